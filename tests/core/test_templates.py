"""One recording, fitted to many members."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pension_core import paths, templates

PATHS = 200
COLUMNS = {"rate": np.array([0.0, 0.03, 0.03, 1.0]), "chance": np.array([0.0, 0.4, 0.9, 1.0])}


def career(recorder, rate, chance, root):
    """Every kind of operation, on floats or on parameters."""
    stays, balance = paths.below(recorder.uniform(1), chance), 1.0 + rate
    for _ in range(5):
        balance = (balance + rate) * paths.exp(recorder.normal(0) * 0.1 + rate) * (1 - rate / 2)
    moves = paths.poisson(recorder.uniform(1), chance * 2)
    capped = paths.minimum(balance, 1.2 + paths.exp(-chance)) / (1 + stays)
    step = paths.steps(balance * stays + recorder.uniform(2), [0.5, 1.5], [1, 2, 3])
    return [capped + moves, paths.log(balance) * root + step, stays * rate, 7.0]


def fitted(rows):
    recorder = paths.Recorder()
    rate, chance = recorder.parameter("rate"), recorder.parameter("chance")
    root = paths.for_each_member(np.hypot, [rate * chance + 1, 2.0])
    template = recorder.excerpt(career(recorder, rate, chance, root))
    table = templates.parameter_table(recorder, COLUMNS, 4)
    program = templates.fit([template] * len(rows), table[rows])
    out = np.empty((4 * len(rows), PATHS))
    program.run(out, 5)
    return out.reshape(len(rows), 4, PATHS), len(program)


@pytest.mark.parametrize("row", range(4))
def test_a_fitted_template_gives_what_the_members_own_recording_does(row):
    rate, chance = (float(column[row]) for column in COLUMNS.values())
    recorder, own = paths.Recorder(), np.empty((4, PATHS))
    recorder.compile(career(recorder, rate, chance, np.hypot(rate * chance + 1, 2))).run(own, 5)
    assert_allclose(fitted([row])[0][0], own, rtol=1e-13)


def test_members_share_work_but_keep_their_bits():
    together, size = fitted([3, 1, 0, 2])
    alone, sizes = zip(*(fitted([row]) for row in (3, 1, 0, 2)), strict=True)
    assert_array_equal(together, np.concatenate(alone))
    assert size < 0.8 * sum(sizes)


def test_parameters_and_paths_are_not_mixed_up():
    recorder = paths.Recorder()
    mixed = recorder.parameter("rate") * recorder.normal(0)
    with pytest.raises(TypeError, match="must be fitted"):
        recorder.compile([mixed])
    with pytest.raises(TypeError, match="from path to path"):
        paths.for_each_member(np.sqrt, [mixed])
    with pytest.raises(ValueError, match="needs 1 parameters"):
        templates.fit([recorder.excerpt([mixed])], np.empty((1, 0)))
