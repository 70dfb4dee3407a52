"""A table before its rows are read: its column names, and a way to stream any of its columns."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pensionsim.base.errors import InputError, unknown
from pensionsim.base.wording import simplified
from pensionsim.files.source import DataFile
from pensionsim.files.tables.arrays import Column, flat, text_column
from pensionsim.files.tables.cells import check_settings, column_letters, read_cells
from pensionsim.files.tables.conventions import usual_in
from pensionsim.files.tables.delimited import TextFile
from pensionsim.files.tables.numerals import looks_numeric
from pensionsim.files.tables.rows import HEAD_ROWS, Batch, Row, batch_of, find_header
from pensionsim.files.tables.text import FALLBACK_ENCODING, check_size, kind_of
from pensionsim.files.tables.workbook import cell_text, sheet_names

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 100_000_000_000  # of a file that is streamed
_PARQUET_ROWS = 1 << 16
_DELIMITER_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "blanks"}


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What was found on opening a table."""

    place: str  # the file and the sheet, for messages
    description: str  # the format, in words
    header: list[str]  # as written; "" where a column has no name
    batches: Callable[[Sequence[int]], Iterator[Batch]]  # the columns at these positions
    line_word: str = "row"
    header_line: int | None = None
    titles: list[str] = field(default_factory=list)  # the text above the header
    head: list[Row] = field(default_factory=list)  # the first rows, titles included
    usual: dict[str, str | None] = field(default_factory=dict)  # conventions, by setting
    notes: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        """The names of the columns; one that has none goes by its letter, as "column C"."""
        return [name or f"column {column_letters(at)}" for at, name in enumerate(self.header)]

    def find(self, name: str) -> int | None:
        """Find a column by its exact name, else whatever its case, else by letters and digits."""
        names = self.names
        spellings: tuple[Callable[[str], str], ...] = (str.strip, str.casefold, simplified)
        for spelt in spellings:
            found = [at for at, each in enumerate(names) if spelt(each) == spelt(name) != ""]
            if len(found) > 1:
                both = " and ".join(f"{names[at]!r} ({column_letters(at)})" for at in found[:2])
                raise InputError(f"{self.place}: {name!r} could be either of the columns {both}")
            if found:
                return found[0]
        return None

    def position(self, name: str) -> int:
        """Find a column that must be there."""
        at = self.find(name)
        if at is None:
            raise InputError(f"{self.place}: {unknown('column', name, self.names[:100])}")
        return at


def file_layout(source: DataFile, hints: Sequence[str]) -> Layout:
    """Open a file of any format. `hints` are names that its header may have."""
    kind = kind_of(source.file)
    check_settings(source, kind)
    check_size(source.file, MAX_BYTES)
    if kind == "parquet":
        return _parquet_layout(source.file)
    return (_sheet_layout if kind == "workbook" else _text_layout)(source, hints)


def frame_layout(frame: pd.DataFrame) -> Layout:
    """Open a DataFrame. A named index counts as columns, and rows are counted from 1."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)

    def column(at: int) -> Column:
        cells = frame.iloc[:, at]
        try:
            return _tidy(pa.array(cells, from_pandas=True))
        except (pa.ArrowException, OverflowError):  # several types in one column
            blanks = cells.isna()
            return text_column(
                "" if b else cell_text(c) for c, b in zip(cells, blanks, strict=True)
            )

    def batches(positions: Sequence[int]) -> Iterator[Batch]:
        batch = _typed_batch({at: column(at) for at in positions}, 1)
        yield batch.take(frame.notna().any(axis=1).to_numpy())

    header = [_one_line(str(name)) for name in frame.columns]
    return Layout(place="the DataFrame", description="a DataFrame", header=header, batches=batches)


@dataclass(frozen=True)
class _Head:
    """The top of a text file or a sheet, split at its header."""

    titles: list[str]
    header: list[str]
    header_line: int | None
    data: list[Row]

    @staticmethod
    def of(rows: list[Row], hints: Sequence[str]) -> _Head:
        at = find_header(rows, hints)
        line, cells = rows[at]
        titles = [_one_line(" ".join(row.cells)) for row in rows[:at]]
        filled = [cell for cell in cells if cell]
        lead = cells.index(filled[0])
        has_corner = any(any(row.cells[:lead]) for row in rows[at + 1 :])
        if all(map(looks_numeric, filled)) and not has_corner and not set(filled) & set(hints):
            return _Head(titles, [""] * len(cells), None, rows[at:])
        return _Head(titles, [_one_line(cell) for cell in cells], line, rows[at + 1 :])


def _text_layout(source: DataFile, hints: Sequence[str]) -> Layout:
    text = TextFile.sniff(source.file, source.encoding, source.delimiter)
    rows = list(islice((row for row in text.rows() if any(row.cells)), HEAD_ROWS))
    if not rows:
        raise InputError(f"{source.file} is empty")
    head = _Head.of(rows, hints)
    width = len(head.header)

    def batches(positions: Sequence[int]) -> Iterator[Batch]:
        if head.data:
            yield from text.batches(head.data[0].line, positions, width)

    between = _DELIMITER_NAMES.get(text.delimiter, repr(text.delimiter))
    guessed = source.encoding is None and text.encoding == FALLBACK_ENCODING
    note = "is not Unicode and is read as Windows-1252; if letters look wrong, set encoding."
    return Layout(
        place=str(source.file),
        description=f"{text.encoding} text with {between} between the cells",
        header=head.header,
        batches=batches,
        line_word="line",
        header_line=head.header_line,
        titles=head.titles,
        head=rows,
        usual=usual_in(head.data, text.delimiter),
        notes=(f"{source.file.name} {note}",) if guessed else (),
    )


def _sheet_layout(source: DataFile, hints: Sequence[str]) -> Layout:
    cells = read_cells(source, hints)
    rows = list(map(Row, cells.lines, cells.rows))
    head = _Head.of(rows[:HEAD_ROWS], hints)
    data = rows[len(head.titles) + (head.header_line is not None) :]
    sheets = sheet_names(source.file) if source.sheet is None else []
    note = f"has the sheets {', '.join(sheets)}; {cells.sheet} is read. Set sheet for another."
    return Layout(
        place=cells.place,
        description=f"sheet {cells.sheet!r} of a workbook",
        header=head.header,
        batches=lambda positions: iter([batch_of(data, positions, len(head.header))]),
        header_line=head.header_line,
        titles=head.titles,
        head=rows[:HEAD_ROWS],
        usual=usual_in(head.data, None),
        notes=(f"{source.file.name} {note}",) if len(sheets) > 1 else (),
    )


def _parquet_layout(path: Path) -> Layout:
    from pyarrow.parquet import ParquetFile

    with _refusing_damage(path), ParquetFile(path) as file:
        names = file.schema_arrow.names

    def batches(positions: Sequence[int]) -> Iterator[Batch]:
        row, wanted = 1, [names[at] for at in positions]
        with _refusing_damage(path), ParquetFile(path, pre_buffer=False) as file:
            for part in file.iter_batches(_PARQUET_ROWS, columns=wanted, use_threads=False):
                part.validate(full=True)
                yield _typed_batch({at: _tidy(part[names[at]]) for at in positions}, row)
                row += len(part)

    header = [_one_line(name) for name in names]
    return Layout(place=str(path), description="Parquet", header=header, batches=batches)


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read as Parquet: {_one_line(str(error))}") from None


def _tidy(column: Column) -> Column:
    """Keep numbers and dates typed, and make anything else trimmed text."""
    column = flat(column)
    kind = column.type
    if pa.types.is_nested(kind):
        return pa.repeat(f"<{kind}>", len(column))
    if pa.types.is_floating(kind):
        return pc.if_else(pc.is_nan(column), None, column)
    typed = (pa.types.is_integer, pa.types.is_decimal, pa.types.is_date, pa.types.is_timestamp)
    if any(test(kind) for test in typed):
        return column
    return pc.utf8_trim_whitespace(pc.cast(column, pa.string())).fill_null("")


def _typed_batch(columns: dict[int, Column], first_row: int) -> Batch:
    count = len(next(iter(columns.values())))
    return Batch(columns, first_row + np.arange(count), np.zeros(count, bool))


def _one_line(text: str) -> str:
    return re.sub(r"[\s\ufeff\u200b]+", " ", text).strip()
