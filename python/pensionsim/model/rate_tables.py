"""Rates that vary with age and service, read on every lane."""

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from pension_core.paths import PathValue, steps
from pensionsim.base.schedule import Floats, Schedule
from pensionsim.files.formats.bands import BandedRates
from pensionsim.inputs.assumptions.banded import BandedTable
from pensionsim.model.quantities import Quantity, apply, maximum, minimum, pick
from pensionsim.model.timeline import INSTANT

RateReader: TypeAlias = Callable[[Quantity, Quantity], Quantity]  # of age and service


def reader_of(rate: float | Schedule | BandedTable) -> RateReader:
    """Give a function that looks a number, a schedule or a table up at an age and a service."""
    if isinstance(rate, int | float):
        return lambda age, service: float(rate)
    table = rate.read() if isinstance(rate, BandedTable) else rate
    recorded = cache(partial(_recorded_reader, table))

    def read(age: Quantity, service: Quantity) -> Quantity:
        if isinstance(table, Schedule) and isinstance(age, float) and isinstance(service, float):
            return float(table.at(age, service))
        if not (isinstance(age, PathValue) or isinstance(service, PathValue)):
            return apply(table.at, age, service)
        return recorded()(age, service)

    return read


def summed_between(rate: float | Schedule, low: Quantity, high: Quantity) -> Quantity:
    """Add up a yearly rate over the ages or the service from `low` to `high`, which is no less."""
    if not isinstance(rate, Schedule):
        return (high - low) * rate
    total = (high - low) * rate.points[0][1]
    for (start, before), (end, after) in pairwise(rate.points):
        beyond = maximum(high, end) - maximum(low, end)
        total += beyond * (after - before)
        if rate.form.startswith("at"):
            first, last = (minimum(maximum(years, start), end) - start for years in (low, high))
            total += (last - first) * (last + first) * ((after - before) / (end - start) / 2)
    return total


def _recorded_reader(table: Schedule | BandedRates) -> RateReader:
    """Give a reader that needs only what can be recorded."""
    if isinstance(table, Schedule):
        read = _on_schedule(table)
        by_age = table.form.endswith("age")
    elif len(table.ages) == 1 or len(table.services) == 1:
        by_age = len(table.ages) > 1
        read = _in_steps(table.ages if by_age else table.services, table.rates.ravel())
    else:
        width, rates = len(table.services), table.rates.ravel()
        first = _in_steps(table.ages, np.arange(len(table.ages), dtype=float) * width)
        place = _in_steps(table.services, np.arange(width, dtype=float))
        return lambda age, service: pick(rates, first(age) + place(service))
    return lambda age, service: read(age if by_age else service)


def _on_schedule(schedule: Schedule) -> Callable[[Quantity], Quantity]:
    knots, values = np.array(schedule.points).T
    if schedule.form.startswith("from"):
        return _in_steps(knots, values)
    slopes = np.append(np.diff(values) / np.diff(knots), 0.0)
    at_zero, slope = _in_steps(knots, values - slopes * knots), _in_steps(knots, slopes)

    def read(years: Quantity) -> Quantity:
        years = maximum(years, float(knots[0]))
        return at_zero(years) + slope(years) * years

    return read


def _in_steps(starts: Floats, levels: Floats) -> Callable[[Quantity], Quantity]:
    """Read the level that holds from the last of `starts` that is reached; the first has no end."""
    edges, by_year = starts[1:], None
    if len(edges) >= 4 and not np.any(edges % 1) and edges[0] > 0:
        by_year = levels[np.searchsorted(edges, np.arange(edges[-1] + 1), side="right")]

    def read(years: Quantity) -> Quantity:
        if not isinstance(years, PathValue):
            return apply(lambda given: levels[np.searchsorted(edges, given + INSTANT)], years)
        if by_year is not None:
            return pick(by_year, years + INSTANT)
        return steps(years + INSTANT, edges, levels) if len(edges) else float(levels[0])

    return read
