"""Figures from closed forms and from the literature, as a user would get them."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pensionsim as ps
from lifetime.lives import LIFE, RETIRING, WORLD, compared, pot

EXACT = ps.Engine(method="exact")
SPENDING, DRIFT, VOLATILITY, FORCE = 0.05, 0.07, 0.2, math.log(2) / 28.1


@pytest.mark.parametrize("engine", [EXACT, ps.Engine(method="simulation", paths=64)])
def test_the_weights_of_the_years_have_their_sum(engine):
    """To one who is neutral to risk, a sum spent at once is as good as itself over that sum."""
    at_once = {"all": pot(kind="percentage", rate=1)}
    result = compared(at_once, preference=LIFE.replace(risk_aversion=0), engine=engine)
    added = result.scores["certainty_equivalent"][0] - RETIRING.state_pension
    assert_allclose(RETIRING.balance / added, 18.261768, atol=1e-6)


def test_simulated_prices_have_the_moments_of_the_closed_form_after_20_years():
    paths = ps.paths(
        member=ps.Member(age=45, retirement_age=65),
        assumptions=WORLD.replace(pay=None, funds={}),
        engine=ps.Engine(paths=40_000, steps_per_year=1),
    )
    logs = np.log(paths.price_growth).sum(axis=1)
    error = 0.157154 / math.sqrt(len(logs))
    assert_allclose([logs.mean(), logs.std()], [0.522499, 0.157154], atol=4 * error)


@pytest.mark.parametrize(("age", "published"), [(60, 14.9041), (70, 12.0083), (90, 5.1835)])
def test_the_standard_ultimate_life_table_has_its_published_annuities(age, published):
    """Dickson, Hardy and Waters, Actuarial Mathematics for Life Contingent Risks, at 5%."""
    world = ps.Assumptions(rates={"interest_rate": 0.05}, mortality=WORLD.mortality, annuity={})
    member = RETIRING.replace(age=age, retirement_age=age, state_pension=0)
    result = compared({"annuity": pot(kind="annuity")}, member, world, engine=EXACT)
    found = [
        ps.annuity(assumptions=world, ages=[age]).summary["factor"],
        result.plans["annuity_price"][0],
        member.balance / result.scores["certainty_equivalent"][0],
    ]
    assert_allclose(found, published, atol=5e-5)


def continuous_ruin():
    """Yor (1992): the value of spending until an exponential time is a beta over a gamma."""
    tilt = 2 * DRIFT / VOLATILITY**2 - 1
    root = math.sqrt(8 * FORCE / VOLATILITY**2 + tilt**2)
    beta, gamma = stats.beta(1, (root - tilt) / 2), stats.gamma((root + tilt) / 2)
    scale = 2 * SPENDING / VOLATILITY**2
    return integrate.quad(lambda chance: gamma.cdf(scale * beta.ppf(chance)), 0, 1)[0]


def ruin_when_drawing_every(years):
    """Withdrawals are yearly, so let a year stand for several. From birth, few outlive the ages."""
    world = ps.Assumptions(
        rates={"short_rate": 0.0},
        funds={"equity": {"drift": DRIFT * years, "volatility": VOLATILITY * math.sqrt(years)}},
        mortality={"intensity": FORCE * years},
        annuity={},
    )
    fixed = {"fixed": pot(kind="fixed", rate=SPENDING * years, invest={"equity": 1})}
    member = RETIRING.replace(age=1, retirement_age=1)
    return compared(fixed, member, world, engine=EXACT).plans["chance_of_ruin"][0]


def test_the_chance_of_ruin_tends_to_the_exact_one_and_not_to_milevsky_and_robinson_s():
    """Their 26.8% (2005) matches two moments of the value of spending to a reciprocal gamma."""
    shape = (2 * DRIFT + 4 * FORCE) / (VOLATILITY**2 + FORCE) - 1
    assert_allclose(
        stats.gamma.cdf(2 * SPENDING / (VOLATILITY**2 + FORCE), shape), 0.268, atol=5e-4
    )
    assert_allclose(continuous_ruin(), 0.2933, atol=5e-5)
    yearly, every_other_year = map(ruin_when_drawing_every, (1, 2))
    # The error is nearly in proportion to the interval. Ruin after the last age is left out.
    assert_allclose(2 * yearly - every_other_year, continuous_ruin(), atol=1e-3)
