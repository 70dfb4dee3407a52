"""Sorting columns of members into cohorts, and reading off what each cohort shares."""

from libc.stdint cimport int32_t, int64_t

import numpy as np

cdef enum:
    AGES = 131  # whole ages, up to the oldest that a member may be


def sort_into_cohorts(
    const double[::1] ages not None,
    double instant,
    const int64_t[::1] kinds not None,
    int64_t first,
):
    """Order members by whole age and then kind, keeping ties as they came.

    An age within an `instant` of a birthday has reached it. Give each member's place in that order,
    the member in each place, numbered from `first`, and the size of each run.
    """
    cdef Py_ssize_t n, size = ages.shape[0], kind_count = int(np.max(kinds, initial=0)) + 1
    if kinds.shape[0] != size or kind_count > max(size, 1) or size >= 2**31:
        raise ValueError("give each of under 2**31 members a kind, numbered from 0")
    if not 0 <= first < 2**62:
        raise ValueError("first must be from 0 to under 2**62")
    places, order = np.empty(size, np.int64), np.empty(size, np.int64)
    counts = np.zeros(AGES * kind_count, np.int32)
    cdef int64_t[::1] place = places, member = order
    cdef int32_t[::1] count = counts
    cdef int64_t cohort
    for n in range(size):
        if not (0 <= ages[n] + instant < AGES and kinds[n] >= 0):
            raise ValueError(f"ages must be from 0 to under {<int>AGES}, and kinds at least 0")
        place[n] = cohort = <int64_t>(ages[n] + instant) * kind_count + kinds[n]
        count[cohort] += 1
    present = np.flatnonzero(counts)
    sizes = counts[present].astype(np.int64)
    counts[present] = np.cumsum(sizes) - sizes  # from here on, each cohort's next free place
    with nogil:
        for n in range(size):
            cohort = place[n]
            place[n], member[count[cohort]] = count[cohort], first + n
            count[cohort] += 1
    return places, order, sizes


def scatter(
    const double[::1] values not None, const int64_t[::1] places not None, double[::1] out not None
):
    """Do ``out[places] = values``."""
    cdef Py_ssize_t n
    if places.shape[0] != values.shape[0]:
        raise ValueError("give a place for each value")
    with nogil:
        for n in range(values.shape[0]):
            if not 0 <= places[n] < out.shape[0]:
                raise ValueError(f"places must be from 0 to {out.shape[0] - 1}")
            out[places[n]] = values[n]


def read_polynomials(
    const double[:, :] terms not None,
    const int64_t[::1] edges not None,
    const int64_t[::1] which not None,
    const double[::1] points not None,
):
    """Evaluate each member's polynomials at their point: a row for each column of `terms`.

    The polynomials numbered n have the rows of terms from ``edges[n]`` to before ``edges[n + 1]``,
    with the lowest power first. `which` has each member's number.
    """
    cdef Py_ssize_t n, column, first, row, size = which.shape[0]
    cdef double value
    if points.shape[0] != size:
        raise ValueError("give a point for each member")
    values = np.empty((terms.shape[1], size))
    cdef double[:, ::1] out = values
    with nogil:
        for n in range(size):
            if not 0 <= which[n] < edges.shape[0] - 1:
                raise ValueError(f"there are only {edges.shape[0] - 1} polynomials")
            first = edges[which[n]]
            if not 0 <= first < edges[which[n] + 1] <= terms.shape[0]:
                raise ValueError("the edges must rise within the rows of terms")
            for column in range(terms.shape[1]):
                value = 0
                for row in range(edges[which[n] + 1] - 1, first - 1, -1):
                    value = value * points[n] + terms[row, column]
                out[column, n] = value
    return values
