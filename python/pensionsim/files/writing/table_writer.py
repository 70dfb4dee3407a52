"""A table to CSV or Parquet, a chunk at a time."""

from __future__ import annotations

import codecs
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from pensionsim.base.errors import InputError
from pensionsim.files.tables.arrays import Column, flat, is_text, matches

if TYPE_CHECKING:
    import pandas as pd

_CODED = pa.dictionary(pa.int32(), pa.string())
_FORMULA = r"(?s)\s*[-+=@].+"
_SIGNED_NUMBER = r"[-+][\d.]+"


class TableWriter:
    """Writes chunks that have the same columns to `path`, as ".csv" or ".parquet".

    The first chunk sets the types; a column that has no values in it is text.

    Attributes
    ----------
    metadata : dict
        Text by name, which a Parquet file keeps. It may be added to until the file is closed.
    """

    def __init__(self, path: Path, suffix: str) -> None:
        if suffix.lower() not in (".csv", ".parquet"):
            raise InputError(f"a table in chunks goes to .csv or .parquet, got {suffix!r}")
        self.metadata: dict[str, str] = {}
        self._path = path
        self._is_csv = suffix.lower() == ".csv"
        self._writer: Any = None
        self._schema: Any = None
        self._is_ascii = True

    def append(self, rows: pd.DataFrame) -> None:
        """Write more rows."""
        names = pa.array([str(name) for name in rows.columns], pa.string())
        columns = [arrow_column(column, coded=not self._is_csv) for _, column in rows.items()]
        if self._is_csv:
            names, *columns = map(self._for_spreadsheets, [names, *columns])
        table = pa.table(columns, names=names.to_pylist())
        if self._writer is None:
            self._schema = table.schema
            self._writer = self._open(table)
        self._writer.write_table(table if self._is_csv else table.cast(self._schema))

    def close(self) -> None:
        """Finish the file."""
        if self._writer is None:
            self._writer = self._open(pa.table({}))
        if not self._is_csv:
            self._writer.add_key_value_metadata(self.metadata)
        self._writer.close()
        if not self._is_ascii:
            _mark_as_utf8(self._path)

    def _open(self, table: Any) -> Any:
        if self._is_csv:
            return _CsvFile(self._path)
        texts = [each.name for each in table.schema if each.type in (pa.string(), _CODED)]
        repeating = [name for name in texts if name != "id"]
        return pyarrow.parquet.ParquetWriter(
            str(self._path), table.schema, use_dictionary=repeating, store_schema=False
        )

    def _for_spreadsheets(self, column: Column) -> Column:
        """Put an apostrophe before text that a spreadsheet would take for a formula."""
        if not is_text(column):
            return column
        text = column.fill_null("")
        self._is_ascii &= pc.all(pc.string_is_ascii(text), min_count=0).as_py()
        risky = matches(text, _FORMULA)
        if not risky.any():
            return column
        marked = pc.binary_join_element_wise("'", column, "")
        return pc.if_else(risky & ~matches(text, _SIGNED_NUMBER), marked, column)


class _CsvFile:
    def __init__(self, path: Path) -> None:
        self._file = path.open("wb")

    def write_table(self, table: Any) -> None:
        options = pyarrow.csv.WriteOptions(include_header=self._file.tell() == 0)
        pyarrow.csv.write_csv(table, self._file, options)

    def close(self) -> None:
        self._file.close()


def arrow_column(cells: pd.Series[Any], *, coded: bool = False) -> Column:
    """Convert a column of a result: what is not finite is null, and a mix of types is text.

    If `coded`, categories of text are not written out.
    """
    if cells.dtype == np.float64:
        is_finite = np.isfinite(numbers := cells.to_numpy())
        return pa.array(numbers, mask=None if is_finite.all() else ~is_finite)
    try:
        column = pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        column = None
    if column is None or pa.types.is_nested(column.type):
        column = pa.array(cells.astype(object).map(str, na_action="ignore"), from_pandas=True)
    is_coded = pa.types.is_dictionary(column.type)
    if coded and is_coded and column.type.value_type in (pa.string(), pa.large_string()):
        return column.cast(_CODED)
    column = flat(column)
    kind = column.type
    if pa.types.is_floating(kind):
        return pc.if_else(pc.is_inf(column), None, column)
    is_other_text = pa.types.is_null(kind) or pa.types.is_large_string(kind)
    return column.cast(pa.string()) if is_other_text else column


def _mark_as_utf8(path: Path) -> None:
    """Add the byte order mark, without which Excel garbles accented letters."""
    marked = path.with_name(path.name + ".bom")
    try:
        with path.open("rb") as plain, marked.open("wb") as file:
            file.write(codecs.BOM_UTF8)
            shutil.copyfileobj(plain, file)
        marked.replace(path)
    finally:
        marked.unlink(missing_ok=True)
