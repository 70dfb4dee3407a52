"""The best spending and share in a fund, for each year of retirement and each balance."""

import math
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pension_core import drawdown
from pensionsim.base.schedule import Floats
from pensionsim.numerics.normal_nodes import normal_nodes
from pensionsim.numerics.power_mean import log_power_mean

_REACH = 20  # the grid ends at this many times the balance, and the policy goes on straight
# The grid starts at no savings, where marginal utility needs some income. This share of the
# balance changes no score by more than rounding in the seventh digit.
_TRACE = 1e-10
_RETIREES, _STRIDE = 377, 233  # Fibonacci numbers, which make the most even lattice
_MIDDLE = _RETIREES // 2


@dataclass(frozen=True, kw_only=True)
class DrawdownProblem:
    """A retiree's choice, in today's money. Each array has one entry a year, to the last age.

    Attributes
    ----------
    balance : float
        At retirement. The solution serves other balances of about this size too.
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


class YearsChoice(NamedTuple):
    """What is spent, other income included, and the share of the rest that is in the fund."""

    spending: Floats
    share: Floats


class MedianPath(NamedTuple):
    """By year of retirement: the median balance, and the choice that goes with it."""

    balance: Floats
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
        return log_power_mean(logs, weights, 1 - self.problem.risk_aversion)

    def median_path(self) -> MedianPath:
        """Follow the policy from the problem's balance, and give each year's median retiree.

        A lattice of retirees is sorted by balance each year and paired with evenly spread returns,
        which places the median to about 1%.
        """
        problem, shocks = self.problem, _lattice_shocks()
        balances = np.full(len(shocks), problem.balance)
        path = np.empty((3, len(problem.survival)))
        for year, (income, cash, excess, volatility) in enumerate(
            zip(problem.income, problem.cash, problem.excess, problem.volatility, strict=True)
        ):
            spending, share, _ = self._read(year, balances + income)
            path[:, year] = balances[_MIDDLE], spending[_MIDDLE], share[_MIDDLE]
            surprise = excess + shocks * (volatility if year % 2 else -volatility)
            if problem.rebalances_yearly:
                growth = 1 + share * np.expm1(surprise - volatility**2 / 2)
            else:
                growth = np.exp(share * (surprise - share * (volatility**2 / 2)))
            balances = np.sort((balances + income - spending) * growth) * math.exp(cash)
        return MedianPath(*path)

    def _read(self, year: int, resources: ArrayLike) -> Floats:
        levels = np.ascontiguousarray(resources, dtype=float).reshape(-1)
        return drawdown.read(self._invested, self._points[year], levels)


@cache
def _lattice_shocks() -> Floats:
    places = ((np.arange(_RETIREES) - _MIDDLE) * _STRIDE + _MIDDLE) % _RETIREES
    shocks = np.array([NormalDist().inv_cdf((place + 0.5) / _RETIREES) for place in places])
    return np.asarray(shocks / shocks.std())
