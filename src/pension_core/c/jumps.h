/* An amount that is cut by a share at each of a Poisson number of jumps.
 *
 * What is left is the product of retained[j] ** N[j], for independent counts N[j] with means[j].
 */
#ifndef PC_JUMPS_H
#define PC_JUMPS_H

#include "draws.h"

typedef struct {
    size_t counts;
    const double *means, *retained;
} pc_jumps;

/* Say whether each mean is from 0 to PC_MAX_POISSON_MEAN, and each share in (0, 1]. */
int pc_jumps_are_valid(pc_jumps jumps);

/* Draw what is left on each path. Each count whose mean is not 0 takes one uniform. */
void pc_jump_products(int target, pc_jumps jumps, uint64_t seed, uint64_t stream,
                      uint64_t first_path, size_t paths, double *out);

/* Estimate from above how many terms pc_shortfall_series adds up. */
double pc_series_terms(const double *means, size_t counts);

/* Give E[(level - x) ** order; x < level] and a bound on the terms that are left out, for x what
 * is left of exp(centre + spread * Z). Returns 0 for a bad argument or too many terms. */
int pc_shortfall_series(double centre, double spread, pc_jumps jumps, double level, int order,
                        double out[2]);

#endif
