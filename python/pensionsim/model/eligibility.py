"""When a member has a right to a pension, when it starts, and what an early start costs."""

import math
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.plans.exit_rules import Clause, EarlyReduction
from pensionsim.model.quantities import (
    Quantity,
    as_array,
    at_least,
    column,
    maximum,
    minimum,
    pick,
    where,
)
from pensionsim.model.rate_tables import RateReader, reader_of, summed_between
from pensionsim.model.timeline import INSTANT

_WHOLE_YEARS = np.arange(131.0)
_NEVER = 1000.0  # an age


def has_vested(service: Quantity, vesting_years: float) -> Quantity:
    """Flag the lanes on which a leaver with this service keeps what the employer paid for."""
    return at_least(service, vesting_years) if vesting_years else 1.0


def pension_age(assumptions: Assumptions, retirement_age: Quantity) -> Quantity:
    """Give the age at which a pension starts: retirement, or `annuity.start_age` if later."""
    start_age = assumptions.annuity.start_age if assumptions.annuity else None
    return retirement_age if start_age is None else maximum(retirement_age, start_age)


def early_factor(rules: EarlyReduction, start_age: Quantity) -> Quantity:
    """Give the share of a pension that is left if it starts at this age.

    Each year before the normal retirement age costs the reduction for that age.
    """
    normal_age = rules.normal_retirement_age
    if normal_age is None or not rules.early_reduction:
        return 1.0
    lost = summed_between(rules.early_reduction, minimum(start_age, normal_age), normal_age)
    return maximum(1 - lost, 0.0)


def rounded_up(years: Quantity) -> Quantity:
    """Give the next whole number of years, from 0 to 130."""
    return pick(_WHOLE_YEARS, years + (1 - INSTANT))


class Standing(NamedTuple):
    """A flag for whether a member may retire, and the share of the pension that they would get."""

    eligible: Quantity
    factor: Quantity

    @property
    def unreduced(self) -> Quantity:
        """A flag: the whole pension would be paid."""
        return at_least(self.factor, 1.0)


class Eligibility:
    """A plan's clauses. Meeting any makes a member eligible, with the greatest factor met."""

    def __init__(self, plan: object) -> None:
        self.clauses: tuple[Clause, ...] = getattr(plan, "eligibility", ())
        self._factors = [_factor_of(clause) for clause in self.clauses]

    def standing(
        self, age: Quantity, service: Quantity, start_age: Quantity | None = None
    ) -> Standing:
        """Give the standing of one who stops work now, if the pension starts then or as stated."""
        start_age, points = age if start_age is None else start_age, age + service
        eligible: Quantity = 0.0
        best: Quantity = 0.0
        for number, (clause, factor) in enumerate(zip(self.clauses, self._factors, strict=True)):
            tests = (age, clause.age), (service, clause.service), (points, clause.points)
            met = math.prod((at_least(*test) for test in tests if test[1]), start=1.0)
            share = met * factor(start_age, service)
            eligible, best = (
                (maximum(eligible, met), maximum(best, share)) if number else (met, share)
            )
        return Standing(eligible, best)

    def flags(self, age: Floats, service: Floats) -> NDArray[np.bool_]:
        """Say which members are eligible."""
        return as_array(self.standing(column(age), column(service)).eligible, len(age)) > 0

    def deferred_until(self, age: Quantity, service: Quantity, otherwise: Quantity) -> Quantity:
        """Give the age at which a leaver's pension is first unreduced: now, or on a birthday.

        Their service is frozen. It is `otherwise` on the lanes where there is no such age.
        """
        ages = (
            maximum(self._least_age(number, service), clause.points - service)
            + (1 - has_vested(service, clause.service)) * _NEVER
            for number, clause in enumerate(self.clauses)
        )
        first = reduce(minimum, ages)
        start = where(at_least(age, first), age, rounded_up(first))
        return where(at_least(first, len(_WHOLE_YEARS) + 0.0), otherwise, start)

    def years_to_unreduced(self, age: Quantity, service: Quantity) -> Quantity:
        """Give the years until one who stays could retire unreduced; negative once they can."""
        waits = (
            maximum(
                maximum(self._least_age(number, service) - age, clause.service - service),
                (clause.points - age - service) / 2,
            )
            for number, clause in enumerate(self.clauses)
        )
        return reduce(minimum, waits)

    @property
    def latest_start(self) -> int:
        """The last birthday on which a deferred pension may start, bar the retirement age."""
        ages = (
            max(clause.points - clause.service, least[least < _NEVER].max(initial=0.0))
            for clause, least in zip(self.clauses, self._least_ages, strict=True)
        )
        return min(math.ceil(max(ages, default=0.0)), len(_WHOLE_YEARS) - 1)

    def _least_age(self, number: int, service: Quantity) -> Quantity:
        least = self._least_ages[number]
        return pick(least, service + INSTANT) if least.min() < least.max() else float(least[0])

    @cached_property
    def _least_ages(self) -> list[Floats]:
        """For each clause, by whole service: the age from which it gives an unreduced pension."""
        ages, services = np.meshgrid(_WHOLE_YEARS, _WHOLE_YEARS)
        found = []
        for clause, factor in zip(self.clauses, self._factors, strict=True):
            is_whole = as_array(at_least(factor(column(ages), column(services)), 1.0), ages.shape)
            first = np.where(is_whole.any(axis=1), is_whole.argmax(axis=1), _NEVER)
            found.append(np.maximum(first, clause.age))
        return found


def _factor_of(clause: Clause) -> RateReader:
    if clause.factor is not None:
        return reader_of(clause.factor)
    return lambda age, service: early_factor(clause, age)
