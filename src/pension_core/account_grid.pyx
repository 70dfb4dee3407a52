"""Complex moments of an account, on a grid. The equation is in c/account_grid.h."""

import numpy as np


cdef extern from "account_grid.h" nogil:
    enum:
        PC_POWERS
    ctypedef struct pc_powers:
        pass
    ctypedef struct pc_account_step:
        pass
    ctypedef struct pc_account_grid:
        const double* nodes
        size_t node_count
        const pc_account_step* steps
        size_t step_count
    int pc_target()
    void pc_solve_account(
        int target, const pc_account_grid* grid, const pc_powers* powers, size_t groups,
        pc_powers* values, pc_powers* work, double* variance,
    )


def log_moments(
    const double[::1] nodes not None, const double[:, ::1] steps not None, powers, payoff
):
    """Give ``log E[n ** power * payoff(w)]`` at the end, starting from the middle node.

    `steps` has a row for each time step: the share unpaid, the variances of the fund and of pay,
    and their covariance. `payoff` has a row for each power and a column for each node.
    """
    cdef Py_ssize_t node_count = nodes.shape[0]
    powers = np.asarray(powers, dtype=complex)
    if node_count < 3 or steps.shape[0] < 1 or steps.shape[1] != 4:
        raise ValueError("the grid needs 3 nodes or more, and steps of 4 numbers")
    if powers.ndim != 1 or not powers.size:
        raise ValueError(f"powers must be one row of numbers, got shape {powers.shape}")
    payoff = np.broadcast_to(payoff, (powers.size, node_count))

    # The last group is filled up with repeats.
    cdef size_t groups = (powers.size + PC_POWERS - 1) // PC_POWERS
    lanes = np.minimum(np.arange(groups * PC_POWERS), powers.size - 1).reshape(groups, PC_POWERS)
    cdef double[:, :, ::1] grouped = np.stack([powers[lanes].real, powers[lanes].imag], axis=1)
    by_node = payoff[lanes].transpose(0, 2, 1)
    solution = np.ascontiguousarray(np.stack([by_node.real, by_node.imag], axis=2), dtype=float)
    cdef double[:, :, :, ::1] values = solution
    cdef double[::1] work = np.empty(3 * node_count * 2 * PC_POWERS)
    cdef pc_account_grid grid = pc_account_grid(
        &nodes[0], node_count, <const pc_account_step*>&steps[0, 0], steps.shape[0]
    )
    cdef double variance
    cdef int target = pc_target()
    with nogil:
        pc_solve_account(
            target, &grid, <const pc_powers*>&grouped[0, 0, 0], groups,
            <pc_powers*>&values[0, 0, 0, 0], <pc_powers*>&work[0], &variance,
        )
    middle = solution[:, node_count // 2]
    with np.errstate(all="ignore"):
        logs = np.log((middle[:, 0] + 1j * middle[:, 1]).ravel()[: powers.size])
    return logs + 0.5 * variance * powers * (powers - 1)
