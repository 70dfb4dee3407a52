"""Random plans, assumptions and members for a valuation."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pensionsim as ps

LAW = {"constant": 0.0003, "level": 3e-6, "ageing": 1.12}
CLAUSES = [
    {"age": 62, "service": 5},
    {"service": 5, "points": 80},
    {"age": 55, "service": 5, "early_reduction": 0.05, "normal_retirement_age": 62},
    {"age": 50, "service": 20, "factor": {"from_age": [[50, 0.5], [56, 0.8], [60, 1]]}},
]


def random_plan(rng, pick):
    clauses = [each for each in CLAUSES if rng.random() < 0.6]
    rules = {
        "accrual_rate": pick(0.02, {"from_service": [[0, 0.01], [10, 0.025]]}),
        "vesting_years": pick(0, 5),
        "max_service": pick(None, 25),
        "max_pay": pick(None, None, 90_000),
        "min_pension": pick(0, 0, 6_000),
        "revaluation": pick(0, 0.015),
        "indexation": pick(None, 0.02),
        "member_contribution_rate": pick(0, 0.07),
        "refund_interest": pick(None, 0.02),
        "eligibility": clauses,
        "on_death": pick(None, {"spouse_share": 0.5, "refund_multiple": 2}, {}),
        "on_disability": pick(None, {"service": 10}),
    }
    short = pick("cast_back", "years_worked")
    return pick(
        ps.FinalSalary(**rules),
        ps.FinalAverage(average_years=3, short_service=short, **rules),
        ps.CareerAverage(pay_revaluation=0.02, **rules),
    )


@pytest.fixture
def case():
    """Give a function from a seed to a plan, its assumptions and some active members."""

    def make(seed, *, fractional=True, timing="mid_year"):
        rng = np.random.default_rng(seed)

        def pick(*choices):
            return choices[rng.integers(len(choices))]

        plan = random_plan(rng, pick)
        years = {"improvement": 0.01, "base_year": 2020, "valuation_year": 2026}
        by_status = {"deferred": {"scaling": 1.3}, "disabled": {"set_back": -5}}
        assumptions = ps.Assumptions(
            pay={"growth": pick(0.03, {"from_service": [[0, 0.07], [4, 0.04], [12, 0.025]]})},
            career={
                "withdrawal": {"male": 0.05, "female": {"from_service": [[0, 0.12], [5, 0.03]]}},
                "disability": pick(0, {"at_age": [[30, 0.001], [60, 0.01]]}),
                "retirement": {"unreduced": 0.25, "reduced": 0.05} if plan.eligibility else 0,
                "refund_share": pick(0, 0.3, "better"),
            },
            spouse={"chance": 0.8, "husband_older_by": 3},
            rates={"interest_rate": 0.06},
            mortality={"gompertz_makeham": LAW, **pick({}, years), **pick({}, by_status)},
            annuity={"timing": timing, "within_year": "uniform_deaths"},
        )
        age = rng.uniform(38, 62, 4)
        service = rng.uniform(0, 1, 4) * (age - 30)
        final = pick(63.0, 65.0, 64.5 if fractional else 64.0)
        rows = {"age": age, "service": service}
        rows = pd.DataFrame(rows if fractional else {k: np.floor(v) for k, v in rows.items()})
        rows = rows.assign(salary=rng.uniform(4e4, 9e4, 4), sex=["M", "F"] * 2, weight=[1, 2, 3, 4])
        census = ps.Census(rows, retirement_age=final)
        return SimpleNamespace(plan=plan, assumptions=assumptions, census=census, pick=pick)

    return make
