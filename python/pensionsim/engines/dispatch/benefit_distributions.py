"""Amounts at retirement that can be added, scored and topped up: exactly, or along paths.

`ExactPayoff` and `SampledPayoff` answer the same questions, so that an analysis is written once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple, Protocol, Self, TypeAlias

import numpy as np

from pension_core import quadratics
from pensionsim.base.schedule import Floats
from pensionsim.engines.shortcuts.moments.recursion import Moments
from pensionsim.inputs.benefit_requests import Source
from pensionsim.inputs.preferences.base import Preference
from pensionsim.inputs.preferences.utility import MeanVariance
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Measure

# A number for each member: a column if it is exact, and `Estimates` if it is simulated.
Figure: TypeAlias = Any


class TopUp(NamedTuple):
    """Where a score that rises, and may then fall, meets a target. What does not exist is NaN."""

    lower: Figure  # the amount at which the score rises through the target
    upper: Figure  # and at which it falls back through it
    peak: Figure  # the amount with the highest score
    peak_score: Figure


class Payoff(Protocol):
    """An amount at retirement."""

    @property
    def mean(self) -> Figure:
        """The expected amount."""

    @property
    def sd(self) -> Figure:
        """The standard deviation."""

    def score(self, preference: Preference) -> Figure:
        """Give the certainty equivalent."""

    def plus(self, unit: Any, amount: Figure) -> Self:
        """Add an amount of another payoff from the same group."""

    def top_up(self, unit: Any, preference: Preference, target: Figure) -> TopUp:
        """Find the amount of `unit`, which may be negative, that brings the score to `target`."""

    def tails(self, level: Figure | None) -> dict[str, Figure]:
        """Give quantiles and the chance of being below `level`, if they are known."""


@dataclass(frozen=True)
class ExactPayoff:
    """A payoff for many members, known by its mean and variance."""

    moments: Moments
    source: Source
    added: tuple[tuple[Self, Floats | float], ...] = ()  # other payoffs, and the amount of each

    @cached_property
    def mean(self) -> Floats:
        more = (unit.mean * amount for unit, amount in self.added)
        return sum(more, self.moments.means[self.source])

    @cached_property
    def _variance(self) -> Floats:
        return self._covariance(self)

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.maximum(self._variance, 0.0))

    def _covariance(self, other: Self) -> Floats:
        if self.added:
            more = (unit._covariance(other) * amount for unit, amount in self.added)
            return sum(more, replace(self, added=())._covariance(other))
        if other.added:
            return other._covariance(self)
        return self.moments.covariances[self.source, other.source]

    def score(self, preference: Preference) -> Floats:
        return self.mean - self.moments.penalties(preference) * self._variance

    def plus(self, unit: Self, amount: Floats | float) -> Self:
        return replace(self, added=(*self.added, (unit, amount)))

    def top_up(self, unit: Self, preference: Preference, target: Floats) -> TopUp:
        penalty = self.moments.penalties(preference)
        slope = unit.mean - 2 * penalty * self._covariance(unit)
        bend = penalty * unit._variance
        return TopUp(*quadratics.solve(self.score(preference), slope, bend, target))

    def tails(self, level: Floats | None) -> dict[str, Floats]:
        return {}


def risk_neutral(measure: Measure = "lump_sum") -> MeanVariance:
    """Give the preference that scores by the mean."""
    return MeanVariance(variance_penalty=0, measure=measure)


def highest(figures: Sequence[Figure]) -> Figure:
    """Give each member's highest figure, or NaN if the first is."""
    if isinstance(figures[0], Estimate):
        return reduce(lambda best, each: best.unless(each.value > best.value, each), figures)
    return reduce(np.maximum, figures)
