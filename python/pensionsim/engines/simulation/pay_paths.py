"""Pay along each path."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pensionsim.engines.simulation.markets import Markets
from pensionsim.engines.simulation.recorded import scenario_growth
from pensionsim.inputs.assumptions.pay import Pay
from pensionsim.inputs.member import Member, salary_of
from pensionsim.inputs.plans import Plan
from pensionsim.model.quantities import Quantity, capped, log
from pensionsim.model.salary import (
    PastPay,
    PayHistory,
    PayScale,
    expected_pay,
    moves_continuously,
    pay_index,
)
from pensionsim.model.timeline import INSTANT, Period, Step, whole_years


class PayPath:
    """A member's yearly rate of pay, step by step.

    After `advance`, `opening` and `closing` are the rates at the two ends of that step. A raise
    belongs to the step after the birthday.
    """

    def __init__(self, member: Member, markets: Markets, plan: Plan | None) -> None:
        self.member, self._markets, self._plan = member, markets, plan
        self.is_continuous = moves_continuously(markets.assumptions)
        self.opening: Quantity = salary_of(member)
        self.closing: Quantity = self.opening
        self._scale = PayScale(markets.assumptions)
        self._period: Period | None = None
        self._log_means: list[float] = []

    def pensionable(self, cap: float | None, average_years: int = 0) -> "PensionablePath":
        """Follow pay up to a cap, remembering enough for an average of this many years."""
        return PensionablePath(self, cap, average_years)

    def cast_back(self, start: float, end: float) -> PayHistory:
        """Give pay between two past times, at its expected growth."""
        return expected_pay(self._markets.assumptions, self.member, start, end, self._plan)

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
        logs = np.log(pay_index(self._markets.assumptions, self.member, times, self._plan))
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
        member, age = self.member, float(whole_years(self.member.age))
        factor = self._scale.rise(age, member.service + age - member.age, float(period.number))
        if not pay.volatility:
            return factor
        shock = self._markets.period_shock({"pay": 1.0}, period) * pay.volatility
        return self._markets.exact_lognormal(log(factor), shock, pay.volatility**2)


class PensionablePath:
    """`PensionablePay` along each path. Within a step, pay is taken to move in a straight line."""

    def __init__(self, path: PayPath, cap: float | None, average_years: int) -> None:
        self._path, self._cap, self._years = path, cap, average_years
        self._uncapped = path.closing
        self.opening = self.closing = self._average = capped(path.closing, cap)
        self._start = self._length = 0.0  # of the latest step
        self._times = [-float(average_years)]
        self._totals: list[Quantity] = [0.0]  # of pay, up to each of those times
        for past in self.past(self._times[0], 0.0, average_years) if average_years else ():
            self._earn(past.end, past.pay)

    def advance(self, step: Step) -> None:
        path = self._path
        # A step mostly opens on the pay that the last one closed on.
        is_new = path.opening is not self._uncapped
        self.opening = capped(path.opening, self._cap) if is_new else self.closing
        self.closing = self._average = self.opening
        if path.closing is not path.opening:
            self.closing = capped(path.closing, self._cap)
            self._average = (self.opening + self.closing) / 2
        self._uncapped, self._start, self._length = path.closing, step.start, step.length
        if self._years:
            self._earn(step.end, self._average)

    def _earn(self, until: Quantity, pay: Quantity) -> None:
        assert isinstance(until, float)
        self._totals.append(self._totals[-1] + pay * (until - self._times[-1]))
        self._times.append(until)

    def average(self, decay: float = 0.0) -> Quantity:
        speed = decay * self._length
        if speed <= 1e-4:
            return self._average
        late = 1 / -math.expm1(-speed) - 1 / speed
        return self.opening * (1 - late) + self.closing * late

    def recent_average(self, passed: Quantity) -> Quantity:
        if not isinstance(passed, float):
            return self.recent_average(0.0) * (1 - passed) + self.recent_average(1.0) * passed
        time = self._start + passed * self._length
        return (self._total(time) - self._total(time - self._years)) / self._years

    def _total(self, time: float) -> Quantity:
        at = max(bisect_right(self._times, time + INSTANT) - 1, 0)
        if time <= self._times[at] + INSTANT:
            return self._totals[at]
        share = (time - self._times[at]) / (self._times[at + 1] - self._times[at])
        return self._totals[at] * (1 - share) + self._totals[at + 1] * share

    def past(
        self, start: Quantity, end: Quantity, most_years: int, decay: float = 0.0
    ) -> Iterator[PastPay]:
        assert isinstance(start, float)
        assert isinstance(end, float)
        if end <= start:
            return iter(())
        history, age = self._path.cast_back(start, end), self._path.member.age
        birthdays = np.ceil(age + history.edges[1:] - INSTANT) - age
        levels = history.levels if self._cap is None else np.minimum(history.levels, self._cap)
        columns = history.edges[:-1], history.edges[1:], birthdays, levels
        return map(PastPay, *(each.tolist() for each in columns))
