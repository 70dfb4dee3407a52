"""Rows of data, read column by column as numbers, dates or text."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pensionsim.files.tables.arrays import Column, Mask, Positions, as_text, distinct, missing
from pensionsim.files.tables.conventions import DATE_ORDER, DECIMAL, Convention
from pensionsim.files.tables.dates import Dates, read_dates
from pensionsim.files.tables.faults import BadCells, Faults
from pensionsim.files.tables.numerals import read_numbers
from pensionsim.files.tables.rows import Batch

if TYPE_CHECKING:
    from pensionsim.files.tables.reader import TableReader


@dataclass(frozen=True)
class Table:
    """Rows of data, read column by column as numbers, dates or text.

    A column goes by a name that `columns` maps, or by its own. Each method refuses all the bad
    cells that it meets together. To gather those of several columns, pass each the same `faults`
    and then call its `refuse`; until then a bad cell is NaN or NaT.
    """

    reader: TableReader
    batch: Batch

    def __len__(self) -> int:
        return len(self.batch.lines)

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
    def notes(self) -> list[str]:
        """What was assumed, and which rows were left out."""
        return self.reader.notes()

    def find(self, *names: str) -> str | None:
        """Give the file's name for the first of `names` that is mapped, or else that is there."""
        return self.reader.find(*names)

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

        A `rate` comes as a fraction. It is in percent if it has a percent sign, if the source's
        `unit` says so or, with no `unit`, if the name of the column does. In `money`, 52.000 has
        three decimals only if the column itself shows so.
        """
        at, reader = self.reader.position(name), self.reader
        read = read_numbers(
            self.batch.columns[at],
            reader.stated[DECIMAL.setting],
            partial(self._settle, DECIMAL, name, money=money),
            in_percent=rate and self.unit_of(name) == "percent",
        )
        values = np.where(read.percent & (not rate), np.nan, read.values)
        outside = (values < low) | (values > high)
        problems = {
            "is blank": read.blank & (not allow_blank),
            "must be a number": np.isnan(values) & ~read.blank,
            f"must be {_range(low, high)}": outside,
        }
        if rate and self.unit_of(name) is None and read.percent.any():
            bare = ~read.percent & (np.abs(values) > 0) & ~outside
            problems["needs a percent sign like the others, or the setting unit"] = bare
        self._report(name, problems, faults)
        return np.where(outside, np.nan, values)

    def unit_of(self, name: str) -> str | None:
        """Give the unit of a column's bare rates, if the source or the column's name says it."""
        own = self.names[self.reader.position(name)].casefold()
        says_percent = any(word in own for word in ("%", "percent", "per cent", "pct"))
        return self.reader.unit or ("percent" if says_percent else None)

    def dates(
        self,
        name: str,
        *,
        allow_blank: bool = False,
        latest: date | None = None,
        faults: Faults | None = None,
    ) -> Dates:
        """Read a column as days. A year of two digits is taken to be no later than `latest`."""
        cells, stated = self.cells(name), self.reader.stated[DATE_ORDER.setting]
        dates = read_dates(cells, stated, partial(self._settle, DATE_ORDER, name), latest)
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
        lines = self.lines[self.batch.overlong]
        problem = "has more cells than the header; put quotes round a cell that holds the delimiter"
        faults.add(BadCells(lines, "", pa.repeat("", len(lines)), problem))

    def _report(self, name: str, problems: Mapping[str, Mask], faults: Faults | None) -> None:
        found = self.faults() if faults is None else faults
        for problem, rows in problems.items():
            if rows.any():
                own = self.names[self.reader.position(name)]
                found.add(BadCells(self.lines[rows], own, self.cells(name).filter(rows), problem))
        if faults is None:
            found.refuse()

    def _settle(self, convention: Convention, name: str, row: int, money: bool = False) -> str:
        at = self.reader.position(name)
        line = f"{self.reader.layout.line_word} {self.lines[row]}"
        text = self.cells(name)[row].as_py()
        cell = f"{self.place}, {line}, column {self.names[at]!r}: {text!r}"
        own_mark = "," if "," in text else "."
        return self.reader.settle(convention, at, cell, unlikely=own_mark if money else "")


def _range(low: float, high: float) -> str:
    ends = (("at least", low), ("at most", high))
    return " and ".join(f"{words} {end:g}" for words, end in ends if math.isfinite(end))
