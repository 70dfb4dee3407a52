"""One member's projection year by year, for whoever has to check it."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Annotated, Any

import numpy as np

from pensionsim.analyses.common.caveats import savings_caveat
from pensionsim.base.errors import InputError
from pensionsim.base.fields import Whole, check
from pensionsim.base.notes import Note, add_note
from pensionsim.base.wording import money
from pensionsim.engines.dispatch.one_member import PlanOutcomes
from pensionsim.engines.hedging.whole_plan import early_benefit_rule
from pensionsim.engines.selection.dispatcher import require_simulation
from pensionsim.engines.simulation.statements import Key, Lines, expected_lines, path_lines
from pensionsim.engines.valuation.cost_methods import PAY_TIMINGS
from pensionsim.engines.valuation.exit_statement import exit_lines
from pensionsim.engines.valuation.tiers import Tiers
from pensionsim.framework.definition import analysis
from pensionsim.framework.result import Result
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.engine import DEFAULT_ENGINE, Engine
from pensionsim.inputs.member import Member, Members
from pensionsim.inputs.plans import Plans
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit
from pensionsim.inputs.study import Study
from pensionsim.model.life.mortality import survival
from pensionsim.model.timeline import INSTANT, Period, periods_of
from pensionsim.numerics.estimate import Estimate, columns
from pensionsim.results.record import Unit, table

# Each year's flow is the rise in a running total of the statements.
_FLOWS = {
    "pay": "pay_to_date",
    "contributions": "contributions_to_date",
    "member_contributions": "own_to_date",
    "forfeited": "forfeited_to_date",
}
_MONEY = (
    *("salary", "pay", "contributions", "member_contributions", "credited", "forfeited"),
    *("balance", "accrued_pension"),
)
_TOTALS = ("benefit", "other_resources", "lump_sum", "compared", "difference")
_UNITS: dict[str, Unit] = {
    **dict.fromkeys((*_MONEY, *_TOTALS), "money"),
    **dict.fromkeys(("pension", "value"), "money"),
    **dict.fromkeys(("in_service", "survival", "chance"), "rate"),
    **dict.fromkeys(("age", "service", "length", "start_age"), "years"),
}


@analysis
def explain(
    plans: Plans,
    *,
    member: Member,
    assumptions: Assumptions,
    path: Annotated[int, check(Whole(0, 50_000_000))] | None = None,
    engine: Engine = DEFAULT_ENGINE,
) -> Result:
    """Project one member's pay, contributions, balance and pension, year by year.

    Parameters
    ----------
    plans : dict of plans
    member : Member
    assumptions : Assumptions
    path : int, optional
        Show this simulated path, counted from 0, instead of expected values.
    engine : Engine, optional

    Returns
    -------
    Result
        `projection` has a row for each plan and year, with the age and the amounts at the year's
        end. `reconciliation` sets the lump sum that follows beside the one that `compare` uses.
        Where a pension can start before the retirement age, `exits` has each year's ways of
        leaving, as `valuation` prices them.

    Examples
    --------
    >>> import pensionsim as ps
    >>> result = ps.explain(
    ...     {"db": ps.FinalSalary(accrual_rate=0.02)},
    ...     member=ps.Member(age=62, retirement_age=65, service=10, salary=50_000),
    ...     assumptions=ps.Assumptions(pay=ps.Pay(growth=0.04), annuity=ps.Annuity(factor=15)),
    ... )
    >>> result.projection[["age", "service", "pay"]].round()
        age  service      pay
    0  63.0     11.0  50000.0
    1  64.0     12.0  52000.0
    2  65.0     13.0  54080.0
    """
    if path is not None:
        require_simulation(engine, "one path", "it needs simulation", "explain.path")
        if engine.sampling != "random":
            raise InputError("needs a simulation with random sampling", "explain.path")
    outcomes = PlanOutcomes(
        Study(member=member, assumptions=assumptions, plans=plans, engine=engine)
    )
    amounts, method = (
        expected_lines(outcomes.study, _yearly)
        if path is None
        else (path_lines(outcomes.study, _yearly, path), "simulation")
    )

    periods = periods_of(member)
    alive = survival(assumptions, Members.of(member), np.array([each.end for each in periods]))[0]
    projection = [
        {
            "plan": name,
            "age": member.age + period.end,
            "service": member.service + period.end,
            "length": period.length,
            **columns(
                **{
                    line: amounts.get((name, period.number, line))
                    for line in (*_MONEY, "in_service")
                }
            ),
            "survival": alive[period.number],
        }
        for name in plans
        for period in periods
    ]
    totals = [_reconciled(outcomes, name, amounts, path) for name in plans]
    exits = list(_exits(outcomes.study)) if path is None else []
    basis = "On average" if path is None else f"On path {path}"
    sums = "; ".join(f"{row['plan']} pays {money(row['lump_sum'])}" for row in totals)
    conclusion = f"{basis}, as a lump sum at age {member.retirement_age:g}: {sums}."
    return Result(
        conclusion=" ".join([conclusion, *savings_caveat(member)]),
        summary={},
        tables={"projection": table(projection), "reconciliation": table(totals)}
        | ({"exits": table(exits)} if exits else {}),
        units=_UNITS,
        method=method,
        notes=tuple(_notes(assumptions, periods, path)),
    )


def _exits(study: Study) -> Iterator[dict[str, Any]]:
    for name, plan in study.plans.items():
        if isinstance(plan, DefinedBenefit) and early_benefit_rule(plan, study.assumptions):
            try:
                tiers = Tiers(
                    plans=study.plans,
                    assumptions=study.assumptions,
                    default=name,
                    pay_timing=PAY_TIMINGS["mid_year"],
                    method="entry_age",
                )
                lines = list(exit_lines(tiers.valuer(name), study.member))
            except InputError as error:
                add_note(Note(f"The exits of {name} are not priced.", f"For that, {error}."))
            else:
                yield from ({"plan": name, **asdict(line)} for line in lines)


def _notes(assumptions: Assumptions, periods: list[Period], path: int | None) -> Iterator[Note]:
    yield Note(
        "Amounts are for a member who lives to retire; the chance of that is shown, not applied."
    )
    if any(period.length < 1 - INSTANT for period in periods):
        yield Note(
            "Years end on birthdays, so the first or the last is a part year, with less pay."
        )
    if assumptions.career and assumptions.career.withdrawal:
        effect = "allow for the chance of leaving" if path is None else "stop on leaving"
        yield (
            Note(
                f"Pay earned and contributions {effect}. "
                "With no withdrawal, the projection is that of a member who stays."
            )
        )


def _yearly(lines: Lines) -> Lines:
    """Turn running totals into each year's flows; `credited` is growth after fees."""
    yearly = {
        key: amount for key, amount in lines.items() if key[2] in (*_MONEY, "in_service", "outcome")
    }
    for name, number, _ in [key for key in lines if key[2] == "in_service"]:
        rise = {
            line: lines[name, number, line] - lines.get((name, number - 1, line), 0.0)
            for line in (*_FLOWS.values(), "deposited_to_date", "balance")
            if (name, number, line) in lines
        }
        yearly |= {
            (name, number, flow): rise[line] for flow, line in _FLOWS.items() if line in rise
        }
        if "balance" in rise:
            credited = rise["balance"] - rise["deposited_to_date"] + rise["forfeited_to_date"]
            yearly[name, number, "credited"] = credited
        if (name, number, "outcome") in lines:
            benefit = yearly[name, number, "benefit"] = lines[name, number, "leaver_lump_sum"]
            yearly[name, number, "other_resources"] = lines[name, number, "outcome"] - benefit
    return yearly


def _reconciled(
    outcomes: PlanOutcomes, name: str, amounts: dict[Key, Estimate], path: int | None
) -> dict[str, Any]:
    last = len(periods_of(outcomes.study.member)) - 1
    lump_sum = amounts[name, last, "outcome"]
    if path is None:
        compared = outcomes.ask(name, "lump_sum", lambda outcome: outcome.mean()).estimate
    else:
        values = outcomes.sample(name, "lump_sum").values
        if path >= len(values):
            raise InputError(f"must be below the {len(values):,} paths, got {path}", "explain.path")
        compared = Estimate(float(values[path]))
    difference = lump_sum - compared
    if abs(difference.value) <= 1e-12 * abs(compared.value):  # mere rounding
        difference = replace(difference, value=0.0)
    return {
        "plan": name,
        **columns(
            benefit=amounts[name, last, "benefit"],
            other_resources=amounts[name, last, "other_resources"],
            lump_sum=lump_sum,
            compared=compared,
            difference=difference,
        ),
    }
