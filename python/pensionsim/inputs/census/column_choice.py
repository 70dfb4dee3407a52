"""Which column of a census has each role."""

from __future__ import annotations

from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note
from pensionsim.base.wording import listed
from pensionsim.files.tables import TableReader
from pensionsim.files.tables.faults import quoted
from pensionsim.inputs.census.columns import (
    DATED,
    PERIODS_A_YEAR,
    ROLES,
    candidates,
    choice_notes,
    guess,
    period_named,
    role_of,
)
from pensionsim.inputs.census.membership import MembershipColumns
from pensionsim.inputs.census.settings import CensusSettings


class ColumnChoice:
    """Finds a census's columns, or refuses it. `fill` has the numbers that need no column.

    Attributes
    ----------
    columns : dict
        The file's own name for the column that has each role.
    period : str
        That of the pay.
    notes : list
        What was chosen, where there was a choice.
    """

    def __init__(self, census: CensusSettings, table: TableReader, fill: dict[str, float]) -> None:
        self._census, self._table, self._fill = census, table, fill
        self.notes: list[Note] = []
        self.columns = self._find_columns()
        self.period = self._pay_period()

    def _find_columns(self) -> dict[str, str]:
        census, layout = self._census, self._table.layout
        columns: dict[str, str | None] = dict.fromkeys(ROLES)
        columns |= {role: self._table.name(role) for role in ROLES if role in census.columns}
        roles = {
            name: role_of(*heading.readings)
            for name, heading in zip(layout.names, layout.headings, strict=True)
            if name not in columns.values()
        }
        for role in ROLES:
            if not columns[role] and (names := candidates(role, roles)):
                columns[role] = names[0]
                self.notes += choice_notes(role, names[0], names[1:], role)
        named = {role: name for role, name in columns.items() if name is not None}
        self.membership = MembershipColumns(census, self._table, named, columns["hire_date"])
        for number, day in DATED.items():
            prefers_date = day in census.columns or census.valuation_date is not None
            by_date = not columns[number] or (prefers_date and number not in census.columns)
            taken, other = (day, number) if columns[day] and by_date else (number, day)
            if columns[other] and taken not in census.columns:
                self.notes += choice_notes(
                    number, str(columns[taken]), [str(columns[other])], other
                )
            columns[other] = None
            if columns[day] and census.valuation_date is None:
                problem = f"is required, to count {number} from the column {columns[day]!r}"
                raise InputError(problem, "valuation_date")
        found = {role: name for role, name in columns.items() if name is not None}
        self._check_found(found)
        return found | {r: n for r, n in self.membership.columns.items() if r != "hire_date"}

    def _is_of_pensioners(self, found: dict[str, str]) -> bool:
        return self.membership.may_lack_pay and "salary" not in {*found, *self._fill}

    def _check_found(self, found: dict[str, str]) -> None:
        """Refuse a census without age or pay, or whose service may be under an unknown name."""
        layout = self._table.layout
        spare = [name for name in layout.names if name not in found.values()]
        guesses = {
            role: guess(role, spare)
            for role in ("age", "salary", "service")[: 1 if self._is_of_pensioners(found) else 3]
            if not {role, DATED.get(role)} & {*found, *self._fill}
        }
        missing = {role: each for role, each in guesses.items() if each or role != "service"}
        if missing:
            keys = (each or (role, "...") for role, each in missing.items())
            mapping = ", ".join(f'{key} = "{name}"' for key, name in keys)
            other_way = ", or set fill = { service = 0 } if nobody has any" * ("service" in missing)
            raise InputError(
                f"{layout.place} has no column that is known to hold the {listed(list(missing))}; "
                f"say which, as in columns = {{ {mapping} }}{other_way}. The columns are "
                f"{quoted(layout.names, 100)}. {layout.ways_in}"
            )

    def _pay_period(self) -> str:
        name, stated = self.columns.get("salary", ""), self._census.salary_per
        named = period_named(self._table.heading(name)) if name else None
        period = stated or named or "year"
        if named and (named != period or (stated is None and period != "year")):
            fact = f"{name} is read as pay for a {period.replace('_', ' ')}"
            self.notes.append(
                Note(f"{fact}, whatever its heading says.")
                if stated
                else Note(f"{fact}.", "Set salary_per if it is not.")
            )
        if period not in PERIODS_A_YEAR:
            raise InputError(
                f"the column {name!r} seems to hold pay by the {period}; give pay for one of "
                f"{', '.join(PERIODS_A_YEAR)}, and say which",
                "salary_per",
            )
        return period
