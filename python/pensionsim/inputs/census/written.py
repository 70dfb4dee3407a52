"""Members who are written out in a scenario, and not kept in a file."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pensionsim.base.errors import InputError


class WrittenRows(pd.DataFrame):
    """A table that a result's inputs keep whole, so that the result can be run again."""

    def as_data(self) -> list[dict[Any, Any]]:
        """Give the rows as they were written."""
        rows = self.to_dict("records")
        return [{name: cell for name, cell in row.items() if pd.notna(cell)} for row in rows]


def written_rows(rows: Sequence[object]) -> WrittenRows:
    """Make a table of rows that each name their own columns."""
    for number, row in enumerate(rows, 1):
        is_row = isinstance(row, Mapping) and not any(map(pd.api.types.is_list_like, row.values()))
        if not is_row:
            problem = f"row {number} must be a table of cells, such as {{age = 40}}, got {row!r}"
            raise InputError(problem)
    return WrittenRows(list(rows))
