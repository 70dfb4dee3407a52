"""The year-by-year projection adds up, and reconciles with `compare`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pensionsim as ps

PLANS = {
    "db": ps.FinalAverage(
        accrual_rate=0.015, average_years=3, vesting_years=5, member_contribution_rate=0.03
    ),
    "dc": ps.DefinedContribution(contribution_rate=0.1, invest={"f": 1}, fee=0.01, vesting_years=5),
    "both": ps.Mix(between=("db", "dc"), share=0.5),
}
MEMBER = ps.Member(age=55, service=2, retirement_age=65, salary=1000, balance=300)
WORLD = {
    "pay": {"growth": 0.03},
    "funds": {"f": {"returns": [[-0.1, 0.25], [0.1, 0.75]]}},
    "rates": {"interest_rate": 0.02},
    "mortality": {"intensity": 0.01},
    "annuity": {"timing": "continuous", "years": 20},
}
BROKEN = WORLD | {"career": {"withdrawal": 0.05, "job_moves": 0.1}}


def test_expected_values_follow_the_recursions():
    result = ps.explain(PLANS, member=MEMBER, assumptions=WORLD)
    db, dc = (result.projection[result.projection.plan == name] for name in ("db", "dc"))
    pay = 1000 * 1.03 ** np.arange(10)
    assert_allclose(dc.pay, pay)
    assert_allclose(dc.salary * dc.length, pay)
    assert_allclose(dc.contributions, 0.1 * pay)
    assert_allclose(dc.credited, dc.balance.shift(fill_value=0) * (1.05 * 0.99 - 1), atol=1e-9)
    assert_allclose(dc.survival, np.exp(-0.01 * np.arange(1, 11)))
    assert_allclose(db.member_contributions, 0.03 * pay)
    assert_allclose(
        db.accrued_pension, 0.015 * np.arange(3, 13) * pay * (1 + 1 / 1.03 + 1 / 1.03**2) / 3
    )
    assert_allclose(result.reconciliation.other_resources, 300 * 1.05**10)
    totals = result.reconciliation
    assert (totals.difference.abs() <= 4 * totals.difference_error + 1e-8).all()


@pytest.mark.parametrize("path", [0, 3, 777])
def test_one_path_is_the_simulations_own(path):
    result = ps.explain(PLANS, member=MEMBER, assumptions=BROKEN, path=path, engine={"paths": 1000})
    assert_allclose(result.reconciliation.lump_sum, result.reconciliation.compared, rtol=1e-15)
    dc = result.projection[result.projection.plan == "dc"]
    assert set(dc.in_service) <= {0, 1}
    assert dc.balance.iloc[-1] == pytest.approx(result.reconciliation.benefit[1])


def test_simulated_means_reconcile():
    totals = ps.explain(
        PLANS, member=MEMBER, assumptions=BROKEN, engine={"paths": 5000}
    ).reconciliation
    assert_allclose(totals.difference, 0, atol=1e-9)
    assert (totals.lump_sum_error > 0).all()
