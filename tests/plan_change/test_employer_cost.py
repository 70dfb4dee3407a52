"""The employer's cost against closed forms, and its formula against its simulation."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import pensionsim as ps
from pensionsim.engines.costs import CostFinder
from pensionsim.engines.costs.on_paths import simulated_costs
from pensionsim.framework.census_runs import ROWS_READ
from pensionsim.inputs.benefit_requests import Payout, Request
from support import row

WORLD = ps.Assumptions(pay={"growth": 0.03}, rates={"interest_rate": 0.04}, annuity={"factor": 10})
MEMBER = ps.Member(age=50, service=20, retirement_age=65, salary=60_000)
DB, DC = ps.FinalSalary(accrual_rate=0.02), ps.DefinedContribution(contribution_rate=0.1)
STAFF = pd.DataFrame(
    {
        "age": [57.3, 60, 62.8, 70],
        "service": [1.4, 12, 3.1, 5],
        "salary": [50e3, 70e3, 65e3, 40e3],
        "weight": [1, 2, 3, 1],
        "site": ["a", "b", "a", "b"],
    }
)
CENSUS = ps.Census(STAFF, retirement_age=65, group_by=["site"])


def change(old=DB, new=DC, **inputs):
    inputs = {"assumptions": WORLD} | ({} if "census" in inputs else {"member": MEMBER}) | inputs
    return ps.plan_change({"old": old, "new": new}, before="old", after="new", **inputs)


def test_a_freeze_by_hand():
    result, years = change(), np.arange(15)
    pay = 60_000 * 1.03**years
    before = 0.2 * (35 * pay[-1] - 20 * pay[0]) / 1.04**15
    after, pay_value = 0.1 * pay @ 1.04 ** -(years + 1.0), pay @ 1.04**-years * 0.04 / 1.04
    pay_value /= math.log(1.04)
    wanted = {
        "employer_cost_before": before,
        "employer_cost_after": after,
        "employer_saving": before - after,
        "net_saving": before - after - result.members.makeup[0],
        "employer_cost_share_before": before / pay_value,
    }
    assert {name: result.summary[name] for name in wanted} == pytest.approx(wanted, abs=1e-5)
    assert_allclose(result.employer_cash.cash_after, 0.1 * pay)
    assert_allclose(result.employer_cash.cash_before, before / pay_value * pay, rtol=1e-7)
    assert "it saves 138,540, and after the make-up" in result.conclusion


@pytest.mark.parametrize("timing", ["now", "year_end"])
def test_with_no_risk_the_make_up_takes_the_whole_saving(timing):
    assert change(makeup_timing=timing).summary["net_saving"] == pytest.approx(0, abs=1e-6)


def test_the_vesting_that_a_freeze_brings_is_a_cost():
    summary = change(
        DB.replace(vesting_years=99),
        DC.replace(contribution_rate=0),
        assumptions=WORLD.replace(career={"withdrawal": 0.1}),
    ).summary
    frozen = 0.2 * 20 * 60_000 / 1.04**15
    assert summary["employer_cost_after"] == pytest.approx(frozen * (1 - 0.9**14))


@pytest.mark.parametrize(("moves", "vesting"), [(0.2, 0), (0.3, 3.4), (4, 0)])
def test_the_employer_pays_until_the_first_move(moves, vesting):
    def due(years):
        return 0.2 * years * 50_000 * math.exp(0.03 * years) / 1.04**10

    movers, _ = quad(lambda years: due(years) * moves * math.exp(-moves * years), vesting, 10)
    plan = ps.compare(
        {"db": DB.replace(vesting_years=vesting)},
        member=ps.Member(age=55, retirement_age=65, salary=50_000),
        assumptions=WORLD.replace(pay={"drift": 0.03}, career={"job_moves": moves}),
        engine=ps.Engine(paths=100, steps_per_year=1),
    ).plans.iloc[0]
    # Gauss's rule is of the fourth order in the moves of a piece, of which there is one at most.
    wanted = movers + due(10) * math.exp(-10 * moves)
    assert plan.employer_cost_value == pytest.approx(wanted, rel=2e-3 * min(moves, 1) ** 2)
    assert plan.cost_value == pytest.approx(due(10))


PLANS = {
    "db": ps.FinalAverage(
        accrual_rate=0.02, average_years=3, vesting_years=4, member_contribution_rate=0.03
    ),
    "career": ps.CareerAverage(accrual_rate=0.02, max_service=14, pay_revaluation=0.02),
    "dc": DC.replace(vesting_years=3, member_contribution_rate=0.04, match=[[0.03, 0.5]]),
    "cash": ps.CashBalance(
        contribution_rate={"from_service": [[0, 0.05], [4, 0.09]]},
        crediting_rate=0.05,
        vesting_years=3,
    ),
    "mix": ps.Mix(between=("career", "dc"), share=0.3),
}


@pytest.mark.parametrize("moves", [0, 0.15])
def test_the_formula_agrees_with_simulated_careers(moves):
    request = Request(
        groups=(),
        plans=PLANS,
        assumptions=WORLD.replace(
            pay={"growth": 0.03, "volatility": 0.05}, career={"withdrawal": 0.1, "job_moves": moves}
        ),
        preferences={},
        engine=ps.Engine(paths=20_000, steps_per_year=12 if moves else 1),
    )
    payouts = [*map(Payout, PLANS), Payout("dc", "db"), Payout("career", "db", is_linked=True)]
    members = CENSUS.read().members.take(slice(3))
    formula = pickle.loads(pickle.dumps(CostFinder(request, payouts)))(members)
    simulated = simulated_costs(request, members, payouts)
    assert not formula.errors
    assert_allclose(formula.pay_value, simulated.pay_value, rtol=0.015)
    for payout in payouts:
        gaps = formula.values[payout] - simulated.values[payout]
        assert (abs(gaps) < 4 * simulated.errors[payout]).all(), payout


def test_a_floor_is_costed_alike_for_a_census_and_for_each_member():
    plans = {"old": DB, "dc": DC.replace(invest={"e": 1}), "low": DB.replace(accrual_rate=0.01)}
    inputs = {
        "plans": plans | {"new": ps.GreaterOf(between=("dc", "low"))},
        "before": "old",
        "after": "new",
        "assumptions": WORLD.replace(funds={"e": {"drift": 0.07, "volatility": 0.2}}),
        "engine": ps.Engine(paths=2_000, steps_per_year=1),
    }
    together = ps.plan_change(census=CENSUS, **inputs).members
    alone = ps.plan_change(member=CENSUS.read().members.member(0), **inputs).members
    assert together.employer_cost_after[0] == pytest.approx(alone.employer_cost_after[0])
    unfloored = change(member=CENSUS.read().members.member(0)).summary["employer_cost_after"]
    assert alone.employer_cost_after[0] > unfloored + 4 * alone.employer_cost_after_error[0]


def test_a_census_adds_up_by_member_by_group_and_by_year():
    result = change(census=CENSUS)
    members, groups, cash = result.members, result.groups, result.group_cash
    assert np.isnan(members.employer_saving[3])
    weighted = (members.employer_saving * members.weight).groupby(members.site, observed=True).sum()
    assert_allclose(groups.employer_saving, weighted)
    assert result.summary["employer_saving"] == pytest.approx(weighted.sum())
    assert_allclose(cash.groupby("year").cash_before.sum(), result.employer_cash.cash_before)
    assert_allclose(cash.cash_after, 0.1 * cash.payroll)
    # The first year has pay at today's rate until each birthday, and 3% more after it.
    first = 50e3 * (0.7 + 0.3 * 1.03) + 3 * 65e3 * (0.2 + 0.8 * 1.03)
    assert row(cash, site="a", year=0).payroll == pytest.approx(first)


def test_the_cash_of_every_chunk_is_added():
    copies = ROWS_READ // 2  # so that the census takes two chunks
    many = ps.Census(STAFF.loc[STAFF.index.repeat(copies)], retirement_age=65, group_by=["site"])
    few, whole = (change(census=each).employer_cash for each in (CENSUS, many))
    figures = ["payroll", "cash_before", "cash_after"]
    assert_allclose(whole[figures], few[figures] * copies)


def test_without_rates_there_is_no_cost():
    world = WORLD.replace(rates=None, funds={"e": {"drift": 0.05, "volatility": 0.1}})
    result = change(new=DC.replace(invest={"e": 1}), assumptions=world)
    assert "employer_saving" not in result.summary
    assert any("no employer's cost" in note for note in result.notes)
