"""What a member who leaves for good takes, at each length of service with no job move."""

from pensionsim.base.values import Named
from pensionsim.engines.selection.dispatcher import preferring_exact
from pensionsim.engines.simulation.statements import Lines, expected_lines, sampled_lines
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.plans import is_custom
from pensionsim.inputs.study import Study
from pensionsim.model.timeline import periods_of
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Outcome

_FAN_PATHS = 4096


def leaver_means(study: Study) -> tuple[dict[tuple[str, float], Estimate], str]:
    """Give the means of `leaver_outcomes` for a resolved study, and the method."""
    periods = periods_of(study.member)
    unbroken = _unbroken(_with_statements(study), preferring_exact(study.engine))
    means, method = expected_lines(unbroken, _leavers) if unbroken.plans else ({}, "simulation")
    return {(name, periods[number].end): mean for (name, number, _), mean in means.items()}, method


def leaver_outcomes(study: Study) -> dict[tuple[str, float], Outcome]:
    """Simulate, by plan and years from today, the lump sum at retirement of one who leaves then."""
    periods = periods_of(study.member)
    yearly = _unbroken(
        _with_statements(study), study.engine.replace(steps_per_year=1, step="exact")
    )
    samples = sampled_lines(yearly, _leavers, _FAN_PATHS) if yearly.plans else {}
    return {(name, periods[number].end): law for (name, number, _), law in samples.items()}


def _with_statements(study: Study) -> Study:
    """Leave out custom plans, which give only a final benefit."""
    plans = {name: plan for name, plan in study.plans.items() if not is_custom(study.plans, name)}
    return study.model_copy(update={"plans": Named(plans)})


def _leavers(lines: Lines) -> Lines:
    return {key: amount for key, amount in lines.items() if key[2] == "leaver_lump_sum"}


def _unbroken(study: Study, engine: Engine) -> Study:
    assumptions = study.assumptions.model_copy(update={"career": None})
    return study.model_copy(update={"assumptions": assumptions, "engine": engine})
