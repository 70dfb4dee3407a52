"""Optimal stopping by least-squares Monte Carlo.

`fit_rule` goes back through the dates, regressing what each path goes on to receive on its state.
Where the shocks that move the states are known, the regression also explains the part of each
receipt that is due to the next shock. That part is a martingale increment. Taking it off removes
most of the noise, and on fresh paths (`follow_rule`) it turns hindsight into an upper bound.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pension_core.lsmc import (
    MAX_KNOTS,
    MAX_TERMS,
    MAX_VARIABLES,
    Regression,
    Regressors,
    extent,
    step_back,
)
from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.threads import in_threads, thread_count
from pensionsim.inputs.engine import Engine
from pensionsim.numerics.arrays import aligned_empty
from pensionsim.numerics.estimate import Estimate

__all__ = [
    "MAX_KNOTS",
    "ExerciseDate",
    "Fit",
    "RegressionBasis",
    "StoppingProblem",
    "fit_rule",
    "follow_rule",
    "mean_of",
]

_CHUNK_WORK = 16_000_000  # paths x products of regressors: a few milliseconds at most
_PATHS_PER_COEFFICIENT = 25  # a spline loses knots to keep this many, and under 4 is a polynomial
_TAIL_PATHS = 50  # lie beyond each end knot
_KNOT_SAMPLE = 4096  # paths that place the end knots


@dataclass(frozen=True)
class ExerciseDate:
    """The paths at one date, and on their way to the next. Each array has a number for each path.

    Attributes
    ----------
    states : list of arrays
    payoffs : array, optional
        What stopping pays, in this date's money. Without it, nobody may stop.
    shocks : list of arrays
        Independent standard normals that move the states to the next date.
    discount : float or array
        From the next date back to this one.
    flows : array, optional
        What going on pays until the next date, in this date's money.
    """

    states: Sequence[Floats]
    payoffs: Floats | None = None
    shocks: Sequence[Floats] = ()
    discount: Floats | float = 1.0
    flows: Floats | None = None

    def part(self, paths: slice) -> "ExerciseDate":
        """Take some of the paths."""
        return ExerciseDate(
            [row[paths] for row in self.states],
            None if self.payoffs is None else self.payoffs[paths],
            [row[paths] for row in self.shocks],
            self.discount[paths] if isinstance(self.discount, np.ndarray) else self.discount,
            None if self.flows is None else self.flows[paths],
        )


@dataclass(frozen=True)
class StoppingProblem:
    """A stopping problem.

    Attributes
    ----------
    dates : list of Date
    final : array or float
        What a path that never stops receives, after the last date.
    least : float
        Stopping is known not to pay unless the payoff is above this: it is then in the money.
    """

    dates: Sequence[ExerciseDate]
    final: Floats | float = 0.0
    least: float = 0.0

    def __len__(self) -> int:
        return len(self.dates[0].states[0])

    def part(self, paths: slice) -> "StoppingProblem":
        """Take some of the paths."""
        if paths == slice(len(self)):
            return self
        final = self.final[paths] if isinstance(self.final, np.ndarray) else self.final
        return StoppingProblem([date.part(paths) for date in self.dates], final, self.least)


@dataclass(frozen=True)
class RegressionBasis:
    """Polynomials up to a total `degree` in the states and shocks.

    With `knots`, the first state enters through a linear spline instead.
    """

    degree: int
    knots: int = 0
    in_the_money: bool = False  # fit on those paths alone


class Fit(NamedTuple):
    """The value of going on from one date, as a function of the states."""

    basis: RegressionBasis
    states: int
    centres: Sequence[float]
    scales: Sequence[float]
    regressors: Regressors
    coefficients: Floats
    moments: Floats

    def going_on(self, states: Sequence[Floats]) -> Floats:
        """Give the fitted value at some states."""
        no_shocks = [np.zeros(len(states[0]))] * (len(self.centres) - self.states)
        return np.asarray(self.regressors.values(self.coefficients, [*states, *no_shocks])[0])

    def error(self, states: Sequence[Floats]) -> Floats:
        """Give the fit's error near some states: its noise, and what a spline's chords miss."""
        recipe, state_terms = _recipe(self.basis, self.states, len(self.centres))
        terms, width = len(recipe), self.moments.shape[1] - 1
        products = self.moments + np.triu(self.moments, 1).transpose(0, 2, 1)
        by_cell = np.lib.stride_tricks.sliding_window_view(self.coefficients, width)[::terms]
        weights = np.column_stack([by_cell, np.full(len(by_cell), -1.0)])
        misses = np.maximum(np.einsum("ci,cij,cj->c", weights, products, weights), 0)
        counts = products[:, :width:terms, :width:terms].sum(axis=(1, 2))
        errors = np.sqrt(misses * state_terms * width / terms) / np.maximum(counts, 1)
        if self.basis.knots < 3:
            return np.full(len(states[0]), errors[0])
        knots = np.arange(self.basis.knots)
        positions = (states[0] - self.centres[0]) * self.scales[0]
        bends = np.abs(np.diff(self.going_on(self._at_knots(states)), 2))
        noise = np.interp(positions, knots[1:] - 0.5, errors)
        return np.asarray(np.hypot(noise, np.interp(positions, knots[1:-1], bends) / 12))

    def _at_knots(self, states: Sequence[Floats]) -> list[Floats]:
        first = self.centres[0] + np.arange(self.basis.knots) / (self.scales[0] or math.inf)
        return [first, *(np.full(len(first), row.mean()) for row in states[1:])]


def fit_rule(
    paths: StoppingProblem, basis: RegressionBasis, engine: Engine
) -> tuple[list[Fit | None], Floats]:
    """Fit a stopping rule, and give what each path receives under it, at the first date.

    A date has no fit if it needs none, having neither payoffs nor shocks.
    """
    cash = _Cash(paths, 1, engine)
    # Each date's paths flush the cache, so Python is quickest before and after them all.
    drafts = [cash.draft(date, basis) for date in paths.dates]
    solved: list[tuple[_Draft, Floats, Floats] | None] = []
    for date, draft in zip(reversed(paths.dates), reversed(drafts), strict=True):
        if draft is None:
            cash.bring_back(date)
        solved.append(draft and _solved(date, draft, cash))
    fits = [each and each[0].fitted(*each[1:]) for each in reversed(solved)]
    return fits, cash.settled()[0]


def follow_rule(fits: Sequence[Fit | None], paths: StoppingProblem, engine: Engine) -> Floats:
    """Give two rows, whose means on fresh paths bound the true value from below and above."""
    cash = _Cash(paths, 2, engine)
    for fit, date in zip(reversed(fits), reversed(paths.dates), strict=True):
        cash.bring_back(date)
        if fit:
            regression = cash.regression(date, fit.regressors, fit.basis)
            cash.decide(regression, fit.coefficients, fit.moments)
    return cash.settled()


def mean_of(values: Floats) -> Estimate:
    """Give the mean of independent values, with its standard error."""
    mean, count = float(values.mean()), len(values)
    noise = values - mean
    noise *= 1 / math.sqrt(count * max(count - 1, 1))
    return Estimate(mean, noise)


class _Draft(NamedTuple):
    """As much of a `Fit` as is known before the cash is."""

    basis: RegressionBasis
    states: int
    centres: Sequence[float]
    scales: Sequence[float]
    regressors: Regressors
    regression: Regression
    terms: int
    state_terms: int

    def fitted(self, coefficients: Floats, moments: Floats) -> Fit:
        known = self.basis, self.states, self.centres, self.scales, self.regressors
        return Fit(*known, coefficients, moments)


class _Cash:
    """What each path goes on to receive: by the rule, and in a second row with hindsight.

    A date's decision is carried out on the way back to the date before, to save a pass.
    """

    def __init__(self, paths: StoppingProblem, rows: int, engine: Engine) -> None:
        self.least, self.paths = paths.least, len(paths)
        self._amounts, self._from_the_end = aligned_empty(rows, len(paths)), False
        self._amounts[:] = paths.final
        self._engine = engine.replace(threads=thread_count(engine))
        self._decision: tuple[Regression | None, Floats | None] = None, None
        self._terms = 0  # of the decision

    def draft(self, date: ExerciseDate, basis: RegressionBasis) -> _Draft | None:
        """Suit a basis to a date, unless it has neither payoffs nor shocks."""
        if date.payoffs is None and not date.shocks:
            return None
        states = len(date.states)
        variables = states + len(date.shocks)
        if basis.knots:
            terms = len(_recipe(basis, states, variables)[0])
            knots = min(basis.knots, self.paths // (_PATHS_PER_COEFFICIENT * terms))
            basis = replace(basis, knots=knots if knots >= 4 else 0)
        recipe, state_terms = _recipe(basis, states, variables)
        if date.payoffs is None and basis.in_the_money:
            basis = replace(basis, in_the_money=False)
        payoffs = date.payoffs if basis.in_the_money else None
        centres, scales = _scaling(date, payoffs, self.least, basis.knots)
        regressors = Regressors(recipe, state_terms, centres, scales, basis.knots)
        regression = self.regression(date, regressors, basis)
        terms = len(recipe)
        return _Draft(basis, states, centres, scales, regressors, regression, terms, state_terms)

    def regression(
        self, date: ExerciseDate, regressors: Regressors, basis: RegressionBasis
    ) -> Regression:
        """Put regressors on a date's paths."""
        variables = [*date.states, *date.shocks]
        if date.payoffs is None:
            return Regression(regressors, variables, np.zeros(self.paths), math.inf, False)
        return Regression(regressors, variables, date.payoffs, self.least, basis.in_the_money)

    def decide(self, regression: Regression, coefficients: Floats, moments: Floats) -> None:
        """Let paths stop at the date that the cash has been brought back to."""
        self._decision = regression, coefficients
        self._terms = math.isqrt(moments.shape[1])

    def bring_back(
        self, date: ExerciseDate, regression: Regression | None = None, terms: int = 0
    ) -> list[Floats]:
        """Go back to a date. Give the moments, in parts, of any regression of this many terms."""
        given = *self._decision, np.ascontiguousarray(date.discount, float), date.flows
        size = max(_CHUNK_WORK // ((terms or self._terms) + 8) ** 2, 4096)
        self._decision, self._terms = (None, None), 0
        self._from_the_end = not self._from_the_end

        def step(first: int) -> Floats | None:
            end = min(first + size, self.paths)
            return step_back(self._amounts, first, end, *given, regression, self._from_the_end)

        firsts = range(0, self.paths, size)
        parts = in_threads(step, firsts, self._engine) if len(firsts) > 1 else [step(0)]
        return [each for each in parts if each is not None]

    def settled(self) -> Floats:
        """Give the amounts, once the first date is decided."""
        self.bring_back(ExerciseDate([]))
        return self._amounts


def _solved(date: ExerciseDate, draft: _Draft, cash: _Cash) -> tuple[_Draft, Floats, Floats]:
    """Go back to a date and let paths stop. Give the draft used, its coefficients and moments."""
    moments = functools.reduce(np.add, cash.bring_back(date, draft.regression, draft.terms))
    if draft.basis.in_the_money and sum(moments[:, 0, 0].tolist()) <= draft.state_terms:
        # So few paths would be fitted exactly, and stop with hindsight.
        on_all = cash.draft(date, replace(draft.basis, in_the_money=False))
        assert on_all is not None
        return _solved(replace(date, discount=1.0, flows=None), on_all, cash)
    coefficients = draft.regressors.solve(moments)
    cash.decide(draft.regression, coefficients, moments)
    return draft, coefficients, moments


def _scaling(
    date: ExerciseDate, payoffs: Floats | None, least: float, knots: int
) -> tuple[list[float], list[float]]:
    """Give a centre and a scale for each variable. A state that does not vary gets scale 0."""
    variables = len(date.states) + len(date.shocks)
    centres, scales = [0.0] * variables, [1.0] * variables
    for index, row in enumerate(date.states):
        if knots and index == 0:
            centre, spread = _knots(row if payoffs is None else row[payoffs > least], knots)
        else:
            centre, spread = extent(row, payoffs, least)
        centres[index] = centre
        scales[index] = 1 / spread if spread > 1e-12 * abs(centre) + 1e-300 else 0.0
    return centres, scales


def _knots(states: Floats, knots: int) -> tuple[float, float]:
    """Give the first knot and the spacing, leaving some paths beyond each end."""
    if not len(states):
        return 0.0, 0.0
    sample = np.sort(states[:: math.ceil(len(states) / _KNOT_SAMPLE)])
    tail = min(len(sample) * _TAIL_PATHS // len(states) + 1, len(sample) // 20)
    return sample[tail], (sample[-1 - tail] - sample[tail]) / (knots - 1)


@functools.cache
def _recipe(basis: RegressionBasis, states: int, variables: int) -> tuple[NDArray[np.int32], int]:
    """List the terms for the core, and count those, listed first, that hold no shock."""
    used = range(1 if basis.knots else 0, variables)
    count = math.comb(len(used) + basis.degree, basis.degree)
    if count > MAX_TERMS or variables > MAX_VARIABLES:
        raise InputError(
            f"{variables} states and shocks at degree {basis.degree} make {count:,} terms; "
            f"the limits are {MAX_VARIABLES} and {MAX_TERMS}",
            "degree",
        )
    products = [
        product
        for degree in range(basis.degree + 1)
        for product in itertools.combinations_with_replacement(used, degree)
    ]
    known = [product for product in products if all(each < states for each in product)]
    terms = known + [product for product in products if product and product[-1] >= states]
    place = {term: index for index, term in enumerate(terms)}
    rows = [(0, 0, 0, 0)]
    for term in terms[1:]:
        # Shocks enter by Hermite polynomials, so that each of their terms has mean 0.
        order = term.count(term[-1]) - 1 if term[-1] >= states else 0
        rows.append((term[-1], place[term[:-1]], place[term[:-2]], order))
    return np.array(rows, dtype=np.int32), len(known)
