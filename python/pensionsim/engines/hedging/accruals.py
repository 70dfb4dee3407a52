"""What members who retire at a fixed age are promised, exactly and a column at a time."""

from dataclasses import dataclass

import numpy as np

from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Floats, Schedule
from pensionsim.engines.hedging.pay_columns import Formula, PayColumns, View, certain
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.engines.shortcuts.coverage import require_supported
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.banded import rate_at
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.assumptions.pay import Pay
from pensionsim.inputs.member import Members
from pensionsim.inputs.plans.defined_benefit import (
    CareerAverage,
    DefinedBenefit,
    FinalAverage,
    WeightedAverage,
)
from pensionsim.model.timeline import INSTANT

_RULES = (
    *("accrual_rate", "retained_on_move", "vesting_years", "max_service", "max_pay", "revaluation"),
    *("indexation", "normal_retirement_age", "early_reduction", "member_contribution_rate"),
    *("average_years", "pay_revaluation", "multiple", "averaging_rate"),
)


@dataclass(frozen=True, kw_only=True)
class Promise:
    """What is due at retirement to members who live until then: views by members.

    A pension is before any early reduction; a weighted-average plan's is its lump sum.
    """

    pension: Floats
    refund: Floats
    pension_error: Floats
    refund_error: Floats
    past_service: Floats | None = None  # the priced pension for service so far, on pay at leaving


class Accrual:
    """The pension of members who leave today, or at the end of each year of age.

    `pensions` is views by members by the pay's edges, before vesting and revaluation.
    """

    def __init__(self, plan: Formula, members: Members, pay: PayColumns) -> None:
        self.plan, self.pay = plan, pay
        given = members.average_salary
        self._average = (np.full(len(members), np.nan) if given is None else given)[:, None]
        if isinstance(plan, WeightedAverage):
            self.pensions = plan.multiple * self._weighted_average(plan)
            return
        most = np.inf if plan.max_service is None else plan.max_service
        self.counted = np.minimum(pay.service + pay.edges, most)
        if isinstance(plan, CareerAverage):
            earnings = self._career_earnings(plan)
        elif isinstance(plan, FinalAverage):
            earnings = self.counted * self._final_average(plan.average_years)
        else:
            earnings = self.counted * pay.before(pay.edges)
        self.pensions = (plan.accrual_rate or 0.0) * earnings

    def _final_average(self, years: int) -> Floats:
        pay = self.pay
        today = pay.earned(pay.past_edges(np.full_like(pay.age, years))).sum(axis=2, keepdims=True)
        earlier = pay.edges - years
        dropped = pay.earned(np.minimum(earlier, 0.0)) + pay.earned(np.maximum(earlier, 0.0))
        return _running_total(today, pay.earned(pay.edges) - dropped) / years

    def _career_earnings(self, plan: CareerAverage) -> Floats:
        pay, revaluation = self.pay, 1 + plan.pay_revaluation
        last_counted = self.counted[:, -1:] - pay.service
        today = certain(np.minimum(self._average, plan.max_pay or np.inf) * self.counted[:, :1])
        if np.isnan(today).any():
            edges = pay.past_edges(pay.service)
            year_ends = np.ceil(pay.age + edges[:, 1:] - INSTANT) - pay.age
            past = pay.earned(np.minimum(edges, last_counted)) * revaluation**-year_ends
            today = np.where(np.isnan(today), past.sum(axis=2, keepdims=True), today)
        growth = revaluation**pay.edges
        earned = pay.earned(np.minimum(pay.edges, np.maximum(last_counted, 0.0)))
        return _running_total(today, earned / growth[:, 1:]) * growth

    def _weighted_average(self, plan: WeightedAverage) -> Floats:
        pay, rate = self.pay, plan.averaging_rate
        today = certain(self._average)
        if np.isnan(today).any():
            edges = pay.past_edges(pay.service)
            past = rate * pay.earned(edges, rate) * np.exp(rate * edges[:, 1:])
            today = np.where(np.isnan(today), past.sum(axis=2, keepdims=True), today)
        averages = np.concatenate([today, rate * pay.earned(pay.edges, rate)], axis=2)
        for year, kept in enumerate(np.exp(-rate * np.diff(pay.edges)).T):
            averages[:, :, year + 1] += kept * averages[:, :, year]
        return averages

    def deferred(self) -> Floats:
        """Give `pensions` as they will stand at retirement."""
        if isinstance(self.plan, WeightedAverage):
            return self.pensions
        return self.pensions * (1 + self.plan.revaluation) ** (self.pay.horizon - self.pay.edges)

    def vested(self) -> Floats:
        """Flag the times at which a leaver has vested, as all who retire have."""
        pay = self.pay
        needed = self.plan.vesting_years if isinstance(self.plan, DefinedBenefit) else 0.0
        has_vested = (pay.service + pay.edges >= needed - INSTANT) | (pay.edges >= pay.horizon)
        return has_vested.astype(float)

    def refunds(self) -> Floats:
        """Give the contributions that go back to a leaver who has not vested."""
        plan, pay = self.plan, self.pay
        if isinstance(plan, WeightedAverage) or not (
            plan.member_contribution_rate and plan.vesting_years
        ):
            return np.zeros_like(self.pensions)
        unvested_service = np.minimum(pay.service, plan.vesting_years)
        past = pay.earned(pay.past_edges(unvested_service)).sum(axis=2, keepdims=True)
        earned = _running_total(past, pay.earned(pay.edges))
        return plan.member_contribution_rate * earned * (1 - self.vested())

    def past_service(self) -> Floats | None:
        """Give the priced part of `deferred` that service so far has earned."""
        plan, priced = self.plan, self.deferred()[View.PRICED]
        if isinstance(plan, WeightedAverage):
            return None
        if isinstance(plan, CareerAverage):
            gain = (1 + plan.pay_revaluation) / (1 + plan.revaluation)
            return np.asarray(priced[:, :1] * gain**self.pay.edges)
        return np.asarray(priced * self.counted[:, :1] / np.maximum(self.counted, INSTANT))


def _running_total(first: Floats, additions: Floats) -> Floats:
    return np.cumsum(np.concatenate([first, additions], axis=2), axis=2)


def check_covered(plan: Formula, assumptions: Assumptions) -> None:
    """Decline the rules and careers under which a promise is not linear in expected pay."""
    career, pay = assumptions.career or Career(), assumptions.pay
    require_supported(plan, "formula", *_RULES)
    require_supported(
        career, "formula", "job_moves", "withdrawal", *["leaver_pay"] * (not career.withdrawal)
    )
    rules = plan if isinstance(plan, DefinedBenefit) else DefinedBenefit()
    if rules.max_pay and isinstance(pay, Pay) and pay.raises:
        raise NotCovered("the formula method does not cover max_pay with a table of raises")
    if not career.job_moves:
        return
    if rules.retained_on_move is None:
        raise NotCovered("the formula method covers job moves only with retained_on_move")
    if isinstance(rules.retained_on_move, Schedule) or isinstance(career.job_moves, Schedule):
        raise NotCovered("the formula method does not cover job moves that vary with age")
    if rules.vesting_years and career.withdrawal:
        raise NotCovered("the formula method does not cover vesting after job moves")


def exact_promise(accrual: Accrual, members: Members, risk: PayRisk) -> Promise:
    """Weigh the pension at each time of leaving by its chance. See `check_covered` first.

    Where pay moves continuously, the error is the change that finer integrals make.
    """
    plan, career = accrual.plan, risk.assumptions.career or Career()
    leaving = _leaving_chances(accrual.pay, career)
    kept = leaving * accrual.vested() * _retained(plan, career, accrual.pay.edges)

    def amounts(each: Accrual) -> Floats:
        return np.stack([_weighed(each.deferred(), kept), _weighed(each.refunds(), leaving)])

    rough = found = amounts(accrual)
    if accrual.pay.is_continuous:
        accrual = Accrual(plan, members, PayColumns(plan, members, risk, detail=2))
        found = amounts(accrual)
    past_service = accrual.past_service()
    return Promise(
        pension=found[0],
        refund=found[1],
        pension_error=np.abs(found - rough)[0],
        refund_error=np.abs(found - rough)[1],
        past_service=None if past_service is None else _weighed(past_service, kept),
    )


def _weighed(amounts: Floats, chances: Floats) -> Floats:
    # Summed in order, so that the zeros that pad a row to its chunk's length change no bit.
    return np.cumsum(amounts * chances, axis=-1)[..., -1]


def _leaving_chances(pay: PayColumns, career: Career) -> Floats:
    """Give the chance of withdrawing or retiring at each of the pay's edges."""
    starts, ends = pay.edges[:, :-1], pay.edges[:, 1:]
    ages = pay.whole_age + np.arange(starts.shape[1])
    rates = rate_at(career.withdrawal, ages, pay.service + starts)
    stays = np.where(ends < pay.horizon, (1 - rates) ** (ends - starts), 0.0)
    staying = np.cumprod(np.hstack([np.ones_like(pay.age), stays]), axis=1)
    return -np.diff(staying, prepend=1.0)


def _retained(plan: Formula, career: Career, times: Floats) -> Floats:
    """Give the expected share of the pension that job moves leave by each time."""
    retained = plan.retained_on_move if isinstance(plan, DefinedBenefit) else None
    if isinstance(retained, float) and isinstance(career.job_moves, float):
        return np.exp(-career.job_moves * (1 - retained) * times)
    return np.ones_like(times)
