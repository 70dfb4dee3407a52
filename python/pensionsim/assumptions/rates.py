"""Interest rates: fixed, or moving at random."""

from typing import Annotated, Literal

from pensionsim.fields import Finite, Rate, Speed, Volatility, by_kind, check
from pensionsim.values import Value


class Rates(Value):
    """Interest rates that are known in advance.

    Parameters
    ----------
    short_rate : float, optional
        A flat rate, continuously compounded.
    interest_rate : float, optional
        A flat rate, annual effective.
    """

    kind: Literal["fixed"] = "fixed"
    short_rate: Rate | None = None
    interest_rate: Rate | None = None

    def _check(self) -> None:
        self._one_of("short_rate", "interest_rate")


class Vasicek(Value):
    """A Gaussian short rate that reverts to a constant level under the pricing measure.

    Parameters
    ----------
    short_rate : float
        Today's rate, continuously compounded.
    long_run_rate : float, optional
        The level that it reverts to; by default `short_rate`.
    mean_reversion : float
        The yearly speed of reversion.
    volatility : float
        The yearly standard deviation of the rate's shocks.
    price_of_risk : float, default 0
        The real-world drift of the rate exceeds the pricing drift by this times `volatility`.
    """

    kind: Literal["vasicek"] = "vasicek"
    short_rate: Rate
    long_run_rate: Rate | None = None
    mean_reversion: Speed
    volatility: Volatility
    price_of_risk: Finite = 0.0


AnyRates = Annotated[Rates | Vasicek, check(by_kind(Rates, Vasicek, default=Rates))]
