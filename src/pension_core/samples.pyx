"""Scores and searches on simulated paths, in a row for each member.

A summary has five rows, with a column for each member: the mean, the sums of the squares and of
the fourth powers of the gaps from it, the least value and the greatest.
"""

from libc.stdint cimport uintptr_t

import numpy as np


cdef extern from "samples.h" nogil:
    const double PC_SMALL_ORDER
    ctypedef enum pc_term:
        PC_TOPPED_UP, PC_JOINT_GAP, PC_SHORTFALL, PC_POWER
    ctypedef struct pc_summary:
        double mean, squares, fourths, least, most
    ctypedef struct pc_top_up:
        double order, target, floor, amount, slope
    int pc_target()
    void pc_summarise(int target, const double* x, size_t paths, pc_summary* summary)
    void pc_terms(
        int target, pc_term term, const double* x, const double* y, double p, double q,
        size_t paths, double* out,
    )
    void pc_joint_squares(
        int target, const double** rows, const double* means, const double* weights, size_t count,
        size_t paths, double* squares,
    )
    void pc_top_up_power(
        int target, const double* x, const double* y, size_t paths, pc_top_up* search, double* out
    )

SMALL_ORDER = PC_SMALL_ORDER
TERMS = {
    "topped_up": PC_TOPPED_UP,
    "joint_gap": PC_JOINT_GAP,
    "shortfall": PC_SHORTFALL,
    "power": PC_POWER,
}


cdef int check(const double[:, :] rows, Py_ssize_t members, Py_ssize_t paths) except -1:
    if not members or not paths:
        raise ValueError("needs at least one member and one path")
    if rows.shape[0] != members or rows.shape[1] != paths or (paths > 1 and rows.strides[1] != 8):
        raise ValueError(f"needs {members} contiguous rows of {paths} paths")
    return 0


cdef double[:, ::1] side_by_side(Py_ssize_t members, tuple columns):
    """Give a row for each member, of numbers that are given for each or for all."""
    table = np.empty((members, len(columns)))
    for place, column in enumerate(columns):
        table[:, place] = column
    return table


def summarise(const double[:, :] rows not None):
    """Give the summary of each row."""
    cdef Py_ssize_t members = rows.shape[0], paths = rows.shape[1], member
    check(rows, members, paths)
    result = np.empty((members, 5))
    cdef double[:, ::1] summary = result
    cdef int target = pc_target()
    with nogil:
        for member in range(members):
            pc_summarise(target, &rows[member, 0], paths, <pc_summary*>&summary[member, 0])
    return result.T


def terms(
    str term not None,
    const double[:, :] x not None,
    const double[:, :] y not None,
    p,
    q,
    double[:, ::1] out not None,
):
    """Fill `out` with one of the `TERMS` that samples.h describes, and give its summary."""
    cdef Py_ssize_t members = out.shape[0], paths = out.shape[1], member
    if term not in TERMS:
        raise ValueError(f"term must be one of {list(TERMS)}, got {term!r}")
    check(x, members, paths)
    check(y, members, paths)
    result = np.empty((members, 5))
    cdef double[:, ::1] summary = result, numbers = side_by_side(members, (p, q))
    cdef pc_term kind = TERMS[term]
    cdef int target = pc_target()
    with nogil:
        for member in range(members):
            pc_terms(
                target, kind, &x[member, 0], &y[member, 0], numbers[member, 0], numbers[member, 1],
                paths, &out[member, 0],
            )
            pc_summarise(target, &out[member, 0], paths, <pc_summary*>&summary[member, 0])
    return result.T


def joint_squares(tuple tables not None, tuple means not None, tuple weights not None):
    """For each member, add up the squares of the sum over tables of ``weight * (row - mean)``."""
    cdef Py_ssize_t count = len(tables), table, member
    if not count or len(means) != count or len(weights) != count:
        raise ValueError("needs at least one table, and a mean and a weight for each")
    cdef list held = [np.asarray(each, dtype=float) for each in tables]
    cdef const double[:, :] rows = held[0]
    cdef Py_ssize_t members = rows.shape[0], paths = rows.shape[1]
    cdef uintptr_t[:, ::1] addresses = np.empty((members, count), dtype=np.uintp)
    for table in range(count):
        rows = held[table]
        check(rows, members, paths)
        for member in range(members):
            addresses[member, table] = <uintptr_t>&rows[member, 0]
    cdef double[:, ::1] centres = side_by_side(members, means)
    cdef double[:, ::1] sizes = side_by_side(members, weights)
    result = np.empty(members)
    cdef double[::1] squares = result
    cdef int target = pc_target()
    with nogil:
        for member in range(members):
            pc_joint_squares(
                target, <const double**>&addresses[member, 0], &centres[member, 0],
                &sizes[member, 0], count, paths, &squares[member],
            )
    return result


def top_up_power(
    const double[:, :] x not None,
    const double[:, :] y not None,
    order,
    goal,
    floor,
    guess,
    double[:, ::1] out not None,
):
    """Find the amount of `y` that brings the power mean of `x`, held above `floor`, to `goal`.

    The `guess` must have the right sign. `out` gets the "power" terms at the answer, with the goal
    as their unit. Gives the amounts, the power mean's slope at each, and the summary of `out`.
    """
    cdef Py_ssize_t members = out.shape[0], paths = out.shape[1], member
    check(x, members, paths)
    check(y, members, paths)
    cdef double[:, ::1] searches = side_by_side(members, (order, goal, floor, guess, 0.0))
    result = np.empty((members, 5))
    cdef double[:, ::1] summary = result
    cdef int target = pc_target()
    with nogil:
        for member in range(members):
            pc_top_up_power(
                target, &x[member, 0], &y[member, 0], paths, <pc_top_up*>&searches[member, 0],
                &out[member, 0],
            )
            pc_summarise(target, &out[member, 0], paths, <pc_summary*>&summary[member, 0])
    found = np.asarray(searches)
    return found[:, 3], found[:, 4], result.T
