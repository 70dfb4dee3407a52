#include "lognormal.h"

#include "vmath.h"

static void add_shock(double *restrict logs, double load, const double *restrict normals, size_t n) {
    for (size_t i = 0; i < n; i++) logs[i] = pc_fma(load, normals[i], logs[i]);
}

static void grow(double *restrict levels, const double *restrict logs, double *restrict out,
                 size_t n) {
    for (size_t i = 0; i < n; i++) out[i] = levels[i] *= pc_exp(logs[i]);
}

/* Replace a factor's normals by its levels. It reads the normals of the factors before it. */
static void follow_factor(const pc_factors *factors, size_t factor, size_t lanes, size_t paths,
                          size_t steps, double step_years, double *out) {
    const double spread = factors->volatilities[factor] * sqrt(step_years);
    const double log_mean = factors->drifts[factor] * step_years - spread * spread / 2;
    const double *loadings = factors->loadings + factor * factors->count;
    double levels[PC_LANES], logs[PC_LANES];
    for (size_t i = 0; i < lanes; i++) levels[i] = 1;
    for (size_t step = 0; step < steps; step++) {
        for (size_t i = 0; i < lanes; i++) logs[i] = log_mean;
        for (size_t other = 0; other <= factor; other++)
            if (loadings[other] != 0)
                add_shock(logs, spread * loadings[other], out + (other * steps + step) * paths,
                          lanes);
        grow(levels, logs, out + (factor * steps + step) * paths, lanes);
    }
}

void PC_KERNEL(pc_lognormal_paths)(const pc_factors *factors, uint64_t seed, uint64_t first_path,
                                   size_t paths, size_t steps, double step_years, double *out) {
    for (size_t done = 0; steps && done < paths; done += PC_LANES) {
        const size_t lanes = paths - done < PC_LANES ? paths - done : PC_LANES;
        for (size_t factor = 0; factor < factors->count; factor++)
            PC_KERNEL(pc_draw)(PC_NORMALS, seed, factors->streams[factor], first_path + done, lanes,
                               steps, out + factor * steps * paths + done, paths);
        for (size_t factor = factors->count; factor-- > 0;)
            follow_factor(factors, factor, lanes, paths, steps, step_years, out + done);
    }
}
