"""One policy's fund as a board sees it: the law of each figure by year, and its risks and cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.funding.fund_paths import Figure, FundPaths, FundProjection
from pensionsim.engines.simulation.sample import Sample
from pensionsim.engines.threads import in_threads
from pensionsim.numerics.estimate import Estimate, columns

Cells = dict[str, Any]
_POINTS = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
_BAD_CASE = 0.95
# The figures of the table `projection`, and those of the core that they are read from.
_SOURCES = {
    "funded_ratio": Figure.FUNDED_RATIO,
    "employer_rate": Figure.EMPLOYER_RATE,
    "required_rate": Figure.REQUIRED_CONTRIBUTION,
    "assets": Figure.ASSETS,
    "actuarial_assets": Figure.ACTUARIAL_ASSETS,
    "accrued_liability": Figure.ACCRUED_LIABILITY,
    "employer_contributions": Figure.EMPLOYER_CONTRIBUTIONS,
    "member_contributions": Figure.MEMBER_EXTRA_RATE,
    "pensions": Figure.PENSIONS,
    "net_cash_flow": Figure.NET_CASH_FLOW,
    "top_up": Figure.TOP_UP,
}


@dataclass(frozen=True, kw_only=True)
class SponsorRisks:
    """A policy's risks and its cost over the years projected. Values are today's.

    Attributes
    ----------
    deficit_value : Estimate
        Of any shortfall that is left in the last year; a surplus is not the employer's.
    cost : Estimate
        That and the employer's contributions, so that paying late does not look cheap.
    """

    chance_ever_below: Estimate
    chance_exhausted: Estimate
    chance_sharp_rise: Estimate
    contributions_value: Estimate
    contributions_value_p95: Estimate
    top_ups_value: Estimate
    deficit_value: Estimate
    cost: Estimate
    cost_p95: Estimate


@dataclass(frozen=True)
class PolicyOutlook:
    """The `laws` of each figure by year, and what stands out of them by year in `digest`."""

    laws: dict[str, list[Cells]]
    digest: list[Cells]
    risks: SponsorRisks
    is_ever_refunded: bool  # on some path the employer takes money out


def figure_of(projection: FundProjection, name: str, year: int, source: Floats) -> Floats:
    """Give a figure of the table in one year on each path, from its row of the core's."""
    flows = projection.flows
    if name == "required_rate":
        return source / (float(flows.payroll[year]) or math.nan)
    if name == "member_contributions":
        return np.asarray(source * flows.covered_payroll[year] + flows.member_contributions[year])
    return source


def outlook_of(projection: FundProjection, years: int, scrambles: int) -> PolicyOutlook:
    """Project a policy, and sum its paths up."""
    sample, level = partial(Sample, scrambles=scrambles), projection.policy.funded_below
    laws: dict[str, list[Cells]] = {}
    chances: dict[str, list[Cells]] = {}
    is_ever_refunded = False
    for paths in projection.in_turn(years, list(_SOURCES.values())):
        if not np.isfinite(paths.contributions_value + paths.last_deficit).all():
            raise InputError("some paths overflow; check the returns and the years projected")
        for name, source in _SOURCES.items():
            if (rows := paths.yearly.get(source)) is None:
                continue
            law_in = partial(_law_in, projection, sample, name, rows)
            laws[name] = in_threads(law_in, range(years + (name != "top_up")), projection.engine)
            if name == "funded_ratio":
                below = (None if np.isnan(r[0]) else sample(r).shortfall(level, 0) for r in rows)
                chances["below"] = [columns(chance_below=each) for each in below]
            elif name == "top_up":
                so_far = np.logical_or.accumulate(np.roll(rows > 0, 1, axis=0))
                means = (sample(each.astype(float)).mean() for each in so_far)
                chances["exhausted"] = [columns(chance_exhausted=each) for each in means]
            elif name == "employer_contributions":
                is_ever_refunded = bool((rows.min(axis=1) < 0).any())
    digest = [
        {
            f"{name}_{point}{ending}": laws[name][year][point + ending]
            for name in ("funded_ratio", "employer_rate")
            for point in ("p05", "median", "p95")
            for ending in ("", "_error")
        }
        | chances["below"][year]
        | chances["exhausted"][year]
        for year in range(years + 1)
    ]
    laws = {name: laws[name] for name in _SOURCES}
    return PolicyOutlook(laws, digest, _risks(projection, paths, years, sample), is_ever_refunded)


def _law_in(
    projection: FundProjection,
    sample: Callable[[Floats], Sample],
    name: str,
    rows: Floats,
    year: int,
) -> Cells:
    values = figure_of(projection, name, year, rows[year])
    if np.isnan(values[0]):  # there is no payroll, or nothing is owed
        return columns(**dict.fromkeys(("mean", *_POINTS)))
    if values[0] == values[-1] and (values == values[0]).all():
        return columns(**dict.fromkeys(("mean", *_POINTS), Estimate(float(values[0]))))
    law = sample(values)
    return columns(mean=law.mean(), **{key: law.quantile(p) for key, p in _POINTS.items()})


def _risks(
    projection: FundProjection, paths: FundPaths, years: int, sample: Callable[[Floats], Sample]
) -> SponsorRisks:
    def chance(happens: Any) -> Estimate:
        return sample(happens.astype(float)).mean()

    policy = projection.policy
    deficit = np.maximum(paths.last_deficit, 0.0) / (1 + projection.flows.interest) ** years
    paid = sample(paths.contributions_value)
    # With weights a quantile keeps each path's share of its error, which policies have in common.
    cost = replace(sample(paths.contributions_value + deficit), weights=np.ones(len(deficit)))
    return SponsorRisks(
        chance_ever_below=chance(paths.lowest_funded < policy.funded_below),
        chance_exhausted=chance(paths.top_ups_value > 0),
        chance_sharp_rise=chance(paths.sharpest_rise > policy.sharp_rise.by + 1e-12),
        contributions_value=paid.mean(),
        contributions_value_p95=paid.quantile(_BAD_CASE),
        top_ups_value=sample(paths.top_ups_value).mean(),
        deficit_value=sample(deficit).mean(),
        cost=cost.mean(),
        cost_p95=cost.quantile(_BAD_CASE),
    )
