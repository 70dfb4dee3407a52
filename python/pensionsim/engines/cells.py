"""Sorting members into cells by some of their columns, and adding them up there."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pension_core.cells import sum_in_limbs

__all__ = ["examples_of", "in_order_of", "is_constant", "number_rows", "sum_in_limbs"]


def is_constant(column: NDArray[Any]) -> bool:
    """Say whether every member has the same value."""
    return not len(column) or bool(column[-1] == column[0] and (column == column[0]).all())


def number_rows(columns: Sequence[NDArray[Any]]) -> NDArray[np.int64]:
    """Number the distinct rows of some columns from 0, in order of appearance."""
    import pandas as pd

    index, count, is_in_order = np.zeros(len(columns[0]), dtype=np.int64), 1, True
    for cells in columns:
        if not is_constant(cells):
            if count * len(index) >= 2**62:
                index, count = pd.factorize(index)[0].astype(np.int64), len(index)
            codes, values = pd.factorize(cells, use_na_sentinel=False)
            index, count, is_in_order = index * len(values) + codes, count * len(values), count == 1
    return index if is_in_order else pd.factorize(index)[0].astype(np.int64, copy=False)


def examples_of(numbers: NDArray[np.int64]) -> NDArray[np.intp]:
    """Give a row that has each of `number_rows`."""
    rows = np.empty(numbers.max() + 1, dtype=np.intp)
    rows[numbers] = np.arange(len(numbers))
    return rows


def in_order_of(ranks: NDArray[np.intp]) -> NDArray[np.intp]:
    """Give the rows by rising rank, with ties as they came. It is quicker than a stable sort."""
    bits = len(ranks).bit_length()
    return np.asarray(np.sort((ranks << bits) + np.arange(len(ranks))) & ((1 << bits) - 1))
