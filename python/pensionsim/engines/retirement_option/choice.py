"""A member of a weighted-average plan who may retire at any time up to a latest age."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal, TypeAlias

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats, accumulated
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.engines.selection.coverage import LOGNORMAL_CAREER, MEMBER_WITH_SAVINGS, Coverage
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.assumptions.pay import ProductivityPay
from pensionsim.inputs.member import Member, Members, salary_of
from pensionsim.inputs.plans.defined_benefit import WeightedAverage
from pensionsim.model.interest.curves import discount, forward_rate
from pensionsim.model.life.mortality import survival
from pensionsim.model.productivity import log_fair_wage
from pensionsim.model.timeline import INSTANT

RETIREMENT_OPTION = Coverage(
    "retirement option",
    {
        **LOGNORMAL_CAREER,
        Career: ("leaver_pay",),
        Member: MEMBER_WITH_SAVINGS,
        WeightedAverage: ("multiple", "averaging_rate"),
    },
)
# A number is a barrier on average pay over pay.
Rule: TypeAlias = Literal["myopic", "optimal"] | float
# The pension, its derivative in the log of pay, and the pension with the wages until it is taken.
PRICES = ("value", "pay_linked", "with_wages")
LEAST_PAY = 1e-200  # so that a wage that has collapsed still has a ratio
_FAST_AVERAGING = 1.0
_LEAST_VOLATILITY = 1e-5


@dataclass(frozen=True, kw_only=True)
class RetirementChoice:
    """The retirement problem. Times are years from today, and money is in units of today's pay.

    The member has an `average_salary`, and the latest age as `retirement_age`. The two shifts are
    for derivatives: one is added to all rates, the other to the drift of pay under pricing.
    """

    plan: WeightedAverage
    member: Member
    risk: PayRisk
    rate_shift: float = 0.0
    drift_shift: float = 0.0

    @property
    def horizon(self) -> float:
        """The years until the latest age."""
        return (self.member.retirement_age or 0.0) - self.member.age

    @property
    def ratio(self) -> float:
        """Today's average pay over today's pay."""
        return (self.member.average_salary or 0.0) / salary_of(self.member)

    @property
    def is_sure(self) -> bool:
        """Whether pay has too little risk for any grid to see."""
        return self.risk.volatility < _LEAST_VOLATILITY

    def log_pay(self, times: Floats) -> Floats:
        """Give the log of expected pay."""
        pay, member = self.risk.assumptions.pay, self.member
        if isinstance(pay, ProductivityPay):
            logs = log_fair_wage(pay, self.plan, member.age + np.append(times, 0.0))
            return np.asarray(logs[:-1] - logs[-1])
        return accumulated((pay and pay.drift) or 0.0, member.age, member.service, times)

    def log_priced_pay(self, times: Floats) -> Floats:
        """Give the log of expected pay under the pricing measure."""
        return self.log_pay(times) - self.risk.premiums(times) + self.drift_shift * times

    def alive(self, times: Floats) -> Floats:
        """Give the chance that the member lives until each time."""
        return np.asarray(survival(self.risk.assumptions, Members.of(self.member), times)[0])

    def discount(self, times: Floats) -> Floats:
        """Give the price of 1 that is paid if the member is alive."""
        shift = np.exp(-self.rate_shift * times)
        return discount(self.risk.assumptions, times) * shift * self.alive(times)

    def rates(self, times: Floats) -> Floats:
        """Give the forward rate plus the force of mortality, the latter averaged near each time."""
        edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
        alive = self.alive(edges)
        if alive[-1] <= 0:
            raise InputError("must be an age that the member may live to", "liability.latest_age")
        force = -np.diff(np.log(alive)) / np.diff(edges)
        return np.asarray(forward_rate(self.risk.assumptions, times) + self.rate_shift + force)

    def barrier_of(self, rule: Rule, times: Floats) -> Floats:
        """Give a stated barrier, or else the ratio at which an instant more gains nothing."""
        if not isinstance(rule, str):
            return np.full(len(times), rule)
        plan = self.plan
        return (1 + plan.multiple * plan.averaging_rate) / (
            plan.multiple * (self.rates(times) + plan.averaging_rate)
        )

    def times(self, steps: int) -> Floats:
        """Cut the years ahead into steps that are short at both ends."""
        shares, horizon = np.linspace(0, 1, steps + 1), self.horizon
        if self.plan.averaging_rate <= _FAST_AVERAGING:
            return horizon * np.sin(shares * math.pi / 2) ** 2
        first, last = self._progress(np.array([0.0, horizon]))
        wanted, low, high = first + shares * (last - first), shares * 0, shares * 0 + horizon
        for _ in range(55):
            times = (low + high) / 2
            is_early = self._progress(times) < wanted
            low, high = np.where(is_early, times, low), np.where(is_early, high, times)
        return np.concatenate([[0.0], times[1:-1], [horizon]])

    def _progress(self, times: Floats) -> Floats:
        """Give a clock that runs fast where fast averaging needs short steps.

        That is just before the latest age, and where the fair wage collapses.
        """
        pay, rate = self.risk.assumptions.pay, self.plan.averaging_rate
        clock = 8 * np.arccos(1 - 2 * times / self.horizon)
        clock -= np.arcsinh(np.sqrt((self.horizon - times) * rate))
        if isinstance(pay, ProductivityPay):
            speed = rate + pay.compounding_rate
            years_past = self.member.age + times - pay.assumed_retirement_age
            clock += np.arcsinh(years_past * speed + math.log(self.plan.multiple * rate))
        return np.asarray(clock)

    def birthdays(self) -> Floats:
        """Give today, each birthday and the latest age."""
        age = self.member.age
        ages = np.arange(math.floor(age + INSTANT) + 1, age + self.horizon - INSTANT)
        return np.concatenate([[0.0], ages - age, [self.horizon]])

    def averaging(self, times: Floats) -> Floats:
        """Give each step's weights on the last average, and on pay at its start and at its end.

        They are exact for pay that is straight over the step, however fast the averaging.
        """
        from scipy.special import exprel

        speeds = self.plan.averaging_rate * np.diff(times)
        kept, spread = np.exp(-speeds), exprel(-speeds)
        return np.stack([kept, spread - kept, 1 - spread], axis=1)

    def average_along(self, times: Floats, pay: Floats) -> Floats:
        """Give the running average of this path of pay."""
        kept, opening, closing = self.averaging(times).T
        steps = zip(kept.tolist(), (opening * pay[:-1] + closing * pay[1:]).tolist(), strict=True)
        averages = accumulate(
            steps, lambda last, step: last * step[0] + step[1], initial=self.ratio
        )
        return np.array(list(averages))
