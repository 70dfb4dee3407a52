/* Normal draws by the ziggurat that generators/ziggurat_tables.py describes. */
#include "draws.h"
#include "vmath.h"
#include "ziggurat_tables.h"

/* SplitMix64, which stretches one draw into the few that a leftover needs. */
static double next_uniform(uint64_t *state) {
    uint64_t z = *state += 0x9E3779B97F4A7C15ULL;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL;
    return pc_unit_interval(z ^ (z >> 31));
}

/* Sample what the rectangles leave over, by rejection from the shapes that cover it. */
static double leftover(uint64_t state) {
    for (;;) {
        const double choice = next_uniform(&state);
        const double across = next_uniform(&state), up = next_uniform(&state);
        size_t cover = 0;
        for (size_t step = SLOTS / 2; step; step /= 2)
            cover += (COVER_BELOW[cover + step - 1] < choice) * step;
        if (cover == 0) {
            const double edge = SCALED_WIDTHS[0] * 0x1p63, beyond = -pc_log_positive(across) / edge;
            if (edge + beyond <= PC_NORMAL_BOUND && up < pc_exp(-0.5 * beyond * beyond))
                return edge + beyond;
        } else {
            const double narrow = SCALED_WIDTHS[cover], wide = SCALED_WIDTHS[cover - 1];
            const double x = (narrow + across * (wide - narrow)) * 0x1p63;
            const double y = HEIGHTS[cover - 1] + up * (HEIGHTS[cover] - HEIGHTS[cover - 1]);
            if (y < pc_exp(-0.5 * x * x)) return x;
        }
    }
}

static inline void to_normal(double *draw) {
    int64_t bits;
    memcpy(&bits, draw, sizeof bits);
    const size_t slot = (uint64_t)bits % SLOTS;
    if (slot < RECTANGLES) *draw = (double)bits * SCALED_WIDTHS[slot];
    else *draw = copysign(leftover((uint64_t)bits), (double)bits);
}

void pc_bits_to_normals(double *draws, size_t n) {
    size_t i = 0;
    for (; i + 4 <= n; i += 4) {
        to_normal(draws + i);
        to_normal(draws + i + 1);
        to_normal(draws + i + 2);
        to_normal(draws + i + 3);
    }
    for (; i < n; i++) to_normal(draws + i);
}
