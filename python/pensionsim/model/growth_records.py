"""Recorded returns as checked growth factors."""

from functools import lru_cache

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.files.parsed import edition
from pensionsim.inputs.assumptions.recorded import ScenarioSet

_MOST_GROWTH = 4.0  # in one period; more is surely a percentage


def checked_growth(growth: Floats, key: str) -> Floats:
    """Refuse growth factors that no asset has."""
    odd = ~((growth > 0) & (growth <= _MOST_GROWTH))
    if odd.any():
        place = [int(each) + 1 for each in np.argwhere(odd)[0]]
        where = f"path {place[0]}, period {place[1]}" if len(place) > 1 else f"period {place[0]}"
        raise InputError(
            f"the return in {where} is {growth[odd][0] - 1:.6g}, and must be above -1 and at most "
            f'{_MOST_GROWTH - 1:g}; for percentages, set unit = "percent"',
            key,
        )
    return growth


def yearly_growth(scenarios: ScenarioSet, key: str, *, may_be_single: bool = False) -> Floats:
    """Give a scenario set as growth factors, with a row for each whole year."""
    growth = _yearly_growth(scenarios, key, scenarios.file and edition(scenarios.file))
    if growth.shape[1] < 2 and not may_be_single:
        raise InputError("needs 2 paths at least; only the returns of `funding` may have one", key)
    return growth


@lru_cache(maxsize=16)
def _yearly_growth(scenarios: ScenarioSet, key: str, _edition: object) -> Floats:
    if scenarios.values is None:
        from pensionsim.files.formats.series import read_matrix

        matrix = read_matrix(scenarios)
    else:
        matrix = scenarios.values.numbers
    with np.errstate(all="ignore"):
        if scenarios.holds == "index":
            growth = matrix[:, 1:] / matrix[:, :-1]
        else:
            growth = 1 + matrix if scenarios.holds == "returns" else np.exp(matrix)
    paths, years = len(growth), growth.shape[1] // scenarios.per_year
    if paths < 1 or years < 1:
        raise InputError(f"needs a path and a whole year at least, got shape {matrix.shape}", key)
    by_year = checked_growth(growth, key)[:, : years * scenarios.per_year].reshape(paths, years, -1)
    return np.ascontiguousarray(by_year.prod(axis=2).T)
