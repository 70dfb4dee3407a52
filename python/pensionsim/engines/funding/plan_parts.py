"""The single plans within a plan, each valued for the members who have a share in it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.values import given_beyond, parts_of
from pensionsim.engines.funding.flow_totals import GroupFlows
from pensionsim.engines.funding.returns import valuation_rate, yearly_increase
from pensionsim.engines.valuation.actives import PlanRole, ValuedPlan
from pensionsim.engines.valuation.cost_methods import CostMethod
from pensionsim.engines.valuation.plan_valuer import PlanValuer
from pensionsim.engines.valuation.support import check_members, scales_with_pay, valued_plan
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.inflation import InflationLink
from pensionsim.inputs.member import Members, Status
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.plans.accounts import Account, CashBalance, DefinedContribution
from pensionsim.inputs.plans.combined import Mix
from pensionsim.model.ledgers.base import Membership
from pensionsim.model.ledgers.combinations import shares_paid_for
from pensionsim.model.prices.pension_forms import PensionForms, Shift
from pensionsim.model.prices.tables import Lives

_WHOLE_CAREER = Membership()
_OF_MARKETS = {"invest", "payout"}


class PlanPart(NamedTuple):
    """A single plan, and the share of its benefits and contributions that a member has."""

    name: str
    plan: Plan
    share: float


def single_plans(plans: Mapping[str, Plan], name: str, share: float = 1.0) -> Iterator[PlanPart]:
    """Take a mix apart, and refuse a plan whose cost is not known in advance."""
    plan = plans[name]
    if isinstance(plan, Mix):
        for part, own in zip(plan.between, shares_paid_for(plan), strict=True):
            yield from single_plans(plans, part, share * own) if own else ()
    elif isinstance(plan, ValuedPlan | DefinedContribution):
        yield PlanPart(name, plan, share)
    else:
        problem = "must be a DB, cash balance or DC plan or a mix of them to be funded"
        raise InputError(f"{problem}, got {plan.kind}", f"plans.{name}.kind")


@dataclass(frozen=True, kw_only=True)
class ValuedPart:
    """A single plan's valuer. The other fields are as in `GroupFlows`."""

    valuer: PlanValuer
    share: float
    increase: float
    is_account: bool
    counts_people: bool
    covers_pay: bool

    def flows(self, members: Members, joins_in: int = 0) -> GroupFlows:
        """Give the expected flows of a weighted group."""
        found = self.valuer(members, joins_in=joins_in)
        assert found.cash_flows is not None
        value = float((found.columns["pvfb"] * members.weight).sum())
        terms = {name: part for name, part in vars(self).items() if name != "valuer"}
        return GroupFlows(found.cash_flows, value, **terms)

    def entrant_flows(self, today: Members, pay_growth: float, years: range) -> list[GroupFlows]:
        """Give the flows of a group like today's that joins in each of some years."""
        assumptions = self.valuer.careers.assumptions
        mortality, plan = assumptions.mortality, self.valuer.plan
        is_linked = any(isinstance(p, InflationLink) for p in parts_of((plan, assumptions.annuity)))
        is_linked |= getattr(assumptions.pay, "real", False)
        is_timeless = not (is_linked or (mortality and mortality.improvement))
        if is_timeless and scales_with_pay(plan):
            flows = self.flows(today)
            return [flows.later(year, pay_growth, valuation_rate(assumptions)) for year in years]
        # The tables of all their generations cost far less together than one by one.
        lives = Lives.of(today).distinct()
        generations = (lives.generation - np.array(years)[:, None]).ravel()
        cohorts = Lives(np.tile(lives.sex, len(years)), generations).distinct()
        check_members(self.valuer.careers, Status.ACTIVE, today, Lives.of(today))
        self.valuer.tables.fill(0, cohorts, int(today.age.min()), int(today.retirement_age.max()))
        return [
            self.flows(replace(today, salary=today.salary * (1 + pay_growth) ** year), year)
            for year in years
        ]


class PartValuers:
    """Makes the valuers of single plans on one timing of pay, and keeps them."""

    def __init__(
        self, plans: Mapping[str, Plan], assumptions: Assumptions, pay_time: float
    ) -> None:
        self._plans, self._assumptions, self._pay_time = plans, assumptions, pay_time
        self._forms: dict[object, PensionForms] = {}
        self._valuers: dict[object, PlanValuer] = {}

    def parts(
        self, name: str, method: CostMethod, leading: str, membership: Membership = _WHOLE_CAREER
    ) -> list[ValuedPart]:
        """Give the parts of a plan, for members who leave and retire on the terms of `leading`."""
        parts = list(single_plans(self._plans, name))
        funded = [part for part in parts if not isinstance(part.plan, DefinedContribution)]
        return [
            ValuedPart(
                valuer=self._valuer(part.name, method, leading, membership),
                share=part.share,
                increase=yearly_increase(self._assumptions, getattr(part.plan, "indexation", 0.0)),
                is_account=part not in funded,
                counts_people=part is parts[0],
                covers_pay=funded[:1] == [part],
            )
            for part in parts
        ]

    def _valuer(
        self, name: str, method: CostMethod, leading: str, membership: Membership
    ) -> PlanValuer:
        is_account = isinstance(self._plans[name], DefinedContribution)
        method = "unit_credit" if is_account else method  # the quickest, since any will do
        if (key := (name, method, leading, membership)) not in self._valuers:
            plan, terms = self._valued(name), self._valued(leading)
            if "eligibility" in type(plan).model_fields and not getattr(plan, "eligibility", ()):
                plan = plan.model_copy(update={"eligibility": getattr(terms, "eligibility", ())})
            indexation = getattr(plan, "indexation", None)
            if indexation not in self._forms:
                self._forms[indexation] = PensionForms(self._assumptions, indexation, (Shift(),))
            self._valuers[key] = PlanValuer(
                name,
                plan,
                self._forms[indexation],
                pay_timing=self._pay_time,
                method=method,
                all_methods=False,
                role=PlanRole(membership, (leading, terms), is_account),
            )
        return self._valuers[key]

    def _valued(self, name: str) -> ValuedPlan:
        """Give a plan as it is valued. A DC account earns the valuation rate until forfeited."""
        plan = self._plans[name]
        if isinstance(plan, DefinedContribution):
            for key in given_beyond(plan, "kind", *Account.model_fields):
                raise InputError("is not covered by a funding projection", f"plans.{name}.{key}")
            rules = {key: getattr(plan, key) for key in Account.model_fields.keys() - _OF_MARKETS}
            plan = CashBalance(crediting_rate=valuation_rate(self._assumptions), **rules)
        return valued_plan(name, plan, self._assumptions)
