"""Plans taken apart into the pots that the moment recursion follows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Floats, Schedule, value_at
from pensionsim.base.values import Named
from pensionsim.engines.cells import number_rows
from pensionsim.engines.shortcuts.moments.cohorts import Cohorts
from pensionsim.engines.shortcuts.moments.coverage import MOMENTS
from pensionsim.inputs.assumptions.funds import balance_fund
from pensionsim.inputs.assumptions.inflation import Increase
from pensionsim.inputs.benefit_requests import Deposit, Invest, Request, Source
from pensionsim.inputs.member import Members
from pensionsim.inputs.plans import Plan, balance_account
from pensionsim.inputs.plans.accounts import Account, CashBalance, DefinedContribution
from pensionsim.inputs.plans.combined import Mix, Restated
from pensionsim.inputs.plans.defined_benefit import (
    CareerAverage,
    FinalAverage,
    FinalSalary,
    PensionPlan,
)
from pensionsim.model.eligibility import early_factor, pension_age
from pensionsim.model.interest.curves import discount
from pensionsim.model.ledgers.base import DiscreteLaw, Membership
from pensionsim.model.ledgers.combinations import memberships_in, restated_parts, shares_paid_for
from pensionsim.model.ledgers.formulas import counted_service
from pensionsim.model.life.annuities import annuity_factors
from pensionsim.model.quantities import as_array, column
from pensionsim.model.timeline import INSTANT

_NEEDS_NUMBERS = "the moments method needs the plan's rates as numbers"


@dataclass(frozen=True, eq=False, kw_only=True)
class BenefitComponent:
    """A pot, as pension_core/c/moments.h describes it. Tables are by cohort and period."""

    deposit: Floats
    is_prorated: bool = False  # the deposit is a yearly rate, and not a lump
    is_paid_at_start: bool = True
    multiples: DiscreteLaw | None = (
        None  # of the deposit, from one draw a year that all plans share
    )
    invest: Invest | None = None
    credit: float = 1.0  # a sure yearly growth factor, on top of the investments'
    waits: bool = False  # it does not grow in the first period
    kept: Floats | float = 1.0
    worth: Floats | float = 1.0
    vesting_years: float = 0.0
    uses_service: bool = False
    max_service: float = math.inf
    counts_past_service: bool = False
    follows_career: bool = True  # withdrawal may change it


# Factors for the core to multiply: numbers, columns of members, and tables one period wide.
Amount: TypeAlias = tuple[Floats | float, ...]
# A lump sum at retirement: each member's amount of each piece.
Parts: TypeAlias = list[tuple[BenefitComponent, Amount]]


class ComponentBuilder:
    """Expresses benefits as the components that the moments kernel can follow, or declines."""

    def __init__(self, request: Request, cohorts: Cohorts, pay_is_random: bool) -> None:
        self._plans, self._assumptions = request.plans, request.assumptions
        self._cohorts, self._members = cohorts, cohorts.members
        self._pay_is_random = pay_is_random
        self._today = (cohorts.numbers == 0).astype(float)
        self._holdings: dict[tuple[Invest | None, bool], BenefitComponent] = {}
        self._annuities: dict[Increase | None, Floats] = {}
        self.sure = self._holding(None)

    def of(self, source: Source) -> Parts:
        """Express a payout or a deposit as a sum of components."""
        if isinstance(source, Deposit):
            return self._deposit(source)
        parts = list(self._savings) if source.with_savings else []
        for name, membership in memberships_in(source):
            parts += self._plan(name, membership)
        return parts

    def annuity(self, indexation: Increase | None = None) -> Floats:
        """Give each member's annuity factor."""
        if indexation not in self._annuities:
            factors = annuity_factors(self._assumptions, self._members, indexation)
            self._annuities[indexation] = factors
        return self._annuities[indexation]

    @cached_property
    def _horizon(self) -> Floats:
        return self._members.retirement_age - self._members.age

    def _holding(self, invest: Invest | None, waits: bool = False) -> BenefitComponent:
        piece = BenefitComponent(
            deposit=self._today, invest=invest, waits=waits, follows_career=False
        )
        return self._holdings.setdefault((invest, waits), piece)

    def _deposit(self, deposit: Deposit) -> Parts:
        wait = self._cohorts.first_length if deposit.waits else 0.0
        left = (1 - deposit.fee) ** (self._horizon - wait) if deposit.fee else 1.0
        if deposit.invest is not None:
            return [(self._holding(deposit.invest, deposit.waits), (left,))]
        prices = discount(self._assumptions, wait), discount(self._assumptions, self._horizon)
        return [(self.sure, (left, prices[0] / prices[1]))]

    @cached_property
    def _savings(self) -> Parts:
        members, funds = self._members, self._assumptions.funds
        parts: Parts = []
        if (members.other_income != 0).any():
            parts.append((self.sure, (members.other_income, self.annuity())))
        if not (members.balance != 0).any():
            return parts
        balances: dict[tuple[str, str], Floats] = {}  # by account, or else by fund
        for plan, fund, amounts in _balances(members):
            home = (
                (balance_account(self._plans, plan), "")
                if plan
                else ("", balance_fund(funds, fund))
            )
            balances[home] = balances.get(home, 0.0) + amounts
        return parts + [
            (self._kept_in(plan) if plan else self._holding(Named({fund: 1.0})), (amounts,))
            for (plan, fund), amounts in sorted(balances.items())
        ]

    def _kept_in(self, name: str) -> BenefitComponent:
        """Give 1 today in a plan's account."""
        plan = self._plans[name]
        if not isinstance(plan, DefinedContribution | CashBalance):
            raise NotCovered(f"the moments method does not cover {plan.kind} plans")
        return replace(self._pot(plan), follows_career=False)

    def _plan(self, name: str, membership: Membership) -> Parts:
        """Take a plan apart for a member who is in it from today, or who leaves it today."""
        plan = self._plans[name]
        if isinstance(plan, Mix | Restated):
            MOMENTS.require(plan)
            parts = (
                restated_parts(plan, membership)
                if isinstance(plan, Restated)
                else zip(plan.between, [membership] * 2, shares_paid_for(plan), strict=True)
            )
            return [each for part, time, n in parts for each in scaled(self._plan(part, time), n)]
        if isinstance(plan, Account) and not membership.leaves:
            return []
        if isinstance(plan, DefinedContribution | CashBalance):
            return self._account(plan)
        plan = _pension(plan)
        if not membership.until_frozen.leaves:
            return self._frozen(plan)
        if isinstance(plan, CareerAverage):
            pension = self._career_average(plan, membership)
        else:
            pension = self._final_pay(plan, membership)
        return scaled(pension, *self._conversion(plan)) + self._refund(plan, membership)

    def _frozen(self, plan: PensionPlan) -> Parts:
        if isinstance(plan, CareerAverage):
            pension: Parts = [(self.sure, (self._past_earnings(plan),))]
        else:
            pension = scaled(self._recent_pay(plan), self._counted_service(plan))
        if plan.revaluation:
            pension = scaled(pension, _factor(plan.revaluation) ** self._horizon)
        return scaled(pension, *self._conversion(plan))

    def _counted_service(self, plan: PensionPlan) -> Floats:
        return np.asarray(counted_service(plan, column(self._members.service)))

    def _recent_pay(self, plan: FinalSalary | FinalAverage) -> Parts:
        """Give the pay that a pension would be based on today, over today's pay."""
        cohorts = self._cohorts
        past = cohorts.past_pay(getattr(plan, "average_years", 1), plan.max_pay)
        if isinstance(plan, FinalSalary):
            return [(self.sure, (past[:, :1],))]
        on_birthday = past[:, 1:].mean(axis=1, keepdims=True)
        rise = (past[:, :1] - past[:, -1:]) / plan.average_years
        return [(self.sure, (on_birthday,)), (self.sure, (rise, cohorts.elapsed))]

    def _conversion(self, plan: PensionPlan) -> Amount:
        """Give the lump sum for each year of service on today's pay."""
        ages = column(self._cohorts.retirement_age)
        factors = early_factor(plan, pension_age(self._assumptions, ages))
        early = as_array(factors, ages.shape)
        if isinstance(plan.accrual_rate, Schedule):
            raise NotCovered("the moments method does not cover tiers of accrual")
        return early, plan.accrual_rate or 0.0, self._members.salary, self.annuity(plan.indexation)

    def _until_retirement(self, rate: Increase) -> Floats:
        """Give the growth at this yearly rate from the end of each period."""
        return np.asarray(_factor(rate) ** (self._cohorts.retirement_age - self._cohorts.ends))

    def _final_pay(self, plan: FinalSalary | FinalAverage, membership: Membership) -> Parts:
        """Give service times pay at leaving, over today's pay."""
        pay, past_service = self._leaving_pay(plan), self._counted_service(plan)
        if not membership.leaves:
            return scaled(pay, past_service)
        shares_cap = membership.shares_cap and plan.max_service is not None
        service = partial(
            replace,
            uses_service=True,
            max_service=math.inf if plan.max_service is None else plan.max_service,
            counts_past_service=membership.is_first or shares_cap,
        )
        pension: Parts = [(service(pot), amount) for pot, amount in pay]
        return pension + scaled(pay, -past_service) if shares_cap else pension

    def _leaving_pay(self, plan: FinalSalary | FinalAverage) -> Parts:
        """Give the pensionable pay of those who vest, revalued to retirement, over today's pay."""
        cohorts = self._cohorts
        weights = _weights_back(plan, cohorts.ends - cohorts.years)
        years, periods = len(weights), len(cohorts.numbers)
        past, pay = cohorts.past_pay(years - 1, plan.max_pay), cohorts.pay(plan.max_pay)
        revaluation = self._until_retirement(plan.revaluation)
        pension = BenefitComponent(deposit=self._today, vesting_years=plan.vesting_years)
        if not self._pay_is_random:
            levels = np.hstack([past[:, :0:-1], pay])
            average = sum(
                weight * levels[:, years - 1 - back :][:, :periods]
                for back, weight in enumerate(weights)
            )
            return [(replace(pension, worth=average * revaluation), ())]

        # Each pot holds one year's pay, until that year is too long ago and a new one replaces it.
        by_years_back = np.stack([np.broadcast_to(weight, pay.shape) for weight in weights], axis=2)
        parts: Parts = []
        for oldest in range(years):
            back = (cohorts.numbers + oldest) % years
            deposit = np.where(back == 0, pay, past[:, [oldest]] * self._today)
            worth = by_years_back[:, cohorts.numbers, back] * revaluation
            pot = replace(pension, deposit=deposit, kept=np.minimum(back, 1.0), worth=worth)
            parts.append((pot, ()))
        return parts

    def _career_average(self, plan: CareerAverage, membership: Membership) -> Parts:
        cohorts, career = self._cohorts, self._assumptions.career
        if career and career.withdrawal and career.leaver_pay != "completed":
            raise NotCovered("the moments method does not cover career average with an extra year")
        # Earnings are held as they would stand at retirement, had the member stayed.
        in_service = self._until_retirement(plan.pay_revaluation)
        earnings = cohorts.pay(plan.max_pay) * in_service
        if plan.max_service is not None:
            counts_past = membership.is_first or membership.shares_cap
            served = cohorts.services if counts_past else cohorts.starts - cohorts.starts[:, :1]
            lengths = np.maximum(cohorts.ends - cohorts.starts, INSTANT)
            earnings *= np.clip((plan.max_service - served) / lengths, 0, 1)
        worth = self._until_retirement(plan.revaluation) / in_service
        past = BenefitComponent(deposit=self._today, worth=worth, vesting_years=plan.vesting_years)
        future = replace(past, deposit=earnings, is_prorated=True)
        parts: Parts = [(future, ())] if membership.leaves else []
        if membership.is_first:
            revaluation = _factor(plan.pay_revaluation) ** self._horizon
            parts.append((past, (self._past_earnings(plan), revaluation)))
        return parts

    def _past_earnings(self, plan: CareerAverage) -> Floats:
        """Give the pay that has earned a pension so far, revalued to today, over today's pay."""
        cohorts, members = self._cohorts, self._members
        counted = self._counted_service(plan)
        past = self._pay_since_hire(plan.max_pay)
        past *= _factor(plan.pay_revaluation) ** np.arange(past.shape[1])
        earnings = cohorts.sum_back(past, members.service)
        earnings -= cohorts.sum_back(past, members.service - counted)
        earnings *= _factor(plan.pay_revaluation) ** (cohorts.elapsed - 1)
        if members.average_salary is None:
            return earnings
        stated = np.minimum(members.average_salary, plan.max_pay or math.inf)
        return np.where(np.isnan(stated), earnings, stated * counted / members.salary)

    def _pay_since_hire(self, cap: float | None) -> Floats:
        return self._cohorts.past_pay(int(self._members.service.max()) + 2, cap)

    def _refund(self, plan: PensionPlan, membership: Membership) -> Parts:
        """Give the member's own contributions, less those of anyone who vests."""
        if not (plan.member_contribution_rate and plan.vesting_years):
            return []
        cohorts = self._cohorts
        future = BenefitComponent(deposit=cohorts.pay(plan.max_pay), is_prorated=True)
        paid: Parts = [(future, ())] if membership.leaves else []
        if membership.is_first:
            past = cohorts.sum_back(self._pay_since_hire(plan.max_pay), self._members.service)
            paid.append((self.sure, (past,)))
        vested: Parts = [
            (replace(pot, vesting_years=plan.vesting_years, follows_career=True), (*amount, -1.0))
            for pot, amount in paid
        ]
        return scaled(paid + vested, plan.member_contribution_rate, self._members.salary)

    def _pot(self, plan: DefinedContribution | CashBalance) -> BenefitComponent:
        """Give a pot that grows as the plan's accounts do."""
        MOMENTS.require(plan)
        credited = plan.crediting_rate if isinstance(plan, CashBalance) else 0.0
        if not isinstance(credited, float):
            raise NotCovered(_NEEDS_NUMBERS)
        return BenefitComponent(
            deposit=self._today,
            invest=plan.invest if isinstance(plan, DefinedContribution) else None,
            credit=(1 + credited) * (1 - plan.fee),
        )

    def _account(self, plan: DefinedContribution | CashBalance) -> Parts:
        pot = self._pot(plan)
        if plan.timing == "continuous":
            raise NotCovered("the moments method does not cover continuous contributions")
        if plan.annual_premium and self._pay_is_random:
            raise NotCovered("the moments method does not cover annual_premium with random pay")
        rate = plan.contribution_rate or 0.0
        if not isinstance(rate, float | Schedule):
            raise NotCovered(_NEEDS_NUMBERS)

        cohorts, salary = self._cohorts, self._members.salary
        pay = cohorts.pay(plan.max_pay)
        employer = replace(
            pot,
            deposit=pay,
            is_prorated=True,
            is_paid_at_start=plan.timing == "year_start",
            vesting_years=plan.vesting_years,
        )
        parts: Parts = []
        if rate:
            rates = value_at(rate, cohorts.starts + INSTANT, cohorts.services + INSTANT)
            multiples = getattr(plan, "contribution_multiples", None)
            parts.append((replace(employer, deposit=pay * rates, multiples=multiples), (salary,)))
        if plan.matched_rate:
            parts.append((employer, (salary, plan.matched_rate)))
        if plan.member_contribution_rate:
            own = replace(employer, vesting_years=0.0)
            parts.append((own, (salary, plan.member_contribution_rate)))
        if plan.annual_premium:
            parts.append((replace(employer, deposit=np.ones_like(pay)), (plan.annual_premium,)))
        if plan.single_premium:
            once = replace(employer, deposit=self._today, is_prorated=False, is_paid_at_start=True)
            parts.append((once, (plan.single_premium,)))
        return parts


def _balances(members: Members) -> Iterator[tuple[str | None, str | None, Floats]]:
    """Give the plan and the fund that some balances name, and those balances among zeros."""
    columns = members.balance_plan, members.balance_fund
    given = [names for names in columns if names is not None]
    if not given:
        yield None, None, members.balance
        return
    index, examples = number_rows(given)
    for number in np.unique(index[members.balance > 0]):
        plan, fund = (None if names is None else names[examples[number]] for names in columns)
        yield plan, fund, members.balance * (index == number)


def scaled(parts: Parts, *factors: Floats | float) -> Parts:
    """Multiply a lump sum."""
    return [(piece, amount + factors) for piece, amount in parts]


def _pension(plan: Plan) -> PensionPlan:
    if not isinstance(plan, PensionPlan):
        raise NotCovered(f"the moments method does not cover {plan.kind} plans")
    MOMENTS.require(plan)
    return plan


def _weights_back(plan: FinalSalary | FinalAverage, elapsed: Floats) -> list[Floats | float]:
    """Weight this year's pay and each earlier one's, on leaving this far into a year."""
    if isinstance(plan, FinalSalary):
        return [1.0]
    years = plan.average_years
    return [elapsed / years, *[1 / years] * (years - 1), (1 - elapsed) / years]


def _factor(increase: Increase) -> float:
    """Give a year's growth. An increase that follows inflation is not covered."""
    assert isinstance(increase, float)
    return 1 + increase
