"""How two plans make one."""

from dataclasses import replace
from typing import TypeAlias

from pensionsim.inputs.plans.combined import GreaterOf, Mix, Switch
from pensionsim.model.ledgers.base import Membership
from pensionsim.model.quantities import Quantity, maximum

Combination: TypeAlias = Mix | Switch | GreaterOf


def combined(plan: Combination, first: Quantity, second: Quantity) -> Quantity:
    """Give what a combination pays, from the value of what each of its parts pays."""
    if isinstance(plan, GreaterOf):
        return maximum(first, second)
    first_share, second_share = shares_paid_for(plan)
    return first * first_share + second * second_share


def shares_paid_for(plan: Combination) -> tuple[float, float]:
    """Give the share of each part's contributions that a combination takes."""
    return (plan.share, 1 - plan.share) if isinstance(plan, Mix) else (1.0, 1.0)


def memberships_of(
    plan: Combination, whole: Membership, age: float, horizon: float
) -> tuple[Membership, Membership]:
    """Give the time that a member of this age spends in each part."""
    if not isinstance(plan, Switch):
        return whole, whole
    time = min(max(plan.age - age, whole.joins), whole.leaves)
    early = replace(whole, leaves=time) if time < horizon else whole
    return early, replace(whole, joins=time, is_first=False)
