"""What a chart is made of. These are plain data; `drawing` puts them on matplotlib's axes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pensionsim.base.schedule import Floats
from pensionsim.base.wording import capital, printable
from pensionsim.report.cells import measure_unit
from pensionsim.report.words import choice
from pensionsim.results.record import Unit

GREY = -1  # the colour of what belongs to no series
_VISIBLE = 0.002  # of the largest value: a smaller error is thinner than a line
_MOST_PREFERENCES = 3


@dataclass(frozen=True)
class Axis:
    """A label, and the unit that the ticks and the label show."""

    label: str
    unit: Unit | None = None
    from_zero: bool = False
    reaches: float = 0.0  # with `from_zero`: the least top, so that charts can share a scale


@dataclass(frozen=True)
class Values:
    """Numbers with their errors, NaN where there is none."""

    value: Floats
    error: Floats

    @property
    def exist(self) -> bool:
        return bool(np.isfinite(self.value).any())

    @property
    def show_error(self) -> bool:
        return self.exist and bool((self.error > _VISIBLE * np.nanmax(abs(self.value))).any())


@dataclass(frozen=True)
class Line:
    x: Values
    y: Values
    label: str = ""
    colour: int = 0
    dashes: int = 0


@dataclass(frozen=True)
class ShadedRange:
    """A shaded range; bands that overlap are darker."""

    x: Values
    low: Values
    y: Values
    label: str = ""
    colour: int = 0


@dataclass(frozen=True)
class Points:
    """Markers, with their x written beside them if `is_read_off`."""

    x: Values
    y: Values
    label: str = ""
    colour: int = GREY
    is_hollow: bool = False
    is_read_off: bool = False


@dataclass(frozen=True)
class Level:
    """A reference line across the chart, at an x or a y."""

    label: str
    x: float | None = None
    y: float | None = None


@dataclass(frozen=True)
class Bars:
    """Bars by category, which lie along the x axis unless they are `upright`."""

    categories: Sequence[str]
    series: Sequence[tuple[str, Values]]
    upright: bool = False


@dataclass(frozen=True)
class Heat:
    """A map of `cells`, whose index runs up the y axis."""

    cells: pd.DataFrame
    scale: Axis
    is_signed: bool = False


Mark = Line | ShadedRange | Points | Level | Bars | Heat


@dataclass(frozen=True)
class Chart:
    """One pair of axes, with the words that go around it."""

    name: str
    title: str
    caption: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    currency: str | None = None

    @property
    def has_data(self) -> bool:
        """Whether there is anything to see."""
        maps = (
            each.cells.notna().to_numpy().any() for each in self.marks if isinstance(each, Heat)
        )
        return any(maps) or any(y.exist for _, y in self._series())

    @property
    def full_caption(self) -> str:
        """The caption, and how errors are drawn if any is large enough to see."""
        if not any(x.show_error or y.show_error for x, y in self._series()):
            return self.caption
        return f"{self.caption} Whiskers show twice the estimated error."

    def _series(self) -> Iterator[tuple[Values, Values]]:
        for mark in self.marks:
            if isinstance(mark, Bars):
                yield from ((each, each) for _, each in mark.series)
            elif isinstance(mark, Line | Points):
                yield mark.x, mark.y


def exact(numbers: Any) -> Values:
    """Take numbers that have no error."""
    value = pd.Series(numbers).to_numpy(dtype=float, na_value=np.nan)
    return Values(np.where(np.isfinite(value), value, np.nan), np.zeros(len(value)))


def values(rows: pd.DataFrame, name: str) -> Values:
    """Take a column with its errors; one that the table lacks has no numbers."""
    value, error = (exact(rows.get(n, [np.nan] * len(rows))).value for n in (name, f"{name}_error"))
    return Values(value, np.nan_to_num(error))


def line(
    rows: pd.DataFrame, x: str, y: str, label: str = "", colour: int = 0, dashes: int = 0
) -> Line:
    """Draw one column against another."""
    return Line(values(rows, x), values(rows, y), label, colour, dashes)


def lines(rows: pd.DataFrame, x: str, y: str, by: str) -> list[Line]:
    """Draw a line for each value of the column `by`."""
    return [line(part, x, y, name, place) for place, (name, part) in enumerate(split(rows, by))]


def fan(rows: pd.DataFrame, x: str, label: str, colour: int = 0, prefix: str = "") -> list[Mark]:
    """Draw a median within its quartiles and its 5% and 95% points."""
    bands: list[Mark] = [
        ShadedRange(
            values(rows, x), values(rows, prefix + low), values(rows, prefix + high), "", colour
        )
        for low, high in (("p05", "p95"), ("p25", "p75"))
    ]
    return [*bands, line(rows, x, f"{prefix}median", label, colour)]


def bars(rows: pd.DataFrame, category: str, y: str, by: str, *, upright: bool = False) -> Bars:
    """Draw a bar for each row, coloured by the column `by`."""
    names = list(dict.fromkeys(rows[category].astype(str)))
    series = [
        (name, values(part.set_index(part[category].astype(str)).reindex(names), y))
        for name, part in split(rows, by)
    ]
    return Bars(names, series, upright)


def split(rows: pd.DataFrame, by: str) -> list[tuple[str, pd.DataFrame]]:
    """Give the rows for each value of a column, in the order they come."""
    if by not in rows:
        return [("", rows)] if len(rows) else []
    return [(str(name), part) for name, part in rows.groupby(by, sort=False, observed=True)]


def by_preference(rows: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Give the first few preferences: the name, the words to end a title with, and the rows."""
    parts = split(rows, "preference")
    for name, part in parts[:_MOST_PREFERENCES]:
        yield name, f", under {printable(name, 30)}" if len(parts) > 1 else "", part


def measured(rows: pd.DataFrame, what: str = "") -> Axis:
    """Label an axis that is in the measure of some rows."""
    measure = str(rows["measure"].iloc[0]) if "measure" in rows else "lump_sum"
    unit = measure_unit(measure)
    if not what:
        return Axis(capital(choice(measure)), unit)
    return Axis(what + " (% of final pay)" * (unit == "rate"), unit)


AGE = Axis("Age (years)", "years")
YEARS_AHEAD = Axis("Years from now", "years")
NO_AXIS = Axis("")
RATES = {
    "accrual": Axis("Pension accrued each year (% of pay)", "rate"),
    "contributions": Axis("Yearly contributions (% of pay)", "rate"),
}
