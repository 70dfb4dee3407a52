"""Today's price of what is due at retirement, and the years in which it is paid."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pensionsim.base.schedule import Floats
from pensionsim.engines.cells import in_order_of, is_nothing, number_rows
from pensionsim.engines.hedging.promise import (
    FormulaPlan,
    Promise,
    View,
)
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.annuity import Annuity
from pensionsim.inputs.assumptions.inflation import Increase, InflationLink
from pensionsim.inputs.member import Members
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit
from pensionsim.model.eligibility import pension_age
from pensionsim.model.interest.curves import discount, flat_rate
from pensionsim.model.life.annuities import (
    annuity_factors,
    annuity_terms,
    increase_of,
    payment_age_codes,
    payments_by_year,
)
from pensionsim.model.life.mortality import survival
from pensionsim.model.piecewise import padded_rows
from pensionsim.model.quantities import column
from pensionsim.model.timeline import INSTANT

_BUMP = 1e-4
_TIMING_ERROR = 0.02  # years; the most that instalments are misplaced by taking them as even
_MOST_KNOWN = 1_000  # kinds of member whose terms are kept


class PensionTerms:
    """What a pension of 1 a year comes to for each of some members, as at their retirement."""

    def __init__(self, assumptions: Assumptions, indexation: Increase, members: Members) -> None:
        self.members, self._assumptions, self._indexation = members, assumptions, indexation

    @cached_property
    def factors(self) -> Floats:
        """Its value."""
        return annuity_factors(self._assumptions, self.members, self._indexation)

    @cached_property
    def by_year(self) -> Floats:
        """Its payments in each year."""
        amounts = payments_by_year(self._assumptions, self.members, self._indexation)
        assert amounts is not None
        return amounts

    @cached_property
    def whole_years(self) -> Floats:
        """The mean of the whole years to each payment, weighted by its value."""
        members, assumptions, increase = self.members, self._assumptions, self._indexation
        if isinstance(increase, InflationLink):
            years, horizon = np.arange(self.by_year.shape[1]), members.retirement_age - members.age
            values = self.by_year * discount(assumptions, horizon[:, None] + years)
            return np.asarray((values * years).sum(axis=1) / values.sum(axis=1))
        # A fixed increase weighs each payment by the years since the start, as rates would.
        more, less = (
            annuity_factors(assumptions, members, math.expm1(math.log1p(increase) + bump))
            for bump in (_BUMP, -_BUMP)
        )
        retiring = column(members.retirement_age)
        wait = np.asarray(pension_age(assumptions, retiring) - retiring)
        return np.asarray(wait + np.log(more / less) / (2 * _BUMP))


class _JoinedTerms:
    """The same for several sets of members, one after the other."""

    def __init__(self, *parts: PensionTerms) -> None:
        self.parts = parts

    @cached_property
    def factors(self) -> Floats:
        return np.concatenate([each.factors for each in self.parts])

    @cached_property
    def by_year(self) -> Floats:
        return padded_rows([each.by_year for each in self.parts])

    @cached_property
    def whole_years(self) -> Floats:
        return np.concatenate([each.whole_years for each in self.parts])


class KnownTerms:
    """Keeps `PensionTerms` from one chunk of a census for the next, whose ages are much alike."""

    def __init__(self) -> None:
        self._kept: tuple[Floats, _JoinedTerms] | None = None

    def find(
        self, keys: Floats, work_out: Callable[[NDArray[np.bool_]], PensionTerms]
    ) -> tuple[_JoinedTerms, NDArray[np.int64]]:
        """Give terms that cover some distinct columns of keys, and the row of each among them.

        `work_out` gives the terms for the columns that are flagged as not yet known.
        """
        known, terms = self._kept or (keys[:, :0], _JoinedTerms())
        rows = number_rows(list(np.hstack([known, keys])))[0][known.shape[1] :]
        if (is_new := rows >= known.shape[1]).any():
            terms = _JoinedTerms(*terms.parts, work_out(is_new))
            if known.shape[1] + is_new.sum() <= _MOST_KNOWN:
                self._kept = np.hstack([known, keys[:, is_new]]), terms
        return terms, rows


class PaymentPrices:
    """How a pension or a lump sum that is due at retirement is paid, and what it is worth today."""

    def __init__(
        self,
        plan: FormulaPlan,
        members: Members,
        assumptions: Assumptions,
        known: KnownTerms | None = None,
    ) -> None:
        self._members, self.assumptions = members, assumptions
        self._horizon = members.retirement_age - members.age
        self._alive = survival(assumptions, members, self._horizon[:, None])[:, 0]
        self.cash_price = self._alive * discount(assumptions, self._horizon)
        self._terms: Annuity | None = None  # for a pension that is paid out over time
        self._factor = np.ones(len(members))
        self._delay, self.timing_error = np.zeros(len(members)), 0.0
        if isinstance(plan, DefinedBenefit):
            self._convert(plan, known or KnownTerms())
        self.pension_price = self.cash_price * self._factor

    def _convert(self, plan: DefinedBenefit, known: KnownTerms) -> None:
        members, assumptions = self._members, self.assumptions
        terms = annuity_terms(assumptions, plan.indexation)
        if terms.factor is not None:
            self._factor = self._factor * terms.factor
            return
        self._terms, increase = terms, increase_of(terms, plan.indexation)
        sexes = np.zeros(len(members)) if members.sex_code is None else members.sex_code
        keys = [payment_age_codes(members, increase), members.retirement_age, sexes]
        kinds, examples = number_rows(keys)
        self._by_kind, rows = known.find(
            np.array([each[examples] for each in keys], float),
            lambda is_new: PensionTerms(assumptions, increase, members.take(examples[is_new])),
        )
        self._kinds = rows[kinds]

        priced, which = self._by_kind, self._kinds
        if flat_rate(assumptions) is None:
            priced = _JoinedTerms(PensionTerms(assumptions, increase, members))
            which = np.arange(len(members))
        self._factor, self._delay = priced.factors[which], priced.whole_years[which]
        if terms.timing != "continuous":
            self._delay += 0.5 + (terms.lateness - 0.5) / terms.payments_per_year
            self.timing_error = _TIMING_ERROR * (terms.payments_per_year > 1)

    def value(self, pension: Floats, lump_sum: Floats) -> Floats:
        """Give today's value of what is due."""
        value = self.pension_price * pension
        if not is_nothing(lump_sum):
            value += self.cash_price * lump_sum
        return value

    def amounts(self, pension: Floats, lump_sum: Floats) -> dict[str, Floats]:
        """Give the present value of what is due, and its derivatives in pay and rates."""
        values = self.value(pension[: View.EXPECTED], lump_sum[: View.EXPECTED])
        delayed = self.pension_price * pension[View.PRICED] * self._delay
        return {
            "value": values[View.PRICED],
            "pay_linked": values[View.PAY_LINKED],
            "drift_linked": values[View.DRIFT_LINKED],
            "rate_linked": values[View.PRICED] * self._horizon + delayed,
        }

    def cash_flows(self, promise: Promise) -> Floats:
        """Add up the payments of each year from today, laid out as in `LiabilityValues`."""
        members, terms = self._members, self._terms
        weights = members.weight * self._alive
        pensions, lump_sums = (
            [each[view] for view in (View.EXPECTED, View.PRICED) for each in pair]
            for pair in (
                (promise.pension, promise.pension_error),
                (promise.lump_sum, promise.lump_sum_error),
            )
        )
        kinds, payments = np.zeros(len(members), np.intp), self._factor[:1, None]
        if terms:
            kinds, payments = self._kinds, self._by_kind.by_year
        first = np.floor(self._horizon + INSTANT).astype(np.intp)
        # The share of each year of retirement's payments that falls in the later of two years.
        late = np.zeros(len(members))
        if terms and (terms.timing == "continuous" or terms.payments_per_year > 1):
            late = np.maximum(self._horizon - first, 0.0)
        elif terms:
            late = np.floor(self._horizon + terms.lateness + INSTANT) - first
        cells, examples = number_rows([kinds, first])
        years = int(first[examples].max()) + 1
        examples = examples[in_order_of(first[examples])]
        begun, edges = np.unique(first[examples], return_index=True)
        paid_to_each = payments[kinds[examples]]
        width = np.flatnonzero(paid_to_each.any(axis=0)).max(initial=0) + 1
        dates, paid_to_each = begun[:, None] + np.arange(width), paid_to_each[:, :width]
        flows = np.zeros((4, years + width + 1))
        shares = (1 - late) * weights, late * weights
        for row, pension, lump_sum in zip(flows, pensions, lump_sums, strict=True):
            if not is_nothing(lump_sum):
                row[:years] = np.bincount(first, lump_sum * weights)
            for later, share in enumerate(() if is_nothing(pension) else shares):
                due = np.bincount(cells, pension * share)[cells[examples], None]
                paid = np.add.reduceat(due * paid_to_each, edges)
                row += np.bincount((dates + later).ravel(), paid.ravel(), len(row))
        return flows
