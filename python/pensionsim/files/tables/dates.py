"""Dates as people write them: 1980-04-03, 3/4/1980, 03.04.80, 3-Apr-1980, April 3rd, 1980."""

import functools
import re
from collections.abc import Callable, Sequence
from datetime import date
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pensionsim.files.tables.arrays import Column, as_text, distinct, matches

Dates = NDArray[np.datetime64]

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_MONTHS = {
    name[:length]: month
    for names in _MONTH_NAMES
    for month, name in enumerate(names.split(), start=1)
    for length in (3, 4, None)
    if name[:length] != "jui"  # juin or juillet
} | {"mrz": 3, "mrt": 3}
_TIME = r"[t ,:]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?$"
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b")
_SHAPE = re.compile(r"(\d{1,4}|[^\W\d]+)[-/., ]*(\d{1,2}|[^\W\d]+)(?:[-/., ]*(\d{1,4}))?", re.I)
_WITH_LETTERS = re.compile(r"[-/., \d]*([^\W\d_]{1,10})[-/., \d]*")
_SPREADSHEET_DAY_ZERO = {1900: date(1899, 12, 30).toordinal(), 1904: date(1904, 1, 1).toordinal()}
_DAY_ZERO = date(1970, 1, 1).toordinal()
_LAST_SHORT_YEAR = date(2068, 12, 31)  # as POSIX has it


def names_a_period(cell: str) -> bool:
    """Tell roughly whether a cell is a date with letters in it, as "4 Mar 25" or "2015 Q4"."""
    found = _WITH_LETTERS.fullmatch(cell.lower())
    return bool(
        found and (found[1] in _MONTHS or found[1] in ("q", "m")) and re.search(r"\d\d", cell)
    )


def date_orders(column: Column) -> set[str]:
    """Give the orders that the cells of a column leave no doubt about."""
    day, month, gap = "(?:1[3-9]|2[0-9]|3[01])", "(?:0?[1-9]|1[0-2])", "[-/. ]+"
    starts = {"day_first": day + gap + month, "month_first": month + gap + day}
    return {way for way, start in starts.items() if matches(column, rf"{start}{gap}\d\d.*").any()}


def read_dates(
    column: Column,
    stated: str | None,
    settle: Callable[[int], str],
    latest: date | None = None,
    day_system: int = 1900,
) -> Dates:
    """Read a column as days, with NaT where a cell is blank or is no date.

    Parameters
    ----------
    stated : {"day_first", "month_first"}, optional
        The order, if the user gave it. A cell that contradicts it is then no date.
    settle : callable
        Gives the order when the cell at some row could have either.
    latest : date, optional
        A year of two digits is in the last century that does not put it after this date.
    day_system : {1900, 1904}
        The year from which a workbook counts its days.
    """
    column = as_text(column)
    try:
        pc.cast(column[:64], pa.date32())  # fail early: a failing cast is slow
        return np.asarray(pc.cast(column, pa.date32()).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        cells, which = distinct(column)
    day_first, month_first = _both_readings(cells, latest or _LAST_SHORT_YEAR, day_system)
    if stated is not None:
        days = day_first if stated == "day_first" else month_first
    else:
        days = np.maximum(day_first, month_first)
        in_doubt = (day_first != month_first) & (day_first > 0) & (month_first > 0)
        if in_doubt.any():
            order = settle(int(in_doubt[which].argmax()))
            days = np.where(in_doubt, day_first if order == "day_first" else month_first, days)
    dates = (days - _DAY_ZERO).astype("datetime64[D]")
    return np.where(days > 0, dates, np.datetime64("NaT"))[which]


def order_of_months(texts: Sequence[str]) -> str | None:
    """Give the order in which dates over several years are all the first of a month, if any."""
    parts = [re.split(r"[-/. ]+", text)[:3] for text in texts if text]
    if {len(each) for each in parts} != {3} or len({each[2] for each in parts}) < 2:
        return None
    firsts = ({each[at].lstrip("0") for each in parts} == {"1"} for at in (0, 1))
    return next(compress(("day_first", "month_first"), firsts), None)


def periods_as_days(texts: Sequence[str]) -> list[str]:
    """Write years, quarters and months as ISO days, and leave other texts alone.

    A year is its last day, a month its first, and a quarter the first day of its last month.
    In 2015.1 the whole column shows whether the decimals are a month, a quarter or a fraction.
    """
    decimals = [found[1] for text in texts if (found := re.fullmatch(r"\d{4}[.,](\d+)", text))]
    are_quarters = {*decimals} <= {*"1234"}
    are_months = all(1 <= int(each.ljust(2, "0")) <= 12 for each in decimals)

    def month(text: str) -> tuple[str, int] | None:
        if decimals and (found := re.fullmatch(r"(\d{4})(?:[.,](\d+))?", text)):
            part = found[2] or "0"
            if are_quarters or are_months:
                return found[1], 3 * int(part) if are_quarters else int(part.ljust(2, "0"))
            return found[1], int(12 * float(f"0.{part}") + 0.1) + 1
        if found := re.fullmatch(r"(\d{4})(?:[-: ]?m(?=\d)|:|(?=\d\d))(\d\d?)", text):
            return found[1], int(found[2])
        if found := re.fullmatch(r"(\d{4})[-: ]?q([1-4])|q([1-4])[-/ ]?(\d{4})", text):
            return found[1] or found[4], 3 * int(found[2] or found[3])
        if (found := re.fullmatch(r"(\w+)[- ](\d\d)", text)) and found[1] in _MONTHS:
            return ("20" if found[2] < "50" else "19") + found[2], _MONTHS[found[1]]
        return None

    def day(text: str) -> str:
        if found := month(text.lower()):
            return f"{found[0]}-{found[1]:02}-01"
        return f"{text}-12-31" if re.fullmatch(r"\d{4}", text) else text

    return list(map(day, texts))


def _both_readings(cells: Column, latest: date, day_system: int) -> NDArray[np.int64]:
    """Give the ordinal of each cell read day first, and read month first; 0 if it has none."""
    texts = pc.replace_substring_regex(pc.utf8_lower(cells), _TIME, "").to_pylist()
    days = [_readings(text[:40], latest, day_system) for text in texts]
    return np.array(days, np.int64).reshape(-1, 2).T


@functools.lru_cache(maxsize=1 << 16)  # the chunks of a census share most of their dates
def _readings(text: str, latest: date, day_system: int) -> tuple[int, int]:
    if re.fullmatch(r"[1-6]\d{4}(\.\d+)?", text):  # a date that has lost its cell format
        return (_SPREADSHEET_DAY_ZERO[day_system] + int(text[:5]),) * 2
    shape = _SHAPE.fullmatch(_FILLER.sub("", text).strip(" ,.'"))
    if shape is None or (text.isdigit() and len(text) != 8):
        return 0, 0
    first, second, third = shape.groups("")
    if first.isdigit() and len(first) == 4:
        if not third and "." in text:  # 1980.1 may be January, October or a fraction
            return 0, 0
        return (_ordinal(first, second, third or "1", latest),) * 2
    if not third:
        return 0, 0
    if text == f"{first}{text[len(first)]}{second}{third}" and len(second + third) == 4:
        return (_ordinal(second + third, first, "1", latest),) * 2  # April 1980, 04/1980
    day_first = _ordinal(third, second, first, latest)
    month_first = _ordinal(third, first, second, latest)
    if first.isdigit() and second.isdigit():
        return day_first, month_first
    return (max(day_first, month_first),) * 2


def _ordinal(year: str, month: str, day: str, latest: date) -> int:
    try:
        number = _MONTHS.get(month) or int(month)
        if len(year) == 4:
            return date(int(year), number, int(day)).toordinal()
        full = latest.year // 100 * 100 + int(year)
        if (full, number, int(day)) > (latest.year, latest.month, latest.day):
            full -= 100
        return date(full, number, int(day)).toordinal() if len(year) == 2 else 0
    except ValueError:
        return 0
