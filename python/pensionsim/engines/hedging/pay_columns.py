"""Expected pensionable pay of many members at once, at market prices and in the real world."""

from enum import IntEnum
from functools import cache, cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.schedule import Floats, Schedule, accumulated
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.engines.simulation.pay_paths import moves_continuously
from pensionsim.inputs.assumptions.banded import rate_at
from pensionsim.inputs.assumptions.pay import Pay, ProductivityPay
from pensionsim.inputs.member import Members
from pensionsim.inputs.plans.defined_benefit import (
    CareerAverage,
    DefinedBenefit,
    FinalAverage,
    FinalSalary,
    WeightedAverage,
)
from pensionsim.model.productivity import log_fair_wage
from pensionsim.model.timeline import INSTANT

Formula: TypeAlias = FinalSalary | FinalAverage | CareerAverage | WeightedAverage
_BLOCK_CELLS = 30_000
_FORGOTTEN = 40.0  # pay that has decayed by this exponent no longer counts


class View(IntEnum):
    """The ways in which an amount is seen. Benefits are linear in pay, so one pass gives all."""

    PRICED = 0  # its mean under the pricing measure
    PAY_LINKED = 1  # the derivative of that in the log of all future pay
    DRIFT_LINKED = 2  # the derivative in the drift of future pay
    EXPECTED = 3  # its mean in the real world


def certain(amounts: Floats) -> Floats:
    """Give every view of amounts that future pay does not move."""
    return np.stack([amounts, np.zeros_like(amounts), np.zeros_like(amounts), amounts])


class PayColumns:
    """Members' pay at times from their today, which is `start` years after the market's.

    Times have a row for each member, and answers have the views as a further first axis. Past pay
    is cast back at its expected growth. `detail` multiplies the points of each integral.
    """

    def __init__(
        self,
        plan: Formula,
        members: Members,
        risk: PayRisk,
        start: Floats | None = None,
        detail: int = 1,
    ) -> None:
        self._plan, self.salary = plan, members.salary[:, None]
        self._risk, self._pay, self._detail = risk, risk.assumptions.pay, detail
        self._start = np.zeros((1, 1)) if start is None else start[:, None]
        self.is_continuous = moves_continuously(risk.assumptions)
        self.age, self.service = members.age[:, None], members.service[:, None]
        self.horizon = np.maximum(members.retirement_age[:, None] - self.age, 0.0)
        self.whole_age = np.floor(self.age + INSTANT)

    @cached_property
    def edges(self) -> Floats:
        """Today and each birthday until retirement, which then fills the row."""
        count = max(int(np.ceil(self.age + self.horizon - self.whole_age - INSTANT).max()), 1)
        birthdays = self.whole_age - self.age + np.arange(1, count + 1)
        ends = np.where(birthdays < self.horizon - INSTANT, birthdays, self.horizon)
        return np.hstack([np.zeros_like(self.age), ends])

    def past_edges(self, years: Floats) -> Floats:
        """Give the time `years` ago, each birthday since, and today; the first fills the row."""
        birthdays = self.whole_age - self.age + np.arange(-int(years.max()) - 1, 2)
        return np.clip(birthdays, -years, 0.0)

    def at(self, times: Floats) -> Floats:
        """Give the rate of pensionable pay; a birthday has the new pay."""
        if self.is_continuous:
            exposed = shocks = np.maximum(times, 0.0)
            mean = self.salary * np.exp(self._log_growth(times))
        else:
            birthdays = np.floor(self.age + times + INSTANT) - self.whole_age
            shocks = np.maximum(birthdays, 0.0)
            exposed = np.where(shocks > 0, self.whole_age - self.age + birthdays, 0.0)
            mean = self.salary * self._raised(birthdays.astype(np.intp))
        pay_risk_premium = self._risk.pay_risk_premium(
            self._start + exposed
        ) - self._risk.pay_risk_premium(self._start)
        priced, linked = self._capped(mean * np.exp(-pay_risk_premium), shocks)
        linked = linked * (shocks > 0)
        return np.stack([priced, linked, linked * exposed, self._capped(mean, shocks)[0]])

    def before(self, times: Floats) -> Floats:
        """Give the rate of pensionable pay of a member who leaves at these times."""
        return self.at(times if self.is_continuous else np.maximum(times - 3 * INSTANT, 0.0))

    def earned(self, edges: Floats, decay: float = 0.0) -> Floats:
        """Add up pay between edges, each day's decayed at the yearly rate `decay` to the later one.

        No stretch may have a birthday or today inside it.
        """
        ends, lengths = edges[:, 1:], np.diff(edges)
        duration = -np.expm1(-decay * lengths) / decay if decay else lengths
        if not self.is_continuous:
            return self.at(ends - lengths / 2) * duration
        reach = np.minimum(lengths, _FORGOTTEN / decay) if decay else lengths
        points = 2 if decay < 0.25 else min(4 + 4 * int(decay), 64)
        total, all_weights = np.zeros((len(View), *ends.shape)), np.zeros(ends.shape)
        rule, size = _gauss_rule(points * self._detail), max(_BLOCK_CELLS // ends.size, 1)
        for block in (rule[first : first + size] for first in range(0, len(rule), size)):
            rates = self.at(np.hstack([ends - place * reach for place, _ in block]))
            for (place, weight), rate in zip(block, np.dsplit(rates, len(block)), strict=True):
                weights = weight * np.exp(-decay * place * reach)
                total += weights * rate
                all_weights += weights
        return total * (duration / all_weights)

    def _log_growth(self, times: Floats) -> Floats:
        pay = self._pay
        if isinstance(pay, ProductivityPay):
            later = log_fair_wage(pay, self._plan, self.age + times)
            return np.asarray(later - log_fair_wage(pay, self._plan, self.age))
        assert pay is not None
        assert pay.drift is not None
        if not isinstance(pay.drift, Schedule):
            return pay.drift * times
        now = self.age if pay.drift.form.endswith("age") else self.service
        years = np.hstack([now, now + times])
        totals = accumulated(pay.drift, 0.0, 0.0, years.ravel()).reshape(years.shape)
        return totals[:, 1:] - totals[:, :1]

    def _raised(self, birthdays: NDArray[np.intp]) -> Floats:
        """Give expected pay over today's after a number of birthdays, which may be negative."""
        pay = self._pay
        if not isinstance(pay, Pay):
            return np.ones(birthdays.shape)
        first = int(birthdays.min(initial=0))
        ages = self.whole_age + np.arange(first, birthdays.max(initial=0))
        if pay.growth is not None:
            raises = rate_at(pay.growth, ages, np.maximum(self.service + ages - self.age, 0.0))
        else:
            rises, chances = np.array(pay.raises).T
            raises = np.full(ages.shape, np.average(rises, weights=chances))
        levels = np.cumprod(np.hstack([np.ones_like(self.age), 1 + raises]), axis=1)
        return np.asarray(np.take_along_axis(levels, birthdays - first, 1) / levels[:, [-first]])

    def _capped(self, mean: Floats, shocks: Floats) -> tuple[Floats, Floats]:
        """Give the mean of lognormal pay up to the cap, and its derivative in the log of pay."""
        from scipy.special import ndtr

        cap = self._plan.max_pay if isinstance(self._plan, DefinedBenefit) else None
        if cap is None:
            return mean, mean
        spread = np.maximum(self._risk.volatility * np.sqrt(shocks), 1e-100)
        distance = np.log(cap / mean) / spread
        under = mean * ndtr(distance - spread / 2)
        return under + cap * ndtr(-distance - spread / 2), under


@cache
def _gauss_rule(points: int) -> list[tuple[float, float]]:
    """List Gauss's places from 0 to 1, with their weights."""
    places, weights = np.polynomial.legendre.leggauss(points)
    return list(zip(((places + 1) / 2).tolist(), weights.tolist(), strict=True))
