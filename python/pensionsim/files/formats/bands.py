"""Rates by bands of age, of service or of both."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pensionsim.base.errors import InputError, unknown
from pensionsim.files.source import DataFile
from pensionsim.files.tables import Band, Table, parse_band, parse_bands, read_table
from pensionsim.files.tables.labels import AXIS_WORDS
from pensionsim.files.tables.rows import is_total

_AXES = ("age", "service")
_HINTS = ("age", "service", "years of service", "of service", "attained age", "rate")
_FIRST = r"(?<![a-z])(from|min|minimum|low|lower|start)(?![a-z])"
_LAST = r"(?<![a-z])(to|max|maximum|high|upper|end)(?![a-z])"
_EVERYONE = Band(-math.inf, math.inf)
_MAX_BANDS = 500
_YOUNGEST_WORKER = 14
_YOUNGEST_USUAL_HIRE = 21


@dataclass(frozen=True, eq=False)
class BandedRates:
    """A rate for each band of age (rows) and of service (columns), from its lower edge."""

    ages: NDArray[np.float64]
    services: NDArray[np.float64]
    rates: NDArray[np.float64]

    def at(self, age: ArrayLike, service: ArrayLike) -> NDArray[np.float64]:
        """Look up the rate at each age and service; the outer bands have no end."""
        # The allowance puts an age that is an edge but for rounding in the later band.
        row = np.searchsorted(self.ages[1:], np.add(age, 1e-9))
        column = np.searchsorted(self.services[1:], np.add(service, 1e-9))
        return np.asarray(self.rates[row, column])


@dataclass(frozen=True)
class _BandEntry:
    age: Band
    service: Band
    rate: float
    line: int


def read_bands(source: DataFile, between: str | None) -> BandedRates:
    """Read a grid, or a list with a row for each band.

    `between` is "steps" or "linear": what holds in the gaps, if the bands leave any.
    """
    for name in source.columns:
        if name not in (*_AXES, "rate"):
            raise InputError(unknown("key", name, (*_AXES, "rate")), "columns")
    table = read_table(source, _HINTS)
    chosen_by, figures = set(map(table.find, source.where)), table.with_figures()
    # Remarks may stand beside the rates, but a column of numbers is never passed over in silence.
    names = [name for name in figures if name not in chosen_by]
    chosen = table.matching("rate") if "rate" in source.columns else names
    table.note_empty(_if_band)
    across = table.labelled(_if_band, chosen)
    entries = (
        _grid(source, table, names, across) if len(across) > 1 else _list(source, table, names)
    )
    try:
        return _arranged(entries, between)
    except InputError as error:
        raise InputError(f"{table.place}: {error.problem}") from None


def _if_band(label: str) -> str | None:
    return label if parse_band(label) else None


def _axes_in(label: str) -> list[str]:
    """List the axes that a heading mentions, in its own order."""
    found = {axis: re.search(words, label.casefold()) for axis, words in AXIS_WORDS.items()}
    return [axis for _, axis in sorted((at.start(), axis) for axis, at in found.items() if at)]


def _by_label(labels: list[str]) -> dict[str, Band]:
    """Read the labels that are bands; one with no lower end starts at 0."""
    read = zip(labels, parse_bands(labels), strict=True)
    return {
        text: Band(max(band.low, 0), band.high) for text, band in read if band and band.high > 0
    }


def _bands(table: Table, name: str, labels: list[str] | None = None) -> list[Band]:
    labels = table.text(name).tolist() if labels is None else labels
    bands = _by_label(list(dict.fromkeys(labels)))
    is_bad = np.array([label not in bands for label in labels])
    table.flag(name, is_bad, 'must be a number of years or a band, such as "25 to 29" or "55+"')
    return [bands[label] for label in labels]


def _grid(
    source: DataFile, table: Table, names: list[str], labels: dict[str, str]
) -> list[_BandEntry]:
    bands = _by_label(list(dict.fromkeys(labels.values())))
    across = {name: bands[label] for name, label in labels.items() if label in bands}
    in_grids = table.labelled(_if_band, names)
    others = [n for n in names if n not in in_grids and not is_total(table.heading(n).name)]
    if len(others) != 1 or not across:
        raise InputError(
            f"{table.place}: a grid needs one column of labels, and bands over all the others; "
            f"the headings that are no bands are {others[:10]}. {table.layout.ways_in}"
        )
    table = table.take(np.any([table.text(name) != "" for name in (*others, *across)], axis=0))
    down = _bands(table, others[0])
    ages_down = _axis_down(source, table, others[0], down, list(across.values())) == "age"
    rates = table.rates(list(across), allow_blank=True).T
    return [
        _BandEntry(*((row, column) if ages_down else (column, row)), rate, line)
        for column, cells in zip(across.values(), rates, strict=True)
        for row, rate, line in zip(down, cells.tolist(), table.lines.tolist(), strict=True)
    ]


def _axis_down(
    source: DataFile, table: Table, corner: str, down: list[Band], across: list[Band]
) -> str:
    for axis in _AXES:
        if axis in source.columns and table.find(axis) == corner:
            return axis
    # A corner may name either axis, so the numbers speak first.
    short = [min(band.high for band in bands) <= _YOUNGEST_WORKER for bands in (down, across)]
    if short[0] != short[1]:
        return "service" if short[0] else "age"
    if not (named := _axes_in(table.heading(corner).whole)):
        raise InputError(
            f"{table.place}: say whether the rows are by age or by service, as in "
            f'columns = {{ age = "{corner}" }}'
        )
    return named[0]


def _list(source: DataFile, table: Table, names: list[str]) -> list[_BandEntry]:
    rate = table.find("rate")
    bands, rest = {}, [name for name in names if name != rate]
    for axis in _AXES:
        own = [name for name in rest if _axis_of(table, name) == axis]
        if axis in source.columns:
            own = [str(table.find(axis))]
        if own:
            bands[axis] = _bands(table, own[0], _labels(table, own))
        rest = [name for name in rest if name not in own]
    if not bands or (rate is None and len(rest) != 1):
        raise InputError(
            f"{table.place} needs a column of rates, and one of age or of service or both; it has "
            f'{names[:20]}. Name them, as in columns = {{ service = "Years", rate = "Male" }}. '
            f"{table.layout.ways_in}"
        )
    table.chose("rate", [rate or rest[0]], rest)
    rates = table.rates([rate or rest[0]])[:, 0].tolist()
    ages, services = (bands.get(axis, [_EVERYONE] * len(table)) for axis in _AXES)
    return list(map(_BandEntry, ages, services, rates, table.lines.tolist()))


def _axis_of(table: Table, name: str) -> str | None:
    """Give the first axis that a column's own heading mentions, or else those over it."""
    readings = table.heading(name).readings
    is_end = re.search(f"{_FIRST}|{_LAST}", readings[-1].casefold())  # as "From" under "Age"
    return next(
        (axis for text in (readings[-1], readings[0] * bool(is_end)) for axis in _axes_in(text)),
        None,
    )


def _labels(table: Table, names: list[str]) -> list[str]:
    """Give the labels in one column, or those that a "from" and a "to" column make."""
    if len(names) == 1:
        return list(table.text(names[0]))
    firsts, lasts = ([n for n in names if re.search(end, n.casefold())] for end in (_FIRST, _LAST))
    if len(names) != 2 or len(firsts) != 1 or len(lasts) != 1:
        raise InputError(f"{table.place}: say in columns which of {names[:10]} is which")
    return [
        f"{first} to {last}" if first and last else f"{first}+" if first else f"up to {last}"
        for first, last in zip(table.text(firsts[0]), table.text(lasts[0]), strict=True)
    ]


def _arranged(entries: list[_BandEntry], between: str | None) -> BandedRates:
    """Cut both axes at every edge, so that bands of service may differ from age to age."""
    ages = np.unique([(each.age.low, each.age.high) for each in entries])
    services = np.unique([(each.service.low, each.service.high) for each in entries])
    if max(len(ages), len(services)) > _MAX_BANDS:
        raise InputError(f"may have at most {_MAX_BANDS} bands of age, and as many of service")
    rates = np.full((len(ages) - 1, len(services) - 1), np.nan)
    covered = np.zeros(rates.shape, dtype=bool)
    for each in entries:
        rows = slice(*np.searchsorted(ages, [each.age.low, each.age.high]))
        columns = slice(*np.searchsorted(services, [each.service.low, each.service.high]))
        if covered[rows, columns].any():
            raise InputError(
                f"line {each.line}: its band overlaps another; if the file holds several tables, "
                'choose one with where = { column = value }, with columns = { rate = "" } for the '
                'heading over it, or with its range, as cells = "B4:H35"'
            )
        rates[rows, columns], covered[rows, columns] = each.rate, True

    has_age, has_service = covered.sum(axis=1) > 0, covered.sum(axis=0) > 0
    for column in range(1, rates.shape[1]):  # reports leave out service too long for the age
        too_long = ages[1:] - services[column] <= _YOUNGEST_USUAL_HIRE
        blank = too_long & np.isnan(rates[:, column])
        rates[blank, column] = rates[blank, column - 1]
    for row, column in np.argwhere(np.isnan(rates) & has_age[:, None] & has_service)[:1]:
        raise InputError(f"has no rate for {cell_name(ages[row], services[column])}")
    ages, rates = _across_gaps("age", ages, rates, has_age, between)
    services, rates = _across_gaps("service", services, rates.T, has_service, between)
    return BandedRates(ages, services, rates.T)


def _across_gaps(
    axis: str,
    edges: NDArray[np.float64],
    rates: NDArray[np.float64],
    given: NDArray[np.bool_],
    between: str | None,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Give the lower edges and the rows of rates, with the gaps between bands filled."""
    lows, rows = [edges[0]], [rates[0]]
    for before, after in pairwise(np.flatnonzero(given)):
        end, start = edges[before + 1], edges[after]
        if end < start and between is None:
            raise InputError(
                f'has no rate for {axis} {end:g}; give between = "steps" to hold each rate until '
                'the next, or between = "linear" to join them'
            )
        for year in np.arange(end, start) if between == "linear" else ():
            share = (year - end + 1) / (start - end + 1)
            lows.append(year)
            rows.append(rates[before] + share * (rates[after] - rates[before]))
        lows.append(start)
        rows.append(rates[after])
    return np.array(lows), np.array(rows)


def cell_name(age: float, service: float) -> str:
    """Name a cell by the lower edges of its bands."""
    ends = [f"{a} {low:g}" for a, low in zip(_AXES, (age, service), strict=True) if low > -math.inf]
    return " and ".join(ends) or "the first band"
