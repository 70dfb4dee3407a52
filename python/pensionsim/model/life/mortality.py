"""The chance that members are alive."""

import functools
import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pensionsim.base.errors import InputError
from pensionsim.base.notes import Caution, Note, add_note
from pensionsim.base.reuse import once_per_object
from pensionsim.base.schedule import Floats
from pensionsim.files.parsed import edition
from pensionsim.files.source import DataFile
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.mortality import ADJUSTMENTS, SEXES, TABLES, Mortality
from pensionsim.inputs.member import SEX_CODES, Members
from pensionsim.model.life.lifetimes import (
    AGES,
    AdjustedTable,
    Law,
    Tabulated,
    improvement_factors,
    tabulate,
    whole_age,
)

_FILES = (*TABLES, "improvement")
_BY_SEX = (*_FILES, "gompertz_makeham", "intensity", *ADJUSTMENTS)
EVEN_DEATHS = Note("Deaths are spread evenly between birthdays.", topic="method")
_RATE_AT_A_NATURAL_END = 0.1


@dataclass(frozen=True)
class Basis:
    """One sex's mortality, in each status.

    Its methods take each life's age today and retirement age, which is infinite for one who
    never retires.
    """

    working: Law | Tabulated
    retired: Law | Tabulated
    deferred: Law | Tabulated
    disabled: Law | Tabulated
    selected: float | str = "today"
    key: str = "mortality"
    notes: tuple[Note, ...] = ()  # for every result that uses this basis

    def survival(self, age: Floats, retirement_age: Floats, years: Floats) -> Floats:
        """Give the chance of living each of `years` from today: lives by years."""
        years = np.broadcast_to(years, (len(age), years.shape[-1]))
        career = np.maximum(retirement_age - age, 0.0)
        chances = np.ones(years.shape)
        if (is_working := career > 0).any():
            some = slice(None) if is_working.all() else is_working
            today, spans = age[some], np.minimum(years[some], career[some, None])
            never = np.broadcast_to(np.inf, today.shape)
            chances[some] = self._living(self.working, today, never, today, spans)
        if (is_beyond := career[:, None] < years).any():
            rows = is_beyond.any(axis=1)
            spans = np.maximum(years[rows] - career[rows, None], 0.0)
            retiring = (age + career)[rows]
            chances[rows] *= self.in_retirement(age[rows], retirement_age[rows], retiring, spans)
        return chances

    def in_retirement(
        self, age: Floats, retirement_age: Floats, start: Floats, years: Floats
    ) -> Floats:
        """Give the chance of living each of `years` from the age `start`, once retired."""
        return self._living(self.retired, age, retirement_age, start, years)

    @property
    def depends_on_generation(self) -> bool:
        """Whether a pensioner's rate at an age differs with their age today."""
        model = self.retired
        return isinstance(model, Tabulated) and not (model.improved is model.select is None)

    def at_any_age(self) -> "Basis":
        """Take a pensioner's first rate for the ages below it."""
        return replace(self, retired=self.retired.at_any_age())

    def yearly_rates(self, model: Law | Tabulated, generations: Floats) -> Floats:
        """Give the chance of dying in each year of age before retiring: generations by `AGES`."""
        if isinstance(model, Law):
            rates = 1 - model.living(AGES.astype(float), np.ones(1))
            return np.broadcast_to(rates, (len(generations), len(AGES)))
        selected = self._selected(generations, np.full(len(generations), np.inf))
        rows = np.clip(whole_age(selected), -1, len(AGES) - 1)
        return model.at_any_age().rates(whole_age(generations), rows)

    def _selected(self, age: Floats, retired_at: Floats) -> Floats:
        """Give the age at which each life's select period starts, or -1 if it never does."""
        if self.selected == "today":
            return age
        if self.selected == "retirement":
            return np.where(np.isfinite(retired_at), retired_at, -1.0)
        return np.full(len(age), -1.0 if self.selected == "never" else self.selected)

    def _living(
        self, model: Law | Tabulated, age: Floats, retired_at: Floats, start: Floats, years: Floats
    ) -> Floats:
        if isinstance(model, Law):
            return model.living(start[:, None], years)
        if start[0] % 1 or np.any(start % 1):
            add_note(EVEN_DEATHS)
        try:
            return model.living(age, self._selected(age, retired_at), start, years)
        except InputError as error:
            raise error.under(self.key, "table") from None


def survival(assumptions: Assumptions, members: Members, years: ArrayLike) -> Floats:
    """Give the chance that each member lives each of `years` from today: members by years.

    `years` is one row for all, or a row for each member. The `before_retirement` table applies
    up to a member's retirement age, and throughout for one who has none.
    """
    spans = np.maximum(np.atleast_2d(np.asarray(years, dtype=float)), 0.0)
    spans = np.broadcast_to(spans, (len(members), spans.shape[-1]))
    chances = np.ones(spans.shape)
    if assumptions.mortality is None:
        return chances
    annuity = assumptions.annuity
    evenly = annuity is not None and annuity.within_year == "uniform_deaths"
    retirement_age = np.fmin(members.retirement_age, np.inf)  # infinite, where it is not given
    for sex, rows in by_sex(members):
        basis = basis_for(assumptions.mortality, sex, evenly)
        for block in np.array_split(rows, 1 + len(rows) * spans.shape[1] // 200_000):
            chances[block] = basis.survival(members.age[block], retirement_age[block], spans[block])
    return chances


def by_sex(members: Members) -> Iterator[tuple[str | None, NDArray[np.intp]]]:
    """Give the rows of each sex that is present, and those of members whose sex is not given."""
    codes = np.zeros(len(members), np.int8) if members.sex_code is None else members.sex_code
    for sex in (*SEXES, None):
        if len(rows := np.flatnonzero(codes == SEX_CODES.index(sex))):
            yield sex, rows


def depends_on_sex(mortality: Mortality) -> str | None:
    """Name an input that differs by sex, if there is one."""
    for name in _BY_SEX:
        if isinstance(getattr(mortality, name), Mapping):
            return name
    male, female = (
        (
            *((mortality.table_for(sex, n), mortality.adjustments_for(sex, n)) for n in TABLES),
            mortality.scale_for(sex),
        )
        for sex in SEXES
    )
    return next((name for name, a, b in zip(_FILES, male, female, strict=True) if a != b), None)


def sexes_in(mortality: Mortality) -> list[str]:
    """List the sexes for which no input is missing; both, if one is missing for each."""
    return [sex for sex in SEXES if not _missing(mortality, sex)] or list(SEXES)


def _missing(mortality: Mortality, sex: str) -> str | None:
    given = (name for name in _BY_SEX if getattr(mortality, name) is not None)
    lacking = (name for name in given if mortality.given_for(sex, name) is None)
    return next((name for name in lacking if name not in ADJUSTMENTS), None)


def basis_for(
    mortality: Mortality | None, sex: str | None, uniform_deaths: bool, key: str = "mortality"
) -> Basis:
    """Resolve the mortality of one sex; `key` is its name in a scenario file."""
    if mortality is None:
        return Basis(Law(0.0), Law(0.0), Law(0.0), Law(0.0))
    try:
        basis = _basis(
            mortality, sex, uniform_deaths, key, tuple(map(edition, _files_of(mortality)))
        )
    except InputError as error:
        raise (error if error.key == "member.sex" else error.under(key)) from None
    for note in basis.notes:
        add_note(note)
    return basis


@once_per_object
def _files_of(mortality: Mortality) -> tuple[Path, ...]:
    given = (mortality.given_for(each, name) for name in _FILES for each in SEXES)
    return tuple(dict.fromkeys(each.file for each in given if isinstance(each, DataFile)))


@functools.lru_cache(maxsize=32)
def _basis(
    mortality: Mortality, sex: str | None, uniform_deaths: bool, key: str, _: Hashable
) -> Basis:
    if sex is None and (name := depends_on_sex(mortality)):
        problem = f'is required, because {key}.{name} differs by sex; give "male" or "female"'
        raise InputError(problem, "member.sex")
    sex = sex or SEXES[0]
    if name := _missing(mortality, sex):
        raise InputError(f"is required for a {sex} life", f"{name}.{sex}")
    scale = mortality.scale_for(sex)
    improved = None
    if scale is not None and mortality.base_year and mortality.valuation_year:
        improved = improvement_factors(scale, mortality.base_year, mortality.valuation_year)

    def adjusted(*names: str) -> list[AdjustedTable]:
        """Give the first of these tables that there is, adjusted as the first name says."""
        if names[0] != "table" and mortality.given_for(sex, names[0]) is None:
            return []
        scaling, set_back, least = mortality.adjustments_for(sex, names[0])
        table = next(filter(None, (mortality.table_for(sex, name) for name in names)), None)
        if table is not None:
            return [AdjustedTable(table, scaling, set_back, least)]
        return [
            AdjustedTable(_law(mortality, sex, scaling, 0, True).as_table(), 1, set_back, least)
        ]

    pensioner, employee = adjusted("table"), adjusted("before_retirement", "table")
    scaling, set_back, least = mortality.adjustments_for(sex, "table")
    table = mortality.table_for(sex)
    working: Law | Tabulated
    retired: Law | Tabulated
    if table is None and not employee and scale is None and not least:
        working = retired = _law(mortality, sex, scaling, set_back, uniform_deaths)
    else:
        working = tabulate(employee + pensioner, improved)
        retired = tabulate(pensioner + employee, improved)
    deferred = adjusted("deferred", "before_retirement", "table")
    disabled = adjusted("disabled", "table")
    return Basis(
        working=working,
        retired=retired,
        deferred=tabulate(deferred + employee + pensioner, improved) if deferred else working,
        disabled=tabulate(disabled + pensioner + employee, improved) if disabled else retired,
        selected=mortality.selected,
        key=key,
        notes=tuple(_conventions(mortality, sex)),
    )


def _conventions(mortality: Mortality, sex: str) -> Iterator[Note]:
    """Say how the tables that run to the end of life are closed, and when selection starts."""
    for table in filter(None, (mortality.table_for(sex, name) for name in ("table", "disabled"))):
        if table.closing_note and table.rates[-1] < _RATE_AT_A_NATURAL_END:
            yield Caution(table.closing_note, "A table for employees belongs in before_retirement.")
        elif table.closing_note:
            yield Note(table.closing_note)
        if table.select is not None and mortality.selected == "today":
            yield Note("The select period starts today.", "Set mortality.selected to move it.")


def _law(
    mortality: Mortality, sex: str, scaling: float, set_back: int, uniform_deaths: bool
) -> Law:
    law = mortality.given_for(sex, "gompertz_makeham")
    if law is None:
        return Law(scaling * mortality.given_for(sex, "intensity"), uniform_deaths=uniform_deaths)
    level = scaling * law.level * law.ageing**-set_back
    return Law(scaling * law.constant, level, math.log(law.ageing), uniform_deaths)
