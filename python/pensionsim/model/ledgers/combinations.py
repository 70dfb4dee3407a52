"""How two plans make one."""

import math
from dataclasses import replace
from typing import TypeAlias

from pensionsim.inputs.benefit_requests import Payout
from pensionsim.inputs.plans.combined import GreaterOf, Mix, Restated, Switch
from pensionsim.model.ledgers.base import Membership
from pensionsim.model.quantities import Quantity, maximum

Combination: TypeAlias = Mix | Switch | GreaterOf


def combined(
    plan: Combination,
    first: Quantity,
    second: Quantity,
    *,
    balance: Quantity = 0.0,
    held_by: tuple[bool, ...] = (False, False),
) -> Quantity:
    """Give what a combination pays, from the value of what each of its parts pays.

    The member keeps their `balance` anyway, so it is no part of the answer. If it is `held_by`
    only one of the parts, it counts against the floor that the other gives.
    """
    if isinstance(plan, GreaterOf):
        if held_by[0] != held_by[1]:
            own, floor = (first, second) if held_by[0] else (second, first)
            return maximum(own, floor - balance)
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
    early = whole
    if plan.age - age < horizon:
        early = replace(whole, leaves=time, linked_until=min(whole.linked_until, plan.age - age))
    return early, replace(whole, joins=time, is_first=False, shares_cap=False)


def memberships_at_change(*, is_linked: bool) -> tuple[Membership, Membership]:
    """Give the time in an old plan and in a new one, for a member who changes plans today.

    Past service stays in the old plan. It is frozen and vested on today's pay or, if it
    `is_linked`, it follows pay, and service counts across both plans for vesting and the cap.
    """
    return (
        Membership(leaves=0.0, linked_until=math.inf if is_linked else 0.0),
        Membership(is_first=False, shares_cap=is_linked),
    )


def memberships_in(payout: Payout) -> list[tuple[str, Membership]]:
    """Name the plans that make up a payout, each with the member's time in it."""
    old, new = memberships_at_change(is_linked=payout.is_linked)
    plans = [(payout.frozen, old), (payout.plan, new if payout.frozen else Membership())]
    return [(name, membership) for name, membership in plans if name is not None]


def restated_parts(plan: Restated, whole: Membership) -> list[tuple[str, Membership, float]]:
    """Name the parts of a restated plan, each with the member's time in it and its amount."""
    own = replace(whole, is_first=False, shares_cap=True) if plan.future_service_only else whole
    savings = zip(plan.between[1:], plan.amounts, strict=True)
    return [(plan.between[0], own, 1.0), *((name, whole, amount) for name, amount in savings)]
