"""The years of a member's retirement, and the chance of living to each."""

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.mortality import Mortality
from pensionsim.inputs.member import Member
from pensionsim.model.life.mortality import basis_for

OLDEST_AGE = 130  # the last age at which an income is scored, where mortality has no end


def retiring_age(member: Member) -> float:
    """Give the age at which income starts; one who is past retirement age retires today."""
    if member.retirement_age is None:
        raise InputError("is required", "member.retirement_age")
    return max(member.age, member.retirement_age)


def survival_in_retirement(
    assumptions: Assumptions, member: Member, own: Mortality | None = None
) -> Floats:
    """Give the chance of being alive at the start of each year of retirement, to the last age.

    It follows the member's `own` mortality if that is given.
    """
    mortality, terms = own or assumptions.mortality, assumptions.annuity
    if mortality is None:
        raise InputError("is required to score an income for life", "mortality")
    evenly = terms is not None and terms.within_year == "uniform_deaths"
    start = retiring_age(member)
    life = (np.array([age]) for age in (member.age, member.retirement_age, start))
    years = np.arange(max(int(OLDEST_AGE - start), 0) + 1.0)[None]
    age, retirement_age, first = life
    basis = basis_for(mortality, member.sex, evenly)
    alive = basis.in_retirement(age, retirement_age, first, years)[0]
    return np.asarray(alive[alive > 0])


def years_paid(assumptions: Assumptions, member: Member, count: int) -> Floats:
    """Give the share of each year of retirement for which a pension is paid to a living member."""
    terms, years = assumptions.annuity, np.arange(float(count))
    if terms is None:
        return np.ones(count)
    wait = pension_wait(assumptions, member)
    end = wait + (terms.years or np.inf)
    return np.asarray(np.clip(np.minimum(years + 1, end) - np.maximum(years, wait), 0.0, 1.0))


def pension_wait(assumptions: Assumptions, member: Member) -> float:
    """Give the years from retirement until a pension starts."""
    start_age = assumptions.annuity.start_age if assumptions.annuity else None
    return max((start_age or 0.0) - retiring_age(member), 0.0)
