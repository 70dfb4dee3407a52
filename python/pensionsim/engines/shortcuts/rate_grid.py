"""The market value of an account without noise, by backward induction on the short rate.

Given the rate at both ends of a period, the log return of the investments is normal under that
period's forward measure, so the value of the credited growth is a Black formula. The rate at the
end is integrated out by the trapezoid rule, whose error on a Gaussian falls off faster than any
power of the spacing.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Floats
from pensionsim.engines.selection.coverage import Coverage
from pensionsim.engines.shortcuts.premiums import ACCOUNTS_BY_PERIOD, deposits, stretches
from pensionsim.inputs.assumptions.rates import Rates
from pensionsim.inputs.plans.accounts import Account, CashBalance, Participating, ParYield
from pensionsim.inputs.study import Study
from pensionsim.model.interest.curves import discount
from pensionsim.model.interest.reversion import (
    bond_convexity,
    duration,
    duration_integral,
    integral_variance,
)
from pensionsim.model.timeline import Period, periods_of

_ENGINE = "rate grid"
_COVERAGE = Coverage(_ENGINE, ACCOUNTS_BY_PERIOD)
_REACH = 8.0  # standard deviations
_DENSITY, _GREATEST_DENSITY = 1.3, 16.0  # nodes for each standard deviation of a period's shock
_MOST_TERMS = 20_000_000


@dataclass(frozen=True)
class _RateStep:
    """A period, with a row for each rate at its start and a column for each one reached."""

    period: Period
    deviations: Floats  # of the rate at the start from its course without shocks
    state_prices: Floats  # today's price of 1 paid at the start, in each row
    reached: NDArray[np.intp]  # rows of the next period
    prices: Floats  # at the start, of 1 paid at the end
    log_forwards: Floats  # of the investments' expected growth
    spread: float  # of their log growth, given both rates


class RateGrid:
    """Prices a resolved account plan, and any that differs only in its guarantee or share.

    Attributes
    ----------
    premiums : float
        The market value of what is paid in.
    is_smooth : bool
        Whether values are exact to rounding. They are not where the rate alone sets the return,
        which leaves the guarantee's kink unsmoothed; compare with a lower `fineness`.
    """

    def __init__(self, study: Study, plan: Account, fineness: float = 1.0) -> None:
        self._assumptions, rates = study.assumptions, study.assumptions.rates
        self._speed, self._volatility = 0.0, 0.0
        if not (rates is None or isinstance(rates, Rates)) and _depends_on_rate_risk(plan):
            self._speed, self._volatility = rates.mean_reversion, rates.volatility
        periods = periods_of(study.member)
        self._deposits = deposits(study, plan, _COVERAGE, expected=True)
        self._prices = discount(self._assumptions, [0.0, *(period.end for period in periods)])
        self.premiums = float(self._deposits @ self._prices)

        risks = [self._risks(study, plan, period) for period in periods]
        risks[-1] = (0.0, math.hypot(*risks[-1]))  # the rate at retirement does not matter
        sharpest = max((abs(tied) / max(own, 1e-300) for tied, own in risks), default=0.0)
        density = _DENSITY * math.hypot(1, sharpest if isinstance(plan, Participating) else 0)
        self.is_smooth = density <= _GREATEST_DENSITY
        self._density = min(density, _GREATEST_DENSITY) * fineness
        grids = [np.zeros(1), *(self._grid(period, periods[-1].end) for period in periods[:-1])]
        if sum(map(len, grids)) * 2 * _REACH * self._density > _MOST_TERMS:
            raise NotCovered(f"the {_ENGINE} method cannot span such volatile rates")
        self._transitions = [
            self._transition(*each)
            for each in zip(periods, grids, [*grids[1:], np.zeros(1)], risks, strict=True)
        ]

    def _shock(self, years: float) -> float:
        """Give the standard deviation of the rate after `years`."""
        return self._volatility * math.sqrt(duration(2 * self._speed, years))

    def _pull(self, years: float) -> float:
        """Give how much lower the rate is expected after `years` under their forward measure."""
        return (self._volatility * duration(self._speed, years)) ** 2 / 2

    def _risks(self, study: Study, plan: Account, period: Period) -> tuple[float, float]:
        """Split the spread of the log return: what moves with the closing rate, and the rest."""
        speed, volatility = self._speed, self._volatility
        variance = volatility**2 * integral_variance(speed, period.length)
        covariance = self._pull(period.length)
        for each in (
            () if isinstance(plan, CashBalance) else stretches(study, plan, period, _ENGINE)
        ):
            early, late = period.end - each.start, period.end - each.end
            shared = each.rate_loading * volatility
            with_integral = duration_integral(speed, early) - duration_integral(speed, late)
            variance += each.variance + 2 * shared * with_integral
            covariance += shared * (duration(speed, early) - duration(speed, late))
        tied = covariance / self._shock(period.length) if volatility > 1e-12 else 0.0
        return tied, math.sqrt(max(variance - tied**2, 0.0))

    def _grid(self, period: Period, horizon: float) -> Floats:
        """Lay out the deviations at the end of a period."""
        if self._volatility <= 1e-12:
            return np.zeros(1)
        spread, spacing = self._shock(period.end), self._shock(period.length) / self._density
        tilt = spread**2 * duration(self._speed, horizon - period.end) + self._pull(period.end)
        low, high = -(_REACH * spread + tilt) / spacing, (_REACH * spread + tilt) / spacing
        if high - low > _MOST_TERMS:
            raise NotCovered(f"the {_ENGINE} method cannot span such volatile rates")
        return np.arange(math.floor(low), math.ceil(high) + 1, dtype=float) * spacing

    def _transition(
        self, period: Period, grid: Floats, following: Floats, risks: tuple[float, float]
    ) -> _RateStep:
        tied, own = risks
        reached, scores = np.zeros((len(grid), 1), np.intp), np.zeros((len(grid), 1))
        if len(following) > 1:
            spacing, band = following[1] - following[0], math.ceil(_REACH * self._density)
            means = grid[:, None] * math.exp(-self._speed * period.length)
            means -= self._pull(period.length)
            reached = np.rint((means - following[0]) / spacing).astype(np.intp)
            reached = reached + np.arange(-band, band + 1)
            scores = (following[0] + reached * spacing - means) / self._shock(period.length)
        start, end = self._prices[period.number : period.number + 2]
        bonds = self._bonds(period.start, period.length, end / start, grid)[:, None]
        today = (grid + self._pull(period.start)) / (self._shock(period.start) or 1.0)
        return _RateStep(
            period,
            grid,
            start * _normal_weights(today),
            np.clip(reached, 0, len(following) - 1),
            bonds * _normal_weights(scores),
            tied * scores - tied**2 / 2 - np.log(bonds),
            own,
        )

    def _bonds(self, time: float, term: float, forward_price: float, deviations: Floats) -> Floats:
        excess = deviations + self._volatility**2 * bond_convexity(self._speed, time, term)
        return np.asarray(forward_price * np.exp(-duration(self._speed, term) * excess))

    def value(self, plan: Account) -> float:
        """Give the market value of the benefit."""
        worth, total = np.ones(1), self._deposits[-1] * self._prices[-1]  # of 1 in the account
        for step in reversed(self._transitions):
            worth = (step.prices * self._growth(plan, step) * worth[step.reached]).sum(axis=1)
            worth *= (1 - plan.fee) ** step.period.length
            total += self._deposits[step.period.number] * (step.state_prices * worth).sum()
        return float(total)

    def _growth(self, plan: Account, step: _RateStep) -> Floats | float:
        """Give the expected growth that is credited, given the rates at both ends."""
        length = step.period.length
        if isinstance(plan, Participating):
            share, floor = (
                float(plan.participation),
                math.pow(1 + float(plan.guaranteed_rate), length),
            )
            if not share:
                return max(floor, 1.0)
            return floor + share * _call(step.log_forwards, 1 + (floor - 1) / share, step.spread)
        if not isinstance(plan, CashBalance):
            return np.exp(step.log_forwards)
        rate = plan.crediting_rate
        if not isinstance(rate, ParYield):
            return math.pow(1 + float(rate), length)
        time, terms = step.period.start, range(1, rate.par_yield_years + 1)
        now, *later = discount(self._assumptions, [time + term for term in (0, *terms)])
        bonds = [self._bonds(time, term, later[term - 1] / now, step.deviations) for term in terms]
        credited = (1 - bonds[-1]) / sum(bonds) + rate.margin
        return np.maximum(1 + credited[:, None], 0.0) ** float(length)


def _depends_on_rate_risk(plan: Account) -> bool:
    """Say whether a plan's price needs more than today's curve."""
    if isinstance(plan, CashBalance):
        return isinstance(plan.crediting_rate, ParYield)
    return isinstance(plan, Participating)


def _normal_weights(scores: Floats) -> Floats:
    densities = np.exp(scores**2 / -2)
    return np.asarray(densities / densities.sum(axis=-1, keepdims=True))


def _call(log_forwards: Floats, strike: float, spread: float) -> Floats:
    """Give the expected excess of a lognormal over `strike`."""
    from scipy.special import ndtr

    forwards = np.exp(log_forwards)
    if strike <= 0 or spread < 1e-14:
        return np.maximum(forwards - strike, 0.0)
    score = (log_forwards - math.log(strike)) / spread + spread / 2
    return np.asarray(forwards * ndtr(score) - strike * ndtr(score - spread))
