"""Today's members and their successors, under each policy's plans."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError
from pensionsim.engines.funding.flow_totals import FlowTotals, GroupFlows
from pensionsim.engines.funding.flows import PlanFlows
from pensionsim.engines.funding.plan_parts import PartValuers, single_plans
from pensionsim.engines.funding.returns import valuation_rate
from pensionsim.engines.threads import in_threads
from pensionsim.engines.valuation.cost_methods import PAY_TIMINGS, CostMethod
from pensionsim.engines.valuation.support import valued_plan
from pensionsim.engines.valuation.tiers import Tiers, only_plan
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.census import Census
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.funding import Entrants, FundingPolicy
from pensionsim.inputs.member import Members
from pensionsim.inputs.plans import Plan, plan_named
from pensionsim.inputs.plans.accounts import DefinedContribution
from pensionsim.model.ledgers.combinations import memberships_at_change
from pensionsim.model.salary import latest_raise

_CHUNK = 65_536  # members


class OpenGroup:
    """Values each closed group once, however many policies share it.

    Attributes
    ----------
    plan_names : array
        The plan of each of today's `members`.
    """

    def __init__(
        self, plans: Mapping[str, Plan], census: Census, assumptions: Assumptions, engine: Engine
    ) -> None:
        self.plans, self.census, self.assumptions = plans, census, assumptions
        self._interest, self._engine = valuation_rate(assumptions), engine
        read = census.of_whole_plan(tuple(plans)).read()
        self.members, self.rejected, self.notes = read.members, read.rejected, [*read.notes]
        tiers = Tiers(
            plans=plans,
            assumptions=assumptions,
            default=only_plan(plans),
            pay_timing=0.0,
            method="entry_age",
        )
        self._places = tiers.places(self.members)
        self.plan_names = np.array(list(plans), dtype=object)[self._places]
        status = self.members.status
        self._is_active = np.ones(len(self.members), bool) if status is None else status == 0
        self._valuers: dict[str, PartValuers] = {}
        self._tiers: dict[object, list[GroupFlows]] = {}
        self._entrants: dict[object, list[tuple[GroupFlows, ...]]] = {}
        self._profiles: dict[int, tuple[Entrants, Members]] = {}

    def named_plan(self, name: str | None, key: str) -> str:
        """Give the plan that an input names, or else the only one."""
        if name is None and (name := only_plan(self.plans)) is None:
            raise InputError(f"is required; choose from {', '.join(self.plans)}", key)
        plan_named(self.plans, name, key)
        return name

    def plan_of_entrants(self, entrants: Entrants) -> str:
        """Name the plan that entrants join."""
        return self.named_plan(entrants.plan, "funding.entrants.plan")

    def profile(self, entrants: Entrants) -> Members:
        """Give one entrant of today, spread over the rows of a profile."""
        if id(entrants) not in self._profiles:
            self._profiles[id(entrants)] = entrants, self._read(entrants)
        return self._profiles[id(entrants)][1]

    def _read(self, entrants: Entrants) -> Members:
        shared = {key: getattr(self.census, key) for key in ("retirement_age", "sex")}
        given = {key: part for key, part in shared.items() if getattr(entrants, key) is None}
        try:
            census = entrants.model_copy(update=given | {"plan": None}).as_census()
            read = census.with_latest_raise(partial(latest_raise, self.assumptions)).read()
        except InputError as error:
            key = error.key.replace("census", "funding.entrants", 1)
            raise InputError(error.problem, key) from None
        joining = read.members
        if joining.service.any() or joining.balance.any() or not joining.weight.sum():
            problem = "must have some weight, and no service or balance"
            raise InputError(problem, "funding.entrants")
        if np.isnan(joining.retirement_age).any():
            raise InputError(
                "is required, here or for the census", "funding.entrants.retirement_age"
            )
        if (joining.age >= joining.retirement_age).any():
            raise InputError("must be younger than their retirement age", "funding.entrants")
        return replace(joining, weight=joining.weight / joining.weight.sum())

    @property
    def last_working_age(self) -> float:
        """The age by which most of today's members must retire."""
        ages = self.members.retirement_age[self._is_active]
        if self.census.retirement_age is None and not len(ages):
            raise InputError("is required", "retirement_age")
        return self.census.retirement_age or float(np.median(ages))

    def flows(self, policy: FundingPolicy, years: int) -> PlanFlows:
        """Give a policy's expected flows over some years."""
        totals = FlowTotals(years)
        try:
            for group in self._today(policy):
                totals.add(group)
        except InputError as error:
            raise _named_for("census", error) from None
        if entrants := policy.entrants:
            wanted = totals.actives[0] * (1 + entrants.headcount_growth) ** np.arange(years + 1)
            for year, groups in enumerate(self._joining(policy, entrants, years), 1):
                people = totals.entrants[year] = max(wanted[year] - totals.actives[year], 0.0)
                for group in groups:
                    totals.add(group, people)
        return totals.as_plan_flows(self._interest, PAY_TIMINGS[policy.pay_timing])

    def _today(self, policy: FundingPolicy) -> Iterator[GroupFlows]:
        for place in np.unique(self._places).tolist():
            name, rows = list(self.plans)[place], self._places == place
            valued_plan(name, self.plans[name], self.assumptions)
            future = None if policy.future_plan == name else policy.future_plan
            key = name, policy.method, policy.pay_timing, future, future and policy.past_service
            if key not in self._tiers:
                self._tiers[key] = list(self._tier(policy, name, rows, future))
            yield from self._tiers[key]

    def _tier(
        self, policy: FundingPolicy, name: str, rows: NDArray[np.bool_], future: str | None
    ) -> Iterator[GroupFlows]:
        valuers, method = self._valuers_for(policy), policy.method
        changing = rows & self._is_active & (future is not None)
        shares = [(part, rows & ~changing) for part in valuers.parts(name, method, name)]
        if future is not None:
            past, later = memberships_at_change(is_linked=policy.past_service == "linked")
            # Past service has accrued in full, but for the raises that unit credit leaves out.
            accrued: CostMethod = "unit_credit" if method == "unit_credit" else "entry_age"
            (left,) = valuers.parts(name, accrued, name, past)
            shares.append((replace(left, counts_people=False, covers_pay=False), changing))
            shares += [(part, changing) for part in valuers.parts(future, method, name, later)]
        for part, among in shares:
            places = np.flatnonzero(among)
            chunks = [
                self.members.take(places[n : n + _CHUNK]) for n in range(0, len(places), _CHUNK)
            ]
            yield from in_threads(part.flows, chunks, self._engine)

    def _joining(
        self, policy: FundingPolicy, entrants: Entrants, years: int
    ) -> list[tuple[GroupFlows, ...]]:
        """Give the flows of one entrant in each year from the next."""
        today, name = self.profile(entrants), self.plan_of_entrants(entrants)
        known = self._entrants.setdefault((id(entrants), policy.method, policy.pay_timing), [])
        if missing := range(len(known) + 1, years + 1):
            parts = self._valuers_for(policy).parts(name, policy.method, self._leading(name))
            try:
                found = [part.entrant_flows(today, entrants.pay_growth, missing) for part in parts]
            except InputError as error:
                raise _named_for("funding.entrants", error) from None
            known += zip(*found, strict=True)
        return known[:years]

    def _valuers_for(self, policy: FundingPolicy) -> PartValuers:
        if policy.pay_timing not in self._valuers:
            terms = self.plans, self.assumptions, PAY_TIMINGS[policy.pay_timing]
            self._valuers[policy.pay_timing] = PartValuers(*terms)
        return self._valuers[policy.pay_timing]

    def _leading(self, name: str) -> str:
        """Name the plan on whose terms an entrant leaves and retires.

        A DC plan that has none of its own takes those of today's newest member.
        """
        parts = list(single_plans(self.plans, name))
        for part in parts:
            if not isinstance(part.plan, DefinedContribution):
                return part.name
        if getattr(parts[0].plan, "eligibility", ()) or not self._is_active.any():
            return parts[0].name
        return str(
            self.plan_names[np.where(self._is_active, self.members.service, np.inf).argmin()]
        )


def _named_for(section: str, error: InputError) -> InputError:
    """Lay a fault of one member at the door of the rows that they came from."""
    if not error.key.startswith("member."):
        return error
    return InputError(error.problem, error.key.replace("member", section, 1))
