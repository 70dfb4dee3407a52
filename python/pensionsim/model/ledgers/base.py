"""What every ledger has."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from pension_core.paths import minimum
from pensionsim.engines.simulation.career_paths import CareerStep
from pensionsim.engines.simulation.markets import Markets
from pensionsim.engines.simulation.pay_paths import PayPath
from pensionsim.engines.simulation.shocks import Quantity
from pensionsim.inputs.member import Member
from pensionsim.model.timeline import INSTANT, Step


class Ledger(Protocol):
    """The running state of one plan for one member."""

    def advance(self, stage: CareerStep) -> None:
        """Apply the next stage of the member's working life."""

    def lump_sum(self) -> Quantity:
        """Give the value of the benefit at retirement, after the last stage."""


@dataclass(frozen=True)
class Membership:
    """When a member is in a plan, in years from today. Only a first plan has past service."""

    joins: float = 0.0
    leaves: float = math.inf
    is_first: bool = True

    def part_of(self, step: Step) -> tuple[float, float]:
        """Give the shares of a step at which membership starts and ends; equal if it is out."""
        if self.joins <= step.start + INSTANT and self.leaves >= step.end - INSTANT:
            return 0.0, 1.0
        if self.joins >= step.end - INSTANT or self.leaves <= step.start + INSTANT:
            return 0.0, 0.0
        first, last = ((time - step.start) / step.length for time in (self.joins, self.leaves))
        return max(first, 0.0), min(last, 1.0)


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What a ledger works with, apart from its plan."""

    member: Member
    horizon: float  # years to retirement
    markets: Markets
    pay: PayPath | None  # None for a member with no salary
    membership: Membership
    annuity: Callable[[float], Quantity]  # the factor at retirement, for a rate of indexation


@dataclass(frozen=True, slots=True)
class Deposit:
    """What is paid in at one moment, and how much of that is the member's own."""

    total: Quantity = 0.0
    own: Quantity = 0.0

    def __add__(self, other: "Deposit") -> "Deposit":
        return Deposit(self.total + other.total, self.own + other.own)


NOTHING = Deposit()


def capped(amount: Quantity, cap: float | None) -> Quantity:
    """Limit an amount, if there is a cap."""
    return amount if cap is None else minimum(amount, cap)


def never(flag: Quantity) -> bool:
    """Say whether a flag is 0 on every path."""
    return isinstance(flag, float) and flag == 0
