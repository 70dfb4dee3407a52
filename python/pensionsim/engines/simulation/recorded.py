"""Yearly growth along each path from data: a block bootstrap, or the user's own scenarios."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pension_core.paths import lookup
from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.simulation.shocks import Shocks
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.recorded import ReturnHistory, ScenarioSet
from pensionsim.inputs.engine import Engine
from pensionsim.model.growth_records import checked_growth, yearly_growth
from pensionsim.model.quantities import Quantity, at_least, where
from pensionsim.model.timeline import Period


def scenario_growth(scenarios: ScenarioSet, key: str, year: int, shocks: Shocks) -> Quantity:
    """Give each path's growth in a year from today, counted from 0."""
    growth = yearly_growth(scenarios, key)
    if year >= len(growth):
        raise InputError(f"covers {len(growth)} years, which is too few for this career", key)
    return lookup(growth[year], shocks.recorder.path_index())


def for_scenarios(engine: Engine, assumptions: Assumptions) -> Engine:
    """Make the number of paths that of the scenario sets, if there are any."""
    counts = {
        key: yearly_growth(each, key).shape[1] for key, each in assumptions.scenario_sets.items()
    }
    if not counts:
        return engine
    (first, count), *others = counts.items()
    for key, other in others:
        if other != count:
            raise InputError(f"has {other:,} paths, but {first} has {count:,}", key)
    if engine.sampling != "random":
        raise InputError(f'must be "random" with the paths of {first}', "engine.sampling")
    if (engine.paths or 0) > count:
        problem = f"must be at most the {count:,} paths of {first}, got {engine.paths:,}"
        raise InputError(problem, "engine.paths")
    return engine.model_copy(update={"paths": engine.paths or count})


class Bootstrap:
    """The funds that have histories, replayed from shared random dates."""

    def __init__(self, histories: Mapping[str, ReturnHistory], shocks: Shocks) -> None:
        self._shocks = shocks
        read = {
            name: _past_growth(each, f"funds.{name}.history") for name, each in histories.items()
        }
        first = next(iter(histories))
        self._block_years, self._per_year = histories[first].block_years, read[first].per_year
        growth = _on_shared_dates(read)
        self._length = len(growth[first])
        for name, history in histories.items():
            shape = (history.block_years, read[name].per_year, len(growth[name]))
            if shape != (self._block_years, self._per_year, self._length):
                raise InputError(
                    f"must have the block_years, frequency and length of funds.{first}.history",
                    f"funds.{name}.history",
                )
        if self._length < max(self._block_years, 2) * self._per_year:
            raise InputError(
                f"has {self._length / self._per_year:.3g} years of returns in use, and needs at "
                "least 2 and at least block_years",
                f"funds.{first}.history",
            )
        # The growth over the year that starts at each date, on a history laid end to end twice.
        window = np.lib.stride_tricks.sliding_window_view
        self._years = {
            name: window(np.tile(each, 2), self._per_year).prod(axis=1)
            for name, each in growth.items()
        }

    def growth(self, name: str, year: int) -> Quantity:
        """Give a fund's growth in a year from today, counted from 0."""
        block, within = divmod(year, self._block_years)
        start = self._shocks.uniform("history", block) * self._length
        return lookup(self._years[name], start + within * self._per_year)


class _Past(NamedTuple):
    growth: Floats
    dates: NDArray[np.datetime64] | None
    per_year: int


def _past_growth(history: ReturnHistory, key: str) -> _Past:
    if history.values is not None:
        return _Past(checked_growth(1 + history.values.numbers, key), None, history.per_year or 1)
    from pensionsim.files.formats.series import read_history

    past = read_history(history)
    per_year = past.per_year or history.per_year
    if per_year is None:
        raise InputError("is required, since the file has no dates months apart", f"{key}.per_year")
    if history.per_year not in (None, per_year):
        raise InputError(f"is {history.per_year}, but the dates show {per_year}", f"{key}.per_year")
    growth = checked_growth(1 + past.returns + past.dividend_yields / per_year, key)
    if past.dates is None:
        if history.start or history.end:
            raise InputError("needs a column of dates for start and end", key)
        return _Past(growth, None, per_year)
    kept = past.dates >= np.datetime64(history.start or "0001-01-01")
    kept &= past.dates <= np.datetime64(history.end or "9999-12-31")
    dates = past.dates.astype("datetime64[M]") if past.per_year else past.dates
    return _Past(growth[kept], dates[kept], per_year)


def _on_shared_dates(read: Mapping[str, _Past]) -> dict[str, Floats]:
    dated = [dates for _, dates, _ in read.values() if dates is not None]
    return {
        name: growth
        if dates is None
        else growth[np.all([np.isin(dates, d) for d in dated], axis=0)]
        for name, (growth, dates, _) in read.items()
    }


def over_period(growth: Quantity, period: Period) -> Quantity:
    """Scale a year's growth to a period that may be shorter."""
    return where(at_least(period.length, 1.0), growth, growth**period.length)
