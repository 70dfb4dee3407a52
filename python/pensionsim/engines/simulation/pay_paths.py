"""Pay along each path."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from pensionsim.engines.expected.pay import ExpectedSalary
from pensionsim.engines.simulation.markets import Markets
from pensionsim.engines.simulation.recorded import scenario_growth
from pensionsim.engines.simulation.stand_ins import StandIn, employee_of
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.pay import Pay
from pensionsim.inputs.member import Member, salary_of
from pensionsim.inputs.plans import Plan
from pensionsim.model.inflation.process import as_stated
from pensionsim.model.quantities import (
    Quantity,
    apply,
    at_least,
    below,
    exp,
    log,
    maximum,
    minimum,
    never,
    sqrt,
    where,
)
from pensionsim.model.salary import (
    PastPay,
    PayCap,
    PayScale,
    cap_in,
    expected_pay,
    log_pay_growth,
    moves_continuously,
    within_cap,
)
from pensionsim.model.timeline import INSTANT, Period, Step, Time, whole_years


class PayPath:
    """A member's yearly rate of pay, step by step.

    After `advance`, `opening` and `closing` are the rates at the two ends of that step. A raise
    belongs to the step after the birthday.
    """

    def __init__(self, member: Member, markets: Markets, plan: Plan | None) -> None:
        self.member, self._markets, self._plan = member, markets, plan
        self._employee = employee_of(member)
        self.is_continuous = moves_continuously(markets.assumptions)
        self.opening: Quantity = salary_of(member)
        self.closing: Quantity = self.opening
        stated = self._stated = as_stated(markets.assumptions)
        self._scale, self._log_means_at = PayScale(stated), partial(log_pay_growth, stated, plan)
        self._is_real = "pay" in markets.assumptions.real_parts
        self._period: Period | None = None
        self._log_means: list[Quantity] = []

    def pensionable(self, cap: PayCap, average_years: int = 0) -> "PensionablePath":
        """Follow pay up to a cap, remembering enough for an average of this many years."""
        return PensionablePath(self, cap, average_years)

    def cast_back(self, start: Time, end: Time, most_years: int, cap: PayCap) -> Iterator[PastPay]:
        """Give pay up to a cap between two times in the last `most_years`, at expected growth."""
        if isinstance(self.member, StandIn):
            return self._cast_back_any(start, end, most_years, cap)
        if end <= start:
            return iter(())
        age = self.member.age
        history = expected_pay(self._markets.assumptions, self.member, start, end, self._plan)
        birthdays = np.ceil(age + history.edges[1:] - INSTANT) - age
        levels = history.levels
        if cap is not None:
            years = np.rint(birthdays + age).astype(int) - whole_years(age) - 1
            levels = np.minimum(levels, np.array([cap_in(cap, year) for year in years.tolist()]))
        columns = history.edges[:-1], history.edges[1:], birthdays, levels
        return map(PastPay, *(each.tolist() for each in columns))

    def _cast_back_any(
        self, start: Time, end: Time, most_years: int, cap: PayCap
    ) -> Iterator[PastPay]:
        """Give every stretch that some member may have; the others' have no length."""
        employee = self._employee
        salary = ExpectedSalary(self._markets.assumptions, self._plan, employee)
        if not self.is_continuous:
            yield from reversed(list(salary.pensionable(cap).past(start, end, most_years)))
            return
        earlier, log_mean = start, partial(self._log_mean, self._markets.assumptions)
        for month in range(-12 * most_years, 12):
            later = minimum(maximum(employee.birthday(0) + (month + 1) / 12, start), end)
            middle, reach = (earlier + later) / 2, (later - earlier) / math.sqrt(12)
            both = exp(log_mean(middle - reach)) + exp(log_mean(middle + reach))
            level = within_cap(employee.salary * both / 2, cap, month // 12)
            yield PastPay(earlier, later, employee.birthday(month // 12 + 1), level)
            earlier = later

    def advance(self, step: Step) -> None:
        """Move over the next step."""
        pay, markets = self._markets.assumptions.pay, self._markets
        if pay is None:
            return
        if self._period is None or step.period.number != self._period.number:
            if self.is_continuous:
                self._log_means = self._log_growth(
                    [step.start, *(s.end for s in step.period.steps())]
                )
            elif self._period is not None:
                assert isinstance(pay, Pay)
                self.closing *= self._raise(pay, self._period)
                self._inflate(self._period, self._period.length)
            self._period = step.period
        self.opening = self.closing
        if self.is_continuous:
            spread = pay.volatility * sqrt(step.length)
            shock = 0.0 if never(spread) else markets.shock({"pay": spread}, step)
            log_mean = self._log_means[step.number % step.period.step_count]
            self.closing *= markets.lognormal(log_mean, shock, spread**2)
            self._inflate(step.period, step.length)

    def _inflate(self, period: Period, years: Time) -> None:
        if self._is_real:
            self.closing *= exp(self._markets.inflation.rate(period) * years)

    def _log_growth(self, times: list[Time]) -> list[Quantity]:
        if isinstance(self.member, StandIn):
            logs = [self._log_mean(self._stated, time) for time in times]
        else:
            member = self.member
            logs = self._log_means_at(member.age, member.service, np.array(times)).tolist()
        return [later - earlier for earlier, later in pairwise(logs)]

    def _log_mean(self, assumptions: Assumptions, time: Quantity) -> Quantity:
        """Give the log of expected pay over today's, for pay that moves continuously."""
        pay, employee = assumptions.pay, self._employee
        is_nominal = "pay" not in assumptions.real_parts
        if isinstance(pay, Pay) and isinstance(pay.drift, float) and is_nominal:
            return time * pay.drift
        log_means = partial(log_pay_growth, assumptions, self._plan)
        return apply(log_means, employee.age, employee.service, time)

    def _raise(self, pay: Pay, period: Period) -> Quantity:
        """Give the factor by which pay rises at the end of a period."""
        if pay.raises is not None:
            shock = self._markets.period_shock({"pay": 1.0}, period)
            return 1 + self._markets.drawn_from(pay.raises, shock)
        if pay.scenarios is not None:
            return scenario_growth(
                pay.scenarios, "pay.scenarios", period.number, self._markets.shocks
            )
        member, age = self._employee, self._employee.whole_age
        factor = self._scale.rise(age, member.service + age - member.age, float(period.number))
        if not pay.volatility:
            return factor
        shock = self._markets.period_shock({"pay": 1.0}, period) * pay.volatility
        return self._markets.exact_lognormal(log(factor), shock, pay.volatility**2)


class PensionablePath:
    """`PensionablePay` along each path. Within a step, pay is taken to move in a straight line."""

    def __init__(self, path: PayPath, cap: PayCap, average_years: int) -> None:
        self._path, self._cap, self._years = path, cap, average_years
        self._uncapped = path.closing
        self.opening = self.closing = self._average = within_cap(path.closing, cap, 0)
        self._start: Time = 0.0  # of the latest step
        self._length: Time = 0.0
        self._year = 0  # of age, from the present one
        self._times: list[Time] = [-float(average_years)]
        self._totals: list[Quantity] = [0.0]  # of pay, up to each of those times
        self._stretch_years: list[int] = []  # the year of age of each stretch, for a stand-in
        past = list(self.past(self._times[0], 0.0, average_years)) if average_years else []
        for place, each in enumerate(past):
            self._earn(each.end, each.pay, place * (average_years + 1) // len(past) - average_years)

    def advance(self, step: Step) -> None:
        path, year = self._path, step.period.number
        # A step mostly opens on the pay that the last one closed on.
        is_new = path.opening is not self._uncapped or (callable(self._cap) and year > self._year)
        self.opening = within_cap(path.opening, self._cap, year) if is_new else self.closing
        self.closing = self._average = self.opening
        if path.closing is not path.opening:
            self.closing = within_cap(path.closing, self._cap, year)
            self._average = (self.opening + self.closing) / 2
        self._uncapped, self._start, self._length = path.closing, step.start, step.length
        self._year = year
        if self._years:
            self._earn(step.end, self._average, self._year)

    def _earn(self, until: Time, pay: Quantity, year: int) -> None:
        self._totals.append(self._totals[-1] + pay * (until - self._times[-1]))
        self._times.append(until)
        self._stretch_years.append(year)

    def average(self, decay: float = 0.0) -> Quantity:
        speed = decay * self._length
        is_slow = 1 - below(1e-4, speed)
        if never(1 - is_slow) or self.opening is self.closing:
            return self._average
        speed = maximum(speed, 1e-4)
        late = where(is_slow, 0.5, 1 / (1 - exp(-speed)) - 1 / speed)
        return self.opening * (1 - late) + self.closing * late

    def recent_average(self, passed: Quantity) -> Quantity:
        if not isinstance(passed, float):
            return self.recent_average(0.0) * (1 - passed) + self.recent_average(1.0) * passed
        time = self._start + passed * self._length
        later = self._totals[-1] if passed == 1 else self._total(time, self._year)
        return (later - self._total(time - self._years, self._year - self._years)) / self._years

    def _total(self, time: Time, year: int) -> Quantity:
        """Add up pay until a time, which is within this year of age."""
        times, totals = self._times, self._totals
        if isinstance(self._path.member, StandIn):
            first, end = (bisect_right(self._stretch_years, each) for each in (year - 1, year))
        else:
            first = max(bisect_right(times, time + INSTANT) - 1, 0)
            end = first + (time > times[first] + INSTANT)
        total: Quantity = 0.0
        earlier: Quantity = 1.0  # the share of the stretch before that has passed
        for at in range(first, end):
            part = (time - times[at]) / maximum(times[at + 1] - times[at], INSTANT)
            part *= below(times[at] + INSTANT, time)
            share = where(at_least(time, times[at + 1]), 1.0, part)
            total += totals[at] * (earlier - share)
            earlier = share
        return total + totals[end] * earlier

    def past(
        self, start: Quantity, end: Quantity, most_years: int, decay: float = 0.0
    ) -> Iterator[PastPay]:
        return self._path.cast_back(start, end, most_years, self._cap)
