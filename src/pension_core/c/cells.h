/* Adding up columns of members by cell. No result depends on the target. */
#ifndef PC_CELLS_H
#define PC_CELLS_H

#include <stddef.h>
#include <stdint.h>

#include "target.h"

/* Write where each run of equal `cells` ends, and how many runs there are. */
PC_DECLARE(pc_find_runs, (const double *cells, size_t size, size_t *ends, size_t *count),
           (cells, size, ends, count))

/* Add the amounts times each of two weights to sums[0] and sums[1]. If `is_exact`, those get the
 * whole quarters of each product, and sums[2] and sums[3] the rest, to the nearest 2^-36. */
PC_DECLARE(pc_add_run,
           (const double *amounts, const double *first, const double *second, size_t size,
            int is_exact, double *sums),
           (amounts, first, second, size, is_exact, sums))

/* Split each weighted amount into whole multiples of four falling `quanta`, which are powers of 2,
 * and add those to the four `limbs` of its cell. NaN counts as 0. */
enum { PC_LIMBS = 4 };
PC_DECLARE(pc_add_limbs,
           (const double *amounts, const double *weights, const int64_t *cells, size_t size,
            const double *quanta, double *limbs),
           (amounts, weights, cells, size, quanta, limbs))

#endif
