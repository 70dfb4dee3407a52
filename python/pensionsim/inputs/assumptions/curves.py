"""Today's interest rates for every term."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import PrivateAttr

from pensionsim.base.errors import InputError
from pensionsim.base.fields import RATE, Number, Parser, Rate, by_kind, check, pairs
from pensionsim.base.forms import ListOf, accepts
from pensionsim.base.notes import Note
from pensionsim.base.values import Value
from pensionsim.files.formats.quotes import Compounding, Quotes, Yields
from pensionsim.files.parsed import note
from pensionsim.files.source import DataFile


def _list_of(parser: Parser, least: int, most: int) -> Parser:
    @accepts(ListOf(parser, least, most))
    def parse(given: Any) -> tuple[float, ...]:
        is_list = hasattr(given, "__len__") and not isinstance(given, str | Mapping)
        if not is_list or not least <= len(given) <= most:
            raise InputError(f"must be a list of {least} to {most} numbers, got {given!r}")
        return tuple(map(parser, given))

    return parse


_LOADING = Number(-1, 1, exclude=(-1, 1), percent=True)


class FlatCurve(Value):
    """One rate for every term.

    Parameters
    ----------
    short_rate : float, optional
        Continuously compounded.
    interest_rate : float, optional
        Annual effective.
    """

    kind: Literal["flat"] = "flat"
    short_rate: Rate | None = None
    interest_rate: Rate | None = None

    def _check(self) -> None:
        self._one_of("short_rate", "interest_rate")


class ExponentialCurve(Value):
    """A forward rate of ``level + sum(coefficients * exp(-decays * years))``.

    Parameters
    ----------
    level : float
        Continuously compounded, like the coefficients.
    coefficients : list of float
    decays : list of float
        One yearly speed for each coefficient. A negative one grows without bound.
    """

    kind: Literal["exponential"] = "exponential"
    level: Rate
    coefficients: Annotated[tuple[float, ...], check(_list_of(_LOADING, 1, 20))]
    decays: Annotated[tuple[float, ...], check(_list_of(Number(-0.5, 1e6), 1, 20))]

    def _check(self) -> None:
        if len(self.decays) != len(self.coefficients):
            problem = f"needs one for each of {len(self.coefficients)} coefficients"
            raise InputError(f"{problem}, got {len(self.decays)}", "decays")


class SvenssonCurve(Value):
    """Svensson's curve, or Nelson and Siegel's if there are three betas and one tau.

    Parameters
    ----------
    betas : list of float
        The level, the slope and one or two humps, continuously compounded. Central banks publish
        them in percent: write ``"1.68%"``.
    taus : list of float
        The years at which the humps peak.
    """

    kind: Literal["svensson"] = "svensson"
    betas: Annotated[tuple[float, ...], check(_list_of(_LOADING, 3, 4))]
    taus: Annotated[tuple[float, ...], check(_list_of(Number(1e-6, 1000), 1, 2))]

    def _check(self) -> None:
        if len(self.taus) != len(self.betas) - 2:
            problem = f"needs {len(self.betas) - 2} for {len(self.betas)} betas"
            raise InputError(f"{problem}, got {len(self.taus)}", "taus")


class QuotedCurve(Value):
    """Rates for some terms, and how to fill in the rest.

    Parameters
    ----------
    quotes : {"zero", "par"}
        A par bond pays coupons as often as its yield compounds.
    compounding : {"annual", "semiannual", "continuous"}
    interpolation : {"flat_forward", "linear_zero"}, default "flat_forward"
        Between terms, the forward rate is constant, or the continuous zero rate is linear.
    extension : {"flat_forward", "flat_zero"}, default "flat_forward"
        Beyond the last term, the average forward rate of the last stretch holds, or the last zero
        rate does. Before the first term, its zero rate holds.
    """

    quotes: Quotes | None = None
    compounding: Compounding | None = None
    interpolation: Literal["flat_forward", "linear_zero"] = "flat_forward"
    extension: Literal["flat_forward", "flat_zero"] = "flat_forward"

    # Takes part in equality, so nothing that is remembered outlives a change to the file.
    _yields: Yields = PrivateAttr()

    @property
    def yields(self) -> Yields:
        """The rates, with their conventions settled."""
        return self._yields

    def _settle(self, found: Yields) -> None:
        quotes, compounding = self.quotes or found.quotes, self.compounding or found.compounding
        if quotes is None:
            raise InputError('is required: say whether the rates are "zero" or "par"', "quotes")
        if compounding is None:
            problem = 'is required: choose from "annual", "semiannual" and "continuous"'
            raise InputError(problem, "compounding")
        if (quotes, compounding) == ("par", "continuous"):
            raise InputError('must be "annual" or "semiannual" for par yields', "compounding")
        self._yields = replace(found, quotes=quotes, compounding=compounding)


class TableCurve(QuotedCurve):
    """Rates that are listed in place. See `QuotedCurve` for their conventions.

    Parameters
    ----------
    points : list of (years, rate)
    """

    kind: Literal["table"] = "table"
    points: Annotated[
        tuple[tuple[float, float], ...],
        check(pairs(Number(0, 200, exclude=(0,)), RATE, "[years, rate]")),
    ]

    def _check(self) -> None:
        years, rates = zip(*self.points, strict=True)
        if any(later <= earlier for earlier, later in pairwise(years)):
            raise InputError("the terms must increase", "points")
        self._settle(Yields(years, rates))


@accepts(datetime.date)
def _day(given: Any) -> datetime.date:
    if isinstance(given, datetime.date):
        return datetime.date(given.year, given.month, given.day)
    try:
        return datetime.date.fromisoformat(given)
    except (TypeError, ValueError):
        raise InputError(f"must be a date such as 2023-10-10, got {given!r}") from None


class FileCurve(QuotedCurve, DataFile):
    """Rates from a file. See `DataFile` and `QuotedCurve` for the other keys.

    The US Treasury's and EIOPA's layouts are recognised, with their units and conventions.

    Parameters
    ----------
    date : date, optional
    currency : str, optional
        The name of a column, or the code of a major currency in EIOPA's files.
    """

    kind: Literal["file"] = "file"
    date: Annotated[datetime.date, check(_day)] | None = None
    currency: str | None = None

    def _check(self) -> None:
        from pensionsim.files.formats.yields import read_yields  # which loads Arrow

        super()._check()
        found = read_yields(self, self.date, self.currency)
        self._settle(found)
        usual, used = (
            f"{y.quotes} rates with {y.compounding} compounding" for y in (found, self.yields)
        )
        if found.quotes and used != usual:
            fact = f"{self.file.name} is read as {used}, though its layout is that of {usual}."
            self._yields = replace(self.yields, notes=(*found.notes, Note(fact)))

    def read_files(self) -> None:
        """Pass on the notes of the reading, which was done when the curve was made."""
        note(*self.yields.notes)

    def fingerprint(self) -> str:
        """Give the SHA-256 of the file as it was when the curve was made."""
        return self.yields.digest


Curve: TypeAlias = FlatCurve | ExponentialCurve | SvenssonCurve | TableCurve | FileCurve


@accepts(str, *Curve.__args__)
def _curve(given: object) -> object:
    if isinstance(given, str | os.PathLike):
        given = {"file": given}
    keys = given if isinstance(given, Mapping) else {}
    implied = FileCurve if "file" in keys else TableCurve if "points" in keys else None
    return by_kind(*Curve.__args__, default=implied)(given)


AnyCurve = Annotated[Curve, check(_curve)]
