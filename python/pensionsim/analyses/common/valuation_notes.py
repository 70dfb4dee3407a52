"""What a reader should know of how a whole plan's benefits were valued."""

from collections.abc import Iterator, Mapping

from pensionsim.base.notes import Note
from pensionsim.base.wording import listed
from pensionsim.engines.expected.linearity import nonlinear_rule
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.plans.accounts import CashBalance
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit
from pensionsim.model.salary import pay_is_random


def basis_notes(
    plans: Mapping[str, Plan], assumptions: Assumptions, *, has_actives: bool
) -> Iterator[Note]:
    """Say what is left out or taken as expected; `plans` are those that have members."""
    career = assumptions.career
    pensions = {name: plan for name, plan in plans.items() if isinstance(plan, DefinedBenefit)}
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
