"""The employer's costs for many members, and their cash by year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pension_core.columns import add_to_cells
from pensionsim.base.schedule import Floats
from pensionsim.inputs.benefit_requests import Payout


@dataclass(frozen=True)
class YearlyAmounts:
    """Expected amounts in each year from today, for some members.

    The `table` has a column for each member. Its first row is spare. Then comes pay, with a row
    for each year, and likewise the employer's deposits under each payout that is `funded`.
    """

    rows: NDArray[np.intp]
    table: Floats
    funded: Sequence[Payout]

    @property
    def years(self) -> int:
        """The number of years."""
        return (len(self.table) - 1) // (1 + len(self.funded))


class Cash(NamedTuple):
    """Tables of groups by years."""

    payroll: Floats
    before: Floats
    after: Floats


@dataclass(frozen=True, kw_only=True)
class EmployerCosts:
    """Values today, with one for each member.

    Attributes
    ----------
    pay_value : array
        Of the pay that the present employer expects to pay.
    deposited : dict
        The part of each value that is paid into accounts as it is earned.
    errors : dict
        Of the values, if they are simulated.
    """

    pay_value: Floats
    values: Mapping[Payout, Floats]
    deposited: Mapping[Payout, Floats]
    errors: Mapping[Payout, Floats]
    yearly: Sequence[YearlyAmounts]

    def cash(
        self,
        weights: Floats,
        before: Mapping[Payout, Floats | float],
        after: Mapping[Payout, Floats | float],
        groups: NDArray[np.int64],
        count: int,
    ) -> Cash:
        """Add up the cash for the amounts of some payouts that each member has on two sides.

        What is not deposited as it is earned, such as the cost of a pension, is paid as a level
        share of the member's pay.
        """
        per_pay = weights / np.where(self.pay_value > 0, self.pay_value, np.inf)
        level = [
            per_pay * sum(n * (self.values[p] - self.deposited[p]) for p, n in side.items())
            for side in (before, after)
        ]
        most = max(each.years for each in self.yearly)
        payroll, cash = np.zeros((2, most * count, 2))  # by year and group, and then by side
        # For each series of a table: its place, where it is added up, and the two weights.
        series: list[Any] = [(0, payroll, weights, weights), (0, cash, *level)]
        for place, payout in enumerate(self.yearly[0].funded, 1):
            if payout in before or payout in after:
                held = (weights * side.get(payout, 0.0) for side in (before, after))
                series.append((place, cash, *held))
        years = np.arange(most)
        for each in self.yearly:
            each.table[0] = groups[each.rows]
            entries = np.column_stack([years, 0 * years, count * years])[: each.years]
            for place, sums, one, other in series:
                entries[:, 0] = years[: each.years] + (1 + place * each.years)
                add_to_cells(each.table, entries, one[each.rows], other[each.rows], sums)
        return Cash(*(each.reshape(most, count).T for each in (payroll[:, 0], *cash.T)))
