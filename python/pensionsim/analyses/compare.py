"""Which plan is better, and at what value of an input that changes."""

from collections.abc import Iterator
from typing import Any

from pensionsim.analyses.definition import analysis
from pensionsim.analyses.indifference import (
    BestMix,
    Indifference,
    best_mix_rows,
    indifference_sentences,
    indifference_tables,
    unit_of_input,
)
from pensionsim.assumptions import Assumptions
from pensionsim.engine import DEFAULT_ENGINE, Engine
from pensionsim.engines.annuities import annuity_factor
from pensionsim.engines.costs import sponsor_views
from pensionsim.engines.terms import fair_member_rate, replacement_rate
from pensionsim.engines.valuation import Valuation
from pensionsim.errors import NotCovered
from pensionsim.estimate import Estimate, columns
from pensionsim.member import Member, years_to_retirement
from pensionsim.outcome import Measure, Outcome
from pensionsim.plans import Plans
from pensionsim.plans.accounts import Account, CashBalance, EquivalentContribution, Participating
from pensionsim.plans.defined_benefit import DefinedBenefit
from pensionsim.preferences import Preferences
from pensionsim.preferences.utility import LossAverse
from pensionsim.result import Result, Unit, table
from pensionsim.study import Study
from pensionsim.values import Named
from pensionsim.wording import listed

_QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
_TERMS = (
    *("accrual_rate", "replacement_rate", "contribution_rate", "fair_member_rate"),
    *("guaranteed_rate", "participation", "crediting_rate"),
)
_UNITS: dict[str, Unit] = {
    **dict.fromkeys(_TERMS, "rate"),
    **dict.fromkeys(("mean", "sd", "cost_value", "lump_sum"), "money"),
    **dict.fromkeys(("share", "cost"), "rate"),
    **dict.fromkeys(("years_to_retirement", "age", "service"), "years"),
    **dict.fromkeys(("certainty_equivalent", "reference", "gap", *_QUANTILES), "measure"),
    "distribution.mean": "measure",
    "distribution.sd": "measure",
    "paths": "count",
}


@analysis
def compare(
    plans: Plans,
    *,
    member: Member,
    assumptions: Assumptions,
    preferences: Preferences = Named(),  # noqa: B008 (immutable)
    indifference: Indifference | None = None,
    best_mix: BestMix | None = None,
    engine: Engine = DEFAULT_ENGINE,
) -> Result:
    """Score plans by what they pay at retirement, once risk is counted.

    Parameters
    ----------
    plans : dict of plans
    member : Member
    assumptions : Assumptions
    preferences : dict of preferences, optional
        Without any, plans are ranked by their means.
    indifference : Indifference, optional
        Find where two plans score the same as an input varies.
    best_mix : BestMix, optional
        Find the best split between two plans.
    engine : Engine, optional

    Returns
    -------
    Result
        With the tables `plans`, `distribution`, `scores` and `leavers` and, if asked for,
        `indifference`, `indifference_curve` and `best_mix`.

    References
    ----------
    An Chen and Filip Uzelac (2015), "Portability, salary and asset price risk", Risks 3, 77-102.
    """
    study = Study(
        member=member, assumptions=assumptions, plans=plans, preferences=preferences, engine=engine
    )
    valuation = Valuation(study)
    measures: list[Measure] = ["lump_sum", *(each.measure for each in preferences.values())]
    rows = {
        "plans": [_plan_row(valuation, name) for name in plans],
        "distribution": [
            _distribution_row(valuation, name, measure)
            for measure in dict.fromkeys(measures)
            for name in plans
        ],
        "scores": [row for name in preferences for row in _score_rows(valuation, name)],
    }
    notes = _add_sponsor_view(valuation, rows)
    sentences = list(_verdict(rows["plans"], rows["scores"]))
    units = dict(_UNITS)
    if indifference:
        rows |= indifference_tables(valuation, indifference)
        sentences += indifference_sentences(indifference, rows["indifference"])
        units |= unit_of_input(indifference.vary)
    if best_mix:
        rows["best_mix"] = best_mix_rows(valuation, best_mix)
        shares = [f"{row['share']:.0%} under {row['preference']}" for row in rows["best_mix"]]
        sentences.append(f"The best share in {best_mix.between[0]} is {listed(shares)}.")

    summary: dict[str, Any] = {"years_to_retirement": years_to_retirement(member)}
    if assumptions.annuity:
        summary["annuity_factor"] = annuity_factor(assumptions, member)
    if valuation.paths:
        summary["paths"] = valuation.paths
    return Result(
        conclusion=" ".join(sentences),
        summary=summary,
        tables={name: table(each) for name, each in rows.items() if each},
        units=units,
        method=", ".join(valuation.methods),
        notes=(*_notes(valuation, rows["scores"]), *notes),
    )


def _deviation(outcome: Outcome) -> Estimate:
    return outcome.variance().sqrt()


def _plan_row(valuation: Valuation, name: str) -> dict[str, Any]:
    mean = valuation.ask(name, "lump_sum", lambda outcome: outcome.mean())
    deviation = valuation.ask(name, "lump_sum", _deviation)
    return {
        "plan": name,
        "kind": valuation.study.plans[name].kind,
        **_terms(valuation, name),
        **columns(mean=mean.estimate, sd=deviation.estimate),
        "method": mean.method,
    }


def _add_sponsor_view(valuation: Valuation, rows: dict[str, list[dict[str, Any]]]) -> list[str]:
    """Add each plan's cost, and the table of leavers; give a note on what is missing."""
    member = valuation.study.member
    try:
        views, method = sponsor_views(valuation.study)
    except NotCovered:
        return ['Costs and leavers need simulation here, which method = "exact" rules out.']
    valuation.methods.setdefault(method, "")
    for row in rows["plans"]:
        row |= columns(cost=views[row["plan"]].cost, cost_value=views[row["plan"]].cost_value)
    rows["leavers"] = [
        {"plan": name, "age": member.age + years, "service": member.service + years}
        | columns(lump_sum=lump_sum)
        for name, view in views.items()
        for years, lump_sum in view.leavers.items()
    ]
    return [] if valuation.study.assumptions.rates else ["Costs need [rates] to discount with."]


def _terms(valuation: Valuation, name: str) -> dict[str, float | None]:
    """Give a plan's rates as resolved. Each that any plan of the study has is a column."""
    by_plan: dict[str, dict[str, object]] = {}
    for each, plan in valuation.study.plans.items():
        terms = by_plan[each] = {}
        if isinstance(plan, DefinedBenefit):
            terms["accrual_rate"] = plan.accrual_rate
            terms["replacement_rate"] = replacement_rate(valuation.study, each, plan)
        if isinstance(plan, Account):
            terms["contribution_rate"] = plan.contribution_rate
            given = getattr(valuation.given.plans[each], "contribution_rate", None)
            if isinstance(given, EquivalentContribution):
                terms["fair_member_rate"] = fair_member_rate(valuation.given, each, given)
        if isinstance(plan, Participating):
            terms |= {"guaranteed_rate": plan.guaranteed_rate, "participation": plan.participation}
        if isinstance(plan, CashBalance):
            terms["crediting_rate"] = plan.crediting_rate
    return {
        term: value if isinstance(value := by_plan[name].get(term), float) else None
        for term in _TERMS
        if any(isinstance(terms.get(term), float) for terms in by_plan.values())
    }


def _distribution_row(valuation: Valuation, name: str, measure: Measure) -> dict[str, Any]:
    def quantile(probability: float) -> Estimate | None:
        return valuation.ask_if_able(name, measure, lambda outcome: outcome.quantile(probability))

    estimates = {
        "mean": valuation.ask_if_able(name, measure, lambda outcome: outcome.mean()),
        "sd": valuation.ask_if_able(name, measure, _deviation),
        **{label: quantile(probability) for label, probability in _QUANTILES.items()},
    }
    return {"plan": name, "measure": measure, **columns(**estimates)}


def _score_rows(valuation: Valuation, name: str) -> list[dict[str, Any]]:
    """Score every plan under one preference; `ratio` is the first plan's score over this one's."""
    preference = valuation.study.preferences[name]
    answers = {plan: valuation.score(plan, name) for plan in valuation.study.plans}
    scores = [answer.estimate for answer in answers.values()]
    best = max(scores, key=lambda score: score.value)
    return [
        {
            "preference": name,
            "plan": plan,
            "measure": preference.measure,
            **columns(
                certainty_equivalent=score,
                gap=Estimate(0.0) if score is best else best - score,
                ratio=_ratio(scores[0], score),
            ),
            "reference": preference.reference if isinstance(preference, LossAverse) else None,
            "method": answers[plan].method,
        }
        for plan, score in zip(answers, scores, strict=True)
    ]


def _ratio(first: Estimate, score: Estimate) -> Estimate | None:
    if first is score:
        return Estimate(1.0)
    return first / score if first.value >= 0 and score.value > 0 else None


def _verdict(plans: list[dict[str, Any]], scores: list[dict[str, Any]]) -> Iterator[str]:
    if len(plans) == 1 or not scores:
        best = max(plans, key=lambda row: row["mean"])
        highest = ", the most of any plan" if len(plans) > 1 else ""
        yield f"At retirement {best['plan']} pays {best['mean']:,.6g} on average{highest}."
        return
    winners: dict[str, list[str]] = {}
    for preference in dict.fromkeys(row["preference"] for row in scores):
        ranked = sorted(
            (r for r in scores if r["preference"] == preference), key=lambda r: r["gap"]
        )
        tied = [
            row["plan"]
            for row in ranked
            if row["gap"] <= 2 * row["gap_error"] + 1e-12 * abs(row["certainty_equivalent"])
        ]
        rank = "better" if len(plans) == 2 else "best"
        verdict = (
            f"{tied[0]} is {rank}" if len(tied) == 1 else f"{listed(tied)} are too close to call"
        )
        winners.setdefault(verdict, []).append(preference)
    for verdict, names in winners.items():
        yield f"Under {listed(names)}, {verdict}."


def _notes(valuation: Valuation, scores: list[dict[str, Any]]) -> Iterator[str]:
    study = valuation.study
    if valuation.methods.get("simulation"):
        yield f"Some values are simulated, because {valuation.methods['simulation']}."
    if study.member.service and any(isinstance(p, DefinedBenefit) for p in study.plans.values()):
        yield (
            "A DB benefit includes past service, and an account only contributions from today. "
            "To compare future service alone, use plan_change."
        )
    for row in scores:
        if row["certainty_equivalent"] == 0:
            yield (
                f"Under {row['preference']}, {row['plan']} is worth 0: it may pay nothing, which "
                "no upside makes up for. Set member.other_income to score it with other income."
            )
