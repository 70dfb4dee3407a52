"""Payoffs that are known along simulated paths, for many members at once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pension_core import quadratics
from pensionsim.base.schedule import Floats, value_at
from pensionsim.engines.dispatch.benefit_distributions import Figure, TopUp
from pensionsim.engines.simulation.estimates import Estimates
from pensionsim.engines.simulation.samples import Samples
from pensionsim.inputs.member import Members
from pensionsim.inputs.preferences.base import Preference
from pensionsim.inputs.preferences.prospect import Prospect
from pensionsim.inputs.preferences.utility import Downside, MeanVariance, Power, Shortfall, Utility
from pensionsim.numerics.estimate import Estimate

_FOR_MANY = (Power, Shortfall, Downside, MeanVariance)  # whose rules serve `Members` too
_DOUBLINGS = 40
_QUANTILES = {"p05": 0.05, "median": 0.5, "p95": 0.95}


@dataclass(frozen=True)
class SampledPayoff:
    """A payoff with a row for each member, and a column for each path.

    A preference's `reference` may be an array, with one for each member.
    """

    samples: Samples
    members: Members
    _scores: list[tuple[Preference, Estimates]] = field(default_factory=list, init=False)

    @property
    def mean(self) -> Estimates:
        return self.samples.mean()

    @property
    def sd(self) -> Estimates:
        return self.samples.variance().sqrt()

    @property
    def _nothing(self) -> Estimates:
        return Estimates(np.full(len(self.members), math.nan))

    def score(self, preference: Preference) -> Estimates:
        for known, score in self._scores:
            if known is preference:
                return score
        self._scores.append((preference, score := self._score(preference)))
        return score

    def _score(self, preference: Preference) -> Estimates:
        if type(preference) not in _FOR_MANY:
            return Estimates.of(list(self._scores_one_by_one(preference)))
        members: Any = self.members
        score = preference.certainty_equivalent(self.samples, members)
        assert isinstance(score, Estimates)
        return score

    def _scores_one_by_one(self, preference: Preference) -> Iterator[Estimate]:
        for row, mean in enumerate(self.samples.summary.mean):
            if math.isnan(mean):
                yield Estimate(math.nan)
            else:
                sample, member = self.samples.of_member(row), self.members.member(row)
                yield for_rows(preference, row).certainty_equivalent(sample, member)

    def tails(self, level: Estimates | None) -> dict[str, Estimates]:
        quantiles = self.samples.quantiles(list(_QUANTILES.values()))
        found = dict(zip(_QUANTILES, quantiles, strict=True))
        if level is not None:  # a sure benefit that is on target but for rounding is not below
            found["chance_below_target"] = self.samples.shortfall(level.value * (1 - 1e-9), 0)
        return found

    def plus(self, unit: Self, amount: Estimates | Floats | float) -> Self:
        size = amount.value if isinstance(amount, Estimates) else amount
        return replace(self, samples=self.samples.plus(unit.samples, size))

    def top_up(self, unit: Self, preference: Preference, target: Estimates) -> TopUp:
        if isinstance(preference, MeanVariance):
            return self._top_up_quadratic(unit, preference, target)
        gap, nothing = target.value - self.score(preference).value, self._nothing
        guess = np.where(unit.mean.value > 0, gap / unit.mean.value, math.nan)
        # Nobody can give up more than they have.
        floor = 1e-12 * np.maximum(np.abs(self.mean.value), np.abs(target.value))
        if isinstance(preference, Power):
            order = preference._order(self.members)
            found = self.samples.top_up_power(unit.samples, order, target.value, floor, guess)
        else:
            found = self._search(unit, preference, target.value, floor, guess)
        amount, score, slope = found
        excess: Figure = score - target
        root = excess.through(amount, np.where(slope != 0, -1 / slope, 0.0))
        return TopUp(root.unless(guess == 0, Estimates(0.0)), nothing, nothing, nothing)

    def _search(
        self, unit: Self, preference: Preference, target: Floats, floor: Floats, guess: Floats
    ) -> tuple[Floats, Estimates, Floats]:
        """Find the amount at which a rising score meets a target, the score there and its slope."""
        from scipy.optimize.elementwise import find_root

        def summed(amount: Floats, rows: NDArray[np.intp]) -> Samples:
            return self.samples.take(rows).plus(unit.samples.take(rows), amount, floor[rows])

        def merit(samples: Samples, rows: NDArray[np.intp]) -> Floats:
            return _merit(for_rows(preference, rows), samples, self.members.take(rows))

        def excess(multiple: Floats, rows: NDArray[np.intp]) -> Floats:
            """Give what rises through 0 as the multiple of the guess does."""
            above = merit(summed(multiple * guess[rows], rows), rows) - wanted[rows]
            return np.asarray(above * np.sign(guess[rows]))

        near, far = np.zeros(len(guess)), np.ones(len(guess))
        wanted, multiple, slope = np.full((3, len(guess)), math.nan)
        rows = short = np.flatnonzero(np.isfinite(guess) & (guess != 0))
        if len(rows):
            wanted[rows] = merit(Samples(target[rows, None]), rows)
        for _ in range(_DOUBLINGS):
            if not len(short):
                break
            short = short[~(excess(far[short], short) >= 0)]
            near[short], far[short] = far[short], 2 * far[short]
        if len(rows := np.setdiff1d(rows, short)):
            ends, limits = (near[rows], far[rows]), {"xatol": 1e-9, "xrtol": 1e-9}
            found = find_root(excess, ends, args=(rows,), tolerances=limits)  # type: ignore
            multiple[rows] = np.where(found.success, found.x, math.nan)
        if len(rows := np.flatnonzero(np.isfinite(multiple))):
            step, nudge = 1e-5 * far[rows], 1e-5 * far[rows] * (guess * unit.mean.value)[rows]
            by_amount = excess(multiple[rows] + step, rows) / np.abs(step * guess[rows])
            surer = merit(Samples((target[rows] + np.abs(nudge))[:, None]), rows) - wanted[rows]
            slope[rows] = by_amount * np.abs(nudge) / surer
        there = summed(amount := multiple * guess, np.arange(len(guess)))
        return amount, SampledPayoff(there, self.members).score(preference), slope

    def _top_up_quadratic(self, unit: Self, preference: MeanVariance, target: Estimates) -> TopUp:
        penalty: Any = value_at(preference.variance_penalty, self.members.age, self.members.service)
        start = self.score(preference)
        slope: Figure = unit.mean
        bend: Figure = Estimates(np.zeros(len(penalty)))
        if preference.variance_penalty != 0:
            slope = slope - self.samples.covariance(unit.samples) * (2 * penalty)
            bend = unit.samples.variance() * penalty
        values = (np.ascontiguousarray(each.value) for each in (start, slope, bend, target))
        lower, upper, peak, _ = quadratics.solve(*values)

        def score(amount: Floats) -> Figure:
            return start + slope * amount - bend * amount**2

        def root(amount: Floats) -> Figure:
            rise = slope.value - 2 * bend.value * amount
            return (score(amount) - target).through(amount, np.where(rise != 0, -1 / rise, 0.0))

        top = (slope / bend * 0.5).unless(bend.value == 0, self._nothing)
        return TopUp(root(lower), root(upper), top, score(peak))


def _merit(preference: Preference, samples: Samples, members: Members) -> Floats:
    """Give what rises with each member's score, and is the quickest to work out."""
    if isinstance(preference, Prospect):
        return np.asarray(preference.value(samples).value)
    if isinstance(preference, Utility):
        return np.asarray(samples.expect(preference._utilities).value)
    return np.asarray(SampledPayoff(samples, members).score(preference).value)


def for_rows(preference: Preference, rows: NDArray[np.intp] | int) -> Preference:
    """Give the preference of some members, where each has a reference of their own."""
    reference = getattr(preference, "reference", None)
    if not isinstance(reference, np.ndarray):
        return preference
    return preference.model_copy(update={"reference": reference[rows]})
