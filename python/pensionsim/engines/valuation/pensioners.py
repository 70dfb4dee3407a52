"""Members who no longer work: deferred members, retirees, the disabled and survivors."""

from collections.abc import Sequence

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.inputs.member import Members, Status
from pensionsim.model.cash_flows import added_by_year
from pensionsim.model.prices.pension_forms import Payee
from pensionsim.model.prices.tables import Lives, PriceTables

_FORMS = {  # for the member's life, and for the longer of theirs and their spouse's
    Status.RETIRED: (Payee.PENSIONER, Payee.COUPLE),
    Status.DISABLED: (Payee.DISABLED_PENSIONER, Payee.DISABLED_COUPLE),
    Status.SURVIVOR: (Payee.PENSIONER, Payee.COUPLE),
}


def value_pensioners(
    tables: PriceTables,
    bases: Sequence[int],
    status: Status,
    members: Members,
    lives: Lives,
    *,
    with_flows: bool,
) -> tuple[Floats, Floats]:
    """Give the value of each member of one status, with a row for each basis.

    Also give the group's pensions by start and year, on the first basis.
    """
    assert members.pension is not None
    start_age, pension = members.age, members.pension
    share = np.zeros(len(members))
    if members.survivor_share is not None:
        share = np.nan_to_num(members.survivor_share)
    if status is Status.DEFERRED:
        start_age = np.maximum(members.retirement_age, members.age)
        living = np.empty((len(bases), len(members)))
        for basis, row in zip(bases, living, strict=True):
            tables.fill(basis, lives.distinct(), 0, -1)
            now, then = (
                tables.alive(basis, lives, a, is_deferred=True) for a in (members.age, start_age)
            )
            row[:] = then / now
        parts = [(Payee.RETIREE, pension * living)]
    else:
        alone, couple = _FORMS[status]
        parts = [(alone, pension * (1 - share[None])), (couple, pension * share[None])]

    values, payments, years = (
        np.zeros((len(bases), len(members))),
        np.zeros((1, 1)),
        start_age - members.age,
    )
    for payee, amounts in parts:
        if not (is_paid := np.asarray(amounts.any(axis=0))).any():
            continue
        rows = slice(None) if is_paid.all() else is_paid
        some, ages, wait = lives.take(rows), start_age[rows], years[rows]
        values[:, rows] += amounts[:, rows] * tables.pension_prices(bases, payee, some, ages, wait)
        if with_flows:
            paid = tables.payments_from(
                payee, some, ages, wait, (amounts[0] * members.weight)[rows]
            )
            payments = added_by_year(payments, paid)
    return values, payments
