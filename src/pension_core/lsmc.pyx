"""One date of least-squares Monte Carlo. The regression is set out in c/regression.h."""

from libc.math cimport fabs
from libc.stdint cimport int32_t

import numpy as np


cdef extern from "regression.h" nogil:
    enum:
        BLOCK "PC_REGRESSION_BLOCK"
        PC_MAX_KNOTS
    ctypedef struct pc_term:
        pass
    ctypedef struct pc_basis:
        size_t variables
        size_t terms
        size_t state_terms
        size_t knots
        const pc_term* recipe
        const double* centres
        const double* scales
    int pc_target()
    size_t pc_cells(const pc_basis* basis)
    size_t pc_width(const pc_basis* basis)
    size_t pc_coefficients(const pc_basis* basis)
    size_t pc_regression_work(const pc_basis* basis)
    void pc_regression_add(
        int target, const pc_basis* basis, const double** variables, const double* targets,
        const double* payoffs, double least, size_t paths, double* moments, double* work,
    )
    size_t pc_regression_solve(
        const pc_basis* basis, const double* moments, double* coefficients, double* work
    )
    void pc_regression_values(
        int target, const pc_basis* basis, const double* coefficients, const double** variables,
        size_t first, size_t n, double* going_on, double* increments, double* work,
    )
    void pc_regression_decide(
        int target, const pc_basis* basis, const double* coefficients, const double** variables,
        const double* payoffs, double least, int in_the_money, size_t paths, double* cash,
        double* hindsight, double* work,
    )

cdef enum:
    VARIABLES = 64
    SAMPLE = 128

MAX_VARIABLES = VARIABLES
MAX_TERMS = 500
MAX_KNOTS = PC_MAX_KNOTS


cdef class Regressors:
    """Polynomials in scaled variables, times a linear spline if there are `knots`.

    `recipe` has a row for each term: its variable, parent, grandparent and order. In the methods,
    `variables` holds a contiguous array for each variable, with a number for each path.
    """

    cdef pc_basis basis
    cdef int target
    cdef const int32_t[:, ::1] recipe
    cdef const double[:, ::1] scaling

    def __cinit__(self, recipe, Py_ssize_t state_terms, centres, scales, Py_ssize_t knots=0):
        self.recipe = np.array(recipe, dtype=np.int32, order="C")
        self.scaling = np.array([centres, scales], dtype=float)
        cdef Py_ssize_t row, terms = self.recipe.shape[0], variables = self.scaling.shape[1]
        if self.recipe.shape[1] != 4 or not 1 <= state_terms <= terms <= MAX_TERMS:
            raise ValueError(f"the recipe needs 1 to {MAX_TERMS} rows of 4 numbers")
        if not 1 <= variables <= VARIABLES or not (knots == 0 or 2 <= knots <= MAX_KNOTS):
            raise ValueError(f"give 1 to {VARIABLES} variables, and 0 or 2 to {MAX_KNOTS} knots")
        for row in range(1, terms):
            if not (
                0 <= self.recipe[row, 0] < variables
                and 0 <= self.recipe[row, 1] < row
                and 0 <= self.recipe[row, 2] < row
            ):
                raise ValueError(f"term {row} must be made of a variable and earlier terms")
        self.basis = pc_basis(
            variables, terms, state_terms, knots,
            <const pc_term*>&self.recipe[0, 0], &self.scaling[0, 0], &self.scaling[1, 0],
        )
        self.target = pc_target()

    def __reduce__(self):
        recipe, scaling = np.asarray(self.recipe), np.asarray(self.scaling)
        return Regressors, (recipe, self.basis.state_terms, *scaling, self.basis.knots)

    def moments(self, variables, const double[::1] targets not None, payoffs=None, double least=0):
        """Sum products over the paths, or over those whose payoff exceeds `least`."""
        cdef size_t paths = targets.shape[0]
        cdef const double* rows[VARIABLES]
        held = self.point_at(variables, paths, rows)  # no-cython-lint
        cdef const double[::1] chosen_by = payoffs
        cdef const double* first_payoff = NULL if payoffs is None else start(chosen_by, paths)
        cdef const double* first_target = start(targets, paths)
        result = np.zeros(self.moments_shape())
        cdef double[:, :, ::1] sums = result
        cdef double[::1] work = np.empty(pc_regression_work(&self.basis))
        with nogil:
            pc_regression_add(
                self.target, &self.basis, rows, first_target, first_payoff, least, paths,
                &sums[0, 0, 0], &work[0],
            )
        return result

    def solve(self, moments):
        """Give the coefficients that fit the summed `moments`."""
        if np.shape(moments) != self.moments_shape():
            raise ValueError(f"moments must have the shape {self.moments_shape()}")
        cdef const double[:, :, ::1] sums = moments
        result = np.empty(pc_coefficients(&self.basis))
        cdef double[::1] coefficients = result
        cdef double[::1] work = np.empty(pc_regression_work(&self.basis))
        with nogil:
            pc_regression_solve(&self.basis, &sums[0, 0, 0], &coefficients[0], &work[0])
        return result

    def values(self, const double[::1] coefficients not None, variables):
        """Give two rows: the value of going on, and the martingale increment."""
        cdef size_t block, first, paths = len(variables[0])
        cdef const double* rows[VARIABLES]
        held = self.point_at(variables, paths, rows)  # no-cython-lint
        cdef const double* fitted = start(coefficients, pc_coefficients(&self.basis))
        result = np.empty((2, paths))
        cdef double[:, ::1] out = result
        cdef double[::1] work = np.empty(pc_regression_work(&self.basis))
        with nogil:
            for block in range((paths + BLOCK - 1) // BLOCK):
                first = block * BLOCK
                pc_regression_values(
                    self.target, &self.basis, fitted, rows, first,
                    min(<size_t>BLOCK, paths - first), &out[0, first], &out[1, first], &work[0],
                )
        return result

    def decide(
        self,
        const double[::1] coefficients not None,
        variables,
        const double[::1] payoffs not None,
        double least,
        double[::1] cash not None,
        double[::1] hindsight=None,
        bint in_the_money=False,
    ):
        """Take `cash` and `hindsight` back over the date, in place.

        A fit made `in_the_money` gives no increment where the payoff is at most `least`.
        """
        cdef size_t paths = cash.shape[0]
        cdef const double* rows[VARIABLES]
        held = self.point_at(variables, paths, rows)  # no-cython-lint
        cdef const double* fitted = start(coefficients, pc_coefficients(&self.basis))
        cdef const double* paid = start(payoffs, paths)
        cdef double* best = NULL if hindsight is None else <double*>start(hindsight, paths)
        cdef double[::1] work = np.empty(pc_regression_work(&self.basis))
        cdef double* received = <double*>start(cash, paths)
        with nogil:
            pc_regression_decide(
                self.target, &self.basis, fitted, rows, paid, least, in_the_money, paths,
                received, best, &work[0],
            )

    cdef tuple moments_shape(self):
        return pc_cells(&self.basis), pc_width(&self.basis) + 1, pc_width(&self.basis) + 1

    cdef list point_at(self, variables, size_t paths, const double** rows):
        """Fill in `rows`, which stay valid for as long as the returned list is held."""
        cdef const double[::1] row
        cdef list held = [memoryview(each) for each in variables]
        if <size_t>len(held) != self.basis.variables:
            raise ValueError(f"expected {self.basis.variables} variables, got {len(held)}")
        for index, row in enumerate(held):
            rows[index] = start(row, paths)
        return held


def extent(const double[::1] values not None, const double[::1] payoffs=None, double least=0):
    """Give the mean and the mean deviation of a sample of the paths, or of those in the money."""
    cdef Py_ssize_t part, path = 0, count = 0, paths = values.shape[0]
    cdef const double* paid = NULL if payoffs is None else start(payoffs, paths)
    cdef double[SAMPLE] sample
    cdef double mean = 0, deviation = 0
    for part in range(SAMPLE):
        path = max(path, part * paths // SAMPLE)
        while path < paths and paid and not paid[path] > least:
            path += 1
        if path < paths:
            sample[count] = values[path]
            mean += values[path]
            count, path = count + 1, path + 1
    mean /= max(count, 1)
    for part in range(count):
        deviation += fabs(sample[part] - mean) / count
    return mean, deviation


cdef const double* start(const double[::1] numbers, size_t count) except? NULL:
    if <size_t>numbers.shape[0] != count:
        raise ValueError(f"expected {count} numbers, got {numbers.shape[0]}")
    return &numbers[0] if count else NULL
