"""What the workbook reader does not tell of an .xlsx file: errors, percent formats and 1904."""

import posixpath
import re
from collections.abc import Iterator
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
_MAY_BE_BAD = re.compile(rb"""t=["']e["']|[<:]f[ >/]""")
_ATTRIBUTE = re.compile(rb"""(\w+)\s*=\s*["']([^"']*)""")
_BUILT_IN_PERCENTS = {"9", "10"}


def counts_from_1904(archive: ZipFile) -> bool:
    """Say whether day 0 is 1 January 1904, as in workbooks from older Macs."""
    return any(each.get("date1904") in ("1", "true") for each in _tags(archive, "workbookPr"))


def bad_cells(archive: ZipFile, sheet: str) -> dict[Place, str]:
    """Give the text of each error, and a text for each formula that was never calculated."""
    xml = _sheet(archive, sheet)
    found = {}
    for cell in _CELL.finditer(xml) if _MAY_BE_BAD.search(xml) else ():
        written, formula, value = cell.groups(b"")
        if value.startswith(b"#") or (formula and not value):
            attributes = dict(_ATTRIBUTE.findall(written))
            if (kind := attributes.get(b"t", b"n")) in (b"e", b"n"):
                found[_place(attributes)] = value.decode() if kind == b"e" and value else NO_VALUE
    return found


def percent_cells(archive: ZipFile, sheet: str) -> set[Place]:
    """Find the cells that are shown as percentages, and so hold fractions."""
    percents = _BUILT_IN_PERCENTS | {
        each.get("numFmtId", "")
        for each in _tags(archive, "numFmt", "styles.xml")
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", each.get("formatCode", ""))
    }
    formats = (each for group in _tags(archive, "cellXfs", "styles.xml") for each in group)
    styles = {b"%d" % at for at, each in enumerate(formats) if each.get("numFmtId") in percents}
    cells = _CELL.finditer(_sheet(archive, sheet)) if styles else ()
    attributes = (dict(_ATTRIBUTE.findall(cell[1])) for cell in cells)
    return {_place(each) for each in attributes if each.get(b"s") in styles}


def _tags(archive: ZipFile, tag: str, part: str = "workbook.xml") -> Iterator[ElementTree.Element]:
    if f"xl/{part}" in archive.namelist():
        yield from ElementTree.fromstring(archive.read(f"xl/{part}")).iterfind(f".//{{*}}{tag}")


def _sheet(archive: ZipFile, name: str) -> bytes:
    (sheet,) = (each for each in _tags(archive, "sheet") if each.get("name") == name)
    (link,) = (value for key, value in sheet.items() if key.endswith("}id"))
    links = _tags(archive, "Relationship", "_rels/workbook.xml.rels")
    (target,) = (each.get("Target", "") for each in links if each.get("Id") == link)
    wanted = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower()
    (part,) = (each for each in archive.namelist() if each.lower() == wanted)
    return archive.read(part)


def _place(attributes: dict[bytes, bytes]) -> Place:
    found = re.fullmatch(r"([A-Za-z]{1,3})(\d{1,7})", attributes.get(b"r", b"").decode())
    if found is None:
        raise ValueError("a cell with an error or a percentage does not say where it is")
    return int(found[2]), column_position(found[1])
