"""Cautions about inputs that are allowed, but do nothing or are far from anything usual."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pensionsim.base.notes import Note
from pensionsim.base.schedule import Schedule
from pensionsim.base.values import Value, given_beyond
from pensionsim.files.source import DataFile
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.annuity import Annuity
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.assumptions.curves import FlatCurve
from pensionsim.inputs.assumptions.funds import Fund
from pensionsim.inputs.assumptions.inflation import Inflation
from pensionsim.inputs.assumptions.pay import Pay, ProductivityPay
from pensionsim.inputs.assumptions.rates import HullWhite, Rates, Vasicek
from pensionsim.inputs.member import Member
from pensionsim.inputs.plans.accounts import Account
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit
from pensionsim.inputs.plans.exit_rules import EarlyReduction
from pensionsim.model.interest.curves import rates_are_random
from pensionsim.model.salary import pay_is_random


class _Ceiling(NamedTuple):
    """The largest size that some rates plausibly have. They are generous, to catch only slips."""

    kinds: tuple[type[Value], ...]
    fields: tuple[str, ...]
    most: float


_RATE_MODELS = (Rates, HullWhite, Vasicek, FlatCurve)
_CEILINGS = (
    _Ceiling((HullWhite, Vasicek), ("volatility",), 0.05),
    _Ceiling(_RATE_MODELS, ("short_rate", "interest_rate"), 0.25),
    _Ceiling(_RATE_MODELS, ("long_run_rate", "initial_short_rate"), 0.25),
    _Ceiling((Fund,), ("volatility",), 0.75),
    _Ceiling((Fund,), ("drift",), 0.3),
    _Ceiling((Pay, ProductivityPay), ("volatility",), 0.4),
    _Ceiling((Pay, ProductivityPay), ("growth", "drift", "productivity_drift"), 0.25),
    _Ceiling((Inflation,), ("rate", "drift"), 0.25),
    _Ceiling((Annuity, DefinedBenefit), ("indexation", "revaluation", "pay_revaluation"), 0.2),
    _Ceiling((DefinedBenefit,), ("accrual_rate",), 0.1),
    _Ceiling((EarlyReduction,), ("early_reduction",), 0.2),
    _Ceiling((Account,), ("fee",), 0.05),
    _Ceiling((Account,), ("crediting_rate", "guaranteed_rate"), 0.25),
)


def input_cautions(inputs: Mapping[str, Any]) -> Iterator[Note]:
    """Go through the checked arguments of an analysis."""
    assumptions = inputs.get("assumptions") or Assumptions()
    values = list(_keyed_values(inputs, ""))
    searched = {value.vary for _, value in values if hasattr(value, "vary")}
    for key, value in values:
        yield from _implausible(key, value)
        for name, needs in _needs(value, assumptions, searched):
            if name in given_beyond(value):
                fact = f"{key}{name} has no effect, because there is no {needs}."
                yield Note(fact, "Give that too, or leave it out.")


def _keyed_values(given: object, key: str) -> Iterator[tuple[str, Value]]:
    """Give every section and table of keys, with the prefix of its keys in a scenario file."""
    if isinstance(given, DataFile | Schedule):
        return
    if isinstance(given, Value):
        yield key, given
        given = vars(given)
    if isinstance(given, dict):
        for name, part in given.items():
            if not (part is None or isinstance(part, float | str)):
                yield from _keyed_values(part, f"{key}{name}.".removeprefix("assumptions."))
    elif isinstance(given, tuple):
        for part in given:
            yield from _keyed_values(part, key)


def _implausible(key: str, value: Value) -> Iterator[Note]:
    for ceiling in _CEILINGS:
        for name in ceiling.fields if isinstance(value, ceiling.kinds) else ():
            given = getattr(value, name, None)
            if isinstance(given, Schedule):
                given = max(rate for _, rate in given.points)
            if isinstance(given, float) and given > ceiling.most:
                yield Note(
                    f"{key}{name} is {100 * given:g}%, which is implausibly high (over "
                    f"{ceiling.most:.0%}), so the results may mean little.",
                    f'If {given:g}% was meant, write "{given:g}%" or {given / 100:g}.',
                )


def _needs(value: Value, assumptions: Assumptions, searched: set[str]) -> Iterator[tuple[str, str]]:
    """Give the fields that would do nothing here, each with what it lacks."""
    career = assumptions.career
    if isinstance(value, EarlyReduction) and not value.early_reduction:
        yield "normal_retirement_age", "early_reduction"
    if isinstance(value, DefinedBenefit):
        if not ((career and career.job_moves) or "career.job_moves" in searched):
            yield "retained_on_move", "rate of job moves"
        if not (career and career.disability):
            yield "on_disability", "rate of disability"
    elif isinstance(value, Account):
        yield from _needs_of_account(value)
    elif isinstance(value, Member) and not value.balance:
        yield from ((name, "balance") for name in ("balance_fund", "balance_plan"))
    elif isinstance(value, Career) and not (value.withdrawal or "career.withdrawal" in searched):
        yield "leaver_pay", "rate of withdrawal"
    elif isinstance(value, Fund | Inflation):
        if not (pay_is_random(assumptions) or "pay.volatility" in searched):
            yield "pay_correlation", "risk in pay"
        if not (rates_are_random(assumptions) or "rates.volatility" in searched):
            yield "rate_correlation", "risk in interest rates"
    elif isinstance(value, HullWhite | Vasicek) and not value.volatility:
        yield "price_of_risk", "risk in interest rates"


def _needs_of_account(plan: Account) -> Iterator[tuple[str, str]]:
    if not plan.member_contribution_rate:
        yield "match", "member_contribution_rate"
    if not plan.contribution_rate:
        yield "contribution_multiples", "contribution_rate"
    if not (plan.contribution_rate or plan.member_contribution_rate):
        yield "max_pay", "contribution from pay"
        if not plan.annual_premium:
            yield "opening_deposit_years", "yearly contribution"
