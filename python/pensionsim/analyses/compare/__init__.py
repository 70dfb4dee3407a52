"""Which plan is better, and at what value of an input that changes."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from pensionsim.analyses.common.caveats import ComparedPlans, note_loose_balances, savings_caveat
from pensionsim.analyses.compare.census import compare_census
from pensionsim.analyses.compare.drawdown import drawdown_findings
from pensionsim.analyses.compare.glide_paths import BestGlidePath, glide_path_findings
from pensionsim.analyses.compare.indifference import (
    BestMix,
    Indifference,
    best_mix_rows,
    indifference_sentences,
    indifference_tables,
)
from pensionsim.analyses.compare.lifetime_tables import LIFETIME_UNITS, income_rows, lifetime_notes
from pensionsim.analyses.compare.plan_tables import PLAN_UNITS, fan_rows, plan_tables
from pensionsim.analyses.compare.policy_findings import POLICY_UNITS
from pensionsim.analyses.compare.sponsor import Row
from pensionsim.analyses.compare.table_choice import TableNames, choice_notes, wanted_tables
from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note, add_note
from pensionsim.base.reuse import COMPARISON
from pensionsim.base.values import Named
from pensionsim.base.wording import capital, listed, money, under
from pensionsim.engines.dispatch.one_member import Answer, PlanOutcomes
from pensionsim.engines.resolve.fair_terms import NoFairTerm
from pensionsim.engines.resolve.like_with_like import ComparisonBasis
from pensionsim.framework.definition import analysis
from pensionsim.framework.result import Result
from pensionsim.framework.workforce import member_or_census
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.census import Census
from pensionsim.inputs.engine import DEFAULT_ENGINE, Engine
from pensionsim.inputs.member import Member, Members
from pensionsim.inputs.plans import Plans
from pensionsim.inputs.preferences import Preferences
from pensionsim.inputs.preferences.utility import LossAverse, Power
from pensionsim.inputs.study import Study
from pensionsim.model.life.annuities import annuity_factor
from pensionsim.model.retirement.years import retiring_age
from pensionsim.numerics.estimate import Estimate, columns
from pensionsim.results.input_words import input_unit
from pensionsim.results.record import Unit, table

_UNITS: dict[str, Unit] = {
    **PLAN_UNITS,
    **LIFETIME_UNITS,
    **POLICY_UNITS,
    **dict.fromkeys(("certainty_equivalent", "reference", "gap"), "measure"),
    "share": "rate",
    "years_to_retirement": "years",
    "paths": "count",
}
_IN_REAL_TERMS = {
    "real_lump_sum": " in today's money",
    "real_income": " a year for life in today's money",
}
_WORTHLESS = "It may pay nothing, which no upside makes up for under power utility."


@analysis
def compare(
    plans: Plans,
    *,
    member: Member | None = None,
    census: Census | None = None,
    assumptions: Assumptions,
    preferences: Preferences = Named(),  # noqa: B008 (immutable)
    indifference: Indifference | None = None,
    best_mix: BestMix | None = None,
    best_glide_path: BestGlidePath | None = None,
    equal_take_home: bool = False,
    future_service_only: bool = False,
    tables: TableNames | None = None,
    engine: Engine = DEFAULT_ENGINE,
) -> Result:
    """Score plans by what they pay at retirement, once risk is counted.

    Parameters
    ----------
    plans : dict of plans
    member : Member, optional
    census : Census, optional
        Give a member or a census.
    assumptions : Assumptions
    preferences : dict of preferences, optional
        Without any, plans are ranked by their means.
    indifference : Indifference, optional
        Find where two plans score the same for a member as an input varies.
    best_mix : BestMix, optional
        Find a member's best split between two plans.
    best_glide_path : BestGlidePath, optional
        Find the best way for a member's account to invest until retirement.
    equal_take_home : bool, default False
        Whether a plan that asks less of the member than another is credited with the difference,
        saved like the DC plan that asks most.
    future_service_only : bool, default False
        Whether to leave out what a DB plan pays for past service.
    tables : list of str, optional
        Work out only these tables for a member, and those of any search. It saves time in a loop.
    engine : Engine, optional

    Returns
    -------
    Result
        For a member, the main tables are `plans` and `scores`; for a census, `totals` and
        `members`.

    References
    ----------
    An Chen and Filip Uzelac (2015), "Portability, salary and asset price risk", Risks 3, 77-102.

    Examples
    --------
    Five years of 10% of pay in a fund, against a pension of 3% of final pay:

    >>> import pensionsim as ps
    >>> result = ps.compare(
    ...     {
    ...         "db": ps.FinalSalary(replacement_rate=0.03),
    ...         "dc": ps.DefinedContribution(contribution_rate=0.1, invest={"equity": 1}),
    ...     },
    ...     member=ps.Member(age=60, retirement_age=65, salary=50_000),
    ...     assumptions=ps.Assumptions(
    ...         funds={"equity": ps.Fund(drift=0.05, volatility=0.2)}, annuity=ps.Annuity(factor=18)
    ...     ),
    ...     preferences={"cautious": ps.Power(risk_aversion=3)},
    ... )
    >>> result.scores[["plan", "certainty_equivalent"]].round(-2)
      plan  certainty_equivalent
    0   db               27000.0
    1   dc               25700.0
    """
    member_or_census(member, census)
    basis = ComparisonBasis(equal_take_home, future_service_only)
    searches: dict[str, object] = {"indifference": indifference, "best_mix": best_mix}
    searches["best_glide_path"] = best_glide_path
    if census is not None:
        for name, given in (searches | {"compare.tables": tables}).items():
            if given is not None:
                raise InputError("is for one member, not for a census", name)
        return compare_census(ComparedPlans(plans, basis), census, assumptions, preferences, engine)
    assert member is not None
    study = Study(
        member=member, assumptions=assumptions, plans=plans, preferences=preferences, engine=engine
    )
    wanted = wanted_tables(tables, searches)
    try:
        outcomes = PlanOutcomes(study, basis=basis)
        with COMPARISON.reusing():
            result = _for_member(outcomes, wanted, indifference, best_mix, best_glide_path)
    except NoFairTerm as none:
        name, term = none.key.removeprefix("plans.").rsplit(".", 1)
        row = {"plan": name, "kind": plans[name].kind, term: None, "note": none.problem}
        terms = {"plans": table([row])}
        return Result(conclusion=none.problem, summary={}, tables=terms, units={}, method="formula")
    if tables is None:
        return result
    kept = {name: rows for name, rows in result.tables.items() if name in wanted}
    return replace(result, tables=kept, notes=(*result.notes, *choice_notes(tables, kept)))


def _for_member(
    outcomes: PlanOutcomes,
    wanted: Collection[str],
    indifference: Indifference | None,
    best_mix: BestMix | None,
    best_glide_path: BestGlidePath | None,
) -> Result:
    study, units = outcomes.study, dict(_UNITS)
    rows = plan_tables(outcomes, wanted)
    scored = study.preferences if "scores" in wanted else ()
    scores = [row for name in scored for row in _score_rows(outcomes, name)]
    income = income_rows(outcomes) if "income" in wanted else []
    rows = {"plans": rows.pop("plans"), "scores": scores, "income": income, **rows}
    sentences = list(_verdict(rows["plans"], scores))
    if indifference:
        rows |= indifference_tables(outcomes, indifference)
        sentences += indifference_sentences(indifference, rows["indifference"])
        units |= {"value": unit} if (unit := input_unit(indifference.vary)) else {}
    if best_mix:
        rows["best_mix"] = best_mix_rows(outcomes, best_mix)
        shares = [f"{row['share']:.0%} under {row['preference']}" for row in rows["best_mix"]]
        sentences.append(f"The best share in {best_mix.between[0]} is {listed(shares)}.")
    policies = [glide_path_findings(outcomes, best_glide_path)] if best_glide_path else []
    for found in (*policies, drawdown_findings(outcomes, wanted)):
        rows |= found.tables
        sentences += found.sentences
    sentences += savings_caveat(study.member)
    members = Members.of(study.member)
    note_loose_balances(study, members)
    sentences += [
        each.fact for each in ComparedPlans(outcomes.given.plans, outcomes.basis).note(members)
    ]

    summary: dict[str, Any] = {"years_to_retirement": retiring_age(study.member) - study.member.age}
    if study.assumptions.annuity and "plans" in wanted:
        summary["annuity_factor"] = annuity_factor(study.assumptions, study.member)
    if outcomes.paths:
        summary["paths"] = outcomes.paths
        if "fan" in wanted and summary["years_to_retirement"]:
            rows["fan"] = fan_rows(outcomes)
    return Result(
        conclusion=" ".join(sentences) or "The figures that were asked for are in the tables.",
        summary=summary,
        tables={name: table(each) for name, each in rows.items() if each},
        units=units,
        method=", ".join(outcomes.methods),
        notes=(*_notes(outcomes, scores), *lifetime_notes(outcomes.given)),
    )


def _score_rows(outcomes: PlanOutcomes, name: str) -> Iterator[Row]:
    """Score every plan under one preference; `ratio` is the first plan's score over this one's."""
    preference = outcomes.study.preferences[name]
    answers = {plan: outcomes.score(plan, name) for plan in outcomes.given.plans}
    scores = [_finite(answer) for answer in answers.values()]
    # Beside a score that is infinite, no gap exists.
    best = max(filter(None, scores), key=lambda each: each.value) if all(scores) else None
    for (plan, answer), score in zip(answers.items(), scores, strict=True):
        gap, is_worthless = None, isinstance(preference, Power) and answer.estimate.value == 0
        if best and score:
            gap = Estimate(0.0) if score is best else best - score
        yield {
            "preference": name,
            "plan": plan,
            "measure": preference.measure,
            **columns(certainty_equivalent=score, gap=gap, ratio=_ratio(scores[0], score)),
            "reference": preference.reference if isinstance(preference, LossAverse) else None,
            "method": answer.method,
            "note": _shown(answer.note) or (_WORTHLESS if is_worthless else None),
        }


def _shown(note: str | None) -> str | None:
    """Give a score's note for its row; any advice in it goes with the result's notes."""
    if not isinstance(note, Note):
        return note
    add_note(note)
    return note.fact


def _finite(answer: Answer) -> Estimate | None:
    return answer.estimate if math.isfinite(answer.estimate.value) else None


def _ratio(first: Estimate | None, score: Estimate | None) -> Estimate | None:
    if not (first and score and first.value >= 0 and score.value > 0):
        return None
    return Estimate(1.0) if first is score else first / score


def _verdict(plans: list[Row], scores: list[Row]) -> Iterator[str]:
    if plans and (len(plans) == 1 or not scores) and plans[0]["mean"] is not None:
        best, *others = sorted(plans, key=lambda row: -row["mean"])
        highest = ", the most of any plan" if others else ""
        if close := [row["plan"] for row in others if _is_level(best, row)]:
            highest = f", which is too close to call against {listed(close)}"
        yield f"At retirement, {best['plan']} pays {money(best['mean'])} on average{highest}."
    verdicts: dict[str, list[str]] = {}
    for preference in dict.fromkeys(row["preference"] for row in scores):
        own = [row for row in scores if row["preference"] == preference]
        verdicts.setdefault(_ranking(own), []).append(preference)
    for verdict, names in verdicts.items():
        yield f"{capital(under(names))}, {verdict}."


def _is_level(best: Row, other: Row) -> bool:
    doubt = 2 * math.hypot(best["mean_error"], other["mean_error"]) + 1e-12 * abs(best["mean"])
    return bool(best["mean"] - other["mean"] <= doubt)


def _ranking(rows: list[Row]) -> str:
    """Say which plan one preference puts first."""
    if infinite := [row["plan"] for row in rows if row["certainty_equivalent"] is None]:
        return f"there is no finite score for {listed(infinite)}"
    if len(rows) == 1:
        sure = rows[0]["certainty_equivalent"]
        if rows[0]["measure"] == "replacement_ratio":
            return f"it is as good as a sure {sure:.1%} of final pay"
        return f"it is as good as a sure {money(sure)}{_IN_REAL_TERMS.get(rows[0]['measure'], '')}"
    if not any(row["certainty_equivalent"] for row in rows):
        return "every plan is worth 0"
    tied = [
        row["plan"]
        for row in sorted(rows, key=lambda row: row["gap"])
        if row["gap"] <= 2 * row["gap_error"] + 1e-12 * abs(row["certainty_equivalent"])
    ]
    if len(tied) > 1:
        return f"{listed(tied)} are too close to call"
    verdict = f"{tied[0]} is {'better' if len(rows) == 2 else 'best'}"
    if rows[0]["measure"] != "real_income":
        return verdict
    best, second, *_ = sorted(rows, key=lambda row: row["gap"])
    sure, next_sure = (money(row["certainty_equivalent"]) for row in (best, second))
    amount = f"{sure}{_IN_REAL_TERMS['real_income']}"
    return f"{verdict}: it is as good as a sure {amount}, against {next_sure} for {second['plan']}"


def _notes(outcomes: PlanOutcomes, scores: list[Row]) -> Iterator[Note]:
    for method in ("simulation", "importance sampling"):
        if outcomes.methods.get(method):
            fact = f"Some values come from {method}, because {outcomes.methods[method]}."
            yield Note(fact, topic="method")
    if any(row["note"] == _WORTHLESS for row in scores):
        yield Note(
            "A plan that may pay nothing is worth 0 to a very cautious member.",
            "To score it, give the member other_income.",
            "running",
        )
