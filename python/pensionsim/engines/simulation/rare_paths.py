"""Whether an average rests on paths too rare for its stated error to hold.

A sample that lacks those paths looks calm, so its extremes cannot tell. Instead a lognormal tail
is fitted to many of the largest terms, to see what it puts beyond the reach of the sample.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pension_core.samples import summarise
from pensionsim.base.notes import Note, caution
from pensionsim.base.schedule import Floats

_FEWEST_PATHS = 12  # that show a tail at all
_SMALL_SHARE = 0.03  # of the variance: if no term has more, the tail is well filled
_MOST_UNSEEN = 0.3  # standard errors; for lognormal terms, 1.96 errors then cover about 92%


def rests_on_rare_paths(terms: Floats) -> bool:
    """Say whether 1.96 standard errors of the mean of these terms may cover under 90%.

    It is the terms far above 0 that may be rare.
    """
    mean, squares, *_, most = summarise(np.ascontiguousarray(terms[None], float))
    return bool(rest_on_rare_paths(terms[None], most - mean, squares)[0])


def rest_on_rare_paths(terms: Floats, widest: Floats, squares: Floats) -> NDArray[np.bool_]:
    """Say so for each row, given its greatest gap above its mean and the sum of squared gaps."""
    paths = terms.shape[1]
    found: NDArray[np.bool_] = (widest**2 > _SMALL_SHARE * squares) & (paths >= _FEWEST_PATHS)
    if not found.any():
        return found
    from scipy.special import ndtr, ndtri

    terms, count = terms[found], min(paths // 3, round(4 * math.sqrt(paths)))
    terms.partition(-count)
    largest = np.sort(terms[:, -count:])
    scores = -ndtri((np.arange(count, 0, -1) - 0.375) / (paths + 0.25))
    reach, centred = -ndtri(1 / paths), scores - scores.mean()
    with np.errstate(all="ignore"):
        logs = np.log(largest)
        slope = (logs * centred).sum(axis=1) / (centred @ centred)
        level = logs.mean(axis=1) - slope * scores.mean()
        edge = np.exp(level + slope * reach)
        unseen = paths * np.exp(level + slope**2 / 2) * ndtr(slope - reach) - edge
        # An outlier counts too: the fitted tail has then proved too light.
        unseen = np.maximum(unseen, (largest[:, -1] - edge) / 30)
        spread = np.sqrt(summarise(np.minimum(terms, edge[:, None], out=terms))[1])
    found[found.copy()] = (largest[:, 0] <= 0) | (slope > 10) | (unseen > _MOST_UNSEEN * spread)
    return found


def warn_of_rare_paths(risk_aversion: float | None = None) -> None:
    """Give the warning for a score that rests on rare paths."""
    start = "Under your utility function"
    if risk_aversion is not None:
        start = f"At risk aversion {risk_aversion:g}"
    caution(
        Note(
            f"{start} a few extreme paths decide a score, so it may be off by more than its "
            "stated error.",
            "Raise engine.paths, and see whether the score moves.",
            "method",
        )
    )
