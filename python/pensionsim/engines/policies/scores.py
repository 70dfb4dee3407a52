"""The lifetime score of a plan without noise: what is saved, and what retiring with it is worth."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from pensionsim.base.reuse import COMPARISON
from pensionsim.base.schedule import Floats
from pensionsim.engines.policies.best_payout import BestPayout, Market, best_payout
from pensionsim.engines.policies.fixed_drawdown import balance_law
from pensionsim.engines.policies.income_laws import (
    RetirementValue,
    drawdown_law,
    laid_out,
    pension_law,
)
from pensionsim.engines.policies.real_returns import declined
from pensionsim.engines.policies.retiree import Retiree
from pensionsim.engines.policies.savings import Goal, Savings, refined
from pensionsim.engines.shortcuts.final_salary import jump_law
from pensionsim.inputs.assumptions.annuity import Annuity
from pensionsim.inputs.assumptions.inflation import FULL_LINK
from pensionsim.inputs.plans.defined_benefit import FinalSalary
from pensionsim.inputs.plans.payouts import AnnuityPayout, BestDrawdown, FixedDrawdown
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.inputs.study import Study
from pensionsim.model.inflation.process import as_stated
from pensionsim.model.salary import moves_continuously
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.normal_nodes import normal_nodes
from pensionsim.numerics.power_mean import log_power_mean

_ASSUMED_ANNUITY = AnnuityPayout.model_construct()
_GROWTH_OF_SAVINGS = 3.0  # roughly, from what is paid in to the balance at retirement


class ExactScore(NamedTuple):
    """A score, and about what it would be if nobody lived to the greatest ages."""

    score: Estimate
    without_last_years: float | None = None


def exact_score(study: Study, name: str, preference: Lifetime) -> ExactScore:
    """Give the score of a plan of a resolved study, or raise `NotCovered`."""
    if isinstance(study.plans[name], FinalSalary):
        return _pension_score(study, name, preference)
    return AccountForLife.of(study, name, preference).score()


def _with_last_years_left_out(
    score: Estimate,
    retiree: Retiree,
    value_for: Callable[[Retiree], RetirementValue],
    typical: float,
) -> ExactScore:
    """Scale a score by what leaving the last years out does at a typical amount."""
    whole, shorter = (
        float(value_for(each).log_level(np.array([typical]))[0])
        for each in (retiree, retiree.until_great_age())
    )
    return ExactScore(score, score.value * math.exp(min(shorter - whole, 600.0)))


def _pension_score(study: Study, name: str, preference: Lifetime) -> ExactScore:
    plan, member, assumptions = study.plans[name], study.member, study.assumptions
    assert isinstance(plan, FinalSalary)
    retiree = Retiree(assumptions, member, preference)
    if member.balance or not retiree.retired.earlier:
        raise declined("a pension beside a balance, or one that starts today")
    erosion = retiree.working.erosion(getattr(assumptions.pay, "real", False), "pay")
    if not moves_continuously(assumptions):  # final pay has not had the last year's rise
        erosion[-1] = retiree.working.erosion(False, "pay between raises")[-1]
    # At a price of 1, the lump sum is the first payment.
    alone = {
        "assumptions": as_stated(assumptions).model_copy(update={"annuity": Annuity(factor=1.0)}),
        "member": member.model_copy(update={"state_pension": 0.0, "other_income": 0.0}),
        "plans": {name: plan.model_copy(update={"indexation": None})},
    }
    first = jump_law(study.model_copy(update=alone), name, "lump_sum")
    order, increase = retiree.score.order, retiree.increase(plan.indexation)

    def value_for(retiree: Retiree, coarse: bool = True) -> RetirementValue:
        return pension_law(retiree, increase, None, coarse=coarse)

    def log_level(coarse: bool) -> float:
        value = value_for(retiree, coarse)
        if value.is_proportional:
            logs, chances = np.log([first.power_mean(order).value]), np.ones(1)
        elif len(first.moves):
            raise declined("job moves beside other income")
        else:
            shocks, chances = normal_nodes(12 if coarse else 16)
            logs = first.centre + first.spread * shocks
        return float(log_power_mean(value.log_level(np.exp(logs - erosion.sum())), chances, order))

    score = retiree.income(refined(log_level(False), log_level(True)), bequeaths=False)
    if not score.value:
        return ExactScore(score)
    typical = math.exp(first.centre - erosion.sum())
    return _with_last_years_left_out(score, retiree, value_for, typical)


class AccountForLife:
    """A DC plan of a resolved study, from today to the last age. It may raise `NotCovered`."""

    def __init__(self, study: Study, name: str, preference: Lifetime) -> None:
        self.savings = Savings(study, name)
        self.retiree = Retiree(study.assumptions, study.member, preference)
        self.payout = self.savings.plan.payout or _ASSUMED_ANNUITY
        growth = 1.0 if self.savings.retires_today else _GROWTH_OF_SAVINGS
        self._typical = float(self.savings.deposits.sum()) * growth
        self._values: dict[tuple[Retiree, bool], RetirementValue] = {}

    @classmethod
    def of(cls, study: Study, name: str, preference: Lifetime) -> Self:
        """Give the account, whose solutions the tables of one comparison share."""
        # It keeps the study alive, so no other can take that identity.
        key = (cls, id(study), name, preference)
        return COMPARISON.once(key, lambda: cls(study, name, preference))

    def value(self, retiree: Retiree, coarse: bool = True) -> RetirementValue:
        """Give what retiring with each balance is worth."""
        payout, key = self.payout, (retiree, coarse)
        if key in self._values:
            return self._values[key]
        if isinstance(payout, AnnuityPayout):
            increase = retiree.increase(payout.indexation)
            law = self._values[key] = pension_law(retiree, increase, payout, coarse=coarse)
            if law.is_certain:
                self._values[retiree, not coarse] = law
        elif isinstance(payout, BestDrawdown):
            self._values[key] = self._best(payout, coarse)
        else:
            self._values[key] = drawdown_law(retiree, payout, coarse=coarse)
        return self._values[key]

    def _best(self, payout: BestDrawdown, coarse: bool) -> BestPayout:
        retiree = self.retiree
        if payout.annuity and not self.savings.retires_today:
            raise declined("the best drawdown beside an annuity that is yet to be bought")
        return best_payout(
            payout,
            retiree.preference,
            retiree.score,
            Market.of(retiree.retired, payout.fund),
            balance=self._typical,
            income=retiree.other_income,
            annuity_income=retiree.sure_annuity(payout.annuity) if payout.annuity else None,
            coarse=coarse,
        )

    def goal(self, coarse: bool) -> Goal:
        """Give what the savings are for."""
        value = self.value(self.retiree, coarse)
        return Goal(value.log_level, value.is_proportional, 1 - self.retiree.score.order)

    @cached_property
    def is_worthless(self) -> bool:
        """Whether the score is 0 however much is saved, since an income may be nothing."""
        level: Floats = self.value(self.retiree).log_level(np.array([self._typical]))
        return bool(level[0] == -math.inf)

    def income(self, log_level: Estimate) -> Estimate:
        """Turn a value from the grid into a score."""
        return self.retiree.income(log_level, self.value(self.retiree).bequeaths)

    def score(self) -> ExactScore:
        """Give the score of the plan as it is."""
        if self.is_worthless:
            return ExactScore(Estimate(0.0))
        levels = (self.savings.log_level(self.goal(each), coarse=each) for each in (False, True))
        score = self.income(refined(*levels))
        is_indexed = getattr(self.payout, "indexation", None) == FULL_LINK
        if is_indexed or isinstance(self.payout, BestDrawdown):  # both provide for the last years
            return ExactScore(score)
        return _with_last_years_left_out(score, self.retiree, self.value, self._typical)

    def chance_of_ruin(self) -> Estimate:
        """Give the chance of being alive on a day when a fixed withdrawal cannot be paid."""
        assert isinstance(self.payout, FixedDrawdown)
        if self.payout.annuity and self.payout.annuity.share == 1:
            return Estimate(0.0)
        schedule, returns = laid_out(self.retiree, self.payout)
        fine, coarse = (
            float(np.diff(law.ruined(schedule), prepend=0.0) @ self.retiree.score.survival)
            for law in (balance_law(schedule, returns, coarse=each) for each in (False, True))
        )
        return Estimate(fine, bound=abs(fine - coarse))
