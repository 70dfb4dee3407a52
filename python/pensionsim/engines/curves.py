"""Today's price of money paid later."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pensionsim.assumptions import Assumptions
from pensionsim.assumptions.rates import Rates
from pensionsim.errors import InputError
from pensionsim.schedule import Floats


def flat_rate(assumptions: Assumptions) -> float | None:
    """Give the continuously compounded rate if it is flat and certain, and otherwise None."""
    rates = assumptions.rates
    if rates is None:
        raise InputError("is required here: give a short_rate or an interest_rate", "rates")
    if not isinstance(rates, Rates):
        return None
    return rates.short_rate if rates.interest_rate is None else math.log1p(rates.interest_rate)


def rates_are_random(assumptions: Assumptions) -> bool:
    """Say whether future rates differ from path to path."""
    rates = assumptions.rates
    return rates is not None and not isinstance(rates, Rates) and rates.volatility > 0


def discount(assumptions: Assumptions, years: ArrayLike) -> Floats:
    """Give today's price of 1 paid after each of `years`."""
    rate = flat_rate(assumptions)
    if rate is None:
        raise NotImplementedError
    return np.asarray(np.exp(-rate * np.asarray(years, dtype=float)))
