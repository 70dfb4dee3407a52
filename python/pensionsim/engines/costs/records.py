"""The employer's costs for many members, and their cash by year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.schedule import Floats
from pensionsim.inputs.benefit_requests import Payout


@dataclass(frozen=True)
class YearlyAmounts:
    """Expected pay, and the employer's deposits into accounts, as tables of years by members."""

    rows: NDArray[np.intp]
    pay: Floats
    deposits: Mapping[Payout, Floats]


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

    def by_year(
        self, amounts: Mapping[Payout | None, Floats], groups: NDArray[np.int64], count: int
    ) -> Floats:
        """Add up the cash for each member's amounts of some payouts, as groups by years.

        The amount under None is of pay itself. What is not deposited as it is earned, such as the
        cost of a pension, is paid as a level share of the member's pay.
        """
        paid = np.where(self.pay_value > 0, self.pay_value, np.inf)
        level = np.zeros(len(paid))
        for payout, amount in amounts.items():
            rest = (self.values[payout] - self.deposited[payout]) / paid if payout else 1.0
            level += amount * rest
        total = np.zeros((count, max(len(each.pay) for each in self.yearly)))
        for each in self.yearly:
            tables = [(each.pay, level)]
            tables += [(table, amounts[p]) for p, table in each.deposits.items() if p in amounts]
            own = groups[each.rows]
            starts = np.flatnonzero(np.diff(own, prepend=-1))
            for table, amount in tables:
                sums = np.add.reduceat(table * amount[each.rows], starts, axis=1)
                np.add.at(total[:, : len(table)], own[starts], sums.T)
        return total
