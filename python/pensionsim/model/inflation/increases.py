"""Yearly increases that are fixed or follow inflation: on one path, and on average."""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.inflation import FULL_LINK, Increase, Inflation, InflationLink
from pensionsim.inputs.assumptions.rates import AnyRates
from pensionsim.model.inflation.process import (
    InflationProcess,
    break_even,
    rate_covariances,
    rates_are_real,
    recorded_inflation,
)
from pensionsim.model.quantities import Quantity, as_array, column, exp, maximum, minimum

YEARS = 130  # of increases that are tabulated, and of waiting for the first
_REACH = 7.5  # standard deviations of inflation that the quadrature spans, on each side
_PANEL = 2.0  # the width of a panel of Gauss points, in standard deviations of a year's shock
_LEAST_FACTOR = 1e-9


def require_inflation(assumptions: Assumptions, increase: Increase) -> None:
    """Refuse an increase that follows inflation where none is assumed."""
    if isinstance(increase, InflationLink) and assumptions.inflation is None:
        problem = "is required for an increase that follows it; give a rate, a drift or scenarios"
        raise InputError(problem, "inflation")


def yearly_factor(increase: Increase, inflation: Quantity) -> Quantity:
    """Give what an amount is multiplied by after a year of continuously compounded `inflation`."""
    if not isinstance(increase, InflationLink):
        return 1 + increase
    factor = exp(inflation)
    if increase.share != 1:
        factor = maximum(factor * increase.share + (1 - increase.share), _LEAST_FACTOR)
    return within_limits(increase, factor)


def within_limits(link: InflationLink, growth: Quantity, years: Quantity = 1.0) -> Quantity:
    """Hold the growth over some years between a link's floor and its cap, both compounded."""
    if link.floor is not None:
        growth = maximum(growth, exp(years * math.log1p(link.floor)))
    if link.cap is not None:
        growth = minimum(growth, exp(years * math.log1p(link.cap)))
    return growth


def kinks(increase: Increase) -> list[float]:
    """List the inflations at which `yearly_factor` meets its floor or its cap."""
    if not isinstance(increase, InflationLink):
        return []
    limits = (limit for limit in (increase.floor, increase.cap) if limit is not None)
    return [math.log1p(limit / increase.share) for limit in limits if limit > -increase.share]


def expected_products(
    process: InflationProcess,
    factor: Callable[[Floats], Floats],
    bends: Sequence[float],
    first_mean: Floats,
    first_deviation: Floats,
    years: int,
) -> Floats:
    """Give the expected product of `factor` of each year's inflation, over 0 to `years` years.

    There is a row for each normal law of the first year's inflation. The law of each later year
    is carried forward on Gauss points, in panels that are cut at `bends`.
    """
    products = np.ones((len(first_mean), years + 1))
    means = process.drift + np.outer(
        first_mean - process.drift, process.persistence ** np.arange(years)
    )
    if process.volatility < 1e-9:
        products[:, 1:] = factor(means).cumprod(axis=1)
        return products
    width = _PANEL * process.volatility
    nodes, weights = np.polynomial.legendre.leggauss(8)

    @cache
    def points(low: int, high: int) -> tuple[Floats, Floats]:
        edges = np.arange(low, high + 1) * width
        edges = np.union1d(edges, [each for each in bends if edges[0] < each < edges[-1]])
        halves = np.diff(edges)[:, None] / 2
        places = (edges[:-1, None] + halves * (nodes + 1)).ravel()
        return places, (halves * weights).ravel() * factor(places)

    def masses(mean: Floats, deviation: Floats, span: tuple[int, int]) -> Floats:
        places, sizes = points(*span)
        scores = (places - mean[:, None]) / deviation[:, None]
        return np.asarray(np.exp(scores**2 / -2) * sizes / (deviation[:, None] * math.tau**0.5))

    @cache
    def step(earlier: tuple[int, int], later: tuple[int, int]) -> Floats:
        places, _ = points(*earlier)
        mean = as_array(process.mean_after(column(places)), places.shape)
        return masses(mean, np.array([process.volatility]), later)

    reach = _REACH * max(float(process.deviation(YEARS)), first_deviation.max())
    groups = np.floor((first_mean - first_mean.min()) / (3 * reach))  # laws that overlap
    for group in np.unique(groups):
        rows = groups == group
        lows = np.floor((means[rows].min(axis=0) - reach) / width).astype(int).tolist()
        highs = np.ceil((means[rows].max(axis=0) + reach) / width).astype(int).tolist()
        spans = list(zip(lows, highs, strict=True))
        for year, span in enumerate(spans):
            if year == 0:
                mass = masses(first_mean[rows], first_deviation[rows], span)
            else:
                mass = np.einsum("li,ij->lj", mass, step(spans[year - 1], span))
            products[rows, year + 1] = mass.sum(axis=1)
    return products


def priced_increases(
    assumptions: Assumptions, increase: Increase, first_mean: Floats, first_deviation: Floats
) -> Floats:
    """Give what a pension of 1 is expected to be after each of 0 to `YEARS` increases.

    It is in the terms of the interest rates: net of inflation if they are real. There is a row
    for each normal law of the first year's inflation.
    """
    process = InflationProcess.of(assumptions.inflation)
    factor = _net_factor(assumptions, increase)
    if isinstance(increase, InflationLink) and increase != FULL_LINK:
        bends = kinks(increase)
        products = expected_products(process, factor, bends, first_mean, first_deviation, YEARS)
    else:  # the log of the factor is linear in inflation, so the product is lognormal
        level, at_one = np.log(factor(np.array([0.0, 1.0])))
        mean, variance = process.later_log_index(first_mean, first_deviation, YEARS)
        slope = round(at_one - level)
        products = np.exp(level * np.arange(YEARS + 1) + slope * mean + slope**2 * variance / 2)
    covariances = rate_covariances(assumptions.inflation, assumptions.rates)[:YEARS]
    if covariances.any():  # by the mean response of the factor to inflation in the long run
        scores, weights = np.polynomial.hermite_e.hermegauss(64)
        spread = float(process.deviation(YEARS))
        logs = np.log(factor(process.drift + spread * scores))
        response = np.average(logs * scores, weights=weights) / spread
        products[:, 1:] *= np.exp(-response * covariances.cumsum())
    return products


def _net_factor(assumptions: Assumptions, increase: Increase) -> Callable[[Floats], Floats]:
    def factor(inflation: Floats) -> Floats:
        gross = as_array(yearly_factor(increase, column(inflation)), inflation.shape)
        return np.asarray(gross * np.exp(-inflation)) if rates_are_real(assumptions) else gross

    return factor


def recorded_increases(assumptions: Assumptions, increase: Increase) -> Floats:
    """Give `priced_increases` as the mean over a set of scenarios, with a row for each wait.

    Beyond the end of the set, the mean goes on growing as in its last year.
    """
    assert assumptions.inflation is not None
    logs = np.log(_net_factor(assumptions, increase)(recorded_inflation(assumptions.inflation)))
    levels = np.exp(np.vstack([np.zeros(logs.shape[1]), logs]).cumsum(axis=0))
    means = np.log(np.einsum("wp,yp->wy", 1 / levels, levels) / logs.shape[1])
    last = len(logs)
    waits = np.minimum(np.arange(YEARS + 1), last - 1)[:, None]
    ends = waits + np.arange(YEARS + 1)
    beyond = np.maximum(ends - last, 0) * (means[waits, last] - means[waits, last - 1])
    return np.asarray(np.exp(means[waits, np.minimum(ends, last)] + beyond))


def log_equivalent_increases(assumptions: Assumptions, link: InflationLink) -> Floats:
    """Give the log of the sure growth that has the same price today as a linked pension's.

    Rows are the whole years until the pension starts, and columns the increases that it has had.
    Each year's floor and cap are priced as the options on that year's inflation that they are.
    """
    require_inflation(assumptions, link)
    return _log_equivalent_increases(
        assumptions.inflation,
        assumptions.rates,
        link,
        break_even(assumptions).integral(np.arange(2.0 * YEARS + 1)).tobytes(),
    )


@lru_cache(maxsize=32)
def _log_equivalent_increases(
    inflation: Inflation | None, rates: AnyRates | None, link: InflationLink, price_levels: bytes
) -> Floats:
    assumptions = Assumptions.model_construct(inflation=inflation, rates=rates)
    waits = np.arange(YEARS + 1)
    if inflation is not None and inflation.scenarios is not None:
        priced = recorded_increases(assumptions, link)
    else:
        process = InflationProcess.of(inflation)
        first_mean = process.mean(waits + 1)
        if not rates_are_real(assumptions):
            # The first payment has followed prices, so it is larger where inflation persists.
            shared = process.persistence**waits * process.carried(waits) * process.volatility**2
            first_mean += shared.cumsum()
        priced = priced_increases(assumptions, link, first_mean, process.deviation(waits + 1))
    if not rates_are_real(assumptions):
        return np.asarray(np.log(priced))
    levels = np.frombuffer(price_levels)
    return np.asarray(np.log(priced) + levels[waits[:, None] + waits] - levels[waits, None])


def growth_in_payment(
    assumptions: Assumptions, increase: Increase, wait: Floats, years: Floats
) -> Floats:
    """Give what a pension of 1 that starts after `wait` has grown to `years` later, as priced."""
    if not isinstance(increase, InflationLink):
        return np.asarray((1 + increase) ** years)
    logs = log_equivalent_increases(assumptions, increase)
    wait = np.clip(wait, 0, YEARS - 1)
    row, whole = wait.astype(np.intp), np.minimum(years, YEARS - 1).astype(np.intp)
    before, after = (
        logs[row, each] + (wait - row) * (logs[row + 1, each] - logs[row, each])
        for each in (whole, whole + 1)
    )
    return np.asarray(np.exp(before + (years - whole) * (after - before)))


def long_run_growth(assumptions: Assumptions, increase: Increase) -> float:
    """Give the continuously compounded rate at which `growth_in_payment` rises in the end."""
    if not isinstance(increase, InflationLink):
        return math.log1p(increase)
    *_, before, after = log_equivalent_increases(assumptions, increase)[-1]
    return float(after - before)


def described(increase: Increase) -> str:
    """Put an increase into words that follow "rising", such as "by 3% a year"."""
    if not isinstance(increase, InflationLink):
        return f"by {100 * abs(increase):.4g}% a year"
    share = "" if increase.share == 1 else f"{100 * increase.share:.4g}% of "
    limits = [
        f"{word} {100 * limit:.4g}%"
        for word, limit in (("at least", increase.floor), ("at most", increase.cap))
        if limit is not None
    ]
    span = " a year over the whole deferment" if increase.cumulative else " a year"
    return f"with {share}inflation" + (f", by {' and '.join(limits)}{span}" if limits else "")
