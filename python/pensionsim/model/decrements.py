"""The chances of leaving service.

Rates are read at the age last birthday and the service at the start of a period. Eligible members
may retire at that start. At its end come death, disability and withdrawal, in that order, each
for whoever remains; those who were eligible at the start do not withdraw.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pensionsim.base.errors import InputError, NotCovered
from pensionsim.base.notes import Note, caution
from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.assumptions.exit_rates import (
    RatesByPlan,
    RatesFromUnreduced,
    RetirementRates,
)
from pensionsim.inputs.member import Member
from pensionsim.model.eligibility import Eligibility, Standing, has_vested, rounded_up
from pensionsim.model.exits import RefundChoice
from pensionsim.model.quantities import (
    Quantity,
    as_array,
    at_least,
    column,
    maximum,
    never,
    power,
    where,
)
from pensionsim.model.rate_tables import reader_of
from pensionsim.model.timeline import Period, whole_years


class InService(NamedTuple):
    """A member at the start of a period."""

    whole_age: Quantity
    age: Quantity
    service: Quantity
    standing: Standing


_Rate = Callable[[InService], Quantity]
_NOT_ELIGIBLE = Standing(0.0, 0.0)


class Decrements:
    """The chances for the members of one plan.

    `is_female` is a flag, or None where the sex is not known. Without a plan, only rates of
    withdrawal by age and service can be read, and any others are declined.
    """

    def __init__(
        self,
        assumptions: Assumptions,
        plan: object = None,
        name: str = "",
        is_female: Quantity | None = None,
    ) -> None:
        self._career = career = assumptions.career or Career()
        self._name, self._is_female = name, is_female
        self.eligibility = Eligibility(plan)
        if plan is None and not career.has_only_plain_withdrawal:
            raise NotCovered("exits that depend on the plan or on sex need a ledger")
        clauses = self.eligibility.clauses
        # Without clauses retirement always vests, so nobody withdraws on that day.
        self.withdraws_at_retirement_age = bool(clauses)
        if clauses and career.leaver_pay != "completed":
            raise InputError('must be "completed" for a plan with eligibility', "career.leaver_pay")
        if career.retirement and not clauses:
            fact = f"The rates of retirement change nothing in {name}, which has no eligibility."
            caution(Note(fact, "Say who may retire, as in eligibility = [{ age = 55 }]."))
        qualifying = getattr(plan, "on_disability", None)
        self._qualifying_service = qualifying.service if qualifying else 0.0
        self._withdrawal, self._disability, self._retirement = (
            self._reader(getattr(career, key), f"career.{key}")
            for key in ("withdrawal", "disability", "retirement")
        )

    def _reader(self, rate: Any, key: str) -> _Rate:
        if isinstance(rate, RatesByPlan):
            if self._name not in rate.by_plan:
                raise InputError("is required", f"{key}.by_plan.{self._name}")
            return self._reader(rate.by_plan[self._name], f"{key}.by_plan.{self._name}")
        if isinstance(rate, Mapping):
            return self._by_sex(rate, key)
        if isinstance(rate, RetirementRates):
            whole, reduced = (self._reader(each, f"{key}.{name}") for name, each in rate)
            return lambda at: where(at.standing.unreduced, whole(at), reduced(at))
        if isinstance(rate, RatesFromUnreduced):
            return self._from_unreduced(rate, key)
        read = reader_of(rate)
        return lambda at: read(at.whole_age, at.service)

    def _by_sex(self, rates: Mapping[str, Any], key: str) -> _Rate:
        is_female = self._is_female
        if is_female is None:
            problem = f'is required, because {key} differs by sex; give "male" or "female"'
            raise InputError(problem, "member.sex")
        for sex in {"female", "male"} - rates.keys():
            raise InputError("is required too", f"{key}.{sex}")
        female, male = (self._reader(rates[sex], f"{key}.{sex}") for sex in ("female", "male"))
        return lambda at: where(is_female, female(at), male(at))

    def _from_unreduced(self, rates: RatesFromUnreduced, key: str) -> _Rate:
        if not self.eligibility.clauses:
            problem = f"is required, because {key} counts the years from an unreduced pension"
            raise InputError(problem, f"plans.{self._name}.eligibility")
        is_before = rates.years_before is not None
        read = reader_of((rates.years_before if is_before else rates.years_after) or 0.0)
        select = self._reader(rates.select or 0.0, f"{key}.select")

        def rate(at: InService) -> Quantity:
            wait = self.eligibility.years_to_unreduced(at.age, at.service)
            later = read(0.0, rounded_up(wait) if is_before else maximum(-wait, 0.0))
            return where(has_vested(at.service, rates.select_years), later, select(at))

        return rate

    def retiring(self, at: InService, length: Quantity = 1.0) -> Quantity:
        """Give the chance of retiring at the start of a period of this many years."""
        if never(at.standing.eligible) or not self._career.retirement:
            return 0.0
        return at.standing.eligible * _over(self._retirement(at), length)

    def disabled(self, at: InService, length: Quantity = 1.0) -> Quantity:
        """Give the chance of becoming disabled at the end of a period of this many years."""
        if not self._career.disability:
            return 0.0
        needed = self._qualifying_service
        qualifies = at_least(at.service + length, needed) if needed else 1.0
        return _over(self._disability(at), length) * qualifies

    def withdrawing(self, at: InService, length: Quantity = 1.0) -> Quantity:
        """Give the chance of withdrawing at the end of a period of this many years."""
        if not self._career.withdrawal:
            return 0.0
        return _over(self._withdrawal(at), length) * (1 - at.standing.eligible)

    def staying(self, whole_age: Quantity, service: Quantity, length: Quantity = 1.0) -> Quantity:
        """Give the chance of not withdrawing, for a member of a plan without clauses."""
        return power(
            1 - self._withdrawal(InService(whole_age, whole_age, service, _NOT_ELIGIBLE)), length
        )

    def refund_choice(self, refund_is_better: RefundChoice) -> RefundChoice | None:
        """Give the assumed choice of vested leavers, or None if they all keep their pensions."""
        share = self._career.refund_share
        if share == "better":
            return refund_is_better
        return (lambda due, refund: share) if share else None


def plan_that_times_exits(plans: Mapping[str, object]) -> str:
    """Name the plan whose rules set the dates on which a member stops work, under all of these.

    Plans are compared over the same working life, and so on the same pay. It is the first plan
    with eligibility clauses, or else the first with a disability pension, or else the first.
    """
    rules = ("eligibility", "on_disability")
    having = (name for rule in rules for name, plan in plans.items() if getattr(plan, rule, None))
    return next(having, next(iter(plans), ""))


def _over(rate: Quantity, length: Quantity) -> Quantity:
    """Turn a yearly chance into that of a period."""
    return rate if isinstance(length, float) and length == 1 else 1 - power(1 - rate, length)


def staying_chances(assumptions: Assumptions, member: Member, periods: list[Period]) -> Floats:
    """Give the chance of being in service during each period, where withdrawal is the only exit."""
    starts, ends = np.reshape([(each.start, each.end) for each in periods[:-1]], (-1, 2)).T
    ages = whole_years(member.age) + np.arange(len(starts))
    staying = Decrements(assumptions).staying(
        column(ages), column(member.service + starts), column(ends - starts)
    )
    return np.append(1.0, np.cumprod(as_array(staying, starts.shape)))
