# cython: boundscheck=False
"""From Cython: the right to cash in a fund at a floor, by least-squares Monte Carlo."""

from libc.math cimport exp
from libc.stdint cimport uint64_t
from pension_core cimport api

import numpy as np

import pension_core

cdef enum:
    DEGREE = 3


def value(
    double fund, double floor, double rate, double volatility, double years, size_t dates,
    size_t paths, uint64_t seed=0,
):
    """Give the value of the option and its standard error."""
    if dates < 1 or paths < 2:
        raise ValueError("needs a date and two paths")
    cdef uint64_t stream = pension_core.stream_of("fund equity")
    cdef double[:, ::1] growth = np.empty((dates, paths))
    cdef double[::1] cash = np.zeros(paths), payoffs = np.empty(paths), going_on = np.empty(paths)
    cdef double[::1] fit = np.empty(api.regression_size(1, DEGREE))
    cdef double discount = exp(-rate * years / dates)
    cdef const double* states
    cdef size_t back, path
    with nogil:
        check(
            api.lognormal_paths(
                seed, &stream, 0, paths, dates, years / dates, 1, &rate, &volatility, NULL,
                &growth[0, 0],
            )
        )
        for back in range(dates):
            states = &growth[dates - 1 - back, 0]
            for path in range(paths):
                payoffs[path] = floor - fund * states[path]
            check(api.regression_fit(1, DEGREE, paths, states, &cash[0], &payoffs[0], &fit[0]))
            check(api.regression_values(1, DEGREE, paths, states, &fit[0], &going_on[0]))
            for path in range(paths):
                if payoffs[path] > max(going_on[path], 0):
                    cash[path] = payoffs[path]
                cash[path] *= discount
    return np.mean(cash), np.std(cash, ddof=1) / np.sqrt(paths)


cdef int check(int status) except -1 nogil:
    if status == api.NO_MEMORY:
        raise MemoryError()
    if status != api.OK:
        raise ValueError("pension_core refused an argument")
    return 0
