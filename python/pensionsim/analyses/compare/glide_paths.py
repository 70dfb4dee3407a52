"""The best glide path of one account, and what the account's own loses against it."""

import json
import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from pensionsim.analyses.compare.policy_findings import PolicyFindings, Row, loss
from pensionsim.base.errors import InputError
from pensionsim.base.fields import Number, check
from pensionsim.base.notes import Note, add_note
from pensionsim.base.schedule import value_at
from pensionsim.base.values import Value
from pensionsim.engines.dispatch.glide_paths import as_steps, best_glide_paths
from pensionsim.engines.dispatch.one_member import PlanOutcomes
from pensionsim.engines.policies.glide_paths import GlidePaths
from pensionsim.inputs.assumptions.funds import fund_named
from pensionsim.inputs.member import years_to_retirement
from pensionsim.inputs.plans import plan_named
from pensionsim.inputs.plans.accounts import Account, DefinedContribution, Participating
from pensionsim.inputs.study import Study
from pensionsim.numerics.estimate import Estimate, columns


class BestGlidePath(Value):
    """A search for the best share of an account to hold in one fund, with the rest in cash.

    Parameters
    ----------
    plan : str
        The account. What it holds by its own `invest` is the rule to beat.
    fund : str
        The fund whose share is chosen.
    max_share : float, default 1
        The greatest share in the fund; above 1, the rest is borrowed.

    Examples
    --------
    >>> import pensionsim as ps
    >>> ps.BestGlidePath(plan="dc", fund="equity").max_share
    1.0
    """

    plan: str
    fund: str
    max_share: Annotated[float, check(Number(0, 3, exclude=(0,), percent=True))] = 1.0


def glide_path_findings(outcomes: PlanOutcomes, search: BestGlidePath) -> PolicyFindings:
    """Give the tables `best_glide_path`, `glide_path` and `glide_path_by_balance`."""
    study, found = outcomes.given, PolicyFindings()
    _check_search(study, search)
    for name in study.preferences:
        own = outcomes.score(search.plan, name)
        if not math.isfinite(own.estimate.value):
            raise InputError(f"has no finite score under {name}", "best_glide_path.plan")
        best = best_glide_paths(outcomes, search.plan, name, search.fund, search.max_share)
        if not best.by_age_score.value:
            fact = f"Under {name}, {search.plan} is worth 0 however it invests, so no path is best."
            add_note(Note(fact))
            continue
        labels = {"preference": name, "measure": study.preferences[name].measure}
        found.add(
            "best_glide_path", (labels | row for row in _rules(best, own.estimate, own.method))
        )
        found.add(
            "glide_path", ({"preference": name} | row for row in _by_age(study, search, best))
        )
        found.add(
            "glide_path_by_balance", ({"preference": name} | row for row in _by_balance(best))
        )
        found.sentences.append(_sentence(search, name, best, own.estimate))
        add_note(
            Note(
                f"To follow the best path by age under {name}, give {search.plan} this: "
                f"{_as_invest(search.fund, best)}",
                topic="running",
            )
        )
        if best.by_balance is None:
            for note in _search_notes(study):
                add_note(note)
    return found


def _check_search(study: Study, search: BestGlidePath) -> None:
    plan = plan_named(study.plans, search.plan, "best_glide_path.plan")
    if not isinstance(plan, DefinedContribution | Participating):
        problem = f"must earn what its investments earn, but {search.plan!r} is {plan.kind}"
        raise InputError(problem, "best_glide_path.plan")
    fund_named(study.assumptions.funds, search.fund, "best_glide_path.fund")
    if not study.preferences:
        raise InputError("at least one is required with [best_glide_path]", "preferences")
    years_to_retirement(study.member)


def _rules(best: GlidePaths, own: Estimate, own_method: str) -> Iterator[Row]:
    scores = {"own": own, "constant": best.constant_score, "by_age": best.by_age_score}
    if best.by_balance:
        scores["by_age_and_balance"] = best.by_balance.score
    for rule, score in scores.items():
        yield {
            "rule": rule,
            "share": best.constant if rule == "constant" else None,
            **columns(certainty_equivalent=score, own_loss=loss(own, score)),
            "method": own_method if rule == "own" else best.method,
        }


def _by_age(study: Study, search: BestGlidePath, best: GlidePaths) -> Iterator[Row]:
    plan, member = study.plans[search.plan], study.member
    assert isinstance(plan, Account)
    services = best.ages + (member.service - member.age)
    own = value_at(plan.invest.get(search.fund, 0.0), best.ages, services)
    for age, share, own_share in np.column_stack([best.ages, best.by_age, own]).tolist():
        yield {"age": age, "share": share, "own_share": own_share}


def _by_balance(best: GlidePaths) -> Iterator[Row]:
    if best.by_balance is None:
        return
    balances, shares = best.by_balance.balances, best.by_balance.shares
    cells = np.nonzero(np.isfinite(shares) & (balances > 0))
    listing = np.column_stack([best.ages[cells[0]], balances[cells], shares[cells]]).tolist()
    for age, balance, share in listing:
        yield {"age": age, "balance": balance, "share": share}


def _as_invest(fund: str, best: GlidePaths) -> str:
    """Write the path by age as a line of a scenario file."""
    steps = as_steps(np.floor(best.ages * 1e4 + 1e-5) / 1e4, best.by_age.round(2))
    listing = ", ".join(f"[{age:g}, {share:g}]" for age, share in steps)
    key = fund if fund.isascii() and fund.isidentifier() else json.dumps(fund)
    return f"invest = {{ {key} = {{ from_age = [{listing}] }} }}"


def _sentence(search: BestGlidePath, preference: str, best: GlidePaths, own: Estimate) -> str:
    first, last = (f"{share:.0%}" for share in best.by_age[[0, -1]])
    course = f"holds {first} in {search.fund} throughout"
    if np.ptp(best.by_age) >= 0.005:
        course = f"goes from {first} in {search.fund} today to {last} in the last year"
    lost = loss(own, best.by_age_score)
    verdict = f"{search.plan}'s own does as well"
    if lost and lost.value > max(2 * lost.error, 5e-4):
        verdict = f"{search.plan}'s own loses {lost.value:.1%} against it"
    return f"Under {preference}, the best glide path by age {course}; {verdict}."


def _search_notes(study: Study) -> Iterator[Note]:
    scored_on = "It was chosen on other paths than those that score it."
    if study.assumptions.scenario_sets:
        scored_on = "It was chosen on the scenarios that score it, which flatters it a little."
    yield Note(
        "The best glide path comes from a search among smooth curves by age, of which "
        f"none looks at the balance. {scored_on}",
        topic="method",
    )
