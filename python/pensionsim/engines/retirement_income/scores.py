"""An income for life, by simulation: its scores, its spread at each age and the chance of ruin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.engines.policies.drawdown_grid import MedianPath
from pensionsim.engines.retirement_income.best_drawdown import FollowedDrawdown
from pensionsim.engines.retirement_income.income import Income, Retirement, means_of
from pensionsim.engines.simulation.projection import (
    Projection,
    markets_for,
    project,
    steps_per_year,
)
from pensionsim.engines.simulation.rare_paths import rests_on_rare_paths, warn_of_rare_paths
from pensionsim.engines.simulation.recorded import for_scenarios
from pensionsim.engines.simulation.shocks import Shocks
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.inputs.study import Study
from pensionsim.model.quantities import Quantity, below, never
from pensionsim.model.retirement.score import GREAT_AGE, NO_INCOME, LifetimeScore
from pensionsim.model.retirement.years import retiring_age, survival_in_retirement
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Certain, Outcome

_FAN_PATHS = 20_000  # every year's income is held for each


@dataclass(frozen=True)
class ScoredLife:
    """A certainty equivalent, and the same if nobody lived to the greatest ages."""

    score: Estimate
    without_last_years: float | None = None


def lifetime_projection(study: Study, years: int) -> Projection:
    """Start a resolved study's projection, in markets that go on for `years` of retirement."""
    member, per_year = study.member, steps_per_year(study.assumptions, study.engine)
    periods = math.ceil(retiring_age(member) - member.age) + 1 + math.ceil(years / per_year)
    markets = markets_for(study.assumptions, study.engine, periods)
    return Projection(member, study.plans, markets, per_year)


def _income(study: Study, name: str, years: int, preference: Lifetime) -> tuple[Income, Shocks]:
    projection = lifetime_projection(study, years)
    benefit = projection.open(study.plans[name])
    project([projection])
    income = Retirement(projection, years, preference).income(means_of(benefit, projection))
    return income, projection.markets.shocks


def simulated_score(study: Study, name: str, preference: Lifetime) -> ScoredLife:
    """Score one of a resolved study's plans."""
    score = LifetimeScore.of(preference, study.assumptions, study.member)
    income, shocks = _income(study, name, len(score.weights), preference)
    return score_of(score, income, shocks)


def score_of(score: LifetimeScore, income: Income, shocks: Shocks) -> ScoredLife:
    """Average utility over years and paths, and then invert it once."""
    shorter = score.until(GREAT_AGE)
    unit, shorter_unit = score.unit_of(income.paid), shorter.unit_of(income.paid)
    # Some path of a risky account runs dry, whether or not one of these does.
    exposed = (
        below(paid - at_stake, paid * 1e-12)
        for paid, at_stake in zip(income.paid, income.at_stake, strict=True)
        if not never(at_stake)
    )
    quantities = [
        *(unit, score.felt_life(income.paid, income.left, unit)),
        *(shorter_unit, shorter.felt_life(income.paid, income.left, shorter_unit)),
        sum(exposed, 0.0),
    ]
    rows = _rows(quantities, shocks)
    if score.order <= 0 and rows[-1].any():
        return ScoredLife(Estimate(0.0))
    whole = certainty_equivalent(score, rows[0], rows[1], shocks)
    with np.errstate(all="ignore"):
        early = certainty_equivalent(shorter, rows[2], rows[3], shocks, is_checked=False)
    return ScoredLife(whole, early.value)


def certainty_equivalent(
    score: LifetimeScore, units: Floats, felt: Floats, shocks: Shocks, *, is_checked: bool = True
) -> Estimate:
    """Give the score, from each path's `felt_life` in that path's own unit of money."""
    unit = float(units.min())
    if unit <= NO_INCOME:
        return Estimate(0.0)
    felt = felt * (units / unit) ** score.order if score.order else felt + np.log(units / unit)
    if len(felt) == 1:
        return score.certainty_equivalent(Estimate(float(felt[0])), unit)
    if is_checked and score.order < 0 and rests_on_rare_paths(felt):
        warn_of_rare_paths(1 - score.order)
    return score.certainty_equivalent(shocks.sample(felt).mean(), unit)


def _rows(quantities: Sequence[Quantity], shocks: Shocks) -> Floats:
    """Run quantities on every path, or on one if none of them is random."""
    if all(isinstance(each, float) for each in quantities):
        return np.array(quantities)[:, None]
    return shocks.run(quantities)


def _law(row: Floats, shocks: Shocks) -> Outcome:
    return shocks.sample(row) if np.ptp(row) else Certain(Estimate(float(row[0])))


def simulated_ruin(study: Study, name: str, preference: Lifetime) -> Estimate:
    """Give the chance of being alive on a date when a fixed withdrawal cannot be paid in full."""
    survival = survival_in_retirement(study.assumptions, study.member, preference.mortality)
    income, shocks = _income(study, name, len(survival), preference)
    last_years = (-np.diff(survival, append=0.0)).tolist()
    chance = sum((flag * last for flag, last in zip(income.ruined, last_years, strict=True)), 0.0)
    return _law(_rows([chance], shocks)[0], shocks).mean()


def _with_few_paths(study: Study) -> Study:
    paths = for_scenarios(study.engine, study.assumptions).paths or _FAN_PATHS
    engine = study.engine.model_copy(update={"paths": min(paths, _FAN_PATHS)})
    return study.model_copy(update={"engine": engine})


def income_by_age(study: Study, name: str, preference: Lifetime, years: int) -> list[Outcome]:
    """Give the law of real income in each of the first years of retirement."""
    whole = len(survival_in_retirement(study.assumptions, study.member, preference.mortality))
    income, shocks = _income(_with_few_paths(study), name, whole, preference)
    return [_law(row, shocks) for row in _rows(income.paid[:years], shocks)]


def simulated_best_drawdown(
    study: Study, name: str, preference: Lifetime
) -> tuple[float, MedianPath]:
    """Give the part of an account that is found best to annuitise, and each year's medians."""
    years = len(survival_in_retirement(study.assumptions, study.member, preference.mortality))
    income, shocks = _income(_with_few_paths(study), name, years, preference)
    if income.best is None:  # there is nothing to draw
        income.best = FollowedDrawdown([0.0] * years, income.paid, [0.0] * years, 0.0)
    best = income.best
    rows = _rows([*best.balances[:years], *best.spending, *best.shares], shocks)
    return best.annuity_share, MedianPath(*np.median(rows, axis=1).reshape(3, years))
