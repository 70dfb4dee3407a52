"""A plan's funding under risk, with reforms side by side."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any

from pensionsim.analyses.funding.study import FundingStudy
from pensionsim.analyses.funding.tables import all_paths, one_path
from pensionsim.base.errors import InputError
from pensionsim.base.fields import Share, Whole, check
from pensionsim.base.values import Named
from pensionsim.engines.funding.returns import portfolio_of
from pensionsim.framework.definition import analysis
from pensionsim.framework.result import Result
from pensionsim.inputs import funding as keys
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.census import Census
from pensionsim.inputs.engine import DEFAULT_ENGINE, Engine
from pensionsim.inputs.funding import FundingPolicy
from pensionsim.inputs.plans import Plans, plan_named
from pensionsim.inputs.preferences import Preferences

_NONE: Named[Any] = Named()
_USUAL = FundingPolicy.model_construct()


@analysis
def funding(
    plans: Plans,
    *,
    census: Census,
    assumptions: Assumptions,
    assets: keys.Assets,
    years: Annotated[int, check(Whole(1, keys.MOST_YEARS))] = 30,
    other_liability: keys.Amount = _USUAL.other_liability,
    invest: keys.Holdings | None = None,
    method: keys.FundingMethod = _USUAL.method,
    pay_timing: keys.PayTiming = _USUAL.pay_timing,
    expenses: Share = _USUAL.expenses,
    entrants: keys.EntrantProfile | None = None,
    smoothing_years: keys.PeriodYears = _USUAL.smoothing_years,
    past_gains: keys.PastGains = (),
    corridor: keys.Corridor | None = None,
    amortisation: keys.Amortisation = _USUAL.amortisation,
    amortisation_years: keys.PeriodYears = _USUAL.amortisation_years,
    amortisation_growth: keys.PaymentGrowth = _USUAL.amortisation_growth,
    layers: keys.Layers = (),
    lag_years: keys.LagYears = _USUAL.lag_years,
    current_rate: keys.EmployerRate | None = None,
    minimum_rate: keys.MinimumRate | None = None,
    fixed_rate: keys.EmployerRate | None = None,
    conditional_indexation: keys.IndexationRule | None = None,
    cost_sharing: keys.SharingRule | None = None,
    future_plan: keys.PlanName | None = None,
    past_service: keys.PastService = _USUAL.past_service,
    funded_below: keys.FundedRatio = _USUAL.funded_below,
    sharp_rise: keys.RiseRule = _USUAL.sharp_rise,
    target: keys.TargetRule | None = None,
    policies: keys.Policies = _NONE,
    preferences: Preferences = _NONE,
    members: keys.SampleMembers | None = None,
    path: Annotated[int, check(Whole(0, 50_000_000))] | None = None,
    engine: Engine = DEFAULT_ENGINE,
) -> Result:
    """Project a plan's assets and contributions under random returns, for one policy or several.

    Membership follows its expected path, and the liability is valued at the one interest rate.
    Every rate is a share of the whole payroll.

    Parameters
    ----------
    plans : dict of plans
    census : Census
        As for `valuation`.
    assumptions : Assumptions
    assets : float
        Today's market value.
    years : int, default 30
        How far the plan is projected.
    other_liability : float, default 0
        What is owed beyond the census. It grows at interest and is never paid.
    invest : dict, optional
        The share in each fund, by default all in the only one. The rest earns the interest rate.
    method : {"entry_age", "projected_unit", "unit_credit"}, default "entry_age"
        The cost method of each valuation.
    pay_timing : {"year_start", "mid_year", "year_end"}, default "mid_year"
        When pay, contributions and expenses fall.
    expenses : float, default 0
        As a share of payroll.
    entrants : dict, optional
        The keys of a census of those who join, and their `plan`, `headcount_growth` and
        `pay_growth`. Without it the group is closed.
    smoothing_years : int, default 1
        The years over which a gain or a loss enters the actuarial assets.
    past_gains : list of float, optional
        Those of earlier years, the latest first.
    corridor : (float, float), optional
        The least and the most that actuarial assets are, over market value.
    amortisation : {"closed", "open"}, default "closed"
        Whether each year's new deficit is a layer with its own end, or all is spread afresh.
    amortisation_years : int, default 20
        The period over which a deficit is paid off.
    amortisation_growth : float, default 0
        The yearly rise of the payments.
    layers : list of (balance, payments left), optional
        Those that exist today.
    lag_years : int, default 0
        The wait before a required rate is paid. Until then the rate is `current_rate`.
    current_rate : float, optional
    minimum_rate : float or "normal_cost", optional
        The least that is required. Without it, the employer may be paid out of a surplus.
    fixed_rate : float, optional
        Paid whatever is required.
    conditional_indexation : dict, optional
        Below the ratio `funded`, next year's pensions get only this `share` of their increase.
    cost_sharing : dict, optional
        Members bear this `share` of a change `from_rate`, up to a `limit`.
    future_plan : str, optional
        The plan in which today's members earn their benefits from today.
    past_service : {"frozen", "linked"}, default "frozen"
        Whether what they have earned so far then stays on today's pay, or follows their pay.
    funded_below : float, default 0.4
        The funded ratio whose chance is reported.
    sharp_rise : dict, default ``{"by": 0.1, "within_years": 5}``
        The rise in the employer's rate whose chance is reported.
    target : dict, optional
        Solve for the fixed rate that reaches the ratio `funded` by a `year`, with a `chance`.
    policies : dict, optional
        By name, the keys from `assets` to `target` that each changes, `years` apart; "none" drops
        one. The others are measured against the first.
    preferences : dict of preferences, optional
        Score each policy for the sample `members`.
    members : dict, optional
        By name, the `status`, `age`, `service`, `salary` or `pension`, `plan`, `sex`,
        `retirement_age` and `state_pension` of each. By default they are a typical entrant, a
        member in mid-career and a pensioner.
    path : int, optional
        Give only the `statement` of this path, counted from 0.
    engine : Engine, optional
        There are 20,000 paths by default.

    Returns
    -------
    Result
        `risks` has each policy's chances and cost, and `both_sides` sets them beside the members'
        certainty equivalents. `projection` has the law of each figure by year, `outlook` its main
        points, `membership` what is the same on every path, and `targets` the solved rates.

    Examples
    --------
    >>> import pandas as pd
    >>> import pensionsim as ps
    >>> staff = pd.DataFrame({"age": [35, 55], "service": [5, 25], "salary": [5e4, 8e4]})
    >>> result = ps.funding(
    ...     {"db": ps.FinalSalary(accrual_rate=0.02)},
    ...     census=ps.Census(staff, retirement_age=65),
    ...     assumptions=ps.Assumptions(
    ...         rates={"interest_rate": 0.05},
    ...         mortality={"intensity": 0.04},
    ...         annuity={"timing": "advance"},
    ...     ),
    ...     assets=100_000,
    ...     amortisation_years=10,
    ... )
    >>> round(float(result.outlook.funded_ratio_median[10]), 6)
    1.0
    """
    given = locals()
    defaults = FundingPolicy(**{key: given[key] for key in FundingPolicy.model_fields})
    settled = {}
    for name, changes in (policies or {"current": {}}).items():
        with _in_policy(name, changes):
            settled[name] = policy = defaults.changed(changes)
            policy.check_whole(years)
            portfolio_of(policy.invest, assumptions.funds)
            if policy.future_plan:
                plan_named(plans, policy.future_plan, "future_plan")
            if policy.entrants and policy.entrants.plan:
                plan_named(plans, policy.entrants.plan, "entrants.plan")
    if members and not preferences:
        raise InputError("are required to score funding.members", "preferences")
    scoring = _NONE if path is not None else preferences
    study = FundingStudy(plans, census, assumptions, settled, years, scoring, members, engine)
    return all_paths(study) if path is None else one_path(study, path)


@contextmanager
def _in_policy(name: str, changes: Mapping[str, Any]) -> Iterator[None]:
    """Name a fault by the policy that set the key, or else by the defaults."""
    try:
        yield
    except InputError as error:
        is_own = error.key.partition(".")[0] in changes
        raise error.under("funding", *("policies", name) * is_own) from None
