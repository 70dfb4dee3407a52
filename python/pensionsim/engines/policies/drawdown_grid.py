"""The best spending and share in a fund, for each year of retirement and each balance."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pension_core import drawdown
from pensionsim.base.schedule import Floats
from pensionsim.numerics.normal_nodes import normal_nodes

_REACH = 20  # the grid ends at this many times the balance, and the policy goes on straight
# The grid starts at no savings, where marginal utility needs some income. This share of the
# balance changes no score by more than rounding in the seventh digit.
_TRACE = 1e-10


@dataclass(frozen=True, kw_only=True)
class DrawdownProblem:
    """A retiree's choice, in today's money. Each array has one entry a year, to the last age.

    Attributes
    ----------
    balance : float
        The largest balance at retirement that the solution should be accurate for.
    income : array
        Income from elsewhere, which may be saved but not borrowed against.
    survival : array
        The chance of being alive, which starts at 1.
    cash, excess, volatility : array
        The continuously compounded return on cash, the fund's expected return over it, and the
        standard deviation of the fund's log return.
    heir_years, heir_income : float
        The bequest motive; no years means none.
    """

    balance: float
    income: Floats
    survival: Floats
    cash: Floats
    excess: Floats
    volatility: Floats
    risk_aversion: float
    impatience: float
    heir_years: float = 0.0
    heir_income: float = 0.0
    max_share: float = 1.0
    rebalances_yearly: bool = False

    def with_annuity(self, share: float, income_per_unit: ArrayLike) -> "DrawdownProblem":
        """Spend a share of the balance on an annuity that pays this much for each unit."""
        bought = share * self.balance * np.asarray(income_per_unit)
        return replace(self, balance=(1 - share) * self.balance, income=self.income + bought)


class YearsChoice(NamedTuple):
    """What is spent, other income included, and the share of the rest that is in the fund."""

    spending: Floats
    share: Floats


class DrawdownPolicy:
    """The solution of a `DrawdownProblem`. A `coarse` one serves to estimate the error."""

    def __init__(self, problem: DrawdownProblem, *, coarse: bool = False) -> None:
        self.problem = problem
        amounts, shocks = (24, 5) if coarse else (48, 7)
        typical = float(problem.income.mean())
        scale = max(problem.balance, typical) or 1.0
        # Even steps up to a part of a year's income, and even ratios beyond it.
        bend = max(0.15 * typical, 2e-3 * scale)
        self._invested = bend * np.expm1(np.linspace(0, np.log1p(_REACH * scale / bend), amounts))
        alive = problem.survival
        years = np.empty((len(alive), 6))
        years[:-1, 0], years[-1, 0] = problem.income[1:], problem.income[-1]
        years[:, 0] = np.maximum(years[:, 0], _TRACE * scale)
        years[:-1, 1], years[-1, 1] = alive[1:] / np.where(alive > 0, alive, 1)[:-1], 0.0
        years[:, 2] = np.exp(-problem.impatience)
        years[:, 3], years[:, 4], years[:, 5] = problem.cash, problem.excess, problem.volatility
        self._points, self._later_weights = drawdown.solve(
            years,
            self._invested,
            *normal_nodes(shocks),
            risk_aversion=problem.risk_aversion,
            top_share=problem.max_share,
            heir_years=problem.heir_years,
            heir_income=problem.heir_income,
            rebalances_yearly=problem.rebalances_yearly,
        )

    def choice(self, year: int, resources: ArrayLike) -> YearsChoice:
        """Give the choice in a year of retirement, for the balance plus that year's income."""
        spending, share, _ = self._read(year, resources)
        return YearsChoice(spending, share)

    def log_level(self, balances: ArrayLike) -> Floats:
        """Give the log of the power mean of spending and the heir's income, from these balances."""
        spending, _, later = self._read(0, np.add(balances, self.problem.income[0]))
        with np.errstate(divide="ignore"):
            logs = np.log([spending, later]).T
        weights = np.array([1.0, self._later_weights[0]])
        return log_power_mean(logs, weights, self.problem.risk_aversion)

    def _read(self, year: int, resources: ArrayLike) -> Floats:
        levels = np.ascontiguousarray(resources, dtype=float).reshape(-1)
        return drawdown.read(self._invested, self._points[year], levels)


def log_power_mean(logs: Floats, weights: Floats, risk_aversion: float) -> Floats:
    """Give the log certainty equivalent of amounts, from their logs along the last axis."""
    logs, weights = logs[..., weights > 0], weights[weights > 0] / weights.sum()
    power = 1 - risk_aversion
    if abs(power) < 1e-7:
        return np.asarray(logs @ weights)
    lead = (power * logs).max(axis=-1, keepdims=True)
    lead[~np.isfinite(lead)] = 0.0
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray((np.log(np.exp(power * logs - lead) @ weights) + lead[..., 0]) / power)
