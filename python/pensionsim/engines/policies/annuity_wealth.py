"""Annuity equivalent wealth: what access to a fair annuity is worth to a retiree."""

import math

import numpy as np

from pensionsim.engines.policies.best_payout import LEAST_AVERSION, Market, best_payout
from pensionsim.engines.policies.real_returns import declined
from pensionsim.engines.policies.retiree import Retiree
from pensionsim.engines.policies.savings import refined
from pensionsim.inputs.assumptions.inflation import FULL_LINK
from pensionsim.inputs.plans.payouts import AnnuityPayout, BestDrawdown
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.power_mean import log_power_mean

FAIR_ANNUITY = AnnuityPayout.model_construct(indexation=FULL_LINK)
_IN_CASH = BestDrawdown.model_construct()
_LOG_MULTIPLES = np.linspace(math.log(0.05), math.log(50), 801)


def annuity_equivalent_wealth(retiree: Retiree, balance: float) -> Estimate:
    """Give the multiple of a real balance that, drawn at best from cash, matches its annuity.

    The annuity is fair and follows prices. It may raise `NotCovered`.
    """
    score, other = retiree.score, retiree.other_income
    if score.order > 1 - LEAST_AVERSION:
        raise declined(f"a risk_aversion below {LEAST_AVERSION:g}")
    incomes = other + balance * retiree.sure_annuity(FAIR_ANNUITY)
    heir = score.bequest.income if score.bequest else 1.0
    weights = np.append(score.weights, retiree.heir_weight(bequeaths=True))
    with np.errstate(divide="ignore"):
        target = log_power_mean(np.log(np.append(incomes, heir)), weights, score.order)
    market = Market.of(retiree.retired, None)

    def log_multiple(coarse: bool) -> float:
        drawn = best_payout(
            *(_IN_CASH, retiree.preference, score, market),
            balance=balance,
            income=other,
            annuity_income=None,
            coarse=coarse,
        )
        levels = drawn.log_level(balance * np.exp(_LOG_MULTIPLES))
        if not levels[0] < target < levels[-1]:
            raise declined("an annuity that no sum in cash comes near to")
        return float(np.interp(target, levels, _LOG_MULTIPLES))

    return refined(log_multiple(False), log_multiple(True)).exp()
