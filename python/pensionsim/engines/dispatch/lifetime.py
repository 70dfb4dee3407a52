"""Ask about a plan's income for life, and get the answer from the best engine that has it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from pensionsim.base.errors import NotCovered
from pensionsim.base.notes import Note
from pensionsim.engines.policies.real_returns import METHOD
from pensionsim.engines.policies.scores import AccountForLife, exact_score
from pensionsim.engines.retirement_income.scores import simulated_ruin, simulated_score
from pensionsim.engines.selection.dispatcher import exact_or_simulated
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.inputs.study import Study
from pensionsim.model.retirement.score import GREAT_AGE, LifetimeScore
from pensionsim.model.retirement.years import retiring_age
from pensionsim.numerics.estimate import Estimate

_DECIDED_BY_LAST_YEARS = 0.05  # the share of a score that they must cost before that is said


@dataclass(frozen=True)
class LifetimeAnswer:
    """A figure and its method.

    Attributes
    ----------
    without_last_years : float, optional
        For a score, the same under ``LifetimeScore.until(GREAT_AGE)``, if the engine knows it.
    why_simulated : str
    """

    estimate: Estimate
    method: str
    without_last_years: float | None = None
    why_simulated: str = ""


# Takes a resolved study, the name of a plan and a preference, and raises `NotCovered` to decline.
ExactEngine: TypeAlias = Callable[[Study, str, Lifetime], LifetimeAnswer]


def _solved_score(study: Study, plan: str, preference: Lifetime) -> LifetimeAnswer:
    found = exact_score(study, plan, preference)
    return LifetimeAnswer(found.score, METHOD, found.without_last_years)


def _solved_ruin(study: Study, plan: str, preference: Lifetime) -> LifetimeAnswer:
    return LifetimeAnswer(AccountForLife.of(study, plan, preference).chance_of_ruin(), METHOD)


EXACT_SCORES: tuple[ExactEngine, ...] = (_solved_score,)
EXACT_CHANCES_OF_RUIN: tuple[ExactEngine, ...] = (_solved_ruin,)


def lifetime_score(study: Study, plan: str, preference: Lifetime) -> LifetimeAnswer:
    """Give a plan's certainty-equivalent real income."""

    def simulated(reason: str) -> LifetimeAnswer:
        found = simulated_score(study, plan, preference)
        return LifetimeAnswer(found.score, "simulation", found.without_last_years, reason)

    exact = partial(_first_answer, EXACT_SCORES, study, plan, preference)
    return exact_or_simulated(study.engine, f"the income for life of {plan!r}", exact, simulated)


def chance_of_ruin(study: Study, plan: str, preference: Lifetime) -> LifetimeAnswer:
    """Give the chance of being alive on a date when a fixed withdrawal cannot be paid in full."""

    def simulated(reason: str) -> LifetimeAnswer:
        return LifetimeAnswer(simulated_ruin(study, plan, preference), "simulation", None, reason)

    exact = partial(_first_answer, EXACT_CHANCES_OF_RUIN, study, plan, preference)
    return exact_or_simulated(study.engine, f"the chance of ruin of {plan!r}", exact, simulated)


def _first_answer(
    engines: Sequence[ExactEngine], study: Study, plan: str, preference: Lifetime
) -> LifetimeAnswer:
    reasons = []
    for engine in engines:
        try:
            return engine(study, plan, preference)
        except NotCovered as reason:
            reasons.append(str(reason))
    raise NotCovered("; ".join(filter(None, reasons)) or "no exact method covers this income")


def doubt_about(
    answer: LifetimeAnswer, study: Study, preference: Lifetime, *, is_one_of_many: bool = False
) -> Note | None:
    """Say why a score is 0, does not exist, or is decided by the last age.

    For one of many scores, the words hold no figure, so that they are the same for all.
    """
    value, earlier = answer.estimate.value, answer.without_last_years
    if value == 0:
        return Note(
            "A score is 0 where there may be a year with no income, which no other year makes up "
            "for at this risk aversion.",
            "Give the member a state_pension or other_income.",
        )
    if not math.isfinite(value):
        return Note(
            "There is no score where the bequest alone is worth more than any sure income.",
            "Lower bequest.years or raise bequest.income.",
        )
    if earlier is None or not value < earlier * (1 - _DECIDED_BY_LAST_YEARS) < math.inf:
        return None
    score = LifetimeScore.of(preference, study.assumptions, study.member)
    age = retiring_age(study.member) + len(score.until(GREAT_AGE).weights)
    ages, cost = f"those from {age:g} on, which", f", take {1 - value / earlier:.0%} off it"
    ages, cost = ("those that", "") if is_one_of_many else (ages, cost)
    return Note(
        f"The last ages decide a score: {ages} fewer than 1 in {1 / GREAT_AGE:,.0f} reach{cost}.",
        "Give the member a state_pension, or buy an annuity with part of the account.",
    )
