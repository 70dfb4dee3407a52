"""Adding up columns of members by cell."""

from libc.stdint cimport int64_t

import numpy as np


cdef extern from "cells.h" nogil:
    enum:
        PC_LIMBS
    int pc_target()
    void pc_find_runs(int target, const double* cells, size_t size, size_t* ends, size_t* count)
    void pc_add_run(
        int target, const double* amounts, const double* first, const double* second, size_t size,
        bint is_exact, double* sums,
    )
    void pc_add_limbs(
        int target, const double* amounts, const double* weights, const int64_t* cells,
        size_t size, const double* quanta, double* limbs,
    )


def add_to_cells(
    const double[:, ::1] rows not None,
    const int64_t[:, ::1] entries not None,
    const double[::1] first_weights not None,
    const double[::1] second_weights not None,
    double[:, ::1] sums not None,
):
    """Add rows of amounts into `sums`, which has a row for each cell and a column for each weight.

    An entry is the row of its amounts, the row of their cells or -1, and an offset to those cells.
    It is quickest if lanes in one cell are together, and so are entries with one row of cells.

    With two further columns, each weighted amount is split into quarters and a rest. Sums of either
    involve no rounding below 2**51, so the order of the amounts changes no bit.
    """
    cdef Py_ssize_t entry, lanes = rows.shape[1]
    cdef int64_t row, cell_row, known_row = -2
    cdef size_t run, first, run_count = 0
    cdef double cell
    if first_weights.shape[0] != lanes or second_weights.shape[0] != lanes:
        raise ValueError("give both weights for each column of rows")
    if entries.shape[1] != 3 or sums.shape[1] not in (2, 4):
        raise ValueError("entries must have 3 columns, and sums 2 or 4")
    cdef size_t[::1] ends = np.empty(lanes + 1, np.uintp)
    cdef int target = pc_target()
    with nogil:
        for entry in range(entries.shape[0] if lanes else 0):
            row, cell_row = entries[entry, 0], entries[entry, 1]
            if not (0 <= row < rows.shape[0] and -1 <= cell_row < rows.shape[0]):
                raise ValueError(f"an entry's rows must be below {rows.shape[0]}")
            if cell_row < 0:
                ends[0], run_count = lanes, 1
            elif cell_row != known_row:
                pc_find_runs(target, &rows[cell_row, 0], lanes, &ends[0], &run_count)
            known_row, first = cell_row, 0
            for run in range(run_count):
                cell = entries[entry, 2] + (rows[cell_row, first] if cell_row >= 0 else 0)
                if not 0 <= cell < sums.shape[0]:
                    raise ValueError(f"cells must be from 0 to under {sums.shape[0]}")
                pc_add_run(
                    target, &rows[row, first], &first_weights[first], &second_weights[first],
                    ends[run] - first, sums.shape[1] == 4, &sums[<Py_ssize_t>cell, 0],
                )
                first = ends[run]


def sum_in_limbs(
    columns,
    const double[::1] weights not None,
    const int64_t[::1] cells not None,
    Py_ssize_t cell_count,
    const double[::1] quanta not None,
):
    """Add up weighted columns exactly, with NaN as 0: by column, cell and quantum.

    Each amount is split into whole multiples of four falling `quanta`, which are powers of 2.
    """
    cdef Py_ssize_t size = cells.shape[0]
    cdef const double[::1] amounts
    cdef double[:, ::1] limbs
    cdef int target = pc_target()
    if not size or weights.shape[0] != size or quanta.shape[0] != PC_LIMBS:
        raise ValueError(f"give some cells, a weight for each, and {<int>PC_LIMBS} quanta")
    if np.min(cells) < 0 or np.max(cells) >= cell_count:
        raise ValueError(f"cells must be from 0 to under {cell_count}")
    sums = np.zeros((len(columns), cell_count, PC_LIMBS))
    for column, limbs in zip(columns, sums):
        amounts = np.ascontiguousarray(column, float)
        if amounts.shape[0] != size:
            raise ValueError("each column must have an amount for each cell")
        with nogil:
            pc_add_limbs(
                target, &amounts[0], &weights[0], &cells[0], size, &quanta[0], &limbs[0, 0]
            )
    return sums
