"""The public compiled functions, called by address as foreign code calls them."""

import ctypes
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pension_core
import pensionsim as ps
from pension_core import PathGenerator, api, draws, stream_of
from pensionsim.analyses import simulated_paths

OK, BAD_ARGUMENT = 0, 1
# Version 1, for good: a word, a size, a double, an int or a pointer for each argument.
SIGNATURES = {
    "uniforms": "wwwssp",
    "normals": "wwwssp",
    "lognormal_paths": "wpwssdspppp",
    "jump_products": "wwwssppp",
    "shortfall_series": "ddsppdip",
    "regression_size": "ss",
    "regression_fit": "ssspppp",
    "regression_values": "sssppp",
}
TYPES = {
    "w": ctypes.c_uint64,
    "s": ctypes.c_size_t,
    "d": ctypes.c_double,
    "i": ctypes.c_int,
    "p": ctypes.c_void_p,
}


class Table(ctypes.Structure):
    _fields_ = [("version", ctypes.c_int)] + [
        (
            name,
            ctypes.CFUNCTYPE(TYPES["s" if "size" in name else "i"], *map(TYPES.get, signature)),
        )
        for name, signature in SIGNATURES.items()
    ]


pointer_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
TABLE = Table.from_address(pointer_in(api._table, b"pension_core.api._table"))


def call(name, *arguments):
    held = [np.array(each, dtype=float) if isinstance(each, list) else each for each in arguments]
    return getattr(TABLE, name)(*(a.ctypes.data if isinstance(a, np.ndarray) else a for a in held))


def test_the_header_the_table_and_cython_agree():
    header = (Path(pension_core.get_include()) / "pension_core.h").read_text()
    assert f"#define PENSION_CORE_API_VERSION {TABLE.version}\n" in header
    assert TABLE.version == pension_core.API_VERSION
    assert set(api.__pyx_capi__) == set(SIGNATURES)


@pytest.mark.parametrize("name", ["uniforms", "normals"])
def test_concurrent_callers_draw_the_simulations_numbers(name):
    def block(first):
        out = np.empty((7, 301))
        assert call(name, 5, 2**63, first, 301, 7, out) == OK
        return out

    with ThreadPoolExecutor(4) as pool:
        blocks = list(pool.map(block, range(0, 301 * 40, 301)))
    expected = getattr(draws, name)(7, 301 * 40, seed=5, stream=2**63)
    assert_array_equal(np.hstack(blocks), expected)


@pytest.mark.parametrize(("link", "between"), [(0.0, 1.0), (-0.4, 0.5), (1.0, 0.0)])
def test_lognormal_paths_are_those_of_the_analyses(link, between):
    funds = {
        "bonds": ps.Fund(drift=0.03, volatility=0.05, pay_correlation=link),
        "equity": ps.Fund(drift=0.06, volatility=0.2, correlations={"bonds": between}),
    }
    paths = simulated_paths.paths(
        member=ps.Member(age=60, retirement_age=65, salary=1),
        assumptions=ps.Assumptions(pay=ps.Pay(drift=0.02, volatility=0.1), funds=funds),
        every="step",
        engine=ps.Engine(paths=700, steps_per_year=3, seed=9),
    )
    streams = np.array([stream_of(n) for n in ("pay", "fund bonds", "fund equity")], np.uint64)
    model = [0.02, 0.03, 0.06], [0.1, 0.05, 0.2], [1, link, 0, link, 1, between, 0, between, 1]
    out = np.empty((3, 15, 600))
    assert call("lognormal_paths", 9, streams, 100, 600, 15, 1 / 3, 3, *model, out) == OK
    expected = [paths.pay, *(paths.growth[name].cumprod(axis=1) for name in funds)]
    assert_allclose(out, [each[100:].T for each in expected], rtol=1e-13)


def test_jump_products_are_those_of_the_analyses():
    paths = simulated_paths.paths(
        member=ps.Member(age=55, retirement_age=65),
        assumptions=ps.Assumptions(career=ps.Career(job_moves=0.5)),
        engine=ps.Engine(paths=700, steps_per_year=1, seed=3),
    )
    retained, out = np.linspace(0.8, 1, 10), np.empty(700)
    stream = stream_of("job moves")
    assert call("jump_products", 3, stream, 0, 700, 10, [0.5] * 10, retained, out) == OK
    assert_allclose(out, (retained**paths.moves).prod(axis=1), rtol=1e-14)


@pytest.mark.parametrize(("mean", "share"), [(2.5, 0.9), (99.5, 0.99), (100, 0.99), (900, 0.999)])
def test_the_series_is_a_poisson_mixture_of_puts(mean, share):
    counts, out = np.arange(2000), np.empty(2)
    centres = 1 + counts * np.log(share)
    z = (np.log(2) - centres) / 0.3
    puts = 2 * stats.norm.cdf(z) - np.exp(centres + 0.045) * stats.norm.cdf(z - 0.3)
    assert call("shortfall_series", 1, 0.3, 1, [mean], [share], 2, 1, out) == OK
    assert out[0] == pytest.approx(stats.poisson.pmf(counts, mean) @ puts, rel=1e-11)
    assert 0 <= out[1] < 1e-15


@pytest.mark.parametrize("in_the_money", [False, True])
@pytest.mark.parametrize(("variables", "degree"), [(1, 0), (1, 3), (3, 2), (2, 4)])
def test_the_regression_is_least_squares(variables, degree, in_the_money):
    rng = np.random.default_rng(1)
    states, fresh = 50 + rng.normal(size=(2, variables, 1001))
    targets, payoffs = np.sin(states.sum(axis=0)), rng.normal(size=1001)
    powers = [each for each in np.ndindex((degree + 1,) * variables) if sum(each) <= degree]

    def design(at):
        return np.array([((at.T - 50) ** each).prod(axis=1) for each in powers]).T

    used = payoffs > 0 if in_the_money else slice(None)
    expected = design(fresh) @ np.linalg.lstsq(design(states)[used], targets[used])[0]
    fit, out = np.empty(call("regression_size", variables, degree)), np.empty(1001)
    chosen_by = payoffs if in_the_money else None
    assert call("regression_fit", variables, degree, 1001, states, targets, chosen_by, fit) == OK
    assert call("regression_values", variables, degree, 1001, fresh, fit, out) == OK
    assert_allclose(out, expected, atol=1e-9)


def test_a_regression_with_no_path_in_the_money_is_zero():
    fit, out = np.empty(call("regression_size", 1, 2)), np.empty(5)
    assert call("regression_fit", 1, 2, 5, np.arange(5.0), np.ones(5), np.zeros(5), fit) == OK
    assert call("regression_values", 1, 2, 5, np.arange(5.0), fit, out) == OK
    assert not out.any()


@pytest.mark.parametrize("size", [(0, 1), (65, 1), (1, 500), (64, 2), (1, 2**64 - 1)])
def test_too_large_a_regression_has_no_size(size):
    assert call("regression_size", *size) == 0


TWO = np.array([1, 2], np.uint64)


@pytest.mark.parametrize(
    "arguments",
    [
        ("normals", 0, 0, 0, 2**40, 2**40),
        ("uniforms", 0, 0, 0, 2**64 - 1, 1),
        ("lognormal_paths", 0, TWO, 0, 1, 1, 1.0, 0, [0, 0], [1, 1], None),
        ("lognormal_paths", 0, TWO, 0, 1, 1, 1.0, 33, [0, 0], [1, 1], None),
        ("lognormal_paths", 0, TWO, 0, 1, 2**63, 1.0, 2, [0, 0], [1, 1], None),
        ("lognormal_paths", 0, TWO, 0, 1, 1, np.nan, 2, [0, 0], [1, 1], None),
        ("lognormal_paths", 0, TWO, 0, 1, 1, 1.0, 2, [0, np.nan], [1, 1], None),
        ("lognormal_paths", 0, TWO, 0, 1, 1, 1.0, 2, [0, 0], None, None),
        ("lognormal_paths", 0, TWO * 0, 0, 1, 1, 1.0, 2, [0, 0], [1, 1], None),
        ("lognormal_paths", 0, TWO, 0, 1, 1, 1.0, 2, [0, 0], [1, 1], [1, 1.1, 1.1, 1]),
        ("lognormal_paths", 0, TWO, 0, 1, 1, 1.0, 2, [0, 0], [1, 1], [1, 0.1, 0.2, 1]),
        ("lognormal_paths", 0, TWO, 0, 1, 1, 1.0, 2, [0, 0], [1, 1], [2, 0, 0, 2]),
        ("jump_products", 0, 0, 0, 1, 1, [np.nan], [0.5]),
        ("jump_products", 0, 0, 0, 1, 1, [1], None),
        ("shortfall_series", 0, 0.1, 1, [1], [0.5], 1, 3),
        ("shortfall_series", np.nan, 0.1, 1, [1], [0.5], 1, 1),
        ("shortfall_series", 0, 0.1, 12, [9] * 12, [0.5] * 12, 1, 1),
        ("regression_fit", 1, 1, 2, [1, np.nan], [1, 2], None),
        ("regression_fit", 1, 1, 0, None, None, None),
        ("regression_values", 1, 1, 2, [1, 2], None),
    ],
)
def test_a_bad_argument_is_refused_before_anything_is_written(arguments):
    out = np.full(8, 7.0)
    assert call(*arguments, out) == BAD_ARGUMENT
    assert (out == 7).all()


def test_a_missing_buffer_is_refused_unless_it_is_empty():
    assert call("normals", 0, 0, 0, 1, 1, None) == BAD_ARGUMENT
    assert call("normals", 0, 0, 0, 0, 2**60, None) == OK


def test_the_bit_generator_is_one_path_of_a_stream():
    place = {"seed": 4, "stream": stream_of("pay")}
    bits = PathGenerator(**place, path=11).random_raw(50)
    assert_array_equal(bits, draws.bits(50, 1, **place, first_path=11)[:, 0])
    uniforms = np.random.Generator(PathGenerator(**place, path=11)).random(50)
    assert_array_equal(uniforms, draws.uniforms(50, 1, **place, first_path=11)[:, 0])


def test_the_bit_generator_is_numpys_sfc64():
    ours, theirs = PathGenerator(1), np.random.SFC64()
    theirs.state = theirs.state | {"state": {"state": np.array(ours.state["state"], np.uint64)}}
    assert_array_equal(ours.random_raw(100), theirs.random_raw(100))


def test_a_generator_goes_on_after_pickling_and_spawns():
    rng = np.random.default_rng(PathGenerator(2**64 - 1, stream=3))
    assert stats.kstest(rng.standard_normal(10_001, dtype=np.float32), "norm").pvalue > 1e-4
    copy = pickle.loads(pickle.dumps(rng))
    assert_array_equal(copy.gamma(2, size=9), rng.gamma(2, size=9))
    children = [child.random() for child in rng.spawn(3)]
    assert children == [child.random() for child in copy.spawn(3)]
    assert len(set(children)) == 3


def test_the_bit_generator_refuses_bad_seeds_and_states():
    with pytest.raises(ValueError, match="seed must be from 0"):
        PathGenerator(-1)
    with pytest.raises(TypeError):
        PathGenerator(None)
    for state in (np.random.PCG64().state, {"bit_generator": "PathGenerator", "state": [1]}):
        with pytest.raises(ValueError, match="state"):
            PathGenerator(0).state = state
