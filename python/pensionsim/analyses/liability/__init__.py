"""What a defined benefit is worth at market prices, how to hedge it, and when it is taken."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from pensionsim.analyses.common.inflation import inflation_notes, refuse_inflation
from pensionsim.analyses.liability.findings import Findings, headline
from pensionsim.analyses.liability.mandatory import member_findings
from pensionsim.analyses.liability.membership import census_findings, subject
from pensionsim.analyses.liability.surplus import Floor, Funding, add_allocation
from pensionsim.analyses.liability.voluntary import choice_findings
from pensionsim.base.errors import InputError, unknown
from pensionsim.base.fields import SHARE, Age, Money, Number, Whole, check, or_word, section
from pensionsim.base.forms import accepts, one_or_list
from pensionsim.base.notes import Note
from pensionsim.base.schedule import Schedule, value_for
from pensionsim.base.values import Named, Value
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.engines.hedging.pricer import LiabilityPricer
from pensionsim.engines.hedging.promise import FormulaPlan
from pensionsim.engines.hedging.promise_paths import markets_of
from pensionsim.engines.hedging.whole_plan import MembershipPricer, early_benefit_rule
from pensionsim.engines.valuation.actives import ValuedPlan
from pensionsim.framework import workforce
from pensionsim.framework.definition import analysis
from pensionsim.framework.result import Result
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.pay import ProductivityPay
from pensionsim.inputs.census import Census
from pensionsim.inputs.engine import DEFAULT_ENGINE, Engine
from pensionsim.inputs.member import Member, salary_of
from pensionsim.inputs.plans import Plans, plan_named
from pensionsim.inputs.plans.accounts import CashBalance
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit, WeightedAverage
from pensionsim.inputs.preferences import Preferences
from pensionsim.inputs.preferences.utility import Power
from pensionsim.inputs.study import Study
from pensionsim.model.productivity import (
    dismissal_cost,
    productivity_peak,
    wage_drift,
    wage_peak,
)
from pensionsim.model.timeline import INSTANT
from pensionsim.results.record import Unit, table

_MONEY = (
    *("value", "accrued_value", "projected_value", "vested_value", "past_service_value"),
    *("hedge_amount", "bond_amount", "unhedged_risk", "dismissal_cost", "value_with_wages"),
    *("floor_value", "surplus", "risky_amount", "safe_amount", "floor_contribution"),
    *("salary", "average_salary", "expected", "priced", "mean_gap", "gap_sd", "loss"),
    *("myopic_loss", "mean", "p05", "p25", "median", "p75", "p95"),
)
_RATES = (
    *("pay_risk_exposure", "funding_ratio", "wage_drift", "gap_sd_share", "loss_share"),
    *("retired", "works_to_latest_age"),
)
_YEARS = (
    *("age", "service", "retirement_age", "mean_retirement_age", "retirement_age_sd", "year"),
    *("rate_duration", "rate_duration_at_fixed_drift", "self_consistent_age"),
    *("productivity_peak_age", "wage_peak_age"),
)
_UNITS: dict[str, Unit] = {
    **workforce.UNITS,
    **dict.fromkeys(_MONEY, "money"),
    **dict.fromkeys(_RATES, "rate"),
    **dict.fromkeys(_YEARS, "years"),
    "rebalances_per_year": "count",
}


class Barrier(Value):
    """Retire when average pay first reaches this multiple of current pay."""

    average_to_salary_barrier: Annotated[float, check(Number(1e-6, 1e6, percent=True))]


_TIMES_A_YEAR = Whole(1, 365)


@accepts(*one_or_list(_TIMES_A_YEAR))
def _rebalances(given: Any) -> tuple[int, ...]:
    counts = given if isinstance(given, list | tuple) else [given]
    if len(counts) > 12:
        raise InputError(f"must be at most 12 numbers, got {len(counts)}")
    return tuple(map(_TIMES_A_YEAR, counts))


_Retirement = Annotated[
    str | Barrier | Mapping[str, float],
    check(or_word(section(Barrier), "mandatory", "myopic", "optimal")),
]


@analysis
def liability(
    plans: Plans,
    *,
    assumptions: Assumptions,
    member: Member | None = None,
    census: Census | None = None,
    preferences: Preferences = Named(),  # noqa: B008 (immutable)
    plan: str | None = None,
    hedge_with: str | None = None,
    retirement: _Retirement = "mandatory",
    latest_age: Age | None = None,
    assets: Money | None = None,
    sponsor: str | None = None,
    floor: Annotated[Floor, check(or_word(SHARE, "full", "accrued", "vested"))] = "full",
    rebalances_per_year: Annotated[Sequence[int], check(_rebalances)] = (1, 4, 12, 52),
    engine: Engine = DEFAULT_ENGINE,
) -> Result:
    """Value a defined benefit at market prices, and find the portfolio that hedges it.

    Parameters
    ----------
    plans : dict of plans
    assumptions : Assumptions
    member : Member, optional
    census : Census, optional
        Give a member or a census.
    preferences : dict of preferences, optional
        Holds the sponsor's.
    plan : str, optional
        The plan to value; by default the only defined benefit, or each member's own in a census.
    hedge_with : str, optional
        The fund that hedges pay and sets the price of its risk; by default the only one.
    retirement : {"mandatory", "myopic", "optimal"} or dict, default "mandatory"
        A member of a weighted-average plan may choose: by what the next instant gains
        ("myopic"), so as to make wages plus pension worth most ("optimal"), or at a given ratio
        of average pay to pay, as in ``{"average_to_salary_barrier": 0.95}``.
    latest_age : float, optional
        The age that forces retirement; needed when the member chooses.
    assets : float, optional
        What the fund holds.
    sponsor : str, optional
        The power preference by which the surplus is invested; by default the only one.
    floor : {"full", "accrued", "vested"} or float, default "full"
        The value that assets must not fall below; a number is a share of the full value.
    rebalances_per_year : list of int, default (1, 4, 12, 52)
        How often the simulated hedge is reset; an empty list leaves that simulation out.
    engine : Engine, optional

    Returns
    -------
    Result
        With the table `cash_flows`; for a census `members`, `totals`, `groups`, `age_bands` and
        `age_and_service`; for one member `by_age`, and either `sensitivities` and `hedge_tracking`
        or, given a choice, `rules`, `retirement_ages` and `retirement_law`; and with assets
        `allocation` and `surplus`.

    References
    ----------
    Suresh Sundaresan and Fernando Zapatero (1997), "Valuation, optimal asset allocation and
    retirement incentives of pension plans", Review of Financial Studies 10, 631-660.

    Examples
    --------
    A pension of 10,000 a year, worth 150,000 when it starts in five years:

    >>> import pensionsim as ps
    >>> result = ps.liability(
    ...     {"db": ps.FinalSalary(replacement_rate=0.2)},
    ...     member=ps.Member(age=60, retirement_age=65, salary=50_000),
    ...     assumptions=ps.Assumptions(
    ...         rates=ps.Rates(interest_rate=0.04), annuity=ps.Annuity(factor=15)
    ...     ),
    ... )
    >>> round(result.summary["value"]), round(150_000 / 1.04**5)
    (123289, 123289)
    """
    valued = _plans_valued(plans, plan, has_tiers=census is not None)
    risk = PayRisk.of(assumptions, hedge_with)
    funding = _funding(assets, floor, _risk_aversion(preferences, sponsor, assets, member), risk)
    if member is not None and census is None:
        ((name, formula),) = valued.items()
        study = Study(member=member, assumptions=assumptions, plans=valued, engine=engine)
        findings = _for_member(study, risk, retirement, latest_age, rebalances_per_year)
        _add_wage(findings, member, formula, assumptions)
    elif census is not None and member is None:
        if retirement != "mandatory" or latest_age is not None:
            key = "latest_age" if retirement == "mandatory" else "retirement"
            problem = "applies to one member; a census retires at its retirement_age"
            raise InputError(problem, f"liability.{key}")
        has_tiers = len(valued) > 1
        pricer = MembershipPricer(valued, None if has_tiers else next(iter(valued)), risk, engine)
        census = census.of_whole_plan(tuple(valued) * has_tiers, needs_statuses=has_tiers)
        name, findings = subject(pricer), _for_census(pricer, census)
    else:
        raise InputError("give a member or a census, and not both", "member")
    if funding:
        add_allocation(findings, funding, risk)
    if "simulation" in findings.methods:
        findings.summary["paths"] = markets_of(risk, engine, 1).shocks.paths
    summary = headline(findings.amounts, risk)
    return Result(
        conclusion=" ".join([*_verdict(name, summary, risk), *findings.sentences]),
        summary=summary | findings.summary,
        tables={
            title: rows if hasattr(rows, "columns") else table(rows)
            for title, rows in findings.tables.items()
        },
        units=_UNITS,
        method=", ".join(dict.fromkeys(findings.methods)),
        notes=(*findings.notes, *_conventions(valued, summary, risk)),
    )


def _for_census(pricer: MembershipPricer, census: Census) -> Findings:
    try:
        return census_findings(pricer, census)
    except InputError as error:
        if error.key != "census.plan" or not error.problem.startswith("is required"):
            raise
        problem = f"is required, unless the census has plans; choose from {', '.join(pricer.plans)}"
        raise InputError(problem, "liability.plan") from None


def _plans_valued(plans: Plans, name: str | None, *, has_tiers: bool) -> dict[str, ValuedPlan]:
    """Give the one plan to value or, if there is a choice and a census may make it, all."""
    tiers = {each: plan for each, plan in plans.items() if isinstance(plan, ValuedPlan)}
    names = [each for each, plan in tiers.items() if isinstance(plan, FormulaPlan)] or list(tiers)
    if name is None and len(names) > 1:
        if has_tiers:
            return tiers
        raise InputError(f"is required; choose from {', '.join(names)}", "liability.plan")
    name = next(iter(names or plans)) if name is None else name
    plan = plan_named(plans, name, "liability.plan")
    if not isinstance(plan, ValuedPlan):
        raise InputError(
            "must be a final-salary, final-average, career-average, weighted-average or cash "
            f"balance plan, but {name!r} is of kind {plan.kind}",
            "liability.plan",
        )
    return {name: plan}


def _risk_aversion(
    preferences: Preferences, sponsor: str | None, assets: float | None, member: Member | None
) -> float | None:
    if assets is None:
        if sponsor is not None:
            raise InputError("is required with a sponsor", "liability.assets")
        return None
    if sponsor is None and len(preferences) != 1:
        return None
    name = next(iter(preferences)) if sponsor is None else sponsor
    if name not in preferences:
        raise InputError(unknown("preference", name, preferences), "liability.sponsor")
    preference, key = preferences[name], f"preferences.{name}"
    if not isinstance(preference, Power):
        raise InputError('must be "power" for the sponsor', f"{key}.kind")
    aversion = preference.risk_aversion
    if member is not None:
        aversion = value_for(aversion, member.age, member.service)
    if isinstance(aversion, Schedule) or aversion <= 0:
        problem = (
            "must be one number above 0 for the sponsor, whose risk would otherwise have no limit"
        )
        raise InputError(problem, f"{key}.risk_aversion")
    return aversion


def _funding(
    assets: float | None, floor: Floor, risk_aversion: float | None, risk: PayRisk
) -> Funding | None:
    if assets is None:
        if floor != "full":
            raise InputError("is required with a floor", "liability.assets")
        return None
    if risk_aversion is not None and risk.fund is None:
        raise InputError("needs a fund for the sponsor to invest in", "funds")
    return Funding(assets=assets, floor=floor, risk_aversion=risk_aversion)


def _for_member(
    study: Study, risk: PayRisk, retirement: Any, latest_age: float | None, resets: Sequence[int]
) -> Findings:
    member, fixed_age = study.member, study.member.retirement_age
    salary_of(member)
    if retirement != "mandatory" and latest_age is None:
        raise InputError("is required when the member chooses", "liability.latest_age")
    if fixed_age is not None and latest_age is not None and latest_age < fixed_age:
        problem = f"must be at least member.retirement_age ({fixed_age:g}), got {latest_age:g}"
        raise InputError(problem, "liability.latest_age")
    last = fixed_age if retirement == "mandatory" and fixed_age is not None else latest_age
    if last is None:
        raise InputError("is required", "member.retirement_age")
    if retirement == "mandatory" or last <= member.age + INSTANT:
        member = member.replace(retirement_age=max(last, member.age))
        return member_findings(study.replace(member=member), risk.fund, resets)
    refuse_inflation(study.assumptions, "a retirement age that the member chooses")
    if fixed_age is not None:
        member = member.replace(retirement_age=max(fixed_age, member.age))
    rule = retirement.average_to_salary_barrier if isinstance(retirement, Barrier) else retirement
    (plan,) = study.plans.values()
    if not isinstance(plan, FormulaPlan):
        raise InputError('must be "mandatory" for a cash balance plan', "liability.retirement")
    return choice_findings(LiabilityPricer(plan, risk, study.engine), member, rule, last)


def _add_wage(
    findings: Findings, member: Member, plan: ValuedPlan, assumptions: Assumptions
) -> None:
    """Add what follows from the fair wage, if pay is set by it."""
    pay = assumptions.pay
    if not (isinstance(pay, ProductivityPay) and isinstance(plan, WeightedAverage)):
        return
    lump_sum = findings.amounts["vested_value"].value
    findings.summary |= {
        "wage_drift": float(wage_drift(pay, plan, np.array(member.age))),
        "productivity_peak_age": productivity_peak(pay),
        "wage_peak_age": wage_peak(pay, plan),
        "dismissal_cost": dismissal_cost(pay, plan, member.age, lump_sum),
    }
    if findings.summary["productivity_peak_age"] is None:
        findings.notes.append(Note("Productivity has no peak, since its first decay is 0."))
    if findings.summary["wage_peak_age"] is None:
        findings.notes.append(Note("The expected wage has no peak at any working age."))
    if findings.summary["dismissal_cost"] is None:
        findings.notes.append(Note("Dismissal has no cost after the assumed retirement age."))


def _verdict(name: str, summary: Mapping[str, Any], risk: PayRisk) -> Iterator[str]:
    yield (
        f"At market prices {name} is worth {summary['value']:,.0f}, against "
        f"{summary['accrued_value']:,.0f} accrued to date."
    )
    hedge = summary["hedge_amount"]
    if hedge:
        position = f"{hedge:,.0f} in" if hedge > 0 else f"a short position of {-hedge:,.0f} in"
        yield f"The hedge is {position} {risk.fund}, with {summary['bond_amount']:,.0f} in bonds."
    if summary["unhedged_risk"]:
        yield f"Pay risk of {summary['unhedged_risk']:,.0f} a year cannot be hedged."


def _conventions(
    plans: Mapping[str, ValuedPlan], summary: Mapping[str, Any], risk: PayRisk
) -> Iterator[Note]:
    assumptions = risk.assumptions
    pensions = [plan for plan in plans.values() if isinstance(plan, DefinedBenefit)]
    if risk.unhedged_volatility:
        spanned = f"Only the part of pay risk that {risk.fund} spans earns a premium; the rest"
        yield (
            Note(
                f"{spanned if risk.correlation else 'No fund moves with pay, so its risk'} is "
                "valued at its mean. The risk left after hedging is a yearly standard deviation."
            )
        )
    yield from inflation_notes(assumptions, *plans.values())
    if summary["pay_elasticity"] is None:
        yield Note("A value of 0 has no elasticity, exposure or duration.")
    pays_on_death = (
        isinstance(p, CashBalance) or getattr(p, "on_death", 0) for p in plans.values()
    )
    if assumptions.mortality and not any(pays_on_death):
        yield Note("Nothing is paid on death before retirement.")
    if any(early_benefit_rule(plan, assumptions) for plan in plans.values()):
        yield Note(
            "The accrued value is the liability under unit credit, and the value for past service "
            "that under projected unit credit. The vested value is that of stopping work today."
        )
    if assumptions.career and assumptions.career.job_moves:
        yield Note("The value includes what is earned in like plans after a job move.")
    if pensions:
        if any(plan.member_contribution_rate for plan in pensions):
            yield Note("The members' future contributions are not deducted from the value.")
        if assumptions.annuity and assumptions.annuity.factor:
            yield Note(
                "A stated annuity factor is paid as a lump sum, and does not move with rates."
            )
