"""One date of least-squares Monte Carlo. The regression is set out in c/regression.h."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport fabs
from libc.stdint cimport int32_t

import numpy as np


cdef extern from "regression.h" nogil:
    enum:
        BLOCK "PC_REGRESSION_BLOCK"
        PC_MAX_KNOTS
        PC_WHOLE_VECTORS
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
    ctypedef struct pc_date:
        const pc_basis* basis
        const double* states
        const double* payoffs
        double least
    int pc_target()
    bint pc_is_cubic(const pc_basis* basis)
    void pc_cubic_step(
        int target, const pc_date* later, const double* coefficients, double discount,
        const pc_date* earlier, size_t paths, double* cash, double* moments,
    )
    size_t pc_cells(const pc_basis* basis)
    size_t pc_width(const pc_basis* basis)
    size_t pc_coefficients(const pc_basis* basis)
    size_t pc_regression_work(const pc_basis* basis)
    void pc_regression_add(
        int target, const pc_basis* basis, const double** variables, const double* targets,
        const double* payoffs, double least, size_t paths, double* moments, double* work,
    )
    void pc_bring_back(
        int target, const double* discounts, bint is_shared, const double* flows, size_t paths,
        double* cash,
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
    IN_CACHE = 1024  # paths
    STRETCH = 8 * IN_CACHE

MAX_VARIABLES = VARIABLES
MAX_TERMS = 500
MAX_KNOTS = PC_MAX_KNOTS


@cython.final
@cython.internal
cdef class _Scratch:
    """Room for some numbers. It is made at every date, and costs far less than an array."""

    cdef double* numbers

    def __cinit__(self, size_t count):
        self.numbers = <double*>PyMem_Malloc(count * sizeof(double))
        if not self.numbers:
            raise MemoryError()

    def __dealloc__(self):
        PyMem_Free(self.numbers)


cdef class Regressors:
    """Polynomials in scaled variables, times a linear spline if there are `knots`.

    `recipe` has a row for each term: its variable, parent, grandparent and order. In the methods,
    `variables` holds a contiguous array for each variable, with a number for each path.
    """

    cdef pc_basis basis
    cdef int target
    cdef const int32_t[:, ::1] recipe
    cdef double centres[VARIABLES]
    cdef double scales[VARIABLES]

    def __cinit__(self, recipe, Py_ssize_t state_terms, centres, scales, Py_ssize_t knots=0):
        self.recipe = np.array(recipe, dtype=np.int32, order="C")
        cdef Py_ssize_t row, terms = self.recipe.shape[0], variables = len(centres)
        if self.recipe.shape[1] != 4 or not 1 <= state_terms <= terms <= MAX_TERMS:
            raise ValueError(f"the recipe needs 1 to {MAX_TERMS} rows of 4 numbers")
        if not 1 <= variables <= VARIABLES or not (knots == 0 or 2 <= knots <= MAX_KNOTS):
            raise ValueError(f"give 1 to {VARIABLES} variables, and 0 or 2 to {MAX_KNOTS} knots")
        if len(scales) != variables:
            raise ValueError(f"expected {variables} scales, got {len(scales)}")
        for row in range(variables):
            self.centres[row], self.scales[row] = centres[row], scales[row]
        for row in range(1, terms):
            if not (
                0 <= self.recipe[row, 0] < variables
                and 0 <= self.recipe[row, 1] < row
                and 0 <= self.recipe[row, 2] < row
            ):
                raise ValueError(f"term {row} must be made of a variable and earlier terms")
        self.basis = pc_basis(
            variables, terms, state_terms, knots,
            <const pc_term*>&self.recipe[0, 0], &self.centres[0], &self.scales[0],
        )
        self.target = pc_target()

    def __reduce__(self):
        recipe, count = np.asarray(self.recipe), self.basis.variables
        scaling = list(self.centres)[:count], list(self.scales)[:count]
        return Regressors, (recipe, self.basis.state_terms, *scaling, self.basis.knots)

    def solve(self, const double[:, :, ::1] moments not None):
        """Give the coefficients that fit the summed `moments`."""
        if (moments.shape[0], moments.shape[1], moments.shape[2]) != self.moments_shape():
            raise ValueError(f"moments must have the shape {self.moments_shape()}")
        result = np.empty(pc_coefficients(&self.basis))
        cdef double[::1] coefficients = result
        work = _Scratch(pc_regression_work(&self.basis))
        with nogil:
            pc_regression_solve(&self.basis, &moments[0, 0, 0], &coefficients[0], work.numbers)
        return result

    def values(self, const double[::1] coefficients not None, variables):
        """Give two rows: the value of going on, and the martingale increment."""
        cdef size_t block, first, paths = len(variables[0])
        cdef const double* rows[VARIABLES]
        held = self.point_at(variables, paths, rows)  # no-cython-lint
        cdef const double* fitted = start(coefficients, pc_coefficients(&self.basis))
        result = np.empty((2, paths))
        cdef double[:, ::1] out = result
        work = _Scratch(pc_regression_work(&self.basis))
        with nogil:
            for block in range((paths + BLOCK - 1) // BLOCK):
                first = block * BLOCK
                pc_regression_values(
                    self.target, &self.basis, fitted, rows, first,
                    min(<size_t>BLOCK, paths - first), &out[0, first], &out[1, first],
                    work.numbers,
                )
        return result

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


@cython.final
cdef class Regression:
    """Some regressors on the paths at one date. A path may stop where its payoff exceeds `least`.

    If it is made `in_the_money`, only those paths are fitted, and the others get no increment.
    """

    cdef Regressors regressors
    cdef const double* rows[VARIABLES]
    cdef list held
    cdef const double[::1] payoffs
    cdef double least
    cdef bint in_the_money

    def __cinit__(
        self,
        Regressors regressors not None,
        variables,
        const double[::1] payoffs not None,
        double least,
        bint in_the_money,
    ):
        self.held = regressors.point_at(variables, payoffs.shape[0], self.rows)
        self.regressors, self.payoffs = regressors, payoffs
        self.least, self.in_the_money = least, in_the_money

    cdef const double* point_from(self, size_t path, const double** rows) noexcept nogil:
        """Fill in the variables' `rows`, and give the payoffs, all from a path on."""
        cdef size_t variable
        for variable in range(self.regressors.basis.variables):
            rows[variable] = self.rows[variable] + path
        return &self.payoffs[path]

    cdef bint is_classic(self) noexcept:
        return self.in_the_money and pc_is_cubic(&self.regressors.basis)

    cdef pc_date date_from(self, size_t path) noexcept nogil:
        return pc_date(
            &self.regressors.basis, self.rows[0] + path, &self.payoffs[path], self.least
        )


def step_back(
    double[:, ::1] cash not None,
    Py_ssize_t first,
    Py_ssize_t end,
    Regression later,
    const double[::1] coefficients,
    const double[::1] discounts not None,
    const double[::1] flows,
    Regression earlier,
    bint from_the_end=False,
):
    """Take some paths' cash back from one date to the one before, while they are in cache.

    Paths stop at the `later` date by its coefficients. Their cash is then discounted, by one number
    or by one each, and `flows` are added. Give the moments of the `earlier` regression on what that
    makes. Either date may be None. A second row of `cash` stops with hindsight.

    Going `from_the_end` on every other date starts each with the paths that are still in cache.
    """
    cdef Py_ssize_t paths = cash.shape[1], size = IN_CACHE, stretch = STRETCH, count, row
    if not (0 <= first <= end <= paths and cash.shape[0] in (1, 2)):
        raise ValueError(f"cash needs one or two rows, and paths from {first} to {end}")
    cdef const double* fitted = NULL
    cdef size_t room = 1
    cdef Regression date
    for date in (later, earlier):
        if date is not None:
            start(date.payoffs, paths)
            room = max(room, pc_regression_work(&date.regressors.basis))
    if later is not None:
        if coefficients is None:
            raise ValueError("the later date needs its coefficients")
        fitted = start(coefficients, pc_coefficients(&later.regressors.basis))
    cdef bint is_shared = discounts.shape[0] == 1, is_fitted = earlier is not None
    cdef const double* factors = start(discounts, 1 if is_shared else paths)
    cdef const double* added = NULL if flows is None else start(flows, paths)
    result = np.zeros(earlier.regressors.moments_shape()) if is_fitted else None
    cdef double[:, :, ::1] sums = result
    work = _Scratch(room)
    cdef const double* rows[VARIABLES]
    cdef const double* paid
    cdef int target = pc_target()
    cdef bint is_fused = fitted and is_fitted and is_shared and not added and cash.shape[0] == 1
    is_fused = is_fused and later.is_classic() and earlier.is_classic()
    cdef pc_date deciding, adding
    if is_fitted and earlier.regressors.basis.knots:
        size = stretch = max(paths, 1)  # a spline's cells fill slowly
    cdef Py_ssize_t place, path, stop, stretches = (end - first + stretch - 1) // stretch
    with nogil:
        for place in range(stretches):
            path = first + stretch * (stretches - 1 - place if from_the_end else place)
            stop = min(path + stretch, end)
            if is_fused:
                count = (stop - path) // PC_WHOLE_VECTORS * PC_WHOLE_VECTORS
                deciding, adding = later.date_from(path), earlier.date_from(path)
                pc_cubic_step(
                    target, &deciding, fitted, factors[0], &adding, count, &cash[0, path],
                    &sums[0, 0, 0],
                )
                path += count
            while path < stop:
                count = min(size, stop - path)
                if fitted:
                    paid = later.point_from(path, rows)
                    pc_regression_decide(
                        target, &later.regressors.basis, fitted, rows, paid, later.least,
                        later.in_the_money, count, &cash[0, path],
                        &cash[1, path] if cash.shape[0] > 1 else NULL, work.numbers,
                    )
                for row in range(cash.shape[0]):
                    pc_bring_back(
                        target, factors if is_shared else factors + path, is_shared,
                        added + path if added else NULL, count, &cash[row, path],
                    )
                if is_fitted:
                    paid = earlier.point_from(path, rows)
                    pc_regression_add(
                        target, &earlier.regressors.basis, rows, &cash[0, path],
                        paid if earlier.in_the_money else NULL, earlier.least, count,
                        &sums[0, 0, 0], work.numbers,
                    )
                path += count
    return result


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
