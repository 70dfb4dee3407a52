"""The values and cash flows of any members of one plan."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pension_core.columns import add_to_cells
from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.expected.lanes import (
    LaneRunner,
    employee_columns,
    period_counts,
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
from pensionsim.engines.valuation.entry_age import EntryAgeRates
from pensionsim.engines.valuation.flow_layout import FlowLayout
from pensionsim.engines.valuation.lane_inputs import LaneInputs
from pensionsim.engines.valuation.pensioners import value_pensioners
from pensionsim.engines.valuation.support import check_members, payees_of
from pensionsim.inputs.member import Members, Status
from pensionsim.model.prices.pension_forms import PensionForms
from pensionsim.model.prices.tables import Lives, PriceTables
from pensionsim.model.quantities import Quantity
from pensionsim.model.timeline import INSTANT

_SERVICE_STEP = 12  # years; pay is cast back over the most service in a chunk, rounded up to this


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

    @classmethod
    def of_nothing(cls, size: int, *, in_full: bool) -> "PlanValues":
        """Give columns of 0 for this many rows."""
        names = (*RESULTS["full"][:-5], "entry_age_rate") if in_full else ()
        columns = {name: np.zeros(size) for name in (*names, *RESULTS["brief"])}
        return cls(columns, CashFlows.of(*np.zeros((2, 1, 1))) if in_full else None)

    def with_rows(self, rows: Any, part: "PlanValues") -> "PlanValues":
        """Write the values of some rows into the columns, and add their cash flows."""
        for name in self.columns.keys() & part.columns.keys():
            self.columns[name][rows] = part.columns[name]
        if self.cash_flows is None or part.cash_flows is None:
            return self
        return PlanValues(self.columns, self.cash_flows + part.cash_flows)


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
        self.inputs = LaneInputs(self.careers)
        self._entry_age_rates = EntryAgeRates(self.careers, self.inputs)
        self._runners: dict[tuple[Detail, int, bool], LaneRunner] = {}

    def __call__(
        self, members: Members, basis: int = 0, *, in_full: bool = True, joins_in: int = 0
    ) -> PlanValues:
        """Value members of any status.

        Those who join some whole years from now are given as they will be then. Their values are
        still as of today, and their cash flows by year from today.
        """
        return self.on_bases(members, {basis: in_full}, joins_in)[0]

    @np.errstate(over="ignore", invalid="ignore")  # an overflow is refused below
    def on_bases(
        self, members: Members, in_full: Mapping[int, bool], joins_in: int = 0
    ) -> list[PlanValues]:
        """Do the same on several bases: each in full, or in brief."""
        whole = [PlanValues.of_nothing(len(members), in_full=full) for full in in_full.values()]
        everyone = Lives.of(members, joins_in)
        for status, rows, on_birthday in _alike(members, everyone):
            some, lives = members.take(rows), everyone.take(rows)
            check_members(self.careers, status, some, lives)
            if status is Status.ACTIVE:
                inputs = self.inputs(employee_columns(some), lives, list(in_full))
                found = [
                    self._actives(some, lanes, lives, basis, full, on_birthday, joins_in)
                    for lanes, (basis, full) in zip(inputs, in_full.items(), strict=True)
                ]
            else:
                found = list(self._pensioners(status, some, lives, in_full))
            whole = [each.with_rows(rows, part) for each, part in zip(whole, found, strict=True)]
        for each in whole:
            if not np.isfinite(each.columns["pvfb"] + each.columns["accrued_liability"]).all():
                problem = "the value overflows; check the growth of pay, past and future"
                raise InputError(problem, "pay")
        return whole

    def _pensioners(
        self, status: Status, members: Members, lives: Lives, in_full: Mapping[int, bool]
    ) -> Iterator[PlanValues]:
        by_basis, paid = value_pensioners(
            self.tables, list(in_full), status, members, lives, with_flows=any(in_full.values())
        )
        accrued = ("accrued_liability", *(f"accrued_liability_{each}" for each in METHODS))
        for values, full in zip(by_basis, in_full.values(), strict=True):
            columns = dict.fromkeys(("pvfb", "leaving_value", *accrued), values)
            yield PlanValues(columns, CashFlows.of(np.zeros((1, 1)), paid) if full else None)

    def _actives(
        self,
        members: Members,
        lanes: dict[str, Floats],
        lives: Lives,
        basis: int,
        in_full: bool,
        on_birthday: bool,
        joins_in: int,
    ) -> PlanValues:
        rates = np.zeros(len(members))
        if self.method == "entry_age" or (in_full and self._all_methods):
            rates = self._entry_age_rates(lanes, lives, basis, on_birthday=on_birthday)
        lanes["entry_age_rate"], counts = rates, period_counts(lanes)
        detail: Detail = "full" if in_full else "brief"
        key = detail, _SERVICE_STEP * math.ceil(members.service.max() / _SERVICE_STEP), on_birthday
        runner = self._runners.setdefault(key, LaneRunner(partial(self.careers.costs, *key)))
        if not in_full:
            found = runner.run(lanes, counts, lanes["cell"])
            return PlanValues(dict(zip(RESULTS[detail], found, strict=True)), None)

        layout = FlowLayout(self.tables, lives, joins_in)
        lanes["flow_cell"] = layout.first_cells() + lanes["whole_age"]
        results = np.empty((len(RESULTS[detail]), len(members)))
        for rows, block, reading in runner.blocks(lanes, counts, lanes["cell"]):
            assert isinstance(reading, CareerReading)
            results[:, rows] = block[: len(results)]
            weight, later = members.weight[rows], lanes["later_share"][rows]
            add_to_cells(block, reading.entries, weight, weight * later, layout.sums)
        columns = dict(zip(RESULTS[detail], results, strict=True), entry_age_rate=rates)
        for method in METHODS:  # valued at the start of the year
            columns[f"normal_cost_{method}"] /= self._forms.discounts[basis].at(joins_in)
        columns |= {n: columns[f"{n}_{self.method}"] for n in ("accrued_liability", "normal_cost")}
        return PlanValues(columns, layout.cash_flows(members, columns))


def _alike(members: Members, lives: Lives) -> Iterator[tuple[Status, Any, bool]]:
    """Give the rows of each status, with apart those actives who retire on a birthday to come.

    All their periods but the first are whole years, which is much less work. The rows are in order
    of sex and generation, so that tables are read in order.
    """
    ages = members.retirement_age
    on_birthday = (ages == np.rint(ages)) & (ages > members.age + INSTANT)
    kinds = on_birthday.astype(np.intp)
    if members.status is not None:
        kinds = np.where(members.status, 2 * members.status, kinds)
    order = np.argsort(lives.cohorts.astype(np.int16), kind="stable")
    kinds = kinds[order]
    for kind in np.flatnonzero(np.bincount(kinds)).tolist():
        yield Status(kind // 2), order[kinds == kind], bool(kind % 2)
