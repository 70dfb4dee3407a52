"""The generator against published vectors and NumPy, and its draws against their laws."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from pension_core import draws, paths

pytestmark = pytest.mark.usefixtures("each_target")
CERTAINTY = 1e-6  # a statistical test fails by chance this often


def test_philox_matches_the_random123_vector():
    assert draws.philox([0] * 4, [0] * 2) == [
        0x16554D9ECA36314C,
        0xDB20FE9D672D0FDC,
        0xD7E772CEE186176B,
        0x7E68B68AEC7BA23B,
    ]


def numpy_generator(seed, stream, path):
    # NumPy's Philox steps its counter before each block.
    key = np.array([seed, stream], dtype=np.uint64)
    words = np.random.Philox(counter=(path - 1) % 2**256, key=key).random_raw(4)
    generator = np.random.SFC64()
    generator.state = generator.state | {"state": {"state": np.append(words[:3], np.uint64(1))}}
    return generator


@pytest.mark.parametrize(("seed", "stream", "first"), [(0, 0, 0), (2**64 - 1, 2**63 + 5, 10**12)])
def test_each_path_is_numpys_sfc64_keyed_by_numpys_philox(seed, stream, first):
    words = draws.bits(50, 259, seed=seed, stream=stream, first_path=first)
    uniforms = draws.uniforms(50, 259, seed=seed, stream=stream, first_path=first)
    for path in (0, 3, 255, 258):
        expected = numpy_generator(seed, stream, first + path).random_raw(50)
        assert_array_equal(words[:, path], expected)
        assert_array_equal(uniforms[:, path], ((expected >> 12) + 0.5) / 2**52)


def test_normals_take_their_signs_from_the_same_words():
    words = draws.bits(7, 1001, seed=3)
    assert_array_equal(draws.normals(7, 1001, seed=3) > 0, words >> 51 & 1)


def test_a_path_does_not_depend_on_its_neighbours():
    whole = draws.normals(9, 1000, seed=1, stream=4)
    assert_array_equal(draws.normals(5, 7, seed=1, stream=4, first_path=333), whole[:5, 333:340])


def test_normals_have_the_same_bits_on_every_target(monkeypatch):
    here = draws.normals(40, 1000, seed=2)
    monkeypatch.setenv("PENSION_CORE_TARGET", "baseline")
    assert_array_equal(draws.normals(40, 1000, seed=2), here)


def test_normals_follow_their_law_into_the_tails():
    sample = draws.normals(20, 1_000_000, seed=5).ravel()
    # Bins of 1/64 are fine enough to show a fault at the edges of the ziggurat's rectangles.
    counts = np.bincount(np.clip(sample * 64 + 257, 0, 513).astype(int))
    chances = np.diff(stats.norm.cdf([-np.inf, *np.arange(-256, 257) / 64, np.inf]))
    assert stats.chisquare(counts, chances * len(sample)).pvalue > CERTAINTY
    for edge in (3.5, 4.0, 4.5, 5.0):
        for tail in (sample > edge, sample < -edge):
            test = stats.binomtest(int(tail.sum()), len(sample), stats.norm.sf(edge))
            assert test.pvalue > CERTAINTY
    beyond = np.abs(sample[np.abs(sample) > 4])
    assert stats.kstest(stats.norm.sf(beyond) / stats.norm.sf(4), "uniform").pvalue > CERTAINTY


@pytest.mark.parametrize(
    "other",
    [{"first_path": 1}, {"first_path": 2**32}, {"stream": 1}, {"seed": 1}, {"later": 1}],
    ids=str,
)
def test_paths_factors_seeds_and_successive_draws_are_independent(other):
    other = {"seed": 0} | other
    later = other.pop("later", 0)
    first = draws.uniforms(4, 100_000, seed=0)
    second = draws.uniforms(5, 100_000, **other)[later : later + 4]
    cells = np.bincount(((first * 32).astype(int) * 32 + (second * 32).astype(int)).ravel())
    assert stats.chisquare(cells).pvalue > CERTAINTY


@pytest.mark.parametrize("mean", [1e-4, 0.02, 6.25, 399.0, 401.0, 50_000.5])
def test_poisson_counts_invert_scipys_distribution_function(mean):
    tails = np.logspace(-10, -1, 40)
    uniforms = np.concatenate([tails, 1 - tails, draws.uniforms(1, 500, seed=1)[0]])
    recorder = paths.Recorder()
    counts = np.empty((1, len(uniforms)))
    recorder.compile([paths.poisson(recorder.input(0), mean)]).run(counts, 0, 0, uniforms[None])
    rounding = 1e-15 * (mean + 10)
    assert (stats.poisson.cdf(counts[0], mean) >= uniforms - rounding).all()
    assert (stats.poisson.cdf(counts[0] - 1, mean) < uniforms + rounding).all()
