"""Exact means and covariances of benefits, over columns of members. See c/moments.h."""

from libc.stdint cimport int64_t

import numpy as np


cdef extern from "moments.h" nogil:
    enum:
        PC_MAX_PERIODS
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
        size_t member_count
        const double* first_length
        const double* past_service
    ctypedef struct pc_moment:
        pass
    int pc_target()
    void pc_benefit_moments(
        int target, const pc_cohort* cohort, pc_moment* work, double* out, size_t stride
    )


def benefit_moments(
    *,
    const double[::1] first_length not None,
    const double[::1] past_service not None,
    const int64_t[::1] sizes not None,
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

    The first two arguments have an entry for each member, cohort by cohort, and the next two one
    for each cohort. `periods`, `piece_periods` and `joint_growth` are indexed by cohort and period.
    The last axis of a table of structs holds the fields.
    """
    cdef Py_ssize_t members = first_length.shape[0], cohort_count = period_counts.shape[0]
    cdef Py_ssize_t piece_count = pieces.shape[0], pair_count = pairs.shape[0]
    cdef Py_ssize_t longest = periods.shape[1]
    for name, given, shape in (
        ("sizes", sizes, (cohort_count,)),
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
    check_range("sizes", sizes, 1, members)
    if np.sum(sizes) != members:
        raise ValueError(f"sizes must add up to {members}, the length of first_length")
    check_range("period_counts", period_counts, 1, min(longest, <Py_ssize_t>PC_MAX_PERIODS))
    check_range("pairs", pairs, 0, piece_count - 1)

    result = np.empty((piece_count + pair_count, members))
    if not result.size:
        return result
    cdef double[:, ::1] out = result
    cdef double[::1] work = np.empty(out.shape[0] * sizeof(pc_moment) // 8)
    cdef pc_cohort cohort
    cohort.piece_count, cohort.pair_count, cohort.extra_year = piece_count, pair_count, extra_year
    cohort.pieces = <const pc_piece*>&pieces[0, 0]
    cohort.pairs = <const pc_pair*>&pairs[0, 0] if pair_count else NULL
    cohort.joint_deposits = &joint_deposits[0] if pair_count else NULL
    cdef Py_ssize_t first = 0, number
    cdef int target = pc_target()
    with nogil:
        for number in range(cohort_count):
            cohort.period_count, cohort.member_count = period_counts[number], sizes[number]
            cohort.periods = <const pc_period*>&periods[number, 0, 0]
            cohort.piece_periods = <const pc_piece_period*>&piece_periods[number, 0, 0, 0]
            cohort.joint_growth = &joint_growth[number, 0, 0] if pair_count else NULL
            cohort.first_length, cohort.past_service = &first_length[first], &past_service[first]
            pc_benefit_moments(target, &cohort, <pc_moment*>&work[0], &out[0, first], members)
            first += sizes[number]
    return result


cdef int check_range(str name, indices, Py_ssize_t low, Py_ssize_t high) except -1:
    indices = np.asarray(indices)
    if indices.size and not low <= indices.min() <= indices.max() <= high:
        raise ValueError(f"{name} must be from {low} to {high}")
    return 0
