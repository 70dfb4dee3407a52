"""Whether an average rests on paths too rare for its stated error to hold.

A sample that lacks those paths looks calm, so its extremes cannot tell. Instead a lognormal tail
is fitted to many of the largest terms, to see what it puts beyond the reach of the sample.
"""

import math
from statistics import NormalDist

import numpy as np

from pensionsim.base.notes import Note, caution
from pensionsim.base.schedule import Floats

_FEWEST_PATHS = 12  # that show a tail at all
_SMALL_SHARE = 0.03  # of the variance: if no term has more, the tail is well filled
_MOST_UNSEEN = 0.3  # standard errors; for lognormal terms, 1.96 errors then cover about 92%
_NORMAL = NormalDist()


def rests_on_rare_paths(terms: Floats) -> bool:
    """Say whether 1.96 standard errors of the mean of these terms may cover under 90%.

    It is the terms far above 0 that may be rare.
    """
    paths = len(terms)
    gaps = terms - terms.mean()
    if paths < _FEWEST_PATHS or gaps.max() ** 2 <= _SMALL_SHARE * np.einsum("i,i", gaps, gaps):
        return False
    count = min(paths // 3, round(4 * math.sqrt(paths)))
    largest = np.sort(np.partition(terms, -count)[-count:])
    if largest[0] <= 0:
        return True
    from scipy.special import ndtri

    scores = -ndtri((np.arange(count, 0, -1) - 0.375) / (paths + 0.25))
    slope, level = np.polyfit(scores, np.log(largest), 1).tolist()
    if slope > 10:
        return True
    reach = -_NORMAL.inv_cdf(1 / paths)
    edge = math.exp(level + slope * reach)
    unseen = paths * math.exp(level + slope**2 / 2) * _NORMAL.cdf(slope - reach) - edge
    # An outlier counts too: the fitted tail has then proved too light.
    unseen = max(unseen, (float(largest[-1]) - edge) / 30)
    return bool(unseen > _MOST_UNSEEN * np.minimum(terms, edge).std() * math.sqrt(paths))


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
