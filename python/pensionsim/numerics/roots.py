"""Vary an input until two scores meet, or until one is highest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from pensionsim.numerics.estimate import Estimate

Function = Callable[[float], float]


@dataclass(frozen=True)
class Root:
    """A point at which a function changes sign."""

    value: float
    rising: bool  # the function is positive above it


@dataclass(frozen=True)
class Roots:
    """All the roots in a range, in order.

    If there is none, `sign` says why: the function is positive (1), negative (-1) or zero (0)
    throughout.
    """

    found: tuple[Root, ...]
    sign: int | None = None


@dataclass(frozen=True)
class Peak:
    """The highest point of a function in a range."""

    value: float
    height: float


def find_roots(
    function: Function, low: float, high: float, *, points: int = 17, tolerance: float = 1e-10
) -> Roots:
    """Find every root from `low` to `high`.

    The range is scanned at `points` places. Where the function turns back towards zero between
    them, the turn is searched too, so that two close roots are not missed. `tolerance` is a share
    of the range.
    """
    from scipy.optimize import brentq

    function = cache(function)
    places = np.linspace(low, high, points).tolist()
    for sign in (1, -1):

        def nearness(place: float, sign: int = sign) -> float:
            return -sign * function(place)

        for left, centre, right in _turns(nearness, places[:points]):
            heights = [nearness(place) for place in (left, centre, right)]
            if max(heights) - min(heights) > -heights[1] > 0:
                places.append(_climb(nearness, left, right, 1e-4 * (high - low)))

    places.sort()
    signed = [place for place in places if function(place) != 0]
    if not signed:
        return Roots((), 0)
    found = [
        Root(brentq(function, left, right, xtol=tolerance * (high - low)), function(right) > 0)
        for left, right in pairwise(signed)
        if (function(left) > 0) != (function(right) > 0)
    ]
    if signed[0] != low:
        found.insert(0, Root(places[places.index(signed[0]) - 1], function(signed[0]) > 0))
    if signed[-1] != high:
        found.append(Root(places[places.index(signed[-1]) + 1], function(signed[-1]) < 0))
    return Roots(tuple(found), None if found else int(np.sign(function(low))))


def find_peak(
    function: Function, low: float, high: float, *, points: int = 11, tolerance: float = 1e-5
) -> Peak:
    """Find the highest point from `low` to `high`, ends included, refining every local peak."""
    function = cache(function)
    places = np.linspace(low, high, points).tolist()
    refined = [
        _climb(function, left, right, tolerance * (high - low))
        for left, _, right in _turns(function, places)
    ]
    best = max([*places, *refined], key=function)
    return Peak(best, function(best))


def root_estimate(
    function: Callable[[float], Estimate], root: float, low: float, high: float
) -> Estimate:
    """Give a root the error that the function's own error there implies."""
    at_root = function(root)
    if not at_root.error:
        return Estimate(root)
    reach = 1e-3 * (high - low) * (1 if root < (low + high) / 2 else -1)
    rise = function(root + reach).value - at_root.value
    return at_root.through(root, -reach / rise if rise else 0.0)


def peak_estimate(
    function: Callable[[float], Estimate], peak: float, low: float, high: float
) -> Estimate:
    """Give the place of a peak the error that the error of the function's slope implies."""
    reach = min(0.05 * (high - low), peak - low, high - peak)
    if reach < 1e-3 * (high - low):
        return Estimate(peak, bound=reach)
    left, middle, right = (function(peak + side * reach) for side in (-1, 0, 1))
    bend = 2 * middle.value - left.value - right.value
    if bend <= 0:  # flat, so any place is as good
        return Estimate(peak, bound=high - low)
    return (right - left).through(peak, reach / (2 * bend))


def _turns(function: Function, places: list[float]) -> list[tuple[float, float, float]]:
    """List each scanned local peak between its neighbours; an end is its own outer neighbour."""
    padded = [places[0], *places, places[-1]]
    return [
        (left, centre, right)
        for left, centre, right in zip(padded, padded[1:], padded[2:], strict=False)
        if function(left) <= function(centre) >= function(right)
        and function(centre) > min(function(left), function(right))
    ]


def _climb(function: Function, left: float, right: float, tolerance: float) -> float:
    from scipy.optimize import minimize_scalar

    search = minimize_scalar(
        lambda place: -function(float(place)),
        bounds=(left, right),
        method="bounded",
        options={"xatol": tolerance},
    )
    return float(search.x)
