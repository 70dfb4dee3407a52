"""A pension fund along paths of returns. The terms are explained in c/funding.h."""

import numpy as np


cdef extern from "funding.h" nogil:
    enum:
        PC_FUND_LANES, PC_YEARLY_FIGURES, PC_PATH_FIGURES
    ctypedef struct pc_fund_year:
        pass
    ctypedef struct pc_fund_rules:
        double assets, interest, pay_time, pension_time, corridor_low, corridor_high
        double old_balance, first_payment, payment_growth, cut_below
        double member_share, member_limit, shared_from
        size_t smoothing_years, layer_years, lag_years, rise_years
    ctypedef struct pc_fund:
        pc_fund_rules rules
        size_t years
        const pc_fund_year* year
        const double* past_gains
        size_t tiers
        const double* kept
        const double* payments
        const double* values
    ctypedef struct pc_fund_figures:
        double* yearly[PC_YEARLY_FIGURES]
        double* whole
        size_t stride
    int pc_target()
    size_t pc_fund_room(const pc_fund* fund)
    void pc_project_fund(
        int target, const pc_fund* fund, const double* growth, size_t first, size_t end,
        double* work, const pc_fund_figures* out,
    )

LANES = PC_FUND_LANES


def project_fund(
    rules,
    const double[:, ::1] by_year not None,
    const double[::1] past_gains not None,
    const double[::1] kept not None,
    const double[:, :, :, ::1] cohorts not None,
    const double[:, ::1] growth not None,
    yearly,
    double[:, ::1] whole not None,
    Py_ssize_t first,
    Py_ssize_t end,
):
    """Project paths `first` to `end`, into their columns of `yearly` and `whole`.

    `rules` has the fields of pc_fund_rules by name, and each row of `by_year` is a pc_fund_year.
    `cohorts` holds the payments and then the values. `yearly` has a matrix or None for each figure.
    """
    cdef pc_fund fund
    cdef pc_fund_figures out
    cdef double[:, ::1] figure
    cdef Py_ssize_t rows = by_year.shape[0], paths = growth.shape[1], place
    fund.rules = rules
    is_whole = by_year.shape[1] * sizeof(double) == sizeof(pc_fund_year)
    if not is_whole or not 2 <= rows <= growth.shape[0] + 1:
        raise ValueError("needs two years or more in full, and the growth between them")
    if fund.rules.smoothing_years != <size_t>past_gains.shape[0] + 1:
        raise ValueError("needs a past gain for each year of smoothing but one")
    if fund.rules.layer_years > 1000:
        raise ValueError("a layer may last 1,000 years at most")
    if np.shape(cohorts) != (2, kept.shape[0], rows, rows):
        raise ValueError("needs payments and values for each tier, year and year of starting")
    if np.isnan(np.asarray(by_year)[: fund.rules.lag_years, 10]).any():
        raise ValueError("needs a stated contribution for each year of the lag")
    if np.shape(whole) != (PC_PATH_FIGURES, paths) or len(yearly) != PC_YEARLY_FIGURES:
        raise ValueError("needs a place for each figure")
    if not 0 <= first < end <= paths:
        raise ValueError(f"needs some of the {paths} paths, got {first} to {end}")
    yearly = tuple(yearly)
    for place in range(PC_YEARLY_FIGURES):
        figure, out.yearly[place] = yearly[place], NULL
        if figure is not None:
            if np.shape(figure) != (rows, paths):
                raise ValueError("a figure needs a row for each year and a column for each path")
            out.yearly[place] = &figure[0, 0]
    out.whole, out.stride = &whole[0, 0], paths
    fund.years, fund.year = rows - 1, <const pc_fund_year*>&by_year[0, 0]
    fund.past_gains = &past_gains[0] if past_gains.shape[0] else NULL
    fund.tiers = kept.shape[0]
    if fund.tiers:
        fund.kept, fund.payments, fund.values = &kept[0], &cohorts[0, 0, 0, 0], &cohorts[1, 0, 0, 0]
    cdef double[::1] work = np.empty(pc_fund_room(&fund) + 8)
    cdef size_t aligned = (-(<size_t>&work[0]) & 63) // sizeof(double)
    cdef int target = pc_target()
    with nogil:
        pc_project_fund(target, &fund, &growth[0, 0], first, end, &work[aligned], &out)
