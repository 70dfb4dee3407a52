"""Gathering the rows of a census's chunks into one table."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pensionsim.framework.member_rows import CategoryColumn, MemberRows, RowColumn

if TYPE_CHECKING:
    import pandas as pd

_FEW_ROWS, _MANY_ROWS = 1 << 16, 1 << 20


class HeldRows:
    """Takes in rows as they come, so that little is left to do once the last are valued."""

    def __init__(self, most_rows: int) -> None:
        self.count, self._most_rows = 0, most_rows
        self._runs: list[_AlikeRows] = []

    def add(self, rows: MemberRows) -> None:
        """Put some rows below the others."""
        form = [(name, *_kind(column)) for name, column in rows.columns.items()]
        if self._runs and self._runs[-1].form == form:
            self._runs[-1].add(rows, self._most_rows)
        else:
            self._runs.append(_AlikeRows(form, rows))
        self.count += len(rows)

    def whole(self) -> MemberRows:
        """Give all the rows. A column that some lack is missing there."""
        import pandas as pd

        runs = [run.whole() for run in self._runs]
        if len(runs) == 1:
            return runs[0]
        return MemberRows.of(pd.concat([each.table() for each in runs], ignore_index=True))


def _kind(column: RowColumn) -> tuple[object, ...]:
    if isinstance(column, CategoryColumn):
        return CategoryColumn, column.choices, column.codes.dtype
    return type(column), column.dtype


class _AlikeRows:
    """Rows with the same columns. After the first, their numbers are copied as they come."""

    def __init__(self, form: list[tuple[object, ...]], first: MemberRows) -> None:
        self.form, self._first, self._count = form, first, len(first)
        self._numbers: dict[Any, NDArray[Any]] = {}
        self._others: dict[Any, list[pd.Series[Any]]] = {}

    def add(self, rows: MemberRows, most_rows: int) -> None:
        start = self._count
        self._count += len(rows)
        # A long table is slow to copy, and room that is not written takes no memory.
        room = 2 * start if start < _FEW_ROWS else max(4 * start, _MANY_ROWS)
        for name, column in rows.columns.items():
            first, new = _contents(self._first.columns[name]), _contents(column)
            if not isinstance(new, np.ndarray):
                self._others.setdefault(name, [first]).append(new)
            elif start < self._count:
                if len(held := self._numbers.get(name, first)) < self._count:
                    size = max(min(room, most_rows), self._count)
                    self._numbers[name] = np.empty(size, new.dtype)
                    self._numbers[name][:start] = held[:start]
                self._numbers[name][start : self._count] = new

    def whole(self) -> MemberRows:
        import pandas as pd

        columns = dict(self._first.columns)
        for name, parts in self._others.items():
            columns[name] = pd.concat(parts, ignore_index=True)
        for name, held in self._numbers.items():
            first, numbers = columns[name], held[: self._count]
            columns[name] = (
                replace(first, codes=numbers) if isinstance(first, CategoryColumn) else numbers
            )
        return MemberRows(columns)


def _contents(column: RowColumn) -> Any:
    return column.codes if isinstance(column, CategoryColumn) else column
