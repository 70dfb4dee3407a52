"""What the workbook reader does not tell of a file: its errors, percent formats and day 0."""

import io
import posixpath
import re
from collections.abc import Iterator
from typing import Any, BinaryIO
from xml.etree import ElementTree
from zipfile import ZipFile

from pensionsim.files.ranges import column_position

Place = tuple[int, int]  # the row from 1, and the column from 0
NO_VALUE = "#FORMULA WITHOUT A VALUE"
_CELL = re.compile(
    rb"<(?:\w{1,20}:)?c\s([^<>]*[^<>/])>\s*"
    rb"(<(?:\w{1,20}:)?f\b(?:[^<>]*/>|[^<>]*>[^<]*</[^<>]*>)\s*)?"
    rb"(?:<(?:\w{1,20}:)?v(?:\s[^<>]*)?>([^<]*))?"
)
_SIGNS_OF_BAD = (b't="e"', b"t='e'", b"<f", b":f>", b":f ")  # of an error or a formula
_ATTRIBUTE = re.compile(rb"""(\w+)\s*=\s*["']([^"']*)""")
_BUILT_IN_PERCENTS = {"9", "10"}


class XlsxMarks:
    """The marks of an .xlsx file, from its XML."""

    def __init__(self, file: BinaryIO) -> None:
        self._archive = ZipFile(file)

    def counts_from_1904(self) -> bool:
        """Say whether day 0 is 1 January 1904, as in workbooks from older Macs."""
        return any(each.get("date1904") in ("1", "true") for each in self._tags("workbookPr"))

    def bad_cells(self, sheet: str) -> dict[Place, str]:
        """Give the text of each error, and a text for each formula that was never calculated."""
        xml = self._sheet(sheet)
        found = {}
        for cell in _CELL.finditer(xml) if any(sign in xml for sign in _SIGNS_OF_BAD) else ():
            written, formula, value = cell.groups(b"")
            if value.startswith(b"#") or (formula and not value):
                attributes = dict(_ATTRIBUTE.findall(written))
                if (kind := attributes.get(b"t", b"n")) in (b"e", b"n"):
                    found[_place(attributes)] = (
                        value.decode() if kind == b"e" and value else NO_VALUE
                    )
        return found

    def percent_cells(self, sheet: str) -> set[Place]:
        """Find the cells that are shown as percentages, and so hold fractions."""
        percents = _BUILT_IN_PERCENTS | {
            each.get("numFmtId", "")
            for each in self._tags("numFmt", "styles.xml")
            if _is_percent(each.get("formatCode"))
        }
        formats = (each for group in self._tags("cellXfs", "styles.xml") for each in group)
        styles = {b"%d" % at for at, each in enumerate(formats) if each.get("numFmtId") in percents}
        cells = _CELL.finditer(self._sheet(sheet)) if styles else ()
        attributes = (dict(_ATTRIBUTE.findall(cell[1])) for cell in cells)
        return {_place(each) for each in attributes if each.get(b"s") in styles}

    def _tags(self, tag: str, part: str = "workbook.xml") -> Iterator[ElementTree.Element]:
        if f"xl/{part}" in self._archive.namelist():
            yield from ElementTree.fromstring(self._archive.read(f"xl/{part}")).iterfind(
                f".//{{*}}{tag}"
            )

    def _sheet(self, name: str) -> bytes:
        (sheet,) = (each for each in self._tags("sheet") if each.get("name") == name)
        (link,) = (value for key, value in sheet.items() if key.endswith("}id"))
        links = self._tags("Relationship", "_rels/workbook.xml.rels")
        (target,) = (each.get("Target", "") for each in links if each.get("Id") == link)
        wanted = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower()
        (part,) = (each for each in self._archive.namelist() if each.lower() == wanted)
        return self._archive.read(part)


class XlsMarks:
    """The same for an .xls file, in which every formula has a value."""

    def __init__(self, file: BinaryIO) -> None:
        import xlrd

        file.seek(0)
        self._error, self._texts = xlrd.XL_CELL_ERROR, xlrd.error_text_from_code
        self._book = xlrd.open_workbook(
            file_contents=file.read(),
            logfile=io.StringIO(),
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,
        )

    def counts_from_1904(self) -> bool:
        """See `XlsxMarks`."""
        return bool(self._book.datemode)

    def bad_cells(self, sheet: str) -> dict[Place, str]:
        """See `XlsxMarks`."""
        errors = ((at, cell) for at, cell in self._cells(sheet) if cell.ctype == self._error)
        return {at: self._texts.get(cell.value, "#N/A") for at, cell in errors}

    def percent_cells(self, sheet: str) -> set[Place]:
        """See `XlsxMarks`."""
        formats = (self._book.format_map.get(each.format_key) for each in self._book.xf_list)
        styles = {at for at, each in enumerate(formats) if each and _is_percent(each.format_str)}
        return {at for at, cell in self._cells(sheet) if cell.xf_index in styles}

    def _cells(self, sheet: str) -> Iterator[tuple[Place, Any]]:
        for line, row in enumerate(self._book.sheet_by_name(sheet).get_rows(), 1):
            yield from (((line, column), cell) for column, cell in enumerate(row))


def _is_percent(code: str | None) -> bool:
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", code or "")


def _place(attributes: dict[bytes, bytes]) -> Place:
    found = re.fullmatch(r"([A-Za-z]{1,3})(\d{1,7})", attributes.get(b"r", b"").decode())
    if found is None:
        raise ValueError("a cell with an error or a percentage does not say where it is")
    return int(found[2]), column_position(found[1])
