"""Exact means and covariances of benefits, over columns of members. See c/moments.h."""

from libc.stdint cimport int64_t

import numpy as np


cdef extern from "moments.h" nogil:
    enum:
        PC_MEMBERS
    ctypedef struct pc_period:
        pass
    ctypedef struct pc_piece_period:
        pass
    ctypedef struct pc_piece:
        pass
    ctypedef struct pc_pair:
        pass
    ctypedef struct pc_cohort:
        size_t period_count, piece_count, pair_count
        const pc_piece* pieces
        const pc_pair* pairs
        const double* joint_deposits
        const pc_period* periods
        const pc_piece_period* piece_periods
        const double* joint_growth
        int extra_year
    ctypedef struct pc_moment:
        double total[PC_MEMBERS]
    int pc_target()
    void pc_benefit_moments(
        int target, const pc_cohort* cohort, size_t members, const double* first_length,
        const double* past_service, pc_moment* moments,
    )


def benefit_moments(
    *,
    const int64_t[::1] cohorts not None,
    const double[::1] first_length not None,
    const double[::1] past_service not None,
    const int64_t[::1] period_counts not None,
    const double[:, :, ::1] periods not None,
    const double[:, ::1] pieces not None,
    const double[:, :, :, ::1] piece_periods not None,
    const int64_t[:, ::1] pairs not None,
    const double[::1] joint_deposits not None,
    const double[:, :, ::1] joint_growth not None,
    bint extra_year,
):
    """Give a row for each piece's mean, then one for each pair's covariance; a column a member.

    The first three arguments have an entry for each member. `periods`, `piece_periods` and
    `joint_growth` are indexed by cohort and period, and their last axis, like that of `pieces`,
    holds the fields of the struct of that name.
    """
    cdef Py_ssize_t members = cohorts.shape[0], cohort_count = period_counts.shape[0]
    cdef Py_ssize_t piece_count = pieces.shape[0], pair_count = pairs.shape[0]
    cdef Py_ssize_t longest = periods.shape[1]
    for name, given, shape in (
        ("first_length", first_length, (members,)),
        ("past_service", past_service, (members,)),
        ("periods", periods, (cohort_count, longest, sizeof(pc_period) // 8)),
        ("pieces", pieces, (piece_count, sizeof(pc_piece) // 8)),
        (
            "piece_periods", piece_periods,
            (cohort_count, longest, piece_count, sizeof(pc_piece_period) // 8),
        ),
        ("pairs", pairs, (pair_count, 2)),
        ("joint_deposits", joint_deposits, (pair_count,)),
        ("joint_growth", joint_growth, (cohort_count, longest, pair_count)),
    ):
        if given.shape != shape:
            raise ValueError(f"{name} must have shape {shape}, got {given.shape}")
    check_range("cohorts", cohorts, 0, cohort_count - 1)
    check_range("period_counts", period_counts, 1, longest)
    check_range("pairs", pairs, 0, piece_count - 1)

    result = np.empty((piece_count + pair_count, members))
    if not result.size:
        return result
    cdef double[:, ::1] out = result
    cdef int64_t[::1] ends = np.zeros(cohort_count + 1, dtype=np.int64)
    cdef int64_t[::1] order = np.empty(members, dtype=np.int64)
    cdef double[::1] work = np.empty(out.shape[0] * sizeof(pc_moment) // 8 + 8)
    cdef pc_moment* moments = <pc_moment*>(<char*>&work[0] + -<size_t>&work[0] % 64)
    cdef pc_cohort cohort
    cohort.piece_count, cohort.pair_count, cohort.extra_year = piece_count, pair_count, extra_year
    cohort.pieces = <const pc_piece*>&pieces[0, 0]
    cohort.pairs = <const pc_pair*>&pairs[0, 0] if pair_count else NULL
    cohort.joint_deposits = &joint_deposits[0] if pair_count else NULL
    cdef double lengths[PC_MEMBERS]
    cdef double services[PC_MEMBERS]
    cdef Py_ssize_t first = 0, count, number, row, n
    cdef int target = pc_target()
    with nogil:
        sort_by_cohort(cohorts, ends, order)
        while first < members:
            number = cohorts[order[first]]
            count = min(ends[number] - first, <Py_ssize_t>PC_MEMBERS)
            cohort.period_count = period_counts[number]
            cohort.periods = <const pc_period*>&periods[number, 0, 0]
            cohort.piece_periods = <const pc_piece_period*>&piece_periods[number, 0, 0, 0]
            cohort.joint_growth = &joint_growth[number, 0, 0] if pair_count else NULL
            for n in range(count):
                lengths[n] = first_length[order[first + n]]
                services[n] = past_service[order[first + n]]
            pc_benefit_moments(target, &cohort, count, lengths, services, moments)
            for row in range(out.shape[0]):
                for n in range(count):
                    out[row, order[first + n]] = moments[row].total[n]
            first += count
    return result


cdef int check_range(str name, indices, Py_ssize_t low, Py_ssize_t high) except -1:
    indices = np.asarray(indices)
    if indices.size and not low <= indices.min() <= indices.max() <= high:
        raise ValueError(f"{name} must be from {low} to {high}")
    return 0


cdef void sort_by_cohort(
    const int64_t[::1] cohorts, int64_t[::1] ends, int64_t[::1] order
) noexcept nogil:
    """List the members cohort by cohort, and set `ends`, given as zeros, to where each stops."""
    cdef Py_ssize_t n
    for n in range(cohorts.shape[0]):
        ends[cohorts[n] + 1] += 1
    for n in range(1, ends.shape[0]):
        ends[n] += ends[n - 1]
    for n in range(cohorts.shape[0]):
        order[ends[cohorts[n]]] = n
        ends[cohorts[n]] += 1
