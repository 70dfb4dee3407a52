"""Many members, from a file or a DataFrame."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date, datetime
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pensionsim.base.errors import InputError, unknown
from pensionsim.base.fields import AGE, Age, Whole, by_name, check
from pensionsim.base.values import Named, Value
from pensionsim.files.source import (
    ColumnNames,
    DataFile,
    DateOrder,
    DecimalMark,
    Delimiter,
    Encoding,
    FilePath,
    Filter,
)
from pensionsim.inputs.census.columns import ALLOWED, DATED, ROLES
from pensionsim.inputs.member import Members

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


@dataclass(frozen=True)
class CensusRows:
    """The members of a census, or of one chunk of it.

    Attributes
    ----------
    rejected : DataFrame, optional
        A row for each bad cell of the rows that were set aside, with its `line`, `id`, `column`,
        `value` and `problem`. None if there are none.
    notes : tuple of str
        What was assumed or left out. The last chunk has the notes of the whole census.
    """

    members: Members
    rejected: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()


class Census(Value):
    """A workforce, with a row for each member or as a grid of age by service.

    The file or the DataFrame may be given first, without its keyword.

    Parameters
    ----------
    file : path
        CSV, TSV, an Excel workbook or Parquet.
    data : DataFrame
        Instead of a file.
    columns : dict, optional
        The file's own name for any of id, age, birth_date, service, hire_date, salary,
        retirement_age, balance, balance_fund, average_salary, other_income, sex and weight.
        Usual names are recognised without it.
    where : dict, optional
        Keep only the rows whose column has this value, or one of these values.
    salary_per : {"year", "month", "half_month", "fortnight", "week"}, optional
        The period of the pay in the file. By default a year, unless the column's name says.
    retirement_age : float, optional
        For the members who have none in the file.
    balance_fund : str, optional
        The fund that a balance stays in, for the members who have none in the file.
    sex : {"male", "female"}, optional
        For the members who have neither in the file.
    valuation_date : date, optional
        The day on which age and service are counted from birth and hire dates.
    fill : dict, optional
        The number to use where a cell is blank or a column is absent, as ``{"balance": 0}``.
    group_by : list of str, optional
        The columns to total the results by.
    age_bands : list of float, default 25, 30, ..., 65
        The ages at which a new band of the results starts.
    bad_rows : {"refuse", "set_aside"}, default "refuse"
        Stop at bad rows, or go on without them and list them in the result.
    layout : {"rows", "grid"}, optional
        By default a grid is recognised by its band labels.
    sheet, decimal, date_order, delimiter, encoding : optional
        As for any data file.

    Examples
    --------
    >>> import pandas as pd
    >>> staff = pd.DataFrame({"Age": [30, 45], "Service": [2, 20], "Salary": [40_000, 70_000]})
    >>> len(Census(staff, retirement_age=65).read().members)
    2
    """

    file: FilePath | None = None
    data: Annotated[Any, check(_frame)] | None = None
    columns: ColumnNames = Named()
    where: Filter = Named()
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
    sheet: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    delimiter: Delimiter | None = None
    encoding: Encoding | None = None

    def __init__(
        self, source: str | os.PathLike[str] | pd.DataFrame | None = None, /, **inputs: Any
    ) -> None:
        if source is not None:
            key = "file" if isinstance(source, str | os.PathLike) else "data"
            if key in inputs:
                raise InputError("is given twice", key)
            inputs[key] = source
        super().__init__(**inputs)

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
        for key in ("sheet", "delimiter", "encoding"):
            if self.file is None and getattr(self, key) is not None:
                raise InputError("is for a file, not a DataFrame", key)
        if self.file is None and self.layout == "grid":
            raise InputError("a grid is read from a file, not a DataFrame", "layout")

    def source(self) -> DataFile:
        """Give the file, with the settings for reading it."""
        return DataFile(**{key: part for key, part in self if key in DataFile.model_fields})

    def read(self) -> CensusRows:
        """Read all the members."""
        from pensionsim.inputs.census.reading import CensusReader

        with _in_census():
            return CensusReader(self).read()

    def chunks(self, rows: int) -> Iterator[CensusRows]:
        """Read the same members, at most `rows` at a time; CSV and Parquet are streamed.

        Bad rows raise when they are reached, with all the others of the file.
        """
        from pensionsim.inputs.census.reading import CensusReader

        size = by_name(Whole(1, 10**12))({"rows": rows})["rows"]
        with _in_census():
            yield from CensusReader(self).chunks(size)


@contextmanager
def _in_census() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.under("census") from None
