"""What must hold for any inputs, on seeded random studies that reach every engine."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pensionsim as ps

pytestmark = [
    pytest.mark.parametrize("seed", range(10)),
    pytest.mark.filterwarnings("ignore::pensionsim.AccuracyWarning"),
]


def study(seed, money=1.0, more=0.0):
    rng = np.random.default_rng(seed)

    def either(*choices):
        return choices[rng.integers(len(choices))]

    def between(low, high):
        return rng.uniform(low, high)

    paid_in = {
        "contribution_rate": between(0.02, 0.15) + more,
        "timing": either("continuous", "year_start", "year_end"),
        "invest": {"f": between(0, 1)},
        "max_pay": either(None, None, 1200 * money),
    }
    plans = {
        "dc": ps.DefinedContribution(**paid_in),
        "with": ps.Participating(
            **paid_in, participation=0.7, guaranteed_rate=between(-0.02, 0.02)
        ),
        "db": ps.FinalSalary(
            accrual_rate=between(0.005, 0.02) + more, retained_on_move=either(None, 0.9)
        ),
        "floor": ps.GreaterOf(between=("dc", "db")),
    }
    assumptions = {
        "pay": either(
            {"growth": between(0, 0.05)},
            {"drift": between(-0.01, 0.04), "volatility": between(0, 0.15)},
        ),
        "career": either(None, {"job_moves": between(0, 0.5)}, {"withdrawal": between(0, 0.1)}),
        "rates": {"short_rate": between(-0.01, 0.05)},
        "funds": {
            "f": either(
                {"drift": 0.05, "volatility": between(0, 0.3)},
                {"returns": [[-0.2, 0.3], [0.15, 0.7]]},
            )
        },
        "annuity": {"factor": 15},
    }
    preferences = {
        "mild": ps.Power(risk_aversion=between(0.1, 1)),
        "strong": ps.Power(risk_aversion=between(1, 5)),
        "shortfall": ps.Shortfall(penalty=between(1, 5), reference=1500 * money),
    }
    member = {"age": between(45, 62), "retirement_age": 65, "salary": 1000 * money}
    engine = {"paths": 1000, "steps_per_year": 2}
    return ps.compare(
        plans, member=member, assumptions=assumptions, preferences=preferences, engine=engine
    )


def test_scaling_money_scales_means_and_scores(seed):
    base, scaled = study(seed), study(seed, money=1e6)
    assert_allclose(scaled.plans["mean"], 1e6 * base.plans["mean"], rtol=1e-9)
    assert_allclose(
        scaled.scores.certainty_equivalent, 1e6 * base.scores.certainty_equivalent, rtol=1e-9
    )


def test_paying_in_more_raises_every_mean_and_score(seed):
    base, richer = study(seed), study(seed, more=0.001)
    assert (richer.plans["mean"] > base.plans["mean"]).all()
    assert (richer.scores.certainty_equivalent > base.scores.certainty_equivalent).all()


def test_a_concave_utility_never_scores_above_the_mean(seed):
    result = study(seed)
    scores = result.scores.merge(result.plans, on="plan", suffixes=("", "_of_mean"))
    # A mean from one engine and a score from another differ by their errors.
    allowed = np.where(
        scores.method == scores.method_of_mean, 0, 4 * scores.certainty_equivalent_error
    )
    assert (scores.certainty_equivalent <= scores["mean"] * (1 + 1e-9) + allowed).all()
    by_aversion = scores.pivot_table("certainty_equivalent", "plan", "preference")
    assert (by_aversion.strong <= by_aversion.mild * (1 + 1e-9)).all()
