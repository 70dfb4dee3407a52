"""A result back from its JSON. Only data are read: no code runs, and no other file is opened."""

import json
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note, note_from_parts
from pensionsim.files.tables.text import check_size, encoding_of, open_text
from pensionsim.results.record import FORMAT, ResultRecord, Unit

MAX_BYTES = 300_000_000

_FIELDS = {
    **dict.fromkeys(("conclusion", "method", "analysis", "version", "cpu_target"), str),
    **dict.fromkeys(("summary", "tables", "units", "inputs", "files"), dict),
    "notes": list,
    "seed": int,
}
_KEPT_TYPES = (
    *("float64", "float32", "int64", "int32", "bool", "Float64", "Int64", "boolean"),
    *("object", "category", "str", "string"),
)


def load_result(path: Path) -> ResultRecord:
    """Read what `Result.save` or ``--json`` wrote."""
    check_size(path, MAX_BYTES)
    with open_text(path, encoding_of(path)) as file:
        text = file.read()
    try:
        return _result(json.loads(text))
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is not a result saved as JSON: {error}") from None


def _result(data: Any) -> ResultRecord:
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        given = data.get("format") if isinstance(data, dict) else None
        raise ValueError(f"this version reads format {FORMAT}, got {given!r}")
    for name, kind in _FIELDS.items():
        if not isinstance(data.get(name), kind):
            raise ValueError(f"{name} is missing or of the wrong kind")
    if not all(isinstance(each, str) for each in (*data["notes"], *data["files"].values())):
        raise ValueError("notes and files must hold text")
    if not all(unit in get_args(Unit) for unit in data["units"].values()):
        raise ValueError(f"each of the units must be one of {', '.join(get_args(Unit))}")
    types = dict(data.get("columns", {}))
    tables = {
        name: _table(rows, dict(types.get(name, {}))) for name, rows in data["tables"].items()
    }
    parts = {name: data[name] for name in _FIELDS}
    return ResultRecord(**parts | {"tables": tables, "notes": _notes(data)})


def _notes(data: dict[str, Any]) -> tuple[Note, ...]:
    """Give each note its parts. One that was saved without them, or edited since, is all fact."""
    whole = {str(note): note for note in map(note_from_parts, data.get("note_parts", ()))}
    return tuple(whole.get(text) or Note(text) for text in data["notes"])


def _table(rows: Any, types: dict[str, Any]) -> pd.DataFrame:
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise ValueError("a table must be a list of rows")
    names = types or (rows[0] if rows else {})
    if any(row.keys() != names.keys() for row in rows):
        raise ValueError("the rows of a table must all have its columns")
    return pd.DataFrame(
        {name: _column([row[name] for row in rows], types.get(name)) for name in names}
    )


def _column(cells: list[Any], kind: Any) -> "pd.Series[Any]":
    return pd.Series(cells, dtype=kind if kind in _KEPT_TYPES else None)
