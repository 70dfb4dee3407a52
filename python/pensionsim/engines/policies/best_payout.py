"""The payout of the kind "best": the part to annuitise, and how to draw the rest."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.policies.drawdown_grid import DrawdownPolicy, DrawdownProblem
from pensionsim.engines.policies.real_returns import GrowthMoments, RealReturns
from pensionsim.inputs.plans.payouts import BestDrawdown
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.model.retirement.score import LifetimeScore
from pensionsim.numerics.roots import find_peak

LEAST_AVERSION = 0.1  # nearer to neutral, spending jumps between nothing and everything


@dataclass(frozen=True, eq=False)
class Market:
    """Each year's real log growth of cash, and the moments of the one fund beside it."""

    cash: Floats
    fund: GrowthMoments

    @classmethod
    def of(cls, returns: RealReturns, fund: str | None) -> "Market":
        """Read the market exactly, or raise `NotCovered`. Without a fund, it is all cash."""
        return cls(returns.cash(), returns.portfolio({fund: 1.0} if fund else {}))


@dataclass(frozen=True, eq=False)
class BestPayout:
    """The solution for one sum at retirement. It is a `RetirementValue` for sums near that.

    Attributes
    ----------
    annuity_share : float
        The part of the sum that buys an annuity.
    policy : DrawdownPolicy
        For the rest.
    """

    annuity_share: float
    policy: DrawdownPolicy
    bequeaths = True

    @property
    def is_proportional(self) -> bool:
        problem = self.policy.problem
        return not (problem.heir_years or problem.income.any())

    def log_level(self, amounts: Floats) -> Floats:
        return self.policy.log_level(amounts * (1 - self.annuity_share))


def best_payout(
    payout: BestDrawdown,
    preference: Lifetime,
    score: LifetimeScore,
    market: Market,
    *,
    balance: float,
    income: Floats,
    annuity_income: Floats | None,
    coarse: bool = False,
) -> BestPayout:
    """Solve for a real `balance` at retirement, beside each year's other real `income`.

    `annuity_income` is each year's real payment that 1 buys, if the payout has an annuity.
    """
    if score.order > 1 - LEAST_AVERSION:
        problem = f'needs a risk_aversion of at least {LEAST_AVERSION:g} to find what is "best"'
        raise InputError(problem, "preferences")
    bequest = preference.bequest
    whole = DrawdownProblem(
        balance=balance,
        income=income,
        survival=score.survival,
        cash=market.cash + math.log1p(-payout.fee),
        excess=market.fund.log_mean - market.cash,
        volatility=np.sqrt(market.fund.variance),
        risk_aversion=1 - score.order,
        impatience=preference.impatience,
        heir_years=bequest.years if bequest else 0.0,
        heir_income=bequest.income if bequest else 0.0,
        max_share=payout.max_share if payout.fund else 0.0,
        rebalances_yearly=payout.rebalancing == "yearly",
    )
    if payout.annuity is None or annuity_income is None:
        return BestPayout(0.0, DrawdownPolicy(whole, coarse=coarse))

    def with_annuity(share: float) -> BestPayout:
        bought = share * balance * annuity_income
        rest = replace(whole, balance=(1 - share) * balance, income=income + bought)
        return BestPayout(share, DrawdownPolicy(rest, coarse=coarse))

    def value(share: float) -> float:
        return float(with_annuity(share).log_level(np.array([balance]))[0])

    if payout.annuity.share != "best":
        return with_annuity(payout.annuity.share)
    return with_annuity(find_peak(value, 0.0, 1.0, points=2, tolerance=1e-3).value)
