"""The result of a plan change, for a census or for one member."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pensionsim.analyses.common.accrual import break_even_ages, by_age_table, staying_means
from pensionsim.analyses.common.caveats import risk_caveat, take_home_caveat, what_members_pay
from pensionsim.analyses.common.score_curves import frontier_rows
from pensionsim.analyses.plan_change import sentences
from pensionsim.analyses.plan_change.changes import EXTRA, PROPOSED
from pensionsim.analyses.plan_change.employer import cash_tables, with_shares
from pensionsim.analyses.plan_change.job import PlanChange
from pensionsim.base.notes import Note
from pensionsim.base.schedule import Schedule
from pensionsim.base.wording import listed
from pensionsim.engines.resolve.like_with_like import ComparisonBasis
from pensionsim.framework import workforce
from pensionsim.framework.result import Result
from pensionsim.framework.workforce import ChunkResult
from pensionsim.inputs.member import Member, Members
from pensionsim.inputs.plans import Plan
from pensionsim.results.record import Unit, table

if TYPE_CHECKING:
    import pandas as pd

_LABELS = ("preference", "measure")
_IN_SUMMARY = ("winners", "losers", "stayers", "total_", "employer_", "net_saving")
_SCORES = (
    *("mean", "sd", "certainty_equivalent", "p05", "median", "p95", "mean_if_staying"),
    *("average_mean", "average_certainty_equivalent", "accrued"),
)
_MONEY = (
    *("makeup", "bond_makeup", "peak_makeup", "value_before"),
    *("total_makeup", "total_bond_makeup", "total_bond_gain"),
    *("employer_cost_before", "employer_cost_after", "employer_saving", "net_saving"),
    *("cost_over_proposed", "cash_before", "cash_after", "cash_saving"),
)
_RATES = (
    *("chance_below_target_before", "chance_below_target_after", "makeup_share"),
    *("employer_cost_share_before", "employer_cost_share_after", "extra_contribution_rate"),
)
_UNITS: dict[str, Unit] = {
    **workforce.UNITS,
    **{name + side: "measure" for name in _SCORES for side in ("", "_before", "_after")},
    **dict.fromkeys(("gain", "average_gain", "mean_made_whole", "sd_made_whole"), "measure"),
    "peak_certainty_equivalent": "measure",
    **dict.fromkeys(_MONEY, "money"),
    **dict.fromkeys(_RATES, "rate"),
    **dict.fromkeys(("winners", "losers", "stayers", "losers_without_makeup"), "count"),
    "too_close": "count",
    **dict.fromkeys(("break_even_age", "traditional_break_even_age", "year"), "years"),
}


@dataclass(frozen=True, kw_only=True)
class ReportedChange(PlanChange):
    """The job, with what its report needs to know of the inputs as they were given."""

    plans: Mapping[str, Plan]
    between: tuple[str, str]
    basis: ComparisonBasis
    solved: tuple[str, ...]  # the transitions whose extra contributions met a goal

    def result(self, found: ChunkResult) -> Result:
        """Report on a whole census."""
        tables = self._total_tables(found)
        totals, bands = tables["totals"], tables["age_bands"]
        summary = workforce.head_counts(found, totals) | self._summary(totals)
        first, *rest = totals.to_dict("records")
        bands = bands[bands["preference"] == first["preference"]]
        conclusion = [
            sentences.census_sentence(first),
            *sentences.burden_sentence(bands.to_dict("records")),
            *self._terms_sentences(tables, is_census=True),
            *map(sentences.census_sentence, rest),
        ]
        return Result(
            conclusion=" ".join(conclusion),
            summary=summary,
            tables={**tables, **cash_tables(found), "members": found.rows.table()},
            units=_UNITS,
            method=", ".join(found.methods),
            notes=(*workforce.census_notes(found, summary), *self._notes(totals)),
        )

    def _total_tables(self, found: ChunkResult) -> dict[str, pd.DataFrame]:
        """Give the sums of the proposed terms, and a table that sets the others beside them."""
        tables = workforce.total_tables(found, _LABELS)
        totals = tables["totals"]
        others = [name for name in found.totals.names if "/" in name]
        tables = {name: with_shares(rows.drop(columns=others)) for name, rows in tables.items()}
        if others:
            tables["transitions"] = table(list(self._transition_rows(totals)))
        if self.solved:
            tables["extra_contributions"] = table(list(self._solved_rows()))
        return tables

    def _transition_rows(self, totals: pd.DataFrame) -> Iterator[dict[str, Any]]:
        for row in totals.to_dict("records"):
            whole: Any = row
            for name in self.changes:
                own: Any = workforce.of_plan(whole, "" if name == PROPOSED else name)
                kept = ["winners", "losers", "stayers", "losers_without_makeup", "total_makeup"]
                cells = {"preference": row["preference"], "transition": name}
                if "employer_saving" in own:
                    kept += ["employer_cost_after", "employer_saving", "net_saving"]
                    cells["cost_over_proposed"] = row["employer_saving"] - own["employer_saving"]
                    share = own["employer_cost_after"] / (row["pay_value"] or float("nan"))
                    cells["employer_cost_share_after"] = share
                errors = [each for name in kept if (each := f"{name}_error") in own]
                yield cells | {each: own.get(each, 0.0) for each in (*kept, *errors)}

    def _solved_rate(self, name: str) -> float | Schedule:
        rate = self.changes[name].terms.extra_contributions
        assert isinstance(rate, float | Schedule)
        return rate

    def _solved_rows(self) -> Iterator[dict[str, Any]]:
        for name in self.solved:
            rate = self._solved_rate(name)
            for age, share in rate.points if isinstance(rate, Schedule) else [(0.0, rate)]:
                yield {"transition": name, "age_from": age, "extra_contribution_rate": share}

    def _summary(self, totals: pd.DataFrame) -> dict[str, Any]:
        summary: dict[str, Any] = {
            str(name): workforce.plain(number)
            for name, number in totals.iloc[0].items()
            if str(name).startswith(_IN_SUMMARY)
        }
        if PROPOSED in self.solved and isinstance(rate := self._solved_rate(PROPOSED), float):
            summary["extra_contribution_rate"] = rate
        return summary

    def _terms_sentences(
        self, tables: Mapping[str, pd.DataFrame], *, is_census: bool
    ) -> Iterator[str]:
        """Give the rest of the conclusion under the first preference."""
        if PROPOSED in self.solved:
            rate = sentences.rate_words(self._solved_rate(PROPOSED))
            yield f"That is with the extra contributions that meet the goal: {rate}."
        yield from risk_caveat(self.request)
        first = tables["totals"].to_dict("records")[0]
        yield from sentences.employer_sentence(first, is_census=is_census)
        if caveat := take_home_caveat(self.plans, self.between, self.basis):
            yield caveat.fact
        if "transitions" in tables:
            rows = tables["transitions"].to_dict("records")[: len(self.changes)]
            yield from sentences.transition_sentence(rows, is_census=is_census)

    def _notes(self, totals: pd.DataFrame) -> Iterator[Note]:
        """Say which conventions bear on the make-up and the costs."""
        held = "a bond" if self.makeup.invest is None else "cash"
        if funds := list(self.makeup.invest or ()):
            held = f"the {listed(funds)} fund{'s' * (len(funds) > 1)}"
        paid = "at the next birthday" if self.makeup.waits else "today"
        yield Note(f"The make-up is paid {paid} and held in {held}.")
        if self.request.assumptions.rates is None:
            yield Note(
                "There is no bond make-up and no employer's cost, because no interest rate is "
                "assumed."
            )
        elif "employer_saving" not in totals:
            yield Note(
                "The employer's cost is left out, because only simulation gives it here.",
                'Set engine.method to "auto" for it.',
            )
        else:
            yield Note(
                "The employer's cost is discounted at the assumed interest rates, with no credit "
                "for returns on a pension fund. It covers today's members until they leave, and "
                "no new hires, expenses or existing deficit."
            )
        if self.request.assumptions.funds and (totals.get("net_saving", np.zeros(1)) > 0).any():
            yield Note(
                "A saving that is left after make-ups is not free money. Members are credited with "
                "the funds' expected returns, above the interest rate, for bearing their risk, "
                "and may value a benefit at less than it costs."
            )
        if "employer_saving_error" in totals:
            yield Note("The employer's cost is simulated.", topic="method")

    def for_member(self, member: Member) -> Result:
        """Report on one member, for whom the plans have been resolved."""
        found = workforce.value_chunk(self, Members.of(member))
        tables = self._total_tables(found)
        totals, rows = tables["totals"], found.rows.without("weight").table()
        career = self.request.assumptions.career
        if career and career.withdrawal:
            rows = rows.assign(**self._means_if_staying(member, rows))
        first, *rest = records = rows.to_dict("records")
        conclusion = [
            sentences.member_sentence(first),
            *self._terms_sentences(tables, is_census=False),
            *map(sentences.member_sentence, rest),
        ]
        summary: dict[str, Any] = {"members": 1} | ({"paths": found.paths} if found.paths else {})
        summary |= self._summary(totals)
        notes = [*workforce.method_notes(found.methods), *self._notes(totals)]
        tables = {"members": rows} | {
            name: tables[name] for name in ("transitions", "extra_contributions") if name in tables
        }
        if curves := [point for row in records for point in self._frontiers(member, row)]:
            tables["frontier"] = table(curves)
        by_age = by_age_table(self.request, member, self.between)
        if by_age is not None:
            tables["by_age"] = by_age
            summary |= break_even_ages(by_age)
        return Result(
            conclusion=" ".join(conclusion),
            summary=summary,
            tables=tables | cash_tables(found),
            units=_UNITS,
            method=", ".join(found.methods),
            notes=(*notes, *self._by_age_notes(summary)),
        )

    def _means_if_staying(self, member: Member, rows: pd.DataFrame) -> dict[str, Any]:
        """Give the means before and after of a member who does not withdraw."""
        change = self.changes[PROPOSED]
        payouts = {"before": self.old, "after": change.scored}
        means = staying_means(
            self.request, member, payouts | {"extra": EXTRA} if change.has_extra else payouts
        )
        changes_plan = (~rows["note"].astype(str).str.startswith("stays")).to_numpy()
        for suffix in ("", "_error") if "before_error" in means else ("",):
            extra = means.pop(f"extra{suffix}", 0.0) * change.extra_rates(Members.of(member))
            after = (means[f"after{suffix}"] + extra) * changes_plan
            means[f"after{suffix}"] = after + means[f"before{suffix}"] * ~changes_plan
        return {f"mean_if_staying_{side}": mean for side, mean in means.items()}

    def _frontiers(self, member: Member, row: Mapping[Any, Any]) -> Iterator[dict[str, Any]]:
        spreads = [row["sd_before"], row["sd_after"], row["sd_made_whole"]]
        for plan, side in zip(self.between, ("before", "after"), strict=True):
            score = row[f"certainty_equivalent_{side}"]
            for point in frontier_rows(self.request, member, row["preference"], score, spreads):
                yield {"plan": plan} | point

    def _by_age_notes(self, summary: Mapping[str, Any]) -> Iterator[Note]:
        if "break_even_age" not in summary:
            yield Note("Accrual by age is shown only for simple plans that are based on pay.")
            return
        if None in (summary["break_even_age"], summary["traditional_break_even_age"]):
            yield Note(
                "For someone in each plan since hire, there is no break-even age where the same "
                "plan is ahead at every age."
            )
        if what_members_pay(self.plans, self.between):
            yield Note("Accrual by age is of each plan as it stands, whatever the member pays.")
