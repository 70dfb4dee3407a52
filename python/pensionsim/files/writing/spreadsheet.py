"""Writing a formatted Excel workbook."""

import io
import math
import re
import tempfile
import traceback
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from pensionsim.base.errors import InputError
from pensionsim.base.progress import report_progress

SHEET_ROWS = 1_048_575  # under the header
_SHEET_COLUMNS = 16_384
_CELL_CHARACTERS = 32_767
_WIDEST = 90


@dataclass(frozen=True)
class Sheet:
    """A header over rows of cells, each cell a value with its Excel number format."""

    name: str
    header: Sequence[str]
    rows: Iterable[Sequence[tuple[object, str]]]
    length: int


def write_workbook(path: Path, sheets: Iterable[Sheet]) -> None:
    """Write sheets, continuing one that is too long on "name (2)" and so on.

    Text is always stored as text, whatever it looks like.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        # An archive that fails on a full disk tries again when it is collected, and prints a
        # traceback. So it is made in memory, and dropped while that memory is still open.
        archive = io.BytesIO()
        book = _Book(xlsxwriter.Workbook(archive, options))
        try:
            for sheet in sheets:
                rows = iter(sheet.rows)
                for start in range(0, max(sheet.length, 1), SHEET_ROWS):
                    book.add(sheet, islice(rows, SHEET_ROWS), start)
            book.close()
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)
            book.abandon()
            raise
    path.write_bytes(archive.getbuffer())


class _Book:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._formats: dict[str, Any] = {}
        self._names: set[str] = set()
        self._heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#DDE6F0"})
        self._wrapped = book.add_format({"text_wrap": True, "valign": "top"})

    def add(self, sheet: Sheet, rows: Iterable[Sequence[tuple[object, str]]], start: int) -> None:
        if len(sheet.header) > _SHEET_COLUMNS:
            raise InputError(f"{sheet.name} has more columns than a worksheet; write .csv instead")
        page = self._book.add_worksheet(self._free_name(sheet.name))
        first = list(islice(rows, 200))
        for column, name in enumerate(sheet.header):
            widest = max([len(name) + 3, *(_width(row[column][0]) for row in first)])
            page.set_column(column, column, min(widest + 1, _WIDEST))
            _write_text(page, 0, column, name, self._heading)
        count = 0
        for count, row in enumerate(chain(first, rows), start=1):
            for column, (value, number_format) in enumerate(row):
                self._write(page, count, column, value, number_format)
            if count % 2000 == 0:
                report_progress("rows written", start + count, sheet.length)
        page.freeze_panes(1, 0)
        if count and sheet.header:
            page.autofilter(0, 0, count, len(sheet.header) - 1)

    def close(self) -> None:
        try:
            self._book.close()
        except FileCreateError as error:
            (cause,) = error.args
            traceback.clear_frames(error.__traceback__)
            raise cause from None

    def abandon(self) -> None:
        """Close the scratch files, whose last rows may have no room."""
        for page in self._book.worksheets():
            with suppress(OSError):
                page.row_data_fh.close()

    def _write(self, page: Any, row: int, column: int, value: object, number_format: str) -> None:
        if isinstance(value, bool):
            page.write_boolean(row, column, value)
        elif isinstance(value, int | float):
            if number_format not in self._formats:
                self._formats[number_format] = self._book.add_format({"num_format": number_format})
            if math.isfinite(value):
                page.write_number(row, column, value, self._formats[number_format])
        elif value is not None:
            text = str(value)
            _write_text(page, row, column, text, self._wrapped if len(text) > _WIDEST else None)

    def _free_name(self, wanted: str) -> str:
        stem = re.sub(r"[\[\]:*?/\\']", "_", wanted)[:26] or "table"
        name, copy = stem, 1
        while name.lower() in self._names:
            copy += 1
            name = f"{stem} ({copy})"
        self._names.add(name.lower())
        return name


def _write_text(page: Any, row: int, column: int, text: str, style: Any) -> None:
    if len(text) > _CELL_CHARACTERS:
        raise InputError(f"a text of {len(text):,} characters does not fit a cell; write .json")
    if text.startswith("<r>"):  # write_string would take this for markup of its own
        page.write_rich_string(row, column, text[:1], text[1:2], text[2:])
    else:
        page.write_string(row, column, text, style)


def _width(value: object) -> int:
    return max(len(f"{value:,.2f}") + 1, 10) if isinstance(value, float) else len(str(value))
