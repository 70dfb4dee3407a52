"""One person's pension of 1 a year, valued today and laid out year by year."""

import math
from dataclasses import dataclass

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.annuity import Annuity
from pensionsim.model.inflation.process import by_birthdays
from pensionsim.model.interest.curves import discount
from pensionsim.model.life.lifetimes import Law
from pensionsim.model.life.mortality import Basis
from pensionsim.model.life.pension_payments import (
    GAUSS_POINTS,
    Payments,
    Pension,
    gauss_between_birthdays,
)
from pensionsim.numerics.estimate import Estimate


@dataclass(frozen=True, kw_only=True)
class AnnuityValue:
    """The value today, and its parts. The arrays have an entry for each year from today."""

    factor: Estimate
    start_age: float
    survival_to_start: float
    life_expectancy: float | None  # at the start
    duration: float  # the mean term of the payments, weighted by present value
    survival: Floats  # of the member, to the start of the year
    payments: Floats
    present_values: Floats


def value_today(
    assumptions: Assumptions, terms: Annuity, age: float, retirement_age: float, sex: str | None
) -> AnnuityValue:
    """Value a pension on today's curve, allowing for death before it starts."""
    life = np.array([age]), np.array([retirement_age])
    pension = Pension(assumptions, terms, sex, terms.indexation)
    start = pension.start(np.maximum(*life))
    career = max(retirement_age - age, 0.0)
    to_retire, to_start = pension.member.survival(*life, np.array([career, start[0] - age]))[0]

    def prices_of(due: Payments) -> Floats:
        own = by_birthdays(assumptions, career, due.inflation_seen[0], due.years[0])
        return discount(assumptions, career + due.years[0]) * own

    payments = pension.payments(*life)
    years, amounts = career + payments.years[0], to_retire * payments.amounts[0]
    prices = prices_of(payments)
    factor, error = math.fsum(amounts * prices), 0.0
    if terms.timing == "continuous":
        finer = Pension(assumptions, terms, sex, terms.indexation, 4 * GAUSS_POINTS).payments(*life)
        values = finer.amounts[0] * prices_of(finer)
        error = 2 * abs(to_retire * math.fsum(values) - factor)

    paid = amounts > 0
    year = (career + payments.periods[0] + 1e-9).astype(np.intp)[paid]
    by_year = np.bincount(year, amounts[paid], 1).astype(float)
    return AnnuityValue(
        factor=Estimate(factor, bound=error),
        start_age=float(start[0]),
        survival_to_start=float(to_start),
        life_expectancy=_life_expectancy(pension.member, *life, start),
        duration=float(years @ (amounts * prices) / factor) if factor else 0.0,
        survival=pension.member.survival(*life, np.arange(float(len(by_year))))[0],
        payments=by_year,
        present_values=np.bincount(year, (amounts * prices)[paid], 1).astype(float),
    )


def _life_expectancy(
    basis: Basis, age: Floats, retirement_age: Floats, start: Floats
) -> float | None:
    model = basis.retired
    if isinstance(model, Law) and not model.level:
        return 1 / model.constant if model.constant > 1e-300 else None
    years, weights = gauss_between_birthdays(model.longest(start)[0], [-start[:, None]])
    return float((weights * basis.in_retirement(age, retirement_age, start, years)).sum())
