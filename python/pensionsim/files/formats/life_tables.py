"""Mortality tables and improvement scales, from any of the layouts in which they circulate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import InputError
from pensionsim.files.formats.xtbml import Place, RateBlock
from pensionsim.files.parsed import parsed_once
from pensionsim.files.source import DataFile

T = TypeVar("T")
OLDEST = 150
_MORTALITY_WORDS = ("mortality", "cso", "life table", "group life")


@dataclass(frozen=True, eq=False)
class MortalityTable:
    """The chance of dying within a year, at each whole age from `first_age`.

    `select` has a row for each age at selection from `first_select_age`, and a column for each
    year since; it is NaN where the file has no rate.
    """

    name: str
    first_age: int
    rates: NDArray[np.float64]
    first_select_age: int = 0
    select: NDArray[np.float64] | None = None

    @property
    def last_age(self) -> int:
        """The last age that has a rate."""
        return self.first_age + len(self.rates) - 1

    @property
    def closing_note(self) -> str | None:
        """Say how the table is closed, if it ends with survivors."""
        if self.rates[-1] == 1:
            return None
        return (
            f"The mortality table ends at age {self.last_age} with a rate of {self.rates[-1]:g}, "
            f"so all who reach {self.last_age + 1} are taken to die within that year."
        )


@dataclass(frozen=True, eq=False)
class ImprovementScale:
    """The yearly fall in mortality: a row for each age, and a column for each calendar year.

    A scale that is the same in every year has one column, and no `first_year`.
    """

    name: str
    first_age: int
    first_year: int | None
    rates: NDArray[np.float64]


@parsed_once
def read_mortality(source: DataFile) -> Mapping[str | None, MortalityTable]:
    """Read a mortality table for each sex that a file has, or one under None."""
    return _by_sex(source, _mortality_table, over_time=False)


@parsed_once
def read_improvement(source: DataFile) -> Mapping[str | None, ImprovementScale]:
    """Read an improvement scale for each sex that a file has, or one under None."""
    return _by_sex(source, _improvement_scale, over_time=True)


def _by_sex(
    source: DataFile, build: Callable[[str, str, tuple[RateBlock, ...]], T], *, over_time: bool
) -> dict[str | None, T]:
    from pensionsim.files.formats.life_layouts import read_layout  # which loads Arrow

    layout = read_layout(source, over_time=over_time)
    try:
        return {sex: build(each.name, each.content, each.blocks) for sex, each in layout.items()}
    except InputError as error:
        raise InputError(f"{source.file}: {error.problem}") from None


def _mortality_table(name: str, content: str, blocks: tuple[RateBlock, ...]) -> MortalityTable:
    if content and not any(word in content.lower() for word in _MORTALITY_WORDS):
        raise InputError(f"holds rates of {content!r}, not of mortality")
    *selects, ultimate = blocks
    if not all(_is_select(block) for block in selects):
        raise InputError(_which_table(blocks))
    if _is_select(ultimate):
        raise InputError("has select rates, but no ultimate rates to follow them")
    if sorted(ultimate.axes) == ["age", "year"]:
        ultimate = _only_year(ultimate)
    if ultimate.axes != ("age",):
        raise InputError(f"has rates by {' and '.join(ultimate.axes)}; they must be by age")
    first_age, rates = _by_age(ultimate.rates, ultimate.axes)
    _check_chances(ultimate.rates)
    if rates[-1] < rates[0] / 2 and len(rates) > 30 and np.all(np.diff(rates) <= 0):
        raise InputError("has rates that only fall with age, so they are not chances of dying")
    if not selects:
        return MortalityTable(name, first_age, rates)
    cells = {place: rate for block in selects for place, rate in _by_selection(block).items()}
    if len(cells) < sum(len(block.rates) for block in selects):
        raise InputError(_which_table(blocks))
    _check_chances(cells)
    first_select_age, select = _by_age(cells, ("age", "duration"))
    if (first_duration := min(duration for _, duration in cells)) not in (0, 1):
        raise InputError(f"durations must start at 0 or 1, got {first_duration}")
    return MortalityTable(name, first_age, rates, first_select_age, select)


def _improvement_scale(name: str, content: str, blocks: tuple[RateBlock, ...]) -> ImprovementScale:
    if content and "scale" not in content.lower():
        raise InputError(f"holds rates of {content!r}, not of improvement")
    if len(blocks) > 1:
        raise InputError(_which_table(blocks))
    axes, cells = blocks[0].axes, blocks[0].rates
    if axes == ("year", "age"):
        axes, cells = axes[::-1], {place[::-1]: rate for place, rate in cells.items()}
    if axes not in (("age",), ("age", "year")):
        raise InputError(f"has rates by {' and '.join(axes)}; they must be by age, or age and year")
    for place, rate in cells.items():
        if abs(rate) > 0.25:
            raise InputError(
                f"the improvement at age {place[0]} must be from -0.25 to 0.25, got {rate:g}; "
                'if the file is in percent, give unit = "percent"'
            )
    first_age, rates = _by_age(cells, axes)
    if axes == ("age",):
        return ImprovementScale(name, first_age, None, rates[:, None])
    first_year = min(year for _, year in cells)
    for age, year in np.argwhere(np.isnan(rates))[:1]:
        raise InputError(f"has no rate for age {first_age + age} in {first_year + year}")
    return ImprovementScale(name, first_age, first_year, rates)


def _only_year(block: RateBlock) -> RateBlock:
    at = block.axes.index("year")
    years = sorted({place[at] for place in block.rates})
    if len(years) > 1:
        choice = f"choose one, as in table = {{ file = ..., where = {{ year = {years[-1]} }} }}"
        raise InputError(f"has the years {years[0]} to {years[-1]}; {choice}")
    rates: dict[Place, float] = {(place[1 - at],): rate for place, rate in block.rates.items()}
    return RateBlock(block.description, ("age",), rates)


def _by_selection(block: RateBlock) -> dict[Place, float]:
    """Index select rates by the age at selection; some British tables use the age attained."""
    if "q[x-t]+t" not in block.description:
        return block.rates
    first = min(duration for _, duration in block.rates)
    return {(age - since + first, since): rate for (age, since), rate in block.rates.items()}


def _is_select(block: RateBlock) -> bool:
    # One published table spells it "duation".
    return len(block.axes) == 2 and block.axes[0] == "age" and block.axes[1].startswith("du")


def _which_table(blocks: tuple[RateBlock, ...]) -> str:
    tables = [f'"{number}" ({each.description:.120})' for number, each in enumerate(blocks, 1)]
    return (
        f"holds {len(blocks)} tables; choose one by its number, as sheet = {', '.join(tables[:8])}"
    )


def _check_chances(cells: Mapping[Place, float]) -> None:
    for place, rate in cells.items():
        if not 0 <= rate <= 1:
            raise InputError(
                f"the chance of dying at age {place[0]} must be from 0 to 1, got {rate:g}; "
                'if the file is in percent or per thousand, give unit = "percent" or "per_thousand"'
            )


def _by_age(cells: Mapping[Place, float], axes: tuple[str, ...]) -> tuple[int, NDArray[np.float64]]:
    """Lay rates out in an array with no gap along any axis, and give its first age."""
    places = np.array(list(cells))
    if places[:, 0].min() < 0 or places[:, 0].max() > OLDEST:
        ages = f"{places[:, 0].min()} to {places[:, 0].max()}"
        raise InputError(f"ages must be from 0 to {OLDEST}, got {ages}")
    for axis, positions in zip(axes, places.T, strict=True):
        for earlier, later in pairwise(np.unique(positions)):
            if later > earlier + 1:
                raise InputError(f"needs a rate at every {axis}, but {later} follows {earlier}")
    first = places.min(axis=0)
    rates = np.full(places.max(axis=0) - first + 1, np.nan)
    rates[tuple((places - first).T)] = list(cells.values())
    rates.flags.writeable = False
    return int(first[0]), rates
