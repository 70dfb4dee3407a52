"""Rates of leaving service, which may differ by sex, by plan and by nearness to retirement."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

from pensionsim.base.errors import InputError
from pensionsim.base.fields import SHARE, YEARS, Years, by_name, check, section
from pensionsim.base.forms import ListOf, PairOf, TableOf, accepts
from pensionsim.base.schedule import Schedule
from pensionsim.base.values import Value, parts_of
from pensionsim.inputs.assumptions.banded import BandedTable, by_age_and_service
from pensionsim.inputs.assumptions.mortality import SEXES, by_sex

PlainRate: TypeAlias = float | Schedule | BandedTable
_plain = by_age_and_service(SHARE)


def exit_rate(given: Any) -> Any:
    """Check a number, a schedule or a file of rates, or a table of such by sex or by plan."""
    if isinstance(given, RatesByPlan | RatesFromUnreduced | RetirementRates):
        return given
    for kind in (RatesByPlan, RatesFromUnreduced, RetirementRates):
        if isinstance(given, Mapping) and given.keys() & kind.model_fields.keys():
            return section(kind)(given)
    is_by_sex = isinstance(given, Mapping) and any(sex in given for sex in SEXES)
    return by_sex(exit_rate)(given) if is_by_sex else _plain(given)


@accepts(exit_rate)
def leaving_rate(given: Any) -> Any:
    """Check an `exit_rate` that is not of retirement."""
    rate = exit_rate(given)
    if any(isinstance(part, RetirementRates) for part in parts_of(rate)):
        raise InputError("only rates of retirement can be split into unreduced and reduced")
    return rate


@accepts(_plain, ListOf(PairOf(YEARS, SHARE), 1))
def _by_years(given: Any) -> Any:
    """Check rates by a number of years, which are held as if those were years of service."""
    if isinstance(given, list | tuple):
        given = {"from_service": given}
    elif isinstance(given, Mapping) and "years" in (columns := given.get("columns", {})):
        renamed = {"service" if role == "years" else role: name for role, name in columns.items()}
        given = {**given, "columns": renamed}
    rate = _plain(given)
    by_age = len(rate.read().ages) > 1 if isinstance(rate, BandedTable) else False
    if by_age or (isinstance(rate, Schedule) and "age" in rate.form):
        raise InputError("must be a list of [years, rate] pairs, or a file by years and not by age")
    return rate


ExitRate: TypeAlias = Annotated[Any, check(exit_rate)]


class RatesByPlan(Value):
    """Rates that differ from plan to plan; `by_plan` has those of each."""

    by_plan: Annotated[Mapping[str, Any], check(by_name(exit_rate))]


class RatesFromUnreduced(Value):
    """Rates by the whole years from the date of an unreduced pension, for a member who stays.

    Parameters
    ----------
    years_before, years_after : list of (years, rate), or data file
        Give one: the rates by the years until that date, or since it.
    select : rates, optional
        These apply instead, to a member with less service than `select_years`.
    select_years : float, default 0
    """

    years_before: Annotated[PlainRate, check(_by_years)] | None = None
    years_after: Annotated[PlainRate, check(_by_years)] | None = None
    select: ExitRate | None = None
    select_years: Years = 0.0

    def _check(self) -> None:
        self._one_of("years_before", "years_after")
        if (self.select is None) != (not self.select_years):
            raise InputError("give both select and select_years, or neither", "select_years")


class RetirementRates(Value):
    """The chance of retiring for those eligible for an `unreduced` pension, and for the others."""

    unreduced: ExitRate
    reduced: ExitRate = 0.0


accepts(_plain, TableOf(exit_rate, SEXES), RatesByPlan, RatesFromUnreduced, RetirementRates)(
    exit_rate
)
