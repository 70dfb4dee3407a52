"""A valuation's figures agree with each other, and with the other analyses, for random plans."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pensionsim as ps
from pensionsim.engines.expected import lanes

TIMINGS = {"year_start": ("advance", 0), "mid_year": ("mid_year", 0.5), "year_end": ("arrears", 1)}
METHODS = ("entry_age", "projected_unit", "unit_credit")


def value(case, **keys):
    keys = {"census": case.census, "assumptions": case.assumptions, "sensitivities": False} | keys
    return ps.valuation({"db": case.plan}, **keys)


@pytest.mark.parametrize("seed", range(12))
def test_values_are_discounted_cash_flows_and_roll_forward(case, seed):
    pay_timing = list(TIMINGS)[seed % 3]
    timing, part = TIMINGS[pay_timing]
    drawn = case(seed, fractional=seed % 4 > 0, timing=timing)
    result = value(drawn, method=METHODS[seed // 4], pay_timing=pay_timing)
    figures, flows = result.summary, result.cash_flows
    price = 1.06**-flows.year
    benefits = flows.pensions * 1.06**-part + flows.lump_sums / 1.06
    assert figures["pvfb"] == pytest.approx(benefits @ price, rel=1e-10)
    assert figures["pvfs"] == pytest.approx(flows.payroll @ price * 1.06**-part, rel=1e-10)
    assert figures["pvfb"] == pytest.approx(result.causes.pvfb.sum(), rel=1e-10)
    assert figures["normal_cost"] == pytest.approx(flows.normal_cost[0], rel=1e-10)
    liability = figures["accrued_liability"]
    for cost, paid in zip(flows.normal_cost, benefits, strict=True):
        liability = (liability + cost - paid) * 1.06
    assert abs(liability * price.iloc[-1]) < 1e-10 * figures["pvfb"]


@pytest.mark.parametrize("seed", range(3))
def test_fractional_ages_reduce_to_whole_ones(case, seed):
    drawn = case(seed, fractional=False)
    rows = drawn.census.data
    later = drawn.census.replace(data=rows.assign(age=rows.age + 1e-6, service=rows.service + 1e-6))
    whole, nearly = value(drawn), value(drawn, census=later)
    for name in ("accrued_liability", "normal_cost"):
        assert_allclose(nearly.methods[name], whole.methods[name], rtol=2e-5)
    size = len(whole.cash_flows) // 2
    assert_allclose(nearly.cash_flows[:size], whole.cash_flows[:size], rtol=1e-4, atol=1)


@pytest.mark.parametrize("seed", range(4))
def test_a_new_member_has_no_accrued_liability(case, seed):
    drawn = case(seed)
    result = value(drawn, census=drawn.census.replace(data=drawn.census.data.assign(service=0)))
    assert_allclose(result.methods.accrued_liability, 0, atol=1e-9 * result.summary["pvfb"])


@pytest.mark.parametrize("seed", range(8))
def test_retiring_on_a_birthday_is_the_limit_of_retiring_just_before(case, seed):
    """The first is priced from tables alone, and the second member by member."""
    drawn = case(seed)
    on, before = (
        value(drawn, census=drawn.census.replace(retirement_age=age), sensitivities=seed < 2)
        for age in (64, 64 - 1e-8)
    )
    for name in ("accrued_liability", "normal_cost"):
        assert_allclose(on.methods[name], before.methods[name], rtol=1e-7)
    assert_allclose(on.causes.pvfb, before.causes.pvfb, rtol=1e-7)
    assert_allclose(on.cash_flows[:40], before.cash_flows[:40], rtol=1e-6, atol=0.01)
    if seed < 2:
        assert_allclose(on.sensitivities.pvfb, before.sensitivities.pvfb, rtol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_sensitivities_change_no_bit_of_the_values(case, seed):
    alone, with_more = (value(case(seed), sensitivities=each) for each in (False, True))
    assert alone.members.equals(with_more.members)
    assert alone.methods.equals(with_more.methods)


@pytest.mark.parametrize("seed", range(6))
def test_rules_that_cannot_be_recorded_give_the_same_on_columns(case, seed, monkeypatch):
    def on_columns_only(runner, *_):
        runner._is_recordable = False

    recorded = value(case(seed), sensitivities=not seed)
    monkeypatch.setattr(lanes.LaneRunner, "_record", on_columns_only)
    on_columns = value(case(seed), sensitivities=not seed)
    for name in ("methods", "causes", "cash_flows"):
        pd.testing.assert_frame_equal(on_columns.tables[name], recorded.tables[name], rtol=1e-10)


def test_a_cap_on_random_pay_is_worth_its_mean():
    def pvfb(max_pay, volatility):
        return ps.valuation(
            {"db": ps.FinalSalary(accrual_rate=0.02, max_pay=max_pay)},
            member=ps.Member(age=40, service=10, salary=5e4, retirement_age=65),
            assumptions=ps.Assumptions(
                pay={"drift": 0.02, "volatility": volatility},
                rates={"interest_rate": 0},
                annuity={"factor": 10},
            ),
        ).summary["pvfb"]

    pay = stats.lognorm(0.25, scale=5e4 * np.exp(0.5 - 0.25**2 / 2))
    capped = pay.expect(ub=7e4) + 7e4 * pay.sf(7e4)
    assert pvfb(7e4, 0.05) == pytest.approx(0.02 * 35 * 10 * capped, rel=1e-8)


def test_the_entry_age_rate_is_that_of_the_same_member_on_the_day_of_hire():
    plan = ps.FinalAverage(accrual_rate=0.02, average_years=3, vesting_years=5)
    world = ps.Assumptions(
        pay={"growth": 0.03},
        career={"withdrawal": 0.05},
        rates={"interest_rate": 0.06},
        annuity={"factor": 12},
    )

    def rate(age, service):
        member = ps.Member(age=age, service=service, retirement_age=65, salary=1)
        figures = ps.valuation({"db": plan}, member=member, assumptions=world).summary
        return figures["future_normal_costs"] / figures["pvfs"]

    assert rate(45.7, 15.3) == pytest.approx(rate(30.4, 0), rel=1e-10)


def test_a_sensitivity_is_the_valuation_done_again(case):
    drawn = case(5)
    world = drawn.assumptions.replace(pay={"growth": 0.03})
    found = value(drawn, assumptions=world, sensitivities=True).sensitivities
    mortality = world.mortality.replace(scaling=0.9)
    if mortality.deferred:
        mortality = mortality.replace(deferred={"scaling": 1.3 * 0.9})
    changes = [
        {"rates": {"interest_rate": 0.05}},
        {"rates": {"interest_rate": 0.07}},
        {"pay": {"growth": 0.04}},
        {"mortality": mortality},
    ]
    again = pd.DataFrame(value(drawn, assumptions=world.replace(**c)).summary for c in changes)
    for name in ("pvfb", "accrued_liability", "normal_cost"):
        assert_allclose(found[name], again[name], rtol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_liability_is_the_same_value_with_its_slopes(case, seed):
    drawn = case(seed)
    priced = ps.liability({"db": drawn.plan}, census=drawn.census, assumptions=drawn.assumptions)
    valued = value(drawn, method="projected_unit")
    assert_allclose(priced.members.value, valued.members.pvfb, rtol=1e-12)
    assert_allclose(priced.members.past_service_value, valued.members.accrued_liability, rtol=1e-12)
    rate = {"rates": {"short_rate": np.log(1.06) + 1e-6}}
    lower = value(drawn, assumptions=drawn.assumptions.replace(**rate)).summary["pvfb"]
    duration = (1 - lower / valued.summary["pvfb"]) / 1e-6
    assert priced.summary["rate_duration"] == pytest.approx(duration, rel=1e-4)


@pytest.mark.parametrize(
    ("rates", "age", "tolerance"),
    [
        ({"interest_rate": 0.05}, 44.3, 1e-9),
        ({"kind": "vasicek", "short_rate": 0.02, "long_run_rate": 0.05}, 44.0, 1e-11),
        # On a curve, a payment between whole years is split between them.
        ({"kind": "vasicek", "short_rate": 0.02, "long_run_rate": 0.05}, 44.3, 5e-5),
    ],
)
@pytest.mark.parametrize("pay", [{"growth": 0.03}, {"drift": 0.03}])
def test_the_fixed_age_pricer_agrees_where_both_apply(rates, age, tolerance, pay):
    more = {"mean_reversion": 0.1, "volatility": 0.01} if "kind" in rates else {}
    plan = ps.FinalAverage(
        accrual_rate=0.02, average_years=3, vesting_years=8, member_contribution_rate=0.05
    )
    world = ps.Assumptions(
        pay=pay,
        career={"withdrawal": 0.06},
        rates=rates | more,
        mortality={"gompertz_makeham": {"level": 3e-6, "ageing": 1.12}},
        annuity={"payments_per_year": 12, "survivor": {"share": 0.5}, "start_age": 63},
    )
    census = ps.Census(
        pd.DataFrame({"age": [age], "service": 3.5, "salary": 5e4}), retirement_age=62
    )
    priced = ps.liability({"db": plan}, census=census, assumptions=world).summary["value"]
    valued = ps.valuation({"db": plan}, census=census, assumptions=world, sensitivities=False)
    assert valued.summary["pvfb"] == pytest.approx(priced, rel=tolerance)


@pytest.mark.parametrize("seed", range(6))
def test_compare_puts_every_exit_but_death_on_the_footing_of_the_retirement_age(case, seed):
    drawn = case(seed)
    plans = {"db": drawn.plan.replace(on_death=None)}
    keys = {
        "member": drawn.census.read().members.member(seed % 4),
        "assumptions": drawn.assumptions,
    }
    valued = ps.valuation(plans, sensitivities=False, **keys)
    assert valued.exits.chance.sum() == pytest.approx(1, rel=1e-12)
    assert valued.exits.value.sum() == pytest.approx(valued.summary["pvfb"], rel=1e-12)

    compared = ps.compare(plans, engine={"paths": 40_000, "steps_per_year": 1}, **keys).plans
    one_at_the_end = {"db": ps.FinalSalary(accrual_rate=0.01)}
    bare = drawn.assumptions.replace(career=None, pay=None, annuity={"factor": 100})
    member = keys["member"].replace(salary=1, service=0)
    price = ps.liability(one_at_the_end, member=member, assumptions=bare).summary["value"]
    price /= member.retirement_age - member.age
    gap = compared["mean"][0] * price - valued.summary["pvfb"]
    assert abs(gap) <= 4 * compared["mean_error"][0] * price + 1e-9 * valued.summary["pvfb"]


def test_a_cash_balance_that_earns_the_discount_rate_is_worth_what_goes_in():
    plan = ps.CashBalance(contribution_rate=0.08, crediting_rate=0.05, eligibility=[{"age": 55}])
    world = ps.Assumptions(
        pay={"growth": 0.03},
        career={"withdrawal": 0.05, "retirement": 0.1, "disability": 0.01},
        rates={"interest_rate": 0.05},
        mortality={"intensity": 0.01},
    )
    member = ps.Member(age=45, service=10, retirement_age=65, salary=60_000, balance=70_000)
    result = ps.valuation({"cb": plan}, member=member, assumptions=world, pay_timing="year_start")
    figures, unit_credit = result.summary, result.methods.iloc[2]
    assert figures["pvfb"] == pytest.approx(70_000 + 0.08 * figures["pvfs"], rel=1e-12)
    assert unit_credit.accrued_liability == pytest.approx(70_000, rel=1e-12)
    assert_allclose(result.methods.normal_cost[[0, 2]], 0.08 * 60_000, rtol=1e-12)
