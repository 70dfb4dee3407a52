"""The liability for one member, when retirement is at a fixed age."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pensionsim.analyses.liability.findings import Findings, exposure_columns, paying_years
from pensionsim.base.notes import Note
from pensionsim.base.schedule import Floats
from pensionsim.base.values import as_data
from pensionsim.engines.expected.linearity import nonlinear_rule
from pensionsim.engines.hedging.mean_path import mean_path
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.engines.hedging.pricer import LiabilityPricer
from pensionsim.engines.hedging.tracking import tracking
from pensionsim.engines.hedging.whole_plan import MembershipPricer
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.engines.selection.dispatcher import may_simulate
from pensionsim.inputs.member import Member, Members
from pensionsim.inputs.plans.accounts import CashBalance
from pensionsim.inputs.study import Study
from pensionsim.model.timeline import INSTANT
from pensionsim.numerics.estimate import Estimate, columns

# The inputs in which the value is smooth.
_SMOOTH = (
    *("rates.short_rate", "rates.interest_rate", "inflation.rate", "inflation.drift"),
    *("pay.drift", "pay.growth", "pay.productivity_drift", "pay.volatility"),
    *("pay.compounding_rate", "{fund}.drift", "{fund}.volatility"),
    *("{plan}.multiple", "{plan}.averaging_rate", "{plan}.accrual_rate"),
)
_BUMP = 1e-4


def pricer_for(study: Study, fund: str | None) -> MembershipPricer:
    """Make the pricer of a study's one plan."""
    ((name, plan),) = study.plans.items()
    if isinstance(plan, CashBalance) or getattr(plan, "accrual_rate", 0.0) is None:
        plan = resolve(study).plans[name]
    return MembershipPricer({name: plan}, name, PayRisk.of(study.assumptions, fund), study.engine)


def member_findings(study: Study, fund: str | None, rebalances: Sequence[int]) -> Findings:
    """Value one member, and follow the liability and its hedge to retirement."""
    whole, member = pricer_for(study, fund), study.member
    assert member.retirement_age is not None
    horizon = member.retirement_age - member.age
    values, pricer = whole(Members.of(member)), whole.at_fixed_age(str(whole.default))
    findings = fixed_age_findings(whole, values.of_first(), values.cash_flows, horizon)
    if not (study.assumptions.career and study.assumptions.career.retirement):
        findings.summary["mean_retirement_age"] = member.retirement_age
    if horizon <= INSTANT:
        findings.sentences.append("The member retires today.")
        return findings
    if study.assumptions.inflation or pricer is None:
        why = "Under inflation" if pricer else "Since benefits may start before the retirement age"
        fact = f"{why}, the value at later ages and the simulated hedge are left out."
        findings.notes.append(Note(fact, topic="method"))
        _add_sensitivities(findings, study, whole)
        return findings
    path = mean_path(pricer, member)
    pay_linked = path.pop("pay_linked")
    findings.tables["by_age"] = path | exposure_columns(path["value"], pay_linked, pricer.risk)
    _add_sensitivities(findings, study, whole)
    if pricer.risk.hedge_ratio and path["value"][0] > 0 and rebalances:
        _add_tracking(findings, pricer, member, rebalances, float(path["value"][0]))
    if study.assumptions.career or study.assumptions.mortality:
        findings.notes.append(Note("Tables by age, and of the hedge, follow a member who stays."))
    return findings


def fixed_age_findings(
    pricer: MembershipPricer, amounts: Mapping[str, Estimate], cash_flows: Floats, horizon: float
) -> Findings:
    """Start the findings from amounts and cash flows that are laid out as in `LiabilityValues`."""
    reason = pricer.why_simulated()
    years = paying_years(cash_flows[0])
    names = ("expected", "expected_error", "priced", "priced_error")
    flows = dict(zip(names, cash_flows[:, years], strict=True))
    findings = Findings(
        amounts=amounts,
        horizon=horizon,
        methods=["simulation" if reason else "formula"],
        tables={"cash_flows": {"year": years, **flows}},
    )
    if reason:
        findings.notes.append(Note(f"The value is simulated, because {reason}.", topic="method"))
    return findings


def _add_tracking(
    findings: Findings,
    pricer: LiabilityPricer,
    member: Member,
    rebalances: Sequence[int],
    value: float,
) -> None:
    plan, engine = pricer.plan, pricer.engine
    if not may_simulate(engine):
        return
    if rule := nonlinear_rule(plan):
        fact = f"The hedge is not simulated, since {rule} makes it depend on pay."
        findings.notes.append(Note(fact, topic="method"))
        return
    rows = findings.tables["hedge_tracking"] = []
    for count in sorted({0, *rebalances}):
        gap = tracking(pricer, member, count)
        cells = columns(
            mean_gap=gap.mean * value, gap_sd=gap.deviation * value, gap_sd_share=gap.deviation
        )
        rows.append({"rebalances_per_year": count, **cells})
    findings.methods.append("simulation")
    findings.sentences.append(
        f"Reset {rows[-1]['rebalances_per_year']} times a year, the hedge leaves a standard "
        f"deviation of {rows[-1]['gap_sd_share']:.2%} of the benefit at retirement, against "
        f"{rows[0]['gap_sd_share']:.2%} with none."
    )


def _add_sensitivities(findings: Findings, study: Study, pricer: MembershipPricer) -> None:
    if not pricer.why_simulated():
        findings.tables["sensitivities"] = list(_sensitivities(study, pricer.risk.fund))


def _sensitivities(study: Study, fund: str | None) -> Iterator[dict[str, Any]]:
    """Give the slope of the value in each input that has one, the others staying as they are."""
    (plan,) = study.plans
    inputs = as_data(study) | as_data(study.assumptions)

    def value_with(key: str, level: float) -> Floats:
        varied = study.varied(key, level)
        return pricer_for(varied, fund).value(Members.of(varied.member))

    for pattern in _SMOOTH:
        key, level = pattern.format(fund=f"funds.{fund}", plan=f"plans.{plan}"), inputs
        for name in key.split("."):
            level = level.get(name, {})
        if not (isinstance(level, float) and level):
            continue
        # From one side, since the other may be out of the input's range.
        step = -_BUMP * level
        here, near, far = (float(value_with(key, level + n * step)[0]) for n in range(3))
        rough, bend = (near - here) / step, (far - 2 * near + here) / (2 * step)
        slope = Estimate(rough - bend, bound=abs(bend))
        elasticity = slope * level / here if here else None
        yield {"input": key, "level": level, **columns(slope=slope, elasticity=elasticity)}
