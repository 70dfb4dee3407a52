/* Laws whose far tails matter: convolution that keeps tiny chances, and probability weighting. */
#ifndef PC_WEIGHTING_H
#define PC_WEIGHTING_H

#include <stddef.h>

#include "target.h"

/* Products below this may be left out, which also keeps slow subnormal numbers away. */
#define PC_LEAST_MASS 1e-290

enum { PC_PRELEC, PC_TVERSKY_KAHNEMAN };

/* Add the convolution to the n + m - 1 numbers of `out`. The sums are direct: a Fourier
 * transform's noise of 1e-16 would become a Prelec weight of 0.002. */
PC_DECLARE(pc_convolve,
           (const double *first, size_t n, const double *second, size_t m, double *out),
           (first, n, second, m, out))

/* Replace each chance by its weight. `rest` is 1 - chance, summed from its own end. */
PC_DECLARE(pc_distort, (int weighting, double exponent, const double *rest, size_t n, double *chances),
           (weighting, exponent, rest, n, chances))

/* The mean of max(gap, 0)^curvature over each of n cells, where gap = side * (x - reference) and
 * x is spread evenly between two of the n + 1 `edges`. `work` has room for n + 1. */
PC_DECLARE(pc_cell_powers,
           (const double *edges, size_t n, double side, double reference, double curvature,
            double *work, double *out),
           (edges, n, side, reference, curvature, work, out))

#endif
