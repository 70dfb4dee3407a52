"""The fair wage: what a member produces, less the cost of the pension being earned."""

import math

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.fields import AGE
from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions.pay import ProductivityPay
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.plans.accounts import Account
from pensionsim.inputs.plans.defined_benefit import WeightedAverage
from pensionsim.numerics.roots import find_roots


def log_productivity(pay: ProductivityPay, ages: Floats) -> Floats:
    """Give the log of what a member is expected to produce at each age, up to a constant."""
    slow, fast = pay.decays
    if ages.min(initial=1.0) <= 0:
        raise InputError("productivity pay needs an age at hire above 0", "member.age")
    rise = np.log(-np.expm1((slow - fast) * ages))
    return np.asarray((pay.productivity_drift - slow) * ages + rise)


def productivity_peak(pay: ProductivityPay) -> float | None:
    """Give the age at which productivity, apart from its trend, peaks; None if it never does."""
    slow, fast = pay.decays
    return math.log(fast / slow) / (fast - slow) if slow else None


def log_fair_wage(pay: ProductivityPay, plan: Plan | None, ages: Floats) -> Floats:
    """Give the log of the expected fair wage at each age, up to a constant."""
    log_output = log_productivity(pay, ages)
    if isinstance(plan, Account):
        loading = plan.share_of_pay(ages, 0.0)
        return np.asarray(log_output - np.log1p(loading))
    if not isinstance(plan, WeightedAverage):
        raise InputError(
            "the fair wage needs the cost of the pension that each year's pay earns, which is "
            "defined for weighted-average plans and accounts",
            "pay.kind",
        )
    return np.asarray(log_output - np.logaddexp(0, _log_loading(pay, plan, ages)))


def wage_drift(pay: ProductivityPay, plan: WeightedAverage, ages: Floats) -> Floats:
    """Give the continuously compounded growth of the expected fair wage at each age."""
    slow, fast = pay.decays
    learning = (fast - slow) * np.exp((slow - fast) * ages) / -np.expm1((slow - fast) * ages)
    log_loading = _log_loading(pay, plan, ages)
    pension_share = np.exp(log_loading - np.logaddexp(0, log_loading))
    squeeze = (plan.averaging_rate + pay.compounding_rate) * pension_share
    return np.asarray(pay.productivity_drift - slow + learning - squeeze)


def wage_peak(pay: ProductivityPay, plan: WeightedAverage) -> float | None:
    """Give the age at which the expected fair wage stops rising, or None if it never does."""
    roots = find_roots(lambda age: float(wage_drift(pay, plan, np.array(age))), 1e-3, AGE.high)
    return next((root.value for root in roots.found), None)


def dismissal_cost(
    pay: ProductivityPay, plan: WeightedAverage, age: float, lump_sum: float
) -> float | None:
    """Give what the firm loses by dismissing the member now and paying the lump sum at once.

    It is valued at the assumed retirement age, and does not exist after it.
    """
    years = pay.assumed_retirement_age - age
    if years < 0:
        return None
    excess = math.exp(pay.compounding_rate * years) - math.exp(-plan.averaging_rate * years)
    return excess * lump_sum


def _log_loading(pay: ProductivityPay, plan: WeightedAverage, ages: Floats) -> Floats:
    """Give the log of the cost of the pension that a unit of pay earns."""
    cost = plan.multiple * plan.averaging_rate
    decay = (plan.averaging_rate + pay.compounding_rate) * (pay.assumed_retirement_age - ages)
    return (math.log(cost) if cost else -math.inf) - decay
