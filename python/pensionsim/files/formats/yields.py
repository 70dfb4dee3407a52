"""Yield curves in files: the US Treasury's, EIOPA's, and plain tables."""

from __future__ import annotations

import datetime
import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pensionsim.base.errors import InputError, unknown
from pensionsim.files.source import DataFile

if TYPE_CHECKING:
    from pensionsim.files.tables import Table

Quotes = Literal["zero", "par"]
Compounding = Literal["annual", "semiannual", "continuous"]

_TERM_NAMES = ("years", "maturity", "term", "tenor", "maturity (years)", "term (years)", "year")
_RATE_NAMES = ("rate", "zero_rate", "spot_rate", "par_yield", "yield", "zero", "spot", "par")
_HINTS = ("date", "Euro", "10 Yr", *_TERM_NAMES, *_RATE_NAMES)
_TENOR = re.compile(r"(\d+(?:\.\d+)?)[ _-]*(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)")
_PER_YEAR = {"d": 365, "w": 365 / 7, "m": 12, "y": 1}
_TREASURY_TENORS = {0.25, 0.5, 1, 2, 3, 5, 7, 10}  # published in every year
_EIOPA_COLUMNS = {"euro", "austria", "belgium", "united kingdom"}
_NO_QUOTE = ("", "n/a", "na", "nd", "-", ".")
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
class Yields:
    """One curve: rates as fractions by rising term, and what its layout says about them."""

    years: tuple[float, ...]
    rates: tuple[float, ...]
    quotes: Quotes | None = None
    compounding: Compounding | None = None


@dataclass(frozen=True)
class _Layout:
    name: str
    tenors: dict[str, float]  # by column, if a curve is a row
    term: str | None = None  # the column of terms, if a curve is a column
    unit: Literal["fraction", "percent"] | None = None
    quotes: Quotes | None = None
    compounding: Compounding | None = None


def read_yields(
    source: DataFile, date: datetime.date | None = None, currency: str | None = None
) -> Yields:
    """Read the curve of one date or currency; either is needed only if the file has several."""
    table, layout = _opened(source)
    table = _on_date(table, date)
    if layout.term is None:
        if currency is not None:
            raise InputError(f"{table.place} has a column for each term, not currency", "currency")
        if len(table) > 1:
            raise InputError(f"{table.place} has {len(table)} curves left; choose one by where")
        quoted = [name for name in layout.tenors if table.text(name)[0].lower() not in _NO_QUOTE]
        years = [layout.tenors[name] for name in quoted]
        rates = [_rates(table, name)[0] for name in quoted]
    else:
        if layout.quotes:  # the workbook has rows of parameters above the terms
            table = table.take(np.array([cell[:1].isdigit() for cell in table.text(layout.term)]))
        years = _years(table, layout.term)
        rates = _rates(table, _rate_column(table, layout.term, currency))
    points = sorted(point for point in zip(years, rates, strict=True) if point[0] > 0)
    if not points:
        raise InputError(f"{table.place} has no rates here")
    terms, levels = zip(*points, strict=True)
    if len(set(terms)) < len(terms):
        raise InputError(f"{table.place} has a term more than once; choose one curve by where")
    return Yields(terms, levels, layout.quotes, layout.compounding)


def describe_yields(source: DataFile) -> dict[str, Any]:
    """Say which curves a file holds and how they are read; None is left for the user to state."""
    table, layout = _opened(source)
    facts: dict[str, Any] = {
        "layout": layout.name,
        "unit": source.unit or layout.unit,
        "quotes": layout.quotes,
        "compounding": layout.compounding,
    }
    if dated := table.find("date"):
        days = np.unique(table.dates(dated))
        facts |= {"dates": len(days), "first_date": str(days[0]), "last_date": str(days[-1])}
    if layout.term is None:
        return facts | {"terms": len(layout.tenors), "longest_term": max(layout.tenors.values())}
    numbered = np.array([cell[:1].isdigit() for cell in table.text(layout.term)])
    years = set(_years(table.take(numbered) if layout.quotes else table, layout.term))
    curves = _other_columns(table, layout.term)
    return facts | {"terms": len(years), "longest_term": max(years), "curves": curves}


def _opened(source: DataFile) -> tuple[Table, _Layout]:
    from pensionsim.files.tables import read_table

    for name in source.columns.keys() - {"years", "rate", "date"}:
        raise InputError(unknown("column", name, ["years", "rate", "date"]), "columns")
    table = read_table(source, _HINTS)
    layout = _layout_of(table)
    table.reader.unit = source.unit or layout.unit
    return table, layout


def _layout_of(table: Table) -> _Layout:
    tenors = {name: years for name in table.names if (years := _tenor(name))}
    if len(tenors) > 1:
        is_spelt_out = all(re.search("mo|yr|year", name.lower()) for name in tenors)
        if table.find("date") and is_spelt_out and set(tenors.values()) >= _TREASURY_TENORS:
            return _Layout("US Treasury par yields", tenors, None, "percent", "par", "semiannual")
        return _Layout("a column for each term", tenors)
    if {name.lower() for name in table.names} >= _EIOPA_COLUMNS:
        return _Layout("EIOPA zero rates", {}, table.names[0], "fraction", "zero", "annual")
    term = table.find(*_TERM_NAMES)
    if term is None:
        raise InputError(
            f"{table.place} has no column of terms; call it years, or name it as in "
            f'columns = {{ years = "{table.names[0]}" }}'
        )
    return _Layout("a row for each term", {}, term)


def _tenor(label: str) -> float | None:
    """Read a label such as "3 Mo" or "10Y" as years."""
    match = _TENOR.fullmatch(label.strip().lower())
    return float(match[1]) / _PER_YEAR[match[2][0]] if match else None


def _on_date(table: Table, date: datetime.date | None) -> Table:
    column = table.find("date")
    if column is None:
        if date is not None:
            raise InputError(f"{table.place} has no column of dates", "date")
        return table
    if date is None and len(set(table.text(column))) == 1:
        return table
    days = table.dates(column)
    if date is None:
        problem = f"is required: {table.place} has curves from {days.min()} to {days.max()}"
        raise InputError(problem, "date")
    gaps = np.abs(days - np.datetime64(date))
    if gaps.min():
        problem = f"{table.place} has no curve for {date}; the nearest is {days[gaps.argmin()]}"
        raise InputError(problem, "date")
    return table.take(days == np.datetime64(date))


def _years(table: Table, column: str) -> list[float]:
    labelled = [_tenor(cell) for cell in table.text(column)]
    if any(labelled):
        table.flag(column, np.array([each is None for each in labelled]), "must be a term like 6M")
        return [each or 0.0 for each in labelled]
    per_year = 12 if "month" in column.lower() else 1
    years: list[float] = (table.numbers(column, low=0, high=200 * per_year) / per_year).tolist()
    return years


def _other_columns(table: Table, term: str) -> list[str]:
    return [name for name in table.names if name and name not in (term, table.find("date"))]


def _rate_column(table: Table, term: str, currency: str | None) -> str:
    others = _other_columns(table, term)
    if currency is None:
        column = table.find(*_RATE_NAMES) or (others[0] if len(others) == 1 else None)
        if column is None:
            choices = ", ".join(others[:6]) + (" and more" if len(others) > 6 else "")
            problem = f"is required to choose a column of {table.place}: {choices or 'it has none'}"
            raise InputError(problem, "currency")
        return column
    column = table.find(currency, _CURRENCIES.get(currency.lower(), currency))
    if column is None:
        raise InputError(unknown("currency", currency, others), "currency")
    return column


def _rates(table: Table, column: str) -> list[float]:
    if table.unit_of(column) is None and not any("%" in cell for cell in table.text(column)):
        problem = f'is required: {table.place} does not say if it is in "percent" or a "fraction"'
        raise InputError(problem, "unit")
    rates: list[float] = table.numbers(
        column, rate=True, low=-0.5, high=math.nextafter(1, 0)
    ).tolist()
    return rates
