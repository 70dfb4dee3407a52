"""The surplus over a floor, invested by a sponsor with constant relative risk aversion."""

import math
from dataclasses import dataclass

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.inputs.assumptions.funds import drift_of
from pensionsim.model.interest.curves import discount, forward_rate
from pensionsim.model.quantities import column

_STEPS_A_YEAR = 48


def price_of_risk(risk: PayRisk) -> float:
    """Give the hedging fund's excess return today, for each unit of its volatility."""
    assert risk.fund is not None
    excess = drift_of(risk.assumptions.funds, risk.fund) - forward_rate(risk.assumptions, 0.0)
    return float(excess) / risk.fund_volatility


@dataclass(frozen=True)
class Surplus:
    """A surplus that is held in the hedging fund and in cash, and so is lognormal."""

    risk: PayRisk
    risk_aversion: float

    @property
    def risky_share(self) -> float:
        """The share of the surplus that is in the fund today."""
        return price_of_risk(self.risk) / (self.risk_aversion * self.risk.fund_volatility)

    def growth(self, years: float) -> tuple[Floats, Floats, Floats]:
        """Give each whole year up to `years`, and the mean and deviation of log growth by then."""
        times = np.arange(math.ceil(years) * _STEPS_A_YEAR + 1) / _STEPS_A_YEAR
        premiums = (
            np.diff(np.asarray(self.risk.excess_return(column(times)))) / self.risk.fund_volatility
        )
        squared_price = np.append(0.0, np.cumsum(premiums**2 * _STEPS_A_YEAR))[::_STEPS_A_YEAR]
        times, variance = times[::_STEPS_A_YEAR], squared_price / self.risk_aversion**2
        interest = -np.log(discount(self.risk.assumptions, times))
        mean = interest + squared_price / self.risk_aversion - variance / 2
        return times, mean, np.sqrt(variance)
