"""The law of inflation, and the prices and liabilities that follow from it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pensionsim as ps
from lifetime.lives import INFLATION, WORKING, WORLD, alive, inflation_paths
from pensionsim.inputs.assumptions.inflation import InflationLink
from pensionsim.inputs.member import Members
from pensionsim.model.inflation.process import InflationProcess
from pensionsim.model.life.annuities import annuity_factors
from pensionsim.model.retirement.annuity_prices import AnnuityPrice

CAPPED = {"floor": 0, "cap": 0.025}
SURE_PAY = WORLD.replace(pay=ps.Pay(drift=0.01, real=True), funds={})
PENSION = ps.FinalSalary(accrual_rate=0.02)


def value(plan, assumptions, member=WORKING, **more):
    return ps.liability({"db": plan}, member=member, assumptions=assumptions, **more).summary


def increases(rates, share=1.0, floor=-1.0, cap=np.inf):
    return 1 + np.clip(share * np.expm1(rates), floor, cap)


def products(factors):
    return np.vstack([np.ones(factors.shape[1]), factors]).cumprod(axis=0)


def test_the_log_index_has_the_mean_and_deviation_of_the_closed_form():
    mean, loadings = InflationProcess.of(INFLATION).log_index(np.ones(20))
    assert_allclose([mean, np.linalg.norm(loadings)], [0.522499, 0.157154], atol=1e-6)


@pytest.mark.parametrize(
    ("indexation", "price"),
    [(0.0, 15.323037), (0.03, 21.427284), ("inflation", 20.525676), (CAPPED, 18.775986)],
)
def test_annuities_have_the_reference_prices(indexation, price):
    world = WORLD.replace(annuity={"indexation": indexation})
    member = ps.Member(age=65, retirement_age=65)
    assert AnnuityPrice(world, member).mean() == pytest.approx(price, rel=1e-6)
    today = ps.annuity(assumptions=world, ages=[65]).summary["factor"]
    assert today == pytest.approx(price, rel=1e-6)


@pytest.mark.parametrize("is_real", [True, False])
def test_the_price_at_retirement_follows_the_latest_inflation(is_real):
    link = {"share": 0.8, "floor": 0.01, "cap": 0.04}
    world = WORLD.replace(rates=ps.Rates(short_rate=0.02, real=is_real))
    price = AnnuityPrice(world, WORKING, InflationLink(**link))
    for latest in (-0.02, 0.08):
        rates = inflation_paths(65, 20_000, inflation=INFLATION.replace(last_year=latest))
        paid = products(increases(rates, **link) * np.exp(-0.02 - rates * is_real))
        assert price.at(latest) == pytest.approx(alive() @ paid.mean(axis=1), rel=3e-4)


@pytest.mark.parametrize("is_real", [True, False])
@pytest.mark.parametrize("link", [None, {}, {"cap": 0.03}])
@pytest.mark.parametrize(("age", "retiring", "seen"), [(64, 65, 1), (64.9, 65, 1), (64.5, 65.5, 2)])
def test_an_annuity_has_one_price_under_sure_inflation_that_moves(
    is_real, link, age, retiring, seen
):
    """Years end on birthdays, so the first increase is that of the year after those `seen`."""
    rates = (0.025 + 0.055 * 0.6 ** np.arange(seen + 1.0, seen + 66))[:, None]
    raised = 1.0 if link is None else increases(rates, **link)
    price = alive(retiring) @ products(raised * np.exp(-0.02 - rates * is_real))[:, 0]
    world = SURE_PAY.replace(
        inflation=INFLATION.replace(volatility=0, last_year=0.08),
        rates=ps.Rates(short_rate=0.02, real=is_real),
        annuity={"indexation": 0 if link is None else link},
    )
    member = WORKING.replace(age=age, retirement_age=retiring)
    assert_allclose(annuity_factors(world, Members.of(member)), price, rtol=1e-8)
    hardly_random = world.replace(inflation=world.inflation.replace(volatility=1e-10))
    assert_allclose(AnnuityPrice(hardly_random, member).mean(), price, rtol=1e-8)

    def ratio(analysis, name):
        pension, sum_of_1 = (
            analysis({"db": PENSION}, member=member, assumptions=each).summary[name]
            for each in (world, world.replace(annuity={"factor": 1}))
        )
        return pension / sum_of_1

    assert_allclose([ratio(ps.liability, "value"), ratio(ps.valuation, "pvfb")], price, rtol=1e-6)


@pytest.mark.parametrize("is_real", [True, False])
@pytest.mark.parametrize(("link", "tolerance"), [({}, 4e-4), (CAPPED, 4e-4), (None, 2e-3)])
def test_a_liability_is_the_mean_of_its_discounted_payments(is_real, link, tolerance):
    """The level pension has the wider tolerance that the manual states for break-even inflation."""
    world = SURE_PAY.replace(rates=ps.Rates(short_rate=0.03 - 0.02 * is_real, real=is_real))
    rates = inflation_paths(75, 40_000)
    discount = products(np.exp(-world.rates.short_rate - rates * is_real))[10:]
    first = 0.02 * 20 * 40_000 * np.exp(0.1 + rates[:10].sum(axis=0))
    paid = first * (1.0 if link is None else products(increases(rates[10:], **link)))
    expected = alive(55)[10] * alive() @ (paid * discount).mean(axis=1)
    plan = PENSION.replace(indexation=0 if link is None else link)
    assert value(plan, world)["value"] == pytest.approx(expected, rel=tolerance)


def test_a_wholly_real_promise_is_worth_the_same_at_any_inflation():
    real = PENSION.replace(indexation="inflation", revaluation="inflation")
    leavers = SURE_PAY.replace(career={"withdrawal": 0.05})
    level = leavers.replace(inflation=None, pay=ps.Pay(drift=0.01), rates={"short_rate": 0.01})
    member = WORKING.replace(age=55.4)
    expected = value(PENSION, level, member)["value"]
    assert value(real, leavers, member)["value"] == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("kind", [ps.FinalSalary, ps.CareerAverage])
@pytest.mark.parametrize("analysis", ["liability", "valuation"])
def test_a_fixed_rate_of_inflation_is_the_same_as_nominal_figures(kind, analysis):
    def total(increase, **parts):
        plan = kind(accrual_rate=0.02, max_pay=45_000, max_pay_indexation=increase)
        plan = plan.replace(revaluation=increase, indexation=increase)
        if kind is ps.CareerAverage:
            plan = plan.replace(pay_revaluation=increase)
        world = SURE_PAY.replace(career={"withdrawal": 0.05}, **parts)
        result = getattr(ps, analysis)({"db": plan}, member=WORKING, assumptions=world)
        return result.summary["value" if analysis == "liability" else "pvfb"]

    real = total(
        "inflation",
        inflation={"rate": 0.03},
        pay={"growth": 0.02, "real": True},
        rates={"interest_rate": 0.01, "real": True},
    )
    nominal = {"pay": {"growth": 1.02 * 1.03 - 1}, "rates": {"interest_rate": 1.01 * 1.03 - 1}}
    assert real == pytest.approx(total(0.03, inflation=None, **nominal), rel=1e-10)


@pytest.mark.parametrize("revaluation", [CAPPED, {**CAPPED, "cumulative": True}])
@pytest.mark.parametrize("is_real", [True, False])
def test_the_formula_agrees_with_simulated_revaluation(revaluation, is_real):
    world = WORLD.replace(
        inflation=INFLATION.replace(pay_correlation=0.5),
        career={"withdrawal": 0.15},
        rates={"short_rate": 0.02, "real": is_real},
    )
    plan = PENSION.replace(revaluation=revaluation, indexation="inflation")
    engine = ps.Engine(method="simulation", paths=8192, steps_per_year=1, sampling="sobol")
    simulated = value(plan, world, engine=engine)
    assert value(plan, world)["value"] == pytest.approx(simulated["value"], rel=2e-3)


@pytest.mark.parametrize("indexation", ["inflation", CAPPED])
@pytest.mark.parametrize("age", [55, 55.4])
def test_a_valuation_agrees_with_the_liability(indexation, age):
    plan, member = PENSION.replace(indexation=indexation), WORKING.replace(age=age)
    result = ps.valuation({"db": plan}, member=member, assumptions=SURE_PAY)
    assert result.summary["pvfb"] == pytest.approx(value(plan, SURE_PAY, member)["value"], rel=3e-4)
    assert any("option" in note for note in result.notes) == (indexation == CAPPED)


def test_scenarios_of_inflation_give_the_value_of_the_process_that_they_come_from():
    paths = ps.ScenarioSet(values=inflation_paths(80, 4000).T, holds="log_returns")
    plan = PENSION.replace(indexation=CAPPED)
    recorded = value(plan, SURE_PAY.replace(inflation={"scenarios": paths}))
    assert recorded["value"] == pytest.approx(value(plan, SURE_PAY)["value"], rel=2e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: WORLD.replace(inflation=None), r"pay.real: needs an \[inflation\]"),
        (lambda: ps.Inflation(rate=0.02, volatility=0.01), "volatility: applies only with drift"),
        (lambda: PENSION.replace(indexation={"floor": 0.03, "cap": 0.02}), "at least floor"),
        (lambda: PENSION.replace(indexation="cpi"), "or write 'inflation'"),
        (lambda: PENSION.replace(indexation={"cumulative": True}), "only to the revaluation"),
        (lambda: PENSION.replace(max_pay_indexation=0.02), "only with max_pay"),
        (
            lambda: value(
                PENSION.replace(indexation="inflation"),
                SURE_PAY.replace(inflation=None, pay=None, rates={"short_rate": 0.03}),
            ),
            "inflation: is required for an increase that follows it",
        ),
    ],
)
def test_what_needs_inflation_or_contradicts_it_is_refused(make, message):
    with pytest.raises(ps.InputError, match=message):
        make()


def test_the_entry_age_cost_of_a_wholly_real_promise_is_free_of_inflation():
    def summary(plan, world):
        return ps.valuation({"db": plan}, member=WORKING, assumptions=world).summary

    level = SURE_PAY.replace(inflation=None, pay=ps.Pay(drift=0.01), rates={"short_rate": 0.01})
    real, expected = (
        summary(PENSION.replace(indexation="inflation"), SURE_PAY),
        summary(PENSION, level),
    )
    for name in ("pvfb", "accrued_liability", "normal_cost_rate"):
        assert real[name] == pytest.approx(expected[name], rel=1e-3)


def test_a_fund_under_fixed_inflation_is_the_same_in_real_figures_as_in_nominal():
    def projection(increase, inflation, **parts):
        members = [
            {"status": "active", "age": 55, "service": 20, "salary": 60_000},
            {"status": "retired", "age": 75, "pension": 20_000},
        ]
        return ps.funding(
            {"db": PENSION.replace(indexation=increase)},
            census=ps.Census(data=members, retirement_age=65),
            assumptions=WORLD.replace(inflation=inflation, **parts),
            years=5,
            assets=500_000,
            engine=ps.Engine(paths=64),
        ).projection.select_dtypes("number")

    real = projection(
        "inflation",
        {"rate": 0.03},
        pay={"growth": 0.0, "real": True},
        rates={"interest_rate": 0.02, "real": True},
    )
    nominal = projection(
        0.03,
        None,
        pay={"growth": 0.03},
        rates={"interest_rate": 1.02 * 1.03 - 1},
        funds={"equity": {"drift": 0.05 + np.log(1.03), "volatility": 0.18}},
    )
    assert_allclose(real.to_numpy(float), nominal.to_numpy(float), rtol=1e-8, atol=1e-6)
