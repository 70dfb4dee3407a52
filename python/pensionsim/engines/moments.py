"""Exact means and variances in a yearly economy."""

from pensionsim.errors import NotCovered
from pensionsim.outcome import Measure, Outcome
from pensionsim.study import Study


def moment_outcome(study: Study, name: str, measure: Measure) -> Outcome:
    """Give the mean and variance of a plan of a resolved study."""
    raise NotCovered("the moments method does not cover this case")
