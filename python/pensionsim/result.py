"""What every analysis returns."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TextIO

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

FORMAT = 1
_BLOCK = 10_000  # rows turned into Python objects at a time

# "rate" is any fraction shown as a percentage. "measure" is money or a rate, as the row's own
# `measure` column says. A name with no unit is shown as a plain number.
Unit = Literal["money", "rate", "years", "count", "measure"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The answer to an analysis, with all that is needed to audit and repeat it.

    Each table is also an attribute: ``result.scores`` is ``result.tables["scores"]``. The
    accuracy of a number ``x`` is ``x_error``. What does not exist is None (missing, in a table),
    with a note that says why.

    Attributes
    ----------
    conclusion : str
        The answer in plain words.
    summary : dict
        Single numbers by name.
    tables : dict of DataFrame
    units : dict
        The unit of each summary name or column, or of one table's column as ``"table.column"``.
    method : str
        The engines that were used.
    notes : tuple of str
        Conventions and cautions that bear on this result.
    analysis : str
    inputs : dict
        Every input, defaults included, laid out as a scenario file.
    files : dict
        The SHA-256 of each data file.
    seed : int
    version, cpu_target : str
        The same version, target and inputs give the same bits.
    """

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

    def _repr_html_(self) -> str:
        from pensionsim.report.page import fragment

        return fragment(self)

    @property
    def charts(self) -> list[str]:
        """The names of the charts that `plot` can draw, the main one first."""
        from pensionsim.report.charts import charts

        return list(dict.fromkeys(chart.name for chart in charts(self)))

    def plot(
        self, name: str | None = None, *, ax: Axes | None = None, preference: str | None = None
    ) -> Axes:
        """Draw a chart with matplotlib, and return its axes.

        Parameters
        ----------
        name : str, optional
            One of `charts`; by default the first.
        ax : Axes, optional
            Where to draw; by default in a new figure.
        preference : str, optional
            Draw for this preference alone. A chart that shows only one takes the first by default.
        """
        from pensionsim.report.charts import plot

        return plot(self, name, ax, preference)

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain data, as ``--json`` prints it."""
        data = {each.name: getattr(self, each.name) for each in fields(self)}
        data["tables"] = {}
        data["columns"] = {name: dict(rows.dtypes.map(str)) for name, rows in self.tables.items()}
        plain: dict[str, Any] = _plain({"format": FORMAT, "analysis": self.analysis, **data})
        plain["tables"] = {name: list(plain_rows(rows)) for name, rows in self.tables.items()}
        return plain

    def save(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write the result in the format that the extension names, and list the files written.

        An .html file is a report to read, and a .json or .xlsx file holds the whole result. A .csv
        or .parquet file holds the main table, which is `members` if there is one and else the
        first; the other tables and the summary go beside it, as in out_groups.csv. Files appear
        whole or not at all, and an input of the run is never replaced.
        """
        from pensionsim.saving import save_result

        return save_result(self, Path(path))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Result:
        """Read a result that was saved as JSON."""
        from pensionsim.loading import load_result

        return load_result(Path(path))


def unit_of(result: Result, name: str, table: str = "summary") -> Unit | None:
    """Look up the unit of a column or a summary name; an error has the unit of its number."""
    name = name.removesuffix("_error")
    return result.units.get(f"{table}.{name}", result.units.get(name))


def table(rows: Iterable[Mapping[str, Any]] | Mapping[str, Any]) -> pd.DataFrame:
    """Make a result's table from rows, or from columns by name."""
    import pandas as pd

    return pd.DataFrame(dict(rows) if isinstance(rows, Mapping) else list(rows))


def plain_rows(rows: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Give the rows of a table as plain data, with None for what does not exist."""
    names = [str(name) for name in rows.columns]
    for start in range(0, len(rows), _BLOCK):
        block = rows.iloc[start : start + _BLOCK]
        columns = [map(_plain, cells.tolist()) for _, cells in block.items()]
        yield from (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))


def write_json(result: Result, file: TextIO) -> None:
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
