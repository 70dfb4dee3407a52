"""The value today of an exit on each lane, and the payments that it leads to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property, partial
from typing import NamedTuple

from pensionsim.base.schedule import Floats
from pensionsim.model.career import Cause, Employee
from pensionsim.model.exits import Exit
from pensionsim.model.ledgers.base import Entitlement
from pensionsim.model.prices.pension_forms import Payee
from pensionsim.model.prices.tables import YEARS, PriceTables
from pensionsim.model.quantities import Quantity, at_least, never, pick

FUTURE_PAYEES = (Payee.RETIREE, Payee.DISABLED, Payee.SPOUSE)
_PAYEES = {Cause.DISABILITY: Payee.DISABLED, Cause.DEATH: Payee.SPOUSE}
# The dates of an exit that are not birthdays. A birthday is given as its number from today.
TODAY, RETIREMENT_AGE = 0, -1


class Flow(IntEnum):
    """What is added up by year. Each has `YEARS` cells; those of pensions follow them."""

    PAYROLL = 0
    CONTRIBUTIONS = 1
    ACTIVES = 2
    LUMP_SUMS = 3
    NORMAL_COST = 4


FIRST_PENSION_CELL = len(Flow) * YEARS


class FlowEntry(NamedTuple):
    """An amount on each lane, to be added into the cell `offset`, plus `cell` if there is one."""

    amount: Quantity
    offset: int
    cell: Quantity | None = None


@dataclass
class PricedExit:
    """An exit's value today, and its payments.

    Those that start today or at the retirement age are kept for each member, since these dates
    need not be birthdays.
    """

    pension_value: Quantity = 0.0
    money_value: Quantity = 0.0
    flows: list[FlowEntry] = field(default_factory=list)
    pension_today: Quantity = 0.0
    final_pension: Quantity = 0.0
    final_money: Quantity = 0.0
    payee: Payee = Payee.RETIREE

    @property
    def value(self) -> Quantity:
        """The whole value."""
        return self.pension_value + self.money_value


class ExitPrices:
    """Prices on each lane: from the tables on birthdays, and otherwise from the lane's own inputs.

    `LaneInputs` explains those inputs.
    """

    def __init__(
        self, tables: PriceTables, basis: int, lanes: Mapping[str, Quantity], employee: Employee
    ) -> None:
        forms = tables.forms
        self._tables, self._basis, self._lanes, self._employee = tables, basis, lanes, employee
        self._cell, self._is_flat = lanes["cell"], forms.discounts[0].is_flat
        self._on_lives, self._on_rates, self._on_both = (
            partial(_input_of, lanes, same[basis])
            for same in (forms.same_lives, forms.same_rates, forms.same_prices)
        )
        self._deferred: tuple[object, int, tuple[Quantity, Quantity, Quantity]] | None = None

    def last_date(self, number: int) -> int:
        """Give the date on which a career ends, if that is after the period with this number."""
        return number + 1 if self._employee.retires_on_birthday else RETIREMENT_AGE

    def dying(self, number: int, is_last: bool) -> Quantity:
        """Give the chance of dying in service in a period."""
        if self._tables.forms.assumptions.mortality is None:
            return 0.0
        if number == 0 or (is_last and not self._employee.retires_on_birthday):
            return self._on_lives("last_dying" if number else "first_dying")
        return pick(self._tables.dying[self._basis], self._cell + number)

    def pay_discount(self, year: int) -> Quantity:
        """Give the price of 1 on the pay date of a year from today."""
        return pick(self._tables.pay_discount[self._basis], self._cell + year)

    def _on_birthday(self, prices: Floats, sooner: Floats, cell: Quantity, gap: int) -> Quantity:
        """Give a price for the lane's own birthday, from those for the whole years around it."""
        if self._is_flat:
            return pick(prices, cell) * self._on_rates("sooner_growth")
        early = pick(sooner, cell - gap)
        return early + (pick(prices, cell) - early) * self._on_rates("later_share")

    def _pension_price(self, payee: Payee, cell: Quantity) -> Quantity:
        tables, basis = self._tables, self._basis
        prices, sooner = tables.pensions[payee][basis], tables.sooner_pensions[payee][basis]
        return self._on_birthday(prices, sooner, cell, 0)

    def _cash_price(self, years: Quantity) -> Quantity:
        discount = self._tables.discount[self._basis]
        return self._on_birthday(discount, discount, self._cell + years, 1)

    def _alive(self, years: Quantity) -> Quantity:
        return pick(self._tables.deferred_alive[self._basis], self._cell + years)

    @cached_property
    def _at_retirement(self) -> tuple[Quantity, Quantity]:
        """The share of leavers who are alive at the retirement age, and the price of 1 then."""
        if not self._employee.retires_on_birthday:
            return self._on_lives("final_alive"), self._on_rates("final_discount")
        years = self._years_to(self._employee.retirement_age)
        return self._alive(years), self._cash_price(years)

    def _waiting(self, due: Entitlement, date: int) -> tuple[Quantity, Quantity, Quantity]:
        """Give a leaver's chances of starting a pension on a birthday and at a retirement age that
        need not be one, and of living to that age."""
        if self._deferred and self._deferred[0] is due.start_age and self._deferred[1] == date:
            return self._deferred[2]
        start_age, retirement_age = due.start_age, self._employee.retirement_age
        assert start_age is not None
        now = final = self._at_retirement[0]
        if date != RETIREMENT_AGE:
            now = self._on_lives("alive") if date == TODAY else self._alive(float(date))
        to_final = 1.0 if date == RETIREMENT_AGE else final / now
        found: tuple[Quantity, Quantity, Quantity]
        if self._employee.retires_on_birthday:
            found = self._alive(self._years_to(start_age)) / now, 0.0, to_final
        elif start_age is retirement_age:
            found = 0.0, to_final, to_final
        else:
            is_final = at_least(start_age, retirement_age) * at_least(retirement_age, start_age)
            to_start = self._alive(self._years_to(start_age)) / now
            found = to_start * (1 - is_final), to_final * is_final, to_final
        self._deferred = start_age, date, found
        return found

    def _years_to(self, whole_age: Quantity) -> Quantity:
        return whole_age - self._employee.whole_age + 0.5  # the half keeps rounding off the edge

    def price(self, leaving: Exit, date: int) -> PricedExit:
        """Price an exit on a birthday, `TODAY` or at the `RETIREMENT_AGE`."""
        due, priced = leaving.due, PricedExit()
        pension, cash = due.pension * leaving.weight, due.cash * leaving.weight
        if due.start_age is None:
            self._start_at_once(priced, _PAYEES.get(leaving.cause, Payee.RETIREE), pension, date)
        elif not never(pension):
            on_birthday, at_final, _ = self._waiting(due, date)
            priced.final_pension = 0.0 if never(at_final) else pension * at_final
            if not never(on_birthday):
                self._start_on_birthday(
                    priced, pension * on_birthday, self._years_to(due.start_age)
                )
        if not never(due.lump_sum):
            outlives = self._waiting(due, date)[2] if due.start_age is not None else 1.0
            priced.final_money = due.lump_sum * leaving.weight * outlives
        if date == RETIREMENT_AGE:
            priced.final_money += cash
        elif date == TODAY:
            priced.money_value = cash
            priced.flows.append(FlowEntry(cash, Flow.LUMP_SUMS * YEARS))
        elif not never(cash):
            priced.money_value = cash * self._cash_price(float(date))
            priced.flows.append(FlowEntry(cash, Flow.LUMP_SUMS * YEARS + date))
        if not never(priced.final_pension):
            price = self._on_both(f"final_{priced.payee.name}")
            priced.pension_value += priced.final_pension * price
        priced.money_value += priced.final_money * self._at_retirement[1]
        return priced

    def _start_at_once(
        self, priced: PricedExit, payee: Payee, pension: Quantity, date: int
    ) -> None:
        if never(pension) or payee not in self._tables.payees:
            return
        priced.payee = payee
        if date == RETIREMENT_AGE:
            priced.final_pension = pension
        elif date == TODAY:
            priced.pension_today = pension
            priced.pension_value = pension * self._on_both("today_RETIREE")
        else:
            self._start_on_birthday(priced, pension, float(date))

    def _start_on_birthday(self, priced: PricedExit, pension: Quantity, years: Quantity) -> None:
        priced.pension_value = pension * self._pension_price(priced.payee, self._cell + years)
        offset, cell = FIRST_PENSION_CELL + priced.payee * YEARS, self._lanes.get("flow_cell", 0.0)
        if isinstance(years, float):
            priced.flows.append(FlowEntry(pension, offset + int(years), cell))
        else:
            priced.flows.append(FlowEntry(pension, offset, cell + years))


def _input_of(lanes: Mapping[str, Quantity], basis: int, name: str) -> Quantity:
    return lanes[f"{name} {basis}"]
