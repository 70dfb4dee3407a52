"""Every plan runs under every economy and preference, by the engine that the manual names."""

import numpy as np
import pytest

import pensionsim as ps
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::pensionsim.AccuracyWarning")

PATHS = np.random.default_rng(0).normal(0, 1, (3, 256, 6))
PAID_IN = {"contribution_rate": 0.1, "invest": {"fund": 1}}
DB = ps.FinalSalary(accrual_rate=0.01, retained_on_move=0.9)
DC = ps.DefinedContribution(**PAID_IN, timing="year_start")
PLANS = {
    "`final_salary`": DB,
    "`final_average`": ps.FinalAverage(accrual_rate=0.01, average_years=3),
    "`career_average`": ps.CareerAverage(accrual_rate=0.01),
    "`weighted_average`": ps.WeightedAverage(multiple=5, averaging_rate=0.1),
    "`defined_contribution`": DC,
    "`cash_balance`": ps.CashBalance(**PAID_IN, crediting_rate=0.03),
    "`cash_balance`, par yield": ps.CashBalance(**PAID_IN, crediting_rate={"par_yield_years": 5}),
    "`participating`": ps.Participating(**PAID_IN, participation=0.7, guaranteed_rate=0.01),
    "`participating`, fair": ps.Participating(
        single_premium=100, invest={"fund": 1}, participation=0.3, guaranteed_rate="fair"
    ),
    "`mix`": ps.Mix(between=("db", "dc"), share=0.5),
    "`switch`": ps.Switch(between=("db", "dc"), age=62),
    "`greater_of`": ps.GreaterOf(between=("db", "dc")),
}
LOGNORMAL = {"fund": {"drift": 0.05, "volatility": 0.1}}
YEARLY = {"pay": {"growth": 0.03}, "rates": {"interest_rate": 0.03}}
HULL_WHITE = {
    "kind": "hull_white",
    "curve": {"kind": "flat", "short_rate": 0.03},
    "mean_reversion": 0.1,
    "volatility": 0.01,
}
ECONOMIES = {
    "Lognormal": YEARLY
    | {"pay": {"drift": 0.02, "volatility": 0.1}, "funds": LOGNORMAL, "career": {"job_moves": 0.2}},
    "Table": YEARLY
    | {"funds": {"fund": {"returns": [[-0.1, 0.3], [0.12, 0.7]]}}, "career": {"withdrawal": 0.05}},
    "Hull-White": YEARLY | {"rates": HULL_WHITE, "funds": LOGNORMAL},
    "History": YEARLY
    | {"funds": {"fund": {"history": {"values": 0.05 + 0.1 * PATHS[0, :, 0], "per_year": 1}}}},
    "Scenarios": {
        "pay": {"scenarios": 0.03 + 0.02 * PATHS[0]},
        "rates": {"scenarios": 0.03 + 0.01 * PATHS[1]},
        "funds": {"fund": {"scenarios": 0.05 + 0.1 * PATHS[2]}},
    },
}
PREFERENCES = {
    "power": ps.Power(risk_aversion=2),
    "mean_variance": ps.MeanVariance(variance_penalty=1, measure="replacement_ratio"),
    "prospect": ps.Prospect(curvature=0.5, loss_aversion=2, prelec_exponent=0.8),
    "shortfall": ps.Shortfall(penalty=2, reference=600),
    "downside": ps.Downside(squared_penalty=0.01, reference=600),
    "own": ps.Utility(function=np.sqrt),
}


def documented(plan, economy):
    """The engine in each of the manual's three tables, which follow the first three preferences."""
    lines = (ROOT / "docs" / "methods.md").read_text().splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line[:1] == "|"]
    column = next(row for row in rows if row[0] == "Plan").index(economy)
    return [row[column] for row in rows if row[0] == plan]


def scores(plan, economy, method="auto"):
    parts = {"db": DB, "dc": DC} if hasattr(PLANS[plan], "between") else {}
    found = ps.compare(
        {"plan": PLANS[plan], **parts},
        member={"age": 60, "retirement_age": 65, "salary": 1000},
        assumptions=ECONOMIES[economy] | {"annuity": {"years": 15}},
        preferences={
            name: each
            for name, each in PREFERENCES.items()
            if method == "auto" or name != "prospect"
        },
        engine={"paths": 256 if economy == "Scenarios" else 2048, "method": method},
    ).scores
    return found[found.plan == "plan"].set_index("preference")


@pytest.mark.parametrize("economy", ECONOMIES)
@pytest.mark.parametrize("plan", PLANS)
def test_the_table_of_engines(plan, economy):
    if documented(plan, economy) == ["refused"] * 3:
        with pytest.raises(ps.InputError, match="need a pricing model"):
            scores(plan, economy)
        return
    best, simulated = scores(plan, economy), scores(plan, economy, "simulation")
    assert list(best.method[:3]) == documented(plan, economy)
    assert (best.certainty_equivalent > 0).all()
    gaps = (simulated.certainty_equivalent - best.certainty_equivalent).dropna()
    allowed = 4.5 * simulated.certainty_equivalent_error + 1e-6 * simulated.certainty_equivalent
    assert (gaps.abs() <= allowed[gaps.index]).all()
