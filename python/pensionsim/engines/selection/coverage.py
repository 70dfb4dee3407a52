"""What an exact method declares that it covers. It declines every other input that is given."""

from collections.abc import Collection, Mapping
from typing import TypeAlias

import numpy as np

from pensionsim.base.errors import NotCovered
from pensionsim.base.reuse import once_per_object
from pensionsim.base.schedule import Schedule
from pensionsim.base.values import Value, given_beyond
from pensionsim.files.source import DataFile
from pensionsim.inputs.assumptions import Assumptions, curves
from pensionsim.inputs.assumptions.annuity import Annuity, Survivor
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.assumptions.funds import Fund
from pensionsim.inputs.assumptions.mortality import GompertzMakeham, Mortality, StatusMortality
from pensionsim.inputs.assumptions.pay import Pay, ProductivityPay
from pensionsim.inputs.assumptions.rates import HullWhite, Rates, Vasicek
from pensionsim.inputs.assumptions.spouse import Spouse
from pensionsim.inputs.member import Member, Members

Fields: TypeAlias = Mapping[type[Value], Collection[str]]

# Tables of numbers. Their fields say how the numbers are written, and hold no rule.
_TABLES = (
    *(DataFile, Schedule),
    *(curves.FlatCurve, curves.ExponentialCurve, curves.SvenssonCurve, curves.QuotedCurve),
)
_MOVING_RATE = ("mean_reversion", "volatility", "price_of_risk")

# What every method reads through `model.life` and `model.interest`, or else tests for itself.
# Name a field here only if no exact method has to do anything to honour it.
COMMON: Fields = {
    Assumptions: ("pay", "career", "rates", "funds", "mortality", "annuity", "spouse"),
    Rates: ("short_rate", "interest_rate", "curve", "scenarios"),
    HullWhite: ("curve", "initial_short_rate", *_MOVING_RATE),
    Vasicek: ("short_rate", "long_run_rate", *_MOVING_RATE),
    Fund: (
        *("drift", "volatility", "returns", "history", "scenarios", "moves_with"),
        *("pay_correlation", "rate_correlation", "correlations"),
    ),
    Mortality: (
        *("table", "gompertz_makeham", "intensity", "before_retirement", "improvement"),
        *("base_year", "valuation_year", "scaling", "set_back", "selected"),
        *("minimum_rate", "disabled"),
    ),
    StatusMortality: ("table", "scaling", "set_back", "minimum_rate"),
    Spouse: ("chance", "husband_older_by"),
    GompertzMakeham: ("constant", "level", "ageing"),
    Annuity: (
        *("factor", "timing", "payments_per_year", "within_year", "start_age", "years"),
        *("guaranteed_years", "indexation", "survivor"),
    ),
    Survivor: ("share", "younger_by", "chance", "sex", "mortality"),
}
# Lognormal pay and job moves, without withdrawal.
LOGNORMAL_CAREER: Fields = {
    Pay: ("drift", "growth", "volatility"),
    ProductivityPay: (
        *("productivity_drift", "volatility", "decays"),
        *("compounding_rate", "assumed_retirement_age"),
    ),
    Career: ("job_moves", "leaver_pay"),
}
ANY_CAREER: Fields = {
    **LOGNORMAL_CAREER,
    Pay: (*LOGNORMAL_CAREER[Pay], "raises", "scenarios"),
    Career: (*LOGNORMAL_CAREER[Career], "withdrawal"),
}
MEMBER_IN_SERVICE = ("age", "retirement_age", "salary", "service", "average_salary", "sex")
MEMBER_WITH_SAVINGS = (*MEMBER_IN_SERVICE, "balance", "balance_fund", "other_income")


class Coverage:
    """The kinds of input that a method knows, and the fields of each, on top of `COMMON`.

    A kind or a field that is not named is declined, at any depth. So a rule that is added to a
    ledger is simulated until the method learns it, and is never ignored.
    """

    def __init__(self, method: str, fields: Fields) -> None:
        self.method = method
        self._fields = {kind: frozenset(names) for kind, names in {**COMMON, **fields}.items()}
        self._uncovered_in = once_per_object(self._uncovered_field)

    def require(self, *inputs: object) -> None:
        """Raise `NotCovered` if the inputs give anything that the method does not know."""
        for each in inputs:
            if key := self.uncovered(each):
                raise NotCovered(
                    f"the {self.method} method does not cover {key.rpartition('.')[2]}"
                )

    def uncovered(self, given: object) -> str | None:
        """Give the dotted key of the first thing that the method does not know, if there is one."""
        if isinstance(given, Members):
            return self._uncovered_column(given)
        if isinstance(given, Value):
            return None if isinstance(given, _TABLES) else self._uncovered_in(given)
        if isinstance(given, dict | tuple):
            parts = given.items() if isinstance(given, dict) else enumerate(given)
            for name, part in parts:
                if key := self.uncovered(part):
                    return f"{name}.{key}"
        return None

    def _uncovered_field(self, value: Value) -> str | None:
        known = self._fields.get(type(value)) or self._inherited(value)
        if known is None:
            kind = getattr(value, "kind", None)
            return f'kind = "{kind}"' if kind else type(value).__name__
        passed = value.__pydantic_fields_set__
        if not passed <= known and (others := given_beyond(value, *known)):
            return others[0]
        for name, part in value.__dict__.items():
            is_plain = part is None or type(part) is float  # most are, and searches ask often
            if not is_plain and (key := self.uncovered(part)):
                return f"{name}.{key}"
        return None

    def _inherited(self, value: Value) -> frozenset[str] | None:
        """Give the fields of the declared class that this one extends without changing its kind."""
        for base in type(value).__mro__:
            if base in self._fields:
                kind = base.model_fields.get("kind")
                is_same = getattr(value, "kind", None) == (kind and kind.default)
                return self._fields[base] if is_same else None
        return None

    def _uncovered_column(self, members: Members) -> str | None:
        for name, field in Member.model_fields.items():
            column = None if name in self._fields[Member] else getattr(members, name)
            if column is not None and np.any((column == column) & (column != field.default)):
                return name
        return None
