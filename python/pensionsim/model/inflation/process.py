"""The law of inflation, and the price level that market values imply.

Inflation here is continuously compounded. Year 1 is the one that starts today.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pensionsim.base.reuse import once_per_object
from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.inflation import Inflation
from pensionsim.inputs.assumptions.rates import AnyRates, HullWhite, Vasicek
from pensionsim.model.growth_records import yearly_growth
from pensionsim.model.quantities import Quantity, as_array, column, pick
from pensionsim.model.timeline import INSTANT

SCENARIOS = "inflation.scenarios"
TABLE_YEARS = 260  # a career and a retirement; later years repeat the last


@dataclass(frozen=True)
class InflationProcess:
    """A year's inflation is ``drift + persistence * (the last - drift) + volatility * shock``."""

    drift: float = 0.0
    persistence: float = 0.0
    volatility: float = 0.0
    last_year: float = 0.0

    @classmethod
    def of(cls, inflation: Inflation | None) -> Self:
        """Read the process. A fixed rate is one without risk, and so is no inflation at all."""
        if inflation is None:
            return cls()
        assert inflation.scenarios is None
        drift = math.log1p(inflation.rate or 0.0) if inflation.drift is None else inflation.drift
        last_year = drift if inflation.last_year is None else inflation.last_year
        return cls(drift, inflation.persistence, inflation.volatility, last_year)

    def mean_after(self, latest: Quantity) -> Quantity:
        """Give the expected inflation of the year that follows one of `latest`."""
        return latest * self.persistence + self.drift * (1 - self.persistence)

    def mean(self, year: ArrayLike) -> Floats:
        """Give the expected inflation of each year."""
        return np.asarray(self.drift + (self.last_year - self.drift) * self._left(year))

    def deviation(self, year: ArrayLike) -> Floats:
        """Give the standard deviation of each year's inflation."""
        shocks = (1 - self._left(year) ** 2) / (1 - self.persistence**2)
        return np.asarray(self.volatility * np.sqrt(shocks))

    def carried(self, years: ArrayLike) -> Floats:
        """Give what 1 added to a year's inflation adds to the log index over `years` from then."""
        return np.asarray((1 - self._left(years)) / (1 - self.persistence))

    def _left(self, years: ArrayLike) -> Floats:
        return np.asarray(self.persistence ** np.asarray(years, dtype=float))

    def later_log_index(
        self, first_mean: Floats, first_deviation: Floats, years: int
    ) -> tuple[Floats, Floats]:
        """Give the mean and the variance of the log growth of prices over 0 to `years` years.

        There is a row for each normal law of the first year's inflation.
        """
        spans = np.arange(years + 1)
        carried = self.carried(spans)
        later = np.cumsum(carried**2) - carried**2
        mean = self.drift * spans + np.outer(first_mean - self.drift, carried)
        return mean, np.outer(first_deviation, carried) ** 2 + self.volatility**2 * later

    def log_index(self, lengths: ArrayLike) -> tuple[float, Floats]:
        """Give the mean of the log index after periods of these lengths, and its loadings.

        There is a loading on each period's standard normal shock, so the variance is the sum of
        their squares.
        """
        lengths = np.asarray(lengths, dtype=float)
        years = np.arange(len(lengths))
        later = np.triu(self._left(np.abs(years - years[:, None])))
        return float(lengths @ self.mean(years + 1)), self.volatility * (later @ lengths)


def inflation_is_random(assumptions: Assumptions) -> bool:
    """Say whether inflation differs from path to path."""
    inflation = assumptions.inflation
    return inflation is not None and bool(inflation.volatility or inflation.scenarios)


def rates_are_real(assumptions: Assumptions) -> bool:
    """Say whether the interest rates are stated net of inflation."""
    return assumptions.rates is not None and assumptions.rates.real


def as_stated(assumptions: Assumptions) -> Assumptions:
    """Take real pay, rates and funds at their face, in a world where prices stay level."""
    return assumptions if assumptions.inflation is None else _without_inflation(assumptions)


@once_per_object
def _without_inflation(assumptions: Assumptions) -> Assumptions:
    nominal = {"real": False}
    parts = {
        name: part.model_copy(update=nominal)
        for name in ("pay", "rates")
        if getattr(part := getattr(assumptions, name), "real", False)
    }
    funds = type(assumptions.funds)(  # type: ignore[call-arg]
        {name: fund.model_copy(update=nominal) for name, fund in assumptions.funds.items()}
    )
    return assumptions.model_copy(update={**parts, "funds": funds, "inflation": None})


def recorded_inflation(inflation: Inflation) -> Floats:
    """Give a set of scenarios as years by paths."""
    assert inflation.scenarios is not None
    return np.asarray(np.log(yearly_growth(inflation.scenarios, SCENARIOS)))


class YearlyCurve:
    """The integral of a rate that is level within each year from today.

    The first and the last rate go on without end.
    """

    def __init__(self, rates: Floats, years_past: int = 0) -> None:
        self._rates, self._years_past = rates, years_past
        starts = np.arange(len(rates)) - years_past
        levels = np.cumsum(rates) - rates
        self._intercepts = levels - levels[years_past] - rates * starts
        self.level_rate = float(rates[0]) if np.ptp(rates) < 1e-13 else None

    def until(self, time: Quantity) -> Quantity:
        """Give the integral from today to a time, which may be past."""
        if self.level_rate is not None:
            return time * self.level_rate
        place = time + float(self._years_past)
        return pick(self._intercepts, place) + pick(self._rates, place) * time

    def integral(self, years: Floats) -> Floats:
        """Give `until` for an array."""
        return as_array(self.until(column(years)), np.shape(years))

    def at(self, years: Floats) -> Floats:
        """Give the rate itself."""
        return as_array(pick(self._rates, column(years + self._years_past)), np.shape(years))


def break_even(assumptions: Assumptions) -> YearlyCurve:
    """Give the inflation at which an indexed payment and a fixed one have the same price today.

    Inflation earns no risk premium, so its integral is the log of the expected index, or, where
    rates are real, minus the log of the index's expected inverse. Before today, it is last
    year's inflation and then the long-run mean.
    """
    inflation, rates = assumptions.inflation, assumptions.rates
    if inflation is None or inflation.scenarios is None:
        return _model_break_even(inflation, rates)
    side = -1 if rates_are_real(assumptions) else 1
    indices = np.exp(side * recorded_inflation(inflation).cumsum(axis=0))
    return YearlyCurve(np.diff(side * np.log(indices.mean(axis=1)), prepend=0.0))


@lru_cache(maxsize=64)
def _model_break_even(inflation: Inflation | None, rates: AnyRates | None) -> YearlyCurve:
    process, years = InflationProcess.of(inflation), np.arange(1, TABLE_YEARS + 1)
    side = -1 if rates is not None and rates.real else 1
    convexity = side * (process.volatility * process.carried(years)) ** 2 / 2
    future = process.mean(years) + convexity - rate_covariances(inflation, rates)
    return YearlyCurve(np.concatenate([[process.drift, process.last_year], future]), 2)


def years_of_inflation(age: ArrayLike, retiring: ArrayLike) -> Floats:
    """Count the years whose inflation a member has seen by retirement.

    Years end on birthdays, and a part of one counts. The pension's first increase is the next's.
    """
    begun = np.ceil(np.subtract(retiring, INSTANT)) - np.floor(np.add(age, INSTANT))
    return np.where(np.greater(retiring, age), begun, 0.0)


def by_birthdays(assumptions: Assumptions, wait: ArrayLike, seen: Floats, years: Floats) -> Floats:
    """Give the factor that puts a forward price, over `years` from `wait`, on a member's own years.

    Today's curve counts years of inflation from today. Under real rates, cash earns in retirement
    the inflation of those that follow the `years_of_inflation` that the member has `seen`.
    """
    if not rates_are_real(assumptions) or np.all(wait == seen):
        return np.ones(1)
    level, start = break_even(assumptions).integral, np.asarray(wait, dtype=float)
    return np.exp(level(start + years) - level(start) - (level(seen + years) - level(seen)))


def pay_inflation(assumptions: Assumptions) -> YearlyCurve | None:
    """Give what inflation adds to the growth of pay as it is priced, or None if nothing.

    That is break-even inflation if pay is real, and an allowance for the correlation of the two.
    """
    inflation, pay = assumptions.inflation, assumptions.pay
    if inflation is None or pay is None:
        return None
    is_real, years = getattr(pay, "real", False), np.arange(-1.0, TABLE_YEARS + 1)
    size = inflation.pay_correlation * inflation.volatility * pay.volatility
    size *= is_real - rates_are_real(assumptions)
    if not size:
        return break_even(assumptions) if is_real else None
    shared = size * InflationProcess.of(inflation).carried(np.maximum(years, 0))
    return YearlyCurve(shared + is_real * break_even(assumptions).at(years - 0.5), 2)


def rate_covariances(inflation: Inflation | None, rates: AnyRates | None) -> Floats:
    """Give what each year adds to the covariance of the log index with the log growth of cash."""
    if not (inflation and inflation.rate_correlation and isinstance(rates, HullWhite | Vasicek)):
        return np.zeros(TABLE_YEARS)
    years, speed = np.arange(1, TABLE_YEARS + 1), max(rates.mean_reversion, 1e-6)
    durations = (1 + np.exp(-speed * (years - 1)) * math.expm1(-speed) / speed) / speed
    size = inflation.rate_correlation * inflation.volatility * rates.volatility
    return np.asarray(size * InflationProcess.of(inflation).carried(years) * durations)
