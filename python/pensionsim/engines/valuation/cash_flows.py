"""A closed group's expected cash flows, by year from today."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.model.cash_flows import added_by_year

_ROWS = ("payroll", "member_contributions", "actives", "lump_sums", "normal_cost")


@dataclass(frozen=True)
class CashFlows:
    """Totals for a weighted group of members. They add up with ``+``.

    `table` has a column for each year, and a row for each of the properties in turn; its last rows
    are `pensions_by_start`. Pay and contributions fall on the year's pay date, and lump sums at its
    end.
    """

    table: Floats

    @classmethod
    def of(cls, yearly: Floats, pensions_by_start: Floats) -> Self:
        """Stack the rows by year on those of pensions."""
        rows = np.vstack([np.zeros((len(_ROWS), pensions_by_start.shape[1])), pensions_by_start])
        table = added_by_year(rows, yearly)
        used = table != 0
        height = max(np.flatnonzero(used.any(axis=1)).max(initial=0), len(_ROWS)) + 1
        return cls(table[:height, : np.flatnonzero(used.any(axis=0)).max(initial=0) + 1])

    def __add__(self, other: "CashFlows") -> "CashFlows":
        return CashFlows(added_by_year(self.table, other.table))

    def later(self, years: int, scale: float) -> "CashFlows":
        """Give the same flows some years later, with every amount of money multiplied."""
        yearly = self.table[: len(_ROWS)] * [[1.0 if row == "actives" else scale] for row in _ROWS]
        pensions = np.pad(self.pensions_by_start * scale, (years, 0))
        return self.of(np.pad(yearly, [(0, 0), (years, 0)]), pensions)

    def _row(self, name: str) -> Floats:
        return np.asarray(self.table[_ROWS.index(name)])

    @property
    def payroll(self) -> Floats:
        """The pay of those who work each year, which leaves out who retires at its start."""
        return self._row("payroll")

    @property
    def member_contributions(self) -> Floats:
        """What they pay in."""
        return self._row("member_contributions")

    @property
    def actives(self) -> Floats:
        """The members in service at the start of each year, before its retirements."""
        return self._row("actives")

    @property
    def lump_sums(self) -> Floats:
        """Refunds, balances and other single payments."""
        return self._row("lump_sums")

    @property
    def normal_cost(self) -> Floats:
        """Under the cost method asked for, valued at the start of each year."""
        return self._row("normal_cost")

    @property
    def pensions_by_start(self) -> Floats:
        """Pensions, with a row for the year in which they begin; those in payment begin in 0."""
        return self.table[len(_ROWS) :]

    @property
    def pensions(self) -> Floats:
        """All pensions."""
        return np.asarray(self.pensions_by_start.sum(axis=0))
