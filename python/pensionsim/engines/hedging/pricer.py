"""Market values and cash flows of members who retire at a fixed age, a chunk at a time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from pensionsim.base.errors import InputError, NotCovered
from pensionsim.base.progress import report_progress
from pensionsim.base.schedule import Floats
from pensionsim.engines.hedging.accruals import (
    Accrual,
    Promise,
    check_covered,
    exact_promise,
)
from pensionsim.engines.hedging.pay_columns import Formula, PayColumns, View
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.engines.hedging.promise_paths import markets_of, simulated_promise
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.annuity import Annuity
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.member import Members
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit, FinalSalary, WeightedAverage
from pensionsim.model.cash_flows import added_by_year
from pensionsim.model.interest.curves import discount, forward_rate
from pensionsim.model.life.annuities import annuity_factors, payments_by_year
from pensionsim.model.life.mortality import survival
from pensionsim.model.timeline import INSTANT
from pensionsim.numerics.estimate import Estimate

_AT_ONCE = 1_024  # members, few enough to stay in cache
_BUMP = 1e-4
_TIMING_ERROR = 0.02  # years; the most that instalments are misplaced by taking them as even


@dataclass(frozen=True)
class Values:
    """A chunk's amounts for one person of each row, their errors, and its cash flows.

    Beside the values, the amounts hold derivatives: `pay_linked` in the log of future pay (and
    `accrued_pay_linked` and `vested_pay_linked` for those values), `drift_linked` in the drift of
    pay, and `rate_linked` in a fall of all rates. A weighted-average plan also has the yearly
    `accrued_contribution` and `vested_contribution` that keep up with those two values.

    `cash_flows` adds up all the people. It has rows of expected payments, their errors, priced
    payments and their errors, with a column for each year from today.
    """

    amounts: Mapping[str, Floats]
    errors: Mapping[str, Floats]
    cash_flows: Floats
    paths: int

    def of_first(self) -> dict[str, Estimate]:
        """Give the amounts of the first member."""
        bounds = {name: float(column[0]) for name, column in self.errors.items()}
        return {
            name: Estimate(float(column[0]), bound=bounds.get(name, 0.0))
            for name, column in self.amounts.items()
        }


@dataclass(frozen=True)
class LiabilityPricer:
    """A pure function from a chunk of members to their `Values`, which can be pickled."""

    plan: Formula
    risk: PayRisk
    engine: Engine

    def why_simulated(self) -> str | None:
        """Give the reason for simulating, or None if the formula is used."""
        if self.engine.method == "simulation":
            return "that is the method asked for"
        try:
            check_covered(self.plan, self.risk.assumptions)
        except NotCovered as reason:
            if self.engine.method == "exact":
                problem = f'"exact" has no answer: {reason}; use "auto" or "simulation"'
                raise InputError(problem, "engine.method") from None
            return str(reason)
        return None

    def __call__(self, members: Members) -> Values:
        parts = []
        for first in range(0, len(members), _AT_ONCE):
            parts.append(self._values(members.take(slice(first, first + _AT_ONCE))))
            report_progress("members", min(first + _AT_ONCE, len(members)), len(members))
        amounts, errors = (
            {name: np.concatenate([each[name] for each in columns]) for name in columns[0]}
            for columns in ([part.amounts for part in parts], [part.errors for part in parts])
        )
        flows = reduce(added_by_year, (part.cash_flows for part in parts))
        return Values(amounts, errors, flows, parts[0].paths)

    @np.errstate(over="ignore", invalid="ignore")  # an overflow is refused below
    def _values(self, members: Members) -> Values:
        members = replace(members, retirement_age=np.maximum(members.retirement_age, members.age))
        accrual = Accrual(self.plan, members, PayColumns(self.plan, members, self.risk))
        paths = 0
        if self.why_simulated():
            paths = markets_of(self.risk, self.engine, 1).shocks.paths
            promise = simulated_promise(accrual, members, self.risk, self.engine)
        else:
            promise = exact_promise(accrual, members, self.risk)
        payout = Payout(self.plan, members, self.risk.assumptions)
        amounts = payout.amounts(promise.pension, promise.refund)
        errors = payout.amounts(promise.pension_error, promise.refund_error)
        errors["rate_linked"] += payout.timing_error * amounts["value"]
        amounts |= _earned_so_far(accrual, payout)
        if promise.past_service is not None:
            amounts["past_service_value"] = payout.pension_price * promise.past_service
        if not all(np.isfinite(column).all() for column in amounts.values()):
            raise InputError("the value overflows; check the growth of pay, past and future", "pay")
        return Values(amounts, errors, payout.cash_flows(promise), paths)


class Payout:
    """How a pension or a refund that is due at retirement is paid, and what it is worth today."""

    def __init__(self, plan: Formula, members: Members, assumptions: Assumptions) -> None:
        self._members, self.assumptions = members, assumptions
        self._horizon = members.retirement_age - members.age
        self._alive = survival(assumptions, members, self._horizon[:, None])[:, 0]
        self.cash_price = self._alive * discount(assumptions, self._horizon)
        self._terms: Annuity | None = None  # for a pension that is paid out over time
        self._early = self._factor = np.ones(len(members))
        self._delay, self.timing_error = np.zeros(len(members)), 0.0
        if isinstance(plan, DefinedBenefit):
            self._convert(plan)
        self.pension_price = self.cash_price * self._early * self._factor

    def _convert(self, plan: DefinedBenefit) -> None:
        members, assumptions, terms = self._members, self.assumptions, self.assumptions.annuity
        ages, rows = np.unique(members.retirement_age, return_inverse=True)
        self._early = np.array([plan.early_factor(age) for age in ages.tolist()])[rows]
        self._factor = annuity_factors(assumptions, members, plan.indexation)
        if terms is None or terms.factor is not None:
            return
        self._terms, self._indexation = terms, plan.indexation or terms.indexation
        # Indexation weighs each payment by the whole years since the start, as rates would.
        more, less = (
            annuity_factors(assumptions, members, math.expm1(math.log1p(self._indexation) + bump))
            for bump in (_BUMP, -_BUMP)
        )
        wait = np.maximum((terms.start_age or 0.0) - members.retirement_age, 0.0)
        self._delay = wait + np.log(more / less) / (2 * _BUMP)
        if terms.timing != "continuous":
            side = 1 if terms.timing == "arrears" else -1
            self._delay += (1 + side / terms.payments_per_year) / 2
            self.timing_error = _TIMING_ERROR * (terms.payments_per_year > 1)

    def amounts(self, pension: Floats, refund: Floats) -> dict[str, Floats]:
        """Turn the views of what is due into today's money."""
        pension_value = self.pension_price * pension
        values = pension_value + self.cash_price * refund
        rate_linked = values * self._horizon + pension_value * self._delay
        return {
            "value": values[View.PRICED],
            "pay_linked": values[View.PAY_LINKED],
            "drift_linked": values[View.DRIFT_LINKED],
            "rate_linked": rate_linked[View.PRICED],
        }

    def cash_flows(self, promise: Promise) -> Floats:
        """Add up the payments of each year from today, laid out as in `Values`."""
        members, terms = self._members, self._terms
        pensions, refunds = (
            np.stack([each[view] for view in (View.EXPECTED, View.PRICED) for each in pair])
            * (members.weight * self._alive)
            for pair in (
                (promise.pension, promise.pension_error),
                (promise.refund, promise.refund_error),
            )
        )
        by_year = payments_by_year(self.assumptions, members, self._indexation) if terms else None
        payments = self._factor[:, None] if by_year is None else by_year
        first = np.floor(self._horizon + INSTANT).astype(np.intp)
        # The share of each year of retirement's payments that falls in the later of two years.
        late = np.zeros(len(members))
        if terms and (terms.timing == "continuous" or terms.payments_per_year > 1):
            late = np.maximum(self._horizon - first, 0.0)
        elif terms and terms.timing == "arrears":
            late += 1
        flows = np.zeros((4, first.max() + payments.shape[1] + 1))
        for year in np.unique(first).tolist():
            rows = first == year
            flows[:, year] += refunds[:, rows].sum(axis=1)
            for start, share in ((year, 1 - late[rows]), (year + 1, late[rows])):
                due = pensions[:, rows] * (self._early[rows] * share)
                paid = np.einsum("vm,my->vy", due, payments[rows])
                flows[:, start : start + payments.shape[1]] += paid
        return flows


def _earned_so_far(accrual: Accrual, payout: Payout) -> dict[str, Floats]:
    """Value what the members have earned to date, and what they would keep if they left today."""
    plan, pay = accrual.plan, accrual.pay
    today, salary, horizon = (
        accrual.deferred()[View.PRICED, :, 0],
        pay.salary.T[0],
        pay.horizon.T[0],
    )
    if isinstance(plan, WeightedAverage):
        price = payout.pension_price * np.exp(-plan.averaging_rate * horizon)
        earning, is_working = plan.multiple * plan.averaging_rate * salary, horizon > 0
        wasting = (float(forward_rate(payout.assumptions, 0.0)) + plan.averaging_rate) * today
        return {
            "accrued_value": price * today,
            "vested_value": today,
            "accrued_contribution": price * earning * is_working,
            "vested_contribution": (earning - wasting) * is_working,
        }
    accrued, vested = payout.pension_price * today, accrual.vested()[:, 0]
    refund = payout.cash_price * accrual.refunds()[View.PRICED, :, 0]
    moves = isinstance(plan, FinalSalary) and pay.is_continuous
    moving = accrued * moves * (salary < (plan.max_pay or math.inf)) * (horizon > 0)
    return {
        "accrued_value": accrued,
        "vested_value": accrued * vested + refund,
        "accrued_pay_linked": moving,
        "vested_pay_linked": moving * vested,
    }
