"""Functions that are read off a polynomial in each piece, against the functions themselves."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from pensionsim.model.piecewise import Piecewise

POINTS = (1 - np.cos(np.pi * (np.arange(10) + 0.5) / 10)) / 2


def smooth(pieces, parts):
    """It jumps at the start of each piece, and later pieces have a further function."""
    functions = [np.exp(pieces + parts / 10), pieces + (parts == 0) + parts**2, 1.0 * (pieces > 7)]
    return np.column_stack(functions[: 2 + (pieces.max() > 7)])


def members(size):
    rng = np.random.default_rng(0)
    return rng.integers(10, size=size), rng.uniform(0, 1, size) * (rng.uniform(size=size) < 0.7)


def test_values_and_totals_are_those_of_the_functions():
    pieces, parts = members(200)
    places, expected = Piecewise(POINTS).find(pieces, parts, smooth), smooth(pieces, parts)
    assert_allclose(places.values().T, expected, rtol=1e-13, atol=1e-14)
    weights, groups = np.linspace(1, 2, 200), np.arange(200) % 3 * 2
    by_group = [weights[groups == each] @ expected[groups == each, 1:] for each in range(5)]
    assert_allclose(places.totals(weights, groups, slice(1, None)), by_group, rtol=1e-13)


def test_each_piece_is_worked_out_once_and_no_bit_depends_on_when():
    pieces, parts = members(200)
    together, asked = Piecewise(POINTS).find(pieces, parts, smooth).values(), []

    def counted(pieces, parts):
        asked.extend(zip(pieces, parts, strict=True))
        return smooth(pieces, parts)

    apart = Piecewise(POINTS)
    for row in np.argsort(pieces):
        own = apart.find(pieces[[row]], parts[[row]], counted).values()[:, 0]
        assert_array_equal(own, together[: len(own), row])
    assert len(asked) == len(set(asked))


def test_a_function_with_a_kink_is_unknown_in_that_piece_alone():
    def kinked(pieces, parts):
        return np.column_stack([1 + np.abs(pieces + parts - 1.3), 1 + parts])

    places = Piecewise(POINTS, 1e-9).find(np.arange(3), np.full(3, 0.5), kinked)
    assert_allclose(places.values(), [[1.8, np.nan, 2.2], [1.5] * 3], rtol=1e-13)
