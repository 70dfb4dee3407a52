"""Linked past service, grandfathering, choice and extra contributions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pensionsim as ps
from support import row

WORLD = ps.Assumptions(
    pay={"growth": 0.03},
    career={"withdrawal": 0.04},
    rates={"interest_rate": 0.04},
    funds={"e": {"drift": 0.06, "volatility": 0.1}},
    annuity={"factor": 14},
)
PLANS = {
    "db": ps.FinalAverage(accrual_rate=0.015, average_years=3, vesting_years=5),
    "dc": ps.DefinedContribution(contribution_rate=0.1, invest={"e": 1}, vesting_years=3),
}
_rng = np.random.default_rng(14)
_ages = _rng.uniform(25, 64, 60)
STAFF = pd.DataFrame(
    {
        "age": _ages,
        "service": _rng.uniform(0, _ages - 24),
        "salary": _rng.uniform(4e4, 9e4, 60),
        "weight": _rng.integers(1, 4, 60),
    }
)
RULES = {"accrual_rate": 0.02, "max_service": 22, "vesting_years": 9, "revaluation": 0.01}


def change(plans=PLANS, **inputs):
    usual = {
        "census": ps.Census(STAFF, retirement_age=65),
        "assumptions": WORLD,
        "preferences": {"p": ps.MeanVariance(variance_penalty=1, measure="replacement_ratio")},
    }
    before, after = plans
    return ps.plan_change(plans, before=before, after=after, **usual | inputs)


@pytest.mark.parametrize("pay", [{"growth": 0.03}, {"growth": 0.03, "volatility": 0.05}])
@pytest.mark.parametrize(
    "plan",
    [
        ps.FinalAverage(average_years=3, member_contribution_rate=0.04, **RULES),
        ps.CareerAverage(pay_revaluation=0.02, **RULES),
    ],
)
def test_a_linked_change_to_the_same_plan_changes_nothing(plan, pay):
    result = change(
        {"a": plan, "b": plan}, past_service="linked", assumptions=WORLD.replace(pay=pay)
    )
    assert result.method == "moments"
    assert_allclose(result.members[["makeup", "employer_saving"]], 0, atol=1e-5)
    assert result.summary["losers"] == result.summary["winners"] == 0


def test_linked_moments_agree_with_simulation():
    inputs = {"past_service": "linked", "census": ps.Census(STAFF[:4], retirement_age=65)}
    exact = change(extra_contributions=0.02, **inputs).members
    found = change(extra_contributions=0.02, engine={"method": "simulation"}, **inputs).members
    for name in ("mean_after", "sd_after", "makeup"):
        assert (abs(exact[name] - found[name]) < 4 * found[f"{name}_error"]).all()


def test_the_grandfathered_keep_the_old_plan_and_its_cost():
    rules = [{"age": 55, "service": 10}, {"age_plus_service": 70}]
    plain, kept = change().members, change(grandfather=rules, extra_contributions=0).members
    stays = ((STAFF.age >= 55) & (STAFF.service >= 10)) | (STAFF.age + STAFF.service >= 70)
    assert 0 < stays.sum() < len(STAFF)
    assert (kept[stays][["gain", "makeup", "employer_saving"]] == 0).all(axis=None)
    assert (kept.mean_after == kept.mean_before)[stays].all()
    for name in ("makeup", "employer_saving"):
        assert_allclose(kept[name][~stays], plain[name][~stays])


def test_with_a_choice_nobody_loses_and_the_employer_pays_for_the_better_plan():
    plain, chosen = change().members, change(member_choice=True)
    assert chosen.summary["losers"] == 0
    assert chosen.summary["stayers"] == STAFF.weight[plain.gain < 0].sum()
    assert_allclose(chosen.members.employer_saving, plain.employer_saving * (plain.gain > 0))


def test_an_extra_rate_is_a_richer_plan_for_the_members_who_get_it():
    extra = change(extra_contributions={"from_age": [[0, 0], [45, 0.03]]})
    richer = change(PLANS | {"dc": PLANS["dc"].replace(contribution_rate=0.13)}).members
    plain, older = change().members, STAFF.age >= 45
    for name in ("makeup", "employer_cost_after"):
        assert_allclose(extra.members[name], np.where(older, richer[name], plain[name]))


@pytest.mark.parametrize("bands", [[], [40, 55]])
def test_the_solved_rate_is_the_least_that_protects_the_share(bands):
    def protected(result):
        band = np.searchsorted(bands, STAFF.age)
        safe = STAFF.weight * (result.members.verdict != "loser")
        return safe.groupby(band).sum() / STAFF.weight.groupby(band).sum()

    solved = change(extra_contributions={"no_worse_off": 0.8, "age_bands": bands})
    assert (protected(solved) >= 0.8).all()
    rates = solved.extra_contributions[["age_from", "extra_contribution_rate"]].to_numpy()
    lower = np.maximum(rates - [0, 2e-6], 0)
    short = protected(change(extra_contributions={"from_age": lower.tolist()}))
    assert ((short < 0.8) == (rates[:, 1] > 0)).all()


@pytest.mark.parametrize(("bands", "budget"), [([], 2e6), ([40, 55], 2e6), ([40, 55], 5e7)])
def test_a_budget_is_spent(bands, budget):
    terms = {"grandfather": {"age": 60}}
    goal = terms | {"extra_contributions": {"budget": budget, "age_bands": bands}}
    result = change(**terms, transitions={"spent": goal})
    assert row(result.transitions, transition="spent").cost_over_proposed == pytest.approx(budget)


def test_another_transition_is_what_it_would_be_alone():
    terms = {"past_service": "linked", "grandfather": {"age": 58}, "extra_contributions": 0.01}
    beside, alone = change(transitions={"a/b": terms}), change(**terms).summary
    other = row(beside.transitions, transition="a/b")
    for name in ("losers", "stayers", "total_makeup", "employer_saving", "net_saving"):
        assert other[name] == pytest.approx(alone[name])
    assert beside.summary == change().summary


def test_one_member_can_be_left_no_worse_off_under_power_utility():
    result = change(
        census=None,
        member=ps.Member(age=58, service=20, retirement_age=65, salary=60_000),
        preferences={"p": ps.Power(risk_aversion=3)},
        extra_contributions={"no_worse_off": 1},
        engine={"paths": 500, "steps_per_year": 1},
    )
    assert result.summary["extra_contribution_rate"] > 0.05
    assert -1 < result.members.makeup[0] <= 0


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"grandfather": {}}, "plan_change.grandfather: needs an age"),
        ({"extra_contributions": {"budget": 1, "no_worse_off": 1}}, "not both"),
        ({"extra_contributions": {"budget": 1, "age_bands": [50, 40]}}, "age_bands: must"),
        ({"extra_contributions": {"budget": 1}, "member_choice": True}, "must be a rate"),
        ({"extra_contributions": {"budget": 1}, "grandfather": {"age": 0}}, "cannot be spent"),
        ({"transitions": {"proposed": {}}}, "plan_change.transitions: cannot"),
        ({"transitions": {"x": {"past_service": "kept"}}}, "transitions.x.past_service"),
        (
            {
                "extra_contributions": {"no_worse_off": 1},
                "preferences": {"p": ps.MeanVariance(variance_penalty=1e-3)},
            },
            "extra_contributions.no_worse_off: cannot be more than",
        ),
    ],
)
def test_bad_terms_are_refused(inputs, message):
    with pytest.raises(ps.InputError, match=message):
        change(**inputs)
