"""Which plan is better for each member of a census."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pensionsim.analyses.common.caveats import (
    ComparedPlans,
    member_rate,
    note_loose_balances,
    risk_caveat,
)
from pensionsim.base.wording import capital, listed, under
from pensionsim.engines.dispatch.benefit_distributions import Figure, highest, risk_neutral
from pensionsim.engines.dispatch.many_members import Answers, Appraisal, Columns
from pensionsim.framework import workforce
from pensionsim.framework.result import Result
from pensionsim.framework.workforce import Block, CategoryColumn, ChunkResult
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.benefit_requests import Payout, Request
from pensionsim.inputs.census import Census
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.member import Members
from pensionsim.inputs.preferences.base import Preference
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.results.record import Unit

_LABELS = ("preference", "plan", "measure")
_UNITS: dict[str, Unit] = {
    **workforce.UNITS,
    **dict.fromkeys(
        ("mean", "sd", "certainty_equivalent", "gap", "p05", "median", "p95"), "measure"
    ),
    **dict.fromkeys(("average_mean", "average_certainty_equivalent"), "measure"),
    **dict.fromkeys(("best_for", "too_close"), "count"),
    "member_contribution_rate": "rate",
}


def compare_census(
    footing: ComparedPlans,
    census: Census,
    assumptions: Assumptions,
    preferences: Mapping[str, Preference],
    engine: Engine,
) -> Result:
    """Score every plan for every member, and count the members for whom each is best."""
    scored, added = footing.basis.restate(footing.plans, [*footing.plans], assumptions)
    request = Request(
        groups=tuple((Payout(name),) for name in scored.values()),
        plans={**footing.plans, **added},
        assumptions=assumptions,
        preferences=preferences or {"mean": risk_neutral()},
        engine=engine,
    )
    return workforce.run_census(Comparison(workforce.for_census(request), footing, scored), census)


@dataclass(frozen=True)
class Comparison:
    """The comparison, as a job for any chunk of members."""

    request: Request
    footing: ComparedPlans
    scored: Mapping[str, str]  # for each plan, the name of the plan that stands for it

    @property
    def pays_out_today(self) -> bool:
        """Whether every preference can score a member who retires today."""
        return all(isinstance(each, Lifetime) for each in self.request.preferences.values())

    def questions(self, appraisal: Appraisal) -> dict[str, Figure]:
        """Work out each member's figures for every plan."""
        figures: dict[str, Figure] = {}
        for plan in self.scored:
            payoff = appraisal.payoffs[Payout(self.scored[plan])]
            score = payoff.score(appraisal.preference)
            own = {"mean": payoff.mean, "sd": payoff.sd, "certainty_equivalent": score}
            figures |= {f"{plan}/{name}": each for name, each in (own | payoff.tails(None)).items()}
        scores = [figures[f"{plan}/certainty_equivalent"] for plan in self.scored]
        best = highest(scores)
        return figures | {
            f"{plan}/gap": best - score for plan, score in zip(self.scored, scores, strict=True)
        }

    def blocks(self, members: Members, answers: Answers) -> list[Block]:
        """Give the rows of each preference and plan."""
        self.footing.note(members)
        note_loose_balances(self.request, members)
        note = CategoryColumn.first_true({workforce.RETIRED: ~workforce.is_valued(self, members)})
        return [block for each in answers.columns.items() for block in self._blocks(*each, note)]

    def _blocks(self, preference: str, numbers: Columns, note: CategoryColumn) -> Iterator[Block]:
        measure = self.request.preferences[preference].measure
        by_plan = {plan: workforce.of_plan(numbers, plan) for plan in self.scored}
        too_close = np.sum([_may_be_best(own) for own in by_plan.values()], axis=0) > 1
        for plan, own in by_plan.items():
            terms = {
                "best_for": _may_be_best(own) & ~too_close,
                "too_close": too_close,
                **workforce.summed(
                    own, average_mean="mean", average_certainty_equivalent="certainty_equivalent"
                ),
            }
            labels = {"preference": preference, "plan": plan, "measure": measure}
            yield Block(labels, own, {"note": note}, terms)

    def result(self, found: ChunkResult) -> Result:
        """Report on a whole census."""
        tables = workforce.total_tables(found, _LABELS)
        totals = tables["totals"]
        summary = workforce.head_counts(found, totals)
        rates = {plan: member_rate(self.footing.plans, plan) for plan in self.scored}
        totals["member_contribution_rate"] = totals["plan"].map(rates)
        sentences = [
            _sentence(str(preference), rows.to_dict("records"))
            for preference, rows in totals.groupby("preference", sort=False)
        ]
        return Result(
            conclusion=" ".join(
                [*sentences, *risk_caveat(self.request), *self.footing.sentences(found.notes)]
            ),
            summary=summary,
            tables={**tables, "members": found.rows.table()},
            units=_UNITS,
            method=", ".join(found.methods),
            notes=tuple(workforce.census_notes(found, summary)),
        )


def _may_be_best(own: Columns) -> NDArray[np.bool_]:
    """Flag the members for whom a plan is within twice its error of the best."""
    doubt = 2 * own.get("gap_error", 0.0) + 1e-12 * np.abs(own["certainty_equivalent"])
    return own["gap"] <= doubt


def _sentence(preference: str, rows: list[Any]) -> str:
    first, *others = sorted(rows, key=lambda row: -row["best_for"])
    opening, members = capital(under([preference])), f"{first['valued']:,.0f} members"
    if not first["best_for"]:
        return f"{opening}, no plan is clearly best for any of the {members}."
    counts = [f"{first['plan']} is best for {first['best_for']:,.0f} of {members}"]
    counts += [f"{row['plan']} for {row['best_for']:,.0f}" for row in others if row["best_for"]]
    close = f"; for {first['too_close']:,.0f} it is too close to call" * bool(first["too_close"])
    sentence = f"{opening}, {listed(counts)}{close}."
    if never := [row["plan"] for row in others if not row["best_for"]]:
        clearly = "clearly " * bool(close)
        sentence += f" Nobody {clearly}does best in {' or '.join(never)}."
    return sentence
