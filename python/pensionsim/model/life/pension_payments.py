"""When a pension of 1 a year is paid, and how much is expected each time."""

import copy
import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note, add_note
from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.annuity import Annuity
from pensionsim.inputs.assumptions.inflation import Increase, InflationLink
from pensionsim.model.inflation.increases import growth_in_payment, long_run_growth
from pensionsim.model.inflation.process import years_of_inflation
from pensionsim.model.interest.curves import discount
from pensionsim.model.life.lifetimes import NEGLIGIBLE, Law, Tabulated, whole_age
from pensionsim.model.life.mortality import EVEN_DEATHS, Basis, basis_for

LONGEST = 5000  # years, for a pension that no age brings to an end
GAUSS_POINTS = 6
_LARGEST_LOG = 300


@dataclass(frozen=True)
class Payments:
    """Expected payments for lives who are alive at retirement: a row for each life."""

    years: Floats  # after retirement; a single row if all lives share it
    amounts: Floats
    periods: Floats  # likewise, but a time within the period that each pays for
    inflation_seen: Floats  # `years_of_inflation`, as one column

    def by_year(self, amounts: Floats) -> Floats:
        """Add up an amount for each payment, by life and by the year that it pays for."""
        years = (self.periods + 1e-9).astype(np.intp)
        width = int(years.max(initial=0)) + 1
        cells = years + width * np.arange(len(amounts))[:, None]
        sums = np.bincount(cells.ravel(), amounts.ravel(), len(amounts) * width)
        return sums.reshape(len(amounts), width).astype(float)


_WOOLHOUSE = Note("Payments between birthdays are valued by Woolhouse's two terms.", topic="method")


class Pension:
    """A pension on the terms of `assumptions.annuity`, for members of one sex."""

    def __init__(
        self,
        assumptions: Assumptions,
        terms: Annuity,
        sex: str | None,
        indexation: Increase,
        points: int = GAUSS_POINTS,
        *,
        is_disabled: bool = False,
    ) -> None:
        self.assumptions, self.terms, self.indexation = assumptions, terms, indexation
        self.points, self.is_linked = points, isinstance(indexation, InflationLink)
        evenly = terms.within_year == "uniform_deaths"
        self.member = basis_for(assumptions.mortality, sex, evenly)
        if assumptions.mortality and (terms.payments_per_year > 1 or terms.lateness % 1):
            if terms.within_year == "woolhouse":
                add_note(_WOOLHOUSE)
            elif evenly or isinstance(self.member.retired, Tabulated):
                add_note(EVEN_DEATHS)
        if is_disabled:
            self.member = replace(self.member, retired=self.member.disabled)
        self.spouse: Basis | None = None
        if survivor := terms.survivor:
            other = survivor.sex or {"male": "female", "female": "male"}.get(sex or "")
            own = survivor.mortality
            key = "annuity.survivor.mortality" if own else "mortality"
            self.spouse = basis_for(own or assumptions.mortality, other, evenly, key)

    def start(self, retiring: Floats) -> Floats:
        """Give the age at which payments start."""
        return np.maximum(retiring, self.terms.start_age or 0.0)

    def lifespan(self, start: Floats) -> Floats:
        """Give the years from the start until the last payment that is of any value."""
        years = self.member.retired.longest(start)
        if self.spouse and self.terms.survivor:
            spouse_age = start - self.terms.survivor.younger_by
            years = np.maximum(years, self.spouse.retired.longest(spouse_age))
        if self.terms.years is None and np.isinf(years).any():
            years = np.maximum(np.nan_to_num(years, posinf=0.0), self._fading_years())
        years = np.maximum(years, self.terms.guaranteed_years)
        return np.minimum(years, self.terms.years or np.inf)

    def payments(self, age: Floats, retirement_age: Floats) -> Payments:
        """List the payments to each life. One who is past retirement age retires today."""
        return self._payments(age, retirement_age, np.maximum(age, retirement_age), age)

    def payments_from(self, generation: Floats, retiring: Floats) -> Payments:
        """List the payments to lives of these ages today, who retire at ages that may be past.

        Where a table starts too late for such a life, its first rate is taken.
        """
        today = np.where(whole_age(retiring) > generation, generation, retiring)
        return self._at_any_age._payments(generation, retiring, retiring, today)

    @functools.cached_property
    def _at_any_age(self) -> "Pension":
        pension = copy.copy(self)
        pension.member = self.member.at_any_age()
        pension.spouse = self.spouse and self.spouse.at_any_age()
        return pension

    @property
    def oldest_start(self) -> float:
        """The age by which a pension must start for the member to be alive."""
        return float(self.member.retired.longest(np.zeros(1))[0]) - 1e-6

    @property
    def depends_on_generation(self) -> bool:
        """Whether the payments from a given age differ with the member's age today."""
        lives = (each for each in (self.member, self.spouse) if each)
        return self.is_linked or any(each.depends_on_generation for each in lives)

    def _payments(
        self, age: Floats, retirement_age: Floats, retiring: Floats, today: Floats
    ) -> Payments:
        """`age` chooses the mortality, and `today` is the age from which inflation is counted."""
        start = self.start(retiring)
        wait = (start - retiring)[:, None]
        if (wait == wait[0]).all():
            wait = wait[:1]
        years = max(math.ceil(self.lifespan(start).max() - 1e-9), 1)
        if long_run_growth(self.assumptions, self.indexation) * years > _LARGEST_LOG:
            problem = f"is required here: the pension would be indexed for {years:,} years"
            raise InputError(problem, "annuity.years")
        times, periods, sizes = self._instalments(years, start, wait)
        increases = times if self.terms.timing == "continuous" else np.floor(periods)
        seen = years_of_inflation(today, retiring)[:, None]
        sizes = sizes * growth_in_payment(self.assumptions, self.indexation, seen + wait, increases)

        paid = self.member.in_retirement(age, retirement_age, start, times)
        if self.spouse and (survivor := self.terms.survivor):
            today, ages = age - survivor.younger_by, np.stack([retirement_age, start])
            retired_at, spouse_start = np.maximum(ages - survivor.younger_by, 0.0)
            widowed = (1 - paid) * self.spouse.in_retirement(today, retired_at, spouse_start, times)
            paid += survivor.share * survivor.chance * widowed
        if self.terms.guaranteed_years:
            paid = np.where(periods < self.terms.guaranteed_years, 1.0, paid)
        if wait.any():
            paid *= self.member.in_retirement(age, retirement_age, retiring, wait)
        return Payments(wait + times, paid * sizes, wait + periods, seen)

    def _instalments(
        self, years: int, start: Floats, wait: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Give the time since the start, a time in the period paid for, and the level amount."""
        terms = self.terms
        is_continuous = terms.timing == "continuous"
        exact_years = terms.guaranteed_years if terms.within_year == "woolhouse" else years
        length = min(exact_years, terms.years or math.inf)
        if is_continuous:
            times, sizes = gauss_between_birthdays(length, [-start[:, None], -wait], self.points)
            periods = times
        else:
            count = terms.payments_per_year
            periods = np.arange(round(length * count))[None] / count
            times = periods + terms.lateness / count
            sizes = np.full(times.shape, 1 / count)
        if exact_years < years:
            # Woolhouse's two terms amount to paying part of each year's pension at its end.
            late = 0.5 + (terms.lateness - 0.5) / terms.payments_per_year
            whole = np.repeat(np.arange(exact_years, years, dtype=float), 2)
            at_end = np.tile([0.0, 1.0], years - exact_years)
            times, periods, sizes = (
                np.hstack([first, np.broadcast_to(rest, (len(first), len(rest)))])
                for first, rest in (
                    (times, whole + at_end),
                    (periods, whole),
                    (sizes, np.where(at_end, late, 1 - late)),
                )
            )
        return times, periods, sizes

    def _fading_years(self) -> float:
        """Give the years after which discounting and a constant force leave nothing."""
        if self.assumptions.mortality is None:
            raise InputError(
                "is required for a pension paid for life; or give annuity.years or annuity.factor",
                "mortality",
            )
        lives = [each.retired for each in (self.member, self.spouse) if each]
        deaths = min(law.constant for law in lives if isinstance(law, Law) and not law.level)
        near, far = discount(self.assumptions, [200.0, 300.0])
        force = deaths + math.log(near / far) / 100
        force -= long_run_growth(self.assumptions, self.indexation)
        if force * LONGEST < NEGLIGIBLE:
            raise InputError(
                f"is required here: mortality and interest outrun indexation by {force:.2%} a "
                "year, too little for a pension paid for life to have a settled value",
                "annuity.years",
            )
        return NEGLIGIBLE / force


def gauss_between_birthdays(
    length: float, cuts: list[Floats], points: int = GAUSS_POINTS
) -> tuple[Floats, Floats]:
    """Give nodes and weights for an integral from 0 to `length`: a row for each life.

    It is cut at whole years, and at each anniversary of each column in `cuts`, so that every
    piece is smooth.
    """
    parts = np.broadcast_arrays(np.zeros((1, 1)), *(cut % 1 for cut in cuts if (cut % 1).any()))
    in_year = np.sort(np.hstack(parts), axis=1)
    edges = np.arange(math.ceil(length))[:, None] + in_year[:, None, :]
    edges = np.minimum(edges.reshape(len(in_year), -1), length)
    widths = np.diff(edges, append=length)[:, :, None]
    nodes, weights = _gauss_rule(points)
    times, sizes = edges[:, :, None] + widths * nodes, widths * weights
    return times.reshape(len(edges), -1), sizes.reshape(len(edges), -1)


@functools.cache
def _gauss_rule(points: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2
