"""What a valuation says: its conclusion, and the conventions that bear on it."""

from collections.abc import Iterator, Mapping

from pensionsim.analyses.common.inflation import inflation_notes
from pensionsim.analyses.common.valuation_notes import basis_notes
from pensionsim.base.notes import Note
from pensionsim.base.wording import money
from pensionsim.framework.result import Result
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.plans import Plan
from pensionsim.model.interest.curves import rates_are_random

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
    if result.summary["normal_cost_rate"] is None:
        yield Note("Nobody works this year, so there is no normal cost rate.")
    yield from basis_notes(plans, assumptions, has_actives=result.summary["payroll"] > 0)
    yield from inflation_notes(assumptions, *plans.values())
    if rates_are_random(assumptions):
        yield Note("Rates are taken to follow today's curve.")
    if "sensitivities" in result.tables:
        yield Note(
            "Duration is the percentage by which the accrued liability moves for a point of "
            "interest. The change in pay applies to every raise, past and future.",
            topic="method",
        )
