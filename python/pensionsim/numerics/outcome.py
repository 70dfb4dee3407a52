"""The law of what a plan pays."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Floats
from pensionsim.numerics.estimate import Estimate

Measure = Literal["lump_sum", "real_lump_sum", "replacement_ratio"]


class Outcome:
    """The distribution of a benefit, through the figures that a preference needs of it.

    An exact outcome overrides what it can answer. The rest raises `NotCovered`, and the question
    passes to the next engine.
    """

    @property
    def method(self) -> str:
        """The engine behind the answers, as a result names it."""
        raise NotImplementedError

    def mean(self) -> Estimate:
        """Give the expected benefit."""
        raise self._cannot("the mean")

    def variance(self) -> Estimate:
        """Give the variance of the benefit."""
        raise self._cannot("the variance")

    def power_mean(self, order: float) -> Estimate:
        """Give ``E[x ** order] ** (1 / order)``, which is the geometric mean at order 0."""
        raise self._cannot("power utility")

    def shortfall(self, level: float, order: int) -> Estimate:
        """Give ``E[(level - x) ** order; x < level]``; order 0 is the chance of falling short."""
        raise self._cannot("shortfalls")

    def quantile(self, probability: float) -> Estimate:
        """Give the benefit that is not exceeded with this probability."""
        raise self._cannot("quantiles")

    def expect(self, function: Callable[[Floats], Floats]) -> Estimate:
        """Give the expected value of any function of the benefit."""
        raise self._cannot("a utility function of your own")

    def weighted_tail(self, tail: "WeightedTail") -> Estimate:
        """Give the gains or losses beyond a reference point under distorted probabilities."""
        raise self._cannot("probability weighting")

    def _cannot(self, what: str) -> NotCovered:
        return NotCovered(f"the {self.method} method does not give {what}")


@dataclass(frozen=True)
class TailSlope:
    """How fast the log of an outcome's size grows with its normal score; 0 if it is bounded.

    For a lognormal, both slopes are the standard deviation of its log.
    """

    near: float = 0.0  # where the computed law ends
    far: float = 0.0  # in the limit


class WeightedTail(NamedTuple):
    """The integral of ``weight(P(side * (x - reference) > z))`` over ``z ** curvature``, z > 0."""

    side: Literal[1, -1]  # gains, or losses
    reference: float
    curvature: float
    weighting: Literal["prelec", "tversky_kahneman"]
    exponent: float

    @property
    def start(self) -> float:
        """The reference, moved past mere rounding, of which a small power would make much."""
        return self.reference + self.side * 1e-13 * abs(self.reference)

    def diverges(self, slope: TailSlope) -> bool:
        """Say whether the weights fall too slowly for the integral to be finite."""
        if self.weighting != "prelec" or self.exponent > 0.5 or not slope.far:
            return False
        return self.exponent < 0.5 or self.curvature * slope.far * math.sqrt(2) >= 1

    def beyond(self, gap: float, chance: float, slope: TailSlope) -> Estimate:
        """Give the part of the integral above a `gap` that is passed with this small chance."""
        if gap <= 0 or not slope.far:
            return Estimate(0.0)
        near, far = (
            gap**self.curvature
            * _lognormal_rest(self.weighting, self.exponent, self.curvature * each, chance)
            for each in (min(slope.near, slope.far), slope.far)
        )
        return Estimate((near + far) / 2, bound=(far - near) / 2 if far < math.inf else 0.0)


@lru_cache(maxsize=64)
def _lognormal_rest(weighting: str, exponent: float, slope: float, chance: float) -> float:
    """Integrate the weight over ``exp(slope * t)``, t being the normal score beyond `chance`."""
    from scipy.special import log_ndtr, ndtri

    logs, step = np.linspace(-12, 20, 1600, retstep=True)
    further = np.exp(logs)
    surprise = -log_ndtr(ndtri(max(chance, 1e-300)) - further)
    log_weights = -(surprise**exponent) if weighting == "prelec" else -exponent * surprise
    with np.errstate(over="ignore"):  # a value beyond 1e308 is as good as infinite
        return float(slope * step * np.exp(log_weights + slope * further + logs).sum())


@dataclass(frozen=True)
class Certain(Outcome):
    """A benefit that is known in advance."""

    amount: Estimate

    @property
    def method(self) -> str:
        return "formula"

    def mean(self) -> Estimate:
        return self.amount

    def variance(self) -> Estimate:
        return Estimate(0.0)

    def power_mean(self, order: float) -> Estimate:
        return self.amount

    def shortfall(self, level: float, order: int) -> Estimate:
        gap = level - self.amount.value
        if gap <= 0:
            return Estimate(0.0)
        return self.amount.through(gap**order, -order * gap ** (order - 1))

    def quantile(self, probability: float) -> Estimate:
        return self.amount

    def expect(self, function: Callable[[Floats], Floats]) -> Estimate:
        return Estimate(float(function(np.array([self.amount.value]))[0]))

    def weighted_tail(self, tail: WeightedTail) -> Estimate:
        gap = tail.side * (self.amount.value - tail.start)
        if gap <= 0:
            return Estimate(0.0)
        return self.amount.through(
            gap**tail.curvature, tail.curvature * gap ** (tail.curvature - 1)
        )


@dataclass(frozen=True)
class Scaled(Outcome):
    """``scale * outcome + shift``, for a `scale` other than 0."""

    outcome: Outcome
    scale: float
    shift: float

    @property
    def method(self) -> str:
        return self.outcome.method

    def mean(self) -> Estimate:
        return self.outcome.mean() * self.scale + self.shift

    def shortfall(self, level: float, order: int) -> Estimate:
        if self.scale < 0:
            raise self._cannot("shortfalls of a liability")
        below = self.outcome.shortfall((level - self.shift) / self.scale, order)
        return below * math.pow(self.scale, order)

    def weighted_tail(self, tail: WeightedTail) -> Estimate:
        side: Literal[1, -1] = 1 if tail.side * self.scale > 0 else -1
        unscaled = tail._replace(side=side, reference=(tail.reference - self.shift) / self.scale)
        return self.outcome.weighted_tail(unscaled) * math.pow(abs(self.scale), tail.curvature)
