"""Inflation along each path, and what follows from it: prices, nominal rates and annuities."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from pension_core.paths import PathValue
from pensionsim.base.schedule import Floats
from pensionsim.engines.simulation.rate_paths import RatePaths
from pensionsim.engines.simulation.recorded import scenario_growth
from pensionsim.engines.simulation.shocks import Shocks
from pensionsim.engines.simulation.stand_ins import StandIn, for_each, rows_for_each
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.inflation import FULL_LINK, Increase, InflationLink
from pensionsim.inputs.member import Member, Members
from pensionsim.model.inflation.increases import within_limits, yearly_factor
from pensionsim.model.inflation.prices import ExpectedPrices
from pensionsim.model.inflation.process import (
    SCENARIOS,
    InflationProcess,
    inflation_is_random,
    rates_are_real,
)
from pensionsim.model.interest.curves import rates_are_random
from pensionsim.model.life.annuities import annuity_factor, annuity_factors, annuity_terms
from pensionsim.model.quantities import NotRecordable, Quantity, exp, log, maximum, minimum
from pensionsim.model.retirement.annuity_prices import CURVE_TERMS, AnnuityPrice, price_at
from pensionsim.model.timeline import INSTANT, Period, Step, Time


class InflationPaths:
    """Each year's inflation, continuously compounded; 0 where none is assumed.

    `shock` gives a period's standard normal.
    """

    def __init__(
        self, assumptions: Assumptions, shocks: Shocks, shock: Callable[[Period], Quantity]
    ) -> None:
        self.assumptions, self._shocks, self._shock = assumptions, shocks, shock
        self._scenarios = assumptions.scenario_sets.get(SCENARIOS)
        self.process = InflationProcess.of(None if self._scenarios else assumptions.inflation)
        self._years: list[Quantity] = [self.process.last_year]

    def rate(self, period: Period) -> Quantity:
        """Give the inflation of the year of age that a period lies in."""
        while (number := len(self._years) - 1) <= period.number:
            year = period if number == period.number else Period(number, 0, 1, period.step_count)
            if self._scenarios:
                rate = log(scenario_growth(self._scenarios, SCENARIOS, number, self._shocks))
            else:
                rate = self.process.mean_after(self._years[-1])
            if self.process.volatility:
                rate += self._shock(year) * self.process.volatility
            self._years.append(rate)
        return self._years[period.number + 1]

    def log_deflator(self, period: Period, term: float) -> Quantity:
        """Give the log of the real worth that 1 is expected to have `term` years after a period.

        On a path of scenarios, that period's inflation is taken to go on.
        """
        if self._scenarios:
            return self.rate(period if period.number >= 0 else period._replace(number=0)) * -term
        lengths = [1.0] * math.floor(term) + [term % 1]
        process = self.process
        _, loadings = process.log_index(lengths)
        kept = sum(length * process.persistence ** (n + 1) for n, length in enumerate(lengths))
        mean = (self.rate(period) - process.drift) * kept + process.drift * term
        return float((loadings**2).sum()) / 2 - mean


class PricePath:
    """`Prices` along each path, over one member's periods."""

    def __init__(self, inflation: InflationPaths, periods: Sequence[Period]) -> None:
        self._inflation, self._periods = inflation, periods
        self._past = ExpectedPrices(inflation.assumptions)
        self._years: dict[InflationLink, list[tuple[Quantity, Quantity]]] = {}
        self.period = 0  # the latest, in which any time that differs from path to path lies

    def growth(self, link: InflationLink, start: Quantity, end: Quantity) -> Quantity:
        yearly = FULL_LINK if link.cumulative else link
        growth = exp(self._log_level(yearly, end) - self._log_level(yearly, start))
        return within_limits(link, growth, end - start) if link.cumulative else growth

    def at_retirement(self) -> Quantity:
        """Give the price index at the end of the last period."""
        if not self._periods or self._inflation.assumptions.inflation is None:
            return 1.0
        return self.growth(FULL_LINK, 0.0, self._periods[-1].end)

    def _log_level(self, link: InflationLink, time: Quantity) -> Quantity:
        is_for_anyone = bool(self._periods) and isinstance(self._periods[0].end, PathValue)
        if is_for_anyone and isinstance(time, PathValue) and time.by_member:
            return self._log_level_of_any(link, time)
        number = self.period
        if isinstance(time, float):
            if time <= INSTANT or not self._periods:
                return self._past.log_level(link, time)
            number = bisect_right(self._periods, time - INSTANT, key=lambda each: each.start) - 1
        level, rate = self._year(link, number)
        period = self._periods[number]
        if not isinstance(time, float):
            time = minimum(maximum(time, period.start), period.end)
        passed: Quantity = time - period.start
        return level + rate * passed

    def _log_level_of_any(self, link: InflationLink, time: Quantity) -> Quantity:
        """Add up every period that a stand-in's time may have reached, for as long as it has."""
        level = self._past.log_level(link, minimum(time, 0.0))
        for period in self._periods[:-1]:
            passed = minimum(maximum(time, period.start), period.end) - period.start
            level += self._year(link, period.number)[1] * passed
        return level

    def _year(self, link: InflationLink, number: int) -> tuple[Quantity, Quantity]:
        """Give the log of the level at the start of a period, and its rate of growth."""
        years = self._years.setdefault(link, [])
        while len(years) <= number:
            level: Quantity = 0.0
            if years:
                level = years[-1][0] + years[-1][1] * self._periods[len(years) - 1].length
            rate = self._inflation.rate(self._periods[len(years)])
            years.append((level, rate if link == FULL_LINK else log(yearly_factor(link, rate))))
        return years[number]


class RatesWithInflation(RatePaths):
    """Nominal rates and annuities, from the rates as they are stated and each path's inflation."""

    def __init__(self, stated: RatePaths, inflation: InflationPaths) -> None:
        super().__init__(inflation.assumptions)
        self._stated, self._inflation = stated, inflation
        self._are_real, self._steps_per_year = rates_are_real(self.assumptions), 1
        self._curves: dict[Increase | None, list[Quantity]] = {}  # of a stand-in's annuities

    def advance(self, step: Step) -> None:
        self._stated.advance(step)
        self._steps_per_year = step.period.step_count

    def log_growth(self, step: Step) -> Quantity:
        growth = self._stated.log_growth(step)
        if self._are_real:
            growth += self._inflation.rate(step.period) * step.length
        return growth

    def _latest(self, number: int) -> Period:
        """Give the period in which the last of `number` steps lies."""
        return Period((number - 1) // self._steps_per_year, 0, 1, self._steps_per_year)

    def short_rate(self, number: int, time: Time) -> Quantity:
        rate = self._stated.short_rate(number, time)
        return rate + self._inflation.rate(self._latest(max(number, 1))) if self._are_real else rate

    def bond(self, number: int, time: Time, term: Time) -> Quantity:
        price = self._stated.bond(number, time, term)
        if self._are_real:
            price *= exp(self._inflation.log_deflator(self._latest(number), term))
        return price

    def par_yield(self, period: Period, years: int) -> Quantity:
        self._steps_per_year = period.step_count
        stated = self._stated.par_yield(period, years)  # which refuses rates that give no prices
        return super().par_yield(period, years) if self._are_real else stated

    def annuity(self, member: Member, last: Period, indexation: Increase | None = None) -> Quantity:
        """Multiply the price on forward rates by what the path's own rates do to a like pension."""
        if isinstance(member, StandIn):
            if indexation not in self._curves:
                self._curves[indexation] = self._curve_of_any(member, indexation)
            return price_at(self._inflation.rate(last), *self._curves[indexation])
        price = AnnuityPrice.of(self.assumptions, member, indexation)
        value = price.at(self._inflation.rate(last))
        if rates_are_random(self.assumptions):
            stated, increase = self._stated, price.net_increase
            value *= stated.annuity(member, last, increase)
            value /= annuity_factor(stated.assumptions, member, increase)
        return value

    def _curve_of_any(self, member: StandIn, indexation: Increase | None) -> list[Quantity]:
        assumptions = self.assumptions
        is_stated = annuity_terms(assumptions, indexation).factor is not None
        if rates_are_random(assumptions) and not is_stated:
            raise NotRecordable
        if is_stated or not inflation_is_random(assumptions):
            factors = partial(annuity_factors, assumptions, indexation=indexation)
            return [0.0, 0.0, log(for_each(member, factors))]

        def curves(members: Members) -> Floats:
            each = map(members.member, range(len(members)))
            return np.array([AnnuityPrice(assumptions, one, indexation).curve() for one in each]).T

        return rows_for_each(member, curves, CURVE_TERMS)
