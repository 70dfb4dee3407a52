"""One sex's mortality, resolved to a law or to arrays: the chance of living from an age."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pension_core.columns import distinct_rows, share_surviving
from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.files.formats.life_tables import OLDEST, ImprovementScale, MortalityTable

AGES = np.arange(OLDEST + 35)  # room for the oldest table, closed and set back
YEARS_TO_BIRTH = 200  # the most, for a member who joins long from now, or a spouse
NEGLIGIBLE = 37.0  # exp(-37) is lost in rounding


def whole_age(age: Floats) -> NDArray[np.intp]:
    """Give the age at the last birthday, counting one that is today but for rounding."""
    return np.floor(age + 1e-9).astype(np.intp)


@dataclass(frozen=True)
class Law:
    """A force of mortality of ``constant + level * exp(ageing * age)``."""

    constant: float
    level: float = 0.0
    ageing: float = 1.0
    uniform_deaths: bool = False

    def living(self, age: Floats, years: Floats) -> Floats:
        """Give the chance of living `years` more from `age`; the two are broadcast."""
        if not self.uniform_deaths:
            return self._exactly(age, years)
        birthday = np.floor(age)
        return self._evenly(birthday, age - birthday + years) / self._evenly(birthday, age % 1)

    def longest(self, age: Floats) -> Floats:
        """Give the years after which nobody of each age is left, or infinity."""
        if not self.level:
            return np.full(age.shape, np.inf)
        force = self.level * np.exp(self.ageing * age)
        return np.log1p(NEGLIGIBLE * self.ageing / force) / self.ageing + 1

    def at_any_age(self) -> Self:
        """Give the law itself, which has no first age."""
        return self

    def as_table(self) -> MortalityTable:
        """Give the chance of dying within each year of age."""
        return MortalityTable("", 0, 1 - self._exactly(np.arange(OLDEST + 1.0), np.ones(1)))

    def _exactly(self, age: Floats, years: Floats) -> Floats:
        growing = self.level * np.exp(self.ageing * age) / self.ageing
        growth = np.expm1(np.minimum(self.ageing * years, 400))
        return np.asarray(np.exp(-self.constant * years - growing * growth))

    def _evenly(self, birthday: Floats, years: Floats) -> Floats:
        whole, part = np.divmod(years, 1)
        before, after = self._exactly(birthday, whole), self._exactly(birthday, whole + 1)
        return np.asarray(before + part * (after - before))


@dataclass(frozen=True, eq=False)
class Tabulated:
    """Chances of dying at each of `AGES`, with deaths spread evenly between birthdays.

    Attributes
    ----------
    ultimate : array
        NaN below the first age, and 1 from the age at which the table is closed.
    select : array or None
        A row for each age at selection, with the ultimate rates outside its select period.
    improved : array or None
        A row for each age today, from minus `YEARS_TO_BIRTH`: the factor on the rate at each age,
        in the year that it is or was reached.
    minimum_rate : float
    """

    ultimate: Floats
    select: Floats | None
    improved: Floats | None
    minimum_rate: float = 0.0

    @cached_property
    def end(self) -> int:
        """The age that nobody reaches."""
        rates = self.ultimate[None] if self.select is None else self.select
        return int(np.flatnonzero((rates < 1).any(axis=0)).max(initial=-1)) + 2

    def longest(self, age: Floats) -> Floats:
        """Give the years after which nobody of each age is left."""
        return self.end - age

    def rates(self, today: NDArray[np.intp], selected: NDArray[np.intp]) -> Floats:
        """Give a row of rates by age for each whole age `today` and at selection (-1: never)."""
        rates = np.broadcast_to(self.ultimate, (len(today), len(AGES)))
        if self.select is not None:
            rates = self.select[selected]
        if self.improved is not None:
            improved = rates * self.improved[today + YEARS_TO_BIRTH]
            rates = np.where(rates == 1, 1.0, np.minimum(improved, 1.0))
        return np.maximum(rates, self.minimum_rate) if self.minimum_rate else rates

    def at_any_age(self) -> Self:
        """Take the first rate for the ages below it."""
        first = self.ultimate[np.isfinite(self.ultimate)][0]
        select = None if self.select is None else np.nan_to_num(self.select, nan=first)
        return replace(self, ultimate=np.nan_to_num(self.ultimate, nan=first), select=select)

    def living(self, today: Floats, selected: Floats, age: Floats, years: Floats) -> Floats:
        """Give the chance of living each of a row of `years` from `age`, for each life."""
        last = len(AGES) - 2
        distinct = {id(each): each for each in (age, today, selected)}  # often they are one
        row, lives = distinct_rows(map(whole_age, distinct.values()))
        start, now = (np.minimum(whole_age(each[lives]), last) for each in (age, today))
        selection = np.clip(whole_age(selected[lives] + 1), 0, last) - 1
        rates = np.where(start[:, None] > AGES, 0.0, self.rates(now, selection))
        self._check_covers(rates, start)
        alive = np.ones_like(rates)
        np.cumprod(1 - rates[:, :-1], axis=1, out=alive[:, 1:])
        spans = np.broadcast_to(years, (len(age), years.shape[-1]))
        return share_surviving(alive, rates, row, age, spans)

    def _check_covers(self, rates: Floats, start: NDArray[np.intp]) -> None:
        if start.max() >= self.end:
            raise InputError(
                f"nobody lives to {self.end} in this table, but age {start.max()} is needed"
            )
        if math.isnan(rates.max()):
            age = np.flatnonzero(np.isnan(rates).any(axis=0))[0]
            first = np.flatnonzero(np.isfinite(self.ultimate))[0]
            raise InputError(
                f"starts at age {first}, but age {age} is needed; "
                "give a before_retirement table that covers the younger ages"
            )


class AdjustedTable(NamedTuple):
    """A table, with its rates scaled and set back, and held to a minimum once they are improved."""

    table: MortalityTable
    scaling: float = 1.0
    set_back: int = 0
    minimum_rate: float = 0.0


def tabulate(tables: list[AdjustedTable], improved: Floats | None) -> Tabulated:
    """Lay out the first of some tables, with the next for ages that it lacks."""
    ultimate = np.full(len(AGES), np.nan)
    for table, scaling, set_back, _ in reversed(tables):
        _place(ultimate, table.first_age + set_back, _scaled(table.rates, scaling))
    ultimate[max(max(each.table.last_age + each.set_back for each in tables) + 1, 0) :] = 1.0
    table, scaling, set_back, least = tables[0]
    if table.select is None:
        return Tabulated(ultimate, None, improved, least)
    select = np.tile(ultimate, (len(AGES), 1))
    for age, rates in enumerate(_scaled(table.select, scaling), table.first_select_age + set_back):
        if age >= 0:
            _place(select[age], age, rates)
    select[:, -2:] = 1.0
    return Tabulated(ultimate, select, improved, least)


def improvement_factors(scale: ImprovementScale | float, base_year: int, this_year: int) -> Floats:
    """Give `Tabulated.improved`. The scale's rate for a year leads from the year before to it."""
    first = min(base_year, this_year - len(AGES))
    years = np.arange(first, max(base_year, this_year) + len(AGES) + YEARS_TO_BIRTH)
    if isinstance(scale, ImprovementScale):
        rows = np.clip(AGES - scale.first_age, 0, scale.rates.shape[0] - 1)
        columns = np.clip(years - (scale.first_year or 0), 0, scale.rates.shape[1] - 1)
        rates = scale.rates[np.ix_(rows, columns)]
    else:
        rates = np.full((len(AGES), len(years)), scale)
    levels = np.cumprod(1 - rates, axis=1)
    reached = this_year - first + AGES - np.arange(-YEARS_TO_BIRTH, len(AGES))[:, None]
    return np.asarray(levels[AGES, reached] / levels[:, base_year - first])


def _scaled(rates: Floats, scaling: float) -> Floats:
    return np.where(rates == 1, 1.0, np.minimum(rates * scaling, 1.0))


def _place(by_age: Floats, first_age: int, rates: Floats) -> None:
    ages = first_age + np.arange(len(rates))
    kept = (ages >= 0) & (ages < len(by_age)) & ~np.isnan(rates)
    by_age[ages[kept]] = rates[kept]
