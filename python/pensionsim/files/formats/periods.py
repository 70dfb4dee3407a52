"""The dates of a history, and how often it has a return."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError
from pensionsim.files.tables.arrays import text_column
from pensionsim.files.tables.dates import Dates, read_dates

if TYPE_CHECKING:
    from pensionsim.files.tables import Table

DATE_NAMES = ("date", "month", "year", "period")
_DATE_WORDS = re.compile(r"date|datum|period|quarter|week|time|\bday", re.IGNORECASE)
_MONTHS_APART = (1, 3, 6, 12)
_DAYS_A_YEAR = 365.25
_LONGEST_CLOSURE = np.timedelta64(4, "D")  # of a market, over a weekend and holidays
_PER_YEAR_TOLERANCE = 0.1  # 250, 252 and 261 trading days are all in use


def date_column(table: Table) -> str | None:
    """Find the column of dates by its name or, if it comes first, by what it holds."""
    if named := table.find(*DATE_NAMES):
        return named
    first, *others = table.with_figures() or [""]
    name = table.heading(first).whole if others else "none"
    if name and not _DATE_WORDS.search(name):
        return None
    faults = table.faults()
    days = table.take(slice(20)).dates(first, periods=True, faults=faults)
    is_modern = (days > np.datetime64("1600")) & (days < np.datetime64("2200"))
    return first if is_modern.mean() > 0.5 else None


def dates_of(table: Table, column: str) -> Dates:
    """Read the dates, which may have their months in one column and their years in another."""
    year = table.find("year")
    if year in (None, column) or any(len(re.sub(r"\D", "", c)) > 2 for c in table.text(column)):
        return table.dates(column, periods=True)
    months = map("{}-{}-1".format, table.text(str(year)), table.text(column))
    dates = read_dates(text_column(months), None, lambda _: "day_first")
    table.flag(column, np.isnat(dates), f"must be a month of the year in {year!r}")
    return dates


def returns_a_year(table: Table, dates: Dates, lines: NDArray[np.int64]) -> int | None:
    """Count the periods in a year if rising dates are months apart; refuse a gap or a repeat."""
    gaps = np.diff(dates.astype("datetime64[M]").astype(int))
    usual = int(np.median(gaps)) if len(gaps) else 0
    is_monthly = usual in _MONTHS_APART and np.median(np.diff(dates).astype(int)) > 0
    for at in np.flatnonzero(gaps != usual if is_monthly else dates[1:] == dates[:-1])[:1]:
        rule = f"the other dates are {usual} month(s) apart" if is_monthly else "each needs its own"
        raise InputError(
            f"{table.place}, {table.layout.line_word} {lines[at + 1]}: {dates[at + 1]} follows "
            f"{dates[at]}, but {rule}. To read part of the file, set cells or where"
        )
    return 12 // usual if is_monthly else None


def check_per_year(place: str, dates: Dates, per_year: int) -> None:
    """Refuse a number of returns a year that daily or weekly dates contradict."""
    shown = (len(dates) - 1) * _DAYS_A_YEAR / int((dates[-1] - dates[0]).astype(int))
    if abs(per_year / shown - 1) > _PER_YEAR_TOLERANCE:
        problem = f"is {per_year}, but the dates of {place} show about {shown:.0f}; leave it out"
        raise InputError(problem, "per_year")


def by_month(
    place: str, growth: NDArray[np.float64], ends: Dates, opening: np.datetime64 | None
) -> tuple[NDArray[np.float64], Dates]:
    """Compound daily or weekly growth over each whole month. `opening` dates a first price."""
    months, starts = np.unique(ends.astype("datetime64[M]"), return_index=True)
    for at in np.flatnonzero(np.diff(months).astype(int) > 1)[:1]:
        raise InputError(f"{place} has no date in {months[at] + 1}")
    slack = np.median(np.diff(ends)) + _LONGEST_CLOSURE
    has_first = ends[0] - months[0] < slack if opening is None else opening < months[0]
    has_last = months[-1] + 1 - ends[-1] <= slack
    whole = slice(int(not has_first), len(months) - int(not has_last))
    return np.multiply.reduceat(growth, starts)[whole], months[whole].astype("datetime64[D]")
