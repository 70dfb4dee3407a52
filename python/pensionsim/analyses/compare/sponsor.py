"""What each plan costs the employer, and what one member who leaves would keep."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from pensionsim.base.notes import Note, add_note
from pensionsim.base.values import Named
from pensionsim.base.wording import listed, money
from pensionsim.engines.costs import CostFinder
from pensionsim.engines.costs.on_paths import prices_floors
from pensionsim.engines.dispatch.one_member import PlanOutcomes
from pensionsim.engines.resolve.like_with_like import ComparisonBasis
from pensionsim.engines.selection.dispatcher import NoExactAnswer
from pensionsim.engines.simulation.leavers import leaver_means
from pensionsim.inputs.benefit_requests import Payout, Request
from pensionsim.inputs.member import years_to_retirement
from pensionsim.inputs.plans import is_custom
from pensionsim.inputs.study import Study
from pensionsim.numerics.estimate import Estimate, columns

Row: TypeAlias = dict[str, Any]
_LEFT_OUT = '{} are left out: method = "exact" cannot give them here.'


def as_given(outcomes: PlanOutcomes) -> Study:
    """Give the resolved study without the plans that restate others."""
    plans = {name: outcomes.study.plans[name] for name in outcomes.given.plans}
    return outcomes.study.model_copy(update={"plans": Named(plans)})


def cost_columns(outcomes: PlanOutcomes) -> dict[str, Row]:
    """Give each plan's costs: as if the member made no job move, and until the first."""
    study = as_given(outcomes)
    if custom := [name for name in study.plans if is_custom(study.plans, name)]:
        add_note(Note(f"A custom plan has no costs or leavers, so none for {listed(custom)}."))
    names = [name for name in study.plans if name not in custom]
    if study.assumptions.rates is None:
        add_note(Note("Costs need [rates] to discount with."))
        return {n: columns(cost=None, cost_value=None, employer_cost_value=None) for n in names}
    if prices_floors(study) is False:
        fact = "so a floor is costed at its average payment, which understates it."
        add_note(Note(f"These returns give no market prices, {fact}"))
    has_moves = bool(study.assumptions.career and study.assumptions.career.job_moves)
    unmoved = study.varied("career.job_moves", 0.0) if has_moves else study
    found = {}
    for name in names:
        try:
            value, pay = _cost(outcomes, unmoved, name)
            until_moving = _cost(outcomes, study, name)[0] if has_moves else value
        except NoExactAnswer:
            add_note(Note(_LEFT_OUT.format(f"The costs of {name}")))
        else:
            share = value / pay if pay else None
            found[name] = columns(cost=share, cost_value=value, employer_cost_value=until_moving)
    return found


def _cost(outcomes: PlanOutcomes, study: Study, name: str) -> tuple[Estimate, float]:
    """Give a plan's cost, and the value of the pay that it goes with."""
    request = Request(
        groups=(),
        plans=study.plans,
        assumptions=study.assumptions,
        preferences={},
        engine=study.engine,
    )
    costs = CostFinder(request, [Payout(name)]).for_one(study.member)
    outcomes.methods.setdefault("simulation" if costs.errors else "formula", "")
    error = costs.errors[Payout(name)].item() if costs.errors else 0.0
    return Estimate(costs.values[Payout(name)].item(), bound=error), costs.pay_value.item()


def leaver_rows(outcomes: PlanOutcomes, plans: Mapping[str, Row]) -> list[Row]:
    """Give what a leaver keeps at each age, and say why that is not each plan's average."""
    study = as_given(outcomes)
    try:
        means, method = leaver_means(study)
    except NoExactAnswer:
        add_note(Note(_LEFT_OUT.format("Leavers")))
        return []
    outcomes.methods.setdefault(method, "")
    last = max((years for _, years in means), default=years_to_retirement(study.member))
    at_retirement = {name: mean for (name, years), mean in means.items() if years == last}
    if plans and (reasons := _left_out_of_leavers(outcomes)):
        name = max(at_retirement, key=lambda n: _gap(at_retirement[n], plans[n]), default=None)
        if name and _gap(at_retirement[name], plans[name]) > 0.005 * abs(plans[name]["mean"]):
            add_note(
                Note(
                    f"What a leaver keeps leaves out {listed(reasons)}. So it reaches "
                    f"{money(at_retirement[name].value)} in {name} at retirement, where the "
                    f"average is {money(plans[name]['mean'])}."
                )
            )
    return [
        row_at(study, name, years) | columns(lump_sum=mean) for (name, years), mean in means.items()
    ]


def _gap(leaver: Estimate, plan: Row) -> float:
    return float(abs(leaver.value - plan["mean"]))


def _left_out_of_leavers(outcomes: PlanOutcomes) -> list[str]:
    """List the reasons for a gap, if job moves are among them. The others go without saying."""
    member, career = outcomes.study.member, outcomes.study.assumptions.career
    if not (career and career.job_moves):
        return []
    reasons = {
        "job moves before leaving": True,
        "the chance of leaving sooner": career.withdrawal,
        "the member's other savings and income": (
            member.balance or member.other_income or member.state_pension
        ),
        "the adjustments that put the plans on a level": outcomes.basis != ComparisonBasis(),
    }
    return [reason for reason, applies in reasons.items() if applies]


def row_at(study: Study, name: str, years: float) -> Row:
    """Start the row of a plan at a time from today."""
    return {"plan": name, "age": study.member.age + years, "service": study.member.service + years}
