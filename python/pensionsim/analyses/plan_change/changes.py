"""A transition in the engines' terms: what is scored, what is costed, and who stays behind."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pensionsim.analyses.common.accrual import paid_only_by
from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats, value_at
from pensionsim.inputs.benefit_requests import Deposit, Payout
from pensionsim.inputs.member import Members
from pensionsim.inputs.plans import Plan, parts_within
from pensionsim.inputs.plans.accounts import Account, DefinedContribution
from pensionsim.inputs.plans.defined_benefit import WeightedAverage
from pensionsim.inputs.transition import ContributionGoal, Transition
from pensionsim.model.timeline import INSTANT

PROPOSED = "proposed"  # the name of the transition that the main keys give
EXTRA_PLAN = "extra contributions of all of pay"
EXTRA = Payout(EXTRA_PLAN, with_savings=False)


@dataclass(frozen=True)
class Change:
    """One way of going from the old plan to the new.

    Attributes
    ----------
    key : str
        Where a scenario file gives the terms.
    scored, costed : Payout
        What a member who changes plans has, and the part of it that the plans themselves pay.
    """

    terms: Transition
    key: str
    scored: Payout
    costed: Payout

    @property
    def has_extra(self) -> bool:
        """Whether the employer adds contributions, or is asked how much to add."""
        return bool(self.terms.extra_contributions)

    @property
    def lets_some_stay(self) -> bool:
        """Whether anyone may stay in the old plan."""
        return bool(self.terms.grandfather) or self.terms.member_choice

    def extra_rates(self, members: Members) -> Floats:
        """Give each member's extra contribution rate, once any goal has been solved."""
        rate = self.terms.extra_contributions
        assert not isinstance(rate, ContributionGoal)
        return value_at(rate, members.age, members.service)

    def amounts(self, members: Members, stays: NDArray[np.bool_]) -> dict[Payout, Floats | float]:
        """Give how much of each payout the employer pays for, for each member, after the change."""
        amounts: dict[Payout, Floats | float] = {self.costed: 1.0}
        if self.lets_some_stay:
            old = Payout(self.costed.frozen)
            amounts = {self.costed: (~stays).astype(float), old: stays.astype(float)}
        if self.has_extra:
            amounts[EXTRA] = self.extra_rates(members) * amounts[self.costed]
        return amounts

    def grandfathered(self, members: Members) -> NDArray[np.bool_]:
        """Flag the members whom a rule keeps in the old plan."""
        age, service = members.age + INSTANT, members.service + INSTANT
        stays = np.zeros(len(members), dtype=bool)
        for rule in self.terms.grandfather:
            stays |= (
                (age >= (rule.age or 0.0))
                & (service >= (rule.service or 0.0))
                & (age + service >= (rule.age_plus_service or 0.0))
            )
        return stays


def check_link(plans: Mapping[str, Plan], before: str, after: str, key: str) -> None:
    """Refuse to link past service where the two plans do not say what that would mean."""
    old, new = ([plans[part] for part in parts_within(plans, name)] for name in (before, after))
    if any(isinstance(plan, WeightedAverage) for plan in old):
        problem = 'cannot be "linked": a weighted average plan has no service to link to pay'
        raise InputError(problem, key)
    if all(any(getattr(plan, "min_pension", 0) for plan in side) for side in (old, new)):
        problem = 'cannot be "linked" if both plans have a min_pension, which would be paid twice'
        raise InputError(problem, key)


def extra_account(new_plan: Plan, makeup: Deposit) -> Plan:
    """Give the account that takes extra contributions, at a rate of 100% of pay."""
    if not isinstance(new_plan, Account):
        return DefinedContribution(contribution_rate=1, invest=makeup.invest or {}, fee=makeup.fee)
    account = paid_only_by(new_plan, contribution_rate=1.0)
    if isinstance(account, DefinedContribution):
        return account.replace(contribution_multiples=None, opening_deposit_years=0)
    return account
