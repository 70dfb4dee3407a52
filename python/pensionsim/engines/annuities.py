"""The value of a pension of 1 a year.

Everything here is as at retirement, for a member who lives to retire; one who is past retirement
age retires today. `indexation` is a plan's yearly increase in payment: unless it is 0, it takes
the place of the annuity's own.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pensionsim.assumptions import Assumptions
from pensionsim.assumptions.annuity import Annuity
from pensionsim.assumptions.rates import Rates
from pensionsim.engines.curves import discount, flat_rate, rates_are_random
from pensionsim.engines.mortality import by_sex
from pensionsim.engines.pension_payments import Payments, Pension
from pensionsim.errors import InputError
from pensionsim.member import Member, Members
from pensionsim.schedule import Floats

_BLOCK_CELLS = 50_000  # lives times payments, few enough to stay in cache
_MONTH_POINTS = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2  # Chebyshev's, from 0 to 1
_CUBIC_THROUGH = np.linalg.inv(np.vander(_MONTH_POINTS))
_CONDENSED_PAYMENTS = 12


def annuity_factors(assumptions: Assumptions, members: Members, indexation: float = 0.0) -> Floats:
    """Give each member's lump sum at retirement for a pension of 1 a year, on forward rates."""
    terms = _terms(assumptions, indexation)
    indexation = indexation or terms.indexation
    if (same_for_all := _closed_form(assumptions, terms, indexation)) is not None:
        return np.full(len(members), same_for_all)
    _check_retirement_ages(members)
    factors = np.empty(len(members))
    for sex, rows in by_sex(members):
        pension = Pension(assumptions, terms, sex, indexation)
        factors[rows] = _factors_of_many(pension, members.age[rows], members.retirement_age[rows])
    return factors


def annuity_factor(assumptions: Assumptions, member: Member, indexation: float = 0.0) -> float:
    """Give `annuity_factors` for one member."""
    terms = _terms(assumptions, indexation)
    indexation = indexation or terms.indexation
    if (factor := _closed_form(assumptions, terms, indexation)) is not None:
        return factor
    pension = Pension(assumptions, terms, member.sex, indexation)
    return float(_factors(pension, *_ages_of(member))[0])


def annuity_payments(
    assumptions: Assumptions, member: Member, indexation: float = 0.0
) -> tuple[Floats, Floats] | None:
    """Give the years after retirement and the expected payments; None for a stated factor.

    Under random rates they are condensed to a dozen, which have the same value on today's curve
    and on every curve that the model can reach.
    """
    terms = _terms(assumptions, indexation)
    if terms.factor is not None:
        return None
    age, retirement_age = _ages_of(member)
    pension = Pension(assumptions, terms, member.sex, indexation or terms.indexation)
    payments = pension.payments(age, retirement_age)
    due = payments.amounts[0] > 0
    years, position = np.unique(payments.years[0][due], return_inverse=True)
    amounts = np.bincount(position, payments.amounts[0][due]).astype(float)
    if not rates_are_random(assumptions) or len(years) <= _CONDENSED_PAYMENTS:
        return years, amounts
    return _condensed(assumptions, max(float(retirement_age[0] - age[0]), 0.0), years, amounts)


def payments_by_year(
    assumptions: Assumptions, members: Members, indexation: float = 0.0
) -> Floats | None:
    """Give the expected payments for each year after retirement: members by years.

    An instalment in arrears counts in the year that it pays for. None for a stated factor.
    """
    terms = _terms(assumptions, indexation)
    if terms.factor is not None:
        return None
    _check_retirement_ages(members)
    parts = []
    for sex, rows in by_sex(members):
        pension = Pension(assumptions, terms, sex, indexation or terms.indexation)
        age, retirement_age = members.age[rows], members.retirement_age[rows]
        age, retirement_age, life = _distinct(_cohort_age(age, retirement_age), retirement_age)
        retiring = np.maximum(age, retirement_age)
        start = pension.start(retiring)
        width = math.ceil((start - retiring).max() + math.ceil(pension.lifespan(start).max())) + 1
        totals = np.zeros((len(age), width))
        for block, payments in _in_blocks(pension, age, retirement_age):
            cells = payments.year_number + width * np.arange(len(payments.amounts))[:, None]
            sums = np.bincount(cells.astype(np.intp).ravel(), payments.amounts.ravel())
            totals[block].ravel()[: len(sums)] = sums
        parts.append((rows, life, np.flatnonzero(totals.any(axis=0)).max(initial=0) + 1, totals))
    by_year = np.zeros((len(members), max((used for _, _, used, _ in parts), default=0)))
    for rows, life, used, totals in parts:
        by_year[rows, :used] = totals[life, :used]
    return by_year


def _terms(assumptions: Assumptions, indexation: float) -> Annuity:
    terms = assumptions.annuity
    if terms is None:
        raise InputError("is required to convert between a pension and a lump sum", "annuity")
    if terms.factor is not None and indexation:
        raise InputError(
            f"a stated factor cannot allow for a plan's indexation of {indexation:.2%}; leave "
            "the indexation out, or give mortality and the annuity's terms instead",
            "annuity.factor",
        )
    return terms


def _check_retirement_ages(members: Members) -> None:
    if np.isnan(members.retirement_age).any():
        raise InputError("is required to value a pension", "member.retirement_age")


def _ages_of(member: Member) -> tuple[Floats, Floats]:
    if member.retirement_age is None:
        raise InputError("is required to value a pension", "member.retirement_age")
    return np.array([member.age]), np.array([member.retirement_age])


def _closed_form(assumptions: Assumptions, terms: Annuity, indexation: float) -> float | None:
    """Give the factor if it is stated, or a geometric series that no age enters."""
    if terms.factor is not None:
        return terms.factor
    mortality, rate = assumptions.mortality, flat_rate(assumptions)
    intensity, scaling = (mortality.intensity, mortality.scaling) if mortality else (0.0, 1.0)
    if rate is None or not isinstance(intensity, float) or not isinstance(scaling, float):
        return None
    if terms.within_year or terms.start_age or terms.guaranteed_years or terms.survivor:
        return None
    force = rate + intensity * scaling
    net = force - math.log1p(indexation)
    if terms.years is None and (mortality is None or net <= 0):
        return None  # which the general method refuses
    years = terms.years or math.inf
    if terms.timing == "continuous":
        return _flow(net, years)
    if terms.years is not None and not years.is_integer():
        return None
    period = 1 / terms.payments_per_year
    first_year = period * _flow(force, 1) / _flow(force, period)
    if terms.timing == "arrears":
        first_year *= math.exp(-force * period)
    return first_year * _flow(net, years) / _flow(net, 1)


def _flow(force: float, years: float) -> float:
    return -math.expm1(-force * years) / force if abs(force) > 1e-300 else years


def _factors_of_many(pension: Pension, age: Floats, retirement_age: Floats) -> Floats:
    """Value each distinct life once, however finely ages are given.

    Within a month of age the factor is smooth, so all who share the month are read off one cubic.
    """
    retiring = np.maximum(age, retirement_age)
    is_active = age < retirement_age
    on_flat_rate = flat_rate(pension.assumptions) is not None
    if on_flat_rate:
        age = _cohort_age(age, retirement_age)
    # The age that varies: at retirement if today's only fixes the generation, or else today's.
    by_retirement = is_active & on_flat_rate
    varying = np.where(by_retirement, retirement_age, age)
    month, part = np.divmod(varying * 12, 1)
    is_smooth = (np.abs(part - 0.5) < 0.5 - 1e-7) & (
        month != (pension.terms.start_age or 0) * 12 // 1
    )
    is_smooth &= pension.member.retired.longest(pension.start(retiring)) > 10
    if not on_flat_rate:  # with two ages that vary, members seldom share a month
        is_smooth &= ~is_active | (np.abs(retirement_age * 12 % 1 - 0.5) > 0.5 - 1e-7)

    factors = np.empty(len(age))
    if (rows := ~is_smooth).any():
        *lives, life = _distinct(age[rows], retirement_age[rows])
        factors[rows] = _factors(pension, *lives)[life]
    for rows, moves_retirement in ((is_smooth & by_retirement, 1), (is_smooth & ~by_retirement, 0)):
        if not rows.any():
            continue
        fixed = age[rows]
        if not moves_retirement:  # of a past retirement, only the whole age matters
            fixed = np.where(is_active, retirement_age, np.floor(retirement_age + 1e-9))[rows]
        months, fixed, life = _distinct(month[rows], fixed)
        moved = ((months[:, None] + _MONTH_POINTS) / 12).ravel()
        ages = (moved, np.repeat(fixed, len(_MONTH_POINTS)))
        values = _factors(pension, *(ages[::-1] if moves_retirement else ages))
        cubics = np.einsum("ij,kj->ik", _CUBIC_THROUGH, values.reshape(len(months), -1))
        factors[rows] = np.polyval(cubics[:, life], part[rows])
    return factors


def _cohort_age(age: Floats, retirement_age: Floats) -> Floats:
    """Round down the age of those who have yet to retire, which only fixes their generation."""
    return np.where(age < retirement_age, np.floor(age + 1e-9), age)


def _distinct(first: Floats, second: Floats) -> tuple[Floats, Floats, NDArray[np.intp]]:
    """Give the distinct pairs, and which of them each pair is."""
    import pandas as pd

    (rows, firsts), (columns, seconds) = pd.factorize(first), pd.factorize(second)
    which, pairs = pd.factorize(rows * len(seconds) + columns)
    return firsts[pairs // len(seconds)], seconds[pairs % len(seconds)], which


def _in_blocks(
    pension: Pension, age: Floats, retirement_age: Floats
) -> Iterator[tuple[slice, Payments]]:
    done, size = 0, 16
    while done < len(age):
        block = slice(done, done + size)
        payments = pension.payments(age[block], retirement_age[block])
        yield block, payments
        done, size = block.stop, max(_BLOCK_CELLS // payments.amounts.shape[1], 1)


def _factors(pension: Pension, age: Floats, retirement_age: Floats) -> Floats:
    assumptions, factors = pension.assumptions, np.empty(len(age))
    for block, payments in _in_blocks(pension, age, retirement_age):
        if flat_rate(assumptions) is None:
            wait = np.maximum(retirement_age[block] - age[block], 0.0)[:, None]
            prices = discount(assumptions, wait + payments.years) / discount(assumptions, wait)
        else:
            prices = discount(assumptions, payments.years)
        # Summed in order, so that the zeros that pad a row to its block's length change no bit.
        factors[block] = np.cumsum(payments.amounts * prices, axis=1)[:, -1]
    if not (factors > 0).all():
        raise InputError("has no value, because nobody lives to the first payment", "annuity")
    return factors


def _condensed(
    assumptions: Assumptions, wait: float, years: Floats, amounts: Floats
) -> tuple[Floats, Floats]:
    """Replace payments by the Gauss rule of their present values.

    On any path, a bond's price is today's forward price times a Gaussian function of its
    sensitivity to the short rate. The rule is exact for polynomials in that sensitivity.
    """
    from scipy.linalg import eigh_tridiagonal

    rates = assumptions.rates
    assert rates is not None
    assert not isinstance(rates, Rates)
    speed = max(rates.mean_reversion, 1e-12)
    sensitivity = -np.expm1(-speed * years) / speed
    values = amounts * discount(assumptions, wait + years)

    vectors, diagonal, beside = [np.sqrt(values / values.sum())], [], []
    while True:  # Lanczos's recurrence, which gives the rule's Jacobi matrix
        vector = sensitivity * vectors[-1]
        diagonal.append(vector @ vectors[-1])
        for earlier in vectors * 2:
            vector = vector - (vector @ earlier) * earlier
        norm = math.sqrt(vector @ vector)
        if len(vectors) == _CONDENSED_PAYMENTS or norm < 1e-9 * sensitivity[-1]:
            break
        beside.append(norm)
        vectors.append(vector / norm)
    nodes, shapes = eigh_tridiagonal(np.array(diagonal), np.array(beside))
    terms = np.clip(-np.log1p(-np.minimum(speed * nodes, 1 - 1e-16)) / speed, 0.0, years[-1])
    return terms, values.sum() * shapes[0] ** 2 / discount(assumptions, wait + terms)
