"""Who wins and who loses when one plan replaces another, and what that saves the employer."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal

from pensionsim.analyses.plan_change.changes import (
    EXTRA,
    EXTRA_PLAN,
    PROPOSED,
    Change,
    check_link,
    extra_account,
)
from pensionsim.analyses.plan_change.employer import cost_finder
from pensionsim.analyses.plan_change.goals import with_goals_met
from pensionsim.analyses.plan_change.job import BOND
from pensionsim.analyses.plan_change.results import ReportedChange
from pensionsim.base.errors import InputError
from pensionsim.base.fields import Number, by_name, check, section
from pensionsim.base.values import Named
from pensionsim.engines.dispatch.benefit_distributions import risk_neutral
from pensionsim.engines.resolve.like_with_like import ComparisonBasis
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.engines.selection.dispatcher import require_simulation
from pensionsim.framework import workforce
from pensionsim.framework.definition import analysis
from pensionsim.framework.result import Result
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.funds import fund_named
from pensionsim.inputs.benefit_requests import Deposit, Payout, Request, Source
from pensionsim.inputs.census import Census
from pensionsim.inputs.engine import DEFAULT_ENGINE, Engine
from pensionsim.inputs.member import Member
from pensionsim.inputs.plans import Plan, Plans, plan_named
from pensionsim.inputs.plans.accounts import DefinedContribution
from pensionsim.inputs.preferences import Preferences
from pensionsim.inputs.study import Study
from pensionsim.inputs.transition import (
    ContributionGoal,
    ExtraContributions,
    GrandfatherRules,
    PastService,
    Transition,
)

_Transitions = Annotated[Mapping[str, Transition], check(by_name(section(Transition)))]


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
    past_service: PastService = "frozen",
    grandfather: GrandfatherRules = (),
    member_choice: bool = False,
    extra_contributions: ExtraContributions = 0.0,
    transitions: _Transitions = Named(),  # noqa: B008 (immutable)
    equal_take_home: bool = True,
    makeup_timing: Literal["now", "year_end"] = "now",
    makeup_fund: str | None = None,
    target: Annotated[float, check(Number(0, 2, percent=True))] | None = None,
    engine: Engine = DEFAULT_ENGINE,
) -> Result:
    """Find who loses when one plan replaces another, what makes it up, and what the employer saves.

    Parameters
    ----------
    plans : dict of plans
    before, after : str
        The old plan, and the one for service from today.
    member : Member, optional
    census : Census, optional
        Give one of the two.
    assumptions : Assumptions
        The employer's cost needs `rates`.
    preferences : dict of preferences, optional
        Without any, the expected replacement ratio decides. The summary is for the first.
    past_service, grandfather, member_choice, extra_contributions : optional
        The proposed terms; see `Transition`. By default past service is frozen on today's pay.
    transitions : dict of Transition, optional
        Other terms, to be set beside those. Each stands alone.
    equal_take_home : bool, default True
        Whether the plan that asks less of the member is credited with the difference, saved in
        the make-up's investments.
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
        With the tables `members` and `employer_cash`. For a census it also has `totals`,
        `groups`, `age_bands` and `age_and_service`; for one member, `by_age` and `frontier`.

    References
    ----------
    Rosenblum (2003), on the attained-age utility value of a retirement plan.

    Examples
    --------
    >>> import pensionsim as ps
    >>> result = ps.plan_change(
    ...     {
    ...         "db": ps.FinalSalary(accrual_rate=0.02),
    ...         "dc": ps.DefinedContribution(contribution_rate=0.1),
    ...     },
    ...     before="db",
    ...     after="dc",
    ...     member=ps.Member(age=50, service=20, retirement_age=65, salary=60_000),
    ...     assumptions=ps.Assumptions(
    ...         pay={"growth": 0.03}, rates={"interest_rate": 0.04}, annuity={"factor": 10}
    ...     ),
    ... )
    >>> round(result.summary["employer_saving"])
    138540
    """
    workforce.member_or_census(member, census)
    plan_named(plans, before, "plan_change.before")
    new_plan = plan_named(plans, after, "plan_change.after")
    if after == before:
        raise InputError(f"must differ from before, got {after!r} for both", "plan_change.after")
    if target is not None:
        reason = "the chance of missing it needs simulation"
        require_simulation(engine, "a target", reason, "plan_change.target")
    try:
        proposed = Transition(
            past_service=past_service,
            grandfather=grandfather,
            member_choice=member_choice,
            extra_contributions=extra_contributions,
        )
    except InputError as error:
        raise error.under("plan_change") from None
    if member is not None:
        plans = resolve(Study(member=member, assumptions=assumptions, plans=plans)).plans

    makeup = _makeup(new_plan, assumptions, makeup_fund, makeup_timing == "year_end")
    basis = ComparisonBasis(equal_take_home=equal_take_home, saved_in=makeup)
    scored, added = basis.restate(plans, (before, after), assumptions)
    changes = _changes(plans, (before, after), scored[after], proposed, transitions)
    with_extra: list[Source] = [EXTRA] * any(change.has_extra for change in changes.values())
    if with_extra:
        added[EXTRA_PLAN] = extra_account(plans[after], makeup)
    old, deposits = Payout(scored[before]), [makeup, *([BOND] if assumptions.rates else [])]
    new = dict.fromkeys(change.scored for change in changes.values())
    request = Request(
        groups=((old,), *((each, *with_extra, *deposits) for each in new)),
        plans=Named({before: plans[before], after: new_plan, **plans, **added}),
        assumptions=assumptions,
        preferences=preferences or {"mean": risk_neutral("replacement_ratio")},
        engine=engine if target is None else engine.replace(method="simulation"),
    )
    if census is not None:
        request = workforce.for_census(request)
    who = member or census
    assert who is not None
    job = ReportedChange(
        request,
        old,
        with_goals_met(request, old, changes, who),
        makeup,
        cost_finder(request, changes.values()),
        target,
        is_detailed=member is not None,
        plans=plans,
        between=(before, after),
        basis=basis,
        solved=tuple(
            name
            for name, change in changes.items()
            if isinstance(change.terms.extra_contributions, ContributionGoal)
        ),
    )
    return workforce.run_census(job, who) if isinstance(who, Census) else job.for_member(who)


def _changes(
    plans: Mapping[str, Plan],
    between: tuple[str, str],
    scored: str,
    proposed: Transition,
    others: Mapping[str, Transition],
) -> dict[str, Change]:
    """Put the proposed terms, and then the others, in the engines' terms."""
    for name in {PROPOSED, ""} & others.keys():
        problem = f"cannot have one named {name!r}; the keys of [plan_change] are {PROPOSED!r}"
        raise InputError(problem, "plan_change.transitions")
    changes = {}
    for name, terms in {PROPOSED: proposed, **others}.items():
        key = "plan_change" if name == PROPOSED else f"plan_change.transitions.{name}"
        if is_linked := terms.past_service == "linked":
            check_link(plans, *between, f"{key}.past_service")
        costed = Payout(between[1], frozen=between[0], is_linked=is_linked)
        changes[name] = Change(terms, key, replace(costed, plan=scored), costed)
    return changes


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
