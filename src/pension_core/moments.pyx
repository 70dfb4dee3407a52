"""Exact means and covariances of benefits, over columns of members. See c/moments.h."""

from libc.stdint cimport int64_t

import numpy as np


cdef extern from "moments.h" nogil:
    enum:
        PC_MAX_PERIODS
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
        size_t period_count, piece_count, pair_count, growth_count
        const pc_piece* pieces
        const pc_pair* pairs
        const double* joint_deposits
        const pc_period* periods
        const pc_piece_period* piece_periods
        const double* joint_growth
        int extra_year
        double first_end
        size_t number, first_member, member_count
    ctypedef struct pc_factor:
        size_t amount, is_by_member, is_by_cohort
        const double* values
    ctypedef struct pc_product:
        pass
    ctypedef struct pc_census:
        size_t amount_count, factor_count, product_count, sum_count
        const double* age
        const double* past_service
        const pc_factor* factors
        const pc_product* products
    ctypedef struct pc_moment:
        pass
    int pc_target()
    void pc_benefit_moments(
        int target, const pc_cohort* cohort, const pc_census* census, pc_moment* work,
        double* amounts, double* out, size_t stride,
    )


def benefit_moments(
    *,
    const double[::1] age not None,
    const double[::1] past_service not None,
    const int64_t[::1] sizes not None,
    const int64_t[::1] period_counts not None,
    const double[::1] first_ends not None,
    const double[:, :, ::1] periods not None,
    const double[:, ::1] pieces not None,
    const double[:, :, :, ::1] piece_periods not None,
    const int64_t[:, ::1] pairs not None,
    const double[::1] joint_deposits not None,
    const double[:, :, ::1] joint_growth not None,
    bint extra_year,
    list amounts not None,
    const int64_t[:, ::1] products not None,
    Py_ssize_t sum_count,
    Py_ssize_t at_once,
):
    """Yield sums of `products` of moments and `amounts`: a row a sum, and a column a member.

    Each array holds as many whole cohorts as make up `at_once` members.

    The first two arguments have an entry for each member, cohort by cohort, and the next three
    one for each cohort. `periods`, `piece_periods` and `joint_growth` are by cohort and period.
    The last axis of a table of structs holds the fields. An amount is a tuple of factors: numbers,
    arrays of shape (members,), and arrays of shape (cohorts, 1).
    """
    cdef Py_ssize_t members = age.shape[0], cohort_count = period_counts.shape[0]
    cdef Py_ssize_t piece_count = pieces.shape[0], pair_count = pairs.shape[0]
    cdef Py_ssize_t longest = periods.shape[1], growth_count = joint_growth.shape[2]
    for name, given, shape in (
        ("sizes", sizes, (cohort_count,)),
        ("first_ends", first_ends, (cohort_count,)),
        ("past_service", past_service, (members,)),
        ("periods", periods, (cohort_count, longest, sizeof(pc_period) // 8)),
        ("pieces", pieces, (piece_count, sizeof(pc_piece) // 8)),
        (
            "piece_periods", piece_periods,
            (cohort_count, longest, piece_count, sizeof(pc_piece_period) // 8),
        ),
        ("pairs", pairs, (pair_count, sizeof(pc_pair) // 8)),
        ("joint_deposits", joint_deposits, (pair_count,)),
        ("joint_growth", joint_growth, (cohort_count, longest, growth_count)),
        ("products", products, (products.shape[0], sizeof(pc_product) // 8)),
    ):
        if given.shape != shape:
            raise ValueError(f"{name} must have shape {shape}, got {given.shape}")
    # The caller runs between slices, so what indexes memory is copied before it is checked.
    sizes, period_counts = np.array(sizes), np.array(period_counts)
    pairs, products = np.array(pairs), np.array(products)
    check_range("sizes", sizes, 1, members)
    if np.sum(sizes) != members:
        raise ValueError(f"sizes must add up to {members}, the length of age")
    check_range("period_counts", period_counts, 1, min(longest, <Py_ssize_t>PC_MAX_PERIODS))
    check_range("pairs", pairs[:, :2], 0, piece_count - 1)
    check_range("pairs' growth", pairs[:, 2], 0, growth_count - 1)
    check_range("products' sums", products[:, 0], 0, sum_count - 1)
    if np.any(np.diff(products[:, 0]) < 0):
        raise ValueError("products must be in order of sum")
    check_range("products' moments", products[:, 1], -1, piece_count + pair_count - 1)
    check_range("products' amounts", products[:, 2:], 0, len(amounts) - 1)
    if not (members and sum_count > 0):
        return

    cdef size_t moment_count = piece_count + pair_count
    cdef unsigned char[::1] room = np.empty(
        moment_count * sizeof(pc_moment) + len(amounts) * PC_MEMBERS * 8 + 64, np.uint8
    )
    cdef pc_moment* work = <pc_moment*>(&room[0] + -<size_t>&room[0] % 64)
    cdef list factors = [
        (index, np.asarray(factor, float, order="C"))
        for index, amount in enumerate(amounts)
        for factor in amount
    ]
    cdef unsigned char[::1] pointers = point_at(factors, members, cohort_count)
    cdef pc_census census = pc_census(
        len(amounts), len(factors), products.shape[0], sum_count,
        &age[0], &past_service[0], <const pc_factor*>&pointers[0], NULL,
    )
    if products.shape[0]:
        census.products = <const pc_product*>&products[0, 0]
    cdef pc_cohort cohort
    cohort.piece_count, cohort.pair_count = piece_count, pair_count
    cohort.growth_count, cohort.extra_year, cohort.first_member = growth_count, extra_year, 0
    cohort.pieces = <const pc_piece*>&pieces[0, 0] if piece_count else NULL
    cohort.pairs = <const pc_pair*>&pairs[0, 0] if pair_count else NULL
    cohort.joint_deposits = &joint_deposits[0] if pair_count else NULL
    cdef Py_ssize_t number, first, last = 0, size, done
    cdef int target = pc_target()
    cdef double[:, ::1] sums
    while last < cohort_count:
        first, size = last, 0
        while last < cohort_count and size < max(at_once, 1):
            size, last = size + sizes[last], last + 1
        sums = result = np.empty((sum_count, size))
        with nogil:
            done = 0
            for number in range(first, last):
                cohort.number, cohort.member_count = number, sizes[number]
                cohort.period_count, cohort.first_end = period_counts[number], first_ends[number]
                cohort.periods = <const pc_period*>&periods[number, 0, 0]
                if piece_count:
                    cohort.piece_periods = <const pc_piece_period*>&piece_periods[number, 0, 0, 0]
                cohort.joint_growth = &joint_growth[number, 0, 0] if pair_count else NULL
                pc_benefit_moments(
                    target, &cohort, &census, work, <double*>(work + moment_count),
                    &sums[0, done], size,
                )
                cohort.first_member += sizes[number]
                done += sizes[number]
        yield result


cdef unsigned char[::1] point_at(list factors, Py_ssize_t members, Py_ssize_t cohorts):
    """Lay out a pc_factor for each factor. They are valid for as long as the list is held."""
    cdef unsigned char[::1] memory = bytearray(len(factors) * sizeof(pc_factor) + 1)
    cdef const double[::1] values
    cdef Py_ssize_t index
    for index, (amount, factor) in enumerate(factors):
        if factor.shape not in ((), (members,), (cohorts, 1)):
            raise ValueError(f"amounts cannot have a factor of shape {factor.shape}")
        values = factor.ravel()
        (<pc_factor*>&memory[0])[index] = pc_factor(
            amount, factor.ndim == 1, factor.ndim == 2, &values[0]
        )
    return memory


cdef int check_range(str name, indices, Py_ssize_t low, Py_ssize_t high) except -1:
    indices = np.asarray(indices)
    if indices.size and not low <= indices.min() <= indices.max() <= high:
        raise ValueError(f"{name} must be from {low} to {high}")
    return 0
