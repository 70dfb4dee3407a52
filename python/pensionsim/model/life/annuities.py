"""The value of a pension of 1 a year.

Everything here is as at retirement, for a member who lives to retire; one who is past retirement
age retires today. `indexation` is a plan's yearly increase in payment: unless it is None, it
takes the place of the annuity's own. One that follows inflation is valued as the sure increases
that have the same price today.
"""

import math
from collections.abc import Iterator

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.annuity import Annuity
from pensionsim.inputs.assumptions.inflation import Increase, InflationLink
from pensionsim.inputs.assumptions.rates import Rates
from pensionsim.inputs.member import Member, Members
from pensionsim.model.inflation.increases import described
from pensionsim.model.inflation.process import by_birthdays
from pensionsim.model.interest.curves import discount, flat_rate, rates_are_random
from pensionsim.model.life.lifetimes import whole_age
from pensionsim.model.life.many_lives import for_many
from pensionsim.model.life.mortality import by_sex
from pensionsim.model.life.pension_payments import Payments, Pension

_BLOCK_CELLS = 50_000  # lives times payments, few enough to stay in cache
CONDENSED_PAYMENTS = 12


def annuity_factors(
    assumptions: Assumptions, members: Members, indexation: Increase | None = None
) -> Floats:
    """Give each member's lump sum at retirement for a pension of 1 a year, on forward rates."""
    terms = annuity_terms(assumptions, indexation)
    indexation = increase_of(terms, indexation)
    if (same_for_all := _closed_form(assumptions, terms, indexation)) is not None:
        return np.full(len(members), same_for_all)
    _check_retirement_ages(members)
    factors = np.empty(len(members))
    is_flat = flat_rate(assumptions) is not None and not isinstance(indexation, InflationLink)
    for sex, rows in by_sex(members):
        pension = Pension(assumptions, terms, sex, indexation)
        ages = members.age[rows], members.retirement_age[rows]
        factors[rows] = for_many(pension, *ages, _factors, by_generation=is_flat)[:, 0]
    return factors


def annuity_factor(
    assumptions: Assumptions, member: Member, indexation: Increase | None = None
) -> float:
    """Give `annuity_factors` for one member."""
    terms = annuity_terms(assumptions, indexation)
    indexation = increase_of(terms, indexation)
    if (factor := _closed_form(assumptions, terms, indexation)) is not None:
        return factor
    pension = Pension(assumptions, terms, member.sex, indexation)
    return float(_factors(pension, *_ages_of(member))[0, 0])


def annuity_payments(
    assumptions: Assumptions, member: Member, indexation: Increase | None = None
) -> tuple[Floats, Floats] | None:
    """Give the years after retirement and the expected payments; None for a stated factor.

    Under Gaussian rates they are condensed to a dozen, which have the same value on today's curve
    and on every curve that the model can reach.
    """
    terms = annuity_terms(assumptions, indexation)
    if terms.factor is not None:
        return None
    age, retirement_age = _ages_of(member)
    pension = Pension(assumptions, terms, member.sex, increase_of(terms, indexation))
    payments = pension.payments(age, retirement_age)
    due = payments.amounts[0] > 0
    years, position = np.unique(payments.years[0][due], return_inverse=True)
    amounts = np.bincount(position, payments.amounts[0][due]).astype(float)
    is_gaussian = rates_are_random(assumptions) and not isinstance(assumptions.rates, Rates)
    if not is_gaussian or len(years) <= CONDENSED_PAYMENTS:
        return years, amounts
    return _condensed(assumptions, max(float(retirement_age[0] - age[0]), 0.0), years, amounts)


def payments_by_year(
    assumptions: Assumptions, members: Members, indexation: Increase | None = None
) -> Floats | None:
    """Give the expected payments for each year after retirement: members by years.

    An instalment in arrears counts in the year that it pays for. None for a stated factor.
    """
    terms = annuity_terms(assumptions, indexation)
    if terms.factor is not None:
        return None
    _check_retirement_ages(members)
    parts = []
    for sex, rows in by_sex(members):
        pension = Pension(assumptions, terms, sex, increase_of(terms, indexation))
        age, retirement_age = members.age[rows], members.retirement_age[rows]
        paid = for_many(pension, age, retirement_age, _by_year, by_generation=not pension.is_linked)
        parts.append((rows, paid))
    by_year = np.zeros((len(members), max((part.shape[1] for _, part in parts), default=0)))
    for rows, part in parts:
        by_year[rows, : part.shape[1]] = np.maximum(part, 0.0)
    return by_year


def payment_age_codes(members: Members, indexation: Increase) -> Floats:
    """Give a number that members of one sex and retirement age share if their payments are alike.

    On a flat rate, so are their factors.
    """
    if isinstance(indexation, InflationLink):
        return members.age
    is_active = members.age < members.retirement_age
    return np.where(is_active, -1.0 - whole_age(members.age), members.age)


def increase_of(terms: Annuity, indexation: Increase | None) -> Increase:
    """Give the yearly increase of a pension: the plan's if it states one, even of 0."""
    return terms.indexation if indexation is None else indexation


def annuity_terms(assumptions: Assumptions, indexation: Increase | None) -> Annuity:
    """Give the assumed terms, refusing those that cannot value a plan with this indexation."""
    terms = assumptions.annuity
    if terms is None:
        raise InputError("is required to convert between a pension and a lump sum", "annuity")
    if terms.factor is not None and indexation:
        is_fixed = isinstance(indexation, float)
        increase = f"of {indexation:.2%}" if is_fixed else described(indexation)
        raise InputError(
            f"a stated factor cannot allow for a plan's indexation {increase}; leave "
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


def _closed_form(assumptions: Assumptions, terms: Annuity, indexation: Increase) -> float | None:
    """Give the factor if it is stated, or a geometric series that no age enters."""
    if terms.factor is not None:
        return terms.factor
    if isinstance(indexation, InflationLink):
        return None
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
    first_year *= math.exp(-force * period * terms.lateness)
    return first_year * _flow(net, years) / _flow(net, 1)


def _flow(force: float, years: float) -> float:
    return -math.expm1(-force * years) / force if abs(force) > 1e-300 else years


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
    """Give the factors as a column."""
    assumptions, factors = pension.assumptions, np.empty((len(age), 1))
    for block, payments in _in_blocks(pension, age, retirement_age):
        if flat_rate(assumptions) is None:
            wait = np.maximum(retirement_age[block] - age[block], 0.0)[:, None]
            prices = discount(assumptions, wait + payments.years) / discount(assumptions, wait)
            prices = prices * by_birthdays(
                assumptions, wait, payments.inflation_seen, payments.years
            )
        else:
            prices = discount(assumptions, payments.years)
        # Summed in order, so that the zeros that pad a row to its block's length change no bit.
        factors[block] = np.cumsum(payments.amounts * prices, axis=1)[:, -1:]
    if not (factors > 0).all():
        raise InputError("has no value, because nobody lives to the first payment", "annuity")
    return factors


def _by_year(pension: Pension, age: Floats, retirement_age: Floats) -> Floats:
    retiring = np.maximum(age, retirement_age)
    start = pension.start(retiring)
    width = math.ceil((start - retiring).max()) + math.ceil(pension.lifespan(start).max()) + 1
    totals = np.zeros((len(age), width))
    for block, payments in _in_blocks(pension, age, retirement_age):
        sums = payments.by_year(payments.amounts)[:, :width]
        totals[block, : sums.shape[1]] = sums
    return totals[:, : np.flatnonzero(totals.any(axis=0)).max(initial=0) + 1]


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
        if len(vectors) == CONDENSED_PAYMENTS or norm < 1e-9 * sensitivity[-1]:
            break
        beside.append(norm)
        vectors.append(vector / norm)
    nodes, shapes = eigh_tridiagonal(np.array(diagonal), np.array(beside))
    terms = np.clip(-np.log1p(-np.minimum(speed * nodes, 1 - 1e-16)) / speed, 0.0, years[-1])
    return terms, values.sum() * shapes[0] ** 2 / discount(assumptions, wait + terms)
