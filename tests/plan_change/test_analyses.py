"""Plan changes, adequacy and comparisons, for one member and across a census."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import pensionsim as ps
from pension_core import quadratics
from pensionsim.analyses.common.caveats import ComparedPlans
from pensionsim.analyses.compare.census import Comparison
from pensionsim.engines.resolve.like_with_like import ComparisonBasis
from pensionsim.framework.workforce import value_chunk
from pensionsim.inputs.benefit_requests import Payout, Request
from support import row

WORLD = ps.Assumptions(
    pay={"growth": 0.03},
    career={"withdrawal": {"from_age": [(20, 0.1), (50, 0.02)]}},
    rates={"interest_rate": 0.04},
    funds={"equity": {"drift": 0.06, "volatility": 0.12}},
    annuity={"factor": 14},
)
PLANS = {
    "db": ps.FinalAverage(accrual_rate=0.015, average_years=3, vesting_years=3),
    "dc": ps.DefinedContribution(contribution_rate=0.1, invest={"equity": 1}, fee=0.005),
}
SPREAD = ps.MeanVariance(variance_penalty=1, measure="replacement_ratio")
POWER = ps.Power(risk_aversion=3)
MEMBER = ps.Member(age=50.4, service=12, retirement_age=65, salary=60_000, balance=15_000)


def staff(size):
    rng = np.random.default_rng(size)
    age = rng.uniform(22, 64, size).round(2)
    age[0] = 66
    return pd.DataFrame(
        {
            "id": [f"{number:04}" for number in range(size)],
            "age": age,
            "service": rng.uniform(0, age - 21).round(1),
            "salary": rng.uniform(30_000, 90_000, size).round(),
            "balance": rng.uniform(1_000, 40_000, size).round(),
            "weight": rng.integers(1, 4, size),
            "site": rng.choice(["north", "south"], size),
        }
    )


def census_of(rows, **settings):
    return ps.Census(rows, retirement_age=65, group_by=["site"], **settings)


def change(plans=PLANS, **inputs):
    defaults = {"before": "db", "after": "dc", "assumptions": WORLD, "preferences": {"p": SPREAD}}
    return ps.plan_change(plans, **defaults | inputs)


def adequacy(plans=PLANS, **inputs):
    defaults = {"target": 0.35, "assumptions": WORLD, "preferences": {"p": SPREAD}}
    return ps.adequacy(plans, **defaults | inputs)


def assert_within_errors(simulated, exact, names):
    for name in names:
        reach = 4.5 * simulated[f"{name}_error"] + 1e-9 * exact[name].abs()
        assert ((simulated[name] - exact[name]).abs() <= reach)[exact[name].notna()].all(), name


@pytest.mark.parametrize(("timing", "sampling"), [("now", "sobol"), ("year_end", "random")])
def test_a_simulated_change_agrees_and_adds_the_tails(timing, sampling):
    engine = ps.Engine(paths=16_384, steps_per_year=1, sampling=sampling)
    census = census_of(staff(3))
    exact = change(census=census, makeup_timing=timing)
    simulated = change(census=census, makeup_timing=timing, target=0.3, engine=engine)
    names = ["sd_before", "sd_after", "gain", "makeup", "bond_makeup", "peak_makeup"]
    assert (exact.method, simulated.method) == ("moments", "simulation")
    assert_within_errors(simulated.members, exact.members, names)
    assert_within_errors(simulated.totals, exact.totals, ["total_makeup"])
    found = simulated.members.iloc[1]
    assert found.p05_after < found.median_after < found.p95_after
    assert (found.chance_below_target_after > 0.5) == (found.median_after < 0.3)


def test_a_makeup_under_power_utility_restores_the_score_that_compare_gives():
    plans = PLANS | {"dc": PLANS["dc"].replace(fee=0)}
    common = {
        "assumptions": WORLD,
        "preferences": {"p": POWER},
        "engine": ps.Engine(paths=4_000, steps_per_year=1),
    }
    found = change(plans, member=MEMBER, **common).members.iloc[0]
    scores = ps.compare(
        plans | {"switch": ps.Switch(between=("db", "dc"), age=MEMBER.age)},
        member=MEMBER.replace(balance=MEMBER.balance + found.makeup),
        **common,
    ).scores
    restored = row(scores, plan="switch").certainty_equivalent
    assert_allclose(restored, found.certainty_equivalent_before, rtol=1e-8)


def test_a_members_simulated_result_ignores_the_others_and_their_order():
    rows = staff(5)
    settings = {
        "assumptions": WORLD.replace(
            rates=ps.Vasicek(short_rate=0.03, mean_reversion=0.2, volatility=0.01)
        ),
        "plans": PLANS | {"dc": PLANS["dc"].replace(invest={"equity": 0.6})},
        "preferences": {"p": POWER},
        "engine": ps.Engine(paths=500),
    }
    whole = change(census=census_of(rows), **settings).members.set_index("id")
    some = change(census=census_of(rows.iloc[[3, 1]]), **settings).members.set_index("id")
    assert_frame_equal(some, whole.loc[some.index], check_exact=True)


@pytest.mark.parametrize("withdrawal", [0.05, {"from_service": [(0, 0.2), (4, 0.03)]}])
def test_chunks_give_the_same_bits_as_the_whole(withdrawal):
    request = Request(
        groups=((Payout("db"),), (Payout("dc"),)),
        plans=PLANS,
        assumptions=WORLD.replace(career={"withdrawal": withdrawal}),
        preferences={"p": SPREAD},
        engine=ps.Engine(),
    )
    job = pickle.loads(
        pickle.dumps(
            Comparison(request, ComparedPlans(PLANS, ComparisonBasis()), {"db": "db", "dc": "dc"})
        )
    )
    members = census_of(staff(2_500)).read().members
    whole = value_chunk(job, members, (40.0,))
    parts = [
        value_chunk(job, members.take(rows), (40.0,))
        for rows in (slice(1), slice(1, 700), slice(700, None))
    ]
    rows = pd.concat([part.rows.table() for part in parts], ignore_index=True)
    assert_frame_equal(rows, whole.rows.table(), check_exact=True)
    merged, keys = parts[2].totals + parts[0].totals + parts[1].totals, ["site", "age_from"]
    assert_frame_equal(merged.by(["plan"], keys), whole.totals.by(["plan"], keys), check_exact=True)


def test_a_census_is_its_members_one_by_one_and_its_totals_are_weighted():
    rows = staff(40)
    rows.loc[39, "salary"] = -1
    result = change(census=census_of(rows, bad_rows="set_aside", age_bands=[40, 55]))
    members = result.members
    one = ps.Member(**rows.loc[7, ["age", "service", "salary", "balance"]], retirement_age=65)
    assert_allclose(members.makeup[7], change(member=one).members.makeup[0], rtol=1e-10)
    assert "retirement age" in members.note[0]
    assert members.loc[0, ["makeup", "verdict"]].isna().all()
    assert result.rejected.id.tolist() == ["0039"]

    losers = members[members.verdict == "loser"]
    costs = losers.makeup * losers.weight
    assert result.summary["members"] == rows.weight[:39].sum()
    assert result.summary["losers"] == losers.weight.sum()
    assert_allclose(result.summary["total_makeup"], costs.sum(), rtol=1e-12)
    assert_allclose(result.groups.total_makeup, costs.groupby(losers.site).sum(), rtol=1e-12)
    middle = row(result.age_bands, age_band="40 to 54").total_makeup
    assert_allclose(middle, costs[losers.age.between(40, 55, "left")].sum(), rtol=1e-12)
    json.dumps(result.to_dict(), allow_nan=False)


def test_members_who_share_tables_by_service_get_their_own_answers():
    steps = {"from_service": [(0, 0.2), (2, 0.1), (3, 0.02)]}
    world = WORLD.replace(pay={"growth": steps}, career={"withdrawal": steps})
    rows = staff(6).assign(
        age=[40.1, 40.9, 40.5, 40.5, 40.2, 40], service=[1.2, 1.2, 1.9, 1, 1.7, 1]
    )
    together = change(census=census_of(rows), assumptions=world).members.makeup
    alone = [change(census=census_of(rows[i : i + 1]), assumptions=world) for i in range(6)]
    assert together.tolist() == [each.members.makeup[0] for each in alone]


def test_a_group_may_have_the_name_of_a_result():
    census = ps.Census(staff(5).assign(losers="x"), retirement_age=65, group_by=["losers"])
    assert change(census=census).groups.losers_group.tolist() == ["x"]


def test_money_scales_and_ratios_do_not():
    doubled = MEMBER.replace(salary=120_000, balance=30_000)
    one, two = (change(member=each).members for each in (MEMBER, doubled))
    assert_allclose([two.makeup / 2, two.gain], [one.makeup, one.gain], rtol=1e-11)


def test_a_makeup_paid_now_is_continuous_across_a_birthday():
    makeups = [
        change(member=MEMBER.replace(age=age, salary=pay)).members.makeup[0]
        for age, pay in ((51 - 1e-7, 60_000), (51, 61_800))
    ]
    assert_allclose(*makeups, rtol=1e-5)


def test_with_no_fund_the_makeup_is_a_bond():
    plans = PLANS | {"dc": ps.FinalSalary(accrual_rate=0.01)}
    found = change(plans, member=MEMBER, preferences={}).members.iloc[0]
    lost = (found.mean_before - found.mean_after) * 60_000 * 1.03**14 * 14
    assert_allclose([found.makeup, found.bond_makeup], lost / 1.04**14.6)


# Above a risk aversion of 2, compare may tilt its paths, and then does not share adequacy's.
@pytest.mark.parametrize("preference", [SPREAD, ps.Power(risk_aversion=2)])
def test_an_adequate_rate_scores_the_target_in_compare(preference):
    plan = PLANS["dc"].replace(member_contribution_rate=0.04, match=[(0.03, 0.5)])
    common = {
        "member": MEMBER,
        "assumptions": WORLD,
        "preferences": {"p": preference},
        "engine": ps.Engine(paths=4_000, steps_per_year=1),
    }
    found = adequacy({"dc": plan.replace(contribution_rate=None)}, **common).adequacy.iloc[0]
    score = ps.compare({"dc": plan.replace(contribution_rate=found.rate)}, **common).scores
    pension = 60_000 * 1.03**14 * 14 if preference is not SPREAD else 1
    assert_allclose(score.certainty_equivalent, 0.35 * pension, rtol=1e-8)
    assert_allclose(found.cost, found.rate + 0.055)


def test_adequacy_says_why_there_is_no_rate():
    plans = PLANS | {
        "rich": PLANS["dc"].replace(contribution_rate=0.9),
        "mix": ps.Mix(between=("db", "dc"), share=0.5),
    }
    timid = {"p": SPREAD.replace(variance_penalty=8)}
    rows = adequacy(plans, member=MEMBER, preferences=timid).adequacy
    assert np.isnan(row(rows, plan="dc").rate)
    assert row(rows, plan="dc").peak_certainty_equivalent < 0.35
    assert "no rate of its own" in row(rows, plan="mix").note
    rows = adequacy(plans, member=MEMBER, preferences=timid, target=0.01).adequacy
    assert row(rows, plan="dc").rate == 0
    assert "past the peak" in row(rows, plan="rich").note


def test_a_plan_as_the_target_is_matched_by_its_own_rate():
    result = adequacy(census=census_of(staff(30)), target="db")
    rates = result.members.query("plan == 'db'").rate.dropna()
    assert_allclose(rates, 0.015)
    assert_allclose(row(result.totals, plan="db").average_rate, 0.015)
    assert row(result.totals, plan="db").on_target == result.summary["valued"]


def test_a_census_comparison_matches_compare_member_by_member():
    rows, preferences = staff(4), {"spread": SPREAD, "power": POWER}
    engine = ps.Engine(paths=1_000, steps_per_year=1)
    result = ps.compare(
        PLANS, census=census_of(rows), assumptions=WORLD, preferences=preferences, engine=engine
    )
    one = ps.Member(**rows.loc[2, ["age", "service", "salary", "balance"]], retirement_age=65)
    alone = ps.compare(PLANS, member=one, assumptions=WORLD, preferences=preferences, engine=engine)
    together = result.members.query("id == '0002'")
    for name in ("certainty_equivalent", "certainty_equivalent_error", "gap"):
        assert_allclose(together[name], alone.scores[name], rtol=1e-9)
    assert result.totals.best_for.sum() == 2 * result.summary["valued"]


@pytest.mark.parametrize(
    ("inputs", "key"),
    [
        ({}, "member"),
        ({"member": MEMBER, "census": census_of(staff(2))}, "census"),
        ({"member": MEMBER, "after": "db"}, "plan_change.after"),
        ({"member": MEMBER, "before": "old"}, "plan_change.before"),
        ({"member": MEMBER, "makeup_fund": "gold"}, "plan_change.makeup_fund"),
        ({"member": MEMBER, "target": 0.4, "engine": {"method": "exact"}}, "plan_change.target"),
        (
            {"member": MEMBER, "preferences": {"p": POWER}, "engine": {"method": "exact"}},
            "engine.method",
        ),
        ({"census": ps.Census(staff(2))}, "census.retirement_age"),
        ({"census": census_of(staff(2)), "plans": PLANS | {"db": ps.FinalSalary()}}, "plans.db"),
        (
            {
                "census": census_of(staff(2)),
                "plans": PLANS | {"db": ps.FinalSalary(replacement_rate=0.5)},
            },
            "plans.db.replacement_rate",
        ),
    ],
)
def test_bad_input_is_refused_by_its_key(inputs, key):
    with pytest.raises(ps.InputError) as refusal:
        change(**inputs)
    assert refusal.value.key == key


def test_quadratics_have_two_roots_one_or_none():
    slope, bend = np.array([[3.0, 2, 1, -3], [1, 0, 1, 1]])
    lower, upper, peak, _ = quadratics.solve(np.zeros(4), slope, bend, np.full(4, 2.0))
    assert_allclose(lower, [1, 1, np.nan, np.nan])
    assert_allclose([upper[:3], peak[:3]], [[2, np.nan, np.nan], [1.5, np.nan, 0.5]])
    with pytest.raises(ValueError, match="equally long"):
        quadratics.solve(np.zeros(3), slope, bend, bend)
