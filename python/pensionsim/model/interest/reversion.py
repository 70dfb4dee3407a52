"""Integrals of a shock that dies away at a constant speed, accurate down to a speed of 0."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from pensionsim.base.schedule import Floats

Years = TypeVar("Years", float, Floats)

# Taylor series, highest power first, for where the closed forms cancel.
_SERIES_BELOW = 0.5
_INTEGRAL_SERIES = [1 / math.factorial(n + 2) for n in range(16, -1, -1)]
_VARIANCE_SERIES = [(2 ** (n + 2) - 2) / math.factorial(n + 3) for n in range(18, -1, -1)]


def duration(speed: float, years: Years) -> Years:
    """Give the integral of ``exp(-speed * t)`` over `years`."""
    if isinstance(years, np.ndarray):
        return -np.expm1(-speed * years) / speed if speed > 1e-100 else years
    return -math.expm1(-speed * years) / speed if speed * years > 1e-300 else years


def duration_integral(speed: float, years: Years) -> Years:
    """Give the integral of `duration` over `years`."""
    return _closed_or_series(
        speed * years,
        lambda: (years - duration(speed, years)) / speed,
        lambda: years**2 * _polynomial(_INTEGRAL_SERIES, -speed * years),
    )


def integral_variance(speed: float, years: Years) -> Years:
    """Give the variance of an Ornstein-Uhlenbeck process's integral, at unit volatility."""
    return _closed_or_series(
        speed * years,
        lambda: (years - 2 * duration(speed, years) + duration(2 * speed, years)) / speed**2,
        lambda: years**3 * _polynomial(_VARIANCE_SERIES, -speed * years),
    )


def bond_convexity(speed: float, time: Years, term: Years) -> Years:
    """Give what, times the variance rate, adds to the deviation in a future bond's price.

    The price at `time` is today's forward price times ``exp(-duration(term) * that sum)``.
    """
    return (duration(speed, time) ** 2 + duration(2 * speed, time) * duration(speed, term)) / 2


def _closed_or_series(
    decay: Years, closed: Callable[[], Years], series: Callable[[], Years]
) -> Years:
    if not isinstance(decay, np.ndarray):
        return closed() if decay > _SERIES_BELOW else series()
    with np.errstate(all="ignore"):
        return np.where(decay > _SERIES_BELOW, closed(), series())


def _polynomial(coefficients: Sequence[float], x: Any) -> Any:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total
