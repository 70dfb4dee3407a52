"""The law of what a plan pays."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from pensionsim.errors import NotCovered
from pensionsim.estimate import Estimate
from pensionsim.schedule import Floats

Measure = Literal["lump_sum", "replacement_ratio"]


class Outcome:
    """What a preference may ask about a benefit.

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


@dataclass(frozen=True, kw_only=True)
class WeightedTail:
    """The integral of ``weight(P(side * (x - reference) > z))`` over ``z ** curvature``, z > 0."""

    side: Literal[1, -1]  # gains, or losses
    reference: float
    curvature: float
    weighting: Literal["prelec", "tversky_kahneman"]
    exponent: float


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
        gap = tail.side * (self.amount.value - tail.reference)
        return Estimate(max(gap, 0.0) ** tail.curvature)


@dataclass(frozen=True, eq=False)
class Sample(Outcome):
    """Simulated benefits, one for each path.

    Attributes
    ----------
    values : array
    weights : array, optional
        Likelihood ratios, if the paths were drawn by importance sampling.
    scrambles : int
        If not 0, the paths are this many equal runs of Sobol points, one after the other, and
        errors come from the differences between the runs.
    """

    values: Floats
    weights: Floats | None = None
    scrambles: int = 0

    @property
    def method(self) -> str:
        return "simulation"

    def average(self, by_path: Floats) -> Estimate:
        """Average any quantity that is known on each path."""
        mean = float(np.average(by_path, weights=self.weights))
        noise = by_path - mean
        if self.weights is not None:
            noise *= self.weights / self.weights.mean()
        if self.scrambles:
            from scipy.special import ndtri, stdtrit

            # Widened, so that 1.96 errors cover 95% although the runs are few.
            widening = stdtrit(self.scrambles - 1, 0.975) / ndtri(0.975)
            noise = noise.reshape(self.scrambles, -1).mean(axis=1) * widening
        noise *= 1 / math.sqrt(len(noise) * max(len(noise) - 1, 1))
        return Estimate(mean, noise)

    @cached_property
    def _mean(self) -> Estimate:
        return self.average(self.values)

    def mean(self) -> Estimate:
        return self._mean

    def variance(self) -> Estimate:
        return self.average(np.square(self.values - self._mean.value))

    def power_mean(self, order: float) -> Estimate:
        least, most = float(self.values.min()), float(self.values.max())
        if most <= 0 or (least <= 0 and order <= 0):
            return Estimate(0.0)
        if least <= 0:
            return (
                self.average(np.maximum(self.values / most, 0) ** order).log() / order
            ).exp() * most
        # Measured from the end that dominates, no power overflows, and orders near 0 stay exact.
        unit = least if order < 0 else most
        logs = np.log(self.values / unit)
        if order == 0:
            return self.average(logs).exp() * unit
        logs *= order
        if abs(order) > 0.01:
            return (self.average(np.exp(logs, out=logs)).log() / order).exp() * unit
        excess = self.average(np.expm1(logs))
        return (
            excess.through(math.log1p(excess.value), 1 / (1 + excess.value)) / order
        ).exp() * unit

    def shortfall(self, level: float, order: int) -> Estimate:
        if order == 0:
            return self.average((self.values < level).astype(float))
        return self.average(np.maximum(level - self.values, 0) ** order)

    @cached_property
    def _ranked(self) -> tuple[Floats, Floats | None]:
        """The values in order and, if weighted, the probability up to each."""
        if self.weights is None:
            return np.sort(self.values), None
        order = np.argsort(self.values)
        return self.values[order], np.cumsum(self.weights[order]) / self.weights.sum()

    def _value_at(self, probability: float) -> float:
        ranked, below = self._ranked
        if below is None:
            rank = math.ceil(probability * len(ranked)) - 1
        else:
            rank = int(np.searchsorted(below, probability))
        return float(ranked[min(max(rank, 0), len(ranked) - 1)])

    def quantile(self, probability: float) -> Estimate:
        value = self._value_at(probability)
        # The error of the probability, times the slope of the quantile function nearby.
        reach = min(probability, 1 - probability) * min(len(self.values) ** -0.2, 0.5)
        rise = self._value_at(probability + reach) - self._value_at(probability - reach)
        return self.shortfall(value, 0).through(value, -rise / (2 * reach))

    def expect(self, function: Callable[[Floats], Floats]) -> Estimate:
        return self.average(function(self.values))
