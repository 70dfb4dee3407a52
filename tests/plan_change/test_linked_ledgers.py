"""With past service linked, a change to the same plan changes nothing on any path."""

import pytest
from numpy.testing import assert_allclose

import pensionsim as ps
from pensionsim.engines.simulation.projection import project, projection_of
from pensionsim.inputs.study import Study
from pensionsim.model.ledgers.combinations import memberships_at_change

RULES = {
    "accrual_rate": 0.02,
    "max_service": 12,
    "vesting_years": 9,
    "max_pay": 70_000,
    "revaluation": 0.01,
    "member_contribution_rate": 0.04,
}


@pytest.mark.parametrize("retained", [None, 0.9])
@pytest.mark.parametrize(
    "plan",
    [
        ps.FinalSalary(**RULES),
        ps.FinalAverage(average_years=5, short_service="years_worked", **RULES),
        ps.CareerAverage(pay_revaluation=0.02, **RULES),
    ],
)
def test_the_two_parts_add_up_to_the_unbroken_plan(plan, retained):
    plan = plan.replace(retained_on_move=retained)
    projection = projection_of(
        Study(
            member=ps.Member(age=52.4, service=6.3, retirement_age=65, salary=60_000),
            assumptions=ps.Assumptions(
                pay=ps.Pay(growth=0.03, volatility=0.05),
                career=ps.Career(withdrawal=0.08, job_moves=0.1),
                annuity=ps.Annuity(factor=14),
            ),
            plans={"db": plan},
            engine=ps.Engine(paths=500, steps_per_year=2),
        )
    )
    whole = projection.open(plan)
    old, new = (projection.open(plan, each) for each in memberships_at_change(is_linked=True))
    project([projection])
    rows = projection.markets.shocks.run([each.lump_sum() for each in (whole, old, new)])
    assert rows[1].min() > 0
    assert rows[2].max() > 0
    assert_allclose(rows[1] + rows[2], rows[0], rtol=1e-11)
