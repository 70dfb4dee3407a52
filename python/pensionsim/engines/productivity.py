"""The fair wage: what a member produces, less the cost of the pension being earned."""

import numpy as np

from pensionsim.assumptions.pay import ProductivityPay
from pensionsim.errors import InputError
from pensionsim.plans import Plan
from pensionsim.plans.accounts import Account
from pensionsim.plans.defined_benefit import WeightedAverage
from pensionsim.schedule import Floats


def log_fair_wage(pay: ProductivityPay, plan: Plan | None, ages: Floats) -> Floats:
    """Give the log of the expected fair wage at each age, up to a constant."""
    slow, fast = pay.decays
    if ages.min() <= 0:
        raise InputError("productivity pay needs an age at hire above 0", "member.age")
    log_output = (pay.productivity_drift - slow) * ages + np.log(-np.expm1((slow - fast) * ages))
    if isinstance(plan, Account):
        loading = [plan.share_of_pay(age, 0.0) for age in ages.tolist()]
        return np.asarray(log_output - np.log1p(loading))
    if not isinstance(plan, WeightedAverage):
        raise InputError(
            "the fair wage needs the cost of the pension that each year's pay earns, which is "
            "defined for weighted-average plans and accounts",
            "pay.kind",
        )
    if plan.multiple * plan.averaging_rate == 0:
        return np.asarray(log_output)
    decay = (plan.averaging_rate + pay.compounding_rate) * (pay.assumed_retirement_age - ages)
    log_loading = np.log(plan.multiple * plan.averaging_rate) - decay
    return np.asarray(log_output - np.logaddexp(0, log_loading))
