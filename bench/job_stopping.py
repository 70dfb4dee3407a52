"""Least-squares Monte Carlo: an American put, and the option to leave a fund."""

import math
from itertools import pairwise

import numpy as np

import pensionsim as ps
from harness import Row, race
from pensionsim.engines.exit_option import terms
from pensionsim.engines.exit_option.setting import setting_of

SPOT, STRIKE, RATE, VOLATILITY = 36.0, 40.0, 0.06, 0.2
DATES, PATHS, TRUE_PUT = 50, 100_000, 4.478
TREND, DEVIATION = (RATE - VOLATILITY**2 / 2) / DATES, VOLATILITY / math.sqrt(DATES)
QUANTLIB_PATHS = 20_000  # for the fit, and as many again for the value

SCHEME = ps.Scheme(
    working_years=40, retired_years=20, accrual_rate=0.0175, smoothing=0.5, invest={"fund": 1}
)
ECONOMY = ps.Assumptions(rates=ps.Rates(short_rate=0.02), funds={"fund": ps.Fund(volatility=0.15)})
SETTING = setting_of(SCHEME, ECONOMY)  # the peer's inputs
TRUE_ENTRY_VALUE = 0.7488


def our_put(paths=PATHS, fresh_share=0):
    """Simulate, fit a cubic in the money, and value in sample or on fresh paths."""
    growth = (
        ps.paths(
            member=ps.Member(age=64, retirement_age=65),
            assumptions=ps.Assumptions(funds={"stock": ps.Fund(drift=RATE, volatility=VOLATILITY)}),
            every="step",
            cumulative=True,
            engine=ps.Engine(paths=paths, steps_per_year=DATES, threads=1),
        )
        .growth["stock"]
        .T
    )
    payoffs = np.subtract(STRIKE / SPOT, growth, out=growth)  # for each 1 of today's price
    return SPOT * our_fit(payoffs, fresh_share)  # they serve as states too


def our_fit(payoffs, fresh_share=0):
    discounts = np.exp(-RATE * np.arange(1, DATES + 1) / DATES)
    return ps.optimal_stopping(
        payoffs, payoffs, discounts=discounts, fresh_share=fresh_share, threads=1
    ).value


def polynomial_fit(states, targets, degree):
    """Fit by the normal equations, which is several times faster than polyfit or lstsq."""
    powers = np.empty((degree + 1, len(states)))
    powers[0] = 1
    for power in range(degree):
        np.multiply(powers[power], states, out=powers[power + 1])
    return np.linalg.solve(powers @ powers.T, powers @ targets) @ powers


def numpy_prices():
    prices = np.random.default_rng(0).standard_normal((DATES, PATHS))
    last = SPOT
    for row in prices:
        last = row[:] = last * np.exp(row * DEVIATION + TREND)
    return prices


def numpy_put(prices=None):
    prices = numpy_prices() if prices is None else prices
    cash = np.maximum(STRIKE - prices[-1], 0)
    for row in prices[-2::-1]:
        cash *= math.exp(-RATE / DATES)
        in_money = np.flatnonzero(row < STRIKE)
        states = row[in_money]
        payoffs = STRIKE - states
        stop = np.flatnonzero(payoffs > polynomial_fit(states / STRIKE, cash[in_money], 3))
        cash[in_money[stop]] = payoffs[stop]
    return cash.mean() * math.exp(-RATE / DATES)


def quantlib_put():
    """Fit a cubic in the money, and value on fresh paths."""
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    days = ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, days)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), VOLATILITY, days)
        ),
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, STRIKE), ql.AmericanExercise(today, today + 365)
    )
    option.setPricingEngine(
        ql.MCAmericanEngine(
            process,
            "pseudorandom",
            timeSteps=DATES,
            polynomOrder=3,
            nCalibrationSamples=QUANTLIB_PATHS,
            requiredSamples=QUANTLIB_PATHS,
            seed=1,
        )
    )
    return option.NPV()


def our_entry_value():
    engine = ps.Engine(method="simulation", threads=1)
    summary = ps.exit_option(scheme=SCHEME, assumptions=ECONOMY, every=0.1, engine=engine).summary
    return summary["entry_value"], summary["entry_value_error"]


def numpy_entry_value(paths=20_000, step=0.1, dates=280):
    """The paper's method: whole cash flows on a quadratic, in the money, to 28 years' service."""
    times = np.append(step * np.arange(dates + 1), 40)
    rights, level, slope = terms.stay_and_leave_values(SETTING, 0, times).T
    members = terms.population(SETTING, 0)
    rate, speed, volatility = SETTING.rate, SETTING.scheme.recovery_speed, SETTING.volatility
    funding = np.ones((dates + 1, paths))
    rng = np.random.default_rng(0)
    for now, later in pairwise(funding):
        shock = volatility * math.sqrt(step) * rng.standard_normal(paths)
        growth = np.exp(shock + (rate - volatility**2 / 2) * step)
        later[:] = now * growth + (speed - (speed + rate) * now) * step
    cash = level[dates] + slope[dates] * funding[dates]
    for date in range(dates - 1, -1, -1):
        now = funding[date]
        cash *= math.exp(-rate * step)
        cash -= (members.base_contribution - members.funding_relief * now) * step
        transfer = np.minimum(now, 1) * rights[date]
        in_money = np.flatnonzero(transfer > level[date] + slope[date] * now)
        if date and len(in_money) > 10:
            going_on = polynomial_fit(now[in_money], cash[in_money], 2)
            stop = in_money[transfer[in_money] > going_on]
            cash[stop] = transfer[stop]
    return cash.mean(), cash.std() / math.sqrt(paths)


def put_row(job, name, ours, peer, target):
    return Row(
        job=f"American put, {DATES} dates, cubic, {job}",
        peer=name,
        ours=ours.seconds,
        theirs=peer.seconds,
        target=target,
        accuracy=f"{ours.answer:.3f} and {peer.answer:.3f}; true {TRUE_PUT}",
    )


def measure():
    our_put(100)
    yield put_row(f"{PATHS:,} paths", "NumPy", *race(our_put, numpy_put, rounds=15), target=6)
    prices = numpy_prices()
    payoffs = STRIKE - prices
    both = race(lambda: our_fit(payoffs), lambda: numpy_put(prices), rounds=15)
    yield put_row(f"{PATHS:,} paths that are given", "NumPy", *both, target=6)
    both = race(lambda: our_put(2 * QUANTLIB_PATHS, fresh_share=0.5), quantlib_put)
    job = f"{QUANTLIB_PATHS:,} paths to fit and as many to value"
    yield put_row(job, "QuantLib", *both, target=30)

    ours, plain = race(our_entry_value, numpy_entry_value)
    (value, error), (plain_value, plain_error) = ours.answer, plain.answer
    yield Row(
        job="`exit_option` by simulation, with all its tables",
        peer="the paper's method in NumPy: the value of joining alone, to the same error",
        extrapolated="time scaled by the ratio of the variances",
        ours=ours.seconds,
        theirs=plain.seconds * (plain_error / error) ** 2,
        target=100,
        accuracy=(
            f"{value:.4f} ({error:.4f}) and {plain_value:.3f} ({plain_error:.3f}); "
            f"true {TRUE_ENTRY_VALUE}"
        ),
    )
