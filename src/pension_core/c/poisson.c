#include <math.h>

#include "draws.h"

/* This does without lgamma, which writes to a global variable and cancels at large counts. */
double pc_poisson_chance(double count, double mean) {
    if (count < 100) {
        double chance = exp(-mean);
        for (double k = 1; k <= count; k++) chance *= mean / k;
        return chance;
    }
    const double square = count * count;
    const double stirling = (1.0 / 12 - (1.0 / 360 - 1 / (1260 * square)) / square) / count;
    return exp(count * log1p((mean - count) / count) + (count - mean) - stirling) /
           sqrt(6.283185307179586 * count);
}

void pc_poisson_counts(const double *uniforms, size_t n, double mean, double *out) {
    /* Counts more than ten deviations below a large mean are rarer than any uniform. */
    const double least = mean > 400 ? floor(mean - 10 * sqrt(mean)) : 0;
    const double least_chance = pc_poisson_chance(least, mean);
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
