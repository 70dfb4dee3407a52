"""The whole analysis: its identities, its errors, its solver and its refusals."""

import json
import runpy

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from scipy.stats import norm

import pensionsim as ps
from pensionsim.cli import main
from support import ROOT, row, shared

METHODS = ("entry_age", "projected_unit", "unit_credit")
AS_ASSUMED = {"funds.portfolio": {"scenarios": [[0.065] * 100]}}


def figure(result, name, policy="current", point="median"):
    rows = result.projection
    return rows[(rows.policy == policy) & (rows.figure == name)][point].to_numpy(dtype=float)


@pytest.mark.parametrize(("timing", "f"), [("year_start", 0), ("mid_year", 0.5), ("year_end", 1)])
def test_the_liability_starts_as_valued_rolls_forward_and_ends_fully_funded(small_plan, timing, f):
    policies = {method: {"method": method} for method in METHODS}
    result = small_plan(AS_ASSUMED, policies=policies, pay_timing=timing)
    kept = {k: v for k, v in result.inputs.items() if k not in ("funding", "engine")}
    keys = {"pay_timing": timing, "sensitivities": False}
    valued = ps.Scenario(kept | {"analysis": "valuation", "valuation": keys}).run()
    assert result.summary["paths"] == 1
    for method in METHODS:
        liability, own = (
            figure(result, "accrued_liability", method),
            row(valued.methods, method=method),
        )
        members = result.membership[result.membership.policy == method]
        assert liability[0] == pytest.approx(own.accrued_liability, rel=1e-10)
        assert members.normal_cost.iloc[0] == pytest.approx(own.normal_cost, rel=1e-10)
        paid = figure(result, "pensions", method) * 1.065**0.5 + members.lump_sums.to_numpy()
        rolled = (liability + members.normal_cost.to_numpy()) * 1.065 - paid
        assert_allclose(liability[1:], rolled[:-1], rtol=1e-10)
        assert_allclose(figure(result, "funded_ratio", method)[10:], 1, rtol=1e-10)
        assert_allclose(members.actives, 100, rtol=1e-12)


def test_monthly_pensions_and_fractional_ages_start_from_the_valuation(small_plan):
    people = [
        {"status": "active", "age": 57.3, "service": 11.6, "salary": 60_000},
        {"status": "retired", "age": 71.7, "pension": 20_000},
    ]
    monthly = {"annuity": {"payments_per_year": 12}, "census.data": people, **AS_ASSUMED}
    result = small_plan(monthly, assets=2e5)
    kept = {k: v for k, v in result.inputs.items() if k not in ("funding", "engine")}
    valued = ps.Scenario(kept | {"analysis": "valuation"}).run().summary
    assert result.summary["accrued_liability"] == pytest.approx(valued["accrued_liability"], 1e-10)
    assert_allclose(figure(result, "funded_ratio")[10:], 1, rtol=1e-10)


def test_entrants_valued_once_match_those_valued_year_by_year(small_plan):
    once = small_plan(AS_ASSUMED, years=6)
    yearly = small_plan(AS_ASSUMED | {"plans.db.max_pay": 1e9}, years=6)
    for name in ("accrued_liability", "employer_rate", "pensions"):
        assert_allclose(figure(once, name), figure(yearly, name), rtol=1e-11)


def test_a_closed_group_that_outlives_its_payroll_is_still_paid_for(small_plan):
    crash = {"funds.portfolio": {"scenarios": [[0.065] * 25 + [-0.3] + [0.065] * 74]}}
    result = small_plan(crash, entrants="none", years=100, smoothing_years=1)
    assert np.isnan(figure(result, "employer_rate")[14:]).all()
    paid = figure(result, "employer_contributions")
    assert (paid[26:36] > 0).all()
    assert figure(result, "funded_ratio")[36] == pytest.approx(1, rel=1e-9)
    assert np.isfinite(paid).all()
    assert np.isnan(figure(result, "funded_ratio")[-1])
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert result.charts


def test_the_chance_of_low_funding_and_its_error_match_the_lognormal(small_plan):
    """With nothing paid in or out for a year, the assets are lognormal."""
    waiting = [{"status": "deferred", "age": 50, "pension": 1e4, "retirement_age": 65}]
    changes = {"census.data": waiting, "engine.paths": 20_000}
    result = small_plan(
        changes, entrants="none", years=1, assets=5e4, fixed_rate=0, funded_below=0.9
    )
    liability = figure(result, "accrued_liability")[1]
    exact = norm.cdf((np.log(0.9 * liability / 5e4) - (0.068 - 0.11**2 / 2)) / 0.11)
    found = row(result.outlook, year=1)
    assert 0.02 < exact < 0.98
    assert found.chance_below_error == pytest.approx((exact * (1 - exact) / 20_000) ** 0.5, 0.1)
    assert abs(found.chance_below - exact) < 4 * found.chance_below_error
    low = 5e4 * np.exp(0.068 - 0.11**2 / 2 + 0.11 * norm.ppf(0.05)) / liability
    assert abs(found.funded_ratio_p05 - low) < 4 * found.funded_ratio_p05_error


def test_the_solved_rate_reaches_the_target_with_the_stated_chance(small_plan):
    solved = small_plan(target={"funded": 0.9, "year": 15, "chance": 0.75}).targets.iloc[0]
    policies = {
        n: {"fixed_rate": solved.fixed_rate + gap} for n, gap in (("a", -1e-6), ("b", 1e-6))
    }
    outlook = small_plan(policies=policies, funded_below=0.9).outlook
    assert row(outlook, policy="b", year=15).chance_below <= 0.25
    assert row(outlook, policy="a", year=15).chance_below >= 0.25
    assert 0 < solved.fixed_rate_error < 0.1 * solved.fixed_rate


def test_a_target_that_needs_nothing_or_cannot_be_reached_says_so(small_plan):
    policies = {"rich": {"assets": 1e9}, "poor": {"assets": 0, "target": {"funded": 5, "year": 1}}}
    targets = small_plan(target={}, policies=policies).targets
    assert row(targets, policy="rich").fixed_rate == 0
    assert "no rate up to" in row(targets, policy="poor").note


@pytest.mark.parametrize(
    "fund",
    [
        {"drift": 0.06, "volatility": 0.12},
        {"returns": [[-0.15, 0.3], [0.16, 0.7]]},
        {"history": {"values": [0.2, -0.1, 0.07, 0.12, -0.2, 0.3, 0.02], "per_year": 1}},
        {"scenarios": np.random.default_rng(1).normal(0.06, 0.1, (400, 20)).tolist()},
    ],
    ids=["lognormal", "table", "history", "scenarios"],
)
def test_a_statement_adds_up_and_is_a_path_of_the_projection(small_plan, fund):
    changes = {"funds.portfolio": fund, "engine.paths": 2}
    first, second = (small_plan(changes, path=path).statement for path in (0, 1))
    mean = figure(small_plan(changes), "assets", point="mean")
    assert_allclose((first.assets + second.assets) / 2, mean, rtol=1e-12)
    net = (
        first.employer_contributions + first.member_contributions - first.pensions - first.expenses
    )
    growth = 1 + first.fund_return
    closing = first.assets * growth + net * growth**0.5 - first.lump_sums + first.top_up
    assert_allclose(first.assets[1:], closing[:-1], rtol=1e-12)


def test_a_stress_path_stands_beside_random_returns(small_plan):
    stress = {"funds.stress": {"scenarios": [[-0.3] + [0.065] * 19]}}
    policies = {"usual": {"invest": {"portfolio": 1}}, "stress": {"invest": {"stress": 1}}}
    result = small_plan(stress, policies=policies)
    assert result.summary["paths"] == 400
    assert (figure(result, "assets", "stress", "p05") == figure(result, "assets", "stress")).all()
    assert figure(result, "assets", "usual", "p05")[5] < figure(result, "assets", "usual")[5]


def test_a_result_is_the_same_on_any_threads_and_runs_again_from_its_inputs(small_plan, tmp_path):
    policies = {
        "a": {"fixed_rate": "none"},
        "b": {"entrants": {"plan": "dc"}, "corridor": [0.9, 1.1]},
    }
    changes = {"engine.paths": 9000, "engine.threads": 1}
    result = small_plan(changes, fixed_rate=0.2, years=8, policies=policies)
    result.save(tmp_path / "out.json")
    inputs = ps.Result.load(tmp_path / "out.json").inputs
    again = ps.Scenario(inputs).with_inputs({"engine.threads": 3}).run()
    assert again.to_dict()["tables"] == result.to_dict()["tables"]


def test_the_command_explains_one_path():
    starter = ROOT / "python" / "pensionsim" / "examples" / "funding.toml"
    run = CliRunner().invoke(
        main, ["explain", str(starter), "--path", "3", "--set", "funding.policies={}"]
    )
    assert run.exit_code == 0, run.output
    assert "On path 3" in run.output


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"funding.years": 151}, "funding.years: must be a whole number from 1 to 150"),
        ({"engine.paths": 50_000_000}, "engine.paths: must be at most 5,000,000 over 20 years"),
        ({"funding.policies": {str(n): {} for n in range(21)}}, "must be at most 20"),
        (
            {"funding.policies": {str(n): {} for n in range(20)}, "engine.paths": 4_000_000},
            "at most 2,500,000 for 20 policies",
        ),
        ({"funding.policies.a.years": 5}, "funding.policies.a.years: is the same for all"),
        ({"funding.policies.a.lag": 5}, "funding.policies.a.lag: unknown key"),
        ({"funding.lag_years": 1}, "funding.current_rate: is required"),
        ({"funding.policies.a.invest": {"gold": 1}}, "funding.policies.a.invest: unknown fund"),
        ({"funding.fixed_rate": 0.1, "funding.cost_sharing": {"share": 0.5}}, "no change to share"),
        ({"funding.target": {"year": 21}}, "within the 20 years"),
        ({"funding.entrants.plan": "bd"}, "funding.entrants.plan: unknown plan"),
        ({"funding.entrants.data": [{"age": 70, "salary": 1e4}]}, "funding.entrants"),
        ({"funds.portfolio": {"scenarios": [[0.1] * 5]}}, "covers 5 years, and 20 are projected"),
        (
            {
                "rates": {
                    "kind": "vasicek",
                    "short_rate": 0.03,
                    "mean_reversion": 0.1,
                    "volatility": 0.01,
                }
            },
            "one flat",
        ),
        ({"engine.method": "exact"}, "returns are random"),
        ({"funding.path": 400}, "must be below the 400 paths"),
    ],
)
def test_refusals(small_plan, changes, message):
    with pytest.raises(ps.InputError, match=message):
        small_plan(changes)


def test_texas_is_within_a_point_of_both_published_paths():
    shared("scenarios/texas/valuation.toml")
    # The system's valuation of 2024: funded ratios at market for 2025 to 2028.
    published = {0.04: [75.4, 73.9, 72.3, 70.6], 0.07: [77.6, 78.3, 78.9, 79.5]}
    funds = {str(rate): {"scenarios": [[rate] * 4]} for rate in published}
    texas = runpy.run_path(str(ROOT / "bench" / "funding_texas.py"))["scenario"]
    result = texas(funds, years=4, policies={name: {"invest": {name: 1}} for name in funds}).run()
    for rate, ratios in published.items():
        assert_allclose(100 * figure(result, "funded_ratio", str(rate))[1:], ratios, atol=1)


def test_a_sweep_is_charted_by_policy_and_tables_are_saved_as_csv(small_plan, tmp_path):
    inputs = small_plan(years=3, policies={"a": {}, "b": {"fixed_rate": 0.1}}).inputs
    ps.Scenario(inputs).run(out=tmp_path / "out.csv")
    assert "chance_ever_below" in (tmp_path / "out.csv").read_text()
    swept = ps.sweep(ps.Scenario(inputs), {"funding.assets": [2e7, 3e7]})
    assert "cost_p95" in swept.charts


def test_the_example_for_a_board():
    path = ROOT / "examples" / "public_sector" / "reforms.toml"
    result = ps.load(path, {"engine.paths": 300}).run()
    assert len(result.both_sides) == 4 * 3
    assert (result.risks.cost_p95_change[1:] < 0).all()
    assert (result.both_sides.groupby("policy", sort=False).gain_share.min()[1:] < 0).all()
