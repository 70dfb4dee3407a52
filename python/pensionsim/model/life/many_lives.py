"""Value a census at the cost of its distinct lives, however finely its ages are given.

Within a month of age a pension's value is smooth, because birthdays, instalments and the ends of
years all fall on whole months. So all who share a month are read off one cubic. Which rule serves
a member depends on that member alone, never on who else is in the census.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pension_core.columns import distinct_rows
from pensionsim.base.schedule import Floats
from pensionsim.model.life.lifetimes import whole_age
from pensionsim.model.life.pension_payments import Pension
from pensionsim.model.piecewise import Places, polynomial_through

LifeValues = Callable[
    [Pension, Floats, Floats], Floats
]  # of ages and retirement ages; a row for each

POINTS = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2  # Chebyshev's, within a month
_LAST_YEARS = 10  # of a table, where survival falls too steeply for a cubic


def for_many(
    pension: Pension, age: Floats, retirement_age: Floats, value: LifeValues, *, by_generation: bool
) -> Floats:
    """Give `value` for each life.

    With `by_generation`, the age of one who has yet to retire matters only in whole years.
    """
    is_active = age < retirement_age
    retiring = np.maximum(age, retirement_age)
    by_retirement = is_active & by_generation
    # One age varies and the other is fixed; of a past retirement, only the whole age matters.
    varying = np.where(by_retirement, retirement_age, age)
    fixed = np.where(is_active, retirement_age, whole_age(retirement_age))
    fixed = np.where(by_retirement, whole_age(age), fixed)

    is_smooth = ~is_whole_month(varying) & is_whole_month(fixed)
    is_smooth &= pension.member.retired.longest(pension.start(retiring)) > _LAST_YEARS
    if (start_age := pension.terms.start_age) is not None:  # a wait that varies moves the dates
        is_smooth &= (varying < retiring) | (retiring > start_age + 1 / 12)

    parts = []
    for swapped in (False, True):
        order = slice(None, None, -1 if swapped else 1)
        if (rows := (by_retirement == swapped) & ~is_smooth).any():
            *ages, life = _distinct(varying[rows], fixed[rows])
            parts.append((rows, value(pension, *ages[order])[life]))
        if (rows := (by_retirement == swapped) & is_smooth).any():
            month, part = np.divmod(varying[rows] * 12, 1)
            months, others, life = _distinct(month, fixed[rows])
            ages = [((months[:, None] + POINTS) / 12).ravel(), np.repeat(others, len(POINTS))]
            parts.append((rows, _on_cubics(value(pension, *ages[order]), life, part)))
    values = np.zeros((len(age), max(part.shape[1] for _, part in parts)))
    for rows, part in parts:
        values[rows, : part.shape[1]] = part
    return values


def is_whole_month(age: Floats) -> NDArray[np.bool_]:
    """Flag the ages that are a whole number of months, but for rounding."""
    return np.asarray(np.abs(age * 12 - np.rint(age * 12)) < 1e-7)


def _distinct(first: Floats, second: Floats) -> tuple[Floats, Floats, NDArray[np.intp]]:
    """Give the distinct pairs, and which of them each pair is."""
    which, examples = distinct_rows([first, second])
    return first[examples], second[examples], which


def _on_cubics(at_points: Floats, which: NDArray[np.intp], part: Floats) -> Floats:
    """Interpolate, given a row for each of `POINTS` of each cubic in turn."""
    width, size = at_points.shape[1], len(POINTS)
    terms = polynomial_through(POINTS, at_points.reshape(-1, size, width)).reshape(-1, width)
    edges = np.arange(0, len(terms) + 1, size, dtype=np.int64)
    return Places(terms, edges, which.astype(np.int64), 2 * part - 1).values().T
