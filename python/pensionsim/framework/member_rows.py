"""Rows of members, kept as bare columns until a table is wanted.

Making and reading a DataFrame holds Python's lock for milliseconds, which stops the other threads.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pensionsim.results.record import text_index

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class CategoryColumn:
    """A column of text, as a place in `choices` for each member; -1 is no text."""

    choices: tuple[str, ...]
    codes: NDArray[Any]

    @classmethod
    def first_true(cls, cases: Mapping[str, NDArray[np.bool_]]) -> CategoryColumn:
        """Give each member the first text whose condition holds."""
        choices = tuple(cases)
        none, *codes = np.arange(-1, len(choices), dtype=_code_type(choices))
        return cls(choices, np.select(list(cases.values()), codes, none))

    @classmethod
    def in_turn(cls, texts: Sequence[str], times: int) -> CategoryColumn:
        """Go through some texts, again and again."""
        choices = tuple(dict.fromkeys(texts))
        codes = np.array([choices.index(text) for text in texts], _code_type(choices))
        return cls(choices, np.tile(codes, times))

    def __len__(self) -> int:
        return len(self.codes)

    def as_pandas(self) -> pd.Categorical[Any]:
        """Give the column of a table."""
        import pandas as pd

        return pd.Categorical.from_codes(self.codes, text_index(self.choices), validate=False)


RowColumn: TypeAlias = "NDArray[Any] | CategoryColumn | pd.Series[Any]"


@dataclass(frozen=True)
class MemberRows:
    """Columns of one length, by name. An array holds numbers; text is in one of the other kinds."""

    columns: Mapping[Any, RowColumn]

    @classmethod
    def of(cls, table: pd.DataFrame) -> MemberRows:
        """Take a table apart."""
        return cls(dict(table.items()))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def without(self, *names: str) -> MemberRows:
        """Leave out some columns."""
        return MemberRows({name: each for name, each in self.columns.items() if name not in names})

    def table(self) -> pd.DataFrame:
        """Give the table, which shares the columns' memory."""
        import pandas as pd

        columns = {
            name: column.as_pandas() if isinstance(column, CategoryColumn) else column
            for name, column in self.columns.items()
        }
        return pd.DataFrame(columns, copy=False)


def _code_type(choices: Sequence[str]) -> np.dtype[Any]:
    return np.min_scalar_type(-1 - len(choices))
