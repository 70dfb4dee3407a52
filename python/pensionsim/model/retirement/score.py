"""The score of an income for life: the sure, level real income that is as good.

With ``u(c) = c ** order / order``, or ``log(c)`` at order 0, the score solves::

    u(score) * sum(weights) = sum(weights * E[u(income)]) + sum(death_weights * E[v(bequest)])

where ``v(w) = years * (u(heir's income + w / years) - u(heir's income))``.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from pensionsim.base.schedule import Floats, value_for
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.member import Member
from pensionsim.inputs.preferences.lifetime import Bequest, Lifetime
from pensionsim.model.quantities import Quantity, exp, log, maximum, minimum, never
from pensionsim.model.retirement.years import survival_in_retirement
from pensionsim.numerics.estimate import Estimate

NO_INCOME = 1e-100  # stands for an income of 0, so that its logarithm is a number
GREAT_AGE = 1e-3  # the chance of living to the ages that should not decide a score
_NEXT_TO_LOG = 1e-7  # an order so near 0 that it is taken for 0


@dataclass(frozen=True, eq=False)
class LifetimeScore:
    """A `Lifetime` preference, for one member.

    Attributes
    ----------
    order : float
        1 less the risk aversion.
    survival : array
        The member's chance of being alive at the start of each year of retirement.
    weights : array
        Of each year's income: survival, discounted for impatience. They add up to 1.
    death_weights : array
        On the same scale, of what is left at the end of each year by one who dies in it.
    """

    order: float
    survival: Floats
    weights: Floats
    death_weights: Floats
    bequest: Bequest | None

    @classmethod
    def of(cls, preference: Lifetime, assumptions: Assumptions, member: Member) -> Self:
        """Weigh the years of a member who lives to retire."""
        survival = survival_in_retirement(assumptions, member, preference.mortality)
        patience = np.exp(-preference.impatience * np.arange(len(survival) + 1))
        weights, deaths = patience[:-1] * survival, -np.diff(survival, append=0.0) * patience[1:]
        order = 1 - value_for(preference.risk_aversion, member.age, member.service)
        order = 0.0 if abs(order) < _NEXT_TO_LOG else order
        total = weights.sum()
        return cls(order, survival, weights / total, deaths / total, preference.bequest)

    def until(self, least_chance: float) -> Self:
        """Leave out the years that the member has less than this chance of reaching."""
        kept = self.survival >= least_chance
        total = self.weights[kept].sum()
        return replace(
            self,
            survival=self.survival[kept],
            weights=self.weights[kept] / total,
            death_weights=self.death_weights[kept] / total,
        )

    def felt(self, amount: Quantity, unit: Quantity = 1.0) -> Quantity:
        """Give ``(amount / unit) ** order``, or its log at order 0: utility, but for a factor."""
        logs = log(maximum(amount, NO_INCOME) / unit)
        return exp(logs * self.order) if self.order else logs

    def felt_bequest(self, left: Quantity, unit: Quantity = 1.0) -> Quantity:
        """Give what a bequest adds, on the scale of `felt`."""
        if self.bequest is None or never(left):
            return 0.0
        years, income = self.bequest.years, self.bequest.income
        return (self.felt(left / years + income, unit) - self.felt(income, unit)) * years

    def unit_of(self, incomes: Sequence[Quantity]) -> Quantity:
        """Choose a unit of money for one life, in which no power overflows."""
        if self.order > 0:
            return 1.0
        amounts = [*incomes[: len(self.weights)], *([self.bequest.income] if self.bequest else [])]
        return maximum(reduce(minimum, amounts), NO_INCOME)

    def felt_life(
        self, incomes: Sequence[Quantity], bequests: Sequence[Quantity], unit: Quantity
    ) -> Quantity:
        """Add up the real incomes and bequests of one life's years, on the scale of `felt`."""
        total: Quantity = 0.0
        for weight, income in zip(self.weights.tolist(), incomes, strict=False):
            total = total + self.felt(income, unit) * weight
        for weight, left in zip(self.death_weights.tolist(), bequests, strict=False):
            total = total + self.felt_bequest(left, unit) * weight
        return total

    def certainty_equivalent(self, mean_felt: Estimate, unit: float = 1.0) -> Estimate:
        """Turn the mean of `felt_life` into an income: infinite if no sure income is as good."""
        if not self.order:
            return mean_felt.exp() * unit
        if mean_felt.value <= 0:
            return Estimate(math.inf if self.order < 0 else 0.0)
        income = math.exp(min(math.log(mean_felt.value) / self.order, 600.0)) * unit
        return mean_felt.through(income, income / (self.order * mean_felt.value))
