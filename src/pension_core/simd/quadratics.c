#include <math.h>

#include "moments.h"

static void solve(const double *score, const double *slope, const double *bend, const double *goal,
                  size_t count, double *restrict lower, double *restrict upper,
                  double *restrict peak, double *restrict height) {
    for (size_t n = 0; n < count; n++) {
        const double gap = goal[n] - score[n], rise = slope[n];
        const double spread = sqrt(rise * rise - 4 * bend[n] * gap);
        const double reach = 0.5 / (bend[n] > 0 ? bend[n] : NAN);
        /* This form loses no digits when the bend is slight. */
        const double rising = 2 * gap / (rise + spread);
        /* Past the peak, only taking some away would help: that is no answer to a shortfall. */
        const double unmet = gap == 0 ? 0.0 : NAN, taken = (rise - spread) * reach;
        const double past_peak = gap < 0 ? taken : unmet;
        lower[n] = rise > 0 ? rising : past_peak;
        upper[n] = (rise + spread) * reach;
        peak[n] = rise * reach;
        height[n] = score[n] + 0.5 * rise * rise * reach;
    }
}

void PC_KERNEL(pc_solve_quadratics)(const double *score, const double *slope, const double *bend,
                                    const double *goal, size_t count, double *out) {
    solve(score, slope, bend, goal, count, out, out + count, out + 2 * count, out + 3 * count);
}
