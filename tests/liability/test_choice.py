"""Voluntary retirement: the grid against simulation, closed forms and its own limits."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

import pensionsim as ps
from pension_core.barrier_grid import BarrierGrid
from support import row

ORDINARY = {"pay": {"drift": 0.01, "volatility": 0.12}}
MAKEHAM = {"gompertz_makeham": {"constant": 0.002, "level": 2e-5, "ageing": 1.11}}
CURVE = {"curve": {"kind": "exponential", "level": 0.06, "coefficients": [-0.03], "decays": [0.2]}}


@pytest.mark.parametrize(
    "changes",
    [
        {"pay.volatility": 0.15},
        {"liability.retirement": "myopic", "engine.sampling": "sobol"},
        {**ORDINARY, "mortality": MAKEHAM, "rates": CURVE, "funds.equity.pay_correlation": 0.5},
        {
            **ORDINARY,
            "member.age": 40.3,
            "liability.retirement": {"average_to_salary_barrier": 0.95},
        },
    ],
)
def test_simulation_agrees_with_the_grid(generous, changes):
    changes = {"liability.latest_age": 49, "member.retirement_age": 45, **changes}
    grid = generous(changes)
    paths = generous(changes, {"engine.method": "simulation", "engine.paths": 8192})
    assert (paths.summary["paths"], grid.summary.get("paths")) == (8192, None)
    for name in ("value", "value_with_wages", "hedge_amount", "mean_retirement_age"):
        gap = abs(paths.summary[name] - grid.summary[name])
        # Four standard errors, and what a monthly step leaves.
        assert gap <= 4 * paths.summary[f"{name}_error"] + 2e-4 * abs(grid.summary[name]), name
    simulated = paths.retirement_law.query("markets == 'all'")
    gaps = np.abs(simulated["retired"].to_numpy() - grid.retirement_law["retired"].to_numpy())
    assert (gaps <= 4 * simulated["retired_error"].to_numpy() + 2e-3).all()


def test_bad_markets_bring_retirement_forward(generous):
    result = generous(ORDINARY, {"engine.method": "auto", "engine.paths": 4000})
    ages = result.retirement_ages.query("probabilities == 'real_world'").set_index("markets")
    assert ages["mean_retirement_age"][["bad", "all", "good"]].is_monotonic_increasing


def test_first_passage_matches_brownian_motion_with_drift(generous):
    # With no averaging, the ratio is lognormal and the law of the passage time is known.
    rule = {"liability.retirement": {"average_to_salary_barrier": 1}, "plans.db.averaging_rate": 0}
    law = generous(ORDINARY, rule).retirement_law.query("probabilities == 'real_world'")[1:-1]
    years, distance, drift = law["age"].to_numpy() - 40, -math.log(0.8), 0.12**2 / 2 - 0.01
    spread = 0.12 * np.sqrt(years)
    mirrored = math.exp(2 * drift * distance / 0.12**2) * ndtr((-drift * years - distance) / spread)
    expected = ndtr((drift * years - distance) / spread) + mirrored
    assert (np.abs(law["retired"] - expected) <= law["retired_error"] + 1e-5).all()


@pytest.mark.parametrize("rule", ["myopic", "optimal"])
def test_no_volatility_is_the_limit_of_a_little(generous, rule):
    sure, near = (
        generous({"pay.volatility": volatility, "liability.retirement": rule}).summary
        for volatility in (0, 2e-5)
    )
    for name in ("value", "value_with_wages", "mean_retirement_age", "average_to_salary_barrier"):
        assert sure[name] == pytest.approx(near[name], rel=5e-5), name
    for name in ("pay_elasticity", "rate_duration", "self_consistent_age"):
        assert sure[name] == pytest.approx(near[name], abs=0.01), name
    assert sure["hedge_amount"] == sure["retirement_age_sd"] == 0


def test_level_pay_meets_the_barrier_at_a_known_age(generous):
    rule = {"liability.retirement": {"average_to_salary_barrier": 0.9}}
    result = generous(rule, {"pay": {"drift": 0}})
    years = math.log(0.2 / 0.1) / 0.1
    assert result.summary["mean_retirement_age"] == pytest.approx(40 + years, abs=1e-4)
    assert result.summary["value"] == pytest.approx(540_000 * math.exp(-0.05 * years), rel=1e-5)
    assert row(result.cash_flows, year=6).expected == pytest.approx(540_000, rel=1e-5)


@pytest.mark.parametrize("volatility", [0, 0.06])
@pytest.mark.parametrize("changes", [{"member.average_salary": 45_000}, {"member.age": 80}])
def test_member_past_the_barrier_or_the_latest_age_retires_now(generous, changes, volatility):
    result = generous(changes, {"pay.volatility": volatility})
    member = result.inputs["member"]
    assert result.summary["value"] == pytest.approx(20 * member["average_salary"])
    assert result.summary["pay_risk_exposure"] == 0
    assert result.summary["mean_retirement_age"] == member["age"]
    assert "retires today" in result.conclusion


def test_barrier_out_of_reach_is_mandatory_retirement(base):
    far = {"liability.retirement": {"average_to_salary_barrier": 20}, "liability.latest_age": 60}
    summary, fixed = base(far, {"mortality": MAKEHAM}).summary, base({"mortality": MAKEHAM}).summary
    for name in ("value", "hedge_amount", "rate_duration", "rate_duration_at_fixed_drift"):
        assert summary[name] == pytest.approx(fixed[name], rel=1e-5), name
    assert summary["self_consistent_age"] == pytest.approx(60, abs=1e-4)


def test_very_fast_averaging_retires_just_before_the_wage_collapses(base):
    changes = {"liability.retirement": "optimal", "liability.latest_age": 70}
    summary = base(changes, {"plans.db.averaging_rate": 1000}).summary
    output = [math.exp(-0.005 * age) - math.exp(-0.05 * age) for age in (40, 60)]
    final_salary = 5 * 30_855 * output[1] / output[0] * math.exp(-0.032 * 20)
    assert summary["value"] == pytest.approx(final_salary, rel=5e-3)
    assert 59.95 < summary["mean_retirement_age"] < 60


def test_very_fast_averaging_of_rising_pay_is_a_final_salary_at_the_latest_age(base):
    changes = {"liability.retirement": "optimal", "liability.latest_age": 65, **ORDINARY}
    summary = base(changes, {"plans.db.averaging_rate": 1e6, "funds": {}}).summary
    assert summary["value"] == pytest.approx(5 * 30_855 * math.exp(-0.01 * 25), rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_optimal_rule_beats_every_other(generous, seed):
    draw = np.random.default_rng(seed).uniform
    result = generous(
        {
            "pay": {"drift": draw(-0.02, 0.06), "volatility": draw(0.005, 0.4)},
            "plans.db.multiple": draw(3, 30),
            "plans.db.averaging_rate": math.exp(draw(-4, 1)),
            "member.retirement_age": draw(41, 79),
            "liability.retirement": {"average_to_salary_barrier": draw(0.85, 2)},
        }
    )
    assert (result.rules["loss"] >= -result.rules["loss_error"] - 1e-6).all()
    assert set(result.rules["rule"]) == {"barrier", "myopic", "optimal", "mandatory"}


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"pay": {"growth": 0.02}}, "pay.drift"),
        ({"career.withdrawal": 0.02}, "career.withdrawal"),
        ({"plans.db.multiple": 0}, "liability.retirement"),
        ({"rates.short_rate": -0.2}, "liability.retirement"),
        ({"liability.retirement": "early"}, "liability.retirement"),
        ({"liability.latest_age": 50}, "liability.latest_age"),
        ({"liability.latest_age": None}, "liability.latest_age"),
        ({"plans.db": {"kind": "final_salary", "accrual_rate": 0.01}}, "liability.retirement"),
        ({"funds.equity.volatility": 0}, "funds.equity.volatility"),
        ({"liability.hedge_with": "bonds"}, "liability.hedge_with"),
        ({"liability.floor": "accrued"}, "liability.assets"),
    ],
)
def test_bad_input_is_named(generous, changes, key):
    with pytest.raises(ps.InputError) as caught:
        generous(changes)
    assert caught.value.key == key


def test_core_refuses_what_it_cannot_use():
    nodes, times = np.linspace(0, 1, 5), np.arange(3.0)
    terms = {"multiple": 5, "averaging_rate": 0.1, "volatility": 0.1}
    for bad in ([], nodes[:3], nodes[::-1], [0, math.nan, 0.5, 1], np.zeros((2, 4))):
        with pytest.raises(ValueError, match="nodes"):
            BarrierGrid(bad, times, 0, 0.02, **terms)
    grid = BarrierGrid(nodes, times, 0, 0.02, **terms)
    for bad in (0, math.inf, [1, 1]):
        with pytest.raises(ValueError, match=r"barrier|broadcast"):
            grid.survival(bad, 0.5)
    with pytest.raises(ArithmeticError):
        BarrierGrid(nodes, times, 0, 0.02, **terms | {"volatility": math.nan}).best_barrier(1)
    assert np.isnan(grid.survival(1, math.nan)[1:]).all()
