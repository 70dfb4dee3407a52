"""The extra contribution rates that leave enough members no worse off, or that spend a budget."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pensionsim.analyses.plan_change.changes import EXTRA, Change
from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats, Schedule
from pensionsim.base.values import Named
from pensionsim.engines.costs import CostFinder
from pensionsim.engines.dispatch.benefit_distributions import Figure
from pensionsim.engines.dispatch.many_members import Answers, Appraisal
from pensionsim.framework import workforce
from pensionsim.framework.census_runs import ChunkTask, Runner
from pensionsim.framework.workforce import Block
from pensionsim.inputs.benefit_requests import Payout, Request
from pensionsim.inputs.census import Census
from pensionsim.inputs.member import Member, Members
from pensionsim.inputs.transition import ContributionGoal
from pensionsim.model.timeline import INSTANT

_RATE_STEP = 1e-6  # a rate that is to leave someone no worse off is rounded up to this
_HALVINGS = 50


def with_goals_met(
    request: Request, old: Payout, changes: Mapping[str, Change], who: Member | Census
) -> dict[str, Change]:
    """Put in place of each goal the rates that meet it. That takes a pass over the members."""
    goals = {
        name: goal
        for name, change in changes.items()
        if isinstance(goal := change.terms.extra_contributions, ContributionGoal)
    }
    if not goals:
        return dict(changes)
    budgets = [name for name, goal in goals.items() if goal.budget is not None]
    if budgets and request.assumptions.rates is None:
        key = f"{changes[budgets[0]].key}.extra_contributions.budget"
        raise InputError("is a value today, so it needs [rates] to discount with", key)
    search = _Needs(
        replace(
            request,
            groups=((old,), *dict.fromkeys((changes[name].scored, EXTRA) for name in goals)),
            preferences=Named([next(iter(request.preferences.items()))]),
        ),
        old,
        {name: changes[name] for name in goals},
        CostFinder(request, [EXTRA]) if budgets else None,
    )
    value = partial(workforce.value_chunk, search)
    if isinstance(who, Census):  # here and now, whatever runner takes the main pass
        rows = Runner()(ChunkTask(value, request.engine), who).valued.rows.table()
    else:
        rows = value(Members.of(who)).rows.table()
    met = dict(changes)
    for name, goal in goals.items():
        own = rows[rows[f"{name}/needed"].notna()]
        costs = own[f"{name}/cost"].to_numpy() if budgets else np.zeros(len(own))
        columns = (own[each].to_numpy() for each in ("age", "weight", f"{name}/needed"))
        try:
            rates = rates_for(goal, *columns, costs=costs)
        except InputError as error:
            raise error.under(*changes[name].key.split("."), "extra_contributions") from None
        steps = tuple(zip((0.0, *goal.age_bands), rates, strict=True))
        extra = Schedule(from_age=steps) if goal.age_bands else rates[0]
        terms = changes[name].terms.model_copy(update={"extra_contributions": extra})
        met[name] = replace(changes[name], terms=terms)
    return met


@dataclass(frozen=True)
class _Needs:
    """Finds the extra rate that leaves each member no worse off, and what all of pay costs."""

    request: Request
    old: Payout
    changes: Mapping[str, Change]
    find_costs: CostFinder | None

    def questions(self, appraisal: Appraisal) -> dict[str, Figure]:
        payoffs, preference = appraisal.payoffs, appraisal.preference
        wanted, figures = payoffs[self.old].score(preference), {}
        for name, change in self.changes.items():
            after = payoffs[change.scored]
            figures[f"{name}/gain"] = after.score(preference) - wanted
            figures[f"{name}/needed"] = after.top_up(payoffs[EXTRA], preference, wanted).lower
        return figures

    def blocks(self, members: Members, answers: Answers) -> list[Block]:
        (found,) = answers.columns.values()
        is_active, cost = ~workforce.is_retired(members), np.zeros(len(members))
        if self.find_costs and is_active.any():
            cost[is_active] = self.find_costs(workforce.working(members)).values[EXTRA]
        numbers = {}
        for name, change in self.changes.items():
            stays, needed = change.grandfathered(members), found[f"{name}/needed"]
            needed = np.where(np.isnan(needed), np.inf, np.maximum(needed, 0.0))
            needed[stays | (found[f"{name}/gain"] >= 0)] = 0.0
            numbers[f"{name}/needed"] = np.where(is_active, needed, np.nan)
            numbers[f"{name}/cost"] = cost * ~stays
        return [Block({}, numbers, {}, {})]


@dataclass(frozen=True)
class _AgeBandNeeds:
    """The members of a band of ages, in rising order of the rate that they need."""

    needed: Floats
    reached: Floats  # the share of the band whom each of those rates leaves no worse off
    cost: float  # of a rate of 100%

    def rate(self, share: float) -> float:
        if not (len(self.needed) and share):
            return 0.0
        return float(self.needed[np.searchsorted(self.reached, share - 1e-12)])

    @property
    def most(self) -> float:
        """The largest share that any rate leaves no worse off."""
        if not len(self.needed):
            return 1.0
        return float(self.reached[np.isfinite(self.needed)].max(initial=0.0))


def rates_for(
    goal: ContributionGoal, ages: Floats, weights: Floats, needed: Floats, *, costs: Floats
) -> list[float]:
    """Give each band's rate, from the rate that each member needs and what 100% costs for them."""
    places = np.searchsorted(goal.age_bands, ages + INSTANT)
    bands = []
    for place in range(len(goal.age_bands) + 1):
        rows = np.flatnonzero((places == place) & (weights > 0))
        rows = rows[np.argsort(needed[rows])]
        reached = np.cumsum(weights[rows])
        cost = float(np.sum(weights[rows] * costs[rows]))
        bands.append(_AgeBandNeeds(needed[rows], reached / reached[-1:], cost))
    if goal.budget is not None:
        return _within_budget(bands, goal.budget)
    assert goal.no_worse_off is not None
    rates = [band.rate(goal.no_worse_off) for band in bands]
    if math.inf in rates:
        most = math.floor(1000 * min(band.most for band in bands)) / 10
        raise InputError(
            f"cannot be more than {most:g}%: for the other members"
            f"{' of one band' * bool(goal.age_bands)}, no rate is enough",
            "no_worse_off",
        )
    return [round(math.ceil(rate / _RATE_STEP) * _RATE_STEP, 6) for rate in rates]


def _within_budget(bands: Sequence[_AgeBandNeeds], budget: float) -> list[float]:
    """Leave the same share of every band no worse off, as far as that can be done.

    Whatever is then left of the budget is spread evenly over pay.
    """
    costs = np.array([band.cost for band in bands])
    if not costs.sum():
        raise InputError("cannot be spent, since no member changes plans", "budget")

    def rates_at(share: float) -> Floats:
        return np.array([band.rate(min(share, band.most)) for band in bands])

    low, high = 0.0, 1.0
    if (left := budget - rates_at(high) @ costs) >= 0:
        return [float(rate + left / costs.sum()) for rate in rates_at(high)]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if rates_at(middle) @ costs <= budget else (low, middle)
    within, step = rates_at(low), rates_at(high) - rates_at(low)
    return [float(rate) for rate in within + step * (budget - within @ costs) / (step @ costs)]
