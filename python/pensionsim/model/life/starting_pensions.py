"""Pensions of 1 a year that start at many ages, each worked out once for a whole census.

A pension that starts between whole months of age is read off a cubic through four starts in that
month, as in `many_lives`.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.schedule import Floats
from pensionsim.model.inflation.process import by_birthdays
from pensionsim.model.interest.yearly_grid import YearlyDiscount
from pensionsim.model.life.lifetimes import AGES, YEARS_TO_BIRTH, whole_age
from pensionsim.model.life.many_lives import CUBIC_THROUGH, POINTS, is_whole_month
from pensionsim.model.life.pension_payments import Pension

_STARTS_A_MONTH = np.append(0.0, POINTS)
_STARTS = len(AGES) * 12 * len(_STARTS_A_MONTH)  # for each generation
_BLOCK_CELLS = 50_000  # lives times payments, few enough to stay in cache


@dataclass(frozen=True)
class Starts:
    """Where some pensions lie among those that have been worked out.

    Attributes
    ----------
    rows : array
        For each distinct month, the four pensions that its cubic goes through.
    which : array
        Each pension's month.
    shares : array
        The weight of each of those four, by pension; a single row of ones if all start on whole
        months.
    """

    rows: NDArray[np.intp]
    which: NDArray[np.intp]
    shares: Floats


class StartingPensions:
    """The payments and values of one form of pension, for lives of one sex. Threads may share it.

    A life's generation is its age last birthday today, which is negative for one not yet born.
    `pension` is None if a stated `factor` is paid at the start instead.
    """

    def __init__(
        self,
        pension: Pension | None,
        discounts: Sequence[YearlyDiscount],
        factor: float = 0.0,
    ) -> None:
        self._pension, self._discounts, self._factor = pension, discounts, factor
        self._is_flat = all(each.is_flat for each in discounts)
        self._by_generation = pension is not None and (
            pension.depends_on_generation or not self._is_flat
        )
        self._lock = threading.Lock()
        self._rows: dict[int, int] = {}
        self._amounts = np.zeros((0, 1))  # by pension, and year since it started
        self._factors = np.zeros((0, len(discounts), 3))  # as in `factors`

    def find(self, generation: Floats, start_age: Floats) -> Starts:
        """Locate pensions, working out any that are new."""
        import pandas as pd

        is_exact = is_whole_month(start_age)
        months = np.where(is_exact, np.rint(start_age * 12), np.floor(start_age * 12))
        cohort = (generation * self._by_generation + YEARS_TO_BIRTH) * _STARTS
        first = cohort + np.maximum(months, 0) * len(_STARTS_A_MONTH) + ~is_exact
        which, firsts = pd.factorize(first.astype(np.int64))
        if is_exact.all():
            return Starts(self._rows_of(firsts[:, None]), which, np.ones((1, 1)))
        between = firsts % len(_STARTS_A_MONTH) > 0
        rows = self._rows_of(firsts[:, None] + np.arange(len(POINTS)) * between[:, None])
        part, shares = start_age * 12 - months, np.zeros((len(POINTS), len(which)))
        for weights in CUBIC_THROUGH:
            shares *= part
            shares += weights[:, None]
        shares[:, is_exact] = np.eye(len(POINTS))[:, :1]
        return Starts(rows, which, shares)

    def factors(self, starts: Starts, discount: int, date: NDArray[np.intp] | int) -> Floats:
        """Give each pension's value when it starts, were that a whole number of years from today.

        `date` is 1 for the years from the generation's age to the age at the start, both last
        birthday; 0 for a year sooner, and 2 for a year later.
        """
        by_month = self._factors[starts.rows, discount]
        terms = (
            share * by_month[starts.which, point, date] for point, share in enumerate(starts.shares)
        )
        return np.asarray(sum(terms))

    def payments(self, starts: Starts, amounts: Floats, year: NDArray[np.intp]) -> Floats:
        """Add up pensions that start in these years: by that year, and by the year of payment."""
        years, months = int(year.max(initial=0)) + 1, len(starts.rows)
        cells, width = year * months + starts.which, self._amounts.shape[1]
        totals = np.zeros((years, years + width))
        for point, share in enumerate(starts.shares):
            sums = np.bincount(cells, amounts * share, years * months).reshape(years, months)
            begun, month = np.nonzero(sums)
            paid = self._amounts[starts.rows[month, point], :width] * sums[begun, month, None]
            first, edges = np.unique(begun, return_index=True)
            dates = first[:, None] + np.arange(width)
            totals[first[:, None], dates] += np.add.reduceat(paid, edges) if len(edges) else 0.0
        return totals

    def _rows_of(self, keys: NDArray[np.int64]) -> NDArray[np.intp]:
        listed = keys.ravel().tolist()
        with self._lock:
            if new := sorted(set(listed) - self._rows.keys()):
                self._work_out(np.array(new))
                self._rows |= {key: row for row, key in enumerate(new, len(self._rows))}
            return np.reshape([self._rows[key] for key in listed], keys.shape)

    def _work_out(self, keys: NDArray[np.int64]) -> None:
        cohort, place = np.divmod(keys, _STARTS)
        month, point = np.divmod(place, len(_STARTS_A_MONTH))
        generation, start = cohort - float(YEARS_TO_BIRTH), (month + _STARTS_A_MONTH[point]) / 12
        parts = [(self._amounts, self._factors)]
        done, size = 0, 16
        while done < len(keys):
            block = slice(done, done + size)
            amounts, factors, count = self._block(generation[block], start[block])
            parts.append((amounts, factors))
            done, size = block.stop, max(_BLOCK_CELLS // count, 1)
        width = max(amounts.shape[1] for amounts, _ in parts)
        self._amounts = np.vstack([np.pad(a, [(0, 0), (0, width - a.shape[1])]) for a, _ in parts])
        self._factors = np.vstack([factors for _, factors in parts])

    def _block(self, generation: Floats, start: Floats) -> tuple[Floats, Floats, int]:
        """Give some pensions' amounts by year and their factors, and how many payments each has."""
        factors = np.full((len(start), len(self._discounts), 3), self._factor)
        if self._pension is None:
            return np.full((len(start), 1), self._factor), factors, 1
        oldest = self._pension.oldest_start
        payments = self._pension.payments_from(generation, np.minimum(start, oldest))
        amounts = payments.amounts * (start <= oldest)[:, None]
        wait = (whole_age(start) - generation - 1)[:, None]
        assumptions, seen = self._pension.assumptions, payments.inflation_seen
        for date in range(1 if self._is_flat else 3):
            own = (
                1.0
                if self._is_flat
                else by_birthdays(assumptions, wait + date, seen, payments.years)
            )
            for number, discount in enumerate(self._discounts):
                prices = discount.forward(wait + date, payments.years) * own
                # Summed in order, so that the zeros that pad a row change no bit.
                factors[:, number, date:] = np.cumsum(amounts * prices, axis=1)[:, -1:]
        return payments.by_year(amounts), factors, amounts.shape[1]
