"""Funds and shocks to pay along each path, shared by every plan and member of a run."""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pension_core.paths import exp, maximum, steps
from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.simulation.inflation_paths import InflationPaths, RatesWithInflation
from pensionsim.engines.simulation.rate_paths import rate_paths
from pensionsim.engines.simulation.recorded import Bootstrap, over_period, scenario_growth
from pensionsim.engines.simulation.shocks import Shocks
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.funds import Fund, correlation, drift_of, leader
from pensionsim.model.inflation.process import as_stated
from pensionsim.model.interest.curves import flat_rate
from pensionsim.model.ledgers.base import DiscreteLaw, Portfolio
from pensionsim.model.quantities import Quantity, apply, at_least, below, never, power, sqrt, where
from pensionsim.model.timeline import Period, Step, Time

_LEAST_GROWTH = 1e-12  # no step takes more than everything
_INFLATION = "\U0010ffff inflation"  # a name after any fund's, so that the funds keep their draws


class Markets:
    """Turns shocks into growth, under the real-world measure or, if `pricing`, the risk-neutral.

    Lognormal funds and cash are rebalanced continuously. A portfolio with a fund that has only
    yearly returns is rebalanced once a period, and its growth is spread evenly over the steps.
    """

    def __init__(self, assumptions: Assumptions, shocks: Shocks, *, pricing: bool = False) -> None:
        self.assumptions = assumptions
        self.shocks = shocks
        self.pricing = pricing
        self.euler = shocks.engine.step == "euler"
        self.inflation = InflationPaths(assumptions, shocks, self._inflation_shock)
        self.rates = rate_paths(as_stated(assumptions), shocks, pricing)
        if assumptions.inflation:
            self.rates = RatesWithInflation(self.rates, self.inflation)
        self._known: dict[Hashable, Quantity] = {}
        self._exposures: dict[Portfolio, dict[str, float]] = {}

    def forget(self) -> None:
        """Drop what is remembered of periods that every plan has finished."""
        self._known.clear()
        self._exposures.clear()

    def growth(self, portfolio: Portfolio, step: Step) -> Quantity:
        """Give what 1 in a portfolio grows to over a step."""
        if self.is_yearly(portfolio):
            return self._once(self._even_growth, portfolio, step.period)
        return self._once(self._continuous_growth, portfolio, step)

    def period_growth(self, portfolio: Portfolio, period: Period) -> Quantity:
        """Give what 1 in a portfolio grows to over a whole period."""
        return self._once(self._period_growth, portfolio, period)

    def is_yearly(self, portfolio: Portfolio) -> bool:
        """Say whether a portfolio holds a fund that has only yearly returns."""
        return any(self.assumptions.funds[name].is_yearly for name, _ in portfolio)

    def par_yield(self, period: Period, years: int) -> Quantity:
        """Give the par yield of this term at the start of a period."""
        return self.rates.par_yield(period, years)

    def profit_multiple(self, law: DiscreteLaw, period: Period) -> Quantity:
        """Give the period's multiple of a profit-sharing contribution."""
        return self.drawn_from(law, self.period_shock({"profits": 1.0}, period))

    def lognormal(self, log_mean: Quantity, shock: Quantity, variance: Quantity) -> Quantity:
        """Give a growth factor with this log mean, for a Gaussian `shock` of this variance."""
        if self.euler:
            return maximum(1 + log_mean + shock, _LEAST_GROWTH)
        return self.exact_lognormal(log_mean, shock, variance)

    def exact_lognormal(self, log_mean: Quantity, shock: Quantity, variance: Quantity) -> Quantity:
        """Give the same for a jump, such as a raise, which no time step approximates."""
        return exp(shock + (log_mean - variance / 2))

    def period_shock(self, loadings: Mapping[str, float], period: Period) -> Quantity:
        """Give a standard normal for a whole period: the sum of its steps' shocks, rescaled."""
        total = sum(self.shock(loadings, step) for step in period.steps())
        return total / math.sqrt(period.step_count)

    def _inflation_shock(self, period: Period) -> Quantity:
        return self.period_shock(self._loadings[_INFLATION], period)

    def _added_inflation(self, portfolio: Portfolio, period: Period, years: Time) -> Quantity:
        """Give what inflation adds to the log of a portfolio's growth, through its real funds."""
        real = sum((share for name, share in portfolio if self.assumptions.funds[name].real), 0.0)
        return 0.0 if never(real) else self.inflation.rate(period) * (real * years)

    def _once(self, compute: Callable[..., Quantity], *arguments: Hashable) -> Quantity:
        key = (compute.__name__, *arguments)
        if key not in self._known:
            self._known[key] = compute(*arguments)
        return self._known[key]

    def shock(self, loadings: Mapping[str, Quantity], step: Step) -> Quantity:
        """Give a step's standard normals, weighted by factor and added up."""
        return sum(
            self.shocks.normal(factor, step.number) * load for factor, load in loadings.items()
        )

    def _continuous_growth(self, portfolio: Portfolio, step: Step) -> Quantity:
        if portfolio not in self._exposures:
            self._exposures[portfolio] = self._exposure(portfolio)
        exposure = self._exposures[portfolio]
        log_mean: Quantity = 0.0
        cash: Quantity = 1.0
        if not self.pricing:
            funds = self.assumptions.funds
            log_mean = step.length * sum(share * drift_of(funds, name) for name, share in portfolio)
            log_mean += self._added_inflation(portfolio, step.period, step.length)
            cash = self._cash(portfolio, step.length)
        if not never(cash):
            log_mean += self.rates.log_growth(step) * cash
        shock = self.shock(exposure, step) * sqrt(step.length)
        variance = step.length * sum(load**2 for load in exposure.values())
        return self.lognormal(log_mean, shock, variance)

    def _exposure(self, portfolio: Portfolio) -> dict[str, float]:
        """Give a portfolio's volatility in each independent factor."""
        exposure: dict[str, float] = {}
        for name, share in portfolio:
            volatility = self.assumptions.funds[name].volatility or 0.0
            for factor, load in self._loadings[name].items():
                exposure[factor] = exposure.get(factor, 0.0) + share * volatility * load
        return {factor: load for factor, load in exposure.items() if not never(load)}

    def _cash(self, portfolio: Portfolio, years: Time) -> Quantity:
        """Give the share in cash. A stand-in's glide path needs rates only if someone holds any."""
        cash: Quantity = cash_share(portfolio)
        if isinstance(cash, float) or self.assumptions.rates:
            return cash

        def require_rates(held: Floats) -> Floats:
            if held.any():
                flat_rate(self.assumptions)
            return held

        apply(require_rates, cash * years)
        return 0.0

    def _even_growth(self, portfolio: Portfolio, period: Period) -> Quantity:
        return self.period_growth(portfolio, period) ** (1 / period.step_count)

    def _period_growth(self, portfolio: Portfolio, period: Period) -> Quantity:
        if not self.is_yearly(portfolio):
            return math.prod((self.growth(portfolio, step) for step in period.steps()), start=1.0)
        if len(portfolio) == 1 and portfolio[0][1] == 1:
            added = self._added_inflation(portfolio, period, period.length)
            return self._yearly_growth(portfolio[0][0], period) * exp(added)
        cash = self._cash(portfolio, period.length)
        growth = 0.0 if never(cash) else self.period_growth((), period) * cash
        for name, share in portfolio:
            growth += self.period_growth(((name, 1.0),), period) * share
        shorts = sum((below(share, 0.0) for _, share in portfolio), below(cash, 0.0))
        return where(below(0.0, shorts), maximum(growth, _LEAST_GROWTH), growth)

    def _yearly_growth(self, name: str, period: Period) -> Quantity:
        if self.pricing:
            raise InputError(
                "market values need a pricing model, which a table, history or set of returns "
                "is not; give the fund a volatility",
                f"funds.{name}",
            )
        fund = self.assumptions.funds[name]
        if fund.returns is not None:
            law = tuple((1 + rate, chance) for rate, chance in fund.returns)
            growth = self.drawn_from(law, self.period_shock(self._loadings[name], period))
            return _over_part_of_year(law, growth, period.length)
        if fund.scenarios is None:
            return over_period(self._bootstrap.growth(name, period.number), period)
        key = f"funds.{name}.scenarios"
        return over_period(scenario_growth(fund.scenarios, key, period.number, self.shocks), period)

    @cached_property
    def _bootstrap(self) -> Bootstrap:
        funds = self.assumptions.funds
        histories = {name: fund.history for name, fund in funds.items() if fund.history}
        return Bootstrap(histories, self.shocks)

    def drawn_from(self, law: DiscreteLaw, normal: Quantity) -> Quantity:
        """Read a discrete law at a standard normal, so that its outcomes rise with the normal."""
        from scipy.special import ndtri

        outcomes, chances = np.array(law).T
        if outcomes[0] == outcomes[-1]:
            return float(outcomes[0])
        return steps(normal, ndtri(np.cumsum(chances)[:-1] / chances.sum()), outcomes)

    @cached_property
    def _loadings(self) -> dict[str, dict[str, float]]:
        funds, inflation = dict(self.assumptions.funds), self.assumptions.inflation
        if inflation and inflation.volatility:  # its shock is correlated as a fund's is
            links = ("pay_correlation", "rate_correlation", "correlations")
            funds[_INFLATION] = Fund(volatility=0, **{n: getattr(inflation, n) for n in links})
        return fund_loadings(funds)


class ExpectedMarkets(Markets):
    """Markets in which every growth factor equals its mean, for certain rates.

    A benefit that is linear in independent years' growth then equals its own mean.
    """

    def shock(self, loadings: Mapping[str, Quantity], step: Step) -> Quantity:
        return 0.0

    def exact_lognormal(self, log_mean: Quantity, shock: Quantity, variance: Quantity) -> Quantity:
        return exp(log_mean)

    def drawn_from(self, law: DiscreteLaw, normal: Quantity) -> Quantity:
        outcomes, chances = np.array(law).T
        return float(np.average(outcomes, weights=chances))


def cash_share(portfolio: Portfolio) -> Any:
    """Give the share that earns the short rate."""
    rest = 1.0 - sum(share for _, share in portfolio)
    return rest * below(1e-24, rest * rest)


def _over_part_of_year(law: DiscreteLaw, growth: Quantity, years: Quantity) -> Quantity:
    """Turn a draw from the law of a year's growth into growth over a period of at most a year.

    For part of a year, the law is shrunk so that its first two moments are those of a whole
    year's growth raised to the power `years`.
    """
    is_whole = at_least(years, 1.0)
    if never(1 - is_whole):
        return growth
    outcomes, chances = np.array(law).T
    mean = float(np.average(outcomes, weights=chances))
    spread = float(np.average((outcomes / mean - 1) ** 2, weights=chances))
    shrink: Quantity = 0.0
    if spread:
        shrink = sqrt(apply(np.expm1, years * math.log1p(spread)) / spread)
    return where(is_whole, growth, power(mean, years) * (1 + shrink * (growth / mean - 1)))


def fund_loadings(funds: Mapping[str, Fund]) -> dict[str, dict[str, float]]:
    """Split each fund's standard shock among independent factors: pay, rates and funds' own.

    This is a Cholesky factor that allows perfect correlation, in the order of the funds' names.
    """
    rows: dict[str, dict[str, float]] = {}
    for name in sorted(name for name in funds if leader(funds, name) == name):
        row = {"pay": funds[name].pay_correlation, "rates": funds[name].rate_correlation}
        for other, earlier in rows.items():
            explained = sum(load * earlier.get(factor, 0.0) for factor, load in row.items())
            missing, own = correlation(funds, name, other) - explained, earlier[f"fund {other}"]
            if abs(missing) > 1e-12:
                row[f"fund {other}"] = missing / max(own, 1e-7)
        rest = 1 - sum(load**2 for load in row.values())
        if rest < -1e-9:
            raise InputError(
                "no set of funds can have all these correlations together",
                "inflation.correlations" if name == _INFLATION else f"funds.{name}.correlations",
            )
        rows[name] = row | {f"fund {name}": math.sqrt(rest) if rest > 1e-14 else 0.0}
    return {
        name: {factor: load for factor, load in rows[leader(funds, name)].items() if load}
        for name in funds
    }
