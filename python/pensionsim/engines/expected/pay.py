"""Expected pay on each lane, in the real world or at market prices."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.plans import Plan
from pensionsim.model.career import Employee
from pensionsim.model.inflation.process import pay_inflation
from pensionsim.model.quantities import (
    NotRecordable,
    Quantity,
    apply,
    below,
    column,
    exp,
    has_column,
    is_recorded,
    log,
    maximum,
    minimum,
    never,
)
from pensionsim.model.salary import (
    PastPay,
    PayCap,
    PayScale,
    cap_in,
    log_pay_growth,
    log_steady_growth,
    moves_continuously,
)
from pensionsim.model.timeline import Step

_FORGOTTEN = 40.0  # pay that has decayed by this exponent no longer counts
_STEEP = 1.0  # a decay that needs so many points that columns are quicker than a recording


@dataclass(frozen=True, kw_only=True)
class PayView:
    """How future pay is seen. By default, as expected in the real world.

    Attributes
    ----------
    premium : callable
        What market prices take off the log of the pay that is set at a time from today.
    level_bump, drift_bump : Quantity
        Pay is raised by this multiple of its derivative in the log of all future pay, and in
        the drift of future pay.
    extra_raise : Quantity
        Added to every raise, past and future, or to the drift.
    detail : int
        Multiplies the points of each integral over pay that moves continuously.
    """

    premium: Callable[[Quantity], Quantity] = lambda time: 0.0
    level_bump: Quantity = 0.0
    drift_bump: Quantity = 0.0
    extra_raise: Quantity = 0.0
    detail: int = 2


@dataclass(frozen=True)
class ExpectedSalary:
    """The `Salary` of a plan's ledger, where each lane is a member."""

    assumptions: Assumptions
    plan: Plan | None
    employee: Employee
    view: PayView = PayView()

    def pensionable(self, cap: PayCap, average_years: int = 0) -> "ExpectedPay":
        """Follow pay up to a cap, remembering enough for an average of this many years."""
        kind = ContinuousPay if moves_continuously(self.assumptions) else BirthdayPay
        return kind(self, cap, average_years)


class ExpectedPay:
    """`PensionablePay` in steps of a whole period. Years of age count from the present one."""

    def __init__(self, salary: ExpectedSalary, cap: PayCap, average_years: int) -> None:
        self._salary, self._employee, self._view = salary, salary.employee, salary.view
        self._cap, self._years = cap, average_years
        self._volatility = salary.assumptions.pay.volatility if salary.assumptions.pay else 0.0
        self._inflation = pay_inflation(salary.assumptions)
        self._year = 0
        self._start: Quantity = 0.0
        self._end: Quantity = 0.0
        self._whole_years: dict[int, Quantity] = {}
        self._averages: dict[float, Quantity] = {}  # over the latest step, by decay
        self._opening: Quantity | None = None
        self._closing: Quantity | None = None

    def rate(self, year: int, time: Quantity) -> Quantity:
        """Give the rate of pay at a time, from today on, within a year of age."""
        raise NotImplementedError

    def mean_between(self, year: int, start: Quantity, end: Quantity, decay: float) -> Quantity:
        """Give average pay between two times within a year of age, on one side of today."""
        raise NotImplementedError

    def earned(self, year: int, start: Quantity, end: Quantity) -> Quantity:
        """Add up pay between two times within a year of age."""
        return self.mean_between(year, start, end, 0.0) * (end - start)

    def advance(self, step: Step) -> None:
        self._year, self._start, self._end = step.period.number, step.start, step.end
        self._averages, self._opening, self._closing = {}, None, None

    @property
    def opening(self) -> Quantity:
        if self._opening is None:
            self._opening = self.rate(self._year, self._start)
        return self._opening

    @property
    def closing(self) -> Quantity:
        if self._closing is None:
            self._closing = self.rate(self._year, self._end)
        return self._closing

    def average(self, decay: float = 0.0) -> Quantity:
        if decay not in self._averages:
            self._averages[decay] = self.mean_between(self._year, self._start, self._end, decay)
        return self._averages[decay]

    def recent_average(self, passed: Quantity) -> Quantity:
        assert isinstance(passed, float)
        time, birthday = self._end if passed else self._start, self._employee.birthday
        year, oldest = self._year, self._year - self._years
        total = self.earned(oldest, time - self._years, birthday(oldest + 1))
        for whole in range(oldest + 1, year):
            if whole not in self._whole_years:
                self._whole_years[whole] = self.earned(whole, birthday(whole), birthday(whole + 1))
            total += self._whole_years[whole]
        return (total + self.earned(year, birthday(year), time)) / self._years

    def past(
        self, start: Quantity, end: Quantity, most_years: int, decay: float = 0.0
    ) -> Iterator[PastPay]:
        birthday, later = self._employee.birthday, end
        for year in range(0, -most_years - 1, -1) if most_years else ():
            earlier = minimum(maximum(birthday(year), start), end)
            pay = self.mean_between(year, earlier, later, decay)
            yield PastPay(earlier, later, birthday(year + 1), pay)
            later = earlier

    def _seen(
        self, year: int, mean: Quantity, set_at: Quantity, shocks: Quantity, moves: Quantity
    ) -> Quantity:
        """Price, cap and bump the mean of lognormal pay.

        It is set at a time from today, after this many years of shocks, on the lanes where the
        flag `moves` is 1.
        """
        view, cap = self._view, cap_in(self._cap, year)
        if self._inflation and not never(start := self._employee.starts_in):
            until = self._inflation.until  # pay has the inflation of its own years
            mean *= exp(until(start + set_at) - until(start) - until(set_at))
        pay = linked = mean * exp(-view.premium(set_at))
        if cap is not None and self._volatility and not never(shocks):
            from scipy.special import ndtr

            spread = maximum(apply(np.sqrt, shocks) * self._volatility, 1e-100)
            distance = log(cap / pay) / spread
            linked = pay * apply(ndtr, distance - spread / 2)
            pay = linked + apply(ndtr, -distance - spread / 2) * cap
        elif cap is not None:
            pay, linked = minimum(pay, cap), pay * below(pay, cap)
        return pay + linked * moves * (view.level_bump + view.drift_bump * set_at)


class BirthdayPay(ExpectedPay):
    """Pay that is level through each year of age."""

    def __init__(self, salary: ExpectedSalary, cap: PayCap, average_years: int) -> None:
        super().__init__(salary, cap, average_years)
        self._scale = PayScale(salary.assumptions)
        self._birthday_service = self._employee.service + self._employee.birthday(0)
        self._means: dict[int, Quantity] = {0: self._employee.salary}
        self._levels: dict[int, Quantity] = {}

    def rate(self, year: int, time: Quantity) -> Quantity:
        if year not in self._levels:
            set_at = self._employee.birthday(year) if year > 0 else 0.0
            shocks = float(max(year, 0))
            self._levels[year] = self._seen(year, self._mean(year), set_at, shocks, float(year > 0))
        return self._levels[year]

    def mean_between(self, year: int, start: Quantity, end: Quantity, decay: float) -> Quantity:
        return self.rate(year, end)

    def _mean(self, year: int) -> Quantity:
        if year not in self._means:
            ended = float(year - 1 if year > 0 else year)
            age, birthday = self._employee.whole_age, self._employee.birthday(0)
            rise = self._scale.rise(age, self._birthday_service, ended, birthday)
            rise += self._view.extra_raise
            later = year > 0
            self._means[year] = (
                self._mean(year - 1) * rise if later else self._mean(year + 1) / rise
            )
        return self._means[year]


class ContinuousPay(ExpectedPay):
    """Pay that moves all the time, averaged by Gauss's rule."""

    def rate(self, year: int, time: Quantity) -> Quantity:
        return self._at(year, time, 1.0)

    def _at(self, year: int, time: Quantity, moves: Quantity) -> Quantity:
        salary, employee = self._salary, self._employee

        def growth(age: Floats, service: Floats, times: Floats) -> Floats:
            return np.exp(log_pay_growth(salary.assumptions, salary.plan, age, service, times))

        if isinstance(drift := getattr(salary.assumptions.pay, "drift", None), float):
            mean = employee.salary * exp(log_steady_growth(drift, self._inflation, time))
        else:
            mean = employee.salary * apply(growth, employee.age, employee.service, time)
        if not never(self._view.extra_raise):
            mean *= exp(self._view.extra_raise * time)
        ahead = maximum(time, 0.0)
        return self._seen(year, mean, ahead, ahead, moves)

    def earned(self, year: int, start: Quantity, end: Quantity) -> Quantity:
        if year:
            return super().earned(year, start, end)
        past = super().earned(year, minimum(start, 0.0), minimum(end, 0.0))
        return past + super().earned(year, maximum(start, 0.0), maximum(end, 0.0))

    def mean_between(self, year: int, start: Quantity, end: Quantity, decay: float) -> Quantity:
        points = 2 if decay < 0.25 else min(4 + 4 * int(decay), 64)
        rule = _gauss_rule(points * self._view.detail)
        reach = minimum(end - start, _FORGOTTEN / decay) if decay else end - start
        if decay >= _STEEP and is_recorded(start, end, self._employee.age):
            raise NotRecordable
        if decay < _STEEP and not has_column(start, end, self._employee.age):
            total: Quantity = 0.0
            shares: Quantity = 0.0
            for place, weight in rule:
                time, share = end - place * reach, weight * exp(place * reach * -decay)
                total += self._at(year, time, below(0.0, time)) * share
                shares += share
            return total / shares
        places, weights = column(rule).T[:, :, None]
        times = end - places * reach  # a row for each point
        weights = weights * exp(places * reach * -decay)
        weighted = np.asarray(self._at(year, times, below(0.0, times)) * weights)
        # Summed row by row, so that a lane's bits do not depend on how many lanes there are.
        mean = sum(weighted) / sum(np.asarray(weights))
        return column(mean) if not isinstance(self._employee.age, float) else float(mean[0])


@cache
def _gauss_rule(points: int) -> list[tuple[float, float]]:
    """Give Gauss's places from 0 to 1, each with its weight."""
    places, weights = np.polynomial.legendre.leggauss(points)
    return list(zip(((places + 1) / 2).tolist(), weights.tolist(), strict=True))
