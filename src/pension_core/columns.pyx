"""Sorting columns of members into cohorts, and adding them up by cell, in linear time."""

from libc.stdint cimport int32_t, int64_t

import numpy as np

cdef enum:
    AGES = 131  # whole ages, up to the oldest that a member may be

ctypedef void (*adder)(
    const double*, const double*, const double*, Py_ssize_t, double*
) noexcept nogil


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


def add_to_cells(
    const double[:, ::1] rows not None,
    const int64_t[:, ::1] entries not None,
    const double[::1] first_weights not None,
    const double[::1] second_weights not None,
    double[:, ::1] sums not None,
):
    """Add rows of amounts into `sums`, which has a row for each cell and a column for each weight.

    An entry is the row of its amounts, the row of their cells or -1, and an offset to those cells.
    With two further columns, each weighted amount is split into quarters and a rest. Sums of either
    involve no rounding below 2**51, so the order of the amounts changes no bit.
    """
    cdef Py_ssize_t entry, first, end, lanes = rows.shape[1]
    cdef const double* cells
    cdef double cell
    if first_weights.shape[0] != lanes or second_weights.shape[0] != lanes:
        raise ValueError("give both weights for each column of rows")
    if entries.shape[1] != 3 or sums.shape[1] not in (2, 4):
        raise ValueError("entries must have 3 columns, and sums 2 or 4")
    cdef adder add = add_run if sums.shape[1] == 2 else add_run_exactly
    with nogil:
        for entry in range(entries.shape[0] if lanes else 0):
            if not (
                0 <= entries[entry, 0] < rows.shape[0] and -1 <= entries[entry, 1] < rows.shape[0]
            ):
                raise ValueError(f"an entry's rows must be below {rows.shape[0]}")
            cells = &rows[entries[entry, 1], 0] if entries[entry, 1] >= 0 else NULL
            first = 0
            while first < lanes:  # a run of lanes in one cell is added up in registers
                end = first + 1 if cells else lanes
                while end < lanes and cells[end] == cells[first]:
                    end += 1
                cell = entries[entry, 2] + (cells[first] if cells else 0)
                if not 0 <= cell < sums.shape[0]:
                    raise ValueError(f"cells must be from 0 to under {sums.shape[0]}")
                add(
                    &rows[entries[entry, 0], first], &first_weights[first], &second_weights[first],
                    end - first, &sums[<Py_ssize_t>cell, 0],
                )
                first = end


cdef void add_run(
    const double* amounts, const double* first, const double* second, Py_ssize_t size, double* sums
) noexcept nogil:
    cdef double[4] one = [0, 0, 0, 0]
    cdef double[4] other = [0, 0, 0, 0]
    cdef Py_ssize_t block, lane
    for block in range(size // 4):
        for lane in range(4):
            one[lane] += amounts[4 * block + lane] * first[4 * block + lane]
            other[lane] += amounts[4 * block + lane] * second[4 * block + lane]
    for lane in range(size - size % 4, size):
        one[0] += amounts[lane] * first[lane]
        other[0] += amounts[lane] * second[lane]
    sums[0] += (one[0] + one[1]) + (one[2] + one[3])
    sums[1] += (other[0] + other[1]) + (other[2] + other[3])


cdef void add_run_exactly(
    const double* amounts, const double* first, const double* second, Py_ssize_t size, double* sums
) noexcept nogil:
    # Adding one of these and taking it away rounds to a multiple of 2**-2, or of 2**-36.
    cdef double coarse = 1.5 * 2.0**50, fine = 1.5 * 2.0**16, amount, quarters
    cdef double[2] wholes = [0, 0]
    cdef double[2] rests = [0, 0]
    cdef double[2] weights
    cdef Py_ssize_t lane, side
    for lane in range(size):
        weights[0], weights[1] = first[lane], second[lane]
        for side in range(2):
            amount = amounts[lane] * weights[side]
            quarters = (amount + coarse) - coarse
            wholes[side] += quarters
            rests[side] += ((amount - quarters) + fine) - fine
    for side in range(2):
        sums[side] += wholes[side]
        sums[2 + side] += rests[side]
