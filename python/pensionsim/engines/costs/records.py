"""The employer's costs for many members, and their cash by year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pension_core.cells import add_to_cells
from pensionsim.base.schedule import Floats
from pensionsim.inputs.benefit_requests import Payout

_MOST_YEARS = 132


@dataclass(frozen=True)
class EmployerCosts:
    """Values today, with one for each member.

    Attributes
    ----------
    pay_value : array
        Of the pay that the present employer expects to pay.
    errors : dict
        Of the values, if they are simulated.
    """

    pay_value: Floats
    values: Mapping[Payout, Floats]
    errors: Mapping[Payout, Floats]


class CostTable(NamedTuple):
    """What is found for some members, with a column for each.

    Attributes
    ----------
    deposited : dict
        The part of each value that is paid into accounts as it is earned.
    yearly : array
        The first row is spare. Then comes expected pay, with a row for each year from today, and
        likewise the employer's deposits under each payout that is `funded`.
    """

    pay_value: Floats
    values: Mapping[Payout, Floats]
    deposited: Mapping[Payout, Floats]
    yearly: Floats
    funded: Sequence[Payout]


class CashTally:
    """Adds up the employer's cash by group and year, as the members are costed.

    `sides` are the amounts of some payouts that each member has, before and after a change. What
    is not deposited as it is earned, such as the cost of a pension, is paid as a level share of
    the member's pay.
    """

    def __init__(
        self,
        weights: Floats,
        groups: NDArray[np.int64],
        sides: Sequence[Mapping[Payout, Floats | float]],
    ) -> None:
        self.groups, self._count, self._years = groups, int(groups.max()) + 1, 0
        self._weights = weights
        self._sides = [{payout: weights * n for payout, n in side.items()} for side in sides]
        self._payroll, self._cash = np.zeros((2, _MOST_YEARS * self._count, 4))

    def add(self, rows: slice | NDArray[np.intp], found: CostTable) -> None:
        """Take in some members."""
        table, years = found.yearly, (len(found.yearly) - 1) // (1 + len(found.funded))
        table[0], self._years = self.groups[rows], max(self._years, years)
        entries = np.zeros((years, 3), np.int64)
        entries[:, 0], entries[:, 2] = 1 + np.arange(years), self._count * np.arange(years)
        sides = [{payout: n[rows] for payout, n in side.items()} for side in self._sides]
        pay = np.where(found.pay_value > 0, found.pay_value, np.inf)
        before, after = (
            sum(n * (found.values[p] - found.deposited[p]) for p, n in side.items()) / pay
            for side in sides
        )
        weights, nothing = self._weights[rows], np.zeros(table.shape[1])
        add_to_cells(table, entries, weights, nothing, self._payroll)
        add_to_cells(table, entries, before, after, self._cash)
        for payout in found.funded:
            entries[:, 0] += years
            if any(payout in side for side in sides):
                before, after = (side.get(payout, nothing) for side in sides)
                add_to_cells(table, entries, before, after, self._cash)

    def tables(self) -> list[Floats]:
        """Give payroll, and the cash on each side, as tables of groups by years.

        The groups come twice, with a coarse and a fine part of each sum, since both are exact.
        """
        sums = (self._payroll[:, 0::2], self._cash[:, 0::2], self._cash[:, 1::2])
        by_year = (each.reshape(_MOST_YEARS, self._count, 2)[: self._years] for each in sums)
        return [np.vstack(list(each.T)) for each in by_year]
