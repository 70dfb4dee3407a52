"""A working life cut into periods that end on birthdays, and the periods into steps."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from pensionsim.inputs.member import Member, years_to_retirement

INSTANT = 1e-9  # years; times closer than this are the same

# Years from today: a float for one member, and a `Quantity` where each lane is a member.
Time: TypeAlias = Any


class Period(NamedTuple):
    """A year of age, or the part of one that is left or worked. Times are years from today."""

    number: int
    start: Time
    end: Time
    step_count: int

    @property
    def length(self) -> Time:
        return self.end - self.start

    def steps(self) -> Iterator["Step"]:
        """Cut the period into equal steps."""
        length = self.length / self.step_count
        for place in range(self.step_count):
            last = place == self.step_count - 1
            end = self.end if last else self.start + (place + 1) * length
            number = self.number * self.step_count + place
            yield Step(self, number, self.start + place * length, end, length, last)


class Step(NamedTuple):
    """One step of a period. Its `number`, counted from today, selects its random draws."""

    period: Period
    number: int
    start: Time
    end: Time
    length: Time
    ends_period: bool


def whole_years(age: float) -> int:
    """Give the age last birthday."""
    return math.floor(age + INSTANT)


def periods_of(member: Member, steps_per_year: int = 1) -> list[Period]:
    """List the periods from today to retirement."""
    horizon = years_to_retirement(member)
    birthdays = range(whole_years(member.age) + 1, math.ceil(member.age + horizon - INSTANT))
    edges = [0.0, *(age - member.age for age in birthdays), horizon]
    return [Period(number, *ends, steps_per_year) for number, ends in enumerate(pairwise(edges))]
