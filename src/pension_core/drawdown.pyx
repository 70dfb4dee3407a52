"""The best way to spend and invest an account in retirement. The method is in c/drawdown.h."""

import numpy as np


cdef extern from "drawdown.h" nogil:
    enum:
        PC_MOST_AMOUNTS
    ctypedef struct pc_drawdown_year:
        pass
    ctypedef struct pc_drawdown_point:
        pass
    ctypedef struct pc_drawdown:
        const pc_drawdown_year* years
        size_t year_count
        const double* invested
        size_t amount_count
        const double* shocks
        const double* chances
        size_t shock_count
        double risk_aversion
        double top_share
        double heir_years
        double heir_income
        int rebalances_yearly
    int pc_target()
    void pc_solve_drawdown(
        int target, const pc_drawdown* problem, pc_drawdown_point* policy, double* later_weights
    )
    void pc_read_drawdown(
        int target, const double* invested, const pc_drawdown_point* policy, size_t amount_count,
        const double* resources, size_t count, double* spending, double* share, double* later,
    )


def solve(
    const double[:, ::1] years not None,
    const double[::1] invested not None,
    const double[::1] shocks not None,
    const double[::1] chances not None,
    *,
    double risk_aversion,
    double top_share,
    double heir_years,
    double heir_income,
    bint rebalances_yearly,
):
    """Give the policy, by year and amount invested, and the weight of what follows each year.

    `years` has a row for each year: next year's other income, the chance of living to it, the
    discount for impatience, the return on cash, the fund's excess over it and its volatility.
    """
    cdef Py_ssize_t year_count = years.shape[0], amount_count = invested.shape[0]
    if year_count < 1 or years.shape[1] != 6 or years[year_count - 1, 1] != 0:
        raise ValueError("years must be rows of 6 numbers, and nobody may survive the last")
    if not 3 <= amount_count <= PC_MOST_AMOUNTS:
        raise ValueError(f"the grid needs 3 to {PC_MOST_AMOUNTS} amounts, got {amount_count}")
    if not 0 < shocks.shape[0] == chances.shape[0]:
        raise ValueError("there must be one chance for each shock")
    policy, later_weights = np.empty((year_count, amount_count, 5)), np.empty(year_count)
    cdef double[:, :, ::1] points = policy
    cdef double[::1] weights = later_weights
    cdef pc_drawdown problem = pc_drawdown(
        <const pc_drawdown_year*>&years[0, 0], year_count, &invested[0], amount_count,
        &shocks[0], &chances[0], shocks.shape[0],
        risk_aversion, top_share, heir_years, heir_income, rebalances_yearly,
    )
    cdef int target = pc_target()
    with nogil:
        pc_solve_drawdown(target, &problem, <pc_drawdown_point*>&points[0, 0, 0], &weights[0])
    return policy, later_weights


def read(
    const double[::1] invested not None,
    const double[:, ::1] policy not None,
    const double[::1] resources not None,
):
    """Give three rows from one year's policy: spending, the share and the value of what follows."""
    if not 2 <= invested.shape[0] == policy.shape[0] or policy.shape[1] != 5:
        raise ValueError("the policy must have a row of 5 numbers for each amount invested")
    choices = np.empty((3, resources.shape[0]))
    cdef double[:, ::1] rows = choices
    cdef int target = pc_target()
    if resources.shape[0]:
        with nogil:
            pc_read_drawdown(
                target, &invested[0], <const pc_drawdown_point*>&policy[0, 0], invested.shape[0],
                &resources[0], resources.shape[0], &rows[0, 0], &rows[1, 0], &rows[2, 0],
            )
    return choices
