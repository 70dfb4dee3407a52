"""The option to leave, by least-squares Monte Carlo.

The accurate method regresses only the premium over staying to retirement, on a spline and on the
coming shocks. Its paths set out from a spread of funding ratios, so one fit serves them all. The
plain method regresses whole cash flows on a quadratic, in the money, and values them in sample.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pension_core.paths import below, minimum
from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.exit_option.choice import (
    NOBODY_LEAVES,
    ExitDates,
    Question,
    Region,
    StayOrLeave,
    places_of,
    region_of,
)
from pensionsim.engines.exit_option.paths import FundingPaths
from pensionsim.engines.exit_option.setting import SchemeEconomy
from pensionsim.engines.exit_option.terms import stay_and_leave_values
from pensionsim.engines.lsmc import (
    ExerciseDate,
    Fit,
    RegressionBasis,
    StoppingProblem,
    fit_rule,
    follow_rule,
    mean_of,
)
from pensionsim.engines.threads import in_threads
from pensionsim.inputs.engine import Engine
from pensionsim.model.quantities import Quantity
from pensionsim.numerics.estimate import Estimate

DEFAULT_PATHS = 20_000

_ONE_FACTOR = RegressionBasis(degree=3, knots=40)
_TWO_FACTORS = RegressionBasis(degree=2, knots=24)
_PLAIN = RegressionBasis(degree=2, in_the_money=True)
_START_SPREAD = 3.2  # deviations of log funding on each side of the target
_CHUNK_NUMBERS = 5_000_000
_MOST_NUMBERS = 200_000_000  # held at once for a fit
_OUT_OF_REACH = "No simulated funding ratio makes leaving best; ratios beyond them are not known."
_NO_LOWER_EDGE = "The lower edge is below the simulated funding ratios."

Ratio = TypeVar("Ratio", Quantity, Floats)
Stake = tuple[Quantity, Quantity, Quantity]


class ExitProblem:
    """One member's stopping problem, recorded once and run on any paths."""

    def __init__(
        self,
        setting: SchemeEconomy,
        exits: ExitDates,
        question: Question,
        engine: Engine,
        *,
        plain: bool,
    ) -> None:
        self.engine, self.plain, self._service = engine, plain, question.service
        self._is_squeezed = not plain and engine.step != "euler"  # Euler's ratio may be negative
        end = setting.scheme.working_years - question.service
        self.times, may_leave = exits.timeline(end, question.years)
        may_leave[-1] = False  # leaving at retirement never pays
        walk = FundingPaths(setting, engine, in_wages=True)
        self._terms = walk.terms
        self.least = -math.inf if walk.terms else 0.0
        periods = len(self.times) - 1
        if not walk.terms:
            self._stakes = stay_and_leave_values(setting, question.service, self.times)
            rights, level, slope = self._stakes.T
            may_leave &= (level < 0) | (level + slope < rights) | (slope < 0)
            if not plain:  # once leaving can no longer pay, there is no premium
                periods = int(np.flatnonzero(may_leave).max(initial=0)) + 1

        self._outputs: list[Quantity] = []
        self._dates = [self._record(walk, place, may_leave[place]) for place in range(periods)]
        rights, level, slope = self.stay_and_leave_values(len(self.times) - 1, walk.place)
        surplus = rights - level - slope * walk.funding if walk.terms else 0.0
        self._final = self._output(rights if plain else surplus)
        self._program = walk.recorder.compile(self._outputs)
        self.count = engine.paths or DEFAULT_PATHS
        most = _MOST_NUMBERS // len(self._outputs)
        if self.count > most:
            raise InputError(
                f"must be at most {most:,} with this many exit dates, got {self.count:,}",
                "engine.paths",
            )

    def stay_and_leave_values(self, place: int, rate: Quantity | None = None) -> Stake:
        """Give (rights, level, slope) at a place in the timeline; by default, at the mean rate."""
        terms, time = self._terms, self.times[place]
        if not terms:
            rights, level, slope = self._stakes[place].tolist()
            return rights, level, slope
        rate = terms.place(terms.expected_rate(time)) if rate is None else rate
        return terms.stay_and_leave_values(self._service + time, rate)

    def states(self, place: int, fundings: Floats) -> list[Floats]:
        """Pair funding ratios with the mean short rate, if it moves."""
        fundings = self._squeezed(fundings)
        if not self._terms:
            return [fundings]
        return [fundings, np.full(len(fundings), self._terms.expected_rate(self.times[place]))]

    def paths(self, starts: Floats, first: int = 0) -> StoppingProblem:
        """Simulate a path from each funding ratio in `starts`, numbered from `first`."""
        out = np.empty((len(self._outputs), len(starts)))

        def fill(done: int) -> None:
            part = slice(done, done + self.chunk)
            self._program.run(out[:, part], self.engine.seed, first + done, starts[None, part])

        in_threads(fill, range(0, len(starts), self.chunk), self.engine)
        return StoppingProblem([date(out) for date in self._dates], self._final(out), self.least)

    @property
    def chunk(self) -> int:
        """The number of paths to simulate at a time."""
        return min(max(_CHUNK_NUMBERS // len(self._outputs), 512), 20_000)

    def funding_of(self, states: Floats) -> Floats:
        """Give the funding ratios that values of the first state stand for."""
        return states / (1 - states) if self._is_squeezed else states

    def _squeezed(self, funding: Ratio) -> Ratio:
        """Give the first state. Even knots in it are sparse at high ratios, where nobody leaves."""
        return funding / (funding + 1) if self._is_squeezed else funding

    def _output(self, quantity: Quantity) -> Callable[[Floats], Floats]:
        row = len(self._outputs)
        self._outputs.append(quantity)
        return lambda out: out[row]

    def _record(
        self, walk: FundingPaths, place: int, may_leave: bool
    ) -> Callable[[Floats], ExerciseDate]:
        factors = (self._squeezed(walk.funding), walk.rate)[: 1 + bool(walk.terms)]
        states = [self._output(each) for each in factors]
        payoffs = None
        if may_leave:
            rights, level, slope = self.stay_and_leave_values(place, walk.place)
            transfer = minimum(walk.funding, 1.0) * rights
            stay = walk.funding * slope + level
            payoffs = self._output(
                transfer * below(stay, transfer) if self.plain else transfer - stay
            )
        start, end = self.times[place : place + 2].tolist()
        walk.advance(end - start)
        shocks = [] if self.plain else [self._output(each) for each in walk.shocks]
        flows = self._output(-walk.contributions(start, end)) if self.plain else None
        fixed = walk.discount if isinstance(walk.discount, float) else None
        discount = self._output(walk.discount) if fixed is None else lambda out: fixed
        return lambda out: ExerciseDate(
            [state(out) for state in states],
            payoffs(out) if payoffs else None,
            [shock(out) for shock in shocks],
            discount(out),
            flows(out) if flows else None,
        )


def choose_by_simulation(
    setting: SchemeEconomy, exits: ExitDates, question: Question, engine: Engine
) -> StayOrLeave:
    """Solve a member's choice by the accurate method, with bounds from as many fresh paths."""
    career = ExitProblem(setting, exits, question, engine, plain=False)
    count = career.count
    low, high = _start_range(setting, question.funding)
    paths = career.paths(low * (high / low) ** np.linspace(0, 1, count))
    fits, _ = fit_rule(paths, _TWO_FACTORS if setting.moving_rates else _ONE_FACTOR, engine)
    choice = _read_off(career, question, paths, fits)
    if not question.fundings.size:
        return choice
    del paths

    one_thread = engine.replace(threads=1)

    def follow(done: int) -> Floats:
        starts = np.full(min(career.chunk, count - done), question.funding)
        return follow_rule(fits, career.paths(starts, count + done), one_thread)

    premiums = np.hstack(in_threads(follow, range(0, count, career.chunk), engine, "paths"))
    _, level, slope = np.array(career.stay_and_leave_values(0), dtype=float).tolist()
    lower, upper = (mean_of(row) + (level + slope * question.funding) for row in premiums)
    return replace(choice, value=lower, upper_bound=upper)


def choose_plainly(
    setting: SchemeEconomy, exits: ExitDates, question: Question, engine: Engine
) -> StayOrLeave:
    """Solve a member's choice by the plain method, trying today's ratios on common shocks."""
    from scipy.optimize import brentq

    career = ExitProblem(setting, exits, question, engine, plain=True)
    count = career.count
    rights = float(np.array(career.stay_and_leave_values(0), dtype=float)[0])

    @functools.cache
    def gain(funding: float) -> Estimate:
        _, cash = fit_rule(career.paths(np.full(count, funding)), _PLAIN, engine)
        return min(funding, 1) * rights - mean_of(cash)

    paths = career.paths(np.full(count, question.funding))
    fits, cash = fit_rule(paths, _PLAIN, engine)
    choice = _read_off(career, question, paths, fits)
    del paths
    low, high = _start_range(setting, question.funding)
    today = Region(note=_OUT_OF_REACH)
    if gain(low).value > 0 > gain(high).value:
        root = brentq(lambda funding: gain(funding).value, low, high, xtol=5e-4)
        reach = setting.spread / 4
        slope = (gain(root + reach).value - gain(root - reach).value) / (2 * reach)
        today = Region(None, gain(root).through(root, 1 / slope), _NO_LOWER_EDGE)
    return replace(choice, regions=[today, *choice.regions[1:]], value=mean_of(cash))


def _start_range(setting: SchemeEconomy, funding: float) -> tuple[float, float]:
    reach = math.exp(min(_START_SPREAD * setting.spread, 2))
    target = setting.scheme.target_funding
    return min(min(target, 1) / reach, 0.95 * funding), max(target * reach, 1.05 * funding)


def _read_off(
    career: ExitProblem, question: Question, paths: StoppingProblem, fits: list[Fit | None]
) -> StayOrLeave:
    """Read regions and values from the fits, over the funding ratios that the paths cover."""
    regions, stay, stay_error = [], [], []
    for place in places_of(question.years, career.times):
        fit = fits[place] if place < len(fits) else None
        rights, level, slope = np.array(career.stay_and_leave_values(place), dtype=float)
        low, high = 0.0, 100.0
        if place < len(fits):
            low, high = career.funding_of(np.quantile(paths.dates[place].states[0], [0.002, 0.998]))
        tried = np.union1d(np.linspace(low, high, 800), [np.clip(1, low, high)])
        fundings = np.concatenate([[0.0], tried, question.fundings])
        base, transfer = level + slope * fundings, np.minimum(fundings, 1) * rights
        value, error = base, np.zeros_like(base)
        if fit:
            states = career.states(place, fundings)
            value, error = fit.going_on(states) + (0 if career.plain else base), fit.error(states)
        gains = transfer - np.maximum(value, base + career.least)
        known = (low <= fundings) & (fundings <= high)
        if career.plain:
            known &= (transfer > base) & (fit is not None)
        ours, asked = slice(1, len(tried) + 1), slice(len(tried) + 1, None)
        region = region_of(tried, gains[ours], error[ours])
        if region.lower and region.lower.value == low:
            reaches_zero = gains[0] > 0
            lower, note = (Estimate(0.0), None) if reaches_zero else (None, _NO_LOWER_EDGE)
            region = Region(lower, region.upper, region.note or note)
        could_pay = career.least < 0 or level < 0 or level + slope < rights or slope < 0
        if region.is_empty:
            region = Region(note=_OUT_OF_REACH if could_pay else NOBODY_LEAVES)
        regions.append(region)
        stay.append(np.where(known, np.maximum(value, base + career.least), np.nan)[asked])
        stay_error.append(error[asked])
    return StayOrLeave(regions, np.array(stay), np.array(stay_error), None)
