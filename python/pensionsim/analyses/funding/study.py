"""Several policies for one plan, on the same members and the same paths."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from pensionsim.analyses.funding.sample_members import scored_members
from pensionsim.base.errors import InputError
from pensionsim.base.progress import quietly, report_progress
from pensionsim.base.schedule import Floats
from pensionsim.engines.funding.fund_paths import FundProjection
from pensionsim.engines.funding.member_scores import FundExperience, MemberOutlook
from pensionsim.engines.funding.open_group import OpenGroup
from pensionsim.engines.funding.returns import FundMarkets, portfolio_of, valuation_rate
from pensionsim.engines.selection.dispatcher import require_simulation
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.census import Census
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.funding import FundingPolicy, SampleMember
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.preferences.base import Preference
from pensionsim.model.ledgers.base import Portfolio
from pensionsim.model.retirement.years import survival_in_retirement
from pensionsim.numerics.estimate import Estimate

_MOST_WORK = 1_000_000_000  # paths x years x policies


@dataclass(frozen=True)
class MemberScore:
    """A sample member's certainty equivalent under one policy, or None if they have none."""

    preference: str
    member: str
    score: Estimate | None


class FundingStudy:
    """Makes each policy's projection in turn, so that only one is in memory.

    Attributes
    ----------
    horizon : int
        The years for which paths are drawn: those projected, or the sample members' lives.
    paths : int
        1 if no policy's returns are random.
    """

    def __init__(
        self,
        plans: Mapping[str, Plan],
        census: Census,
        assumptions: Assumptions,
        policies: Mapping[str, FundingPolicy],
        years: int,
        preferences: Mapping[str, Preference],
        members: Mapping[str, SampleMember] | None,
        engine: Engine,
    ) -> None:
        self.policies, self.years, self.preferences = policies, years, preferences
        self.interest, self.engine = valuation_rate(assumptions), engine
        if preferences and (engine.sampling != "random" or (engine.steps_per_year or 1) > 1):
            problem = "must draw random paths of one step a year, for members to share the fund's"
            raise InputError(problem, "engine")
        # A sample member stays to retire, and the fund's returns know nothing of careers.
        world = assumptions.model_copy(update={"career": None})
        self.horizon = years
        self._open_markets(world)  # which refuses too large a run before any member is read
        self.group = OpenGroup(plans, census, assumptions, engine)
        first = next(iter(policies.values()))
        self.members = scored_members(members, self.group, first) if preferences else {}
        for each in (each.member for each in self.members.values()):
            retired = len(survival_in_retirement(world, each))
            self.horizon = max(self.horizon, round((each.retirement_age or 0) - each.age) + retired)
        if self.horizon > years:
            self._open_markets(world)

    def _open_markets(self, world: Assumptions) -> None:
        self.markets = FundMarkets(world, self.engine, self.years, self.horizon)
        held = {portfolio_of(each.invest, world.funds) for each in self.policies.values()}
        self._growth = {portfolio: self.markets.yearly(portfolio) for portfolio in sorted(held)}
        is_sure = all(isinstance(each, float) for row in self._growth.values() for each in row)
        self.paths = 1 if is_sure else self.markets.shocks.paths
        self.scrambles = 0 if is_sure else self.markets.shocks.scrambles
        if not is_sure:
            require_simulation(self.engine, "the fund", "returns are random")
        if self.paths * self.horizon * len(self.policies) > _MOST_WORK:
            most = _MOST_WORK // (self.horizon * len(self.policies))
            run = f"{len(self.policies)} policies over {self.horizon} years"
            raise InputError(f"must be at most {most:,} for {run}", "engine.paths")

    def projections(self) -> Iterator[tuple[str, FundProjection]]:
        """Give each policy with its flows and its returns."""
        held: Portfolio | None = None
        for done, (name, policy) in enumerate(self.policies.items()):
            report_progress("policies", done, len(self.policies))
            portfolio = portfolio_of(policy.invest, self.markets.assumptions.funds)
            with quietly():
                if portfolio != held:
                    held, growth = portfolio, self._on_paths(portfolio)
                is_felt = policy.conditional_indexation or policy.cost_sharing
                flows = self.group.flows(policy, self.horizon if is_felt else self.years)
            yield name, FundProjection(flows, policy, growth, self.engine)

    def _on_paths(self, portfolio: Portfolio) -> Floats:
        if self.paths == 1:
            return np.array(self._growth[portfolio], dtype=float)[:, None]
        return self.markets.on_paths(self._growth[portfolio])

    def scores(self, projection: FundProjection) -> list[MemberScore]:
        """Score a policy for each sample member, under each preference."""
        if not self.members:
            return []
        fund, found = FundExperience(projection, self.markets), []
        for member, own in self.members.items():
            stake = own.stake(self.group, projection.policy)
            with quietly():
                outlook = stake and MemberOutlook(stake, self.group.plans, fund)
                for name, preference in self.preferences.items():
                    score = outlook.score(preference) if outlook else None
                    found.append(MemberScore(name, member, score))
        return found
