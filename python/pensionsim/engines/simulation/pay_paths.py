"""Pay: its expected level at any time, and its course along each path."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pensionsim.base.schedule import Floats, accumulated
from pensionsim.engines.simulation.markets import Markets
from pensionsim.engines.simulation.recorded import scenario_growth
from pensionsim.engines.simulation.shocks import Quantity
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.banded import rate_at
from pensionsim.inputs.assumptions.pay import Pay, ProductivityPay
from pensionsim.inputs.member import Member, salary_of, years_to_retirement
from pensionsim.inputs.plans import Plan
from pensionsim.model.growth_records import yearly_growth
from pensionsim.model.productivity import log_fair_wage
from pensionsim.model.timeline import INSTANT, Period, Step, whole_years


def moves_continuously(assumptions: Assumptions) -> bool:
    """Say whether pay moves between birthdays."""
    pay = assumptions.pay
    return isinstance(pay, ProductivityPay) or (pay is not None and pay.drift is not None)


def pay_index(
    assumptions: Assumptions, member: Member, times: ArrayLike, plan: Plan | None = None
) -> Floats:
    """Give expected pay over today's, at times that may be past. A birthday has the new pay.

    Only productivity pay depends on the plan.
    """
    pay, times = assumptions.pay, np.asarray(times, dtype=float)
    if pay is None:
        return np.ones_like(times)
    if isinstance(pay, ProductivityPay):
        logs = log_fair_wage(pay, plan, member.age + np.append(times, 0.0))
        return np.asarray(np.exp(logs[:-1] - logs[-1]))
    if pay.drift is not None:
        return np.exp(accumulated(pay.drift, member.age, member.service, times))
    now = whole_years(member.age)
    reached = np.floor(member.age + times + INSTANT).astype(int)
    ages = np.arange(reached.min(initial=now), reached.max(initial=now) + 1)
    levels = np.append(1.0, np.cumprod(1 + _mean_raises(pay, member, ages[:-1])))
    return np.asarray(levels[reached - ages[0]] / levels[now - ages[0]])


def _mean_raises(pay: Pay, member: Member, ages: ArrayLike) -> Floats:
    """Give the expected raise that ends each year of age."""
    if pay.raises is not None:
        raises, chances = np.array(pay.raises).T
        return np.full(np.shape(ages), np.average(raises, weights=chances))
    if pay.scenarios is not None:
        levels = yearly_growth(pay.scenarios, "pay.scenarios").cumprod(axis=0).mean(axis=1)
        years = np.clip(np.subtract(ages, whole_years(member.age)), 0, len(levels) - 1)
        return np.asarray((levels / np.append(1.0, levels[:-1]))[years] - 1)
    assert pay.growth is not None
    return rate_at(pay.growth, ages, np.maximum(member.service + np.subtract(ages, member.age), 0))


def final_pay(assumptions: Assumptions, member: Member, plan: Plan | None = None) -> float:
    """Give expected pay just before retirement."""
    end = years_to_retirement(member) - (0.0 if moves_continuously(assumptions) else 3 * INSTANT)
    return salary_of(member) * float(pay_index(assumptions, member, [end], plan)[0])


@dataclass(frozen=True)
class PayHistory:
    """Expected pay in stretches, each at one level: ``levels[i]`` from ``edges[i]`` on."""

    edges: Floats
    levels: Floats


def expected_pay(
    assumptions: Assumptions, member: Member, start: float, end: float, plan: Plan | None = None
) -> PayHistory:
    """Give expected pay between two times, in stretches that end on birthdays or are a month."""
    parts = 12 if moves_continuously(assumptions) else 1
    first, last = ((member.age + time) * parts for time in (start, end))
    inner = np.arange(whole_years(first) + 1, math.ceil(last - INSTANT)) / parts - member.age
    edges = np.concatenate([[start], inner, [end]])
    # Gauss's two points average each stretch.
    middles, reach = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / math.sqrt(12)
    both = pay_index(assumptions, member, np.append(middles - reach, middles + reach), plan)
    return PayHistory(edges, salary_of(member) * both.reshape(2, -1).mean(axis=0))


class PayPath:
    """A member's yearly rate of pay, step by step.

    After `advance`, `opening` and `closing` are the rates at the two ends of that step. A raise
    belongs to the step after the birthday.
    """

    def __init__(self, member: Member, markets: Markets, plan: Plan | None) -> None:
        self._member, self._markets, self._plan = member, markets, plan
        self.is_continuous = moves_continuously(markets.assumptions)
        self.opening: Quantity = salary_of(member)
        self.closing: Quantity = self.opening
        self._period: Period | None = None
        self._log_means: list[float] = []

    def past(self, years: float) -> PayHistory:
        """Cast pay back over the last `years` at its expected growth."""
        return expected_pay(self._markets.assumptions, self._member, -years, 0.0, self._plan)

    def advance(self, step: Step) -> None:
        """Move over the next step."""
        pay, markets = self._markets.assumptions.pay, self._markets
        if pay is None:
            return
        if step.period != self._period:
            if self.is_continuous:
                self._log_means = self._log_growth(
                    [step.start, *(s.end for s in step.period.steps())]
                )
            elif self._period is not None:
                assert isinstance(pay, Pay)
                self.closing *= self._raise(pay, self._period)
            self._period = step.period
        self.opening = self.closing
        if self.is_continuous:
            spread = pay.volatility * math.sqrt(step.length)
            shock = markets.shock({"pay": spread}, step) if spread else 0.0
            log_mean = self._log_means[step.number % step.period.step_count]
            self.closing *= markets.lognormal(log_mean, shock, spread**2)

    def _log_growth(self, times: list[float]) -> list[float]:
        logs = np.log(pay_index(self._markets.assumptions, self._member, times, self._plan))
        return [later - earlier for earlier, later in pairwise(logs.tolist())]

    def _raise(self, pay: Pay, period: Period) -> Quantity:
        """Give the factor by which pay rises at the end of a period."""
        if pay.raises is not None:
            shock = self._markets.period_shock({"pay": 1.0}, period)
            return 1 + self._markets.drawn_from(pay.raises, shock)
        if pay.scenarios is not None:
            return scenario_growth(
                pay.scenarios, "pay.scenarios", period.number, self._markets.shocks
            )
        age = whole_years(self._member.age + period.start)
        factor = 1 + float(_mean_raises(pay, self._member, age))
        if not pay.volatility:
            return factor
        shock = self._markets.period_shock({"pay": 1.0}, period) * pay.volatility
        return self._markets.exact_lognormal(math.log(factor), shock, pay.volatility**2)
