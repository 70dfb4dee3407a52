"""A diffusion in one factor, on a grid: optimal stopping backwards, and probability forwards.

Steps are the two-stage, L-stable, diagonally implicit Runge-Kutta scheme, which is of second order
and damps the kink that each date leaves. Where drift outweighs diffusion, differences are upwind.
"""

from libc.math cimport fabs, fmax
from libc.stdint cimport int64_t

import numpy as np


cdef extern from "grid.h" nogil:
    ctypedef struct pc_stencil:
        double lower
        double centre
        double upper
    pc_stencil pc_central(double down, double up, double diffusion, double drift)
    void pc_factor(pc_stencil* rows, size_t n)
    void pc_solve(const pc_stencil* factored, size_t n, double* values)

cdef double STAGE = 1 - 0.5**0.5
cdef double MAX_CELLS = 1e9  # nodes times steps, in one call


cdef class Diffusion:
    """The operator ``diffusion * f'' + drift * f'``, with values straight beyond the ends.

    With `forward` it is transposed, and moves the probability held at each node.
    An instance keeps its last factorisation, so each thread needs its own.
    """

    cdef Py_ssize_t size
    cdef double[:, ::1] operator, factored
    cdef double[::1] stage
    cdef double factored_for

    def __cinit__(
        self,
        const double[::1] nodes not None,
        const double[::1] diffusion not None,
        const double[::1] drift not None,
        bint forward=False,
    ):
        cdef Py_ssize_t i, n = nodes.shape[0]
        if n < 3 or diffusion.shape[0] != n or drift.shape[0] != n:
            raise ValueError("give 3 nodes or more, with a diffusion and a drift for each")
        if not np.all(np.diff(nodes) > 0):
            raise ValueError("the nodes must increase")
        operator = np.zeros((n, 3))
        self.size, self.operator, self.factored_for = n, operator, -1
        self.factored, self.stage = np.empty((n, 3)), np.empty(n)
        cdef pc_stencil* rows = <pc_stencil*>&self.operator[0, 0]
        cdef double down, up, upwind
        for i in range(1, n - 1):
            down, up = nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i]
            upwind = fmax(drift[i] * up, -drift[i] * down) / 2
            rows[i] = pc_central(down, up, fmax(diffusion[i], upwind), drift[i])
        up = fmax(drift[0], 0) / (nodes[1] - nodes[0])
        down = fmax(-drift[n - 1], 0) / (nodes[n - 1] - nodes[n - 2])
        rows[0], rows[n - 1] = pc_stencil(0, -up, up), pc_stencil(down, -down, 0)
        for i in range(n - 1 if forward else 0):
            rows[i].upper, rows[i + 1].lower = rows[i + 1].lower, rows[i].upper

    def advance(self, double[::1] values not None, double years, Py_ssize_t steps):
        """Move `values` over `years`, in place."""
        if values.shape[0] != self.size:
            raise ValueError(f"give {self.size} values")
        self.check_steps(steps, steps)
        with nogil:
            self.move(&values[0], years, steps)

    def stop(
        self,
        double[::1] values not None,
        const double[::1] years not None,
        const int64_t[::1] steps not None,
        const double[::1] discounts not None,
        const double[:, ::1] weights not None,
        const double[:, ::1] shapes not None,
    ):
        """Take `values` back over periods, from the last to the first, in place.

        At the end of each period the holder may swap the value for a payoff: that period's row of
        `weights` times `shapes`, which has a column for each node.
        """
        cdef Py_ssize_t period, i, k, periods = years.shape[0]
        if not steps.shape[0] == discounts.shape[0] == weights.shape[0] == periods:
            raise ValueError("give steps, a discount and weights for each period")
        if not values.shape[0] == shapes.shape[1] == self.size:
            raise ValueError(f"values and shapes need a number for each of {self.size} nodes")
        if weights.shape[1] != shapes.shape[0]:
            raise ValueError("weights need a column for each shape")
        self.check_steps(np.min(steps, initial=1), np.sum(steps, dtype=float))
        cdef double payoff
        cdef bint worthless
        with nogil:
            for period in range(periods - 1, -1, -1):
                worthless = True
                for i in range(self.size):
                    payoff = 0
                    for k in range(shapes.shape[0]):
                        payoff += weights[period, k] * shapes[k, i]
                    values[i] = discounts[period] * (payoff if payoff > values[i] else values[i])
                    worthless &= values[i] == 0
                if not worthless:
                    self.move(&values[0], years[period], steps[period])

    cdef check_steps(self, double fewest, double total):
        if fewest < 1 or total * self.size > MAX_CELLS:
            raise ValueError(f"give from 1 to {MAX_CELLS // self.size:.0f} steps")

    cdef void move(self, double* values, double years, Py_ssize_t steps) noexcept nogil:
        cdef pc_stencil* factored = <pc_stencil*>&self.factored[0, 0]
        cdef const pc_stencil* rows = <pc_stencil*>&self.operator[0, 0]
        cdef double* stage = &self.stage[0]
        cdef double length = STAGE * years / steps, onward = (1 - STAGE) / STAGE
        cdef Py_ssize_t i, n = self.size
        if not fabs(length - self.factored_for) <= 1e-9 * length:
            for i in range(n):
                factored[i] = pc_stencil(
                    -length * rows[i].lower, 1 - length * rows[i].centre, -length * rows[i].upper
                )
            pc_factor(factored, n)
            self.factored_for = length
        for _ in range(steps):
            for i in range(n):
                stage[i] = values[i]
            pc_solve(factored, n, stage)
            for i in range(n):
                values[i] += onward * (stage[i] - values[i])
            pc_solve(factored, n, values)
