"""What each plan costs the sponsor, and what a leaver takes at each length of service."""

from dataclasses import dataclass

import numpy as np

from pensionsim.base.values import Named
from pensionsim.engines.selection.dispatcher import preferring_exact
from pensionsim.engines.simulation.statements import Lines, expected_lines, sampled_lines
from pensionsim.inputs.assumptions.rates import HullWhite, Vasicek
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.plans import is_custom
from pensionsim.inputs.plans.combined import GreaterOf
from pensionsim.inputs.study import Study
from pensionsim.model.decrements import staying_chances
from pensionsim.model.timeline import periods_of
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Outcome

_FAN_PATHS = 4096


@dataclass(frozen=True)
class SponsorView:
    """One plan's expected cost and leavers' benefits.

    Attributes
    ----------
    cost_value : Estimate or None
        The present value of what the sponsor pays for service from today; None without rates.
    cost : Estimate or None
        The same as a level share of pay; None without a salary.
    leavers : dict
        By years from today, the lump sum at retirement of a member who leaves then.
    """

    cost_value: Estimate | None
    cost: Estimate | None
    leavers: dict[float, Estimate]


def sponsor_views(study: Study) -> tuple[dict[str, SponsorView], str]:
    """Give the view of each plan of a resolved study, and the method.

    One unbroken career gives the result of leaving at the end of each year, and these are
    weighted by the chances of withdrawal. Job moves concern later employers, and are left out.
    """
    study = _with_statements(study)
    if not study.plans:
        return {}, "simulation"
    periods = periods_of(study.member)
    chances = (
        -np.diff(staying_chances(study.assumptions, study.member, periods), append=0)
    ).tolist()

    def read(lines: Lines) -> Lines:
        wanted = _leavers(lines)
        for name in study.plans:
            for line in ("leaver_cost", "pay_value"):
                weighted = (lines[name, n, line] * chance for n, chance in enumerate(chances))
                wanted[name, 0, line] = sum(weighted)
        return wanted

    unbroken = _unbroken(study, preferring_exact(study.engine))
    means, used = expected_lines(unbroken, read)
    priced, floors = _without_price_of_risk(unbroken), prices_floors(study)
    costs = means
    if floors or priced is not unbroken:
        costs, _ = expected_lines(priced, read, pricing=bool(floors))
    views = {}
    for name in study.plans:
        value = costs[name, 0, "leaver_cost"] if study.assumptions.rates else None
        pay = costs[name, 0, "pay_value"]
        views[name] = SponsorView(
            value,
            value / pay if value and pay.value else None,
            {each.end: means[name, each.number, "leaver_lump_sum"] for each in periods},
        )
    return views, used


def prices_floors(study: Study) -> bool | None:
    """Say whether the economy has prices for the greater of two plans; None if there is no need."""
    assumptions = study.assumptions
    if not assumptions.rates or not any(isinstance(p, GreaterOf) for p in study.plans.values()):
        return None
    is_yearly = any(fund.is_yearly for fund in assumptions.funds.values())
    return not (is_yearly or assumptions.has_recorded_paths)


def _without_price_of_risk(study: Study) -> Study:
    """Let rates move as today's prices imply, so that discounting along paths gives the curve."""
    rates = study.assumptions.rates
    if not isinstance(rates, HullWhite | Vasicek) or not rates.price_of_risk:
        return study
    return study.varied("rates.price_of_risk", 0.0)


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
