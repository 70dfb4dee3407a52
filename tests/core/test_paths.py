"""Recorded programs against the same arithmetic in NumPy."""

import operator

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pension_core import draws, paths

pytestmark = pytest.mark.usefixtures("each_target", "interpreted_and_native")


@pytest.fixture(params=[2**62, 0], ids=["interpreted", "native"])
def interpreted_and_native(request, monkeypatch):
    monkeypatch.setattr(paths, "WORTH_TRANSLATING", request.param)


def run(recorder, outputs, count, inputs=None, first=0):
    out = np.empty((len(outputs), count))
    recorder.compile(outputs).run(out, 7, first, inputs)
    return out


def applied(function, values):
    recorder = paths.Recorder()
    return run(recorder, [function(recorder.input(0))], len(values), np.array([values]))[0]


def ulps(got, exact):
    return np.abs((got - exact) / np.spacing(np.abs(exact).astype(float))).max()


def test_exp_and_log_are_within_a_few_ulp():
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.uniform(-708, 709, 50_000), rng.uniform(-1, 1, 50_000)])
    assert ulps(applied(paths.exp, x), np.exp(x.astype(np.longdouble))) < 3
    y = np.concatenate([np.exp(x), 1 + rng.uniform(-1e-6, 1e-6, 1000)])
    assert ulps(applied(paths.log, y), np.log(y.astype(np.longdouble))) < 4


@pytest.mark.parametrize("bound", [1e-9, 0.07, 0.13, 0.22, 0.33, 0.47, 0.63, 0.8, 1.15, 1.2])
def test_the_short_exponential_of_a_bounded_value_is_as_accurate(bound):
    recorder = paths.Recorder()
    x = recorder.uniform(0) * (bound / 2) + recorder.uniform(1) * (bound / 2)
    values, up, down = run(recorder, [x, paths.exp(x), paths.exp(-x)], 50_000)
    assert ulps(up, np.exp(values.astype(np.longdouble))) < 4
    assert ulps(down, np.exp(-values.astype(np.longdouble))) < 4


def test_exp_and_log_at_their_edges():
    assert_array_equal(
        applied(paths.exp, [-np.inf, -800, 0, 800, np.inf, np.nan]),
        [0, 0, 1, np.inf, np.inf, np.nan],
    )
    assert_array_equal(
        applied(paths.log, [-1, 0, 1, np.inf, np.nan]), [np.nan, -np.inf, 0, np.inf, np.nan]
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_random_program_agrees_with_numpy(seed):
    """Covers the dropping of unused work and the reuse of registers."""
    rng, recorder, count = np.random.default_rng(seed), paths.Recorder(), 401
    normals = [iter(draws.normals(80, count, seed=7, stream=s, first_path=5)) for s in (1, 2)]
    uniforms = iter(draws.uniforms(80, count, seed=7, stream=3, first_path=5))
    operations = [
        (operator.add, operator.add),
        (operator.sub, operator.sub),
        (lambda x, y: (x * 0.3 + 0.1) * (0.2 - y * 0.1),) * 2,
        (lambda x, y: x / (2 + y * y),) * 2,
        (paths.maximum, np.maximum),
        (paths.minimum, np.minimum),
        (lambda x, y: x * paths.exp(-y * y), lambda x, y: x * np.exp(-y * y)),
        (lambda x, y: paths.log(1 + x * x), lambda x, y: np.log(1 + x * x)),
        (lambda x, y: paths.below(x, y + 0.123), lambda x, y: 1.0 * (x < y + 0.123)),
    ]
    pairs = [(0.5, np.full(count, 0.5)), (recorder.path_index() / 400, np.arange(5, 406) / 400)]
    for _ in range(80):
        choice = rng.integers(len(operations) + 5) - 5
        if choice == -1:
            pairs.append((recorder.uniform(3), next(uniforms)))
        elif choice == -2:
            (x, a), z, c = pairs[rng.integers(len(pairs))], recorder.normal(1), next(normals[0])
            small = paths.exp(z * 0.04 + 0.01), np.exp(c * 0.04 + 0.01)
            pairs += [(x * small[0], a * small[1])] + [small] * rng.integers(2)
        elif choice < 0:
            pairs.append((recorder.normal(1 + choice % 2), next(normals[choice % 2])))
        else:
            (x, a), (y, b) = (pairs[i] for i in rng.integers(len(pairs), size=2))
            pairs.append((operations[choice][0](x, y), operations[choice][1](a, b)))
    chosen = [pairs[i] for i in rng.integers(len(pairs), size=12)]
    got = run(recorder, [value for value, _ in chosen], count, first=5)
    assert_allclose(got, [expected for _, expected in chosen], rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_work_that_flags_skip_changes_no_number(seed):
    """An output is computed on every lane, so a run that outputs everything skips nothing."""
    rng, recorder = np.random.default_rng(seed), paths.Recorder()
    total, everything = recorder.uniform(0), []

    def kept(value):
        everything.append(value)
        return value

    def flag():
        # From never to always, and either scattered or in runs as long as blocks.
        draw = recorder.uniform(1) if rng.random() < 0.7 else recorder.path_index() / 2000
        below = paths.below(kept(draw + total * 1e-3), rng.choice([-1, 0.01, 0.3, 0.99, 2]))
        return kept(below if rng.random() < 0.5 else 1 - below)

    def amount(depth):
        if not depth:
            return rng.choice([total, recorder.uniform(0), *everything[-2:]])
        chosen, x, y = flag(), amount(depth - 1), amount(rng.integers(depth))
        forms = [
            lambda: chosen * x + y,
            lambda: x * y + chosen * paths.log(2 + x * x) - (x + y) * x,
            lambda: (x - y * 0.5) * paths.exp(recorder.normal(2) * 0.01),
            lambda: x * (chosen * 0.5) * y,
            lambda: paths.log(1 + x * x) * chosen,
            lambda: paths.lookup([0.3, 0.1, 0.7], x * 3) / (1 + paths.maximum(y, 0.2)),
            lambda: x * paths.exp(recorder.normal(2) * 0.01) - paths.below(x, y) * y,
            lambda: chosen * kept(x * y) + (1 - chosen) * paths.exp(-(kept(x * y) ** 2)),
        ]
        return kept(forms[rng.integers(len(forms))]())

    for _ in range(12):
        total = kept(total * rng.choice([0.5, 1]) + kept(flag() * amount(3)) * 0.01)
    assert_array_equal(
        run(recorder, [total], 2000)[0], run(recorder, [total, *everything], 2000)[0]
    )


def test_repeated_work_is_done_once():
    recorder = paths.Recorder()
    x, y = recorder.uniform(0), recorder.uniform(0)
    once, twice = paths.log(x * y), paths.log(x * y)
    assert len(recorder.compile([once, twice])) == len(recorder.compile([once, once]))
    assert len(recorder.compile([once, paths.log(x * (y + 1))])) > len(recorder.compile([once] * 2))


def test_tables():
    places = [-3, 0, 0.9, 1, 2.5, 99, np.nan]
    assert_array_equal(applied(lambda x: paths.lookup([5, 6, 7], x), places), [5, 5, 5, 6, 7, 7, 5])
    assert_array_equal(
        applied(lambda x: paths.steps(x, [0.5, 2], [5, 6, 7]), places), [5, 5, 6, 6, 7, 7, 5]
    )


def test_a_table_is_read_alike_whether_or_not_a_block_shares_a_cell():
    places = np.repeat([1.5, 0.2, 2.0], paths.BLOCK)
    places[paths.BLOCK - 1], places[-3] = 2.5, 0
    table = np.array([5.0, 6, 7])
    assert_array_equal(applied(lambda x: paths.lookup(table, x), places), table[places.astype(int)])


def test_registers_do_not_grow_with_the_number_of_steps():
    def registers(steps):
        recorder, pay, balance = paths.Recorder(), 1.0, 0.0
        for _ in range(steps):
            pay *= paths.exp(recorder.normal(0) * 0.01)
            balance = (balance + pay) * paths.exp(recorder.normal(1) * 0.01)
        return recorder.compile([balance]).register_count

    assert registers(10_000) == registers(100) < 40  # of which 32 are drawn ahead


def test_misuse_is_refused():
    recorder = paths.Recorder()
    program = recorder.compile([recorder.input(2)])
    with pytest.raises(ValueError, match="3 rows of 4 paths"):
        program.run(np.empty((1, 4)), 0, 0, np.zeros((2, 4)))
    with pytest.raises(ValueError, match="1 rows"):
        program.run(np.empty((2, 4)), 0)
    with pytest.raises(ValueError, match="contiguous"):
        program.run(np.empty((1, 8))[:, ::2], 0)
    with pytest.raises(ValueError, match="different recorder"):
        recorder.normal(0) + paths.Recorder().normal(0)
    with pytest.raises(TypeError, match="neither true nor false"):
        bool(recorder.normal(0))
    with pytest.raises(TypeError, match="come from a Recorder"):
        paths.exp(paths.PathValue.__new__(paths.PathValue))
