"""How prices move, and increases that follow them."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

from pensionsim.base.errors import InputError
from pensionsim.base.fields import (
    CORRELATION,
    RATE,
    Correlation,
    Number,
    Rate,
    by_name,
    check,
    or_table,
    or_word,
)
from pensionsim.base.forms import accepts
from pensionsim.base.values import Named, Value, given_beyond
from pensionsim.inputs.assumptions.recorded import Scenarios


class Inflation(Value):
    """The yearly growth of prices: fixed (`rate`), random (`drift`), or your own `scenarios`.

    A year's random inflation, continuously compounded, is `drift`, plus `persistence` times the
    last year's excess over `drift`, plus a normal shock. Years end on the member's birthdays.

    Parameters
    ----------
    rate : float, optional
        A fixed rate, annual effective.
    drift : float, optional
        The long-run mean, continuously compounded.
    scenarios : ScenarioSet, array or path, optional
        Paths of inflation from another generator.
    volatility : float, default 0
        The standard deviation of a year's shock.
    persistence : float, default 0
        The share of a year's excess over `drift` that is left a year later.
    last_year : float, optional
        Inflation in the year just ended, continuously compounded; by default `drift`.
    pay_correlation, rate_correlation : float, default 0
        The correlation of the shock with those of pay and of the short rate.
    correlations : dict, optional
        Its correlation with funds, by name. Others are related to it only through pay and rates.

    Examples
    --------
    >>> import pensionsim as ps
    >>> ps.Inflation(drift=0.025, volatility=0.015, persistence=0.6).persistence
    0.6
    """

    rate: Rate | None = None
    drift: Rate | None = None
    scenarios: Scenarios | None = None
    volatility: Annotated[float, check(Number(0, 0.2, percent=True))] = 0.0
    persistence: Annotated[float, check(Number(0, 0.99, percent=True))] = 0.0
    last_year: Rate | None = None
    pay_correlation: Correlation = 0.0
    rate_correlation: Correlation = 0.0
    correlations: Annotated[Mapping[str, float], check(by_name(CORRELATION))] = Named()

    def _check(self) -> None:
        self._one_of("rate", "drift", "scenarios")
        for name in given_beyond(self, "rate", "scenarios") if self.drift is None else ():
            raise InputError("applies only with drift", name)
        if self.pay_correlation**2 + self.rate_correlation**2 > 1 + 1e-12:
            raise InputError(
                "the squares of pay_correlation and rate_correlation must add up to at most 1",
                "rate_correlation",
            )


class InflationLink(Value):
    """A yearly increase that follows inflation. The word "inflation" stands for the full link.

    Parameters
    ----------
    share : float, default 1
        The part of each year's inflation that is passed on.
    floor, cap : float, optional
        The least and the greatest increase in a year, annual effective. What a cap takes is not
        caught up later, and without a floor the amount falls when prices do.
    cumulative : bool, default False
        For the `revaluation` of a deferred pension only: the floor and the cap are compounded
        over the whole deferment, and applied once at its end.
    """

    share: Annotated[float, check(Number(0, 2, exclude=(0,), percent=True))] = 1.0
    floor: Rate | None = None
    cap: Rate | None = None
    cumulative: bool = False

    def _check(self) -> None:
        if self.floor is not None and self.cap is not None and self.cap < self.floor:
            raise InputError(f"must be at least floor ({self.floor:g}), got {self.cap:g}", "cap")
        if self.cumulative and self.share != 1:
            raise InputError("must be 1 where the limits are cumulative", "share")


Increase: TypeAlias = float | InflationLink  # a fixed one is annual effective
FULL_LINK = InflationLink.model_construct()


@accepts(RATE, "inflation", InflationLink)
def _increase(given: Any) -> Any:
    parsed = or_table(or_word(RATE, "inflation"), InflationLink)(given)
    return FULL_LINK if isinstance(parsed, str) else parsed


@accepts(_increase)
def _yearly_increase(given: Any) -> Any:
    parsed = _increase(given)
    if isinstance(parsed, InflationLink) and parsed.cumulative:
        raise InputError("applies only to the revaluation of a deferred pension", "cumulative")
    return parsed


Revaluation = Annotated[Increase, check(_increase)]
YearlyIncrease = Annotated[Increase, check(_yearly_increase)]
