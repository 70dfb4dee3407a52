"""What a fund's investments grow to in each year, on paths that every policy shares."""

import math
from collections.abc import Mapping

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.simulation.markets import Markets
from pensionsim.engines.simulation.projection import check_steps
from pensionsim.engines.simulation.recorded import for_scenarios
from pensionsim.engines.simulation.shocks import shocks_for
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.funds import Fund, fund_named
from pensionsim.inputs.assumptions.inflation import Increase
from pensionsim.inputs.engine import Engine
from pensionsim.model.growth_records import yearly_growth
from pensionsim.model.inflation.increases import long_run_growth
from pensionsim.model.interest.curves import flat_rate
from pensionsim.model.ledgers.base import Portfolio
from pensionsim.model.life.annuities import increase_of
from pensionsim.model.quantities import Quantity
from pensionsim.model.timeline import Period

DEFAULT_FUNDING_PATHS = 20_000
_MOST_PATH_YEARS = 100_000_000  # of one policy, which are held at once


def valuation_rate(assumptions: Assumptions) -> float:
    """Give the one rate at which a fund's liabilities are valued, annual effective."""
    force = flat_rate(assumptions)
    if force is None:
        problem = "must be one flat, certain rate, which the fund's liability is valued at"
        raise InputError(f"{problem}; give an interest_rate", "rates")
    return math.expm1(force)


def yearly_increase(assumptions: Assumptions, indexation: Increase | None) -> float:
    """Give a plan's increase as a rate; one that follows inflation is its expected rate."""
    terms = assumptions.annuity
    increase = increase_of(terms, indexation) if terms else indexation or 0.0
    if isinstance(increase, float):
        return increase
    return math.expm1(long_run_growth(assumptions, increase))


def portfolio_of(invest: Mapping[str, float] | None, funds: Mapping[str, Fund]) -> Portfolio:
    """Give the shares that a policy holds: as stated, or else all in the only fund."""
    if invest is None:
        if len(funds) > 1:
            raise InputError(f"is required; give the shares in {', '.join(funds)}", "invest")
        invest = dict.fromkeys(funds, 1.0)
    for name in invest:
        fund_named(funds, name, "invest")
    return tuple(sorted((name, share) for name, share in invest.items() if share))


class FundMarkets(Markets):
    """Markets over `horizon` whole years, of which scenario sets must cover the first `years`.

    A set of a single path is certain. After a set's last year its fund earns the valuation rate.
    """

    def __init__(self, assumptions: Assumptions, engine: Engine, years: int, horizon: int) -> None:
        self.steps_per_year, self._years = engine.steps_per_year or 1, years
        check_steps(self.steps_per_year, horizon, "projection")
        self._scenarios = {
            name: yearly_growth(fund.scenarios, f"funds.{name}.scenarios", may_be_single=True)
            for name, fund in assumptions.funds.items()
            if fund.scenarios
        }
        single = [name for name, growth in self._scenarios.items() if growth.shape[1] == 1]
        others = {name: fund for name, fund in assumptions.funds.items() if name not in single}
        engine = for_scenarios(engine, assumptions.model_copy(update={"funds": others}))
        shocks = shocks_for(engine, horizon * self.steps_per_year, DEFAULT_FUNDING_PATHS)
        if shocks.paths * horizon > _MOST_PATH_YEARS:
            most = _MOST_PATH_YEARS // horizon
            raise InputError(f"must be at most {most:,} over {horizon} years", "engine.paths")
        super().__init__(assumptions, shocks)
        self.periods = [Period(t, float(t), t + 1.0, self.steps_per_year) for t in range(horizon)]
        self.outrun: set[str] = set()  # the funds whose scenarios ended too soon

    def _yearly_growth(self, name: str, period: Period) -> Quantity:
        growth = self._scenarios.get(name)
        if growth is not None and len(growth) < self._years:
            problem = f"covers {len(growth)} years, and {self._years} are projected"
            raise InputError(problem, f"funds.{name}.scenarios")
        if growth is not None and period.number >= len(growth):
            self.outrun.add(name)
            return 1 + valuation_rate(self.assumptions)
        if growth is not None and growth.shape[1] == 1:
            return float(growth[period.number, 0])
        return super()._yearly_growth(name, period)

    def yearly(self, portfolio: Portfolio) -> list[Quantity]:
        """Give what 1 in a portfolio grows to over each year."""
        return [self.period_growth(portfolio, period) for period in self.periods]

    def on_paths(self, growth: list[Quantity]) -> Floats:
        """Compute yearly growth: a row for each year, and a column for each path."""
        numbers = self.shocks.run(growth)
        if not math.isfinite(np.sum(numbers)):
            raise InputError("some paths overflow; check the volatilities and the shares invested")
        return numbers
