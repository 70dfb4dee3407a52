"""How long people live."""

import os
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, TypeVar

from pensionsim.base.errors import InputError
from pensionsim.base.fields import AGE, SHARE, Number, Parser, Share, Whole, check, or_word, section
from pensionsim.base.values import Named, Value, given_beyond
from pensionsim.files.formats.life_tables import (
    ImprovementScale,
    MortalityTable,
    read_improvement,
    read_mortality,
)
from pensionsim.files.source import DataFile, data_file

T = TypeVar("T")
SEXES = ("male", "female")
Sex = Literal["male", "female"]


class GompertzMakeham(Value):
    """A force of mortality of ``constant + level * ageing ** age``.

    Parameters
    ----------
    constant : float, default 0
        Makeham's A: the part that does not depend on age.
    level : float
        B: the rest, at birth.
    ageing : float
        c: the factor by which the rest grows in a year.
    """

    constant: Share = 0.0
    level: Annotated[float, check(Number(1e-15, 1))]
    ageing: Annotated[float, check(Number(1.01, 1.5))]


def _by_sex(parser: Parser) -> Parser:
    """Accept one input for anyone, or a table with one for each sex."""

    def parse(given: Any) -> Any:
        if not isinstance(given, Mapping) or not any(sex in given for sex in SEXES):
            return parser(given)
        parts = {}
        for sex, part in given.items():
            if sex not in SEXES:
                raise InputError("only male and female belong here; put it inside each", str(sex))
            try:
                parts[sex] = parser(part)
            except InputError as error:
                raise error.under(sex) from None
        return Named(parts)

    return parse


def _rate_or_file(given: Any) -> Any:
    is_file = isinstance(given, str | os.PathLike | Mapping | DataFile)
    if is_file and not str(given).strip().endswith("%"):
        return data_file()(given)
    return Number(-0.25, 0.25, percent=True)(given)


_Tables = Annotated[DataFile | Mapping[str, DataFile], check(_by_sex(data_file()))]
_Year = Annotated[int, check(Whole(1800, 2300))]
_Selection = Annotated[float | str, check(or_word(AGE, "today", "retirement", "never"))]


class Mortality(Value):
    """A table or a law of mortality, with its adjustments.

    Give one of `table`, `gompertz_makeham` and `intensity`. Those three, `before_retirement`,
    `improvement`, `scaling` and `set_back` each take one value for anyone, or one for each sex,
    as ``{"male": ..., "female": ...}``.

    Parameters
    ----------
    table : data file, optional
        The chance of dying within each year of age. If the last is below 1, all who reach the
        next age die within that year.
    gompertz_makeham : dict, optional
        The `constant`, `level` and `ageing` of the force ``constant + level * ageing ** age``.
    intensity : float, optional
        A constant force of mortality.
    before_retirement : data file, optional
        The table for employees, spliced to the other at each member's retirement age.
    improvement : float or data file, optional
        The yearly fall in mortality, applied generation by generation.
    base_year, valuation_year : int, optional
        The calendar year of the table's rates, and today's. Needed with `improvement`.
    scaling : float, default 1
        Multiplies a table's rates, or a law's force.
    set_back : int, default 0
        Use the rates of someone this many years younger; negative for older.
    selected : {"today", "retirement", "never"} or age, default "today"
        When the select period of a select and ultimate table starts.
    """

    table: _Tables | None = None
    gompertz_makeham: (
        Annotated[
            GompertzMakeham | Mapping[str, GompertzMakeham],
            check(_by_sex(section(GompertzMakeham))),
        ]
        | None
    ) = None
    intensity: Annotated[float | Mapping[str, float], check(_by_sex(SHARE))] | None = None
    before_retirement: _Tables | None = None
    improvement: (
        Annotated[float | DataFile | Mapping[str, float | DataFile], check(_by_sex(_rate_or_file))]
        | None
    ) = None
    base_year: _Year | None = None
    valuation_year: _Year | None = None
    scaling: Annotated[
        float | Mapping[str, float], check(_by_sex(Number(0, 10, exclude=(0,), percent=True)))
    ] = 1.0
    set_back: Annotated[int | Mapping[str, int], check(_by_sex(Whole(-30, 30)))] = 0
    selected: _Selection = "today"

    def _check(self) -> None:
        self._one_of("table", "gompertz_makeham", "intensity")
        if self.intensity is not None:
            for name in given_beyond(self, "intensity", "scaling"):
                raise InputError("needs a table or gompertz_makeham, not an intensity", name)
            return
        for name in ("base_year", "valuation_year"):
            if self.improvement is not None and getattr(self, name) is None:
                raise InputError("is required with improvement", name)
        for sex in SEXES:  # a file that cannot be read is refused now
            for name in ("table", "before_retirement"):
                self.table_for(sex, name)
            self._check_years(self.scale_for(sex))

    def read_files(self) -> None:
        """Read the files for their notes."""
        for sex in SEXES:
            self.table_for(sex)
            self.table_for(sex, "before_retirement")
            self.scale_for(sex)

    def _check_years(self, scale: ImprovementScale | float | None) -> None:
        if not isinstance(scale, ImprovementScale) or scale.first_year is None:
            return
        for name in ("base_year", "valuation_year"):
            if (year := getattr(self, name)) < scale.first_year - 1:
                problem = f"must be at least {scale.first_year - 1}, where the improvement starts"
                raise InputError(f"{problem}, got {year}", name)

    def given_for(self, sex: str, name: str) -> Any:
        """Give a field's value for one sex, or None if it has none."""
        given = getattr(self, name)
        return given.get(sex) if isinstance(given, Mapping) else given

    def table_for(self, sex: str, name: str = "table") -> MortalityTable | None:
        """Read `table` or `before_retirement` for one sex."""
        return None if self.given_for(sex, name) is None else self._read(sex, name, read_mortality)

    def scale_for(self, sex: str) -> ImprovementScale | float | None:
        """Read `improvement` for one sex."""
        given: DataFile | float | None = self.given_for(sex, "improvement")
        if isinstance(given, DataFile):
            return self._read(sex, "improvement", read_improvement)
        return given

    def _read(
        self, sex: str, name: str, read: Callable[[DataFile], Mapping[str | None, T]]
    ) -> T | None:
        is_by_sex = isinstance(getattr(self, name), Mapping)
        try:
            found = read(self.given_for(sex, name))
        except InputError as error:
            raise error.under(name, sex if is_by_sex else "") from None
        # A lone table serves whoever it is given for, since users do borrow the other sex's.
        return next(iter(found.values())) if len(found) == 1 else found[sex]
