"""What the analyses of a census share.

Each is a picklable `Job`. `value_chunk` applies it to any chunk of members and gives rows, and
totals that merge. The result is made from the merged totals alone, with the rows attached.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note
from pensionsim.base.schedule import Floats
from pensionsim.engines.cells import number_rows
from pensionsim.engines.dispatch.benefit_distributions import Figure
from pensionsim.engines.dispatch.many_members import (
    Answers,
    Appraisal,
    Columns,
    appraise,
    census_engine,
    is_surely_simulated,
)
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.framework.census_runs import ChunkResult as ChunkResult, ChunkTask, value_census
from pensionsim.framework.member_rows import CategoryColumn as CategoryColumn, MemberRows, RowColumn
from pensionsim.framework.result import Result
from pensionsim.framework.totals import Cells, Terms, TermsOfSome, Totals
from pensionsim.inputs.benefit_requests import Request
from pensionsim.inputs.member import Member, Members, Status, id_column
from pensionsim.inputs.study import Study
from pensionsim.model.timeline import INSTANT
from pensionsim.results.record import Unit

if TYPE_CHECKING:
    import pandas as pd

    from pensionsim.inputs.census import Census

RETIRED = "at or past retirement age, so there is nothing to project"
UNITS: dict[str, Unit] = {
    **dict.fromkeys(("members", "valued", "weight", "paths", "rejected"), "count"),
    **dict.fromkeys(("age", "service", "age_from", "service_from"), "years"),
    **dict.fromkeys(("salary", "payroll"), "money"),
}
_SERVICE_BAND = 5  # years


@dataclass(frozen=True)
class YearlySums:
    """Weighted sums by name, as tables of groups by years. `rows` has a member for each row."""

    rows: NDArray[np.intp]
    tables: Mapping[str, Floats]


@dataclass(frozen=True)
class Block:
    """One row for every member, under some labels such as a preference, and what to add up.

    Only the first block's `by_year` is read.
    """

    labels: Mapping[str, str]
    numbers: Columns
    words: Mapping[str, CategoryColumn]
    terms: Terms
    by_year: YearlySums | None = None
    terms_of_some: TermsOfSome = ()


class Job(Protocol):
    """An analysis that is set up, and can be applied to any chunk of a census."""

    @property
    def request(self) -> Request:
        """What is to be valued."""

    def questions(self, appraisal: Appraisal) -> Mapping[str, Figure]:
        """Work out each member's figures."""

    def blocks(self, members: Members, answers: Answers) -> list[Block]:
        """Sort the figures into rows and terms."""


class ReportingJob(Job, Protocol):
    """A job that also makes the result."""

    def result(self, valued: ChunkResult) -> Result:
        """Report on a whole census."""


def member_or_census(member: Member | None, census: Census | None) -> None:
    """Require exactly one of a member and a census."""
    if member is None and census is None:
        raise InputError("is required, unless there is a census", "member")
    if member is not None and census is not None:
        raise InputError("give a member or a census, not both", "census")


def for_census(request: Request) -> Request:
    """Check that a request has a meaning for many members, and set its paths and steps."""
    for name, plan in request.plans.items():
        if getattr(plan, "replacement_rate", None) is not None:
            problem = "would give each member a different plan; with a census, give accrual_rate"
            raise InputError(problem, f"plans.{name}.replacement_rate")
    return replace(request, engine=census_engine(request))


def run_census(job: ReportingJob, census: Census) -> Result:
    """Value a census, and report the rows that were set aside."""
    value = partial(value_chunk, job, age_bands=census.age_bands)
    is_simulated = is_surely_simulated(job.request) or None
    whole = value_census(ChunkTask(value, job.request.engine, is_simulated=is_simulated), census)
    result = job.result(whole.valued)
    rejected = {} if whole.rejected is None else {"rejected": whole.rejected}
    tables, notes = {**result.tables, **rejected}, (*result.notes, *whole.notes)
    return replace(result, tables=tables, notes=notes)


def check_retirement_ages(members: Members) -> None:
    """Refuse members who have no retirement age."""
    needs_one = True if members.status is None else members.status <= Status.DEFERRED
    if (np.isnan(members.retirement_age) & needs_one).any():
        raise InputError("is required", "member.retirement_age")


def _answers(job: Job, members: Members) -> Answers:
    """Answer the questions for every member, with NaN for those who are too old to project."""
    check_retirement_ages(members)
    request, is_active = job.request, is_valued(job, members)
    first = working(members).member(0)
    resolve(Study(member=first, assumptions=request.assumptions, plans=request.plans))
    active = working(members, is_active)
    answers = appraise(request, active, job.questions)
    for cells in answers.columns.values() if active is not members else ():
        for name, column in cells.items():
            cells[name] = np.full(len(members), np.nan)
            cells[name][is_active] = column
    return answers


def working(members: Members, is_active: NDArray[np.bool_] | None = None) -> Members:
    """Pick the members who have yet to retire, or else those who are flagged.

    If there are none, give a stand-in, so that the columns are the same as in any other chunk.
    """
    is_active = ~is_retired(members) if is_active is None else is_active
    if is_active.any():
        return members if is_active.all() else members.take(is_active)
    first = members.take(slice(1))
    ends = np.fmax(first.retirement_age, first.age)
    pay = np.nan_to_num(first.salary, nan=1.0)
    age, service = np.maximum(ends - 1, 0), np.zeros(1)
    return replace(first, age=age, retirement_age=ends, service=service, salary=pay, status=None)


def is_valued(job: Job, members: Members) -> NDArray[np.bool_]:
    """Flag those who have yet to retire and, for a job that `pays_out_today`, who retire today."""
    if not getattr(job, "pays_out_today", False):
        return ~is_retired(members)
    is_due = members.age == members.retirement_age
    if members.status is not None:
        is_due &= members.status == Status.ACTIVE
    return np.asarray(is_due | ~is_retired(members))


def is_retired(members: Members) -> NDArray[np.bool_]:
    """Flag the members who have no working life left."""
    is_past = members.age >= members.retirement_age - INSTANT
    return is_past if members.status is None else is_past | (members.status != Status.ACTIVE)


def summed(numbers: Columns, where: NDArray[np.bool_] | None = None, **names: str) -> Columns:
    """Pick columns to add up, under new names, each with its error if it has one.

    Members share their paths, so errors are added, not their squares: an upper bound.
    """
    return {
        new + suffix: numbers[old + suffix] if where is None else numbers[old + suffix] * where
        for new, old in names.items()
        for suffix in ("", "_error")
        if old + suffix in numbers
    }


def of_plan(numbers: Columns, plan: str) -> Columns:
    """Pick the columns named ``plan/x``, as ``x``."""
    parts = ((name.rpartition("/"), column) for name, column in numbers.items())
    return {name: column for (owner, _, name), column in parts if owner == plan}


def value_chunk(job: Job, members: Members, age_bands: tuple[float, ...] = ()) -> ChunkResult:
    """Give the rows of some members, and their totals by group, age band and service band."""
    answers = _answers(job, members)
    found = tabulated(members, job.blocks(members, answers), age_bands, is_valued(job, members))
    return replace(found, methods=answers.methods, paths=answers.paths)


def tabulated(
    members: Members,
    blocks: Sequence[Block],
    age_bands: tuple[float, ...],
    is_valued: NDArray[np.bool_],
) -> ChunkResult:
    """Lay blocks out as rows, and add up their terms."""
    taken = {*UNITS, "id", "age_band", *["year"] * bool(blocks[0].by_year)}.union(
        *(part for each in blocks for part in (each.labels, each.numbers, each.words, each.terms))
    )
    taken.update(*(terms for each in blocks for _, terms in each.terms_of_some))
    groups = {
        f"{name}_group" if name in taken else name: column
        for name, column in members.groups.items()
    }
    known = {name: getattr(members, name) for name in ("age", "service", "salary", "weight")}
    bands = {
        "age_from": np.append(0.0, age_bands)[np.searchsorted(age_bands, members.age + INSTANT)],
        "service_from": np.floor(members.service / _SERVICE_BAND + INSTANT) * _SERVICE_BAND,
    }
    cells = Cells({**groups, **bands}, members.weight)
    counts = {
        "members": np.ones(len(members)),
        "valued": is_valued,
        "payroll": members.salary * is_valued,
    }
    totals = Totals.of(
        [cells.totals(b.labels, {**counts, **b.terms}, b.terms_of_some) for b in blocks]
    )
    rows = rows_of(blocks, {"id": members.id, **groups, **known})
    horizon = float(np.fmax.reduce(members.retirement_age - members.age, initial=0.0))
    found = ChunkResult(rows, totals, tuple(groups), age_bands, {}, 0, len(members), horizon)
    sums = blocks[0].by_year
    return replace(found, yearly=_yearly_totals(sums, groups) if sums else None)


def group_numbers(members: Members) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
    """Number each member's group, and give the row of one member of each group."""
    return number_rows([*members.groups.values()] or [np.zeros(len(members))])


def _yearly_totals(sums: YearlySums, groups: Mapping[str, NDArray[Any]]) -> Totals:
    years = next(iter(sums.tables.values())).shape[1]
    keys = {name: column[sums.rows].repeat(years) for name, column in groups.items()}
    keys["year"] = np.tile(np.arange(years), len(sums.rows))
    cells = Cells(keys, np.ones(len(keys["year"])))
    return cells.totals({}, {name: table.ravel() for name, table in sums.tables.items()})


def rows_of(blocks: Sequence[Block], known: Mapping[str, NDArray[Any]]) -> MemberRows:
    """Give a row for each member and block, starting with what is `known` of the members."""
    import pandas as pd

    size = len(next(iter(blocks[0].numbers.values())))

    def woven(columns: list[NDArray[Any]]) -> NDArray[Any]:
        return columns[0] if len(columns) == 1 else np.stack(columns, axis=1).ravel()

    def missing(block: Block, name: str) -> NDArray[Any]:  # an exact number's error is 0
        return block.numbers.get(name.removesuffix("_error"), np.full(size, np.nan)) * 0.0

    rows: dict[str, RowColumn] = {}
    for name, column in known.items():
        cells = woven([column] * len(blocks))
        if name == "id":
            rows[name] = id_column(cells)
        else:
            rows[name] = pd.Series(cells) if cells.dtype == object else cells
    for name in blocks[0].labels:
        rows[name] = CategoryColumn.in_turn([block.labels[name] for block in blocks], size)
    fullest_first = sorted((block.numbers for block in blocks), key=len, reverse=True)
    for name in dict.fromkeys(name for numbers in fullest_first for name in numbers):
        rows[name] = woven(
            [b.numbers[name] if name in b.numbers else missing(b, name) for b in blocks]
        )
    for name, words in blocks[0].words.items():
        codes = woven([block.words[name].codes for block in blocks])
        rows[name] = CategoryColumn(words.choices, codes)
    return MemberRows(rows)


def total_tables(
    found: ChunkResult, labels: Sequence[str], over: str = "valued"
) -> dict[str, pd.DataFrame]:
    """Give the totals for everyone, by group, by age band, and by age and service."""
    keys = {
        "totals": (),
        **({"groups": found.groups} if found.groups else {}),
        "age_bands": ("age_from",),
        "age_and_service": ("age_from", "service_from"),
    }
    tables = {name: found.totals.by(labels, columns, over) for name, columns in keys.items()}
    names = {low: _band_name(low, high) for low, high in pairwise([0, *found.age_bands, np.inf])}
    for name in ("age_bands", "age_and_service"):
        tables[name].insert(0, "age_band", tables[name]["age_from"].map(names))
    return tables


def _band_name(low: float, high: float) -> str:
    if high == np.inf:
        return f"{low:g} and over"
    if low == 0:
        return f"under {high:g}"
    return f"{low:g} to {high - 1:g}" if low % 1 == high % 1 == 0 else f"{low:g} to under {high:g}"


def head_counts(found: ChunkResult, totals: pd.DataFrame) -> dict[str, Any]:
    """Give the start of a census's summary."""
    summary = {name: plain(totals[name].iloc[0]) for name in ("members", "valued", "payroll")}
    return summary | ({"paths": found.paths} if found.paths else {})


def plain(number: float) -> float | None:
    """Give a number for a summary: whole if it is, and None if it does not exist."""
    if np.isnan(number):
        return None
    return int(number) if float(number).is_integer() else float(number)


def method_notes(methods: Mapping[str, str]) -> Iterator[Note]:
    """Say why anything was simulated."""
    if methods.get("simulation"):
        yield Note(f"Some values are simulated, because {methods['simulation']}.", topic="method")


def census_notes(found: ChunkResult, summary: Mapping[str, Any]) -> Iterator[Note]:
    """Say what bears on the totals."""
    yield from method_notes(found.methods)
    if found.paths:
        fact = "Members share their paths, so a total's error is the sum of its members' errors."
        yield Note(fact, topic="method")
    if left_out := summary["members"] - summary["valued"]:
        yield Note(
            f"Members at or past retirement age ({left_out:,.0f}) are listed but not valued."
        )
