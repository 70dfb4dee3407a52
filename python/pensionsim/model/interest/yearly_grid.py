"""Discounting on whole years from today, by which a valuation's cash flows add up to its values.

A payment between two such dates is split between them, in the shares that keep both its amount
and, at a flat rate, its value.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.model.inflation.process import break_even, rates_are_real
from pensionsim.model.interest.curves import discount, flat_rate, spot_rate
from pensionsim.model.timeline import INSTANT

_TYPICAL_TERM = 20.0  # years; a curve's rate for this term sets the shares of a split


class YearlyDiscount:
    """Today's curve, with `shift` added to every annual effective spot rate, and `force` to
    every continuously compounded one.

    Before today, money grew at the rate of the coming year; at its real rate, if rates are real.
    """

    def __init__(self, assumptions: Assumptions, shift: float = 0.0, force: float = 0.0) -> None:
        self._added_force = force
        self._assumptions, self._shift = assumptions, shift
        self.is_flat = flat_rate(assumptions) is not None
        self._force = self._shifted(spot_rate(assumptions, _TYPICAL_TERM))
        self._first_force = self._shifted(spot_rate(assumptions, 1.0))

    def _shifted(self, rate: float) -> float:
        if rate + self._shift <= -1:
            raise InputError("are too far below 0 to be shifted further", "rates")
        return math.log1p(rate + self._shift) + self._added_force

    def at(self, years: ArrayLike) -> Floats:
        """Give today's price of 1 at each of `years`, which may be past."""
        years = np.asarray(years, dtype=float)
        if self.is_flat:
            return np.exp(-self._force * years)
        ahead = np.maximum(years, INSTANT)
        prices = discount(self._assumptions, ahead)
        if self._shift:
            prices = (prices ** (-1 / ahead) + self._shift) ** -ahead
        if self._added_force:
            prices = prices * np.exp(-self._added_force * ahead)
        past = np.minimum(years, 0)
        logs = self._first_force * past
        if rates_are_real(self._assumptions):
            inflation = break_even(self._assumptions)
            logs += inflation.integral(past) - inflation.at(np.zeros(())) * past
        return np.where(years > INSTANT, prices, np.exp(-logs))

    def forward(self, start: Floats, years: Floats) -> Floats:
        """Give the price at `start` of 1 that is paid `years` later."""
        return self.at(years) if self.is_flat else self.at(start + years) / self.at(start)

    def later_share(self, part: Floats) -> Floats:
        """Give the share of a payment this far into a year that is counted at the year's end."""
        if abs(self._force) < 1e-12:
            return part
        return np.asarray(np.expm1(-self._force * part) / math.expm1(-self._force))

    def split(self, years: Floats) -> tuple[NDArray[np.intp], Floats]:
        """Give the whole years before each payment, and the share that is counted a year later."""
        whole = np.floor(years + INSTANT)
        return whole.astype(np.intp), self.later_share(np.maximum(years - whole, 0.0))
