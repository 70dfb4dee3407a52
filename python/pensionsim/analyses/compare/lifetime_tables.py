"""The tables of a comparison that concern income for life: its price, its spread and ruin."""

from collections.abc import Iterator
from typing import Any

from pensionsim.base.notes import Note
from pensionsim.base.wording import listed
from pensionsim.engines.dispatch.lifetime import chance_of_ruin
from pensionsim.engines.dispatch.one_member import PlanOutcomes
from pensionsim.engines.retirement_income.scores import income_by_age
from pensionsim.engines.selection.dispatcher import NoExactAnswer, may_simulate
from pensionsim.inputs.plans import Plan, parts_within
from pensionsim.inputs.plans.accounts import Account
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit
from pensionsim.inputs.plans.payouts import (
    AnnuityPayout,
    AnyPayout,
    BestDrawdown,
    Drawdown,
    FixedDrawdown,
)
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.inputs.study import Study
from pensionsim.model.retirement.annuity_prices import AnnuityPrice
from pensionsim.model.retirement.score import GREAT_AGE
from pensionsim.model.retirement.years import retiring_age, survival_in_retirement
from pensionsim.numerics.estimate import columns
from pensionsim.results.record import Unit

QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
LIFETIME_UNITS: dict[str, Unit] = {
    **dict.fromkeys((f"income.{name}" for name in ("mean", *QUANTILES)), "money"),
    **dict.fromkeys(("chance_of_ruin", "survival"), "rate"),
}


def lifetime_preferences(study: Study) -> dict[str, Lifetime]:
    """Give the preferences that score an income for life."""
    return {name: each for name, each in study.preferences.items() if isinstance(each, Lifetime)}


def payout_columns(outcomes: PlanOutcomes, name: str) -> dict[str, Any]:
    """Give a plan's `annuity_price` and `chance_of_ruin`, where it has them."""
    study = outcomes.study
    payouts, preference = _payouts(study, name), _first_preference(study)
    if not (payouts or lifetime_preferences(study)):
        return {}
    row: dict[str, Any] = {"annuity_price": _annuity_price(study, study.plans[name])}
    if any(isinstance(each, FixedDrawdown) for each in payouts):
        try:
            ruin = outcomes.recorded(chance_of_ruin(study, outcomes.scored_as(name), preference))
        except NoExactAnswer:
            return row
        row |= columns(chance_of_ruin=ruin.estimate)
    return row


def _payouts(study: Study, name: str) -> list[AnyPayout]:
    parts = (study.plans[each] for each in parts_within(study.plans, name))
    return [part.payout for part in parts if isinstance(part, Account) and part.payout]


def _first_preference(study: Study) -> Lifetime:
    return next(iter(lifetime_preferences(study).values()), Lifetime(risk_aversion=0))


def _annuity_price(study: Study, plan: Plan) -> float | None:
    """Give the fair price that is expected for the pension that a single plan pays or buys."""
    if isinstance(plan, DefinedBenefit):
        indexation = plan.indexation
    elif isinstance(plan, Account):
        bought = plan.payout.annuity if isinstance(plan.payout, Drawdown) else plan.payout
        if plan.payout and not isinstance(bought, AnnuityPayout):
            return None
        indexation = bought.indexation if bought else None
    else:
        return None
    return AnnuityPrice.of(study.assumptions, study.member, indexation).mean()


def income_rows(outcomes: PlanOutcomes) -> list[dict[str, Any]]:
    """Give the spread of real income at each age that the member has some chance of reaching."""
    study = outcomes.study
    if not (lifetime_preferences(study) and may_simulate(study.engine)):
        return []
    preference, age = _first_preference(study), retiring_age(study.member)
    survival = survival_in_retirement(study.assumptions, study.member, preference.mortality)
    alive = survival[survival >= GREAT_AGE].tolist()
    return [
        {"plan": name, "age": age + year, "survival": alive[year]}
        | columns(mean=law.mean(), **{key: law.quantile(p) for key, p in QUANTILES.items()})
        for name in outcomes.given.plans
        for year, law in enumerate(
            income_by_age(study, outcomes.scored_as(name), preference, len(alive))
        )
    ]


def lifetime_notes(study: Study) -> Iterator[Note]:
    """Say how payouts and the annuity's terms are treated."""
    names, terms = list(lifetime_preferences(study)), study.assumptions.annuity
    payouts = [payout for name in study.plans for payout in _payouts(study, name)]
    if payouts and len(names) < max(len(study.preferences), 1):
        yield Note(
            "A plan's payout bears only on its income for life. A value at retirement is before "
            "the payout, and so before any annuity's load.",
            "" if names else 'To score the payouts, add a preference with kind = "lifetime".',
        )
    if not names:
        return
    if not may_simulate(study.engine):
        yield Note("Income by age is left out, since it is simulated.", topic="method")
    elif len(names) > 1 and any(isinstance(each, BestDrawdown) for each in payouts):
        yield Note(f"Income by age follows the drawdown that is best under {names[0]}.")
    unscored = {"a spouse's pension": "survivor", "a guaranteed period": "guaranteed_years"}
    if given := [words for words, key in unscored.items() if getattr(terms, key, None)]:
        yield Note(
            f"The price of an annuity allows for {listed(given)}, but an income for life is "
            "scored only by what the member receives."
        )
