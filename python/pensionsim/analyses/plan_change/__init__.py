"""Who wins and who loses when one plan replaces another, and what makes each loser whole."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np

from pensionsim.analyses.common.accrual import break_even_ages, by_age_table, staying_means
from pensionsim.analyses.common.score_curves import frontier_rows
from pensionsim.base.errors import InputError
from pensionsim.base.fields import Number, check
from pensionsim.base.notes import Note
from pensionsim.base.values import Named
from pensionsim.base.wording import capital, listed, money, under
from pensionsim.engines.dispatch.benefit_distributions import Figure, risk_neutral
from pensionsim.engines.dispatch.many_members import Answers, Appraisal, Columns
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.engines.selection.dispatcher import require_simulation
from pensionsim.framework import workforce
from pensionsim.framework.definition import analysis
from pensionsim.framework.result import Result
from pensionsim.framework.workforce import Block, CategoryColumn, ChunkResult
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.funds import fund_named
from pensionsim.inputs.benefit_requests import Deposit, Payout, Request
from pensionsim.inputs.census import Census
from pensionsim.inputs.engine import DEFAULT_ENGINE, Engine
from pensionsim.inputs.member import Member, Members
from pensionsim.inputs.plans import Plan, Plans, plan_named
from pensionsim.inputs.plans.accounts import DefinedContribution
from pensionsim.inputs.preferences import Preferences
from pensionsim.inputs.study import Study
from pensionsim.results.record import Unit, table

_BOND = Deposit()
_LABELS = ("preference", "measure")
_NO_MAKEUP = "no make-up is enough: past its peak, more adds more risk than it is worth"
_NO_AMOUNT = "no make-up brings the two scores together"
_SCORES = (
    *("mean", "sd", "certainty_equivalent", "p05", "median", "p95", "mean_if_staying"),
    *("average_mean", "average_certainty_equivalent", "accrued"),
)
_MONEY = (
    *("makeup", "bond_makeup", "peak_makeup", "value_before"),
    *("total_makeup", "total_bond_makeup", "total_bond_gain"),
)
_UNITS: dict[str, Unit] = {
    **workforce.UNITS,
    **{name + side: "measure" for name in _SCORES for side in ("", "_before", "_after")},
    **dict.fromkeys(("gain", "average_gain", "mean_made_whole", "sd_made_whole"), "measure"),
    "peak_certainty_equivalent": "measure",
    **dict.fromkeys(_MONEY, "money"),
    **dict.fromkeys(("chance_below_target_before", "chance_below_target_after"), "rate"),
    "makeup_share": "rate",
    **dict.fromkeys(("winners", "losers", "losers_without_makeup"), "count"),
    **dict.fromkeys(("break_even_age", "traditional_break_even_age"), "years"),
}


@analysis
def plan_change(
    plans: Plans,
    *,
    before: str,
    after: str,
    member: Member | None = None,
    census: Census | None = None,
    assumptions: Assumptions,
    preferences: Preferences = Named(),  # noqa: B008 (immutable)
    makeup_timing: Literal["now", "year_end"] = "now",
    makeup_fund: str | None = None,
    target: Annotated[float, check(Number(0, 2, percent=True))] | None = None,
    engine: Engine = DEFAULT_ENGINE,
) -> Result:
    """Find who loses when one plan is frozen today and another starts, and what would make it up.

    Parameters
    ----------
    plans : dict of plans
    before, after : str
        The old plan and the new. A pension for past service is frozen on today's pay.
    member : Member, optional
    census : Census, optional
        Give one of the two.
    assumptions : Assumptions
    preferences : dict of preferences, optional
        Without any, the expected replacement ratio decides. The summary is for the first.
    makeup_timing : {"now", "year_end"}, default "now"
        "year_end" pays the make-up at the next birthday.
    makeup_fund : str, optional
        By default the new plan's investments, after its fee, or a bond if it has none.
    target : float, optional
        A replacement ratio. The chance of missing it is found by simulation.
    engine : Engine, optional

    Returns
    -------
    Result
        With the table `members`. For a census it also has `totals`, `groups`, `age_bands` and
        `age_and_service`; for one member, `by_age` and `frontier`.

    References
    ----------
    Rosenblum (2003), on the attained-age utility value of a retirement plan.
    """
    workforce.member_or_census(member, census)
    plan_named(plans, before, "plan_change.before")
    new_plan = plan_named(plans, after, "plan_change.after")
    if after == before:
        raise InputError(f"must differ from before, got {after!r} for both", "plan_change.after")
    if target is not None:
        reason = "the chance of missing it needs simulation"
        require_simulation(engine, "a target", reason, "plan_change.target")

    makeup = _makeup(new_plan, assumptions, makeup_fund, makeup_timing == "year_end")
    old, new = Payout(before), Payout(after, frozen=before)
    request = Request(
        groups=((old,), (new, makeup, *([_BOND] if assumptions.rates else []))),
        plans=plans,
        assumptions=assumptions,
        preferences=preferences or {"mean": risk_neutral("replacement_ratio")},
        engine=engine if target is None else engine.replace(method="simulation"),
    )
    job = PlanChange(request, old, new, makeup, target)
    if census is not None:
        return workforce.run_census(replace(job, request=workforce.for_census(request)), census)
    assert member is not None
    resolved = resolve(Study(member=member, assumptions=assumptions, plans=plans)).plans
    job = replace(job, request=replace(request, plans=resolved), is_detailed=True)
    return _for_member(job, member, (before, after))


def _makeup(plan: Plan, assumptions: Assumptions, fund: str | None, waits: bool) -> Deposit:
    if fund is not None:
        fund_named(assumptions.funds, fund, "plan_change.makeup_fund")
        return Deposit(Named({fund: 1.0}), waits=waits)
    if isinstance(plan, DefinedContribution):
        return Deposit(plan.invest, plan.fee, waits)
    if assumptions.rates is None:
        problem = "is required, unless there are [rates]: the new plan has no investments"
        raise InputError(problem, "plan_change.makeup_fund")
    return Deposit(waits=waits)


@dataclass(frozen=True)
class PlanChange:
    """The change, as a job for any chunk of members."""

    request: Request
    old: Payout
    new: Payout
    makeup: Deposit
    target: float | None = None
    is_detailed: bool = False

    def questions(self, appraisal: Appraisal) -> dict[str, Figure]:
        """Work out each member's figures."""
        payoffs, preference = appraisal.payoffs, appraisal.preference
        level = None if self.target is None else appraisal.level_of(self.target)
        after, deposit = payoffs[self.new], payoffs[self.makeup]
        figures: dict[str, Figure] = {}
        for side, payoff in (("before", payoffs[self.old]), ("after", after)):
            own = {"mean": payoff.mean, "sd": payoff.sd}
            own |= {"certainty_equivalent": payoff.score(preference), **payoff.tails(level)}
            figures |= {f"{name}_{side}": figure for name, figure in own.items()}
        wanted = figures["certainty_equivalent_before"]
        solution = after.top_up(deposit, preference, wanted)
        figures["gain"] = figures["certainty_equivalent_after"] - wanted
        figures["makeup"] = solution.lower
        if _BOND in payoffs:
            figures["bond_makeup"] = after.top_up(payoffs[_BOND], preference, wanted).lower
            figures["value_before"] = wanted / payoffs[_BOND].mean
        figures["peak_makeup"] = solution.peak
        figures["peak_certainty_equivalent"] = solution.peak_score
        if self.is_detailed:
            made_whole = after.plus(deposit, solution.lower)
            figures |= {"mean_made_whole": made_whole.mean, "sd_made_whole": made_whole.sd}
        return figures

    def blocks(self, members: Members, answers: Answers) -> list[Block]:
        """Give the rows of each preference."""
        return [self._block(members, *each) for each in answers.columns.items()]

    def _block(self, members: Members, preference: str, numbers: Columns) -> Block:
        gain, has_none = numbers["gain"], np.isnan(numbers["makeup"])
        rounding = 1e-12 * np.abs(numbers["certainty_equivalent_before"])
        wins, loses = gain > rounding, gain < -rounding
        terms: dict[str, Any] = {
            "winners": wins,
            "losers": loses,
            "losers_without_makeup": loses & has_none,
            **workforce.summed(numbers, loses & ~has_none, total_makeup="makeup"),
            **workforce.summed(numbers, loses, total_bond_makeup="bond_makeup"),
            **workforce.summed(numbers, wins, total_bond_gain="bond_makeup"),
            **workforce.summed(
                numbers,
                average_certainty_equivalent_before="certainty_equivalent_before",
                average_certainty_equivalent_after="certainty_equivalent_after",
            ),
        }
        if "value_before" in numbers:
            terms["total_bond_gain"] *= -1
            value = np.where(numbers["value_before"] > 0, numbers["value_before"], np.nan)
            shares = workforce.summed(numbers, makeup_share="makeup")
            numbers = numbers | {name: makeup / value for name, makeup in shares.items()}
        words = {
            "verdict": CategoryColumn.first_true(
                {"winner": wins, "loser": loses, "same": ~np.isnan(gain)}
            ),
            "note": CategoryColumn.first_true(
                {
                    workforce.RETIRED: workforce.is_retired(members),
                    _NO_MAKEUP: has_none & ~np.isnan(numbers["peak_makeup"]),
                    _NO_AMOUNT: has_none,
                }
            ),
        }
        measure = self.request.preferences[preference].measure
        return Block({"preference": preference, "measure": measure}, numbers, words, terms)

    def result(self, found: ChunkResult) -> Result:
        """Report on a whole census."""
        tables = workforce.total_tables(found, _LABELS)
        totals = tables["totals"]
        summary = workforce.head_counts(found, totals) | {
            str(name): workforce.plain(number)
            for name, number in totals.iloc[0].items()
            if str(name).startswith(("winners", "losers", "total_"))
        }
        return Result(
            conclusion=" ".join(map(_census_sentence, totals.to_dict("records"))),
            summary=summary,
            tables={**tables, "members": found.rows},
            units=_UNITS,
            method=", ".join(found.methods),
            notes=(*workforce.census_notes(found, summary), *self.notes()),
        )

    def notes(self) -> Iterator[Note]:
        """Say which conventions bear on the make-up."""
        held = "a bond" if self.makeup.invest is None else "cash"
        if funds := list(self.makeup.invest or ()):
            held = f"the {listed(funds)} fund{'s' * (len(funds) > 1)}"
        paid = "at the next birthday" if self.makeup.waits else "today"
        yield Note(f"The make-up is paid {paid} and held in {held}.")
        if self.request.assumptions.rates is None:
            yield Note("There is no bond make-up, because no interest rate is assumed.")


def _for_member(job: PlanChange, member: Member, between: tuple[str, str]) -> Result:
    found = workforce.value_chunk(job, Members.of(member))
    request, result = job.request, job.result(found)
    rows = found.rows.drop(columns="weight")
    if request.assumptions.career and request.assumptions.career.withdrawal:
        staying = staying_means(request, member, {"before": job.old, "after": job.new})
        rows = rows.assign(**{f"mean_if_staying_{side}": mean for side, mean in staying.items()})
    records: list[Any] = rows.to_dict("records")
    curves = [
        {"plan": plan} | point
        for row in records
        for plan, side in zip(between, ("before", "after"), strict=True)
        for point in frontier_rows(
            request,
            member,
            row["preference"],
            row[f"certainty_equivalent_{side}"],
            [row["sd_before"], row["sd_after"], row["sd_made_whole"]],
        )
    ]
    tables = {"members": rows} | ({"frontier": table(curves)} if curves else {})
    summary = {
        name: total for name, total in result.summary.items() if name not in ("valued", "payroll")
    }
    notes = [*workforce.method_notes(found.methods), *job.notes()]
    by_age = by_age_table(request, member, between)
    if by_age is None:
        notes.append(Note("Accrual by age is shown only for simple plans that are based on pay."))
    else:
        tables["by_age"] = by_age
        summary |= (ages := break_even_ages(by_age))
        if None in ages.values():
            notes.append(
                Note(
                    "For someone in each plan since hire, there is no break-even age where the "
                    "same plan is ahead at every age."
                )
            )
    return replace(
        result,
        conclusion=" ".join(map(_member_sentence, records)),
        summary=summary,
        tables=tables,
        notes=tuple(notes),
    )


def _member_sentence(row: Mapping[str, Any]) -> str:
    before, after = (row[f"certainty_equivalent_{side}"] for side in ("before", "after"))
    forms = (".2%", ".4%") if row["measure"] == "replacement_ratio" else (",.0f", ",.4f")
    form = next((each for each in forms if format(before, each) != format(after, each)), None)
    opening = f"{capital(under([row['preference']]))}, the member"
    if row["verdict"] == "same":
        return f"{opening} neither wins nor loses."
    if form is None:
        return f"{opening} {'wins' if row['verdict'] == 'winner' else 'loses'} next to nothing."
    change = f"the certainty equivalent goes from {before:{form}} to {after:{form}}"
    change += " of final pay" * (row["measure"] == "replacement_ratio")
    if row["verdict"] == "winner":
        return f"{opening} wins: {change}."
    if np.isnan(row["makeup"]):
        return f"{opening} loses: {change}, and no make-up in these investments restores it."
    return f"{opening} loses: {change}. A make-up of {money(row['makeup'])} restores it."


def _census_sentence(row: Mapping[Any, Any]) -> str:
    sentence = (
        f"{capital(under([row['preference']]))}, {row['losers']:,.0f} of {row['valued']:,.0f} "
        f"members lose and {row['winners']:,.0f} win."
    )
    if row["losers"] > row["losers_without_makeup"]:
        sentence += f" Making losers whole costs {row['total_makeup']:,.0f}"
        share = row["total_makeup"] / row["payroll"]
        sentence += f", or {share:.1%} of a year's payroll."
    if row["losers_without_makeup"]:
        sentence += f" For {row['losers_without_makeup']:,.0f} no make-up is enough."
    return sentence
