"""Text files of cells with commas, semicolons, tabs or blanks between them."""

import csv
import functools
import re
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pensionsim.base.errors import InputError
from pensionsim.files.tables.arrays import Column, blanks, trimmed
from pensionsim.files.tables.numerals import looks_numeric
from pensionsim.files.tables.rows import MAX_COLUMNS, Batch, Row, batch_of
from pensionsim.files.tables.text import encoding_of, open_text

if TYPE_CHECKING:
    from _csv import Reader

MAX_LINE = 1_000_000  # characters
BLOCK = 1 << 21  # bytes parsed at a time
_MAX_BLOCK_CELLS = 20_000_000
_SAMPLE = 1 << 16
_SPARE = 16  # empty cells that the rows may have beyond the header
_DELIMITERS = "\t;,|"


@dataclass(frozen=True)
class TextFile:
    """A delimited text file, and how it is written."""

    path: Path
    encoding: str
    delimiter: str  # a space stands for any run of blanks

    @staticmethod
    def sniff(path: Path, encoding: str | None, delimiter: str | None, top: int = 1) -> "TextFile":
        """Find the encoding, and the delimiter from the line `top` on, unless they are given."""
        encoding = encoding_of(path, encoding)
        with open_text(path, encoding) as file:
            for _ in islice(iter(lambda: file.readline(MAX_LINE), ""), top - 1):
                pass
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
        line, blocks = first_line, map(self._within_limits, self._blocks(first_line))
        for block in blocks:
            if len(positions) > 50 and block.count(b"\n") * len(positions) > _MAX_BLOCK_CELLS:
                raise InputError(
                    f"{self.path}, from line {line}: the rows are far shorter than the header"
                )
            batch = self._regular_batch(block, line, positions, width)
            if batch is not None:
                line += len(batch.lines)
            else:
                rows, line = self._rows_of_block(block, blocks, line)
                batch = batch_of(rows, positions, width)
            yield batch

    def _blocks(self, first_line: int) -> Iterator[bytes]:
        """Give whole lines in UTF-8; a file that is written so already is not decoded."""
        with open_text(self.path, self.encoding) as file:
            lines = self._lines(file)
            head = list(islice(lines, first_line))
            if self.encoding != "utf-8" or file.newlines not in ("\n", "\r\n"):
                yield "".join([*head[-1:], file.read(BLOCK), next(lines, "")]).encode()
                while text := file.read(BLOCK):
                    yield (text + next(lines, "")).encode()
                return
            raw = file.buffer
            raw.seek(0)
            raw.seek(len(BOM_UTF8) if raw.read(len(BOM_UTF8)) == BOM_UTF8 else 0)
            for _ in range(first_line - 1):
                raw.readline()
            while block := self._whole_lines(raw):
                if not block.isascii():
                    block.decode()  # refuses what is not UTF-8
                yield block

    def _whole_lines(self, raw: BinaryIO) -> bytes:
        """Read a block and the rest of its last line. Finding the end first saves a copy."""
        start = raw.tell()
        raw.seek(start + BLOCK)
        rest = len(raw.readline(4 * MAX_LINE))  # a character has up to four bytes
        if rest == 4 * MAX_LINE:
            raise self._too_long()
        raw.seek(start)
        return raw.read(BLOCK + rest)

    def _within_limits(self, block: bytes) -> bytes:
        """Hold a block to the limits on a line and a cell, which Arrow would not."""
        step = csv.field_size_limit() // 2  # a line that is too long spans a whole step
        if any(block.find(b"\n", at, at + step) < 0 for at in range(0, len(block) - step, step)):
            for line in (each.decode() for each in block.splitlines() if len(each) > step):
                if len(line) + 1 >= MAX_LINE:
                    raise self._too_long()
                try:
                    next(_reader([line], self.delimiter))
                except csv.Error:
                    limit = f"{csv.field_size_limit():,} characters"
                    raise InputError(f"{self.path} has a cell of over {limit}") from None
        return block

    def _too_long(self) -> InputError:
        return InputError(f"{self.path} has a line of over {MAX_LINE:,} characters")

    def _lines(self, file: TextIO) -> Iterator[str]:
        while line := file.readline(MAX_LINE):
            if len(line) == MAX_LINE:
                raise self._too_long()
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

    def _rows_of_block(
        self, block: bytes, rest: Iterator[bytes], line: int
    ) -> tuple[list[Row], int]:
        """Parse a block, and the next if a row runs on into it; give the line that follows."""
        end = line

        def lines() -> Iterator[str]:
            nonlocal end
            for each in chain([block], rest):
                own = each.splitlines()
                end += len(own)
                yield from (text.decode() + "\n" for text in own)

        rows = []
        for row, following in self._parse(lines(), line):
            rows.append(row)
            if following == end:
                break
        return rows, end

    def _regular_batch(
        self, block: bytes, line: int, positions: Sequence[int], width: int
    ) -> Batch | None:
        """Parse a block with Arrow, unless its lines are not simply its rows."""
        is_quoted = b'"' in block
        if self.delimiter == " " or (is_quoted and f'{self.delimiter} "'.encode() in block):
            return None
        block = block if block.endswith(b"\n") else block + b"\n"
        lines = functools.cache(block.splitlines)

        def cells(text: bytes) -> list[str]:
            return next(_reader([text.decode() + "\n"], self.delimiter), [])

        try:
            count = len(cells(block[: block.index(b"\n")].rstrip(b"\r\n")))
            last = cells(block[block.rfind(b"\n", 0, -1) + 1 :].rstrip(b"\r\n"))
            if not width <= count <= width + _SPARE or any("\n" in cell for cell in last):
                return None
            columns = self._arrow_columns(block, count, [*positions, *range(width, count)])
            rows = len(columns[positions[0]])
            if is_quoted and rows != np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")):
                return None
        except (pa.ArrowInvalid, csv.Error):
            return None
        if not all(blanks(columns.pop(at)).all() for at in range(width, count)):
            return None

        def whole_row(row: int) -> list[str]:
            among = lines() if row else block[: block.index(b"\n") + 1].splitlines()
            return next(self._parse([among[row].decode()], line + row))[0].cells

        return Batch(columns, line + np.arange(rows), np.zeros(rows, bool), whole_row)

    def _arrow_columns(self, block: bytes, count: int, wanted: Sequence[int]) -> dict[int, Column]:
        names = [str(at) for at in wanted]
        table = pyarrow.csv.read_csv(
            pa.py_buffer(block),
            pyarrow.csv.ReadOptions(
                column_names=[str(at) for at in range(count)],
                use_threads=False,
                block_size=len(block) + 1,
            ),
            pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                include_columns=names,
                column_types=dict.fromkeys(names, pa.string()),
                check_utf8=False,
            ),
        )
        return {at: trimmed(table[str(at)].combine_chunks()) for at in wanted}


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
