"""Gathering the rows of a census's chunks into one table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pensionsim.base.schedule import Floats

if TYPE_CHECKING:
    import pandas as pd

_FEW_ROWS, _MANY_ROWS = 1 << 16, 1 << 20


class HeldRows:
    """Takes in tables as they come, so that little is left to do once the last is valued."""

    def __init__(self, most_rows: int) -> None:
        self.count, self._most_rows = 0, most_rows
        self._runs: list[_AlikeTables] = []

    def add(self, rows: pd.DataFrame) -> None:
        """Put some rows below the others."""
        columns: dict[Any, pd.Series[Any]] = dict(rows.items())
        form = [(name, column.dtype) for name, column in columns.items()]
        if self._runs and self._runs[-1].form == form:
            self._runs[-1].add(columns, self._most_rows)
        else:
            self._runs.append(_AlikeTables(form, rows))
        self.count += len(rows)

    def table(self) -> pd.DataFrame:
        """Give all the rows. A column that some lack is missing there."""
        import pandas as pd

        tables = [run.table() for run in self._runs]
        return tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)


class _AlikeTables:
    """Tables with the same columns. From the second on, their numbers are copied as they come."""

    def __init__(self, form: list[tuple[Any, Any]], first: pd.DataFrame) -> None:
        self.form, self._count = form, len(first)
        self._only: pd.DataFrame | None = first
        self._numbers: dict[Any, Floats] = {}
        self._others: dict[Any, list[pd.Series[Any]]] = {}

    def add(self, columns: dict[Any, pd.Series[Any]], most_rows: int) -> None:
        if self._only is not None:
            for name, column in self._only.items():
                if column.dtype == np.float64:
                    self._numbers[name] = column.to_numpy()
                else:
                    self._others[name] = [column]
            self._only = None
        start = self._count
        self._count += len(next(iter(columns.values())))
        # A long table is slow to copy, and room that is not written takes no memory.
        room = 2 * start if start < _FEW_ROWS else max(4 * start, _MANY_ROWS)
        for name, held in self._numbers.items():
            if len(held) < self._count:
                self._numbers[name] = np.empty(max(min(room, most_rows), self._count))
                self._numbers[name][:start] = held[:start]
            if start < self._count:
                self._numbers[name][start : self._count] = columns[name].to_numpy()
        for name, parts in self._others.items():
            parts.append(columns[name])

    def table(self) -> pd.DataFrame:
        import pandas as pd

        if self._only is not None:
            return self._only
        columns = {
            name: pd.concat(self._others[name], ignore_index=True)
            if name in self._others
            else self._numbers[name][: self._count]
            for name, _ in self.form
        }
        return pd.DataFrame(columns, copy=False)
