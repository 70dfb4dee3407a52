"""Plans with a fixed retirement age: the formula against closed forms and simulation."""

import math
import pickle
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

import pensionsim as ps
from pensionsim.analyses.liability.membership import value_chunk
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.engines.hedging.whole_plan import MembershipPricer
from pensionsim.engines.simulation.projection import project, projection_of
from pensionsim.inputs.study import Study
from pensionsim.model.interest.curves import discount
from support import row

EXACT = ps.Engine(method="exact")
MEMBER = ps.Member(age=48.4, service=3.3, retirement_age=60.5, salary=50_000)
MAKEHAM = {"gompertz_makeham": {"constant": 0.002, "level": 2e-5, "ageing": 1.11}}
RULES = {
    "accrual_rate": 0.02,
    "vesting_years": 5,
    "max_service": 11,
    "max_pay": 62_000,
    "revaluation": 0.02,
    "indexation": 0.01,
    "normal_retirement_age": 63,
    "early_reduction": 0.04,
    "member_contribution_rate": 0.05,
}
PLANS = {
    "final_salary": ps.FinalSalary(**RULES),
    "final_average": ps.FinalAverage(average_years=5, **RULES),
    "career_average": ps.CareerAverage(pay_revaluation=0.015, **RULES),
    "weighted_average": ps.WeightedAverage(multiple=8, averaging_rate=0.3),
}
PAYS = {
    "drift": {"drift": {"from_age": [[0, 0.04], [55, 0.01]]}, "volatility": 0.1},
    "growth": {"growth": {"at_service": [[0, 0.06], [10, 0.02]]}, "volatility": 0.1},
}


def world(**changes):
    parts = {
        "pay": {"drift": 0.03, "volatility": 0.1},
        "rates": {"short_rate": 0.03},
        "funds": {"equity": {"drift": 0.07, "volatility": 0.2, "pay_correlation": 0.5}},
        "annuity": {"timing": "continuous", "years": 20},
    }
    return ps.Assumptions(**parts | changes)


def value(plan, assumptions, member=MEMBER, engine=EXACT, **choices):
    return ps.liability(
        {"db": plan}, member=member, assumptions=assumptions, engine=engine, **choices
    )


def test_final_salary_has_a_closed_form():
    member = ps.Member(age=45, service=10, retirement_age=65, salary=50_000)
    summary = value(
        ps.FinalSalary(accrual_rate=0.02), world(mortality={"intensity": 0.01}), member
    ).summary
    per_year = 0.02 * 50_000 * math.exp(-0.04 * 20) * -math.expm1(-0.04 * 20) / 0.04
    growth = math.exp((0.03 - 0.5 * 0.1 * 0.2) * 20)
    assert summary["value"] == pytest.approx(30 * per_year * growth)
    assert summary["past_service_value"] == pytest.approx(10 * per_year * growth)
    assert summary["accrued_value"] == pytest.approx(10 * per_year)
    assert summary["hedge_amount"] == pytest.approx(0.25 * summary["value"])
    assert summary["unhedged_risk"] == pytest.approx(0.1 * 0.75**0.5 * summary["value"])


@pytest.mark.parametrize("pay", PAYS)
@pytest.mark.parametrize("kind", PLANS)
def test_formula_agrees_with_the_simulated_ledger(kind, pay):
    assumptions = world(pay=PAYS[pay], career={"withdrawal": 0.08}, mortality=MAKEHAM)
    exact = value(PLANS[kind], assumptions)
    engine = ps.Engine(method="simulation", sampling="sobol", paths=8192)
    paths = value(PLANS[kind], assumptions, engine=engine, rebalances_per_year=[])
    for name in ("value", "hedge_amount", "rate_duration_at_fixed_drift"):
        gap = abs(exact.summary[name] - paths.summary[name])
        assert gap <= 4 * paths.summary[f"{name}_error"] + 1e-4 * exact.summary[name], name
    assert paths.summary["value_error"] < 2e-3 * exact.summary["value"]
    gaps = (exact.cash_flows["expected"] - paths.cash_flows["expected"]).abs()
    assert (gaps <= 4 * paths.cash_flows["expected_error"] + 1).all()


@pytest.mark.parametrize("kind", PLANS)
def test_without_risk_the_formula_is_the_ledger(kind):
    assumptions = world(pay={"growth": PAYS["growth"]["growth"]})
    exact = value(PLANS[kind], assumptions).summary["value"]
    lump_sum = ps.compare({"db": PLANS[kind]}, member=MEMBER, assumptions=assumptions).plans["mean"]
    assert exact == pytest.approx(lump_sum[0] * math.exp(-0.03 * 12.1), rel=2e-5)


def test_random_rates_and_job_moves_agree_with_the_general_simulation():
    rates = {"kind": "vasicek", "short_rate": 0.03, "mean_reversion": 0.1, "volatility": 0.015}
    assumptions = world(rates=rates, funds={}, career={"job_moves": 0.2, "withdrawal": 0.03})
    plan = ps.FinalAverage(accrual_rate=0.02, average_years=3, retained_on_move=0.9)
    study = Study(
        member=MEMBER, assumptions=assumptions, plans={"db": plan}, engine={"paths": 40_000}
    )
    projection = projection_of(study, pricing=True)
    benefit, markets = projection.open(plan), projection.markets
    project([projection])
    cash = math.prod(markets.period_growth((), period) for period in projection.periods)
    price = markets.shocks.sample(markets.shocks.run([benefit.lump_sum() / cash])[0]).mean()
    assert abs(value(plan, assumptions).summary["value"] - price.value) < 4 * price.error


def test_job_moves_are_simulated_and_cost_the_member():
    plan, moving = ps.FinalSalary(accrual_rate=0.02), world(career={"job_moves": 0.2})
    result = value(plan, moving, engine=ps.Engine(paths=2000), rebalances_per_year=[])
    assert result.method == "simulation"
    assert result.summary["value"] < value(plan, world()).summary["value"]
    with pytest.raises(ps.InputError, match="retained_on_move"):
        value(plan, moving)


@pytest.mark.parametrize(
    "annuity",
    [
        {"timing": "continuous"},
        {"timing": "arrears", "indexation": 0.02},
        {"payments_per_year": 12, "start_age": 65.25},
        {"factor": 15},
    ],
)
def test_rate_duration_is_the_slope_in_the_rate(annuity):
    def at(rate):
        assumptions = world(rates={"short_rate": rate}, mortality=MAKEHAM, annuity=annuity)
        return value(ps.CareerAverage(accrual_rate=0.02), assumptions).summary

    slope = math.log(at(0.03 - 1e-5)["value"] / at(0.03 + 1e-5)["value"]) / 2e-5
    summary, name = at(0.03), "rate_duration_at_fixed_drift"
    assert abs(summary[name] - slope) <= summary[f"{name}_error"] + 1e-5


@pytest.mark.parametrize("annuity", [{}, {"timing": "arrears"}, {"factor": 15}])
def test_priced_cash_flows_discount_to_the_value(annuity):
    assumptions = world(mortality=MAKEHAM, annuity=annuity, career={"withdrawal": 0.1})
    member = MEMBER.replace(age=48, retirement_age=60)
    result = value(PLANS["final_salary"].replace(indexation=0), assumptions, member)
    flows = result.cash_flows
    assert flows["priced"] @ discount(assumptions, flows["year"]) == pytest.approx(
        result.summary["value"]
    )


@pytest.mark.parametrize("kind", PLANS)
def test_value_grows_at_interest_along_a_sure_path(kind):
    member = MEMBER.replace(average_salary=41_000)
    by_age = value(PLANS[kind], world(pay={"growth": 0.04}), member).by_age
    discounted = by_age["value"] * np.exp(-0.03 * (by_age["age"] - member.age))
    np.testing.assert_allclose(discounted, discounted[0], rtol=1e-9)


@pytest.mark.parametrize(
    "plan", [PLANS["weighted_average"], ps.FinalAverage(accrual_rate=0.02, average_years=3)]
)
def test_hedge_error_shrinks_as_resets_get_more_frequent(plan):
    funds = {"equity": {"drift": 0.05, "volatility": 0.2, "pay_correlation": 1}}
    member, engine = MEMBER.replace(age=54), ps.Engine(paths=3000)
    result = value(plan, world(funds=funds), member, engine, rebalances_per_year=[3, 12, 48])
    none, *gaps = result.hedge_tracking["gap_sd_share"]
    assert gaps[0] < none / 10
    # Between resets the fund wanders, which leaves an error of the root of the interval, and the
    # exposure runs off, which leaves one of the interval itself.
    assert 4 > gaps[0] / gaps[1] > gaps[1] / gaps[2] > 2
    last = row(result.hedge_tracking, rebalances_per_year=48)
    # The hedge runs off to nothing, half an interval late, and earns the premium meanwhile.
    lag = result.summary["hedge_amount"] * 0.02 / (2 * 48)
    assert abs(last.mean_gap - lag) < 4 * last.mean_gap_error


def test_imperfect_hedge_leaves_the_unspanned_risk():
    funds = {"equity": {"drift": 0.03, "volatility": 0.2, "pay_correlation": 0.8}}
    plan, member = ps.FinalSalary(accrual_rate=0.02), MEMBER.replace(age=55)
    result = value(plan, world(funds=funds), member, ps.Engine(), rebalances_per_year=12)
    none, hedged = result.hedge_tracking["gap_sd"]
    assert hedged / none == pytest.approx(0.6, abs=0.015)
    assert "cannot be hedged" in result.conclusion


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"pay": {"scenarios": np.full((20, 20), 0.02)}, "funds": {}}, "pay.scenarios"),
        ({"pay": {"raises": [[0, 0.5], [0.04, 0.5]]}}, "pay.raises"),
        ({"funds": {"equity": {"returns": [[0, 0.5], [0.1, 0.5]]}}}, "funds.equity.volatility"),
    ],
)
def test_a_market_value_needs_a_pricing_model(changes, key):
    with pytest.raises(ps.InputError, match="pric") as caught:
        value(PLANS["final_salary"], world(**changes))
    assert caught.value.key == key


@pytest.fixture(scope="module")
def staff():
    draw = np.random.default_rng(1).uniform
    age = np.append(draw(22, 64, 38), [65, 67])
    return pd.DataFrame(
        {
            "age": age,
            "service": (age - 20) * draw(0, 1, 40) * (np.arange(40) > 0),
            "salary": draw(30_000, 90_000, 40),
            "weight": draw(1, 3, 40),
            "site": ["north", "south"] * 20,
        }
    )


@pytest.mark.parametrize("pay", PAYS)
@pytest.mark.parametrize("kind", PLANS)
def test_census_is_the_sum_of_its_members_however_it_is_cut(staff, kind, pay):
    assumptions = world(pay=PAYS[pay], career={"withdrawal": 0.05}, mortality=MAKEHAM, annuity={})
    census = ps.Census(staff, retirement_age=65, group_by="site")
    result = ps.liability({"db": PLANS[kind]}, census=census, assumptions=assumptions)
    members = census.read().members
    for index in (0, 39) if pay == "drift" else (0, 7, 38, 39):
        alone = value(PLANS[kind], assumptions, members.member(index)).summary
        for name in ("value", "accrued_value", "hedge_amount"):
            assert result.members[name][index] == pytest.approx(alone[name], rel=1e-9)
    for name in ("value", "hedge_amount"):
        parts = [result.members[name] @ staff["weight"], result.groups[name].sum()]
        assert [*parts, result.age_bands[name].sum()] == pytest.approx([result.summary[name]] * 3)

    pricer = MembershipPricer({"db": PLANS[kind]}, "db", PayRisk.of(assumptions, None), EXACT)
    pricer = pickle.loads(pickle.dumps(pricer))
    first, second = (
        value_chunk(pricer, (), members.take(rows)) for rows in (slice(30, 40), slice(30))
    )
    merged = first.merged(second)
    assert merged.totals.by(["plan"])["value"][0] == pytest.approx(result.summary["value"], 1e-12)
    flows = merged.by_year[0, result.cash_flows["year"]]
    np.testing.assert_allclose(flows, result.cash_flows["expected"], rtol=1e-9)


@pytest.mark.parametrize(
    ("plan", "census", "key"),
    [
        (ps.FinalSalary(replacement_rate=0.5), {"retirement_age": 65}, "plans.db.accrual_rate"),
        (ps.FinalSalary(accrual_rate=0.01), {}, "census.retirement_age"),
        (ps.DefinedContribution(contribution_rate=0.1), {}, "liability.plan"),
    ],
)
def test_census_refusals(staff, plan, census, key):
    with pytest.raises(ps.InputError) as caught:
        ps.liability({"db": plan}, census=ps.Census(staff, **census), assumptions=world())
    assert caught.value.key == key


@pytest.mark.parametrize("name", ["liability", "retirement"])
def test_starter_scenario_runs_and_repeats_from_its_inputs(name):
    path = files("pensionsim") / "examples" / f"{name}.toml"
    result = ps.load(path, {"engine.method": "exact"}).run()
    assert ps.Scenario(result.inputs).run().summary == result.summary
