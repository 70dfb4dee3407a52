"""Active members, each on a lane of their plan's ledger, from today and from entry."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from pensionsim.engines.expected.careers import CareerYear, ExitRules, career_steps, career_years
from pensionsim.engines.expected.economy import CurveEconomy
from pensionsim.engines.expected.lanes import employee_on
from pensionsim.engines.expected.pay import ExpectedSalary, PayView
from pensionsim.engines.valuation.cost_methods import CareerCosts, CostMethod
from pensionsim.engines.valuation.exit_prices import RETIREMENT_AGE, TODAY, ExitPrices, FlowEntry
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.plans.accounts import CashBalance
from pensionsim.inputs.plans.defined_benefit import PensionPlan, WeightedAverage
from pensionsim.model.career import Cause, Employee
from pensionsim.model.decrements import Decrements
from pensionsim.model.exits import Exit, exits_by
from pensionsim.model.ledgers.account import AccountLedger
from pensionsim.model.ledgers.base import Entitlement, LedgerSetting, Membership
from pensionsim.model.ledgers.pension import PensionLedger
from pensionsim.model.prices.tables import PriceTables
from pensionsim.model.quantities import Quantity, below, maximum, where
from pensionsim.model.timeline import INSTANT

ValuedPlan: TypeAlias = PensionPlan | WeightedAverage | CashBalance
Lanes: TypeAlias = Mapping[str, Quantity]
METHODS: tuple[CostMethod, ...] = get_args(CostMethod)
# What is read of a career, and the names of its results.
Detail = Literal["from_entry", "brief", "full"]
RESULTS: dict[Detail, tuple[str, ...]] = {
    "from_entry": ("pvfb", "pvfs"),
    "brief": ("pvfb", "accrued_liability", "normal_cost"),
    "full": (
        *("pvfb", "pvfs", "payroll", "member_contributions", "leaving_value"),
        *(f"pvfb_{cause}" for cause in Cause),
        *(
            f"{name}_{method}"
            for name in ("accrued_liability", "normal_cost")
            for method in METHODS
        ),
        *("final_RETIREE", "final_DISABLED", "final_SPOUSE", "final_money", "pension_today"),
    ),
}


class CareerReading(list[Quantity]):
    """A career's results, followed by the amounts and cells of its `flows`.

    Each row of `entries` is the row of an amount, the row of its cell or -1, and its offset.
    """

    def __init__(self, results: Sequence[Quantity], flows: Sequence[FlowEntry] = ()) -> None:
        cells = {id(each.cell): each.cell for each in flows if each.cell is not None}
        rows = {key: row for row, key in enumerate(cells, len(results))}
        super().__init__([*results, *cells.values(), *(each.amount for each in flows)])
        entries = [
            (row, rows.get(id(each.cell), -1), each.offset)
            for row, each in enumerate(flows, len(results) + len(cells))
        ]
        self.entries = np.array(entries, np.int64).reshape(-1, 3)


@dataclass(frozen=True)
class PlanRole:
    """A plan's place in the careers of members who are in another as well.

    Attributes
    ----------
    leading : (str, plan), optional
        The plan on whose terms they leave and retire.
    counts_employer : bool
        Whether an account's flows of contributions are the employer's, less forfeitures, instead
        of the member's.
    """

    membership: Membership = field(default_factory=Membership)
    leading: tuple[str, ValuedPlan] | None = None
    counts_employer: bool = False


ONLY_PLAN = PlanRole()


@dataclass(frozen=True, kw_only=True)
class ActiveCareers:
    """The walks that value a plan's active members. `LaneInputs` makes their lanes' inputs."""

    name: str
    plan: ValuedPlan
    tables: PriceTables
    pay_timing: float
    method: CostMethod
    premium: Callable[[Quantity], Quantity] | None = None  # as in `PayView`
    role: PlanRole = ONLY_PLAN

    @property
    def assumptions(self) -> Assumptions:
        return self.tables.forms.assumptions

    def salary(self, lanes: Lanes, employee: Employee) -> ExpectedSalary:
        """Give the lanes' pay, on the basis that each is valued on."""
        view = PayView(extra_raise=lanes.get("extra_raise", 0.0))
        if premium := self.premium:
            view = replace(
                view,
                premium=lambda time: premium(time) * lanes["is_priced"],
                level_bump=lanes["level_bump"],
                drift_bump=lanes["drift_bump"],
            )
        return ExpectedSalary(self.assumptions, self.plan, employee, view)

    def ledger(self, lanes: Lanes, salary: ExpectedSalary) -> AccountLedger | PensionLedger:
        """Open the plan's ledger."""
        setting = LedgerSetting(
            employee=salary.employee,
            assumptions=self.assumptions,
            pay=salary,
            economy=CurveEconomy(self.assumptions),
            pay_timing=self.pay_timing,
            membership=self.role.membership,
        )
        if isinstance(self.plan, CashBalance):
            balance = lanes["balance"] if setting.membership.is_first else 0.0
            return AccountLedger(self.plan, replace(setting, balance=balance))
        return PensionLedger(self.plan, setting)

    def costs(
        self, detail: Detail, most_service: int, on_birthday: bool, lanes: Lanes
    ) -> Iterator[Callable[[], Sequence[Quantity]]]:
        """Walk through the careers, and read the `RESULTS` of this detail."""
        career = PricedCareer(self, lanes, most_service, on_birthday)
        ledger, employee = career.ledger, career.employee
        if not self.role.membership.is_first:  # so no part of it is put down to past service
            employee = replace(employee, service=0.0)
        costs = CareerCosts(career.prices, employee, ledger.earned())
        leaving = costs.forked()
        leaving.add_exits(career.leaving_today(), TODAY)

        def read() -> CareerReading:
            last = costs.forked()
            last.finish(year, career.ending(year, is_last=True))
            return self._reading(detail, last, lanes, leaving.value)

        for year in career.years():
            number = year.step.number
            costs.add_exits(career.settled(year.retiring), number)
            paid_in = sum((each.own for each in ledger.contributions), 0.0)
            if self.role.counts_employer:
                paid_in = career.employer_pays(year)
            costs.add_year(year, career.pay.average(), paid_in, ledger.earned())
            yield read
            costs.add_exits(career.ending(year, is_last=False), number + 1)

    def _reading(
        self, detail: Detail, costs: CareerCosts, lanes: Lanes, leaving_value: Quantity
    ) -> CareerReading:
        future_payroll = sum(costs.payroll_values(), 0.0)
        if detail == "from_entry":
            return CareerReading([costs.value, future_payroll])
        rate, methods = lanes["entry_age_rate"], METHODS if detail == "full" else [self.method]
        by_method = [
            *(costs.accrued_liability(method, rate) for method in methods),
            *(next(costs.normal_costs(method, rate)) for method in methods),
        ]
        if detail == "brief":
            return CareerReading([costs.value, *by_method])
        results = [
            *(costs.value, future_payroll, next(costs.payroll()), next(costs.contributions())),
            *(leaving_value, *costs.by_cause.values(), *by_method),
            *(*costs.final_pensions, costs.final_money, costs.pension_today),
        ]
        return CareerReading(results, costs.all_flows(self.method, rate))

    def pay_at_hire(
        self, most_service: int, lanes: Lanes
    ) -> Iterator[Callable[[], Sequence[Quantity]]]:
        """Cast pay back to the day of hire."""
        employee = employee_on(lanes, most_service)
        pay, level = self.salary(lanes, employee).pensionable(None), employee.salary
        for back, past in enumerate(pay.past(-employee.service, 0.0, math.ceil(most_service))):
            level = where(below(past.start + INSTANT, past.end), pay.rate(-back, past.start), level)
        yield lambda: [level]

    def account_growth(self, lanes: Lanes) -> Iterator[Callable[[], Sequence[Quantity]]]:
        """Give what 1 in an account grows to by the retirement age."""
        employee = employee_on(lanes, 0)
        ledger = self.ledger(lanes, self.salary(lanes, employee))
        assert isinstance(ledger, AccountLedger)
        for career in career_steps(employee):
            ledger.advance(career)
            yield lambda: [ledger.growth_so_far]


class PricedCareer:
    """The ledger, the chances and the prices of the members on some lanes."""

    def __init__(
        self, careers: ActiveCareers, lanes: Lanes, most_service: int, on_birthday: bool = False
    ) -> None:
        self._lanes, self._assumptions = lanes, careers.assumptions
        employee = replace(employee_on(lanes, most_service), retires_on_birthday=on_birthday)
        self.employee = employee
        salary = careers.salary(lanes, employee)
        self.ledger, self.pay = careers.ledger(lanes, salary), salary.pensionable(None)
        self.prices = ExitPrices(careers.tables, lanes, employee)
        self._date = TODAY  # of the exits that are being read
        name, leading = careers.role.leading or (careers.name, careers.plan)
        decrements = Decrements(self._assumptions, leading, name, employee.is_female)
        choice = decrements.refund_choice(self._refund_is_better)
        self._rules = ExitRules(decrements, self.prices.dying, choice)

    def _refund_is_better(self, due: Entitlement, refund: Entitlement) -> Quantity:
        kept, taken = (
            self.prices.price(Exit(Cause.WITHDRAWAL, 1.0, each), self._date)
            for each in (due, refund)
        )
        return below(kept.value, taken.value)

    def leaving_today(self) -> list[Exit]:
        """Give the exits of a member who stops work today."""
        cause = Cause.RETIREMENT if self.ledger.eligibility.clauses else Cause.WITHDRAWAL
        return self.settled(exits_by(cause, 1.0, self.ledger, self._rules.takes_refund))

    def years(self) -> Iterator[CareerYear]:
        """Go through the periods."""
        for year in career_years(self.ledger, self.employee, self._assumptions, self._rules):
            self.pay.advance(year.step)
            yield year

    def ending(self, year: CareerYear, *, is_last: bool) -> list[Exit]:
        """Give the exits at the end of the latest period."""
        self._date = RETIREMENT_AGE if is_last else year.step.number + 1
        return self.settled(year.exits(is_last=is_last))

    def employer_pays(self, year: CareerYear) -> Quantity:
        """Give the employer's contributions to an account, less forfeitures, for one who works."""
        ledger = self.ledger
        assert isinstance(ledger, AccountLedger)
        leaving = year.chances(is_last=False).get(Cause.WITHDRAWAL, 0.0)
        lost = (ledger.balance() - ledger.benefit(Cause.WITHDRAWAL).lump_sum) * leaving
        paid = sum((each.total - each.own for each in ledger.contributions), 0.0)
        return paid - lost / maximum(year.in_service, 1e-300)

    def settled(self, exits: Iterable[Exit]) -> list[Exit]:
        """Pay an account out at once, except a leaver's, which earns interest until retirement."""
        if isinstance(self.ledger, PensionLedger):
            return list(exits)
        ahead = self._lanes["account_growth"] / self.ledger.growth_so_far
        return [
            each._replace(
                due=each.due.grown(ahead)
                if each.cause is Cause.WITHDRAWAL
                else Entitlement(cash=each.due.lump_sum)
            )
            for each in exits
        ]
