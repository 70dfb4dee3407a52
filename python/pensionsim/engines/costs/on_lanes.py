"""The employer's expected cost from the ledgers, with members as lanes."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice, pairwise, product

import numpy as np

from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Floats, Schedule
from pensionsim.engines.cells import in_order_of
from pensionsim.engines.costs.records import CashTally, EmployerCosts
from pensionsim.engines.costs.watch import CostWatch, WatchedPlan, expected_moves
from pensionsim.engines.expected.careers import CareerYear, career_years
from pensionsim.engines.expected.lanes import (
    LaneRunner,
    employee_columns,
    employee_on,
    most_service_of,
    period_counts,
)
from pensionsim.engines.expected.linearity import check_covered
from pensionsim.engines.expected.pay import ExpectedSalary
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.benefit_requests import Payout, Request
from pensionsim.inputs.member import Members
from pensionsim.inputs.plans import Plan, parts_within
from pensionsim.inputs.plans.accounts import (
    Account,
    CashBalance,
    DefinedContribution,
    Participating,
)
from pensionsim.inputs.plans.combined import Mix
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit, PensionPlan, WeightedAverage
from pensionsim.model.career import CareerStep, Cause, Employee
from pensionsim.model.employer_cost import CostTally
from pensionsim.model.interest.curves import log_discount
from pensionsim.model.ledgers.account import AccountLedger
from pensionsim.model.ledgers.base import (
    DiscreteLaw,
    Entitlement,
    LedgerSetting,
    Membership,
    Portfolio,
)
from pensionsim.model.ledgers.combinations import memberships_in, shares_paid_for
from pensionsim.model.ledgers.pension import PensionLedger
from pensionsim.model.life.annuities import annuity_factors
from pensionsim.model.quantities import Quantity, as_float, exp, maximum, minimum
from pensionsim.model.timeline import Period, Step

_GAUSS = (0.5 - 1 / math.sqrt(12), 0.5 + 1 / math.sqrt(12))
_EXIT_RULES = ("eligibility", "on_disability", "refund_interest")
_MOST_PIECES = 12  # of a year


class ExpectedCosts:
    """Costs some payouts for all the members of a chunk together, or raises `NotCovered`."""

    def __init__(self, request: Request, payouts: Sequence[Payout]) -> None:
        self._request, self._payouts = request, payouts
        self._runners: dict[int, tuple[_CostWalk, LaneRunner]] = {}

    def __call__(self, members: Members, cash: CashTally | None) -> EmployerCosts:
        payouts, most_service = self._payouts, most_service_of(members.service)
        if most_service not in self._runners:
            walk = _CostWalk(self._request, payouts, most_service)
            self._runners.setdefault(most_service, (walk, LaneRunner(walk)))
        walk, runner = self._runners[most_service]
        columns = self._columns(members, walk)
        values = np.empty((1 + len(payouts), len(members)))
        # With each group's members together, cash is added up in a few long stretches.
        counts = period_counts(columns)
        order = in_order_of(counts * len(members) + cash.groups) if cash else None
        for rows, results, _ in runner.blocks(columns, counts, order):
            values[:, rows] = results[: len(values)]
            if cash:
                cash.add(rows, walk.watch.table_of(results))
        return EmployerCosts(values[0], dict(zip(payouts, values[1:], strict=True)), {})

    def for_one(self, member: Members) -> EmployerCosts:
        """Cost a lone member on plain numbers, which is quicker than recording a program."""
        walk = _CostWalk(self._request, self._payouts, math.ceil(member.service.item()) or 1)
        columns = self._columns(member, walk)
        lanes = {name: float(each[0]) for name, each in columns.items()}
        read = next(islice(walk(lanes), period_counts(columns).item() - 1, None))
        pay_value, *values = (np.array([as_float(each)]) for each in read())
        return EmployerCosts(pay_value, dict(zip(self._payouts, values, strict=False)), {})

    def _columns(self, members: Members, walk: "_CostWalk") -> dict[str, Floats]:
        columns = employee_columns(members) | {"salary": np.nan_to_num(members.salary)}
        for each in walk.indexations:
            columns[f"annuity {each}"] = annuity_factors(self._request.assumptions, members, each)
        return columns


class _NoMarkets:
    """The `Economy` of accounts whose returns are no concern of the employer's."""

    euler = False

    def is_yearly(self, portfolio: Portfolio) -> bool:
        return False

    def growth(self, portfolio: Portfolio, step: Step) -> Quantity:
        return 1.0

    def period_growth(self, portfolio: Portfolio, period: Period) -> Quantity:
        return 1.0

    def par_yield(self, period: Period, years: int) -> Quantity:
        raise NotCovered("the formula method does not cover crediting at a par yield")

    def profit_multiple(self, law: DiscreteLaw, period: Period) -> Quantity:
        multiples, chances = np.array(law).T
        return float(np.average(multiples, weights=chances))


class _CostWalk:
    """Takes the ledgers of some payouts through a career with one employer."""

    watch: CostWatch  # of the latest walk

    def __init__(self, request: Request, payouts: Sequence[Payout], most_service: int) -> None:
        names = [name for payout in payouts for name, _ in memberships_in(payout)]
        parts = (part for name in names for part in parts_within(request.plans, name))
        plans = {part: request.plans[part] for part in parts}
        for plan, rule in product(request.plans.values(), _EXIT_RULES):
            if getattr(plan, rule, None) not in (None, ()):
                raise NotCovered(f"the formula method does not cover {rule}")
        career = request.assumptions.career or Career()
        self._moves, self._payouts = career.job_moves, payouts
        self._assumptions = request.assumptions.model_copy(
            update={"career": career.replace(job_moves=0.0, leaver_pay="completed")}
        )
        self._plans = {name: _as_costed(plan, self._assumptions) for name, plan in plans.items()}
        self._most_service = most_service
        self.indexations = dict.fromkeys(
            plan.indexation for plan in plans.values() if isinstance(plan, DefinedBenefit)
        )

    def __call__(self, lanes: Mapping[str, Quantity]) -> Iterator[Callable[[], list[Quantity]]]:
        employee, assumptions = employee_on(lanes, self._most_service), self._assumptions
        first = self._plans[self._payouts[0].frozen or self._payouts[0].plan or ""]
        pay = ExpectedSalary(assumptions, first, employee).pensionable(None)
        watch = self.watch = CostWatch(self._payouts, partial(self._open, employee), pay)

        def worth(due: Entitlement, ledger: AccountLedger | PensionLedger) -> Quantity:
            if not (isinstance(ledger, PensionLedger) and ledger.pays_pension):
                return due.lump_sum
            return due.pension * lanes[f"annuity {ledger.rules.indexation}"] + due.lump_sum

        def results(year: CareerYear, unmoved: Quantity) -> list[Quantity]:
            exits = year.chances(is_last=True).items()
            return watch.results(worth, [(cause, chance * unmoved) for cause, chance in exits])

        logged: Quantity = 0.0  # of today's price of 1 at the start of the step
        unmoved: Quantity = 1.0
        # The ledgers go through each year in steps, so the years come from one that is idle.
        idle = LedgerSetting(
            employee=employee, assumptions=assumptions, pay=None, economy=_NoMarkets()
        )
        for year in career_years(AccountLedger(DefinedContribution(), idle), employee, assumptions):
            for leaving in year.retiring:
                watch.leave(leaving.cause, leaving.weight * unmoved)
            for career, moving in self._steps(year.step, employee):
                for tally in watch.tallies:
                    tally.ledger.advance(career)
                opening, logged = logged, log_discount(assumptions, career.step.end)
                watch.advance(career.step, exp(logged), opening - logged, year.in_service * unmoved)
                watch.leave(Cause.WITHDRAWAL, year.in_service * unmoved * moving)
                unmoved *= 1 - moving
            yield partial(results, year, unmoved)
            for cause, chance in year.chances(is_last=False).items():
                if cause is not Cause.RETIREMENT:
                    watch.leave(cause, chance * unmoved)

    def _open(self, employee: Employee, name: str, membership: Membership) -> WatchedPlan:
        plan = self._plans[name]
        if isinstance(plan, Mix):
            parts = zip(shares_paid_for(plan), plan.between, strict=True)
            return WatchedPlan(
                [
                    (share * inner, tally)
                    for share, part in parts
                    for inner, tally in self._open(employee, part, membership).tallies
                ]
            )
        setting = LedgerSetting(
            employee=employee,
            assumptions=self._assumptions,
            pay=ExpectedSalary(self._assumptions, plan, employee),
            economy=_NoMarkets(),
            membership=membership,
        )
        assert isinstance(plan, Account | PensionPlan | WeightedAverage)
        ledger = (
            AccountLedger(plan, setting)
            if isinstance(plan, Account)
            else PensionLedger(plan, setting)
        )
        tally = CostTally(
            ledger, lambda total, cause, weight: total.plus(ledger.benefit(cause), weight)
        )
        return WatchedPlan([(1.0, tally)])

    def _steps(self, year: Step, employee: Employee) -> Iterator[tuple[CareerStep, Quantity]]:
        """Cut a year into steps, each with the chance that one who works it moves at its end."""
        pieces = pairwise(self._edges(year, employee))
        ends = [each for start, end in pieces for each in self._ends(start, end, employee)]
        period, start = year.period._replace(step_count=len(ends)), year.start
        for place, (end, moving) in enumerate(ends):
            number, is_last = period.number * len(ends) + place, place == len(ends) - 1
            service = employee.service + start
            career = CareerStep(
                step=Step(period, number, start, end, end - start, is_last),
                age=employee.age + start,
                service=service,
                tenure=service,
                closing_tenure=employee.service + end,
            )
            yield career, moving
            start = end

    def _edges(self, step: Step, employee: Employee) -> list[Quantity]:
        """Cut a year into pieces over which the cost of leaving is smooth."""
        plans, moves = self._plans.values(), self._moves
        most_moves = max(rate for _, rate in moves.points) if isinstance(moves, Schedule) else moves
        count = min(max(math.ceil(most_moves), 1), _MOST_PIECES)
        for plan in plans:
            is_continuous = isinstance(plan, Account) and plan.timing == "continuous"
            if is_continuous and isinstance(getattr(plan, "contribution_rate", None), Schedule):
                count = _MOST_PIECES
        edges = [step.start + step.length * (place / count) for place in range(count)] + [step.end]
        for years in (
            sorted({getattr(plan, "vesting_years", 0.0) for plan in plans}) if moves else ()
        ):
            if step.period.number < years + 1 and years:
                vests = years - employee.service
                inner = [minimum(maximum(vests, low), high) for low, high in pairwise(edges)]
                edges = [edges[0], *inner, edges[-1]]
        return edges

    def _ends(
        self, start: Quantity, end: Quantity, employee: Employee
    ) -> list[tuple[Quantity, Quantity]]:
        """Put those who move within a piece at Gauss's two points, in the right proportion."""
        moves = self._moves
        if not moves:
            return [(end, 0.0)]
        expected = expected_moves(moves, employee, start, end)
        moving = 1 - exp(-expected)
        early = moving / (1 + exp(expected * (_GAUSS[0] - _GAUSS[1])))
        first, second = (start + (end - start) * place for place in _GAUSS)
        return [(first, early), (second, (moving - early) / maximum(1 - early, 1e-300)), (end, 0.0)]


def _as_costed(plan: Plan, assumptions: Assumptions) -> Plan:
    """Strip an account of its investments, or decline a plan that has no formula."""
    if isinstance(plan, Mix):
        return plan
    if isinstance(plan, Account):
        rate = plan.crediting_rate if isinstance(plan, CashBalance) else 0.0
        if not (
            isinstance(rate, float) and isinstance(plan.contribution_rate or 0.0, float | Schedule)
        ):
            raise NotCovered("the formula method needs the plan's rates as numbers")
        plan = plan.model_copy(update={"invest": {}})
    elif not isinstance(plan, PensionPlan | WeightedAverage):
        raise NotCovered(f"the formula method does not cover {plan.kind} plans")
    if isinstance(plan, Participating):
        plan = plan.model_copy(update={"participation": 0.0, "guaranteed_rate": 0.0})
    check_covered(plan, assumptions)
    return plan
