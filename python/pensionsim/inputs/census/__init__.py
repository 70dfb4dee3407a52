"""Many members, from a file or a DataFrame."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pensionsim.base.errors import InputError
from pensionsim.base.fields import Whole, by_name
from pensionsim.inputs.census.rows import CensusRows
from pensionsim.inputs.census.settings import CensusSettings

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Census", "CensusRows"]


class Census(CensusSettings):
    """A workforce, with a row for each member or as a grid of age by service.

    The file or the DataFrame may be given first, without its keyword.

    Parameters
    ----------
    file : path
        CSV, TSV, an Excel workbook or Parquet.
    data : DataFrame or list of dict
        Instead of a file. A scenario can hold the list, with a table of cells for each row.
    columns : dict, optional
        The file's own name for any of id, age, birth_date, service, hire_date, salary,
        retirement_age, balance, balance_fund, average_salary, other_income, sex, weight, status,
        plan, balance_plan, pension, paid_in and survivor_share. Usual names are recognised
        without it.
    where : dict, optional
        Keep only the rows whose column has this value, or one of these values.
    salary_per : {"year", "month", "half_month", "fortnight", "week"}, optional
        The period of the pay in the file. By default a year, unless the column's name says.
    salary_year : {"this", "last"}, default "this"
        An analysis adds one expected raise to last year's pay.
    amounts_for : {"member", "row"}, default "member"
        Whether pay, pensions and balances are one member's, or the total for the row's `weight`.
    retirement_age : float, optional
        For the members who have none in the file.
    balance_fund, balance_plan : str, optional
        The fund that a balance stays in, or else the plan that it belongs to, for the members who
        have neither in the file.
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
    status : {"active", "deferred", "retired", "disabled", "survivor"}, optional
        For the members who have none in the file.
    statuses : dict, optional
        The status that each of the file's own codes stands for, as ``{"1": "active"}``.
    plan : str, optional
        The plan of the members who have none in the file.
    plan_from_hire_date : list of (date, plan), optional
        Those hired from each date on are in that plan instead.
    also : list of Census, optional
        Further files, which take this one's defaults. A list of censuses means the same.
    sheet, cells, unit, decimal, date_order, delimiter, encoding : optional
        As for any data file.

    Examples
    --------
    >>> import pandas as pd
    >>> import pensionsim as ps
    >>> staff = pd.DataFrame({"Age": [30, 45], "Service": [2, 20], "Salary": [40_000, 70_000]})
    >>> len(ps.Census(staff, retirement_age=65).read().members)
    2
    """

    def __init__(
        self, source: str | os.PathLike[str] | pd.DataFrame | None = None, /, **inputs: Any
    ) -> None:
        if source is not None:
            key = "file" if isinstance(source, str | os.PathLike) else "data"
            if key in inputs:
                raise InputError("is given twice", key)
            inputs[key] = source
        super().__init__(**inputs)

    def read(self) -> CensusRows:
        """Read all the members."""
        from pensionsim.inputs.census.several_files import read_whole

        return read_whole(self)

    def chunks(self, rows: int) -> Iterator[CensusRows]:
        """Read the same members, at most `rows` at a time; CSV and Parquet are streamed.

        Bad rows raise when they are reached, with all the others of the file.
        """
        from pensionsim.inputs.census.several_files import rows_of_each

        size = by_name(Whole(1, 10**12))({"rows": rows})["rows"]
        yield from (each.with_text_ids() for each in rows_of_each(self, size))
