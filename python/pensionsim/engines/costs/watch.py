"""Following the cost of several payouts along one career, whatever the lanes are."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import product
from typing import TypeAlias

from pensionsim.base.schedule import Floats, Schedule
from pensionsim.engines.costs.records import CostTable
from pensionsim.inputs.benefit_requests import Payout
from pensionsim.model.career import Cause, Employee
from pensionsim.model.cash_flows import across_year_end
from pensionsim.model.employer_cost import CostTally, StepPrices, Worth
from pensionsim.model.ledgers.base import Membership
from pensionsim.model.ledgers.combinations import memberships_in
from pensionsim.model.quantities import Quantity, maximum, minimum, never
from pensionsim.model.rate_tables import summed_between
from pensionsim.model.salary import PensionablePay
from pensionsim.model.timeline import INSTANT, Period, Step


@dataclass(frozen=True)
class WatchedPlan:
    """The single plans within a plan, each with the share of it that is paid for.

    `floor` takes an amount at retirement from each, and gives what the plan pays beyond those
    shares of them.
    """

    tallies: Sequence[tuple[float, CostTally]]
    floor: Callable[[Callable[[CostTally], Quantity]], Quantity] = lambda amount: 0.0


Opener: TypeAlias = Callable[[str, Membership], WatchedPlan]


def expected_moves(
    rate: float | Schedule, employee: Employee, start: Quantity, end: Quantity
) -> Quantity:
    """Give the expected number of job moves between two times."""
    by_service = isinstance(rate, Schedule) and rate.form.endswith("service")
    today = employee.service if by_service else employee.age
    return summed_between(rate, today + start, today + end)


class CostWatch:
    """Tallies the plans of some payouts, and the pay that their costs are a share of."""

    def __init__(
        self, payouts: Sequence[Payout], watch: Opener, pay: PensionablePay | None
    ) -> None:
        self._payouts, self._pay = payouts, pay
        wanted = [each for payout in payouts for each in memberships_in(payout)]
        wanted += [(payout.frozen, Membership()) for payout in payouts if payout.frozen]
        self._plans = {each: watch(*each) for each in dict.fromkeys(wanted)}
        self.tallies = [tally for plan in self._plans.values() for _, tally in plan.tallies]
        self._funded = [
            payout for payout in payouts if any(t.is_funded for _, t in self._tallies_of(payout))
        ]
        self._pay_value: Quantity = 0.0
        self._price: Quantity = 1.0
        self._this_period: list[Quantity] = [0.0] * (1 + len(self._funded))
        self._years: list[list[Quantity]] = []  # pay, and then the deposits of each funded payout

    def _tallies_of(self, payout: Payout) -> list[tuple[float, CostTally]]:
        return [each for key in memberships_in(payout) for each in self._plans[key].tallies]

    def advance(self, step: Step, price: Quantity, log_rise: Quantity, present: Quantity) -> None:
        """Take in a step that the ledgers have been through, given the price of 1 at its end."""
        pay = self._pay
        if pay:
            pay.advance(step)
        prices, self._price = StepPrices.of(self._price, price, log_rise, pay), price
        if pay:
            self._pay_value += present * prices.of_pay(pay, step.length)
        deposits = {tally: tally.advance(prices, present) for tally in self.tallies}
        amounts = [present * (pay.average() * step.length) if pay else 0.0]
        amounts += [
            sum(share * deposits[tally] for share, tally in self._tallies_of(payout))
            for payout in self._funded
        ]
        self._this_period = [a + b for a, b in zip(self._this_period, amounts, strict=True)]
        if step.ends_period:
            self._share_among_years(step.period)

    def _share_among_years(self, period: Period) -> None:
        amounts, self._this_period = self._this_period, [0.0] * len(self._this_period)
        if period.number:
            early = minimum((period.number - period.start) / maximum(period.length, INSTANT), 1.0)
            for place, carried in enumerate(last := self._years[-1]):
                last[place], amounts[place] = across_year_end(carried, amounts[place], early)
        self._years.append(amounts)

    def leave(self, cause: Cause, weight: Quantity) -> None:
        """Let members stop work at the end of the latest step."""
        for tally in () if never(weight) else self.tallies:
            tally.leave(cause, weight)

    def results(
        self, worth: Worth, last_exits: Sequence[tuple[Cause, Quantity]] = ()
    ) -> list[Quantity]:
        """Give the value of pay, each payout's cost, each one's deposits, and the years.

        Whoever is still in service stops work now, by the `last_exits` with their weights.

        A change of plan is measured from what the old plan owed already, had it gone on. So the
        vesting that a freeze brings is a cost of the change.
        """
        closed = {tally: copy(tally) for tally in self.tallies}
        for tally, (cause, weight) in product(closed.values(), last_exits):
            tally.leave(cause, weight)
        costs: list[Quantity] = []
        deposited: list[Quantity] = []
        for payout in self._payouts:
            tallies, price = self._tallies_of(payout), self._price
            cost = sum(share * closed[each].paid(worth, price) for share, each in tallies)
            for key in memberships_in(payout):
                cost += self._plans[key].floor(lambda each: closed[each].due(worth)) * price
            old = self._plans[payout.frozen or payout.plan or "", Membership()]
            owed = {each: closed[each].owed_already(worth) for _, each in old.tallies}
            cost -= price * sum(share * owed[each] for share, each in old.tallies)
            cost -= price * old.floor(owed.__getitem__)
            costs.append(cost)
            deposited.append(sum(share * tally.deposited for share, tally in tallies))
        yearly = [amount for series in zip(*self._years, strict=True) for amount in series]
        return [self._pay_value, *costs, *deposited, 0.0, *yearly]

    def table_of(self, results: Floats) -> CostTable:
        """Name the rows of a table of `results` by members."""
        count = len(self._payouts)
        values, deposited = (
            dict(zip(self._payouts, results[first:], strict=False)) for first in (1, 1 + count)
        )
        return CostTable(results[0], values, deposited, results[1 + 2 * count :], self._funded)
