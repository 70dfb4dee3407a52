"""What a payout of the kind "best" does, age by age, from the best engine that can say."""

from typing import NamedTuple

from pensionsim.engines.policies.best_payout import BestPayout
from pensionsim.engines.policies.drawdown_grid import MedianPath
from pensionsim.engines.policies.real_returns import declined
from pensionsim.engines.policies.scores import AccountForLife
from pensionsim.engines.retirement_income.scores import simulated_best_drawdown
from pensionsim.engines.selection.dispatcher import exact_or_simulated
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.inputs.study import Study


class BestCourse(NamedTuple):
    """The part of the pot that is found best to annuitise, and the median retiree's years."""

    annuity_share: float
    path: MedianPath


def best_course(study: Study, name: str, preference: Lifetime) -> BestCourse:
    """Follow the best payout of an account of a resolved study."""

    def solved() -> BestCourse:
        account = AccountForLife.of(study, name, preference)
        if not account.savings.retires_today:
            raise declined("the median balance of a member who is still saving")
        best = account.value(account.retiree, False)
        assert isinstance(best, BestPayout)
        return BestCourse(best.annuity_share, best.policy.median_path())

    def simulated(_: str) -> BestCourse:
        return BestCourse(*simulated_best_drawdown(study, name, preference))

    return exact_or_simulated(study.engine, f"the drawdown of {name!r} by age", solved, simulated)
