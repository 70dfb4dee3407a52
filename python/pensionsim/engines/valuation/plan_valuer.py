"""The values and cash flows of any members of one plan."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from pension_core.columns import add_to_cells
from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.expected.lanes import (
    LaneRunner,
    employee_columns,
    period_counts,
    run_on_lanes,
)
from pensionsim.engines.valuation.actives import (
    METHODS,
    ONLY_PLAN,
    RESULTS,
    ActiveCareers,
    CareerReading,
    Detail,
    PlanRole,
    ValuedPlan,
)
from pensionsim.engines.valuation.cash_flows import CashFlows
from pensionsim.engines.valuation.cost_methods import CostMethod
from pensionsim.engines.valuation.exit_prices import FIRST_PENSION_CELL, FUTURE_PAYEES, Flow
from pensionsim.engines.valuation.pensioners import value_pensioners
from pensionsim.engines.valuation.support import check_members, payees_of, scales_with_pay
from pensionsim.inputs.member import Members, Status
from pensionsim.inputs.plans.accounts import CashBalance
from pensionsim.model.cash_flows import added_by_year
from pensionsim.model.eligibility import Eligibility
from pensionsim.model.prices.pension_forms import Payee, PensionForms
from pensionsim.model.prices.tables import YEARS, Lives, PriceTables
from pensionsim.model.quantities import Quantity
from pensionsim.model.timeline import INSTANT

_SERVICE_STEP = (
    12  # years; careers are recorded for the most service in a chunk, rounded up to this
)
_COHORT_CELLS = len(FUTURE_PAYEES) * YEARS


@dataclass(frozen=True)
class PlanValues:
    """Present values for one person of each row, and the cash flows of them all, weighted.

    In brief, the columns are `pvfb`, `accrued_liability` and `normal_cost`, and there are no cash
    flows. In full there are also `pvfs`, this year's `payroll` and `member_contributions`, the
    `leaving_value` of stopping work today, `entry_age_rate`, `pvfb_CAUSE`, and
    `accrued_liability_METHOD` and `normal_cost_METHOD`.
    """

    columns: dict[str, Floats]
    cash_flows: CashFlows | None


class PlanValuer:
    """Values members of one plan on any of the bases of `forms`. Threads may share it.

    Parameters
    ----------
    pay_timing : float
        The share of a year that has passed when its pay and contributions fall.
    all_methods : bool
        If false, the entry age method is left out unless it is `method`.
    premium : callable, optional
        For market values, as in `PayView`.
    """

    def __init__(
        self,
        name: str,
        plan: ValuedPlan,
        forms: PensionForms,
        *,
        pay_timing: float,
        method: CostMethod,
        all_methods: bool = True,
        premium: Callable[[Quantity], Quantity] | None = None,
        role: PlanRole = ONLY_PLAN,
    ) -> None:
        self.plan, self.method, self._forms, self._all_methods = plan, method, forms, all_methods
        self.tables = PriceTables(forms, payees_of(plan, forms.assumptions), pay_timing)
        self.careers = ActiveCareers(
            name=name,
            plan=plan,
            tables=self.tables,
            pay_timing=pay_timing,
            method=method,
            premium=premium,
            role=role,
        )
        self._runners: dict[tuple[Detail, int], LaneRunner] = {}

    @np.errstate(over="ignore", invalid="ignore")  # an overflow is refused below
    def __call__(
        self, members: Members, basis: int = 0, *, in_full: bool = True, joins_in: int = 0
    ) -> PlanValues:
        """Value members of any status.

        Those who join some whole years from now are given as they will be then. Their values are
        still as of today, and their cash flows by year from today.
        """
        names = (*RESULTS["full"][:-5], "entry_age_rate") if in_full else ()
        columns = {name: np.zeros(len(members)) for name in (*names, *RESULTS["brief"])}
        flows = [CashFlows.of(np.zeros((1, 1)), np.zeros((1, 1)))]
        for status, rows in members.by_status():
            some = members.take(rows)
            check_members(self.careers, status, some)
            if status is Status.ACTIVE:
                found = self._actives(some, basis, in_full, joins_in)
                flows += [found.cash_flows] if found.cash_flows else []
                own = found.columns
            else:
                values, paid = value_pensioners(
                    self.tables, basis, status, some, with_flows=in_full
                )
                flows.append(CashFlows.of(np.zeros((1, 1)), paid))
                accrued = ("accrued_liability", *(f"accrued_liability_{each}" for each in METHODS))
                own = dict.fromkeys(("pvfb", "leaving_value", *accrued), values)
            for name in columns.keys() & own.keys():
                columns[name][rows] = own[name]
        if not np.isfinite(columns["pvfb"] + columns["accrued_liability"]).all():
            raise InputError("the value overflows; check the growth of pay, past and future", "pay")
        return PlanValues(columns, reduce(CashFlows.__add__, flows) if in_full else None)

    def _actives(self, members: Members, basis: int, in_full: bool, joins_in: int) -> PlanValues:
        lives = Lives.of(members, joins_in)
        today = self.lanes(members, lives, basis, joins_in)
        most_service = _SERVICE_STEP * math.ceil(members.service.max() / _SERVICE_STEP)
        today["entry_age_rate"] = np.zeros(len(members))
        if self.method == "entry_age" or (in_full and self._all_methods):
            today["entry_age_rate"] = self._entry_age_rates(today, lives, basis, most_service)
        counts, cohorts = period_counts(today), lives.distinct()
        if not in_full:
            found = self._runner("brief", most_service).run(today, counts, today["cell"])
            return PlanValues(dict(zip(RESULTS["brief"], found, strict=True)), None)

        today["flow_cell"] = cohorts.places_of(lives) * _COHORT_CELLS + today["whole_age"]
        sums = np.zeros((FIRST_PENSION_CELL + len(cohorts.sex) * _COHORT_CELLS, 2))
        results = np.empty((len(RESULTS["full"]), len(members)))
        blocks = self._runner("full", most_service).blocks(today, counts, today["cell"])
        for rows, block, reading in blocks:
            assert isinstance(reading, CareerReading)
            results[:, rows] = block[: len(results)]
            weight, later = members.weight[rows], today["later_share"][rows]
            add_to_cells(block, reading.entries, weight, weight * later, sums)
        columns = dict(zip(RESULTS["full"], results, strict=True))
        for method in METHODS:  # valued at the start of the year
            columns[f"normal_cost_{method}"] /= self._forms.discounts[basis].at(joins_in)
        columns |= {n: columns[f"{n}_{self.method}"] for n in ("accrued_liability", "normal_cost")}
        columns["entry_age_rate"] = today["entry_age_rate"]
        flows = self._on_birthdays(sums, cohorts, joins_in)
        return PlanValues(columns, flows + self._off_birthdays(members, lives, columns, joins_in))

    def _runner(self, detail: Detail, most_service: int) -> LaneRunner:
        walk = partial(self.careers.costs, detail, most_service)
        return self._runners.setdefault((detail, most_service), LaneRunner(walk))

    def lanes(
        self, members: Members, lives: Lives, basis: int = 0, joins_in: int = 0
    ) -> dict[str, Floats]:
        """Give the inputs of each active member's lane.

        Besides the member's own, they are the prices of what falls today or at the retirement age
        (`today_` and `final_`), the chance of dying in the last period, and the share of leavers
        who are `alive` at those two dates.
        """
        tables, shift = self.tables, self._forms.shifts[basis]
        lanes = employee_columns(members)
        age, years = members.age, lanes["horizon"] + joins_in
        final_age = age + lanes["horizon"]
        oldest = max(math.ceil(final_age.max()), Eligibility(self.plan).latest_start)
        tables.fill(basis, lives.distinct(), int((age - members.service).min()), oldest)
        last_birthday = np.maximum(np.ceil(final_age - INSTANT) - 1, 0)
        lanes |= {
            "last_dying": tables.dying_between(basis, lives, last_birthday, final_age),
            "alive": tables.alive(basis, lives, age, is_deferred=True),
            "final_alive": tables.alive(basis, lives, final_age, is_deferred=True),
            "final_discount": tables.cash_prices(basis, years),
            "today_RETIREE": np.zeros(len(members)),
        }
        for payee in tables.payees:
            lanes[f"final_{payee.name}"] = tables.pension_prices(
                basis, payee, lives, final_age, years
            )
        if Payee.RETIREE in tables.payees:
            rows = Eligibility(self.plan).flags(age, members.service)
            if rows.any():
                now = np.full(np.count_nonzero(rows), float(joins_in))
                prices = tables.pension_prices(
                    basis, Payee.RETIREE, lives.take(rows), age[rows], now
                )
                lanes["today_RETIREE"][rows] = prices
        if self._forms.assumptions.inflation or getattr(self.plan, "max_pay_indexation", 0):
            lanes["starts_in"] = np.full(len(members), float(joins_in))
        settings = {"extra_raise": shift.pay} if any(s.pay for s in self._forms.shifts) else {}
        if self.careers.premium:
            settings |= {n: getattr(shift, n) for n in ("is_priced", "level_bump", "drift_bump")}
        lanes |= {name: np.full(len(members), float(number)) for name, number in settings.items()}
        return self._from_start(lanes, lives, basis)

    def _from_start(self, lanes: dict[str, Floats], lives: Lives, basis: int) -> dict[str, Floats]:
        """Add the inputs that depend on the day on which a lane's career starts.

        `cell` is the lane's place in the tables. A birthday comes sooner than they have it by the
        time since the last, for which `sooner_growth` and `later_share` allow.
        """
        age, whole_age, discount = lanes["age"], lanes["whole_age"], self._forms.discounts[basis]
        first_end = np.minimum(whole_age + 1, age + lanes["horizon"])
        lanes = lanes | {
            "cell": self.tables.first_cells(basis, lives) + whole_age,
            "first_dying": self.tables.dying_between(basis, lives, age, first_end),
            "sooner_growth": discount.at(whole_age - age),
            "later_share": discount.later_share(whole_age + 1 - age),
        }
        if isinstance(self.plan, CashBalance):
            walk = self.careers.account_growth
            lanes["account_growth"] = run_on_lanes(walk, lanes, period_counts(lanes))[0]
        return lanes

    def _entry_age_rates(
        self, today: dict[str, Floats], lives: Lives, basis: int, most_service: int
    ) -> Floats:
        """Give the level share of pay that would have paid for each member's benefits from hire."""
        service, salary = today["service"], today["salary"]
        if not scales_with_pay(self.plan):
            walk = partial(self.careers.pay_at_hire, most_service)
            salary = run_on_lanes(walk, today, np.ones(len(service), np.intp))[0]
        built_up = ("service", "balance", "states_average", "states_paid_in")
        entry = today | dict.fromkeys(built_up, np.zeros(len(service)))
        entry |= {
            "age": today["age"] - service,
            "whole_age": np.floor(today["age"] - service + INSTANT),
            "horizon": today["horizon"] + service,
            "salary": salary,
        }
        if "starts_in" in today:
            entry["starts_in"] = today["starts_in"] - service
        entry = self._from_start(entry, lives, basis)
        runner = self._runner("from_entry", 0)
        benefits, payroll = runner.run(entry, period_counts(entry), entry["cell"])
        return np.asarray(
            np.divide(benefits, payroll, out=np.zeros(len(service)), where=payroll > 0)
        )

    def _on_birthdays(self, sums: Floats, cohorts: Lives, joins_in: int) -> CashFlows:
        """Lay out what the lanes added up. The second sum is the part that falls a year later."""
        whole, later = sums[:FIRST_PENSION_CELL].T.reshape(2, len(Flow), YEARS)
        yearly = whole.copy()
        yearly[Flow.LUMP_SUMS] = self._by_year_end(whole[Flow.LUMP_SUMS], later[Flow.LUMP_SUMS])
        yearly[Flow.NORMAL_COST] /= self._forms.discounts[0].at(np.arange(YEARS) + joins_in)
        pensions = np.zeros((1, 1))
        by_payee = sums[FIRST_PENSION_CELL:].reshape(len(cohorts.sex), len(FUTURE_PAYEES), YEARS, 2)
        for payee in self.tables.payees:
            cohort, age = np.nonzero(by_payee[:, payee, :, 0])
            whole, later = by_payee[cohort, payee, age].T
            lives = cohorts.take(np.tile(cohort, 2))
            year = (age - cohorts.generation[cohort]).astype(np.intp)
            years, amounts = np.append(year - 1, year), np.append(whole - later, later)
            paid = self.tables.payments(payee, lives, np.tile(age + 0.0, 2), years, amounts)
            pensions = added_by_year(pensions, paid)
        return CashFlows.of(np.pad(yearly, [(0, 0), (joins_in, 0)]), pensions)

    def _by_year_end(self, whole: Floats, later: Floats) -> Floats:
        """Give lump sums by year, from those by birthday; one that is paid today is in year 0.

        The part of the first birthday's that would fall today is carried to the year's end.
        """
        by_year = np.append(later[1:], 0.0) + np.append((whole - later)[2:], [0.0, 0.0])
        by_year[0] += whole[0] + (whole[1] - later[1]) / float(self._forms.discounts[0].at(1.0))
        return np.asarray(by_year)

    def _off_birthdays(
        self, members: Members, lives: Lives, columns: dict[str, Floats], joins_in: int
    ) -> CashFlows:
        """Lay out what starts today, and what starts or is paid at the retirement age."""
        tables, weight = self.tables, members.weight
        horizon = np.maximum(members.retirement_age - members.age, 0.0)
        starts = [(each, horizon, columns.pop(f"final_{each.name}")) for each in FUTURE_PAYEES]
        starts.append((Payee.RETIREE, np.zeros(len(members)), columns.pop("pension_today")))
        pensions = np.zeros((1, 1))
        for payee, wait, amounts in starts:
            paid = tables.payments_from(
                payee, lives, members.age + wait, wait + joins_in, amounts * weight
            )
            pensions = added_by_year(pensions, paid)
        money = columns.pop("final_money") * weight
        year, share = self._forms.discounts[0].split(horizon)
        birthday = np.where(horizon > INSTANT, year + 1, 0)
        whole, later = (np.bincount(birthday, each, YEARS) for each in (money, money * share))
        yearly = np.zeros((len(Flow), YEARS + joins_in))
        yearly[Flow.LUMP_SUMS, joins_in:] = self._by_year_end(
            whole.astype(float), later.astype(float)
        )
        return CashFlows.of(yearly, pensions)
