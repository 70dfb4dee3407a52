"""Today's interest rates for every term."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeAlias

from pensionsim.errors import InputError
from pensionsim.fields import Number, Parser, Rate, by_kind, check
from pensionsim.values import Value


def _list_of(parser: Parser, least: int, most: int) -> Parser:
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


Curve: TypeAlias = FlatCurve | ExponentialCurve | SvenssonCurve


def _curve(given: object) -> object:
    return by_kind(*Curve.__args__)(given)


AnyCurve = Annotated[Curve, check(_curve)]
