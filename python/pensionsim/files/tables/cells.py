"""A file as bare rows of text, for layouts that are not one header over columns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, starmap, takewhile

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note
from pensionsim.files.ranges import CellRange, column_letters
from pensionsim.files.source import DataFile
from pensionsim.files.tables.arrays import text_column
from pensionsim.files.tables.conventions import DECIMAL, usual_in
from pensionsim.files.tables.delimited import TextFile
from pensionsim.files.tables.faults import BadCells, Faults, quoted
from pensionsim.files.tables.headings import hint_counts
from pensionsim.files.tables.numerals import read_numbers
from pensionsim.files.tables.rows import HEAD_ROWS, Row, is_figure
from pensionsim.files.tables.text import FALLBACK_ENCODING, MAX_WHOLE_BYTES, check_size, kind_of
from pensionsim.files.tables.units import PLACES
from pensionsim.files.tables.workbook import MAX_SHEET_CELLS, Workbook, sheet_names

MAX_ROWS = 1_100_000  # a little more than a worksheet has


@dataclass(frozen=True)
class CellGrid:
    """The decoded and trimmed cells of a text file or a sheet.

    Attributes
    ----------
    rows : list of list of str
        Without the blank rows, and padded with "" to the same length.
    lines : list of int
        The line of the file, or row of the sheet, that each row starts on.
    sheet : str, optional
        The sheet that was read, if the file is a workbook.
    """

    source: DataFile
    rows: list[list[str]]
    lines: list[int]
    sheet: str | None = None
    text: TextFile | None = None
    day_system: int = 1900
    notes: tuple[Note, ...] = ()

    @property
    def place(self) -> str:
        """Name the file and the sheet, for a message."""
        return str(self.source.file) + ("" if self.sheet is None else f", sheet {self.sheet!r}")

    @property
    def line_word(self) -> str:
        """Say what `lines` count."""
        return "line" if self.sheet is None else "row"

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark that the file as a whole suggests."""
        head = list(islice(map(Row, self.lines, self.rows), HEAD_ROWS))
        return usual_in(head, self.text.delimiter if self.text else None)[DECIMAL.setting]

    def numbers(
        self,
        rows: Iterable[int],
        columns: Iterable[int],
        *,
        rate: bool = False,
        allow_blank: bool = False,
    ) -> NDArray[np.float64]:
        """Read a block of cells, by position, as a matrix; refuse all its bad cells together.

        With `rate`, percent signs and the source's `unit` apply. An allowed blank is NaN.
        """
        rows, columns = list(rows), list(columns)
        cells = text_column(self.rows[row][column] for row in rows for column in columns)
        lines = np.array([self.lines[row] for row in rows], np.int64)

        def settle(at: int) -> str:
            where = f"{self.place}, {self.line_word} {lines[at // len(columns)]}"
            return DECIMAL.settle([cells], self.decimal, f"{where}: {cells[at].as_py()!r}")

        places = PLACES[self.source.unit or "fraction"] * rate
        read = read_numbers(cells, self.source.decimal, settle, places=places)
        bad = (np.isnan(read.values) & ~(read.blank & allow_blank)) | (read.percent & (not rate))
        faults = Faults(self.place, self.line_word)
        for offset, column in enumerate(columns if bad.any() else ()):
            at = np.flatnonzero(bad[offset :: len(columns)])
            texts = cells.take(at * len(columns) + offset)
            faults.add(BadCells(at, lines[at], column_letters(column), texts, "must be a number"))
        faults.refuse()
        return read.values.reshape(len(rows), len(columns))


def parse_numbers(
    cells: Sequence[str], *, decimal: str | None = None, unit: str | None = None
) -> NDArray[np.float64]:
    """Read texts as numbers, with NaN for each one that is blank or is no number.

    Parameters
    ----------
    decimal : {".", ","}, optional
        The mark to assume if the cells do not show it, such as `CellGrid.decimal`.
    unit : str, optional
        Of the cells that have no percent sign.
    """
    column = text_column(cells)

    def settle(at: int) -> str:
        return DECIMAL.settle([column], decimal, repr(cells[at]))

    return read_numbers(column, None, settle, places=PLACES[unit or "fraction"]).values


def read_cells(source: DataFile, hints: Sequence[str] = ()) -> CellGrid:
    """Read the source's range of a text file or a sheet. `where` and `columns` are not applied.

    Unless the source names a sheet, it is the first with figures and the most `hints` in one row.
    """
    kind = kind_of(source.file)
    check_settings(source, kind)
    if kind == "parquet":
        raise InputError(f"{source.file} is a Parquet file; this table must be text or a workbook")
    if kind == "workbook":
        return _best_sheet(source, hints)
    top = range_of(source).top
    text = TextFile.sniff(source.file, source.encoding, source.delimiter, top)
    check_size(source.file, MAX_WHOLE_BYTES)
    rows = list(islice(_filled_rows(source, text.rows()), MAX_ROWS + 1))
    return replace(_cells(source, rows), text=text, notes=encoding_notes(source, text))


def all_sheets(source: DataFile) -> Iterator[CellGrid]:
    """Read the sheets that the source names, or else each visible one that is not empty."""
    check_settings(source, kind_of(source.file))
    named = (source.sheet,) if isinstance(source.sheet, str) else source.sheet
    with Workbook.open(source.file) as book:
        for name in map(book.find, named) if named else book.visible:
            rows = list(_filled_rows(source, starmap(Row, enumerate(book.rows(name), 1))))
            if rows or named:
                yield replace(_cells(source, rows, name), day_system=book.day_system)


def range_of(source: DataFile) -> CellRange:
    """Give the cells that may hold the table."""
    return CellRange.of(source.cells) if source.cells else CellRange()


def check_settings(source: DataFile, kind: str) -> None:
    """Refuse a setting that this kind of file has no use for."""
    if source.sheet is not None and kind != "workbook":
        raise InputError(f"{source.file} is not a workbook, so it has no sheet {source.sheet!r}")
    if source.cells is not None and kind == "parquet":
        raise InputError(f"does not apply to a Parquet file, which {source.file} is", "cells")


def encoding_notes(source: DataFile, text: TextFile) -> tuple[Note, ...]:
    """Say so if the code page is a guess."""
    if source.encoding is not None or text.encoding != FALLBACK_ENCODING:
        return ()
    fact = f"{source.file.name} is not Unicode, and is read as Windows-1252."
    return (Note(fact, "If letters look wrong, set encoding.", "running"),)


def sheet_notes(source: DataFile, read: Sequence[str]) -> tuple[Note, ...]:
    """Name the sheets that are read and the others, unless the user chose."""
    others = [] if source.sheet else [n for n in sheet_names(source.file) if n not in read]
    if not others:
        return ()
    fact = f"{source.file.name} is read from {quoted(read)}, and not from {quoted(others, 30)}."
    return (Note(fact, "Set sheet for another."),)


def _filled_rows(source: DataFile, rows: Iterable[Row]) -> Iterator[Row]:
    wanted = range_of(source)
    for row in takewhile(lambda row: row.line <= wanted.bottom, rows):
        cells = wanted.keep(row.cells) if source.cells else row.cells
        if row.line >= wanted.top and any(cells):
            yield Row(row.line, cells)


def _cells(source: DataFile, rows: list[Row], sheet: str | None = None) -> CellGrid:
    if not rows:
        place = f" in {source.cells}" * bool(source.cells) + f" on sheet {sheet!r}" * bool(sheet)
        raise InputError(f"{source.file} is empty{place}")
    width = max(len(row.cells) for row in rows)
    if len(rows) > MAX_ROWS or len(rows) * width > MAX_SHEET_CELLS:
        raise InputError(
            f"{source.file} is too large: such a table may have at most {MAX_ROWS:,} rows and "
            f"{MAX_SHEET_CELLS:,} cells"
        )
    for _, cells in rows:
        cells.extend([""] * (width - len(cells)))
    return CellGrid(source, [row.cells for row in rows], [row.line for row in rows], sheet)


def _best_sheet(source: DataFile, hints: Sequence[str]) -> CellGrid:
    if isinstance(source.sheet, tuple):
        raise InputError(f"must be one sheet for this table, got {list(source.sheet)}", "sheet")
    best, best_fit = None, (False, -1)
    for cells in all_sheets(source):
        head = list(islice(map(Row, cells.lines, cells.rows), HEAD_ROWS))
        has_figures = any(sum(map(is_figure, row.cells[:50])) > 1 for row in head)
        if (fit := (has_figures, max(hint_counts(head, hints)))) > best_fit:
            best, best_fit = cells, fit
        if has_figures and not hints:
            break
    best = best or _cells(source, [])
    return replace(best, notes=sheet_notes(source, [str(best.sheet)]))
