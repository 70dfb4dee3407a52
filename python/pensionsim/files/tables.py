"""The one reader of tables, for files as people save them.

`read_table` reads a header over columns; `TableReader` does so for chosen columns, a chunk at a
time; `read_cells` gives the bare cells of any other layout. This module loads Arrow, so import
it where it is used.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pensionsim.errors import InputError
from pensionsim.files.arrays import Column, Mask, Positions, among, as_text, distinct, missing
from pensionsim.files.cells import Cells, parse_numbers, read_cells
from pensionsim.files.conventions import DATE_ORDER, DECIMAL, Convention
from pensionsim.files.dates import Dates, read_dates
from pensionsim.files.faults import BadCells, Faults, shortened
from pensionsim.files.labels import Band, parse_band, parse_bands
from pensionsim.files.layout import Layout, file_layout
from pensionsim.files.numerals import read_numbers
from pensionsim.files.rows import Batch, Sieve, is_total, joined
from pensionsim.files.source import DataFile
from pensionsim.files.text import read_text
from pensionsim.files.workbook import sheet_names
from pensionsim.wording import listed

__all__ = [
    "Band",
    "Cells",
    "Faults",
    "Table",
    "TableReader",
    "parse_band",
    "parse_bands",
    "parse_numbers",
    "read_cells",
    "read_table",
    "read_text",
    "sheet_names",
]

MAX_CELLS = 60_000_000  # held at once; a table read in chunks may be longer
_YES, _NO = ("true", "yes", "y", "1"), ("false", "no", "n", "0")


def read_table(source: DataFile, hints: Iterable[str] = ()) -> Table:
    """Read all the columns of the rows that `where` keeps.

    Parameters
    ----------
    hints : list of str
        Names that columns may have, which help to find the header and the sheet.
    """
    table = TableReader.open(source, hints).read()
    faults = table.faults()
    table.check_lengths(faults)
    faults.refuse()
    return table


class TableReader:
    """An open table. The other parameters are those of `DataFile`."""

    def __init__(
        self,
        layout: Layout,
        *,
        where: Mapping[str, Any],
        columns: Mapping[str, str],
        unit: str | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
    ) -> None:
        self.layout = layout
        self.unit = unit
        self.stated = {DECIMAL.setting: decimal, DATE_ORDER.setting: date_order}
        self.settled: dict[tuple[str, int], str] = {}  # by setting and column
        self.filtered_out = 0
        self._mapped = {name: layout.position(own) for name, own in columns.items()}
        self.keep_only(where)
        self._held: list[Batch] | None = None

    @classmethod
    def open(cls, source: DataFile, hints: Iterable[str] = ()) -> TableReader:
        """Find the header of a file."""
        return cls(
            file_layout(source, [*hints, *source.columns.values(), *source.where]),
            where=source.where,
            columns=source.columns,
            unit=source.unit,
            decimal=source.decimal,
            date_order=source.date_order,
        )

    def keep_only(self, where: Mapping[str, Any]) -> None:
        """Set the filter."""
        self._where = [
            (self.position(name), wanted if isinstance(wanted, tuple) else (wanted,))
            for name, wanted in where.items()
        ]
        self._sieve = self._new_sieve()

    def name(self, name: str) -> str:
        """Give the file's name for a column that must be there."""
        return self.layout.names[self.position(name)]

    def position(self, name: str) -> int:
        """Find a column by a name that `columns` maps, or by its own."""
        return self._mapped[name] if name in self._mapped else self.layout.position(name)

    def find(self, *names: str) -> str | None:
        """Give the file's name for the first of `names` that is mapped, or else that is there."""
        mapped = (self._mapped[name] for name in names if name in self._mapped)
        for at in chain(mapped, map(self.layout.find, names)):
            if at is not None:
                return self.layout.names[at]
        return None

    def read(self, names: Iterable[str] | None = None) -> Table:
        """Read the named columns, or all of them."""
        positions = self._positions(names)
        self._held, cells = [], 0
        for batch in self._data(positions):
            self._held.append(batch)
            cells += len(batch.lines) * len(positions)
            if cells > MAX_CELLS:
                raise InputError(
                    f"{self.layout.place} has over {MAX_CELLS:,} cells in use, which is more "
                    "than can be read at once"
                )
        return Table(self, joined(list(self._filtered(self._held))))

    def chunks(self, rows: int, names: Iterable[str] | None = None) -> Iterator[Table]:
        """Read the same rows as `read`, at most `rows` at a time."""
        self._held = None
        waiting: list[Batch] = []
        for batch in self._filtered(self._data(self._positions(names))):
            waiting.append(batch)
            count = sum(len(each.lines) for each in waiting)
            if count >= rows:
                ready, whole = joined(waiting), count - count % rows
                for start in range(0, whole, rows):
                    yield Table(self, ready.take(slice(start, start + rows)))
                waiting = [ready.take(slice(whole, None))]
        if any(len(each.lines) for each in waiting):
            yield Table(self, joined(waiting))

    def faults(self) -> Faults:
        """Start gathering bad cells."""
        return Faults(self.layout.place, self.layout.line_word)

    def notes(self) -> list[str]:
        """Say what was assumed and which rows were left out, once all rows have been read."""
        notes, sieve, word = list(self.layout.notes), self._sieve, self.layout.line_word
        if sieve.count:
            shown = [f"{word} {line} ({text!r})" for line, text in sorted(sieve.examples)]
            if sieve.count > len(shown):
                shown.append(f"{sieve.count - len(shown):,} more")
            notes.append(f"Left out as totals, headings or footnotes: {listed(shown)}.")
        return notes

    def settle(self, convention: Convention, at: int, cell: str) -> str:
        """Settle a doubt from the whole of the column at `at`, filtered out rows included."""
        key = convention.setting, at
        if key not in self.settled:
            sieve = self._new_sieve()
            batches = self._held or sieve.data(self.layout.batches(sorted({at, sieve.lead})))
            parts = (as_text(batch.columns[at]) for batch in batches)
            self.settled[key] = convention.settle(parts, self.layout.usual.get(key[0]), cell)
        return self.settled[key]

    def _new_sieve(self) -> Sieve:
        asked = any(is_total(str(each)) for _, wanted in self._where for each in wanted)
        return Sieve(self.layout.header, keep_totals=asked)

    def _positions(self, names: Iterable[str] | None) -> list[int]:
        if names is None:
            return list(range(len(self.layout.header)))
        return sorted({self._sieve.lead, *map(self.position, names), *dict(self._where)})

    def _data(self, positions: list[int]) -> Iterator[Batch]:
        self._sieve = self._new_sieve()
        return self._sieve.data(self.layout.batches(positions))

    def _filtered(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Apply `where`, and refuse a table of which nothing is left."""
        kept = self.filtered_out = 0
        seen: dict[int, dict[str, None]] = {at: {} for at, _ in self._where}
        for batch in batches:
            keep = np.ones(len(batch.lines), bool)
            for at, wanted in self._where:
                cells, which = distinct(as_text(batch.columns[at]))
                keep &= self._is_wanted(cells, at, wanted)[which]
                if not kept:
                    seen[at] |= dict.fromkeys(cells[:13].to_pylist())
            keep |= batch.overlong  # their cells may be in the wrong columns
            kept += int(keep.sum())
            self.filtered_out += int((~keep).sum())
            yield batch if keep.all() else batch.take(keep)
        if not kept and not self.filtered_out:
            raise InputError(f"{self.layout.place} has no rows of data")
        if not kept:
            has = (f"{self.layout.names[at]!r} has {_some(list(seen[at]))}" for at in seen)
            raise InputError(f"no row of {self.layout.place} is left by where; {'; '.join(has)}")

    def _is_wanted(self, cells: Column, at: int, wanted: tuple[Any, ...]) -> Mask:
        """Compare text whatever its case, and numbers and dates however they are written."""

        def settle(convention: Convention, row: int) -> str:
            return self.settle(convention, at, f"{self.layout.place}: {cells[row].as_py()!r}")

        texts = [each.strip().lower() for each in wanted if isinstance(each, str)]
        texts += [t for each in wanted if isinstance(each, bool) for t in (_YES if each else _NO)]
        found = among(pc.utf8_lower(cells), texts)
        if numbers := [each for each in wanted if not isinstance(each, str | bool | date)]:
            read = read_numbers(cells, self.stated[DECIMAL.setting], partial(settle, DECIMAL))
            found |= np.isin(read.values, numbers)
        if days := [each for each in wanted if isinstance(each, date) or _is_iso_date(each)]:
            dates = read_dates(cells, self.stated[DATE_ORDER.setting], partial(settle, DATE_ORDER))
            found |= np.isin(dates, np.array(days, "datetime64[D]"))
        return found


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
        allow_blank: bool = False,
        low: float = -math.inf,
        high: float = math.inf,
        faults: Faults | None = None,
    ) -> NDArray[np.float64]:
        """Read a column as numbers from `low` to `high`. An allowed blank is NaN.

        A `rate` comes as a fraction. It is in percent if it has a percent sign, if the source's
        `unit` says so or, with no `unit`, if the name of the column does.
        """
        at, reader = self.reader.position(name), self.reader
        read = read_numbers(
            self.batch.columns[at],
            reader.stated[DECIMAL.setting],
            partial(self._settle, DECIMAL, name),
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

    def _settle(self, convention: Convention, name: str, row: int) -> str:
        at = self.reader.position(name)
        line = f"{self.reader.layout.line_word} {self.lines[row]}"
        cell = f"{self.place}, {line}, column {self.names[at]!r}: {self.cells(name)[row].as_py()!r}"
        return self.reader.settle(convention, at, cell)


def _range(low: float, high: float) -> str:
    ends = (("at least", low), ("at most", high))
    return " and ".join(f"{words} {end:g}" for words, end in ends if math.isfinite(end))


def _some(texts: Sequence[str]) -> str:
    shown = ", ".join(repr(shortened(text, 30)) for text in texts[:12])
    return shown + (" and more" if len(texts) > 12 else "")


def _is_iso_date(wanted: object) -> bool:
    try:
        return isinstance(wanted, str) and date.fromisoformat(wanted).isoformat() == wanted
    except ValueError:
        return False
