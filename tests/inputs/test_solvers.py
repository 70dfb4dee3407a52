"""The shared root and peak searches, on functions whose answers are known."""

import math

import pytest

from pensionsim.numerics.roots import find_peak, find_roots


@pytest.mark.parametrize(
    ("function", "roots"),
    [
        (lambda x: math.cos(3 * math.pi * x), [(1 / 6, False), (0.5, True), (5 / 6, False)]),
        (lambda x: (x - 0.52) * (x - 0.53), [(0.52, False), (0.53, True)]),  # between two points
        (lambda x: (0.01 - x) * (x - 0.02), [(0.01, True), (0.02, False)]),  # next to an end
        (lambda x: x - 0.25, [(0.25, True)]),  # on a point
        (lambda x: x * (1 - x), [(0, True), (1, False)]),
    ],
)
def test_all_roots_are_found(function, roots):
    found = find_roots(function, 0, 1).found
    assert [root.value for root in found] == pytest.approx([value for value, _ in roots], abs=1e-9)
    assert [root.rising for root in found] == [rising for _, rising in roots]


@pytest.mark.parametrize("sign", [-1, 0, 1])
def test_no_root_says_why(sign):
    roots = find_roots(lambda x: sign * ((x - 0.52) ** 2 + 1e-6), 0, 1)
    assert (roots.found, roots.sign) == ((), sign)


def test_the_highest_of_two_peaks_and_a_peak_at_an_end():
    peak = find_peak(lambda x: max(-((x - 0.2) ** 2), 1e-4 - (x - 0.75) ** 2), 0, 1)
    assert peak.value == pytest.approx(0.75, abs=1e-5)
    assert find_peak(math.sqrt, 0, 1).value == 1
