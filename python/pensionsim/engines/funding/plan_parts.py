"""The single plans within a plan, each valued for the members who have a share in it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pensionsim.base.errors import InputError
from pensionsim.base.values import given_beyond
from pensionsim.engines.valuation.actives import PlanRole, ValuedPlan
from pensionsim.engines.valuation.cash_flows import CashFlows
from pensionsim.engines.valuation.cost_methods import CostMethod
from pensionsim.engines.valuation.plan_valuer import PlanValuer
from pensionsim.engines.valuation.support import valued_plan
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.member import Members
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.plans.accounts import Account, CashBalance, DefinedContribution
from pensionsim.inputs.plans.combined import Mix
from pensionsim.model.ledgers.base import Membership
from pensionsim.model.ledgers.combinations import shares_paid_for
from pensionsim.model.prices.pension_forms import PensionForms, Shift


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


class PartValuers:
    """Gives the expected flows of members in any part, on one timing of pay."""

    def __init__(
        self, plans: Mapping[str, Plan], assumptions: Assumptions, interest: float, pay_time: float
    ) -> None:
        self._plans, self._assumptions = plans, assumptions
        self._interest, self._pay_time = interest, pay_time
        self._forms: dict[object, PensionForms] = {}
        self._valuers: dict[object, PlanValuer] = {}

    def valuer(
        self,
        name: str,
        method: CostMethod,
        *,
        leading: str,
        membership: Membership,
        counts_employer: bool = False,
    ) -> PlanValuer:
        """Give a plan's valuer, for members who leave and retire on the terms of `leading`."""
        if (key := (name, method, leading, membership, counts_employer)) not in self._valuers:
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
                role=PlanRole(membership, (leading, terms), counts_employer),
            )
        return self._valuers[key]

    def _valued(self, name: str) -> ValuedPlan:
        """Give a plan as it is valued. A DC account earns the valuation rate until forfeited."""
        plan = self._plans[name]
        if isinstance(plan, DefinedContribution):
            for key in given_beyond(plan, "kind", *Account.model_fields):
                raise InputError("is not covered by a funding projection", f"plans.{name}.{key}")
            rules = {key: getattr(plan, key) for key in Account.model_fields.keys() - _OF_MARKETS}
            plan = CashBalance(crediting_rate=self._interest, **rules)
        return valued_plan(name, plan, self._assumptions)


_OF_MARKETS = {"invest", "payout"}


def flows_of(valuer: PlanValuer, members: Members, joins_in: int = 0) -> tuple[CashFlows, float]:
    """Give a weighted group's expected flows, and today's value of its benefits."""
    found = valuer(members, joins_in=joins_in)
    assert found.cash_flows is not None
    return found.cash_flows, float((found.columns["pvfb"] * members.weight).sum())
