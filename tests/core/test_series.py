"""The jump series and the transform against quadrature and each other."""

import numpy as np
import pytest
from scipy import integrate, stats

from pension_core import series

CENTRE, SPREAD = np.log(4000), 0.65


def by_transform(means, retained, level, order):
    powers = 0.5 + 1j * np.arange(0, 14, 0.08)
    moments = series.log_moments(CENTRE, SPREAD, means, retained, powers)
    return series.invert_shortfall(moments, 0.5, 0.08, level, order)


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("level", [664.5, 4000.0])
def test_one_sum_matches_quadrature(level, order):
    def given_moves(moves):
        law = stats.lognorm(SPREAD, scale=4000 * 0.9**moves)
        return integrate.quad(lambda x: (level - x) ** order * law.pdf(x), 0, level, epsrel=1e-11)[
            0
        ]

    expected = sum(stats.poisson.pmf(n, 1.5) * given_moves(n) for n in range(20))
    value, omitted = series.shortfall_series(
        CENTRE, SPREAD, np.array([1.5]), np.array([0.9]), level, order
    )
    assert value == pytest.approx(expected, rel=1e-9)
    assert 0 < omitted < 1e-17 * level**order


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("means", [[2.5, 2.0, 0.5], [40.0, 0.0, 1e-3], [900.0, 1.0, 1.0]])
def test_nested_sums_match_the_transform(means, order):
    means, retained = np.array(means), np.array([0.999, 0.5, 0.9])
    value, _ = series.shortfall_series(CENTRE, SPREAD, means, retained, 3000, order)
    assert value == pytest.approx(by_transform(means, retained, 3000, order), rel=1e-10)


def test_forty_periods_match_their_merged_sums():
    shares = np.array([0.95, 0.9, 0.99, 0.8])
    merged, _ = series.shortfall_series(CENTRE, SPREAD, np.full(4, 2.5), shares, 3000, 2)
    yearly = by_transform(np.full(40, 0.25), np.tile(shares, 10), 3000, 2)
    assert yearly == pytest.approx(merged, rel=1e-12)


def test_the_bound_covers_what_is_left_out():
    """Only thirty moves or more bring this benefit below the level, and those terms are dropped."""
    level = 0.9**29.5
    value, omitted = series.shortfall_series(0, 0, np.array([1.0]), np.array([0.9]), level, 0)
    assert value == 0 < stats.poisson.sf(29, 1.0) <= omitted


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="retained share"):
        series.shortfall_series(0, 1, np.array([np.nan]), np.array([0.9]), 1, 1)
    with pytest.raises(ValueError, match="too many terms"):
        series.shortfall_series(0, 1, np.ones(40), np.full(40, 0.9), 1, 1)
