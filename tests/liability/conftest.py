import pytest

import pensionsim as ps

BASE = {
    "member": {
        "age": 40,
        "service": 20,
        "retirement_age": 60,
        "salary": 30_855,
        "average_salary": 13_354,
    },
    "pay": {
        "kind": "productivity",
        "productivity_drift": 0.0,
        "volatility": 0.06,
        "decays": [0.005, 0.05],
        "compounding_rate": 0.03,
        "assumed_retirement_age": 60,
    },
    "rates": {"short_rate": 0.02},
    "funds": {"equity": {"drift": 0.05, "volatility": 0.15, "pay_correlation": 1.0}},
    "plans": {"db": {"kind": "weighted_average", "multiple": 5, "averaging_rate": 0.03}},
    "engine": {"method": "exact"},
}
# A generous plan, under which the barrier is soon met.
GENEROUS = {
    "member.salary": 30_000,
    "member.average_salary": 24_000,
    "rates.short_rate": 0.05,
    "funds.equity.drift": 0.08,
    "plans.db.multiple": 20,
    "plans.db.averaging_rate": 0.1,
    "liability.retirement": "optimal",
    "liability.latest_age": 80,
}


@pytest.fixture(scope="session")
def base():
    """Run the paper's base case, with inputs changed by dotted key."""

    def run(*changes):
        scenario = ps.Scenario({"format": 1, "analysis": "liability", **BASE})
        merged = {key: value for each in changes for key, value in each.items()}
        return scenario.with_inputs(merged).run()

    return run


@pytest.fixture(scope="session")
def generous(base):
    return lambda *changes: base(GENEROUS, *changes)
