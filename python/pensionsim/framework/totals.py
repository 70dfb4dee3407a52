"""Weighted sums over a census, which are the same however it is ordered or cut into chunks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.schedule import Floats
from pensionsim.engines.cells import is_nothing, number_rows, sum_in_limbs

if TYPE_CHECKING:
    import pandas as pd

# Each term is split into whole multiples of these, whose sums involve no rounding at all.
_QUANTA = 2.0 ** np.array([34, 8, -18, -44])

Terms: TypeAlias = Mapping[str, NDArray[Any] | None]  # columns by name, with None for one of 0
TermsOfSome: TypeAlias = Sequence[tuple[NDArray[np.intp], Terms]]  # each with its members' rows


class Cells:
    """Members sorted by the values of some columns."""

    def __init__(self, keys: Mapping[str, NDArray[Any]], weight: Floats) -> None:
        self._index, chosen = number_rows(list(keys.values()))
        self._weight = np.ascontiguousarray(weight)
        self._keys = {name: column[chosen] for name, column in keys.items()}

    def totals(self, labels: Mapping[str, str], terms: Terms, of_some: TermsOfSome = ()) -> Totals:
        """Add up each column of `terms` in every cell, weighted, and with NaN as 0."""
        keys = zip(*(column.tolist() for column in self._keys.values()), strict=True)
        cells = [(*labels.values(), *each) for each in keys]
        parts: list[tuple[slice | NDArray[np.intp], Terms]] = [(slice(None), terms), *of_some]
        names = list(dict.fromkeys(name for _, columns in parts for name in columns))
        limbs = np.zeros((len(cells), len(names), len(_QUANTA)), np.int64)
        for rows, columns in parts:
            given = {
                names.index(name): each
                for name, each in columns.items()
                if not (each is None or is_nothing(each))
            }
            weight, index = self._weight[rows], self._index[rows]
            sums = sum_in_limbs(given.values(), weight, index, len(cells), _QUANTA)
            limbs[:, list(given)] += sums.swapaxes(0, 1).astype(np.int64)
        return Totals((*labels, *self._keys), cells, tuple(names), limbs)


@dataclass(frozen=True)
class Totals:
    """Sums by cell. Those of two chunks merge with ``+``.

    Attributes
    ----------
    keys : tuple of str
        What tells the cells apart.
    cells : list of tuple
        The keys' values in each cell.
    names : tuple of str
        Of the sums.
    limbs : array
        By cell, name and quantum.
    """

    keys: tuple[str, ...]
    cells: list[tuple[Any, ...]]
    names: tuple[str, ...]
    limbs: NDArray[np.int64]

    def __add__(self, other: Totals) -> Totals:
        return Totals.of([self, other])

    @staticmethod
    def of(parts: Sequence[Totals]) -> Totals:
        """Add many at once, in a time that is linear in their cells."""
        keys = parts[0].keys
        names = tuple(dict.fromkeys(name for each in parts for name in each.names))
        limbs = np.concatenate([each._widened(names) for each in parts])
        cells = [cell for each in parts for cell in each.cells]
        return Totals(keys, cells, names, limbs)._grouped(keys)

    def _widened(self, names: tuple[str, ...]) -> NDArray[np.int64]:
        if names == self.names:
            return self.limbs
        limbs = np.zeros((len(self.cells), len(names), len(_QUANTA)), np.int64)
        limbs[:, list(map(names.index, self.names))] = self.limbs
        return limbs

    def _grouped(self, keys: tuple[str, ...]) -> Totals:
        """Merge the cells that agree in `keys`, in order of appearance."""
        cells = self.cells
        if keys != self.keys:
            columns = [[cell[at] for cell in cells] for at in map(self.keys.index, keys)]
            cells = list(zip(*columns, strict=True)) if keys else [()] * len(cells)
        numbers: dict[tuple[Any, ...], int] = {}
        rows = [numbers.setdefault(cell, len(numbers)) for cell in cells]
        if len(numbers) == len(cells):
            return Totals(keys, cells, self.names, self.limbs)
        order = np.argsort(rows, kind="stable")
        firsts = np.append(0, np.cumsum(np.bincount(rows))[:-1])
        limbs = np.add.reduceat(self.limbs[order], firsts)
        return Totals(keys, list(numbers), self.names, limbs)

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Totals:
        """Take the fields as JSON gives them back."""
        cells, limbs = list(map(tuple, data["cells"])), np.array(data["limbs"], np.int64)
        return cls(tuple(data["keys"]), cells, tuple(data["names"]), limbs)

    def by(
        self, labels: Sequence[str], keys: Sequence[str] = (), over: str = "valued"
    ) -> pd.DataFrame:
        """Give a row for each value of the `labels`, as they came, and of the `keys`, sorted.

        A sum named ``average_x`` is divided by the sum named `over`.
        """
        import pandas as pd

        merged = self._grouped((*labels, *keys))
        values = sum(merged.limbs[..., place] * quantum for place, quantum in enumerate(_QUANTA))
        sums = dict(zip(self.names, np.transpose(values), strict=True))
        for name in self.names:
            if name.startswith("average_"):
                sums[name] = sums[name] / np.where(sums[over] > 0, sums[over], np.nan)
        cells = dict(zip(merged.keys, map(list, zip(*merged.cells, strict=True)), strict=True))
        return pd.DataFrame(cells | sums).sort_values(list(keys), kind="stable", ignore_index=True)
