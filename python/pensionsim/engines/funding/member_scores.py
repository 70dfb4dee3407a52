"""What a policy is worth to one member, on the paths of the fund that pays them.

The member stays until retirement. Their pension loses the increases that the fund does not grant.
What they pay beyond their usual contributions earns the valuation rate, and comes off their income.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pension_core.paths import lookup
from pensionsim.base.schedule import Floats
from pensionsim.engines.funding.fund_paths import Figure, FundProjection, kept_by_cut
from pensionsim.engines.funding.returns import FundMarkets, yearly_increase
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.engines.retirement_income.income import Means, Retirement, means_of
from pensionsim.engines.retirement_income.scores import score_of
from pensionsim.engines.simulation.career_paths import DrawnStep
from pensionsim.engines.simulation.projection import Benefit, Projection, project
from pensionsim.inputs.assumptions.inflation import Increase
from pensionsim.inputs.member import Member
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.plans.accounts import DefinedContribution
from pensionsim.inputs.plans.payouts import AnnuityPayout
from pensionsim.inputs.preferences.base import Preference
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.inputs.study import Study
from pensionsim.model.ledgers.account import AccountLedger
from pensionsim.model.ledgers.combinations import memberships_at_change
from pensionsim.model.life.annuities import annuity_terms, increase_of
from pensionsim.model.quantities import Quantity, exp
from pensionsim.model.retirement.score import LifetimeScore
from pensionsim.model.retirement.years import retiring_age, survival_in_retirement
from pensionsim.numerics.estimate import Estimate


@dataclass(frozen=True, kw_only=True)
class Stake:
    """A member's place under one policy.

    Attributes
    ----------
    plan, future_plan : str
        The plan of past service and, if it is another, that of service from today.
    usual_plan : str
        The plan whose contributions the member would pay anyway.
    pension : float
        In payment; 0 for a member who works.
    """

    member: Member
    plan: str
    usual_plan: str
    future_plan: str | None = None
    pension: float = 0.0


class FundExperience:
    """What members feel of a fund in each year, on each path: cuts, and extra contributions."""

    def __init__(self, projection: FundProjection, markets: FundMarkets) -> None:
        self.policy, self.flows, self.markets = projection.policy, projection.flows, markets
        wanted = [Figure.INCREASE_CUT] * bool(self.policy.conditional_indexation)
        wanted += [Figure.MEMBER_EXTRA_RATE] * bool(self.policy.cost_sharing)
        rows = projection.run(len(projection.growth), wanted).yearly if wanted else {}
        self._extra, self._cuts = rows.get(Figure.MEMBER_EXTRA_RATE), rows.get(Figure.INCREASE_CUT)
        if self._cuts is not None:
            np.cumsum(self._cuts, axis=0, out=self._cuts)
        self._known: dict[tuple[int, int], Quantity] = {}

    def _on_paths(self, rows: Floats | None, year: int) -> Quantity:
        if rows is None:
            return 0.0
        if (key := (id(rows), min(year, len(rows) - 1))) not in self._known:
            row, place = rows[key[1]], self.markets.shocks.recorder.path_index()
            self._known[key] = lookup(row, place) if np.ptp(row) else float(row[0])
        return self._known[key]

    def extra_rate(self, year: int) -> Quantity:
        """Give the share of pay that cost sharing adds to a member's contributions."""
        return self._on_paths(self._extra, year)

    def lost(self, increase: Increase, start: int, year: int) -> Quantity:
        """Give the share of a year's pension that cuts have taken since it started."""
        rule = self.policy.conditional_indexation
        if rule is None:
            return 0.0
        cuts = self._on_paths(self._cuts, year) - self._on_paths(self._cuts, start)
        rate = yearly_increase(self.markets.assumptions, increase)
        return 1 - exp(cuts * math.log(kept_by_cut(rate, rule.share)))


class _Contributions:
    """Follows what a member pays beyond the usual, with interest to retirement."""

    def __init__(
        self, fund: FundExperience, benefits: list[Benefit], usual: Benefit, years: int
    ) -> None:
        self._fund, self._years, self._pay = fund, years, usual.pay
        self._paying = [each for benefit in benefits for each in benefit.single_plans()]
        self._paying += [(-share, followed) for share, followed in usual.single_plans()]
        self._is_covered = any(
            not isinstance(each.ledger, AccountLedger)
            or not isinstance(each.ledger.plan, DefinedContribution)
            for share, each in benefits[-1].single_plans()
            if share
        )
        self.excess: Quantity = 0.0

    def advance(self, career: DrawnStep) -> None:
        assert self._pay is not None
        year, flows = career.step.period.number, self._fund.flows
        paid = self._fund.extra_rate(year) * self._pay.opening * float(self._is_covered)
        for share, followed in self._paying:
            paid += sum((each.own for each in followed.ledger.contributions), 0.0) * share
        self.excess += paid * (1 + flows.interest) ** (self._years - year - flows.pay_time)


class MemberOutlook:
    """One member's life under one policy, ready to be scored."""

    def __init__(self, stake: Stake, plans: Mapping[str, Plan], fund: FundExperience) -> None:
        self._fund, self._stake, self._plans = fund, stake, plans
        member, markets = stake.member, fund.markets
        self._start = round(retiring_age(member) - member.age)
        self._excess: Quantity = 0.0
        self._benefits: list[Benefit] = []
        if stake.pension:
            self._projection = Projection(member, {}, markets, 1)
            return
        plans = self._resolved({}).plans
        self._projection = projection = Projection(member, plans, markets, 1)
        if stake.future_plan is None:
            self._benefits = [projection.open(plans[stake.plan])]
        else:
            spans = memberships_at_change(is_linked=fund.policy.past_service == "linked")
            names = stake.plan, stake.future_plan
            self._benefits = list(map(projection.open, (plans[name] for name in names), spans))
        usual = projection.open(plans[stake.usual_plan])
        paying = _Contributions(fund, self._benefits, usual, self._start)
        projection.followers.append(paying)
        project([projection])
        self._excess = paying.excess

    def _resolved(self, preferences: Mapping[str, Preference]) -> Study:
        assumptions = self._fund.markets.assumptions
        member, plans = self._stake.member, self._plans
        study = Study(member=member, assumptions=assumptions, plans=plans, preferences=preferences)
        return study if self._stake.pension else resolve(study)

    @cached_property
    def _means(self) -> Means:
        if self._stake.pension:
            indexation = getattr(self._plans[self._stake.plan], "indexation", None)
            terms = annuity_terms(self._fund.markets.assumptions, indexation)
            return Means({increase_of(terms, indexation): self._stake.pension})
        means = Means()
        for benefit in self._benefits:
            means = means.plus(means_of(benefit, self._projection), further=1.0)
        return means

    def score(self, preference: Preference) -> Estimate | None:
        """Give the certainty equivalent, or None for a ratio to the pay of one who has none."""
        if isinstance(preference, Lifetime):
            return self._income_for_life(preference)
        member, projection = self._stake.member, self._projection
        if preference.measure == "replacement_ratio" and member.salary is None:
            return None
        pay = self._benefits[0].pay if self._benefits else None
        gain = Benefit(self._lump_sum, pay)
        shocks = projection.markets.shocks
        outcome = shocks.sample(shocks.run([projection.outcome(gain, preference.measure)])[0])
        scorer = self._resolved({"own": preference}).preferences["own"]
        return scorer.certainty_equivalent(outcome, member)

    def _lump_sum(self) -> Quantity:
        """Give the value at retirement of what the plans will pay on each path."""
        total = sum(self._means.pots.values(), 0.0) - self._excess
        for increase, first in self._means.pensions.items():
            total += first * self._projection.annuity(increase) * (1 - self._value_lost(increase))
        return total

    def _value_lost(self, increase: Increase) -> Quantity:
        """Give the share of a pension's value at retirement that later cuts take."""
        fund, start = self._fund, self._start
        if not fund.policy.conditional_indexation:
            return 0.0
        assumptions = fund.markets.assumptions
        alive = survival_in_retirement(assumptions, self._stake.member)
        net_growth = (1 + yearly_increase(assumptions, increase)) / (1 + fund.flows.interest)
        weights = alive * net_growth ** np.arange(len(alive))
        shares = enumerate((weights / weights.sum()).tolist())
        return sum((fund.lost(increase, start, start + year) * each for year, each in shares), 0.0)

    def _income_for_life(self, preference: Lifetime) -> Estimate:
        markets = self._projection.markets
        score = LifetimeScore.of(preference, markets.assumptions, self._stake.member)
        retirement = Retirement(self._projection, len(score.weights), preference)
        income = retirement.income(self._means.plus(Means(pots={AnnuityPayout(): -self._excess})))
        for increase, first in self._means.pensions.items():
            for year, paid in enumerate(retirement.pension(increase)):
                lost = self._fund.lost(increase, self._start, self._start + year)
                income.paid[year] -= first * retirement.deflator * paid * lost
        return score_of(score, income, markets.shocks).score
