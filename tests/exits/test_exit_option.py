"""The option to leave, against closed forms, quadrature and independently computed tables."""

import functools
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx  # noqa: PT013
from scipy import integrate, stats

import pensionsim as ps
from pensionsim.engines.exit_option import terms
from pensionsim.engines.exit_option.choice import ExitDates, Question
from pensionsim.engines.exit_option.pricer import ExitPricer
from pensionsim.engines.exit_option.setting import setting_of
from pensionsim.numerics.estimate import Estimate
from support import row

SCHEME = ps.Scheme(
    working_years=40, retired_years=20, accrual_rate=0.0175, smoothing=0.5, invest={"fund": 1}
)
SHORT = SCHEME.replace(working_years=8, retired_years=4)
TENTHS = ExitDates(0.1)
SIMULATION = ps.Engine(method="simulation")
WAGE_RISK = ps.Pay(drift=0, volatility=0.05)


def world(volatility=0.15, rate=0.02, rates=None, pay=None, **fund):
    return ps.Assumptions(
        rates=rates or ps.Rates(short_rate=rate),
        funds={"fund": ps.Fund(volatility=volatility, **fund)},
        pay=pay,
    )


def vasicek(volatility, **others):
    return ps.Vasicek(short_rate=0.02, mean_reversion=0.15, volatility=volatility, **others)


def valuation(scheme=SCHEME, assumptions=None, exits=TENTHS, engine=None, plain=False):
    setting = setting_of(scheme, assumptions or world())
    return ExitPricer(setting, exits, engine or ps.Engine(), plain=plain)


def ask(*years, service=0.0, funding=1.0):
    return Question(service, funding, np.array([0.0, *years]), np.array([0.9, 1.0, 1.2]))


def entry(*args, **kwargs):
    """The entry threshold, in percent."""
    return 100 * valuation(*args, **kwargs).choice(ask()).regions[0].upper.value


def uppers(choice):
    return [100 * region.upper.value for region in choice.regions]


@functools.cache
def benchmark():
    return ps.exit_option(SCHEME, assumptions=world(), every=0.1)


def test_benchmark_summary():
    summary = benchmark().summary
    expected = {
        "liabilities": (302.8699, 1e-4),
        "fair_contribution_rate": (0.188305, 1e-6),
        "equilibrium_contribution_rate": (0.198565, 1e-6),
        "entry_threshold_without_exit": (1.037308, 1e-6),
        "entry_threshold": (0.8551, 5e-4),
        "entry_value": (0.7488, 1e-3),
        "collapse_level": (0.8471, 5e-4),
        "collapse_service": (18.4, 1.5),
        "long_run_funding_p05": (0.8089, 1e-4),
        "long_run_funding_p95": (1.2276, 1e-4),
        "long_run_contribution_p05": (-1.0304, 1e-4),
        "long_run_contribution_p95": (1.2306, 1e-4),
        "safe_years": (0.8, 1e-9),
    }
    for name, (value, tolerance) in expected.items():
        assert summary[name] == approx(value, abs=tolerance), name
    assert benchmark().method == "grid"


def test_benchmark_tables():
    result = benchmark()
    assert row(result.thresholds, service=28).in_the_money_upper == approx(0.50302, abs=1e-5)
    assert row(result.survival, years=10).probability == approx(0.1947, abs=0.002)
    assert row(result.values, service=0, funding=0.9).stay == approx(0.1745, abs=1e-3)
    assert row(result.values, service=0, funding=1.2).stay == approx(2.1223, abs=1e-3)
    assert row(result.values, service=20, funding=0.9).pension_on_leaving == approx(0.9 * 0.35)
    assert (result.cohorts.upper_if_youngest >= result.cohorts.upper.fillna(0)).all()
    late = result.to_dict()["tables"]["thresholds"][30]
    assert (late["lower"], late["upper"]) == (None, None)
    assert "Staying is best" in late["note"]


def test_bands_settle_to_the_inverse_gamma_law():
    shape = 2 * math.log(2) / 0.15**2
    late = row(benchmark().projection, years=60)
    expected = stats.invgamma(1 + shape, scale=shape).ppf([0.05, 0.5, 0.95])
    assert_allclose([late.funding_p05, late.funding_median, late.funding_p95], expected, atol=1e-4)
    assert late.contribution_p05 == approx(-1.0304, abs=1e-3)


def test_thresholds_over_life():
    choice = valuation().choice(ask(1, 5, 10, 11.5, 20))
    assert_allclose(uppers(choice), [85.51, 85.46, 85.21, 84.69, 84.44, 80.37], atol=0.05)


def test_thresholds_of_the_youngest_stayer():
    regions = valuation().regions_today(np.array([10, 11.5, 20, 39]), 1.0, youngest=True)
    found = [100 * region.upper.value for region in regions]
    assert_allclose(found, [84.98, 84.90, 84.72, 94.40], atol=0.05)


@pytest.mark.parametrize(
    ("date", "expected"), [(1, 96.98), (0.4, 96.80), (5.64, 100), (15, 103.03)]
)
def test_one_exit_date(date, expected):
    assert entry(exits=ExitDates(dates=(date,))) == approx(expected, abs=0.03)


@pytest.mark.parametrize("dates", [(), (40,)])
def test_exit_at_retirement_alone_is_worthless(dates):
    assert entry(exits=ExitDates(dates=dates)) == approx(103.7308, abs=1e-4)


@pytest.mark.parametrize(("every", "expected"), [(1, 90.75), (0.25, 86.92), (0.01, 83.88)])
def test_other_spacings(every, expected):
    assert entry(exits=ExitDates(every)) == approx(expected, abs=0.02)


def test_exit_at_any_time():
    choice = valuation(exits=None).choice(ask(10, 20))
    assert_allclose(uppers(choice), [83.14, 82.39, 78.38], atol=0.1)
    assert choice.value.value == approx(0.7684, abs=1e-3)


@pytest.mark.parametrize(
    ("members", "expected", "tolerance"),
    [
        *(
            ((q, 60), x, 0.05)
            for q, x in [(10, 85.46), (20, 85.34), (30, 85.4), (35, 86.17), (39, 90.5)]
        ),
        *(((0, q), x, 0.05) for q, x in [(50, 85.08), (40, 85.16), (30, 87.3), (20, 86.41)]),
        ((0, 10), 30.3, 1),
    ],
)
def test_entry_into_a_partly_filled_fund(members, expected, tolerance):
    assert entry(SCHEME.replace(participating=members)) == approx(expected, abs=tolerance)


@pytest.mark.parametrize("oldest", [0, 1, 2, 5])
def test_no_likely_funding_ratio_deters_entry_to_a_young_fund(oldest):
    region = valuation(SCHEME.replace(participating=(0, oldest))).choice(ask()).regions[0]
    assert region.upper is None
    assert region.is_empty or region.lower.value > 10
    assert oldest or not region.is_empty


@pytest.mark.parametrize(
    ("smoothing", "volatility", "threshold", "collapse"),
    [(0.5, 0.10, 0.9108, 0.892), (0.3, 0.15, 0.8794, 0.871)],
)
def test_sensitivities(smoothing, volatility, threshold, collapse):
    scheme = SCHEME.replace(smoothing=smoothing)
    summary = ps.exit_option(scheme, assumptions=world(volatility), every=0.1).summary
    assert summary["entry_threshold"] == approx(threshold, abs=5e-4)
    assert summary["collapse_level"] == approx(collapse, abs=1e-3)


def test_accrual_scales_values_and_leaves_thresholds():
    base, doubled = (
        valuation(SCHEME.replace(accrual_rate=r)).choice(ask(20)) for r in (0.01, 0.02)
    )
    assert_allclose(uppers(doubled), uppers(base), rtol=1e-9)
    assert_allclose(doubled.stay, 2 * base.stay, rtol=1e-9)


def test_a_high_target_detaches_the_region_from_zero():
    region = valuation(SCHEME.replace(target_funding=1.2)).choice(ask(35)).regions[1]
    assert_allclose([region.lower.value, region.upper.value], [0.9563, 1.0248], atol=5e-4)
    regions = valuation(SCHEME.replace(target_funding=1.1)).choice(ask(32, 35)).regions
    assert [region.is_empty for region in regions] == [False, True, False]


def test_zero_interest():
    free = valuation(assumptions=world(rate=0))
    assert_allclose(list(vars(free.terms()).values()), [420, 0.35, 0.35], rtol=1e-10)
    assert uppers(free.last_chance(ask())) == approx([100])
    assert uppers(free.choice(ask())) == approx([81.75], abs=0.02)


@pytest.mark.parametrize("rate", [-0.03, 1e-9, 0.05])
def test_a_partial_population_meets_quadrature(rate):
    def rights(service):
        start = max(40 - service, 0)
        price = integrate.quad(lambda term: math.exp(-rate * term), start, 60 - service)[0]
        return 0.0175 * min(service, 40) * price

    setting = setting_of(SCHEME.replace(participating=(12, 55)), world(rate=rate))
    members = terms.population(setting, 7.0)
    expected = sum(integrate.quad(rights, *ends)[0] for ends in [(0, 7), (19, 40), (40, 60)])
    assert members.liabilities == approx(expected, rel=1e-10)
    assert (members.workers, members.retirees) == approx((28, 20))


def test_contributions_of_an_old_fund():
    members = terms.population(setting_of(SCHEME.replace(participating=(30, 60)), world()), 0)
    rates = members.base_contribution - members.funding_relief * np.array([0.8089, 1.2276])
    assert_allclose(rates, [3.33, -3.39], atol=0.01)


@pytest.mark.parametrize(
    ("engine", "barrier", "funding", "chance", "safe_years"),
    [
        (ps.Engine(), 0.8379, 1.0, 0.2372, 0.9),
        (ps.Engine(), 0.8379, 1.5, 0.3568, 3.1),
        (ps.Engine(), 0.84706, 1.5, 0.3098, 2.9),
        (SIMULATION, 0.8379, 1.0, 0.2372, 0.9),
        (ps.Engine(step="euler"), 0.8379, 1.0, 0.214, 0.9),
        (ps.Engine(step="euler"), 0.8379, 1.5, 0.324, 2.9),
    ],
)
def test_survival(engine, barrier, funding, chance, safe_years):
    outlook = valuation(engine=engine).outlook(funding, Estimate(barrier), np.arange(11.0))
    survival, error = outlook.survival
    assert survival[-1] == approx(chance, abs=0.002 + 4 * error[-1])
    assert outlook.times[np.argmax(survival < 0.9)] == approx(safe_years, abs=0.1001)


def test_constant_watching_is_the_limit_of_ever_closer_checks():
    def survival(exits):
        return valuation(exits=exits).outlook(1.0, Estimate(0.8), np.arange(3.0)).survival[0, -1]

    limit = 2 * survival(ExitDates(1 / 400)) - survival(ExitDates(1 / 100))
    assert survival(None) == approx(limit, abs=0.002)  # what is left is of the order of the wait


@pytest.mark.parametrize(("funding", "leavers"), [(0.9, 0), (0.8498, 10), (0.84, None)])
def test_the_chain_of_exits_stops_where_the_youngest_stays(funding, leavers):
    result = ps.exit_option(SCHEME, assumptions=world(), every=0.1, funding=funding)
    assert result.summary["youngest_stayer_service"] == approx(leavers, abs=0.5)


def test_simulation_meets_the_grid_and_its_bounds_hold_the_value():
    choice = valuation(engine=SIMULATION).choice(ask(20))
    true, lower, upper = benchmark().summary["entry_value"], choice.value, choice.upper_bound
    assert lower.value - 2 * lower.error <= true <= upper.value + 2 * upper.error
    assert upper.value - lower.value < 0.005
    assert lower.value == approx(true, abs=0.003)
    assert_allclose(uppers(choice), [85.51, 80.37], atol=0.3)


@pytest.mark.parametrize(("smoothing", "volatility"), [(0.95, 0.4), (0.9, 0.6)])
def test_simulation_meets_the_grid_when_funding_ranges_widely(smoothing, volatility):
    case = (SCHEME.replace(smoothing=smoothing), world(volatility), ExitDates(1))
    true, found = (valuation(*case, engine).choice(ask(10)) for engine in (None, SIMULATION))
    assert found.value.value == approx(true.value.value, abs=4 * found.value.error)
    assert_allclose(uppers(found), uppers(true), atol=0.5)


def test_bounds_and_thresholds_cover_the_grids_on_nearly_every_seed():
    def solved(engine):
        return valuation(SHORT, exits=ExitDates(0.5), engine=engine).choice(ask())

    true, runs = solved(None), [solved(SIMULATION.replace(paths=4000, seed=n)) for n in range(100)]
    least = 95 - 3 * math.sqrt(100 * 0.95 * 0.05)  # three binomial standard errors
    lowest = np.array([run.value.value - 1.96 * run.value.error for run in runs])
    highest = np.array([run.upper_bound.value + 1.96 * run.upper_bound.error for run in runs])
    assert ((lowest <= true.value.value) & (true.value.value <= highest)).sum() >= least
    edges = [run.regions[0].upper for run in runs]
    scores = np.array([(edge.value - true.regions[0].upper.value) / edge.error for edge in edges])
    assert (np.abs(scores) < 1.96).sum() >= least
    assert scores.std() > 0.5


@pytest.mark.parametrize("seed", range(4))
def test_the_option_is_worth_at_least_its_best_fixed_date(seed):
    draw = np.random.default_rng(seed).uniform
    scheme = SHORT.replace(smoothing=draw(0.1, 0.95), target_funding=draw(0.8, 1.3))
    assumptions, question = world(draw(0.03, 0.4), draw(-0.02, 0.06)), ask(funding=draw(0.7, 1.3))
    free = valuation(scheme, assumptions, ExitDates(1)).choice(question).value
    for date in range(1, 9):
        fixed = valuation(scheme, assumptions, ExitDates(dates=(date,))).choice(question).value
        assert free.value >= fixed.value - free.error - fixed.error - 1e-12


def test_the_whole_result_by_simulation_meets_the_grid_whatever_the_threads():
    def run(engine):
        return ps.exit_option(SHORT, assumptions=world(), every=0.5, engine=engine)

    grid = run(ps.Engine()).summary
    one, three = (run(SIMULATION.replace(threads=threads)).to_dict() for threads in (1, 3))
    assert (one["summary"], one["tables"]) == (three["summary"], three["tables"])
    assert (one["summary"]["paths"], grid.get("paths")) == (20_000, None)
    for name in ("entry_value", "entry_threshold", "collapse_level"):
        assert one["summary"][name] == approx(grid[name], abs=4 * one["summary"][f"{name}_error"])


def test_the_plain_method_is_right_but_far_noisier():
    true = valuation(SHORT).choice(ask())
    plain = valuation(SHORT, plain=True).choice(ask())
    accurate = valuation(SHORT, engine=SIMULATION).choice(ask())
    edge = plain.regions[0].upper
    assert plain.value.value == approx(true.value.value, abs=4 * plain.value.error)
    assert edge.value == approx(true.regions[0].upper.value, abs=4 * edge.error + 0.003)
    assert plain.value.error > 20 * accurate.value.error


def test_wage_risk_alone_is_a_change_of_volatility():
    risky = valuation(assumptions=world(pay=WAGE_RISK, pay_correlation=0.4)).choice(ask())
    same = valuation(assumptions=world(math.sqrt(0.019))).choice(ask())
    assert_allclose(risky.stay, same.stay, rtol=1e-9)
    assert uppers(risky) == approx([86.84], abs=0.1)
    assert risky.value.value == approx(0.6709, abs=0.002)


@pytest.mark.parametrize(
    ("assumptions", "threshold", "value"),
    [
        (world(rates=vasicek(0.01)), 0.8444, 0.8326),
        (
            world(rates=vasicek(0.01), pay=WAGE_RISK, pay_correlation=0.4, rate_correlation=-0.3),
            0.8741,
            0.6547,
        ),
    ],
)
def test_interest_rate_risk(assumptions, threshold, value):
    choice = valuation(assumptions=assumptions, engine=ps.Engine(paths=10_000)).choice(ask())
    assert choice.value.value == approx(value, abs=0.002 + 4 * choice.value.error)
    assert choice.regions[0].upper.value == approx(threshold, abs=0.004)  # with 0.003 of basis bias


def test_vanishing_rate_risk_gives_the_flat_model():
    def run(rates):
        engine = ps.Engine(paths=8_000) if rates else ps.Engine()
        return ps.exit_option(
            SHORT, assumptions=world(rates=rates), every=0.5, barrier=0.8, engine=engine
        )

    flat, moving = run(None), run(vasicek(1e-9))
    assert moving.summary["collapse_level"] is None
    for name in ("liabilities", "fair_contribution_rate", "equilibrium_contribution_rate"):
        assert moving.summary[name] == approx(flat.summary[name], rel=1e-7)
    for name in ("entry_value", "entry_value_without_exit", "entry_threshold"):
        error = moving.summary[f"{name}_error"]
        assert moving.summary[name] == approx(flat.summary[name], abs=4 * error + 1e-4)
    for table, name in [("survival", "probability"), ("projection", "contribution_p95")]:
        ours, true = (row(result.tables[table], years=5) for result in (moving, flat))
        assert ours[name] == approx(true[name], abs=4 * ours[f"{name}_error"])
    assert run(vasicek(0)).summary == flat.summary


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_with_no_volatility_the_option_is_its_best_fixed_date(method):
    sure = valuation(SHORT, world(0), ExitDates(1), ps.Engine(method=method, paths=2_000))
    times = np.arange(9.0)
    rights, level, slope = terms.stay_and_leave_values(sure.setting, 0, times).T
    funding = 1 - 0.1 * 0.5**times
    gains = np.exp(-0.02 * times) * (funding * rights - level - slope * funding)
    expected = level[0] + 0.9 * slope[0] + max(gains[1:].max(), 0)
    assert sure.choice(ask(funding=0.9)).value.value == approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_more_dates_never_hurt_and_errors_hold(seed):
    rng = np.random.default_rng(seed)
    scheme = SHORT.replace(smoothing=rng.uniform(0.1, 0.95), target_funding=rng.uniform(0.8, 1.3))
    assumptions = world(rng.uniform(0.03, 0.4), rng.uniform(-0.02, 0.06))
    values = [
        valuation(scheme, assumptions, exits).choice(ask()).value
        for exits in (ExitDates(), ExitDates(dates=(2,)), ExitDates(1), ExitDates(0.25))
    ]
    assert (np.diff([value.value for value in values]) > -values[-1].error - 1e-9).all()
    simulated = valuation(scheme, assumptions, ExitDates(0.25), SIMULATION).choice(ask())
    lower, upper, true = simulated.value, simulated.upper_bound, values[-1]
    assert lower.value - 4 * lower.error - true.error <= true.value
    assert true.value <= upper.value + 4 * upper.error + true.error


@pytest.mark.parametrize("seed", range(12))
def test_the_grids_errors_hold_against_a_finer_grid(seed, monkeypatch):
    draw = np.random.default_rng(seed).uniform
    scheme = SHORT.replace(smoothing=draw(0.4, 0.97), target_funding=draw(0.9, 1.3))
    case = scheme, world(draw(0.03, 0.25), draw(0, 0.06)), ExitDates(1)
    usual = valuation(*case).choice(ask(1, 2))
    monkeypatch.setattr("pensionsim.engines.exit_option.grid._NODES", 5120)
    fine = valuation(*case, ps.Engine(steps_per_year=128)).choice(ask(1, 2))
    edges = ([each.value, *(r.upper for r in each.regions if r.upper)] for each in (usual, fine))
    for ours, true in zip(*edges, strict=True):
        assert ours.value == approx(true.value, abs=ours.error + true.error + 1e-9)


def test_following_a_member_who_has_service():
    result = ps.exit_option(SHORT, assumptions=world(), every=0.5, service=2.5)
    entrant = valuation(SHORT, exits=ExitDates(0.5)).choice(ask(2.5, 3))
    assert result.thresholds.service.tolist() == [2.5, 3, 4, 5, 6, 7]
    assert_allclose(100 * result.thresholds.upper[:2], uppers(entrant)[1:], rtol=1e-6)


def test_funds_combine_and_a_result_repeats_from_its_inputs():
    funds = {"a": ps.Fund(volatility=0.18), "b": ps.Fund(volatility=0.24)}
    scheme = pickle.loads(pickle.dumps(SHORT.replace(invest={"a": 0.5, "b": 0.5})))
    mixed = ps.exit_option(scheme, assumptions=world().replace(funds=funds), dates=[2, 0.5])
    single = ps.exit_option(SHORT, assumptions=world(0.15), dates=[0.5, 2])
    assert mixed.summary["entry_value"] == approx(single.summary["entry_value"])
    assert ps.Scenario(mixed.inputs).run().summary == mixed.summary


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"every": None}, "exit_option"),
        ({"every": 0}, "exit_option.every"),
        ({"dates": [1]}, "exit_option.dates"),
        ({"every": None, "dates": [65]}, "exit_option.dates"),
        ({"every": None, "dates": 3}, "exit_option.dates"),
        ({"funding": 95}, "exit_option.funding"),
        ({"service": 40}, "exit_option.service"),
        ({"scheme": dict(SCHEME) | {"participating": (40, 60)}}, "scheme.participating"),
        ({"scheme": dict(SCHEME) | {"participating": (0, 61)}}, "scheme.participating"),
        ({"scheme": dict(SCHEME) | {"smoothing": 1}}, "scheme.smoothing"),
        ({"scheme": SCHEME.replace(invest={"other": 1})}, "scheme.invest"),
        ({"assumptions": world().replace(rates=None)}, "rates"),
        ({"assumptions": world().replace(career={"job_moves": 0.1})}, "career"),
        ({"assumptions": world(pay=ps.Pay(drift=0.02))}, "pay.drift"),
        ({"assumptions": world(None, returns=[(0.05, 1)])}, "funds.fund.volatility"),
        ({"assumptions": world(rates=vasicek(0.5))}, "rates"),
        (
            {"assumptions": world(rates=vasicek(0.01)), "engine": {"method": "exact"}},
            "engine.method",
        ),
        ({"engine": SIMULATION.replace(sampling="sobol")}, "engine.sampling"),
        ({"engine": SIMULATION.replace(paths=50_000_000)}, "engine.paths"),
    ],
)
def test_refusals(changes, key):
    with pytest.raises(ps.InputError) as caught:
        ps.exit_option(**{"scheme": SCHEME, "assumptions": world(), "every": 0.1} | changes)
    assert caught.value.key == key
