"""What retiring with a sum, or with a first pension, is worth under each stated payout."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.engines.policies.fixed_drawdown import balance_law
from pensionsim.engines.policies.real_returns import GrowthMoments, declined
from pensionsim.engines.policies.retiree import Retiree, real_factor
from pensionsim.inputs.assumptions.inflation import FULL_LINK, Increase, InflationLink
from pensionsim.inputs.plans.payouts import AnnuityPayout, DrawdownRule
from pensionsim.model.inflation.increases import expected_products, kinks
from pensionsim.model.inflation.process import InflationProcess, rates_are_real
from pensionsim.model.quantities import as_array, column
from pensionsim.model.retirement.drawdown import DrawdownSchedule, schedule_of
from pensionsim.model.retirement.years import retiring_age, survival_in_retirement
from pensionsim.numerics.normal_nodes import normal_nodes
from pensionsim.numerics.power_mean import log_power_mean

_NEXT_TO_LOG = 1e-3  # an order at which a power mean is the geometric mean, but for its square


class RetirementValue(Protocol):
    """The power mean of a retiree's yearly incomes and, if the payout `bequeaths`, the heir's."""

    @property
    def bequeaths(self) -> bool:
        """Whether anything can be left."""

    @property
    def is_proportional(self) -> bool:
        """Whether the mean is proportional to the amount retired with."""

    def log_level(self, amounts: Floats) -> Floats:
        """Give the log of the mean, for each real amount retired with."""


@dataclass(frozen=True, eq=False)
class IncomeLaw:
    """A `RetirementValue` as weighted outcomes, each an income of ``sure + amount * per_unit``."""

    weights: Floats
    sure: Floats
    per_unit: Floats
    order: float
    bequeaths: bool = False
    is_certain: bool = False  # but for the length of life, so that no finer law differs

    @cached_property
    def is_proportional(self) -> bool:
        return not self.sure.any()

    @cached_property
    def _log_per_unit(self) -> Floats:
        return log_power_mean(np.log(self.per_unit), self.weights, self.order)

    def log_level(self, amounts: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            if self.is_proportional:
                return np.asarray(np.log(amounts) + self._log_per_unit)
            logs = np.log(self.sure + amounts[:, None] * self.per_unit)
        return log_power_mean(logs, self.weights, self.order)


def _law(retiree: Retiree, *parts: tuple[Floats, Floats | float, Floats]) -> IncomeLaw:
    """Join the member's outcomes and, in a second part, the heir's. Each part is broadcast."""
    spread = [[each.ravel() for each in np.broadcast_arrays(*part)] for part in parts]
    weights, sure, per_unit = np.concatenate(spread, axis=1)
    counts = weights > 0
    order = retiree.score.order
    return IncomeLaw(weights[counts], sure[counts], per_unit[counts], order, len(parts) > 1)


def _lognormal(
    centre: Floats, variance: Floats, coarse: bool, order: float | None
) -> tuple[Floats, Floats]:
    """Give outcomes along a new last axis, and their chances; with an `order`, their power mean."""
    if order is not None:
        return np.exp(centre + order * variance / 2)[..., None], np.ones(1)
    shocks, chances = normal_nodes(20 if coarse else 28)
    return np.exp(centre[..., None] + np.sqrt(variance)[..., None] * shocks), chances


def pension_law(
    retiree: Retiree, increase: Increase, annuity: AnnuityPayout | None, *, coarse: bool
) -> IncomeLaw:
    """Value a pension, by its first payment or by the sum that buys it as an `annuity`."""
    process, year, score = retiree.retired.process, retiree.retired.earlier, retiree.score
    is_sure = increase == FULL_LINK or not process.volatility
    is_priced = annuity is None or rates_are_real(retiree.assumptions)
    # The inflation of the last working year moves both the price and the years that follow.
    deviation = 0.0 if is_sure and is_priced else float(process.deviation(year))
    shocks, chances = normal_nodes((5 if coarse else 7) if deviation else 1)
    inflation = retiree.assumptions.inflation
    if deviation and inflation and (inflation.pay_correlation or inflation.correlations):
        raise declined("a pension at risk from inflation that is correlated with pay or funds")
    latest = process.mean(year) + deviation * shocks
    years, other = np.arange(len(score.weights)), retiree.other_income
    paid, spread = retiree.years_paid[:, None], np.ones(1)
    if is_sure:
        real = retiree.sure_pension(increase)[:, None]
    elif isinstance(increase, InflationLink):
        if other.any():
            raise declined("a pension with limited increases beside other income")
        real = _linked_power_means(retiree, increase, latest)[..., None] * paid
    else:
        prices, variance = process.later_log_index(*_next_year(process, latest), len(years) - 1)
        centre = years * np.log1p(increase) - prices
        real, spread = _lognormal(centre, variance, coarse, None if other.any() else score.order)
        real = real * paid
    first = retiree.bought(annuity, latest) if annuity else np.ones(len(latest))
    weights = chances[:, None, None] * score.weights[:, None] * spread
    law = _law(retiree, (weights, other[:, None], first[:, None, None] * real))
    return replace(law, is_certain=is_sure and not deviation)


def _next_year(process: InflationProcess, latest: Floats) -> tuple[Floats, Floats]:
    """Give the mean and the deviation of inflation in the year after each latest one."""
    mean = as_array(process.mean_after(column(latest)), latest.shape)
    return mean, np.full(len(latest), process.volatility)


def _linked_power_means(retiree: Retiree, link: InflationLink, latest: Floats) -> Floats:
    """Give the power mean of each year's real pension, with a row for each latest inflation."""
    process, order = retiree.retired.process, retiree.score.order
    (first, deviation), years = _next_year(process, latest), len(retiree.score.weights) - 1

    def log_means(power: float) -> Floats:
        def factor(inflation: Floats) -> Floats:
            return np.asarray(real_factor(link, inflation) ** power)

        products = expected_products(process, factor, kinks(link), first, deviation, years)
        return np.asarray(np.log(products) / power)

    if abs(order) >= _NEXT_TO_LOG:
        return np.exp(log_means(order))
    part = (1 + order / _NEXT_TO_LOG) / 2
    return np.exp(part * log_means(_NEXT_TO_LOG) + (1 - part) * log_means(-_NEXT_TO_LOG))


def laid_out(retiree: Retiree, rule: DrawdownRule) -> tuple[DrawdownSchedule, GrowthMoments]:
    """Give a rule's schedule, and the returns of its investments."""
    assumptions, member, years = retiree.assumptions, retiree.member, len(retiree.score.weights)
    survival = survival_in_retirement(assumptions, member)
    schedule = schedule_of(rule, retiring_age(member), survival, years)
    return schedule, retiree.retired.portfolio(rule.invest)


def drawdown_law(retiree: Retiree, rule: DrawdownRule, *, coarse: bool) -> IncomeLaw:
    """Value a sum that is drawn down by a rule, after any part of it has bought an annuity."""
    score, other = retiree.score, retiree.other_income[:, None]
    schedule, returns = laid_out(retiree, rule)
    bequest = score.bequest if schedule.bequeaths else None
    kept, bought = 1.0, np.zeros(other.shape)
    if rule.annuity:
        assert isinstance(rule.annuity.share, float)
        kept -= rule.annuity.share
        bought += rule.annuity.share * retiree.sure_annuity(rule.annuity)[:, None]
    if schedule.is_fixed:
        law = balance_law(schedule, returns, coarse=coarse)
        drawn, places = np.unique(law.drawn(schedule), return_inverse=True)
        weights = np.array([np.bincount(places, year) for year in law.chances[:-1]])
        weights *= score.weights[:, None]
        if np.ptp(other) + np.ptp(bought) < 1e-12:  # the years then share their outcomes
            weights, other, bought = weights.sum(axis=0), other[0], bought[0]
        left, deaths = law.balances, np.einsum("y,yb", score.death_weights, law.chances[1:])
    else:
        growth = returns.log_mean - returns.variance / 2 + np.log(schedule.credits)
        with np.errstate(divide="ignore"):
            centre = np.append(0.0, np.cumsum(np.log1p(-schedule.shares) + growth))
        variance = np.append(0.0, returns.variance.cumsum())
        order = None if other.any() or bought.any() or bequest else score.order
        balances, chances = _lognormal(centre, variance, coarse, order)
        drawn, weights = balances[:-1] * schedule.shares[:, None], np.outer(score.weights, chances)
        left, deaths = balances[1:], np.outer(score.death_weights, chances)
    own = weights, other, bought + kept * drawn
    if bequest is None:
        return _law(retiree, own)
    return _law(retiree, own, (deaths * bequest.years, bequest.income, kept * left / bequest.years))
