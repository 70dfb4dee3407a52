"""The best glide paths, against closed forms, another program's values and simulation."""

import math
import tomllib

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pensionsim as ps
from policies.cases import HEIRS, LIFE, NEW_HIRE, SAVER, WORLD, compared, score

SEARCH = ps.BestGlidePath(plan="plan", fund="equity")
OLDER = NEW_HIRE.replace(age=48)
LEVEL_PRICES = ps.Assumptions(
    pay=ps.Pay(drift=0.01, volatility=0.1),
    rates=ps.Rates(short_rate=0.01),
    funds={"equity": ps.Fund(drift=0.05, volatility=0.18, pay_correlation=0.4)},
    annuity=ps.Annuity(factor=20),
)


def best(*arguments, search=SEARCH, **keywords):
    result = compared(*arguments, best_glide_path=search, **keywords)
    return result, result.best_glide_path.set_index("rule")


def test_the_reference_saver():
    result, rules = best(SAVER, NEW_HIRE)
    expected = [14_397.78, 14_403.01, 14_739.6, 14_764.6]
    assert_allclose(rules["certainty_equivalent"], expected, atol=0.1)
    assert_allclose(rules["own_loss"], 1 - expected[0] / np.array(expected), atol=1e-5)
    assert_allclose(rules["share"]["constant"], 0.419, atol=1e-3)
    assert list(result.glide_path["age"]) == list(range(25, 65))
    assert "own loses 2.3%" in result.conclusion


def test_a_young_saver_would_borrow():
    _, rules = best(SAVER, NEW_HIRE, search=SEARCH.replace(max_share=2))
    assert_allclose(rules["certainty_equivalent"]["by_age_and_balance"], 14_848.0, atol=0.2)


@pytest.mark.parametrize("measure", ["lump_sum", "replacement_ratio"])
def test_a_single_premium_is_held_in_mertons_share(measure):
    """Over final pay, the share gains the hedge of Cairns, Blake and Dowd (2006)."""
    plan = ps.DefinedContribution(single_premium=10_000)
    preference = ps.Power(risk_aversion=3, measure=measure)
    engine = ps.Engine(paths=1024, steps_per_year=1)
    result, rules = best(plan, OLDER, preference, LEVEL_PRICES, engine)
    pay_risk = 0.1 * (measure == "replacement_ratio")
    covariance = 0.4 * 0.18 * pay_risk
    share = (0.04 + 2 * covariance) / (3 * 0.18**2)
    variance = (share * 0.18) ** 2 - 2 * share * covariance + pay_risk**2
    growth = 0.01 + 0.04 * share - (share * 0.18) ** 2 / 2 + pay_risk**2 / 2 - variance
    unit = 20 * 40_000 * math.exp(0.01 * 17) if pay_risk else 1
    expected = 10_000 * math.exp(17 * growth) / unit
    assert_allclose(rules["certainty_equivalent"][1:], expected, rtol=1e-6)
    assert_allclose(result.glide_path["share"], share, atol=1e-3)
    assert_allclose(result.glide_path_by_balance["share"], share, atol=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_pasted_path_has_its_score_and_no_nearby_path_beats_it(seed):
    generator = np.random.default_rng(seed)
    member = OLDER.replace(age=generator.uniform(45, 60), state_pension=seed % 2 * 8000)
    member = member.replace(balance=1 + 30_000 * seed, balance_plan="plan")
    preference = (HEIRS if seed > 1 else LIFE).replace(risk_aversion=generator.uniform(4, 9))
    plan = SAVER.replace(payout={"kind": "best", "fund": "equity"}) if seed > 1 else SAVER
    result, rules = best(plan, member, preference)
    scores = rules["certainty_equivalent"]
    assert scores.is_monotonic_increasing

    line = next(note for note in result.notes if "invest = " in note).partition("this: ")[2]
    pasted = score(plan.replace(**tomllib.loads(line)), member, preference)
    assert_allclose(pasted, scores["by_age"], rtol=2e-5)
    path = result.glide_path[["age", "share"]].to_numpy(copy=True)
    path[:, 1] = np.clip(path[:, 1] + generator.normal(0, 0.05, len(path)), 0, 1)
    nearby = plan.replace(invest={"equity": {"from_age": path.tolist()}})
    assert score(nearby, member, preference) < scores["by_age"]


def test_the_policy_by_balance_earns_its_score_on_simulated_paths():
    result, rules = best(SAVER, NEW_HIRE.replace(state_pension=0))
    policy, generator = result.glide_path_by_balance, np.random.default_rng(1)
    assert (policy.groupby("age")["share"].diff().dropna() <= 1e-3).all()
    balances, pay = np.zeros((2, 100_000)), np.full(100_000, 40_000.0)
    for year, (_, rows) in enumerate(policy.groupby("age")):
        balances += 0.12 * pay
        at_median_pay = balances[1] / pay * 40_000 * math.exp((0.01 - 0.05**2 / 2) * year)
        by_balance = np.interp(np.log(at_median_pay), np.log(rows["balance"]), rows["share"])
        shares = np.stack(np.broadcast_arrays(result.glide_path["share"][year], by_balance))
        fund, own = generator.standard_normal((2, len(pay)))
        balances *= np.exp(0.01 + shares * (0.04 + 0.18 * fund) - (shares * 0.18) ** 2 / 2)
        pay *= np.exp(0.01 - 0.05**2 / 2 + 0.05 * (0.2 * fund + math.sqrt(0.96) * own))
    by_age, by_both = (balances**-3).mean(axis=1) ** (-1 / 3)
    scores = rules["certainty_equivalent"]
    # The gain is 0.17%; on common paths its standard error is about 0.015%.
    assert_allclose(by_both / by_age, scores["by_age_and_balance"] / scores["by_age"], atol=5e-4)


def test_the_search_by_simulation_comes_near_the_solved_paths():
    engine = ps.Engine(method="simulation", paths=8192, steps_per_year=1)
    result, searched = best(SAVER, OLDER, engine=engine)
    _, solved = best(SAVER, OLDER)
    assert list(searched.index) == ["own", "constant", "by_age"]
    assert_allclose(searched["share"]["constant"], solved["share"]["constant"], atol=0.03)
    path = {"from_age": result.glide_path[["age", "share"]].to_numpy().tolist()}
    true = score(SAVER.replace(invest={"equity": path}), OLDER)
    assert_allclose(true, solved["certainty_equivalent"]["by_age"], rtol=1.5e-3)
    assert any("chosen on other paths" in note for note in result.notes)


@pytest.mark.parametrize(
    ("plan", "changes", "problem"),
    [
        (SAVER, {"plan": "other"}, "best_glide_path.plan"),
        (SAVER, {"fund": "bonds"}, "best_glide_path.fund"),
        (ps.FinalSalary(accrual_rate=0.01), {}, "must earn what its investments earn"),
        (SAVER.replace(timing="year_end"), {}, '"exact" has no answer'),
    ],
)
def test_a_search_that_cannot_be_made_is_refused(plan, changes, problem):
    with pytest.raises(ps.InputError, match=problem):
        best(plan, OLDER, LIFE, WORLD, search=SEARCH.replace(**changes))
