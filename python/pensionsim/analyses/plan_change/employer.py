"""The employer's side of a change: its cost before and after, and the cash in each year."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pensionsim.analyses.plan_change.changes import EXTRA, Change
from pensionsim.base.schedule import Floats
from pensionsim.engines.costs import CostFinder
from pensionsim.engines.costs.records import CashTally, EmployerCosts
from pensionsim.engines.dispatch.many_members import Columns
from pensionsim.engines.selection.dispatcher import NoExactAnswer
from pensionsim.framework import workforce
from pensionsim.framework.workforce import ChunkResult, YearlySums
from pensionsim.inputs.benefit_requests import Deposit, Payout, Request
from pensionsim.inputs.member import Members
from pensionsim.model.interest.curves import discount
from pensionsim.model.timeline import INSTANT

if TYPE_CHECKING:
    import pandas as pd


_CASH = ("payroll", "cash_before", "cash_after")


def cost_finder(request: Request, changes: Collection[Change]) -> CostFinder:
    """Prepare to cost the old plan, and then what follows it under each change."""
    payouts = [Payout(each.costed.frozen) for each in changes] + [each.costed for each in changes]
    return CostFinder(request, payouts + [EXTRA for each in changes if each.has_extra])


@dataclass(frozen=True)
class EmployerSide:
    """What the plans cost for some members, of whom only those who are `active` have a cost."""

    members: Members
    active: NDArray[np.bool_] | slice
    old: Payout
    costs: EmployerCosts
    makeup_price: Floats | float  # today, of a make-up of 1
    cash: YearlySums

    @classmethod
    def of(
        cls,
        find_costs: CostFinder,
        members: Members,
        makeup: Deposit,
        after: Mapping[Payout, Floats | float],
    ) -> EmployerSide | None:
        """Cost the plans, and the cash for the payouts that members have `after` the change.

        There is none without rates, or if only simulation could give it and is ruled out.
        """
        request, old = find_costs.request, find_costs.payouts[0]
        if request.assumptions.rates is None:
            return None
        is_active = ~workforce.is_retired(members)
        active = slice(None) if is_active.all() else is_active
        rows = active if is_active.any() else slice(1)  # as `working` picks them
        groups, chosen = workforce.group_numbers(members.take(rows))
        held = {payout: np.broadcast_to(n, len(members))[rows] for payout, n in after.items()}
        tally = CashTally((members.weight * is_active)[rows], groups, [{old: 1.0}, held])
        try:
            costs = find_costs(workforce.working(members), tally)
        except NoExactAnswer:
            return None
        sums = dict(zip(_CASH, tally.tables(), strict=True))
        cash = YearlySums(np.tile(np.arange(len(members))[rows][chosen], 2), sums)
        price: Floats | float = 1.0
        if makeup.waits:
            paid_at = np.minimum(np.floor(members.age + INSTANT) + 1, members.retirement_age)
            price = discount(request.assumptions, np.maximum(paid_at - members.age, 0.0))
        return cls(members, active, old, costs, price, cash)

    def _spread(self, column: Floats) -> Floats:
        """Give every member a number, which is NaN for those who are not valued."""
        if isinstance(self.active, slice):
            return column
        whole = np.full(len(self.members), np.nan)
        whole[self.active] = column
        return whole

    @property
    def pay_value(self) -> Floats:
        """The value today of each member's future pay."""
        return self._spread(self.costs.pay_value)

    def columns(self, change: Change, stays: NDArray[np.bool_], owed: Columns) -> Columns:
        """Give each member's costs and saving; `owed` has the make-ups that are to be paid."""
        amounts, found = change.amounts(self.members, stays), {}
        for suffix, values in (("", self.costs.values), ("_error", self.costs.errors)):
            if values:
                before = self._spread(values[self.old])
                after = sum(self._spread(values[each]) * n for each, n in amounts.items())
                found[f"employer_cost_before{suffix}"] = before
                found[f"employer_cost_after{suffix}"] = np.asarray(after)
                saving = (before + after) * ~stays if suffix else before - after
                found[f"employer_saving{suffix}"] = saving
        makeups = {name: np.nan_to_num(each) * self.makeup_price for name, each in owed.items()}
        found["net_saving"] = found["employer_saving"] - makeups["total_makeup"]
        errors = [found.get("employer_saving_error"), makeups.get("total_makeup_error")]
        if errors := [each for each in errors if each is not None]:
            found["net_saving_error"] = np.sum(errors, axis=0)
        return found


def with_shares(totals: pd.DataFrame) -> pd.DataFrame:
    """Put the costs as level shares of pay in place of the value of pay."""
    if "pay_value" not in totals:
        return totals
    pay = totals["pay_value"].where(totals["pay_value"] > 0)
    shares = {
        f"employer_cost_share_{side}": totals[f"employer_cost_{side}"] / pay
        for side in ("before", "after")
    }
    return totals.drop(columns="pay_value").assign(**shares)


def cash_tables(found: ChunkResult) -> dict[str, pd.DataFrame]:
    """Give the employer's cash in each year, for everyone and by group."""
    if found.yearly is None:
        return {}
    keys = {"employer_cash": ()} | ({"group_cash": found.groups} if found.groups else {})
    tables = {name: found.yearly.by((), (*groups, "year")) for name, groups in keys.items()}
    return {
        name: rows.assign(cash_saving=rows["cash_before"] - rows["cash_after"])
        for name, rows in tables.items()
    }
