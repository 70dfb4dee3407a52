"""The best drawdown, what other payouts lose against it, and what an annuity is worth."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from pensionsim.analyses.compare.lifetime_tables import lifetime_preferences
from pensionsim.analyses.compare.policy_findings import PolicyFindings, Row, loss
from pensionsim.base.errors import NotCovered
from pensionsim.base.notes import Note, add_note
from pensionsim.base.wording import listed
from pensionsim.engines.dispatch.best_drawdown import best_course
from pensionsim.engines.dispatch.one_member import PlanOutcomes
from pensionsim.engines.policies.annuity_wealth import FAIR_ANNUITY, annuity_equivalent_wealth
from pensionsim.engines.policies.retiree import Retiree
from pensionsim.engines.selection.dispatcher import NoExactAnswer, simulation_is_asked_for
from pensionsim.inputs.assumptions.annuity import Annuity
from pensionsim.inputs.assumptions.inflation import Inflation
from pensionsim.inputs.plans.accounts import Account
from pensionsim.inputs.plans.payouts import BestDrawdown, DrawdownRule
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.model.retirement.years import retiring_age, survival_in_retirement
from pensionsim.numerics.estimate import columns


def drawdown_findings(outcomes: PlanOutcomes, wanted: Collection[str]) -> PolicyFindings:
    """Give the tables `best_drawdown`, `drawdown` and `annuity_equivalent_wealth`."""
    study, found = outcomes.given, PolicyFindings()
    draws_down = "best_drawdown" in wanted or "drawdown" in wanted
    for preference in lifetime_preferences(study):
        for name, plan in study.plans.items() if draws_down else ():
            if isinstance(plan, Account) and isinstance(plan.payout, BestDrawdown):
                _add_best(found, outcomes, name, plan.payout, preference)
        if "annuity_equivalent_wealth" not in wanted:
            continue
        try:
            found.add("annuity_equivalent_wealth", _annuity_wealth(outcomes, preference))
        except NotCovered as reason:
            fact = f"Annuity equivalent wealth is left out, because {reason}."
            add_note(Note(fact, topic="method"))
    return found


def _add_best(
    found: PolicyFindings, outcomes: PlanOutcomes, name: str, payout: BestDrawdown, under: str
) -> None:
    study, labels = outcomes.study, {"preference": under, "plan": name}
    preference, best = study.preferences[under], outcomes.score(name, under)
    assert isinstance(preference, Lifetime)
    if not isinstance(study.plans[outcomes.scored_as(name)], Account):
        add_note(Note(f"The drawdown of {name} is not shown, since the plan is restated."))
        return
    annuity_share = payout.annuity.share if payout.annuity else 0.0
    try:
        course = best_course(study, outcomes.scored_as(name), preference)
    except NoExactAnswer:
        add_note(Note("Drawdown by age is left out, since it is simulated.", "", "method"))
    else:
        survival = survival_in_retirement(study.assumptions, study.member, preference.mortality)
        ages = retiring_age(study.member) + np.arange(len(survival))
        names = ("age", "survival", "balance", "income", "share")
        balance, income, share = course.path
        share = np.where((balance >= 0.5) & (ages < ages[-1]), share, np.nan)  # of nothing
        years = np.column_stack([ages, survival, balance, income, share]).tolist()
        found.add("drawdown", (labels | dict(zip(names, year, strict=True)) for year in years))
        if annuity_share == "best":
            annuity_share = course.annuity_share
            found.sentences.append(
                f"Under {under}, {name} does best to spend {annuity_share:.0%} on an annuity."
            )
    if best.method == "simulation" and not simulation_is_asked_for(study.engine):
        fact = (
            f"The drawdown of {name} is the best for average other income and lognormal returns. "
            "It is scored as it fares on each path, so another policy might do a little better."
        )
        add_note(Note(fact, topic="method"))
    for rival in (name, *_same_but_for_payout(outcomes, name)):
        score = best.estimate if rival == name else outcomes.score(rival, under).estimate
        row: Row = {"preference": under, "plan": rival, "against": name}
        row |= {"annuity_share": annuity_share if rival == name else None}
        found.add("best_drawdown", [row | columns(loss=loss(score, best.estimate))])
    losses = [
        f"{row['plan']} loses {row['loss']:.1%}"
        for row in found.tables["best_drawdown"]
        if (row["preference"], row["against"]) == (under, name) and (row["loss"] or 0) > 0
        if isinstance(getattr(study.plans[row["plan"]], "payout", None), DrawdownRule)
    ]
    if losses:
        found.sentences.append(f"Against {name} under {under}, {listed(losses)}.")


def _same_but_for_payout(outcomes: PlanOutcomes, name: str) -> Iterator[str]:
    plans = outcomes.given.plans
    saving = plans[name].replace(payout=None)
    for other, plan in plans.items():
        if other != name and isinstance(plan, Account) and plan.replace(payout=None) == saving:
            yield other


def _annuity_wealth(outcomes: PlanOutcomes, under: str) -> Iterator[Row]:
    """Take the balance of one who retires today, or else the sum that the first plan is worth."""
    study, member = outcomes.study, outcomes.study.member
    preference, balance = study.preferences[under], member.balance
    assert isinstance(preference, Lifetime)
    if study.assumptions.rates is None:
        return
    # The fair annuity is a plain one for life, whatever terms the plans' annuities have.
    plain = {"annuity": Annuity(), "inflation": study.assumptions.inflation or Inflation(rate=0)}
    retiree = Retiree(study.assumptions.model_copy(update=plain), member, preference)
    if retiring_age(member) > member.age:
        score, weights = outcomes.score(next(iter(study.plans)), under), retiree.score.weights
        own = score.estimate.value - float(weights @ retiree.other_income)
        balance = own / float(weights @ retiree.sure_annuity(FAIR_ANNUITY))
    if 0 < balance < math.inf:
        multiple = annuity_equivalent_wealth(retiree, balance)
        yield {"preference": under, "balance": balance, **columns(multiple=multiple)}
