"""Simulated paths of the funding ratio, and of the short rate if it moves."""

import math

import numpy as np

from pension_core.paths import exp
from pensionsim.base.schedule import Floats
from pensionsim.engines.exit_option.choice import step_counts
from pensionsim.engines.exit_option.moving_rates import MovingTerms
from pensionsim.engines.exit_option.setting import SchemeEconomy
from pensionsim.engines.exit_option.terms import population
from pensionsim.engines.simulation.shocks import Shocks
from pensionsim.inputs.engine import Engine
from pensionsim.model.interest.reversion import duration
from pensionsim.model.quantities import Quantity


class FundingPaths:
    """Records the paths period by period. They start from the program's one input.

    Attributes
    ----------
    funding, rate, place : Quantity
        The state now; `place` is the rate as `MovingTerms` takes it.
    shocks : list of Quantity
        Standard normals that sum up the last period: the fund's own and, if it moves, the rate's.
    discount : Quantity
        Over the last period.
    """

    def __init__(self, setting: SchemeEconomy, engine: Engine, *, in_wages: bool) -> None:
        self._setting, self._euler = setting, engine.step == "euler"
        self._drift = 0.0 if in_wages else setting.wage_drift
        self._per_year = engine.steps_per_year or max(10, 8 * setting.scheme.recovery_speed)
        self._draws, self._steps_taken = Shocks(engine), 0
        self.recorder = self._draws.recorder
        rates = setting.moving_rates
        self.terms = MovingTerms(setting.scheme, rates) if rates else None
        self.funding: Quantity = self.recorder.input(0)
        self.rate: Quantity = setting.rate
        self.place: Quantity = self.terms.place(self.rate) if self.terms else 0.0
        self.shocks: list[Quantity] = []
        self.discount: Quantity = 1.0
        self._fundings: list[Quantity] = []

    def advance(self, years: float) -> None:
        """Move over a period."""
        count = int(step_counts(np.asarray(years), self._per_year))
        length = years / count
        numbers = range(self._steps_taken, self._steps_taken + count)
        self._steps_taken += count
        own = [self._draws.normal("funding", number) for number in numbers]
        self.shocks = [_summed(own, self._setting.scheme.recovery_speed * length)]
        self._fundings = [self.funding]
        if self.terms:
            of_rate = [self._draws.normal("rates", number) for number in numbers]
            self.shocks.append(_summed(of_rate, self.terms.rates.mean_reversion * length))
            interest: Quantity = 0.0
            for shocks in zip(own, of_rate, strict=True):
                interest += self._step_with_rate(self.terms, length, *shocks)
            self.discount = exp(-interest)
            return
        for shock in own:
            self._step(length, shock)
            self._fundings.append(self.funding)
        self.discount = math.exp(-self._setting.rate * years)

    def contributions(self, start: float, end: float) -> Quantity:
        """Sum the last period's contributions under a flat rate, discounted to its start."""
        offsets = np.linspace(0, end - start, len(self._fundings))
        weights: Floats = offsets[1] * np.exp(-self._setting.rate * offsets)
        weights[[0, -1]] *= (1, 0) if self._euler else (0.5, 0.5)
        members = population(self._setting, start + offsets)
        total: Quantity = float(weights @ members.base_contribution)
        reliefs = (weights * members.funding_relief).tolist()
        for relief, funding in zip(reliefs, self._fundings, strict=True):
            total -= funding * relief
        return total

    def _step(self, length: float, shock: Quantity) -> None:
        setting, scheme = self._setting, self._setting.scheme
        if not self._euler:
            deviation = setting.volatility * self._root_time(length)
            self._recover(length, shock * deviation + (self._drift * length - deviation**2 / 2))
            return
        trend = (setting.rate + self._drift - setting.volatility**2 / 2) * length
        grown = self.funding * exp(shock * (setting.volatility * math.sqrt(length)) + trend)
        net_flow = (scheme.target_funding - self.funding) * scheme.recovery_speed
        self.funding = grown + (net_flow - self.funding * setting.rate) * length

    def _step_with_rate(
        self, terms: MovingTerms, length: float, own: Quantity, of_rate: Quantity
    ) -> Quantity:
        """Take a step, and give the interest over it."""
        setting, rates = self._setting, terms.rates
        root_time = self._root_time(length)
        own_deviation = (
            math.sqrt(max(setting.volatility**2 - setting.rate_loading**2, 0)) * root_time
        )
        of_liabilities = terms.liability_volatility(self.place)
        loading = of_liabilities + setting.rate_loading
        trend = loading * (of_liabilities * length - loading * (root_time**2 / 2))
        trend += self._drift * length - own_deviation**2 / 2
        self._recover(length, trend + loading * of_rate * root_time + own * own_deviation)

        before = self.rate
        deviation = rates.volatility * math.sqrt(duration(2 * rates.mean_reversion, length))
        left = math.exp(-rates.mean_reversion * length)
        self.rate = before * left + terms.level * (1 - left) + of_rate * deviation
        self.place = terms.place(self.rate)
        return (before + self.rate) * (length / 2)

    def _recover(self, length: float, log_growth: Quantity) -> None:
        """Close the funding gap for half a step, grow, and close it for the other half."""
        scheme = self._setting.scheme
        left = scheme.smoothing ** (length / 2)
        closed = scheme.target_funding * (1 - left)
        self.funding = (self.funding * left + closed) * exp(log_growth) * left + closed

    def _root_time(self, length: float) -> float:
        """Give what stands for the root of a step, so that `_recover` has the true variance."""
        speed = self._setting.scheme.recovery_speed
        return math.sqrt(math.sinh(speed * length) / speed)


def _summed(shocks: list[Quantity], decay: float) -> Quantity:
    """Make one standard normal of a period's shocks, each weighted by how much of it is left."""
    if len(shocks) == 1:
        return shocks[0]
    weights = np.exp(-decay * np.arange(len(shocks)))[::-1]
    total: Quantity = 0.0
    for shock, weight in zip(shocks, (weights / np.linalg.norm(weights)).tolist(), strict=True):
        total += shock * weight
    return total
