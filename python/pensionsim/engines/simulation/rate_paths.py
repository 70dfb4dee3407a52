"""Interest rates along each path.

A random short rate is today's forward rate, plus the drift that makes discounting reprice today's
curve, plus an Ornstein-Uhlenbeck deviation from 0. Each step draws the deviation and its integral
from their exact joint law, so the step size adds no bias.
"""

import math
from functools import cache

from pension_core.paths import exp, log
from pensionsim.engines.simulation.recorded import scenario_growth
from pensionsim.engines.simulation.shocks import Shocks
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.rates import Rates
from pensionsim.inputs.member import Member
from pensionsim.model.growth_records import yearly_growth
from pensionsim.model.interest.curves import (
    check_pricing_model,
    discount,
    flat_rate,
    forward_rate,
    rates_are_random,
)
from pensionsim.model.interest.reversion import (
    bond_convexity,
    duration,
    duration_integral,
    integral_variance,
)
from pensionsim.model.life.annuities import annuity_factor, annuity_payments
from pensionsim.model.quantities import Quantity
from pensionsim.model.timeline import Period, Step

_SCENARIOS = "rates.scenarios"


class RatePaths:
    """Rates that follow today's curve. Random rates add their deviation to these answers."""

    def __init__(self, assumptions: Assumptions) -> None:
        self.assumptions = assumptions

    def advance(self, step: Step) -> None:
        """Move the rates over a step; every earlier step must have been taken."""

    def log_growth(self, step: Step) -> Quantity:
        """Give the integral of the short rate over a step."""
        rate = flat_rate(self.assumptions)
        if rate is not None:
            return rate * float(step.length)
        start, end = discount(self.assumptions, [step.start, step.end])
        return math.log(start / end)

    def short_rate(self, number: int, time: float) -> Quantity:
        """Give the continuously compounded rate at `time`, when `number` steps are done."""
        return float(forward_rate(self.assumptions, time))

    def bond(self, number: int, time: float, term: float) -> Quantity:
        """Give the price at `time`, when `number` steps are done, of 1 paid `term` years later."""
        now, later = discount(self.assumptions, [time, time + term])
        return float(later / now)

    def par_yield(self, period: Period, years: int) -> Quantity:
        """Give the par yield, with yearly coupons, at the start of a period."""
        done = period.number * period.step_count
        bonds = [self.bond(done, period.start, term + 1.0) for term in range(years)]
        return (1 - bonds[-1]) / sum(bonds)

    def annuity(self, member: Member, last: Period, indexation: float | None = None) -> Quantity:
        """Give the value of a pension of 1 a year at the end of the member's `last` period."""
        is_random = rates_are_random(self.assumptions)
        payments = annuity_payments(self.assumptions, member, indexation) if is_random else None
        if payments is None:
            return annuity_factor(self.assumptions, member, indexation)
        done = (last.number + 1) * last.step_count
        terms, amounts = (column.tolist() for column in payments)
        value: Quantity = 0.0
        for term, amount in zip(terms, amounts, strict=True):
            value += self.bond(done, last.end, term) * amount
        return value


class RandomRatePaths(RatePaths):
    """Gaussian rates under the real-world measure or, if `pricing`, the risk-neutral one."""

    def __init__(self, assumptions: Assumptions, shocks: Shocks, pricing: bool) -> None:
        super().__init__(assumptions)
        rates = assumptions.rates
        assert rates is not None
        assert not isinstance(rates, Rates)
        self._shocks = shocks
        self._speed, self._volatility = rates.mean_reversion, rates.volatility
        self._premium = 0.0 if pricing else rates.price_of_risk * rates.volatility
        # By the number of steps done and the time, since members' steps differ in length.
        self._deviations: dict[tuple[int, float], Quantity] = {(0, 0.0): 0.0}
        self._integrals: dict[Step, Quantity] = {}

    def log_growth(self, step: Step) -> Quantity:
        self.advance(step)
        convexity = integral_variance(self._speed, step.end) - integral_variance(
            self._speed, step.start
        )
        drift = super().log_growth(step) + self._volatility**2 * convexity / 2
        return drift + self._integrals[step]

    def advance(self, step: Step) -> None:
        if step in self._integrals:
            return
        speed, length = self._speed, step.length
        deviation = self._deviations[step.number, step.start]
        push = self._shocks.normal("rates", step.number) * (self._volatility * math.sqrt(length))
        push += self._premium * length
        # The integral's shock is a multiple of the Brownian increment, plus an independent rest.
        share = duration_integral(speed, length) / length
        rest = math.sqrt(max(integral_variance(speed, length) - share**2 * length, 0.0))
        own = self._shocks.normal("rate integral", step.number) * (self._volatility * rest)
        shock = push * share + own
        self._integrals[step] = deviation * duration(speed, length) + shock
        moved = deviation * math.exp(-speed * length) + push - shock * speed
        self._deviations[step.number + 1, step.end] = moved

    def short_rate(self, number: int, time: float) -> Quantity:
        convexity = (self._volatility * duration(self._speed, time)) ** 2 / 2
        return self._deviations[number, time] + (super().short_rate(number, time) + convexity)

    def bond(self, number: int, time: float, term: float) -> Quantity:
        convexity = self._volatility**2 * bond_convexity(self._speed, time, term)
        excess = self._deviations[number, time] + convexity
        return super().bond(number, time, term) * exp(excess * -duration(self._speed, term))


class ScenarioRatePaths(RatePaths):
    """The user's own paths of the return on cash, with a flat curve at each year's rate."""

    def __init__(self, assumptions: Assumptions, shocks: Shocks) -> None:
        super().__init__(assumptions)
        self._shocks, self._steps_per_year = shocks, 1
        self._scenarios = assumptions.scenario_sets[_SCENARIOS]
        self._rate = cache(self._yearly_rate)

    def _yearly_rate(self, year: int) -> Quantity:
        return log(scenario_growth(self._scenarios, _SCENARIOS, year, self._shocks))

    def advance(self, step: Step) -> None:
        self._steps_per_year = step.period.step_count

    def log_growth(self, step: Step) -> Quantity:
        return self._rate(step.period.number) * float(step.length)

    def short_rate(self, number: int, time: float) -> Quantity:
        last = len(yearly_growth(self._scenarios, _SCENARIOS)) - 1
        return self._rate(min(number // self._steps_per_year, last))

    def bond(self, number: int, time: float, term: float) -> Quantity:
        return exp(self.short_rate(number, time) * -term)

    def par_yield(self, period: Period, years: int) -> Quantity:
        check_pricing_model(self.assumptions)
        return super().par_yield(period, years)


def rate_paths(assumptions: Assumptions, shocks: Shocks, pricing: bool) -> RatePaths:
    """Make the rates of a run."""
    if pricing:
        check_pricing_model(assumptions)
    if _SCENARIOS in assumptions.scenario_sets:
        return ScenarioRatePaths(assumptions, shocks)
    if rates_are_random(assumptions):
        return RandomRatePaths(assumptions, shocks, pricing)
    return RatePaths(assumptions)
