"""The value of an account that is saved along a glide path, and the best paths."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pension_core.glide_path import SavingGrid
from pensionsim.base.schedule import Floats
from pensionsim.numerics.normal_nodes import normal_nodes
from pensionsim.numerics.roots import find_peak

WIDEST_MULTIPLE = 4.0  # the grid reaches at least this many times the expected balance
_MOST_SWEEPS = 60
_SETTLED = 2e-3  # the largest move of a share in the last sweep


@dataclass(frozen=True, kw_only=True)
class SavingProblem:
    """An account before retirement, in today's money. Arrays have one entry a period.

    Returns and variances are over the period, and returns are continuously compounded.

    Attributes
    ----------
    deposits : array
        The expected amount paid in at the start of each period and, last, at retirement. Each
        moves in proportion to pay; the first includes today's balance.
    cash, excess : array
        The return on cash, and the fund's expected return over it.
    covariance : array
        Of the fund's log return with log pay.
    log_level : function
        The log certainty equivalent of retiring with each of some balances.
    is_proportional : bool
        Whether that certainty equivalent is proportional to the balance.
    is_over_pay : bool
        Whether it is the balance over final pay, scaled by expected final pay, that is valued.
    """

    deposits: Floats
    cash: Floats
    excess: Floats
    fund_variance: Floats
    pay_variance: Floats
    covariance: Floats
    log_level: Callable[[Floats], Floats]
    is_proportional: bool
    risk_aversion: float
    is_over_pay: bool = False
    max_share: float = 1.0


class SavingSolver:
    """A `SavingProblem` on a grid. Each value is a log certainty equivalent.

    A `coarse` grid serves to estimate the error.

    Attributes
    ----------
    balances : array
        By period, the grid's balances after the deposit, where pay is at its median.
    """

    def __init__(self, problem: SavingProblem, *, coarse: bool = False) -> None:
        self.problem = problem
        count, shocks, levels, pay_shocks = (32, 5, 4, 3) if coarse else (48, 7, 6, 3)
        pay_variance, aversion = problem.pay_variance, problem.risk_aversion
        pay_deviation = np.sqrt(pay_variance)
        # The fund's risk that comes with the shock to pay.
        shared = problem.covariance / np.where(pay_deviation > 0, pay_deviation, 1)
        years = np.zeros((len(problem.deposits), 11))
        lowest, highest = _log_range(problem, 4.0 if coarse else 5.0)
        years[:, 0], years[:, 1] = lowest, (highest - lowest) / (count - 1)
        years[:, 2] = problem.deposits
        moves = years[:-1, 3:].T
        moves[:3] = problem.cash + pay_variance / 2, problem.excess, problem.fund_variance
        moves[6:] = -pay_deviation, shared
        spread = np.sqrt(np.append(0.0, np.cumsum(pay_variance)))
        if problem.is_proportional or not spread[-1]:
            # Pay factors out of the utility, and its weight in it shifts the shock to pay.
            weight = 0.0 if problem.is_over_pay else 1.0
            moves[:2] += moves[6:] * weight * (1 - aversion) * pay_deviation
            moves[3:6] = pay_variance, -2 * problem.covariance, problem.fund_variance
            levels = pay_shocks = 1
            blends = np.ones((len(pay_variance), 1, 1, 1))
            log_pay = np.array([-weight * aversion * spread[-1] ** 2 / 2])
        else:
            moves[5] = np.maximum(problem.fund_variance - shared**2, 0.0)
            blends = _pay_blends(spread, pay_deviation, levels, pay_shocks)
            log_pay = spread[-1] * normal_nodes(levels)[0] - spread[-1] ** 2 / 2
        places = years[:, :1] + years[:, 1:2] * np.arange(count)
        self.balances = np.exp(places - spread[:, None] ** 2 / 2)[:-1]
        final = problem.log_level(np.exp(places[-1] + log_pay[:, None]).ravel())
        self._grid = SavingGrid(
            years,
            normal_nodes(shocks),
            normal_nodes(pay_shocks),
            blends,
            np.ascontiguousarray(final.reshape(levels, count)),
            risk_aversion=aversion,
            top_share=problem.max_share,
        )

    def follow(self, shares: ArrayLike) -> float:
        """Value one share, or a share for each period."""
        self._grid.shares[:] = np.reshape(shares, (-1, 1, 1))
        return self._grid.follow()

    def best_constant(self) -> tuple[float, float]:
        """Give the best single share, and its value."""
        peak = find_peak(self.follow, 0.0, self.problem.max_share, points=2, tolerance=5e-4)
        return peak.value, peak.height

    def best_by_age(self, start: ArrayLike) -> tuple[Floats, float]:
        """Improve on the shares `start` until they settle; give them and their value."""
        value, shares = self.follow(start), self._grid.shares[:, 0, 0]
        best = shares.copy(), value
        for _ in range(_MOST_SWEEPS):
            before, value = shares.copy(), self._grid.improve_by_age()
            if value >= best[1]:
                best = shares.copy(), value
            if np.abs(shares - before).max() < _SETTLED:
                break
        return best

    def best_by_balance(self, start: ArrayLike) -> tuple[Floats, float]:
        """Give the best share at each of `balances`, and the value of the whole policy."""
        shares = self._grid.shares
        shares[:] = np.reshape(start, (-1, 1, 1))
        value = self._grid.optimise_by_balance()
        return shares[:, shares.shape[1] // 2].copy(), value


def _log_range(problem: SavingProblem, deviations: float) -> tuple[Floats, Floats]:
    """Bound the log of the account over pay in each period. Today's is the first lower bound."""
    top, pay, fund = problem.max_share, problem.pay_variance, problem.fund_variance
    variance = np.maximum(pay, pay - 2 * top * problem.covariance + top**2 * fund)
    # Equal shocks in every period add up to this many standard deviations by any period.
    reach = deviations * np.sqrt(variance.cumsum())
    reach[1:] = reach[1:] - reach[:-1]
    premium = top * problem.excess - top**2 * fund / 2
    # Utility dwells on bad years, and a small account needs only a few of them.
    slump = reach + np.sqrt(variance) * deviations / 3
    deposits = problem.deposits.copy()
    deposits[0] = max(deposits[0], 1e-10 * deposits.sum())
    hoped_for = np.maximum(top * problem.excess, 0)
    grown = np.zeros((3, len(deposits)))
    grown[:, 1:] = np.minimum(premium, 0) - slump, np.maximum(premium, 0) + reach, hoped_for
    grown[:, 1:] += problem.cash + pay / 2
    grown = grown.cumsum(axis=1)
    lowest, highest, most_expected = grown + np.log((deposits * np.exp(-grown)).cumsum(axis=1))
    return lowest, np.maximum(highest, most_expected + math.log(WIDEST_MULTIPLE))


def _pay_blends(spread: Floats, deviation: Floats, levels: int, shocks: int) -> Floats:
    """Give the weights that interpolate, among a period's levels of pay, where each shock leads."""
    nodes = normal_nodes(levels)[0]
    reached = spread[:-1, None, None] * nodes[:, None]
    reached = reached + deviation[:, None, None] * normal_nodes(shocks)[0]
    reached /= np.where(spread > 0, spread, 1)[1:, None, None]
    powers = np.arange(levels)
    return np.ascontiguousarray(
        reached[..., None] ** powers @ np.linalg.inv(nodes[:, None] ** powers)
    )
