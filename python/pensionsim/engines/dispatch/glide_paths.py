"""The best glide paths of any account: solved where that can be done, or else searched for."""

import numpy as np

from pensionsim.base.schedule import Floats, Schedule
from pensionsim.engines.dispatch.one_member import Dispatcher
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
    valuation: Dispatcher, plan: str, preference: str, fund: str, top: float
) -> GlidePaths:
    """Give the best shares, from 0 to `top`, for a plan to hold in a fund beside cash."""
    study = valuation.study

    def solved() -> GlidePaths:
        found = solved_glide_paths(study, plan, study.preferences[preference], fund, top)
        valuation.methods.setdefault(found.method, "")
        return found

    def searched(reason: str) -> GlidePaths:
        valuation.methods.setdefault("simulation", reason)
        return _searched(valuation, plan, preference, fund, top)

    return exact_or_simulated(study.engine, f"the best glide path of {plan!r}", solved, searched)


def as_schedule(ages: Floats, shares: Floats) -> Schedule:
    """Give shares by age as the steps that `invest` takes."""
    changes = np.diff(shares, prepend=np.nan) != 0
    return Schedule(from_age=np.column_stack([ages, shares])[changes].tolist())


def _searched(
    valuation: Dispatcher, plan: str, preference: str, fund: str, top: float
) -> GlidePaths:
    """Search among paths that are level and then move in a straight line until retirement.

    They are chosen on paths of another seed, and scored on the study's own.
    """
    from scipy.optimize import minimize

    given, member = valuation.given, valuation.given.member
    ages = np.array([member.age + period.start for period in periods_of(member)])
    elapsed = np.linspace(0.0, 1.0, len(ages))
    trials = given.model_copy(update={"engine": _for_search(given, plan)})

    def score(study: Study, share: float | Schedule) -> Estimate:
        plans = {**study.plans, plan: study.plans[plan].replace(invest={fund: share})}
        relative = valuation if study is given else None
        return Dispatcher(study.replace(plans=plans), relative).score(plan, preference).estimate

    def path(terms: Floats) -> Floats:
        early, late, level_for = terms
        return np.asarray(top * np.interp(elapsed, [level_for * 0.95, 1.0], [early, late]))

    def shortfall(terms: Floats) -> float:
        return -score(trials, as_schedule(ages, path(terms))).value

    constant = find_peak(
        lambda share: score(trials, share).value, 0.0, top, points=3, tolerance=5e-3
    ).value
    middle = constant / top
    # The first corner is the best constant share, so the search can only improve on it.
    corners = np.array(
        [
            [middle, middle, 0.3],
            [min(middle + 0.4, 1.0), 0.6 * middle, 0.0],
            [min(middle + 0.2, 1.0), 0.4 * middle, 0.6],
            [0.9 * middle, middle + (0.1 if middle < 0.9 else -0.1), 0.5],
        ]
    )
    search = minimize(
        shortfall,
        corners[0],
        method="Nelder-Mead",
        bounds=[(0.0, 1.0)] * 3,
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
        by_age_score=score(given, as_schedule(ages, by_age)),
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
