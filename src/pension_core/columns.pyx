"""Sorting columns of members into cohorts, and reading off what each cohort shares."""

cimport cython
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

import numpy as np

cdef enum:
    AGES = 131  # whole ages, up to the oldest that a member may be
    MOST_KEYS = 64  # columns
    FIRST_SLOT_BITS = 10


cdef inline uint64_t bits_of(double number) noexcept nogil:
    """Give equal numbers the same bits, and so too all that are NaN."""
    cdef uint64_t bits
    number += 0.0  # which takes the sign off 0
    memcpy(&bits, &number, 8)
    return bits if number == number else <uint64_t>-1


cdef inline int32_t* slot_of(
    const double** keys, Py_ssize_t width, Py_ssize_t row, const int64_t* firsts, int32_t* slots,
    int slot_bits,
) noexcept nogil:
    """Find a row's place in a hash table of numbers from 1, or the empty place where it belongs."""
    cdef uint64_t place = 0, differs
    cdef Py_ssize_t key
    for key in range(width):
        place ^= bits_of(keys[key][row])
        place = (place ^ (place >> 32)) * 0x9E3779B97F4A7C15ULL
    place >>= 64 - slot_bits
    while slots[place]:
        differs = 0
        for key in range(width):
            differs |= bits_of(keys[key][row]) ^ bits_of(keys[key][firsts[slots[place] - 1]])
        if not differs:
            break
        place = (place + 1) & ((1ULL << slot_bits) - 1)
    return slots + place


def distinct_rows(columns):
    """Number the distinct rows of some columns of numbers from 0, in order of appearance.

    Give each row's number, and the first row that has each number. Unlike ``pandas.factorize``, it
    takes several columns in one pass, and leaves other threads free throughout.
    """
    cdef list held = [np.ascontiguousarray(each, float) for each in columns]
    if not held:
        raise ValueError("give a column or more")
    cdef Py_ssize_t row, known, count = 0, width = len(held), size = len(held[0])
    cdef const double* keys[MOST_KEYS]
    cdef const double[::1] column
    if size >= 2**29 or any([each.shape != (size,) for each in held]):
        raise ValueError("give columns of one length, under 2**29")
    if width > MOST_KEYS:
        return distinct_rows([distinct_rows(held[:MOST_KEYS])[0], *held[MOST_KEYS:]])
    numbers, examples = np.empty(size, np.int64), np.empty(size, np.int64)
    if not size:
        return numbers, examples
    for row, column in enumerate(held):
        keys[row] = &column[0]
    cdef int slot_bits = FIRST_SLOT_BITS, most_bits = max(slot_bits, (2 * size).bit_length())
    cdef int64_t[::1] number = numbers, firsts = examples
    cdef int32_t[::1] slots = np.empty(1 << most_bits, np.int32)
    cdef int32_t* slot
    with nogil:
        memset(&slots[0], 0, sizeof(int32_t) << slot_bits)
        for row in range(size):
            slot = slot_of(keys, width, row, &firsts[0], &slots[0], slot_bits)
            if not slot[0]:
                firsts[count] = row
                count += 1
                slot[0] = count
            number[row] = slot[0] - 1
            if 8 * count > 1 << slot_bits and slot_bits < most_bits:
                slot_bits = min(slot_bits + 2, most_bits)
                memset(&slots[0], 0, sizeof(int32_t) << slot_bits)
                for known in range(count):
                    slot = slot_of(keys, width, firsts[known], &firsts[0], &slots[0], slot_bits)
                    slot[0] = known + 1
    return numbers, examples[:count].copy()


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
    with nogil:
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


cdef inline double survivors(const double* alive, const double* rates, double age) noexcept nogil:
    cdef Py_ssize_t birthday = <Py_ssize_t>age
    return alive[birthday] - (age - birthday) * (alive[birthday] * rates[birthday])


@cython.cdivision(True)
def share_surviving(
    const double[:, ::1] alive not None,
    const double[:, ::1] rates not None,
    const int64_t[::1] rows not None,
    const double[:] ages not None,
    const double[:, :] years not None,
):
    """Give each life's chance of living each of its `years`, with deaths even between birthdays.

    A life reads one of the `rows` of the numbers `alive` at each whole age, and of the `rates`.
    """
    cdef Py_ssize_t life, span, lives = rows.shape[0]
    cdef double now, then, last = alive.shape[1] - 1
    cdef const double* living
    cdef const double* dying
    if rates.shape[0] != alive.shape[0] or rates.shape[1] != alive.shape[1]:
        raise ValueError("give a rate for each number alive")
    if ages.shape[0] != lives or years.shape[0] != lives:
        raise ValueError("give an age and a row of years for each life")
    chances = np.empty((lives, years.shape[1]))
    cdef double[:, ::1] out = chances
    with nogil:
        for life in range(lives):
            if not (0 <= rows[life] < alive.shape[0] and -1 < ages[life] <= last):
                raise ValueError("each life's row and age must be within the table")
            living, dying = &alive[rows[life], 0], &rates[rows[life], 0]
            now = survivors(living, dying, ages[life])
            for span in range(years.shape[1]):
                then = ages[life] + years[life, span]
                if then > -1:
                    out[life, span] = survivors(living, dying, min(then, last)) / now
                else:
                    out[life, span] = NAN
    return chances
