import math

import pytest
from scipy.stats import norm

import pensionsim as ps
from pensionsim.analyses.common.market_values import market_columns, term_estimate
from pensionsim.engines.dispatch.one_member import PlanOutcomes
from pensionsim.engines.resolve.fair_terms import NoFairTerm, market_value
from pensionsim.inputs.study import Study

CURVE = {
    "kind": "exponential",
    "level": 0.0049,
    "coefficients": [0.005, -0.0035, 0.02],
    "decays": [0.1385, 0.0385, -0.02],
}
RATES = ps.HullWhite(curve=CURVE, initial_short_rate=0.005, mean_reversion=0.15, volatility=0.008)
FUND = ps.Fund(drift=0.03, volatility=0.03, rate_correlation=-0.2)
PLAN = ps.Participating(
    single_premium=1, invest={"general": 1}, participation=0.7, guaranteed_rate="fair"
)
ANNUAL = {"single_premium": None, "annual_premium": 1}
OF_PAY = {"single_premium": None, "contribution_rate": 0.1}


def valuation(plan=PLAN, *, age=50, rates=RATES, fund=FUND, engine=None, **world):
    member = ps.Member(age=age, retirement_age=65, salary=10)
    assumptions = ps.Assumptions(rates=rates, funds={"general": fund}, **world)
    return PlanOutcomes(
        Study(member=member, assumptions=assumptions, plans={"plan": plan}, engine=engine or {})
    )


def worth(plan, **inputs):
    return market_value(valuation(plan, **inputs).study, "plan")


@pytest.mark.parametrize(
    ("terms", "inputs", "percent", "published", "its_worth"),
    [
        ({}, {}, 0.597488, 0.7357, 1.00798),
        ({"participation": 0.6}, {}, 1.139166, 1.2285, 1.00678),
        ({"participation": 0.8}, {}, -0.192295, 0.0240, 1.00871),
        ({}, {"fund": FUND.replace(volatility=0.05)}, -0.876888, -0.7861, 1.00375),
        ({}, {"age": 55}, 0.103039, -0.1447, 0.99237),
        ({}, {"age": 40}, 1.319645, 1.3600, 1.00438),
        (ANNUAL, {}, 1.069320, 1.2547, 1.00664),
    ],
)
def test_fair_guarantees_and_the_worth_of_the_published_ones(
    terms, inputs, percent, published, its_worth
):
    plan = PLAN.replace(**terms)
    assert 100 * valuation(plan, **inputs).study.plans["plan"].guaranteed_rate == pytest.approx(
        percent, abs=2e-6
    )
    value = worth(plan.replace(guaranteed_rate=published / 100), **inputs)
    assert value.benefit.value / value.premiums.value == pytest.approx(its_worth, abs=6e-6)


def test_a_model_that_starts_on_its_curve_has_a_higher_fair_guarantee():
    plan = valuation(rates=RATES.replace(initial_short_rate=None)).study.plans["plan"]
    assert plan.guaranteed_rate == pytest.approx(0.01836471, abs=2e-8)


def test_the_fair_participation_undoes_the_fair_guarantee():
    plan = PLAN.replace(participation="fair", guaranteed_rate=0.00597488)
    assert valuation(plan).study.plans["plan"].participation == pytest.approx(0.7, abs=1e-6)


@pytest.mark.parametrize("volatility", [None, 0, 1e-9])
def test_at_a_flat_rate_each_year_is_a_black_scholes_call(volatility):
    flat = {"kind": "flat", "short_rate": 0.02}
    rates = (
        ps.Rates(curve=flat)
        if volatility is None
        else ps.HullWhite(curve=flat, mean_reversion=0, volatility=volatility)
    )
    strike = 1 + 0.01 / 0.7
    score = (0.02 - math.log(strike)) / 0.03 + 0.015
    call = norm.cdf(score) - strike * math.exp(-0.02) * norm.cdf(score - 0.03)
    value = worth(PLAN.replace(guaranteed_rate=0.01), rates=rates).benefit.value
    assert value == pytest.approx((1.01 * math.exp(-0.02) + 0.7 * call) ** 15, rel=1e-7)


def test_crediting_the_one_year_yield_or_the_spot_rate_is_worth_the_premium():
    for crediting in ({"par_yield_years": 1}, "spot"):
        plan = ps.CashBalance(single_premium=1, crediting_rate=crediting)
        assert worth(plan).benefit.value == pytest.approx(1, abs=1e-11)


GUARANTEED = PLAN.replace(guaranteed_rate=0.01)
GLIDE = {"general": {"at_age": [[55, 1], [65, 0.2]]}}
PAY = {"drift": 0.03, "volatility": 0.1}
BOTH_WAYS = {
    "no guarantee": (
        ps.DefinedContribution(annual_premium=1, invest={"general": 0.5}, fee=0.01),
        {},
    ),
    "part of a year": (GUARANTEED.replace(**ANNUAL, fee=0.01), {"age": 57.7}),
    "glide path": (GUARANTEED.replace(invest=GLIDE), {"age": 57}),
    "no reversion": (GUARANTEED, {"rates": RATES.replace(mean_reversion=0)}),
    "cash": (GUARANTEED.replace(invest={}), {}),
    "tied to rates": (GUARANTEED, {"fund": FUND.replace(rate_correlation=-1)}),
    "random pay and leavers": (
        GUARANTEED.replace(**OF_PAY, timing="year_end"),
        {"pay": PAY, "career": {"withdrawal": 0.05}, "fund": FUND.replace(pay_correlation=0.5)},
    ),
    "long yield": (
        ps.CashBalance(annual_premium=1, crediting_rate={"par_yield_years": 10, "margin": 0.005}),
        {},
    ),
}


@pytest.mark.parametrize("case", BOTH_WAYS)
def test_the_rate_grid_agrees_with_simulation(case):
    plan, inputs = BOTH_WAYS[case]
    exact = worth(plan, **inputs, engine={"method": "exact", "steps_per_year": 2})
    engine = {"method": "simulation", "sampling": "sobol", "paths": 16_384, "steps_per_year": 2}
    sampled = worth(plan, **inputs, engine=engine)
    for gap in (exact.benefit - sampled.benefit, exact.premiums - sampled.premiums):
        assert abs(gap.value) <= 4 * gap.error + 1e-12 < 5e-3 * exact.benefit.value


def test_a_fair_guarantee_that_must_be_simulated_carries_its_error():
    plan = PLAN.replace(**ANNUAL, vesting_years=1e-6)  # which nobody fails to serve
    simulated = term_estimate(
        valuation(plan, age=61, career={"job_moves": 0.1}), "plan", "guaranteed_rate"
    )
    exact = valuation(PLAN.replace(**ANNUAL), age=61).study.plans["plan"].guaranteed_rate
    assert 1e-9 < abs(simulated.value - exact) < 4 * simulated.error < 2e-4


@pytest.mark.parametrize(
    ("plan", "inputs", "reason"),
    [
        (PLAN.replace(participation=1), {}, "no guarantee at all the benefit is worth 100.00%"),
        (PLAN, {"rates": ps.Rates(short_rate=-0.01)}, "no guarantee at all"),
        (PLAN.replace(participation="fair", guaranteed_rate=0.04), {}, "no participation at all"),
        (PLAN.replace(participation="fair", guaranteed_rate=0, fee=0.2), {}, "worth only"),
        (PLAN.replace(single_premium=0), {}, "nothing is paid in"),
    ],
)
def test_a_fair_term_that_does_not_exist_has_a_reason(plan, inputs, reason):
    with pytest.raises(NoFairTerm, match=reason):
        valuation(plan, **inputs)


def test_a_table_of_returns_has_no_market_prices():
    fund = ps.Fund(returns=[[-0.1, 0.3], [0.1, 0.7]])
    with pytest.raises(ps.InputError, match="pricing model"):
        valuation(fund=fund)
    cells = market_columns(valuation(GUARANTEED, fund=fund), "plan")
    assert cells["market_value"] is None
    assert "pricing model" in cells["note"]


@pytest.mark.parametrize(
    "engine", [{}, {"method": "simulation", "paths": 20_000, "steps_per_year": 1}]
)
def test_the_sponsors_surplus_on_a_single_premium_is_a_shifted_lognormal(engine):
    plan = ps.CashBalance(single_premium=1, invest={"general": 1}, crediting_rate=0.02)
    cells = market_columns(valuation(plan, engine=engine), "plan")
    chance = norm.cdf((15 * math.log(1.02) - 15 * (0.03 - 0.03**2 / 2)) / (0.03 * math.sqrt(15)))
    for name, expected in (
        ("sponsor_surplus", math.exp(0.45) - 1.02**15),
        ("deficit_chance", chance),
    ):
        assert abs(cells[name] - expected) < 4 * cells[f"{name}_error"] < 0.01
