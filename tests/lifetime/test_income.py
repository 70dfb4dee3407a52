"""Income for life by simulation: payouts, the score and its traps, and every analysis."""

import numpy as np
import pandas as pd
import pytest

import pensionsim as ps
from lifetime.lives import (
    HEIRS,
    INDEXED,
    INFLATION,
    LIFE,
    RETIRING,
    SIMULATED,
    WORKING,
    WORLD,
    alive,
    compared,
    inflation_paths,
    pot,
)
from support import row

INVEST = {"equity": 0.4}
ALONE = RETIRING.replace(state_pension=0)
WEIGHTS = alive() * np.exp(-0.02 * np.arange(66))
INDEXED_PRICE = 20.525676
DB = ps.FinalSalary(accrual_rate=0.02, indexation={"floor": 0, "cap": 0.025})
DC = ps.DefinedContribution(contribution_rate=0.3, invest=INVEST, payout=INDEXED)
SAVER = WORKING.replace(service=0, state_pension=10_000)
FEW = SIMULATED.replace(paths=1024)


def score(result, plan, column="certainty_equivalent"):
    cells = row(result.scores, plan=plan)
    return pytest.approx(cells[column], abs=4 * cells[f"{column}_error"] + 1e-6 * cells[column])


def by_hand(incomes):
    """The certainty equivalent under LIFE of real incomes that are laid out as years by paths."""
    return np.average((incomes**-3.0).mean(axis=1), weights=WEIGHTS) ** (-1 / 3)


@pytest.mark.parametrize(
    ("preference", "expected"),
    [
        (LIFE, [22902.9, 23533.19, 20631.52, 20333.94, 21908.37, 26363.74]),
        (HEIRS, [22902.9, 23533.19, 21136.03, 20895.72, 22368.35, 26363.74]),
    ],
)
def test_simulated_payouts_have_the_reference_scores(preference, expected):
    plans = {
        "level": pot(kind="annuity", indexation=0, load=0.08),
        "indexed": pot(**INDEXED, load=0.08),
        "fixed": pot(kind="fixed", rate=0.04, invest=INVEST),
        "percent": pot(kind="percentage", rate=0.05, invest=INVEST),
        "divisor": pot(kind="divisor", interest_rate=0.02, invest=INVEST),
        "pooled": pot(kind="pooled", interest_rate=0.02, invest=INVEST),
    }
    result = compared(plans, preference=preference)
    assert expected == [score(result, name) for name in plans]
    ruin = row(result.plans, plan="fixed")
    assert ruin.chance_of_ruin == pytest.approx(0.1457, abs=4 * ruin.chance_of_ruin_error)
    first = row(result.income, plan="fixed", age=65)
    assert first.p05 == first.p95 == pytest.approx(10_000 + 0.04 * 300_000)


def test_a_level_pension_on_real_pay_has_the_score_of_a_separate_simulation():
    rates, pay = inflation_paths(75, 40_000), np.random.default_rng(1).standard_normal(40_000)
    first = 0.02 * 20 * 40_000 * np.exp(10 * (0.01 - 0.05**2 / 2) + 0.05 * 10**0.5 * pay)
    prices = np.exp(np.vstack([np.zeros(40_000), rates[10:]]).cumsum(axis=0))
    other = 3000 / np.exp(rates[:10].sum(axis=0))
    member = WORKING.replace(state_pension=5000, other_income=3000)
    result = compared({"db": DB.replace(indexation=0)}, member)
    assert by_hand(5000 + (first + other) / prices) == score(result, "db")


def test_part_annuity_part_drawdown_and_a_table_of_divisors_by_hand():
    divisors = {"at_age": [[65, 25], [105, 5]]}
    plan = pot(kind="divisor", divisors=divisors, fee=0.01, annuity={**INDEXED, "share": 0.4})
    shares = 1 / np.interp(65 + np.arange(66), [65, 105], [25, 5])
    left = np.append(1, np.cumprod((1 - shares) * np.exp(0.01) * 0.99)[:-1])
    incomes = 10_000 + 120_000 / INDEXED_PRICE + 180_000 * left * shares
    assert by_hand(incomes[:, None]) == score(compared({"part": plan}, engine=FEW), "part")


def test_the_member_s_own_mortality_weighs_the_years_and_sets_no_price():
    frail = LIFE.replace(risk_aversion=0, impatience=0, mortality={"intensity": 0.2})
    world = WORLD.replace(inflation={"rate": 0.02})
    result = compared({"level": pot(kind="annuity")}, ALONE, world, frail)
    years = np.arange(66)
    first = 300_000 / (alive() @ (1.02 * np.exp(0.01)) ** -years)
    assert np.average(first / 1.02**years, weights=np.exp(-0.2 * years)) == score(result, "level")


def test_combinations_come_down_to_their_parts():
    plans = {
        "db": DB,
        "dc": DC.replace(payout={"kind": "percentage", "rate": 0.05, "invest": INVEST}),
        "none": DB.replace(accrual_rate=0),
        "all db": ps.Mix(between=("db", "dc"), share=1),
        "all dc": ps.Switch(between=("db", "dc"), age=55),
        "no floor": ps.GreaterOf(between=("none", "dc")),
    }
    world = WORLD.replace(career={"job_moves": 0.1, "withdrawal": 0.03})
    scores = compared(plans, SAVER.replace(balance=50_000), world, HEIRS, FEW).scores
    found = dict(zip(scores.plan, scores.certainty_equivalent, strict=True))
    assert found["all db"] == pytest.approx(found["db"], rel=1e-12)
    assert [found["all dc"], found["no floor"]] == pytest.approx([found["dc"]] * 2, rel=1e-12)


@pytest.mark.parametrize(
    "inflation",
    [{"rate": 0.04}, INFLATION, {"scenarios": np.expm1(inflation_paths(76, 1024).T)}],
)
def test_a_wholly_real_life_is_free_of_inflation(inflation):
    def scores(increase, world):
        db = ps.CareerAverage(accrual_rate=0.02, max_pay=41_000, max_pay_indexation=increase)
        db = db.replace(pay_revaluation=increase, revaluation=increase, indexation=increase)
        dc = DC.replace(timing="year_start", payout={"kind": "pooled", "interest_rate": 0.01})
        world = world.replace(career={"withdrawal": 0.05})
        result = compared({"db": db, "dc": dc}, SAVER, world, LIFE, FEW)
        return result.scores.certainty_equivalent.tolist()

    rates = {"kind": "vasicek", "short_rate": 0.01, "mean_reversion": 0.2, "volatility": 0.01}
    level = WORLD.replace(
        inflation=None,
        pay={"growth": 0.01},
        rates=rates,
        funds={"equity": WORLD.funds["equity"].replace(real=False)},
    )
    real = WORLD.replace(
        inflation=inflation, pay={"growth": 0.01, "real": True}, rates={**rates, "real": True}
    )
    (db, dc), (level_db, level_dc) = scores("inflation", real), scores(0, level)
    assert dc == pytest.approx(level_dc, rel=1e-9)
    # A year's pay is revalued from that year's end, so it loses the year's own inflation.
    assert 0.98 * level_db < db < level_db


def test_the_correlations_of_inflation_are_those_of_its_shock():
    inflation = INFLATION.replace(pay_correlation=0.3, correlations={"equity": -0.5})
    paths = ps.paths(
        member=WORKING.replace(retirement_age=56),
        assumptions=WORLD.replace(inflation=inflation),
        engine=ps.Engine(paths=20_000),
    )
    prices = np.log(paths.price_growth[:, 0])
    real = [np.log(each[:, 0]) - prices for each in (paths.pay, paths.growth["equity"])]
    assert np.corrcoef([prices, *real])[0, 1:] == pytest.approx([0.3, -0.5], abs=0.025)
    assert [prices.mean(), prices.std()] == pytest.approx([0.034, 0.015], abs=4e-4)


def test_amounts_in_today_s_money_are_deflated_on_each_path():
    saved = ps.DefinedContribution(single_premium=1000)
    real = ps.Power(risk_aversion=3, measure="real_lump_sum")
    result = compared({"cash": saved}, WORKING, preference=real, engine=FEW)
    assert 1000 * np.exp(0.1) == score(result, "cash")
    assert row(result.distribution, measure="lump_sum").sd > 100


def test_other_preferences_count_a_state_pension_at_its_value():
    real = ps.Power(risk_aversion=0, measure="real_lump_sum")
    result = compared({"nothing": pot(kind="annuity")}, SAVER, preference=real, engine=FEW)
    assert score(result, "nothing") == 10_000 * INDEXED_PRICE


@pytest.mark.parametrize(
    ("plan", "preference", "expected", "words"),
    [
        (pot(kind="fixed", rate=0.001, invest=INVEST), LIFE, 0, "no income"),
        (pot(kind="divisor", interest_rate=0.02), LIFE, None, "last ages decide"),
        (
            pot(kind="percentage", rate=0.05),
            LIFE.replace(bequest={"years": 1000, "income": 100}),
            np.nan,
            "bequest alone",
        ),
    ],
)
def test_a_score_that_is_0_missing_or_decided_by_the_last_age_says_so(
    plan, preference, expected, words
):
    found = compared({"plan": plan}, ALONE, preference=preference, engine=FEW).scores.iloc[0]
    assert words in found.note
    if expected is not None:
        assert float(pd.to_numeric(found.certainty_equivalent)) == pytest.approx(
            expected, nan_ok=True
        )


def test_the_searches_of_a_comparison_take_a_lifetime_preference():
    plans = {"loaded": pot(**INDEXED, load=0.1), "other": pot(**INDEXED, load=0.05)}
    tie = {"between": ["loaded", "other"], "vary": "plans.loaded.payout.load", "range": [0, 0.2]}
    result = compared(plans, indifference=tie, best_mix={"between": ["loaded", "other"]})
    assert result.indifference.value[0] == pytest.approx(0.05, abs=1e-6)
    assert result.best_mix.share[0] == 0


def test_a_census_gives_each_member_their_own_score():
    people = pd.DataFrame({"age": [55, 60.5], "salary": 40_000, "state_pension": [10_000, 4000]})
    plans = {"db": DB, "dc": DC.replace(payout={"kind": "fixed", "rate": 0.05, "invest": INVEST})}
    shared_inputs = {"assumptions": WORLD, "preferences": {"life": HEIRS}, "engine": FEW}
    census = ps.Census(data=people, fill={"retirement_age": 65})
    members = ps.compare(plans, census=census, **shared_inputs).members
    alone = compared(plans, SAVER.replace(age=60.5, state_pension=4000), WORLD, HEIRS, FEW).scores
    own = members[members.age == 60.5].certainty_equivalent
    assert own.tolist() == pytest.approx(alone.certainty_equivalent.tolist(), rel=1e-9)


def test_a_census_may_have_members_who_retire_today():
    people = pd.DataFrame({"age": [65, 70], "salary": 1, "balance": 300_000})
    result = ps.compare(
        {"indexed": pot(**INDEXED)},
        census=ps.Census(data=people, retirement_age=65),
        assumptions=WORLD,
        preferences={"life": LIFE},
        engine=FEW,
    )
    scores = result.members.certainty_equivalent.astype(float).tolist()
    assert scores == pytest.approx([300_000 / INDEXED_PRICE, np.nan], rel=1e-6, nan_ok=True)
    assert result.summary["valued"] == 1


@pytest.mark.parametrize("payout", [INDEXED, {"kind": "percentage", "rate": 0.05}])
def test_the_adequate_rate_gives_the_target_income(payout):
    plan, member = DC.replace(payout=payout), SAVER.replace(age=45, balance=20_000)
    found = ps.adequacy(
        {"dc": plan},
        member=member,
        assumptions=WORLD,
        preferences={"life": LIFE},
        target=0.35,
        engine=FEW,
    ).adequacy.iloc[0]
    assert found.target == pytest.approx(0.35 * 40_000 * np.exp(0.2), rel=0.03)
    checked = compared({"dc": plan.replace(contribution_rate=found.rate)}, member, engine=FEW)
    assert checked.scores.certainty_equivalent[0] == pytest.approx(found.target, rel=1e-6)


def test_the_make_up_of_a_plan_change_restores_the_income_for_life():
    plans = {"db": DB, "dc": DC.replace(contribution_rate=0.1)}
    found = ps.plan_change(
        plans,
        before="db",
        after="dc",
        makeup_fund="equity",
        member=SAVER,
        assumptions=WORLD,
        preferences={"life": LIFE},
        engine=FEW,
    ).members.iloc[0]
    before = compared({"db": DB}, SAVER, engine=FEW).scores.certainty_equivalent[0]
    made_whole = compared({"dc": plans["dc"]}, SAVER.replace(balance=found.makeup), engine=FEW)
    assert found.certainty_equivalent_before == pytest.approx(before, rel=1e-9)
    assert made_whole.scores.certainty_equivalent[0] == pytest.approx(before, rel=1e-6)


def test_a_pension_in_a_db_plan_may_start_today():
    member = WORKING.replace(age=65, service=25)
    result = compared({"db": DB.replace(indexation="inflation")}, member)
    assert score(result, "db") == 0.02 * 25 * 40_000
    assert result.plans["mean"][0] == pytest.approx(20_000 * INDEXED_PRICE, rel=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pot(kind="divisor"), "payout: needs one of interest_rate, divisors"),
        (lambda: pot(kind="fixed", rate=4), "if you mean 4%"),
        (
            lambda: compared({"dc": pot(kind="fixed", rate=0.04, invest={"shares": 1})}),
            "plans.dc.payout.invest: unknown fund 'shares'",
        ),
        (
            lambda: compared(
                {"dc": DC}, SAVER, WORLD.replace(mortality=None, annuity={"years": 20})
            ),
            "mortality: is required to score an income for life",
        ),
        (
            lambda: compared({"dc": DC}, preference=ps.Power(risk_aversion=2)),
            "retirement_age: must be above age",
        ),
    ],
)
def test_what_has_no_income_for_life_is_refused(make, message):
    with pytest.raises(ps.InputError, match=message):
        make()
