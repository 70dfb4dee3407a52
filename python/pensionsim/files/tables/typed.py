"""Rows of data, read column by column as numbers, dates or text."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import filterfalse
from typing import TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note
from pensionsim.files.parsed import note
from pensionsim.files.tables.arrays import (
    Column,
    Mask,
    Positions,
    all_within,
    as_text,
    distinct,
    missing,
    text_column,
)
from pensionsim.files.tables.conventions import DATE_ORDER, DECIMAL, Convention
from pensionsim.files.tables.dates import Dates, order_of_months, periods_as_days, read_dates
from pensionsim.files.tables.faults import BadCells, Faults, quoted
from pensionsim.files.tables.headings import Heading
from pensionsim.files.tables.layout import Layout
from pensionsim.files.tables.numerals import read_numbers
from pensionsim.files.tables.opened import OpenTable
from pensionsim.files.tables.rows import Batch, is_figure
from pensionsim.files.tables.units import PLACES, in_words, unit_in

T = TypeVar("T")


@dataclass(frozen=True)
class Table:
    """Rows of data, read column by column as numbers, dates or text.

    A column goes by a name that `columns` maps, or by its own. Each method refuses all the bad
    cells that it meets together. To gather those of several columns, pass each the same `faults`
    and then call its `refuse`; until then a bad cell is NaN or NaT.
    """

    reader: OpenTable
    batch: Batch

    def __len__(self) -> int:
        return len(self.batch.lines)

    @property
    def layout(self) -> Layout:
        """What was found on opening the file."""
        return self.reader.layout

    @property
    def names(self) -> list[str]:
        """The file's own names of its columns."""
        return self.reader.layout.names

    @property
    def lines(self) -> Positions:
        """The line of the file, or row of the sheet, of each row."""
        return self.batch.lines

    @property
    def place(self) -> str:
        """The file and the sheet, for a message."""
        return self.reader.layout.place

    @property
    def titles(self) -> list[str]:
        """The text of the rows above the header."""
        return self.reader.layout.titles

    @property
    def notes(self) -> list[Note]:
        """What was assumed, and which rows were left out."""
        return self.reader.notes()

    def find(self, *names: str) -> str | None:
        """Give the file's name for the first of `names` that is mapped, or else that is there."""
        return self.reader.find(*names)

    def matching(self, *names: str) -> list[str]:
        """Give the file's names for all the columns that fit one of `names`, the first first."""
        found = (self.names[at] for name in names for at in self.reader.matching(name))
        return list(dict.fromkeys(found))

    def heading(self, name: str) -> Heading:
        """Give all the words over a column."""
        return self.reader.heading(name)

    def labelled(self, parse: Callable[[str], T | None], names: Sequence[str]) -> dict[str, T]:
        """Read headings as bands, years or terms, and give those that are."""
        found = {}
        for name in names:
            heading = self.heading(name)
            for text in (*heading.readings, heading.own):
                if (label := parse(text)) is not None:
                    found[name] = label
                    break
        return found

    def with_figures(self) -> list[str]:
        """List the columns that have a number, a date or a band, unlike gaps, flags and remarks."""
        columns = enumerate(self.names)
        cells = ((name, as_text(self.batch.columns[at])) for at, name in columns)
        return [name for name, each in cells if any(is_figure(c.as_py()) for c in each)]

    def note_empty(self, parse: Callable[[str], object]) -> None:
        """Note the columns that are headed as bands or years, and have no figure under that."""
        figures = set(self.with_figures())
        if empty := self.labelled(parse, [name for name in self.names if name not in figures]):
            note(Note(f"{self.layout.title} has no rates under {quoted([*empty])}."))

    def below_remarks(self, name: str) -> Table:
        """Leave out, with a note, the first rows whose label in a column has no digit."""
        labels = self.text(name).tolist()
        count = next((at for at, each in enumerate(labels) if any(map(str.isdigit, each))), 0)
        if count:
            rows = quoted(labels[:count])
            note(Note(f"Left out of {self.layout.title}, above its rates: {rows}.", topic="method"))
        return self.take(slice(count, None))

    def chose(self, key: str, taken: Sequence[str], others: Sequence[str]) -> None:
        """Note which columns were taken for a key of `columns`, if others would have fitted."""
        others = list(filterfalse(set(taken).__contains__, others))
        if others and not self.reader.is_mapped(key):
            taken = [self.heading(name).whole or name for name in taken]
            fact = f"{self.layout.title} is read from {quoted(taken)}, and not {quoted(others)}."
            note(Note(fact, f'For another, set columns = {{ {key} = "{others[0]}" }}.'))

    def take(self, rows: slice | Mask) -> Table:
        """Select rows by slice or mask."""
        return Table(self.reader, self.batch.take(rows))

    def faults(self) -> Faults:
        """Start gathering bad cells."""
        return self.reader.faults()

    def cells(self, name: str) -> Column:
        """Give a column as Arrow text."""
        return as_text(self.batch.columns[self.reader.position(name)])

    def text(self, name: str) -> NDArray[np.object_]:
        """Give a column as trimmed text, with "" for a blank."""
        cells, which = distinct(self.cells(name))
        return np.asarray(cells.to_numpy(zero_copy_only=False)[which], dtype=object)

    def numbers(
        self,
        name: str,
        *,
        rate: bool = False,
        money: bool = False,
        allow_blank: bool = False,
        low: float = -math.inf,
        high: float = math.inf,
        faults: Faults | None = None,
    ) -> NDArray[np.float64]:
        """Read a column as numbers from `low` to `high`. An allowed blank is NaN.

        A `rate` comes as a fraction. It is in percent if it is written or shown so, and otherwise
        as `unit_of` says. In `money`, 52.000 has three decimals only if the column shows so.
        """
        at, reader = self.reader.position(name), self.reader
        unit = self.unit_of(name) if rate else None
        settle = partial(self._settle, DECIMAL, name, money=money)
        reading = partial(
            read_numbers,
            self.batch.columns[at],
            reader.stated[DECIMAL.setting],
            settle,
            settled=reader.settled.get((DECIMAL.setting, at)),
        )
        read = reading(places=PLACES[unit or "fraction"])
        if not (rate or read.percent.any()) and all_within(read.values, low, high):
            return read.values
        values = np.where(read.percent & (not rate), np.nan, read.values)
        if unit not in (None, "fraction") and (shown := self.shown_in_percent(name)).any():
            values = np.where(shown, reading().values, values)
        outside = (values < low) | (values > high)
        problems = {
            "is blank": read.blank & (not allow_blank),
            "must be a number": np.isnan(values) & ~read.blank,
            f"must be {_range(low, high)}": outside,
        }
        if rate and unit is None and read.percent.any():
            bare = ~read.percent & (np.abs(values) > 0) & ~outside
            problems["needs a percent sign like the others, or the setting unit"] = bare
        self._report(name, problems, faults)
        return np.where(outside, np.nan, values)

    def rates(
        self, names: Sequence[str], *, allow_blank: bool = False, faults: Faults | None = None
    ) -> NDArray[np.float64]:
        """Read columns of rates as a matrix of fractions.

        A unit in the titles holds where nothing else says, if some rate is above 1.
        """
        found = self.faults() if faults is None else faults
        read = partial(self.numbers, rate=True, allow_blank=allow_blank, faults=found)
        rates = np.column_stack([read(name) for name in names])
        if faults is None:
            found.refuse()
        unit = None if self.unit_of(names[0]) else self.unit_above(names[0])
        if unit and (np.abs(rates) > 1).any():
            self.reader.unit = unit
            note(
                Note(
                    f"{self.layout.title} is read {in_words(unit)}, as its title says.",
                    topic="method",
                )
            )
            return np.column_stack([read(name, faults=self.faults()) for name in names])
        if unit and not self.is_in_percent(names[0]):
            fact = f"{self.layout.title} is read as fractions, not {in_words(unit)} as titled."
            note(Note(fact, "Set unit to settle it."))
        return rates

    def unit_of(self, name: str) -> str | None:
        """Give the unit of a column's bare rates, if the source or the column's heading says it."""
        heading, stated = self.heading(name), self.reader.unit
        own = unit_in(" ".join((heading.own, *heading.below)))
        if stated and own and own != stated:
            if stated != "fraction":
                problem = f"is {stated}, but the column {name!r} of {self.place} is {in_words(own)}"
                raise InputError(problem, "unit")
            fact = f"{name!r} in {self.layout.title} is read as fractions, despite its heading."
            note(Note(fact))
        return stated or own

    def unit_above(self, name: str) -> str | None:
        """Give the unit that a column's group or the titles state."""
        texts = (*self.heading(name).above[::-1], *self.titles[::-1])
        return next(filter(None, map(unit_in, texts)), None)

    def shown_in_percent(self, name: str) -> Mask:
        """Mark the cells that a workbook shows as percentages."""
        at, cells = self.reader.position(name), self.layout.percent_cells()
        if not cells:
            return np.zeros(len(self), bool)
        return np.array([(line, at) in cells for line in self.lines.tolist()], bool)

    def is_in_percent(self, name: str) -> bool:
        """Say whether a column has cells that are written or shown with a percent sign."""
        return any("%" in cell for cell in self.text(name)) or bool(
            self.shown_in_percent(name).any()
        )

    def dates(
        self,
        name: str,
        *,
        allow_blank: bool = False,
        latest: date | None = None,
        periods: bool = False,
        faults: Faults | None = None,
    ) -> Dates:
        """Read a column as days. A year of two digits is taken to be no later than `latest`.

        With `periods`, a cell may be a year, a quarter or a month; see `periods_as_days`.
        """
        cells, stated = self.cells(name), self.reader.stated[DATE_ORDER.setting]
        if periods:
            stated = stated or order_of_months(cells.to_pylist())
            cells = text_column(periods_as_days(cells.to_pylist()))
        settle = partial(self._settle, DATE_ORDER, name)
        dates = read_dates(cells, stated, settle, latest, self.layout.day_system)
        if np.isnat(dates).any():
            blank = missing(cells)
            problem = f"must be a date{f' ({stated})' if stated else ''}, such as 1980-04-23"
            problems = {"is blank": blank & (not allow_blank), problem: np.isnat(dates) & ~blank}
            self._report(name, problems, faults)
        return dates

    def flag(self, name: str, rows: Mask, problem: str, faults: Faults | None = None) -> None:
        """Report the cells of a column that break a rule of the caller's, as "must be ..."."""
        self._report(name, {problem: rows}, faults)

    def check_lengths(self, faults: Faults) -> None:
        """Report the rows that have more cells than the header."""
        rows = np.flatnonzero(self.batch.overlong)
        problem = "has more cells than the header; put quotes round a cell that holds the delimiter"
        faults.add(BadCells(rows, self.lines[rows], "", pa.repeat("", len(rows)), problem))

    def _report(self, name: str, problems: Mapping[str, Mask], faults: Faults | None) -> None:
        found = self.faults() if faults is None else faults
        for problem, rows in problems.items():
            if rows.any():
                own, cells = self.reader.name(name), self.cells(name).filter(rows)
                found.add(BadCells(np.flatnonzero(rows), self.lines[rows], own, cells, problem))
        if faults is None:
            found.refuse()

    def _settle(self, convention: Convention, name: str, row: int, money: bool = False) -> str:
        at = self.reader.position(name)
        line = f"{self.reader.layout.line_word} {self.lines[row]}"
        text = self.cells(name)[row].as_py()
        cell = f"{self.place}, {line}, column {self.names[at]!r}: {text!r}"
        other_mark = "." if "," in text else ","
        return self.reader.settle(convention, at, cell, likely=other_mark if money else "")


def _range(low: float, high: float) -> str:
    ends = (("at least", low), ("at most", high))
    return " and ".join(f"{words} {end:g}" for words, end in ends if math.isfinite(end))
