"""An active member's exits, priced and added up under each cost method, on every lane.

The entry age method needs only the value of benefits and of payroll, from today and from entry.
The two unit credit methods share each exit's value out over the years of service.
"""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, Self

from pensionsim.engines.expected.careers import CareerYear
from pensionsim.engines.valuation.exit_prices import (
    FUTURE_PAYEES,
    TODAY,
    ExitPrices,
    Flow,
    FlowEntry,
)
from pensionsim.model.career import Cause, Employee
from pensionsim.model.cash_flows import across_year_end
from pensionsim.model.exits import Exit
from pensionsim.model.ledgers.base import Earned
from pensionsim.model.prices.tables import YEARS
from pensionsim.model.quantities import Quantity, maximum, minimum, never

CostMethod = Literal["entry_age", "projected_unit", "unit_credit"]
PAY_TIMINGS = {"year_start": 0.0, "mid_year": 0.5, "year_end": 1.0}  # the share of the year


def _ratio(part: Quantity, whole: Quantity) -> Quantity:
    """Divide by an amount that is 0 only where the part is."""
    return 0.0 if never(part) else part / maximum(whole, 1e-300)


@dataclass(frozen=True, kw_only=True)
class _Worked:
    """A period of service. The values are of the exits before it, as `CareerCosts` keeps them."""

    length: Quantity
    early_share: Quantity  # of the period, that falls in the earlier of its two years from today
    pay: Quantity  # expected, as are the member's contributions
    contributions: Quantity
    gain: Earned
    unit_value: Earned
    service_value: Quantity


class CareerCosts:
    """Running present values for a member who is in service today.

    Attributes
    ----------
    by_cause : dict
        The value of all benefits.
    flows : list
        What is paid on birthdays.
    final_pensions, final_money, pension_today : Quantity
        What starts or is paid at the retirement age, by payee, and what starts today.
    """

    def __init__(self, prices: ExitPrices, employee: Employee, earned: Earned) -> None:
        self._prices, self._employee = prices, employee
        self._earned = self._earned_today = earned
        self.by_cause: dict[Cause, Quantity] = dict.fromkeys(Cause, 0.0)
        self.flows: list[FlowEntry] = []
        self.final_pensions: list[Quantity] = [0.0] * len(FUTURE_PAYEES)
        self.final_money: Quantity = 0.0
        self.pension_today: Quantity = 0.0
        self._today: Quantity = 0.0  # the value of retiring today, which every method has accrued
        self._service_value: Quantity = 0.0  # of the other exits, for each year of final service
        self._unit_value = Earned(0.0, 0.0)  # of the same, for each unit of what they have earned
        self._service = employee.service
        self._worked: list[_Worked] = []
        self._payroll_values: list[Quantity] = []  # of the years from today that are over
        self._past_payroll: Quantity = 0.0  # their sum
        self._open_payroll: Quantity = 0.0  # the pay so far of the year that is not

    def forked(self) -> Self:
        """Give a copy that can go on apart."""
        fork = copy.copy(self)
        fork.by_cause, fork.flows = dict(self.by_cause), list(self.flows)
        fork.final_pensions, fork._worked = list(self.final_pensions), list(self._worked)
        fork._payroll_values = list(self._payroll_values)
        return fork

    def add_exits(self, exits: Iterable[Exit], date: int) -> None:
        """Take in exits that happen now: on a birthday, `TODAY` or at the `RETIREMENT_AGE`."""
        pensions: Quantity = 0.0
        money: Quantity = 0.0
        for each in exits:
            priced = self._prices.price(each, date)
            pensions, money = pensions + priced.pension_value, money + priced.money_value
            self.by_cause[each.cause] += priced.value
            self.flows += priced.flows
            self.final_pensions[priced.payee] += priced.final_pension
            self.final_money += priced.final_money
            self.pension_today += priced.pension_today
        if date == TODAY:
            self._today = pensions + money
            return
        self._service_value += _ratio(pensions + money, self._service)
        self._unit_value = Earned(
            self._unit_value.pension + _ratio(pensions, self._earned.pension),
            self._unit_value.money + _ratio(money, self._earned.money),
        )

    def add_year(self, year: CareerYear, pay: Quantity, paid_in: Quantity, earned: Earned) -> None:
        """Take in a period of work, with its rate of pay and what the member paid in."""
        step = year.step
        early = minimum(-self._employee.birthday(0), step.length) if step.number else 0.0
        gain = Earned(earned.pension - self._earned.pension, earned.money - self._earned.money)
        worked = _Worked(
            length=step.length,
            early_share=_ratio(early, step.length),
            pay=year.in_service * pay * step.length,
            contributions=year.in_service * paid_in,
            gain=gain,
            unit_value=self._unit_value,
            service_value=self._service_value,
        )
        self._worked.append(worked)
        payroll, self._open_payroll = across_year_end(
            self._open_payroll, worked.pay, worked.early_share
        )
        if step.number:
            value = payroll * self._prices.pay_discount(step.number - 1)
            self._payroll_values.append(value)
            self._past_payroll += value
        self._earned, self._service = earned, self._employee.service + step.end
        self.count_actives(step.number, year.before_retirements)

    def count_actives(self, year: int, in_service: Quantity) -> None:
        """Note the chance of being in service at the start of a year, before its retirements."""
        self.flows.append(FlowEntry(in_service, Flow.ACTIVES * YEARS + year))

    def finish(self, year: CareerYear, exits: Iterable[Exit]) -> None:
        """Let this be the last period, with these exits at its end."""
        self.add_exits(exits, self._prices.last_date(year.step.number))
        self.count_actives(year.step.number + 1, year.staying(is_last=True))

    @property
    def value(self) -> Quantity:
        """The value of all benefits."""
        return sum(self.by_cause.values(), 0.0)

    def _by_year(self, by_period: Iterable[Quantity]) -> Iterator[Quantity]:
        """Share amounts for each period out over years from today."""
        rest: Quantity = 0.0
        for number, (amount, worked) in enumerate(zip(by_period, self._worked, strict=True)):
            total, rest = across_year_end(rest, amount, worked.early_share)
            if number:
                yield total
        yield rest

    def payroll(self) -> Iterator[Quantity]:
        """Give the expected pay of each year from today."""
        return self._by_year(each.pay for each in self._worked)

    def contributions(self) -> Iterator[Quantity]:
        """Give the member's expected contributions in each year from today."""
        return self._by_year(each.contributions for each in self._worked)

    def _last_payroll_value(self) -> Quantity:
        return self._open_payroll * self._prices.pay_discount(len(self._payroll_values))

    @property
    def future_payroll(self) -> Quantity:
        """Today's value of all the `payroll`."""
        return self._past_payroll + self._last_payroll_value()

    def accrued_liability(self, method: CostMethod, entry_age_rate: Quantity) -> Quantity:
        """Give the part of `value` that a method puts down to service before today."""
        if method == "entry_age":
            return self.value - entry_age_rate * self.future_payroll
        if method == "projected_unit":
            return self._today + self._service_value * self._employee.service
        earned, unit = self._earned_today, self._unit_value
        return self._today + earned.pension * unit.pension + earned.money * unit.money

    def normal_costs(self, method: CostMethod, entry_age_rate: Quantity) -> Iterator[Quantity]:
        """Give today's value of the normal cost of each year from today."""
        if method == "entry_age":
            values = (*self._payroll_values, self._last_payroll_value())
            return (entry_age_rate * value for value in values)
        if method == "projected_unit":
            whole = self._service_value
            return self._by_year((whole - w.service_value) * w.length for w in self._worked)
        unit = self._unit_value
        return self._by_year(
            (unit.pension - each.unit_value.pension) * each.gain.pension
            + (unit.money - each.unit_value.money) * each.gain.money
            for each in self._worked
        )

    def all_flows(self, method: CostMethod, entry_age_rate: Quantity) -> list[FlowEntry]:
        """List all that is added up across the lanes, with the normal costs of one method."""
        yearly = {
            Flow.PAYROLL: self.payroll(),
            Flow.CONTRIBUTIONS: self.contributions(),
            Flow.NORMAL_COST: self.normal_costs(method, entry_age_rate),
        }
        entries = [
            FlowEntry(amount, flow * YEARS + year)
            for flow, amounts in yearly.items()
            for year, amount in enumerate(amounts)
        ]
        return [each for each in self.flows + entries if not never(each.amount)]
