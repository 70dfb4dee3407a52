"""Preferences by expected utility, and by mean and variance."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.fields import MONEY, Money, Number, Positive, check, or_table
from pensionsim.base.schedule import Floats, Schedule, value_at, value_for, varying
from pensionsim.base.values import Value
from pensionsim.inputs.member import Member, Members
from pensionsim.inputs.preferences.base import Preference
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Outcome


def _own(value: float | Schedule, member: Member | Members) -> Any:
    """Read a number or a schedule for one member, or for each of many."""
    if isinstance(member, Member):
        return value_for(value, member.age, member.service)
    return value_at(value, member.age, member.service) if isinstance(value, Schedule) else value


class Power(Preference):
    """Constant relative risk aversion: ``u(x) = x ** (1 - g) / (1 - g)``, or ``log(x)`` at 1.

    Parameters
    ----------
    risk_aversion : float or Schedule
        0 is indifferent to risk. A schedule is read at the member's current age.
    """

    kind: Literal["power"] = "power"
    risk_aversion: Annotated[float | Schedule, check(varying(Number(0, 100)))]

    def _order(self, member: Member | Members) -> Any:
        """Give the order of the power mean that is the score."""
        return 1 - _own(self.risk_aversion, member)

    def certainty_equivalent(self, outcome: Outcome, member: Member) -> Estimate:
        order = self._order(member)
        return outcome.mean() if np.ndim(order) == 0 and order == 1 else outcome.power_mean(order)


class ContributionReference(Value):
    """A multiple of a plan's first yearly contribution, grown at the short rate to retirement.

    Parameters
    ----------
    plan : str
    contributions : float
    """

    plan: str
    contributions: Money


class LossAverse(Preference):
    """A preference that counts gains over `reference` at face value and penalises shortfalls."""

    reference: Annotated[
        float | ContributionReference, check(or_table(MONEY, ContributionReference))
    ]

    def _check(self) -> None:
        if self.measure != "lump_sum" and isinstance(self.reference, ContributionReference):
            raise InputError("must be a number when the measure is a ratio", "reference")

    def _with_penalty(self, outcome: Outcome, penalty: float, order: int) -> Estimate:
        level = self.reference
        if isinstance(level, ContributionReference):
            raise InputError("refers to a plan, so it has a value only in an analysis", "reference")
        loss = outcome.shortfall(level, order)
        gain = outcome.mean() - level + (loss if order == 1 else outcome.shortfall(level, 1))
        utility = gain - loss * penalty
        sure_loss = -utility / penalty
        loses = level - (sure_loss if order == 1 else sure_loss.sqrt())
        return loses.unless(utility.value >= 0, utility + level)


class Shortfall(LossAverse):
    """Utility ``x - reference`` above the reference, and `penalty` times that below it.

    Parameters
    ----------
    penalty : float
        1 is indifferent to risk.
    reference : float or ContributionReference
        The amount that the benefit is measured against.
    """

    kind: Literal["shortfall"] = "shortfall"
    penalty: Positive

    def certainty_equivalent(self, outcome: Outcome, member: Member) -> Estimate:
        return self._with_penalty(outcome, self.penalty, 1)


class Downside(LossAverse):
    """Utility ``x - reference`` above the reference, and a squared penalty below it.

    Parameters
    ----------
    squared_penalty : float
        Per unit of the measure, so results depend on the unit of money.
    reference : float or ContributionReference
        The amount that the benefit is measured against.
    """

    kind: Literal["downside"] = "downside"
    squared_penalty: Positive

    def certainty_equivalent(self, outcome: Outcome, member: Member) -> Estimate:
        return self._with_penalty(outcome, self.squared_penalty, 2)


class MeanVariance(Preference):
    """A certainty equivalent of ``mean - variance_penalty * variance``.

    Parameters
    ----------
    variance_penalty : float or Schedule
        Per unit of the measure. A schedule is read at the member's current age.
    """

    kind: Literal["mean_variance"] = "mean_variance"
    variance_penalty: Annotated[float | Schedule, check(varying(Number(0, 1e6)))]

    def certainty_equivalent(self, outcome: Outcome, member: Member) -> Estimate:
        penalty: float = _own(self.variance_penalty, member)
        return outcome.mean() - outcome.variance() * penalty


class Utility(Preference):
    """Expected utility under a function of your own. It is given in Python, never in a file.

    Parameters
    ----------
    function : callable
        Takes an array of benefits and returns their utilities. It must be increasing.
    """

    kind: Literal["utility"] = "utility"
    function: Callable[[Floats], Floats]

    def _utilities(self, benefits: Floats) -> Floats:
        scores = np.asarray(self.function(benefits), dtype=float)
        if scores.shape != benefits.shape or not np.isfinite(scores).all():
            raise InputError("must return one finite utility for each benefit", "function")
        return scores

    def certainty_equivalent(self, outcome: Outcome, member: Member) -> Estimate:
        from scipy.optimize import brentq

        seen: list[float] = []

        def utilities(benefits: Floats) -> Floats:
            scores = self._utilities(benefits)
            seen.extend([float(benefits.min()), float(benefits.max())])
            return scores

        expected = outcome.expect(utilities)
        low, high = min(seen), max(seen)

        def excess(benefit: float) -> float:
            return float(utilities(np.array([benefit]))[0]) - expected.value

        if high - low <= 1e-12 * abs(high):
            return Estimate(high)
        if not excess(low) < 0 < excess(high):
            raise InputError("must increase with the benefit", "function")
        sure = brentq(excess, low, high, xtol=1e-15 * (high - low))
        step = 1e-4 * min(sure - low, high - sure)
        rise = excess(sure + step) - excess(sure - step)
        return expected.through(sure, 2 * step / rise if rise else 0.0)
