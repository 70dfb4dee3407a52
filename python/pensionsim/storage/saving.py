"""A result to files, in the format that the extension names."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pensionsim.base.errors import InputError
from pensionsim.files.writing.output import AnyPath, check_destination, replacing
from pensionsim.results.record import ResultRecord, plain_rows, table, unit_of, write_json

if TYPE_CHECKING:
    import pandas as pd

    from pensionsim.files.writing.spreadsheet import Sheet

_NUMBER_FORMATS = {"money": "#,##0.00", "rate": "0.00%", "years": "0.00", "count": "#,##0"}


def check_output(path: Path, inputs: Iterable[AnyPath] = ()) -> None:
    """Refuse a place that no result can be saved to, which is best known before a long run."""
    suffixes = [*_ONE_FILE, *_FILE_A_TABLE]
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path} must end in one of {', '.join(suffixes)}, to name its format")
    check_destination(path, inputs)


def save_result(result: ResultRecord, path: Path, inputs: Iterable[AnyPath] = ()) -> list[Path]:
    """Write a result and list the files, sparing its data files and any other `inputs`."""
    inputs = [*result.files, *inputs]
    check_output(path, inputs)
    suffix = path.suffix.lower()
    if suffix in _ONE_FILE:
        with replacing([path], inputs) as (draft,):
            _ONE_FILE[suffix](result, draft)
        return [path]

    from pensionsim.files.writing.table_writer import TableWriter

    tables = _by_file(result, path)
    record = json.dumps(replace(result, tables={}).to_dict())
    with replacing(list(tables), inputs) as drafts:
        for draft, rows in zip(drafts, tables.values(), strict=True):
            with closing(TableWriter(draft, suffix)) as writer:
                writer.metadata["pensionsim"] = record
                writer.append(rows)
    return list(tables)


def beside(path: Path, name: str) -> Path:
    """Name the file for one of the other tables: out_groups.csv goes with out.csv."""
    return path.with_stem(path.stem + "_" + re.sub(r"[^\w-]", "_", name))


def _by_file(result: ResultRecord, path: Path) -> dict[Path, pd.DataFrame]:
    words = {"conclusion": result.conclusion, "notes": " ".join(result.notes) or None}
    tables = dict(result.tables)
    tables.setdefault("summary", table([{**result.summary, **words}]))
    main = "members" if "members" in tables else next(iter(tables))
    return {path: tables.pop(main)} | {beside(path, name): rows for name, rows in tables.items()}


def _write_page(result: ResultRecord, path: Path) -> None:
    from pensionsim.report.page import page

    path.write_text(page(result), encoding="utf-8", newline="\n")


def _write_json(result: ResultRecord, path: Path) -> None:
    with path.open("w", encoding="utf-8") as file:
        write_json(result, file)


def _write_workbook(result: ResultRecord, path: Path) -> None:
    from pensionsim.files.writing.spreadsheet import SHEET_ROWS, Sheet, write_workbook

    record = replace(result, tables={}).to_dict()
    notes = list(result.notes)
    for name, rows in result.tables.items():
        if len(rows) > SHEET_ROWS:
            notes.append(
                f"The table {name} has {len(rows):,} rows, more than a worksheet holds, and goes "
                f"on in the sheet '{name} (2)'."
            )
            warnings.warn(notes[-1], stacklevel=4)
    summary = [("conclusion", result.conclusion), *_leaves(record["summary"])]
    summary += [("note", note) for note in notes]
    run = {key: record[key] for key in ("method", "seed", "version", "cpu_target")}
    inputs = [*_leaves(record["inputs"]), *_leaves(run | {"seed": str(result.seed)}, "run.")]
    inputs += [(f"SHA-256 of {file}", digest) for file, digest in result.files.items()]

    def pairs(name: str, items: list[tuple[str, Any]]) -> Sheet:
        cells = [[(key, ""), (v, _number_format(result, name, key, {}))] for key, v in items]
        return Sheet(name, ["name", "value"], cells, len(cells))

    names = sorted(result.tables, key=lambda name: name != "members")
    tables = (_table_sheet(result, name) for name in names)
    write_workbook(path, [pairs("summary", summary), *tables, pairs("inputs", inputs)])


def _table_sheet(result: ResultRecord, name: str) -> Sheet:
    from pensionsim.files.writing.spreadsheet import Sheet

    rows = result.tables[name]
    header = [str(column) for column in rows.columns]
    by_measure: dict[Any, list[str]] = {}

    def cells() -> Iterator[list[tuple[object, str]]]:
        for row in plain_rows(rows):
            measure = row.get("measure")
            if measure not in by_measure:
                by_measure[measure] = [_number_format(result, name, each, row) for each in header]
            yield list(zip(row.values(), by_measure[measure], strict=True))

    return Sheet(name, header, cells(), len(rows))


def _number_format(result: ResultRecord, sheet: str, name: str, row: Mapping[str, Any]) -> str:
    unit = None if sheet == "inputs" else unit_of(result, name, sheet)
    if unit == "measure" and "measure" in row:
        unit = "rate" if row["measure"] == "replacement_ratio" else "money"
    if unit is not None and name.endswith("_error"):
        return "0.0000%" if unit == "rate" else "#,##0.0000"
    return _NUMBER_FORMATS.get(unit or "", "General")


def _leaves(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Flatten nested inputs to dotted keys; a list is written as in a scenario file."""
    for key, part in tree.items():
        if isinstance(part, Mapping):
            yield from _leaves(part, f"{prefix}{key}.")
        elif isinstance(part, list):
            text = json.dumps(part, ensure_ascii=False)
            yield from (
                (prefix + key, text[at : at + 30_000]) for at in range(0, len(text), 30_000)
            )
        else:
            yield prefix + key, part


# A format that holds a whole result in one file needs only a line here.
_ONE_FILE: dict[str, Callable[[ResultRecord, Path], None]] = {
    ".html": _write_page,
    ".xlsx": _write_workbook,
    ".json": _write_json,
}
_FILE_A_TABLE = (".csv", ".parquet")
