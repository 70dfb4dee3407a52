"""Readers of growth over time: a dated history, and a matrix of paths."""

import re
from dataclasses import dataclass
from itertools import dropwhile

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note, caution
from pensionsim.base.wording import counted, simplified
from pensionsim.files.formats.periods import (
    DATE_NAMES,
    by_month,
    check_per_year,
    date_column,
    dates_of,
    returns_a_year,
)
from pensionsim.files.parsed import note, parsed_once
from pensionsim.files.ranges import CellRange
from pensionsim.files.source import DataFile, HistoryFile
from pensionsim.files.tables import Table, read_cells, read_table
from pensionsim.files.tables.arrays import among, missing
from pensionsim.files.tables.faults import quoted
from pensionsim.files.tables.numerals import looks_numeric
from pensionsim.files.tables.rows import ERROR, is_word
from pensionsim.files.tables.text import kind_of

_RETURNS = ("return", "returns", "total return")
_PRICES = ("price", "adj close", "adjusted close", "close", "index", "level", "sp500")
_NO_RIVAL = re.compile(r"dividend|volume|split|^(open|high|low|year|month)$", re.IGNORECASE)
_DIVIDEND = re.compile(r"(real |cash |ex-?)?dividends?( amount| per share| d)?\W*", re.IGNORECASE)
_WITH_DIVIDENDS = re.compile(r"(?<![a-z])(adj|tr(?![a-z]))|total.?return", re.IGNORECASE)
_REAL = re.compile(r"(?<![a-z])real(?![a-z])", re.IGNORECASE)
_EXCESS = re.compile(r"excess|-\s*rf\b", re.IGNORECASE)
_NO_RETURN = ("-99.99", "-999")  # how research files mark one that is missing
_DIVIDENDS_ARE = {
    "yearly": "is read as an amount a year",
    "paid": "is read as the amount paid on each date",
    "included": "is not added, since the price is taken to include it",
}
_LABELS = (
    *("id", "path", "scenario", "trial", "simulation", "sim", "run"),
    *("unnamed0", "indexlevel0"),  # what pandas calls an index without a name
)
_SUMMARIES = ("total", "sum", "mean", "average", "avg", "median")
_WHOLE = re.compile(r"(\d{1,9})(?:[.,]0+)?")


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


def read_history(source: HistoryFile) -> PastReturns:
    """Read a history. Yearly dividends that turn to zeros or blanks for good mark its end."""
    past, unfinished = _read_history(source)
    if unfinished:
        rows = f"the last {unfinished} rows have no dividend, and are left out"
        caution(Note(f"In {source.file.name}, {rows}."))
    return past


@parsed_once
def _read_history(source: HistoryFile) -> tuple[PastReturns, int]:
    table = read_table(source, (*DATE_NAMES, *_RETURNS, *_PRICES))
    dated = date_column(table)
    column, is_price = _growth_column(table, dated)
    dates = per_year = None
    order = np.arange(len(table))
    if dated is not None:
        dates = dates_of(table, dated)
        order = np.argsort(dates, kind="stable")
        per_year = returns_a_year(table, dates[order], table.lines[order])
        closed = missing(table.cells(column))
        if per_year is None and is_price and closed.any():  # days on which the market was shut
            days = counted(int(closed.sum()), "date")
            note(Note(f"{source.file.name} has no price on {days}.", topic="method"))
            table, dates = table.take(~closed), dates[~closed]
            order = np.argsort(dates, kind="stable")
        dates = dates[order]
    if is_price:
        returns, yields = _from_prices(source, table, column, order)
    elif source.dividends:
        raise InputError(f"does not apply, since {table.place} holds returns", "dividends")
    else:
        table.flag(column, among(table.cells(column), _NO_RETURN), "marks a missing return")
        returns, yields = table.rates([column])[order, 0], np.zeros(len(table))
    ends = None if dates is None else dates[is_price : is_price + len(returns)]
    past = PastReturns(returns, yields, ends, per_year)
    if dates is not None and per_year is None and len(returns) > 1:
        past = _from_days(source, past, dates[0] if is_price else None)
    return past, max(len(table) - is_price - len(returns), 0)


def _growth_column(table: Table, dated: str | None) -> tuple[str, bool]:
    """Find the returns or else the prices, and say whether it is the prices."""
    is_mapped = table.reader.is_mapped
    wanted = ("price",) if is_mapped("price") else (*_RETURNS, *_PRICES)
    key = next((key for key in wanted if table.matching(key) not in ([], [dated])), None)
    others = [name for name in table.with_figures() if name != dated]
    if key is None:
        raise InputError(
            f"{table.place} needs a column of returns or prices; name it as in "
            f'columns = {{ price = "{(others or table.names)[0]}" }} or {{ return = ... }}. '
            f"{table.layout.ways_in}"
        )
    column, is_price = table.reader.name(key), key in _PRICES
    rivals = [name for name in others if not _NO_RIVAL.search(name)]
    table.chose("price" if is_price else "return", [column], rivals)
    if not is_price and _EXCESS.search(column):
        note(
            Note(f"{column!r} in {table.layout.title} is read as the whole return, not an excess.")
        )
    return column, is_price


def _from_prices(
    source: HistoryFile, table: Table, price: str, order: NDArray[np.intp]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Give the returns with any dividends paid, and apart from them the yearly dividend yields."""
    prices = table.numbers(price)
    table.flag(price, prices <= 0, "must be above 0")
    prices, amounts, meaning = prices[order], np.zeros(len(table)), "included"
    if dividend := _dividend_column(table, price):
        amounts = table.numbers(dividend, low=0, allow_blank=True)[order]
        paying = np.flatnonzero(amounts > 0)
        count = int(paying[-1]) + 1 if len(paying) else len(table)
        # An amount a year is given on every date, and a payment on at most every other one.
        meaning = "yearly" if len(paying) > 1 and np.median(np.diff(paying)) == 1 else "paid"
        if _WITH_DIVIDENDS.search(table.heading(price).whole):
            meaning = "included"
        if source.dividends is None:
            fact = f"{dividend!r} in {source.file.name} {_DIVIDENDS_ARE[meaning]}."
            others = " or ".join(f'"{each}"' for each in _DIVIDENDS_ARE if each != meaning)
            note(Note(fact, f"If that is wrong, set dividends = {others}."))
        meaning = source.dividends or meaning
        if meaning == "yearly":
            is_blank = np.isnan(amounts) & (np.arange(len(table)) < count)
            table.flag(dividend, is_blank[np.argsort(order)], "is blank")
            prices, amounts = prices[:count], amounts[:count]
    elif source.dividends in ("yearly", "paid"):
        raise InputError(f"does not apply, since {table.place} has no dividends", "dividends")
    returns, yields = prices[1:] / prices[:-1] - 1, np.nan_to_num(amounts[1:]) / prices[:-1]
    return returns + yields * (meaning == "paid"), yields * (meaning == "yearly")


def _dividend_column(table: Table, price: str) -> str | None:
    """Find the dividends that are in the same money as the price, real or not."""
    if table.reader.is_mapped("dividend"):
        return table.reader.name("dividend")
    words = {name: table.heading(name) for name in table.with_figures()}
    named = [name for name, heading in words.items() if "dividend" in heading.whole.lower()]
    is_real = bool(_REAL.search(table.heading(price).whole))
    fitting = [
        name
        for name in named
        if any(map(_DIVIDEND.fullmatch, words[name].readings))
        and bool(_REAL.search(words[name].whole)) == is_real
    ]
    if fitting:
        table.chose("dividend", fitting[:1], fitting)
    elif named:
        advice = f'For amounts, set columns = {{ dividend = "{named[0]}" }}.'
        note(Note(f"{quoted(named)} in {table.layout.title} adds nothing to the returns.", advice))
    return fitting[0] if fitting else None


def _from_days(
    source: HistoryFile, past: PastReturns, opening: np.datetime64 | None
) -> PastReturns:
    """Check daily or weekly returns against `per_year` or, without it, compound them by month."""
    assert past.dates is not None
    if source.per_year is not None:
        check_per_year(str(source.file), past.dates, source.per_year)
        return past
    days = np.diff(past.dates, prepend=past.dates[0] if opening is None else opening).astype(int)
    if np.median(days) > 16:  # neither days, weeks nor a usual number of months apart
        return past
    growth = 1 + past.returns + past.dividend_yields * days / 365.25
    growth, months = by_month(str(source.file), growth, past.dates, opening)
    fact = f"The returns of {source.file.name} are compounded over each whole month."
    note(Note(fact, topic="method"))
    return PastReturns(growth - 1, np.zeros(len(growth)), months, 12)


@parsed_once
def read_matrix(source: DataFile, /) -> NDArray[np.float64]:
    """Read a row of numbers for each path, leaving out any titles, header, labels and averages."""
    if source.where or kind_of(source.file) == "parquet":
        return _named_columns(read_table(source), source)
    cells = read_cells(source)
    note(*cells.notes)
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
    remarks = {at for at in used if all(is_word(cells.rows[row][at]) for row in rows)}
    used = [at for at in used if at not in labels and at not in remarks]
    if not rows or not used:
        raise InputError(f"{cells.place} has no rows of numbers")
    span = CellRange(cells.lines[rows[0]], used[0], cells.lines[rows[-1]], used[-1])
    note(Note(f"The paths of {source.file.name} are read from {span}.", topic="running"))
    return cells.numbers(rows, used, rate=True)


def _named_columns(table: Table, source: DataFile) -> NDArray[np.float64]:
    header = [each.own for each in table.layout.headings]
    filters = set(map(table.reader.name, source.where))
    names = [
        name
        for name, written in zip(table.names, header, strict=True)
        if (written or not any(header)) and not _is_label(name) and name not in filters
    ]
    if not names:
        raise InputError(f"{table.place} has no columns of numbers")
    return table.rates(names)


def _is_label(name: str) -> bool:
    return simplified(name) in _LABELS


def _is_numbers(row: list[str], last: int) -> bool:
    """Tell a path, even one that is cut short, from a title, a header or a footnote."""
    numbers = sum(looks_numeric(cell) or bool(ERROR.fullmatch(cell)) for cell in row)
    return looks_numeric(row[last]) or numbers > max(sum(map(bool, row)) - numbers, 1)


def _counts(cells: list[str]) -> bool:
    """Say whether cells are whole numbers that go up by one."""
    wholes = [match[1] for cell in cells if (match := _WHOLE.fullmatch(cell))]
    return 2 <= len(wholes) == len(cells) and bool((np.diff(list(map(int, wholes))) == 1).all())
