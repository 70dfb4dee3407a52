"""The best glide paths of any account: solved where that can be done, or else searched for."""

import numpy as np

from pensionsim.base.schedule import Floats, Schedule
from pensionsim.engines.dispatch.one_member import PlanOutcomes
from pensionsim.engines.policies.glide_paths import GlidePaths, solved_glide_paths
from pensionsim.engines.selection.dispatcher import exact_or_simulated
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.study import Study
from pensionsim.model.timeline import periods_of
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.roots import find_peak

_SEARCH_PATHS = 8192
_MOST_TRIALS = 70


def best_glide_paths(
    outcomes: PlanOutcomes, plan: str, preference: str, fund: str, top: float
) -> GlidePaths:
    """Give the best shares, from 0 to `top`, for a plan to hold in a fund beside cash."""
    study = outcomes.study

    def solved() -> GlidePaths:
        found = solved_glide_paths(
            study, outcomes.scored_as(plan), study.preferences[preference], fund, top
        )
        outcomes.methods.setdefault(found.method, "")
        return found

    def searched(reason: str) -> GlidePaths:
        outcomes.methods.setdefault("simulation", reason)
        return _searched(outcomes, plan, preference, fund, top)

    return exact_or_simulated(study.engine, f"the best glide path of {plan!r}", solved, searched)


def as_steps(ages: Floats, shares: Floats) -> tuple[tuple[float, float], ...]:
    """Give shares by age as the steps that `invest` takes."""
    changes = np.append(True, shares[1:] != shares[:-1])
    return tuple(zip(ages[changes].tolist(), shares[changes].tolist(), strict=True))


def _searched(
    outcomes: PlanOutcomes, plan: str, preference: str, fund: str, top: float
) -> GlidePaths:
    """Search among paths that bend one way, between the limits on the share.

    They are chosen on paths of another seed, and scored on the study's own.
    """
    from scipy.optimize import minimize

    given, member = outcomes.given, outcomes.given.member
    ages = np.array([member.age + period.start for period in periods_of(member)])
    to_go = np.linspace(1.0, 0.0, len(ages))
    trials = given.model_copy(update={"engine": _for_search(given, plan)})

    def score(study: Study, share: float | Schedule) -> Estimate:
        plans = {**study.plans, plan: study.plans[plan].replace(invest={fund: share})}
        relative = outcomes if study is given else None
        changed = PlanOutcomes(study.replace(plans=plans), relative, basis=outcomes.basis)
        return changed.score(plan, preference).estimate

    def path(terms: Floats) -> Floats:
        last, midway, bend = terms
        rise = to_go * (2 - bend) / (1 - bend * to_go)  # 0 at retirement, and 1 half way there
        return np.asarray(top * np.clip(last + (midway - last) * rise, 0.0, 1.0))

    def shortfall(terms: Floats) -> float:
        return -score(trials, Schedule(from_age=as_steps(ages, path(terms)))).value

    constant = find_peak(
        lambda share: score(trials, share).value, 0.0, top, points=3, tolerance=5e-3
    ).value
    # The first corner is the best constant share, so the search can only improve on it.
    level = constant / top
    shifts = [[0.0, 0.0, 0.0], [-0.12, 0.05, 0.3], [-0.15, 0.2, 0.0], [-0.05, -0.05, -0.3]]
    corners = np.add([level, level, 0.5], shifts)
    search = minimize(
        shortfall,
        corners[0],
        method="Nelder-Mead",
        bounds=[(-0.2, 1.2), (-0.2, 3.0), (0.0, 0.98)],
        options={
            "initial_simplex": corners,
            "maxfev": _MOST_TRIALS,
            "xatol": 0.02,
            "fatol": np.inf,
        },
    )
    by_age = path(search.x)
    return GlidePaths(
        ages=ages,
        constant=constant,
        constant_score=score(given, constant),
        by_age=by_age,
        by_age_score=score(given, Schedule(from_age=as_steps(ages, by_age))),
        method="simulation",
    )


def _for_search(study: Study, plan: str) -> Engine:
    """Give an engine that is quick, and whose paths are not the study's."""
    engine = study.engine
    quick: dict[str, object] = {"method": "simulation", "seed": (engine.seed + 1) % 2**64}
    if not study.assumptions.scenario_sets:
        quick["paths"] = min(engine.paths or _SEARCH_PATHS, _SEARCH_PATHS)
    if getattr(study.plans[plan], "timing", None) != "continuous" and engine.step == "exact":
        quick["steps_per_year"] = 1
    return engine.model_copy(update=quick)
