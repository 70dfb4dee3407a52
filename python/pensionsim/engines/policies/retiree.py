"""What the years of retirement hold for one member, apart from the plan."""

import math
from copy import copy

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.engines.policies.real_returns import COVERAGE, RealReturns, declined
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.inflation import FULL_LINK, Increase
from pensionsim.inputs.member import Member
from pensionsim.inputs.plans.payouts import AnnuityPayout
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.model.inflation.increases import yearly_factor
from pensionsim.model.inflation.process import rates_are_real
from pensionsim.model.life.annuities import increase_of
from pensionsim.model.quantities import as_array, as_float, column
from pensionsim.model.retirement.annuity_prices import AnnuityPrice
from pensionsim.model.retirement.score import GREAT_AGE, LifetimeScore
from pensionsim.model.retirement.years import years_paid
from pensionsim.numerics.estimate import Estimate


class Retiree:
    """A member under one `Lifetime` preference, in an economy that the noise-free method covers.

    Attributes
    ----------
    working, retired : RealReturns
    """

    def __init__(self, assumptions: Assumptions, member: Member, preference: Lifetime) -> None:
        COVERAGE.require(preference)
        self.assumptions, self.member, self.preference = assumptions, member, preference
        self.score = LifetimeScore.of(preference, assumptions, member)
        self.working = RealReturns.while_working(assumptions, member)
        self.retired = self.working.in_retirement(len(self.score.weights))
        self._prices: dict[Increase | None, AnnuityPrice] = {}

    def until_great_age(self) -> "Retiree":
        """Leave out the years that hardly anyone reaches."""
        shorter = copy(self)
        shorter.score = self.score.until(GREAT_AGE)
        shorter.retired = self.working.in_retirement(len(shorter.score.weights))
        return shorter

    @property
    def other_income(self) -> Floats:
        """Each year's state pension and other income, in today's money."""
        income = np.full(len(self.score.weights), self.member.state_pension)
        if self.member.other_income:
            first = math.exp(-self.working.erosion(False, "other_income").sum())
            eroded = self.retired.erosion(False, "other_income")
            income += self.member.other_income * first * np.exp(eroded - eroded.cumsum())
        return income

    @property
    def years_paid(self) -> Floats:
        """The share of each year for which a pension is paid."""
        return years_paid(self.assumptions, self.member, len(self.score.weights))

    def increase(self, indexation: Increase | None) -> Increase:
        """Give a pension's yearly increase: its own, or else that of the assumed annuity."""
        terms = self.assumptions.annuity
        increase = increase_of(terms, indexation) if terms else indexation or 0.0
        COVERAGE.require(increase)
        return increase

    def bought(self, annuity: AnnuityPayout, latest: Floats) -> Floats:
        """Give the first payment that 1 buys, after a last working year with each inflation."""
        if annuity.indexation not in self._prices:
            price = AnnuityPrice.of(self.assumptions, self.member, annuity.indexation)
            self._prices[annuity.indexation] = price
        fair = np.array([self._prices[annuity.indexation].at(each) for each in latest.tolist()])
        return 1 / (fair * (1 + annuity.load))

    def sure_annuity(self, annuity: AnnuityPayout) -> Floats:
        """Give each year's real payment that 1 buys, if inflation puts none of it at risk."""
        increase, process = self.increase(annuity.indexation), self.retired.process
        is_priced = rates_are_real(self.assumptions) or not self.retired.earlier
        if process.volatility and not (increase == FULL_LINK and is_priced):
            raise declined("drawdown beside an annuity that inflation puts at risk")
        first = self.bought(annuity, process.mean([self.retired.earlier]))
        return first * self.sure_pension(increase)

    def sure_pension(self, increase: Increase) -> Floats:
        """Give each year's real payment of a pension that starts at 1, at mean inflation."""
        factors = real_factor(increase, self.retired.mean_inflation()[:-1])
        return np.asarray(np.append(1.0, factors.cumprod()) * self.years_paid)

    def heir_weight(self, bequeaths: bool) -> float:
        """Give the weight of the heir's income, where all the member's own years weigh 1."""
        bequest = self.score.bequest
        return bequest.years * self.score.death_weights.sum() if bequest and bequeaths else 0.0

    def income(self, log_level: Estimate, bequeaths: bool) -> Estimate:
        """Give the score, from the log of the power mean of the member's and the heir's incomes."""
        score, weight = self.score, self.heir_weight(bequeaths)
        if log_level.value == -math.inf:
            return Estimate(0.0)
        if not (weight and score.bequest):
            return log_level.exp()
        unit, logs = math.exp(log_level.value), log_level - log_level.value
        felt = (logs * score.order).exp() if score.order else logs
        heirs_own = as_float(score.felt(score.bequest.income, unit))
        return score.certainty_equivalent(felt * (1 + weight) - heirs_own * weight, unit)


def real_factor(increase: Increase, inflation: Floats) -> Floats:
    """Give what a year of each inflation does to the real worth of a pension."""
    gross = as_array(yearly_factor(increase, column(inflation)), inflation.shape)
    return np.asarray(gross * np.exp(-inflation))
