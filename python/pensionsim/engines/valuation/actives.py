"""Active members, each on a lane of their plan's ledger, from today and from entry."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from operator import itemgetter
from typing import TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from pensionsim.engines.expected.careers import CareerYear, ExitRules, career_steps, career_years
from pensionsim.engines.expected.economy import CurveEconomy
from pensionsim.engines.expected.lanes import employee_on
from pensionsim.engines.expected.pay import ExpectedSalary, PayView
from pensionsim.engines.valuation.cost_methods import CareerCosts, CostMethod
from pensionsim.engines.valuation.exit_prices import TODAY, ExitPrices, FlowEntry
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
# The names of a career's results, in brief and in full. The last of those are for `FlowLayout`.
BRIEF_RESULTS = ("pvfb", "pvfs", "accrued_liability", "normal_cost")
FULL_RESULTS = (
    *("pvfb", "pvfs", "payroll", "member_contributions", "leaving_value"),
    *(f"pvfb_{cause}" for cause in Cause),
    *(f"{name}_{method}" for name in ("accrued_liability", "normal_cost") for method in METHODS),
)
_OFF_BIRTHDAYS = ("final_RETIREE", "final_DISABLED", "final_SPOUSE", "final_money", "pension_today")
Bases: TypeAlias = tuple[tuple[int, bool], ...]  # each, and whether it is wanted in full
_Results: TypeAlias = tuple[list[Quantity], list[FlowEntry]]


def result_names(in_full: bool) -> tuple[str, ...]:
    """Name the rows of one basis in a `CareerReading`."""
    return FULL_RESULTS + _OFF_BIRTHDAYS if in_full else BRIEF_RESULTS


class CareerReading(list[Quantity]):
    """A career's results on each basis in turn, followed by the amounts and cells of its flows.

    `entries` has an array for each basis, as `add_to_cells` takes it.
    """

    def __init__(self, by_basis: Sequence[_Results]) -> None:
        super().__init__(each for results, _ in by_basis for each in results)
        self.entries = [self._laid_out(flows) for _, flows in by_basis]

    def _laid_out(self, flows: Sequence[FlowEntry]) -> NDArray[np.int64]:
        cells = {id(each.cell): each.cell for each in flows if each.cell is not None}
        rows = {key: row for row, key in enumerate(cells, len(self))}
        entries = [
            (row, rows.get(id(each.cell), -1), each.offset)
            for row, each in enumerate(flows, len(self) + len(cells))
        ]
        self += [*cells.values(), *(each.amount for each in flows)]
        return np.array(sorted(entries, key=itemgetter(1)), np.int64).reshape(-1, 3)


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

    @property
    def need_start(self) -> bool:
        """Whether it matters in which year a career starts."""
        return bool(self.assumptions.inflation or getattr(self.plan, "max_pay_indexation", 0))

    def salary(self, basis: int, employee: Employee) -> ExpectedSalary:
        """Give the lanes' pay on a basis."""
        shift = self.tables.forms.shifts[basis]
        view = PayView(
            extra_raise=shift.pay,
            level_bump=below(0.0, employee.horizon) * shift.level_bump,
            drift_bump=shift.drift_bump,
        )
        if self.premium and shift.is_priced:
            view = replace(view, premium=self.premium)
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
        self, bases: Bases, most_service: int, on_birthday: bool, lanes: Lanes
    ) -> Iterator[Callable[[], Sequence[Quantity]]]:
        """Walk through the careers on all bases abreast, so that what they share is done once."""
        walks = [
            self._costs(PricedCareer(self, basis, lanes, most_service, on_birthday), in_full)
            for basis, in_full in bases
        ]
        for reads in zip(*walks, strict=True):
            yield partial(_reading_of, reads)

    def _costs(self, career: "PricedCareer", in_full: bool) -> Iterator[Callable[[], _Results]]:
        ledger, employee = career.ledger, career.employee
        if not self.role.membership.is_first:  # so no part of it is put down to past service
            employee = replace(employee, service=0.0)
        costs = CareerCosts(career.prices, employee, ledger.earned())
        leaving = costs.forked()
        leaving.add_exits(career.leaving_today(), TODAY)

        def read() -> _Results:
            last = costs.forked()
            last.finish(year, career.ending(year, is_last=True))
            return self._results(last, career.entry_age_rate, leaving.value, in_full)

        for year in career.years():
            number = year.step.number
            costs.add_exits(career.settled(year.retiring), number)
            paid_in = sum((each.own for each in ledger.contributions), 0.0)
            if self.role.counts_employer:
                paid_in = career.employer_pays(year)
            costs.add_year(year, career.pay.average(), paid_in, ledger.earned())
            yield read
            costs.add_exits(career.ending(year, is_last=False), number + 1)

    def _results(
        self, costs: CareerCosts, rate: Quantity, leaving_value: Quantity, in_full: bool
    ) -> _Results:
        future_payroll, methods = costs.future_payroll, METHODS if in_full else [self.method]
        by_method = [
            *(costs.accrued_liability(method, rate) for method in methods),
            *(next(costs.normal_costs(method, rate)) for method in methods),
        ]
        if not in_full:
            return [costs.value, future_payroll, *by_method], []
        results = [
            *(costs.value, future_payroll, next(costs.payroll()), next(costs.contributions())),
            *(leaving_value, *costs.by_cause.values(), *by_method),
            *(*costs.final_pensions, costs.final_money, costs.pension_today),
        ]
        return results, costs.all_flows(self.method, rate)

    def pay_at_hire(
        self, bases: Sequence[int], most_service: int, lanes: Lanes
    ) -> Iterator[Callable[[], Sequence[Quantity]]]:
        """Cast pay back to the day of hire, on each basis."""
        employee, levels = employee_on(lanes, most_service), []
        for basis in bases:
            pay, level = self.salary(basis, employee).pensionable(None), employee.salary
            for back, past in enumerate(pay.past(-employee.service, 0.0, most_service)):
                has_worked = below(past.start + INSTANT, past.end)
                level = where(has_worked, pay.rate(-back, past.start), level)
            levels.append(level)
        yield lambda: levels

    def account_growth(self, lanes: Lanes) -> Iterator[Callable[[], Sequence[Quantity]]]:
        """Give what 1 in an account grows to by the retirement age."""
        employee = employee_on(lanes, 0)
        ledger = self.ledger(lanes, self.salary(0, employee))
        assert isinstance(ledger, AccountLedger)
        for career in career_steps(employee):
            ledger.advance(career)
            yield lambda: [ledger.growth_so_far]


def _reading_of(reads: Iterable[Callable[[], _Results]]) -> CareerReading:
    return CareerReading([read() for read in reads])


class PricedCareer:
    """The ledger, the chances and the prices of the members on some lanes."""

    def __init__(
        self,
        careers: ActiveCareers,
        basis: int,
        lanes: Lanes,
        most_service: int,
        on_birthday: bool = False,
    ) -> None:
        self._lanes, self._assumptions = lanes, careers.assumptions
        self.employee = employee = replace(
            employee_on(lanes, most_service),
            retires_on_birthday=on_birthday,
            salary=lanes.get(f"salary {basis}", lanes["salary"]),  # which may be cast back to hire
        )
        self.entry_age_rate = lanes.get(f"entry_age_rate {basis}", 0.0)
        salary = careers.salary(basis, employee)
        self.ledger, self.pay = careers.ledger(lanes, salary), salary.pensionable(None)
        self.prices = ExitPrices(careers.tables, basis, lanes, employee)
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
        number = year.step.number
        self._date = self.prices.last_date(number) if is_last else number + 1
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
