"""Benefits that start at different dates, put on one footing: the member's retirement age.

Each becomes the pension and the lump sum from that age, for a member who lives to it, that have
the same value today.
"""

from functools import cached_property, partial

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.inflation import Increase
from pensionsim.inputs.member import SEX_CODES
from pensionsim.model.career import Cause, Employee
from pensionsim.model.ledgers.base import Entitlement
from pensionsim.model.prices.pension_forms import Payee, PensionForms, Shift
from pensionsim.model.prices.tables import Lives, PriceTables
from pensionsim.model.quantities import Quantity, apply, below, never
from pensionsim.model.timeline import INSTANT


class Footing:
    """Converts what a defined benefit with this indexation owes one member, on today's curve."""

    def __init__(
        self,
        assumptions: Assumptions,
        indexation: Increase | None,
        employee: Employee,
        sex: str | None,
    ) -> None:
        self._assumptions, self._indexation = assumptions, indexation
        self._employee, self._sex = employee, SEX_CODES.index(sex)
        self._leavers_differ = bool(assumptions.mortality and assumptions.mortality.deferred)

    @cached_property
    def _tables(self) -> PriceTables:
        return PriceTables(PensionForms(self._assumptions, self._indexation, [Shift()]), [], 0.0)

    def at_retirement(self, cause: Cause, due: Entitlement, age: Quantity) -> Entitlement:
        """Convert what is due to a member who stops work at this age."""
        final_age = self._employee.retirement_age
        if due.start_age is final_age and never(due.cash) and not self._leavers_differ:
            return due
        start = age if due.start_age is None else due.start_age
        is_disabled = cause is Cause.DISABILITY and due.start_age is None
        payee = Payee.DISABLED if is_disabled else Payee.RETIREE

        def converted(amount: Quantity, paid_at: Quantity, payee: Payee | None) -> Quantity:
            if never(amount):
                return 0.0
            ratio = partial(self._ratio, payee)
            return amount * apply(ratio, self._employee.age, age, paid_at, final_age)

        return Entitlement(
            pension=converted(due.pension, start, payee),
            lump_sum=converted(due.cash, age, None) + converted(due.lump_sum, final_age, None),
        )

    def refund_is_better(self, age: Quantity, due: Entitlement, refund: Entitlement) -> Quantity:
        """Flag the lanes on which a leaver of this age gets more by taking the refund."""
        annuity = apply(self._annuity, self._employee.age, self._employee.retirement_age)
        kept, taken = (self.at_retirement(Cause.WITHDRAWAL, each, age) for each in (due, refund))
        return below(
            kept.pension * annuity + kept.lump_sum, taken.pension * annuity + taken.lump_sum
        )

    def _lives(self, today: Floats) -> Lives:
        lives = Lives(np.full(len(today), self._sex), np.floor(today + INSTANT))
        self._tables.fill(0, lives.distinct(), 0, -1)
        return lives

    def _price(self, payee: Payee | None, lives: Lives, today: Floats, age: Floats) -> Floats:
        """Give today's price of a pension of 1 from an age or, without a payee, of 1 at it."""
        if payee is None:
            return self._tables.cash_prices(0, age - today)
        return self._tables.pension_prices([0], payee, lives, age, age - today).ravel()

    def _annuity(self, today: Floats, final: Floats) -> Floats:
        lives = self._lives(today)
        return self._price(Payee.RETIREE, lives, today, final) / self._price(
            None, lives, today, final
        )

    def _ratio(
        self, payee: Payee | None, today: Floats, leaving: Floats, paid: Floats, final: Floats
    ) -> Floats:
        lives = self._lives(today)
        alive = partial(self._tables.alive, 0, lives)
        waits = alive(paid, is_deferred=True) / alive(leaving, is_deferred=True)
        value = alive(leaving) * waits * self._price(payee, lives, today, paid)
        usual = None if payee is None else Payee.RETIREE
        return value / (alive(final) * self._price(usual, lives, today, final))
