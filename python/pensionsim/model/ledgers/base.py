"""What every ledger has, and what it works with."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, Protocol, Self, TypeAlias

from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.inflation import Increase, InflationLink
from pensionsim.inputs.plans.accounts import Account
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit
from pensionsim.model.career import CareerStep, Cause, Employee
from pensionsim.model.eligibility import Eligibility, Standing
from pensionsim.model.inflation.increases import require_inflation
from pensionsim.model.inflation.prices import ExpectedPrices, Prices
from pensionsim.model.quantities import Quantity, power
from pensionsim.model.salary import PayCap, Salary
from pensionsim.model.timeline import INSTANT, Period, Step, Time

Portfolio: TypeAlias = tuple[tuple[str, float], ...]  # the share in each fund; the rest is cash
DiscreteLaw: TypeAlias = tuple[tuple[float, float], ...]  # (outcome, probability), rising


@dataclass(frozen=True, slots=True, kw_only=True)
class Entitlement:
    """What a member who stops work is due.

    Attributes
    ----------
    pension : Quantity
        The yearly amount when it starts, after any reduction. It rises as the plan says.
    lump_sum : Quantity
        Due at the retirement age. Until then it earns the ledger's `growth`.
    cash : Quantity
        Paid on leaving.
    start_age : Quantity or None
        The member's age when the pension starts, before any wait that the annuity's terms add.
        None means at once: on death, to the spouse.
    """

    pension: Quantity = 0.0
    lump_sum: Quantity = 0.0
    cash: Quantity = 0.0
    start_age: Quantity | None = None

    def plus(self, other: "Entitlement", weight: Quantity = 1.0) -> "Entitlement":
        """Add another that is also due at the retirement age, weighted by a flag or a chance."""
        return Entitlement(
            pension=self.pension + other.pension * weight,
            lump_sum=self.lump_sum + other.lump_sum * weight,
        )

    def or_else(self, other: "Entitlement", share: Quantity) -> Self:
        """Take the amounts of another instead, for this share of the members."""
        kept = 1 - share
        return replace(
            self,
            pension=self.pension * kept + other.pension * share,
            lump_sum=self.lump_sum * kept + other.lump_sum * share,
            cash=self.cash * kept + other.cash * share,
        )

    def grown(self, growth: Quantity) -> Self:
        """Let the lump sum earn a return."""
        return replace(self, lump_sum=self.lump_sum * growth)


@dataclass(frozen=True, slots=True)
class Contribution:
    """What is paid in at one moment, and how much of that is the member's own."""

    total: Quantity = 0.0
    own: Quantity = 0.0

    def __add__(self, other: "Contribution") -> "Contribution":
        return Contribution(self.total + other.total, self.own + other.own)


NOTHING = Contribution()


class Earned(NamedTuple):
    """What has built up: a yearly pension, and money less the interest on it since today."""

    pension: Quantity
    money: Quantity


class Ledger(Protocol):
    """The state of one plan for a member who is still in service.

    A ledger knows no chances. Whoever drives it weights each `benefit` by a drawn flag, or by
    the probability of that exit.
    """

    def advance(self, career: CareerStep) -> None:
        """Apply the next step of the member's working life."""

    def benefit(self, cause: Cause) -> Entitlement:
        """Give what is due to a member who stops work now, at the end of the latest step."""

    def refund(self) -> Entitlement | None:
        """Give what a leaver has who takes their contributions back, if that is a choice."""

    def standing(self) -> Standing:
        """Say whether the member may retire now; without clauses, retiring is always allowed."""

    def earned(self) -> Earned:
        """Give what has built up, whether vested or not."""

    @property
    def eligibility(self) -> Eligibility:
        """The plan's clauses."""

    def vested(self, cause: Cause) -> Quantity:
        """Flag the lanes on which that member keeps what the present employer paid for."""

    @property
    def contributions(self) -> tuple[Contribution, Contribution]:
        """What was paid in at the start of the latest step, and at its end."""

    @property
    def growth(self) -> Quantity:
        """What a leaver's lump sum of 1 grew to over the latest step."""


class Economy(Protocol):
    """What an account needs to know of the markets."""

    @property
    def euler(self) -> bool:
        """Whether steps are of the first order, so that a step's contribution earns nothing."""

    def is_yearly(self, portfolio: Portfolio) -> bool:
        """Say whether a portfolio holds a fund that has only yearly returns."""

    def growth(self, portfolio: Portfolio, step: Step) -> Quantity:
        """Give what 1 in a portfolio grows to over a step."""

    def period_growth(self, portfolio: Portfolio, period: Period) -> Quantity:
        """Give what 1 in a portfolio grows to over a whole period."""

    def par_yield(self, period: Period, years: int) -> Quantity:
        """Give the par yield of this term at the start of a period."""

    def profit_multiple(self, law: DiscreteLaw, period: Period) -> Quantity:
        """Give the period's multiple of a profit-sharing contribution."""


@dataclass(frozen=True)
class Membership:
    """When a member is in a plan, in years from today.

    Attributes
    ----------
    is_first : bool
        Whether past service was in this plan.
    shares_cap : bool
        Whether past service in an earlier plan counts towards this plan's `max_service`.
    linked_until : float
        Until then, a pension of a plan that has been left goes on following pay, and has yet to
        vest as if the member were still in the plan.
    """

    joins: float = 0.0
    leaves: float = math.inf
    is_first: bool = True
    shares_cap: bool = False
    linked_until: float = 0.0

    @property
    def until_frozen(self) -> "Membership":
        """The time during which the plan's pension follows pay."""
        return Membership(self.joins, max(self.leaves, self.linked_until))

    def part_of(self, step: Step) -> tuple[float, float]:
        """Give the shares of a step at which membership starts and ends; equal if it is out."""
        return self._share_before(self.joins, step), self._share_before(self.leaves, step)

    def has_ended_by(self, time: Time) -> bool:
        """Say whether the member has left the plan by then."""
        return self.leaves < math.inf and bool(self.leaves <= time + INSTANT)

    @staticmethod
    def _share_before(time: float, step: Step) -> float:
        if time in (0, math.inf):  # which needs no look at the lanes
            return float(time > 0)
        if time <= step.start + INSTANT:
            return 0.0
        return 1.0 if time >= step.end - INSTANT else float((time - step.start) / step.length)


@dataclass(frozen=True, kw_only=True)
class LedgerSetting:
    """What a ledger works with, apart from its plan."""

    employee: Employee
    assumptions: Assumptions
    pay: Salary | None  # None for a member with no salary
    economy: Economy | None = None  # needed for an account
    membership: Membership = Membership()
    balance: Quantity = 0.0  # of an account today, all of it vested
    pay_timing: float = (
        0.5  # the share of a step after which a member's contribution earns interest
    )
    prices: Prices | None = None  # by default, as they are priced today

    def grown(self, increase: Increase, start: Quantity, end: Quantity) -> Quantity:
        """Give what 1 grows to between two times, under an increase that is fixed or linked."""
        if not isinstance(increase, InflationLink):
            return power(1 + increase, end - start)
        require_inflation(self.assumptions, increase)
        prices, later = self.prices or self._expected_prices, self.employee.starts_in
        return prices.growth(increase, start + later, end + later)

    @cached_property
    def _expected_prices(self) -> Prices:
        return ExpectedPrices(self.assumptions)

    def pay_cap(self, plan: Account | DefinedBenefit) -> PayCap:
        """Give a plan's cap on pay, which rises on birthdays."""
        today, increase, employee = plan.max_pay, plan.max_pay_indexation, self.employee
        if today is None or not increase:
            return today

        @cache
        def in_year(year: int) -> Quantity:
            time = employee.birthday(year) if year > 0 else float(year)
            if not isinstance(increase, InflationLink):
                time = float(year)
            return self.grown(increase, 0.0 - employee.starts_in, time) * today

        return in_year
