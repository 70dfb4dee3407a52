"""What a valuation can value, and the refusal of what it cannot."""

from dataclasses import replace

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.values import given_beyond
from pensionsim.engines.expected.linearity import nonlinear_rule
from pensionsim.engines.valuation.actives import ActiveCareers, ValuedPlan
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.member import Members, Status
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.plans.accounts import CashBalance, EquivalentContribution
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit
from pensionsim.model.prices.pension_forms import Payee
from pensionsim.model.prices.tables import Lives


def valued_plan(name: str, plan: Plan, assumptions: Assumptions) -> ValuedPlan:
    """Give a plan that has members, refusing it if it or the assumptions cannot be valued."""
    key, career = f"plans.{name}", assumptions.career or Career()
    if not isinstance(plan, ValuedPlan):
        problem = (
            "must be final_salary, final_average, career_average, weighted_average or cash_balance "
            f"for its members to have a liability, got {plan.kind}"
        )
        raise InputError(problem, f"{key}.kind")
    if isinstance(plan, DefinedBenefit) and plan.accrual_rate is None:
        raise InputError("is required for a census", f"{key}.accrual_rate")
    if isinstance(plan, CashBalance):
        for term in ("crediting_rate", "contribution_rate"):
            if isinstance(getattr(plan, term), str | EquivalentContribution):
                problem = "would give each member a different plan; give the rate itself"
                raise InputError(problem, f"{key}.{term}")
    if career.job_moves:
        problem = "has no place in one plan's valuation, which a member leaves by withdrawal"
        raise InputError(problem, "career.job_moves")
    if career.leaver_pay != "completed" and career.withdrawal:
        raise InputError('must be "completed" in a valuation', "career.leaver_pay")
    for scenarios in assumptions.scenario_sets.keys() & {"rates.scenarios"}:
        raise InputError("a valuation needs one rate or one curve", scenarios)
    return plan


def payees_of(plan: ValuedPlan, assumptions: Assumptions) -> list[Payee]:
    """List those to whom an active member's exit may start a pension."""
    if not isinstance(plan, DefinedBenefit):
        return []
    disables = plan.on_disability and assumptions.career and assumptions.career.disability
    widows = plan.on_death and plan.on_death.spouse_share and assumptions.mortality
    return [Payee.RETIREE, *[Payee.DISABLED] * bool(disables), *[Payee.SPOUSE] * bool(widows)]


def scales_with_pay(plan: ValuedPlan) -> bool:
    """Say whether every benefit of a new member is in proportion to their pay."""
    in_money = {"single_premium", "annual_premium"}.intersection(given_beyond(plan))
    return not (in_money or nonlinear_rule(plan))


def check_members(careers: ActiveCareers, status: Status, members: Members, lives: Lives) -> None:
    """Refuse members of one status who lack what their value needs, or whom no table covers."""
    needed = {
        Status.ACTIVE: ("salary", "retirement_age"),
        Status.DEFERRED: ("pension", "retirement_age"),
    }
    for name in needed.get(status, ("pension",)):
        column = getattr(members, name)
        if column is None or np.isnan(column).any():
            raise InputError("is required", f"member.{name}")
    forms = careers.tables.forms
    for sex, rows in lives.by_sex():
        basis, ages = forms.mortality(0, sex), members.age[rows]
        models = {
            Status.ACTIVE: basis.working,
            Status.DEFERRED: basis.deferred,
            Status.DISABLED: basis.disabled,
        }
        ends = np.array([ages.min(), ages.max()])
        own = replace(basis, retired=models.get(status, basis.retired))
        own.in_retirement(ends, ends, ends, np.zeros((2, 1)))
