"""The fair price at retirement of a pension of 1 a year, once that day's inflation is known."""

import math
from typing import Self

import numpy as np

from pensionsim.base.reuse import COMPARISON
from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.inflation import Increase, InflationLink
from pensionsim.inputs.member import Member
from pensionsim.model.inflation.increases import (
    YEARS,
    long_run_growth,
    priced_increases,
    recorded_increases,
)
from pensionsim.model.inflation.process import (
    SCENARIOS,
    InflationProcess,
    as_stated,
    break_even,
    inflation_is_random,
    rates_are_real,
    years_of_inflation,
)
from pensionsim.model.interest.curves import discount
from pensionsim.model.life.annuities import annuity_factor, increase_of
from pensionsim.model.life.pension_payments import Pension
from pensionsim.model.quantities import Quantity, as_array, column, exp, maximum, minimum
from pensionsim.model.retirement.years import pension_wait, retiring_age
from pensionsim.model.timeline import INSTANT
from pensionsim.numerics.normal_nodes import normal_nodes

_DEGREE = 12  # of the polynomial in the latest inflation that gives the log of the price
_REACH = 6.0  # standard deviations of that inflation, beyond which the price is held
CURVE_TERMS = _DEGREE + 3


def price_at(latest: Quantity, centre: Quantity, scale: Quantity, *logs: Quantity) -> Quantity:
    """Read the curve of an `AnnuityPrice` at the latest inflation."""
    place = minimum(maximum((latest - centre) * scale, -1.0), 1.0)
    total: Quantity = 0.0
    for coefficient in reversed(logs):
        total = total * place + coefficient
    return exp(total)


class AnnuityPrice:
    """A member's annuity on forward interest rates, as a function of the latest inflation.

    Where inflation is sure, it is `annuity_factor`. Under scenarios of inflation, it is priced on
    the mean of all the paths.

    Attributes
    ----------
    net_increase : float
        A fixed increase under which, at the rates as they are stated, the pension has about the
        same duration.
    """

    def __init__(
        self, assumptions: Assumptions, member: Member, indexation: Increase | None = None
    ) -> None:
        self._assumptions, self._member = assumptions, member
        self._centre, self._spread, self.net_increase = 0.0, 0.0, 0.0
        terms = assumptions.annuity
        if terms is None or terms.factor is not None:
            self._logs = [math.log(annuity_factor(assumptions, member, indexation))]
            return
        self._terms, self._increase = terms, increase_of(terms, indexation)
        net = long_run_growth(assumptions, self._increase)
        if rates_are_real(assumptions):
            net -= float(break_even(assumptions).at(np.array(float(YEARS))))
        self.net_increase = math.expm1(net)
        if not inflation_is_random(assumptions):
            self._logs = [math.log(annuity_factor(assumptions, member, indexation))]
            return
        self._year = int(years_of_inflation(member.age, retiring_age(member)))
        if SCENARIOS not in assumptions.scenario_sets:
            process = InflationProcess.of(assumptions.inflation)
            self._centre = float(process.mean(self._year))
            if process.persistence and process.volatility > 1e-9:
                self._spread = _REACH * float(process.deviation(self._year))
        places = np.polynomial.chebyshev.chebpts1(_DEGREE + 1 if self._spread else 1)
        logs = np.log(self._prices(self._centre + self._spread * places))
        self._logs = np.linalg.solve(np.vander(places, increasing=True), logs).tolist()

    @classmethod
    def of(cls, assumptions: Assumptions, member: Member, indexation: Increase | None) -> Self:
        """Give the price, which the tables of one comparison share."""
        key = (cls, assumptions, member, indexation)
        return COMPARISON.once(key, lambda: cls(assumptions, member, indexation))

    def at(self, latest: Quantity) -> Quantity:
        """Give the price, after a last working year with this inflation."""
        return price_at(latest, *self.curve())

    def curve(self) -> list[float]:
        """Give the `CURVE_TERMS` numbers that `price_at` takes."""
        logs = self._logs + [0.0] * (_DEGREE + 1 - len(self._logs))
        return [self._centre, 1 / self._spread if self._spread else 0.0, *logs]

    def mean(self) -> float:
        """Give the price that is expected today."""
        scores, weights = normal_nodes(15)
        prices = self.at(column(self._centre + self._spread / _REACH * scores))
        return float(np.average(as_array(prices, scores.shape), weights=weights))

    def _prices(self, latest: Floats) -> Floats:
        assumptions, member, net = self._assumptions, self._member, self.net_increase
        stated, wait = as_stated(assumptions), retiring_age(member) - member.age
        ages = np.array([member.age]), np.array([member.retirement_age], dtype=float)
        payments = Pension(stated, self._terms, member.sex, net).payments(*ages)
        years, delay = payments.years[0], pension_wait(assumptions, member)
        increases = years - delay
        if self._terms.timing != "continuous":
            increases = np.floor(payments.periods[0] - delay + INSTANT)
        values = payments.amounts[0] * discount(stated, wait + years) / discount(stated, wait)
        # Between one increase and the next, and before the first, a pension is level.
        times = np.concatenate([years, delay + increases, [delay]])
        until_paid, until_raised, until_start = np.split(
            self._log_growth(0.0, latest, times), [len(years), 2 * len(years)], axis=1
        )
        level = until_paid - until_raised + until_start
        rising = self._log_growth(self._increase, latest, increases, delay)
        return np.asarray((values * np.exp(level + rising - increases * math.log1p(net))).sum(1))

    def _log_growth(
        self, increase: Increase, latest: Floats, years: Floats, delay: float = 0.0
    ) -> Floats:
        """Give the log of `priced_increases` over `years` from `delay`: inflations by years."""
        assumptions = self._assumptions
        if not (isinstance(increase, InflationLink) or rates_are_real(assumptions)):
            return np.tile(years * math.log1p(increase), (len(latest), 1))
        if SCENARIOS in assumptions.scenario_sets:
            row = min(self._year + round(delay), YEARS)
            logs = np.log(recorded_increases(assumptions, increase)[row : row + 1])
        else:
            process, first = InflationProcess.of(assumptions.inflation), round(delay) + 1
            mean = process.drift + (latest - process.drift) * process.persistence**first
            deviation = np.full(len(latest), process.deviation(first))
            logs = np.log(priced_increases(assumptions, increase, mean, deviation))
        whole = np.clip(years, 0, YEARS - 1).astype(np.intp)
        return np.asarray(logs[:, whole] + (years - whole) * (logs[:, whole + 1] - logs[:, whole]))
