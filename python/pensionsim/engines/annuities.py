"""The value of a pension of 1 a year."""

import numpy as np
from scipy.special import exprel

from pensionsim.assumptions import Assumptions
from pensionsim.engines.curves import flat_rate
from pensionsim.errors import InputError
from pensionsim.member import Member, Members
from pensionsim.schedule import Floats


def annuity_factors(assumptions: Assumptions, members: Members, indexation: float = 0.0) -> Floats:
    """Give each member's lump sum at retirement for a pension of 1 a year from then.

    It is valued on today's forward rates, for a member who lives to retire. `indexation` is a
    plan's yearly increase in payment.
    """
    annuity = assumptions.annuity
    if annuity is None:
        raise InputError("is required to convert between a pension and a lump sum", "annuity")
    if annuity.years is None:
        return np.full(len(members), annuity.factor)
    intensity = assumptions.mortality.intensity if assumptions.mortality else 0.0
    force = (flat_rate(assumptions) or 0.0) + intensity - np.log1p(indexation)
    return np.full(len(members), annuity.years * exprel(-force * annuity.years))


def annuity_factor(assumptions: Assumptions, member: Member, indexation: float = 0.0) -> float:
    """Give `annuity_factors` for one member."""
    return float(annuity_factors(assumptions, Members.of(member), indexation)[0])


def annuity_payments(
    assumptions: Assumptions, member: Member, indexation: float = 0.0
) -> tuple[Floats, Floats] | None:
    """Give the years after retirement and the expected payments of a pension of 1 a year.

    Their value on any curve is the annuity factor on it. None if the factor is simply stated.
    """
    annuity = assumptions.annuity
    if annuity is None or annuity.years is None:
        return None
    nodes, weights = np.polynomial.legendre.leggauss(32)
    years = (nodes + 1) * annuity.years / 2
    intensity = assumptions.mortality.intensity if assumptions.mortality else 0.0
    return years, weights * annuity.years / 2 * np.exp((np.log1p(indexation) - intensity) * years)
