"""A plan whose rate is unknown: what it pays without it, what each unit adds, and its cost."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pensionsim.analyses.common.accrual import at_ages, paid_only_by
from pensionsim.base.errors import InputError
from pensionsim.engines.dispatch.benefit_distributions import Figure, risk_neutral
from pensionsim.engines.dispatch.many_members import Appraisal, Columns, appraise
from pensionsim.engines.resolve.like_with_like import ComparisonBasis
from pensionsim.engines.shortcuts.moments.growth import mean_of
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.funds import fund_named
from pensionsim.inputs.benefit_requests import Payout, Request
from pensionsim.inputs.member import Member, Members
from pensionsim.inputs.plans import Plan, parts_within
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
    plans: Mapping[str, Plan], assumptions: Assumptions, basis: ComparisonBasis
) -> tuple[tuple[Design, ...], dict[str, Plan]]:
    """Split every plan, and give the further plans that the parts name."""
    designs = []
    derived: dict[str, Plan] = {}
    for name, plan in plans.items():
        for fund in getattr(plan, "invest", ()):
            fund_named(assumptions.funds, fund, f"plans.{name}.invest")
        for part in parts_within(plans, name)[1:]:
            if not _is_stated(plans[part]):
                raise InputError(
                    f"{part!r} must state its rate to be a part", f"plans.{name}.between"
                )
        stated, field = Payout(name) if _is_stated(plan) else None, _rate_field(plan)
        if field is None:
            designs.append(Design(name, Payout(), None, stated, None))
            continue
        assert isinstance(plan, Account | DefinedBenefit)
        (base, unit), given = _part_names(name), getattr(plan, field)
        if isinstance(plan, DefinedBenefit):
            plan = plan.model_copy(update={"replacement_rate": None})
            derived[unit] = plan.model_copy(update={field: 1.0, "member_contribution_rate": 0.0})
        else:
            derived[unit] = paid_only_by(plan, contribution_rate=1.0)
        if plan.member_contribution_rate or basis.equal_take_home:
            derived[base] = plan.model_copy(update={field: 0.0})
        if stated is None and isinstance(plan, Account):  # a balance may belong to it
            derived[name] = plan.model_copy(update={field: 0.0})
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
    return _restated(designs, {**plans, **derived}, assumptions, basis, derived)


def _restated(
    designs: list[Design],
    plans: Mapping[str, Plan],
    assumptions: Assumptions,
    basis: ComparisonBasis,
    derived: dict[str, Plan],
) -> tuple[tuple[Design, ...], dict[str, Plan]]:
    """Put designs on a basis. What the member saves goes with the base, and not with the unit."""
    wholes = [p.plan for each in designs for p in (each.base, each.stated) if p and p.plan]
    units = [each.unit.plan for each in designs if each.unit and each.unit.plan]
    scored, added = basis.restate(plans, wholes, assumptions)
    scored_units, more = replace(basis, equal_take_home=False).restate(plans, units, assumptions)
    names: dict[str | None, str] = {**scored, **scored_units}  # type: ignore[dict-item]

    def renamed(payout: Payout) -> Payout:
        return replace(payout, plan=names.get(payout.plan))

    restated = tuple(
        replace(
            each,
            base=renamed(each.base),
            unit=each.unit and renamed(each.unit),
            stated=each.stated and renamed(each.stated),
        )
        for each in designs
    )
    return restated, derived | added | more


def _part_names(name: str) -> tuple[str, str]:
    """Name the plans that give a design's base and its unit, before they are restated."""
    return f"{name} at no rate", f"{name} per unit"


def _rate_field(plan: Plan) -> str | None:
    if isinstance(plan, DefinedBenefit):  # with a minimum, a pension is not linear in its rate
        return None if plan.min_pension else "accrual_rate"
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
    request: Request,
    member: Member,
    design: Design,
    valuation_rate: float | None,
    timing: Timing,
    basis: ComparisonBasis,
) -> Cost | None:
    """Give a design's level cost while the member is in service, allowing for leavers.

    An account's is its expected contributions, less those forfeited. A pension's is the share of
    pay from hire that grows, at `valuation_rate`, to what those who leave or retire are due. For
    future service alone, it is of pay from today.
    """
    if design.unit is None:
        return None
    base, unit = _part_names(design.name)
    plan, career = request.plans[unit], request.assumptions.career
    all_pay = CashBalance(contribution_rate=1, crediting_rate=valuation_rate or 0.0, timing=timing)
    if isinstance(plan, Account):
        multiples = getattr(plan, "contribution_multiples", None)
        kept = _Share(1.0)
        if plan.vesting_years and career:
            vested = all_pay.replace(vesting_years=plan.vesting_years)
            kept = _share_of_pay(request, Members.of(member), {"": vested}, all_pay)
        own = getattr(request.plans.get(base), "member_contribution_rate", 0.0)
        multiple = mean_of(multiples) if multiples else 1.0
        fixed = own + (design.member_share - own) * kept.value
        return Cost(fixed, multiple * kept.value, multiple * kept.error)
    if valuation_rate is None:
        return None
    start = member.age if basis.future_service_only else member.age - member.service
    who = at_ages(request.assumptions, member, np.array([start]))

    def share_for(name: str) -> _Share:
        scored, added = replace(basis, equal_take_home=False).restate(
            request.plans, [name], request.assumptions
        )
        plans = {name: request.plans[name], **added}
        return _share_of_pay(request, who, {**plans, "": plans[scored[name]]}, all_pay)

    refunds = share_for(base).value if base in request.plans and career else 0.0
    return Cost(refunds, *share_for(unit))


class _Share(NamedTuple):
    value: float
    error: float = 0.0


def _share_of_pay(
    request: Request, who: Members, plans: Mapping[str, Plan], all_pay: CashBalance
) -> _Share:
    """Divide what the plan with the empty name pays by what all of pay grows to."""
    benefit, pay = (Payout(name, with_savings=False) for name in ("", "all of pay"))

    def questions(appraisal: Appraisal) -> dict[str, Figure]:
        return {"cost": appraisal.payoffs[benefit].mean / appraisal.payoffs[pay].mean}

    request = replace(
        request,
        groups=((benefit,), (pay,)),
        plans={**plans, "all of pay": all_pay},
        preferences={"money": risk_neutral()},
    )
    found = appraise(request, replace(who, balance_plan=None, balance=np.zeros(1)), questions)
    cost = found.columns["money"]
    return _Share(float(cost["cost"][0]), float(cost.get("cost_error", [0.0])[0]))
