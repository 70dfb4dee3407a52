"""Texas's teachers over 30 years: the whole projection, and its path loop against NumPy.

The public model of this plan (donboyd5/pension_model) is not a package, and is not run here. The
first row is set against a stated 3.5 s instead: a twentieth of the 70 s that it took for one path.
"""

import sys

import numpy as np

import funding_numpy
import funding_texas
from harness import Row, race
from pensionsim.analyses.funding.study import FundingStudy
from pensionsim.engines.funding.fund_paths import Figure
from pensionsim.inputs.funding import FundingPolicy
from pensionsim.running.sections import call_of

PATHS, YEARS, LIMIT = 100_000, 30, 3.5
FUNDS = {"portfolio": {"drift": np.log(1.07), "volatility": 0.12}}
SMOOTHED = {"smoothing_years": 5, "corridor": [0.8, 1.2], "amortisation_growth": 0.029}
LAYERED = {"fixed_rate": "none", "lag_years": 1, "current_rate": 0.0952, "minimum_rate": 0}
KEPT = (Figure.FUNDED_RATIO, Figure.EMPLOYER_RATE)


def projection_of(scenario):
    """Do all that comes before the path loop."""
    with scenario._in_file():
        _, given = call_of(scenario.data)
    policy = FundingPolicy(**{key: given[key] for key in FundingPolicy.model_fields})
    plan = given["plans"], given["census"], given["assumptions"]
    study = FundingStudy(*plan, {"": policy}, YEARS, {}, None, given["engine"])
    return next(study.projections())[1]


def loop_row(job, scenario):
    projection = projection_of(scenario)
    ours = {figure: np.ones((YEARS + 1, PATHS)) for figure in KEPT}
    theirs = {figure.name.lower(): np.ones((YEARS + 1, PATHS)) for figure in KEPT}
    compiled, arrays = race(
        lambda: projection.run_into(YEARS, ours),
        lambda: funding_numpy.project(
            projection.flows, projection.policy, projection.growth, theirs
        ),
        rounds=21,
    )
    gap = max(np.abs(ours[figure] - theirs[figure.name.lower()]).max() for figure in KEPT)
    return Row(
        job=f"Texas's path loop, {job}, {PATHS:,} paths of {YEARS} years",
        peer="NumPy, on totals of layers",
        ours=compiled.seconds,
        theirs=arrays.seconds,
        target=5,
        accuracy=f"ratios and rates agree to {gap:.0e}",
    )


def measure():
    if not funding_texas.VALUATION.exists():
        print("funding: skipped, since the Texas files are not in ../shared", file=sys.stderr)
        return
    texas = funding_texas.scenario(FUNDS, {"paths": PATHS, "threads": 1}, **SMOOTHED)
    texas.with_inputs({"engine.paths": 10, "funding.years": 1}).run()
    (whole,) = race(texas.run)
    last = whole.answer.outlook.iloc[-1]
    yield Row(
        job=f"Texas from its census, {PATHS:,} paths of {YEARS} years",
        peer=f"none run: a stated limit of {LIMIT} s",
        ours=whole.seconds,
        theirs=LIMIT,
        target=1,
        accuracy=f"median funded ratio {last.funded_ratio_median:.1%} "
        f"± {last.funded_ratio_median_error:.1%}",
    )
    layered = texas.with_inputs({f"funding.{key}": value for key, value in LAYERED.items()})
    yield loop_row("layered amortisation", layered)
    rising = {f"plans.{name}.indexation": 0.02 for name in texas.data["plans"]}
    rising["funding.conditional_indexation"] = {"funded": 0.8}
    yield loop_row("with conditional increases of 2%", layered.with_inputs(rising))
