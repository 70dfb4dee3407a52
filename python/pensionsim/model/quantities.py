"""The numbers that the rules are written in, so that one formula serves many lanes at once.

A lane is a simulated path, or a member of a census. A `Quantity` is a number on each lane:

- a float, if it is the same on all;
- a `PathValue`, which records what is done to it, for the compiled core to run later; or
- a `Column`, which holds the numbers, for rules that need a function that the core lacks.

A path value is `by_member` if it depends only on parameters, which stand for any member's numbers.

A rule cannot branch on a quantity. It multiplies by a flag, which is 1 or 0 on each lane.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pension_core import paths
from pension_core.paths import PathValue
from pensionsim.base.schedule import Floats
from pensionsim.model.timeline import INSTANT

# To a type checker a `Column` passes for a path value, whose arithmetic it has.
Quantity: TypeAlias = PathValue | float


class Column(np.ndarray[Any, np.dtype[np.float64]]):
    """A number for each lane. Like a float, it is never changed in place by ``+=``."""

    def _rebind(self, other: object) -> Any:
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = _rebind


class NotRecordable(Exception):
    """A rule needs its lanes as columns, since the core lacks a function that it calls."""


def column(numbers: ArrayLike) -> Any:
    """Make a quantity of an array."""
    return np.asarray(numbers, dtype=float).view(Column)


def as_array(quantity: Quantity, shape: int | tuple[int, ...]) -> Floats:
    """Give a float or a column as a plain array of this shape."""
    return np.full(shape, np.asarray(quantity), float)


def as_float(quantity: Quantity) -> float:
    """Give a quantity that is known to be the same on every lane."""
    assert isinstance(quantity, float)
    return quantity


def is_recorded(*quantities: Quantity) -> bool:
    """Say whether any of these is a path value, whose numbers are not at hand."""
    return PathValue in map(type, quantities)


def apply(function: Callable[..., ArrayLike], *arguments: Quantity) -> Quantity:
    """Call a function of equally long arrays on each lane."""
    recorded = [each for each in arguments if isinstance(each, PathValue)]
    if recorded and all(each.by_member for each in recorded):
        return paths.for_each_member(function, arguments)
    if recorded:
        raise NotRecordable
    arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(each, float)) for each in arguments))
    answer: Quantity = column(function(*arrays))
    return answer if has_column(*arguments) else float(np.asarray(answer)[0])


def has_column(*quantities: object) -> bool:
    """Say whether any of these is a NumPy column."""
    return Column in map(type, quantities)


exp, log, below = paths.exp, paths.log, paths.below
maximum, minimum = paths.maximum, paths.minimum


def at_least(years: Quantity, needed: Quantity) -> Quantity:
    """Flag the lanes on which an age or a service has reached `needed`, but for rounding."""
    return 1 - below(years, needed - INSTANT)


def never(flag: Quantity) -> bool:
    """Say whether a flag or an amount is known to be 0 on every lane."""
    return isinstance(flag, float) and flag == 0


def where(flag: Quantity, chosen: Quantity, otherwise: Quantity) -> Quantity:
    """Take `chosen` on the lanes where `flag` is 1."""
    if isinstance(flag, float):
        return chosen if flag else otherwise
    return flag * chosen + (1 - flag) * otherwise


def capped(amount: Quantity, cap: float | None) -> Quantity:
    """Limit an amount, if there is a cap."""
    return amount if cap is None or cap == math.inf else minimum(amount, cap)


def power(base: Quantity, years: Quantity) -> Quantity:
    """Compound a yearly factor, which is at least 0, over some years."""
    if isinstance(base, float) and isinstance(years, float):
        return math.pow(base, years)
    if isinstance(years, float) and years == 1:
        return base
    if isinstance(base, float) and base > 0:
        return exp(years * math.log(base))
    return exp(log(maximum(base, 1e-300)) * years) * below(0.0, base)


def sqrt(amount: Quantity) -> Quantity:
    """Take the square root."""
    return math.sqrt(amount) if isinstance(amount, float) else amount**0.5


def pick(table: Floats, place: Quantity) -> Quantity:
    """Give ``table[floor(place)]``, held at the two ends of the table."""
    if isinstance(place, PathValue):
        return paths.lookup(table, place)
    if isinstance(place, float):
        return float(table[min(max(int(place), 0), len(table) - 1)])
    picked: Quantity = column(table.take(np.asarray(place).astype(np.intp), mode="clip"))
    return picked
