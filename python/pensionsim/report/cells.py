"""A result's numbers as people read them: with units, and with their error where it shows."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pensionsim.result import Result, Unit, unit_of

_MISSING = "-"


@dataclass(frozen=True)
class Column:
    """One column of a table, ready to print."""

    heading: str
    cells: list[str]
    is_numeric: bool


def label(name: str) -> str:
    """Turn a result's name into words."""
    return name.replace("_", " ")


def summary_rows(result: Result) -> list[tuple[str, str]]:
    """Give each name of the summary with its value."""
    return [
        (label(name), _column([result.summary], name, unit_of(result, name)).cells[0])
        for name in result.summary
        if not _is_error(name, result.summary)
    ]


def table_columns(result: Result, table: str, most_rows: int | None = None) -> list[Column]:
    """Give the columns of a table that have something in them, with errors merged in."""
    frame = result.tables[table]
    shown = frame.head(most_rows) if most_rows else frame
    rows: list[Any] = shown.to_dict("records")
    names = [str(name) for name in frame.columns if not _is_error(str(name), frame.columns)]
    columns = [_column(rows, name, unit_of(result, name, table)) for name in names]
    return [column for column in columns if any(cell != _MISSING for cell in column.cells)]


def _is_error(name: str, names: Any) -> bool:
    return name.endswith("_error") and name.removesuffix("_error") in names


def _number(value: object) -> float | None:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value) if math.isfinite(value) else None
    return None


def _column(rows: list[Mapping[str, Any]], name: str, unit: Unit | None) -> Column:
    units = [_row_unit(unit, row) for row in rows]
    values = [_number(row[name]) for row in rows]
    decimals = {
        each: _decimals([v for v, u in zip(values, units, strict=True) if u == each and v], each)
        for each in set(units)
    }
    cells = []
    for row, value, each in zip(rows, values, units, strict=True):
        if value is None:
            cells.append(_text(row[name], name))
            continue
        cell, error = _figure(value, each, decimals[each]), _number(row.get(f"{name}_error"))
        if error and (shown := _figure(error, each, decimals[each])).strip("0.%"):
            cell += f" ± {shown}"
        cells.append(cell)
    return Column(label(name), cells, any(value is not None for value in values))


def _row_unit(unit: Unit | None, row: Mapping[str, Any]) -> Unit | None:
    if unit != "measure":
        return unit
    return "rate" if row.get("measure") == "replacement_ratio" else "money"


def _text(value: object, name: str) -> str:
    import pandas as pd

    if isinstance(value, str):
        return label(value) if name in ("kind", "measure") else value or _MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    return _MISSING if pd.api.types.is_scalar(value) and pd.isna(value) else str(value)


def _decimals(values: list[float], unit: Unit | None) -> int:
    """Choose one number of decimals for a column: about five figures of its largest value."""
    largest = max((abs(value) for value in values), default=0.0)
    if unit == "rate":
        return 2 if largest >= 0.02 or not largest else 3
    if all(value == round(value) for value in values):
        return 0
    if unit in ("years", "count"):
        return 2 if largest < 1000 else 0
    return min(max(4 - math.floor(math.log10(largest)), 0), 4 if largest >= 0.01 else 8)


def _figure(value: float, unit: Unit | None, decimals: int) -> str:
    return f"{value:z,.{decimals}{'%' if unit == 'rate' else 'f'}}"
