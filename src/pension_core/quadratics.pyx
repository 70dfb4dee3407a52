"""Quadratic equations, over columns of members."""

import numpy as np


cdef extern from "moments.h" nogil:
    int pc_target()
    void pc_solve_quadratics(
        int cpu, const double* score, const double* slope, const double* bend, const double* goal,
        size_t count, double* out,
    )


def solve(
    const double[::1] score not None,
    const double[::1] slope not None,
    const double[::1] bend not None,
    const double[::1] target not None,
):
    """Solve ``score + slope * t - bend * t**2 = target``, for a `bend` of at least 0.

    The rows are the rising root, the falling root, the peak and its height; NaN if there is none.
    """
    cdef Py_ssize_t size = score.shape[0]
    if not size == slope.shape[0] == bend.shape[0] == target.shape[0]:
        raise ValueError("the columns must be equally long")
    result = np.empty((4, size))
    cdef double[:, ::1] out = result
    cdef int cpu = pc_target()
    if size:
        with nogil:
            pc_solve_quadratics(
                cpu, &score[0], &slope[0], &bend[0], &target[0], size, &out[0, 0]
            )
    return result
