"""Interest rates along each path.

A random short rate is today's forward rate, plus the drift that makes discounting reprice today's
curve, plus an Ornstein-Uhlenbeck deviation from 0. Each step draws the deviation and its integral
from their exact joint law, so the step size adds no bias.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeAlias

import numpy as np

from pension_core.paths import PathValue, exp, log, maximum
from pensionsim.base.schedule import Floats
from pensionsim.engines.simulation.recorded import scenario_growth
from pensionsim.engines.simulation.shocks import Shocks
from pensionsim.engines.simulation.stand_ins import StandIn, for_each, rows_for_each
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.inflation import Increase
from pensionsim.inputs.assumptions.rates import Rates
from pensionsim.inputs.member import Member, Members
from pensionsim.model.growth_records import yearly_growth
from pensionsim.model.interest.curves import (
    check_pricing_model,
    discount,
    flat_rate,
    forward_rate,
    log_discount,
    rates_are_random,
)
from pensionsim.model.interest.reversion import (
    bond_convexity,
    duration,
    duration_integral,
    integral_variance,
)
from pensionsim.model.life.annuities import (
    CONDENSED_PAYMENTS,
    annuity_factor,
    annuity_factors,
    annuity_payments,
)
from pensionsim.model.quantities import NotRecordable, Quantity, apply, sqrt
from pensionsim.model.timeline import Period, Step, Time

_Pension: TypeAlias = Quantity | list[tuple[Quantity, Quantity]]  # a factor, or terms and payments
_SCENARIOS = "rates.scenarios"


class RatePaths:
    """Rates that follow today's curve. Random rates add their deviation to these answers."""

    def __init__(self, assumptions: Assumptions) -> None:
        self.assumptions = assumptions
        self._pensions: dict[Increase | None, _Pension] = {}  # a stand-in's, by indexation

    def advance(self, step: Step) -> None:
        """Move the rates over a step; every earlier step must have been taken."""

    def log_growth(self, step: Step) -> Quantity:
        """Give the integral of the short rate over a step."""
        rate = flat_rate(self.assumptions)
        if rate is not None:
            growth: Quantity = step.length * rate
            return growth
        return log(1 / self._forward_price(step.start, step.end))

    def _forward_price(self, start: Time, end: Time) -> Quantity:
        """Give today's price for 1 at `end`, to be paid for at `start`."""
        if PathValue not in (type(start), type(end)):
            now, later = discount(self.assumptions, [start, end])
            return float(later / now)
        return exp(log_discount(self.assumptions, end) - log_discount(self.assumptions, start))

    def short_rate(self, number: int, time: Time) -> Quantity:
        """Give the continuously compounded rate at `time`, when `number` steps are done."""
        return apply(partial(forward_rate, self.assumptions), time)

    def bond(self, number: int, time: Time, term: Time) -> Quantity:
        """Give the price at `time`, when `number` steps are done, of 1 paid `term` years later."""
        return self._forward_price(time, time + term)

    def par_yield(self, period: Period, years: int) -> Quantity:
        """Give the par yield, with yearly coupons, at the start of a period."""
        done = period.number * period.step_count
        bonds = [self.bond(done, period.start, term + 1.0) for term in range(years)]
        return (1 - bonds[-1]) / sum(bonds)

    def annuity(self, member: Member, last: Period, indexation: Increase | None = None) -> Quantity:
        """Give the value of a pension of 1 a year at the end of the member's `last` period."""
        is_random = rates_are_random(self.assumptions)
        if isinstance(member, StandIn):
            return self._annuity_of_any(member, last, indexation)
        payments = annuity_payments(self.assumptions, member, indexation) if is_random else None
        if payments is None:
            return annuity_factor(self.assumptions, member, indexation)
        done = (last.number + 1) * last.step_count
        terms, amounts = (column.tolist() for column in payments)
        value: Quantity = 0.0
        for term, amount in zip(terms, amounts, strict=True):
            value += self.bond(done, last.end, term) * amount
        return value

    def _annuity_of_any(
        self, member: StandIn, last: Period, indexation: Increase | None
    ) -> Quantity:
        if indexation not in self._pensions:
            self._pensions[indexation] = self._pension_of_any(member, indexation)
        if not isinstance(payments := self._pensions[indexation], list):
            return payments
        done, horizon = (last.number + 1) * last.step_count, member.employee.horizon
        return sum((self.bond(done, horizon, term) * amount for term, amount in payments), 0.0)

    def _pension_of_any(self, member: StandIn, indexation: Increase | None) -> _Pension:
        payments_of = partial(annuity_payments, self.assumptions, indexation=indexation)
        if not rates_are_random(self.assumptions) or payments_of(member.example) is None:
            factors = partial(annuity_factors, self.assumptions, indexation=indexation)
            return for_each(member, factors)
        if not isinstance(self, RandomRatePaths):
            raise NotRecordable  # since the number of payments has no limit

        def padded(members: Members) -> Floats:
            table = np.zeros((2, CONDENSED_PAYMENTS, len(members)))
            for row in range(len(members)):
                terms, amounts = payments_of(members.member(row)) or ((), ())
                table[:, : len(terms), row] = terms, amounts
            return table.reshape(-1, len(members))

        rows = rows_for_each(member, padded, 2 * CONDENSED_PAYMENTS)
        return list(zip(rows[:CONDENSED_PAYMENTS], rows[CONDENSED_PAYMENTS:], strict=True))


def _when(time: Time) -> float | None:
    """Tell apart the times of members who share their markets. A stand-in shares with nobody."""
    return None if isinstance(time, PathValue) else float(time)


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
        self._deviations: dict[tuple[int, float | None], Quantity] = {(0, 0.0): 0.0, (0, None): 0.0}
        self._bonds: dict[tuple[Time, Time], tuple[Quantity, Quantity, Quantity]] = {}
        self._integrals: dict[tuple[int, float | None, float | None], Quantity] = {}

    def _at_speed(self, function: Callable[..., Any], *times: Time) -> Quantity:
        """Call a function of the speed of reversion, and of some times."""
        at_speed = partial(function, self._speed)
        return apply(at_speed, *times) if PathValue in map(type, times) else at_speed(*times)

    def log_growth(self, step: Step) -> Quantity:
        self.advance(step)
        convexity = self._at_speed(_added_variance, step.start, step.end)
        drift = super().log_growth(step) + self._volatility**2 * convexity / 2
        return drift + self._integrals[step.number, _when(step.start), _when(step.end)]

    def advance(self, step: Step) -> None:
        number, start, end = key = step.number, _when(step.start), _when(step.end)
        if key in self._integrals:
            return
        speed, length, deviation = self._speed, step.length, self._deviations[number, start]
        push = self._shocks.normal("rates", number) * (self._volatility * sqrt(length))
        push += self._premium * length
        # The integral's shock is a multiple of the Brownian increment, plus an independent rest.
        share = self._at_speed(duration_integral, length) / length
        rest = sqrt(maximum(self._at_speed(integral_variance, length) - share**2 * length, 0.0))
        own = self._shocks.normal("rate integral", number) * (self._volatility * rest)
        shock = push * share + own
        self._integrals[key] = deviation * self._at_speed(duration, length) + shock
        self._deviations[number + 1, end] = deviation * exp(-speed * length) + push - shock * speed

    def short_rate(self, number: int, time: Time) -> Quantity:
        convexity = (self._volatility * self._at_speed(duration, time)) ** 2 / 2
        deviation = self._deviations[number, _when(time)]
        return deviation + (super().short_rate(number, time) + convexity)

    def bond(self, number: int, time: Time, term: Time) -> Quantity:
        if (time, term) not in self._bonds:
            convexity = self._volatility**2 * self._at_speed(bond_convexity, time, term)
            forward = super().bond(number, time, term)
            self._bonds[time, term] = forward, convexity, self._at_speed(duration, term)
        forward, convexity, sensitivity = self._bonds[time, term]
        return forward * exp((self._deviations[number, _when(time)] + convexity) * -sensitivity)


def _added_variance(speed: float, start: Time, end: Time) -> Time:
    return integral_variance(speed, end) - integral_variance(speed, start)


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
        growth: Quantity = self._rate(step.period.number) * step.length
        return growth

    def short_rate(self, number: int, time: Time) -> Quantity:
        last = len(yearly_growth(self._scenarios, _SCENARIOS)) - 1
        return self._rate(min(number // self._steps_per_year, last))

    def bond(self, number: int, time: Time, term: Time) -> Quantity:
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
