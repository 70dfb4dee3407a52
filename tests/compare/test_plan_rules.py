"""Each plan rule against a hand calculation."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

import pensionsim as ps
from support import example_script, row

MEMBER = {"age": 55, "retirement_age": 65, "salary": 1000}
WORLD = {"pay": {"growth": 0.03}, "rates": {"interest_rate": 0.05}, "annuity": {"factor": 10}}
PAY = 1000 * 1.03 ** np.arange(10)
TO_RETIREMENT = 1.05 ** np.arange(9, -1, -1)  # from the end of each year
LEAVES_AT_58 = {"withdrawal": {"from_age": [[0, 0], [57, 1]]}}


def run(plans, world=None, member=None, **more):
    plans = plans if isinstance(plans, dict) else {"plan": plans}
    return ps.compare(
        plans, member=MEMBER | (member or {}), assumptions=WORLD | (world or {}), **more
    )


def mean(plans, world=None, member=None):
    """The first plan's mean by simulation, which every rule goes through."""
    return run(plans, world, member, engine={"method": "simulation", "paths": 2}).plans["mean"][0]


def db(kind=ps.FinalSalary, **rules):
    return kind(accrual_rate=0.01, **rules)


def dc(**rules):
    return ps.DefinedContribution(**{"contribution_rate": 0.1} | rules)


PAST = 1000 / 1.03 ** np.arange(4, 0, -1)
RULES = {
    "final salary": (db(), {}, {"service": 4}, 0.1 * 14 * PAY[-1]),
    "replacement rate": (ps.FinalSalary(replacement_rate=0.5), {}, {"service": 4}, 5 * PAY[-1]),
    "final average": (db(ps.FinalAverage, average_years=3), {}, {}, PAY[-3:].mean()),
    "average cast back": (
        db(ps.FinalAverage, average_years=14),
        {},
        {},
        np.append(PAST, PAY).mean(),
    ),
    "career average": (db(ps.CareerAverage), {}, {"service": 4}, 0.1 * (PAST.sum() + PAY.sum())),
    "known average": (
        db(ps.CareerAverage),
        {},
        {"service": 4, "average_salary": 700},
        0.1 * (2800 + PAY.sum()),
    ),
    "revalued career": (
        db(ps.CareerAverage, pay_revaluation=0.03),
        {},
        {"service": 4},
        1.4 * PAY[-1],
    ),
    "cap on service": (db(max_service=12), {}, {"service": 4}, 1.2 * PAY[-1]),
    "career cap": (db(ps.CareerAverage, max_service=6), {}, {}, 0.1 * PAY[:6].sum()),
    "cap on pay": (
        db(ps.FinalAverage, average_years=5, max_pay=1200),
        {},
        {},
        np.minimum(PAY[-5:], 1200).mean(),
    ),
    "early": (db(normal_retirement_age=67, early_reduction=0.04), {}, {}, 0.92 * PAY[-1]),
    "leaver": (db(), {"career": LEAVES_AT_58}, {}, 0.3 * PAY[2]),
    "extra year": (db(), {"career": LEAVES_AT_58 | {"leaver_pay": "extra_year"}}, {}, 0.3 * PAY[3]),
    "revalued leaver": (db(revaluation=0.02), {"career": LEAVES_AT_58}, {}, 0.3 * PAY[2] * 1.02**7),
    "just vested": (db(vesting_years=5), {"career": LEAVES_AT_58}, {"service": 2}, 0.5 * PAY[2]),
    "unvested": (
        db(vesting_years=5, member_contribution_rate=0.05),
        {"career": LEAVES_AT_58},
        {},
        0.05 * PAY[:3].sum(),
    ),
    "retirement vests": (db(vesting_years=15), {}, {}, PAY[-1]),
    "weighted average": (
        ps.WeightedAverage(multiple=5, averaging_rate=0.2),
        {},
        {},
        5 * PAY @ np.diff(np.exp(0.2 * np.arange(-10, 1))),
    ),
    "year end": (dc(), {}, {}, 0.1 * PAY @ TO_RETIREMENT),
    "year start": (dc(timing="year_start"), {}, {}, 0.105 * PAY @ TO_RETIREMENT),
    "fee": (dc(fee=0.01), {}, {}, 0.1 * PAY @ (1.05 * 0.99) ** np.arange(9, -1, -1)),
    "match": (
        dc(member_contribution_rate=0.04, match=[[0.03, 1], [0.06, 0.5]]),
        {},
        {},
        0.175 * PAY @ TO_RETIREMENT,
    ),
    "rate by service": (
        dc(contribution_rate={"from_service": [[0, 0.05], [6, 0.1]]}),
        {},
        {"service": 4},
        np.repeat([0.05, 0.1], [2, 8]) * PAY @ TO_RETIREMENT,
    ),
    "capped contributions": (dc(max_pay=1100), {}, {}, 0.1 * np.minimum(PAY, 1100) @ TO_RETIREMENT),
    "account forfeited": (
        dc(vesting_years=4, member_contribution_rate=0.02),
        {"career": LEAVES_AT_58},
        {},
        0.02 * PAY[:3] @ TO_RETIREMENT[:3],
    ),
    "half a year first": (dc(), {}, {"age": 55.5}, 0.1 * PAY @ TO_RETIREMENT - 50 * 1.05**9),
    "cash balance": (
        ps.CashBalance(annual_premium=10, crediting_rate=0.02),
        {},
        {},
        10 * sum(1.02**k for k in range(1, 11)),
    ),
    "participation": (
        ps.Participating(single_premium=10, participation=0.8, guaranteed_rate=0.01),
        {},
        {},
        10 * 1.04**10,
    ),
    "guarantee": (
        ps.Participating(single_premium=10, participation=0.1, guaranteed_rate=0.01),
        {},
        {},
        10 * 1.01**10,
    ),
    "balance and other income": (
        db(),
        {"funds": {"f": {"returns": [[0.07, 1]]}}},
        {"balance": 500, "other_income": 30},
        PAY[-1] + 500 * 1.07**10 + 300,
    ),
}


@pytest.mark.parametrize("rule", RULES)
def test_rule(rule):
    plan, world, member, expected = RULES[rule]
    assert mean(plan, world, member) == pytest.approx(expected, rel=1e-12)
    assert run(plan, world, member).plans["mean"][0] == pytest.approx(expected, rel=1e-10)


def test_indexation_raises_the_annuity():
    world = {"annuity": {"timing": "continuous", "years": 20}, "rates": {"interest_rate": 0.02}}
    assert mean(db(indexation=0.02), world) == pytest.approx(0.1 * PAY[-1] * 20)


@pytest.mark.parametrize(
    ("between", "age", "expected"),
    [
        (("db", "dc"), 55, 0.4 * PAST[-3:].mean() + 0.1 * PAY @ TO_RETIREMENT),
        (("db", "dc"), 59, 0.8 * PAY[1:4].mean() + 0.1 * PAY[4:] @ TO_RETIREMENT[4:]),
        (
            ("db", "dc"),
            59.25,
            0.825 * PAY[1:5] @ [0.75, 1, 1, 0.25] / 3
            + 0.1 * PAY[4:] @ TO_RETIREMENT[4:]
            - 0.025 * PAY[4] * 1.05**5,
        ),
        (("db", "dc"), 65, 1.4 * PAY[-3:].mean()),
        (("dc", "db"), 59, 0.1 * PAY[:4] @ TO_RETIREMENT[:4] + 0.6 * PAY[-3:].mean()),
    ],
)
@pytest.mark.parametrize("steps", [1, 12])
def test_switching(between, age, expected, steps):
    plans = {
        "s": ps.Switch(between=between, age=age),
        "db": db(ps.FinalAverage, average_years=3),
        "dc": dc(),
    }
    engine = {"method": "simulation", "paths": 2, "steps_per_year": steps}
    assert run(plans, member={"service": 4}, engine=engine).plans["mean"][0] == pytest.approx(
        expected
    )


def test_switching_in_a_risky_world():
    inputs = example_script("db_vs_dc_tables").benchmark()
    inputs["plans"] |= {str(age): ps.Switch(between=("db", "dc"), age=age) for age in (40, 50, 65)}
    plans = ps.compare(
        **inputs, engine={"method": "simulation", "sampling": "sobol", "paths": 8192}
    ).plans
    assert_allclose(
        plans[["mean", "sd"]].iloc[[2, 4]], plans[["mean", "sd"]].iloc[[1, 0]], rtol=1e-12
    )
    frozen = 0.4 * 0.2 * 22.407761 * 1000 * math.exp(10 * (0.015 - 0.25 * 0.05))
    deposit, growth = 80.6136 * math.exp(0.15), math.exp(0.03995 * 15)
    account = deposit * (0.6 * growth + (growth - math.exp(0.015 * 15)) / (0.03995 - 0.015))
    assert plans["mean"][3] == pytest.approx(frozen + account, abs=4 * plans.mean_error[3])


def test_a_floor_is_a_call_on_the_account():
    plans = {
        "floored": ps.GreaterOf(between=("dc", "db")),
        "db": db(),
        "dc": ps.DefinedContribution(single_premium=800, invest={"f": 1}),
    }
    result = run(
        plans, {"funds": {"f": {"drift": 0.05, "volatility": 0.2}}}, engine={"paths": 50_000}
    )
    spread = 0.2 * math.sqrt(10)

    def payout(z):
        return max(800 * math.exp(0.5 - spread**2 / 2 + spread * z), PAY[-1]) * math.exp(-z * z / 2)

    expected = integrate.quad(payout, -9, 9, limit=200)[0] / math.sqrt(2 * math.pi)
    assert result.plans["mean"][0] == pytest.approx(expected, abs=4 * result.plans.mean_error[0])


@pytest.mark.parametrize("steps", [1, 12])
@pytest.mark.parametrize("moves", [0.3, 1])
def test_job_moves_close_spells_whatever_the_step(moves, steps):
    """Against careers drawn from exact move dates, with no interest."""
    paths, years = 40_000, np.arange(11)
    waits = np.random.default_rng(1).exponential(1 / moves, (paths, 40))
    ends = np.minimum(waits.cumsum(axis=1), 10)
    starts = np.pad(ends[:, :-1], ((0, 0), (1, 0)))
    spells, kept = ends - starts, (ends - starts >= 2) | (ends == 10)
    last_pay = PAY[np.minimum(ends, 9).astype(int)]
    earned = np.append(0, PAY.cumsum())
    cases = {
        "db": (db(), spells * last_pay),
        "vesting db": (db(vesting_years=2), spells * last_pay * kept),
        "continuous": (
            dc(vesting_years=2, timing="continuous"),
            (np.interp(ends, years, earned) - np.interp(starts, years, earned)) * kept,
        ),
        "year end": (
            dc(vesting_years=2),
            (earned[ends.astype(int)] - earned[starts.astype(int)]) * kept,
        ),
        "year start": (
            dc(vesting_years=2, timing="year_start"),
            (earned[np.ceil(ends).astype(int)] - earned[np.ceil(starts).astype(int)]) * kept,
        ),
    }
    result = run(
        {name: plan for name, (plan, _) in cases.items()},
        {"rates": {"short_rate": 0}, "career": {"job_moves": moves}},
        engine={"paths": paths, "steps_per_year": steps},
    ).plans
    expected = 0.1 * np.array([amounts.sum(axis=1) for _, amounts in cases.values()])
    for name, figure in (("mean", expected.mean(axis=1)), ("sd", expected.std(axis=1))):
        assert (abs(result[name] - figure) < 4 * math.sqrt(2) * result[f"{name}_error"]).all(), name


def test_an_unvested_leaver_under_power_utility():
    world, preferences = {"career": {"withdrawal": 0.1}}, {"p": ps.Power(risk_aversion=2)}
    nothing = run(db(vesting_years=5), world, preferences=preferences)
    assert nothing.scores.certainty_equivalent[0] == 0
    assert "other_income" in nothing.notes[-1]
    chances = np.append(0.1 * 0.9 ** np.arange(9), 0.9**9)
    amounts = 500 + 0.1 * PAY * np.arange(1, 11) * (np.arange(1, 11) >= 5)
    score = run(
        db(vesting_years=5), world, {"other_income": 50}, preferences=preferences
    ).scores.iloc[0]
    assert score.certainty_equivalent == pytest.approx(
        1 / (chances @ (1 / amounts)), abs=4 * score.certainty_equivalent_error
    )


def test_costs_and_leavers():
    plans = {
        "db": db(vesting_years=3, member_contribution_rate=0.02),
        "dc": dc(vesting_years=3, member_contribution_rate=0.02, timing="continuous"),
    }
    result = run(plans, {"career": {"withdrawal": 0.1}})
    years = np.arange(1, 11)
    chances = np.append(0.1 * 0.9 ** np.arange(9), 0.9**9)
    pay_value = np.cumsum(PAY * 1.05 ** (1.0 - years)) * (1 - 1 / 1.05) / math.log(1.05)
    takes = np.where(years >= 3, 0.1 * years * PAY, 0.02 * np.cumsum(PAY))
    assert_allclose(result.leavers[result.leavers.plan == "db"].lump_sum, takes)
    costs = [takes / 1.05**10 - 0.02 * pay_value, 0.1 * pay_value * (years >= 3)]
    assert_allclose(result.plans.cost_value, costs @ chances, rtol=1e-7)
    assert_allclose(result.plans.cost, costs @ chances / (pay_value @ chances), rtol=1e-7)
    assert row(result.leavers, plan="dc", service=2).lump_sum == pytest.approx(
        0.02 * pay_value[1] * 1.05**10
    )


def test_the_cost_of_db_leaves_out_what_is_already_accrued():
    cost = run(db(), member={"service": 4}).plans.cost_value[0]
    assert cost == pytest.approx((1.4 * PAY[-1] - 0.4 * PAY[0]) / 1.05**10)


def test_the_price_of_rate_risk_leaves_the_cost_of_a_sure_pension_on_the_curve():
    curve = {"kind": "flat", "interest_rate": 0.05}
    rates = ps.HullWhite(curve=curve, mean_reversion=0.1, volatility=0.01, price_of_risk=-0.3)
    plan = run(db(), {"rates": rates}).plans.iloc[0]
    assert plan.cost_value == pytest.approx(PAY[-1] / 1.05**10, rel=1e-12)


def test_a_floor_costs_a_black_scholes_put():
    plans = {
        "floored": ps.GreaterOf(between=("dc", "db")),
        "dc": ps.DefinedContribution(single_premium=800, invest={"f": 1}),
        "db": db(),
    }
    plan = run(plans, {"funds": {"f": {"drift": 0.09, "volatility": 0.2}}}).plans.iloc[0]
    strike, spread = PAY[-1] / 1.05**10, 0.2 * math.sqrt(10)
    edge = math.log(strike / 800) / spread
    put = strike * special.ndtr(edge + spread / 2) - 800 * special.ndtr(edge - spread / 2)
    assert plan.cost_value == pytest.approx(800 + put, abs=4 * plan.cost_value_error)


@pytest.mark.parametrize(("age", "pure"), [(55, "dc"), (65, "db")])
def test_a_switch_at_either_end_is_the_pure_plan_without_noise(age, pure):
    plans = {"switch": ps.Switch(between=("db", "dc"), age=age), "db": db(), "dc": dc()}
    rows = run(plans, {"pay": {"growth": 0.03, "volatility": 0.1}}).plans.set_index("plan")
    assert rows["mean"]["switch"] == rows["mean"][pure]
    assert rows.method["switch"] != "simulation"
