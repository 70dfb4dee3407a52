"""Least-squares Monte Carlo on problems with published or closed-form answers."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx  # noqa: PT013

import pensionsim as ps
from pension_core.diffusion import Diffusion
from pension_core.lsmc import Regression, Regressors, step_back

# Longstaff and Schwartz (2001): the example of section 1, and the finite differences of table 1.
EIGHT_PATHS = np.array(
    [
        [1.09, 1.16, 1.22, 0.93, 1.11, 0.76, 0.92, 0.88],
        [1.08, 1.26, 1.07, 0.97, 1.56, 0.77, 0.84, 1.22],
        [1.34, 1.54, 1.03, 0.92, 1.52, 0.90, 1.01, 1.34],
    ]
)
PUTS = {
    36: [4.478, 4.840, 7.101, 8.508],
    38: [3.250, 3.745, 6.148, 7.670],
    40: [2.314, 2.885, 5.312, 6.920],
    42: [1.617, 2.212, 4.582, 6.248],
    44: [1.110, 1.690, 3.948, 5.647],
}
PUT_CASES = [
    (spot, *terms, value)
    for spot, values in PUTS.items()
    for terms, value in zip(itertools.product([0.2, 0.4], [1, 2]), values, strict=True)
]


def put(spot=36, volatility=0.2, years=1, paths=20_000, per_year=50, seed=1):
    """The arguments for a put struck at 40, with interest of 6%."""
    times = np.arange(1, per_year * years + 1) / per_year
    shocks = np.random.default_rng(seed).standard_normal((len(times), paths))
    trend = (0.06 - volatility**2 / 2) * times[:, None]
    logs = np.log(spot) + trend + volatility * shocks.cumsum(axis=0) / np.sqrt(per_year)
    return {
        "states": logs,
        "payoffs": 40 - np.exp(logs),
        "discounts": np.exp(-0.06 * times),
        "shocks": shocks,
    }


def test_the_eight_path_example():
    payoffs, discounts = 1.1 - EIGHT_PATHS, np.exp(-0.06 * np.arange(1, 4))
    answer = ps.optimal_stopping(EIGHT_PATHS, payoffs, discounts=discounts, degree=2, fresh_share=0)
    assert answer.value == approx(0.1144, abs=5e-5)
    assert answer.upper_bound is None
    assert answer.rule.stopping_dates(EIGHT_PATHS, payoffs).tolist() == [-1, -1, 2, 0, -1, 0, 0, 0]
    prices = np.array([0.8, 0.9, 1.0])
    for date, expected in [(1, [-1.814, 2.983, -1.070]), (0, [1.356, -3.335, 2.038])]:
        fitted = np.polyfit(prices, answer.rule.going_on(date, prices), 2)
        assert_allclose(fitted, expected, atol=5e-4)
    last = ps.optimal_stopping(EIGHT_PATHS[2:], payoffs[2:], discounts=discounts[2:], fresh_share=0)
    assert last.value == approx(0.0564, abs=5e-5)


@pytest.mark.parametrize(("spot", "volatility", "years", "expected"), PUT_CASES)
def test_the_twenty_puts(spot, volatility, years, expected):
    answer = ps.optimal_stopping(**put(spot, volatility, years, paths=16_000), degree=2, knots=32)
    rounding = 0.005  # how far the published values are from a tree
    assert answer.value == approx(expected, abs=4 * answer.value_error + rounding)
    assert answer.upper_bound + 4 * answer.upper_bound_error + rounding >= expected
    assert answer.upper_bound - answer.value < 0.1


def test_the_classic_cubic_and_what_shocks_save():
    problem = put(paths=60_000)
    plain = ps.optimal_stopping(**problem | {"shocks": None})
    assert plain.value == approx(4.478, abs=4 * plain.value_error)
    assert "foresight" in plain.note
    assert ps.optimal_stopping(**problem).value_error < plain.value_error / 10


def test_the_widened_bounds_hold_the_value_on_nearly_every_seed():
    # Ten dates, by quadrature over the log of the price.
    logs = np.log(36) + np.arange(-2000, 2001) / 1000
    chances = np.exp(-((np.arange(-500, 501) / 1000 - 0.004) ** 2) / 0.008)
    going_on = np.zeros_like(logs)
    for _ in range(10):
        best = np.maximum(going_on, 40 - np.exp(logs))
        going_on = np.exp(-0.006) * np.correlate(best, chances / chances.sum(), "same")
    runs = [ps.optimal_stopping(**put(paths=4000, per_year=10, seed=n)) for n in range(200)]
    held = [
        run.value - 1.96 * run.value_error
        <= going_on[2000]
        <= run.upper_bound + 1.96 * run.upper_bound_error
        for run in runs
    ]
    assert np.mean(held) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / 200)  # binomial standard errors


def greater_share_call_by_tree(steps_per_date=30):
    steps = 9 * steps_per_date
    length = 3 / steps
    values = np.zeros((steps + 1, steps + 1))
    for step in range(steps, 0, -1):
        if step % steps_per_date == 0:
            moves = 0.2 * np.sqrt(length) * np.arange(-step, step + 1, 2)
            prices = 100 * np.exp(moves - 0.07 * step * length)
            values = np.maximum(values, np.maximum.outer(prices, prices) - 100)
        values = values[1:] + values[:-1]
        values = (values[:, 1:] + values[:, :-1]) * np.exp(-0.05 * length) / 4
    return values.item()


def test_a_call_on_the_greater_of_two_shares():
    true = greater_share_call_by_tree()
    times = np.arange(1, 10) / 3
    shocks = np.random.default_rng(2).standard_normal((9, 60_000, 2))
    prices = 100 * np.exp(-0.07 * times[:, None, None] + 0.2 * shocks.cumsum(axis=0) / np.sqrt(3))
    states = np.sort(prices)[:, :, ::-1]
    answer = ps.optimal_stopping(
        states, states[:, :, 0] - 100, discounts=np.exp(-0.05 * times), degree=4
    )
    assert answer.value == approx(true, abs=4 * answer.value_error)
    bounded = ps.optimal_stopping(
        np.log(prices), states[:, :, 0] - 100, discounts=np.exp(-0.05 * times), shocks=shocks
    )
    assert bounded.value - 4 * bounded.value_error < true < bounded.upper_bound < 1.05 * true


@pytest.mark.parametrize("degree", range(6))
def test_the_fit_is_ordinary_least_squares(degree):
    rng = np.random.default_rng(degree)
    states, payoffs = rng.normal(50, 3, (2, 1003)), rng.normal(0.5, 1, (2, 1003))
    rule = ps.optimal_stopping(states, payoffs, degree=degree, fresh_share=0).rule
    chosen = payoffs[0] > 0
    fit = np.polynomial.Polynomial.fit(states[0, chosen], payoffs[1, chosen].clip(0), degree)
    assert_allclose(rule.going_on(0, states[0]), fit(states[0]), atol=1e-9)


@pytest.mark.parametrize("basis", ["polynomial", "spline"])
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_unit_of_money_does_not_matter(basis, unit):
    problem = put(paths=4_000, per_year=10)
    prices = np.exp(problem["states"])
    base = ps.optimal_stopping(**problem | {"states": prices}, basis=basis)
    changes = {"states": prices * unit, "payoffs": problem["payoffs"] * unit}
    scaled = ps.optimal_stopping(**problem | changes, basis=basis)
    assert scaled.value / unit == approx(base.value, rel=1e-8)
    assert scaled.upper_bound / unit == approx(base.upper_bound, rel=1e-8)


def test_repeated_and_constant_factors_change_nothing():
    problem = put(paths=4_000, per_year=10) | {"shocks": None}
    states = problem["states"]
    padded = np.stack([states, 2 * states + 1, np.full_like(states, 7)], axis=2)
    expected = ps.optimal_stopping(**problem).value
    assert ps.optimal_stopping(**problem | {"states": padded}).value == approx(expected, rel=1e-9)


def test_threads_layout_and_pickling_change_nothing():
    problem = put(paths=300_000, per_year=3)
    one = ps.optimal_stopping(**problem, threads=1)
    by_path = {name: np.asfortranarray(array) for name, array in problem.items()}
    by_path["discounts"] = np.broadcast_to(problem["discounts"][:, None], (3, 300_000))
    other = pickle.loads(pickle.dumps(ps.optimal_stopping(**by_path, threads=3)))
    assert (one.value, one.upper_bound) == (other.value, other.upper_bound)
    assert_array_equal(one.rule.going_on(0, [3.5]), other.rule.going_on(0, [3.5]))


@pytest.mark.parametrize("basis", ["polynomial", "spline"])
@pytest.mark.parametrize("paths", [1, 2, 7, 2_000])
def test_with_no_volatility_it_takes_the_best_date(basis, paths):
    payoffs = np.repeat([[1.0], [3.0], [-1.0], [2.5]], paths, axis=1)
    answer = ps.optimal_stopping(payoffs, payoffs, discounts=0.9 ** np.arange(1, 5), basis=basis)
    assert answer.value == approx(3 * 0.81)
    assert answer.value_error == approx(0, abs=1e-12)


def test_with_few_paths_in_the_money_it_has_no_foresight():
    states = np.random.default_rng(3).standard_normal((2, 1_000))
    payoffs = np.zeros((2, 1_000))
    assert ps.optimal_stopping(states, payoffs).value == 0
    payoffs[0, :3], payoffs[1, 1:] = 1, 5  # only the first path would gain by stopping early
    answer = ps.optimal_stopping(states, payoffs, fresh_share=0)
    assert answer.value == approx(payoffs[1].mean())


def spoiled(array, value):
    array = array.copy()
    array[1, 5] = value
    return array


SMALL = put(paths=600, per_year=4)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("payoffs", np.empty((0, 5))),
        ("payoffs", [[1, 2], [3]]),
        ("payoffs", spoiled(SMALL["payoffs"], np.nan)),
        ("payoffs", spoiled(SMALL["payoffs"], -np.inf)),
        ("states", SMALL["states"].T),
        ("states", spoiled(SMALL["states"], np.nan)),
        ("states", spoiled(SMALL["states"], np.inf)),
        ("shocks", SMALL["shocks"] * 0.1),
        ("shocks", spoiled(SMALL["shocks"], np.nan)),
        ("discounts", [1, 1, 0, 1]),
        ("discounts", 0.06),
        ("degree", -1),
        ("knots", 10**9),
        ("basis", "laguerre"),
        ("fresh_share", 1),
    ],
)
def test_refusals(name, given):
    with pytest.raises(ps.InputError) as caught:
        ps.optimal_stopping(**SMALL | {name: given})
    assert caught.value.key == name


@pytest.mark.parametrize(("first", "end"), [(0, 1), (0, 8192), (5, 8198), (100, 30_000)])
@pytest.mark.parametrize("from_the_end", [False, True])
def test_each_path_is_taken_back_once_in_either_direction(first, end, from_the_end):
    states, cash = np.random.default_rng(0).uniform(size=(2, 30_000))
    expected, some = cash.copy(), slice(first, end)
    expected[some] *= 0.5
    line = Regressors([(0, 0, 0, 0), (0, 0, 0, 0)], 2, [0], [1])
    date = Regression(line, [states], np.ones(len(cash)), 0, True)
    half = np.array([0.5])
    (moments,) = step_back(cash[None], first, end, None, None, half, None, date, from_the_end)
    assert_array_equal(cash, expected)
    rows = np.array([np.ones(len(cash)), states, expected])[:, some]
    assert moments == pytest.approx(np.triu(rows @ rows.T), rel=1e-12)


def test_the_core_checks_its_arguments():
    with pytest.raises(ValueError, match="earlier terms"):
        Regressors([(0, 0, 0, 0), (0, 1, 0, 0)], 2, [0], [1])
    line = Regressors([(0, 0, 0, 0), (0, 0, 0, 0)], 2, [0], [1])
    with pytest.raises(ValueError, match="expected 3 numbers"):
        Regression(line, [np.zeros(2)], np.zeros(3), 0, False)
    nobody = Regression(line, [np.zeros(0)], np.zeros(0), 0, False)
    moments = step_back(np.zeros((1, 0)), 0, 0, None, None, np.ones(1), None, nobody)
    assert_array_equal(line.solve(moments), [0, 0])
    with pytest.raises(ValueError, match="increase"):
        Diffusion(np.zeros(3), np.zeros(3), np.zeros(3))


def test_the_grid_solver_prices_the_first_put():
    prices = np.linspace(0, 120, 601)
    values, periods = np.zeros(601), np.full(50, 0.02)
    Diffusion(prices, 0.02 * prices**2, 0.06 * prices).stop(
        values,
        periods,
        np.full(50, 4),
        np.exp(-0.06 * periods),
        np.ones((50, 1)),
        40 - prices[None],
    )
    assert values[180] == approx(4.478, abs=5e-4)
