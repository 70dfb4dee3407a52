"""The pay scale, and pay as a ledger reads it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pensionsim.base.schedule import Floats, Schedule, accumulated
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.pay import Pay, ProductivityPay
from pensionsim.inputs.member import Member, salary_of, years_to_retirement
from pensionsim.inputs.plans import Plan
from pensionsim.model.growth_records import yearly_growth
from pensionsim.model.inflation.process import YearlyCurve, inflation_is_random, pay_inflation
from pensionsim.model.productivity import log_fair_wage
from pensionsim.model.quantities import (
    Quantity,
    as_array,
    below,
    capped,
    column,
    exp,
    maximum,
    minimum,
    pick,
)
from pensionsim.model.rate_tables import reader_of
from pensionsim.model.timeline import INSTANT, Step, whole_years

# The most pay that counts: one amount, or a function of the year of age, from the present one.
PayCap: TypeAlias = float | Callable[[int], Quantity] | None


def cap_in(cap: PayCap, year: int) -> Quantity | None:
    """Give the cap on pay in a year of age."""
    return cap(year) if callable(cap) else cap


def within_cap(pay: Quantity, cap: PayCap, year: int) -> Quantity:
    """Limit pay to the cap of a year of age, if there is one."""
    return minimum(pay, cap(year)) if callable(cap) else capped(pay, cap)


class PastPay(NamedTuple):
    """A stretch of time within one year of age, in years from today, and its average pay."""

    start: Quantity
    end: Quantity
    next_birthday: Quantity
    pay: Quantity


class PensionablePay(Protocol):
    """The yearly rate of pay up to a plan's cap: today's at first, then over the latest step."""

    def advance(self, step: Step) -> None:
        """Take in the next step."""

    @property
    def opening(self) -> Quantity:
        """The rate at the start of the step, with any raise of that day."""

    @property
    def closing(self) -> Quantity:
        """The rate just before the end of the step."""

    def average(self, decay: float = 0.0) -> Quantity:
        """Give the average over the step, with weights that fall by `decay` a year going back."""

    def recent_average(self, passed: Quantity) -> Quantity:
        """Give the average of the last years, when this share of the step has passed."""

    def past(
        self, start: Quantity, end: Quantity, most_years: int, decay: float = 0.0
    ) -> Iterator[PastPay]:
        """Cast pay back at its expected growth, between times in the last `most_years`."""


class Salary(Protocol):
    """A member's pay, as an engine supplies it: along paths, or as expected."""

    def pensionable(self, cap: PayCap, average_years: int = 0) -> PensionablePay:
        """Follow pay up to a cap, remembering enough for an average of this many years."""


def moves_continuously(assumptions: Assumptions) -> bool:
    """Say whether pay moves between birthdays."""
    pay = assumptions.pay
    return isinstance(pay, ProductivityPay) or (pay is not None and pay.drift is not None)


def pay_is_random(assumptions: Assumptions) -> bool:
    """Say whether pay differs from path to path."""
    pay = assumptions.pay
    if isinstance(pay, Pay) and (pay.raises or pay.scenarios):
        return True
    if isinstance(pay, Pay) and pay.real and inflation_is_random(assumptions):
        return True
    return pay is not None and pay.volatility > 0


class PayScale:
    """The expected raises of pay that moves on birthdays; real pay has break-even inflation."""

    def __init__(self, assumptions: Assumptions) -> None:
        pay = assumptions.pay if isinstance(assumptions.pay, Pay) else Pay(growth=0.0)
        self._by_year: Floats | None = None
        self._inflation = pay_inflation(assumptions)
        if pay.scenarios is not None:
            levels = yearly_growth(pay.scenarios, "pay.scenarios").cumprod(axis=0).mean(axis=1)
            self._by_year = levels / np.append(1.0, levels[:-1])
        elif pay.raises is not None:
            raises, chances = np.array(pay.raises).T
            self._growth = reader_of(float(np.average(raises, weights=chances)))
        else:
            self._growth = reader_of(pay.growth or 0.0)

    def rise(
        self,
        whole_age: Quantity,
        birthday_service: Quantity,
        year: Quantity,
        birthday: Quantity = 0.0,
    ) -> Quantity:
        """Give the factor by which pay rises at the end of a year of age.

        `year` counts from the present one, on whose birthday the member was `whole_age` and had
        `birthday_service`. `birthday` is its time from today, which is when the price index starts.
        """
        if self._by_year is not None:
            rise = pick(self._by_year, year)
        else:
            rise = 1 + self._growth(whole_age + year, maximum(birthday_service + year, 0.0))
        if self._inflation is None:
            return rise
        start = (birthday + year) * below(0.5, year * year)
        return rise * exp(self._inflation.until(birthday + year + 1) - self._inflation.until(start))


def log_steady_growth(drift: float, inflation: YearlyCurve | None, time: Quantity) -> Quantity:
    """Give `log_pay_growth` for a drift that is one number, and any `pay_inflation`."""
    return time * drift + inflation.until(time) if inflation else time * drift


def log_pay_growth(
    assumptions: Assumptions, plan: Plan | None, age: ArrayLike, service: ArrayLike, times: Floats
) -> Floats:
    """Give the log of expected pay over today's, for pay that moves continuously.

    The arguments are broadcast. Only productivity pay depends on the plan.
    """
    pay = assumptions.pay
    if isinstance(pay, ProductivityPay):
        today = log_fair_wage(pay, plan, np.atleast_1d(np.asarray(age, dtype=float)))
        return np.asarray(log_fair_wage(pay, plan, np.add(age, times)) - today)
    assert pay is not None
    assert pay.drift is not None
    inflation = pay_inflation(assumptions)
    if not isinstance(pay.drift, Schedule):
        return as_array(log_steady_growth(pay.drift, inflation, column(times)), np.shape(times))
    added = 0.0 if inflation is None else inflation.integral(times)
    now = np.broadcast_to(age if pay.drift.form.endswith("age") else service, times.shape)
    years = np.stack([now, now + times])
    before, after = accumulated(pay.drift, 0.0, 0.0, years.ravel()).reshape(years.shape)
    return np.asarray(after - before + added)


def pay_index(
    assumptions: Assumptions, member: Member, times: ArrayLike, plan: Plan | None = None
) -> Floats:
    """Give expected pay over today's, at times that may be past. A birthday has the new pay."""
    times = np.asarray(times, dtype=float)
    if assumptions.pay is None:
        return np.ones_like(times)
    if moves_continuously(assumptions):
        return np.exp(log_pay_growth(assumptions, plan, member.age, member.service, times))
    now = whole_years(member.age)
    reached = np.floor(member.age + times + INSTANT).astype(int) - now
    first = reached.min(initial=0)
    years = np.arange(first, reached.max(initial=0))
    scale, birthday = PayScale(assumptions), now - member.age
    rises = scale.rise(float(now), member.service + now - member.age, column(years), birthday)
    levels = np.append(1.0, np.cumprod(as_array(rises, years.shape)))
    return np.asarray(levels[reached - first] / levels[-first])


def latest_raise(assumptions: Assumptions, age: Floats, service: Floats) -> Floats:
    """Give each member's expected pay today over that of a year ago."""
    if assumptions.pay is None:
        return np.ones_like(age)
    if moves_continuously(assumptions):
        return np.exp(-log_pay_growth(assumptions, None, age, service, np.full(age.shape, -1.0)))
    whole_age = np.floor(age + INSTANT)
    rise = PayScale(assumptions).rise(
        column(whole_age), column(service + whole_age - age), -1.0, column(whole_age - age)
    )
    return as_array(rise, age.shape)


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
