"""Ask the same questions of every member, exactly where possible and by simulation otherwise."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError, NotCovered
from pensionsim.base.progress import report_progress
from pensionsim.base.schedule import Floats
from pensionsim.engines.dispatch.benefit_distributions import (
    ExactPayoff,
    Figure,
    Payoff,
)
from pensionsim.engines.dispatch.income_payoffs import MemberIncomes
from pensionsim.engines.dispatch.member_paths import MemberBatch, member_paths
from pensionsim.engines.dispatch.sampled_payoffs import SampledPayoff, for_rows
from pensionsim.engines.expected.careers import career_steps
from pensionsim.engines.expected.lanes import (
    employee_columns,
    employee_on,
    period_counts,
    run_on_lanes,
)
from pensionsim.engines.expected.pay import ExpectedSalary
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.engines.selection.dispatcher import exact_or_simulated
from pensionsim.engines.shortcuts.moments.recursion import moments_of
from pensionsim.engines.simulation.estimates import Estimates
from pensionsim.engines.simulation.projection import (
    steps_per_year,
)
from pensionsim.engines.threads import on_threads, thread_count
from pensionsim.inputs.benefit_requests import Request, Source
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.member import Members, salary_of
from pensionsim.inputs.preferences.base import Preference
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.inputs.preferences.utility import ContributionReference, MeanVariance
from pensionsim.inputs.study import Study
from pensionsim.model.inflation.process import break_even
from pensionsim.model.life.annuities import annuity_factors
from pensionsim.model.quantities import Quantity
from pensionsim.model.salary import moves_continuously
from pensionsim.numerics.estimate import Estimate, columns
from pensionsim.numerics.outcome import Measure

_CENSUS_PATHS = 5_000


@dataclass(frozen=True, kw_only=True)
class Appraisal:
    """Some members' benefits at retirement and one preference, from which to work out figures."""

    members: Members
    preference: Preference
    payoffs: Mapping[Source, Payoff]
    figure: Callable[[Floats | float], Figure]  # makes a figure of known numbers
    full_pension: Callable[[], Floats | float]  # what pays all of expected final pay

    def level_of(self, replacement_ratio: float) -> Figure:
        """Express a share of final pay in the preference's measure."""
        unit = 1.0 if self.preference.measure == "replacement_ratio" else self.full_pension()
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
        if not _suits_moments(request.preferences[names[0]]):
            raise NotCovered("the moments method serves only mean-variance preferences")
        found.update(_exactly(request, members, measure, names, questions))
        methods["moments"] = ""

    def defer(left: list[str], names: list[str], reason: str) -> None:
        left += names
        methods.setdefault("simulation", reason)

    for measure in dict.fromkeys(each.measure for each in request.preferences.values()):
        names = [name for name, each in request.preferences.items() if each.measure == measure]
        by_moments = [name for name in names if _suits_moments(request.preferences[name])]
        left: list[str] = []  # these share one simulation
        for some in filter(None, (by_moments, [name for name in names if name not in by_moments])):
            exact, simulated = partial(exactly, measure, some), partial(defer, left, some)
            exact_or_simulated(request.engine, f"preference {some[0]!r}", exact, simulated)
        if left and isinstance(request.preferences[left[0]], Lifetime):
            for name in left:
                found[name], paths = _for_life(request, members, name, questions)
        elif left:
            sampled, paths = _by_simulation(request, members, measure, left, questions)
            found |= sampled
    return Answers({name: found[name] for name in request.preferences}, methods, paths)


def is_surely_simulated(request: Request) -> bool:
    """Say whether some preference is one that no exact method serves for a census."""
    return not all(map(_suits_moments, request.preferences.values()))


def _suits_moments(preference: Preference) -> bool:
    return isinstance(preference, MeanVariance)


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
    simulator, preferences = member_paths(request), _own_preferences(request, members, names)
    full_pensions = cache(partial(_full_pensions, request, members, measure))

    def answers(batch: MemberBatch) -> dict[str, Mapping[str, Figure]]:
        some = members.take(batch.rows)
        payoffs = {source: SampledPayoff(each, some) for source, each in batch.simulate().items()}
        cells: dict[str, Mapping[str, Figure]] = {}
        for name, preference in preferences.items():
            appraisal = Appraisal(
                members=some,
                preference=for_rows(preference, batch.rows),
                payoffs=payoffs,
                figure=lambda known: Estimates(np.full(len(some), known, dtype=float)),
                full_pension=lambda: full_pensions()[batch.rows],
            )
            try:
                with np.errstate(all="ignore"):  # NaN marks a figure that does not exist
                    cells[name] = columns(**questions(appraisal))
            except InputError as error:
                is_own = error.key in type(preference).model_fields
                raise (error.under("preferences", name) if is_own else error) from None
        return cells

    def on_a_core(batch: MemberBatch) -> dict[str, Mapping[str, Figure]]:
        with simulator.cores:
            return answers(batch)

    found: dict[str, Columns] = {name: {} for name in names}
    batches, done = simulator.batches(request, members, measure), 0
    threads = min(thread_count(request.engine), len(batches))
    with closing(
        on_threads(on_a_core, batches, threads) if threads > 1 else (answers(b) for b in batches)
    ) as answered:
        for batch, cells in zip(batches, answered, strict=True):
            for name in names:
                _store(found[name], len(members), batch.rows, cells[name])
            report_progress("members", done := done + len(batch.rows), len(members))
    return found, simulator.paths


def _for_life(
    request: Request, members: Members, name: str, questions: Questions
) -> tuple[Columns, int]:
    """Answer under a lifetime preference, for which each member is simulated alone."""
    found: Columns = {}
    for row in range(len(members)):
        incomes = MemberIncomes(request, members.member(row), name)
        appraisal = Appraisal(
            members=members.take(slice(row, row + 1)),
            preference=incomes.preference,
            payoffs=incomes.payoffs,
            figure=lambda known: Estimate(np.asarray(known).item()),
            full_pension=incomes.real_final_pay,
        )
        _store(found, len(members), row, columns(**questions(appraisal)))
        incomes.note_doubts()
        report_progress("members", row + 1, len(members))
    return found, incomes.shocks.paths


def _own_preferences(request: Request, members: Members, names: list[str]) -> dict[str, Preference]:
    """Give preferences, with a reference for each member where that is a plan's contribution."""
    preferences = {name: request.preferences[name] for name in names}

    def resolved(row: int) -> Any:
        study = Study(
            member=members.member(row),
            assumptions=request.assumptions,
            plans=request.plans,
            preferences=preferences,
        )
        return resolve(study).preferences

    references = [getattr(each, "reference", None) for each in preferences.values()]
    is_own = [isinstance(each, ContributionReference) for each in references]
    own = list(map(resolved, range(len(members) if any(is_own) else 1)))  # which also checks them
    for name in compress(names, is_own):
        amounts = np.array([each[name].reference for each in own])
        preferences[name] = preferences[name].model_copy(update={"reference": amounts})
    return preferences


def _full_pensions(request: Request, members: Members, measure: Measure) -> Floats:
    """Give the lump sum that pays all of each member's expected final pay."""
    salary_of(members.member(int(np.isnan(members.salary).argmax())))
    plan = next(iter(request.plans.values()))

    def walk(lanes: Mapping[str, Quantity]) -> Iterator[Callable[[], list[Quantity]]]:
        employee = employee_on(lanes, 0)
        pay = ExpectedSalary(request.assumptions, plan, employee).pensionable(None)
        for career in career_steps(employee):
            pay.advance(career.step)
            yield lambda: [pay.closing]

    given = employee_columns(members)
    final_pay: Floats = run_on_lanes(walk, given, period_counts(given))[0]
    if measure == "real_lump_sum":
        final_pay = final_pay / np.exp(break_even(request.assumptions).integral(given["horizon"]))
    return final_pay * annuity_factors(request.assumptions, members)
