"""What is promised."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

from pensionsim.base.errors import InputError, unknown
from pensionsim.base.fields import by_kind, by_name, check
from pensionsim.base.forms import TableOf, accepts
from pensionsim.inputs.plans.accounts import (
    Account,
    CashBalance,
    DefinedContribution,
    EquivalentContribution,
    Participating,
)
from pensionsim.inputs.plans.combined import Combined, GreaterOf, Mix, Restated, Switch
from pensionsim.inputs.plans.custom import CustomPlan
from pensionsim.inputs.plans.defined_benefit import (
    CareerAverage,
    FinalAverage,
    FinalSalary,
    WeightedAverage,
)

Plan: TypeAlias = (
    FinalSalary
    | FinalAverage
    | CareerAverage
    | WeightedAverage
    | DefinedContribution
    | CashBalance
    | Participating
    | Mix
    | Switch
    | GreaterOf
    | CustomPlan
    | Restated
)


def plan_named(plans: Mapping[str, Plan], name: str, key: str) -> Plan:
    """Find the plan that the input at `key` names."""
    if name not in plans:
        raise InputError(unknown("plan", name, plans), key)
    return plans[name]


def is_custom(plans: Mapping[str, Plan], name: str) -> bool:
    """Say whether a plan is a `CustomPlan`, or has one among its parts."""
    return any(isinstance(plans[part], CustomPlan) for part in parts_within(plans, name))


def parts_within(plans: Mapping[str, Plan], name: str) -> list[str]:
    """Name a plan and then all its parts, in the order in which they are given."""
    plan = plans[name]
    parts = plan.between if isinstance(plan, Combined) else ()
    return [name, *(inner for part in parts for inner in parts_within(plans, part))]


def balance_account(plans: Mapping[str, Plan], balance_plan: str) -> str:
    """Name the account whose rules a balance follows: its plan, or that plan's first account."""
    plan_named(plans, balance_plan, "member.balance_plan")
    for name in parts_within(plans, balance_plan):
        if isinstance(plans[name], Account):
            return name
    problem = f"must name a plan that has an account, got {balance_plan!r}"
    raise InputError(problem, "member.balance_plan")


def _check_parts(plans: Mapping[str, Plan], name: str, within: tuple[str, ...]) -> None:
    plan = plans[name]
    if isinstance(plan, Account) and isinstance(plan.contribution_rate, EquivalentContribution):
        plan_named(plans, plan.contribution_rate.equivalent_to, f"{name}.contribution_rate")
    for part in plan.between if isinstance(plan, Combined) else ():
        plan_named(plans, part, f"{name}.between")
        if part in (*within, name):
            raise InputError(f"{part!r} cannot be a part of itself", f"{name}.between")
        _check_parts(plans, part, (*within, name))


_parse_plan = by_kind(*(kind for kind in Plan.__args__ if kind is not Restated))


@accepts(TableOf(_parse_plan))
def _parse_plans(given: Any) -> Mapping[str, Plan]:
    parse = by_name(lambda plan: plan if isinstance(plan, Restated) else _parse_plan(plan))
    plans: Mapping[str, Plan] = parse(given)
    if not plans:
        raise InputError("needs at least one plan")
    for name in plans:
        _check_parts(plans, name, ())
    return plans


Plans = Annotated[Mapping[str, Plan], check(_parse_plans)]
