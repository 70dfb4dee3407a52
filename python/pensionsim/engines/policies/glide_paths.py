"""The best glide paths of a DC plan, by dynamic programming."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pensionsim.base.schedule import Floats, value_for
from pensionsim.base.values import given_beyond
from pensionsim.engines.policies.real_returns import METHOD, declined
from pensionsim.engines.policies.saving_grid import WIDEST_MULTIPLE
from pensionsim.engines.policies.savings import Goal, Savings, refined
from pensionsim.engines.policies.scores import AccountForLife
from pensionsim.inputs.preferences.base import Preference
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.inputs.preferences.utility import Power
from pensionsim.inputs.study import Study
from pensionsim.model.life.annuities import annuity_factor
from pensionsim.model.salary import final_pay
from pensionsim.numerics.estimate import Estimate

_MULTIPLES = WIDEST_MULTIPLE ** np.linspace(
    -1, 1, 5
)  # of the usual balance, at which shares are read


@dataclass(frozen=True, eq=False)
class ByBalance:
    """The best shares by age and balance: a row for each age, at a few balances in today's money.

    Where the level of pay matters, it is at its median.
    """

    score: Estimate
    balances: Floats
    shares: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class GlidePaths:
    """The best share in one fund, with the rest in cash: a constant, and one for each of `ages`."""

    ages: Floats
    constant: float
    constant_score: Estimate
    by_age: Floats
    by_age_score: Estimate
    by_balance: ByBalance | None = None
    method: str = METHOD


def solved_glide_paths(
    study: Study, name: str, preference: Preference, fund: str, top: float
) -> GlidePaths:
    """Solve a plan of a resolved study, or raise `NotCovered`."""
    score_of: Callable[[Estimate], Estimate] = Estimate.exp
    if isinstance(preference, Lifetime):
        account = AccountForLife.of(study, name, preference)
        if account.is_worthless:
            raise declined("a plan that scores 0 on every path")
        savings, goals = account.savings, [account.goal(each) for each in (False, True)]
        score_of = account.income
    else:
        savings = Savings(study, name)
        goals = [_power_goal(study, preference)] * 2
    if not savings.is_one_account:
        raise declined("a balance that is invested apart from the contributions")
    returns, cash = savings.working.portfolio({fund: 1.0}), savings.working.cash()
    fine, coarse = (
        savings.solver(goal, returns, cash, top, coarse=goal_is_coarse)
        for goal, goal_is_coarse in zip(goals, (False, True), strict=True)
    )
    # The optimum is flat, so the coarse grid finds the shares and the fine one values them.
    constant, rough_constant = coarse.best_constant()
    by_age, rough_by_age = coarse.best_by_age(constant)
    _, rough_by_balance = coarse.best_by_balance(by_age)
    levels = [fine.follow(constant), fine.follow(by_age)]
    shares, level = fine.best_by_balance(by_age)
    # Each kind of path includes the one before, which a grid's error must not hide.
    levels = np.maximum.accumulate([*levels, level]).tolist()
    rough = rough_constant, rough_by_age, rough_by_balance
    scores = [score_of(refined(*pair)) for pair in zip(levels, rough, strict=True)]
    balances = np.outer(
        _usual_balances(savings, cash + by_age * (returns.log_mean - cash)), _MULTIPLES
    )
    read = [np.interp(*each) for each in zip(balances, fine.balances, shares, strict=True)]
    return GlidePaths(
        ages=study.member.age + savings.working.edges[:-1],
        constant=constant,
        constant_score=scores[0],
        by_age=by_age,
        by_age_score=scores[1],
        by_balance=ByBalance(scores[2], *_within(fine.balances, balances, np.array(read))),
    )


def _within(grid: Floats, balances: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Blank the shares at balances that the account all but never has."""
    is_reached = (balances >= grid[:, :1] * (1 - 1e-9)) & (balances <= grid[:, -1:])
    is_reached[0] = _MULTIPLES == 1
    return balances, np.where(is_reached, shares, np.nan)


def _usual_balances(savings: Savings, growth: Floats) -> Floats:
    """Give the balance after each period's deposit, if every return is as expected."""
    grown = np.exp(np.cumsum(growth) - growth)
    return np.asarray(grown * np.cumsum(savings.deposits[:-1] / grown))


def _power_goal(study: Study, preference: Preference) -> Goal:
    member, assumptions = study.member, study.assumptions
    if type(preference) is not Power or given_beyond(preference, "risk_aversion", "measure"):
        raise declined("this preference")
    if assumptions.inflation or member.other_income or member.state_pension:
        raise declined("a sum at retirement beside inflation or other income")
    is_over_pay, unit = preference.measure == "replacement_ratio", 0.0
    if is_over_pay:
        unit = math.log(annuity_factor(assumptions, member) * final_pay(assumptions, member))
    aversion = value_for(preference.risk_aversion, member.age, member.service)
    return Goal(lambda balances: np.log(balances) - unit, True, aversion, is_over_pay)
