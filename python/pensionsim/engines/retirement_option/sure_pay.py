"""Retirement at a barrier when pay has no risk, by following its one path."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.engines.retirement_option.choice import LEAST_PAY, PRICES, RetirementChoice, Rule
from pensionsim.model.timeline import INSTANT
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.extrapolation import from_two_grids

if TYPE_CHECKING:
    from scipy.interpolate import CubicHermiteSpline


class SurePath:
    """Pay, its average and the value of wages so far, under the pricing measure.

    For a fixed retirement age these means give the value whatever the risk.
    """

    def __init__(self, choice: RetirementChoice, times: Floats) -> None:
        from scipy.integrate import cumulative_trapezoid

        self.choice, self.times = choice, times
        self.pay = np.maximum(np.exp(choice.log_priced_pay(times)), LEAST_PAY)
        self.average = choice.average_along(times, self.pay)
        self.discount = choice.discount(times)
        self.wages = cumulative_trapezoid(self.discount * self.pay, times, initial=0)
        self.pension = choice.plan.multiple * self.average * self.discount

    def at(self, times: Floats | float, column: Floats) -> Floats:
        """Read a column between its times."""
        return np.asarray(self.curve(column)(times))

    def curve(self, column: Floats) -> "CubicHermiteSpline":
        """Join a column's entries smoothly, so that derivatives of the answers are smooth too."""
        from scipy.interpolate import CubicHermiteSpline

        return CubicHermiteSpline(self.times, column, np.gradient(column, self.times, edge_order=2))

    def best_barrier(self, row: int, myopic: float) -> float:
        """Give the least ratio at which no later date beats retiring at this one."""
        later, plan = slice(row + 1, None), self.choice.plan
        kept = np.exp(plan.averaging_rate * (self.times[row] - self.times[later]))
        lost = plan.multiple * (self.discount[row] - kept * self.discount[later])
        gained = self.wages[later] - self.wages[row] + self.pension[later]
        gained -= plan.multiple * self.average[row] * kept * self.discount[later]
        is_distinct = self.times[later] - self.times[row] > 1e-6
        ratios = gained[is_distinct] / (lost[is_distinct] * self.pay[row])
        return float(ratios.max(initial=myopic))


def follow_sure_path(choice: RetirementChoice, rule: Rule, steps: int) -> dict[str, Floats]:
    """Give the quantities of a `Solution`."""
    from scipy.optimize import brentq

    times, birthdays, plan = choice.times(steps), choice.birthdays(), choice.plan
    path = SurePath(choice, times)
    level = choice.barrier_of(rule, times)

    # Wages plus pension peak where the ratio rises through the myopic barrier, or at an end.
    gap = path.average - level * path.pay
    rising = np.flatnonzero((gap[:-1] < 0) & (gap[1:] >= 0))
    gap_at = path.curve(gap)
    crossings = [
        brentq(lambda at: float(gap_at(at)), times[n], times[n + 1]) for n in rising.tolist()
    ]
    dates = np.concatenate([[0.0] * bool(gap[0] >= 0), crossings, times[-1:]])
    totals = path.at(dates, path.wages + path.pension)
    chosen = int(totals.argmax()) if rule == "optimal" else 0
    date = float(dates[chosen])

    barrier = path.at(birthdays, level)
    if rule == "optimal":
        after = np.searchsorted(times, birthdays)
        rows = np.unique(np.clip([after - 1, after], 0, steps)).tolist()
        best = [path.best_barrier(row, level[row]) for row in rows]
        barrier = np.interp(birthdays, times[rows], best)

    # More pay lifts all of the pension but the part already averaged, and delays a crossing.
    working, average = birthdays < date, path.at(birthdays, path.average)
    kept = average * np.exp(plan.averaging_rate * np.minimum(birthdays - date, 0.0))
    per_kept = plan.multiple * path.at(date, path.discount)
    if 0 < date < times[-1]:
        per_kept -= path.curve(path.pension)(date, 1) / gap_at(date, 1)
    pension, discount = path.at(date, path.pension), path.at(birthdays, path.discount)
    law = {"working": working.astype(float), "years": np.array([date]), "variance": np.zeros(1)}
    return {
        "barrier": barrier,
        "pay": path.at(birthdays, path.pay),
        "average": average,
        "value": np.where(working, pension / discount, plan.multiple * average),
        "pay_linked": np.where(working, (pension - per_kept * kept) / discount, 0.0),
        "with_wages": totals[[chosen]],
        **law,
        **{f"priced_{name}": column for name, column in law.items()},
        "times": birthdays,
        "levels": barrier,
    }


def fixed_age_prices(choice: RetirementChoice, years: float) -> dict[str, Estimate]:
    """Give the `value`, its `pay_linked` part and the value `with_wages` of retiring in `years`."""
    member, plan = choice.member.replace(retirement_age=choice.member.age + years), choice.plan
    choice, lump_sum = replace(choice, member=member), plan.multiple * choice.ratio

    def prices(steps: int) -> Floats:
        if years <= INSTANT:
            return np.array([lump_sum, 0.0, lump_sum])
        path = SurePath(choice, choice.times(steps))
        value = path.pension[-1]
        accrued = lump_sum * np.exp(-plan.averaging_rate * years) * path.discount[-1]
        return np.array([value, value - accrued, value + path.wages[-1]])

    coarse, fine = prices(1000).tolist(), prices(2000).tolist()
    return {
        name: from_two_grids(worse, better)
        for name, worse, better in zip(PRICES, coarse, fine, strict=True)
    }
