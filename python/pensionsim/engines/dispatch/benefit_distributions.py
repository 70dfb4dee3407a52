"""Amounts at retirement that can be added, scored and topped up: exactly, or along paths.

Both kinds answer the same questions, so that an analysis is written once.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce
from typing import Any, NamedTuple, Protocol, Self, TypeAlias

import numpy as np

from pension_core import quadratics
from pensionsim.base.schedule import Floats, value_for
from pensionsim.engines.shortcuts.moments.recursion import Moments
from pensionsim.engines.simulation.sample import Sample
from pensionsim.inputs.benefit_requests import Source
from pensionsim.inputs.member import Member
from pensionsim.inputs.preferences.base import Preference
from pensionsim.inputs.preferences.utility import MeanVariance
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Measure

# A column of exact numbers, one for each member, or the `Estimate` for one member.
Figure: TypeAlias = Any
_NOTHING = Estimate(math.nan)
_DOUBLINGS = 40
_QUANTILES = {"p05": 0.05, "median": 0.5, "p95": 0.95}


class Solution(NamedTuple):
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

    def top_up(self, unit: Any, preference: Preference, target: Figure) -> Solution:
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

    def top_up(self, unit: Self, preference: Preference, target: Floats) -> Solution:
        penalty = self.moments.penalties(preference)
        slope = unit.mean - 2 * penalty * self._covariance(unit)
        bend = penalty * unit._variance
        return Solution(*quadratics.solve(self.score(preference), slope, bend, target))

    def tails(self, level: Floats | None) -> dict[str, Floats]:
        return {}


@dataclass(frozen=True)
class SampledPayoff:
    """A payoff for one member, on each path."""

    sample: Sample
    member: Member

    @property
    def mean(self) -> Estimate:
        return self.sample.mean()

    @property
    def sd(self) -> Estimate:
        return self.sample.variance().sqrt()

    def score(self, preference: Preference) -> Estimate:
        if math.isnan(self.mean.value):
            return _NOTHING
        return preference.certainty_equivalent(self.sample, self.member)

    def tails(self, level: Estimate | None) -> dict[str, Estimate]:
        found = {name: self.sample.quantile(chance) for name, chance in _QUANTILES.items()}
        if level is not None:  # a sure benefit that is on target but for rounding is not below
            found["chance_below_target"] = self.sample.shortfall(level.value * (1 - 1e-9), 0)
        return dict.fromkeys(found, _NOTHING) if math.isnan(self.mean.value) else found

    def plus(self, unit: Self, amount: Estimate | Floats | float) -> Self:
        size = amount.value if isinstance(amount, Estimate) else amount
        return self._with(self.sample.values + size * unit.sample.values)

    def _with(self, values: Floats) -> Self:
        return replace(self, sample=replace(self.sample, values=values))

    def top_up(self, unit: Self, preference: Preference, target: Estimate) -> Solution:
        if isinstance(preference, MeanVariance):
            return self._top_up_quadratic(unit, preference, target)
        least = 1e-12 * max(abs(self.mean.value), abs(target.value))

        @cache
        def excess(amount: float) -> Estimate:  # nobody can give up more than they have
            topped_up = np.maximum(self.plus(unit, amount).sample.values, least)
            return self._with(topped_up).score(preference) - target

        gap = target - self.score(preference)
        lower = _NOTHING
        if unit.mean.value > 0:
            lower = _only_root(excess, gap.value / unit.mean.value) if gap.value else gap * 0.0
        return Solution(lower, _NOTHING, _NOTHING, _NOTHING)

    def _top_up_quadratic(self, unit: Self, preference: MeanVariance, target: Estimate) -> Solution:
        penalty = value_for(preference.variance_penalty, self.member.age, self.member.service)
        added = unit.sample.values - unit.mean.value
        if not np.ptp(added):
            added[:] = 0.0
        covariance = self.sample.average((self.sample.values - self.mean.value) * added)
        slope = unit.mean - covariance * (2 * penalty)
        bend = self.sample.average(added * added) * penalty
        start = self.score(preference)
        values = (np.array([each.value]) for each in (start, slope, bend, target))
        lower, upper, peak, _ = quadratics.solve(*values)[:, 0].tolist()

        def score(amount: float) -> Estimate:
            return start + slope * amount - bend * amount**2

        def root(amount: float) -> Estimate:
            rise = slope.value - 2 * bend.value * amount
            return (score(amount) - target).through(amount, -1 / rise if rise else 0.0)

        return Solution(
            root(lower),
            root(upper),
            slope / bend * 0.5 if bend.value else _NOTHING,
            score(peak),
        )


def risk_neutral(measure: Measure = "lump_sum") -> MeanVariance:
    """Give the preference that scores by the mean."""
    return MeanVariance(variance_penalty=0, measure=measure)


def highest(figures: Sequence[Figure]) -> Figure:
    """Give each member's highest figure, or NaN if the first is."""
    if isinstance(figures[0], Estimate):
        return max(figures, key=lambda figure: figure.value)
    return reduce(np.maximum, figures)


def _only_root(excess: Callable[[float], Estimate], guess: float) -> Estimate:
    """Find where a rising function is 0, on the same side of 0 as `guess`."""
    from scipy.optimize import brentq

    near, far = 0.0, guess
    for _ in range(_DOUBLINGS):
        if excess(far).value * guess >= 0:
            break
        near, far = far, 2 * far
    if not excess(near).value * guess <= 0 <= excess(far).value * guess:
        return _NOTHING
    root = brentq(lambda amount: excess(amount).value, near, far, xtol=1e-9 * abs(far))
    step = 1e-4 * abs(far)
    rise = excess(root + step).value - excess(root - step).value
    return excess(root).through(root, -2 * step / rise if rise else 0.0)
