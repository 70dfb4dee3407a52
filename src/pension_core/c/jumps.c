#include "jumps.h"

#include <math.h>

#define NEGLIGIBLE 1e-19 /* a term less likely than this is left out */
#define MAX_TERMS 1e9

int pc_jumps_are_valid(pc_jumps jumps) {
    if (jumps.counts && !(jumps.means && jumps.retained)) return 0;
    for (size_t j = 0; j < jumps.counts; j++) {
        const double mean = jumps.means[j], share = jumps.retained[j];
        if (!(0 <= mean && mean <= PC_MAX_POISSON_MEAN && 0 < share && share <= 1)) return 0;
    }
    return 1;
}

void pc_jump_products(int target, pc_jumps jumps, uint64_t seed, uint64_t stream,
                      uint64_t first_path, size_t paths, double *out) {
    uint64_t state[PC_STATE_WORDS(PC_LANES)];
    double counts[PC_LANES];
    for (size_t done = 0; done < paths; done += PC_LANES) {
        const size_t lanes = paths - done < PC_LANES ? paths - done : PC_LANES;
        double *logs = out + done;
        pc_seed_paths(state, lanes, seed, stream, first_path + done);
        for (size_t i = 0; i < lanes; i++) logs[i] = 0;
        for (size_t j = 0; j < jumps.counts; j++) {
            if (jumps.means[j] == 0) continue;
            const double cut = log(jumps.retained[j]);
            pc_uniforms(target, state, lanes, counts);
            pc_poisson_counts(counts, lanes, jumps.means[j], counts);
            for (size_t i = 0; i < lanes; i++) logs[i] += counts[i] * cut;
        }
        for (size_t i = 0; i < lanes; i++) logs[i] = exp(logs[i]);
    }
}

typedef struct {
    pc_jumps jumps;
    double spread;
    int order;
    double total, omitted;
} series;

static double normal_below(double z) { return 0.5 * erfc(-z * 0.70710678118654752); }

/* E[x ** power; x < 1], where log(x) is normal with mean `gap`. */
static double partial_moment(double gap, double spread, double power) {
    const double chance = normal_below(-gap / spread - power * spread);
    return chance ? exp(power * gap + 0.5 * power * power * spread * spread) * chance : 0;
}

/* E[(1 - x) ** order; x < 1] for the same x. */
static double lognormal_shortfall(double gap, double spread, int order) {
    if (spread == 0) return gap < 0 ? pow(1 - exp(gap), order) : 0;
    const double chance = normal_below(-gap / spread);
    if (order == 0 || chance == 0) return chance;
    const double first = partial_moment(gap, spread, 1);
    return order == 1 ? chance - first : chance - 2 * first + partial_moment(gap, spread, 2);
}

/* Sum over the first `sums` counts, outwards from each one's mode. */
static void add_terms(series *sum, size_t sums, double gap, double weight) {
    if (sums == 0) {
        sum->total += weight * lognormal_shortfall(gap, sum->spread, sum->order);
        return;
    }
    const double mean = sum->jumps.means[sums - 1], cut = log(sum->jumps.retained[sums - 1]);
    const double mode = floor(mean), peak = weight * pc_poisson_chance(mode, mean);
    /* Away from the mode the terms fall faster than a geometric series, which bounds the rest. */
    double count = mode, term = peak;
    for (; term > NEGLIGIBLE; term *= mean / ++count)
        add_terms(sum, sums - 1, gap + count * cut, term);
    sum->omitted += term / (1 - mean / (count + 1));
    for (count = mode - 1, term = mode ? peak * mode / mean : 0; term > NEGLIGIBLE;
         term *= count-- / mean)
        add_terms(sum, sums - 1, gap + count * cut, term);
    if (term) sum->omitted += term / (1 - count / mean);
}

double pc_series_terms(const double *means, size_t counts) {
    double terms = 1;
    for (size_t j = 0; j < counts; j++) {
        const double reach = 9 * sqrt(means[j]);
        terms *= ceil(fmin(means[j], reach) + reach + 10);
    }
    return terms;
}

int pc_shortfall_series(double centre, double spread, pc_jumps jumps, double level, int order,
                        double out[2]) {
    if (!(isfinite(centre + spread + level) && spread >= 0 && level > 0)) return 0;
    if (order < 0 || order > 2 || !pc_jumps_are_valid(jumps)) return 0;
    if (pc_series_terms(jumps.means, jumps.counts) > MAX_TERMS) return 0;
    series sum = {jumps, spread, order, 0, 0};
    add_terms(&sum, jumps.counts, centre - log(level), 1);
    out[0] = pow(level, order) * (sum.total < 0 ? 0 : sum.total);
    out[1] = pow(level, order) * sum.omitted;
    return 1;
}
