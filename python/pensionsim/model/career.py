"""A member in service, and one step of their working life, as the ledgers see them."""

import math
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Protocol, Self

from pensionsim.inputs.member import Member
from pensionsim.model.quantities import Quantity
from pensionsim.model.timeline import Step, whole_years


class Cause(StrEnum):
    """Why a member stops work."""

    RETIREMENT = "retirement"
    WITHDRAWAL = "withdrawal"
    DISABILITY = "disability"
    DEATH = "death"


@dataclass(frozen=True, kw_only=True)
class Employee:
    """A member in service today. The lanes may all be this one member, or each be another.

    Attributes
    ----------
    whole_age : Quantity
        The age last birthday.
    horizon : Quantity
        The years until the retirement age.
    states_average, states_paid_in : Quantity
        Flags: `average_salary` or `paid_in` is given, and need not be cast back from `salary`.
    is_female : Quantity or None
        A flag; None if the sex is not known on every lane.
    starts_in : Quantity
        For a career that is followed from another day, such as that of hire, the years from
        today to it. The other figures are then as of that day.
    most_service : int
        No lane has more years of service than this.
    retires_on_birthday : bool
        Whether every lane is known to, so that only the first period can be short.
    """

    age: Quantity
    whole_age: Quantity
    service: Quantity
    horizon: Quantity
    salary: Quantity
    average_salary: Quantity = 0.0
    states_average: Quantity = 0.0
    paid_in: Quantity = 0.0
    states_paid_in: Quantity = 0.0
    is_female: Quantity | None = None
    starts_in: Quantity = 0.0
    most_service: int
    retires_on_birthday: bool = False

    @classmethod
    def of(cls, member: Member) -> Self:
        """Put one member, who has a retirement age, on every lane."""
        assert member.retirement_age is not None
        return cls(
            age=member.age,
            whole_age=float(whole_years(member.age)),
            service=member.service,
            horizon=max(member.retirement_age - member.age, 0.0),
            salary=member.salary or 0.0,
            average_salary=member.average_salary or 0.0,
            states_average=float(member.average_salary is not None),
            paid_in=member.paid_in or 0.0,
            states_paid_in=float(member.paid_in is not None),
            is_female=None if member.sex is None else float(member.sex == "female"),
            most_service=math.ceil(member.service),
        )

    @cached_property
    def retirement_age(self) -> Quantity:
        """The age at which whoever remains stops work."""
        return self.age + self.horizon

    def birthday(self, year: int) -> Quantity:
        """Give the time from today at which a year of age starts; 0 is the present one."""
        return self._last_birthday + year

    @cached_property
    def _last_birthday(self) -> Quantity:
        return self.whole_age - self.age


class JobMoves(Protocol):
    """The job moves of one step. Times are shares of the step."""

    @property
    def moved(self) -> Quantity:
        """A flag: there is at least one."""

    @property
    def first_at(self) -> Quantity:
        """The time of the first."""

    @property
    def last_at(self) -> Quantity:
        """The time of the last; the same object as `first_at` if a second is too rare to count."""

    def log_kept(self, retained: Quantity, share: float) -> Quantity:
        """Give the log of what is left of a carried pension after this share of the step."""


@dataclass(frozen=True, slots=True, kw_only=True)
class CareerStep:
    """One step of the working life of a member who is still in service.

    Attributes
    ----------
    age, service : Quantity
        At the start of the step. Service counts every employer since today's.
    tenure, closing_tenure : Quantity
        The service with the present employer, at the two ends of the step.
    serving : Quantity
        A flag: service accrues. It is 0 only in the year of pay that `leaver_pay` may add.
    """

    step: Step
    age: Quantity
    service: Quantity
    tenure: Quantity
    closing_tenure: Quantity
    serving: Quantity = 1.0
    moves: JobMoves | None = None
