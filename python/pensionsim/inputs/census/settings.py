"""The keys of a census, which `Census` describes."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pensionsim.base.errors import InputError, unknown
from pensionsim.base.fields import AGE, Age, by_name, check
from pensionsim.base.values import Named
from pensionsim.files.source import DataFile, FilePath, FileSettings
from pensionsim.inputs.census.columns import ALLOWED, DATED, ROLES

if TYPE_CHECKING:
    import pandas as pd


def _frame(given: object) -> pd.DataFrame:
    import pandas as pd

    if not isinstance(given, pd.DataFrame):
        raise InputError(f"must be a pandas DataFrame, got {type(given).__name__}")
    return given.copy()


def _date(given: object) -> date:
    if isinstance(given, str):
        with suppress(ValueError):
            given = date.fromisoformat(given.strip())
    if not isinstance(given, date) or given != given:
        raise InputError(f"must be a date, written like 2025-12-31, got {given!r}")
    return given.date() if isinstance(given, datetime) else given


def _names(given: object) -> tuple[str, ...]:
    names = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise InputError(f"must be a list of different column names, got {given!r}")
    return names


def _edges(given: object) -> tuple[float, ...]:
    ages = tuple(map(AGE, given)) if isinstance(given, list | tuple) else ()
    if not ages or any(low >= high for low, high in pairwise(ages)):
        raise InputError(f"must be a list of rising ages, got {given!r}")
    return ages


def _fill(given: object) -> Named[float]:
    values = by_name(lambda value: value)(given)
    checked: dict[str, float] = {}
    for name, value in values.items():
        if name not in ALLOWED:
            raise InputError(unknown("number", name, ALLOWED))
        checked |= by_name(ALLOWED[name])({name: value})
    return Named(checked)


class CensusSettings(FileSettings):
    """All that says how a census is read."""

    file: FilePath | None = None
    data: Annotated[Any, check(_frame)] | None = None
    salary_per: Literal["year", "month", "half_month", "fortnight", "week"] | None = None
    retirement_age: Age | None = None
    balance_fund: str | None = None
    sex: Literal["male", "female"] | None = None
    valuation_date: Annotated[date, check(_date)] | None = None
    fill: Annotated[Mapping[str, float], check(_fill)] = Named()
    group_by: Annotated[tuple[str, ...], check(_names)] = ()
    age_bands: Annotated[tuple[float, ...], check(_edges)] = tuple(map(float, range(25, 70, 5)))
    bad_rows: Literal["refuse", "set_aside"] = "refuse"
    layout: Literal["rows", "grid"] | None = None

    def _check(self) -> None:
        self._one_of("file", "data")
        for name in self.columns:
            if name not in (*ROLES, *self.group_by, *self.where):
                raise InputError(unknown("key", name, ROLES), "columns")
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
