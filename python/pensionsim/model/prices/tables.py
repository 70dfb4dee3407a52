"""What each exit's benefit is worth today, in tables by generation and age that lanes look up."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.schedule import Floats
from pensionsim.inputs.member import SEX_CODES, Members
from pensionsim.model.cash_flows import added_by_year
from pensionsim.model.life.lifetimes import AGES, YEARS_TO_BIRTH, Law
from pensionsim.model.prices.pension_forms import Located, Payee, PensionForms
from pensionsim.model.timeline import INSTANT

YEARS = len(AGES)  # cells for each cohort
_GENERATIONS = YEARS_TO_BIRTH + YEARS
_NOBODY = 1e-300  # keeps a chance of living from dividing by 0


@dataclass(frozen=True)
class Lives:
    """Members as the tables know them: by the place of their sex in `SEX_CODES`, and generation."""

    sex: NDArray[np.intp]
    generation: Floats  # the age last birthday, today

    @classmethod
    def of(cls, members: Members, joins_in: int = 0) -> "Lives":
        """Take members who will be of their ages this many years from now."""
        codes = members.sex_code
        sex = np.zeros(len(members), np.intp) if codes is None else codes.astype(np.intp)
        return cls(sex, np.floor(members.age + INSTANT) - joins_in)

    @classmethod
    def of_cohorts(cls, cohorts: NDArray[np.intp]) -> "Lives":
        """Give a life of each of some `cohorts`."""
        sex, generation = np.divmod(cohorts, _GENERATIONS)
        return cls(sex, generation - float(YEARS_TO_BIRTH))

    @cached_property
    def cohorts(self) -> NDArray[np.intp]:
        """A number for each life's sex and generation."""
        return np.asarray(
            self.sex * _GENERATIONS + self.generation.astype(np.intp) + YEARS_TO_BIRTH
        )

    def distinct(self) -> "Lives":
        """Give one life of each sex and generation, in order."""
        return self.of_cohorts(np.flatnonzero(np.bincount(self.cohorts)))

    def places_of(self, lives: "Lives") -> NDArray[np.intp]:
        """Find other lives among these, which are `distinct`."""
        return np.searchsorted(self.cohorts, lives.cohorts)

    def by_sex(self) -> Iterator[tuple[str | None, NDArray[np.bool_] | slice]]:
        """Give each sex that is present, with its rows."""
        return iter(self._rows_by_sex)

    @cached_property
    def _rows_by_sex(self) -> list[tuple[str | None, NDArray[np.bool_] | slice]]:
        counts = np.bincount(self.sex).tolist()
        in_order = bool((self.sex[1:] >= self.sex[:-1]).all())
        ends = [0, *accumulate(counts)]
        return [
            (SEX_CODES[code], slice(ends[code], ends[code + 1]) if in_order else self.sex == code)
            for code, count in enumerate(counts)
            if count
        ]

    def take(self, rows: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "Lives":
        """Select some rows."""
        return Lives(self.sex[rows], self.generation[rows])


class PriceTables:
    """Tables by basis, with a cell for each sex, generation and whole age. Threads may share them.

    A basis is the assumptions as given, or with one of them shifted. Bases that agree on a table
    have the very same one. A cell is filled when it is first needed, and is for the birthday at
    that age of one whose birthday is today. For other members a birthday comes up to a year sooner,
    so pensions have prices for both dates.

    Attributes
    ----------
    discount, pay_discount : list
        The price of 1 on that date, and on the pay date of the year that follows.
    dying : list
        The chance that a member in service dies within that year of age.
    deferred_alive : list
        The share of leavers who are alive at that age.
    pensions, sooner_pensions : dict of lists
        By payee, the price of a pension that starts on that date, and a year sooner.
    """

    def __init__(self, forms: PensionForms, payees: Sequence[Payee], pay_timing: float) -> None:
        self.forms, self.payees, self._pay_timing = forms, payees, pay_timing
        self.discount, self.pay_discount = (_tables(forms.same_rates) for _ in range(2))
        self.dying, self.deferred_alive, self._in_service_alive, self._deferred_dying = (
            _tables(forms.same_lives) for _ in range(4)
        )
        self.pensions, self.sooner_pensions = (
            {payee: _tables(forms.same_prices) for payee in payees} for _ in range(2)
        )
        self._is_priced = _tables(forms.same_prices, bool)
        self._cohorts: set[tuple[int, int]] = set()  # by basis and first cell
        self._lock = threading.Lock()

    def first_cells(self, lives: Lives) -> NDArray[np.intp]:
        """Give each life's cell at age 0."""
        return np.asarray(lives.cohorts * YEARS)

    def fill(self, basis: int, cohorts: Lives, youngest: int, oldest: int) -> None:
        """Fill in some distinct cohorts, with pensions that start between two ages."""
        basis = self.forms.same_prices[basis]
        with self._lock:
            for sex, rows in cohorts.by_sex():
                firsts, generations = self.first_cells(cohorts)[rows], cohorts.generation[rows]
                keys = [(basis, first) for first in firsts.tolist()]
                if (is_new := np.array([key not in self._cohorts for key in keys])).any():
                    self._fill_lives(basis, sex, firsts[is_new], generations[is_new])
                    self._cohorts.update(keys)
                ages = np.arange(youngest, min(oldest + 1, YEARS))
                cohort, age = np.nonzero(~self._is_priced[basis][firsts[:, None] + ages])
                if len(cohort):
                    cells = firsts[cohort] + ages[age]
                    self._fill_pensions(
                        basis, sex, cells, generations[cohort], ages[age].astype(float)
                    )

    def _fill_lives(
        self, basis: int, sex: str | None, firsts: NDArray[np.intp], generations: Floats
    ) -> None:
        cells, years = firsts[:, None] + AGES, AGES - generations[:, None]
        discount, mortality = self.forms.discounts[basis], self.forms.mortality(basis, sex)
        self.discount[basis][cells] = discount.at(years)
        self.pay_discount[basis][cells] = discount.at(years + self._pay_timing)
        for model, dying, alive in (
            (mortality.working, self.dying, self._in_service_alive),
            (mortality.deferred, self._deferred_dying, self.deferred_alive),
        ):
            rates = dying[basis][cells] = mortality.yearly_rates(model, generations)
            staying = np.hstack([np.ones((len(rates), 1)), 1 - rates[:, :-1]])
            alive[basis][cells] = np.maximum(np.cumprod(staying, axis=1), _NOBODY)

    def _fill_pensions(
        self, basis: int, sex: str | None, cells: NDArray[np.intp], generation: Floats, age: Floats
    ) -> None:
        for payee in self.payees:
            located = self.forms.locate(basis, payee, sex, generation, age)
            for sooner, prices in enumerate((self.pensions, self.sooner_pensions)):
                factors = located.factors(basis, 1 - sooner)
                prices[payee][basis][cells] = factors * self.discount[basis][cells - sooner]
        self._is_priced[basis][cells] = True

    def alive(self, basis: int, lives: Lives, age: Floats, *, is_deferred: bool = False) -> Floats:
        """Give the share of each life's cohort that is alive at an age, in service or deferred."""
        birthday = np.floor(age)
        cells, part = self.first_cells(lives) + birthday.astype(np.intp), age - birthday
        within = 1 - part * (self._deferred_dying if is_deferred else self.dying)[basis][cells]
        for sex, rows in lives.by_sex():
            mortality = self.forms.mortality(basis, sex)
            if isinstance(model := mortality.deferred if is_deferred else mortality.working, Law):
                within[rows] = model.living(birthday[rows], part[rows])
        alive = self.deferred_alive if is_deferred else self._in_service_alive
        return np.asarray(alive[basis][cells] * within)

    def dying_between(self, basis: int, lives: Lives, start: Floats, end: Floats) -> Floats:
        """Give the chance that a member who is in service at one age dies before another."""
        return 1 - self.alive(basis, lives, end) / self.alive(basis, lives, start)

    def pension_prices(
        self, bases: Sequence[int], payee: Payee, lives: Lives, start_age: Floats, years: Floats
    ) -> Floats:
        """Give today's price of each life's pension, if it starts at that age, `years` from now.

        There is a row for each basis.
        """
        prices = np.empty((len(bases), len(years)))
        for sex, rows in lives.by_sex():
            generation, age = lives.generation[rows], start_age[rows]
            located: dict[int, Located] = {}
            for basis, row in zip(bases, prices, strict=True):
                if basis not in located:
                    found = self.forms.locate(basis, payee, sex, generation, age)
                    located |= dict.fromkeys(found.discounts, found)
                factors, discount = (
                    partial(located[basis].factors, basis),
                    self.forms.discounts[basis],
                )
                if discount.is_flat:
                    row[rows] = factors(1) * discount.at(years[rows])
                    continue
                year, later = discount.split(years[rows])
                date = np.clip(year - (np.floor(age + INSTANT) - generation - 1), 0, 1).astype(
                    np.intp
                )
                first, second = (factors(date + n) * discount.at(year + n) for n in (0, 1))
                row[rows] = first + (second - first) * later
        return prices

    def cash_prices(self, basis: int, years: Floats) -> Floats:
        """Give today's price of 1 that is paid `years` from now."""
        discount = self.forms.discounts[basis]
        if discount.is_flat:
            return discount.at(years)
        year, later = discount.split(years)
        return discount.at(year) * (1 - later) + discount.at(year + 1) * later

    def payments_from(
        self, payee: Payee, lives: Lives, start_age: Floats, years: Floats, amounts: Floats
    ) -> Floats:
        """Give `payments` for pensions that start after these `years`, which need not be whole."""
        year, later = self.forms.discounts[0].split(years)
        sooner = self.payments(payee, lives, start_age, year, amounts * (1 - later))
        return added_by_year(
            sooner, self.payments(payee, lives, start_age, year + 1, amounts * later)
        )

    def payments(
        self, payee: Payee, lives: Lives, start_age: Floats, year: NDArray[np.intp], amounts: Floats
    ) -> Floats:
        """Add up pensions that start in these years: by that year, and by the year of payment."""
        total, paid = np.zeros((1, 1)), np.flatnonzero((amounts != 0) & (year >= 0))
        lives, start_age, year, amounts = (
            lives.take(paid),
            start_age[paid],
            year[paid],
            amounts[paid],
        )
        for sex, rows in lives.by_sex():
            located = self.forms.locate(0, payee, sex, lives.generation[rows], start_age[rows])
            total = added_by_year(total, located.payments(amounts[rows], year[rows]))
        return total


def _tables(same_as: Sequence[int], kind: type = float) -> list[NDArray[Any]]:
    """Give each basis an empty table, which it shares with the one that it is the `same_as`."""
    size = len(SEX_CODES) * _GENERATIONS * YEARS
    made: dict[int, NDArray[Any]] = {basis: np.zeros(size, kind) for basis in set(same_as)}
    return [made[basis] for basis in same_as]
