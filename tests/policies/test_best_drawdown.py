"""The best drawdown, against closed forms, another program's values and simulation."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pensionsim as ps
from policies.cases import (
    BEST,
    HEIRS,
    INDEXED,
    LIFE,
    NEW_HIRE,
    RETIREE,
    SAVER,
    SURVIVAL,
    WEIGHTS,
    WORLD,
    compared,
    pot,
    score,
)

ALONE = RETIREE.replace(state_pension=0)
SIMULATED = ps.Engine(method="simulation", paths=8192, steps_per_year=1)
PART = {"indexation": "inflation", "load": 0.08}


def merton(aversion, top=1.0):
    """Give the share, first spending and score of a retiree with no other income."""
    share = min(0.04 / (aversion * 0.18**2), top)
    growth = (0.01 + share * 0.04 - aversion * (share * 0.18) ** 2 / 2) * np.arange(56)
    first = 300_000 / (WEIGHTS ** (1 / aversion) * np.exp(growth * (1 / aversion - 1))).sum()
    path = first * (WEIGHTS * np.exp(growth)) ** (1 / aversion)
    if aversion == 1:
        return share, first, math.exp(np.average(np.log(path), weights=WEIGHTS))
    return share, first, np.average(path ** (1 - aversion), weights=WEIGHTS) ** (1 / (1 - aversion))


@pytest.mark.parametrize(("aversion", "top"), [(4, 1), (1, 1), (1, 2), (0.5, 1), (12, 1), (40, 1)])
def test_without_other_income_it_is_mertons_rule(aversion, top):
    result = compared(pot(BEST | {"max_share": top}), ALONE, LIFE.replace(risk_aversion=aversion))
    share, first, value = merton(aversion, top)
    assert_allclose(result.scores["certainty_equivalent"], value, rtol=1e-5)
    assert_allclose(result.drawdown["income"][0], first, rtol=1e-5)
    assert_allclose(result.drawdown["share"][:30], share, atol=1e-3)


def test_the_closed_form_has_its_stated_values():
    assert_allclose(merton(4), [0.308642, 11_720.71, 10_473.19], rtol=1e-6)


def test_yearly_rebalancing_agrees_with_hark():
    result = compared(pot(BEST | {"rebalancing": "yearly"}))
    assert_allclose(result.scores["certainty_equivalent"], 22_578.7, atol=0.2)
    assert_allclose(result.drawdown["income"][0], 24_864, atol=3)
    assert_allclose(result.drawdown["share"][0], 0.607, atol=1.5e-3)


def test_the_best_part_to_annuitise():
    result = compared(pot(BEST | {"annuity": PART | {"share": "best"}}))
    assert_allclose(result.best_drawdown["annuity_share"], 0.670, atol=0.005)
    assert_allclose(result.scores["certainty_equivalent"], 24_260.5, atol=0.5)
    assert "spend 67% on an annuity" in result.conclusion


def test_annuitising_everything_leaves_only_the_choice_to_save():
    whole = score(pot(BEST | {"annuity": PART | {"share": 1}}))
    assert score(pot(INDEXED)) <= whole < 1.01 * score(pot(INDEXED))


@pytest.mark.parametrize(("member", "multiple"), [(RETIREE, 1.3915), (ALONE, 1.541281)])
def test_annuity_equivalent_wealth(member, multiple):
    found = compared(pot(INDEXED), member).annuity_equivalent_wealth
    assert_allclose(found["multiple"], multiple, atol=1e-4 if member.state_pension else 2e-6)


def test_annuity_equivalent_wealth_needs_no_inflation_and_ignores_the_annuitys_terms():
    world = ps.Assumptions(
        rates=ps.Rates(short_rate=0.01), mortality=WORLD.mortality, annuity=ps.Annuity(factor=12)
    )
    found = compared(pot(None), ALONE, world=world).annuity_equivalent_wealth
    assert_allclose(found["multiple"], 1.541281, atol=2e-6)


def test_annuity_equivalent_wealth_is_near_root_e_under_log_utility():
    """Milevsky and Huang (2018), whose time is continuous; yearly, the value is a geometric sum."""
    force = 0.1
    world = WORLD.replace(
        rates={"short_rate": force, "real": True}, mortality=ps.Mortality(intensity=force)
    )
    preference = ps.Lifetime(risk_aversion=1, impatience=force)
    found = compared(pot(INDEXED), ALONE, preference, world).annuity_equivalent_wealth["multiple"]
    assert_allclose(found, math.exp(force / math.expm1(2 * force)), rtol=1e-4)
    assert_allclose(found, math.sqrt(math.e), rtol=force / 2)


def test_stated_rules_without_other_income():
    held = {"invest": {"equity": 0.4}}
    assert_allclose(
        score(pot({"kind": "percentage", "rate": 0.05} | held), ALONE), 8586.06, atol=0.01
    )
    assert score(pot({"kind": "fixed", "rate": 0.04} | held), ALONE) == 0
    assert score(pot({"kind": "fixed", "rate": 0.0001} | held), ALONE) == 0


def test_the_last_age_decides_a_divisor_rule_without_other_income():
    divisor = pot({"kind": "divisor", "interest_rate": 0.02, "invest": {"equity": 0.4}})
    result = compared(divisor, ALONE)
    assert result.scores["certainty_equivalent"][0] < 100
    assert any("last ages decide" in note for note in result.notes)


@pytest.mark.parametrize("preference", [LIFE, HEIRS])
def test_no_rule_beats_the_best_and_each_is_told_its_loss(preference):
    generator = np.random.default_rng(5)
    plans = {"best": pot(BEST)}
    for number, kind in enumerate(["fixed", "percentage", "divisor"] * 2):
        key = "interest_rate" if kind == "divisor" else "rate"
        terms = {
            key: generator.uniform(0.02, 0.07),
            "invest": {"equity": generator.uniform(0.2, 1)},
        }
        plans[f"rule{number}"] = pot({"kind": kind} | terms)
    result = compared(plans, preference=preference)
    scores = result.scores["certainty_equivalent"].to_numpy()
    assert (scores[1:] < scores[0]).all()
    assert_allclose(result.best_drawdown["loss"], 1 - scores / scores[0], atol=1e-12)


def test_the_median_retiree_is_that_of_a_simulation():
    solved = compared(pot(BEST)).drawdown[SURVIVAL > 0.2]
    simulated = compared(pot(BEST), engine=SIMULATED).drawdown[SURVIVAL > 0.2]
    assert_allclose(simulated["income"], solved["income"], rtol=0.01)
    assert_allclose(simulated["balance"], solved["balance"], rtol=0.025)
    assert_allclose(simulated["share"], solved["share"], atol=0.02)


@pytest.mark.parametrize(
    "changes",
    [
        {"rates": ps.Vasicek(short_rate=0.035, mean_reversion=0.2, volatility=0.008)},
        {"funds": {"equity": ps.Fund(returns=[(-0.15, 0.3), (0.1, 0.4), (0.3, 0.3)])}},
    ],
)
def test_in_any_economy_the_best_beats_a_good_rule(changes):
    rule = {"kind": "divisor", "interest_rate": 0.03, "invest": {"equity": 0.6}}
    plans = {"best": SAVER.replace(payout=BEST), "rule": SAVER.replace(payout=rule)}
    member = NEW_HIRE.replace(age=45, state_pension=10_000)
    engine = SIMULATED.replace(method="auto", paths=4096)
    result = compared(plans, member, world=WORLD.replace(**changes), engine=engine)
    assert result.best_drawdown["loss"][1] > 4 * result.best_drawdown["loss_error"][1]
    assert any("might do a little better" in note for note in result.notes)


def test_a_member_who_is_neutral_to_risk_is_scored_but_has_no_best_drawdown():
    neutral = score(pot(INDEXED), preference=LIFE.replace(risk_aversion=0))
    assert_allclose(neutral, score(pot(INDEXED)), rtol=1e-12)
    with pytest.raises(ps.InputError, match="risk_aversion of at least"):
        compared(pot(BEST), preference=LIFE.replace(risk_aversion=0))
