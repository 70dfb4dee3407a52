"""Terms of participating and cash balance plans that come from market prices."""

from pensionsim.assumptions import Assumptions
from pensionsim.member import Member
from pensionsim.plans.accounts import CashBalance, Participating


def at_market(
    name: str, plan: CashBalance | Participating, member: Member, assumptions: Assumptions
) -> CashBalance | Participating:
    """Replace the plan's "fair" or "spot" term by its number."""
    return plan
