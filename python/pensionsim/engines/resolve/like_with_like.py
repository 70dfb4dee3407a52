"""Plans restated so that they can be compared: at equal take-home pay, or on future service."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Schedule
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.inflation import Increase
from pensionsim.inputs.benefit_requests import Deposit
from pensionsim.inputs.plans import Plan, parts_within
from pensionsim.inputs.plans.accounts import Account, DefinedContribution, Timing
from pensionsim.inputs.plans.combined import GreaterOf, Mix, Restated, Switch
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit, WeightedAverage
from pensionsim.model.ledgers.combinations import shares_paid_for


@dataclass(frozen=True, order=True)
class PayLimit:
    """A cap on the pay that contributions are taken from, as it stands today and as it rises."""

    amount: float
    rises: str = ""  # tells caps of the same amount apart
    indexation: Increase = field(default=0.0, compare=False)

    def on(self, account: Plan) -> Plan:
        """Put the cap on an account."""
        cap = {"max_pay": self.amount, "max_pay_indexation": self.indexation}
        return account.model_copy(update=cap) if self.amount < math.inf else account


_NO_PAY = PayLimit(0.0)


@dataclass(frozen=True)
class OwnContribution:
    """A share of pay, up to a cap, that the member pays between two ages."""

    rate: float
    cap: PayLimit
    timing: Timing
    from_age: float = 0.0
    until_age: float = math.inf


def own_contributions(plans: Mapping[str, Plan], name: str) -> list[OwnContribution]:
    """List what a plan asks of the member. A pension's contributions count as paid at year end."""
    plan = plans[name]
    if isinstance(plan, Switch):
        early, late = (own_contributions(plans, part) for part in plan.between)
        early = [replace(each, until_age=min(each.until_age, plan.age)) for each in early]
        return early + [replace(each, from_age=max(each.from_age, plan.age)) for each in late]
    if isinstance(plan, Mix | GreaterOf):
        return [
            replace(each, rate=each.rate * share)
            for share, part in zip(shares_paid_for(plan), plan.between, strict=True)
            for each in own_contributions(plans, part)
        ]
    if not isinstance(plan, Account | DefinedBenefit) or not plan.member_contribution_rate:
        return []
    timing = plan.timing if isinstance(plan, Account) else "year_end"
    rise = plan.max_pay_indexation
    cap = PayLimit(plan.max_pay, repr(rise), rise) if plan.max_pay else PayLimit(math.inf)
    return [OwnContribution(plan.member_contribution_rate, cap, timing)]


def own_rate(
    contributions: Sequence[OwnContribution], age: float, pay: PayLimit = _NO_PAY
) -> float:
    """Give the share that the member pays at an age, of the slice of pay just below `pay`."""
    return math.fsum(
        each.rate
        for each in contributions
        if each.from_age <= age < each.until_age and pay <= each.cap
    )


def ages_of_change(contributions: Sequence[OwnContribution]) -> list[float]:
    """List the ages, from 0, at which what the member pays may change."""
    ends = {age for each in contributions for age in (each.from_age, each.until_age)}
    return sorted({0.0, *ends} - {math.inf})


def counts_past_service(plans: Mapping[str, Plan], name: str) -> bool:
    """Say whether a plan's benefit includes service before today."""
    parts = (plans[part] for part in parts_within(plans, name))
    return any(isinstance(part, DefinedBenefit | WeightedAverage) for part in parts)


@dataclass(frozen=True)
class ComparisonBasis:
    """How plans are put on a level before they are scored.

    Attributes
    ----------
    equal_take_home : bool
        Whether each plan is credited with what it asks less of the member than the dearest does.
    future_service_only : bool
    saved_in : Deposit, optional
        Where that difference is invested. By default it is like the DC plan that asks most.
    """

    equal_take_home: bool = False
    future_service_only: bool = False
    saved_in: Deposit | None = None

    def restate(
        self, plans: Mapping[str, Plan], names: Sequence[str], assumptions: Assumptions
    ) -> tuple[dict[str, str], dict[str, Plan]]:
        """Give the name under which each of some plans is scored, and the plans that this adds."""
        scored = {name: name for name in names}
        added: dict[str, Plan] = {}
        asked = {name: own_contributions(plans, name) for name in names if self.equal_take_home}
        for name in names:
            savings = list(self._savings(plans, asked, name, assumptions))
            accounts = {f"{name}, saving {n}": plan for n, (plan, _) in enumerate(savings)}
            is_cut = self.future_service_only and counts_past_service(plans, name)
            if savings or is_cut:
                scored[name] = f"{name}, restated"
                added |= accounts
                added[scored[name]] = Restated(
                    between=(name, *accounts),
                    amounts=tuple(amount for _, amount in savings),
                    future_service_only=is_cut,
                )
        return scored, added

    def _savings(
        self,
        plans: Mapping[str, Plan],
        asked: Mapping[str, list[OwnContribution]],
        name: str,
        assumptions: Assumptions,
    ) -> Iterator[tuple[Plan, float]]:
        """Give accounts that save the difference, a slice of pay between two caps at a time."""
        every = [each for contributions in asked.values() for each in contributions]
        ages = ages_of_change(every)
        for low, high in pairwise([_NO_PAY, *sorted({each.cap for each in every})]):
            rates = {n: [own_rate(own, age, high) for age in ages] for n, own in asked.items()}
            most = [max(each) for each in zip(*rates.values(), strict=True)]
            saved = [round(top - own, 12) for top, own in zip(most, rates[name], strict=True)]
            if not any(saved):
                continue
            dearest_first = sorted(asked, key=lambda each: -sum(rates[each]))
            payer = next(each for each in dearest_first if each != name)
            deposit = self.saved_in or _like_a_dc_plan(plans, dearest_first, assumptions)
            steps = tuple(zip(ages, saved, strict=True))
            account = DefinedContribution(timing=asked[payer][0].timing).model_copy(
                update={
                    "contribution_rate": Schedule(from_age=steps) if len(ages) > 1 else saved[0],
                    **({} if deposit.invest is None else {"invest": deposit.invest}),
                    "fee": deposit.fee,
                }
            )
            yield high.on(account), 1.0
            if low.amount:
                yield low.on(account), -1.0


def _like_a_dc_plan(
    plans: Mapping[str, Plan], names: Sequence[str], assumptions: Assumptions
) -> Deposit:
    for part in (plans[part] for name in names for part in parts_within(plans, name)):
        if isinstance(part, DefinedContribution):
            return Deposit(part.invest, part.fee)
    if assumptions.rates is None:
        problem = "is required with equal_take_home, since no DC plan shows how the member saves"
        raise InputError(problem, "rates")
    return Deposit()
