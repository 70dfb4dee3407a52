"""Readers of growth over time: a dated history, and a matrix of paths."""

import re
from dataclasses import dataclass
from itertools import dropwhile

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError
from pensionsim.base.notes import caution
from pensionsim.base.wording import simplified
from pensionsim.files.parsed import parsed_once
from pensionsim.files.source import DataFile
from pensionsim.files.tables import Table, read_cells, read_table
from pensionsim.files.tables.numerals import looks_numeric
from pensionsim.files.tables.text import kind_of

_DATES = ("date", "month", "year", "period")
_RETURNS = ("return", "returns", "total return")
_PRICES = ("price", "adj close", "adjusted close", "close", "index", "level", "sp500")
_DIVIDENDS = ("dividend", "dividends")
_LABELS = (
    *("id", "path", "scenario", "trial", "simulation", "sim", "run"),
    *("unnamed0", "indexlevel0"),  # what pandas calls an index without a name
)
_SUMMARIES = ("total", "sum", "mean", "average", "avg", "median")
_WHOLE = re.compile(r"(\d{1,9})(?:[.,]0+)?")
_MONTHS_APART = (1, 3, 6, 12)


@dataclass(frozen=True)
class PastReturns:
    """A table of returns or prices, oldest first.

    Attributes
    ----------
    returns : array
        From price changes, or as the file gives them.
    dividend_yields : array
        Each period's yearly dividend over its opening price, or zeros.
    dates : array, optional
        The end of each period.
    per_year : int, optional
        If the dates are evenly spaced in months.
    """

    returns: NDArray[np.float64]
    dividend_yields: NDArray[np.float64]
    dates: NDArray[np.datetime64] | None
    per_year: int | None


def read_history(source: DataFile) -> PastReturns:
    """Read a history. Dividends that turn to zeros or blanks for good mark the end of the data."""
    past, unfinished = _read_history(source)
    if unfinished:
        caution(
            f"In {source.file.name}, the last {unfinished} rows have no dividend, and are left out."
        )
    return past


@parsed_once
def _read_history(source: DataFile) -> tuple[PastReturns, int]:
    table = read_table(source, (*_DATES, *_RETURNS, *_PRICES))
    dates = _dates(table)
    order = np.arange(len(table)) if dates is None else np.argsort(dates, kind="stable")
    dates = None if dates is None else dates[order]
    per_year = None if dates is None else _frequency(table, dates, table.lines[order])
    returns = None if "price" in source.columns else table.find(*_RETURNS)
    if returns:
        values = table.numbers(returns, rate=True)[order]
        return (PastReturns(values, np.zeros_like(values), dates, per_year), 0)
    price, dividend = table.find(*_PRICES), table.find(*_DIVIDENDS)
    if price is None:
        raise InputError(
            f"{table.place} needs a column of returns or prices; name it as in "
            f'columns = {{ price = "{table.names[-1]}" }} or {{ return = ... }}'
        )
    prices = table.numbers(price)
    table.flag(price, prices <= 0, "must be above 0")
    paid, count = np.zeros(len(table)), len(table)
    if dividend:
        paid = table.numbers(dividend, low=0, allow_blank=True)[order]
        count = int(np.flatnonzero(paid > 0).max(initial=-1)) + 1 or count
        is_used = np.arange(len(table)) < count
        table.flag(dividend, (np.isnan(paid) & is_used)[np.argsort(order)], "is blank")
    prices = prices[order][:count]
    ends = None if dates is None else dates[1:count]
    past = PastReturns(prices[1:] / prices[:-1] - 1, paid[1:count] / prices[:-1], ends, per_year)
    return past, len(table) - count


def _dates(table: Table) -> NDArray[np.datetime64] | None:
    name = table.find(*_DATES)
    if name is None:
        return None
    texts = table.text(name)
    if all(len(text) == 4 and text.isdecimal() for text in texts):
        return np.array([f"{text}-12-31" for text in texts], "datetime64[D]")
    if all(len(text) == 7 and text[4] == "-" and "01" <= text[5:] <= "12" for text in texts):
        try:
            return np.array(texts, "datetime64[M]").astype("datetime64[D]")
        except ValueError:
            pass  # the table's own reader names the bad cells
    return table.dates(name)


def _frequency(table: Table, dates: NDArray[np.datetime64], lines: NDArray[np.int64]) -> int | None:
    gaps = np.diff(dates.astype("datetime64[M]").astype(int))
    usual = int(np.median(gaps)) if len(gaps) else 0
    if usual not in _MONTHS_APART:
        return None
    for at in np.flatnonzero(gaps != usual)[:1]:
        raise InputError(
            f"{table.place}, {table.reader.layout.line_word} {lines[at + 1]}: {dates[at + 1]} "
            f"follows {dates[at]}, but the other dates are {usual} month(s) apart"
        )
    return 12 // usual


@parsed_once
def read_matrix(source: DataFile, /) -> NDArray[np.float64]:
    """Read a row of numbers for each path, leaving out any titles, header, labels and averages."""
    if source.where or kind_of(source.file) == "parquet":
        return _named_columns(read_table(source), source)
    cells = read_cells(source)
    used = [at for at in range(len(cells.rows[0])) if any(row[at] for row in cells.rows)]
    rows = [at for at, row in enumerate(cells.rows) if simplified(row[used[0]]) not in _SUMMARIES]
    for _ in ("top", "bottom"):
        rows = list(dropwhile(lambda at: not _is_numbers(cells.rows[at], used[-1]), rows))[::-1]
    if not rows:
        raise InputError(f"{cells.place} has no rows of numbers")
    top = [cells.rows[rows[0]][at] for at in used]
    if _is_label(top[0]) or _counts(top[1:]):  # a header of years or periods
        rows = rows[1:]
    header = cells.rows[rows[0] - 1] if rows and rows[0] else []
    has_header = sum(map(bool, header)) >= len(used) - 1
    labels = {at for at, name in enumerate(header) if has_header and _is_label(name)}
    first = [cells.rows[row][used[0]] for row in rows]
    if _counts(first) or not any(map(looks_numeric, first)):
        labels.add(used[0])
    used = [at for at in used if at not in labels]
    if not rows or not used:
        raise InputError(f"{cells.place} has no rows of numbers")
    return cells.numbers(rows, used, rate=True)


def _named_columns(table: Table, source: DataFile) -> NDArray[np.float64]:
    header = table.reader.layout.header
    filters = set(map(table.reader.name, source.where))
    names = [
        name
        for name, written in zip(table.names, header, strict=True)
        if (written or not any(header)) and not _is_label(name) and name not in filters
    ]
    if not names:
        raise InputError(f"{table.place} has no columns of numbers")
    return np.column_stack([table.numbers(name, rate=True) for name in names])


def _is_label(name: str) -> bool:
    return simplified(name) in _LABELS


def _is_numbers(row: list[str], last: int) -> bool:
    """Tell a path, even one that is cut short, from a title, a header or a footnote."""
    numbers = sum(map(looks_numeric, row))
    return looks_numeric(row[last]) or numbers > max(sum(map(bool, row)) - numbers, 1)


def _counts(cells: list[str]) -> bool:
    """Say whether cells are whole numbers that go up by one."""
    wholes = [match[1] for cell in cells if (match := _WHOLE.fullmatch(cell))]
    return 2 <= len(wholes) == len(cells) and bool((np.diff(list(map(int, wholes))) == 1).all())
