"""What a comparison of plans has to say about the footing on which it puts them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from pensionsim.base.notes import Note, add_note
from pensionsim.base.wording import listed
from pensionsim.engines.resolve.like_with_like import (
    ComparisonBasis,
    ages_of_change,
    counts_past_service,
    own_contributions,
    own_rate,
)
from pensionsim.inputs.benefit_requests import Request
from pensionsim.inputs.member import Member, Members
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.plans.accounts import Account, DefinedContribution
from pensionsim.inputs.plans.combined import GreaterOf
from pensionsim.inputs.study import Study


def member_rate(plans: Mapping[str, Plan], name: str, age: float = 0.0) -> float:
    """Give the share of pay, below any cap, that a plan asks of a member of this age."""
    return own_rate(own_contributions(plans, name), age)


def what_members_pay(plans: Mapping[str, Plan], names: Sequence[str]) -> str | None:
    """Write "5% of pay in dc and nothing in db", unless all the plans ask the same."""
    by_share: dict[str, list[str]] = {}
    for name in names:
        asked = own_contributions(plans, name)
        rates = [own_rate(asked, age) for age in ages_of_change(asked)]
        shares = " and then ".join(dict.fromkeys(f"{100 * rate:.4g}%" for rate in rates))
        cap = min((each.cap.amount for each in asked), default=float("inf"))
        words = f"{shares} of pay" + (f" up to {cap:,.0f}" if cap < float("inf") else "")
        by_share.setdefault(words if any(rates) else "nothing", []).append(name)
    if len(by_share) == 1:
        return None
    return listed([f"{words} in {' or '.join(own)}" for words, own in by_share.items()])


def take_home_caveat(
    plans: Mapping[str, Plan], names: Sequence[str], basis: ComparisonBasis
) -> Note | None:
    """Say what members pay, if that differs between the plans."""
    if (paid := what_members_pay(plans, names)) is None:
        return None
    if basis.equal_take_home:
        return Note(f"Members pay {paid}; the difference is counted as saved.", topic="running")
    fact = f"Members pay {paid}, and the difference is not allowed for."
    return Note(fact, "Set equal_take_home to count it as saved.", "running")


@dataclass(frozen=True)
class ComparedPlans:
    """The plans that are compared, as they were given, and the basis that they are put on.

    A caveat's fact goes in the conclusion. As a note it is only for whoever ran the analysis.
    """

    plans: Mapping[str, Plan]
    basis: ComparisonBasis

    def _past_service(self) -> Note | None:
        with_past = [name for name in self.plans if counts_past_service(self.plans, name)]
        others = [name for name in self.plans if name not in with_past]
        if self.basis.future_service_only:
            return Note("Only service from today is counted.", topic="running")
        if not (with_past and others):
            return None
        fact = f"past service counts in {listed(with_past)}, and not in {listed(others)}"
        advice = "Set future_service_only to leave it out."
        return Note(f"This is not like with like: {fact}.", advice, "running")

    def note(self, members: Members) -> list[Note]:
        """Add the caveats that apply to some members to the result's notes, and list them."""
        has_past = members.service.any()
        caveats = [take_home_caveat(self.plans, [*self.plans], self.basis)]
        found = [*filter(None, [*caveats, self._past_service() if has_past else None])]
        for each in found:
            add_note(each)
        return found

    def sentences(self, notes: Collection[Note]) -> list[str]:
        """Give the facts of the caveats that are among the notes."""
        caveats = take_home_caveat(self.plans, [*self.plans], self.basis), self._past_service()
        return [each.fact for each in caveats if each in notes and each]


def risk_caveat(request: Request) -> list[str]:
    """Say so if no preference minds risk, as when none is given."""
    penalties = [getattr(each, "variance_penalty", None) for each in request.preferences.values()]
    return ["This goes by averages, and takes no account of risk."] * all(p == 0 for p in penalties)


def savings_caveat(member: Member) -> list[str]:
    """Say so if a member's figures are of more than the plans pay."""
    own = {"balance": member.balance, "other income": member.other_income}
    held = [name for name, amount in own.items() if amount]
    return [f"The member's {listed(held)} {'are' if held[1:] else 'is'} included."] * bool(held)


def note_loose_balances(request: Request | Study, members: Members) -> None:
    """Say what a balance that belongs to no plan escapes, if that could change it."""
    funds, plans = request.assumptions.funds, request.plans.values()
    only_fund = dict.fromkeys(funds, 1.0) if len(funds) == 1 else None
    accounts = [plan for plan in plans if isinstance(plan, Account)]
    is_plain = all(
        isinstance(plan, DefinedContribution) and not plan.fee and plan.invest == only_fund
        for plan in accounts
    )
    if not accounts or (is_plain and not any(isinstance(plan, GreaterOf) for plan in plans)):
        return
    is_loose = (members.balance > 0) & (members.retirement_age != members.age)
    if members.balance_plan is not None:
        is_loose &= ~members.balance_plan.astype(bool)
    if is_loose.any():
        fact = (
            "A balance that belongs to no plan stays in its own fund: it pays no plan's fee, "
            "follows no plan's investments or crediting, and counts against no floor."
        )
        add_note(Note(fact, "Set balance_plan if it is in one of the plans."))
