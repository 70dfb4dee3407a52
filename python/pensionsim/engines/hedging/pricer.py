"""Market values and cash flows of members who retire at a fixed age, a chunk at a time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.progress import report_progress
from pensionsim.base.schedule import Floats
from pensionsim.engines.expected.lanes import PickledWithoutCaches
from pensionsim.engines.expected.linearity import FORMULA, check_covered
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.engines.hedging.payment_prices import KnownTerms, PaymentPrices
from pensionsim.engines.hedging.promise import (
    FormulaPlan,
    Promise,
    Promises,
    View,
)
from pensionsim.engines.hedging.promise_paths import markets_of, simulated_promise
from pensionsim.engines.selection.dispatcher import exact_or_simulated
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.member import Members
from pensionsim.inputs.plans.defined_benefit import WeightedAverage
from pensionsim.model.cash_flows import added_by_year
from pensionsim.model.interest.curves import forward_rate
from pensionsim.numerics.estimate import Estimate

_AT_ONCE = 65_536  # members


@dataclass(frozen=True)
class LiabilityValues:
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
class LiabilityPricer(PickledWithoutCaches):
    """A pure function from a chunk of members to their `LiabilityValues`, which can be pickled."""

    plan: FormulaPlan
    risk: PayRisk
    engine: Engine

    @cached_property
    def _promises(self) -> Promises:
        return Promises(self.plan, self.risk)

    @cached_property
    def _known_terms(self) -> KnownTerms:
        return KnownTerms()

    def why_simulated(self) -> str | None:
        """Give the reason for simulating, or None if the formula is used."""
        return exact_or_simulated(
            self.engine,
            "the liability",
            lambda: check_covered(self.plan, self.risk.assumptions),
            lambda reason: reason or "that is the method asked for",
        )

    def __call__(self, members: Members) -> LiabilityValues:
        if key := FORMULA.uncovered(members):  # its simulation reads the same columns
            raise InputError("is not covered by liability", f"member.{key}")
        parts = []
        for first in range(0, len(members), _AT_ONCE):
            parts.append(self._values(members.take(slice(first, first + _AT_ONCE))))
            report_progress("members", min(first + _AT_ONCE, len(members)), len(members))
        if len(parts) == 1:
            return parts[0]
        amounts, errors = (
            {name: np.concatenate([each[name] for each in columns]) for name in columns[0]}
            for columns in ([part.amounts for part in parts], [part.errors for part in parts])
        )
        flows = reduce(added_by_year, (part.cash_flows for part in parts))
        return LiabilityValues(amounts, errors, flows, parts[0].paths)

    def for_those_who_stay(self) -> Self:
        """Give the pricer of members who neither move nor leave."""
        assumptions = self.risk.assumptions.model_copy(update={"career": None})
        return replace(self, risk=replace(self.risk, assumptions=assumptions))

    def promise(self, members: Members, start: Floats | float = 0.0) -> Promise:
        """Give what is due to members whose today is `start` years after the market's."""
        if self.why_simulated():
            return simulated_promise(self._promises, members, self.engine, start)
        return self._promises.expected(members, start)

    @np.errstate(over="ignore", invalid="ignore")  # an overflow is refused below
    def _values(self, members: Members) -> LiabilityValues:
        members = replace(members, retirement_age=np.maximum(members.retirement_age, members.age))
        paths = markets_of(self.risk, self.engine, 1).shocks.paths if self.why_simulated() else 0
        promise = self.promise(members)
        prices = PaymentPrices(self.plan, members, self.risk.assumptions, self._known_terms)
        amounts = prices.amounts(promise.pension, promise.lump_sum)
        errors = prices.amounts(promise.pension_error, promise.lump_sum_error)
        errors["rate_linked"] += prices.timing_error * amounts["value"]
        amounts |= self._earned_so_far(members, prices)
        if promise.past_service is not None:
            amounts["past_service_value"] = prices.pension_price * promise.past_service
        if not all(np.isfinite(column).all() for column in amounts.values()):
            raise InputError("the value overflows; check the growth of pay, past and future", "pay")
        return LiabilityValues(amounts, errors, prices.cash_flows(promise), paths)

    def _earned_so_far(self, members: Members, prices: PaymentPrices) -> dict[str, Floats]:
        """Value what the members have earned to date, and what they would keep on leaving today."""
        plan, earned = self.plan, self._promises.earned_today(members, View.PAY_LINKED)
        if isinstance(plan, WeightedAverage):
            today, horizon = earned.lump_sum[View.PRICED], members.retirement_age - members.age
            price = prices.cash_price * np.exp(-plan.averaging_rate * horizon)
            earning = plan.multiple * plan.averaging_rate * members.salary
            wasting = (
                float(forward_rate(self.risk.assumptions, 0.0)) + plan.averaging_rate
            ) * today
            return {
                "accrued_value": price * today,
                "vested_value": today,
                "accrued_contribution": price * earning * (horizon > 0),
                "vested_contribution": (earning - wasting) * (horizon > 0),
            }
        accrued = prices.value(earned.pension, earned.lump_sum)
        vested = prices.value(earned.vested_pension, earned.vested_lump_sum)
        return {
            "accrued_value": accrued[View.PRICED],
            "vested_value": vested[View.PRICED],
            "accrued_pay_linked": accrued[View.PAY_LINKED],
            "vested_pay_linked": vested[View.PAY_LINKED],
        }
