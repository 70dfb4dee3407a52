"""Hull-White paths, and the whole of a bargain against one simulated fair guarantee."""

import math
from collections.abc import Iterator
from importlib.resources import as_file, files

import numpy as np
import QuantLib as ql
from scipy.optimize import brentq

import pensionsim as ps
from harness import Row, race
from pensionsim.engines.resolve.fair_terms import fair_value

RATE, SPEED, VOLATILITY = 0.03, 0.15, 0.008
YEARS, STEPS, PATHS = 30, 12, 100_000
QUANTLIB_PATHS = 40_000  # for both sides


def decayed(speed, years):
    return -np.expm1(-speed * years) / speed


def integral_variance(years):
    return (VOLATILITY / SPEED) ** 2 * (
        years - 2 * decayed(SPEED, years) + decayed(2 * SPEED, years)
    )


def step_loadings(length):
    """The integral's shock on the Brownian increment's normal, and on a normal of its own."""
    tied = VOLATILITY * (length - decayed(SPEED, length)) / SPEED / math.sqrt(length)
    return tied, math.sqrt(integral_variance(length) - tied**2)


def our_paths(count=PATHS):
    rates = ps.HullWhite(
        curve={"kind": "flat", "short_rate": RATE}, mean_reversion=SPEED, volatility=VOLATILITY
    )
    blocks = ps.path_blocks(
        member=ps.Member(age=65 - YEARS, retirement_age=65),
        assumptions=ps.Assumptions(rates=rates),
        engine=ps.Engine(paths=count, steps_per_year=STEPS, threads=1),
    )
    totals = [((1 / b.cash_growth.prod(axis=1)).sum(), b.short_rate[:, -1].sum()) for b in blocks]
    return np.sum(totals, axis=0) / count


def numpy_paths():
    """The same exact steps, in place and in blocks that stay in cache."""
    rng, length = np.random.Generator(np.random.SFC64(0)), 1 / STEPS
    tied, own = step_loadings(length)
    kept, reach, total = math.exp(-SPEED * length), decayed(SPEED, length), 0.0
    for _ in range(10):
        deviation, integral, push, shock = np.zeros((4, PATHS // 10))
        for _ in range(YEARS * STEPS):
            rng.standard_normal(out=push)
            rng.standard_normal(out=shock)
            shock *= own
            shock += tied * push
            integral += shock
            integral += reach * deviation
            deviation *= kept
            deviation += VOLATILITY * math.sqrt(length) * push
            deviation -= SPEED * shock
        total += np.exp(-RATE * YEARS - integral_variance(YEARS) / 2 - integral).sum()
    return total / PATHS


def quantlib_paths():
    """The short rate alone, with one normal a step; nothing but its end is read from Python."""
    curve = ql.FlatForward(0, ql.NullCalendar(), RATE, ql.Actual365Fixed())
    process = ql.HullWhiteProcess(ql.YieldTermStructureHandle(curve), SPEED, VOLATILITY)
    uniforms = ql.UniformRandomSequenceGenerator(YEARS * STEPS, ql.UniformRandomGenerator(1))
    normals = ql.GaussianRandomSequenceGenerator(uniforms)
    generator = ql.GaussianPathGenerator(process, YEARS, YEARS * STEPS, normals, False)
    return sum(generator.next().value().back() for _ in range(QUANTLIB_PATHS)) / QUANTLIB_PATHS


def numpy_guarantee():
    """The base case's fair guarantee, by a root search on one set of exact yearly paths."""
    years, correlation, fund_volatility, participation = 15, -0.2, 0.03, 0.7
    times = np.arange(years + 1.0)
    terms = [(0.005, 0.1385), (-0.0035, 0.0385), (0.02, -0.02), (0.005 - 0.0264, SPEED)]
    logs = 0.0049 * times + sum(size * decayed(decay, times) for size, decay in terms)
    drifts = np.diff(logs + integral_variance(times) / 2)
    rng, (tied, own) = np.random.Generator(np.random.SFC64(0)), step_loadings(1.0)
    deviation, total, shared = np.zeros(PATHS), np.zeros(PATHS), np.empty((years, PATHS))
    for year in range(years):
        push, rest, fund = rng.standard_normal((3, PATHS))
        shock = tied * push + own * rest
        integral = drifts[year] + decayed(SPEED, 1.0) * deviation + shock
        deviation = math.exp(-SPEED) * deviation + VOLATILITY * push - SPEED * shock
        noise = correlation * push + math.sqrt(1 - correlation**2) * fund
        returns = np.expm1(integral - fund_volatility**2 / 2 + fund_volatility * noise)
        shared[year] = 1 + participation * returns
        total += integral
    discounts = np.exp(-total)

    def excess(rate):
        return np.maximum(shared, 1 + rate).prod(axis=0) @ discounts / PATHS - 1

    return brentq(excess, -0.02, 0.03, xtol=1e-6)


def measure() -> Iterator[Row]:
    our_paths(100)
    ours, numpy = race(our_paths, numpy_paths, rounds=5)
    job = f"Hull-White, {PATHS:,} paths of {YEARS * STEPS} steps"
    exact = math.exp(-RATE * YEARS)
    bond, mean_rate = ours.answer[0], RATE + (VOLATILITY * decayed(SPEED, YEARS)) ** 2 / 2
    accuracy = f"bond {bond:.4f}; peer {numpy.answer:.4f}; exact {exact:.4f}"
    yield Row(
        job=job, peer="NumPy", ours=ours.seconds, theirs=numpy.seconds, target=4, accuracy=accuracy
    )
    ours, quantlib = race(lambda: our_paths(QUANTLIB_PATHS), quantlib_paths)
    rate = ours.answer[1]
    yield Row(
        job=f"Hull-White, {QUANTLIB_PATHS:,} paths of {YEARS * STEPS} steps",
        peer="QuantLib, the short rate alone",
        ours=ours.seconds,
        theirs=quantlib.seconds,
        target=15,
        accuracy=f"last mean rate {rate:.3%}; peer {quantlib.answer:.3%}; exact {mean_rate:.3%}",
    )

    with as_file(files("pensionsim") / "examples" / "bargain.toml") as path:
        scenario = ps.load(path, {"engine.threads": 1})

    def whole_bargain():
        fair_value.cache_clear()  # or later rounds would remember the guarantee
        return scenario.run().plans.guaranteed_rate[0]

    ours, numpy = race(whole_bargain, numpy_guarantee, rounds=7)
    yield Row(
        job="A whole bargain: fair guarantee, prospect values and 22 best shares",
        peer=f"NumPy, the guarantee alone on {PATHS:,} paths",
        ours=ours.seconds,
        theirs=numpy.seconds,
        target=1,
        accuracy=f"guarantee {ours.answer:.4%}; peer {numpy.answer:.4%}",
    )
