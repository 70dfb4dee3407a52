"""The tables of a comparison that need no preference: terms, costs and the spread of outcomes."""

import math
from collections.abc import Collection, Iterator
from statistics import NormalDist

from pensionsim.analyses.common.caveats import member_rate
from pensionsim.analyses.common.market_values import MARKET_UNITS, market_columns, term_estimate
from pensionsim.analyses.compare.lifetime_tables import (
    QUANTILES,
    lifetime_preferences,
    payout_columns,
)
from pensionsim.analyses.compare.sponsor import Row, as_given, cost_columns, leaver_rows, row_at
from pensionsim.base.notes import Note, add_note
from pensionsim.base.wording import listed
from pensionsim.engines.dispatch.one_member import PlanOutcomes
from pensionsim.engines.resolve.shorthands import fair_member_rate, replacement_rate
from pensionsim.engines.selection.dispatcher import NoExactAnswer
from pensionsim.engines.simulation.leavers import leaver_outcomes
from pensionsim.inputs.member import retires_today
from pensionsim.inputs.plans.accounts import (
    Account,
    CashBalance,
    EquivalentContribution,
    Participating,
)
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.numerics.estimate import Estimate, columns
from pensionsim.numerics.outcome import Measure, Outcome
from pensionsim.results.record import Unit

_CURVE_SCORES = [step / 4 for step in range(-10, 11)]  # normal scores of the points on a curve
_TERMS = (
    *(
        "accrual_rate",
        "replacement_rate",
        "contribution_rate",
        "member_contribution_rate",
        "fair_member_rate",
    ),
    *("guaranteed_rate", "participation", "crediting_rate"),
)
PLAN_UNITS: dict[str, Unit] = {
    **MARKET_UNITS,
    **dict.fromkeys((*_TERMS, "cost", "probability"), "rate"),
    **dict.fromkeys(("mean", "sd", "cost_value", "employer_cost_value", "lump_sum"), "money"),
    **dict.fromkeys((f"fan.{name}" for name in QUANTILES), "money"),
    **dict.fromkeys((*QUANTILES, "distribution.mean", "distribution.sd"), "measure"),
    "quantiles.value": "measure",
    **dict.fromkeys(("age", "service"), "years"),
}
_OWN_MEANS = {
    "balance": "balance",
    "other_income": "other income",
    "state_pension": "state pension",
}


def plan_tables(outcomes: PlanOutcomes, wanted: Collection[str]) -> dict[str, list[Row]]:
    """Give the tables `plans`, `distribution`, `quantiles` and `leavers`, as far as needed."""
    study = outcomes.given
    measures: list[Measure] = ["lump_sum"]
    measures += ["real_lump_sum"] if study.assumptions.inflation else []
    measures += [p.measure for p in study.preferences.values() if not isinstance(p, Lifetime)]
    # There is a fan only if the plans' rows are simulated.
    names = study.plans if "plans" in wanted or "fan" in wanted else ()
    plans = {name: _plan_row(outcomes, name) | payout_columns(outcomes, name) for name in names}
    if own := [words for key, words in _OWN_MEANS.items() if getattr(study.member, key)]:
        add_note(Note(f"The amounts under every plan include the member's {listed(own)}."))
    if retires_today(study.member):  # so nothing is uncertain, and nothing is left to pay for
        return {"plans": _aligned(list(plans.values()))}
    distribution = [
        _distribution_row(outcomes, name, measure)
        for measure in dict.fromkeys(measures)
        for name in study.plans
        if "distribution" in wanted or "quantiles" in wanted
    ]
    leavers = leaver_rows(outcomes, plans) if "leavers" in wanted else []
    costs = cost_columns(outcomes) if "plans" in wanted else {}
    curves = distribution if "quantiles" in wanted else []
    return {
        "plans": _aligned([row | costs.get(name, {}) for name, row in plans.items()]),
        "distribution": distribution,
        "quantiles": [point for row in curves for point in _curve(outcomes, row)],
        "leavers": leavers,
    }


def fan_rows(outcomes: PlanOutcomes) -> list[Row]:
    """Give the quantiles of the lump sum at retirement that has been earned by each age."""
    return [
        row_at(outcomes.study, name, years)
        | columns(**{label: law.quantile(chance) for label, chance in QUANTILES.items()})
        for (name, years), law in leaver_outcomes(as_given(outcomes)).items()
    ]


def _aligned(rows: list[Row]) -> list[Row]:
    """Give every row all the columns that any has, with the plans' terms first."""
    names = dict.fromkeys(name for row in rows for name in row)
    order = ["plan", "kind", *_TERMS]

    def place(name: str) -> int:
        return order.index(name) if (name := name.removesuffix("_error")) in order else len(order)

    return [{name: row.get(name) for name in sorted(names, key=place)} for row in rows]


def _deviation(outcome: Outcome) -> Estimate:
    return outcome.variance().sqrt()


def _plan_row(outcomes: PlanOutcomes, name: str) -> Row:
    plan = outcomes.study.plans[name]
    row = {"plan": name, "kind": plan.kind, **_terms(outcomes, name)}
    try:
        mean = outcomes.ask(name, "lump_sum", lambda outcome: outcome.mean())
        deviation = outcomes.ask(name, "lump_sum", _deviation)
        row |= {**columns(mean=mean.estimate, sd=deviation.estimate), "method": mean.method}
    except NoExactAnswer:
        if not lifetime_preferences(outcomes.study):  # whose scores need no value at retirement
            raise
        add_note(Note("Values at retirement are left out where they are simulated.", "", "method"))
        row |= {**columns(mean=None, sd=None), "method": None}
    if isinstance(plan, Participating | CashBalance) and not retires_today(outcomes.study.member):
        row |= market_columns(outcomes, name)
    return row


def _terms(outcomes: PlanOutcomes, name: str) -> Row:
    """Give a plan's rates as resolved, where they are single numbers."""
    plan, given = outcomes.study.plans[name], outcomes.given.plans[name]
    terms = {term: getattr(plan, term, None) for term in _TERMS}
    study = outcomes.study
    terms["member_contribution_rate"] = member_rate(study.plans, name, study.member.age)
    if isinstance(plan, DefinedBenefit):
        terms["replacement_rate"] = replacement_rate(outcomes.study, name, plan)
    if isinstance(given, Account) and isinstance(given.contribution_rate, EquivalentContribution):
        terms["fair_member_rate"] = fair_member_rate(outcomes.given, name, given.contribution_rate)
    for term in _TERMS:
        if getattr(given, term, None) == "fair":
            terms |= columns(**{term: term_estimate(outcomes, name, term)})
    return {term: value for term, value in terms.items() if isinstance(value, float)}


def _quantile(
    outcomes: PlanOutcomes, name: str, measure: Measure, chance: float
) -> Estimate | None:
    return outcomes.ask_if_able(name, measure, lambda outcome: outcome.quantile(chance))


def _distribution_row(outcomes: PlanOutcomes, name: str, measure: Measure) -> Row:
    estimates = {
        "mean": outcomes.ask_if_able(name, measure, lambda outcome: outcome.mean()),
        "sd": outcomes.ask_if_able(name, measure, _deviation),
        **{label: _quantile(outcomes, name, measure, p) for label, p in QUANTILES.items()},
    }
    return {"plan": name, "measure": measure, **columns(**estimates)}


def _curve(outcomes: PlanOutcomes, row: Row) -> Iterator[Row]:
    """Give points on the distribution function behind a row of `distribution`."""
    name, measure = row["plan"], row["measure"]
    for score in _CURVE_SCORES if row["median"] is not None else ():
        chance = NormalDist().cdf(score)
        value: Estimate | None
        probability: Estimate | None
        if outcomes.paths or not 0 < row["p05"] < row["median"] < row["p95"]:
            value, probability = _quantile(outcomes, name, measure, chance), Estimate(chance)
        else:  # an exact law gives the chance of an amount far sooner than the reverse
            spread = math.log(row["p95" if score > 0 else "p05"] / row["median"])
            level = row["median"] * math.exp(spread * abs(score) / NormalDist().inv_cdf(0.95))
            value, probability = Estimate(level), _chance_below(outcomes, name, measure, level)
        if value and probability:
            yield {
                "plan": name,
                "measure": measure,
                **columns(probability=probability, value=value),
            }


def _chance_below(
    outcomes: PlanOutcomes, name: str, measure: Measure, level: float
) -> Estimate | None:
    return outcomes.ask_if_able(name, measure, lambda outcome: outcome.shortfall(level, 0))
