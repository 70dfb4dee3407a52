"""How an account is drawn down: withdraw, earn the year's return, then survive or die."""

from dataclasses import dataclass

import numpy as np

from pensionsim.base.schedule import Floats, value_at
from pensionsim.inputs.plans.payouts import (
    DivisorDrawdown,
    DrawdownRule,
    FixedDrawdown,
    PercentageDrawdown,
    PooledFund,
)
from pensionsim.model.quantities import Quantity, minimum


@dataclass(frozen=True, eq=False)
class DrawdownSchedule:
    """A rule of drawdown, year by year of retirement.

    Attributes
    ----------
    shares : array
        What is drawn: a share of the balance or, if `is_fixed`, of the balance at retirement.
    credits : array
        What multiplies a survivor's account at the end of the year, for fees and pooling.
    bequeaths : bool
        Whether the account of one who dies goes to the heirs.
    """

    shares: Floats
    credits: Floats
    is_fixed: bool
    bequeaths: bool

    def withdrawal(self, year: int, balance: Quantity, at_retirement: Quantity) -> Quantity:
        """Give what is drawn at the start of a year. All three amounts are in real terms."""
        share = float(self.shares[year])
        return minimum(balance, at_retirement * share) if self.is_fixed else balance * share


def schedule_of(rule: DrawdownRule, age: float, survival: Floats, years: int) -> DrawdownSchedule:
    """Lay a rule out over some years from the retirement `age`.

    `survival` is that by which annuities are priced. A member who outlives it draws all that is
    left.
    """
    alive = np.append(survival, np.zeros(max(years + 1 - len(survival), 1)))
    staying = np.divide(alive[1:], alive[:-1], out=np.zeros(len(alive) - 1), where=alive[:-1] > 0)
    if isinstance(rule, FixedDrawdown | PercentageDrawdown):
        shares = np.full(years, rule.rate)
    else:
        assert isinstance(rule, DivisorDrawdown)
        shares = 1 / _divisors(rule, age, staying)[:years]
    credits = np.full(years, 1 - rule.fee)
    if isinstance(rule, PooledFund):
        credits /= np.where(staying[:years] > 0, staying[:years], 1.0)
    return DrawdownSchedule(
        shares, credits, isinstance(rule, FixedDrawdown), not isinstance(rule, PooledFund)
    )


def _divisors(rule: DivisorDrawdown, age: float, staying: Floats) -> Floats:
    """Give the divisors of a table, or else the life annuities due."""
    if rule.divisors is not None:
        return value_at(rule.divisors, age + np.arange(len(staying)), 0.0)
    divisors = np.ones(len(staying) + 1)
    for year in reversed(range(len(staying))):
        divisors[year] += staying[year] * divisors[year + 1] / (1 + (rule.interest_rate or 0.0))
    return divisors
