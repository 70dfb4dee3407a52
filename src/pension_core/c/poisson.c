#include <math.h>

#include "draws.h"

void pc_poisson_counts(const double *uniforms, size_t n, double mean, double *out) {
    /* Counts more than ten deviations below a large mean are rarer than any uniform. */
    const double least = mean > 400 ? floor(mean - 10 * sqrt(mean)) : 0;
    double least_chance = exp(-mean);
    if (least > 0) {
        const double stirling = (1.0 / 12 - 1 / (360 * least * least)) / least;
        least_chance = exp(least * log(mean / least) + least - mean - stirling) /
                       sqrt(6.283185307179586 * least);
    }
    for (size_t lane = 0; lane < n; lane++) {
        double count = least, chance = least_chance, below = least_chance;
        while (below < uniforms[lane] && (count < mean || chance > 1e-17)) {
            count += 1;
            chance *= mean / count;
            below += chance;
        }
        out[lane] = count;
    }
}
