"""The value of saving along a glide path, and the best path. The method is in c/glide_path.h."""

import numpy as np


cdef extern from "glide_path.h" nogil:
    enum:
        PC_MOST_BALANCES
        PC_MOST_OUTCOMES
    ctypedef struct pc_saving_year:
        pass
    ctypedef struct pc_saving:
        const pc_saving_year* years
        size_t year_count
        size_t level_count
        size_t balance_count
        const double* shocks
        const double* chances
        size_t shock_count
        const double* pay_shocks
        const double* pay_chances
        size_t pay_shock_count
        const double* blends
        double risk_aversion
        double top_share
    ctypedef enum pc_saving_choice:
        PC_KEEP_SHARES
        PC_IMPROVE_BY_AGE
        PC_BEST_BY_BALANCE
    int pc_target()
    void pc_value_saving(
        int target, const pc_saving* problem, pc_saving_choice choice, const double* influence,
        double* shares, double* values,
    )
    void pc_trace_saving(
        int target, const pc_saving* problem, const double* shares, const double* values,
        double* influence,
    )


cdef class SavingGrid:
    """Shares and values by year, level of pay and balance. Today is the first of each.

    `years` has a row for each year and one for retirement, with the fields of `pc_saving_year`.
    `shocks` and `pay_shocks` have a row of values and a row of chances. `final` holds the values at
    retirement. Each method gives today's value.
    """

    cdef pc_saving problem
    cdef object inputs  # keeps alive what `problem` points to
    cdef readonly object shares, values
    cdef double[:, :, ::1] share_view, value_view, influence

    def __init__(
        self,
        const double[:, ::1] years not None,
        const double[:, ::1] shocks not None,
        const double[:, ::1] pay_shocks not None,
        const double[:, :, :, ::1] blends not None,
        const double[:, ::1] final not None,
        *,
        double risk_aversion,
        double top_share,
    ):
        cdef Py_ssize_t count = years.shape[0] - 1
        cdef Py_ssize_t levels = final.shape[0], balances = final.shape[1]
        if count < 1 or years.shape[1] != 11:
            raise ValueError("years must be two or more rows of 11 numbers")
        if levels < 1 or not 4 <= balances <= PC_MOST_BALANCES:
            raise ValueError(f"the grid needs 4 to {PC_MOST_BALANCES} balances, got {balances}")
        if shocks.shape[0] != 2 or pay_shocks.shape[0] != 2:
            raise ValueError("shocks must be a row of values and a row of chances")
        if not 0 < shocks.shape[1] * pay_shocks.shape[1] <= PC_MOST_OUTCOMES:
            raise ValueError(f"a year must have 1 to {PC_MOST_OUTCOMES} outcomes")
        if np.shape(blends) != (count, levels, pay_shocks.shape[1], levels):
            raise ValueError("blends must be by year, level, shock to pay and next level")
        self.inputs = years, shocks, pay_shocks, blends
        self.problem = pc_saving(
            <const pc_saving_year*>&years[0, 0], count, levels, balances,
            &shocks[0, 0], &shocks[1, 0], shocks.shape[1],
            &pay_shocks[0, 0], &pay_shocks[1, 0], pay_shocks.shape[1],
            &blends[0, 0, 0, 0], risk_aversion, top_share,
        )
        self.share_view = self.shares = np.zeros((count, levels, balances))
        self.value_view = self.values = np.zeros((count + 1, levels, balances))
        self.values[count] = final
        self.influence = np.zeros((count + 1, levels, balances))
        self.influence[0, 0, 0] = 1

    cdef double sweep(self, pc_saving_choice choice):
        cdef int target = pc_target()
        cdef double* shares = &self.share_view[0, 0, 0]
        cdef double* values = &self.value_view[0, 0, 0]
        cdef double* influence = &self.influence[0, 0, 0]
        with nogil:
            if choice == PC_IMPROVE_BY_AGE:
                pc_trace_saving(target, &self.problem, shares, values, influence)
            pc_value_saving(target, &self.problem, choice, influence, shares, values)
        return values[0]

    def follow(self):
        """Value the shares as they are."""
        return self.sweep(PC_KEEP_SHARES)

    def improve_by_age(self):
        """Improve each year's one share in turn. The shares must have been valued."""
        return self.sweep(PC_IMPROVE_BY_AGE)

    def optimise_by_balance(self):
        """Find the best share for each year, level and balance."""
        return self.sweep(PC_BEST_BY_BALANCE)
