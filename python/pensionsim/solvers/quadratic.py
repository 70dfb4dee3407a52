"""The amount of something risky at which a mean-variance score meets a target."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from pensionsim.schedule import Floats

T = TypeVar("T")


@dataclass(frozen=True)
class Solution(Generic[T]):
    """Where a score that rises, and may then fall, meets a target. What does not exist is NaN.

    Attributes
    ----------
    lower, upper
        The amounts at which the score rises through the target, and falls back through it.
    peak, peak_score
        The amount with the highest score, and that score.
    """

    lower: T
    upper: T
    peak: T
    peak_score: T


def solve_quadratic(score: Floats, slope: Floats, bend: Floats, target: Floats) -> Solution[Floats]:
    """Solve ``score + slope * t - bend * t**2 = target``, for a `bend` of at least 0."""
    gap = target - score
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.sqrt(slope * slope - 4 * bend * gap)
        peak = slope / np.where(bend > 0, 2 * bend, np.nan)
        upper = peak + spread / (2 * bend)
        # The first form loses no digits when the bend is slight, nor the second when it is not.
        lower = np.where(slope > 0, 2 * gap / (slope + spread), 2 * peak - upper)
    lower[(gap > 0) & (slope <= 0)] = np.nan  # only taking some away would help
    lower[gap == 0] = 0.0
    return Solution(lower, upper, peak, score + slope * peak / 2)
