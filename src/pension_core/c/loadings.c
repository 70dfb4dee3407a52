#include <math.h>

#include "lognormal.h"

#define ROUNDING 1e-9

int pc_loadings(size_t count, const double *correlations, double *loadings) {
    for (size_t i = 0; i < count; i++) {
        double *row = loadings + i * count;
        for (size_t j = 0; j <= i; j++) {
            const double *earlier = loadings + j * count;
            double rest = i == j;
            if (correlations) {
                const double mirrored = i == j ? 1 : correlations[j * count + i];
                rest = correlations[i * count + j];
                if (!(fabs(rest - mirrored) <= ROUNDING)) return 0;
            }
            for (size_t k = 0; k < j; k++) rest -= row[k] * earlier[k];
            if (i == j) {
                if (!(rest >= -ROUNDING)) return 0;
                row[j] = rest > 1e-14 ? sqrt(rest) : 0;
            } else {
                if (earlier[j] == 0 && fabs(rest) > ROUNDING) return 0;
                row[j] = earlier[j] > 0 ? rest / earlier[j] : 0;
            }
        }
    }
    return 1;
}
