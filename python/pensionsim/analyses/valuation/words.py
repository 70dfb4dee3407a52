"""What a valuation says: its conclusion, and the conventions that bear on it."""

from collections.abc import Iterator, Mapping

from pensionsim.analyses.common.inflation import inflation_notes
from pensionsim.base.notes import Note
from pensionsim.base.wording import listed, money
from pensionsim.engines.expected.linearity import nonlinear_rule
from pensionsim.framework.result import Result
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.plans.accounts import CashBalance
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit
from pensionsim.model.interest.curves import rates_are_random
from pensionsim.model.salary import pay_is_random

_METHODS = {
    "entry_age": "entry age normal",
    "projected_unit": "projected unit credit",
    "unit_credit": "unit credit",
}


def conclusion(result: Result, method: str) -> str:
    """Say what is owed, how well it is funded, and what a year costs."""
    figures = result.summary
    sentences = [
        f"All future benefits are worth {money(figures['pvfb'])} today. Under {_METHODS[method]}, "
        f"{money(figures['accrued_liability'])} of that is for past service."
    ]
    if figures.get("funded_ratio") is not None:
        gap = figures["unfunded_liability"]
        sentences.append(
            f"Assets cover {figures['funded_ratio']:.1%} of it, which leaves a "
            f"{'shortfall' if gap > 0 else 'surplus'} of {money(abs(gap))}."
        )
    if figures["normal_cost_rate"] is not None:
        whole, employers = figures["normal_cost_rate"], figures["employer_normal_cost_rate"]
        cost = f"This year's service costs {money(figures['normal_cost'])}, or {whole:.2%} of pay"
        shared = f", of which members pay {whole - employers:.2%}" * (whole - employers > 1e-9)
        sentences.append(f"{cost}{shared}.")
    if "sensitivities" in result.tables and figures["duration"] is not None:
        change = result.sensitivities["liability_change"].iloc[0]
        way = "raises" if change >= 0 else "lowers"
        sentences.append(f"A point less interest {way} the liability by {abs(change):.1%}.")
    return " ".join(sentences)


def conventions(
    plans: Mapping[str, Plan], assumptions: Assumptions, result: Result
) -> Iterator[Note]:
    """Say what bears on the figures; `plans` are those that have members."""
    career, has_actives = assumptions.career, result.summary["payroll"] > 0
    pensions = {name: plan for name, plan in plans.items() if isinstance(plan, DefinedBenefit)}
    if result.summary["normal_cost_rate"] is None:
        yield Note("Nobody works this year, so there is no normal cost rate.")
    names = [name for name, plan in pensions.items() if plan.on_death is None]
    if names and has_actives and assumptions.mortality:
        fact = f"Nothing is paid on death in service under {listed(names)}."
        yield Note(fact, "To value a benefit, give on_death.")
    names = [name for name, plan in pensions.items() if plan.on_disability is None]
    if names and has_actives and career and career.disability:
        fact = f"Under {listed(names)}, a member who becomes disabled is an ordinary leaver."
        yield Note(fact, "To value a disability pension, give on_disability.")
    if any(isinstance(plan, CashBalance) for plan in plans.values()):
        yield Note(
            "A cash balance is paid at once on retirement, disability or death. A leaver's earns "
            "its interest until the retirement age."
        )
    if pay_is_random(assumptions):
        rules = {rule for plan in plans.values() if (rule := nonlinear_rule(plan, "max_pay"))}
        rules |= {"refund_share"} if career and career.refund_share == "better" else set()
        which = f", so what {listed(sorted(rules))} gains from pay risk is left out" * bool(rules)
        yield Note(f"Pay is taken as expected{which}.")
    yield from inflation_notes(assumptions, *plans.values())
    if rates_are_random(assumptions):
        yield Note("Rates are taken to follow today's curve.")
    if "sensitivities" in result.tables:
        yield Note(
            "Duration is the percentage by which the accrued liability moves for a point of "
            "interest. The change in pay applies to every raise, past and future.",
            topic="method",
        )
