"""Equal take-home pay, future service alone, and a balance that belongs to a plan."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pensionsim as ps
from support import row

WORLD = ps.Assumptions(
    pay={"growth": 0.03},
    rates={"interest_rate": 0.04},
    funds={"e": {"drift": np.log(1.06), "volatility": 0}},
    annuity={"factor": 10},
)
MEMBER = ps.Member(age=55, service=20, retirement_age=65, salary=60_000)
PAY = 60_000 * 1.03 ** np.arange(10)
GROWTH = 1.06 ** np.arange(9, -1, -1)  # from each year's end
DB = ps.FinalSalary(accrual_rate=0.01)
DC = ps.DefinedContribution(contribution_rate=0.05, invest={"e": 1})
SIMULATED = {"method": "simulation", "paths": 16, "steps_per_year": 1}
BOTH_METHODS = pytest.mark.parametrize("engine", [{}, SIMULATED])


def means(plans, member=MEMBER, **inputs):
    """Give the mean of each plan, which must be the same for a census of this one member."""
    result = ps.compare(plans, member=member, assumptions=WORLD, **inputs)
    census = ps.Census(pd.DataFrame([{k: v for k, v in member if v is not None}]))
    together = ps.compare(plans, census=census, assumptions=WORLD, **inputs)
    assert_allclose(together.members["mean"], result.plans["mean"], rtol=1e-9)
    assert (
        together.conclusion.partition("Members pay")[2]
        == result.conclusion.partition("Members pay")[2]
    )
    return result.plans["mean"].tolist(), result


@BOTH_METHODS
def test_the_members_own_money_is_no_gain(engine):
    plans = {"db": DB, "dc": DC.replace(contribution_rate=0, member_contribution_rate=0.14)}
    inputs = {"before": "db", "after": "dc", "member": MEMBER, "assumptions": WORLD}
    level = ps.plan_change(plans, engine=engine, **inputs)
    lost = 0.1 * (30 * PAY[-1] - 20 * PAY[0]) / 1.06**10
    assert level.members.makeup[0] == pytest.approx(lost)
    assert "the difference is counted as saved" in level.conclusion
    tilted = ps.plan_change(plans, engine=engine, equal_take_home=False, **inputs)
    assert tilted.members.makeup[0] == pytest.approx(lost - 0.14 * PAY @ GROWTH / 1.06**10)
    assert "the difference is not allowed for" in tilted.conclusion


@BOTH_METHODS
def test_each_slice_of_pay_is_saved_at_the_timing_of_the_plan_that_asks_most(engine):
    plans = {
        "db": DB.replace(member_contribution_rate=0.06, max_pay=65_000),
        "dc": DC.replace(member_contribution_rate=0.02, timing="year_start"),
    }
    plain, result = means(plans, engine=engine)
    level, _ = means(plans, engine=engine, equal_take_home=True)
    low = np.minimum(PAY, 65_000)
    saved = [0.02 * (PAY - low) @ GROWTH * 1.06, 0.04 * low @ GROWTH]
    assert_allclose(np.subtract(level, plain), saved)
    assert result.plans.member_contribution_rate.tolist() == [0.06, 0.02]
    assert "Members pay 6% of pay up to 65,000 in db and 2% of pay in dc" in result.conclusion


def test_a_switch_asks_what_each_of_its_plans_does():
    plans = {
        "db": DB,
        "dc": DC.replace(member_contribution_rate=0.05),
        "both": ps.Switch(between=("db", "dc"), age=60),
    }
    plain, level = (
        ps.compare(plans, member=MEMBER, assumptions=WORLD, equal_take_home=flag).plans["mean"]
        for flag in (False, True)
    )
    assert_allclose(level - plain, [0.05 * PAY @ GROWTH, 0, 0.05 * PAY[:5] @ GROWTH[:5]], atol=0.1)


@BOTH_METHODS
def test_future_service_alone_is_under_the_cap_that_past_service_has_used(engine):
    plans = {"db": DB.replace(max_service=26), "dc": DC}
    _, tilted = means(plans, engine=engine)
    assert "past service counts in db, and not in dc" in tilted.conclusion
    found, level = means(plans, engine=engine, future_service_only=True)
    assert_allclose(found, [0.1 * 6 * PAY[-1], 0.05 * PAY @ GROWTH])
    assert "not like with like" not in level.conclusion
    assert "like with like" not in means(plans, MEMBER.replace(service=0))[1].conclusion


def test_adequacy_on_future_service_at_equal_take_home_pay():
    plans = {"db": ps.FinalSalary(), "dc": DC.replace(member_contribution_rate=0.05)}
    inputs = {"target": 0.3, "member": MEMBER, "assumptions": WORLD}
    tilted = ps.adequacy(plans, **inputs)
    assert tilted.adequacy.rate[0] == pytest.approx(0.01)
    assert "not like with like" in tilted.conclusion
    assert "Members pay nothing in db and 5% of pay in dc" in tilted.conclusion
    level = ps.adequacy(
        plans, future_service_only=True, equal_take_home=True, valuation_rate=0.06, **inputs
    ).adequacy
    needed = 3 * PAY[-1] - 0.05 * PAY @ GROWTH
    assert_allclose(level.rate, [needed / (100 * PAY[-1]), needed / (PAY @ GROWTH)])
    assert level.cost[0] == pytest.approx(level.rate[1])


@pytest.mark.parametrize("vesting", [0, 5])
def test_with_one_rate_of_return_both_kinds_of_plan_cost_the_same_whoever_leaves(vesting):
    rules = {"vesting_years": vesting, "member_contribution_rate": 0.02}
    costs = ps.adequacy(
        {"db": ps.FinalSalary(**rules), "dc": DC.replace(**rules)},
        target=0.4,
        valuation_rate=0.06,
        member=MEMBER.replace(age=35, service=0),
        assumptions=WORLD.replace(career={"withdrawal": 0.08}),
    ).adequacy.cost
    assert costs[0] == pytest.approx(costs[1])


@BOTH_METHODS
def test_a_balance_follows_its_own_plan_beside_any_other(engine):
    plans = {
        "db": DB,
        "dc": DC.replace(fee=0.01),
        "cash": ps.CashBalance(contribution_rate=0.05, crediting_rate=0.03),
        "mix": ps.Mix(between=("dc", "db"), share=0.3),
    }
    without, _ = means(plans, engine=engine)
    for home, growth in (("dc", 1.06 * 0.99), ("mix", 1.06 * 0.99), ("cash", 1.03), (None, 1.06)):
        found, result = means(plans, MEMBER.replace(balance=1e5, balance_plan=home), engine=engine)
        assert_allclose(np.subtract(found, without), 1e5 * growth**10)
        assert any("belongs to no plan" in note for note in result.notes) == (home is None)


@pytest.mark.parametrize("balance", [20_000, 400_000])
def test_a_balance_counts_against_its_floor(balance):
    plans = {"db": DB, "dc": DC, "floored": ps.GreaterOf(between=("dc", "db"))}
    found, result = means(plans, MEMBER.replace(balance=balance, balance_plan="dc"))
    account, floor = balance * 1.06**10 + 0.05 * PAY @ GROWTH, 3 * PAY[-1]
    assert found[2] == pytest.approx(max(account, floor))
    if balance > 100_000:  # so high that the floor costs nothing beyond what past service had
        costs = [row(result.plans, plan=name).cost_value for name in ("dc", "floored")]
        assert costs[1] == pytest.approx(costs[0], rel=1e-6)


@pytest.mark.parametrize(
    ("home", "message"), [("db", "must name a plan that has an account"), ("cd", "unknown plan")]
)
def test_a_balance_needs_an_account(home, message):
    member = MEMBER.replace(balance=1, balance_plan=home)
    with pytest.raises(ps.InputError, match=f"member.balance_plan: .*{message}"):
        ps.compare({"db": DB, "dc": DC}, member=member, assumptions=WORLD)


def test_leavers_say_why_they_miss_the_average():
    result = ps.compare(
        {"db": DB.replace(retained_on_move=0.9)},
        member=MEMBER,
        assumptions=WORLD.replace(career={"job_moves": 0.2}),
    )
    whole = 3 * PAY[-1]
    reason = f"reaches {whole:,.0f} in db at retirement, where the average is "
    assert any(f"{reason}{whole * np.exp(-0.2):,.0f}" in note for note in result.notes)


def test_each_member_of_a_census_may_name_a_plan_or_a_fund():
    staff = pd.DataFrame(
        {"balance_plan": ["cash", None, None], "balance_fund": [None, "e", None], "balance": 1e5}
    ).assign(age=55, salary=60_000)
    plans = {
        "dc": DC.replace(fee=0.01),
        "cash": ps.CashBalance(single_premium=0, crediting_rate=0.03),
    }
    census = ps.Census(staff, retirement_age=65, balance_plan="dc")
    found = ps.compare(plans, census=census, assumptions=WORLD).members.query("plan == 'cash'")
    assert_allclose(found["mean"], 1e5 * np.array([1.03, 1.06, 1.06 * 0.99]) ** 10)
    with pytest.raises(ps.InputError, match="cannot be given with a balance_fund"):
        ps.Census(staff.assign(balance_fund="e"), retirement_age=65).read()


def test_the_difference_is_saved_along_a_yield_curve_without_simulation():
    rates = ps.Vasicek(short_rate=0.01, long_run_rate=0.05, mean_reversion=0.2, volatility=0)
    result = ps.plan_change(
        {"old": DB, "new": DB.replace(member_contribution_rate=0.02)},
        before="old",
        after="new",
        past_service="linked",
        member=MEMBER.replace(age=55.25),
        assumptions=WORLD.replace(rates=rates),
        engine={"method": "exact"},
    )
    times = np.arange(10) + 0.75
    prices = np.exp(-0.05 * times + 0.04 * (1 - np.exp(-0.2 * times)) / 0.2)
    assert result.members.makeup[0] == pytest.approx(0.02 * (PAY * np.minimum(times, 1)) @ prices)
