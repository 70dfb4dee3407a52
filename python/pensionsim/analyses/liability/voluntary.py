"""The liability for a member who chooses when to retire."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pensionsim.analyses.liability.findings import (
    Findings,
    exposure_columns,
    paying_years,
    share_of,
)
from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note
from pensionsim.base.values import given_beyond
from pensionsim.engines.hedging.pricer import LiabilityPricer
from pensionsim.engines.retirement_option.barrier import (
    BarrierSolution,
    derivative,
    self_consistent_ages,
    solve,
)
from pensionsim.engines.retirement_option.choice import (
    PRICES,
    RETIREMENT_OPTION,
    RetirementChoice,
    Rule,
)
from pensionsim.engines.retirement_option.simulation import AgeLaw, RetirementPaths
from pensionsim.engines.retirement_option.sure_pay import fixed_age_prices
from pensionsim.engines.selection.dispatcher import may_simulate, simulation_is_asked_for
from pensionsim.inputs.assumptions.pay import Pay, ProductivityPay
from pensionsim.inputs.engine import DEFAULT_ENGINE, Engine
from pensionsim.inputs.member import Member, Members, salary_of
from pensionsim.inputs.plans.defined_benefit import WeightedAverage
from pensionsim.model.interest.curves import rates_are_random
from pensionsim.numerics.estimate import Estimate, columns

_ROUGH_LAW = 0.01  # the error in a chance beyond which the grid's law gives way to simulation


@dataclass(frozen=True)
class _RuleOutcome:
    """What a rule leads to. Prices are in units of today's pay."""

    solution: BarrierSolution
    prices: dict[str, Estimate]
    laws: dict[tuple[str, str], AgeLaw]  # by measure and markets

    @property
    def years(self) -> Estimate:
        return self.laws["real_world", "all"].mean


def choice_findings(
    pricer: LiabilityPricer, member: Member, rule: Rule, latest_age: float
) -> Findings:
    """Value the pension under a rule, and set it beside the other rules."""
    plan = _check_choice(pricer, member)
    member_today = Members.of(member.replace(retirement_age=latest_age))
    today = replace(pricer, engine=DEFAULT_ENGINE)(member_today).of_first()
    average = today["vested_value"].value / plan.multiple
    choice = RetirementChoice(
        plan=plan,
        member=member.replace(retirement_age=latest_age, average_salary=average),
        risk=pricer.risk,
    )
    salary, engine = salary_of(member), pricer.engine
    rules: list[Rule] = [rule, *(("myopic", "optimal") if _has_barrier(choice, rule) else ())]
    outlooks = {each: _outlook(choice, each, engine) for each in dict.fromkeys(rules)}
    outlook = outlooks[rule]
    findings = Findings(
        amounts={
            "value": outlook.prices["value"] * salary,
            "pay_linked": outlook.prices["pay_linked"] * salary,
            "rate_linked": derivative(lambda shift: replace(choice, rate_shift=-shift), rule)
            * salary,
            "drift_linked": derivative(lambda shift: replace(choice, drift_shift=shift), rule)
            * salary,
            # The lump sum can be taken today, so all that is accrued is vested.
            **{
                f"{floor}_{name}": today[f"vested_{name}"]
                for floor in ("accrued", "vested")
                for name in ("value", "contribution")
            },
        },
        horizon=choice.horizon,
        methods=["formula" if choice.is_sure else "grid"],
    )
    _add_real_world(findings, choice, outlook, engine)
    _add_ages(findings, choice, outlook)
    _add_rules(findings, choice, outlooks, member.retirement_age)
    findings.tables["by_age"] = _by_age(choice, outlook.solution, outlooks.get("myopic"))
    if isinstance(choice.risk.assumptions.pay, ProductivityPay):
        _add_self_consistent(findings, choice, rule, choice.risk.assumptions.pay)
    if choice.risk.assumptions.mortality:
        findings.notes.append(Note("Retirement ages are those of a member who lives to retire."))
    return findings


def _check_choice(pricer: LiabilityPricer, member: Member) -> WeightedAverage:
    """Refuse a case in which the choice does not turn on the ratio of average pay to pay."""
    plan, assumptions = pricer.plan, pricer.risk.assumptions
    advice = 'or set liability.retirement to "mandatory"'
    if not isinstance(plan, WeightedAverage):
        raise InputError(
            f'must be "mandatory" unless the plan is a weighted average, got a {plan.kind} plan',
            "liability.retirement",
        )
    if not plan.multiple:
        problem = 'must be "mandatory" for a plan whose multiple is 0, since it pays nothing'
        raise InputError(problem, "liability.retirement")
    if isinstance(assumptions.pay, Pay) and assumptions.pay.drift is None:
        problem = f"a choice of when to retire needs pay that moves continuously; give it, {advice}"
        raise InputError(problem, "pay.drift")
    for name in given_beyond(assumptions.career, "leaver_pay") if assumptions.career else ():
        problem = f"does not apply to a member who chooses when to leave; leave it out, {advice}"
        raise InputError(problem, f"career.{name}")
    if rates_are_random(assumptions):
        problem = f"must be 0, since random rates would move the barrier; set it so, {advice}"
        raise InputError(problem, "rates.volatility")
    for given in (assumptions, {"member": member}, {"plans": plan}):
        if key := RETIREMENT_OPTION.uncovered(given):
            raise InputError(f"is not covered under a choice; leave it out, {advice}", key)
    return plan


def _has_barrier(choice: RetirementChoice, rule: Rule) -> bool:
    """Say whether waiting has a cost, without which only a given barrier has a meaning."""
    least = choice.rates(np.linspace(0, choice.horizon, 1001)).min() + choice.plan.averaging_rate
    if least <= 0 and isinstance(rule, str):
        raise InputError(
            f"{rule!r} needs the rate of interest plus the averaging rate to stay above 0, but it "
            f"reaches {least:g}; otherwise waiting costs nothing, and nobody retires early",
            "liability.retirement",
        )
    return bool(least > 0)


def _outlook(choice: RetirementChoice, rule: Rule, engine: Engine) -> _RuleOutcome:
    solution = solve(choice, rule)
    prices = {name: solution[name] for name in PRICES}
    laws = {
        ("real_world", "all"): _grid_law(solution, ""),
        ("pricing", "all"): _grid_law(solution, "priced_"),
    }
    roughness = max(solution.errors[name].max() for name in ("working", "priced_working"))
    is_simulated = simulation_is_asked_for(engine)
    if not choice.is_sure and (is_simulated or (may_simulate(engine) and roughness > _ROUGH_LAW)):
        paths = RetirementPaths(choice, solution.barrier, engine)
        prices = paths.prices() if is_simulated else prices
        laws["real_world", "all"] = paths.real_world(0.0)[0]["all"]
        laws["pricing", "all"] = paths.priced_law()
    return _RuleOutcome(solution, prices, laws)


def _grid_law(solution: BarrierSolution, prefix: str) -> AgeLaw:
    chances, errors = (
        each[f"{prefix}working"].tolist() for each in (solution.quantities, solution.errors)
    )
    retired = [Estimate(1 - each, bound=error) for each, error in zip(chances, errors, strict=True)]
    mean, variance = solution[f"{prefix}years"], solution[f"{prefix}variance"]
    return AgeLaw(mean, variance.sqrt(), retired, "grid")


def _add_real_world(
    findings: Findings, choice: RetirementChoice, outlook: _RuleOutcome, engine: Engine
) -> None:
    """Add the expected payments, and the laws of the retirement age in good and bad markets."""
    salary, years = salary_of(choice.member), outlook.years.value
    if choice.is_sure:
        date = np.array([years])
        lump_sum = outlook.prices["value"] * float(choice.alive(date)[0] / choice.discount(date)[0])
        paid = [Estimate(0.0)] * int(years) + [lump_sum]
    elif not may_simulate(engine):
        return
    else:
        window = min(max(round(years), 1), choice.horizon)
        paths = RetirementPaths(choice, outlook.solution.barrier, engine)
        laws, paid = paths.real_world(window)
        outlook.laws.update({("real_world", n): law for n, law in laws.items() if n != "all"})
        findings.methods.append("simulation")
        if len(laws) > 1:
            findings.notes.append(
                Note(
                    "Good and bad markets are the best and the worst quarter of "
                    f"{choice.risk.fund}'s returns over the next {window:g} "
                    f"year{'s' * (window != 1)}."
                )
            )
    paying = paying_years(np.array([amount.value for amount in paid])).tolist()
    findings.tables["cash_flows"] = [
        {"year": year, **columns(expected=paid[year] * salary)} for year in paying
    ]


def _add_ages(findings: Findings, choice: RetirementChoice, outlook: _RuleOutcome) -> None:
    age, laws, barrier = choice.member.age, outlook.laws, outlook.solution["barrier"]
    ages = (age + choice.birthdays()).tolist()
    findings.tables["retirement_ages"] = [
        {
            "probabilities": measure,
            "markets": markets,
            **columns(
                mean_retirement_age=law.mean + age,
                retirement_age_sd=law.deviation,
                works_to_latest_age=1 - law.retired[-1],
            ),
            "method": law.method,
        }
        for (measure, markets), law in laws.items()
    ]
    findings.tables["retirement_law"] = [
        {"probabilities": measure, "markets": markets, "age": each, **columns(retired=chance)}
        for (measure, markets), law in laws.items()
        for each, chance in zip(ages, [*law.retired[:-1], Estimate(1.0)], strict=True)
    ]
    findings.summary |= columns(
        value_with_wages=outlook.prices["with_wages"] * salary_of(choice.member),
        mean_retirement_age=outlook.years + age,
        retirement_age_sd=laws["real_world", "all"].deviation,
        average_to_salary_barrier=barrier,
    )
    findings.summary["average_to_salary"] = choice.ratio
    if choice.ratio >= barrier.value:
        findings.sentences.append(
            f"Average pay is {choice.ratio:.3f} times pay, at or past the barrier of "
            f"{barrier.value:.3f}, so the member retires today."
        )
        return
    by_markets = {name: age + law.mean.value for (_, name), law in laws.items()}
    spread = ""
    if {"good", "bad"} <= set(by_markets):
        spread = f" ({by_markets['good']:.1f} in good markets and {by_markets['bad']:.1f} in bad)"
    findings.sentences.append(
        f"Average pay is {choice.ratio:.3f} times pay against a barrier of {barrier.value:.3f}, "
        f"and the member retires at {age + outlook.years.value:.1f} on average{spread}."
    )


def _add_rules(
    findings: Findings,
    choice: RetirementChoice,
    outlooks: dict[Rule, _RuleOutcome],
    fixed_age: float | None,
) -> None:
    age, salary = choice.member.age, salary_of(choice.member)
    cases = {
        rule if isinstance(rule, str) else "barrier": (each.prices, each.years)
        for rule, each in outlooks.items()
    }
    if fixed_age is not None:
        cases["mandatory"] = fixed_age_prices(choice, fixed_age - age), Estimate(fixed_age - age)
    best = cases["optimal"][0]["with_wages"] if "optimal" in cases else None
    rows: dict[str, dict[str, Any]] = {}
    for name, (prices, years) in cases.items():
        value, pay_linked, total = (prices[each] for each in PRICES)
        loss = best and (Estimate(0.0) if total is best else best - total)
        rows[name] = {
            "rule": name,
            **columns(
                value=value * salary,
                pay_risk_exposure=share_of(value, pay_linked * choice.risk.volatility),
                hedge_amount=pay_linked * (salary * choice.risk.hedge_ratio),
                value_with_wages=total * salary,
                mean_retirement_age=years + age,
                loss=loss and loss * salary,
                loss_share=share_of(best, loss) if loss and best else None,
            ),
        }
    findings.tables["rules"] = list(rows.values())
    if "myopic" in rows and rows["myopic"]["loss_share"] is not None:
        myopic = rows["myopic"]
        findings.summary |= {
            "myopic_loss": myopic["loss"],
            "myopic_loss_error": myopic["loss_error"],
        }
        findings.sentences.append(
            f"The myopic rule loses the member {myopic['loss_share']:z.2%} of wages plus pension."
        )


def _by_age(
    choice: RetirementChoice, solution: BarrierSolution, myopic: _RuleOutcome | None
) -> dict[str, Any]:
    """Follow a member who is still at work along the expected path of pay."""
    found, errors, salary = solution.quantities, solution.errors, salary_of(choice.member)
    value, pay_linked = found["value"] * salary, found["pay_linked"] * salary
    return {
        "age": choice.member.age + choice.birthdays(),
        "average_to_salary_barrier": found["barrier"],
        "average_to_salary_barrier_error": errors["barrier"],
        **({"myopic_barrier": myopic.solution.quantities["barrier"]} if myopic else {}),
        "salary": found["pay"] * salary,
        "average_salary": found["average"] * salary,
        "value": value,
        "value_error": errors["value"] * salary,
        **exposure_columns(value, pay_linked, choice.risk),
        "hedge_amount_error": errors["pay_linked"] * salary * abs(choice.risk.hedge_ratio),
    }


def _add_self_consistent(
    findings: Findings, choice: RetirementChoice, rule: Rule, pay: ProductivityPay
) -> None:
    ages = self_consistent_ages(choice, rule)
    nearest = min(ages, key=lambda age: abs(age.value - pay.assumed_retirement_age), default=None)
    findings.summary |= columns(self_consistent_age=nearest)
    if len(ages) > 1:
        findings.tables["self_consistent_ages"] = [columns(age=age) for age in ages]
        findings.notes.append(
            Note("Several ages are self-consistent; the nearest to the firm's is shown.")
        )
