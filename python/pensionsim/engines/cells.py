"""Sorting members into cells by some of their columns, and adding them up there."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pension_core.cells import sum_in_limbs
from pension_core.columns import distinct_rows

__all__ = ["in_order_of", "is_constant", "is_nothing", "number_rows", "sum_in_limbs"]


def is_constant(column: NDArray[Any]) -> bool:
    """Say whether every member has the same value."""
    return not len(column) or bool(column[-1] == column[0] and (column == column[0]).all())


def is_nothing(amounts: NDArray[Any]) -> bool:
    """Say whether every amount is 0. One that is broadcast is read only once."""
    if amounts.size and amounts.item(0):
        return False
    return not amounts[tuple(slice(None if stride else 1) for stride in amounts.strides)].any()


def number_rows(columns: Sequence[NDArray[Any]]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Number the distinct rows of some columns from 0, and give the first row of each."""
    import pandas as pd

    size = len(columns[0])
    keys = [
        each if each.dtype.kind in "fib" else pd.factorize(each, use_na_sentinel=False)[0]
        for each in columns
        if not is_constant(each)
    ]
    if not keys:
        return np.zeros(size, np.int64), np.zeros(min(size, 1), np.int64)
    return distinct_rows(keys)


def in_order_of(ranks: NDArray[np.intp]) -> NDArray[np.intp]:
    """Give the rows by rising rank, with ties as they came. It is quicker than a stable sort."""
    bits = len(ranks).bit_length()
    return np.asarray(np.sort((ranks << bits) + np.arange(len(ranks))) & ((1 << bits) - 1))
