"""Pensions of 1 a year that start at many ages, each worked out once for a whole census.

A pension that starts between whole months of age is read off a cubic through four starts in that
month, as in `many_lives`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.schedule import Floats
from pensionsim.model.inflation.process import by_birthdays
from pensionsim.model.interest.yearly_grid import YearlyDiscount
from pensionsim.model.life.lifetimes import AGES, YEARS_TO_BIRTH, whole_age
from pensionsim.model.life.many_lives import POINTS, is_whole_month
from pensionsim.model.life.pension_payments import Pension
from pensionsim.model.piecewise import Ints, Piecewise, Places, padded_rows

_MONTHS = len(AGES) * 12  # for each generation
_DATES = 3  # as in `factors`
_BLOCK_CELLS = 50_000  # lives times payments, few enough to stay in cache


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
        # The functions are the factors, by discount and date, and then the amounts by year.
        self._by_month = Piecewise(POINTS)

    def find(self, generation: Floats, start_age: Floats) -> Places:
        """Locate pensions, working out any that are new."""
        is_exact, months = is_whole_month(start_age), start_age * 12
        whole = np.where(is_exact, np.rint(months), np.floor(months))
        cohort = (generation * self._by_generation + YEARS_TO_BIRTH) * _MONTHS
        pieces = (cohort + np.maximum(whole, 0)).astype(np.int64)
        return self._by_month.find(pieces, (months - whole) * ~is_exact, self._work_out)

    def factors(self, starts: Places, discount: int, date: NDArray[np.intp] | int) -> Floats:
        """Give each pension's value when it starts, were that a whole number of years from today.

        `date` is 1 for the years from the generation's age to the age at the start, both last
        birthday; 0 for a year sooner, and 2 for a year later.
        """
        first = discount * _DATES
        if isinstance(date, int):
            return np.asarray(starts.values(slice(first + date, first + date + 1))[0])
        return np.asarray(np.choose(date, starts.values(slice(first, first + _DATES))))

    def payments(self, starts: Places, amounts: Floats, year: NDArray[np.intp]) -> Floats:
        """Add up pensions that start in these years: by that year, and by the year of payment."""
        paid = starts.totals(amounts, year, slice(len(self._discounts) * _DATES, None))
        begun = np.arange(len(paid))[:, None]
        totals = np.zeros((len(paid), sum(paid.shape)))
        totals[begun, begun + np.arange(paid.shape[1])] = paid
        return totals

    def _work_out(self, pieces: Ints, parts: Floats) -> Floats:
        cohort, month = np.divmod(pieces, _MONTHS)
        generation, start = cohort - float(YEARS_TO_BIRTH), (month + parts) / 12
        blocks, done, size = [], 0, 16
        while done < len(pieces):
            block = slice(done, done + size)
            amounts, factors, count = self._block(generation[block], start[block])
            blocks.append(np.hstack([factors.reshape(len(factors), -1), amounts]))
            done, size = block.stop, max(_BLOCK_CELLS // count, 1)
        return padded_rows(blocks)

    def _block(self, generation: Floats, start: Floats) -> tuple[Floats, Floats, int]:
        """Give some pensions' amounts by year and their factors, and how many payments each has."""
        factors = np.full((len(start), len(self._discounts), _DATES), self._factor)
        if self._pension is None:
            return np.full((len(start), 1), self._factor), factors, 1
        oldest = self._pension.oldest_start
        payments = self._pension.payments_from(generation, np.minimum(start, oldest))
        amounts = payments.amounts * (start <= oldest)[:, None]
        wait = (whole_age(start) - generation - 1)[:, None]
        assumptions, seen = self._pension.assumptions, payments.inflation_seen
        for date in range(1 if self._is_flat else _DATES):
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
