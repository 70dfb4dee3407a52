/* Random numbers for many paths at once.
 *
 * Each path of each stream (risk factor) has its own SFC64 generator. Its three words start as
 * the Philox4x64-10 block for counter (path, 0, 0, 0) and key (seed, stream), and its counter
 * starts at 1. Every uniform or normal is a function of exactly one 64-bit draw.
 *
 * The state of n paths is PC_STATE_WORDS(n) words: state[word * n + lane], then the counter.
 */
#ifndef PC_DRAWS_H
#define PC_DRAWS_H

#include <stddef.h>
#include <stdint.h>

#include "philox.h"
#include "target.h"

#define PC_STATE_WORDS(n) (3 * (n) + 8)

void pc_seed_paths(uint64_t *state, size_t n, uint64_t seed, uint64_t stream, uint64_t first_path);

/* The same as pc_seed_paths, but faster for many paths. */
PC_DECLARE(pc_seed_lanes,
           (uint64_t *state, size_t n, uint64_t seed, uint64_t stream, uint64_t first_path),
           (state, n, seed, stream, first_path))

/* One draw for each of n paths. Uniforms are strictly inside (0, 1). */
PC_DECLARE(pc_bits, (uint64_t *state, size_t n, uint64_t *out), (state, n, out))
PC_DECLARE(pc_uniforms, (uint64_t *state, size_t n, double *out), (state, n, out))

/* Two successive draws for each of n paths; pairs halve the traffic to the state. The normal law
 * is cut at PC_NORMAL_BOUND, which leaves out a probability of 8e-18. */
#define PC_NORMAL_BOUND 8.6
PC_DECLARE(pc_uniform_pairs, (uint64_t *state, size_t n, double *first, double *second),
           (state, n, first, second))
PC_DECLARE(pc_normal_pairs, (uint64_t *state, size_t n, double *first, double *second),
           (state, n, first, second))

/* The first draws of a stream: 8 bytes for each path, in rows that are `stride` such apart. It
 * takes PC_LANES paths at a time. */
enum { PC_LANES = 256 };
typedef enum { PC_BITS, PC_UNIFORMS, PC_NORMALS } pc_law;
PC_DECLARE(pc_draw,
           (pc_law law, uint64_t seed, uint64_t stream, uint64_t first_path, size_t paths,
            size_t draws, void *out, size_t stride),
           (law, seed, stream, first_path, paths, draws, out, stride))

/* The chance of a whole Poisson count. */
double pc_poisson_chance(double count, double mean);

/* Turn n uniforms into Poisson counts by inversion, so that a count rises with the mean. */
#define PC_MAX_POISSON_MEAN 1e6
void pc_poisson_counts(const double *uniforms, size_t n, double mean, double *out);

#endif
