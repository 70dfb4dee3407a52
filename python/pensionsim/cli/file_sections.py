"""A part of what `pensionsim inspect` prints."""

import re
from dataclasses import dataclass, field
from typing import Any

import rich.box
import rich.table
from rich.console import Console

CHUNK = 100_000  # rows read at a time
FIRST = 5  # rows shown


@dataclass(frozen=True)
class InspectionSection:
    """Sentences, and perhaps a table whose first row is its header."""

    title: str
    lines: list[str]
    table: list[list[str]] = field(default_factory=list)


def print_section(section: InspectionSection, console: Console) -> None:
    """Print a section, with no control character from the file."""

    def printable(text: str) -> str:
        return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)

    if section.title:
        console.print(printable(section.title), style="bold", soft_wrap=True)
    for line in section.lines:
        console.print(printable(line), soft_wrap=True)
    if section.table:
        header, *rows = ([printable(cell) for cell in row] for row in section.table)
        columns = (rich.table.Column(name, overflow="fold") for name in header)
        grid = rich.table.Table(*columns, box=rich.box.SIMPLE_HEAD)
        for row in rows:
            grid.add_row(*row)
        console.print(grid)


def shown(value: Any) -> str:
    """Write a cell of a section's table."""
    if value is None or value != value:
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.2f}".removesuffix(".00") if abs(value) >= 1e4 else f"{value:.6g}"
