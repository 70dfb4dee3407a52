"""Richardson's extrapolation: from answers on ever finer grids to their limit."""

from typing import TypeVar

from pensionsim.base.schedule import Floats
from pensionsim.numerics.estimate import Estimate

Answer = TypeVar("Answer", float, Floats, Estimate)


def extrapolated(coarse: Answer, fine: Answer, gain: float = 4) -> Answer:
    """Remove the leading error, which is `gain` times as large in `coarse` as in `fine`.

    Halving the step of a second-order method gives a gain of 4.

    Examples
    --------
    The trapezoid rule for the integral of x² from 0 to 3, in one step and in two:

    >>> extrapolated(13.5, 10.125)
    9.0
    """
    return fine + (fine - coarse) / (gain - 1)


def from_two_grids(coarse: float, fine: float) -> Estimate:
    """Extrapolate a second-order method, taking the whole gap between the grids as the error."""
    return Estimate(extrapolated(coarse, fine), bound=abs(fine - coarse))


def from_three_grids(coarse: float, middle: float, fine: float, *, doubt: float) -> Estimate:
    """Extrapolate from the finer two, with an error from how far the coarser two disagree.

    The two may agree by chance, so the share `doubt` of the last gap is added to the error.
    """
    best, previous = extrapolated(middle, fine), extrapolated(coarse, middle)
    return Estimate(best, bound=abs(best - previous) / 2 + doubt * abs(fine - middle))
