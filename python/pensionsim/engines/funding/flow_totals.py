"""The flows of many closed groups, added up into those of one fund."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.funding.flows import PlanFlows, RisingPensions
from pensionsim.engines.valuation.cash_flows import CashFlows

_SPENT = 1e-12  # of its peak: a smaller payroll or liability is what rounding has left


@dataclass(frozen=True)
class GroupFlows:
    """A closed group's flows in one single plan.

    Attributes
    ----------
    increase : float
        Of its pensions, each year.
    is_account : bool
        Whether it is outside the fund. Its contributions are then the employer's.
    counts_people, covers_pay : bool
        Whether this is the part in which the members are counted, and their pay as covered.
    """

    flows: CashFlows
    value: float
    share: float = 1.0
    increase: float = 0.0
    is_account: bool = False
    counts_people: bool = True
    covers_pay: bool = True

    def later(self, years: int, pay_growth: float, interest: float) -> "GroupFlows":
        """Give the flows of a like group that starts later, on higher pay."""
        scale = (1 + pay_growth) ** years
        value = self.value * scale / (1 + interest) ** years
        return replace(self, flows=self.flows.later(years, scale), value=value)


class FlowTotals:
    """Running totals by year from today, with pensions by their increase and first year."""

    def __init__(self, years: int) -> None:
        self.years, self.value = years, 0.0
        self.pensions: dict[float, Floats] = {}
        self._hold(np.zeros((8, years + 1)))

    def _hold(self, yearly: Floats) -> None:
        self._yearly, self._width = yearly, yearly.shape[1]
        self.actives, self.entrants, self.payroll, self.covered_payroll = yearly[:4]
        self.contributions, self.normal_cost, self.lump_sums, self.accounts = yearly[4:]

    def add(self, group: GroupFlows, people: float = 1.0) -> None:
        """Take in a multiple of a group."""
        flows, size = group.flows, group.share * people
        span = slice(len(flows.payroll))
        if span.stop > self._width:
            room = [(0, 0), (0, span.stop + self.years - self._width)]
            self._hold(np.pad(self._yearly, room))
            self.pensions = {key: np.pad(each, room) for key, each in self.pensions.items()}
        self.actives[span] += flows.actives * (people * group.counts_people)
        self.payroll[span] += flows.payroll * (people * group.counts_people)
        self.covered_payroll[span] += flows.payroll * (people * group.covers_pay)
        if group.is_account:
            self.accounts[span] += flows.member_contributions * size
            return
        self.value += group.value * size
        self.contributions[span] += flows.member_contributions * size
        self.normal_cost[span] += flows.normal_cost * size
        self.lump_sums[span] += flows.lump_sums * size
        if group.increase not in self.pensions:
            self.pensions[group.increase] = np.zeros((self.years + 2, self._width))
        total, by_start = self.pensions[group.increase], flows.pensions_by_start
        early = min(len(by_start), self.years + 1)  # later starts share the last row
        total[:early, span] += by_start[:early] * size
        total[-1, span] += by_start[early:].sum(axis=0) * size

    def _pension_time(self, interest: float) -> float:
        """Give the point in each year at which its pensions would have their value as valued.

        It is their very date if they are paid once a year.
        """
        prices = (1 + interest) ** -np.arange(self._width + 0.0)
        if_first = sum(float((each * prices).sum()) for each in self.pensions.values())
        worth = self.value - float((self.lump_sums * prices).sum()) / (1 + interest)
        if abs(interest) < 1e-5 or if_first <= 1e-9 * self.value:
            return 0.5
        time = math.log(if_first / worth) / math.log1p(interest)
        if not -0.05 <= time <= 1.05:
            problem = "must give pensions the value of their payments, for a fund to pay them"
            raise InputError(problem, "annuity")
        return round(2 * time) / 2 if abs(math.remainder(time, 0.5)) < 1e-7 else time

    def as_plan_flows(self, interest: float, pay_time: float) -> PlanFlows:
        """Value the totals in each year: the benefits to come, less the normal costs to come."""
        pension_time, rows = self._pension_time(interest), slice(self.years + 1)
        rising, pensions = [], np.zeros(self._width)
        for increase, by_start in sorted(self.pensions.items()):
            values = _from_then_on(by_start.T, interest) / (1 + interest) ** pension_time
            rising.append(RisingPensions(increase, by_start.T[rows, rows], values[rows, rows]))
            pensions += by_start.sum(axis=0)
        outgo = pensions / (1 + interest) ** pension_time + self.lump_sums / (1 + interest)
        liability = _from_then_on(outgo - self.normal_cost, interest)
        return PlanFlows(
            interest=interest,
            pay_time=pay_time,
            pension_time=pension_time,
            actives=self.actives[rows],
            entrants=self.entrants[rows],
            payroll=_unless_spent(self.payroll[rows]),
            covered_payroll=_unless_spent(self.covered_payroll[rows]),
            member_contributions=self.contributions[rows],
            normal_cost=self.normal_cost[rows],
            pensions=pensions[rows],
            lump_sums=self.lump_sums[rows],
            liability=_unless_spent(liability[rows]),
            account_contributions=self.accounts[rows],
            rising=tuple(rising),
        )


def _from_then_on(amounts: Floats, interest: float) -> Floats:
    """Give the value in each year of its own amount and all later ones."""
    values = amounts.copy()
    for year in reversed(range(len(values) - 1)):
        values[year] += values[year + 1] / (1 + interest)
    return values


def _unless_spent(amounts: Floats) -> Floats:
    sizes = np.abs(amounts)
    return np.where(sizes > _SPENT * np.maximum.accumulate(sizes), amounts, 0.0)
