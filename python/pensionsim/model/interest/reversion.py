"""Integrals of a shock that dies away at a constant speed, accurate down to a speed of 0."""

import math
from collections.abc import Sequence

# Taylor series, highest power first, for where the closed forms cancel.
_SERIES_BELOW = 0.5
_INTEGRAL_SERIES = [1 / math.factorial(n + 2) for n in range(16, -1, -1)]
_VARIANCE_SERIES = [(2 ** (n + 2) - 2) / math.factorial(n + 3) for n in range(18, -1, -1)]


def duration(speed: float, years: float) -> float:
    """Give the integral of ``exp(-speed * t)`` over `years`."""
    return -math.expm1(-speed * years) / speed if speed * years > 1e-300 else years


def duration_integral(speed: float, years: float) -> float:
    """Give the integral of `duration` over `years`."""
    if speed * years > _SERIES_BELOW:
        return (years - duration(speed, years)) / speed
    return years**2 * _polynomial(_INTEGRAL_SERIES, -speed * years)


def integral_variance(speed: float, years: float) -> float:
    """Give the variance of an Ornstein-Uhlenbeck process's integral, at unit volatility."""
    if speed * years > _SERIES_BELOW:
        return (years - 2 * duration(speed, years) + duration(2 * speed, years)) / speed**2
    return years**3 * _polynomial(_VARIANCE_SERIES, -speed * years)


def bond_convexity(speed: float, time: float, term: float) -> float:
    """Give what, times the variance rate, adds to the deviation in a future bond's price.

    The price at `time` is today's forward price times ``exp(-duration(term) * that sum)``.
    """
    return (duration(speed, time) ** 2 + duration(2 * speed, time) * duration(speed, term)) / 2


def _polynomial(coefficients: Sequence[float], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total
