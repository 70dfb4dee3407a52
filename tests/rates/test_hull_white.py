import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pensionsim as ps
from pension_core.paths import exp, log, maximum
from pensionsim.engines.simulation.projection import markets_for
from pensionsim.model.interest.curves import discount
from pensionsim.model.timeline import periods_of

FLAT = {"kind": "flat", "short_rate": 0.05}
INVERTED = {
    "points": [[1, 0.056], [10, 0.046], [30, 0.02]],
    "quotes": "par",
    "compounding": "semiannual",
}
NEGATIVE = {"points": [[1, -0.007], [20, -0.002]], "quotes": "zero", "compounding": "annual"}


def hull_white(curve=FLAT, mean_reversion=0.1, volatility=0.01, **others):
    return ps.HullWhite(curve=curve, mean_reversion=mean_reversion, volatility=volatility, **others)


class Run:
    """Rates taken to a horizon."""

    def __init__(self, rates, years, *, steps=1, pricing=True, funds=None, paths=16_384):
        self.world = ps.Assumptions(rates=rates, funds=funds or {})
        self.periods = periods_of(ps.Member(age=0, retirement_age=years), steps)
        engine = ps.Engine(steps_per_year=steps, sampling="sobol", paths=paths)
        self.markets = markets_for(self.world, engine, len(self.periods), pricing=pricing)
        self.steps = [step for period in self.periods for step in period.steps()]
        self.deflator = exp(-sum(self.markets.rates.log_growth(step) for step in self.steps))
        self.now = (len(self.steps), float(years))
        self.short_rate = self.markets.rates.short_rate(*self.now)

    def bond(self, term):
        return self.markets.rates.bond(*self.now, term)

    def mean(self, quantity):
        shocks = self.markets.shocks
        return shocks.sample(shocks.run([quantity])[0]).mean()

    def bond_at(self, rate, term):
        """A bond's log price is linear in the short rate, so two paths give it at any rate."""
        rates, logs = self.markets.shocks.run([self.short_rate, log(self.bond(term))])[:, :2]
        return math.exp(logs[0] + (rate - rates[0]) * (logs[1] - logs[0]) / (rates[1] - rates[0]))


def assert_near(estimate, expected, rounding=0.0):
    assert abs(estimate.value - expected) <= 4 * estimate.error + rounding


@pytest.mark.parametrize("curve", [INVERTED, NEGATIVE])
@pytest.mark.parametrize(("speed", "steps"), [(0.1, 1), (0.1, 12), (1e-8, 1), (0, 2), (50, 1)])
def test_simulated_discounting_reprices_the_curve_for_sixty_years(curve, speed, steps):
    run = Run(hull_white(curve, speed, 0.004), 60, steps=steps, paths=4096)
    price = run.mean(run.deflator)
    assert_near(price, discount(run.world, 60))
    assert price.error < 0.01 * price.value


@pytest.mark.parametrize("steps", [1, 12])
def test_it_does_so_exactly_without_volatility(steps):
    run = Run(hull_white(INVERTED, volatility=0), 60, steps=steps)
    assert run.deflator == pytest.approx(discount(run.world, 60), rel=1e-13)


def test_future_bond_prices_match_quantlibs_reference_values():
    assert Run(hull_white(), 5, paths=16).bond_at(0.03, 10) == pytest.approx(0.68393636, abs=1e-8)
    assert Run(hull_white(), 10, paths=16).bond_at(-0.01, 30) == pytest.approx(0.38697701, abs=1e-8)


def test_bond_prices_match_quantlib_on_a_sloping_curve_and_under_vasicek():
    ql = pytest.importorskip("QuantLib")
    today = ql.Date(1, 1, 2030)
    run = Run(hull_white(INVERTED, 0.07, 0.012), 7, paths=16)
    prices = discount(run.world, np.arange(41.0)).tolist()
    curve = ql.DiscountCurve([today + 365 * n for n in range(41)], prices, ql.Actual365Fixed())
    model = ql.HullWhite(ql.YieldTermStructureHandle(curve), 0.07, 0.012)
    assert run.bond_at(0.02, 25) == pytest.approx(model.discountBond(7, 32, 0.02), rel=1e-8)

    rates = ps.Vasicek(short_rate=0.02, long_run_rate=0.05, mean_reversion=0.2, volatility=0.015)
    run, model = Run(rates, 7, paths=16), ql.Vasicek(0.02, 0.2, 0.05, 0.015)
    assert discount(run.world, 30) == pytest.approx(model.discountBond(0, 30, 0.02), rel=1e-12)
    assert run.bond_at(0.01, 25) == pytest.approx(model.discountBond(7, 32, 0.01), rel=1e-10)


def test_options_on_bonds_match_quantlibs_reference_values():
    run = Run(hull_white(mean_reversion=0.08, volatility=0.02), 1)
    assert_near(run.mean(run.deflator * maximum(100 * run.bond(4) - 70, 0)), 11.307680)
    run = Run(hull_white(), 10)
    assert_near(run.mean(run.deflator * maximum(0.6 - run.bond(10), 0)), 0.01725638)


def test_the_put_in_hulls_book():
    days = [3, 31, 62, 94, 185, 367, 731, 1096, 1461, 1826, 2194, 2558, 2922, 3287, 3653]
    zeros = "5.01772 4.98282 4.97234 4.96157 4.99058 5.09389 5.79733 6.30595 6.73464 6.94816 "
    zeros += "7.08807 7.27527 7.30852 7.39790 7.49015"
    points = [[day / 365, f"{zero}%"] for day, zero in zip(days, zeros.split(), strict=True)]
    curve = {"points": points, "quotes": "zero", "compounding": "continuous"}
    run = Run(hull_white(curve | {"interpolation": "linear_zero"}), 3)
    assert_near(run.mean(run.deflator * maximum(63 - 100 * run.bond(6), 0)), 1.80929, 1e-5)


def test_a_par_yield_prices_its_bond_at_par_on_every_path():
    run = Run(hull_white(INVERTED), 6, paths=16)
    rates, period = run.markets.rates, run.periods[5]
    bonds = [rates.bond(5, 5.0, term) for term in range(1, 11)]
    price = rates.par_yield(period, 10) * sum(bonds) + bonds[-1]
    assert_allclose(run.markets.shocks.run([price]), 1, rtol=1e-13)


def test_the_real_world_adds_the_price_of_risk_to_the_drift():
    run = Run(hull_white(price_of_risk=-0.3), 10, pricing=False)
    reach = (1 - math.exp(-1)) / 0.1
    assert_near(run.mean(run.short_rate), 0.05 + (0.01 * reach) ** 2 / 2 - 0.3 * 0.01 * reach)


def test_a_fund_is_a_martingale_that_moves_with_rates():
    funds = {"equity": ps.Fund(volatility=0.2, rate_correlation=-0.6)}
    run = Run(hull_white(), 10, funds=funds)
    worth = math.prod(run.markets.growth((("equity", 1.0),), step) for step in run.steps)
    worth *= run.deflator
    assert_near(run.mean(worth), 1)
    covariance = run.mean((log(worth) + 0.2) * run.short_rate)
    assert_near(covariance, -0.6 * 0.2 * 0.01 * (1 - math.exp(-1)) / 0.1)
