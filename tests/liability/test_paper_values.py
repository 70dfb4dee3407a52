"""Sundaresan and Zapatero (1997), against independently recomputed values."""

import math
import runpy

import numpy as np
import pytest
from scipy.integrate import quad

from pensionsim.inputs.assumptions.pay import ProductivityPay
from pensionsim.inputs.plans.defined_benefit import WeightedAverage
from pensionsim.model.productivity import wage_drift
from pensionsim.numerics.roots import find_roots
from support import ROOT, row

# Value and exposure: mandatory, voluntary in Table 1, and voluntary in Table 2.
TABLES = np.array(
    [
        [64475.0, 0.03714, 67371, 0.02794, 66830, 0.02724],
        [62850.5, 0.03655, 66711, 0.02544, 66223, 0.02473],
        [65321.1, 0.03744, 67788, 0.02921, 67220, 0.02853],
        [63923.7, 0.03694, 67125, 0.02709, 66603, 0.02639],
        [70099.4, 0.03929, 82793, 0.01924, 77057, 0.01416],
        [68184.3, 0.03870, 82461, 0.01779, 76907, 0.01303],
        [71097.3, 0.03958, 82991, 0.02005, 77148, 0.01479],
        [69449.3, 0.03909, 82673, 0.01874, 77003, 0.01376],
    ]
)
# Barriers at 40 and 60; value without and with wages; exposure; mean age under each measure and
# its deviation; the chance of having retired by 50.
GENEROUS_PLAN = {
    (0.06, "myopic"): ((1, 1), (411732, 526777), -0.01576, (45.522, 44.5, 2.59), 0.9372),
    (0.06, "optimal"): (
        (1.0504, 1.0173),
        (395675, 527718),
        -0.01201,
        (46.478, 45.339, 2.64),
        0.8935,
    ),
    (0.15, "myopic"): ((1, 1), (451014, 526052), -0.01554, (43.532, 42.591, 3.273), 0.9426),
    (0.15, "optimal"): (
        (1.1667, 1.0847),
        (417846, 533680),
        -0.00918,
        (45.94, 44.413, 4.035),
        0.8401,
    ),
}
FUNDED = {
    "liability.assets": 80_000,
    "preferences.sponsor": {"kind": "power", "risk_aversion": 2},
}


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / "examples" / "liability_tables.py"))


def test_tables_1_and_2(script):
    table = script["tables"]()
    found = table.iloc[:, 3:9].to_numpy()
    np.testing.assert_allclose(found[:, 0], TABLES[:, 0], atol=0.1001, rtol=0)
    np.testing.assert_allclose(found[:, 1], TABLES[:, 1], atol=1.001e-5, rtol=0)
    np.testing.assert_allclose(found[:, 2::2], TABLES[:, 2::2], rtol=2e-4)
    np.testing.assert_allclose(found[:, 3::2], TABLES[:, 3::2], atol=2e-4, rtol=0)
    np.testing.assert_allclose(table["self-consistent age"], [59.126] * 4 + [50.179] * 4, atol=0.01)


@pytest.mark.parametrize(("rate", "age"), [(0.03, 67.683), (0.04, 50.329)])
def test_self_consistent_age_when_work_may_last_until_80(script, rate, age):
    rule = script["fitted_rule"](rate) | {"latest_age": 80}
    summary = script["value"](rate, script["TABLE_2"][rate], **rule).summary
    assert summary["self_consistent_age"] == pytest.approx(age, abs=0.01)


def test_figure_1(script):
    figure = script["figure"]().set_index("age")
    decades = figure.loc[[30, 40, 50, 60]]
    np.testing.assert_allclose(decades["salary"], [23574.7, 24610.6, 22901.4, 17206.5], atol=0.1)
    np.testing.assert_allclose(decades["lump_sum"], [70521.4, 102978, 113386.6, 104748.9], atol=0.1)
    assert figure["pay_elasticity"].iloc[[0, -1]].tolist() == pytest.approx([1, 0])
    assert figure["pay_elasticity"].is_monotonic_decreasing


def test_peaks_and_dismissal(base):
    summary = base({"plans.db.averaging_rate": 0.1}).summary
    assert summary["productivity_peak_age"] == pytest.approx(51.169, abs=0.001)
    assert summary["wage_peak_age"] == pytest.approx(39.292, abs=0.001)
    assert summary["dismissal_cost"] == pytest.approx((math.exp(0.6) - math.exp(-2)) * 5 * 13_354)
    faster = base({"pay.decays": [0.005, 0.06]}).summary
    assert faster["productivity_peak_age"] == pytest.approx(45.180, abs=0.001)


@pytest.mark.parametrize(("rate", "age"), [(0.03, 63.25), (0.04, 65.08)])
def test_age_from_which_the_side_condition_holds(base, rate, age):
    pay = ProductivityPay(**base().inputs["pay"])
    plan = WeightedAverage(multiple=5, averaging_rate=rate)
    limit = 0.02 + 0.2 * 0.06 - (0.02 + rate) / (1 + 5 * rate)
    (root,) = find_roots(lambda at: wage_drift(pay, plan, np.array(at)) - limit, 20, 80).found
    assert root.value == pytest.approx(age, abs=0.01)


def test_allocation_under_each_floor(base):
    result = base(FUNDED, {"liability.floor": "90%"})
    assert result.summary["accrued_value"] == pytest.approx(24563.3, abs=0.1)
    assert result.summary["hedge_amount"] == pytest.approx(15964.7, abs=0.1)
    assert result.summary["risky_amount"] == pytest.approx(29016.5, abs=0.1)
    for floor, risky, paid_in in [
        ("full", 26314.7, 0),
        ("accrued", 36957.8, 1702.6),
        ("vested", 8820.0, 1289.75),
    ]:
        found = row(result.allocation, floor=floor)
        assert [found.risky_amount, found.floor_contribution] == pytest.approx(
            [risky, paid_in], abs=0.1
        )


def test_surplus_is_lognormal(base):
    result = base(FUNDED)
    found, start = row(result.surplus, year=10), result.summary["surplus"]
    assert found["mean"] == pytest.approx(start * math.exp((0.02 + 0.1 * 0.2) * 10))
    assert found["p95"] / found["median"] == pytest.approx(math.exp(1.6448536 * 0.1 * 10**0.5))


def test_assets_below_the_floor_have_no_policy(base):
    result = base(FUNDED, {"liability.assets": 60_000})
    assert result.summary["risky_amount"] is None
    assert "4,475 below the floor of 64,475" in result.conclusion
    assert row(result.allocation, floor="accrued").risky_amount > 0


def test_comparative_statics(base):
    result = base()
    assert base({"pay.volatility": 0.07}).summary["value"] == pytest.approx(63_652, abs=0.5)
    up, down = (base({"rates.short_rate": 0.02 + h}).summary["value"] for h in (1e-5, -1e-5))
    slope = (up - down) / 2e-5
    assert row(result.sensitivities, input="rates.short_rate").slope == pytest.approx(slope)
    duration = result.summary["rate_duration_at_fixed_drift"]
    assert duration == pytest.approx(-slope / result.summary["value"])
    assert result.summary["rate_duration"] == pytest.approx(20)


@pytest.mark.parametrize("rate", [0, 0.2, 0.5, 3, 40, 5_000, 1e6])
def test_any_averaging_rate_agrees_with_adaptive_quadrature(base, rate):
    def wage(age):
        output = math.exp(-0.005 * age) - math.exp(-0.05 * age)
        return output / (1 + 5 * rate * math.exp(-(rate + 0.03) * (60 - age)))

    def earned(before):
        return math.exp(-rate * before - 0.012 * (20 - before)) * wage(60 - before) / wage(40)

    integral = quad(earned, 0, min(20, 60 / max(rate, 1)), epsabs=0, epsrel=1e-9)[0]
    expected = 5 * math.exp(-0.4) * (13_354 * math.exp(-20 * rate) + 30_855 * rate * integral)
    summary = base({"plans.db.averaging_rate": rate}).summary
    assert summary["value"] == pytest.approx(expected, rel=1e-7)


def test_myopic_and_optimal_rules_at_the_tables_inputs(base):
    result = base({"liability.retirement": "myopic", "liability.latest_age": 80})
    assert result.summary["value"] == pytest.approx(40934, rel=2e-4)
    assert result.summary["pay_risk_exposure"] == pytest.approx(0.04675, abs=2e-4)
    assert row(result.rules, rule="mandatory").value == pytest.approx(64475.0, abs=0.1)
    by_age = base({"liability.retirement": "optimal", "liability.latest_age": 80}).by_age
    barriers = by_age.set_index("age")["average_to_salary_barrier"][[40, 60, 80]]
    np.testing.assert_allclose(barriers, [5.869, 5.286, 4.6], rtol=2e-4)


@pytest.mark.parametrize(("volatility", "rule"), GENEROUS_PLAN)
def test_generous_plan(generous, volatility, rule):
    barriers, values, exposure, ages, retired = GENEROUS_PLAN[volatility, rule]
    result = generous({"pay.volatility": volatility, "liability.retirement": rule})
    summary, by_age = result.summary, result.by_age.set_index("age")
    np.testing.assert_allclose(by_age["average_to_salary_barrier"][[40, 60]], barriers, rtol=1e-4)
    assert [summary["value"], summary["value_with_wages"]] == pytest.approx(values, rel=1e-5)
    assert summary["pay_risk_exposure"] == pytest.approx(exposure, abs=2e-5)
    priced = row(result.retirement_ages, probabilities="pricing").mean_retirement_age
    found = [summary["mean_retirement_age"], priced, summary["retirement_age_sd"]]
    assert found == pytest.approx(ages, abs=0.002)
    law = row(result.retirement_law, probabilities="real_world", age=50)
    assert law.retired == pytest.approx(retired, abs=0.001)
    loss = row(result.rules, rule="myopic").loss_share
    assert loss == pytest.approx({0.06: 0.0018, 0.15: 0.0143}[volatility], abs=5e-5)


def test_generous_plan_from_entry(generous):
    myopic = {"liability.retirement": "myopic"}
    assert generous(myopic).summary["self_consistent_age"] == pytest.approx(42.348, abs=0.01)
    entry = {"member.age": 20, "member.service": 0, "member.average_salary": 0}
    summary = generous(myopic, entry).summary
    assert summary["self_consistent_age"] == pytest.approx(32.524, abs=0.01)
    assert summary["pay_risk_exposure"] == pytest.approx(0.06)
