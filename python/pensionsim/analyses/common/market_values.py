"""The columns that say what an account plan is worth at market prices, and to its sponsor."""

from typing import Any

from pensionsim.base.errors import InputError
from pensionsim.engines.dispatch.one_member import PlanOutcomes
from pensionsim.engines.dispatch.positions import position_outcome, sponsor_position
from pensionsim.engines.resolve.fair_terms import fair_term, fair_value, market_value
from pensionsim.engines.selection.dispatcher import NoExactAnswer
from pensionsim.inputs.plans.accounts import CashBalance, Participating
from pensionsim.numerics.estimate import Estimate, columns
from pensionsim.results.record import Unit

MARKET_UNITS: dict[str, Unit] = {
    **dict.fromkeys(("market_value", "premium_value", "sponsor_surplus"), "money"),
    "deficit_chance": "rate",
}


def market_columns(outcomes: PlanOutcomes, name: str) -> dict[str, Any]:
    """Give the cells of `MARKET_UNITS` with their errors, and a `note` on any that cannot be had.

    `market_value` and `premium_value` are today's prices. For a cash balance plan,
    `sponsor_surplus` is the real-world mean of the assets less the benefit at retirement, and
    `deficit_chance` the chance that this is negative.
    """
    study, plan = outcomes.study, outcomes.study.plans[name]
    cells: dict[str, Estimate | None] = dict.fromkeys(MARKET_UNITS)
    notes = []
    try:
        worth = market_value(study, name)
        cells |= {"market_value": worth.benefit, "premium_value": worth.premiums}
    except InputError as refusal:
        notes.append(f"No market value: {_reason(refusal)}.")
    position = sponsor_position(plan) if isinstance(plan, CashBalance) else None
    try:
        if position:
            surplus = position_outcome(study, position)
            cells |= {
                "sponsor_surplus": surplus.mean(),
                "deficit_chance": surplus.shortfall(0.0, 0),
            }
    except InputError as refusal:
        notes.append(f"No surplus: {_reason(refusal)}.")
    return {**columns(**cells), "note": " ".join(notes) or None}


def _reason(refusal: InputError) -> str:
    return refusal.reason if isinstance(refusal, NoExactAnswer) else str(refusal)


def term_estimate(outcomes: PlanOutcomes, name: str, term: str) -> Estimate | None:
    """Give a plan's term as resolved, with its error if it was "fair"; None if it is no number."""
    study, plan = outcomes.study, outcomes.study.plans[name]
    if isinstance(plan, Participating) and fair_term(outcomes.given.plans[name]) == term:
        unsolved = plan.model_copy(update={term: "fair"})
        return fair_value(name, unsolved, study.member, study.assumptions)
    value = getattr(plan, term, None)
    return Estimate(value) if isinstance(value, float) else None
