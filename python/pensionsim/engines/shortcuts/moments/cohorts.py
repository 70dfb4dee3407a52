"""Members sorted into cohorts, each of which shares its tables by year of age."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pension_core.columns import scatter, sort_into_cohorts
from pensionsim.base.schedule import Floats, Schedule
from pensionsim.engines.cells import is_constant, number_rows
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.banded import BandedTable
from pensionsim.inputs.member import Member, Members
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.plans.accounts import Account, DefinedContribution
from pensionsim.inputs.plans.defined_benefit import CareerAverage
from pensionsim.model.decrements import Decrements
from pensionsim.model.interest.curves import flat_rate
from pensionsim.model.quantities import as_array, column
from pensionsim.model.salary import PayScale
from pensionsim.model.timeline import INSTANT

_Ints: TypeAlias = NDArray[np.int64]
_MEMBERS_AT_ONCE = 524_288
_COHORTS_AT_ONCE = 2_048


class _Detail(IntEnum):
    """How much the tables depend on: whole years of age, of service too, or fractions as well."""

    AGE = 0
    SERVICE = 1
    EXACT = 2


class Cohorts:
    """Tables with a row for each cohort and a column for each period to retirement.

    Pay is expected pay over today's. A row never depends on which other members are present.

    Attributes
    ----------
    members : Members
        Cohort by cohort, with `sizes` in each. Each one's `id` is their row in the census.
    shares_age : bool
        Whether the members of a cohort have the same age to the day.
    years, starts, ends, services : array
        The whole age in each period, the ages at its two ends, and the service at its start.
    """

    def __init__(
        self, assumptions: Assumptions, members: Members, sizes: _Ints, detail: _Detail
    ) -> None:
        knows_service, self.shares_age = detail > _Detail.AGE, detail == _Detail.EXACT
        self.assumptions, self.members, self.sizes = assumptions, members, sizes
        chosen = (np.cumsum(sizes) - 1)[:, None]  # any one member of each cohort
        self._birthday, self._salary = (
            np.floor(members.age[chosen] + INSTANT),
            members.salary[chosen],
        )
        self._age = members.age[chosen] if knows_service else self._birthday
        self._service = members.service[chosen] * knows_service
        self.retirement_age = members.retirement_age[chosen]
        counts = np.ceil(self.retirement_age - INSTANT) - self._birthday
        self.period_counts = np.maximum(counts[:, 0], 1).astype(np.int64)
        self.numbers = np.arange(self.period_counts.max())
        self.years = self._birthday + self.numbers
        self.starts = np.minimum(np.maximum(self.years, self._age), self.retirement_age)
        self.ends = np.minimum(self.years + 1, self.retirement_age)
        self.services = self._service + (self.starts - self._age)

    @cached_property
    def first_length(self) -> Floats:
        """The length of each member's first period."""
        return self.by_member(self.ends[:, 0]) - self.members.age

    @cached_property
    def elapsed(self) -> Floats:
        """Each member's time since their last birthday."""
        birthdays = self.by_member(self.years[:, 0])
        return np.subtract(self.members.age, birthdays, out=birthdays)

    @cached_property
    def staying(self) -> Floats:
        """The chance of not withdrawing over a whole year."""
        staying = Decrements(self.assumptions).staying(column(self.years), column(self.services))
        return as_array(staying, self.years.shape)

    @cached_property
    def _pay(self) -> Floats:
        return _running_product(self._raises(self.years[:, :-1]))

    def by_member(self, by_cohort: Floats) -> Floats:
        """Give each member the value of their cohort."""
        return by_cohort.repeat(self.sizes)

    def pay(self, cap: float | None = None) -> Floats:
        """Give pay in each period, up to a cap in money."""
        return self._capped(self._pay, cap)

    def past_pay(self, years: int, cap: float | None = None) -> Floats:
        """Give pay in the current year of age and then in each of the `years` before it."""
        raises = self._raises(self._birthday - np.arange(1, years + 1))
        return self._capped(1 / _running_product(raises), cap)

    def final_pay(self) -> Floats:
        """Give pay in each cohort's last period, as a table one period wide."""
        return self._pay[np.arange(len(self._pay)), self.period_counts - 1, None]

    def sum_back(self, by_year: Floats, years: Floats) -> Floats:
        """Integrate a table laid out like `past_pay` over each member's last `years`."""
        totals = np.cumsum(by_year, axis=1) - by_year

        def back_to(time: Floats) -> Floats:  # measured back from the next birthday
            cell = np.arange(len(self.sizes)).repeat(self.sizes), time.astype(int)
            return np.asarray(totals[cell] + (time - cell[1]) * by_year[cell])

        return back_to(1 - self.elapsed + years) - back_to(1 - self.elapsed)

    def _raises(self, ages: Floats) -> Floats:
        """Give the factor by which pay is expected to rise at the end of each year of age."""
        service = column(self._service + (self._birthday - self._age))
        years = column(ages - self._birthday)
        rises = PayScale(self.assumptions).rise(column(self._birthday), service, years)
        return as_array(rises, ages.shape)

    def _capped(self, pay: Floats, cap: float | None) -> Floats:
        return pay if cap is None else np.minimum(pay, cap / self._salary)


def cohorts_of(
    assumptions: Assumptions, plans: Iterable[Plan], members: Members
) -> Iterator[Cohorts]:
    """Go through the members, as many at a time as keeps the tables small."""
    plans = list(plans)
    detail = _detail_needed(assumptions, plans)
    has_cap = any(getattr(plan, "max_pay", None) for plan in plans)

    for first in range(0, len(members), _MEMBERS_AT_ONCE):
        some = members.take(slice(first, first + _MEMBERS_AT_ONCE))
        keys = [some.retirement_age, *_keys(some, detail), *([some.salary] if has_cap else [])]
        places, ids, sizes = sort_into_cohorts(
            np.ascontiguousarray(some.age, float), INSTANT, number_rows(keys)[0], first
        )
        some, edges = _sorted(some, places, ids), np.concatenate([[0], np.cumsum(sizes)])
        for start in range(0, len(sizes), _COHORTS_AT_ONCE):
            few = edges[start : start + _COHORTS_AT_ONCE + 1]
            rows = slice(few[0], few[-1])
            yield Cohorts(assumptions, some.take(rows), np.diff(few), detail)


def _keys(members: Members, detail: _Detail) -> list[Floats]:
    """List what members of one age last birthday must share to have the same tables."""
    if detail == _Detail.SERVICE:
        on_birthday = members.service - (members.age - np.floor(members.age + INSTANT))
        return [np.floor(service + INSTANT) for service in (members.service, on_birthday)]
    return [members.age, members.service] if detail == _Detail.EXACT else []


def _sorted(members: Members, places: _Ints, ids: _Ints) -> Members:
    """Move members to their places, without the columns that serve only to report on them."""
    columns: dict[str, Any] = {
        name: _moved(column, places)
        for name in (*Member.model_fields.keys() - {"sex"}, "sex_code")
        if (column := getattr(members, name)) is not None
    }
    return Members(id=ids, weight=np.broadcast_to(1.0, len(ids)), **columns)


def _moved(column: NDArray[Any], places: _Ints) -> NDArray[Any]:
    if is_constant(column):
        return column
    moved = np.empty(len(column), column.dtype)
    if column.dtype == float:
        scatter(np.ascontiguousarray(column), places, moved)
    else:
        moved[places] = column
    return moved


def steps_on_birthdays(value: object) -> bool:
    """Say whether an input is smooth between birthdays."""
    if not isinstance(value, Schedule):
        return True
    return value.form.endswith("age") and all(age == int(age) for age, _ in value.points)


def _detail_needed(assumptions: Assumptions, plans: list[Plan]) -> _Detail:
    if any(isinstance(plan, CareerAverage) and plan.max_service is not None for plan in plans):
        return _Detail.EXACT
    is_in_cash = any(isinstance(plan, DefinedContribution) and not plan.invest for plan in plans)
    if is_in_cash and assumptions.rates and flat_rate(assumptions) is None:
        return _Detail.EXACT  # a curve is read by the time from today
    rates = getattr(assumptions.pay, "growth", 0), getattr(assumptions.career, "withdrawal", 0)
    accounts = [plan for plan in plans if isinstance(plan, Account)]
    rules = [rule for plan in accounts for rule in (plan.contribution_rate, *plan.invest.values())]
    # Pay scales and withdrawal are read at whole ages, whatever their form.
    by_service = [rate for rate in rates if not getattr(rate, "form", "").endswith("age")]
    return max(map(_detail_of, [*by_service, *rules]), default=_Detail.AGE)


def _detail_of(value: object) -> _Detail:
    if isinstance(value, BandedTable):
        services = value.read().services[1:]
        if np.any(services % 1):
            return _Detail.EXACT
        return _Detail.SERVICE if len(services) else _Detail.AGE
    if not isinstance(value, Schedule):
        return _Detail.AGE
    if value.form.startswith("at") or any(years % 1 for years, _ in value.points):
        return _Detail.EXACT
    return _Detail.AGE if value.from_age else _Detail.SERVICE


def _running_product(factors: Floats) -> Floats:
    return np.cumprod(np.hstack([np.ones((len(factors), 1)), factors]), axis=1, dtype=float)
