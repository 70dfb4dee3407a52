"""The `[sweep]` section, and the cases that it spells out."""

import itertools
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.fields import Number, Whole, by_name, check, section
from pensionsim.base.forms import ListOf, TableOf, accepts
from pensionsim.base.values import Value, parts_of
from pensionsim.files.source import DataFile, data_file, data_folder
from pensionsim.framework.definition import Analysis
from pensionsim.running.sections import call_of, changed

MAX_CASES = 10_000
NAME = "case"
_RANGE = {"from", "to", "count"}
_FIXED = ("format", "analysis", "sweep", "report")
Changes = dict[str, Any]


def _flattened(tree: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Join the nested tables that TOML makes of a.b.c; a quoted "a.b.c" keeps its value whole."""
    for name, part in tree.items():
        if isinstance(part, Mapping) and "." not in str(name) and not _RANGE & part.keys():
            yield from _flattened(part, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", part


def _plain(value: Any) -> Any:
    """Take a NumPy number as Python's, and name a data file so that it is found from anywhere."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str | os.PathLike) and Path(value).suffix:
        path = os.path.abspath(data_folder() / value)  # noqa: PTH100 (links are kept)
        return path if os.path.isfile(path) else value  # noqa: PTH113 (never raises)
    if isinstance(value, Mapping):
        return {name: _plain(part) for name, part in value.items()}
    return value


def _values(given: Any) -> list[Any]:
    if isinstance(given, Mapping) and given.keys() == _RANGE:
        ends = by_name(Number(percent=True))({end: given[end] for end in ("from", "to")})
        count = by_name(Whole(2, MAX_CASES))({"count": given["count"]})["count"]
        low, high = (Decimal(repr(end)) for end in ends.values())  # so that 0.3 is 0.3
        return [float(low + (high - low) * step / (count - 1)) for step in range(count)]
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping | Value)
    if is_list and (values := list(map(_plain, itertools.islice(given, MAX_CASES + 1)))):
        return values
    raise InputError(
        f"must be a list of values, or {{ from = 0, to = 1, count = 5 }}, got {given!r}"
    )


@accepts(TableOf(Any))
def _grid(given: Any) -> dict[str, list[Any]]:
    if not isinstance(given, Mapping):
        raise InputError(f"must be a table of inputs, each with its values, got {given!r}")
    return dict(by_name(_values)(dict(_flattened(given))))


@accepts(data_file(), ListOf(TableOf(Any), 1))
def _rows(given: Any) -> list[Changes] | Value:
    if isinstance(given, str | os.PathLike | Mapping | DataFile):
        source: Value = data_file()(given)
        return source
    if hasattr(given, "to_dict"):
        given = given.astype(object).where(given.notna(), None).to_dict("records")
    rows = list(itertools.islice(given, MAX_CASES + 1)) if isinstance(given, Iterable) else []
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        raise InputError(f"must be a list of tables of inputs, or a data file, got {given!r}")
    return [{key: _plain(v) for key, v in _flattened(row) if v is not None} for row in rows]


def _read_rows(source: DataFile) -> list[Changes]:
    """Read a row for each case; a blank cell leaves its input as it is."""
    from pensionsim.files.tables import read_table

    # A heading is the key of an input, so a "pct" in it says nothing of the unit.
    table = read_table(source.replace(unit=source.unit or "fraction"), [NAME], any_label=True)
    for note in table.notes:
        warnings.warn(note, stacklevel=1)
    if len(table) > MAX_CASES:
        raise InputError(f"may have at most {MAX_CASES:,} cases, got {len(table):,}")
    rows: list[Changes] = [{} for _ in range(len(table))]
    for name in table.names:
        numbers = table.numbers(name, rate=True, faults=table.faults())  # NaN for any other text
        for row, number, text in zip(rows, numbers, table.text(name), strict=True):
            if not text:
                continue
            if name.lower() == NAME:
                row[NAME] = text
            elif np.isnan(number):
                row[name] = {"true": True, "false": False}.get(text.lower(), _plain(text))
            else:
                row[name] = float(number)
    return rows


class Sweep(Value):
    """The [sweep] section of a scenario file; see `pensionsim.sweep`."""

    grid: Annotated[Any, check(_grid)] = None
    cases: Annotated[Any, check(_rows)] = None
    table: str | None = None

    def __init__(self, /, **inputs: Any) -> None:
        for key, part in inputs.items():
            if key not in type(self).model_fields and ("." in key or isinstance(part, Mapping)):
                raise InputError("the inputs to vary go under [sweep.grid]", key)
        super().__init__(**inputs)

    def _check(self) -> None:
        if not self.grid and self.cases is None:
            raise InputError("needs a grid or cases")

    def read_files(self) -> None:
        """Read the file of cases for its notes."""
        if isinstance(self.cases, DataFile):
            _read_rows(self.cases)

    def expanded(self) -> list[Changes]:
        """List every case, with the last input of the grid changing fastest."""
        grid, rows = self.grid or {}, self.cases or [{}]
        if isinstance(rows, DataFile):
            try:
                rows = _read_rows(rows)
            except InputError as error:
                raise error.under("cases") from None
        count = len(rows) * math.prod(map(len, grid.values()))
        if count > MAX_CASES:
            raise InputError(f"may have at most {MAX_CASES:,} cases, got {count:,}")
        in_rows = {key for row in rows for key in row}
        for key in (*grid, *in_rows):
            if key in grid and key in in_rows:
                raise InputError("is in both the grid and the cases", key)
            if key.partition(".")[0] in _FIXED or (key == NAME and key in grid):
                raise InputError("cannot be varied", key)
        points = [dict(zip(grid, each, strict=True)) for each in itertools.product(*grid.values())]
        return [row | point for row in rows for point in points]


@dataclass(frozen=True)
class Cases:
    """A scenario with a sweep, checked.

    Attributes
    ----------
    base : dict
        The other sections.
    names : list
        Of each case: its own, or else its number.
    changes : list of dict
    call : tuple
        The analysis and its checked arguments before any change.
    """

    sweep: Sweep
    base: Mapping[str, Any]
    names: list[Any]
    changes: list[Changes]
    call: tuple[Analysis, dict[str, Any]]

    @classmethod
    def of(cls, data: Mapping[str, Any]) -> Self:
        """Split a scenario into its cases."""
        base = dict(data)
        try:
            sweep = section(Sweep)(base.pop("sweep"))
            changes = sweep.expanded()
        except InputError as error:
            raise error.under("sweep") from None
        names = [each.pop(NAME, number) for number, each in enumerate(changes, 1)]
        if not all(isinstance(name, int) for name in names):
            names = list(map(str, names))
        return cls(sweep, base, names, changes, _base_call(base, changes))

    def files(self) -> list[Path]:
        """List the data files that the cases bring in."""
        texts = {part for part in parts_of(tuple(self.changes)) if isinstance(part, str)}
        paths = (Path(text) for text in sorted(texts))
        return [path for path in paths if path.is_absolute() and path.is_file()]


def _base_call(base: Changes, changes: list[Changes]) -> tuple[Analysis, dict[str, Any]]:
    """Check a scenario, which may leave out an input that every case sets."""
    try:
        return call_of(base)
    except InputError:
        common = [key for key in changes[0] if all(key in each for each in changes)]
    completions = [{key: each[key] for key in common} for each in changes]
    for completion in completions if common else ():
        with suppress(InputError):
            return call_of(changed(base, completion))
    return call_of(changed(base, completions[0]))
