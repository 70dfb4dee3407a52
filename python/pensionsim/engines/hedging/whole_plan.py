"""Market values of any members: of every status, in several plans, and with every way of leaving.

An active member whose benefits all fall due at one retirement age goes to `LiabilityPricer`, which
can also simulate. The others go to the valuation engine, with pay at market prices.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pensionsim.base.errors import InputError, NotCovered
from pensionsim.base.schedule import Floats
from pensionsim.base.values import given_beyond
from pensionsim.engines.expected.linearity import check_linear
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.engines.hedging.pricer import LiabilityPricer, LiabilityValues
from pensionsim.engines.hedging.promise import SMALL_BUMP, FormulaPlan
from pensionsim.engines.selection.dispatcher import simulation_is_asked_for
from pensionsim.engines.valuation.cash_flows import CashFlows
from pensionsim.engines.valuation.tiers import Tiers
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.member import Members, Status
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.plans.accounts import CashBalance, ParYield
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit
from pensionsim.model.cash_flows import added_by_year
from pensionsim.model.interest.curves import rates_are_random
from pensionsim.model.prices.pension_forms import Shift

_EXIT_RULES = ("eligibility", "on_death", "on_disability", "refund_interest")
_RATE_BUMP = 1e-5
_PRICED, _RAISED, _STEEPENED, _LOWER_RATES, _HIGHER_RATES, _EXPECTED = range(6)
_SHIFTS = (
    Shift(is_priced=True),
    Shift(is_priced=True, level_bump=SMALL_BUMP),
    Shift(is_priced=True, drift_bump=SMALL_BUMP),
    Shift(is_priced=True, force=-_RATE_BUMP),
    Shift(is_priced=True, force=_RATE_BUMP),
    Shift(),
)


def early_benefit_rule(plan: Plan, assumptions: Assumptions) -> str | None:
    """Name an input under which not all of a member's benefits wait for the retirement age."""
    career, mortality = assumptions.career, assumptions.mortality
    rules = [rule for rule in given_beyond(plan) if rule in _EXIT_RULES]
    rules += ["a cash balance"] * isinstance(plan, CashBalance)
    if career and not career.has_only_plain_withdrawal:
        rules.append("these rates of leaving")
    return next(iter(rules + ["mortality.deferred"] * bool(mortality and mortality.deferred)), None)


@dataclass(frozen=True)
class MembershipPricer:
    """A pure function from any members to their `LiabilityValues`, which can be pickled.

    `default` is the plan of members who name none.
    """

    plans: Mapping[str, Plan]
    default: str | None
    risk: PayRisk
    engine: Engine

    @cached_property
    def tiers(self) -> Tiers:
        """The valuation engine, on the bases that market values need."""
        return Tiers(
            plans=self.plans,
            assumptions=self.risk.assumptions,
            default=self.default,
            pay_timing=0.5,
            method="unit_credit",
            shifts=_SHIFTS,
            all_methods=False,
            premium=self.risk.premium,
        )

    @cached_property
    def _pricers(self) -> dict[str, LiabilityPricer]:
        return {}

    def at_fixed_age(self, name: str) -> LiabilityPricer | None:
        """Give the pricer of a plan's active members, if all their benefits wait for retirement."""
        plan = self.plans[name]
        if early_benefit_rule(plan, self.risk.assumptions) or not isinstance(plan, FormulaPlan):
            return None
        if isinstance(plan, DefinedBenefit) and plan.accrual_rate is None:
            raise InputError("is required for a census", f"plans.{name}.accrual_rate")
        return self._pricers.setdefault(name, LiabilityPricer(plan, self.risk, self.engine))

    def why_simulated(self) -> str | None:
        """Give the reason why the members of some plan would be simulated, or None."""
        pricers = filter(None, map(self.at_fixed_age, self.plans))
        return next(filter(None, (each.why_simulated() for each in pricers)), None)

    def __call__(self, members: Members) -> LiabilityValues:
        places, names = self.tiers.places(members), list(self.plans)
        is_active = True if members.status is None else members.status == Status.ACTIVE
        kinds = 2 * places + is_active
        present = np.flatnonzero(np.bincount(kinds)).tolist()
        amounts: dict[str, Floats] = {}
        errors: dict[str, Floats] = {}
        flows, paths = np.zeros((4, 1)), 0
        for kind in present:
            rows = np.flatnonzero(kinds == kind) if present[1:] else slice(None)
            name, some = names[kind // 2], members.take(rows)
            pricer = self.at_fixed_age(name) if kind % 2 else None
            part = pricer(some) if pricer else self._by_every_exit(name, some, bool(kind % 2))
            for whole, own in ((amounts, part.amounts), (errors, part.errors)):
                for key, numbers in own.items():
                    if isinstance(rows, slice):
                        whole[key] = numbers
                    else:
                        whole.setdefault(key, np.zeros(len(members)))[rows] = numbers
            flows, paths = added_by_year(flows, part.cash_flows), max(paths, part.paths)
        if paths or (len(present) > 1 and self.why_simulated()):
            amounts.pop("past_service_value", None)  # which simulation does not give
        return LiabilityValues(amounts, errors, flows, paths)

    def value(self, members: Members) -> Floats:
        """Give only the value, of active members of the default plan."""
        assert self.default is not None
        if pricer := self.at_fixed_age(self.default):
            return pricer(members).amounts["value"]
        return self.tiers.valuer(self.default)(members, _PRICED, in_full=False).columns["pvfb"]

    def _by_every_exit(self, name: str, members: Members, are_active: bool) -> LiabilityValues:
        if are_active:
            self._check_formula_applies(name)
        in_full = {_PRICED: True, _RAISED: True, _STEEPENED: False}
        in_full |= {_LOWER_RATES: False, _HIGHER_RATES: False}
        in_full |= {_EXPECTED: True} if self.risk.hedge_ratio else {}
        found = self.tiers.valuer(name).on_bases(members, in_full)
        priced, raised, steepened, lower, higher = (each.columns for each in found[:_EXPECTED])

        def slope(bumped: Mapping[str, Floats], key: str) -> Floats:
            return (bumped[key] - priced[key]) / SMALL_BUMP

        amounts = {
            "value": priced["pvfb"],
            "pay_linked": slope(raised, "pvfb"),
            "drift_linked": slope(steepened, "pvfb"),
            "rate_linked": (lower["pvfb"] - higher["pvfb"]) / (2 * _RATE_BUMP),
            "accrued_value": priced["accrued_liability"],
            "vested_value": priced["leaving_value"],
            "accrued_pay_linked": slope(raised, "accrued_liability"),
            "vested_pay_linked": slope(raised, "leaving_value"),
            "past_service_value": priced["accrued_liability_projected_unit"],
        }
        expected = found[_EXPECTED if self.risk.hedge_ratio else _PRICED]
        views = [self._payments(each.cash_flows) for each in (expected, found[_PRICED])]
        flows = np.zeros((4, max(map(len, views))))
        for row, payments in zip((0, 2), views, strict=True):
            flows[row, : len(payments)] = payments
        errors = dict.fromkeys(("value", "pay_linked"), np.zeros(len(members)))
        return LiabilityValues(amounts, errors, flows, 0)

    def _payments(self, flows: CashFlows | None) -> Floats:
        """Give the payments by year, with those at a year's end counted in the next."""
        assert flows is not None
        terms = self.risk.assumptions.annuity
        is_late = terms is not None and terms.timing == "arrears" and terms.payments_per_year == 1
        pensions = np.insert(flows.pensions, 0 if is_late else len(flows.pensions), 0.0)
        return np.asarray(pensions + np.append(0.0, flows.lump_sums))

    def _check_formula_applies(self, name: str) -> None:
        plan, assumptions = self.plans[name], self.risk.assumptions
        self.tiers.valuer(name)  # which refuses a plan of the wrong kind
        try:
            check_linear(plan, assumptions)
            if isinstance(getattr(plan, "crediting_rate", 0), ParYield) and rates_are_random(
                assumptions
            ):
                raise NotCovered("the formula method does not cover a par yield with random rates")
            if simulation_is_asked_for(self.engine):
                raise NotCovered("simulation was asked for")
        except NotCovered as declined:
            rule = early_benefit_rule(plan, assumptions)
            problem = f"has no market value here: only the formula covers {rule}, and {declined}"
            raise InputError(problem, f"plans.{name}") from None
