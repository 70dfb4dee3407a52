"""Today's price of money paid later. Real rates are made nominal by break-even inflation."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from pensionsim.base.errors import InputError
from pensionsim.base.notes import caution
from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.curves import (
    Curve,
    ExponentialCurve,
    FlatCurve,
    QuotedCurve,
    SvenssonCurve,
)
from pensionsim.inputs.assumptions.rates import AnyRates, HullWhite, Rates, Vasicek
from pensionsim.model.growth_records import yearly_growth
from pensionsim.model.inflation.process import break_even, rates_are_real
from pensionsim.model.interest.quoted_curves import KnottedCurve, fitted_curve
from pensionsim.model.interest.reversion import duration, integral_variance
from pensionsim.model.quantities import Quantity, apply

_RUNAWAY = 0.05  # a growing term that has added this much to the forward rate is not believed


def flat_rate(assumptions: Assumptions) -> float | None:
    """Give the continuously compounded rate if it is flat and certain, and otherwise None."""
    if (rate := _stated_flat_rate(assumptions)) is None or not rates_are_real(assumptions):
        return rate
    inflation = break_even(assumptions).level_rate
    return None if inflation is None else rate + inflation


def _stated_flat_rate(assumptions: Assumptions) -> float | None:
    rates = _rates_of(assumptions)
    if not isinstance(rates, Rates) or rates.scenarios:
        return None
    flat = rates if rates.curve is None else rates.curve
    return _continuous(flat) if isinstance(flat, Rates | FlatCurve) else None


def rates_are_random(assumptions: Assumptions) -> bool:
    """Say whether future rates differ from path to path."""
    rates = assumptions.rates
    if isinstance(rates, Rates):
        return rates.scenarios is not None
    return rates is not None and rates.volatility > 0


def check_pricing_model(assumptions: Assumptions) -> None:
    """Refuse a market price if rates come from scenarios."""
    if "rates.scenarios" in assumptions.scenario_sets:
        raise InputError(
            "market values and par yields need a pricing model, which a set of scenarios is not",
            "rates.scenarios",
        )


def discount(assumptions: Assumptions, years: ArrayLike) -> Floats:
    """Give today's price of 1 paid after each of `years`."""
    logs = _nominal_forwards(assumptions).integral(np.asarray(years, dtype=float))
    if np.abs(logs).max(initial=0.0) > 700:
        problem = f"give no usable price for {np.max(years):g} years ahead; check their size"
        raise InputError(problem, "rates")
    return np.asarray(np.exp(-logs))


def log_discount(assumptions: Assumptions, years: Quantity) -> Quantity:
    """Give the log of `discount` on each lane."""
    rate = flat_rate(assumptions)
    if rate is not None:
        return years * -rate
    if rates_are_real(assumptions) and (rate := _stated_flat_rate(assumptions)) is not None:
        return years * -rate - break_even(assumptions).until(years)
    return apply(lambda terms: np.log(discount(assumptions, terms)), years)


def forward_rate(assumptions: Assumptions, years: ArrayLike) -> Floats:
    """Give today's continuously compounded rate for an instant after each of `years`."""
    return np.asarray(_nominal_forwards(assumptions).at(np.asarray(years, dtype=float)))


def spot_rate(assumptions: Assumptions, years: float) -> float:
    """Give today's zero rate for a term, annual effective."""
    return math.expm1(-math.log(discount(assumptions, years)) / years)


class _Forwards(Protocol):
    def at(self, years: Floats) -> Floats:
        """Give the instantaneous forward rate."""

    def integral(self, years: Floats) -> Floats:
        """Give minus the log of the discount factor."""


@dataclass(frozen=True)
class _Exponentials:
    """A level, with slopes of ``size * exp(-decay * t)`` and humps of that times ``decay * t``."""

    level: float
    slopes: tuple[tuple[float, float], ...] = ()
    humps: tuple[tuple[float, float], ...] = ()

    def at(self, years: Floats) -> Floats:
        total = np.full_like(years, self.level)
        for size, decay in self.slopes:
            total += size * np.exp(-decay * years)
        for size, decay in self.humps:
            total += size * decay * years * np.exp(-decay * years)
        return total

    def integral(self, years: Floats) -> Floats:
        total = self.level * years
        for size, decay in (*self.slopes, *self.humps):
            total += size * (np.expm1(-decay * years) / -decay if abs(decay) > 1e-300 else years)
            if decay < 0 and abs(size) * math.expm1(-decay * years.max(initial=0.0)) > _RUNAWAY:
                caution(
                    "The curve has a negative decay, so its forward rate grows without bound; "
                    f"do not trust it beyond {math.log1p(_RUNAWAY / abs(size)) / -decay:.0f} years."
                )
        for size, decay in self.humps:
            total -= size * years * np.exp(-decay * years)
        return total


@dataclass(frozen=True)
class _Sum:
    first: _Forwards
    second: _Forwards

    def at(self, years: Floats) -> Floats:
        return self.first.at(years) + self.second.at(years)

    def integral(self, years: Floats) -> Floats:
        return self.first.integral(years) + self.second.integral(years)


@dataclass(frozen=True)
class _Convexity:
    """What a short rate's risk takes off the forward rate."""

    speed: float
    volatility: float

    def at(self, years: Floats) -> Floats:
        durations = np.vectorize(duration, otypes=[float])(self.speed, years)
        return np.asarray((self.volatility * durations) ** 2 / -2)

    def integral(self, years: Floats) -> Floats:
        variances = np.vectorize(integral_variance, otypes=[float])(self.speed, years)
        return np.asarray(self.volatility**2 * variances / -2)


def _rates_of(assumptions: Assumptions) -> AnyRates:
    if assumptions.rates is None:
        problem = "is required here: give a short_rate, an interest_rate or a curve"
        raise InputError(problem, "rates")
    return assumptions.rates


def _continuous(flat: Rates | FlatCurve) -> float:
    return flat.short_rate or math.log1p(flat.interest_rate or 0.0)


def _nominal_forwards(assumptions: Assumptions) -> _Forwards:
    rates = _rates_of(assumptions)
    return _Sum(_forwards(rates), break_even(assumptions)) if rates.real else _forwards(rates)


def _forwards(rates: AnyRates) -> _Forwards:
    if not (isinstance(rates, Rates) and rates.scenarios):
        return _model_forwards(rates)
    # The curve through the paths' mean discount factors.
    prices = (1 / yearly_growth(rates.scenarios, "rates.scenarios").cumprod(axis=0)).mean(axis=1)
    years = np.arange(1.0, len(prices) + 1)
    return KnottedCurve(years, -np.log(prices) / years, QuotedCurve.model_construct())


@lru_cache(maxsize=64)
def _model_forwards(rates: AnyRates) -> _Forwards:
    if isinstance(rates, Vasicek):
        level = rates.short_rate if rates.long_run_rate is None else rates.long_run_rate
        expected = _Exponentials(level, ((rates.short_rate - level, rates.mean_reversion),))
        return _Sum(expected, _Convexity(rates.mean_reversion, rates.volatility))
    if rates.curve is None:
        return _Exponentials(_continuous(rates))
    forwards = _curve_forwards(rates.curve)
    if isinstance(rates, HullWhite) and rates.initial_short_rate is not None:
        gap = rates.initial_short_rate - float(forwards.at(np.zeros(())))
        return _Sum(forwards, _Exponentials(0.0, ((gap, rates.mean_reversion),)))
    return forwards


def _curve_forwards(curve: Curve) -> _Forwards:
    if isinstance(curve, QuotedCurve):
        return fitted_curve(curve)
    if isinstance(curve, ExponentialCurve):
        return _Exponentials(curve.level, tuple(zip(curve.coefficients, curve.decays, strict=True)))
    if isinstance(curve, SvenssonCurve):
        level, slope, *humps = curve.betas
        decays = [1 / tau for tau in curve.taus]
        return _Exponentials(level, ((slope, decays[0]),), tuple(zip(humps, decays, strict=True)))
    return _Exponentials(_continuous(curve))
