"""What a whole plan owes, and what a year of service costs it."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial
from typing import Literal

from pensionsim.analyses.valuation.tables import (
    SENSITIVITIES,
    UNITS,
    Sensitivity,
    ValuationTables,
    value_chunk,
)
from pensionsim.analyses.valuation.words import conclusion, conventions
from pensionsim.base.errors import InputError
from pensionsim.base.fields import Money
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.engines.selection.dispatcher import simulation_is_asked_for
from pensionsim.engines.valuation.cost_methods import PAY_TIMINGS, CostMethod
from pensionsim.engines.valuation.exit_statement import exit_lines
from pensionsim.engines.valuation.tiers import Tiers, only_plan
from pensionsim.framework import workforce
from pensionsim.framework.census_runs import ChunkTask, value_census
from pensionsim.framework.definition import analysis
from pensionsim.framework.result import Result
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.census import Census
from pensionsim.inputs.engine import DEFAULT_ENGINE, Engine
from pensionsim.inputs.member import Member, Members
from pensionsim.inputs.plans import Plans, plan_named
from pensionsim.inputs.study import Study
from pensionsim.model.prices.pension_forms import Shift
from pensionsim.results.record import table


@analysis
def valuation(
    plans: Plans,
    *,
    assumptions: Assumptions,
    census: Census | None = None,
    member: Member | None = None,
    plan: str | None = None,
    method: CostMethod = "entry_age",
    pay_timing: Literal["year_start", "mid_year", "year_end"] = "mid_year",
    assets: Money | None = None,
    sensitivities: bool = True,
    engine: Engine = DEFAULT_ENGINE,
) -> Result:
    """Value every member's benefits, and divide them between past and future service.

    Parameters
    ----------
    plans : dict of plans
        The tiers: final-salary, final-average, career-average or cash balance plans.
    assumptions : Assumptions
    census : Census or list of Census, optional
        Members of any status, each in the plan that the census names.
    member : Member, optional
        Instead, one member in service.
    plan : str, optional
        Value everyone under this plan, whatever the census says.
    method : {"entry_age", "projected_unit", "unit_credit"}, default "entry_age"
        The cost method of the headline figures. The table `methods` has all three.
    pay_timing : {"year_start", "mid_year", "year_end"}, default "mid_year"
        When in each year pay and contributions fall.
    assets : float, optional
        What the fund holds, for the funded ratio.
    sensitivities : bool, default True
        Whether to value again on other rates of interest, pay and mortality.
    engine : Engine, optional

    Returns
    -------
    Result
        With the tables `statuses`, `plans`, `methods`, `causes`, `cash_flows`, `sensitivities` and
        `members`; for a census also `age_bands` and `groups`, and for one member `exits`.

    Examples
    --------
    Ten of twenty years are served, so the projected unit method has accrued half of the value.

    >>> import pensionsim as ps
    >>> result = ps.valuation(
    ...     {"db": ps.FinalSalary(accrual_rate=0.02)},
    ...     member=ps.Member(age=55, service=10, retirement_age=65, salary=50_000),
    ...     assumptions=ps.Assumptions(rates={"interest_rate": 0}, annuity={"factor": 15}),
    ...     method="projected_unit",
    ... )
    >>> [round(result.summary[name]) for name in ("pvfb", "accrued_liability", "normal_cost")]
    [300000, 150000, 15000]
    """
    workforce.member_or_census(member, census)
    if simulation_is_asked_for(engine):
        problem = 'must not be "simulation", since a valuation weights each exit by its chance'
        raise InputError(problem, "engine.method")
    default = _default_plan(plans, plan)
    if member is not None:
        if default is None:
            raise InputError(f"is required; choose from {', '.join(plans)}", "valuation.plan")
        if (member.retirement_age or 0) > member.age:
            plans = resolve(Study(member=member, assumptions=assumptions, plans=plans)).plans
    tiers = Tiers(
        plans=plans,
        assumptions=assumptions,
        default=default,
        pay_timing=PAY_TIMINGS[pay_timing],
        method=method,
        shifts=(Shift(), *(each.shift for each in _sensitivities(assumptions) if sensitivities)),
    )
    more = {}
    notes: tuple[str, ...] = ()
    if member is not None:
        found = value_chunk(tiers, (), Members.of(member))
        more["exits"] = table(map(asdict, exit_lines(tiers.valuer(str(default)), member)))
    else:
        assert census is not None
        task = ChunkTask(partial(value_chunk, tiers, census.age_bands), engine, is_simulated=False)
        whole = value_census(task, census.of_whole_plan(() if plan else tuple(plans)))
        found, notes = whole.valued, whole.notes
        more |= {} if whole.rejected is None else {"rejected": whole.rejected}
    tables = ValuationTables(tiers, found, assets)
    result = Result(
        conclusion="",
        summary=tables.summary(),
        tables={**tables.all(is_census=member is None), **more},
        units=UNITS,
        method="formula",
    )
    used = {str(name): plans[str(name)] for name in result.plans["plan"]}
    notes = (*conventions(used, assumptions, result), *notes)
    return replace(result, conclusion=conclusion(result, method), notes=notes)


def _default_plan(plans: Plans, name: str | None) -> str | None:
    """Name the plan of a member who names none, if there is no choice to make."""
    if name is not None:
        plan_named(plans, name, "valuation.plan")
        return name
    return only_plan(plans)


def _sensitivities(assumptions: Assumptions) -> Iterator[Sensitivity]:
    return (each for each in SENSITIVITIES if assumptions.mortality or each.shift.mortality == 1)
