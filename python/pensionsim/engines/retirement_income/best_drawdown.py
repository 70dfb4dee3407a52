"""The best drawdown, followed along each path.

The policy is solved for the mean of the member's other income, and scaled on each path to that
path's own. Returns that are not lognormal are stood in for by lognormal ones with their mean and
risk. The score is that of the policy as it is followed, so it never flatters.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Floats
from pensionsim.engines.policies.best_payout import Market, best_payout
from pensionsim.engines.policies.drawdown_grid import DrawdownPolicy
from pensionsim.engines.policies.real_returns import GrowthMoments, RealReturns
from pensionsim.engines.simulation.markets import Markets
from pensionsim.engines.simulation.shocks import Shocks
from pensionsim.inputs.assumptions.funds import fund_named
from pensionsim.inputs.member import Member
from pensionsim.inputs.plans.payouts import BestDrawdown
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.model.quantities import Quantity, exp, log, maximum, minimum, pick
from pensionsim.model.retirement.score import LifetimeScore

_PILOT_PATHS = 2048
_LOWEST, _HIGHEST, _PIECES = -10.0, 6.0, 512  # the logs of resources over the usual, as tabulated
_NEXT_TO_NOTHING = 1e-9  # of the usual amount


class RealGrowth(NamedTuple):
    """What 1 grows to in each year of retirement, net of inflation."""

    cash: Sequence[Quantity]
    fund: Sequence[Quantity]


@dataclass(frozen=True)
class FollowedDrawdown:
    """By year of retirement, in today's money, on each path.

    Attributes
    ----------
    balances : list
        At the start of each year, and at the end of the last.
    spending : list
        All that is spent, other income included.
    annuity_share : float
        The part of the pot that was found best to spend on an annuity.
    """

    balances: list[Quantity]
    spending: list[Quantity]
    shares: list[Quantity]
    annuity_share: float


def follow_best(
    payout: BestDrawdown,
    preference: Lifetime,
    member: Member,
    markets: Markets,
    growth: RealGrowth,
    *,
    pot: Quantity,
    income: Sequence[Quantity],
    annuity: Sequence[Quantity] = (),
) -> FollowedDrawdown:
    """Draw a real `pot` beside other real `income`.

    If the best part to annuitise is to be found, `annuity` is each year's real payment that 1 buys.
    """
    assumptions, score = (
        markets.assumptions,
        LifetimeScore.of(preference, markets.assumptions, member),
    )
    years, volatility = len(score.weights), 0.0
    if payout.fund:
        fund = fund_named(assumptions.funds, payout.fund, "payout.fund")
        volatility = fund.volatility or 0.0
        if fund.is_yearly:
            limits = {"rebalancing": "yearly", "max_share": min(payout.max_share, 1.0)}
            payout = payout.model_copy(update=limits)
    try:
        working = RealReturns.while_working(assumptions, member)
        market = Market.of(working.in_retirement(years), payout.fund)
    except NotCovered:
        market = _like_market(growth, years, markets.shocks)
    means = _pilot([pot, *income[:years], *annuity[:years]], markets.shocks).mean(axis=1)
    best = best_payout(
        *(payout, preference, score, market),
        balance=float(means[0]),
        income=means[1 : 1 + years],
        annuity_income=means[1 + years :] if annuity else None,
    )
    problem = best.policy.problem
    usual = float(means[0] + problem.income.max()) or 1.0
    followed = FollowedDrawdown([pot * (1 - best.annuity_share)], [], [], best.annuity_share)
    for year, mean in enumerate(problem.income.tolist()):
        other = income[year] + (annuity[year] * pot * best.annuity_share if annuity else 0.0)
        resources = followed.balances[-1] + other
        scale = maximum(other / mean, _NEXT_TO_NOTHING) if mean else 1.0
        spent, share = _choice(best.policy, year, usual, resources / (scale * usual))
        cash, risky = growth.cash[year], growth.fund[year]
        if payout.rebalancing == "yearly":
            grown = cash + (risky - cash) * share
        else:
            grown = cash * exp((log(risky / cash) + (1 - share) * (volatility**2 / 2)) * share)
        followed.spending.append(resources * spent)
        followed.shares.append(share)
        followed.balances.append(resources * (1 - spent) * grown * (1 - payout.fee))
    return followed


def _choice(
    policy: DrawdownPolicy, year: int, usual: float, multiple: Quantity
) -> tuple[Quantity, Quantity]:
    """Give the part of resources that is spent and the share, at a multiple of usual resources."""
    resources = usual * np.exp(np.linspace(_LOWEST, _HIGHEST, _PIECES + 1))
    spending, shares = policy.choice(year, resources)
    logs = log(minimum(maximum(multiple, math.exp(_LOWEST)), math.exp(_HIGHEST)))
    place = (logs - _LOWEST) * (_PIECES / (_HIGHEST - _LOWEST))

    def between(table: Floats) -> Quantity:
        slopes = np.diff(table)
        return pick(table[:-1] - slopes * np.arange(_PIECES), place) + pick(slopes, place) * place

    return minimum(between(spending / resources), 1.0), between(shares)


def _like_market(growth: RealGrowth, years: int, shocks: Shocks) -> Market:
    """Give the lognormal market with each year's mean return on cash, and the fund's over it."""
    rows = _pilot([*growth.cash[:years], *growth.fund[:years]], shocks)
    cash, over_cash = np.log(rows[:years]), rows[years:] / rows[:years]
    level, variance = cash.mean(axis=1), np.full(years, np.log(over_cash).var())
    return Market(
        level, GrowthMoments(level + math.log(over_cash.mean()), variance, np.zeros(years))
    )


def _pilot(quantities: Sequence[Quantity], shocks: Shocks) -> Floats:
    """Compute quantities on the first paths."""
    if all(isinstance(each, float) for each in quantities):
        return np.array(quantities)[:, None]
    if shocks.scrambles:
        return shocks.run(quantities)
    return next(shocks.in_blocks(quantities, _PILOT_PATHS))[1]
