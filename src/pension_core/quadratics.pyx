"""Quadratic equations, over columns of members."""

from libc.math cimport NAN, sqrt

import numpy as np


def solve(
    const double[::1] score not None,
    const double[::1] slope not None,
    const double[::1] bend not None,
    const double[::1] target not None,
):
    """Solve ``score + slope * t - bend * t**2 = target``, for a `bend` of at least 0.

    The rows are the rising root, the falling root, the peak and its height; NaN if there is none.
    """
    cdef Py_ssize_t n, size = score.shape[0]
    if not size == slope.shape[0] == bend.shape[0] == target.shape[0]:
        raise ValueError("the columns must be equally long")
    result = np.empty((4, size))
    cdef double[:, ::1] out = result
    cdef double gap, spread, reach, lower
    with nogil:
        for n in range(size):
            gap = target[n] - score[n]
            spread = sqrt(slope[n] * slope[n] - 4 * bend[n] * gap)
            reach = 0.5 / bend[n] if bend[n] > 0 else NAN
            if slope[n] > 0:  # this form loses no digits when the bend is slight
                lower = 2 * gap / (slope[n] + spread)
            elif gap < 0:
                lower = (slope[n] - spread) * reach
            else:  # only taking some away would help
                lower = 0.0 if gap == 0 else NAN
            out[0, n] = lower
            out[1, n] = (slope[n] + spread) * reach
            out[2, n] = slope[n] * reach
            out[3, n] = score[n] + 0.5 * slope[n] * slope[n] * reach
    return result
