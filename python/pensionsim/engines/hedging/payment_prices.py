"""Today's price of what is due at retirement, and the years in which it is paid."""

import math
from itertools import pairwise

import numpy as np

from pensionsim.base.schedule import Floats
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
from pensionsim.model.interest.curves import discount
from pensionsim.model.life.annuities import annuity_factors, increase_of, payments_by_year
from pensionsim.model.life.mortality import survival
from pensionsim.model.timeline import INSTANT

_BUMP = 1e-4
_TIMING_ERROR = 0.02  # years; the most that instalments are misplaced by taking them as even


class PaymentPrices:
    """How a pension or a lump sum that is due at retirement is paid, and what it is worth today."""

    def __init__(self, plan: FormulaPlan, members: Members, assumptions: Assumptions) -> None:
        self._members, self.assumptions = members, assumptions
        self._horizon = members.retirement_age - members.age
        self._alive = survival(assumptions, members, self._horizon[:, None])[:, 0]
        self.cash_price = self._alive * discount(assumptions, self._horizon)
        self._terms: Annuity | None = None  # for a pension that is paid out over time
        self._factor = np.ones(len(members))
        self._delay, self.timing_error = np.zeros(len(members)), 0.0
        if isinstance(plan, DefinedBenefit):
            self._convert(plan)
        self.pension_price = self.cash_price * self._factor

    def _convert(self, plan: DefinedBenefit) -> None:
        members, assumptions, terms = self._members, self.assumptions, self.assumptions.annuity
        self._factor = annuity_factors(assumptions, members, plan.indexation)
        if terms is None or terms.factor is not None:
            return
        self._terms, self._indexation = terms, increase_of(terms, plan.indexation)
        wait = np.maximum((terms.start_age or 0.0) - members.retirement_age, 0.0)
        self._delay = wait + self._mean_increases(self._indexation, wait)
        if terms.timing != "continuous":
            self._delay += 0.5 + (terms.lateness - 0.5) / terms.payments_per_year
            self.timing_error = _TIMING_ERROR * (terms.payments_per_year > 1)

    def _mean_increases(self, increase: Increase, wait: Floats) -> Floats:
        """Give the mean of the whole years since the start, weighted by each payment's value."""
        members, assumptions = self._members, self.assumptions
        if isinstance(increase, InflationLink):
            amounts = payments_by_year(assumptions, members, increase)
            assert amounts is not None
            years = np.arange(amounts.shape[1])
            values = amounts * discount(assumptions, self._horizon[:, None] + years)
            return np.asarray((values * years).sum(axis=1) / values.sum(axis=1) - wait)
        # A fixed increase weighs each payment by those years, as rates would.
        more, less = (
            annuity_factors(assumptions, members, math.expm1(math.log1p(increase) + bump))
            for bump in (_BUMP, -_BUMP)
        )
        return np.asarray(np.log(more / less) / (2 * _BUMP))

    def value(self, pension: Floats, lump_sum: Floats) -> Floats:
        """Give today's value of what is due."""
        return self.pension_price * pension + self.cash_price * lump_sum

    def amounts(self, pension: Floats, lump_sum: Floats) -> dict[str, Floats]:
        """Give the present value of what is due, and its derivatives in pay and rates."""
        values = self.value(pension, lump_sum)
        rate_linked = values * self._horizon + self.pension_price * pension * self._delay
        return {
            "value": values[View.PRICED],
            "pay_linked": values[View.PAY_LINKED],
            "drift_linked": values[View.DRIFT_LINKED],
            "rate_linked": rate_linked[View.PRICED],
        }

    def cash_flows(self, promise: Promise) -> Floats:
        """Add up the payments of each year from today, laid out as in `LiabilityValues`."""
        members, terms = self._members, self._terms
        pensions, lump_sums = (
            np.stack([each[view] for view in (View.EXPECTED, View.PRICED) for each in pair])
            * (members.weight * self._alive)
            for pair in (
                (promise.pension, promise.pension_error),
                (promise.lump_sum, promise.lump_sum_error),
            )
        )
        by_year = payments_by_year(self.assumptions, members, self._indexation) if terms else None
        payments = self._factor[:, None] if by_year is None else by_year
        first = np.floor(self._horizon + INSTANT).astype(np.intp)
        # The share of each year of retirement's payments that falls in the later of two years.
        late = np.zeros(len(members))
        if terms and (terms.timing == "continuous" or terms.payments_per_year > 1):
            late = np.maximum(self._horizon - first, 0.0)
        elif terms:
            late = np.floor(self._horizon + terms.lateness + INSTANT) - first
        years = int(first.max()) + 1
        flows = np.zeros((4, years + payments.shape[1] + 1))
        order = np.argsort(first.astype(np.int16), kind="stable")
        edges = np.searchsorted(first[order], np.arange(years + 1)).tolist()
        dues = np.vstack([pensions * (1 - late), pensions * late])
        is_due = dues.any(axis=1)  # a formula has no errors
        for year, ends in enumerate(pairwise(edges)):
            rows = order[slice(*ends)]
            paid = np.zeros((len(dues), payments.shape[1]))
            paid[is_due] = np.einsum("vm,my->vy", dues[:, rows][is_due], payments[rows])
            flows[:, year] += lump_sums[:, rows].sum(axis=1)
            for start, part in enumerate(np.split(paid, 2), year):
                flows[:, start : start + payments.shape[1]] += part
        return flows
