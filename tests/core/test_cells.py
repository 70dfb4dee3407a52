"""Sums by cell against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pension_core.cells import add_to_cells, sum_in_limbs
from pension_core.columns import distinct_rows

pytestmark = pytest.mark.usefixtures("each_target")
QUANTA = 2.0 ** np.array([34, 8, -18, -44])


@pytest.mark.parametrize("size", [1, 255, 257, 700])
def test_limbs_hold_the_exact_sum_in_any_order(size):
    rng = np.random.default_rng(size)
    amounts = rng.choice([-1, 1], size) * 10 ** rng.uniform(-6, 13, size)
    amounts[::50] = np.nan
    weights, cells, order = (
        rng.uniform(0, 3, size),
        rng.integers(3, size=size),
        rng.permutation(size),
    )
    (limbs,) = sum_in_limbs([amounts], weights, cells, 3, QUANTA)
    assert_array_equal(
        sum_in_limbs([amounts[order]], weights[order], cells[order], 3, QUANTA), [limbs]
    )
    products = np.nan_to_num(amounts * weights)
    for cell, own in enumerate(limbs):
        exact = sum(map(Fraction, products[cells == cell]))
        assert abs(sum(map(Fraction, own * QUANTA)) - exact) <= size * QUANTA[-1] / 2


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("lanes", [1, 7, 8, 100])
def test_rows_are_added_into_their_cells(lanes, width):
    rng = np.random.default_rng(lanes)
    rows, weights = rng.uniform(0, 1000, (5, lanes)), rng.uniform(0, 2, (2, lanes))
    rows[0], rows[1] = np.sort(rng.integers(3, size=lanes)), rng.integers(4, size=lanes)
    entries = np.array([[2, -1, 5], [3, 0, 1], [4, 0, 0], [2, 1, 2], [4, -1, 0], [3, 1, 0]])
    sums, expected = np.zeros((6, width)), np.zeros((6, 2))
    add_to_cells(rows, entries, *weights, sums)
    for row, cell_row, offset in entries:
        cells = offset + rows[cell_row].astype(int) * (cell_row >= 0)
        np.add.at(expected, cells, (rows[row] * weights).T)
    assert_allclose(sums.reshape(6, -1, 2).sum(axis=1), expected, rtol=1e-13, atol=2.0**-36 * lanes)


@pytest.mark.parametrize(("width", "kinds"), [(1, 3), (3, 12), (2, 5000), (70, 2)])
def test_distinct_rows_are_numbered_as_pandas_groups_them(width, kinds):
    rng = np.random.default_rng(width)
    choices = np.append([np.nan, 0.0], rng.normal(size=kinds))
    table = rng.choice(choices, (20_000, width)) * rng.choice([-1, 1], (20_000, width))
    expected = pd.DataFrame(table).groupby(list(range(width)), sort=False, dropna=False).ngroup()
    numbers, firsts = distinct_rows(table.T)
    assert numbers.tolist() == expected.tolist()
    assert firsts.tolist() == np.unique(expected, return_index=True)[1].tolist()
