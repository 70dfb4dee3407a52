"""How pay moves."""

from typing import Annotated, Literal

from pensionsim.base.errors import InputError
from pensionsim.base.fields import RATE, Age, Rate, Speed, Volatility, chances, check
from pensionsim.base.schedule import Schedule, varying
from pensionsim.base.values import Value
from pensionsim.inputs.assumptions.banded import BandedTable, by_age_and_service
from pensionsim.inputs.assumptions.recorded import Scenarios


class Pay(Value):
    """Pay that moves continuously (`drift`) or at each birthday (`growth`, `raises`, `scenarios`).

    Parameters
    ----------
    drift : float or Schedule, optional
        The continuously compounded growth of expected pay.
    growth : float, Schedule or data file, optional
        The expected raise, annual effective, at the birthday that ends each year of age.
    raises : list of (raise, probability), optional
        The law of each birthday's raise, independent from year to year.
    scenarios : ScenarioSet, array or path, optional
        Paths of raises from another generator.
    volatility : float, default 0
        The yearly standard deviation of log pay, with `drift` or `growth`.
    real : bool, default False
        Whether growth is net of inflation, which is then added on each path.
    """

    kind: Literal["standard"] = "standard"
    drift: Annotated[float | Schedule, check(varying(RATE))] | None = None
    growth: Annotated[float | Schedule | BandedTable, check(by_age_and_service(RATE))] | None = None
    raises: Annotated[tuple[tuple[float, float], ...], check(chances(RATE, "raise"))] | None = None
    scenarios: Scenarios | None = None
    volatility: Volatility = 0.0
    real: bool = False

    def _check(self) -> None:
        self._one_of("drift", "growth", "raises", "scenarios")
        if self.volatility and self.drift is None and self.growth is None:
            raise InputError("applies only with drift or growth", "volatility")


class ProductivityPay(Value):
    """The fair wage: what the member produces, less the cost of the pension being earned.

    Parameters
    ----------
    productivity_drift : float
        The continuously compounded trend of productivity.
    volatility : float
        The yearly standard deviation of log pay.
    decays : (float, float)
        Productivity at an age is proportional to ``exp(-slow * age) - exp(-fast * age)``.
    compounding_rate : float
        The continuously compounded rate at which the firm carries pay forward to retirement.
    assumed_retirement_age : float
        The age that the firm sets pay by.
    """

    kind: Literal["productivity"] = "productivity"
    productivity_drift: Rate
    volatility: Volatility
    decays: tuple[Speed, Speed]
    compounding_rate: Rate
    assumed_retirement_age: Age

    def _check(self) -> None:
        if self.decays[1] <= self.decays[0]:
            raise InputError(f"the second must exceed the first, got {list(self.decays)}", "decays")
