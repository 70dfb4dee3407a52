"""Retirement at a barrier, on a grid. The equation is in c/barrier_grid.h."""

cimport cython

import numpy as np


cdef extern from "barrier_grid.h" nogil:
    enum:
        PC_BARRIER_WORK
    ctypedef struct pc_barrier_grid:
        const double* nodes
        size_t node_count
        const double* times
        const double* log_pay
        const double* rates
        size_t time_count
        double multiple, averaging_rate, variance
    int pc_best_barrier(const pc_barrier_grid* grid, double* barrier, double* work)
    void pc_barrier_price(
        const pc_barrier_grid* grid, const double* barrier, double wage_share,
        const double* ratios, double* values, double* slopes, double* work,
    )
    void pc_barrier_survival(
        const pc_barrier_grid* grid, const double* barrier, double ratio, double* chances,
        double* work,
    )

cdef enum:
    MAX_CELLS = 20_000_000  # so that no solve keeps Ctrl-C waiting


cdef double[::1] checked_row(name, given, size=None):
    """Copy a row of finite numbers; one number stands for a row of `size`."""
    row = np.array(given if size is None else np.broadcast_to(given, size), dtype=float)
    if row.ndim != 1 or not np.isfinite(row).all():
        raise ValueError(f"{name} must be one row of finite numbers")
    return row


@cython.final
cdef class BarrierGrid:
    """The equation on one grid. It is immutable, so threads may share it.

    `nodes` are shares of the barrier, rising from 0 to 1. `log_pay` is the log of expected pay and
    `rates` the rate of discount, at each of the rising `times`.
    """

    cdef pc_barrier_grid grid
    cdef double[::1] nodes, times, log_pay, rates

    def __cinit__(
        self, nodes, times, log_pay, rates, *, double multiple, double averaging_rate,
        double volatility,
    ):
        self.nodes, self.times = checked_row("nodes", nodes), checked_row("times", times)
        cdef size_t node_count = self.nodes.shape[0], time_count = self.times.shape[0]
        if node_count < 4 or time_count < 2 or node_count > MAX_CELLS // time_count:
            raise ValueError(f"the grid needs 4 nodes, 2 times and at most {MAX_CELLS:,} cells")
        if self.nodes[0] != 0 or self.nodes[node_count - 1] != 1:
            raise ValueError("nodes must run from 0 to 1")
        if np.diff(self.nodes).min() <= 0 or np.diff(self.times).min() <= 0:
            raise ValueError("nodes and times must rise")
        self.log_pay = checked_row("log_pay", log_pay, time_count)
        self.rates = checked_row("rates", rates, time_count)
        self.grid = pc_barrier_grid(
            &self.nodes[0], node_count, &self.times[0], &self.log_pay[0], &self.rates[0],
            time_count, multiple, averaging_rate, volatility * volatility,
        )

    cdef double[::1] levels(self, barrier):
        cdef double[::1] row = checked_row("barrier", barrier, self.grid.time_count)
        if np.min(row) <= 0:
            raise ValueError("barrier must be above 0")
        return row

    cdef double[::1] work_space(self):
        return np.empty(PC_BARRIER_WORK * self.grid.node_count)

    def best_barrier(self, myopic):
        """Give the barrier at each time that makes wages plus pension worth most.

        It is never below the `myopic` one. Raises `ArithmeticError` if the search fails.
        """
        cdef double[::1] barrier = self.levels(myopic), work = self.work_space()
        cdef bint found
        with nogil:
            found = pc_best_barrier(&self.grid, &barrier[0], &work[0])
        if not found:
            raise ArithmeticError("the search for the barrier did not converge")
        return np.asarray(barrier)

    def price(self, barrier, ratios, double wage_share=0):
        """Give rows of w and of its slope, at each time's ratio of average pay to pay."""
        cdef double[::1] levels = self.levels(barrier), work = self.work_space()
        cdef double[::1] places = checked_row("ratios", ratios, self.grid.time_count)
        cdef double[:, ::1] out = np.empty((2, self.grid.time_count))
        with nogil:
            pc_barrier_price(
                &self.grid, &levels[0], wage_share, &places[0], &out[0, 0], &out[1, 0], &work[0]
            )
        return np.asarray(out)

    def survival(self, barrier, double ratio):
        """Give the chance that the ratio has not met the barrier by each time."""
        cdef double[::1] levels = self.levels(barrier), work = self.work_space()
        cdef double[::1] chances = np.empty(self.grid.time_count)
        with nogil:
            pc_barrier_survival(&self.grid, &levels[0], ratio, &chances[0], &work[0])
        return np.asarray(chances)
