"""No input is ignored: a change moves the result or is refused, unless it is listed here."""

import warnings

import pytest

import pensionsim as ps
from support import ROOT

EXAMPLES = ROOT / "python" / "pensionsim" / "examples"
LEAVERS = {"vesting_years": 4, "member_contribution_rate": 0.02, "max_pay": 1100}
DB_RULES = LEAVERS | {
    "accrual_rate": 0.01,
    "max_service": 6,
    "revaluation": 0.01,
    "indexation": 0.01,
    "normal_retirement_age": 67,
    "early_reduction": 0.03,
}
ACCOUNT_RULES = LEAVERS | {
    "contribution_rate": 0.05,
    "match": [[0.01, 0.5]],
    "fee": 0.01,
    "invest": {"a": 0.4, "b": 0.3},
}
EVERY_RULE = {
    "format": 1,
    "analysis": "compare",
    "member": {
        "age": 60,
        "retirement_age": 65,
        "salary": 1000,
        "service": 2,
        "balance": 50,
        "balance_fund": "a",
        "average_salary": 900,
        "other_income": 10,
    },
    "pay": {"drift": 0.02, "volatility": 0.05},
    "career": {"job_moves": 0.2, "withdrawal": 0.05},
    "rates": {
        "kind": "hull_white",
        "curve": {"kind": "flat", "short_rate": 0.03},
        "mean_reversion": 0.1,
        "volatility": 0.01,
        "price_of_risk": -0.1,
        "initial_short_rate": 0.02,
    },
    "funds": {
        "a": {"drift": 0.05, "volatility": 0.1, "pay_correlation": 0.2, "rate_correlation": -0.2},
        "b": {"drift": 0.04, "volatility": 0.05, "correlations": {"a": 0.3}},
    },
    "mortality": {"intensity": 0.02},
    "annuity": {"years": 15, "indexation": 0.02},
    "plans": {
        "salary": {"kind": "final_salary", "retained_on_move": 0.9, **DB_RULES},
        "average": {"kind": "final_average", "average_years": 3, **DB_RULES},
        "career": {"kind": "career_average", "pay_revaluation": 0.01, **DB_RULES},
        "weighted": {"kind": "weighted_average", "multiple": 5, "averaging_rate": 0.1},
        "dc": {"kind": "defined_contribution", "opening_deposit_years": 1, **ACCOUNT_RULES},
        "cash": {"kind": "cash_balance", "crediting_rate": 0.03, **ACCOUNT_RULES},
        "with": {
            "kind": "participating",
            "participation": 0.7,
            "guaranteed_rate": 0.01,
            **ACCOUNT_RULES,
        },
        "mix": {"kind": "mix", "between": ["salary", "dc"], "share": 0.4},
        "switch": {"kind": "switch", "between": ["salary", "dc"], "age": 62},
    },
    "preferences": {
        "power": {"kind": "power", "risk_aversion": 2},
        "downside": {"kind": "downside", "squared_penalty": 0.1, "reference": 900},
        "variance": {"kind": "mean_variance", "variance_penalty": 0.01},
    },
    "engine": {"paths": 200, "steps_per_year": 1, "seed": 1},
}
# The same rules where the exact engines take them.
EXACT_RULES = EVERY_RULE | {
    "member": {"age": 60, "retirement_age": 65, "salary": 1000, "service": 2},
    "career": {"job_moves": 0.2},
    "rates": {"short_rate": 0.03},
    "plans": {
        "salary": {k: v for k, v in EVERY_RULE["plans"]["salary"].items() if k != "max_pay"},
        "dc": {
            k: v
            for k, v in EVERY_RULE["plans"]["dc"].items()
            if k not in ("max_pay", "vesting_years")
        }
        | {"timing": "continuous"},
    },
    "engine": {"method": "exact"},
}
SMALLER = {  # each starter is run once for each of its numbers
    "funding": {
        "engine.paths": 200,
        "funding.years": 12,
        "funding.policies.current.target.year": 10,
        "funding.assets": 1_200_000,
        "funding.entrants.data": [{"age": 56, "salary": 50_000}],
        "census.data": [
            {"status": "active", "age": 56, "service": 24, "salary": 78_000, "weight": 1},
            {"status": "retired", "age": 68, "pension": 34_000, "weight": 2},
        ],
    },
    "liability": {"member.age": 60, "liability.rebalances_per_year": [1]},
    "lifetime": {"member.age": 60, "engine.paths": 200},
    "valuation": {
        "valuation.sensitivities": False,
        "census.data": [
            {"plan": plan, "sex": sex, "age": 50, "service": service, "salary": 60_000}
            for plan, sex, service in (("old", "F", 4), ("old", "M", 9), ("new", "F", 4))
        ],
    },
}
SCENARIOS = {
    "every rule": ps.Scenario(EVERY_RULE),
    "exact rules": ps.Scenario(EXACT_RULES),
    **{
        path.stem: ps.load(path, SMALLER.get(path.stem)) for path in sorted(EXAMPLES.glob("*.toml"))
    },
}
DROPS_OUT = {
    ("exact rules", "funds.a.rate_correlation"): "rates are certain",
    ("adequacy", "member.salary"): "a replacement ratio does not depend on the level of pay",
    ("bargain", "rates.price_of_risk"): "with fixed crediting, rates enter only through prices",
    ("bargain", "preferences.worker.loss_aversion"): "the guarantee is above the worker's target",
    ("retirement", "member.service"): "average_salary already holds all that the past earned",
}


def numbers(data, prefix=""):
    for name, value in data.items():
        if isinstance(value, dict):
            yield from numbers(value, f"{prefix}{name}.")
        elif isinstance(value, str) and value.endswith("%"):
            yield prefix + name, float(value[:-1]) / 100
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield prefix + name, value


def figures(scenario, plan=None):
    """The result's numbers, for one plan alone if it is named, less any echo of the inputs."""
    if (
        plan
        and "between" not in scenario.data["plans"][plan]
        and scenario.data["engine"].get("paths")
    ):
        scenario = ps.Scenario(scenario.data | {"plans": {plan: scenario.data["plans"][plan]}})
    with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
        result = scenario.run().to_dict()
    inputs = {key.rpartition(".")[2] for key, _ in numbers(scenario.data)}
    rows = [result["summary"], *(row for rows in result["tables"].values() for row in rows)]
    return [{name: cell for name, cell in row.items() if name not in inputs} for row in rows]


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_number_matters(name):
    scenario, base, ignored = SCENARIOS[name], {}, set()
    for key, value in numbers(scenario.data):
        plan = key.split(".")[1] if name == "every rule" and key.startswith("plans.") else None
        if plan not in base:
            base[plan] = figures(scenario, plan)
        changed = value - 1 if isinstance(value, int) and value > 1 else value * 0.9 or 0.01
        try:
            if figures(scenario.with_inputs({key: changed}), plan) == base[plan]:
                ignored.add(key)
        except ps.InputError:
            continue
    assert ignored == {key for scenario, key in DROPS_OUT if scenario == name}
