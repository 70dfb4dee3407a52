"""Each exact engine against simulation, and the edges at which formulas tend to break."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pensionsim as ps
from support import example_script, row

paper = example_script("db_vs_dc_tables")
SOBOL = ps.Engine(method="simulation", sampling="sobol", paths=16_384)
EXACT = ps.Engine(method="exact")
WORLD = {
    "pay": {"drift": 0.015, "volatility": 0.13},
    "career": {"job_moves": 0.25},
    "rates": {"short_rate": 0.02},
    "funds": {"equity": {"drift": 0.055, "volatility": 0.25}},
    "annuity": {"factor": 20},
}
DB = {"kind": "final_salary", "accrual_rate": 0.008, "retained_on_move": 0.95}
DC = {
    "kind": "defined_contribution",
    "contribution_rate": 0.08,
    "timing": "continuous",
    "invest": {"equity": 0.57},
}


def run(engine=None, world=None, member=None, db=None, dc=None, measure="lump_sum", mix=True):
    scale = 1 if measure == "lump_sum" else 1 / 25_000
    plans = {"db": DB | (db or {}), "dc": DC | (dc or {})}
    return ps.compare(
        plans | ({"mix": ps.Mix(between=("db", "dc"), share=0.4)} if mix else {}),
        member={"age": 40, "retirement_age": 65, "salary": 1000} | (member or {}),
        assumptions=WORLD | (world or {}),
        preferences={
            "log": ps.Power(risk_aversion=1, measure=measure),
            "power": ps.Power(risk_aversion=3, measure=measure),
            "shortfall": ps.Shortfall(penalty=3, reference=4000 * scale, measure=measure),
            "downside": ps.Downside(
                squared_penalty=0.01 / scale, reference=3500 * scale, measure=measure
            ),
        },
        engine=engine or ps.Engine(),
    )


def equity(**keys):
    return {"funds": {"equity": WORLD["funds"]["equity"] | keys}}


def steps(*values):
    return {"from_age": list(zip((40, 50.5, 60), values, strict=True))}


CASES = {
    "base": {},
    "correlated": {"world": equity(pay_correlation=0.6)},
    "hedged": {"world": equity(pay_correlation=-0.9)},
    "pay is the fund": {"world": equity(pay_correlation=1), "dc": {"invest": {"equity": 0.52}}},
    "narrow": {
        "world": {"pay": {"drift": 0.015, "volatility": 0.01}, "career": None},
        "dc": {"invest": {"equity": 0.03}, "contribution_rate": 0.103},
    },
    "by age": {
        "world": {
            "pay": {"drift": steps(0.03, 0, -0.02), "volatility": 0.1},
            "career": {"job_moves": {"at_age": [[40, 0.4], [65, 0]]}},
        },
        "db": {"retained_on_move": {"from_age": [[40, 0.97], [55, 0.9]]}},
        "dc": {"contribution_rate": steps(0.05, 0.1, 0.15)},
    },
    "glide path, fee and match": {
        "world": {
            "funds": {
                "equity": {"drift": 0.06, "volatility": 0.2, "pay_correlation": 0.3},
                "bonds": {"drift": 0.03, "volatility": 0.06, "correlations": {"equity": -0.3}},
            }
        },
        "dc": {
            "invest": {
                "equity": {"at_age": [[45, 0.9], [65, 0.1]]},
                "bonds": {"at_age": [[45, 0.1], [65, 0.7]]},
            },
            "fee": 0.01,
            "contribution_rate": 0.02,
            "member_contribution_rate": 0.04,
            "match": [[0.03, 1], [0.05, 0.5]],
        },
    },
    "yearly pay, fractional ages": {
        "mix": False,
        "world": {"pay": {"growth": 0.03}},
        "member": {"age": 40.3, "retirement_age": 64.5, "service": 2},
        "dc": {"timing": "year_end", "opening_deposit_years": 2},
    },
    "a mix as a ratio": {"measure": "replacement_ratio", "world": {"career": None}},
    "in advance": {"dc": {"timing": "year_start"}},
    "zero drift, negative rate": {
        "world": {"pay": {"drift": 0, "volatility": 0.13}, "rates": {"short_rate": -0.01}}
    },
    "replacement ratio": {
        "measure": "replacement_ratio",
        "mix": False,
        "world": equity(pay_correlation=0.4),
    },
}


@pytest.mark.parametrize("case", CASES)
def test_exact_engines_agree_with_simulation(case):
    exact, simulated = run(EXACT, **CASES[case]), run(SOBOL, **CASES[case])
    compared = {
        "plans": ["mean", "sd", "cost"],
        "scores": ["certainty_equivalent"],
        "distribution": ["p05", "median", "p95"],
        "leavers": ["lump_sum"],
    }
    for name, columns in compared.items():
        one, other = exact.tables[name], simulated.tables[name]
        for column in columns:
            allowed = 4.5 * other[f"{column}_error"] + one[f"{column}_error"] + 1e-5 * one[column]
            is_atom = name == "distribution" and case in (
                "yearly pay, fractional ages",
                "replacement ratio",
            )
            checked = (one.plan != "db") | (not is_atom)
            assert (abs(one[column] - other[column]) <= allowed)[checked].all(), (name, column)


def test_forty_distinct_losses_agree_with_simulation():
    inputs = paper.benchmark(
        years=40, retained={"from_age": [[25 + k, 0.9 + k / 450] for k in range(40)]}
    )
    preferences = {"p": ps.Downside(squared_penalty=0.01, reference=3000)}
    exact, simulated = (
        row(ps.compare(**inputs, preferences=preferences, engine=engine).scores, plan="db")
        for engine in (EXACT, SOBOL)
    )
    assert exact.method == "series"
    assert exact.certainty_equivalent == pytest.approx(
        simulated.certainty_equivalent, abs=4 * simulated.certainty_equivalent_error
    )


@pytest.mark.usefixtures("each_target")
def test_a_single_premium_is_lognormal_on_the_grid():
    result = run(EXACT, dc={"contribution_rate": None, "single_premium": 1000})
    spread, mean = 0.57 * 0.25 * 5, 1000 * math.exp(25 * (0.02 + 0.57 * 0.035))
    law = stats.lognorm(spread, scale=mean * math.exp(-(spread**2) / 2))
    scores = result.scores[result.scores.plan == "dc"].certainty_equivalent
    assert_allclose(scores[:2], [mean * math.exp(-g * spread**2 / 2) for g in (1, 3)], rtol=1e-9)
    assert row(result.distribution, plan="dc").p05 == pytest.approx(law.ppf(0.05), rel=1e-7)


@pytest.mark.parametrize("engine", [EXACT, ps.Engine(method="simulation", paths=100)], ids=str)
@pytest.mark.parametrize("rate", [0.015, 0, -0.01])
def test_without_risk_every_score_is_the_closed_form(rate, engine):
    world = {"pay": {"drift": rate}, "rates": {"short_rate": rate}, "career": None}
    result = run(engine, world, dc={"invest": {}})
    final_pay = 1000 * math.exp(25 * rate)
    for plan, amount in {"db": 0.2 * 20 * final_pay, "dc": 0.08 * 25 * final_pay}.items():
        assert_allclose(
            result.scores[result.scores.plan == plan].certainty_equivalent, amount, rtol=1e-11
        )
        assert row(result.plans, plan=plan).sd == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("engine", [EXACT, SOBOL], ids=str)
def test_power_utility_is_smooth_through_the_logarithm(engine):
    aversions = [1 - 1e-3, 1 - 1e-7, 1, 1 + 1e-12, 1 + 1e-3]
    preferences = {str(g): ps.Power(risk_aversion=g) for g in aversions}
    scores = ps.compare(**paper.benchmark(), preferences=preferences, engine=engine).scores
    for _, rows in scores.groupby("plan"):
        logs = np.log(rows.certainty_equivalent.to_numpy())
        assert_allclose(logs, np.interp(aversions, aversions[::4], logs[::4]), atol=2e-8, rtol=0)


@pytest.mark.parametrize("seed", range(8))
def test_the_grids_error_estimate_holds(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    inputs = {
        "world": {"pay": {"drift": rng.uniform(-0.02, 0.05), "volatility": rng.uniform(0, 0.25)}}
        | equity(volatility=rng.uniform(0.02, 0.4), pay_correlation=rng.uniform(-1, 1)),
        "member": {"age": rng.uniform(20, 60)},
        "dc": {"invest": {"equity": rng.uniform(0, 1)}},
        "db": {"retained_on_move": 1},
    }
    usual = run(EXACT, **inputs).scores
    monkeypatch.setattr("pensionsim.engines.shortcuts.account_grid._FIRST_LEVEL", 4)
    fine = run(EXACT, **inputs).scores
    allowed = usual.certainty_equivalent_error + fine.certainty_equivalent_error + 1e-6
    assert (abs(usual.certainty_equivalent - fine.certainty_equivalent) <= allowed).all()


def test_auto_falls_back_to_simulation_and_says_why():
    result = run(ps.Engine(paths=1000), db={"retained_on_move": None})
    assert list(result.plans.method) == ["simulation", "grid", "simulation"]
    assert "retained_on_move" in result.notes[0]
    with pytest.raises(ps.InputError, match=r"engine\.method.*plan 'db'.*retained_on_move"):
        run(EXACT, db={"retained_on_move": None})
