"""Chen and Uzelac's tables and figures, against values recomputed independently in continuous time.

Rows follow the example's preferences, and columns its equity shares.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pensionsim as ps
from support import example_script, row

paper = example_script("db_vs_dc_tables")
RECOMPUTED = {
    1: [
        [0.3105, 0.2852, 0.2742, 0.2773],
        [0.2220, 0.2363, 0.2792, 0.3343],
        [0.0558, 0.1418, 0.2728, 0.4032],
        [0.4023, 0.3349, 0.2618, 0.1996],
        [0.4016, 0.3345, 0.2618, 0.2001],
        [0.3328, 0.2914, 0.2610, 0.2731],
        [0.2904, 0.2610, 0.2604, 0.3270],
    ],
    3: [
        [1.0807, 1.0462, 1.0315, 1.0356],
        [0.9638, 0.9821, 1.0392, 1.1173],
        [0.7640, 0.8607, 1.0321, 1.2367],
        [1.2100, 1.1120, 1.0148, 0.9390],
        [1.2097, 1.1118, 1.0149, 0.9394],
        [1.1598, 1.0729, 1.0183, 1.0391],
        [1.0981, 1.0242, 1.0230, 1.2146],
    ],
    4: [
        [0.2463, 0.2262, 0.2175, 0.2199],
        [0.1730, 0.1842, 0.2177, 0.2606],
        [0.0419, 0.1065, 0.2050, 0.3030],
        [0.3244, 0.2700, 0.2111, 0.1610],
        [0.3237, 0.2696, 0.2111, 0.1614],
        [0.2599, 0.2289, 0.2058, 0.2149],
        [0.2242, 0.2024, 0.2020, 0.2511],
    ],
    5: [
        [0.3183, 0.2931, 0.2820, 0.2848],
        [0.2302, 0.2439, 0.2858, 0.3397],
        [0.0646, 0.1489, 0.2776, 0.4061],
        [0.4097, 0.3432, 0.2712, 0.2099],
        [0.4092, 0.3429, 0.2712, 0.2102],
        [0.3547, 0.3093, 0.2694, 0.2641],
        [0.3177, 0.2832, 0.2679, 0.3113],
    ],
    6: [
        [1.1230, 1.0872, 1.0720, 1.0763],
        [1.0026, 1.0217, 1.0810, 1.1622],
        [0.7964, 0.8972, 1.0759, 1.2892],
        [1.2563, 1.1545, 1.0536, 0.9749],
        [1.2560, 1.1544, 1.0537, 0.9754],
        [1.2162, 1.1251, 1.0678, 1.0897],
        [1.1669, 1.0884, 1.0871, 1.2908],
    ],
}
NONE = np.nan


@pytest.mark.parametrize(
    ("number", "compute", "changes"),
    [
        (1, paper.job_moves_table, {}),
        (3, paper.ratio_table, {}),
        (4, paper.job_moves_table, {"retained": paper.by_career_stage(0.95, 0.9, 0.99)}),
        (5, paper.job_moves_table, {"drift": paper.by_career_stage(0.0225, 0.0175, 0.01)}),
        (6, paper.ratio_table, {"job_moves": paper.by_career_stage(0.3, 0.2, 0.1)}),
    ],
)
def test_tables(number, compute, changes):
    assert_allclose(compute(**changes), RECOMPUTED[number], atol=2e-4, rtol=0)


def test_table_2_finds_two_roots_one_or_none():
    equity = paper.indifference("plans.dc.invest.equity", (0, 1))
    assert_allclose(equity, [NONE, 0.1541, 0.6411, 0.7217, 0.7786, 0.7788, NONE, NONE], atol=2e-3)
    volatility = paper.indifference("pay.volatility", (0.01, 0.3))
    assert_allclose(volatility, [0.1478, 0.1261, 0.1127, NONE, NONE, 0.1415, 0.1324], atol=2e-3)


@pytest.mark.parametrize(
    ("name", "points"),
    [
        (
            "volatility",
            {
                0.05: (0.4321, 0.335, 0.335),
                0.15: (0.1584, 0.3344, 0.2117),
                0.2: (NONE, 0.3307, NONE),
            },
        ),
        ("drift", {0: (0.2102, 0.3028, 0.2372), 0.03: (0.2629, 0.3663, 0.3422)}),
        (
            "years",
            {
                15: (0.6749, 0.7998, 0.6384),
                35: (0.0406, 0.1254, 0.1047),
                40: (NONE, 0.0584, 0.0422),
            },
        ),
        ("member_contribution_rate", {0.02: (0.8578, 0.9889, 0.9566)}),
    ],
)
def test_figures(name, points):
    assert_allclose(paper.figure(name, list(points)), list(points.values()), atol=2e-4, rtol=0)


def test_benchmark_terms_and_certainty_equivalents():
    result = ps.compare(**paper.benchmark(), preferences=paper.PREFERENCES)
    assert result.summary["annuity_factor"] == pytest.approx(22.407761, abs=1e-6)
    assert row(result.plans, plan="dc").fair_member_rate == pytest.approx(0.0537424, abs=1e-7)
    assert_allclose(result.plans["mean"], [4770.588, 4289.583], atol=1e-3)
    assert_allclose(result.plans["sd"], [3537.315, 2634.946], atol=1e-3)
    assert row(result.scores, plan="db", preference="downside 5").reference == pytest.approx(
        664.5466
    )
    scores = result.scores.set_index(["plan", "preference"]).certainty_equivalent
    names = ["power 1", "power 2", "power 4", "shortfall 2.25", "downside 2.25"]
    assert_allclose(
        scores["db"][names], [3831.04, 3075.668, 1980.611, 4769.994, 4569.984], atol=1e-3
    )
    # The outside values for DC come from another grid, good to 3e-6.
    assert_allclose(scores["dc"][names], [3661.95, 3131.623, 2301.24, 4289.47, 4259.306], rtol=3e-6)


def test_a_mix_beats_both_plans():
    inputs = paper.benchmark()
    inputs["plans"] |= {str(s): ps.Mix(between=("db", "dc"), share=s) for s in (0.25, 0.5, 0.75)}
    result = ps.compare(
        **inputs,
        preferences={"p": ps.Power(risk_aversion=2)},
        best_mix=ps.BestMix(between=("db", "dc")),
        engine=ps.Engine(method="exact"),
    )
    assert_allclose(result.scores.certainty_equivalent[2:], [3345.85, 3407.69, 3335.50], atol=0.02)
    assert result.best_mix.share[0] == pytest.approx(0.493, abs=1e-3)


@pytest.mark.parametrize("steps", [12, 2])
def test_job_spells(steps):
    result = ps.compare(
        **paper.benchmark(retained=None),
        preferences={"p": ps.Power(risk_aversion=2)},
        engine=ps.Engine(paths=200_000, steps_per_year=steps),
    )
    plan, score = row(result.plans, plan="db"), row(result.scores, plan="db")
    assert plan["mean"] == pytest.approx(5718.124, abs=4 * plan.mean_error)
    assert plan["sd"] == pytest.approx(2890.060, abs=4 * plan.sd_error)
    assert score.certainty_equivalent == pytest.approx(
        4628, abs=4 + 4 * score.certainty_equivalent_error
    )
