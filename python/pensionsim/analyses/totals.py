"""Weighted sums over a census, which are the same however it is ordered or cut into chunks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pensionsim.engines.cohorts import number_rows
from pensionsim.schedule import Floats

if TYPE_CHECKING:
    import pandas as pd

# Each term is split into whole multiples of these, whose sums involve no rounding at all.
_QUANTA = (2.0**34, 2.0**8, 2.0**-18, 2.0**-44)
_ROWS_AT_ONCE = 32_768


class Cells:
    """Members sorted by the values of some columns."""

    def __init__(self, keys: Mapping[str, NDArray[Any]], weight: Floats) -> None:
        self._index, self._weight = number_rows(list(keys.values())), weight
        chosen = np.empty(self._index.max() + 1, dtype=int)
        chosen[self._index] = np.arange(len(weight))
        self._keys = {name: column[chosen] for name, column in keys.items()}
        self._count = len(chosen)

    def totals(self, labels: Mapping[str, str], terms: Mapping[str, NDArray[Any]]) -> Totals:
        """Add up each column of `terms` in every cell, weighted, and with NaN as 0."""
        import pandas as pd

        sums = {
            (name, place): limb
            for name, column in terms.items()
            for place, limb in enumerate(self._sum(column))
        }
        index = pd.MultiIndex.from_frame(pd.DataFrame({**labels, **self._keys}))
        return Totals(pd.DataFrame(sums, index=index))

    def _sum(self, column: NDArray[Any]) -> NDArray[np.int64]:
        limbs = np.zeros((len(_QUANTA), self._count), dtype=np.int64)
        for first in range(0, len(column), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            rest = column[rows] * self._weight[rows]
            rest[np.isnan(rest)] = 0.0
            for limb, quantum in zip(limbs, _QUANTA, strict=True):
                if max(rest.max(), -rest.min()) >= quantum / 2:
                    whole = np.rint(rest * (1 / quantum))
                    limb += np.bincount(self._index[rows], whole, self._count).astype(np.int64)
                    rest -= whole * quantum
        return limbs


@dataclass(frozen=True)
class Totals:
    """Sums by cell. Those of two chunks merge with ``+``."""

    limbs: pd.DataFrame

    def __add__(self, other: Totals) -> Totals:
        import pandas as pd

        both = pd.concat([self.limbs.astype("Int64"), other.limbs.astype("Int64")])
        levels = list(range(both.index.nlevels))
        return Totals(both.groupby(level=levels, dropna=False, sort=False).sum().astype(np.int64))

    def as_data(self) -> dict[str, Any]:
        """Give the sums as plain data."""
        return {str(name): part for name, part in self.limbs.to_dict("tight").items()}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Totals:
        """Undo `as_data`, after a passage through JSON."""
        import pandas as pd

        labels = {axis: list(map(tuple, data[axis])) for axis in ("index", "columns")}
        return cls(pd.DataFrame.from_dict(data | labels, "tight"))

    def by(
        self, labels: Sequence[str], keys: Sequence[str] = (), over: str = "valued"
    ) -> pd.DataFrame:
        """Give a row for each value of the `labels`, as they came, and of the `keys`, sorted.

        A sum named ``average_x`` is divided by the sum named `over`.
        """
        import pandas as pd

        limbs = self.limbs.groupby(level=[*labels, *keys], dropna=False, sort=False).sum()
        sums = pd.DataFrame(
            {
                name: sum(limbs[name, place] * quantum for place, quantum in enumerate(_QUANTA))
                for name in limbs.columns.unique(0)
            }
        )
        for name in sums.columns[sums.columns.str.startswith("average_")]:
            sums[name] /= sums[over].where(sums[over] > 0)
        return sums.reset_index().sort_values(list(keys), kind="stable", ignore_index=True)
