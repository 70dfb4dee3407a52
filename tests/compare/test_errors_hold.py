"""Under high risk aversion, a simulated score's error covers the truth, or the run warns."""

import warnings

import numpy as np
import pytest

import pensionsim as ps
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.engines.shortcuts.account_grid import grid_outcome
from pensionsim.engines.shortcuts.final_salary import series_outcome
from pensionsim.engines.simulation.pilots import tilt_for
from pensionsim.engines.simulation.rare_paths import rests_on_rare_paths
from pensionsim.engines.simulation.sample import Sample
from pensionsim.engines.simulation.tilting import tilted_samples
from pensionsim.inputs.study import Study

MEMBER = ps.Member(age=40, retirement_age=65, salary=1000)
ECONOMY = ps.Assumptions(
    pay={"drift": 0.015, "volatility": 0.13},
    career={"job_moves": 0.25},
    funds={"equity": {"drift": 0.04, "volatility": 0.14}},
    annuity={"factor": 15},
)
DB = ps.FinalSalary(replacement_rate=0.2, retained_on_move=0.9)
DC = ps.DefinedContribution(contribution_rate=0.08, timing="continuous", invest={"equity": 1})


def scores(plans, aversion, assumptions=ECONOMY, member=MEMBER, **engine):
    """Give the table of scores, and whether the run warned."""
    engine = {"method": "simulation", "paths": 4096, "steps_per_year": 2, "threads": 1} | engine
    preferences = {"power": ps.Power(risk_aversion=aversion)}
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        result = ps.compare(
            plans, member=member, assumptions=assumptions, preferences=preferences, engine=engine
        )
    return result.scores, any("extreme paths" in str(each.message) for each in given)


def test_a_tilted_run_agrees_with_the_series_and_the_grid_without_a_warning():
    plans = {"db": DB, "dc": DC}
    exact = scores(plans, 5, method="exact", steps_per_year=None)[0]
    found, warned = scores(plans, 5, steps_per_year=12)
    assert not warned
    for column in ("certainty_equivalent", "ratio"):
        assert ((found[column] - exact[column]).abs() <= 4 * found[f"{column}_error"]).all()
    # Plain paths leave errors of 3% and more.
    assert (found.certainty_equivalent_error < 0.003 * exact.certainty_equivalent).all()


@pytest.mark.parametrize("aversion", [5, 10])
@pytest.mark.parametrize(("plan", "exact"), [(DB, series_outcome), (DC, grid_outcome)])
def test_errors_cover_the_truth_over_many_independent_runs(plan, exact, aversion):
    runs, order = 400, 1 - aversion
    engine = ps.Engine(paths=runs * 512, threads=1)
    study = resolve(Study(member=MEMBER, assumptions=ECONOMY, plans={"p": plan}, engine=engine))
    truth = exact(study, "p", "lump_sum").power_mean(order).value
    (whole,) = tilted_samples(study, ["p"], "lump_sum", tilt_for(study, "p", "lump_sum", order))
    samples = list(map(Sample, np.split(whole.values, runs), np.split(whole.weights, runs)))
    found = [each.power_mean(order) for each in samples if each.holds_at(order)]
    misses = sum(abs(each.value - truth) > 1.96 * each.error for each in found)
    assert 0 < misses <= 0.1 * runs
    assert aversion > 5 or len(found) > 0.9 * runs


def test_leavers_and_stayers_agree_with_a_sum_over_years_of_exit():
    """A final salary with a yearly raise is lognormal, given the year of exit."""
    member, order, years = MEMBER.replace(service=8), -9, np.arange(1, 26)
    economy = ps.Assumptions(
        pay={"growth": 0.02, "volatility": 0.13},
        career={"withdrawal": 0.04},
        annuity={"factor": 15},
    )
    chances = 0.96 ** (years - 1) * np.where(years < 25, 0.04, 1)
    raises = 1.02**order * np.exp(order * (order - 1) * 0.13**2 / 2)
    exact = 225 * (chances @ ((8.0 + years) ** order * raises ** (years - 1))) ** (1 / order)
    found, warned = scores({"db": ps.FinalSalary(accrual_rate=0.015)}, 10, economy, member)
    assert not warned
    assert found.certainty_equivalent[0] == pytest.approx(
        exact, abs=4 * found.certainty_equivalent_error[0]
    )
    assert found.certainty_equivalent_error[0] < 0.003 * exact


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_a_mix_agrees_with_the_grid_on_any_threads(sampling):
    plans = {"db": DB, "dc": DC, "mix": ps.Mix(between=("db", "dc"), share=0.3)}
    steady = ECONOMY.replace(career=None)
    exact = scores(plans, 6, steady, method="exact", steps_per_year=None)[0].iloc[2]
    one, three = (
        scores(plans, 6, steady, sampling=sampling, steps_per_year=12, threads=n)[0] for n in (1, 3)
    )
    assert one.equals(three)
    # The time step leaves about a part in ten thousand.
    reach = 4 * one.certainty_equivalent_error[2] + 3e-4 * exact.certainty_equivalent
    assert one.certainty_equivalent[2] == pytest.approx(exact.certainty_equivalent, abs=reach)


@pytest.mark.parametrize("seed", range(3))
def test_what_cannot_be_tilted_warns_whatever_the_seed(seed):
    returns = np.expm1(np.random.default_rng(0).normal(0.05, 0.2, 80))
    history = {"history": {"values": returns, "per_year": 1, "block_years": 1}}
    past = ps.Assumptions(pay={"growth": 0.03}, funds={"equity": history})
    assert scores({"dc": DC}, 8, past, seed=seed)[1]
    assert not scores({"dc": DC}, 2, past, seed=seed)[1]


def test_forfeiting_everything_warns_unless_the_member_keeps_something():
    vesting = DC.replace(vesting_years=3)
    assert scores({"dc": vesting}, 5)[1]
    assert not scores({"dc": vesting.replace(member_contribution_rate=0.04)}, 5)[1]


def test_a_utility_of_ones_own_warns_too():
    with pytest.warns(ps.AccuracyWarning, match="your utility function a few extreme paths"):
        ps.compare(
            {"db": DB},
            member=MEMBER,
            assumptions=ECONOMY,
            preferences={"own": ps.Utility(function=lambda x: -((x / 1000) ** -5))},
            engine={"paths": 4096, "steps_per_year": 1},
        )


@pytest.mark.parametrize(("paths", "spread"), [(100, 1.2), (500, 2), (2000, 2), (2000, 3)])
def test_lognormal_terms_are_covered_or_flagged(paths, spread):
    samples = np.exp(
        spread * np.random.default_rng(1).standard_normal((300, paths)) - spread**2 / 2
    )
    is_missed = np.abs(samples.mean(axis=1) - 1) > 1.96 * samples.std(axis=1) / paths**0.5
    is_flagged = np.array(list(map(rests_on_rare_paths, samples)))
    assert (is_missed & ~is_flagged).mean() < 0.1 < is_missed.mean()


def test_light_tails_and_common_lumps_are_not_flagged():
    rng = np.random.default_rng(2)
    assert not any(map(rests_on_rare_paths, np.exp(rng.standard_normal((100, 4096)))))
    assert not rests_on_rare_paths(1 + 100.0 * (rng.random(4096) < 0.02))
    assert not rests_on_rare_paths(np.ones(4096))
