"""Rates that vary with age and service, read on every lane."""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from pension_core.paths import PathValue, steps
from pensionsim.base.schedule import Floats, Schedule
from pensionsim.inputs.assumptions.banded import BandedTable
from pensionsim.model.quantities import Quantity, apply, maximum, minimum, pick
from pensionsim.model.timeline import INSTANT

RateReader: TypeAlias = Callable[[Quantity, Quantity], Quantity]  # of age and service


def reader_of(rate: float | Schedule | BandedTable) -> RateReader:
    """Give a function that looks a number, a schedule or a table up at an age and a service."""
    if isinstance(rate, int | float):
        return lambda age, service: float(rate)
    table = rate.read() if isinstance(rate, BandedTable) else rate

    def read(age: Quantity, service: Quantity) -> Quantity:
        if isinstance(table, Schedule) and isinstance(age, float) and isinstance(service, float):
            return float(table.at(age, service))
        if not (isinstance(age, PathValue) or isinstance(service, PathValue)):
            return apply(table.at, age, service)
        if isinstance(table, Schedule):
            return _on_schedule(table, age if table.form.endswith("age") else service)
        if len(table.ages) == 1 or len(table.services) == 1:
            edges, years = (table.ages, age) if len(table.ages) > 1 else (table.services, service)
            return _in_steps(edges, table.rates.ravel(), years)
        firsts = np.arange(len(table.ages), dtype=float) * len(table.services)
        places = np.arange(len(table.services), dtype=float)
        cell = _in_steps(table.ages, firsts, age) + _in_steps(table.services, places, service)
        return pick(table.rates.ravel(), cell)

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


def _on_schedule(schedule: Schedule, years: Quantity) -> Quantity:
    knots, values = np.array(schedule.points).T
    if schedule.form.startswith("from"):
        return _in_steps(knots, values, years)
    slopes = np.append(np.diff(values) / np.diff(knots), 0.0)
    years = maximum(years, float(knots[0]))
    return (
        _in_steps(knots, values - slopes * knots, years) + _in_steps(knots, slopes, years) * years
    )


def _in_steps(starts: Floats, levels: Floats, years: Quantity) -> Quantity:
    """Give the level that holds from the last of `starts` that is reached; the first has no end."""
    edges = starts[1:]
    if not isinstance(years, PathValue):
        return apply(lambda given: levels[np.searchsorted(edges, given + INSTANT)], years)
    if not len(edges):
        return float(levels[0])
    if len(edges) < 4 or np.any(edges % 1) or edges[0] <= 0:
        return steps(years + INSTANT, edges, levels)
    by_year = levels[np.searchsorted(edges, np.arange(edges[-1] + 1), side="right")]
    return pick(by_year, years + INSTANT)
