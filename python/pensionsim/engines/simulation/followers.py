"""What is carried along each path of a projection: a plan's ledger, or a sum that is invested."""

from typing import Protocol

from pensionsim.base.notes import Note, add_note
from pensionsim.engines.simulation.career_paths import DrawnStep
from pensionsim.engines.simulation.shocks import Shocks
from pensionsim.model.career import Cause
from pensionsim.model.eligibility import has_vested
from pensionsim.model.exits import exits_by
from pensionsim.model.ledgers.account import AccountLedger
from pensionsim.model.ledgers.base import Entitlement
from pensionsim.model.ledgers.investments import Investments
from pensionsim.model.ledgers.pension import PensionLedger
from pensionsim.model.prices.footing import Footing
from pensionsim.model.quantities import Quantity, below, never

_LIVES_TO_RETIRE = "Benefits on death in service are left out, since the member lives to retire."


class Follower(Protocol):
    """Something that a projection takes through every step."""

    def advance(self, career: DrawnStep) -> None:
        """Apply the next step of the member's working life."""


class FollowedPlan:
    """Drives a ledger with paths as lanes: each path takes the benefit of its own drawn exit.

    Attributes
    ----------
    taken : Entitlement
        On the paths where the member has stopped work, which in the end is all of them. It is
        due at the retirement age: an account stays invested, and a pension is put on that footing.
    """

    def __init__(
        self,
        ledger: AccountLedger | PensionLedger,
        shocks: Shocks | None = None,
        sex: str | None = None,
    ) -> None:
        self.ledger, self.taken, self._shocks = ledger, Entitlement(), shocks
        assumptions, employee = ledger.setting.assumptions, ledger.setting.employee
        self._age, self._service = employee.age, employee.service
        self._refund_share = assumptions.career.refund_share if assumptions.career else 0.0
        self._footing = None
        if isinstance(ledger, PensionLedger):
            self._footing = Footing(assumptions, ledger.rules.indexation, employee, sex)
            if ledger.rules.on_death:
                add_note(Note(_LIVES_TO_RETIRE, "A valuation counts them."))

    def advance(self, career: DrawnStep) -> None:
        if not never(career.retired_today):
            self.taken = self.with_exit(self.taken, Cause.RETIREMENT, career.retired_today)
        self._age, self._service = (
            career.age + career.step.length,
            career.service + career.step.length,
        )
        self.ledger.advance(career)
        if not never(self.taken.lump_sum):
            self.taken = self.taken.grown(self.ledger.growth)
        for cause, flag in career.exits:
            self.taken = self.with_exit(self.taken, cause, flag)

    def with_exit(self, total: Entitlement, cause: Cause, flag: Quantity) -> Entitlement:
        """Add what is due on the paths where the member stops work now, for this cause."""
        causes = {cause: flag}
        ledger, footing = self.ledger, self._footing
        if cause is Cause.DISABILITY and isinstance(ledger, PensionLedger):
            rule = ledger.rules.on_disability  # another plan's may have set the chance
            qualifies = has_vested(self._service, rule.service if rule else 0.0)
            causes = {cause: flag * qualifies, Cause.WITHDRAWAL: flag * (1 - qualifies)}
        takes_refund = self._takes_refund if self._refund_share else None
        for why, chosen in causes.items():
            for each in exits_by(why, chosen, ledger, takes_refund):
                due = (
                    footing.at_retirement(each.cause, each.due, self._age) if footing else each.due
                )
                total = total.plus(due, each.weight)
        return total

    def _takes_refund(self, due: Entitlement, refund: Entitlement) -> Quantity:
        if self._refund_share != "better":
            assert self._shocks is not None
            return below(self._shocks.uniform("refund", 0), self._refund_share)
        assert self._footing is not None
        return self._footing.refund_is_better(self._age, due, refund)


class Holding:
    """An amount that is invested from the start of a period to retirement, and nothing else."""

    def __init__(self, amount: Quantity, investments: Investments, from_period: int = 0) -> None:
        self._opening = amount  # and its growth in the present year of age
        self._later_growth: Quantity = 1.0  # kept apart, since members have it in common
        self._investments, self._from_period = investments, from_period

    def advance(self, career: DrawnStep) -> None:
        if career.step.period.number >= max(self._from_period, 1):
            self._later_growth *= self._investments.growth(career.step)
        elif not self._from_period:
            self._opening *= self._investments.growth(career.step)

    def lump_sum(self) -> Quantity:
        """Give what the amount has grown to."""
        return self._opening * self._later_growth


class ClosedAccount:
    """A balance that stays in a plan's account until retirement, whether or not the member does."""

    def __init__(self, ledger: AccountLedger) -> None:
        self._ledger = ledger

    def advance(self, career: DrawnStep) -> None:
        self._ledger.advance(career)

    def lump_sum(self) -> Quantity:
        """Give what the balance has grown to."""
        return self._ledger.balance()
