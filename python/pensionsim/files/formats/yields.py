"""Yield curves in files, with the terms down or across."""

import datetime
import math
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from pensionsim.base.errors import InputError, unknown
from pensionsim.base.notes import Note
from pensionsim.files.formats.quotes import Compounding, Quotes, Yields
from pensionsim.files.parsed import keeping_file_notes, note
from pensionsim.files.source import DataFile
from pensionsim.files.tables import Table, read_table, sheet_names
from pensionsim.files.tables.arrays import missing, text_column
from pensionsim.files.tables.conventions import DATE_ORDER
from pensionsim.files.tables.dates import Dates, periods_as_days, read_dates
from pensionsim.files.tables.faults import quoted
from pensionsim.files.versions import edition, one_version

_TERM_NAMES = ("years", "maturity", "term", "tenor", "maturity (years)", "term (years)", "year")
_RATE_NAMES = ("rate", "zero_rate", "spot_rate", "par_yield", "yield", "zero", "spot", "par")
_HINTS = ("date", "Euro", "10 Yr", *_TERM_NAMES, *_RATE_NAMES)
_TENOR = re.compile(  # as in "3 Mo", "ZC_10Y", "DGS10" or "5y spot"
    r"(\D*?)(\d{1,4}(?:[.,]\d+)?)[ _-]*"
    r"(?:(d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?|j|jahre?|ans?)(?![a-z]))?(\D*)"
)
_PER_YEAR = {"d": 365, "w": 365 / 7, "m": 12, "y": 1, "j": 1, "a": 1}
_LONGEST_TERM = 200
_TREASURY_HEADING = re.compile(r"[\d.]+ (Mo|Month|Yr)", re.IGNORECASE)
_FORWARD = re.compile(r"forward|fwd", re.IGNORECASE)
_TREASURY_TENORS = {0.25, 0.5, 1, 2, 3, 5, 7, 10}  # published in every year
_EIOPA_COLUMNS = ("euro", "austria", "belgium", "united kingdom")
_CURRENCIES = {
    "eur": "euro",
    "gbp": "united kingdom",
    "usd": "united states",
    "jpy": "japan",
    "chf": "switzerland",
    "cad": "canada",
    "aud": "australia",
    "sek": "sweden",
    "nok": "norway",
    "dkk": "denmark",
}


@dataclass(frozen=True)
class _YieldLayout:
    name: str
    tenors: dict[str, float]  # by column, if a curve is a row
    term: str | None = None  # the column of terms, if a curve is a column
    date: str | None = None  # the column of dates
    unit: str | None = None
    quotes: Quotes | None = None
    compounding: Compounding | None = None


def read_yields(
    source: DataFile, date: datetime.date | None = None, currency: str | None = None
) -> Yields:
    """Read the curve of one date or currency; either is needed only if the file has several."""
    with one_version(), keeping_file_notes() as notes:
        digest = edition(source.file)
        table, layout = _opened(source)
        if layout.term is None:
            if currency is not None:
                problem = f"{table.place} has a column for each term, not currency"
                raise InputError(problem, "currency")
            years, rates = _row(_on_date(table, layout.date, date), layout.tenors)
        else:
            dated = {} if layout.date or currency else _dated_columns(table, layout)
            table = _on_date(table, layout.date, None if dated else date)
            column = _rate_column(table, layout, currency, dated, date)
            years, rates = _years(table, layout.term), _rates(table, column)
    points = sorted(point for point in zip(years, rates, strict=True) if point[0] > 0)
    if not points:
        raise InputError(f"{table.place} has no rates here")
    terms, levels = zip(*points, strict=True)
    if len(set(terms)) < len(terms):
        problem = "has a term more than once; choose one curve by where, cells or columns"
        raise InputError(f"{table.place} {problem}")
    return Yields(terms, levels, layout.quotes, layout.compounding, digest, tuple(notes))


def describe_yields(source: DataFile) -> dict[str, Any]:
    """Say which curves a file holds and how they are read; None is left for the user to state."""
    table, layout = _opened(source)
    facts: dict[str, Any] = {
        "layout": layout.name,
        "unit": source.unit or layout.unit,
        "quotes": layout.quotes,
        "compounding": layout.compounding,
    }
    days = _days(table, layout.date) if layout.date else [*_dated_columns(table, layout).values()]
    if len(days):
        facts |= {
            "dates": len(set(days)),
            "first_date": str(min(days)),
            "last_date": str(max(days)),
        }
    if layout.term is None:
        return facts | {"terms": len(layout.tenors), "longest_term": max(layout.tenors.values())}
    years, curves = set(_years(table, layout.term)), _curve_columns(table, layout)
    return facts | {"terms": len(years), "longest_term": max(years), "curves": curves}


def _opened(source: DataFile) -> tuple[Table, _YieldLayout]:
    for name in source.columns.keys() - {"years", "rate", "date"}:
        raise InputError(unknown("column", name, ["years", "rate", "date"]), "columns")
    table = read_table(source, _HINTS)
    if source.sheet is None and _FORWARD.search(table.layout.sheet or ""):
        problem = f"is required, since {table.place} seems to hold forward rates; the sheets are"
        raise InputError(f"{problem} {quoted(sheet_names(source.file))}", "sheet")
    layout = _layout_of(table)
    table.reader.unit = source.unit or layout.unit
    if layout.quotes == "par" and not table.reader.usual.get("date_order"):
        table.reader.usual["date_order"] = "month_first"  # as the Treasury writes its dates
    labels = layout.term or layout.date
    return table.below_remarks(labels) if labels else table, layout


def _layout_of(table: Table) -> _YieldLayout:
    names, date = table.with_figures() or table.names, table.find("date")
    term = next((each for each in table.matching(*_TERM_NAMES) if each in names), None)
    if table.reader.is_mapped("years"):
        term = table.reader.name("years")
    if date is None and _holds_dates(table, names[0]):
        date, term = names[0], None if term == names[0] else term
    if all(map(table.matching, _EIOPA_COLUMNS)):
        return _YieldLayout(
            "EIOPA zero rates", {}, term or names[0], None, "fraction", "zero", "annual"
        )
    if term is not None:
        return _YieldLayout("a row for each term", {}, term, date)
    if tenors := _tenors(table, date):
        is_spelt_out = all(re.search("mo|yr|year", name.lower()) for name in tenors)
        is_as_published = all(map(_TREASURY_HEADING.fullmatch, tenors)) and len(tenors) > 4
        has_usual_terms = set(tenors.values()) >= _TREASURY_TENORS
        if date and is_spelt_out and (has_usual_terms or is_as_published):
            name = "US Treasury par yields"
            return _YieldLayout(name, tenors, None, date, "percent", "par", "semiannual")
        return _YieldLayout("a column for each term", tenors, None, date)
    raise InputError(
        f"{table.place} has no column of terms; call it years, or name it as in "
        f'columns = {{ years = "{names[0]}" }}. {table.layout.ways_in}'
    )


def _holds_dates(table: Table, column: str) -> bool:
    days = (re.fullmatch(r"\w+([-/. ])\w+\1\d+.*|\d{8}", cell) for cell in table.text(column)[:9])
    return any(each and not _tenor(each[0]) for each in days)


def _tenor(label: str) -> float | None:
    """Read a label that has a number and a unit of time, such as "3 Mo" or "10Y", as years."""
    match = _TENOR.fullmatch(label.strip().lower())
    return (
        float(match[2].replace(",", ".")) / _PER_YEAR[match[3][0]] if match and match[3] else None
    )


def _tenors(table: Table, date: str | None) -> dict[str, float]:
    """Read the terms across the top: of the one set whose headings have the same other words."""
    corner = table.heading(date).whole.lower() if date else ""
    sets: dict[str, dict[str, float]] = defaultdict(dict)
    headings = {name: table.heading(name) for name in table.names if name != date}
    own = table.labelled(lambda text: _TENOR.fullmatch(text.lower()), list(headings))
    for name, match in own.items():
        words = re.sub(r"[\W_]+", " ", f"{match[1]} {match[4]}").strip()
        in_months = re.search("month|monat", words or corner)
        years = _tenor(match[0]) or float(match[2].replace(",", ".")) / (12 if in_months else 1)
        if 0 < years <= _LONGEST_TERM and (match[3] or date or len(table) == 1):
            sets[words][name] = years
    found = [tenors for tenors in sets.values() if len(tenors) > 1]
    if table.reader.is_mapped("rate"):
        found = [tenors for tenors in found if table.matching("rate")[0] in tenors] or found
    if len(found) > 1:
        firsts = [next(iter(tenors)) for tenors in found]
        raise InputError(
            f"{table.place} has several sets of terms, which start at {quoted(firsts)}; name any "
            f'column of one, as in columns = {{ rate = "{firsts[0]}" }}'
        )
    tenors = found[0] if found else {}
    if bare := [name for name in tenors if not own[name][3]]:
        last = f"{bare[-1]!r} as {tenors[bare[-1]]:g} years"
        note(Note(f"The headings of {table.layout.title} are terms, up to {last}.", topic="method"))
    if tenors and (others := [name for name in own if name not in tenors]):
        table.chose("rate", list(tenors), others)
    return tenors


def _row(table: Table, tenors: dict[str, float]) -> tuple[list[float], list[float]]:
    if len(table) > 1:
        raise InputError(f"{table.place} has {len(table)} curves left; choose one by where")
    lacking = {n: None for n in tenors if missing(table.cells(n))[0] or table.text(n)[0] == "ND"}
    if lacking:
        note(Note(f"{table.layout.title} has no rate for {quoted([*lacking], 6)}.", topic="method"))
    names = [name for name in tenors if name not in lacking]
    return [tenors[name] for name in names], [_rates(table, name)[0] for name in names]


def _days(table: Table, column: str) -> Dates:
    return table.dates(column, periods=True)


def _on_date(table: Table, column: str | None, date: datetime.date | None) -> Table:
    if column is None:
        if date is not None:
            raise InputError(f"{table.place} has no column of dates", "date")
        return table
    if date is None and len(set(table.text(column))) == 1:
        return table
    days = _days(table, column)
    return table.take(days == _day(table, days, date))


def _day(table: Table, days: Dates, date: datetime.date | None) -> np.datetime64:
    """Find a date among those of the file; where these are months, any day of one finds it."""
    if date is None:
        problem = f"is required: {table.place} has curves from {days.min()} to {days.max()}"
        raise InputError(problem, "date")
    day = np.datetime64(date)
    month = day.astype("datetime64[M]")
    if day not in days and month in days and (days == days.astype("datetime64[M]")).all():
        note(Note(f"The curve of {table.layout.title} for {date} is that of {month}."))
        return np.datetime64(month)
    gaps = np.abs(days - day)
    if gaps.min():
        problem = f"{table.place} has no curve for {date}; the nearest is {days[gaps.argmin()]}"
        raise InputError(problem, "date")
    return day


def _years(table: Table, column: str) -> list[float]:
    labelled = [_tenor(cell) for cell in table.text(column)]
    if any(labelled):
        table.flag(column, np.array([each is None for each in labelled]), "must be a term like 6M")
        return [each or 0.0 for each in labelled]
    heading = table.heading(column)
    per_year = 12 if "month" in " ".join((heading.own, *heading.below)).lower() else 1
    terms = table.numbers(column, low=0, high=_LONGEST_TERM * per_year)
    years: list[float] = (terms / per_year).tolist()
    return years


def _curve_columns(table: Table, layout: _YieldLayout) -> list[str]:
    return [name for name in table.with_figures() if name not in (layout.term, layout.date)]


def _dated_columns(table: Table, layout: _YieldLayout) -> dict[str, np.datetime64]:
    """Give the date of each column, if a curve is a column and its heading is a date."""
    if layout.term is None or table.reader.is_mapped("rate"):
        return {}
    names = _curve_columns(table, layout)
    readings = [(name, text) for name in names for text in table.heading(name).readings[::-1]]
    texts = text_column(periods_as_days([text for _, text in readings]))

    def settle(at: int) -> str:
        return DATE_ORDER.settle([texts], None, f"{table.place}: {readings[at][1]!r}")

    days = read_dates(texts, table.reader.stated[DATE_ORDER.setting], settle)
    dated = {name: day for (name, _), day in zip(readings, days, strict=True) if not np.isnat(day)}
    return dated if len(dated) > 1 or len(names) == 1 else {}


def _rate_column(
    table: Table,
    layout: _YieldLayout,
    currency: str | None,
    dated: dict[str, np.datetime64],
    date: datetime.date | None,
) -> str:
    others = _curve_columns(table, layout)
    if currency is not None:
        column = table.find(currency, _CURRENCIES.get(currency.lower(), currency))
        if column is None:
            raise InputError(unknown("currency", currency, others), "currency")
        return column
    column = None if dated else table.find(*_RATE_NAMES)
    if dated and (date or len(dated) > 1):
        day = _day(table, np.array([*dated.values()]), date)
        others = [name for name in dated if dated[name] == day]
    column = column or (others[0] if len(others) == 1 else None)
    if column is None:
        choices = ", ".join(others[:6]) + (" and more" if len(others) > 6 else "")
        problem = f"is required to choose a column of {table.place}: {choices or 'it has none'}"
        raise InputError(f'{problem}. Or set columns = {{ rate = "column C" }}', "currency")
    if _FORWARD.search(column) and not table.reader.is_mapped("rate"):
        raise InputError(f"{table.place}: {column!r} seems to hold forward rates, not yields")
    table.chose("rate", [column], others)
    return column


def _rates(table: Table, column: str) -> list[float]:
    if table.unit_of(column) is None and not table.is_in_percent(column):
        table.reader.unit = table.unit_above(column)
        if table.reader.unit is None:
            problem = f'{table.place} does not say if it is in "percent" or a "fraction"'
            raise InputError(f"is required: {problem}", "unit")
    rates = table.numbers(column, rate=True, low=-0.5, high=math.nextafter(1, 0))
    return [float(rate) for rate in rates]
