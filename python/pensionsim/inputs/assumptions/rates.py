"""Interest rates: fixed, or moving at random."""

from typing import Annotated, Literal

from pensionsim.base.fields import Number, Rate, Speed, Volatility, by_kind, check
from pensionsim.base.values import Value
from pensionsim.inputs.assumptions.curves import AnyCurve
from pensionsim.inputs.assumptions.recorded import Scenarios

_PriceOfRisk = Annotated[float, check(Number(-5, 5, percent=True))]


class Rates(Value):
    """Interest rates that are known in advance, or that follow your own scenarios.

    Parameters
    ----------
    short_rate : float, optional
        A flat rate, continuously compounded.
    interest_rate : float, optional
        A flat rate, annual effective.
    curve : dict or path, optional
        A rate for each term (see `curves`). Future rates are its forwards.
    scenarios : ScenarioSet, array or path, optional
        Paths of the return on cash. On each, bonds are valued at that year's rate held flat.
    real : bool, default False
        Whether the rates are net of inflation, which is then added on each path.
    """

    kind: Literal["fixed"] = "fixed"
    short_rate: Rate | None = None
    interest_rate: Rate | None = None
    curve: AnyCurve | None = None
    scenarios: Scenarios | None = None
    real: bool = False

    def _check(self) -> None:
        self._one_of("short_rate", "interest_rate", "curve", "scenarios")


class HullWhite(Value):
    """A Gaussian short rate that is fitted to today's curve.

    Parameters
    ----------
    curve : dict or path
        See `curves`.
    mean_reversion : float
        The yearly speed at which a shock dies away; it may be 0.
    volatility : float
        The yearly standard deviation of the rate's shocks.
    price_of_risk : float, default 0
        The real-world drift of the rate exceeds the pricing drift by this times `volatility`.
    initial_short_rate : float, optional
        Start here instead of on the curve, continuously compounded. The gap dies away like a
        shock, so today's prices then differ from the curve's.
    real : bool, default False
        Whether the rates are net of inflation, which is then added on each path.
    """

    kind: Literal["hull_white"] = "hull_white"
    curve: AnyCurve
    mean_reversion: Speed
    volatility: Volatility
    price_of_risk: _PriceOfRisk = 0.0
    initial_short_rate: Rate | None = None
    real: bool = False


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
    real : bool, default False
        Whether the rates are net of inflation, which is then added on each path.
    """

    kind: Literal["vasicek"] = "vasicek"
    short_rate: Rate
    long_run_rate: Rate | None = None
    mean_reversion: Speed
    volatility: Volatility
    price_of_risk: _PriceOfRisk = 0.0
    real: bool = False


AnyRates = Annotated[
    Rates | HullWhite | Vasicek, check(by_kind(Rates, HullWhite, Vasicek, default=Rates))
]
