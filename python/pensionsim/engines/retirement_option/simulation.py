"""Retirement at a barrier by simulation, allowing for crossings between the steps.

Each path carries its chance of still being at work, given the ends of its steps so far. Between
two ends, the log of the ratio is taken as a Brownian bridge.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pension_core.paths import exp, log, maximum
from pensionsim.base.schedule import Floats
from pensionsim.engines.hedging.promise_paths import DEFAULT_PATHS
from pensionsim.engines.hedging.tracking import fund_shock
from pensionsim.engines.retirement_option.choice import PRICES, RetirementChoice
from pensionsim.engines.simulation.projection import markets_for, steps_per_year
from pensionsim.inputs.engine import Engine
from pensionsim.model.quantities import Quantity
from pensionsim.model.timeline import periods_of
from pensionsim.numerics.estimate import Estimate

_QUARTILE = 0.6744897501960817  # of the standard normal
_TINY = 1e-100
_BUMP = 0.005


@dataclass(frozen=True)
class AgeLaw:
    """The years until retirement, and the chance of having met the barrier by each birthday."""

    mean: Estimate
    deviation: Estimate
    retired: list[Estimate]
    method: str = "simulation"


@dataclass
class _RetirementSums:
    """Sums over the times at which one path may retire, each weighed by its chance."""

    working: list[Quantity]  # at each birthday
    paid: list[Quantity]  # the lump sums of each year from today, allowing for death
    years: Quantity = 0.0
    squared_years: Quantity = 0.0
    pension: Quantity = 0.0  # discounted
    wages: Quantity = 0.0  # discounted


class RetirementPaths:
    """Careers that end at a barrier. Money is in units of today's pay."""

    def __init__(
        self, choice: RetirementChoice, barrier: Callable[[Floats], Floats], engine: Engine
    ) -> None:
        self._choice, assumptions = choice, choice.risk.assumptions
        periods = periods_of(choice.member, steps_per_year(assumptions, engine))
        self._steps = [step for period in periods for step in period.steps()]
        self._times = np.array([0.0, *(step.end for step in self._steps)])
        self._markets = markets_for(assumptions, engine, len(periods), default_paths=DEFAULT_PATHS)
        self._shocks = self._markets.shocks
        self._barrier = barrier(self._times)

    def prices(self) -> dict[str, Estimate]:
        """Give the `value`, its `pay_linked` part, and the value `with_wages`."""
        logs = self._choice.log_priced_pay(self._times)
        base, more, less = (self._follow(logs, pay) for pay in (1.0, 1 + _BUMP, 1 - _BUMP))
        rows = self._shocks.run(
            [base.pension, (more.pension - less.pension) / (2 * _BUMP), base.pension + base.wages]
        )
        means = [self._shocks.sample(row).mean() for row in rows]
        return dict(zip(PRICES, means, strict=True))

    def priced_law(self) -> AgeLaw:
        """Give the law of the retirement age under the pricing measure."""
        career = self._follow(self._choice.log_priced_pay(self._times))
        rows = self._shocks.run([career.years, career.squared_years, *career.working])
        return self._law(rows, np.ones(self._shocks.paths))

    def real_world(self, window: float) -> tuple[dict[str, AgeLaw], list[Estimate]]:
        """Give the law of the retirement age, and the expected payments of each year.

        The laws are for "all" markets and, if a fund moves with pay, for the "good" and "bad"
        ones: the best and the worst quarter of its returns over the next `window` years.
        """
        career, risk = self._follow(self._choice.log_pay(self._times)), self._choice.risk
        steps = [step for step in self._steps if step.start < window and risk.correlation]
        surprise = sum(
            fund_shock(risk, self._shocks, s.number) * math.sqrt(s.length) for s in steps
        )
        rows = self._shocks.run(
            [surprise, *career.paid, career.years, career.squared_years, *career.working]
        )
        markets = {"all": np.ones(self._shocks.paths, dtype=bool)}
        if steps:
            edge = _QUARTILE * math.sqrt(steps[-1].end)
            markets |= {"good": rows[0] > edge, "bad": rows[0] < -edge}
        paid, rest = np.split(rows[1:], [len(career.paid)])
        laws = {
            name: self._law(rest, flags * 1.0) for name, flags in markets.items() if flags.any()
        }
        return laws, [self._brief(self._shocks.sample(row).mean()) for row in paid]

    def _law(self, rows: Floats, flags: Floats) -> AgeLaw:
        chance = self._shocks.sample(flags).mean()

        def mean(row: Floats) -> Estimate:
            return self._shocks.sample(row * flags).mean() / chance

        years = mean(rows[0])
        deviation = (mean(rows[1]) - years * years).sqrt()
        return AgeLaw(years, deviation, [self._brief(mean(1 - row)) for row in rows[2:]])

    @staticmethod
    def _brief(estimate: Estimate) -> Estimate:
        return Estimate(estimate.value, bound=estimate.error)

    def _follow(self, log_pay: Floats, first_pay: float = 1.0) -> _RetirementSums:
        choice, times = self._choice, self._times
        middles = (times[1:] + times[:-1]) / 2
        discount, alive = choice.discount(times).tolist(), choice.alive(middles).tolist()
        growth, weights = np.diff(log_pay).tolist(), choice.averaging(times).tolist()
        volatility, multiple = choice.risk.volatility, choice.plan.multiple

        pay: Quantity = first_pay
        average: Quantity = choice.ratio
        distance = self._distance(0, pay, average)
        working: Quantity = float(choice.ratio < self._barrier[0] * first_pay)
        career = _RetirementSums([working], [0.0] * (math.floor(times[-1]) + 1))
        career.pension = career.paid[0] = (1 - working) * multiple * average
        for step in self._steps:
            number, variance = step.number, volatility**2 * step.length
            shock = self._shocks.normal("pay", number) * math.sqrt(variance)
            next_pay = pay * self._markets.lognormal(growth[number], shock, variance)
            kept, opening, closing = weights[number]
            next_average = average * kept + pay * opening + next_pay * closing
            next_distance = self._distance(number + 1, next_pay, next_average)

            near, far = maximum(distance, _TINY), maximum(next_distance, 0.0)
            leaving = working * exp(near * far * (-2 / max(variance, _TINY)))
            passed = near / (near + far * 2 - next_distance)  # where a path that crosses does so
            lump_sum = leaving * (average + (next_average - average) * passed) * multiple
            time = passed * step.length + step.start
            earlier, later = discount[number : number + 2]
            career.pension += lump_sum * (passed * (later - earlier) + earlier)
            career.paid[math.floor(middles[number])] += lump_sum * alive[number]
            career.years += leaving * time
            career.squared_years += leaving * time * time
            at_work = (working - leaving * (1 - passed)) * step.length
            career.wages += at_work * (pay * earlier + next_pay * later) / 2

            pay, average, distance = next_pay, next_average, next_distance
            working -= leaving
            if step.ends_period:
                career.working.append(working)

        end, lump_sum = times[-1:], working * average * multiple
        career.pension += lump_sum * discount[-1]
        career.paid[-1] += lump_sum * float(choice.alive(end)[0])
        career.years += working * float(end[0])
        career.squared_years += working * float(end[0]) ** 2
        return career

    def _distance(self, number: int, pay: Quantity, average: Quantity) -> Quantity:
        """Give the log of the barrier over the ratio."""
        return log((pay * float(self._barrier[number]) + _TINY) / (average + _TINY))
