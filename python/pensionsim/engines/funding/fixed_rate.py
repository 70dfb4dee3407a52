"""The fixed rate that reaches a funded ratio by a date, with a stated chance."""

from dataclasses import replace
from functools import cache

from pensionsim.engines.funding.fund_paths import FundProjection
from pensionsim.engines.simulation.sample import Sample
from pensionsim.inputs.funding import FundingTarget
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.roots import find_roots, root_estimate

HIGHEST_RATE = 5.0
_USUAL_RATE = 1.0


def rate_for_target(
    projection: FundProjection, target: FundingTarget, year: int, scrambles: int
) -> Estimate | None:
    """Give the least rate above which the target is always met; None if none up to the highest is.

    The fund must owe something in that year.
    """

    @cache
    def margin(rate: float) -> Estimate:
        policy = projection.policy.model_copy(update={"fixed_rate": rate, "cost_sharing": None})
        ratios = replace(projection, policy=policy).run(year).last_funded
        return Sample(ratios, scrambles=scrambles).quantile(1 - target.chance) - target.funded

    highest = _USUAL_RATE if margin(_USUAL_RATE).value >= 0 else HIGHEST_RATE
    if margin(highest).value < 0:
        return None
    roots = find_roots(lambda rate: margin(rate).value, 0.0, highest, points=5, tolerance=1e-9)
    if not roots.found:
        return Estimate(0.0)
    return root_estimate(margin, roots.found[-1].value, 0.0, HIGHEST_RATE)
