"""A file as bare rows of text, for layouts that are not one header over columns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError
from pensionsim.files.source import DataFile
from pensionsim.files.tables.arrays import text_column
from pensionsim.files.tables.conventions import DECIMAL, usual_in
from pensionsim.files.tables.delimited import TextFile
from pensionsim.files.tables.faults import BadCells, Faults
from pensionsim.files.tables.numerals import read_numbers
from pensionsim.files.tables.rows import HEAD_ROWS, Row, hint_counts
from pensionsim.files.tables.text import MAX_WHOLE_BYTES, check_size, kind_of
from pensionsim.files.tables.workbook import MAX_SHEET_CELLS, Workbook

MAX_ROWS = 1_100_000  # a little more than a worksheet has


@dataclass(frozen=True)
class Cells:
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
    delimiter: str | None = None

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
        return usual_in(head, self.delimiter)[DECIMAL.setting]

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

        in_percent = rate and self.source.unit == "percent"
        read = read_numbers(cells, self.source.decimal, settle, in_percent=in_percent)
        bad = (np.isnan(read.values) & ~(read.blank & allow_blank)) | (read.percent & (not rate))
        faults = Faults(self.place, self.line_word)
        for offset, column in enumerate(columns if bad.any() else ()):
            at = np.flatnonzero(bad[offset :: len(columns)])
            texts = cells.take(at * len(columns) + offset)
            faults.add(BadCells(lines[at], column_letters(column), texts, "must be a number"))
        faults.refuse()
        return read.values.reshape(len(rows), len(columns))


def parse_numbers(
    cells: Sequence[str], *, decimal: str | None = None, unit: str | None = None
) -> NDArray[np.float64]:
    """Read texts as numbers, with NaN for each one that is blank or is no number.

    Parameters
    ----------
    decimal : {".", ","}, optional
        The mark to assume if the cells do not show it, such as `Cells.decimal`.
    unit : {"fraction", "percent"}, optional
        Of the cells that have no percent sign.
    """
    column = text_column(cells)

    def settle(at: int) -> str:
        return DECIMAL.settle([column], decimal, repr(cells[at]))

    return read_numbers(column, None, settle, in_percent=unit == "percent").values


def column_letters(position: int) -> str:
    """Name a column as a spreadsheet does, counting from 0."""
    before, last = divmod(position, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def read_cells(source: DataFile, hints: Sequence[str] = ()) -> Cells:
    """Read a text file or a sheet whole. `where` and `columns` are left to the caller.

    Unless the source names a sheet, it is the first of those with the most `hints` in one row.
    """
    kind = kind_of(source.file)
    check_settings(source, kind)
    if kind == "parquet":
        raise InputError(f"{source.file} is a Parquet file; this table must be text or a workbook")
    sheet = delimiter = None
    if kind == "workbook":
        sheet, rows = _best_sheet(source, hints)
    else:
        check_size(source.file, MAX_WHOLE_BYTES)
        text = TextFile.sniff(source.file, source.encoding, source.delimiter)
        delimiter = text.delimiter
        rows = list(islice((row for row in text.rows() if any(row.cells)), MAX_ROWS + 1))
    return _cells(source, rows, sheet, delimiter)


def all_sheets(source: DataFile) -> Iterator[Cells]:
    """Read each visible sheet of a workbook that is not empty."""
    with Workbook.open(source.file) as book:
        for name in book.visible:
            if rows := _filled_rows(book, name):
                yield _cells(source, rows, name, None)


def _filled_rows(book: Workbook, sheet: str) -> list[Row]:
    return [Row(at, cells) for at, cells in enumerate(book.rows(sheet), 1) if any(cells)]


def _cells(source: DataFile, rows: list[Row], sheet: str | None, delimiter: str | None) -> Cells:
    if not rows:
        raise InputError(f"{source.file} is empty" + (f" on sheet {sheet!r}" if sheet else ""))
    width = max(len(row.cells) for row in rows)
    if len(rows) > MAX_ROWS or len(rows) * width > MAX_SHEET_CELLS:
        raise InputError(
            f"{source.file} is too large: such a table may have at most {MAX_ROWS:,} rows and "
            f"{MAX_SHEET_CELLS:,} cells"
        )
    for _, cells in rows:
        cells.extend([""] * (width - len(cells)))
    return Cells(source, [row.cells for row in rows], [row.line for row in rows], sheet, delimiter)


def check_settings(source: DataFile, kind: str) -> None:
    """Refuse a sheet for a file that has none."""
    if source.sheet is not None and kind != "workbook":
        raise InputError(f"{source.file} is not a workbook, so it has no sheet {source.sheet!r}")


def _best_sheet(source: DataFile, hints: Sequence[str]) -> tuple[str | None, list[Row]]:
    best: tuple[str | None, list[Row]] = (None, [])
    best_score = -2
    with Workbook.open(source.file) as book:
        for name in book.visible if source.sheet is None else [book.find(source.sheet)]:
            rows = _filled_rows(book, name)
            score = max(hint_counts(rows[:HEAD_ROWS], hints), default=-1)
            if score > best_score:
                best, best_score = (name, rows), score
            if rows and not hints:
                break
    return best
