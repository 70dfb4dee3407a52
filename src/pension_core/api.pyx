"""The core for other compiled code. include/pension_core.h says what each function does."""

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport INFINITY, isfinite
from libc.stdint cimport SIZE_MAX, uint64_t


cdef extern from "draws.h" nogil:
    ctypedef enum pc_law:
        PC_UNIFORMS, PC_NORMALS
    int pc_target()
    void pc_draw(
        int target, pc_law law, uint64_t seed, uint64_t stream, uint64_t first_path, size_t paths,
        size_t draws, void* out, size_t stride,
    )

cdef extern from "lognormal.h" nogil:
    enum:
        PC_MAX_FACTORS
    ctypedef struct pc_factors:
        size_t count
        const uint64_t* streams
        const double* drifts
        const double* volatilities
        const double* loadings
    bint pc_loadings(size_t count, const double* correlations, double* loadings)
    void pc_lognormal_paths(
        int target, const pc_factors* factors, uint64_t seed, uint64_t first_path, size_t paths,
        size_t steps, double step_years, double* out,
    )

cdef extern from "jumps.h" nogil:
    ctypedef struct pc_jumps:
        size_t counts
        const double* means
        const double* retained
    bint pc_jumps_are_valid(pc_jumps jumps)
    void pc_jump_products(
        int target, pc_jumps jumps, uint64_t seed, uint64_t stream, uint64_t first_path,
        size_t paths, double* out,
    )
    bint pc_shortfall_series(
        double centre, double spread, pc_jumps jumps, double level, int order, double* out
    )

cdef extern from "polynomial.h" nogil:
    size_t pc_polynomial_size(size_t variables, size_t degree)
    bint pc_polynomial_fit(
        int target, size_t variables, size_t degree, size_t paths, const double* states,
        const double* targets, const double* payoffs, double* fit,
    )
    bint pc_polynomial_values(
        int target, size_t variables, size_t degree, size_t paths, const double* states,
        const double* fit, double* out,
    )

cdef extern from "pension_core.h":
    enum:
        PENSION_CORE_API_VERSION

# Chosen once, because the environment may be read only with the GIL.
cdef int TARGET = pc_target()


cdef bint is_array(const void* start, size_t rows, size_t columns) noexcept nogil:
    """Say whether there could be an array of doubles with this shape."""
    return not rows or not columns or (start != NULL and rows <= SIZE_MAX // 16 // columns)


cdef bint are_finite(const double* numbers, size_t rows, size_t columns) noexcept nogil:
    cdef size_t i
    if not is_array(numbers, rows, columns):
        return False
    for i in range(rows * columns):
        if not isfinite(numbers[i]):
            return False
    return True


cdef int uniforms(
    uint64_t seed, uint64_t stream, uint64_t first_path, size_t paths, size_t draws, double* out
) noexcept nogil:
    if not is_array(out, draws, paths):
        return BAD_ARGUMENT
    pc_draw(TARGET, PC_UNIFORMS, seed, stream, first_path, paths, draws, out, paths)
    return OK


cdef int normals(
    uint64_t seed, uint64_t stream, uint64_t first_path, size_t paths, size_t draws, double* out
) noexcept nogil:
    if not is_array(out, draws, paths):
        return BAD_ARGUMENT
    pc_draw(TARGET, PC_NORMALS, seed, stream, first_path, paths, draws, out, paths)
    return OK


cdef int lognormal_paths(
    uint64_t seed, const uint64_t* streams, uint64_t first_path, size_t paths, size_t steps,
    double step_years, size_t factors, const double* drifts, const double* volatilities,
    const double* correlations, double* out,
) noexcept nogil:
    cdef double[PC_MAX_FACTORS * PC_MAX_FACTORS] loadings
    cdef size_t factor, other
    if not (
        1 <= factors <= PC_MAX_FACTORS and streams != NULL and 0 < step_years < INFINITY
        and are_finite(drifts, 1, factors) and are_finite(volatilities, 1, factors)
        and is_array(streams, factors, steps) and is_array(out, factors * steps, paths)
        and pc_loadings(factors, correlations, loadings)
    ):
        return BAD_ARGUMENT
    for factor in range(factors):
        if volatilities[factor] < 0:
            return BAD_ARGUMENT
        for other in range(factor):
            if streams[other] == streams[factor]:
                return BAD_ARGUMENT
    cdef pc_factors model = pc_factors(factors, streams, drifts, volatilities, &loadings[0])
    pc_lognormal_paths(TARGET, &model, seed, first_path, paths, steps, step_years, out)
    return OK


cdef int jump_products(
    uint64_t seed, uint64_t stream, uint64_t first_path, size_t paths, size_t counts,
    const double* means, const double* retained, double* out,
) noexcept nogil:
    cdef pc_jumps jumps = pc_jumps(counts, means, retained)
    if not (pc_jumps_are_valid(jumps) and is_array(out, 1, paths)):
        return BAD_ARGUMENT
    pc_jump_products(TARGET, jumps, seed, stream, first_path, paths, out)
    return OK


cdef int shortfall_series(
    double centre, double spread, size_t counts, const double* means, const double* retained,
    double level, int order, double* out,
) noexcept nogil:
    cdef pc_jumps jumps = pc_jumps(counts, means, retained)
    if out != NULL and pc_shortfall_series(centre, spread, jumps, level, order, out):
        return OK
    return BAD_ARGUMENT


cdef size_t regression_size(size_t variables, size_t degree) noexcept nogil:
    return pc_polynomial_size(variables, degree)


cdef int regression_fit(
    size_t variables, size_t degree, size_t paths, const double* states, const double* targets,
    const double* payoffs, double* fit,
) noexcept nogil:
    if not (
        regression_size(variables, degree) > 0 and fit != NULL and paths > 0
        and are_finite(states, variables, paths) and are_finite(targets, 1, paths)
        and (payoffs == NULL or are_finite(payoffs, 1, paths))
    ):
        return BAD_ARGUMENT
    if pc_polynomial_fit(TARGET, variables, degree, paths, states, targets, payoffs, fit):
        return OK
    return NO_MEMORY


cdef int regression_values(
    size_t variables, size_t degree, size_t paths, const double* states, const double* fit,
    double* out,
) noexcept nogil:
    if not (
        regression_size(variables, degree) > 0 and fit != NULL
        and is_array(states, variables, paths) and is_array(out, 1, paths)
    ):
        return BAD_ARGUMENT
    if not paths or pc_polynomial_values(TARGET, variables, degree, paths, states, fit, out):
        return OK
    return NO_MEMORY


# The fields are left untyped here, so that the C compiler holds each function to the header.
cdef extern from "pension_core.h":
    ctypedef struct pension_core_api:
        pass

cdef extern from *:
    """
    #define PC_TABLE(...) ((pension_core_api){PENSION_CORE_API_VERSION, __VA_ARGS__})
    """
    pension_core_api PC_TABLE(...)

cdef pension_core_api table = PC_TABLE(
    uniforms, normals, lognormal_paths, jump_products, shortfall_series, regression_size,
    regression_fit, regression_values,
)
_table = PyCapsule_New(&table, "pension_core.api._table", NULL)
API_VERSION = PENSION_CORE_API_VERSION
