"""Convolution that keeps tiny chances, and expected values under weighted probabilities."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY

import numpy as np


cdef extern from "weighting.h" nogil:
    enum:
        PC_PRELEC, PC_TVERSKY_KAHNEMAN
    int pc_target()
    void pc_convolve(
        int target, const double* first, size_t n, const double* second, size_t m, double* out
    )
    void pc_distort(
        int target, int weighting, double exponent, const double* rest, size_t n, double* chances
    )
    void pc_cell_powers(
        int target, const double* edges, size_t n, double side, double reference, double curvature,
        double* work, double* out,
    )

cdef enum:
    WORK_BETWEEN_SIGNALS = 50_000_000

WEIGHTINGS = {"prelec": PC_PRELEC, "tversky_kahneman": PC_TVERSKY_KAHNEMAN}


def convolve(const double[::1] first not None, const double[::1] second not None):
    """Give the law of the sum of two laws on a lattice, with full precision down to 1e-270.

    Zeros in `first` cost nothing.
    """
    cdef Py_ssize_t n = first.shape[0], m = second.shape[0], done = 0, count
    if not n or not m:
        raise ValueError("each law needs at least one mass")
    result = np.zeros(n + m - 1)
    cdef double[::1] out = result
    cdef int target = pc_target()
    while done < n:
        count = min(n - done, WORK_BETWEEN_SIGNALS // m + 1)
        with nogil:
            pc_convolve(target, &first[done], count, &second[0], m, &out[done])
        PyErr_CheckSignals()
        done += count
    return result


def decision_weights(const double[:] masses not None, str weighting not None, double exponent):
    """Give each outcome's weight, for masses in order from the least extreme to the most.

    It is the weighted chance of this outcome or a more extreme one, less that of a more extreme
    one. The masses need not add up to 1.
    """
    if weighting not in WEIGHTINGS or not 0 < exponent < INFINITY:
        raise ValueError(f"needs one of {list(WEIGHTINGS)} and a positive exponent")
    cdef Py_ssize_t n = masses.shape[0], i
    cdef int kind = WEIGHTINGS[weighting], target = pc_target()
    cdef double[::1] rest = np.empty(n + 1)
    result = np.zeros(n + 1)
    cdef double[::1] beyond = result
    cdef double total = 0, behind = 0
    with nogil:
        for i in range(n - 1, -1, -1):
            total += masses[i]
            beyond[i] = total
    if not 0 < total < INFINITY:
        raise ValueError(f"the masses must have a positive, finite total, got {total}")
    with nogil:
        for i in range(n):
            beyond[i] /= total
            rest[i] = behind / total
            behind += masses[i]
        pc_distort(target, kind, exponent, &rest[0], n, &beyond[0])
        for i in range(n):
            beyond[i] -= beyond[i + 1]
    return result[:n]


def weighted_power(
    const double[::1] edges not None,
    const double[::1] weights not None,
    double side,
    double reference,
    double curvature,
):
    """Sum each weight times the mean of ``max(side * (x - reference), 0) ** curvature``.

    Each mean is over an x that is spread evenly between two neighbouring `edges`, which rise.
    """
    cdef Py_ssize_t first = 0, last = weights.shape[0], i
    if edges.shape[0] != last + 1 or not curvature > 0:
        raise ValueError("needs one more edge than weights, and a positive curvature")
    if side > 0:
        while first < last and edges[first + 1] <= reference:
            first += 1
    else:
        while first < last and edges[last - 1] >= reference:
            last -= 1
    cdef Py_ssize_t n = last - first
    if not n:
        return 0.0
    cdef double[::1] work = np.empty(2 * n + 1)
    cdef double total = 0
    cdef int target = pc_target()
    with nogil:
        pc_cell_powers(target, &edges[first], n, side, reference, curvature, &work[n], &work[0])
        for i in range(n):
            total += weights[first + i] * work[i]
    return total
