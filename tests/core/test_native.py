"""A program's machine code against the interpreter, to the last bit."""

import operator
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pension_core import cpu_target, paths

pytestmark = pytest.mark.usefixtures("each_target")
TABLE = np.random.default_rng(0).normal(size=40)
STEPS = (
    operator.add,
    operator.sub,
    operator.mul,
    lambda x, y: x / (y * y + 0.5),
    lambda x, y: 2 / (x * x + 1),
    paths.maximum,
    paths.minimum,
    paths.below,
    lambda x, y: paths.maximum(0.3, x),
    lambda x, y: paths.below(0.1, x) + paths.below(y, 0.2),
    lambda x, y: paths.exp(x * 0.1),
    lambda x, y: paths.log(x * x + 0.1),
    lambda x, y: paths.lookup(TABLE, x * 9 + 20),
    lambda x, y: paths.steps(x, [-1.0, 0.0, 0.5], TABLE[:4]),
)


def random_outputs(rng, recorder, with_draws):
    """Mix every operation in every form, with operands both recent and old."""
    values = [recorder.input(row) for row in range(3)]

    def operand():
        back = min(int(rng.exponential(rng.choice([2, 40]))), len(values) - 1)
        return values[-1 - back] * rng.choice([1, 1, -1, 0.7, -0.4]) + rng.choice([0, 0, 0.25])

    total = values[0] * values[1]
    for _ in range(300):
        chance = rng.uniform()
        if chance < 0.1 and with_draws:
            draw = recorder.normal(int(rng.integers(2))) * rng.choice([0.005, 0.05, 0.12])
            value = (operand() + operand()) * paths.exp(draw) + recorder.uniform(2)
        elif chance < 0.2:  # work that only a flag's lanes need
            flag = paths.below(values[2], float(rng.uniform(-3, 3)))
            amount = operand()
            for _ in range(rng.integers(1, 12)):
                amount = paths.maximum(amount * 0.5, -9.0) + STEPS[rng.integers(14)](
                    operand(), operand()
                )
            value = (flag if rng.integers(2) else 1 - flag) * amount
            if rng.integers(2):
                total += value
                continue
        else:
            value = STEPS[rng.integers(len(STEPS))](operand(), operand())
        if isinstance(value, paths.PathValue):
            values.append(paths.minimum(paths.maximum(value, -9.0), 9.0) if chance > 0.7 else value)
    return [total, 1.5, *values[::7], values[-1] * 3 + 1]


@pytest.mark.parametrize("seed", range(36))
def test_native_code_gives_the_numbers_of_the_interpreter(seed, monkeypatch):
    rng, recorder = np.random.default_rng(seed), paths.Recorder()
    outputs = random_outputs(rng, recorder, with_draws=seed % 2)
    inputs = rng.normal(size=(3, rng.integers(1, 600)))
    inputs[2].sort()  # so that flags are often alike throughout a slice
    if seed % 3 == 0:
        inputs[:2, ::17] = rng.choice([np.nan, np.inf, -np.inf], inputs[:2, ::17].shape)
    found = np.full((2, len(outputs), inputs.shape[1] + 1), -7.0)
    for out, least in zip(found, (2**62, 0), strict=True):
        monkeypatch.setattr(paths, "WORTH_TRANSLATING", least)
        program = recorder.compile(outputs)
        program.run(out[:, :-1], 3, 11, inputs)
    assert program.is_native == (cpu_target().startswith("avx") and sys.platform != "win32")
    assert np.isfinite(found[..., :-1][..., np.isfinite(inputs).all(axis=0)]).all()
    assert_array_equal(*found)
    assert (found[..., -1] == -7).all()


def test_threads_may_share_a_program_while_it_is_translated():
    rng, recorder = np.random.default_rng(0), paths.Recorder()
    outputs = random_outputs(rng, recorder, with_draws=True)
    program, inputs = recorder.compile(outputs), rng.normal(size=(3, 300))

    def run(_):
        out = np.empty((len(outputs), 300))
        program.run(out, 3, 0, inputs)
        return out

    first = run(0)
    assert not program.is_native
    with ThreadPoolExecutor(4) as pool:
        assert all(np.array_equal(each, first) for each in pool.map(run, range(40)))
