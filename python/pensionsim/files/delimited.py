"""Text files of cells with commas, semicolons, tabs or blanks between them."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pensionsim.errors import InputError
from pensionsim.files.numerals import looks_numeric
from pensionsim.files.rows import MAX_COLUMNS, Batch, Row, batch_of
from pensionsim.files.text import encoding_of, open_text

if TYPE_CHECKING:
    from _csv import Reader

MAX_LINE = 1_000_000  # characters
BLOCK = 1 << 21  # characters parsed at a time
_SAMPLE = 1 << 16
_DELIMITERS = "\t;,|"


@dataclass(frozen=True)
class TextFile:
    """A delimited text file, and how it is written."""

    path: Path
    encoding: str
    delimiter: str  # a space stands for any run of blanks

    @staticmethod
    def sniff(path: Path, encoding: str | None, delimiter: str | None) -> "TextFile":
        """Find the encoding and the delimiter, unless they are given."""
        encoding = encoding_of(path, encoding)
        with open_text(path, encoding) as file:
            sample = file.read(_SAMPLE)
        return TextFile(path, encoding, delimiter or _likeliest_delimiter(sample))

    def rows(self) -> Iterator[Row]:
        """Give every row, with the line that it starts on."""
        with open_text(self.path, self.encoding) as file:
            for row, _ in self._parse(self._lines(file), 1):
                yield row

    def batches(self, first_line: int, positions: Sequence[int], width: int) -> Iterator[Batch]:
        """Give some columns of the rows from `first_line` on, a block of the file at a time.

        Arrow parses a block in which each line is one whole row. Any other block is parsed row
        by row, which keeps the line numbers right.
        """
        with open_text(self.path, self.encoding) as file:
            lines = self._lines(file)
            for _ in range(first_line - 1):
                next(lines, None)
            line = first_line
            while block := file.read(BLOCK):
                block = (block + next(lines, "")).removesuffix("\n")
                batch = self._regular_batch(block, line, positions, width)
                if batch is not None:
                    line += len(batch.lines)
                else:
                    rows, line = self._rows_of_block(block, lines, line)
                    batch = batch_of(rows, positions, width)
                yield batch

    def _lines(self, file: TextIO) -> Iterator[str]:
        while line := file.readline(MAX_LINE):
            if len(line) == MAX_LINE:
                raise InputError(f"{self.path} has a line of over {MAX_LINE:,} characters")
            yield line

    def _parse(self, lines: Iterable[str], first_line: int) -> Iterator[tuple[Row, int]]:
        """Give each row, and the line after it."""
        if self.delimiter == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        ended: list[bool] = []  # a row that reaches the end of the file is inside a quotation
        reader = _reader(chain(lines, iter(lambda: ended.append(True), None)), self.delimiter)
        line = first_line
        try:
            for cells in reader:
                if ended:
                    raise csv.Error
                if len(cells) > MAX_COLUMNS:
                    raise InputError(f"{self.path}, line {line}: over {MAX_COLUMNS:,} columns")
                following = first_line + reader.line_num
                yield Row(line, [cell.strip() for cell in cells]), following
                line = following
        except csv.Error:
            raise InputError(
                f"{self.path}, line {line}: a quotation mark is never closed, or a cell has over "
                f"{csv.field_size_limit():,} characters"
            ) from None

    def _rows_of_block(self, block: str, rest: Iterator[str], line: int) -> tuple[list[Row], int]:
        """Parse a block, reading on if its last row goes on, and give the line that is next."""
        own = [text + "\n" for text in block.split("\n")]
        rows, end = [], line + len(own)
        for row, following in self._parse(chain(own, rest), line):
            rows.append(row)
            if following >= end:
                return rows, following
        return rows, end

    def _regular_batch(
        self, block: str, line: int, positions: Sequence[int], width: int
    ) -> Batch | None:
        if self.delimiter == " " or ('"' in block and f'{self.delimiter} "' in block):
            return None
        data = (block + "\n").encode()
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))

        def cells(row: int) -> list[str]:
            text = data[ends[row - 1] + 1 if row else 0 : ends[row] + 1].decode()
            return next(_reader([text], self.delimiter), [])

        try:
            count, last = len(cells(0)), cells(len(ends) - 1)
            if not width <= count <= width + 16 or any("\n" in cell for cell in last):
                return None
            spare = range(width, count)
            names = [str(position) for position in (*positions, *spare)]
            table = pyarrow.csv.read_csv(
                pa.py_buffer(data),
                pyarrow.csv.ReadOptions(
                    column_names=[str(position) for position in range(count)],
                    use_threads=False,
                    block_size=len(data) + 1,
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    include_columns=names,
                    column_types=dict.fromkeys(names, pa.string()),
                    check_utf8=False,
                ),
            )
        except (pa.ArrowInvalid, csv.Error):
            return None
        columns = {
            int(name): pc.utf8_trim_whitespace(table[name].combine_chunks()) for name in names
        }
        overflows = any(pc.max(pc.binary_length(columns.pop(each))).as_py() for each in spare)
        if len(table) != len(ends) or overflows or np.diff(ends, prepend=0).max() > _SAMPLE:
            return None
        return Batch(
            columns,
            line + np.arange(len(ends)),
            np.zeros(len(ends), bool),
            lambda row: [cell.strip() for cell in cells(row)],
        )


def _reader(lines: Iterable[str], delimiter: str) -> "Reader":
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _likeliest_delimiter(sample: str) -> str:
    """Choose the delimiter that leaves the most cells with no other delimiter inside them."""
    if declared := re.match(r'"?sep=([,;\t|])"?\n', sample, re.IGNORECASE):
        return declared[1]
    lines = [line for line in sample.split("\n") if line.strip()][:200]

    def clean_cells(delimiter: str) -> int:
        rows = [cells for cells in _reader(lines, delimiter) if len(cells) > 1]
        return sum(
            not re.search("[\t;|]", cell) and ("," not in cell or looks_numeric(cell))
            for cells in rows
            for cell in map(str.strip, cells)
        )

    delimited = sum(any(each in line for each in _DELIMITERS) for line in lines)
    spaced = sum(sum(map(looks_numeric, line.split()[:50])) > 1 for line in lines)
    if 2 * delimited < len(lines):
        return " " if 2 * spaced >= len(lines) else ","
    return max(_DELIMITERS, key=clean_cells)
