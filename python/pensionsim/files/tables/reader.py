"""Filtering the rows of an open table, and reading them whole or in chunks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pyarrow.compute as pc

from pensionsim.base.errors import InputError
from pensionsim.base.progress import report_progress
from pensionsim.files.source import DataFile
from pensionsim.files.tables.arrays import Column, Mask, among, as_text, distinct
from pensionsim.files.tables.conventions import DATE_ORDER, DECIMAL, Convention
from pensionsim.files.tables.dates import read_dates
from pensionsim.files.tables.faults import shortened
from pensionsim.files.tables.layout import file_layout
from pensionsim.files.tables.numerals import read_numbers
from pensionsim.files.tables.opened import OpenTable
from pensionsim.files.tables.rows import Batch, is_total, joined
from pensionsim.files.tables.sieve import Sieve
from pensionsim.files.tables.typed import Table

MAX_ROWS = 20_000_000  # held at once; a table that is read in chunks may be larger
MAX_BYTES = 800_000_000
_YES, _NO = ("true", "yes", "y", "1"), ("false", "no", "n", "0")


class TableReader(OpenTable):
    """Reads the rows of a table. For `any_label` and `in_sections`, see `Sieve`."""

    any_label = in_sections = False
    filtered_out = 0
    _where: Sequence[tuple[int, tuple[Any, ...]]] = ()

    @classmethod
    def open(
        cls, source: DataFile, hints: Iterable[str] = (), any_label: bool = False
    ) -> TableReader:
        """Find the headings of a file, and set its filter."""
        layout = file_layout(source, [*hints, *source.columns.values(), *source.where], any_label)
        reader = cls(layout, source)
        reader.any_label = any_label
        reader.keep_only(source.where)
        return reader

    def keep_only(self, where: Mapping[str, Any]) -> None:
        """Set the filter."""
        self._where = [
            (self.position(name), wanted if isinstance(wanted, tuple) else (wanted,))
            for name, wanted in where.items()
        ]

    def read(self, names: Iterable[str] | None = None) -> Table:
        """Read the named columns, or all of them."""
        positions = self._positions(names)
        self._held, rows, size = [], 0, 0
        for batch in self._data(positions):
            self._held.append(batch)
            rows += len(batch.lines)
            size += sum(column.nbytes for column in batch.columns.values())
            if rows > MAX_ROWS or size > MAX_BYTES:
                raise InputError(
                    f"{self.layout.place} is too large to be read at once: the columns in use may "
                    f"have at most {MAX_ROWS:,} rows and {MAX_BYTES:,} bytes"
                )
            report_progress("rows read", rows, 0)
        return Table(self, joined(list(self._filtered(self._held))))

    def read_all(self) -> Table:
        """Read all the columns, and refuse rows that have more cells than the header."""
        table, faults = self.read(), self.faults()
        table.check_lengths(faults)
        faults.refuse()
        return table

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

    def _positions(self, names: Iterable[str] | None) -> list[int]:
        if names is None:
            return list(range(len(self.layout.headings)))
        return sorted({self.sieve.lead, *map(self.position, names), *dict(self._where)})

    def _data(self, positions: list[int]) -> Iterator[Batch]:
        self.sieve = Sieve(
            self.layout.outline,
            keep_totals=any(is_total(str(each)) for _, wanted in self._where for each in wanted),
            any_label=self.any_label,
            in_sections=self.in_sections,
        )
        return self._confirming(self.sieve.data(self.layout.batches(positions)))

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
            raise InputError(f"{self.layout.place} has no rows of data. {self.layout.ways_in}")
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
            order, system = self.stated[DATE_ORDER.setting], self.layout.day_system
            dates = read_dates(cells, order, partial(settle, DATE_ORDER), day_system=system)
            found |= np.isin(dates, np.array(days, "datetime64[D]"))
        return found


def _some(texts: Sequence[str]) -> str:
    shown = ", ".join(repr(shortened(text, 30)) for text in texts[:12])
    return shown + (" and more" if len(texts) > 12 else "")


def _is_iso_date(wanted: object) -> bool:
    try:
        return isinstance(wanted, str) and date.fromisoformat(wanted).isoformat() == wanted
    except ValueError:
        return False
