"""XTbML, the Society of Actuaries' XML format for tables of rates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from pensionsim.base.errors import InputError
from pensionsim.files.versions import opened

MAX_BYTES = 20_000_000
MAX_DEPTH = 16
MAX_ELEMENTS = 500_000

Place = tuple[int, ...]


@dataclass(frozen=True)
class RateBlock:
    """One table of an export: a rate at each place along its axes, such as (age, duration)."""

    description: str
    axes: tuple[str, ...]
    rates: dict[Place, float]


@dataclass(frozen=True)
class Export:
    """A file from the Society of Actuaries' table service, in either of its formats."""

    name: str
    content: str  # such as "Annuitant Mortality" or "Projection Scale"
    blocks: tuple[RateBlock, ...]


def is_xml(path: Path) -> bool:
    """Say whether a file starts with a tag, in any encoding that XML allows."""
    return _first_bytes(path, 256).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def read_xtbml(path: Path) -> Export:
    """Read every table in a file. Empty cells are left out."""
    raw = _first_bytes(path, MAX_BYTES + 1)
    try:
        if len(raw) > MAX_BYTES:
            raise InputError(f"an XML file may have at most {MAX_BYTES:,} bytes")
        root = _tree(raw)
        if root.tag != "XTbML":
            raise InputError(f"is XML, but its outermost tag is <{root.tag:.40}>, not <XTbML>")
        blocks = tuple(_block(table) for table in root.findall("Table"))
        if not blocks:
            raise InputError("has no <Table>")
    except InputError as error:
        raise InputError(f"{path}: {error.problem}") from None
    return Export(_text(root, "*/TableName"), _text(root, "*/ContentType"), blocks)


def check_unscaled(scaling_factor: str) -> None:
    """Refuse a table whose numbers are not the rates themselves."""
    if scaling_factor not in ("", "0", "0.0"):
        raise InputError(f"the scaling factor must be 0, got {scaling_factor[:40]!r}")


def _first_bytes(path: Path, count: int) -> bytes:
    with opened(path) as file:
        return file.read(count)


class _BoundedBuilder:
    """Builds a tree of limited size, without namespaces, whose elements know their line."""

    def __init__(self) -> None:
        self.tree = TreeBuilder()
        self.parser = expat.ParserCreate(namespace_separator="}")
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self.tree.data
        self.parser.StartDoctypeDeclHandler = self._doctype
        self._depth = self._count = 0

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        line = self.parser.CurrentLineNumber
        self._depth += 1
        self._count += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"line {line}: tags may be nested at most {MAX_DEPTH} deep")
        if self._count > MAX_ELEMENTS:
            raise InputError(f"line {line}: an XML file may have at most {MAX_ELEMENTS:,} tags")
        self.tree.start(tag.rpartition("}")[2], attributes | {"line": str(line)})

    def _end(self, tag: str) -> None:
        self._depth -= 1
        self.tree.end(tag.rpartition("}")[2])

    def _doctype(self, *_: object) -> None:
        # Entities can be declared nowhere else, so none is ever expanded or fetched.
        line = self.parser.CurrentLineNumber
        raise InputError(f"line {line}: a DOCTYPE is not allowed; XTbML has none")


def _tree(raw: bytes) -> Element:
    builder = _BoundedBuilder()
    try:
        builder.parser.Parse(raw.lstrip(b" \t\r\n"), True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:  # the last two: its encoding
        raise InputError(f"is not well-formed XML: {error}") from None
    return builder.tree.close()


def _text(element: Element, path: str) -> str:
    return " ".join(element.findtext(path, "").split())


def _block(table: Element) -> RateBlock:
    check_unscaled(_text(table, "MetaData/ScalingFactor"))
    axes = tuple(
        (_text(axis, "AxisName") or axis.get("id", "")).lower()
        for axis in table.findall("MetaData/AxisDef")
    )
    rates: dict[Place, float] = {}
    for values in table.findall("Values"):
        for place, cell in _cells(values, ()):
            if place in rates:
                raise InputError(f"line {cell.get('line')}: a second rate for t={place[-1]}")
            rates[place] = _number(cell, cell.text, "the rate")
    depths = {len(place) for place in rates}
    if len(depths) != 1 or max(depths) > len(axes):
        problem = "rates that do not fit its <AxisDef> tags" if rates else "no rates"
        raise InputError(f"line {table.get('line')}: the table has {problem}")
    # Some ultimate tables declare a duration axis that their rates do not have.
    return RateBlock(_text(table, "MetaData/TableDescription"), axes[: max(depths)], rates)


def _cells(parent: Element, outer: Place) -> Iterator[tuple[Place, Element]]:
    for child in parent:
        if child.tag == "Axis":
            yield from _cells(child, (*outer, _position(child)) if "t" in child.attrib else outer)
        elif child.tag == "Y" and (child.text or "").strip():
            yield (*outer, _position(child)), child


def _position(element: Element) -> int:
    position = _number(element, element.get("t"), "t")
    if not position.is_integer() or abs(position) > 1e6:
        problem = f"t must be a whole age, duration or year, got {position:g}"
        raise InputError(f"line {element.get('line')}: {problem}")
    return int(position)


def _number(element: Element, text: str | None, what: str) -> float:
    try:
        number = float(text or "")
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        problem = f"{what} must be a number, got {(text or '')[:40]!r}"
        raise InputError(f"line {element.get('line')}: {problem}")
    return number
