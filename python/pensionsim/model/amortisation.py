"""Paying off a deficit by instalments."""

import numpy as np


def amortisation_factor(payments: int, interest: float, growth: float, pay_time: float) -> float:
    """Give a balance over the first of the yearly payments that clear it.

    They rise by `growth`, and fall `pay_time` into each year.

    >>> round(amortisation_factor(20, 0.067, 0.0325, 0.5), 4)
    14.4249
    """
    years = np.arange(payments)
    return float(((1 + growth) ** years / (1 + interest) ** (years + pay_time)).sum())
