"""An open table: finding its columns, filtering its rows, and reading it whole or in chunks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow.compute as pc

from pensionsim.base.errors import InputError
from pensionsim.base.progress import report_progress
from pensionsim.base.wording import listed
from pensionsim.files.source import DataFile
from pensionsim.files.tables.arrays import Column, Mask, among, as_text, distinct
from pensionsim.files.tables.conventions import DATE_ORDER, DECIMAL, Convention
from pensionsim.files.tables.dates import read_dates
from pensionsim.files.tables.faults import Faults, shortened
from pensionsim.files.tables.layout import Layout, file_layout
from pensionsim.files.tables.numerals import read_numbers
from pensionsim.files.tables.rows import Batch, Sieve, is_total, joined
from pensionsim.files.tables.typed import Table

MAX_ROWS = 20_000_000  # held at once; a table that is read in chunks may be larger
MAX_BYTES = 800_000_000
_YES, _NO = ("true", "yes", "y", "1"), ("false", "no", "n", "0")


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
        self.any_label = False  # see `Sieve`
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

    def settle(self, convention: Convention, at: int, cell: str, unlikely: str = "") -> str:
        """Settle a doubt from the whole of the column at `at`, filtered out rows included.

        The rest of the file is not enough to choose a way that is `unlikely`.
        """
        key = convention.setting, at
        if key not in self.settled:
            sieve = self._new_sieve()
            batches = self._held or sieve.data(self.layout.batches(sorted({at, sieve.lead})))
            parts = (as_text(batch.columns[at]) for batch in batches)
            usual = self.layout.usual.get(convention.setting)
            self.settled[key] = convention.settle(parts, None if usual == unlikely else usual, cell)
        return self.settled[key]

    def _new_sieve(self) -> Sieve:
        asked = any(is_total(str(each)) for _, wanted in self._where for each in wanted)
        return Sieve(self.layout.header, keep_totals=asked, any_label=self.any_label)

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


def _some(texts: Sequence[str]) -> str:
    shown = ", ".join(repr(shortened(text, 30)) for text in texts[:12])
    return shown + (" and more" if len(texts) > 12 else "")


def _is_iso_date(wanted: object) -> bool:
    try:
        return isinstance(wanted, str) and date.fromisoformat(wanted).isoformat() == wanted
    except ValueError:
        return False
