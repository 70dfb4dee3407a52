"""A curve through zero rates or par yields."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions.curves import QuotedCurve

_PER_YEAR = {"annual": 1, "semiannual": 2}


@dataclass(frozen=True, eq=False)
class KnottedCurve:
    """Continuously compounded zero rates at some terms, and the rules for all others."""

    knots: Floats
    zeros: Floats
    rules: QuotedCurve

    def integral(self, years: Floats) -> Floats:
        """Give minus the log of the discount factor."""
        within = np.minimum(years, self.knots[-1])
        if self.rules.interpolation == "linear_zero":
            logs = np.interp(within, self.knots, self.zeros) * within
        else:
            logs = np.interp(within, [0, *self.knots], [0, *self.zeros * self.knots])
        return np.asarray(logs + (years - within) * self._last_forward())

    def at(self, years: Floats) -> Floats:
        """Give the instantaneous forward rate; at a knot, that of the stretch that it starts."""
        stretch = np.searchsorted(self.knots[:-1], years, side="right")
        if self.rules.interpolation == "linear_zero":
            slopes = np.diff(self.zeros, prepend=self.zeros[0]) / np.diff(self.knots, prepend=0)
            forwards = np.interp(years, self.knots, self.zeros) + years * slopes[stretch]
        else:
            forwards = self._mean_forwards()[stretch]
        return np.where(years < self.knots[-1], forwards, self._last_forward())

    def _mean_forwards(self) -> Floats:
        return np.diff(self.zeros * self.knots, prepend=0) / np.diff(self.knots, prepend=0)

    def _last_forward(self) -> float:
        is_flat_zero = self.rules.extension == "flat_zero"
        return float((self.zeros if is_flat_zero else self._mean_forwards())[-1])


def fitted_curve(curve: QuotedCurve) -> KnottedCurve:
    """Give the curve that reprices every quote."""
    yields = curve.yields
    knots, rates = np.array(yields.years), np.array(yields.rates)
    per_year = _PER_YEAR.get(yields.compounding or "")
    if per_year is None:
        return KnottedCurve(knots, rates, curve)
    if yields.quotes == "zero":
        return KnottedCurve(knots, per_year * np.log1p(rates / per_year), curve)
    fitted = KnottedCurve(knots[:0], rates[:0], curve)
    for years, coupon in zip(yields.years, yields.rates, strict=True):
        fitted = _with_par_bond(fitted, years, coupon, per_year)
    return fitted


def _with_par_bond(curve: KnottedCurve, years: float, coupon: float, per_year: int) -> KnottedCurve:
    """Add the knot at which a bond costs 1. Its first coupon, or a bill's only one, is pro rata."""
    from scipy.optimize import brentq

    dates = (
        years - np.arange(max(math.ceil(years * per_year - 1e-9), 1), dtype=float)[::-1] / per_year
    )
    payments = coupon * np.diff(dates, prepend=0)
    payments[-1] += 1

    def extended(zero: float) -> KnottedCurve:
        return replace(
            curve, knots=np.append(curve.knots, years), zeros=np.append(curve.zeros, zero)
        )

    def premium(zero: float) -> float:
        return float((payments * np.exp(-extended(zero).integral(dates))).sum()) - 1

    if not premium(-1.0) > 0 > premium(2.0):
        raise InputError(
            f"no positive discount factor prices the {years:g}-year par yield of {coupon:.3%} "
            "together with the shorter ones",
            "rates.curve",
        )
    return extended(brentq(premium, -1.0, 2.0, xtol=1e-15))
