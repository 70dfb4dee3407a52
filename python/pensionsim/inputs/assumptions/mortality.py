"""How long people live."""

import os
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, TypeVar

from pensionsim.base.errors import InputError
from pensionsim.base.fields import AGE, SHARE, Number, Parser, Share, Whole, check, or_word, section
from pensionsim.base.forms import KeysOf, TableOf, accepts
from pensionsim.base.values import Named, Value, given_beyond
from pensionsim.files.formats.life_tables import (
    ImprovementScale,
    MortalityTable,
    read_improvement,
    read_mortality,
)
from pensionsim.files.source import DataFile, data_file
from pensionsim.inputs.member import SEX_CODES

T = TypeVar("T")
SEXES = SEX_CODES[1:]
TABLES = ("table", "before_retirement", "deferred", "disabled")
ADJUSTMENTS = ("scaling", "set_back", "minimum_rate")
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


def _is_by_sex(given: object) -> bool:
    return isinstance(given, Mapping) and any(sex in given for sex in SEXES)


def _for_sex(given: Any, sex: str) -> Any:
    return given.get(sex) if isinstance(given, Mapping) else given


def by_sex(parser: Parser) -> Parser:
    """Accept one input for anyone, or a table with one for each sex."""

    @accepts(parser, TableOf(parser, SEXES))
    def parse(given: Any) -> Any:
        if not _is_by_sex(given):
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


_IMPROVEMENT = Number(-0.25, 0.25, percent=True)


@accepts(_IMPROVEMENT, data_file())
def _rate_or_file(given: Any) -> Any:
    is_file = isinstance(given, str | os.PathLike | Mapping | DataFile)
    if is_file and not str(given).strip().endswith("%"):
        return data_file()(given)
    return _IMPROVEMENT(given)


_Tables = Annotated[DataFile | Mapping[str, DataFile], check(by_sex(data_file()))]
_Scaling = Annotated[
    float | Mapping[str, float], check(by_sex(Number(0, 10, exclude=(0,), percent=True)))
]
_SetBack = Annotated[int | Mapping[str, int], check(by_sex(Whole(-30, 30)))]
_Shares = Annotated[float | Mapping[str, float], check(by_sex(SHARE))]
_Year = Annotated[int, check(Whole(1800, 2300))]
_Selection = Annotated[float | str, check(or_word(AGE, "today", "retirement", "never"))]


class StatusMortality(Value):
    """The table of one status, with adjustments of its own. What is left out is as in `Mortality`.

    The keys of a data file may stand in the place of `table`.
    """

    table: _Tables | None = None
    scaling: _Scaling | None = None
    set_back: _SetBack | None = None
    minimum_rate: _Shares | None = None


@accepts(str, DataFile, StatusMortality, KeysOf((DataFile, StatusMortality)), TableOf(Any, SEXES))
def _status_table(given: Any) -> Any:
    if isinstance(given, StatusMortality):
        return given
    if not isinstance(given, Mapping) or given.keys().isdisjoint({*ADJUSTMENTS, "table"}):
        return by_sex(_status_table)(given) if _is_by_sex(given) else data_file()(given)
    adjustments = {key: part for key, part in given.items() if key in ADJUSTMENTS}
    rest = {key: part for key, part in given.items() if key not in ADJUSTMENTS}
    return StatusMortality(**adjustments, **(rest if rest.keys() <= {"table"} else {"table": rest}))


_StatusTables = Annotated[
    DataFile | StatusMortality | Mapping[str, DataFile | StatusMortality], check(_status_table)
]


class Mortality(Value):
    """A table or a law of mortality, with its adjustments.

    Give one of `table`, `gompertz_makeham` and `intensity`. Every table, law and adjustment takes
    one value for anyone, or one for each sex, as ``{"male": ..., "female": ...}``.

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
    deferred : data file, optional
        For leavers until their pension starts; by default `before_retirement`.
    disabled : data file, optional
        For those on a disability pension; by default `table`. Each of these three may have its own
        `scaling`, `set_back` and `minimum_rate`, as in ``{"file": ..., "set_back": -3}``.
    improvement : float or data file, optional
        The yearly fall in mortality, applied generation by generation.
    base_year, valuation_year : int, optional
        The calendar year of the table's rates, and today's. Needed with `improvement`.
    scaling : float, default 1
        Multiplies a table's rates, or a law's force.
    set_back : int, default 0
        Use the rates of someone this many years younger; negative for older.
    minimum_rate : float, default 0
        No yearly rate falls below this, once it is scaled and improved.
    selected : {"today", "retirement", "never"} or age, default "today"
        When the select period of a select and ultimate table starts.
    """

    table: _Tables | None = None
    gompertz_makeham: (
        Annotated[
            GompertzMakeham | Mapping[str, GompertzMakeham],
            check(by_sex(section(GompertzMakeham))),
        ]
        | None
    ) = None
    intensity: _Shares | None = None
    before_retirement: _StatusTables | None = None
    deferred: _StatusTables | None = None
    disabled: _StatusTables | None = None
    improvement: (
        Annotated[float | DataFile | Mapping[str, float | DataFile], check(by_sex(_rate_or_file))]
        | None
    ) = None
    base_year: _Year | None = None
    valuation_year: _Year | None = None
    scaling: _Scaling = 1.0
    set_back: _SetBack = 0
    minimum_rate: _Shares = 0.0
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
            for name in TABLES:
                self.table_for(sex, name)
            self._check_years(self.scale_for(sex))

    def read_files(self) -> None:
        """Read the files for their notes."""
        for sex in SEXES:
            for name in TABLES:
                self.table_for(sex, name)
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
        return _for_sex(getattr(self, name), sex)

    def file_for(self, sex: str, name: str) -> Any:
        """Give the same, but of a status with its own adjustments only the file."""
        given = self.given_for(sex, name)
        if not isinstance(given, StatusMortality):
            return given
        if given.table is not None and _for_sex(given.table, sex) is None:
            raise InputError("is required too", f"{name}.table.{sex}")
        return _for_sex(given.table, sex)

    def adjustments_for(self, sex: str, name: str) -> tuple[float, int, float]:
        """Give the scaling, set-back and minimum rate of one of the `TABLES` for one sex."""
        own = self.given_for(sex, name)

        def adjustment(key: str) -> Any:
            stated = (_for_sex(getattr(each, key, None), sex) for each in (own, self))
            default = type(self).model_fields[key].default
            return next((each for each in stated if each is not None), default)

        return adjustment("scaling"), adjustment("set_back"), adjustment("minimum_rate")

    def scaled(self, factor: float) -> "Mortality":
        """Give the same assumption, with every scaling multiplied by `factor`."""

        def scaled(given: Any) -> Any:
            if isinstance(given, StatusMortality) and given.scaling is not None:
                return given.model_copy(update={"scaling": scaled(given.scaling)})
            if isinstance(given, Mapping):
                return Named({sex: scaled(part) for sex, part in given.items()})
            return given * factor if isinstance(given, float) else given

        changes = {name: scaled(getattr(self, name)) for name in (*TABLES[1:], "scaling")}
        if isinstance(self.scaling, Mapping):  # a sex that is left out has a scaling of 1
            changes["scaling"] = Named(dict.fromkeys(SEXES, factor) | changes["scaling"])
        return self.model_copy(update=changes)

    def table_for(self, sex: str, name: str = "table") -> MortalityTable | None:
        """Read one of the `TABLES` for one sex."""
        return None if self.file_for(sex, name) is None else self._read(sex, name, read_mortality)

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
            found = read(self.file_for(sex, name))
        except InputError as error:
            raise error.under(name, sex if is_by_sex else "") from None
        # A lone table serves whoever it is given for, since users do borrow the other sex's.
        return next(iter(found.values())) if len(found) == 1 else found[sex]
