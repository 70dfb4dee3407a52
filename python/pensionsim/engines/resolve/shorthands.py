"""Resolve the shorthands in plans and preferences to plain numbers."""

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.values import Named
from pensionsim.engines.resolve.fair_terms import at_market
from pensionsim.engines.resolve.level_contribution import level_contribution
from pensionsim.inputs.assumptions.funds import fund_named
from pensionsim.inputs.member import retires_today, salary_of, years_to_retirement
from pensionsim.inputs.plans import Plan, balance_account, plan_named
from pensionsim.inputs.plans.accounts import (
    Account,
    CashBalance,
    EquivalentContribution,
    Participating,
)
from pensionsim.inputs.plans.combined import Combined, Switch
from pensionsim.inputs.plans.custom import CustomPlan
from pensionsim.inputs.plans.defined_benefit import BoughtPension, DefinedBenefit, PensionPlan
from pensionsim.inputs.plans.payouts import BestDrawdown
from pensionsim.inputs.preferences.base import Preference
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.inputs.preferences.utility import ContributionReference, LossAverse
from pensionsim.inputs.study import Study
from pensionsim.model.interest.curves import discount
from pensionsim.model.ledgers.formulas import counted_service, share_of_pay
from pensionsim.model.quantities import as_float


def resolve(study: Study) -> Study:
    """Give the same study with every rate as a number or a schedule."""
    has_lifetime = any(isinstance(each, Lifetime) for each in study.preferences.values())
    if not (has_lifetime and retires_today(study.member)):
        years_to_retirement(study.member)
    if study.member.balance_plan is not None:
        balance_account(study.plans, study.member.balance_plan)
    plans = {name: _resolve_plan(study, name) for name in study.plans}
    preferences = {
        name: _resolve_preference(study, plans, name, preference)
        for name, preference in study.preferences.items()
    }
    return study.model_copy(update={"plans": Named(plans), "preferences": Named(preferences)})


def full_service(study: Study) -> float:
    """Give the member's service at retirement."""
    member = study.member
    return member.service + (0.0 if retires_today(member) else years_to_retirement(member))


def replacement_rate(study: Study, name: str, plan: PensionPlan) -> float:
    """Give the pension of a full career, as a share of pensionable pay."""
    rate = plan.replacement_rate
    if isinstance(rate, BoughtPension):
        # A minimum is no part of what contributions buy.
        whole_pay = _with_accrual(study, name, plan, 1.0).model_copy(update={"min_pension": 0.0})
        cost = level_contribution(study, whole_pay)
        if not cost:
            problem = "cannot be bought, since the early reduction leaves no pension"
            raise InputError(problem, f"plans.{name}.replacement_rate")
        return rate.employer_replacement_rate + rate.member_contribution_rate / cost
    if rate is not None:
        return rate
    if plan.accrual_rate is None:
        raise InputError("needs an accrual_rate or a replacement_rate", f"plans.{name}")
    return as_float(share_of_pay(plan, full_service(study)))


def _with_accrual(study: Study, name: str, plan: PensionPlan, replacement: float) -> PensionPlan:
    """Give the plan the accrual rate that earns this replacement rate over a full career."""
    service = as_float(counted_service(plan, full_service(study)))
    if not full_service(study):
        problem = f"must be above 0 for one who retires today from plan {name!r}"
        raise InputError(problem, "member.service")
    if not service:
        problem = "must be above 0 for a plan with a replacement_rate"
        raise InputError(problem, f"plans.{name}.max_service")
    # Not checked again: over a short career, an ordinary pension is a very high accrual rate.
    return plan.model_copy(update={"accrual_rate": replacement / service, "replacement_rate": None})


def _resolve_plan(study: Study, name: str) -> Plan:
    plan = study.plans[name]
    if isinstance(plan, Switch) and plan.age < study.member.age:
        problem = f"must be at least the member's age ({study.member.age:g}), got {plan.age:g}"
        raise InputError(problem, f"plans.{name}.age")
    if isinstance(plan, Combined | CustomPlan):
        return plan
    if isinstance(plan, Account):
        return _resolve_account(study, name, plan)
    salary_of(study.member)
    if not isinstance(plan, DefinedBenefit) or plan.accrual_rate is not None:
        return plan
    return _with_accrual(study, name, plan, replacement_rate(study, name, plan))


def _resolve_account(study: Study, name: str, plan: Plan) -> Plan:
    assert isinstance(plan, Account)
    for fund in plan.invest:
        fund_named(study.assumptions.funds, fund, f"plans.{name}.invest")
    for fund in getattr(plan.payout, "invest", ()):
        fund_named(study.assumptions.funds, fund, f"plans.{name}.payout.invest")
    if isinstance(plan.payout, BestDrawdown) and plan.payout.fund:
        fund_named(study.assumptions.funds, plan.payout.fund, f"plans.{name}.payout.fund")
    rate = plan.contribution_rate
    if rate or plan.member_contribution_rate:
        salary_of(study.member)
    elif rate is None and plan.single_premium is None and plan.annual_premium is None:
        problem = "needs a contribution_rate, a single_premium or an annual_premium"
        raise InputError(problem, f"plans.{name}")
    if isinstance(rate, EquivalentContribution):
        total = rate.times * fair_member_rate(study, name, rate)
        plan = plan.model_copy(update={"contribution_rate": total})
    if isinstance(plan, CashBalance | Participating):
        return at_market(name, plan, study.member, study.assumptions)
    return plan


def fair_member_rate(study: Study, name: str, rate: EquivalentContribution) -> float:
    """Give the share of pay that buys the member's part of the DB pension that `rate` names."""
    key = f"plans.{name}.contribution_rate"
    other = study.plans[rate.equivalent_to]
    if not isinstance(other, DefinedBenefit):
        problem = f"must name a plan that pays a pension, got {rate.equivalent_to!r}"
        raise InputError(problem, f"{key}.equivalent_to")
    whole = replacement_rate(study, rate.equivalent_to, other)
    if rate.employer_replacement_rate > whole * (1 + 1e-12):
        raise InputError(
            f"must be at most the replacement rate of {rate.equivalent_to!r} ({whole:g}), "
            f"got {rate.employer_replacement_rate:g}",
            f"{key}.employer_replacement_rate",
        )
    if whole <= rate.employer_replacement_rate:
        return 0.0
    if other.accrual_rate is None:
        other = _with_accrual(study, rate.equivalent_to, other, whole)
    return (1 - rate.employer_replacement_rate / whole) * level_contribution(study, other)


def _resolve_preference(
    study: Study, plans: dict[str, Plan], name: str, preference: Preference
) -> Preference:
    if preference.measure == "real_lump_sum" and study.assumptions.inflation is None:
        raise InputError("needs an [inflation] section", f"preferences.{name}.measure")
    if not isinstance(preference, LossAverse):
        return preference
    reference, member = preference.reference, study.member
    if not isinstance(reference, ContributionReference):
        return preference
    key = f"preferences.{name}.reference.plan"
    plan = plan_named(plans, reference.plan, key)
    if not isinstance(plan, Account):
        raise InputError(f"must name a plan that takes contributions, got {reference.plan!r}", key)
    pay = min(member.salary or 0.0, plan.max_pay or np.inf)
    first = pay * float(plan.share_of_pay(member.age, member.service))
    first += plan.annual_premium or plan.single_premium or 0.0
    grown = first / float(discount(study.assumptions, years_to_retirement(member)))
    return preference.model_copy(update={"reference": reference.contributions * grown})
