"""A plan whose rate is unknown: what it pays without it, what each unit adds, and its cost."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pensionsim.analyses.common.accrual import at_ages, paid_only_by
from pensionsim.engines.dispatch.benefit_distributions import Figure, risk_neutral
from pensionsim.engines.dispatch.many_members import Appraisal, Columns, appraise
from pensionsim.engines.shortcuts.moments.growth import mean_of
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.funds import fund_named
from pensionsim.inputs.benefit_requests import Payout, Request
from pensionsim.inputs.member import Member
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.plans.accounts import Account, CashBalance, Timing
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit


@dataclass(frozen=True)
class Design:
    """A plan as ``base + rate * unit``, if it has a rate, and as `stated`, if it states one."""

    name: str
    base: Payout
    unit: Payout | None
    stated: Payout | None
    stated_rate: float | None
    member_share: float = 0.0  # of pay, from the member and the match
    rate_of: str = "none"  # or "accrual", or "contributions"

    @property
    def groups(self) -> list[tuple[Payout, ...]]:
        """The payouts that are valued together."""
        solved: list[tuple[Payout, ...]] = [(self.base, self.unit)] if self.unit else []
        return solved + ([(self.stated,)] if self.stated else [])


def stated_plans(plans: Mapping[str, Plan]) -> Mapping[str, Plan]:
    """Pick the plans that can be valued as they stand."""
    return {name: plan for name, plan in plans.items() if _is_stated(plan)}


def designs_of(
    plans: Mapping[str, Plan], assumptions: Assumptions
) -> tuple[tuple[Design, ...], dict[str, Plan]]:
    """Split every plan, and give the further plans that the parts name."""
    designs = []
    derived: dict[str, Plan] = {}
    for name, plan in plans.items():
        for fund in getattr(plan, "invest", ()):
            fund_named(assumptions.funds, fund, f"plans.{name}.invest")
        stated, field = Payout(name) if _is_stated(plan) else None, _rate_field(plan)
        if field is None:
            designs.append(Design(name, Payout(), None, stated, None))
            continue
        assert isinstance(plan, Account | DefinedBenefit)
        base, unit, given = f"{name} at no rate", f"{name} per unit", getattr(plan, field)
        if isinstance(plan, DefinedBenefit):
            plan = plan.model_copy(update={"replacement_rate": None})
            derived[unit] = plan.model_copy(update={field: 1.0, "member_contribution_rate": 0.0})
        else:
            derived[unit] = paid_only_by(plan, contribution_rate=1.0)
        if plan.member_contribution_rate:
            derived[base] = plan.model_copy(update={field: 0.0})
        designs.append(
            Design(
                name,
                Payout(base if base in derived else None),
                Payout(unit, with_savings=False),
                stated,
                given if isinstance(given, float) else None,
                plan.member_contribution_rate + getattr(plan, "matched_rate", 0.0),
                "accrual" if isinstance(plan, DefinedBenefit) else "contributions",
            )
        )
    return tuple(designs), derived


def _rate_field(plan: Plan) -> str | None:
    if isinstance(plan, DefinedBenefit):
        return "accrual_rate"
    if isinstance(plan, Account) and plan.single_premium is None and plan.annual_premium is None:
        return "contribution_rate"
    return None


def _is_stated(plan: Plan) -> bool:
    field = _rate_field(plan)
    return field is None or any(
        getattr(plan, name, None) is not None for name in (field, "replacement_rate")
    )


@dataclass(frozen=True)
class Cost:
    """A design's yearly cost as a share of pay, whoever pays it: ``fixed + rate * per_unit``."""

    fixed: float
    per_unit: float
    per_unit_error: float = 0.0

    def columns(self, numbers: Columns) -> Columns:
        """Give the cost of each rate in a row of the result."""
        costs = {}
        for cost, rate in (("traditional_cost", "traditional_rate"), ("cost", "rate")):
            costs[cost] = self.fixed + self.per_unit * numbers[rate]
            if self.per_unit_error or f"{rate}_error" in numbers:
                error = self.per_unit * numbers.get(f"{rate}_error", 0.0)
                costs[f"{cost}_error"] = error + self.per_unit_error * numbers[rate]
        return costs


def normal_cost(
    request: Request, member: Member, design: Design, valuation_rate: float | None, timing: Timing
) -> Cost | None:
    """Give an account's expected contributions, or a pension's entry-age-normal cost.

    That is the level share of pay from hire which, at `valuation_rate` and with nobody leaving,
    grows to the value of the pension.
    """
    if design.unit is None or design.unit.plan is None:
        return None
    unit, pay = design.unit, Payout("pay", with_savings=False)
    plan = request.plans[design.unit.plan]
    if isinstance(plan, Account):
        multiples = getattr(plan, "contribution_multiples", None)
        return Cost(design.member_share, mean_of(multiples) if multiples else 1.0)
    if valuation_rate is None:
        return None

    def questions(appraisal: Appraisal) -> dict[str, Figure]:
        return {"cost": appraisal.payoffs[unit].mean / appraisal.payoffs[pay].mean}

    all_pay = CashBalance(contribution_rate=1, crediting_rate=valuation_rate, timing=timing)
    request = replace(
        request,
        groups=((unit,), (pay,)),
        plans={design.unit.plan: plan, "pay": all_pay},
        assumptions=request.assumptions.replace(career=None),
        preferences={"money": risk_neutral()},
    )
    hire = at_ages(request.assumptions, member, np.array([member.age - member.service]))
    found = appraise(request, hire, questions).columns["money"]
    return Cost(0.0, float(found["cost"][0]), float(found.get("cost_error", [0.0])[0]))
