"""The law of a lognormal amount that is cut by a share at each of a Poisson number of jumps.

The amount is ``exp(centre + spread * Z) * product(retained[j] ** N[j])``, for a standard normal Z
and independent Poisson counts N[j] with the given means.
"""

from libc.math cimport M_PI, cos, exp, log, sin

import numpy as np


cdef extern from "jumps.h" nogil:
    ctypedef struct pc_jumps:
        size_t counts
        const double* means
        const double* retained
    bint pc_jumps_are_valid(pc_jumps jumps)
    double pc_series_terms(const double* means, size_t counts)
    bint pc_shortfall_series(
        double centre, double spread, pc_jumps jumps, double level, int order, double* out
    )


cdef pc_jumps checked_jumps(const double[::1] means, const double[::1] retained) except *:
    if means.shape[0] != retained.shape[0]:
        raise ValueError("means and retained must be equally long")
    if not means.shape[0]:
        return pc_jumps(0, NULL, NULL)
    cdef pc_jumps jumps = pc_jumps(means.shape[0], &means[0], &retained[0])
    if not pc_jumps_are_valid(jumps):
        raise ValueError(
            "each jump needs a mean from 0 to 1e6 and a retained share in (0, 1], "
            f"got {np.asarray(means)} and {np.asarray(retained)}"
        )
    return jumps


def term_count(const double[::1] means not None):
    """Estimate from above how many terms `shortfall_series` adds up."""
    return pc_series_terms(&means[0], means.shape[0]) if means.shape[0] else 1.0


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
    cdef pc_jumps jumps = checked_jumps(means, retained)
    cdef double[2] out
    cdef bint is_summed
    with nogil:
        is_summed = pc_shortfall_series(centre, spread, jumps, level, order, out)
    if not is_summed:
        raise ValueError(
            "the series needs an order of 0, 1 or 2, a finite centre, a spread of at least 0, a "
            "positive level and not too many terms; with too many, invert log_moments instead"
        )
    return out[0], out[1]


def log_moments(
    double centre,
    double spread,
    const double[::1] means not None,
    const double[::1] retained not None,
    const double complex[::1] powers not None,
):
    """Give ``log E[x ** power]`` for complex powers, at a cost linear in the number of counts."""
    checked_jumps(means, retained)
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
        raise ValueError("need an order of 0, 1 or 2, a line below 1 and off 0, and a level > 0")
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
