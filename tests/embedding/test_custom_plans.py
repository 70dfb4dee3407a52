"""Paths as arrays, and plans written as functions of them."""

import dataclasses
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pensionsim as ps
from support import row

MEMBER = ps.Member(age=55, retirement_age=65, salary=50_000)
WORLD = ps.Assumptions(
    pay=ps.Pay(drift=0.02, volatility=0.08),
    career=ps.Career(job_moves=0.2),
    rates=ps.HullWhite(
        curve={"kind": "flat", "short_rate": 0.03}, mean_reversion=0.1, volatility=0.01
    ),
    funds={"equity": ps.Fund(drift=0.06, volatility=0.18, pay_correlation=0.3)},
    annuity=ps.Annuity(factor=15),
)
ENGINE = ps.Engine(method="simulation", paths=2048, steps_per_year=2)
SETTING = {"member": MEMBER, "assumptions": WORLD, "engine": ENGINE}
PREFERENCES = {
    "power": ps.Power(risk_aversion=3),
    "ratio": ps.Power(risk_aversion=2, measure="replacement_ratio"),
    "shortfall": ps.Shortfall(penalty=2, reference=100_000),
    "downside": ps.Downside(squared_penalty=1e-5, reference=100_000),
    "variance": ps.MeanVariance(variance_penalty=1e-6),
    "utility": ps.Utility(function=np.sqrt),
    "prospect": ps.Prospect(
        reference=100_000, curvature=0.88, loss_aversion=2.25, prelec_exponent=0.8
    ),
}


def pension(paths):
    return 0.015 * 10 * paths.pay[:, -1] * paths.annuity_factor * 0.9 ** paths.moves.sum(axis=1)


def account(paths):
    return 60_000 * paths.growth["equity"].prod(axis=1)


BUILT_IN = {
    "db": ps.FinalSalary(accrual_rate=0.015, retained_on_move=0.9),
    "dc": ps.DefinedContribution(single_premium=60_000, invest={"equity": 1}),
}
CUSTOM = {
    "db": ps.CustomPlan(function=pension),
    "dc": ps.CustomPlan(function=account, every="step"),
}
COMBINED = {
    "mix": ps.Mix(between=("db", "dc"), share=0.3),
    "floor": ps.GreaterOf(between=("db", "dc")),
}


def test_the_arrays_are_the_paths_of_the_analyses():
    paths = ps.paths(**SETTING)
    totals = ps.explain(BUILT_IN, path=77, **SETTING).reconciliation
    assert pension(paths)[77] == pytest.approx(row(totals, plan="db").compared, rel=1e-13)
    assert account(paths)[77] == pytest.approx(row(totals, plan="dc").compared, rel=1e-13)
    assert_array_equal(paths.ages, np.arange(55, 66))


def test_the_arrays_have_the_means_of_the_model():
    world = WORLD.replace(career=ps.Career(job_moves=0.2, withdrawal=0.05))
    paths = ps.paths(member=MEMBER, assumptions=world, engine=ps.Engine(paths=20_000))
    staying = 0.95**9
    for values, mean in [
        (paths.pay[:, -1], 50_000 * math.exp(0.2)),
        (paths.earnings[:, -1], staying * 50_000 * (math.exp(0.2) - math.exp(0.18)) / 0.02),
        (1 / paths.cash_growth.prod(axis=1), math.exp(-0.3)),
        (paths.short_rate[:, -1], 0.03 + (0.1 * math.expm1(-1)) ** 2 / 2),
        (paths.in_service[:, -1], staying),
        (paths.moves[:, -1], 0.2 * staying),
    ]:
        assert abs(values.mean() - mean) < 4 * values.std() / math.sqrt(len(paths))


def test_blocks_make_up_the_whole():
    whole, blocks = ps.paths(**SETTING), list(ps.path_blocks(size=700, **SETTING))
    assert [(block.first, len(block)) for block in blocks] == [(0, 700), (700, 700), (1400, 648)]
    assert_array_equal(np.vstack([block.short_rate for block in blocks]), whole.short_rate)


@pytest.mark.parametrize("every", ["year", "step"])
def test_cumulative_growth_is_the_product_of_the_intervals(every):
    world = WORLD.replace(inflation=ps.Inflation(drift=0.02, volatility=0.01))
    setting = SETTING | {"assumptions": world, "every": every}
    plain, whole = ps.paths(**setting), ps.paths(cumulative=True, **setting)
    (block,) = ps.path_blocks(cumulative=True, **setting)
    for paths in (whole, block):
        for name, growth in plain.growth.items():
            assert_allclose(paths.growth[name], growth.cumprod(axis=1), rtol=1e-13)
        assert_allclose(paths.cash_growth, plain.cash_growth.cumprod(axis=1), rtol=1e-13)
        assert_allclose(paths.price_growth, plain.price_growth.cumprod(axis=1), rtol=1e-13)
        assert_array_equal(paths.earnings, plain.earnings)


def test_a_sure_career_is_an_ordinary_array():
    paths = ps.paths(member=MEMBER, assumptions=ps.Assumptions(), engine=ENGINE)
    for each in (dataclasses.replace(paths, first=1), pickle.loads(pickle.dumps(paths)), paths):
        each.in_service[3, 2] = False
    assert np.argwhere(~paths.in_service).tolist() == [[3, 2]]
    with pytest.raises(dataclasses.FrozenInstanceError):
        paths.in_service = None


def test_what_is_not_modelled_is_none():
    member = ps.Member(age=60.5, retirement_age=62.25)
    paths = ps.paths(member=member, assumptions=ps.Assumptions(), engine=ENGINE)
    assert paths.pay is paths.cash_growth is paths.annuity_factor is None
    assert_allclose(paths.ages, [60.5, 61, 62, 62.25])
    assert paths.in_service.all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"engine": ps.Engine(sampling="sobol")}, "engine.sampling"),
        ({"engine": ps.Engine(method="exact")}, "engine.method"),
        ({"engine": ps.Engine(paths=50_000_000)}, "engine.paths: must be at most"),
        ({"every": "month"}, "every: must be 'year' or 'step'"),
    ],
)
def test_paths_that_cannot_be_given_are_refused(change, message):
    with pytest.raises(ps.InputError, match=message):
        ps.paths(**SETTING | change)


def test_a_custom_plan_scores_as_the_plan_that_it_copies():
    ours, theirs = (
        ps.compare(plans | COMBINED, preferences=PREFERENCES, **SETTING).scores
        for plans in (CUSTOM, BUILT_IN)
    )
    gaps = abs(ours.certainty_equivalent - theirs.certainty_equivalent)
    is_plain = ours.preference != "prospect"  # whose paths depend on the risks in the run
    assert (gaps <= 1e-11 * theirs.certainty_equivalent)[is_plain].all()
    errors = np.hypot(ours.certainty_equivalent_error, theirs.certainty_equivalent_error)
    assert (gaps <= 5 * errors).all()


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_the_parts_of_a_mix_share_their_paths(sampling):
    plans = {"db": BUILT_IN["db"], "dc": CUSTOM["db"], "mix": COMBINED["mix"]}
    engine = ps.Engine(paths=16_384, steps_per_year=1, sampling=sampling)
    spreads = ps.compare(plans, **SETTING | {"engine": engine}).plans.sd
    assert_allclose(spreads, spreads[0], rtol=0.01)  # unrelated parts would take off a quarter


def test_only_the_other_plans_have_costs():
    result = ps.compare({"db": BUILT_IN["db"], "own": CUSTOM["db"]}, **SETTING)
    assert result.plans.cost.isna().tolist() == [False, True]
    assert set(result.leavers.plan) == {"db"}
    assert any("custom plan has no costs" in note for note in result.notes)


def test_threads_change_no_bit_of_a_custom_plan():
    one, three = (
        ps.compare(CUSTOM, **SETTING | {"engine": ENGINE.replace(threads=n, paths=60_000)})
        for n in (1, 3)
    )
    assert one.to_dict()["tables"] == three.to_dict()["tables"]
    assert pickle.loads(pickle.dumps(CUSTOM)) == CUSTOM


def test_each_member_of_a_census_has_a_block_of_their_own():
    members = pd.DataFrame({"age": [50, 60, 60], "salary": [1e4, 4e4, 9e4]})
    plan = ps.CustomPlan(function=lambda paths: np.sqrt(paths.pay[:, -1]) * len(paths.ages))
    census = ps.Census(members, retirement_age=65)
    result = ps.compare({"own": plan}, census=census, assumptions=ps.Assumptions(), engine=ENGINE)
    assert_allclose(result.tables["members"]["mean"], [100 * 16, 200 * 6, 300 * 6])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda paths: paths.pay, r"a number for each of \d+ paths, got shape"),
        (lambda paths: None, "got None"),
        (lambda paths: np.where(paths.first + np.arange(len(paths)) == 5, np.nan, 1), "on path 5"),
        (lambda paths: -1, "at least 0, got -1"),
    ],
)
def test_a_wrong_answer_is_named(function, message):
    with pytest.raises(ps.InputError, match=f"plans.own.function: .*{message}"):
        ps.compare({"own": ps.CustomPlan(function=function)}, **SETTING)


def test_the_functions_own_error_reaches_the_caller():
    with pytest.raises(KeyError, match="gold"):
        ps.compare({"own": ps.CustomPlan(function=lambda paths: paths.growth["gold"])}, **SETTING)


def test_a_custom_plan_is_refused_where_it_has_no_meaning():
    with pytest.raises(ps.InputError, match=r"plans\.db: a custom plan cannot be joined or frozen"):
        ps.compare(CUSTOM | {"both": ps.Switch(between=("db", "dc"), age=60)}, **SETTING)
    with pytest.raises(ps.InputError, match="a custom plan is a function of simulated paths"):
        ps.compare(CUSTOM, **SETTING | {"engine": ps.Engine(method="exact")})
    with pytest.raises(ps.InputError, match="a custom plan has no yearly figures"):
        ps.explain(CUSTOM, **SETTING)
    with pytest.raises(ps.InputError, match="is of kind custom"):
        ps.liability(CUSTOM, **SETTING)
    with pytest.raises(ps.InputError, match="can only be given in Python"):
        ps.compare({"own": {"kind": "custom", "function": "pension"}}, **SETTING)
