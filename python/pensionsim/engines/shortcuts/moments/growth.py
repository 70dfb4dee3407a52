"""The mean and covariance of a year's growth in two portfolios."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations, product

import numpy as np

from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Floats, Schedule, value_at
from pensionsim.engines.shortcuts.moments.cohorts import Cohorts, steps_on_birthdays
from pensionsim.engines.simulation.markets import fund_loadings
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.funds import Fund, correlation, drift_of
from pensionsim.inputs.benefit_requests import Invest
from pensionsim.model.interest.curves import discount, flat_rate
from pensionsim.model.ledgers.base import DiscreteLaw
from pensionsim.model.timeline import INSTANT

# Gauss's two points, as shares of a period: exact for the variance of a straight glide path.
_NODES = 0.5 + np.array([-1, 1]).reshape(2, 1, 1) / math.sqrt(12)


@dataclass(frozen=True)
class _Asset:
    """What is held untouched for a year: a fund with a table of returns, or a lognormal basket."""

    expected: Floats | float  # its share of the portfolio times its mean growth
    table: str | None = None
    basket: Mapping[str, Floats] = field(default_factory=dict)  # shares, at the nodes


class YearlyGrowth:
    """Moments of a whole year's growth, with the shares of each cohort's periods."""

    def __init__(self, cohorts: Cohorts) -> None:
        self._cohorts, self._funds = cohorts, cohorts.assumptions.funds
        self._known: dict[Invest, list[_Asset]] = {}
        self._covariances: dict[tuple[Invest, Invest], Floats | float] = {}

    def mean(self, invest: Invest | None) -> Floats | float:
        """Give the expected growth factor; None is money that is not invested."""
        return 1.0 if invest is None else sum(asset.expected for asset in self._assets(invest))

    def covariance(self, first: Invest | None, second: Invest | None) -> Floats | float:
        """Give the covariance of two growth factors."""
        if first is None or second is None:
            return 0.0
        if (first, second) not in self._covariances:
            self._covariances[first, second] = sum(
                one.expected * other.expected * self._relative_covariance(one, other)
                for one, other in product(self._assets(first), self._assets(second))
            )
        return self._covariances[first, second]

    def _assets(self, invest: Invest) -> list[_Asset]:
        if invest not in self._known:
            is_yearly = any(self._funds[name].is_yearly for name in invest)
            self._known[invest] = self._yearly(invest) if is_yearly else self._continuous(invest)
        return self._known[invest]

    def _continuous(self, invest: Invest) -> list[_Asset]:
        if not all(map(steps_on_birthdays, invest.values())):
            raise NotCovered("the moments method needs glide paths that turn on birthdays")
        cohorts = self._cohorts
        if not invest and cohorts.shares_age and flat_rate(cohorts.assumptions) is None:
            times = np.stack([cohorts.starts, cohorts.ends]) - cohorts.starts[:, :1]
            opening, closing = np.log(discount(cohorts.assumptions, times))
            return [_Asset(np.exp((opening - closing) / np.maximum(times[1] - times[0], INSTANT)))]
        ages = cohorts.starts + _NODES * (cohorts.ends - cohorts.starts)
        basket = {name: value_at(share, ages, 0.0) for name, share in invest.items()}
        log_mean = np.zeros_like(ages)
        for name, share in basket.items():
            log_mean += share * drift_of(self._funds, name)
        if np.any(cash := _cash_shares(invest, ages, 0.0)):
            log_mean += cash * self._short_rate()
        return [_Asset(np.exp(log_mean.mean(axis=0)), basket=basket)]

    def _yearly(self, invest: Invest) -> list[_Asset]:
        if _is_geared(invest):
            raise NotCovered("the moments method does not cover borrowing with yearly returns")
        ages, services = self._cohorts.starts, self._cohorts.services
        assets = []
        for name, share in invest.items():
            held, returns = value_at(share, ages, services), self._funds[name].returns
            if returns is None:
                mean = math.exp(drift_of(self._funds, name))
                assets.append(_Asset(held * mean, basket={name: np.ones_like(_NODES)}))
            else:
                assets.append(_Asset(held * (1 + mean_of(returns)), table=name))
        if np.any(cash := _cash_shares(invest, ages, services)):
            assets.append(_Asset(cash * math.exp(self._short_rate())))
        return assets

    def _short_rate(self) -> float:
        rate = flat_rate(self._cohorts.assumptions)
        if rate is None:
            raise NotCovered("the moments method covers cash beside funds only at a flat rate")
        return rate

    def _relative_covariance(self, one: _Asset, other: _Asset) -> Floats | float:
        funds = self._funds
        if one.table and other.table:
            link = correlation(funds, one.table, other.table)
            laws = [funds[name].returns or () for name in (one.table, other.table)]
            return table_covariance(*laws, link) / math.prod(1 + mean_of(law) for law in laws)
        of_logs = np.zeros_like(_NODES)
        for first, second in product(one.basket, other.basket):
            spread = (funds[first].volatility or 0.0) * (funds[second].volatility or 0.0)
            exposure = one.basket[first] * other.basket[second]
            of_logs = of_logs + exposure * spread * correlation(funds, first, second)
        return np.asarray(np.expm1(of_logs.mean(axis=0)))


def check_funds(assumptions: Assumptions, pay_is_random: bool) -> None:
    """Decline funds whose joint moments have no formula here, whoever holds them."""
    funds: Mapping[str, Fund] = assumptions.funds
    fund_loadings(funds)  # refuses correlations that cannot all hold
    for fund in funds.values():
        if pay_is_random and fund.pay_correlation:
            raise NotCovered("the moments method does not cover pay_correlation")
    for first, second in combinations(funds, 2):
        if funds[first].is_yearly != funds[second].is_yearly and correlation(funds, first, second):
            raise NotCovered(
                "the moments method does not cover a lognormal fund that is correlated with a "
                "table of returns"
            )


def _cash_shares(invest: Invest, ages: Floats, services: Floats | float) -> Floats:
    rest = 1 - sum(value_at(share, ages, services) for share in invest.values())
    return np.where(np.abs(rest) > 1e-12, rest, 0.0)


@lru_cache(maxsize=64)
def _is_geared(invest: Invest) -> bool:
    """Say whether a share, cash included, is negative at any age and service."""
    schedules = [share for share in invest.values() if isinstance(share, Schedule)]
    knots = np.array([0.0, *(years for share in schedules for years, _ in share.points)])
    shares = [value_at(share, knots[:, None], knots) for share in invest.values()]
    return any(np.any(each < 0) for each in (*shares, _cash_shares(invest, knots[:, None], knots)))


def mean_of(law: DiscreteLaw) -> float:
    """Give the mean of a discrete law."""
    return math.fsum(value * chance for value, chance in law) / math.fsum(row[1] for row in law)


@lru_cache(maxsize=256)
def table_covariance(first: DiscreteLaw, second: DiscreteLaw, link: float) -> float:
    """Give the covariance of two discrete laws that are joined by a Gaussian copula.

    Each outcome is a sum of jumps, taken as its normal passes each edge, so the covariance is a
    sum over pairs of edges of ``P(both below) - P(one below) P(other below)``.
    """
    (one_jumps, one_below), (other_jumps, other_below) = _jumps(first), _jumps(second)
    one_below = one_below[:, None]
    if abs(link) > 1 - 1e-12:
        both = np.minimum(one_below, other_below)
        both = both if link > 0 else np.maximum(one_below + other_below - 1, 0)
        return float(one_jumps @ (both - one_below * other_below) @ other_jumps)
    if not link:
        return 0.0
    from scipy.integrate import quad
    from scipy.special import ndtri

    left, right = ndtri(one_below), ndtri(other_below)

    def slope(angle: float) -> float:  # Plackett's identity, at a correlation of sin(angle)
        distance = (left - right * math.sin(angle)) ** 2 / math.cos(angle) ** 2 + right**2
        return float(one_jumps @ np.exp(-distance / 2) @ other_jumps) / (2 * math.pi)

    return quad(slope, 0, math.asin(link), epsabs=1e-14, epsrel=1e-12, limit=200)[0]


def _jumps(law: DiscreteLaw) -> tuple[Floats, Floats]:
    """Give the gaps between a law's outcomes, and the chance of being below each gap."""
    outcomes, chances = np.array([row for row in law if row[1] > 0]).T
    return np.diff(outcomes), np.cumsum(chances)[:-1] / chances.sum()
