"""What simulation promises: the same bits, no bias, honest errors."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pensionsim as ps
from support import example_script, row

paper = example_script("db_vs_dc_tables")
POWER = {"power": ps.Power(risk_aversion=2)}
MEAN, CERTAINTY_EQUIVALENT = 4289.583, 3131.623  # of the benchmark's DC plan


def simulated(inputs=None, **engine):
    engine = ps.Engine(method="simulation", **{"paths": 20_000} | engine)
    return ps.compare(**inputs or paper.benchmark(), preferences=POWER, engine=engine)


def only_dc():
    inputs = paper.benchmark(job_moves=0)
    inputs["plans"] = {"dc": inputs["plans"]["dc"].replace(contribution_rate=0.0806136)}
    return inputs


@pytest.mark.usefixtures("each_target")
@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_threads_change_no_bit(sampling):
    one, three = (simulated(threads=n, sampling=sampling, paths=30_001) for n in (1, 3))
    assert one.to_dict()["tables"] == three.to_dict()["tables"]


def test_targets_agree_to_rounding(monkeypatch):
    best = simulated()
    monkeypatch.setenv("PENSION_CORE_TARGET", "baseline")
    baseline = simulated()
    assert baseline.cpu_target == "baseline"
    assert_frame_equal(best.scores, baseline.scores, rtol=1e-11)


def test_other_plans_and_funds_change_no_bit():
    crowded = paper.benchmark()
    crowded["plans"]["dc"] = only_dc()["plans"]["dc"]
    crowded["plans"]["twin"] = crowded["plans"]["dc"].replace(fee=0.01)
    funds = {**crowded["assumptions"].funds, "art": ps.Fund(drift=0.01, volatility=0.4)}
    crowded["assumptions"] = crowded["assumptions"].replace(funds=funds)
    alone, among = (row(simulated(each).plans, plan="dc") for each in (only_dc(), crowded))
    assert (alone["mean"], alone["sd"]) == (among["mean"], among["sd"])


def test_zero_is_an_ordinary_seed():
    means = [
        simulated(paths=100, **seed).plans["mean"][0] for seed in ({}, {"seed": 0}, {"seed": 1})
    ]
    assert means[0] == means[1] != means[2]


def test_the_monthly_step_has_no_visible_bias_and_eulers_has_its_own():
    exact, euler = (
        simulated(only_dc(), sampling="sobol", paths=2**17, step=s) for s in ("exact", "euler")
    )
    score = exact.scores.iloc[0]
    assert score.certainty_equivalent_error < 0.15
    assert score.certainty_equivalent == pytest.approx(
        CERTAINTY_EQUIVALENT, abs=4 * score.certainty_equivalent_error
    )
    pay, balance = 1000.0, 80.6136  # the means of Euler's scheme follow its own recursion
    for _ in range(300):
        balance, pay = balance * (1 + 0.03995 / 12) + 0.0806136 * pay / 12, pay * (1 + 0.015 / 12)
    assert balance < MEAN - 10
    assert euler.plans["mean"][0] == pytest.approx(balance, abs=4 * euler.plans.mean_error[0])


def test_errors_are_honest_and_sobol_cuts_the_variance_a_hundredfold():
    variances = {}
    for sampling in ("random", "sobol"):
        scores = [
            simulated(
                only_dc(), paths=4096, steps_per_year=4, sampling=sampling, seed=seed
            ).scores.iloc[0]
            for seed in range(60)
        ]
        misses = np.array([each.certainty_equivalent - CERTAINTY_EQUIVALENT for each in scores])
        errors = np.array([each.certainty_equivalent_error for each in scores])
        assert (abs(misses) < 1.96 * errors).sum() >= 51  # fails once in 1,400 at 95% cover
        assert 0.6 < misses.std() / math.sqrt(np.mean(errors**2)) < 1.35
        variances[sampling] = misses.var()
    assert variances["random"] > 100 * variances["sobol"]


def assert_covers_95_in_100(misses, errors):
    """Allow three binomial standard errors."""
    covered = np.abs(misses) < 1.96 * np.array(errors)
    assert covered.mean() == pytest.approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / len(covered)))


def one_year(preferences, **engine):
    """A premium of 1 in a fund for a year, against a sure 1. The log of the fund has mean 0.03."""
    return {
        "plans": {
            "fund": ps.DefinedContribution(single_premium=1, invest={"f": 1}),
            "cash": ps.DefinedContribution(single_premium=1, invest={}),
        },
        "member": {"age": 64, "retirement_age": 65},
        "assumptions": {
            "funds": {"f": {"drift": 0.05, "volatility": 0.2}},
            "rates": {"short_rate": 0},
        },
        "preferences": preferences,
        "engine": {"method": "simulation", "paths": 4096, "steps_per_year": 1} | engine,
    }


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_the_errors_of_quantiles_are_honest(sampling):
    rows = pd.DataFrame(
        ps.compare(**one_year({}, sampling=sampling, seed=seed)).distribution.iloc[0]
        for seed in range(100)
    )
    for name, chance in {"p05": 0.05, "median": 0.5, "p95": 0.95}.items():
        exact = math.exp(0.03 + 0.2 * NormalDist().inv_cdf(chance))
        assert_covers_95_in_100(rows[name] - exact, rows[f"{name}_error"])


def test_the_errors_of_roots_are_honest():
    search = ps.Indifference(between=("fund", "cash"), vary="funds.f.drift", range=(0, 0.1))
    rows = pd.DataFrame(
        ps.compare(**one_year(POWER, seed=seed), indifference=search).indifference.iloc[0]
        for seed in range(80)
    )
    exact = 2 * 0.2**2 / 2  # half the risk aversion times the variance
    assert_covers_95_in_100(rows["value"] - exact, rows["value_error"])
    assert rows["value_error"].max() < 1.5 * rows["value"].std()
    assert rows["value_error"].min() > 0  # even where the search lands on an exact tie


def test_a_simulated_root_has_an_error_that_covers_the_exact_one():
    search = ps.Indifference(between=("db", "dc"), vary="career.job_moves", range=(0, 1))
    root = simulated(
        paper.benchmark() | {"indifference": search}, steps_per_year=2
    ).indifference.iloc[0]
    assert 0.001 < root.value_error < 0.01
    assert root.value == pytest.approx(0.2363, abs=4 * root.value_error)


def test_a_utility_function_of_ones_own_matches_the_built_in_one():
    preferences = POWER | {"own": ps.Utility(function=lambda x: -1 / x)}
    engine = ps.Engine(method="simulation", paths=5000)
    scores = ps.compare(**only_dc(), preferences=preferences, engine=engine).scores
    for column in ("certainty_equivalent", "certainty_equivalent_error"):
        assert scores[column][1] == pytest.approx(scores[column][0], rel=1e-6)
    with pytest.raises(ps.InputError, match=r"preferences\.own\.function: must increase"):
        ps.compare(
            **only_dc(), preferences={"own": ps.Utility(function=np.negative)}, engine=engine
        )
