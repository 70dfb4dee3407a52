"""Where two plans score the same, and how best to split between them."""

import math
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.fields import Number, check
from pensionsim.base.values import Value
from pensionsim.base.wording import listed
from pensionsim.engines.dispatch.one_member import PlanOutcomes
from pensionsim.engines.resolve.fair_terms import NoFairTerm
from pensionsim.inputs.member import years_to_retirement
from pensionsim.inputs.plans import plan_named
from pensionsim.inputs.plans.combined import Mix, TwoPlans
from pensionsim.numerics.estimate import Estimate, columns
from pensionsim.numerics.roots import find_peak, find_roots, peak_estimate, root_estimate
from pensionsim.results.input_words import input_amount, input_label

_POINTS = 13
_End = Annotated[float, check(Number(percent=True))]


class Indifference(Value):
    """A search for every value of an input at which two plans score the same.

    Parameters
    ----------
    between : (str, str)
        The two plans.
    vary : str
        The dotted key of any numeric input, such as ``"career.job_moves"``. One that varies with
        age is replaced by a constant, and matched contributions and references follow it.
    range : (float, float)
        The lowest and highest values that are searched.
    """

    between: TwoPlans
    vary: str
    range: tuple[_End, _End]

    def _check(self) -> None:
        if self.range[1] <= self.range[0]:
            raise InputError(f"must rise, got {list(self.range)}", "range")


class BestMix(Value):
    """A search for the split between two plans that scores highest.

    Parameters
    ----------
    between : (str, str)
        The two plans; the share is the part in the first.
    """

    between: TwoPlans


def indifference_tables(
    outcomes: PlanOutcomes, search: Indifference
) -> dict[str, list[dict[str, Any]]]:
    """Give the roots under each preference, and the scores over the range."""
    _check_search(outcomes, search.between, "indifference")

    @cache
    def varied(value: float) -> PlanOutcomes:
        try:
            return outcomes.varied(search.vary, value)
        except NoFairTerm as error:
            problem = f"must leave out {value:g}. {error.problem}"
            raise InputError(problem, "indifference.range") from None
        except InputError as error:
            is_number = error.problem.startswith(
                ("must be a number", "must be above", "must be at")
            )
            key = "range" if is_number else "vary"
            raise InputError(
                f"with {search.vary} = {value:g}: {error}", f"indifference.{key}"
            ) from None

    roots, curve = [], []
    for name, preference in outcomes.study.preferences.items():
        roots += _root_rows(varied, search, name)
        curve += [
            {"preference": name, "plan": plan, "measure": preference.measure, "value": value}
            | columns(certainty_equivalent=varied(value).score(plan, name).estimate)
            for plan in search.between
            for value in np.linspace(*search.range, _POINTS).tolist()
        ]
    return {"indifference": roots, "indifference_curve": curve}


def _root_rows(
    varied: Callable[[float], PlanOutcomes], search: Indifference, preference: str
) -> list[dict[str, Any]]:
    first, second = search.between

    def lead(value: float) -> Estimate:
        one, other = (varied(value).score(plan, preference).estimate for plan in search.between)
        if not math.isfinite(one.value - other.value):
            problem = f"has no finite score at {search.vary} = {value:g}, so nothing can be solved"
            raise InputError(problem, f"preferences.{preference}")
        gap = one - other
        return gap.through(0.0, 1.0) if abs(gap.value) <= 1e-12 * abs(one.value) else gap

    roots = find_roots(
        lambda value: lead(value).value, *search.range, points=_POINTS, tolerance=1e-7
    )
    rows = []
    for root in roots.found or (None,):
        value = root_estimate(lead, root.value, *search.range) if root else None
        row: dict[str, Any] = {"preference": preference, **columns(value=value)}
        if search.vary == "career.job_moves":
            horizon = years_to_retirement(varied(search.range[0]).study.member)
            row |= columns(career_moves=value and value * horizon)
        if root:
            below, above = (second, first) if root.rising else (first, second)
            rows.append(row | {"better_below": below, "better_above": above, "note": None})
        else:
            better = {1: first, -1: second}.get(roots.sign or 0)
            note = f"{_verdict(better)} from {_span(search)}"
            rows.append(row | {"better_below": better, "better_above": better, "note": note})
    return rows


def _verdict(better: str | None) -> str:
    return f"{better} is better" if better else "the plans score the same"


def _span(search: Indifference) -> str:
    return " to ".join(input_amount(search.vary, end) for end in search.range)


def indifference_sentences(search: Indifference, rows: list[dict[str, Any]]) -> list[str]:
    """Say in words where the better plan changes."""
    varied = input_label(search.vary)
    clauses: dict[str, list[str]] = {}
    for row in rows:
        if row["value"] is None:
            verdict, span = _verdict(row["better_below"]), _span(search)
            opening, place = f"With the {varied} anywhere from {span}, {verdict}", ""
        elif "career_moves" in row:
            opening = f"Plan {row['better_above']} becomes better above"
            place = f"{row['value']:.3g} job moves a year ({row['career_moves']:.1f} in all) "
        else:
            opening = f"Plan {row['better_above']} becomes better as the {varied} rises past"
            place = f"{input_amount(search.vary, row['value'])} "
        clauses.setdefault(opening, []).append(f"{place}under {row['preference']}")
    return [f"{opening} {listed(endings)}." for opening, endings in clauses.items()]


def best_mix_rows(outcomes: PlanOutcomes, search: BestMix) -> list[dict[str, Any]]:
    """Give the best share in the first plan under each preference."""
    _check_search(outcomes, search.between, "best_mix")
    name = "+".join(outcomes.given.plans)  # longer than any plan's own name

    @cache
    def mixed(share: float) -> PlanOutcomes:
        plans = {**outcomes.given.plans, name: Mix(between=search.between, share=share)}
        return PlanOutcomes(outcomes.given.replace(plans=plans), outcomes)

    def row(preference: str) -> dict[str, Any]:
        def score(share: float) -> Estimate:
            return mixed(share).score(name, preference).estimate

        peak = find_peak(lambda share: score(share).value, 0, 1, tolerance=1e-4)
        return {
            "preference": preference,
            "measure": outcomes.study.preferences[preference].measure,
            **columns(
                share=peak_estimate(score, peak.value, 0, 1), certainty_equivalent=score(peak.value)
            ),
        }

    return [row(preference) for preference in outcomes.study.preferences]


def _check_search(outcomes: PlanOutcomes, between: tuple[str, str], section: str) -> None:
    for plan in between:
        plan_named(outcomes.study.plans, plan, f"{section}.between")
    if not outcomes.study.preferences:
        raise InputError(f"at least one is required with [{section}]", "preferences")
