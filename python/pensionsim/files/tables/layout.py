"""A table before its rows are read: its column names, and a way to stream any of its columns."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence, Set
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import islice, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pensionsim.base.errors import InputError, unknown
from pensionsim.base.notes import Note
from pensionsim.base.wording import simplified
from pensionsim.files.ranges import NO_END, CellRange, column_letters, column_position
from pensionsim.files.source import DataFile
from pensionsim.files.tables.arrays import Column, flat, is_text, text_column
from pensionsim.files.tables.cells import (
    CellGrid,
    check_settings,
    encoding_notes,
    range_of,
    read_cells,
)
from pensionsim.files.tables.conventions import usual_in
from pensionsim.files.tables.delimited import TextFile
from pensionsim.files.tables.headings import Heading, Top, one_line
from pensionsim.files.tables.numerals import looks_numeric
from pensionsim.files.tables.rows import HEAD_ROWS, Batch, Row, batch_of, figure_columns
from pensionsim.files.tables.sheet_marks import Place
from pensionsim.files.tables.sieve import Outline
from pensionsim.files.tables.text import check_size, kind_of
from pensionsim.files.tables.workbook import Workbook, cell_text
from pensionsim.files.versions import opened

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 100_000_000_000  # of a file that is streamed
_TYPED_ROWS = 1 << 16
_DELIMITER_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "blanks"}
_SPELLINGS: tuple[Callable[[str], str], ...] = (str.strip, str.casefold, simplified)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What was found on opening a table."""

    place: str  # the file and the sheet, for messages
    title: str  # the file without its folder, for notes
    description: str  # the format, in words
    headings: list[Heading]
    batches: Callable[[Sequence[int]], Iterator[Batch]]  # the columns at these positions
    line_word: str = "row"
    sheet: str | None = None
    cells: CellRange = field(default_factory=CellRange)
    outline: Outline = field(default_factory=Outline)
    head: list[Row] = field(default_factory=list)  # the first rows, titles included
    usual: dict[str, str | None] = field(default_factory=dict)  # conventions, by setting
    day_system: int = 1900
    percent_cells: Callable[[], Set[Place]] = frozenset  # that are only shown so
    notes: tuple[Note, ...] = ()

    @property
    def titles(self) -> list[str]:
        """The text of the rows above the main row of headings."""
        return [one_line(" ".join(row.cells)) for row in self.outline.titles]

    @cached_property
    def names(self) -> list[str]:
        """A different name for each column: its own, else with its group's, else its letter."""
        own = Counter(each.name for each in self.headings)
        names = [each.name if own[each.name] == 1 else each.whole for each in self.headings]
        whole = Counter(names)
        return [
            f"{name} ({self.letter(at)})" if name and whole[name] > 1 else name or self.letter(at)
            for at, name in enumerate(names)
        ]

    @staticmethod
    def letter(at: int) -> str:
        """Name a column as "column C"."""
        return f"column {column_letters(at)}"

    def matching(self, name: str) -> list[int]:
        """Find the columns that a name fits best.

        Their names come before the other words over them, and the exact spelling before another
        case, and that before other spaces and punctuation.
        """
        for spelt, index in self._indexes:
            if found := index.get(spelt(name)):
                return list(found)
        return self._lettered(r"(?i)col(?:umn)?\.? ([a-z]{1,3})", name)

    def chosen(self, name: str) -> list[int]:
        """Find the columns that the user means, of which there must be one."""
        found = self.matching(name) or self._lettered("([A-Z]{1,2})", name)
        if not found:
            problem = unknown("column", name, self.names[:100])
            stop = "" if problem.endswith("?") else "."
            raise InputError(f"{self.place}: {problem}{stop} {self.ways_in}")
        return found

    @property
    def ways_in(self) -> str:
        """Say how any table can be reached."""
        if not self.head:
            return 'A column can also be given by its letter, as "column C"'
        rows = self.outline.heading_rows
        found = f"on {self.line_word} {rows[0].line}" if rows else "nowhere"
        sheet = f'sheet = "{self.sheet}", ' if self.sheet else ""
        return (
            f"The headings were found {found}; if that is wrong, say where the table is, as in "
            f'{sheet}cells = "B4:H35". A column can be given by its letter, as "column C"'
        )

    def _lettered(self, pattern: str, name: str) -> list[int]:
        found = re.fullmatch(pattern, name.strip())
        at = column_position(found[1]) if found else NO_END
        return [at] if at < len(self.headings) else []

    @cached_property
    def _indexes(self) -> list[tuple[Callable[[str], str], dict[str, dict[int, None]]]]:
        indexes = []
        for texts in (
            [[name] for name in self.names],
            [[each.name, each.own] for each in self.headings],
            [each.phrases for each in self.headings],
        ):
            for spelt in _SPELLINGS:
                index: dict[str, dict[int, None]] = defaultdict(dict)
                for at, some in enumerate(texts):
                    for key in filter(None, map(spelt, some)):
                        index[key][at] = None
                indexes.append((spelt, index))
        return indexes


def file_layout(source: DataFile, hints: Sequence[str], one_row: bool = False) -> Layout:
    """Open a file of any format. For the other parameters, see `Top.of`."""
    kind = kind_of(source.file)
    check_settings(source, kind)
    check_size(source.file, MAX_BYTES)
    if kind == "parquet":
        return _parquet_layout(source.file)
    split = partial(Top.of, hints=hints, one_row=one_row)
    if kind == "workbook" or source.cells:
        return _cells_layout(read_cells(source, hints), split)
    return _text_layout(source, split)


def frame_layout(frame: pd.DataFrame) -> Layout:
    """Open a DataFrame. A named index counts as columns, and rows are counted from 1."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)

    def whole_column(cells: pd.Series[Any]) -> Column:
        try:
            return _tidy(pa.array(cells, from_pandas=True))
        except (pa.ArrowException, OverflowError):  # several types in one column
            blanks = cells.isna()
            return text_column(
                "" if b else cell_text(c) for c, b in zip(cells, blanks, strict=True)
            )

    def column(cells: pd.Series[Any]) -> Callable[[slice], Column]:
        if cells.dtype == np.float64:  # so that a part shows the type of the whole
            numbers = cells.to_numpy()
            return lambda rows: _tidy(pa.array(numbers[rows]))
        whole = whole_column(cells)
        return lambda rows: whole[rows]

    def batches(positions: Sequence[int]) -> Iterator[Batch]:
        columns = {at: column(frame.iloc[:, at]) for at in positions}
        for first in range(0, max(len(frame), 1), _TYPED_ROWS):
            rows = slice(first, first + _TYPED_ROWS)
            batch = _typed_batch({at: each(rows) for at, each in columns.items()}, first + 1)
            if any(not is_text(each) and not each.null_count for each in batch.columns.values()):
                yield batch  # no row is empty
            else:
                yield batch.take(frame.iloc[rows].notna().any(axis=1).to_numpy())

    return Layout(
        place="the DataFrame",
        title="the DataFrame",
        description="a DataFrame",
        headings=[Heading(one_line(str(name))) for name in frame.columns],
        batches=batches,
    )


def _cells_layout(cells: CellGrid, split: Callable[[list[Row]], Top]) -> Layout:
    """Find the table among cells that have been read."""
    rows = list(map(Row, cells.lines, cells.rows))
    top = split(rows[:HEAD_ROWS])
    data = top.data[:1]
    for before, row in pairwise(rows[len(top.titles) + len(top.heading_rows) :]):
        if before.line + 1 < row.line and not any("\n" in cell for cell in before.cells):
            data.append(Row(before.line + 1, []))  # a gap may end the table
        data.append(row)

    @cache
    def percent_cells() -> Set[Place]:
        if cells.sheet is None:
            return frozenset()
        with Workbook.open(cells.source.file) as book:
            return book.percent_cells(cells.sheet)

    def batches(positions: Sequence[int]) -> Iterator[Batch]:
        yield batch_of(data, positions, len(top.headings))

    return replace(_layout(cells, top, batches), percent_cells=percent_cells)


def _text_layout(source: DataFile, split: Callable[[list[Row]], Top]) -> Layout:
    """Open a text file from its first rows, to stream the rest."""
    text = TextFile.sniff(source.file, source.encoding, source.delimiter)
    rows = list(islice((row for row in text.rows() if any(row.cells)), HEAD_ROWS))
    if not rows:
        raise InputError(f"{source.file} is empty")
    top = split(rows)

    def batches(positions: Sequence[int]) -> Iterator[Batch]:
        if top.data:
            yield from text.batches(top.data[0].line, positions, len(top.headings))

    return _layout(
        CellGrid(source, [], [], text=text, notes=encoding_notes(source, text)), top, batches
    )


def _layout(
    cells: CellGrid, top: Top, batches: Callable[[Sequence[int]], Iterator[Batch]]
) -> Layout:
    description, delimiter = f"sheet {cells.sheet!r} of a workbook", None
    if cells.text:
        delimiter = cells.text.delimiter
        between = _DELIMITER_NAMES.get(delimiter, repr(delimiter))
        description = f"{cells.text.encoding} text with {between} between the cells"
    wanted, name, word = range_of(cells.source), cells.source.file.name, cells.line_word
    notes = list(cells.notes)
    if len(lines := [row.line for row in top.heading_rows]) > 1:
        fact = f"In {name}, {word}s {lines[0]} to {lines[-1]} are read as headings."
        notes.append(Note(fact, topic="running"))
    lines = [row.line for row in top.titles if sum(map(looks_numeric, row.cells[:50])) > 1]
    if len(lines) > 1:
        fact = f"{name} has figures above the table, in {word}s {lines[0]} to {lines[-1]}."
        notes.append(Note(f"{fact} They are not read.", "Set cells for another table."))
    header = [each.own for each in top.headings]
    may_end = wanted.bottom == NO_END
    return Layout(
        place=cells.place,
        title=name,
        description=description,
        headings=top.headings,
        batches=batches,
        line_word=word,
        sheet=cells.sheet,
        cells=wanted,
        outline=Outline(header, top.heading_rows, top.titles, figure_columns(top.data), may_end),
        head=[*top.titles, *top.heading_rows, *top.data],
        usual=usual_in(top.data, delimiter),
        day_system=cells.day_system,
        notes=tuple(notes),
    )


def _parquet_layout(path: Path) -> Layout:
    from pyarrow.parquet import ParquetFile

    with opened(path) as raw, _refusing_damage(path), ParquetFile(raw) as file:
        names = file.schema_arrow.names

    def batches(positions: Sequence[int]) -> Iterator[Batch]:
        row, wanted = 1, [names[at] for at in positions]
        with (
            opened(path) as raw,
            _refusing_damage(path),
            ParquetFile(raw, pre_buffer=False) as file,
        ):
            for part in file.iter_batches(_TYPED_ROWS, columns=wanted, use_threads=False):
                part.validate(full=True)
                yield _typed_batch({at: _tidy(part[names[at]]) for at in positions}, row)
                row += len(part)

    headings = [Heading(one_line(name)) for name in names]
    return Layout(
        place=str(path), title=path.name, description="Parquet", headings=headings, batches=batches
    )


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
        raise InputError(f"{path} cannot be read as Parquet: {one_line(str(error))}") from None


def _tidy(column: Column) -> Column:
    """Keep numbers and dates typed, and make anything else trimmed text."""
    column = flat(column)
    kind = column.type
    if pa.types.is_nested(kind):
        return pa.repeat(f"<{kind}>", len(column))
    if pa.types.is_floating(kind):
        is_nan = pc.is_nan(column)
        return pc.if_else(is_nan, None, column) if is_nan.true_count else column
    typed = (pa.types.is_integer, pa.types.is_decimal, pa.types.is_date, pa.types.is_timestamp)
    if any(test(kind) for test in typed):
        return column
    return pc.utf8_trim_whitespace(pc.cast(column, pa.string())).fill_null("")


def _typed_batch(columns: dict[int, Column], first_row: int) -> Batch:
    count = len(next(iter(columns.values())))
    return Batch(columns, first_row + np.arange(count), np.zeros(count, bool))
