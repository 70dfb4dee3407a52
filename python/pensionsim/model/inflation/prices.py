"""Prices as a ledger reads them, to revalue pensions and pay."""

from typing import Protocol

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.inflation import InflationLink
from pensionsim.model.inflation.increases import YEARS, log_equivalent_increases, yearly_factor
from pensionsim.model.inflation.process import (
    InflationProcess,
    YearlyCurve,
    break_even,
    recorded_inflation,
)
from pensionsim.model.quantities import Quantity, apply, as_float, exp, log


class Prices(Protocol):
    """Inflation, as an engine supplies it: along paths, or as priced today."""

    def growth(self, link: InflationLink, start: Quantity, end: Quantity) -> Quantity:
        """Give what 1 grows to under a link between two times from today, which may be past."""


class ExpectedPrices:
    """The sure growth that has the same price today as the linked growth."""

    def __init__(self, assumptions: Assumptions) -> None:
        self._assumptions = assumptions
        self._curves: dict[InflationLink, YearlyCurve] = {}

    def growth(self, link: InflationLink, start: Quantity, end: Quantity) -> Quantity:
        if link.cumulative:
            return apply(lambda *times: self._limited_at_the_end(link, *times), start, end)
        return exp(self.log_level(link, end) - self.log_level(link, start))

    def log_level(self, link: InflationLink, time: Quantity) -> Quantity:
        """Give the log of the growth from today to a time, under a link's yearly limits."""
        if link not in self._curves:
            past = break_even(self._assumptions).at(np.array([-1.5, -0.5])).tolist()
            rates = [as_float(log(yearly_factor(link, each))) for each in past]
            future = np.diff(log_equivalent_increases(self._assumptions, link)[0])
            self._curves[link] = YearlyCurve(np.concatenate([rates, future]), len(rates))
        return self._curves[link].until(time)

    def _limited_at_the_end(self, link: InflationLink, start: Floats, end: Floats) -> Floats:
        """Price a floor and a cap on the whole growth by Black's formula."""
        from scipy.special import ndtr

        curve, years = break_even(self._assumptions), np.maximum(end - start, 0.0)
        forward = np.exp(curve.integral(end) - curve.integral(start))
        spread = np.sqrt(self._variance(np.maximum(start, 0.0), years)) + 1e-12

        def call(rate: float) -> Floats:
            strike = (1 + rate) ** years
            distance = np.log(forward / strike) / spread - spread / 2
            return np.asarray(forward * ndtr(distance + spread) - strike * ndtr(distance))

        floored = forward if link.floor is None else (1 + link.floor) ** years + call(link.floor)
        return floored if link.cap is None else floored - call(link.cap)

    def _variance(self, start: Floats, years: Floats) -> Floats:
        """Give the variance of the log of the growth of prices."""
        inflation = self._assumptions.inflation
        if inflation is not None and inflation.scenarios is not None:
            variances = np.append(0.0, recorded_inflation(inflation).cumsum(axis=0).var(axis=1))
            return np.asarray(np.interp(years, np.arange(len(variances)), variances))
        process, whole = InflationProcess.of(inflation), np.arange(YEARS + 1)
        fresh = np.cumsum((process.volatility * process.carried(whole)) ** 2)
        inherited = process.persistence * process.carried(years) * process.deviation(start)
        return np.asarray(np.interp(years, whole, fresh) + inherited**2)
