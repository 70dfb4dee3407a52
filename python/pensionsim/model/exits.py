"""What an exit comes to, once eligibility and the choice of a refund are allowed for."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

from pensionsim.model.career import Cause
from pensionsim.model.ledgers.base import Entitlement, Ledger
from pensionsim.model.quantities import Quantity, below, never

# The share of vested leavers who take the refund, given their pension and then the refund.
RefundChoice: TypeAlias = Callable[[Entitlement, Entitlement], Quantity]


class Exit(NamedTuple):
    """One way of stopping work: its weight, which is a chance or a drawn flag, and what is due."""

    cause: Cause
    weight: Quantity
    due: Entitlement


def exits_by(
    cause: Cause, weight: Quantity, ledger: Ledger, takes_refund: RefundChoice | None
) -> Iterator[Exit]:
    """Read what is due now. Whoever would retire but is not eligible leaves as by withdrawal."""
    if cause is Cause.RETIREMENT:
        eligible = ledger.standing().eligible
        if not never(weight * eligible):
            yield Exit(cause, weight * eligible, ledger.benefit(cause))
        cause, weight = Cause.WITHDRAWAL, weight * (1 - eligible)
    if never(weight):
        return
    due = ledger.benefit(cause)
    if takes_refund and cause is Cause.WITHDRAWAL and (refund := ledger.refund()):
        has_paid_in = below(0.0, refund.cash + refund.lump_sum)
        due = due.or_else(refund, takes_refund(due, refund) * has_paid_in)
    yield Exit(cause, weight, due)
