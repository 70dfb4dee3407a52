#include "ziggurat.h"

#include "draws.h"
#include "ziggurat_tables.h"

/* SplitMix64, which stretches one draw into the few that a leftover needs. */
static uint64_t next(uint64_t *state) {
    uint64_t z = *state += 0x9E3779B97F4A7C15ULL;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL;
    return z ^ (z >> 31);
}

/* Rejection sampling from the shapes that cover the leftovers: the tail, then the boxes. */
double pc_leftover(uint64_t state) {
    for (;;) {
        const uint64_t choice = next(&state), slot = choice % SLOTS;
        const double across = pc_unit_interval(next(&state)), up = pc_unit_interval(next(&state));
        const size_t keeps = pc_unit_interval(choice) < KEPT[slot];
        const size_t cover = keeps * slot + (1 - keeps) * ALIAS[slot];
        if (cover == 0) {
            const double beyond = -pc_log_positive(across) / EDGES[0], x = EDGES[0] + beyond;
            if (x <= PC_NORMAL_BOUND && up < pc_exp(-0.5 * beyond * beyond)) return x;
            continue;
        }
        /* The density keeps so close to a box's diagonal that it seldom has to be computed. */
        const double x = EDGES[cover] + across * (EDGES[cover - 1] - EDGES[cover]);
        const double above_diagonal = up + across - 1;
        if (fabs(above_diagonal) > BULGES[cover]) {
            if (above_diagonal < 0) return x;
        } else if (HEIGHTS[cover - 1] + up * (HEIGHTS[cover] - HEIGHTS[cover - 1]) <
                   pc_exp(-0.5 * x * x)) {
            return x;
        }
    }
}
