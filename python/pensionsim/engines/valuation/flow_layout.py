"""From what the lanes of active members add up to, to cash flows by year."""

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.schedule import Floats
from pensionsim.engines.valuation.cash_flows import CashFlows
from pensionsim.engines.valuation.exit_prices import FIRST_PENSION_CELL, FUTURE_PAYEES, Flow
from pensionsim.inputs.member import Members
from pensionsim.model.cash_flows import added_by_year
from pensionsim.model.prices.pension_forms import Payee
from pensionsim.model.prices.tables import YEARS, Lives, PriceTables
from pensionsim.model.timeline import INSTANT

_COHORT_CELLS = len(FUTURE_PAYEES) * YEARS


class FlowLayout:
    """Gathers the payments of some active members, who join this many years from now."""

    def __init__(self, tables: PriceTables, members: Members, lives: Lives, joins_in: int) -> None:
        self._members, self.weight = members, members.weight
        self._tables, self._discount = tables, tables.forms.discounts[0]
        self._lives, self._cohorts, self._joins_in = lives, lives.distinct(), joins_in
        # The second sum of each cell is the part that falls a year later.
        self.sums = np.zeros((FIRST_PENSION_CELL + len(self._cohorts.sex) * _COHORT_CELLS, 2))

    @staticmethod
    def first_cells(lives: Lives) -> NDArray[np.intp]:
        """Give each member's cell among those of pensions, at age 0."""
        return lives.distinct().places_of(lives) * _COHORT_CELLS

    def cash_flows(self, columns: dict[str, Floats]) -> CashFlows:
        """Lay out the `sums`, and each member's own payments, which are taken out of `columns`."""
        return self._on_birthdays() + self._off_birthdays(self._members, columns)

    def _on_birthdays(self) -> CashFlows:
        sums, cohorts, joins_in = self.sums, self._cohorts, self._joins_in
        whole, later = sums[:FIRST_PENSION_CELL].T.reshape(2, len(Flow), YEARS)
        yearly = whole.copy()
        yearly[Flow.LUMP_SUMS] = self._by_year_end(whole[Flow.LUMP_SUMS], later[Flow.LUMP_SUMS])
        yearly[Flow.NORMAL_COST] /= self._discount.at(np.arange(YEARS) + joins_in)
        pensions = np.zeros((1, 1))
        by_payee = sums[FIRST_PENSION_CELL:].reshape(len(cohorts.sex), len(FUTURE_PAYEES), YEARS, 2)
        for payee in self._tables.payees:
            cohort, age = np.nonzero(by_payee[:, payee, :, 0])
            whole, later = by_payee[cohort, payee, age].T
            lives = cohorts.take(np.tile(cohort, 2))
            year = (age - cohorts.generation[cohort]).astype(np.intp)
            years, amounts = np.append(year - 1, year), np.append(whole - later, later)
            paid = self._tables.payments(payee, lives, np.tile(age + 0.0, 2), years, amounts)
            pensions = added_by_year(pensions, paid)
        return CashFlows.of(np.pad(yearly, [(0, 0), (joins_in, 0)]), pensions)

    def _by_year_end(self, whole: Floats, later: Floats) -> Floats:
        """Give lump sums by year, from those by birthday; one that is paid today is in year 0.

        The part of the first birthday's that would fall today is carried to the year's end.
        """
        by_year = np.append(later[1:], 0.0) + np.append((whole - later)[2:], [0.0, 0.0])
        by_year[0] += whole[0] + (whole[1] - later[1]) / float(self._discount.at(1.0))
        return np.asarray(by_year)

    def _off_birthdays(self, members: Members, columns: dict[str, Floats]) -> CashFlows:
        """Lay out what starts today, and what starts or is paid at the retirement age."""
        lives, joins_in = self._lives, self._joins_in
        tables, weight = self._tables, members.weight
        horizon = np.maximum(members.retirement_age - members.age, 0.0)
        starts = [(each, horizon, columns.pop(f"final_{each.name}")) for each in FUTURE_PAYEES]
        starts.append((Payee.RETIREE, np.zeros(len(members)), columns.pop("pension_today")))
        pensions = np.zeros((1, 1))
        for payee, wait, amounts in (each for each in starts if each[-1].any()):
            paid = tables.payments_from(
                payee, lives, members.age + wait, wait + joins_in, amounts * weight
            )
            pensions = added_by_year(pensions, paid)
        money = columns.pop("final_money") * weight
        year, share = self._discount.split(horizon)
        birthday = np.where(horizon > INSTANT, year + 1, 0)
        whole, later = (np.bincount(birthday, each, YEARS) for each in (money, money * share))
        yearly = np.zeros((len(Flow), YEARS + joins_in))
        yearly[Flow.LUMP_SUMS, joins_in:] = self._by_year_end(
            whole.astype(float), later.astype(float)
        )
        return CashFlows.of(yearly, pensions)
