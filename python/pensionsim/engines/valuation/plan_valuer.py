"""The values and cash flows of any members of one plan."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.cells import in_order_of
from pensionsim.engines.expected.lanes import most_service_of
from pensionsim.engines.valuation.actives import (
    BRIEF_RESULTS,
    FULL_RESULTS,
    METHODS,
    ONLY_PLAN,
    ActiveCareers,
    Bases,
    PlanRole,
    ValuedPlan,
)
from pensionsim.engines.valuation.career_runs import CareerRuns
from pensionsim.engines.valuation.cash_flows import CashFlows
from pensionsim.engines.valuation.cost_methods import CostMethod
from pensionsim.engines.valuation.flow_layout import FlowLayout
from pensionsim.engines.valuation.lane_inputs import LaneInputs
from pensionsim.engines.valuation.pensioners import value_pensioners
from pensionsim.engines.valuation.support import check_members, payees_of
from pensionsim.inputs.member import Members, Status
from pensionsim.model.prices.pension_forms import PensionForms
from pensionsim.model.prices.tables import YEARS, Lives, PriceTables
from pensionsim.model.quantities import Quantity
from pensionsim.model.timeline import INSTANT


@dataclass(frozen=True)
class PlanValues:
    """Present values for one person of each row, and the cash flows of them all, weighted.

    In brief, the columns are `pvfb`, `pvfs`, `accrued_liability` and `normal_cost`, and there are
    no cash flows. In full there are also this year's `payroll` and `member_contributions`, the
    `leaving_value` of stopping work today, `pvfb_CAUSE`, and `accrued_liability_METHOD` and
    `normal_cost_METHOD`.
    """

    columns: dict[str, Floats]
    cash_flows: CashFlows | None

    @classmethod
    def of_nothing(cls, size: int, *, in_full: bool) -> "PlanValues":
        """Give columns of 0 for this many rows."""
        names = {*BRIEF_RESULTS, *(FULL_RESULTS if in_full else ())}
        columns = dict(zip(sorted(names), np.zeros((len(names), size)), strict=True))
        return cls(columns, CashFlows.of(*np.zeros((2, 1, 1))) if in_full else None)

    def with_rows(self, rows: NDArray[np.intp], part: "PlanValues") -> "PlanValues":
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
        self._runs: dict[object, CareerRuns] = {}  # by their arguments and the members' columns

    def __call__(
        self, members: Members, basis: int = 0, *, in_full: bool = True, joins_in: int = 0
    ) -> PlanValues:
        """Value members of any status.

        Those who join some whole years from now are given as they will be then. Their values are
        still as of today, and their cash flows by year from today.
        """
        return self.on_bases(members, {basis: in_full}, joins_in)[0]

    def on_bases(
        self, members: Members, in_full: Mapping[int, bool], joins_in: int = 0
    ) -> list[PlanValues]:
        """Do the same on several bases: each in full, or in brief."""
        whole = [PlanValues.of_nothing(len(members), in_full=full) for full in in_full.values()]
        for rows, found in self.by_kind(members, in_full, joins_in):
            whole = [each.with_rows(rows, part) for each, part in zip(whole, found, strict=True)]
        return whole

    def by_kind(
        self, members: Members, in_full: Mapping[int, bool], joins_in: int = 0
    ) -> Iterator[tuple[NDArray[np.intp], list[PlanValues]]]:
        """Give `on_bases` for some rows at a time, without the columns that are 0 for them."""
        everyone = Lives.of(members, joins_in)
        # Text is slow to take, and is not needed here.
        members = replace(members, id=np.arange(len(members)), groups={}, plan=None)
        for status, rows, on_birthday in _alike(members, everyone):
            some, lives = members.take(rows), everyone.take(rows)
            check_members(self.careers, status, some, lives)
            with np.errstate(over="ignore", invalid="ignore"):
                if status is Status.ACTIVE:
                    bases = tuple(in_full.items())
                    found = self._actives(some, lives, bases, on_birthday, joins_in)
                else:
                    found = list(self._pensioners(status, some, lives, in_full))
                sums = [each.columns["pvfb"] + each.columns["accrued_liability"] for each in found]
            if not all(np.isfinite(each).all() for each in sums):
                problem = "the value overflows; check the growth of pay, past and future"
                raise InputError(problem, "pay")
            yield rows, found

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
        self, members: Members, lives: Lives, bases: Bases, on_birthday: bool, joins_in: int
    ) -> list[PlanValues]:
        own = self.inputs.own(members, lives)
        key = bases, most_service_of(members.service), on_birthday
        runs = self._runs.setdefault((*key, *own), CareerRuns(self.careers, self.inputs, *key))
        layouts = {
            basis: FlowLayout(self.tables, members, lives, joins_in)
            for basis, in_full in bases
            if in_full
        }
        rates = np.zeros((len(bases), len(members)))
        if self.method == "entry_age" or (layouts and self._all_methods):
            rates = runs.entry_age_rates(own, lives)
        found = []
        for basis, columns in runs.results(own, lives, rates, layouts).items():
            if basis not in layouts:
                found.append(PlanValues(columns, None))
                continue
            for method in METHODS:  # valued at the start of the year
                columns[f"normal_cost_{method}"] /= self._forms.discounts[basis].at(joins_in)
            columns |= {
                n: columns[f"{n}_{self.method}"] for n in ("accrued_liability", "normal_cost")
            }
            found.append(PlanValues(columns, layouts[basis].cash_flows(columns)))
        return found


def _alike(members: Members, lives: Lives) -> Iterator[tuple[Status, NDArray[np.intp], bool]]:
    """Give the rows of each status, with apart those actives who retire on a birthday to come.

    All their periods but the first are whole years, which is much less work. The rows are in order
    of the years that are left to work, sex, generation and service, so that neighbours read the
    same cells of the tables.
    """
    ages = members.retirement_age
    on_birthday = (ages == np.rint(ages)) & (ages > members.age + INSTANT)
    kinds = on_birthday.astype(np.intp)
    if members.status is not None:
        kinds = np.where(members.status, 2 * members.status, kinds)
    left = np.nan_to_num(np.ceil(ages - INSTANT) - np.floor(members.age + INSTANT)) * (kinds < 2)
    ranks = (kinds * YEARS + np.maximum(left, 1).astype(np.intp)) * (lives.cohorts.max() + 1)
    ranks = (ranks + lives.cohorts) * YEARS + np.nan_to_num(members.service).astype(np.intp)
    counts = np.bincount(kinds)
    for kind, rows in enumerate(np.split(in_order_of(ranks), np.cumsum(counts)[:-1])):
        if len(rows):
            yield Status(kind // 2), rows, bool(kind % 2)
