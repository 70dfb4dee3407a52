"""Curves for charts: the outcomes that score alike, and the score at each rate."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pensionsim.analyses.common.designs import Design
from pensionsim.base.schedule import value_for
from pensionsim.engines.dispatch.benefit_distributions import Figure
from pensionsim.engines.dispatch.many_members import Appraisal, appraise
from pensionsim.framework.workforce import of_plan
from pensionsim.inputs.benefit_requests import Request
from pensionsim.inputs.member import Member, Members
from pensionsim.inputs.preferences.utility import MeanVariance

_POINTS = 25


def frontier_rows(
    request: Request, member: Member, preference: str, score: float, sds: Iterable[float]
) -> list[dict[str, Any]]:
    """Trace the curve with this score, from no risk to beyond the largest of `sds`."""
    scorer = request.preferences[preference]
    if not isinstance(scorer, MeanVariance):
        return []
    penalty = value_for(scorer.variance_penalty, member.age, member.service)
    reach = 1.2 * max((sd for sd in sds if sd > 0), default=abs(score) / 4)
    labels = {"preference": preference, "measure": scorer.measure}
    return [
        labels | {"certainty_equivalent": score, "sd": sd, "mean": score + penalty * sd**2}
        for sd in np.linspace(0, reach, _POINTS).tolist()
    ]


def rate_curve(
    request: Request, member: Members, designs: Iterable[Design], found: Sequence[Mapping[str, Any]]
) -> list[dict[str, Any]]:
    """Score each design for one member, over a range that takes in the rates that were `found`."""
    points = {
        f"{design.name} at {rate}": (design.name, design.base, design.unit, rate)
        for design in designs
        if design.unit is not None
        for rate in _rates([row for row in found if row["plan"] == design.name])
    }

    def questions(appraisal: Appraisal) -> dict[str, Figure]:
        figures = {}
        for point, (_, base, unit, rate) in points.items():
            payoff = appraisal.payoffs[base].plus(appraisal.payoffs[unit], rate)
            figures[f"{point}/mean"], figures[f"{point}/sd"] = payoff.mean, payoff.sd
            figures[f"{point}/certainty_equivalent"] = payoff.score(appraisal.preference)
        return figures

    return [
        {"preference": name, "plan": plan, "measure": request.preferences[name].measure}
        | {"rate": rate}
        | {column: cells[0] for column, cells in of_plan(numbers, point).items()}
        for name, numbers in appraise(request, member, questions).columns.items()
        for point, (plan, *_, rate) in points.items()
    ]


def _rates(found: Sequence[Mapping[str, Any]]) -> list[float]:
    margins = {"traditional_rate": 2, "rate": 1.5, "upper_rate": 1.1}
    marks = [row[name] * margins[name] for row in found for name in margins if 0 < row[name] <= 1]
    rates: list[float] = np.linspace(0, min(max(marks, default=0.1), 1), _POINTS)[1:].tolist()
    return rates
