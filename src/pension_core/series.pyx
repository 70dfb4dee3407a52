"""The law of a lognormal amount that is cut by a share at each of a Poisson number of jumps.

The amount is ``exp(centre + spread * Z) * product(retained[j] ** N[j])``, for a standard normal Z
and independent Poisson counts N[j] with the given means.
"""

from libc.math cimport M_PI, M_SQRT1_2, ceil, cos, erfc, exp, floor, lgamma, log, sin, sqrt

import numpy as np

cdef double NEGLIGIBLE = 1e-19  # a term less likely than this is left out

cdef enum:
    MAX_SUMS = 16

ctypedef struct Series:
    double spread
    double level
    int order
    const double* means
    const double* log_retained
    double total
    double omitted


cdef inline double normal_below(double z) noexcept nogil:
    return 0.5 * erfc(-z * M_SQRT1_2)


cdef double lognormal_shortfall(Series* series, double centre) noexcept nogil:
    """E[(1 - x / level) ** order; x < level] for a lognormal x."""
    cdef double gap = centre - log(series.level), spread = series.spread
    if spread == 0:
        return (1 - exp(gap)) ** series.order if gap < 0 else 0
    cdef double z = -gap / spread, chance = normal_below(z), first, second
    if series.order == 0 or chance == 0:
        return chance
    first = exp(gap + 0.5 * spread * spread) * normal_below(z - spread)
    if series.order == 1:
        return chance - first
    second = exp(2 * gap + 2 * spread * spread) * normal_below(z - 2 * spread)
    return chance - 2 * first + second


cdef void add_terms(Series* series, Py_ssize_t sums, double centre, double weight) noexcept nogil:
    """Sum over the first `sums` counts, outwards from each one's mode."""
    if sums == 0:
        series.total += weight * lognormal_shortfall(series, centre)
        return
    cdef double mean = series.means[sums - 1], cut = series.log_retained[sums - 1]
    cdef double mode = floor(mean), count = mode
    cdef double peak = weight * exp((mode * log(mean) if mode else 0) - mean - lgamma(mode + 1))
    cdef double term = peak
    # Away from the mode the terms fall faster than a geometric series, which bounds the rest.
    while term > NEGLIGIBLE:
        add_terms(series, sums - 1, centre + count * cut, term)
        count += 1
        term *= mean / count
    series.omitted += term / (1 - mean / (count + 1))
    count, term = mode - 1, (peak * mode / mean if mode else 0)
    while term > NEGLIGIBLE:
        add_terms(series, sums - 1, centre + count * cut, term)
        term *= count / mean
        count -= 1
    if term:
        series.omitted += term / (1 - count / mean)


cdef check_jumps(const double[::1] means, const double[::1] retained):
    cdef Py_ssize_t j
    if means.shape[0] != retained.shape[0]:
        raise ValueError("means and retained must be equally long")
    for j in range(means.shape[0]):
        if not (0 <= means[j] <= 1e6 and 0 < retained[j] <= 1):
            raise ValueError(
                f"jump {j} needs a mean from 0 to 1e6 and a retained share in (0, 1], "
                f"got {means[j]} and {retained[j]}"
            )


def term_count(const double[::1] means not None):
    """Estimate from above how many terms `shortfall_series` adds up."""
    cdef double count = 1
    cdef Py_ssize_t j
    for j in range(means.shape[0]):
        count *= ceil(min(means[j], 9 * sqrt(means[j])) + 9 * sqrt(means[j]) + 10)
    return count


def shortfall_series(
    double centre,
    double spread,
    const double[::1] means not None,
    const double[::1] retained not None,
    double level,
    int order,
):
    """Give ``E[(level - x) ** order; x < level]`` and a bound on the terms that are left out.

    There is one nested sum for each count, so merge counts that share a retained share.
    """
    check_jumps(means, retained)
    if not (0 <= order <= 2 and spread >= 0 and level > 0):
        raise ValueError("the order must be 0, 1 or 2, the spread at least 0, the level positive")
    if means.shape[0] > MAX_SUMS or term_count(means) > 1e9:
        raise ValueError("the series has too many terms; invert log_moments instead")
    cdef double[MAX_SUMS] log_retained
    cdef Py_ssize_t j, sums = means.shape[0]
    for j in range(sums):
        log_retained[j] = log(retained[j])
    cdef Series series = Series(spread, level, order, NULL, &log_retained[0], 0, 0)
    if sums:
        series.means = &means[0]
    with nogil:
        add_terms(&series, sums, centre, 1)
    return level**order * max(series.total, 0), level**order * series.omitted


def log_moments(
    double centre,
    double spread,
    const double[::1] means not None,
    const double[::1] retained not None,
    const double complex[::1] powers not None,
):
    """Give ``log E[x ** power]`` for complex powers, at a cost linear in the number of counts."""
    check_jumps(means, retained)
    result = np.empty(powers.shape[0], dtype=complex)
    cdef double[::1] out = result.view(float)
    cdef double real, imaginary, cut, size
    cdef Py_ssize_t j, k
    with nogil:
        for k in range(powers.shape[0]):
            real, imaginary = powers[k].real, powers[k].imag
            out[2 * k] = real * centre + 0.5 * spread**2 * (real**2 - imaginary**2)
            out[2 * k + 1] = imaginary * (centre + spread**2 * real)
            for j in range(means.shape[0]):
                cut = log(retained[j])
                size = means[j] * exp(real * cut)
                out[2 * k] += size * cos(imaginary * cut) - means[j]
                out[2 * k + 1] += size * sin(imaginary * cut)
    return result


def invert_shortfall(
    const double complex[::1] log_moments not None,
    double real,
    double step,
    double level,
    int order,
):
    """Give ``E[(level - x) ** order; x < level]`` for any positive x, from its moments.

    `log_moments` holds ``log E[x ** (real + 1j * k * step)]`` for k = 0, 1, ...; `real` is below 0,
    or between 0 and 1. The integral along that line is taken by the trapezoid rule.
    """
    if not (0 <= order <= 2 and real < 1 and real != 0 and level > 0):
        raise ValueError("need an order of 0, 1 or 2, a line below 1 and off 0, and a level above 0")
    cdef double total = 0, log_level = log(level), phase, size, along, across, frequency
    cdef Py_ssize_t k
    cdef int pole
    with nogil:
        for k in range(log_moments.shape[0]):
            frequency = k * step
            phase = log_moments[k].imag - frequency * log_level
            size = exp(log_moments[k].real - real * log_level) * (1 if k else 0.5)
            along, across = size * cos(phase), size * sin(phase)
            for pole in range(order + 1):  # divide by (pole - power), and multiply by order!
                size = max(pole, 1) / ((pole - real) ** 2 + frequency**2)
                along, across = (
                    size * (along * (pole - real) - across * frequency),
                    size * (across * (pole - real) + along * frequency),
                )
            total += along
    return level**order * (total * step / M_PI + (real > 0))
