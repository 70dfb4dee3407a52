"""What is carried along each path of a projection: a plan's ledger, or a sum that is invested."""

from typing import Protocol

from pensionsim.engines.simulation.career_paths import DrawnStep
from pensionsim.model.ledgers.account import AccountLedger
from pensionsim.model.ledgers.base import Entitlement
from pensionsim.model.ledgers.investments import Investments
from pensionsim.model.ledgers.pension import PensionLedger
from pensionsim.model.quantities import Quantity, never


class Follower(Protocol):
    """Something that a projection takes through every step."""

    def advance(self, career: DrawnStep) -> None:
        """Apply the next step of the member's working life."""


class FollowedPlan:
    """Drives a ledger with paths as lanes: each path takes the benefit of its own drawn exit.

    Attributes
    ----------
    taken : Entitlement
        On the paths where the member has stopped work, which in the end is all of them.
    """

    def __init__(self, ledger: AccountLedger | PensionLedger) -> None:
        self.ledger, self.taken = ledger, Entitlement()

    def advance(self, career: DrawnStep) -> None:
        self.ledger.advance(career)
        if not never(self.taken.lump_sum):
            self.taken = self.taken.grown(self.ledger.growth)
        for cause, flag in career.exits:
            self.taken = self.taken.plus(self.ledger.benefit(cause), flag)


class Holding:
    """An amount that is invested from the start of a period to retirement, and nothing else."""

    def __init__(self, amount: Quantity, investments: Investments, from_period: int = 0) -> None:
        self._balance = amount
        self._investments, self._from_period = investments, from_period

    def advance(self, career: DrawnStep) -> None:
        if career.step.period.number >= self._from_period:
            self._balance *= self._investments.growth(career.step)

    def lump_sum(self) -> Quantity:
        """Give what the amount has grown to."""
        return self._balance
