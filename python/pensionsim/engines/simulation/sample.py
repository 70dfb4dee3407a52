"""The law of a benefit as simulated paths show it, with the error of each answer."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pension_core.weighting import decision_weights
from pensionsim.base.notes import Note, caution
from pensionsim.base.schedule import Floats
from pensionsim.engines.simulation.rare_paths import rests_on_rare_paths, warn_of_rare_paths
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Outcome, TailSlope, WeightedTail

_EXTREMES = 8  # the chance of a level that fewer paths than this reach is not known
_BATCHES = 16  # for the errors of what is no average
_RANK_GROUPS = 1024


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
    slopes : (TailSlope, TailSlope), optional
        Of the lower and the upper tail, if the paths were drawn so as to reach far into both.
    """

    values: Floats
    weights: Floats | None = None
    scrambles: int = 0
    slopes: tuple[TailSlope, TailSlope] | None = None

    @property
    def method(self) -> str:
        return "simulation" if self.slopes is None else "importance sampling"

    def average(self, by_path: Floats) -> Estimate:
        """Average any quantity that is known on each path."""
        mean = float(np.average(by_path, weights=self.weights))
        noise = by_path - mean
        if self.weights is not None:
            noise *= self.weights / self.weights.mean()
        if self.scrambles:
            noise = noise.reshape(self.scrambles, -1).mean(axis=1) * widening(self.scrambles)
        noise *= 1 / math.sqrt(len(noise) * max(len(noise) - 1, 1))
        return Estimate(mean, noise)

    @cached_property
    def _mean(self) -> Estimate:
        return self.average(self.values)

    def mean(self) -> Estimate:
        return self._mean

    def variance(self) -> Estimate:
        gaps = self.values - self._mean.value
        return self.average(np.square(gaps, out=gaps))

    def power_mean(self, order: float) -> Estimate:
        if not self.holds_at(order):
            warn_of_rare_paths(1 - order)
        return self._power_means[order][0]

    def holds_at(self, order: float) -> bool:
        """Say whether the error of `power_mean` at this order can be trusted."""
        if order not in self._power_means:
            self._power_means.clear()  # since each keeps a number for every path
            self._power_means[order] = self._power_mean(order)
        return self._power_means[order][1]

    @cached_property
    def _power_means(self) -> dict[float, tuple[Estimate, bool]]:
        return {}

    def _power_mean(self, order: float) -> tuple[Estimate, bool]:
        least, most = float(self.values.min()), float(self.values.max())
        if most <= 0 or (least <= 0 and order <= 0):
            return Estimate(0.0), True
        if least <= 0:
            powers = np.maximum(self.values / most, 0) ** order
            return _root(self.average(powers), order, most), True
        # Measured from the end that dominates, no power overflows, and orders near 0 stay exact.
        unit = least if order < 0 else most
        logs = self.values / unit
        np.log(logs, out=logs)
        if order == 0:
            return self.average(logs).exp() * unit, True
        logs *= order
        if abs(order) <= 0.01:
            excess = self.average(np.expm1(logs))
            log_mean = excess.through(math.log1p(excess.value), 1 / (1 + excess.value))
            return (log_mean / order).exp() * unit, True
        powers = np.exp(logs, out=logs)
        if self.weights is not None:
            # The weights all but cancel the powers; to divide by their sum would undo that.
            powers *= self.weights
            powers /= (top := float(powers.max()))
            unit *= top ** (1 / order)
        mean = replace(self, weights=None).average(powers)
        return _root(mean, order, unit), not rests_on_rare_paths(powers)

    def shortfall(self, level: float, order: int) -> Estimate:
        if order == 0:
            return self.average((self.values < level).astype(float))
        return self.average(np.maximum(level - self.values, 0) ** order)

    @cached_property
    def _ranked(self) -> tuple[Floats, Floats | None]:
        """The values in order and, if weighted, the probability up to each."""
        if self.weights is None:
            return np.sort(self.values), None
        _, ranked, masses = self._sorted
        return ranked, np.cumsum(masses) / masses.sum()

    def _value_at(self, probability: float) -> float:
        ranked, below = self._ranked
        if below is None:
            rank = rank_of(probability, len(ranked))
        else:
            rank = int(np.searchsorted(below, probability))
        return float(ranked[min(max(rank, 0), len(ranked) - 1)])

    def quantile(self, probability: float) -> Estimate:
        value = self._value_at(probability)
        # The error of the probability, times the slope of the quantile function nearby.
        reach = quantile_reach(probability, len(self.values))
        rise = self._value_at(probability + reach) - self._value_at(probability - reach)
        chance = self.shortfall(value, 0) if self.scrambles or self.weights is not None else None
        if chance is None:  # binomial, which saves a pass over the paths
            chance = Estimate(
                0.0, bound=math.sqrt(probability * (1 - probability) / len(self.values))
            )
        return chance.through(value, -rise / (2 * reach))

    def expect(self, function: Callable[[Floats], Floats]) -> Estimate:
        scores = function(self.values)
        if rests_on_rare_paths(np.median(scores) - scores):
            warn_of_rare_paths()
        return self.average(scores)

    @cached_property
    def _sorted(self) -> tuple[NDArray[Any], Floats, Floats]:
        """The paths from the lowest to the highest, with their values and their weights."""
        order = np.argsort(self.values)
        masses = np.ones(len(order)) if self.weights is None else self.weights[order]
        return order, self.values[order], masses

    @cached_property
    def _tails(self) -> dict[WeightedTail, Estimate]:
        return {}

    def weighted_tail(self, tail: WeightedTail) -> Estimate:
        if tail not in self._tails:
            self._tails[tail] = self._weighted_tail(tail)
        return self._tails[tail]

    def _weighted_tail(self, tail: WeightedTail) -> Estimate:
        slope = self.slopes[tail.side > 0] if self.slopes else TailSlope()
        if tail.diverges(slope):
            return Estimate(math.inf)
        order, ranked, masses = (each[:: tail.side] for each in self._sorted)
        gaps = tail.side * (ranked - tail.start)
        weights = decision_weights(masses, tail.weighting, tail.exponent)
        sizes, reached = np.zeros(len(order)), np.searchsorted(gaps, 0, side="right")
        sizes[reached:] = gaps[reached:] ** tail.curvature

        cut = max(len(order) - _EXTREMES, 0)
        rest = Estimate(0.0)
        if slope.far:  # the extreme paths give way to a lognormal tail
            chance = float(masses[cut:].sum() / masses.sum())
            rest = tail.beyond(float(gaps[cut]), chance, slope)
            if rest.value < math.inf:  # so few paths fix its normal score only to about 0.05
                rest += Estimate(0.0, bound=0.05 * tail.curvature * slope.far * rest.value)
            sizes[cut:] = sizes[cut]
        value = float((weights * sizes).sum())
        unsure = float(weights[cut:] @ (sizes[cut:] - sizes[cut]))
        usual = math.pow((np.abs(gaps) * masses).sum() / masses.sum(), tail.curvature)
        is_thin = unsure > 1e-3 * (value + usual) if self.slopes else gaps[cut] < gaps[-1]
        if is_thin and tail.exponent < 1:
            fact = (
                "Probability weighting stresses outcomes too rare for these paths to show, so a "
                "prospect value may be off by far more than its stated error, or be infinite."
            )
            caution(Note(fact, topic="method"))
        return Estimate(value, self._jackknife(tail, order, masses, sizes), unsure) + rest

    def _jackknife(
        self, tail: WeightedTail, order: NDArray[Any], masses: Floats, sizes: Floats
    ) -> Floats:
        """Give the noise of a weighted tail, by leaving out each batch of paths in turn.

        Paths of nearly the same rank are pooled for this, except at the two ends.
        """
        paths = len(order)
        batches = self.scrambles or min(_BATCHES, paths)
        angles = np.linspace(0, math.pi / 2, _RANK_GROUPS, endpoint=False)
        starts = np.unique((paths * np.sin(angles) ** 2).astype(int))
        counts = np.diff(starts, append=paths)
        cells = np.repeat(np.arange(len(starts)), counts) + order * batches // paths * len(starts)
        by_batch = np.bincount(cells, masses, batches * len(starts)).reshape(batches, -1)
        pooled, total = np.add.reduceat(sizes, starts) / counts, by_batch.sum(axis=0)
        values = np.array(
            [
                (decision_weights(total - own, tail.weighting, tail.exponent) * pooled).sum()
                for own in by_batch
            ]
        )
        return np.asarray((values.mean() - values) * math.sqrt(1 - 1 / batches) * widening(batches))


def rank_of(probability: float, paths: int) -> int:
    """Give the place of a quantile among equally likely paths, counted from 0."""
    return min(max(math.ceil(probability * paths) - 1, 0), paths - 1)


def quantile_reach(probability: float, paths: int) -> float:
    """Give how far to look on each side of a probability for the slope of the quantiles."""
    return min(probability, 1 - probability) * min(math.pow(paths, -0.2), 0.5)


def _root(mean: Estimate, order: float, unit: float) -> Estimate:
    """Turn a mean of powers back into an amount, in one pass over its noise."""
    amount = math.exp(math.log(mean.value) / order) * unit
    return mean.through(amount, amount / (order * mean.value))


def widening(runs: int) -> float:
    """Give the factor on an error at which 1.96 errors cover 95%, although the runs are few."""
    from scipy.special import ndtri, stdtrit

    return float(stdtrit(runs - 1, 0.975) / ndtri(0.975))
