"""A DC account from today to retirement, as the saving grid takes it."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Floats
from pensionsim.engines.policies.real_returns import (
    COVERAGE,
    METHOD,
    GrowthMoments,
    RealReturns,
    declined,
)
from pensionsim.engines.policies.saving_grid import SavingProblem, SavingSolver
from pensionsim.engines.shortcuts.premiums import deposits
from pensionsim.engines.simulation.projection import steps_per_year
from pensionsim.inputs.assumptions.funds import balance_fund
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.member import salary_of
from pensionsim.inputs.plans.accounts import DefinedContribution
from pensionsim.inputs.study import Study
from pensionsim.model.inflation.process import as_stated
from pensionsim.model.salary import moves_continuously, pay_index
from pensionsim.numerics.estimate import Estimate

_MOST_ERROR = 2e-3  # of the log of a score; a grid that errs by more is not to be trusted


def refined(fine: float, coarse: float) -> Estimate:
    """Give a log level from a grid, with its distance from a coarser grid's as its error."""
    error = 0.0 if fine == coarse else abs(fine - coarse)
    if not error <= _MOST_ERROR:
        raise NotCovered(f"the {METHOD} method is not accurate with so much risk")
    return Estimate(fine, bound=error)


class Goal(NamedTuple):
    """How a balance at retirement is valued. `SavingProblem` describes the fields."""

    log_level: Callable[[Floats], Floats]
    is_proportional: bool
    risk_aversion: float
    is_over_pay: bool = False


class Savings:
    """A DC plan of a resolved study, with the member's balance. It may raise `NotCovered`.

    Attributes
    ----------
    deposits : array
        In today's money, what is expected to be paid in at the start of each period and, last, at
        retirement. The first includes the member's balance.
    is_one_account : bool
        Whether any balance is in the plan, and so follows its investments.
    """

    def __init__(self, study: Study, name: str) -> None:
        plan, member = study.plans[name], study.member
        COVERAGE.require(plan)
        assert isinstance(plan, DefinedContribution)
        self.study, self.plan = study, plan
        self.working = RealReturns.while_working(study.assumptions, member)
        self.retires_today = not len(self.working.lengths)
        self.follows_pay = bool(plan.contribution_rate or plan.member_contribution_rate)
        if self.retires_today and plan.single_premium:
            raise declined("a single premium on the day of retirement")
        self.deposits = np.zeros(1) if self.retires_today else self._real_deposits()
        self._invest, self._fee = plan.invest, plan.fee
        self.is_one_account = not member.balance or member.balance_plan == name
        if not (self.is_one_account or self.retires_today):
            if member.balance_plan:
                raise declined("a balance in another plan")
            held = {balance_fund(study.assumptions.funds, member.balance_fund): 1.0}
            if self.deposits.any() and (dict(plan.invest) != held or plan.fee):
                raise declined("a balance that is invested apart from the contributions")
            self._invest, self._fee = held, 0.0
        self.deposits[0] += member.balance
        if not self.deposits.any():
            raise declined("an empty account")

    def _real_deposits(self) -> Floats:
        """Read the deposits off the ledger at mean inflation, and take that inflation out."""
        study, plan, working = self.study, self.plan, self.working
        assumptions, pay = study.assumptions, study.assumptions.pay
        if self.follows_pay:
            working.require_certain(getattr(pay, "real", False), "pay")
            is_all_pay = not plan.annual_premium
            if pay and pay.volatility and not (plan.timing == "year_start" and is_all_pay):
                raise declined("contributions from random pay, except at the start of the year")
        if plan.annual_premium or plan.max_pay or (self.follows_pay and plan.timing == "year_end"):
            working.require_certain(False, "contributions")
        is_real = getattr(pay, "real", False) or assumptions.inflation is None
        is_plain = not (plan.annual_premium or plan.max_pay or plan.vesting_years)
        if self.follows_pay and is_real and is_plain and plan.timing == "year_start":
            return self._shares_of_real_pay()
        prices = np.exp(np.append(0.0, working.mean_inflation().cumsum()))
        if assumptions.inflation:
            certain = assumptions.inflation.replace(volatility=0.0, correlations={})
            assumptions = assumptions.model_copy(update={"inflation": certain})
        engine = Engine(steps_per_year=1) if plan.timing == "year_start" else study.engine
        member = study.member.model_copy(update={"balance_plan": None})
        certain_study = study.model_copy(
            update={"assumptions": assumptions, "engine": engine, "member": member}
        )
        return np.asarray(deposits(certain_study, plan, COVERAGE, expected=True) / prices)

    def _shares_of_real_pay(self) -> Floats:
        """Give the same deposits for the usual plan, without stepping through the ledger."""
        plan, member, starts = self.plan, self.study.member, self.working.edges[:-1]
        pay = salary_of(member) * pay_index(as_stated(self.study.assumptions), member, starts)
        rates = plan.share_of_pay(member.age + starts, member.service + starts)
        amounts = np.append(pay * rates * self.working.lengths, 0.0)
        amounts[0] += plan.single_premium or 0.0
        return amounts

    @cached_property
    def held(self) -> GrowthMoments:
        """The returns of the investments as they are."""
        steps = steps_per_year(self.study.assumptions, self.study.engine)
        return self.working.portfolio(self._invest, steps)

    def solver(
        self, goal: Goal, fund: GrowthMoments, cash: Floats, top: float, *, coarse: bool
    ) -> SavingSolver:
        """Set up the grid, for a share from 0 to `top` in a fund and the rest in cash."""
        assumptions, lengths = self.study.assumptions, self.working.lengths
        volatility = assumptions.pay.volatility if assumptions.pay else 0.0
        volatility *= self.follows_pay or goal.is_over_pay
        pay_years = lengths
        if not moves_continuously(assumptions):
            # A raise has a whole year's risk, and none comes on the day of retirement.
            pay_years = np.append(np.ones(len(lengths) - 1), 0.0)
        problem = SavingProblem(
            deposits=self.deposits,
            cash=cash + math.log1p(-self._fee) * lengths,
            excess=fund.log_mean - cash,
            fund_variance=fund.variance,
            pay_variance=volatility**2 * pay_years,
            covariance=volatility * fund.pay_loading * np.sqrt(lengths * pay_years),
            max_share=top,
            **goal._asdict(),
        )
        return SavingSolver(problem, coarse=coarse)

    def log_level(self, goal: Goal, *, coarse: bool) -> float:
        """Value the account with its investments as they are."""
        if self.retires_today:
            return float(goal.log_level(self.deposits)[0])
        held = self.held
        return self.solver(goal, held, held.log_mean, 1.0, coarse=coarse).follow(1.0)
