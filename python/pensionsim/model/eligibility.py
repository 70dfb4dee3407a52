"""When a member has a right to a pension, when it starts, and what an early start costs."""

from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit
from pensionsim.model.quantities import Quantity, at_least, maximum, minimum
from pensionsim.model.rate_tables import summed_between


def has_vested(service: Quantity, vesting_years: float) -> Quantity:
    """Flag the lanes on which a leaver with this service keeps what the employer paid for."""
    return at_least(service, vesting_years) if vesting_years else 1.0


def pension_age(assumptions: Assumptions, retirement_age: Quantity) -> Quantity:
    """Give the age at which a pension starts: retirement, or `annuity.start_age` if later."""
    start_age = assumptions.annuity.start_age if assumptions.annuity else None
    return retirement_age if start_age is None else maximum(retirement_age, start_age)


def early_factor(rules: DefinedBenefit, start_age: Quantity) -> Quantity:
    """Give the share of a pension that is left if it starts at this age.

    Each year before the normal retirement age costs the reduction for that age.
    """
    normal_age = rules.normal_retirement_age
    if normal_age is None or not rules.early_reduction:
        return 1.0
    lost = summed_between(rules.early_reduction, minimum(start_age, normal_age), normal_age)
    return maximum(1 - lost, 0.0)
