"""A result's numbers as people read them: with units, and with their error where it shows."""

import math
import numbers
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any

from pensionsim.base.wording import capital, printable
from pensionsim.report.words import choice, glossary, label
from pensionsim.results.input_words import input_label, input_unit
from pensionsim.results.record import ResultRecord, Unit, unit_of

Row = Mapping[str, Any]

MISSING = "-"
_ROUNDING = 1e-11  # anything smaller is what is left of a cancellation
_LONGEST = 90  # characters of a name in a cell
_WRAP = 24  # characters, beyond which a cell of text is wrapped
_SHORT = 16  # characters, beyond which it may be
_GAP = 3


@dataclass(frozen=True)
class PrintedColumn:
    """One column of a table, ready to print."""

    heading: str
    cells: list[str]
    is_numeric: bool

    @property
    def width(self) -> int:
        """The characters that it needs, with its heading and any long text wrapped."""
        cells = max(map(len, self.cells))
        words = max(map(len, self.heading.split()), default=0)
        heading = max(words, math.ceil(len(self.heading) / 3) + 1)
        if not self.is_numeric and cells > _SHORT:
            longest = max(len(word) for cell in self.cells for word in cell.split())
            cells = min(max(longest, math.ceil(cells / 2), _SHORT), _WRAP)
        return max(cells, min(heading, _WRAP))


def number(value: object) -> float | None:
    """Give a cell's number, if it has one."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value) if abs(float(value)) > _ROUNDING else 0.0
    return None


def figure(value: float, unit: Unit | None, decimals: int | None = None) -> str:
    """Write a number in its unit."""
    if decimals is None:
        decimals = decimals_for([value], unit)
    return f"{value:z,.{decimals}{'%' if unit == 'rate' else 'f'}}"


def decimals_for(values: Sequence[float], unit: Unit | None) -> int:
    """Choose one number of decimals for a column: four or five figures of its largest value."""
    largest = max((abs(value) for value in values), default=0.0)

    def are_whole(scale: int) -> bool:
        return all(abs(value * scale - round(value * scale)) < 1e-9 for value in values)

    if unit == "rate":
        if are_whole(100) and len(values) > 4:
            return 0
        return 2 if largest >= 0.02 or not largest else 3
    if are_whole(1) and not 0 < largest < 0.5:
        return 0
    if unit in ("years", "count"):
        return 0 if largest >= 1000 else 1 if are_whole(10) or largest >= 10 else 2
    if unit == "money" and largest >= 100:
        return 0
    return min(
        max((3 if unit else 4) - math.floor(math.log10(largest)), 0), 4 if largest >= 0.01 else 8
    )


def measure_unit(measure: object) -> Unit:
    """Give the unit of a lump sum or a replacement ratio."""
    return "rate" if measure == "replacement_ratio" else "money"


def cell_unit(result: ResultRecord, table: str, name: str, row: Row) -> Unit | None:
    """Give the unit of one cell, which may depend on its row."""
    if (table, name) == ("sensitivities", "level"):
        return input_unit(row["input"])
    unit = unit_of(result, name, table) or input_unit(name)
    return measure_unit(row.get("measure")) if unit == "measure" else unit


def heading(result: ResultRecord, table: str, name: str) -> str:
    """Head a column, with its unit unless the words or the cells show it."""
    words = label(result, name, table)
    is_plain = re.search(r"\b(age|years?)\b", words)
    in_years = (unit_of(result, name, table) or input_unit(name)) == "years" and not is_plain
    return capital(words) + " (years)" * in_years


def is_error(name: str, names: Any) -> bool:
    """Tell whether a name is the error of another."""
    return name.endswith("_error") and name.removesuffix("_error") in names


def column(result: ResultRecord, table: str, rows: Sequence[Row], name: str) -> PrintedColumn:
    """Write one column of some rows, with its errors merged in."""
    units = [cell_unit(result, table, name, row) for row in rows]
    values = [None if name == "id" else number(row[name]) for row in rows]
    decimals = {
        each: decimals_for(
            [v for v, u in zip(values, units, strict=True) if u == each and v is not None], each
        )
        for each in set(units)
    }
    cells = []
    for row, value, unit in zip(rows, values, units, strict=True):
        if value is None:
            cells.append(text(row[name], name))
            continue
        cell, error = figure(value, unit, decimals[unit]), number(row.get(f"{name}_error"))
        if error and (shown := figure(error, unit, decimals[unit])).strip("0.%"):
            cell += f" ± {shown}"
        cells.append(cell)
    return PrintedColumn(heading(result, table, name), cells, any(v is not None for v in values))


def text(value: object, name: str) -> str:
    """Write a cell that is not a number."""
    if value is None or value == "":
        return MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if name in glossary()["choices"]["columns"]:
        value = choice(str(value))
    elif "." in name and PureWindowsPath(str(value)).root:  # a data file that a sweep varies
        value = PureWindowsPath(str(value)).name
    elif name == "input":
        value = input_label(str(value))
    return printable(value, None if name in ("note", "problem", "reason", "error") else _LONGEST)


def fitted(columns: list[PrintedColumn], width: int) -> Iterator[list[PrintedColumn]]:
    """Lay columns out as one table, turned on its side or split if it is too wide."""
    rows = list(zip(*(each.cells for each in columns), strict=True))
    if len(rows) == 1 and len(columns) > 6:
        yield [
            PrintedColumn("", [each.heading for each in columns], False),
            PrintedColumn("", [*rows[0]], True),
        ]
        return
    if span(columns) <= width:
        yield columns
        return
    # The leading columns that tell the rows apart head the turned table, or each part.
    counts = (n for n in range(1, 6) if n <= 3 or span(columns[:n]) <= 0.6 * width)
    count = next((n for n in counts if len({row[:n] for row in rows}) == len(rows)), 2)
    turned = [PrintedColumn(columns[0].heading, [each.heading for each in columns[count:]], False)]
    for row in rows:
        cells = [*row[count:]]
        turned.append(
            PrintedColumn(", ".join(row[:count]), cells, all(len(c) <= _WRAP for c in cells))
        )
    if len(rows) < len(columns) - count and span(turned) <= width:
        yield turned
        return
    fewest = len(list(_parts(columns, count, width)))
    while width and len(list(_parts(columns, count, width - 1))) == fewest:  # evens the parts out
        width -= 1
    yield from _parts(columns, count, width)


def _parts(columns: list[PrintedColumn], count: int, width: int) -> Iterator[list[PrintedColumn]]:
    part = columns[:count]
    for each in columns[count:]:
        if len(part) > count and span([*part, each]) > width:
            yield part
            part = columns[:count]
        part.append(each)
    yield part


def span(columns: list[PrintedColumn]) -> int:
    """Count the characters across some columns."""
    return sum(each.width + _GAP for each in columns) - _GAP
