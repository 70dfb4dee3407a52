"""The law of a benefit for each of many members, as simulated paths show it."""

import math
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pension_core import samples
from pension_core.weighting import decision_weights
from pensionsim.base.schedule import Floats
from pensionsim.engines.simulation.estimates import Estimates, Noise, noise_in
from pensionsim.engines.simulation.rare_paths import rest_on_rare_paths, warn_of_rare_paths
from pensionsim.engines.simulation.sample import Sample, quantile_reach, rank_of, widening
from pensionsim.numerics.arrays import aligned_empty
from pensionsim.numerics.outcome import Outcome, WeightedTail

_IN_CACHE = 160_000  # numbers


class Workspace:
    """Lends arrays, and takes each back when it is dropped. Fresh memory is slow to touch."""

    def __init__(self, most_numbers: int = 0) -> None:
        self._size, self._idle = most_numbers, list[memoryview]()

    def empty(self, rows: int, paths: int) -> Floats:
        """Give an array with a row for each member."""
        if not self._size // 8 < rows * paths <= self._size:
            return np.empty((rows, paths))
        try:
            block = self._idle.pop()
        except IndexError:
            block = aligned_empty(1, self._size).data
        lent = np.frombuffer(block, count=rows * paths)
        weakref.finalize(lent, self._idle.append, block)
        return lent.reshape(rows, paths)


class Summary(NamedTuple):
    """Of each member's row. The gaps are from its mean."""

    mean: Floats
    squares: Floats  # the sum of the gaps' squares
    fourths: Floats  # and of their fourth powers
    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False)
class Samples(Outcome):
    """A `Sample` in each row. Every answer is `Estimates`, and an argument may be one for each."""

    values: Floats
    scrambles: int = 0
    workspace: Workspace = field(default_factory=Workspace)

    @property
    def method(self) -> str:
        return "simulation"

    @cached_property
    def summary(self) -> Summary:
        return Summary(*samples.summarise(self.values))

    def of_member(self, row: int) -> Sample:
        """Give one member's sample."""
        return Sample(self.values[row], scrambles=self.scrambles)

    def take(self, rows: NDArray[np.intp]) -> "Samples":
        """Give some members' samples, for rows that rise."""
        if len(rows) == len(self.values):
            return self
        return Samples(self.values.take(rows, 0, self._room(len(rows)), "clip"), *self._setting)

    @property
    def _setting(self) -> tuple[int, Workspace]:
        return self.scrambles, self.workspace

    def _room(self, rows: int | None = None) -> Floats:
        return self.workspace.empty(rows or len(self.values), self.values.shape[1])

    def _like(self, values: Floats, summary: Floats) -> "Samples":
        made = Samples(values, *self._setting)
        vars(made)["summary"] = Summary(*summary)
        return made

    def _terms(self, term: "samples.Term", other: "Samples", first: Any, second: Any) -> "Samples":
        out = self._room()
        return self._like(out, samples.terms(term, self.values, other.values, first, second, out))

    def plus(self, unit: "Samples", amount: Any, floor: Any = -math.inf) -> "Samples":
        """Add an amount of another benefit on each path, and hold the sum above a floor."""
        return self._terms("topped_up", unit, amount, floor)

    def _average(self, mean: Floats, squares: Floats, terms: Callable[[], Floats]) -> Estimates:
        members, count = self.values.shape
        noise = Noise(terms, mean, squares, count)
        if self.scrambles:
            count, gaps = self.scrambles, terms() - mean[:, None]
            noise = noise_in(gaps.reshape(members, count, -1).mean(axis=2) * widening(count))
        return Estimates(mean, weights={noise: 1 / math.sqrt(count * max(count - 1, 1))})

    @cached_property
    def _mean(self) -> Estimates:
        values = self.values  # and not self, which would then be freed only as a cycle
        return self._average(self.summary.mean, self.summary.squares, lambda: values)

    def mean(self) -> Estimates:
        return self._mean

    @cached_property
    def _variance(self) -> Estimates:
        summary, values = self.summary, self.values
        variance = summary.squares / values.shape[1]
        squares = np.maximum(summary.fourths - variance * summary.squares, 0.0)
        twin = self._like(values, np.array(summary))  # for the same reason
        return self._average(variance, squares, lambda: twin._joint_gaps(twin).values)

    def variance(self) -> Estimates:
        return self._variance

    def _joint_gaps(self, other: "Samples") -> "Samples":
        return self._terms("joint_gap", other, self.summary.mean, other.summary.mean)

    def covariance(self, other: "Samples") -> Estimates:
        """Give the covariance with another benefit on the same paths."""
        return self._joint_gaps(other).mean()

    def shortfall(self, level: Any, order: int) -> Estimates:
        return self._terms("shortfall", self, level, order).mean()

    def power_mean(self, order: Any) -> Estimates:
        least, most = self.summary.least, self.summary.most
        # Measured from the end that dominates, no power overflows.
        unit = np.where(order < 0, least, most)
        is_nothing = (most <= 0) | ((least <= 0) & (order <= 0))
        powers = self._terms("power", self, order, unit)
        mean, squares, *_, largest = powers.summary
        widest = np.where((least > 0) & (np.abs(order) > samples.SMALL_ORDER), largest - mean, 0.0)
        is_doubtful = rest_on_rare_paths(powers.values, widest, squares)
        # A schedule gives members risk aversions of their own, but need not give as many notes.
        doubted = np.broadcast_to(order.round() if np.ndim(order) else order, unit.shape)
        for each in np.unique(doubted[is_doubtful]).tolist():
            warn_of_rare_paths(1 - each)
        found = _root(powers.mean(), order, unit)
        return found.unless(is_nothing, Estimates(0.0)) if is_nothing.any() else found

    def top_up_power(
        self, unit: "Samples", order: Any, target: Floats, floor: Floats, guess: Floats
    ) -> tuple[Floats, Estimates, Floats]:
        """Find the amount of `unit` that brings `power_mean` to a target, from a guess of its sign.

        Gives the amount, the power mean there, and its slope in the amount.
        """
        out = self._room()
        given = order, target, floor, guess
        amount, slope, summary = samples.top_up_power(self.values, unit.values, *given, out)
        return amount, _root(self._like(out, summary).mean(), order, target), slope

    def _ranked(self) -> Iterator[tuple[slice, Floats]]:
        """Give a few members' values at a time, in rising order."""
        members, paths = self.values.shape
        size = max(_IN_CACHE // paths, 1)
        room = np.empty((size, paths))
        for first in range(0, members, size):
            rows, ranked = slice(first, first + size), room[: members - first]
            ranked[:] = self.values[rows]
            ranked.sort()
            yield rows, ranked

    def weighted_tail(self, tail: WeightedTail) -> Estimates:
        """Give the values alone, which is enough for a search."""
        members, paths = self.values.shape
        weights = decision_weights(np.ones(paths), tail.weighting, tail.exponent)[:: tail.side]
        starts, values = np.broadcast_to(tail.start, members), np.empty(members)
        for rows, ranked in self._ranked():
            gaps = tail.side * (ranked - starts[rows, None])
            sizes = np.power(gaps, tail.curvature, out=np.zeros_like(gaps), where=~(gaps <= 0))
            values[rows] = (sizes * weights).sum(axis=1)
        return Estimates(values, bound=math.nan)

    def expect(self, function: Callable[[Floats], Floats]) -> Estimates:
        scores = function(self.values.ravel()).reshape(self.values.shape)
        return Samples(np.ascontiguousarray(scores), *self._setting).mean()

    def quantiles(self, probabilities: list[float]) -> list[Estimates]:
        """Give `quantile` for each of some probabilities."""
        paths = self.values.shape[1]
        reaches = [quantile_reach(probability, paths) for probability in probabilities]
        ranks = [
            [rank_of(probability + side * reach, paths) for side in (-1, 0, 1)]
            for probability, reach in zip(probabilities, reaches, strict=True)
        ]
        nearby = np.concatenate([ranked[:, ranks] for _, ranked in self._ranked()])
        found = []
        for place, (probability, reach) in enumerate(zip(probabilities, reaches, strict=True)):
            low, value, high = nearby[:, place].T
            chance = Estimates(0.0, bound=math.sqrt(probability * (1 - probability) / paths))
            if self.scrambles:
                chance = self.shortfall(value, 0)
            found.append(chance.through(value, (low - high) / (2 * reach)))
        return found


def _root(mean: Estimates, order: Any, unit: Floats) -> Estimates:
    """Turn a mean of the core's "power" terms back into an amount."""
    is_small = np.abs(order) <= samples.SMALL_ORDER
    power = np.where(is_small, 1 + order * mean.value, mean.value)
    logs = np.where(is_small, np.log1p(order * mean.value), np.log(mean.value)) / order
    amount = np.exp(np.where(order == 0, mean.value, logs)) * unit
    return mean.through(amount, amount / (power * np.where(is_small, 1.0, order)))
