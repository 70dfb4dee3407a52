"""The sheets of an Excel workbook, as text."""

import functools
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from pathlib import Path
from typing import IO, BinaryIO

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pensionsim.base.errors import InputError, unknown
from pensionsim.files.ranges import column_position
from pensionsim.files.tables.sheet_marks import Place, XlsMarks, XlsxMarks
from pensionsim.files.tables.text import check_size, kind_of
from pensionsim.files.versions import edition, opened

MAX_UNPACKED_BYTES = 500_000_000
MAX_XLS_BYTES = 100_000_000
MAX_SHEET_CELLS = 10_000_000  # from A1 to the last row and column in use

_ROW_OR_CELL = re.compile(  # either may leave its place out, and then follows the one before
    rb"""<(?:\w{1,20}:)?(?:(row)|c)(?=[\s/>])"""
    rb"""(?:[^<>]*?\sr\s*=\s*["']([A-Za-z]{0,9})(\d{0,19}))?[^<>]*?(/?)>"""
)
_TEXT_COUNT = re.compile(rb"""uniqueCount\s*=\s*["'](\d{1,20})""")
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_TRIAL = """
import io, sys, python_calamine
if sys.platform == "linux":
    import resource
    _, most = resource.getrlimit(resource.RLIMIT_AS)
    if not 0 <= most <= 2**30:
        resource.setrlimit(resource.RLIMIT_AS, (2**30, most))
python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
"""


def sheet_names(path: Path) -> list[str]:
    """List the visible worksheets; a file that is no workbook has none."""
    if kind_of(path) != "workbook":
        return []
    with Workbook.open(path) as book:
        return book.visible


class Workbook:
    """An open workbook."""

    def __init__(self, path: Path, file: BinaryIO, book: CalamineWorkbook) -> None:
        self._path = path
        self._book = book
        self._marks = XlsxMarks(file) if _is_archive(file) else XlsMarks(file)
        self.day_system = 1904 if self._marks.counts_from_1904() else 1900
        self.visible = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]

    @staticmethod
    @contextmanager
    def open(path: Path) -> Iterator["Workbook"]:
        """Open a workbook that is within the limits."""
        check_size(path, MAX_UNPACKED_BYTES)
        with opened(path) as file:
            with _refusing_damage(path):
                _check_once(path, edition(path))
                book = CalamineWorkbook.from_filelike(file)
                workbook = Workbook(path, file, book)
            with book:
                yield workbook

    def find(self, sheet: str) -> str:
        """Give the workbook's own spelling of a sheet's name."""
        names = self._book.sheet_names
        for name in (sheet, *names):
            if name in names and name.strip().casefold() == sheet.strip().casefold():
                return name
        raise InputError(f"{self._path}: {unknown('sheet', sheet, names)}")

    def rows(self, sheet: str) -> Iterator[list[str]]:
        """Give the rows of a sheet from its first, each from column A. An error is text."""
        with _refusing_damage(self._path):
            rows = self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            bad = self._marks.bad_cells(sheet)
        for (line, column), text in bad.items():
            rows += [[] for _ in range(line - len(rows))]
            rows[line - 1] += [""] * (column + 1 - len(rows[line - 1]))
            rows[line - 1][column] = text
        rows.reverse()  # so that each row is freed as it is given
        while rows:
            yield [cell_text(cell) for cell in rows.pop()]

    def percent_cells(self, sheet: str) -> set[Place]:
        """Find the cells that are shown as percentages, and so hold fractions."""
        with _refusing_damage(self._path):
            return self._marks.percent_cells(sheet)


def cell_text(cell: object) -> str:
    """Write a typed cell as text that reads back as the same value, and in one way only."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e16:
            return str(int(cell))
        text = str(cell)
        return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text
    if isinstance(cell, datetime) and cell.time() == time():
        return str(cell.date())
    return str(cell)


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the reader is no Exception
        raise InputError(
            f"{path} cannot be read as an Excel workbook ({error}); save it again as .xlsx or "
            ".csv, without a password"
        ) from None


@functools.lru_cache(maxsize=32)
def _check_once(path: Path, digest: str) -> None:
    """Check a workbook, unless it has passed already with the contents that `digest` stands for."""
    with opened(path) as file:
        (_check_archive if _is_archive(file) else _check_binary)(path, file)


def _is_archive(file: BinaryIO) -> bool:
    file.seek(0)
    return file.read(2) == b"PK"


def _check_binary(path: Path, file: BinaryIO) -> None:
    """Try an .xls file in another process first, because a damaged one can abort the reader."""
    check_size(path, MAX_XLS_BYTES)
    file.seek(0)
    trial, content = [sys.executable, "-P", "-c", _TRIAL], file.read()
    if subprocess.run(
        trial, input=content, capture_output=True, timeout=60, check=False
    ).returncode:
        raise ValueError("it is damaged, too large or protected")


def _check_archive(path: Path, file: BinaryIO) -> None:
    """Refuse what would exhaust memory, which the reader does not survive."""
    with zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{path} is not an .xlsx workbook; save it as .xlsx or .csv")
        size = sum(part.file_size for part in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path} unpacks to {size:,} bytes, and a workbook may have at most "
                f"{MAX_UNPACKED_BYTES:,}; save the sheet as .csv"
            )
        for part in archive.infolist():
            with archive.open(part) as content:
                rows, columns = _extent(content)
            if rows * columns > MAX_SHEET_CELLS:
                raise InputError(
                    f"{path} has a sheet of {rows:,} rows by {columns:,} columns, and a sheet may "
                    f"have at most {MAX_SHEET_CELLS:,} cells; delete the unused rows and "
                    "columns, or save the sheet as .csv"
                )


def _extent(content: IO[bytes]) -> tuple[int, int]:
    """Find the last row and the last column that have a value in the XML of a sheet."""
    rows = columns = row = column = 0
    rest = b""
    while more := content.read(1 << 20):
        block, _, rest = (rest[-1000:] + more).rpartition(b">")
        if any(int(count) > MAX_SHEET_CELLS for count in _TEXT_COUNT.findall(block)):
            raise ValueError("it claims to hold too many texts")
        for is_row, letters, digits, is_empty in _ROW_OR_CELL.findall(block + b">"):
            if is_row:
                row, column = int(digits or row + 1), 0
                continue
            column = column_position(letters.decode()) + 1 if letters else column + 1
            if not is_empty and (int(digits or row) > rows or column > columns):
                rows, columns = max(rows, int(digits or row)), max(columns, column)
    return rows, columns
