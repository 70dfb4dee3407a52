"""Ask the same questions of every member, exactly where possible and by simulation otherwise."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError, NotCovered
from pensionsim.base.progress import report_progress
from pensionsim.base.schedule import Floats
from pensionsim.engines.dispatch.benefit_distributions import (
    ExactPayoff,
    Figure,
    Payoff,
    SampledPayoff,
)
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.engines.selection.dispatcher import exact_or_simulated
from pensionsim.engines.shortcuts.moments.recursion import moments_of
from pensionsim.engines.simulation.projection import (
    Benefit,
    Projection,
    markets_for,
    project,
    steps_per_year,
)
from pensionsim.engines.simulation.shocks import DEFAULT_PATHS
from pensionsim.inputs.benefit_requests import Deposit, Payout, Request, Source
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.member import Members
from pensionsim.inputs.preferences.base import Preference
from pensionsim.inputs.preferences.utility import MeanVariance
from pensionsim.inputs.study import Study
from pensionsim.model.interest.curves import discount
from pensionsim.model.ledgers.combinations import memberships_in
from pensionsim.model.life.annuities import annuity_factor
from pensionsim.model.quantities import Quantity
from pensionsim.model.salary import final_pay, moves_continuously
from pensionsim.model.timeline import periods_of
from pensionsim.numerics.estimate import Estimate, columns
from pensionsim.numerics.outcome import Measure

_CENSUS_PATHS = 5_000
_VALUES_AT_ONCE = 8_000_000  # sources x paths
_STEPS_AT_ONCE = 20_000  # members x steps


@dataclass(frozen=True, kw_only=True)
class Appraisal:
    """What an analysis may use to work out its figures for some members under one preference."""

    members: Members
    preference: Preference
    payoffs: Mapping[Source, Payoff]
    figure: Callable[[Floats | float], Figure]  # makes a figure of known numbers
    full_pension: Callable[[], Floats | float]  # the lump sum that pays all of expected final pay

    def level_of(self, replacement_ratio: float) -> Figure:
        """Express a share of final pay in the preference's measure."""
        unit = self.full_pension() if self.preference.measure == "lump_sum" else 1.0
        return self.figure(replacement_ratio * unit)


Questions: TypeAlias = Callable[[Appraisal], Mapping[str, Figure]]
Columns: TypeAlias = dict[str, Floats]


@dataclass(frozen=True)
class Answers:
    """Figures for every member, NaN where there is none. Simulated ones have an ``x_error``.

    Attributes
    ----------
    columns : dict
        By preference, and then by name.
    methods : dict
        The methods used, as keys; for simulation under "auto", the reason.
    paths : int
        The number of paths simulated, or 0.
    """

    columns: dict[str, Columns] = field(default_factory=dict)
    methods: dict[str, str] = field(default_factory=dict)
    paths: int = 0


def appraise(request: Request, members: Members, questions: Questions) -> Answers:
    """Answer the questions for members who have yet to retire, under each preference.

    A member's answers do not depend on the other members.
    """
    found: dict[str, Columns] = {}
    methods: dict[str, str] = {}
    paths = 0

    def exactly(measure: Measure, names: list[str]) -> None:
        if not isinstance(request.preferences[names[0]], MeanVariance):
            raise NotCovered("the moments method serves only mean-variance preferences")
        found.update(_exactly(request, members, measure, names, questions))
        methods["moments"] = ""

    def defer(left: list[str], names: list[str], reason: str) -> None:
        left += names
        methods.setdefault("simulation", reason)

    for measure in dict.fromkeys(each.measure for each in request.preferences.values()):
        names = [name for name, each in request.preferences.items() if each.measure == measure]
        by_moments = [name for name in names if isinstance(request.preferences[name], MeanVariance)]
        left: list[str] = []  # these share one simulation
        for some in filter(None, (by_moments, [name for name in names if name not in by_moments])):
            exact, simulated = partial(exactly, measure, some), partial(defer, left, some)
            exact_or_simulated(request.engine, f"preference {some[0]!r}", exact, simulated)
        if left:
            sampled, paths = _by_simulation(request, members, measure, left, questions)
            found |= sampled
    return Answers({name: found[name] for name in request.preferences}, methods, paths)


def census_engine(request: Request) -> Engine:
    """Fill in the paths and steps for many members: yearly steps wherever those lose nothing."""
    assumptions, engine, plans = request.assumptions, request.engine, request.plans.values()
    moves_within_years = (
        moves_continuously(assumptions)
        or bool(assumptions.career and assumptions.career.job_moves)
        or any(getattr(plan, "timing", None) == "continuous" for plan in plans)
    )
    steps = min(steps_per_year(assumptions, engine), 4 if moves_within_years else 1)
    return engine.replace(
        paths=engine.paths or _CENSUS_PATHS, steps_per_year=engine.steps_per_year or steps
    )


def _exactly(
    request: Request, members: Members, measure: Measure, names: list[str], questions: Questions
) -> dict[str, Columns]:
    found: dict[str, Columns] = {name: {} for name in names}
    done = 0
    for moments in moments_of(request, members, measure):
        some = moments.members
        payoffs = {source: ExactPayoff(moments, source) for source in moments.means}
        for name in names:
            appraisal = Appraisal(
                members=some,
                preference=request.preferences[name],
                payoffs=payoffs,
                figure=partial(np.full, len(some), dtype=float),
                full_pension=moments.full_pension,
            )
            _store(found[name], len(members), some.id, questions(appraisal))
        done += len(some)
        report_progress("members", done, len(members))
    return found


def _store(
    table: Columns, size: int, rows: NDArray[np.int64] | int, cells: Mapping[str, Figure]
) -> None:
    for name, cell in cells.items():
        if name not in table:
            table[name] = np.empty(size)
        table[name][rows] = cell


def _by_simulation(
    request: Request, members: Members, measure: Measure, names: list[str], questions: Questions
) -> tuple[dict[str, Columns], int]:
    found: dict[str, Columns] = {name: {} for name in names}
    done = paths = 0
    for rows in _batches(request, members):
        studies = [_study(request, members, row, names) for row in rows]
        for row, study, payoffs in zip(
            rows, studies, _simulate(request, studies, measure), strict=True
        ):
            paths = len(next(iter(payoffs.values())).sample.values)
            for name in names:
                appraisal = Appraisal(
                    members=members.take(slice(row, row + 1)),
                    preference=study.preferences[name],
                    payoffs=payoffs,
                    figure=lambda number: Estimate(np.asarray(number).item()),
                    full_pension=partial(_full_pension, study),
                )
                try:
                    _store(found[name], len(members), row, columns(**questions(appraisal)))
                except InputError as error:
                    is_own = error.key in type(appraisal.preference).model_fields
                    raise (error.under("preferences", name) if is_own else error) from None
        done += len(rows)
        report_progress("members", done, len(members))
    return found, paths


def _batches(request: Request, members: Members) -> Iterator[list[int]]:
    """List the rows that share a run: as many as memory allows, and of like age."""
    engine, sources = request.engine, sum(map(len, request.groups))
    size = min(
        _VALUES_AT_ONCE // (sources * (engine.paths or DEFAULT_PATHS)),
        _STEPS_AT_ONCE // (50 * steps_per_year(request.assumptions, engine)),
    )
    # The layout of Sobol points follows the longest career and the risks of all in the run.
    size = 1 if engine.sampling == "sobol" else max(size, 1)
    order = np.argsort(members.age, kind="stable")
    return (order[first : first + size].tolist() for first in range(0, len(members), size))


def _study(request: Request, members: Members, row: int, names: list[str]) -> Study:
    study = Study(
        member=members.member(row),
        assumptions=request.assumptions,
        plans=request.plans,
        preferences={name: request.preferences[name] for name in names},
    )
    return resolve(study)


def _full_pension(study: Study) -> float:
    pay = final_pay(study.assumptions, study.member, next(iter(study.plans.values())))
    return pay * annuity_factor(study.assumptions, study.member)


def _simulate(
    request: Request, studies: Sequence[Study], measure: Measure
) -> list[dict[Source, SampledPayoff]]:
    """Take some members through the same markets."""
    periods = max(len(periods_of(study.member)) for study in studies)
    markets = markets_for(request.assumptions, request.engine, periods)
    steps = steps_per_year(request.assumptions, request.engine)
    projections = [Projection(study.member, study.plans, markets, steps) for study in studies]
    readers = [_follow(projection, request, measure) for projection in projections]
    project(projections)
    rows = iter(markets.shocks.run([read() for each in readers for read in each.values()]))
    return [
        {source: SampledPayoff(markets.shocks.sample(next(rows)), study.member) for source in each}
        for study, each in zip(studies, readers, strict=True)
    ]


def _follow(
    projection: Projection, request: Request, measure: Measure
) -> dict[Source, Callable[[], Quantity]]:
    """Open every source, and give a way to read each once the projection has run."""
    readers: dict[Source, Callable[[], Quantity]] = {}
    for group in request.groups:
        benefits = {source: _open(projection, source) for source in group}
        pay = next((benefit.pay for benefit in benefits.values() if benefit.pay), None)
        for source, benefit in benefits.items():
            readers[source] = partial(
                _read, projection, source, Benefit(benefit.lump_sum, pay), measure
            )
    return readers


def _read(projection: Projection, source: Source, benefit: Benefit, measure: Measure) -> Quantity:
    if isinstance(source, Payout) and source.with_savings:
        return projection.outcome(benefit, measure)
    return projection.measured(benefit.lump_sum(), benefit, measure)


def _open(projection: Projection, source: Source) -> Benefit:
    if isinstance(source, Deposit):
        return Benefit(_hold(projection, source), None)
    parts = [projection.open(projection.plans[name], time) for name, time in memberships_in(source)]
    return Benefit(
        lambda: sum((part.lump_sum() for part in parts), 0.0), parts[0].pay if parts else None
    )


def _hold(projection: Projection, deposit: Deposit) -> Callable[[], Quantity]:
    markets, horizon = projection.markets, projection.periods[-1].end
    wait = projection.periods[0].end if deposit.waits else 0.0
    left = (1 - deposit.fee) ** (horizon - wait)
    if deposit.invest is None:
        prices = discount(markets.assumptions, [wait, horizon])
        return lambda: left * float(prices[0] / prices[1])
    return projection.hold(left, deposit.invest, int(deposit.waits)).lump_sum
