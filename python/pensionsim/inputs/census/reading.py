"""From the columns of a table to checked members."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pensionsim.base.notes import Note
from pensionsim.base.schedule import Floats
from pensionsim.base.wording import counted, listed
from pensionsim.files.tables import Faults, Table, TableReader
from pensionsim.files.tables.arrays import Column, all_within, blanks, distinct
from pensionsim.files.tables.faults import quoted
from pensionsim.files.tables.labels import SEX_WORDS
from pensionsim.files.tables.layout import Layout, file_layout, frame_layout
from pensionsim.inputs.census.anniversaries import years_since
from pensionsim.inputs.census.column_choice import ColumnChoice
from pensionsim.inputs.census.columns import (
    ALLOWED,
    DATED,
    MEMBERSHIP_ROLES,
    PERIODS_A_YEAR,
    USUAL_NAMES,
    unused_meanings,
)
from pensionsim.inputs.census.grid import grid_layout, is_grid
from pensionsim.inputs.census.repeats import Repeats
from pensionsim.inputs.census.rows import CensusRows
from pensionsim.inputs.census.set_aside import CensusSize, bad_cells, share_set_aside, stacked
from pensionsim.inputs.census.settings import CensusSettings
from pensionsim.inputs.census.spellings import Spellings
from pensionsim.inputs.member import SEX_CODES, Members

_MONEY = ("salary", "balance", "average_salary", "other_income", "state_pension")
_IF_ABSENT = {"service": 0, "balance": 0, "other_income": 0, "weight": 1, "retirement_age": np.nan}
_OF_EVERYONE = ("age", "weight")
_SEXES = SEX_WORDS | {"w": "female"}
_MEMBERSHIP_NAMES = [name for names in MEMBERSHIP_ROLES.values() for name in names]
_SET_ASIDE = 'to go on without such rows, set bad_rows = "set_aside"'
_YOUNGEST_LIKELY_HIRE = 14
_LOWEST_LIKELY_PAY = 1000


class CensusReader:
    """One reading of a census.

    Attributes
    ----------
    table : TableReader
    columns : dict
        The file's own name for the column that has each role.
    """

    def __init__(self, census: CensusSettings, rows_before: int | None = None) -> None:
        """`rows_before` is given for a file that follows others, and need not have the groups."""
        self._census = census
        self._fill = dict(census.fill)
        if census.retirement_age is not None:
            self._fill["retirement_age"] = census.retirement_age
        self.table = TableReader(_layout(census), census)
        self.table.in_sections = True
        choice = ColumnChoice(census, self.table, self._fill)
        self.columns, self._membership = choice.columns, choice.membership
        self._period, self._choices = choice.period, choice.notes
        self.table.keep_only({self._own(name): each for name, each in census.where.items()})
        self._groups = {
            name: self._own(name)
            for name in census.group_by
            if rows_before is None or self.table.find(name) or name in self.columns
        }
        self._spellings = {name: Spellings() for name in self._groups}
        self._repeats = Repeats()
        self._kept, self._set_aside = CensusSize(), CensusSize()
        self.rows_read = rows_before or 0
        self._no_sex = self._low_pay = self._hired_young = 0

    def read(self) -> CensusRows:
        """Read all the members."""
        (whole,) = self._checked([self.table.read(self._needed())])
        return whole

    def chunks(self, rows: int, *, promptly: bool = False) -> Iterator[CensusRows]:
        """Read at most `rows` members at a time.

        `promptly`, a full chunk does not wait for the next, so the last may have only the notes.
        """
        return self._checked(self.table.chunks(rows, self._needed()), rows if promptly else 0)

    def _needed(self) -> list[str]:
        return [*self.columns.values(), *self._membership.columns.values(), *self._groups.values()]

    def _own(self, name: str) -> str:
        """Give the file's name for a column that the user names, perhaps by its role."""
        return self.table.find(name) or self.columns.get(name) or self.table.name(name)

    def _checked(self, tables: Iterable[Table], full: int = 0) -> Iterator[CensusRows]:
        """Give each chunk once the next is read, so that the last can carry the notes."""
        refused = self.table.faults()
        ready: Members | None = None
        rejected: list[pd.DataFrame] = []
        for table in tables:
            faults = table.faults()
            members = self._members(table, faults)
            if self._census.bad_rows == "refuse":
                refused.absorb(faults)
                if refused:
                    continue
            good = np.ones(len(table), bool)
            good[faults.rows()] = False
            if ready is not None and len(ready) and good.any():
                yield CensusRows(ready, stacked(rejected))
                rejected = []
            if faults:
                rejected.append(bad_cells(members, faults))
                self._set_aside.add(members.take(~good))
                members, table = members.take(good), table.take(good)
            if good.any():
                ready = members
                self._count(table, members)
            elif ready is None:
                refused.absorb(faults)
            if ready is not None and self._census.bad_rows == "set_aside":
                refused.clear()
            if ready is not None and 0 < full == len(ready):
                yield CensusRows(ready, stacked(rejected))
                ready, rejected = ready.take(slice(0)), []
        refused.refuse(_SET_ASIDE if self._census.bad_rows == "refuse" else "no good row is left")
        assert ready is not None  # a table without rows is refused by its reader
        yield CensusRows(ready, stacked(rejected), tuple(self._notes()))

    def _members(self, table: Table, faults: Faults) -> Members:
        columns = self.columns
        statuses = self._membership.read(table, faults)
        numbers = self._numbers(table, statuses.is_active, faults) | statuses.columns
        numbers["plan"] = self._membership.plans(
            table, numbers["service"], statuses.is_active, faults
        )
        service = columns.get("service") or columns.get("hire_date")
        too_long = numbers["service"] > numbers["age"]
        if too_long.any():
            problem = "gives more years of service than of age"
            table.flag(service or next(iter(columns.values())), too_long, problem, faults)
        numbers |= self._yearly_amounts_each(numbers)
        groups = {name: np.full(len(table), "", object) for name in self._census.group_by}
        groups |= {
            name: self._spellings[name].labels(table.cells(own))
            for name, own in self._groups.items()
        }
        numbers |= self._balance_homes(table, faults)
        numbers["salary"][table.batch.overlong] = np.nan
        members = Members(id=self._ids(table, faults), groups=groups, **numbers)
        faults.forget(np.flatnonzero(table.batch.overlong))  # their cells are out of place
        table.check_lengths(faults)
        self.rows_read += len(table)
        return replace(members, sex_code=self._sex_codes(table))

    def _yearly_amounts_each(self, numbers: dict[str, Any]) -> dict[str, Floats]:
        """Give one member's amounts, with pay at this year's yearly rate."""
        census, weight = self._census, numbers["weight"]
        amounts = {}
        if census.amounts_for == "row":
            heads = np.where(weight > 0, weight, 1.0)
            totals = (*_MONEY, "pension", "paid_in")
            amounts = {
                role: numbers[role] / heads
                for role in totals
                if role in self.columns and numbers.get(role) is not None
            }
        salary = amounts.get("salary", numbers["salary"]) * PERIODS_A_YEAR[self._period]
        return amounts | {
            "salary": census.this_years_pay(salary, numbers["age"], numbers["service"])
        }

    def _numbers(
        self, table: Table, is_active: NDArray[np.bool_], faults: Faults
    ) -> dict[str, Any]:
        """Read the numbers. Of a member who no longer works, only some are needed."""
        in_service = table.faults()
        numbers: dict[str, Any] = {
            role: self._number(table, role, faults if role in _OF_EVERYONE else in_service)
            for role in ALLOWED
        }
        if numbers["salary"] is None:
            numbers["salary"] = np.full(len(table), np.nan)
            problem = 'is active, but no column is known as pay (columns = { salary = "..." })'
            table.flag(
                self.columns.get("status") or self.columns["pension"], is_active, problem, faults
            )
        if not is_active.all():
            in_service.forget(np.flatnonzero(~is_active))
            numbers["salary"] = np.where(is_active, numbers["salary"], np.nan)
            for role in ("service", "balance", "other_income"):
                numbers[role] = np.where(is_active, numbers[role], 0.0)
        faults.found += in_service.found
        return numbers

    def _number(self, table: Table, role: str, faults: Faults) -> Floats | None:
        allowed, fill = ALLOWED[role], self._fill.get(role)
        may_be_blank = fill is not None or role == "average_salary"
        if DATED.get(role) in self.columns:
            name, today = self.columns[DATED[role]], self._census.valuation_date
            assert today is not None
            days = table.dates(name, allow_blank=may_be_blank, latest=today, faults=faults)
            values = years_since(days, today)
            table.flag(name, values < 0, f"is after the valuation date, {today}", faults)
            outside = (values >= 0) & ((values < allowed.low) | (values > allowed.high))
            ends = f"{allowed.low:g} to {allowed.high:g}"
            table.flag(name, outside, f"must be {ends} years before {today}", faults)
            values[outside | (values < 0)] = np.nan
        elif role in self.columns:
            name = self.columns[role]
            values = table.numbers(
                name, money=role in _MONEY, allow_blank=may_be_blank, faults=faults
            )
            if all_within(values, math.nextafter(allowed.low, math.inf), allowed.high):
                return values
            for rows, problem in (
                (values < allowed.low, f"must be at least {allowed.low:g}"),
                (values > allowed.high, f"must be at most {allowed.high:g}"),
                (np.isin(values, allowed.exclude), f"must be above {allowed.low:g}"),
            ):
                table.flag(name, rows, problem, faults)
                values[rows] = np.nan
        else:
            value = _IF_ABSENT.get(role) if fill is None else fill
            return None if value is None else np.full(len(table), float(value))
        return values if fill is None else np.where(np.isnan(values), fill, values)

    def _ids(self, table: Table, faults: Faults) -> NDArray[Any]:
        if "id" not in self.columns:
            return np.arange(self.rows_read + 1, self.rows_read + len(table) + 1)
        cells = table.cells(self.columns["id"])
        table.flag(self.columns["id"], blanks(cells), "is blank", faults)
        return np.asarray(cells.to_numpy(zero_copy_only=False))

    def _sex_codes(self, table: Table) -> NDArray[np.int8] | None:
        default = SEX_CODES.index(self._census.sex)
        if "sex" not in self.columns:
            return np.full(len(table), default, np.int8) if default else None
        cells, which = distinct(table.cells(self.columns["sex"]))
        sexes = (_SEXES.get(cell.casefold()) for cell in cells.to_pylist())
        codes = np.fromiter(map(SEX_CODES.index, sexes), np.int8)[which]
        self._no_sex += int(np.count_nonzero(codes == 0))
        codes[codes == 0] = default
        return np.asarray(codes)

    def _balance_homes(self, table: Table, faults: Faults) -> dict[str, NDArray[Any]]:
        """Give each balance's fund or plan. The census's own is for rows that name neither."""
        roles = ("balance_fund", "balance_plan")
        homes = {r: _labels(table.cells(self.columns[r]), None) for r in roles if r in self.columns}
        named = sum((each.astype(bool) for each in homes.values()), np.zeros(len(table), int))
        if (named > 1).any():
            problem = "cannot be given with a balance_fund"
            table.flag(self.columns["balance_plan"], named > 1, problem, faults)
        for role in roles:
            if (usual := getattr(self._census, role)) is not None:
                homes.setdefault(role, np.full(len(table), None))[named == 0] = usual
        return homes

    def _count(self, table: Table, members: Members) -> None:
        """Keep count of what the notes will mention."""
        self._kept.add(members)
        if "id" in self.columns:
            self._repeats.add(table.cells(self.columns["id"]))
        self._low_pay += int((members.salary < _LOWEST_LIKELY_PAY).sum())
        self._hired_young += int((members.age - members.service < _YOUNGEST_LIKELY_HIRE).sum())

    def _notes(self) -> Iterator[Note]:
        census, columns = self._census, self.columns
        yield from self.table.notes()
        if self._set_aside.rows:
            yield share_set_aside(self.table.layout.title, self._set_aside, self._kept)
        yield from self._membership.notes()
        if not {"service", "hire_date"} & {*columns, *self._fill} and self._kept.pay:
            yield Note(
                "The census has no column of service or hire dates, so no one has past service."
            )
        yield from self._choices
        totals = (columns.get(role, "") for role in ("salary", "pension"))
        if "weight" in columns and "amounts_for" not in census.model_fields_set:
            for name in (name for name in totals if "total" in name.casefold()):
                advice = 'If it is the total for the row, set amounts_for = "row".'
                yield Note(f"{name} is read as one member's.", advice)
        if self._low_pay:
            rows = counted(self._low_pay, "row")
            fact = f"Yearly pay is under {_LOWEST_LIKELY_PAY:,} in {rows}."
            yield Note(fact, "Check salary_per and decimal.")
        if self._no_sex:
            taken = f", and is taken as {census.sex}" if census.sex else ""
            rows = counted(self._no_sex, "row")
            yield Note(f"{columns['sex']} is neither male nor female in {rows}{taken}.")
        if self._hired_young:
            rows = counted(self._hired_young, "row")
            yield Note(f"Service starts before the age of {_YOUNGEST_LIKELY_HIRE} in {rows}.")
        used = {*columns.values()} - {columns.get("status")}
        used |= {*self._membership.understood, *map(self._own, census.where)}
        for fact in unused_meanings(name for name in self.table.layout.names if name not in used):
            yield Note(fact, "To keep only some rows, set where.")
        for name, spellings in self._spellings.items():
            if pairs := [f"{later!r} as {first!r}" for later, first in spellings.merged.items()]:
                more = [f"{len(pairs) - 5:,} more"] * (len(pairs) > 5)
                fact = f"In {name}, case and spacing make no group: {listed(pairs[:5] + more)}."
                yield Note(fact, topic="method")
        if repeats := self._repeats.count():
            yield Note(
                f"An id is a duplicate in {counted(repeats, 'row')}; each row counts as a member.",
                f"See {quoted(self._repeats.examples(self._all_ids()))}.",
            )

    def _all_ids(self) -> Iterator[Column]:
        name = self.columns["id"]
        return (table.cells(name) for table in self.table.chunks(1 << 16, [name]))


def _layout(census: CensusSettings) -> Layout:
    if census.data is not None:
        return frame_layout(census.data)
    source = census.source()
    if census.layout == "grid" or (census.layout is None and isinstance(census.sheet, tuple)):
        return grid_layout(source)
    layout = file_layout(
        source, [*USUAL_NAMES, *_MEMBERSHIP_NAMES, *census.columns.values(), *census.where]
    )
    return (
        grid_layout(source) if census.layout is None and is_grid(layout, census.columns) else layout
    )


def _labels(cells: Column, blank: str | None) -> NDArray[Any]:
    labels, which = distinct(cells)
    return np.array([label or blank for label in labels.to_pylist()], object)[which]
