"""The members for whom policies are scored: those that are given, or typical ones."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.funding.member_scores import Stake
from pensionsim.engines.funding.open_group import OpenGroup
from pensionsim.engines.funding.plan_parts import single_plans
from pensionsim.inputs.funding import FundingPolicy, SampleMember
from pensionsim.inputs.member import Member, Members, Status
from pensionsim.model.eligibility import Eligibility, rounded_up
from pensionsim.model.quantities import as_float


def _middle(values: Floats, weights: Floats) -> int:
    """Give the row of the weighted median."""
    order = np.argsort(values, kind="stable")
    return int(order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


def _has_years_left(members: Members) -> NDArray[np.bool_]:
    return (members.age + 1.5 < members.retirement_age) & (members.weight > 0)


def _like(members: Members, row: int, status: Any, **own: Any) -> SampleMember:
    sex = None if members.sex is None else members.sex[row]
    return SampleMember(status=status, age=max(round(members.age[row]), 10), sex=sex, **own)


def typical_members(group: OpenGroup, first: FundingPolicy) -> Iterator[tuple[str, SampleMember]]:
    """Choose an entrant and a pensioner of median age, and the most average active member."""
    if first.entrants:
        joining = group.profile(first.entrants)
        row = _middle(joining.age, joining.weight)
        yield "entrant", _like(joining, row, "entrant", salary=joining.salary[row])
    members = group.members
    for status, rows in members.by_status():
        some, plans = members.take(rows), group.plan_names[rows]
        if status is Status.ACTIVE and (working := _has_years_left(some)).any():
            careers = np.stack([some.age, some.service])
            gaps = careers - np.average(careers, axis=1, weights=some.weight)[:, None]
            row = int(np.where(working, np.hypot(*gaps), np.inf).argmin())
            own = {"service": round(some.service[row]), "salary": some.salary[row]}
            yield "mid-career", _like(some, row, "active", plan=plans[row], **own)
        elif status is Status.RETIRED and some.pension is not None and some.pension.any():
            row = _middle(some.age, some.weight * (some.pension > 0))
            own = {"pension": some.pension[row]}
            yield "pensioner", _like(some, row, "retired", plan=plans[row], **own)


@dataclass(frozen=True)
class ScoredMember:
    """A sample member, who retires at the same age under every policy."""

    sample: SampleMember
    member: Member
    usual_plan: str

    def stake(self, group: OpenGroup, policy: FundingPolicy) -> Stake | None:
        """Give the member's place under a policy; an entrant has none in a closed group."""
        plan, future = self.usual_plan, policy.future_plan
        if self.sample.status == "entrant":
            if policy.entrants is None:
                return None
            plan = group.plan_of_entrants(policy.entrants)
        return Stake(
            member=self.member,
            plan=plan,
            usual_plan=self.usual_plan,
            future_plan=future if self.sample.status == "active" and future != plan else None,
            pension=self.sample.pension or 0.0,
        )


def scored_members(
    given: Mapping[str, SampleMember] | None, group: OpenGroup, first: FundingPolicy
) -> dict[str, ScoredMember]:
    """Settle each sample member's plan and retirement age, under the first policy."""
    scored = {}
    for name, sample in (given or dict(typical_members(group, first))).items():
        try:
            scored[name] = _settled(sample, group, first)
        except InputError as error:
            raise error.under("funding.members", name) from None
    return scored


def _settled(sample: SampleMember, group: OpenGroup, first: FundingPolicy) -> ScoredMember:
    if sample.status != "entrant":
        plan = group.named_plan(sample.plan, "plan")
    elif first.entrants:
        plan = group.plan_of_entrants(first.entrants)
    else:
        raise InputError("is an entrant, and the first policy admits none", "status")
    retiring = (
        sample.age if sample.pension else sample.retirement_age or _usual_age(sample, group, plan)
    )
    member = Member(
        age=sample.age,
        retirement_age=retiring,
        service=sample.service,
        salary=sample.salary,
        sex=sample.sex or group.census.sex,
        state_pension=sample.state_pension,
    )
    return ScoredMember(sample, member, plan)


def _usual_age(sample: SampleMember, group: OpenGroup, plan: str) -> float:
    """Give the first birthday with an unreduced pension, or else the age at which all retire."""
    last = round(group.last_working_age)
    for part in single_plans(group.plans, plan):
        if (rules := Eligibility(part.plan)).clauses:
            wait = rounded_up(rules.years_to_unreduced(float(sample.age), sample.service))
            last = min(last, round(sample.age + as_float(wait)))
    return max(last, sample.age + 1)
