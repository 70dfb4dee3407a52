"""Liabilities, contributions and the value of staying to retirement, under a flat rate."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pensionsim.base.schedule import Floats
from pensionsim.engines.exit_option.setting import SchemeEconomy

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_RAMP_SERIES = [1 / (math.factorial(n) * (n + 2)) for n in range(6, -1, -1)]


@dataclass(frozen=True)
class Population:
    """The members at some times from now, if all newcomers join and nobody leaves.

    At funding ratio F, the contribution rate is ``base_contribution - funding_relief * F``.
    """

    workers: Floats
    retirees: Floats
    liabilities: Floats
    base_contribution: Floats
    funding_relief: Floats


def pension_price(setting: SchemeEconomy, service: ArrayLike) -> Floats:
    """Give a worker's price of a pension of 1 a year from retirement."""
    scheme = setting.scheme
    wait = scheme.working_years - np.asarray(service, dtype=float)
    return np.asarray(np.exp(-setting.rate * wait) * _grown(-setting.rate, scheme.retired_years))


def fair_contribution_rate(setting: SchemeEconomy) -> float:
    """Give the level rate that pays for a member's own pension."""
    scheme = setting.scheme
    pension = scheme.accrual_rate * scheme.working_years
    return float(pension * pension_price(setting, 0) / _grown(-setting.rate, scheme.working_years))


def population(setting: SchemeEconomy, years: ArrayLike) -> Population:
    """Project the members and the contribution rule.

    The rule closes the funding gap at the scheme's speed::

        contributions = speed * liabilities * (target - F) + F * accrual + (1 - F) * pensions
    """
    scheme = setting.scheme
    later: Floats = np.maximum(
        np.asarray(years, dtype=float), 1e-12
    )  # a new fund's limit, not 0 / 0
    youngest, oldest = scheme.members
    totals = _totals(setting, oldest + later) - _totals(setting, youngest + later)
    workers, retirees, liabilities, accrual = totals + _totals(setting, later)
    pensions = retirees * scheme.accrual_rate * scheme.working_years
    recovery = scheme.recovery_speed * liabilities
    return Population(
        workers,
        retirees,
        liabilities,
        base_contribution=(recovery * scheme.target_funding + pensions) / workers,
        funding_relief=(recovery + pensions - accrual) / workers,
    )


def stay_and_leave_values(setting: SchemeEconomy, service: float, times: Floats) -> Floats:
    """Give rows of (rights, level, slope) for a member, at rising `times` that end at retirement.

    Leaving pays ``min(1, F) * rights``; staying to retirement is worth ``level + slope * F``.
    """
    scheme, rate = setting.scheme, setting.rate
    speed, target = scheme.recovery_speed, scheme.target_funding
    edges = _smooth_pieces(setting, times)
    lengths = np.diff(edges)
    offsets = lengths[:, None] * (_NODES + 1) / 2
    weights = lengths[:, None] * _WEIGHTS / 2 * np.exp(-rate * offsets)
    members = population(setting, edges[:-1, None] + offsets)
    on_target = members.base_contribution - members.funding_relief * target
    cost = _remaining((weights * on_target).sum(axis=1), np.exp(-rate * lengths))
    relief = (weights * np.exp(-speed * offsets) * members.funding_relief).sum(axis=1)
    slope = _remaining(relief, np.exp(-(rate + speed) * lengths))

    at = np.searchsorted(edges, times)
    price = scheme.accrual_rate * pension_price(setting, service + times)
    level = price * scheme.working_years - cost[at] - slope[at] * target
    return np.column_stack([price * (service + times), level, slope[at]])


def _totals(setting: SchemeEconomy, service: Floats) -> Floats:
    """Sum workers, retirees, liabilities and the price of a year's accrual up to `service`."""
    scheme, rate = setting.scheme, setting.rate
    worked = np.minimum(service, scheme.working_years)
    retired = np.minimum(service - worked, scheme.retired_years)
    at_entry = scheme.accrual_rate * pension_price(setting, 0)
    in_payment = _annuities(rate, scheme.retired_years) - _annuities(
        rate, scheme.retired_years - retired
    )
    liabilities = at_entry * _ramp(rate, worked)
    liabilities += scheme.accrual_rate * scheme.working_years * in_payment
    return np.array([worked, retired, liabilities, at_entry * _grown(rate, worked)])


def _grown(rate: float, years: Floats | float) -> Floats:
    """Integrate ``exp(rate * t)`` over `years`."""
    return np.asarray(np.expm1(rate * years) / rate if abs(rate) > 1e-200 else years)


def _ramp(rate: float, years: Floats | float) -> Floats:
    """Integrate ``t * exp(rate * t)`` over `years`."""
    power = np.asarray(rate * years)
    small = np.abs(power) < 0.03
    safe = np.where(small, 1.0, power)
    closed = (np.expm1(safe) * (safe - 1) + safe) / safe**2
    return np.asarray(np.square(years) * np.where(small, np.polyval(_RAMP_SERIES, power), closed))


def _annuities(rate: float, years: Floats | float) -> Floats:
    """Integrate the price of an annuity over its term, up to `years`."""
    return np.asarray(years * _grown(-rate, years) - _ramp(-rate, years))


def _smooth_pieces(setting: SchemeEconomy, times: Floats) -> Floats:
    """Cut the years to retirement into pieces on which a short quadrature rule is exact."""
    scheme, end = setting.scheme, times[-1]
    longest = min(1.0, 1 / (scheme.recovery_speed + abs(setting.rate)))
    kinks = np.subtract.outer([scheme.working_years, scheme.lifetime], [0, *scheme.members])
    few_workers = 1.5 ** -np.arange(60.0)  # so contributions may change fast at first
    cuts = np.concatenate([times, np.arange(0, end, longest), kinks.ravel(), few_workers])
    return np.unique(cuts[(cuts >= 0) & (cuts <= end)])


def _remaining(pieces: Floats, discounts: Floats) -> Floats:
    """Sum the pieces that follow each edge, discounted to that edge."""
    totals = [0.0]
    for piece, discount in zip(pieces[::-1].tolist(), discounts[::-1].tolist(), strict=True):
        totals.append(piece + discount * totals[-1])
    return np.array(totals[::-1])
