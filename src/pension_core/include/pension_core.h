/* The C interface of pensionsim's core. Its folder is pension_core.get_include().
 *
 *     const pension_core_api *core = pension_core_import();   (once, holding the GIL)
 *     core->normals(seed, stream, 0, paths, draws, out);      (on any thread, with or without it)
 *
 * There is nothing to link against. The functions keep no state, and write only to the caller's
 * buffers. Arrays are contiguous, with the path as the last index, and outputs overlap no input.
 * What a path draws depends only on the seed, the stream and the path's index, so a run can be
 * split into calls in any way.
 *
 * Later versions add functions at the end of the table, and change nothing that is here.
 */
#ifndef PENSION_CORE_H
#define PENSION_CORE_H

#include <Python.h>
#include <stddef.h>
#include <stdint.h>

#define PENSION_CORE_API_VERSION 1

/* What a function that returns int gives. Unless it is OK, no output has been written. */
enum { PENSION_CORE_OK = 0, PENSION_CORE_BAD_ARGUMENT = 1, PENSION_CORE_NO_MEMORY = 2 };

typedef struct {
    int version;

    /* out[draws][paths]: the first draws of the paths from `first_path` on. Uniforms lie strictly
     * between 0 and 1. */
    int (*uniforms)(uint64_t seed, uint64_t stream, uint64_t first_path, size_t paths, size_t draws,
                    double *out);
    int (*normals)(uint64_t seed, uint64_t stream, uint64_t first_path, size_t paths, size_t draws,
                   double *out);

    /* out[factors][steps][paths]: what 1 has grown to by the end of each step, for 1 to 32
     * geometric Brownian motions. Each has its own stream, a drift and a volatility; its mean
     * after t years is exp(drift * t). `correlations` is [factors][factors], or NULL for none. */
    int (*lognormal_paths)(uint64_t seed, const uint64_t *streams, uint64_t first_path,
                           size_t paths, size_t steps, double step_years, size_t factors,
                           const double *drifts, const double *volatilities,
                           const double *correlations, double *out);

    /* out[paths]: the product of retained[j] ** N[j] over j < counts, for independent Poisson
     * counts N[j] with means[j] from 0 to 1e6. Each share retained is above 0 and at most 1. */
    int (*jump_products)(uint64_t seed, uint64_t stream, uint64_t first_path, size_t paths,
                         size_t counts, const double *means, const double *retained, double *out);

    /* out[0] = E[(level - x) ** order; x < level] for an order of 0, 1 or 2, where x is such a
     * product times exp(centre + spread * Z) for a standard normal Z. out[1] bounds the terms
     * that are left out. Each count nests one more sum; over 1e9 terms are refused. */
    int (*shortfall_series)(double centre, double spread, size_t counts, const double *means,
                            const double *retained, double level, int order, double *out);

    /* The doubles in the fit of a polynomial of this total degree; 0 unless there are 1 to 64
     * variables and at most 500 terms. */
    size_t (*regression_size)(size_t variables, size_t degree);

    /* fit[regression_size]: the least-squares polynomial of targets[paths] in
     * states[variables][paths], all finite. Unless `payoffs` is NULL, only the paths whose payoff
     * is above 0 count. A term is dropped if it adds nothing, or has under two paths to itself. */
    int (*regression_fit)(size_t variables, size_t degree, size_t paths, const double *states,
                          const double *targets, const double *payoffs, double *fit);

    /* out[paths]: the fitted polynomial at these states, which may be those of other paths. */
    int (*regression_values)(size_t variables, size_t degree, size_t paths, const double *states,
                             const double *fit, double *out);
} pension_core_api;

/* Give the table, which lasts as long as the process; or NULL, with a Python exception set. */
static inline const pension_core_api *pension_core_import(void) {
    PyObject *module = PyImport_ImportModule("pension_core.api");
    if (!module) return NULL;
    const pension_core_api *core =
        (const pension_core_api *)PyCapsule_Import("pension_core.api._table", 0);
    Py_DECREF(module);
    if (core && core->version < PENSION_CORE_API_VERSION) {
        PyErr_Format(PyExc_ImportError, "built for version %d of pension_core's C API, but found %d",
                     PENSION_CORE_API_VERSION, core->version);
        return NULL;
    }
    return core;
}

#endif
