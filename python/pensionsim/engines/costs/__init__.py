"""The employer's cost of plans for many members: by formula where possible, or else simulated."""

from collections.abc import Callable, Iterable
from typing import Any

from pensionsim.engines.costs.on_lanes import ExpectedCosts
from pensionsim.engines.costs.on_paths import simulated_costs
from pensionsim.engines.costs.records import CashTally, EmployerCosts
from pensionsim.engines.selection.dispatcher import exact_or_simulated, preferring_exact
from pensionsim.inputs.benefit_requests import Payout, Request
from pensionsim.inputs.member import Member, Members


class CostFinder:
    """Costs some payouts at a request's rates, for any chunk of members who have yet to retire."""

    def __init__(self, request: Request, payouts: Iterable[Payout]) -> None:
        self.request, self.payouts = request, tuple(dict.fromkeys(payouts))
        self._expected = ExpectedCosts(request, self.payouts)

    def __reduce__(self) -> tuple[Any, ...]:  # a worker records the programs again
        return type(self), (self.request, self.payouts)

    def __call__(self, members: Members, cash: CashTally | None = None) -> EmployerCosts:
        """Give the costs and add up any cash, or raise `NoExactAnswer`."""
        return self._found(lambda: self._expected(members, cash), members, cash)

    def for_one(self, member: Member) -> EmployerCosts:
        """Do the same for a member who is in no census. The last bit may differ."""
        members = Members.of(member)
        return self._found(lambda: self._expected.for_one(members), members, None)

    def _found(
        self, by_formula: Callable[[], EmployerCosts], members: Members, cash: CashTally | None
    ) -> EmployerCosts:
        return exact_or_simulated(
            preferring_exact(self.request.engine),
            "the employer's cost",
            by_formula,
            lambda _reason: simulated_costs(self.request, members, self.payouts, cash),
        )
