"""The columns that make a census a whole plan: status, plan, pension and what goes with them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError, unknown
from pensionsim.base.notes import Note
from pensionsim.base.schedule import Floats
from pensionsim.base.wording import listed, simplified
from pensionsim.files.tables.arrays import blanks, distinct
from pensionsim.inputs.census.anniversaries import years_since
from pensionsim.inputs.census.columns import (
    MEMBERSHIP_NUMBERS,
    MEMBERSHIP_ROLES,
    PERIODS_A_YEAR,
    candidates,
    choice_notes,
    period_named,
    status_spelled,
)
from pensionsim.inputs.member import Status

if TYPE_CHECKING:
    from pensionsim.files.tables import Faults, Table, TableReader
    from pensionsim.inputs.census.settings import CensusSettings

_ROLE_OF = {simplified(name): role for role, names in MEMBERSHIP_ROLES.items() for name in names}
_UNKNOWN = -1


@dataclass(frozen=True)
class MemberStatuses:
    """Some rows' statuses, and the columns of `Members` that follow from them."""

    is_active: NDArray[np.bool_]
    columns: dict[str, Any]


class MembershipColumns:
    """Reads a census's statuses, plans and pensions.

    An analysis of a whole plan, or a setting that mentions statuses, has every row's status read
    and checked. Otherwise a column called Status may mean anything, so a row counts as a pensioner
    only if it is marked as one and has a pension.
    """

    def __init__(
        self,
        census: CensusSettings,
        table: TableReader,
        taken: Mapping[str, str],
        hire_date: str | None,
    ) -> None:
        self._census, self._table = census, table
        mapped = census.columns.keys() - {*census.group_by, *census.where}
        mentioned = census.status or census.statuses or {"status", "pension"} & mapped
        self.is_strict = bool(mentioned or census.needs_statuses)
        self._codes: dict[str, Status] = {}  # the abbreviations that were met
        self._has_unknown = False
        self._choices: dict[str, list[Note]] = {}
        self.columns = self._find(set(taken.values()))
        pension = self.columns.get("pension")
        self._period = period_named(table.heading(pension)) if pension else None
        if census.plan_from_hire_date and "plan" in self.columns:
            problem = f"cannot be used beside the column {self.columns['plan']!r}; drop one of them"
            raise InputError(problem, "plan_from_hire_date")
        for name in (census.plan, *(name for _, name in census.plan_from_hire_date)):
            if name is not None and census.plan_names and name not in census.plan_names:
                raise InputError(unknown("plan", name, census.plan_names), "plan")
        if census.plan_from_hire_date and not (hire_date or census.valuation_date):
            problem = "is required with plan_from_hire_date, unless there is a column of hire dates"
            raise InputError(problem, "valuation_date")
        if census.plan_from_hire_date and census.plan is None:
            raise InputError("is required, for those hired before the first date", "plan")
        if census.plan_from_hire_date and hire_date:
            self.columns["hire_date"] = hire_date

    def _find(self, taken: set[str]) -> dict[str, str]:
        census, layout = self._census, self._table.layout
        columns = {r: self._table.name(r) for r in MEMBERSHIP_ROLES if r in census.columns}
        roles = {
            name: next(filter(None, (_ROLE_OF.get(simplified(r)) for r in heading.readings)), None)
            for name, heading in zip(layout.names, layout.headings, strict=True)
            if name not in (*taken, *columns.values())
        }
        for role in MEMBERSHIP_ROLES.keys() - columns.keys():
            names = [name for name, own in roles.items() if own == role]
            if self.is_strict and (role != "plan" or census.plan_names):
                names = candidates(role, roles)
            elif role == "plan" or (role == "paid_in" and names != [role]):
                names = []
            if names:
                columns[role] = names[0]
                self._choices[role] = choice_notes(role, names[0], names[1:], role)
        if not census.plan_names:
            columns.pop("plan", None)
        if not self.is_strict and not {"status", "pension"} <= columns.keys():
            return {role: name for role, name in columns.items() if role == "paid_in"}
        return {role: columns[role] for role in MEMBERSHIP_ROLES if role in columns}

    @property
    def may_lack_pay(self) -> bool:
        """Whether the file may be one of pensioners alone."""
        says_so = self._census.status not in (None, "active") or "status" in self.columns
        return self.is_strict and says_so and "pension" in self.columns

    def read(self, table: Table, faults: Faults) -> MemberStatuses:
        """Read some rows, flagging an unknown status, and a pensioner with no pension."""
        status = self._statuses(table, faults)
        is_active = np.asarray(status == Status.ACTIVE)
        has_left = np.asarray(status > Status.ACTIVE)
        if not self.is_strict:
            is_active = ~has_left
        columns: dict[str, Any] = {"paid_in": self._number(table, "paid_in", is_active, faults)}
        if not has_left.any():
            return MemberStatuses(is_active, columns)
        ignored = faults if self.is_strict else table.faults()
        pension = self._number(table, "pension", has_left, ignored)
        if pension is None:
            raise InputError(
                f"{self._table.layout.place} has members who are not active, and no column that is "
                'known to hold their pensions; say which, as in columns = { pension = "..." }'
            )
        name = self.columns.get("pension")
        pension = pension * PERIODS_A_YEAR.get(self._period or "year", 1)
        if not self.is_strict:
            is_active |= ~(pension > 0)
        elif name:
            lacking = has_left & blanks(table.cells(name)) & np.isnan(pension)
            table.flag(name, lacking, "is blank, but the member is not active", faults)
        columns |= {
            "status": np.where(is_active, Status.ACTIVE, status).astype(np.int8),
            "pension": np.where(is_active, np.nan, pension),
            "survivor_share": self._number(table, "survivor_share", has_left, ignored),
        }
        return MemberStatuses(is_active, columns)

    def _statuses(self, table: Table, faults: Faults) -> NDArray[np.int8]:
        census = self._census
        default = Status[census.status.upper()] if census.status else None
        if "status" not in self.columns:
            return np.full(len(table), default or Status.ACTIVE, np.int8)
        mapped = {simplified(cell): Status[word.upper()] for cell, word in census.statuses.items()}
        cells, which = distinct(table.cells(self.columns["status"]))
        codes = []
        for cell in cells.to_pylist():
            status = mapped.get(simplified(cell), status_spelled(cell) if cell else default)
            if status is not None and 0 < len(cell) < 3 and simplified(cell) not in mapped:
                self._codes[cell] = status
            codes.append(_UNKNOWN if status is None else status)
        statuses = np.array(codes, np.int8)[which]
        self._has_unknown |= _UNKNOWN in codes
        if self.is_strict:
            problem = (
                f"is no known status ({', '.join(each.word for each in Status)}); map it, as in "
                'statuses = { X = "active" }, or leave such rows out with where'
            )
            table.flag(self.columns["status"], statuses == _UNKNOWN, problem, faults)
        return statuses

    def _number(
        self, table: Table, role: str, needed: NDArray[np.bool_], faults: Faults
    ) -> Floats | None:
        fill, allowed = self._census.fill.get(role), MEMBERSHIP_NUMBERS[role]
        if role not in self.columns:
            return None if fill is None else np.full(len(table), fill)
        name, own = self.columns[role], table.faults()
        if role == "survivor_share":
            values = table.rates([name], allow_blank=True, faults=own)[:, 0]
        else:
            values = table.numbers(name, money=True, allow_blank=True, faults=own)
        outside = (values < allowed.low) | (values > allowed.high)
        table.flag(name, outside, f"must be from {allowed.low:g} to {allowed.high:g}", own)
        own.forget(np.flatnonzero(~needed))
        faults.found += own.found
        values[outside] = np.nan
        return values if fill is None else np.where(blanks(table.cells(name)), fill, values)

    def plans(
        self, table: Table, service: Floats, is_active: NDArray[np.bool_], faults: Faults
    ) -> NDArray[Any] | None:
        """Name each row's plan, from its column or from the date of hire.

        Without that date, an active member's service stands for it; others are in the first plan.
        """
        census, names = self._census, self._census.plan_names
        if "plan" in self.columns:
            known = {simplified(name): name for name in names} | {name: name for name in names}
            cells, which = distinct(table.cells(self.columns["plan"]))
            blank = census.plan or (names[0] if len(names) == 1 else None)
            found = [
                known.get(cell, known.get(simplified(cell))) if cell else blank
                for cell in cells.to_pylist()
            ]
            is_unknown = np.array([name is None for name in found])[which]
            problem = f"is no known plan ({', '.join(names)})"
            table.flag(self.columns["plan"], is_unknown, problem, faults)
            return np.array(found, object)[which]
        if not names or not (census.plan or census.plan_from_hire_date):
            return None
        choices = np.array([census.plan, *(name for _, name in census.plan_from_hire_date)], object)
        firsts = np.array([day for day, _ in census.plan_from_hire_date], "datetime64[D]")
        reached = np.zeros(len(table), np.intp)
        if census.valuation_date:
            longest = years_since(firsts, census.valuation_date)
            reached = (service[:, None] <= longest + 1e-9).sum(axis=1) * is_active
        if name := self.columns.get("hire_date"):
            latest = census.valuation_date
            hired = table.dates(name, allow_blank=True, latest=latest, faults=table.faults())
            if latest is None:
                table.flag(name, np.isnat(hired) & is_active, "must be a date", faults)
            reached = np.where(np.isnat(hired), reached, np.searchsorted(firsts, hired, "right"))
        return np.asarray(choices[reached])

    def notes(self) -> Iterator[Note]:
        """Say how codes and periods were read."""
        if self._codes:
            meanings = [f"{code} as {status.word}" for code, status in sorted(self._codes.items())]
            fact = f"{self.columns['status']} is read with {listed(meanings)}."
            yield Note(fact, "For other meanings, set statuses.")
        yield from (note for role in self.columns for note in self._choices.get(role, ()))
        period = self._period
        if period in PERIODS_A_YEAR and period != "year":
            yield Note(f"{self.columns['pension']} is read as the pension for a {period}.")

    @property
    def understood(self) -> list[str]:
        """The columns whose every cell was put to use."""
        names = dict(self.columns)
        return [name for role, name in names.items() if role != "status" or not self._has_unknown]
