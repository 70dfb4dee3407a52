/* Correlated geometric Brownian motions, with the whole of each path kept. */
#ifndef PC_LOGNORMAL_H
#define PC_LOGNORMAL_H

#include "draws.h"

enum { PC_MAX_FACTORS = 32 };

typedef struct {
    size_t count;
    const uint64_t *streams;
    const double *drifts, *volatilities;
    const double *loadings; /* [count][count], from pc_loadings */
} pc_factors;

/* Fill in the lower triangle of the Cholesky factor, and say whether there is one. Correlations
 * may be perfect, or NULL for none. */
int pc_loadings(size_t count, const double *correlations, double *loadings);

/* out[factor][step][path] is what 1 has grown to by the end of the step. */
PC_DECLARE(pc_lognormal_paths,
           (const pc_factors *factors, uint64_t seed, uint64_t first_path, size_t paths,
            size_t steps, double step_years, double *out),
           (factors, seed, first_path, paths, steps, step_years, out))

#endif
