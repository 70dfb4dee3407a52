"""The accrual or contribution rate that reaches a target pension, once risk is counted."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np

from pensionsim.analyses.common.caveats import (
    ComparedPlans,
    member_rate,
    note_loose_balances,
    risk_caveat,
    savings_caveat,
)
from pensionsim.analyses.common.designs import Design, designs_of, normal_cost, stated_plans
from pensionsim.analyses.common.score_curves import frontier_rows, rate_curve
from pensionsim.base.errors import InputError
from pensionsim.base.fields import Number, Rate, check
from pensionsim.base.forms import accepts
from pensionsim.base.notes import Note
from pensionsim.base.values import Named
from pensionsim.base.wording import listed, under
from pensionsim.engines.dispatch.benefit_distributions import Figure, highest, risk_neutral
from pensionsim.engines.dispatch.many_members import Answers, Appraisal, Columns, appraise
from pensionsim.engines.resolve.like_with_like import ComparisonBasis
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.framework import workforce
from pensionsim.framework.definition import analysis
from pensionsim.framework.result import Result
from pensionsim.framework.workforce import Block, CategoryColumn, ChunkResult
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.pay import ProductivityPay
from pensionsim.inputs.benefit_requests import Request
from pensionsim.inputs.census import Census
from pensionsim.inputs.engine import DEFAULT_ENGINE, Engine
from pensionsim.inputs.member import Member, Members
from pensionsim.inputs.plans import Plans, plan_named
from pensionsim.inputs.plans.accounts import Timing
from pensionsim.inputs.preferences import Preferences
from pensionsim.inputs.study import Study
from pensionsim.results.record import Unit, table

_LABELS = ("preference", "plan", "rate_of", "measure")
_RATES = (
    *("rate", "traditional_rate", "upper_rate", "peak_rate", "stated_rate", "chance_below_target"),
    *("average_rate", "average_traditional_rate", "cost", "traditional_cost"),
    "member_contribution_rate",
)
_SCORES = (
    *("target", "mean", "sd", "certainty_equivalent", "p05", "median", "p95", "traditional_sd"),
    *(f"{when}_certainty_equivalent" for when in ("traditional", "peak", "stated")),
)
_UNITS: dict[str, Unit] = {
    **workforce.UNITS,
    **dict.fromkeys(_RATES, "rate"),
    **dict.fromkeys(_SCORES, "measure"),
    **dict.fromkeys(("on_target", "solved", "unattainable"), "count"),
}


_TARGET_RATIO = Number(0, 2, exclude=(0,), percent=True)


@accepts(_TARGET_RATIO, str)
def _ratio_or_plan(given: object) -> float | str:
    if isinstance(given, str) and not given.strip().endswith("%"):
        return given
    return _TARGET_RATIO(given)


@analysis
def adequacy(
    plans: Plans,
    *,
    target: Annotated[float | str, check(_ratio_or_plan)],
    member: Member | None = None,
    census: Census | None = None,
    assumptions: Assumptions,
    preferences: Preferences = Named(),  # noqa: B008 (immutable)
    valuation_rate: Rate | None = None,
    cost_timing: Literal["year_end", "year_start"] = "year_end",
    equal_take_home: bool = False,
    future_service_only: bool = False,
    engine: Engine = DEFAULT_ENGINE,
) -> Result:
    """Find the rate at which each plan reaches a target, on average and once risk is counted.

    Parameters
    ----------
    plans : dict of plans
        The unknown is each plan's `accrual_rate` or `contribution_rate`. A plan that states its
        rate is also scored as it stands.
    target : float or str
        A replacement ratio, or the name of a plan that states its rate, to be matched.
    member : Member, optional
    census : Census, optional
        Give one of the two.
    assumptions : Assumptions
    preferences : dict of preferences, optional
        Without any, the expected replacement ratio decides.
    valuation_rate : float, optional
        The annual effective interest rate for a DB plan's entry-age-normal cost, for one member.
    cost_timing : {"year_end", "year_start"}, default "year_end"
        When in each year that cost is paid.
    equal_take_home, future_service_only : bool, default False
        Put the plans on a level, as in `compare`.
    engine : Engine, optional

    Returns
    -------
    Result
        For one member, with the tables `adequacy`, `rate_curve` and `frontier`. For a census,
        with `totals`, `groups`, `age_bands`, `age_and_service` and `members`.

    References
    ----------
    Rosenblum (2003), on the attained-age utility value of a retirement plan.

    Examples
    --------
    The accrual rate that gives half of final pay after 40 years:

    >>> import pensionsim as ps
    >>> result = ps.adequacy(
    ...     {"db": ps.FinalSalary()},
    ...     target=0.5,
    ...     member=ps.Member(age=25, retirement_age=65, salary=40_000),
    ...     assumptions=ps.Assumptions(annuity=ps.Annuity(factor=15)),
    ... )
    >>> result.conclusion.partition(". ")[0]
    'To reach 50% of final pay under the mean preference, db needs an accrual of 1.25% a year'
    """
    workforce.member_or_census(member, census)
    if isinstance(assumptions.pay, ProductivityPay):
        problem = (
            "under productivity pay a richer plan lowers the pay that the target is a share of"
        )
        raise InputError(f"{problem}; give pay a growth or a drift", "pay.kind")
    stated = stated_plans(plans)
    if isinstance(target, str):
        plan_named(plans, target, "adequacy.target")
        if target not in stated:
            raise InputError(
                f"plan {target!r} must state its rate to be a target", "adequacy.target"
            )
    if member is not None and stated:
        saver = member.replace(balance_plan=None)  # whose plan may have no rate yet
        stated = resolve(Study(member=saver, assumptions=assumptions, plans=stated)).plans
    footing = ComparedPlans(plans, ComparisonBasis(equal_take_home, future_service_only))
    designs, derived = designs_of({**plans, **stated}, assumptions, footing.basis)
    request = Request(
        groups=tuple(group for design in designs for group in design.groups),
        plans={**stated, **derived},
        assumptions=assumptions,
        preferences=preferences or {"mean": risk_neutral("replacement_ratio")},
        engine=engine,
    )
    if census is not None:
        if valuation_rate is not None:
            problem = "the entry-age-normal cost is for one member; leave it out with a census"
            raise InputError(problem, "adequacy.valuation_rate")
        return workforce.run_census(
            Adequacy(workforce.for_census(request), designs, target, footing), census
        )
    assert member is not None
    resolved = resolve(Study(member=member, assumptions=assumptions, plans=request.plans)).plans
    job = Adequacy(replace(request, plans=resolved), designs, target, footing)
    return _for_member(job, member, valuation_rate, cost_timing)


@dataclass(frozen=True)
class Adequacy:
    """The search for adequate rates, as a job for any chunk of members."""

    request: Request
    designs: tuple[Design, ...]
    target: float | str
    footing: ComparedPlans

    def questions(self, appraisal: Appraisal) -> dict[str, Figure]:
        """Work out each member's figures for every plan."""
        if isinstance(self.target, str):
            (stated,) = (each.stated for each in self.designs if each.name == self.target)
            assert stated is not None
            matched = appraisal.payoffs[stated]
            expected, wanted = matched.mean, matched.score(appraisal.preference)
        else:
            expected = wanted = appraisal.level_of(self.target)
        return {
            f"{design.name}/{name}": figure
            for design in self.designs
            for name, figure in _figures(appraisal, design, expected, wanted)
        }

    def blocks(self, members: Members, answers: Answers) -> list[Block]:
        """Give the rows of each preference and plan."""
        self.footing.note(members)
        note_loose_balances(self.request, members)
        return [
            self._block(members, preference, design, workforce.of_plan(numbers, design.name))
            for preference, numbers in answers.columns.items()
            for design in self.designs
        ]

    def _block(self, members: Members, preference: str, design: Design, numbers: Columns) -> Block:
        blank, is_retired = np.full(len(members), np.nan), workforce.is_retired(members)
        rate, peak = numbers.get("rate", blank), numbers.get("peak_rate", blank)
        has_rate = np.full(len(members), design.unit is not None)
        if design.stated_rate is not None:
            numbers = numbers | {"stated_rate": np.full(len(members), design.stated_rate)}
        note = {
            workforce.RETIRED: is_retired,
            "the plan has no rate of its own to solve for": ~has_rate,
            "no rate reaches the target; the peak comes nearest": np.isnan(rate) & ~np.isnan(peak),
            "no rate reaches the target": np.isnan(rate),
            "past the peak: a lower rate would score higher": numbers.get("stated_rate", blank)
            > peak,
            "the target is met without it": rate == 0,
        }
        score = numbers.get("stated_certainty_equivalent", blank)
        terms = {
            "on_target": score >= numbers["target"] - 1e-9 * np.abs(numbers["target"]),
            "unattainable": np.isnan(rate) & has_rate & ~is_retired,
            "solved": ~np.isnan(rate),
            **workforce.summed(
                {"rate": blank, "traditional_rate": blank} | numbers,
                ~np.isnan(rate),
                average_rate="rate",
                average_traditional_rate="traditional_rate",
            ),
        }
        measure = self.request.preferences[preference].measure
        labels = dict(zip(_LABELS, (preference, design.name, design.rate_of, measure), strict=True))
        return Block(labels, numbers, {"note": CategoryColumn.first_true(note)}, terms)

    def result(self, found: ChunkResult) -> Result:
        """Report on a whole census."""
        tables = workforce.total_tables(found, _LABELS, over="solved")
        stated = [design.name for design in self.designs if design.stated]
        for rows in tables.values():
            rows["on_target"] = rows["on_target"].where(rows["plan"].isin(stated))
        totals = tables["totals"]
        totals["member_contribution_rate"] = self.member_rates(totals["plan"])
        summary = workforce.head_counts(found, totals)
        return Result(
            conclusion=self.conclusion(
                totals.to_dict("records"), _census_clause, "; ".join, found.notes
            ),
            summary=summary,
            tables={**tables, "members": found.rows.table()},
            units=_UNITS,
            method=", ".join(found.methods),
            notes=tuple(workforce.census_notes(found, summary)),
        )

    def member_rates(self, plans: Iterable[str], age: float = 0.0) -> list[float]:
        """Give the share of pay that each of some plans asks of the member."""
        return [member_rate(self.footing.plans, name, age) for name in plans]

    def conclusion(
        self,
        rows: list[Any],
        clause: Callable[[Mapping[str, Any]], str],
        join: Callable[[list[str]], str],
        notes: Collection[Note],
    ) -> str:
        """Join a clause for each plan into a sentence for each preference."""
        target = self.target
        aim = (
            f"match {target}"
            if isinstance(target, str)
            else f"reach {100 * target:g}% of final pay"
        )
        sentences = [
            f"To {aim} {under([preference])}, "
            f"{join([clause(row) for row in rows if row['preference'] == preference])}."
            for preference in self.request.preferences
        ]
        return " ".join([*sentences, *risk_caveat(self.request), *self.footing.sentences(notes)])


def _figures(
    appraisal: Appraisal, design: Design, expected: Figure, wanted: Figure
) -> Iterator[tuple[str, Figure]]:
    payoffs, preference, zero = appraisal.payoffs, appraisal.preference, appraisal.figure(0.0)
    yield "target", wanted
    if design.unit is not None:
        base, unit = payoffs[design.base], payoffs[design.unit]
        traditional = highest([base.top_up(unit, risk_neutral(), expected).lower, zero])
        solution = base.top_up(unit, preference, wanted)
        rate = highest([solution.lower, zero])
        adequate, on_average = base.plus(unit, rate), base.plus(unit, traditional)
        yield from {
            "traditional_rate": traditional,
            "rate": rate,
            "mean": adequate.mean,
            "sd": adequate.sd,
            **adequate.tails(wanted),
            "traditional_sd": on_average.sd,
            "traditional_certainty_equivalent": on_average.score(preference),
            "upper_rate": solution.upper,
            "peak_rate": solution.peak,
            "peak_certainty_equivalent": solution.peak_score,
        }.items()
    if design.stated is not None:
        yield "stated_certainty_equivalent", payoffs[design.stated].score(preference)


def _for_member(
    job: Adequacy, member: Member, valuation_rate: float | None, cost_timing: Timing
) -> Result:
    request, members = job.request, Members.of(member)
    answers = appraise(request, members, job.questions)
    blocks = job.blocks(members, answers)
    notes = list(workforce.method_notes(answers.methods))
    for place, design in enumerate(job.designs):
        cost = normal_cost(request, member, design, valuation_rate, cost_timing, job.footing.basis)
        if cost is not None:
            for block in blocks[place :: len(job.designs)]:
                block.numbers.update(cost.columns(block.numbers))
        elif design.unit is not None:
            fact = (
                f"The accrual of {design.name} is not costed, so it cannot be set beside a "
                "contribution rate."
            )
            notes.append(Note(fact, "Set adequacy.valuation_rate for its entry-age cost."))
    rows = workforce.rows_of(blocks, {}).table()
    rows.insert(
        len(rows.columns) - 1,
        "member_contribution_rate",
        job.member_rates(rows["plan"], member.age),
    )
    records: list[Any] = rows.to_dict("records")
    frontier = [
        point
        for name, numbers in answers.columns.items()
        for point in frontier_rows(
            request,
            member,
            name,
            float(numbers[f"{job.designs[0].name}/target"][0]),
            [float(sd[0]) for key, sd in numbers.items() if key.endswith("sd")],
        )
    ]
    conclusion = job.conclusion(records, _member_clause, listed, job.footing.note(members))
    tables = {
        "adequacy": rows,
        "rate_curve": table(rate_curve(request, members, job.designs, records)),
        "frontier": table(frontier),
    }
    return Result(
        conclusion=" ".join([conclusion, *savings_caveat(member)]),
        summary={"paths": answers.paths} if answers.paths else {},
        tables={name: each for name, each in tables.items() if len(each)},
        units=_UNITS,
        method=", ".join(answers.methods),
        notes=tuple(notes),
    )


def _rate_words(row: Mapping[str, Any], name: str) -> str:
    if row["rate_of"] == "accrual":
        return f"an accrual of {row[name]:.2%} a year"
    beyond = " beyond the member's own and any match" * bool(row["member_contribution_rate"])
    return f"contributions of {row[name]:.2%} of pay{beyond}"


def _member_clause(row: Mapping[str, Any]) -> str:
    if np.isnan(row.get("traditional_rate", np.nan)):
        is_enough = row.get("stated_certainty_equivalent", np.nan) >= row["target"]
        return f"{row['plan']} {'is enough' if is_enough else 'falls short'}"
    if np.isnan(row["rate"]):
        return f"no rate is enough for {row['plan']}"
    rate, traditional = (f"{row[name]:.2%}" for name in ("rate", "traditional_rate"))
    asides = [f"{traditional} ignoring risk"] * (rate != traditional)
    if not np.isnan(cost := row.get("cost", np.nan)) and f"{cost:.2%}" != rate:
        asides.insert(0, f"costing {cost:.1%} of pay")
    aside = f" ({'; '.join(asides)})" * bool(asides)
    return f"{row['plan']} needs {_rate_words(row, 'rate')}{aside}"


def _census_clause(row: Mapping[str, Any]) -> str:
    facts = []
    if not np.isnan(row["average_rate"]):
        facts.append(f"needs {_rate_words(row, 'average_rate')} on average")
    if row["unattainable"]:
        facts.append(f"cannot get {row['unattainable']:,.0f} members there")
    if not np.isnan(row["on_target"]):
        facts.append(f"as stated is enough for {row['on_target']:,.0f} of {row['valued']:,.0f}")
    return f"{row['plan']} {listed(facts) or 'has no member to value'}"
