"""The keys of a census, which `Census` describes."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date, datetime
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np

from pensionsim.base.errors import InputError, unknown
from pensionsim.base.fields import AGE, Age, Number, by_name, check, pairs, section
from pensionsim.base.forms import ListOf, PairOf, TableOf, accepts, one_or_list
from pensionsim.base.schedule import Floats
from pensionsim.base.values import Named
from pensionsim.files.source import DataFile, FilePath, FileSettings, data_file
from pensionsim.inputs.census.columns import (
    ALLOWED,
    DATED,
    MEMBERSHIP_NUMBERS,
    MEMBERSHIP_ROLES,
    ROLES,
    status_spelled,
)
from pensionsim.inputs.member import Status

if TYPE_CHECKING:
    import pandas as pd

# From ages and years of service, the factor by which those members' pay rose in the last year.
LatestRaise = Callable[[Floats, Floats], Floats]


@accepts(ListOf(TableOf(Any), 1))
def _frame(given: object) -> pd.DataFrame:
    import pandas as pd

    from pensionsim.inputs.census.written import WrittenRows, written_rows

    if isinstance(given, WrittenRows):
        return given
    if isinstance(given, list | tuple) and given:
        return written_rows(given)
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            f"must be a pandas DataFrame or a list of rows, got {type(given).__name__}"
        )
    return given.copy()


@accepts(date)
def _date(given: object) -> date:
    if isinstance(given, str):
        with suppress(ValueError):
            given = date.fromisoformat(given.strip())
    if not isinstance(given, date) or given != given:
        raise InputError(f"must be a date, written like 2025-12-31, got {given!r}")
    return given.date() if isinstance(given, datetime) else given


@accepts(*one_or_list(str))
def _names(given: object) -> tuple[str, ...]:
    names = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise InputError(f"must be a list of different column names, got {given!r}")
    return names


@accepts(ListOf(AGE, 1))
def _edges(given: object) -> tuple[float, ...]:
    ages = tuple(map(AGE, given)) if isinstance(given, list | tuple) else ()
    if not ages or any(low >= high for low, high in pairwise(ages)):
        raise InputError(f"must be a list of rising ages, got {given!r}")
    return ages


@accepts(TableOf(Number(percent=True), [*ALLOWED, *MEMBERSHIP_NUMBERS]))
def _fill(given: object) -> Named[float]:
    values = by_name(lambda value: value)(given)
    checked: dict[str, float] = {}
    for name, value in values.items():
        if name not in (allowed := ALLOWED | MEMBERSHIP_NUMBERS):
            raise InputError(unknown("number", name, allowed))
        checked |= by_name(allowed[name])({name: value})
    return Named(checked)


@accepts(str)
def _status(given: object) -> str:
    status = status_spelled(given) if isinstance(given, str) else None
    if status is None:
        raise InputError(unknown("status", given, (each.word for each in Status)))
    return status.word


@accepts(ListOf(PairOf(date, str)))
def _tiers(given: object) -> tuple[tuple[date, str], ...]:
    tiers = pairs(_date, str, "[first date of hire, plan]")(given) if given not in ((), []) else ()
    if any(earlier[0] >= later[0] for earlier, later in pairwise(tiers)):
        raise InputError("the dates must increase")
    return tuple(tiers)


def _other_parts(given: object) -> tuple[Any, ...]:
    """Check each further file as a census of its own, and keep the keys that it states."""
    parts = given if isinstance(given, list | tuple) else [given]
    checked = []
    for number, part in enumerate(parts, 2):
        try:
            keys = dict(part._given()) if isinstance(part, CensusSettings) else part
            keys = {"file": keys} if isinstance(keys, str | os.PathLike) else keys
            checked.append(section(CensusSettings)(keys))
        except InputError as error:
            raise InputError(f"file {number}: {error}") from None
    return tuple(checked)


# What a further file takes from the first, unless it says otherwise.
_SHARED = (
    *("retirement_age", "balance_fund", "sex", "valuation_date", "group_by", "bad_rows"),
    *("statuses", "plan", "plan_from_hire_date", "balance_plan"),
)


class CensusSettings(FileSettings):
    """All that says how a census is read."""

    file: FilePath | None = None
    data: Annotated[Any, check(_frame)] | None = None
    salary_per: Literal["year", "month", "half_month", "fortnight", "week"] | None = None
    salary_year: Literal["this", "last"] = "this"
    amounts_for: Literal["member", "row"] = "member"
    retirement_age: Age | None = None
    balance_fund: str | None = None
    balance_plan: str | None = None
    sex: Literal["male", "female"] | None = None
    valuation_date: Annotated[date, check(_date)] | None = None
    fill: Annotated[Mapping[str, float], check(_fill)] = Named()
    group_by: Annotated[tuple[str, ...], check(_names)] = ()
    age_bands: Annotated[tuple[float, ...], check(_edges)] = tuple(map(float, range(25, 70, 5)))
    bad_rows: Literal["refuse", "set_aside"] = "refuse"
    layout: Literal["rows", "grid"] | None = None
    status: Annotated[str, check(_status)] | None = None
    statuses: Annotated[Mapping[str, str], check(by_name(_status))] = Named()
    plan: str | None = None
    plan_from_hire_date: Annotated[tuple[tuple[date, str], ...], check(_tiers)] = ()
    also: Annotated[tuple[Any, ...], check(_other_parts)] = ()
    _plan_names: tuple[str, ...] = ()
    _needs_statuses: bool = False
    _latest_raise: LatestRaise | None = None

    @property
    def plan_names(self) -> tuple[str, ...]:
        """The plans that members may be in; none, if the analysis has no use for their plans."""
        return self._plan_names

    @property
    def needs_statuses(self) -> bool:
        """Whether every member's status must be known."""
        return self._needs_statuses

    def of_whole_plan(self, plan_names: tuple[str, ...], *, needs_statuses: bool = True) -> Self:
        """Give the same census, to be read with each member's status and their plan among these."""
        census = self.model_copy()
        census._plan_names, census._needs_statuses = plan_names, needs_statuses
        return census

    def with_latest_raise(self, latest_raise: LatestRaise | None) -> Self:
        """Give the same census, able to bring last year's pay up to date."""
        census = self.model_copy()
        census._latest_raise = latest_raise
        return census

    def this_years_pay(self, salary: Floats, age: Floats, service: Floats) -> Floats:
        """Add the latest raise to pay, if it is last year's and an analysis has given the scale."""
        if self.salary_year == "this" or self._latest_raise is None:
            return salary
        return salary * self._latest_raise(np.nan_to_num(age), np.nan_to_num(service))

    def parts(self) -> list[CensusSettings]:
        """Give the settings of each file in turn."""
        shared = {key: part for key, part in self._given().items() if key in _SHARED}
        others = (
            each.model_copy(
                update=shared | each._given() | {"group_by": self.group_by}
            ).with_latest_raise(self._latest_raise)
            for part in self.also
            for each in part.parts()
        )
        names, needs_statuses = self.plan_names, self.needs_statuses
        return [
            self,
            *(each.of_whole_plan(names, needs_statuses=needs_statuses) for each in others),
        ]

    def _check(self) -> None:
        self._one_of("file", "data")
        self._one_of("balance_fund", "balance_plan", required=False)
        for name in self.columns:
            if name not in (*ROLES, *MEMBERSHIP_ROLES, *self.group_by, *self.where):
                raise InputError(unknown("key", name, [*ROLES, *MEMBERSHIP_ROLES]), "columns")
        for number, day in DATED.items():
            if number in self.columns and day in self.columns:
                raise InputError(f"give {number} or {day}, not both", "columns")
        if self.retirement_age is not None and "retirement_age" in self.fill:
            raise InputError("is given twice", "fill.retirement_age")
        for key in ("sheet", "cells", "delimiter", "encoding"):
            if self.file is None and getattr(self, key) is not None:
                raise InputError("is for a file, not a DataFrame", key)
        if self.file is None and self.layout == "grid":
            raise InputError("a grid is read from a file, not a DataFrame", "layout")

    def source(self) -> DataFile:
        """Give the file, with the settings for reading it."""
        return DataFile(**{key: part for key, part in self if key in DataFile.model_fields})


def as_one_census(given: Any) -> Any:
    """Turn a list of censuses into the keys of the first, with the others under `also`."""
    if not isinstance(given, list | tuple) or not given:
        return given
    first, *others = given
    keys = first._given() if isinstance(first, CensusSettings) else first
    keys = dict(keys) if isinstance(keys, Mapping) else {"file": keys}
    return keys | {"also": [*keys.get("also", ()), *others]}


accepts(*one_or_list(data_file(CensusSettings)))(_other_parts)
