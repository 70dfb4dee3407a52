"""What a result holds, and its form as plain data."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from itertools import islice
from typing import TYPE_CHECKING, Any, Literal, TextIO

import numpy as np

from pensionsim.base.notes import as_note, parts_of_note

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
_FEW_LABELS = 1_000  # in a column that is remembered
_BLOCK = 10_000  # rows turned into Python objects at a time

# "rate" is any fraction shown as a percentage. "measure" is money or a rate, as the row's own
# `measure` column says. A name with no unit is shown as a plain number.
Unit = Literal["money", "rate", "years", "count", "measure"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ResultRecord:
    """The figures of a `Result`, which documents them. Reports and files are made from these."""

    conclusion: str
    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    units: Mapping[str, Unit]
    method: str
    notes: tuple[str, ...] = ()
    analysis: str = ""
    inputs: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    seed: int = 0
    version: str = ""
    cpu_target: str = ""

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables: Mapping[str, pd.DataFrame] = self.__dict__.get("tables", {})
        if name not in tables:
            raise AttributeError(f"this result has no table {name!r}; it has {', '.join(tables)}")
        return tables[name]

    def __dir__(self) -> Iterable[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        return f"<Result of {self.analysis}, tables {', '.join(self.tables)}: {self.conclusion}>"

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain data, as ``--json`` prints it."""
        data = {each.name: getattr(self, each.name) for each in fields(self)}
        notes = [note for note in map(as_note, self.notes) if note.advice or note.topic != "result"]
        if notes:  # the others are all fact
            data["note_parts"] = list(map(parts_of_note, notes))
        data["tables"] = {}
        data["columns"] = {name: dict(rows.dtypes.map(str)) for name, rows in self.tables.items()}
        plain: dict[str, Any] = _plain({"format": FORMAT, "analysis": self.analysis, **data})
        plain["tables"] = {name: list(plain_rows(rows)) for name, rows in self.tables.items()}
        return plain


def unit_of(result: ResultRecord, name: str, table: str = "summary") -> Unit | None:
    """Look up the unit of a column or a summary name; an error has the unit of its number."""
    name = name.removesuffix("_error")
    return result.units.get(f"{table}.{name}", result.units.get(name))


def table(rows: Iterable[Mapping[str, Any]] | Mapping[str, Any]) -> pd.DataFrame:
    """Make a result's table from rows, or from columns by name."""
    import pandas as pd

    if isinstance(rows, Mapping):
        return pd.DataFrame(dict(rows))
    rows = list(rows)
    names = tuple(rows[0]) if rows else ()
    if not names or any(tuple(row) != names for row in rows):
        return pd.DataFrame(rows)
    # Most of a small table's time would go on finding the type of each column.
    columns = zip(*(row.values() for row in rows), strict=True)
    made = pd.DataFrame(dict(enumerate(map(_typed, columns))), copy=False)
    made.columns = text_index(names).view()
    return made


def _typed(cells: tuple[Any, ...]) -> Any:
    kinds = set(map(type, cells))
    if kinds == {str} and len(cells) <= _FEW_LABELS:
        return text_index(cells).array.copy()
    return np.array(cells) if kinds == {float} else list(cells)


@lru_cache(maxsize=256)
def text_index(labels: tuple[str, ...]) -> pd.Index[str]:
    """Give an index of some labels. It is kept, since one is slow to make."""
    import pandas as pd

    return pd.Index(labels)


def plain_rows(rows: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Give the rows of a table as plain data, with None for what does not exist."""
    names = [str(name) for name in rows.columns]
    for start in range(0, len(rows), _BLOCK):
        block = rows.iloc[start : start + _BLOCK]
        columns = [map(_plain, cells.tolist()) for _, cells in block.items()]
        yield from (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))


def write_json(result: ResultRecord, file: TextIO) -> None:
    """Write `Result.to_dict` as JSON, without holding all the rows as Python objects."""
    data = replace(result, tables={name: t.iloc[:0] for name, t in result.tables.items()}).to_dict()
    del data["tables"]
    file.write(json.dumps(data, allow_nan=False).removesuffix("}") + ', "tables": {')
    for place, (name, table) in enumerate(result.tables.items()):
        file.write(f"{', ' * bool(place)}{json.dumps(name)}: [")
        rows, separator = plain_rows(table), ""
        while block := list(islice(rows, _BLOCK)):
            file.write(separator + json.dumps(block, allow_nan=False)[1:-1])
            separator = ", "
        file.write("]")
    file.write("}}\n")


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(name): _plain(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    import pandas as pd

    return None if pd.isna(value) else str(value)
