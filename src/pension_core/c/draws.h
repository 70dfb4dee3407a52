/* Random numbers for many paths at once.
 *
 * Each path of each stream (risk factor) has its own xoshiro256++ generator, whose state is the
 * Philox4x64-10 block for counter (path, 0, 0, 0) and key (seed, stream). The state of n paths
 * is 4 * n words, word by word: state[word * n + lane].
 */
#ifndef PC_DRAWS_H
#define PC_DRAWS_H

#include <stddef.h>
#include <stdint.h>

#include "target.h"

void pc_philox(const uint64_t counter[4], const uint64_t key[2], uint64_t out[4]);
void pc_seed_paths(uint64_t *state, size_t n, uint64_t seed, uint64_t stream, uint64_t first_path);

/* The Poisson count whose distribution function first reaches u; it rises with u and the mean. */
double pc_poisson_quantile(double u, double mean);

/* One draw for each of n paths. Uniforms are strictly inside (0, 1). */
PC_DECLARE(void, pc_bits, (uint64_t *state, size_t n, uint64_t *out));
PC_DECLARE(void, pc_uniforms, (uint64_t *state, size_t n, double *out));
PC_DECLARE(void, pc_poissons, (uint64_t *state, size_t n, double mean, double *out));
/* Two independent standard normals for each of n paths. */
PC_DECLARE(void, pc_normal_pairs, (uint64_t *state, size_t n, double *first, double *second));

#endif
