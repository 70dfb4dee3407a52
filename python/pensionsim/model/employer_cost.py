"""What the employer pays for a member's service from today. This is its one definition.

An account that earns what it is invested in costs the employer's contributions, less those that
leavers forfeit. Any other plan costs what it pays, less what past service had earned already and
what the member pays in. A member who moves to another employer is a leaver.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

from pensionsim.inputs.plans.accounts import CashBalance
from pensionsim.model.career import Cause
from pensionsim.model.ledgers.account import AccountLedger
from pensionsim.model.ledgers.base import Entitlement
from pensionsim.model.ledgers.pension import PensionLedger
from pensionsim.model.quantities import Quantity
from pensionsim.model.salary import PensionablePay

# Gives the lump sum at retirement that is worth what is due from a ledger.
Worth: TypeAlias = Callable[[Entitlement, AccountLedger | PensionLedger], Quantity]
# Adds to a total what is due, as at retirement, to those who stop work now with some weight.
WithExit: TypeAlias = Callable[[Entitlement, Cause, Quantity], Entitlement]


@dataclass(frozen=True, slots=True)
class StepPrices:
    """Today's prices of 1 paid at the two ends of a step.

    A ledger pays half of a continuous flow at each end. With `flowing` in place of `closing`,
    those two halves are worth what the flow is.
    """

    opening: Quantity
    closing: Quantity
    flowing: Quantity

    @classmethod
    def of(
        cls, opening: Quantity, closing: Quantity, log_rise: Quantity, pay: PensionablePay | None
    ) -> Self:
        """Take the two prices, the log of their ratio, and the pay that flows over the step."""
        twice_mean = (opening + closing) * (1 - log_rise * log_rise * (1 / 12))
        if pay is None or pay.opening is pay.closing:
            return cls(opening, closing, twice_mean - opening)
        worth = pay.average() * twice_mean + (pay.closing - pay.opening) * (closing - opening) / 6
        return cls(opening, closing, (worth - pay.opening * opening) / pay.closing)

    def of_pay(self, pay: PensionablePay, length: Quantity) -> Quantity:
        """Give the value today of the step's pay."""
        if pay.opening is pay.closing:
            return (self.opening + self.flowing) * pay.opening * (length / 2)
        return (pay.opening * self.opening + pay.closing * self.flowing) * (length / 2)


class CostTally:
    """Watches one ledger. Weights are chances, or the flags that a path has drawn.

    Attributes
    ----------
    is_funded : bool
        Whether contributions pay for the benefit, so that the employer promises nothing more.
    taken : Entitlement
        By those who have stopped work.
    deposited : Quantity
        The value today of what the employer pays into a funded account, before any forfeit.
    """

    def __init__(self, ledger: AccountLedger | PensionLedger, with_exit: WithExit) -> None:
        self.ledger, self.taken, self._with_exit = ledger, Entitlement(), with_exit
        plan = ledger.plan if isinstance(ledger, AccountLedger) else None
        self.is_funded = plan is not None and not isinstance(plan, CashBalance)
        self._flows = plan is None or plan.timing == "continuous"
        self.deposited: Quantity = 0.0
        self._so_far: Quantity = 0.0  # the same, for one who is still in service
        self._returned: Quantity = 0.0  # forfeits, or what members pay towards a promise
        self._unvested: Quantity = 0.0

    def advance(self, prices: StepPrices, present: Quantity) -> Quantity:
        """Take in the step that the ledger has just been through; give the employer's deposits."""
        before, after = self.ledger.contributions
        closing = prices.flowing if self._flows else prices.closing
        self.taken = self.taken.grown(self.ledger.growth)
        if not self.is_funded:
            self._returned += present * (before.own * prices.opening + after.own * closing)
            return 0.0
        early, late = before.total - before.own, after.total - after.own
        value = early * prices.opening + late * closing
        self._so_far += value
        self.deposited += present * value
        return present * (early + late)

    def leave(self, cause: Cause, weight: Quantity) -> None:
        """Let members stop work at the end of the latest step."""
        self.taken = self._with_exit(self.taken, cause, weight)
        unvested = weight * (1 - self.ledger.vested(cause))
        self._unvested += unvested
        self._returned += unvested * self._so_far

    def due(self, worth: Worth) -> Quantity:
        """Give the worth at retirement of what is `taken`."""
        return worth(self.taken, self.ledger)

    def paid(self, worth: Worth, price: Quantity) -> Quantity:
        """Give the value today of all that the employer pays, for past service too.

        `price` is that of 1 at retirement.
        """
        if self.is_funded:
            return self.deposited - self._returned
        return self.due(worth) * price - self._returned

    def owed_already(self, worth: Worth) -> Quantity:
        """Give the part of `due` that past service has earned, for those who go on to vest."""
        if not isinstance(self.ledger, PensionLedger):
            return 0.0
        return worth(self.ledger.earned_today, self.ledger) * (1 - self._unvested)
