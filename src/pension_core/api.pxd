# The Cython interface of pensionsim's core: `from pension_core cimport api`.
# include/pension_core.h says what each function does. Later versions only add to this file.

from libc.stdint cimport uint64_t


cdef enum:
    OK = 0
    BAD_ARGUMENT = 1
    NO_MEMORY = 2

cdef int uniforms(
    uint64_t seed, uint64_t stream, uint64_t first_path, size_t paths, size_t draws, double* out
) noexcept nogil

cdef int normals(
    uint64_t seed, uint64_t stream, uint64_t first_path, size_t paths, size_t draws, double* out
) noexcept nogil

cdef int lognormal_paths(
    uint64_t seed, const uint64_t* streams, uint64_t first_path, size_t paths, size_t steps,
    double step_years, size_t factors, const double* drifts, const double* volatilities,
    const double* correlations, double* out,
) noexcept nogil

cdef int jump_products(
    uint64_t seed, uint64_t stream, uint64_t first_path, size_t paths, size_t counts,
    const double* means, const double* retained, double* out,
) noexcept nogil

cdef int shortfall_series(
    double centre, double spread, size_t counts, const double* means, const double* retained,
    double level, int order, double* out,
) noexcept nogil

cdef size_t regression_size(size_t variables, size_t degree) noexcept nogil

cdef int regression_fit(
    size_t variables, size_t degree, size_t paths, const double* states, const double* targets,
    const double* payoffs, double* fit,
) noexcept nogil

cdef int regression_values(
    size_t variables, size_t degree, size_t paths, const double* states, const double* fit,
    double* out,
) noexcept nogil
