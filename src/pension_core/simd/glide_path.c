#include "glide_path.h"

#include "power_mean.h"

enum { MOST_ROUNDS = 30 };
static const double SHARE_TOLERANCE = 1e-3; /* the value is flat, so it errs by the square */

typedef double lanes[PC_MOST_BALANCES];

/* One year ahead from each balance of a row. `weight` is each outcome's share of the utility, and
 * `place` where it lands on next year's grid. `gain` is the slope of the value in the share, and
 * `curvature` is near minus the slope of that. */
typedef struct {
    lanes value, gain, curvature;
    lanes place[PC_MOST_OUTCOMES], weight[PC_MOST_OUTCOMES];
} outlook;

static inline double clamp(double x, double low, double high) {
    const double floored = x > low ? x : low;
    return floored < high ? floored : high;
}

/* The second of the four points whose cubic covers a place. */
static inline int piece_of(double place, size_t n) { return (int)clamp(place, 1, (double)n - 3); }

static const double *blend_of(const pc_saving *problem, size_t year, size_t level, size_t shock) {
    const size_t levels = problem->level_count;
    return problem->blends + ((year * levels + level) * problem->pay_shock_count + shock) * levels;
}

/* Interpolate a row and its two derivatives. Beyond the grid it goes on straight. */
static PC_ALWAYS_INLINE void interpolate(const double *restrict row, size_t n, const double *restrict place,
                                         double *restrict value, double *restrict slope, double *restrict bend) {
    double near[PC_MOST_BALANCES][4];
    int piece[PC_MOST_BALANCES];
    for (size_t i = 0; i < n; i++) piece[i] = piece_of(place[i], n);
    for (size_t i = 0; i < n; i++) memcpy(near[i], row + piece[i] - 1, sizeof near[i]);
    for (size_t i = 0; i < n; i++) {
        const double inside = clamp(place[i], 0, (double)n - 1), t = inside - piece[i];
        const double before = near[i][0], left = near[i][1], right = near[i][2], after = near[i][3];
        const double square = (before + right) / 2 - left;
        const double cube = (after - before) * (1.0 / 6) + (left - right) / 2;
        const double line = right - left - square - cube;
        slope[i] = line + t * (2 * square + 3 * t * cube);
        bend[i] = inside == place[i] ? 2 * square + 6 * t * cube : 0;
        value[i] = left + t * (line + t * (square + t * cube)) + (place[i] - inside) * slope[i];
    }
}

static PC_ALWAYS_INLINE void outlook_from(const pc_saving *problem, size_t index, size_t level,
                                          const double *restrict share, const double *values,
                                          int is_whole, outlook *restrict out) {
    const size_t n = problem->balance_count, levels = problem->level_count;
    const pc_saving_year year = problem->years[index], next = problem->years[index + 1];
    const double *next_values = values + (index + 1) * levels * n;
    const double power = 1 - problem->risk_aversion, per_spacing = 1 / next.spacing;
    const int is_geometric = pc_is_geometric(power);
    lanes row, centre, deviation, invested, value, slope, bend, unit, total, logs, grown, held;
    int is_one_share = 1;
    for (int i = 0; i < (int)n; i++) {
        const double variance =
            year.variance[0] + share[i] * (year.variance[1] + share[i] * year.variance[2]);
        deviation[i] = sqrt(variance > 0 ? variance : 0);
        centre[i] = year.lowest + i * year.spacing - share[i] * share[i] * year.fund_variance / 2;
        total[i] = logs[i] = out->gain[i] = out->curvature[i] = 0;
    }
    for (size_t i = 0; i < n; i++) is_one_share &= share[i] == share[0];
    if (is_one_share)
        for (size_t i = 0; i < n; i++) held[i] = pc_exp(centre[i]);
    size_t outcome = 0;
    for (size_t q = 0; q < problem->pay_shock_count; q++) {
        const double base = year.base + year.base_per_shock * problem->pay_shocks[q];
        const double excess = year.excess + year.excess_per_shock * problem->pay_shocks[q];
        const double *blend = blend_of(problem, index, level, q);
        memset(row, 0, n * sizeof *row);
        for (size_t to = 0; to < levels; to++)
            for (size_t i = 0; i < n; i++) row[i] += blend[to] * next_values[to * n + i];

        for (size_t j = 0; j < problem->shock_count; j++, outcome++) {
            const double shock = problem->shocks[j];
            const double chance = problem->pay_chances[q] * problem->chances[j];
            double *restrict place = out->place[outcome], *restrict weight = out->weight[outcome];
            if (is_one_share) { /* then every balance has the same return */
                const double growth = pc_exp(base + share[0] * excess + deviation[0] * shock);
                for (size_t i = 0; i < n; i++) grown[i] = held[i] * growth;
            } else {
                for (size_t i = 0; i < n; i++)
                    grown[i] = pc_exp(centre[i] + base + share[i] * excess + deviation[i] * shock);
            }
            for (size_t i = 0; i < n; i++) {
                if (is_whole) invested[i] = grown[i] / (grown[i] + next.deposit);
                place[i] = (pc_log_positive(grown[i] + next.deposit) - next.lowest) * per_spacing;
            }
            interpolate(row, n, place, value, slope, bend);
            if (outcome == 0) memcpy(unit, value, n * sizeof *unit);
            for (size_t i = 0; i < n; i++) {
                const double part = weight[i] = chance * pc_exp(power * (value[i] - unit[i]));
                total[i] += part;
                logs[i] += chance * value[i];
                if (!is_whole) continue;
                /* The derivatives of the utility in the log growth, over the utility. */
                const double reach = invested[i] * per_spacing, first = slope[i] * reach;
                const double second =
                    bend[i] * reach * reach + first * (1 - invested[i] + power * first);
                out->gain[i] +=
                    part * (first * (excess - share[i] * year.fund_variance) +
                            second * (year.variance[1] / 2 + share[i] * year.variance[2]));
                out->curvature[i] += part * (first - second) * year.fund_variance;
            }
        }
    }
    for (size_t i = 0; i < n; i++) {
        const double mean = unit[i] + pc_log_mean(power, total[i]);
        out->value[i] = is_geometric ? logs[i] : mean;
        total[i] = 1 / total[i];
        out->gain[i] *= total[i];
        out->curvature[i] *= total[i];
    }
    while (is_whole && outcome-- > 0)
        for (size_t i = 0; i < n; i++) out->weight[outcome][i] *= total[i];
}

static void look_ahead(const pc_saving *problem, size_t index, size_t level, const double *share,
                       const double *values, outlook *out) {
    outlook_from(problem, index, level, share, values, 1, out);
}

/* The same, for the `value` alone. */
static void value_ahead(const pc_saving *problem, size_t index, size_t level, const double *share,
                        const double *values, outlook *out) {
    outlook_from(problem, index, level, share, values, 0, out);
}

/* Newton's step, or as far uphill as is allowed where the value is not concave. */
static inline double improved(double share, double gain, double curvature, double top) {
    return clamp(share + gain / (curvature > 1e-30 ? curvature : 1e-30), 0, top);
}

static void improve_by_age(const pc_saving *problem, size_t year, const double *influence,
                           double *shares, const double *values, outlook *ahead) {
    const size_t n = problem->balance_count, size = problem->level_count * n, first = year * size;
    const double power = 1 - problem->risk_aversion;
    double gain = 0, curvature = 0;
    for (size_t level = 0; level < problem->level_count; level++) {
        const size_t start = first + level * n;
        look_ahead(problem, year, level, shares + start, values, ahead);
        for (size_t i = 0; i < n; i++) {
            /* Later years have changed since the influence was traced, and with them the utility. */
            const double change = clamp(power * (ahead->value[i] - values[start + i]), -1, 1);
            const double weight = influence[start + i] * pc_exp(change);
            gain += weight * ahead->gain[i];
            curvature += weight * ahead->curvature[i];
        }
    }
    const double share = improved(shares[first], gain, curvature, problem->top_share);
    for (size_t i = 0; i < size; i++) shares[first + i] = share;
}

static int improve_by_balance(const pc_saving *problem, const outlook *ahead, double *share) {
    int moved = 0;
    for (size_t i = 0; i < problem->balance_count; i++) {
        const double better =
            improved(share[i], ahead->gain[i], ahead->curvature[i], problem->top_share);
        moved |= fabs(better - share[i]) > SHARE_TOLERANCE;
        share[i] = better;
    }
    return moved;
}

void PC_KERNEL(pc_value_saving)(const pc_saving *problem, pc_saving_choice choice,
                                const double *influence, double *shares, double *values) {
    const size_t n = problem->balance_count, levels = problem->level_count;
    outlook ahead;
    for (size_t year = problem->year_count; year-- > 0;) {
        if (choice == PC_IMPROVE_BY_AGE)
            improve_by_age(problem, year, influence, shares, values, &ahead);
        for (size_t level = 0; level < levels; level++) {
            const size_t start = (year * levels + level) * n;
            int rounds = 0;
            do (choice == PC_BEST_BY_BALANCE ? look_ahead : value_ahead)(
                problem, year, level, shares + start, values, &ahead);
            while (choice == PC_BEST_BY_BALANCE && ++rounds < MOST_ROUNDS &&
                   improve_by_balance(problem, &ahead, shares + start));
            memcpy(values + start, ahead.value, n * sizeof *values);
        }
    }
}

/* Share an amount among the four points that `interpolate` reads for a place. */
static inline void spread(double *row, size_t n, double place, double amount) {
    const int piece = piece_of(place, n);
    const double t = clamp(place, 0, (double)n - 1) - piece;
    const double outer = amount * t * (t - 1) * (1.0 / 6), inner = amount * (t + 1) * (t - 2) / 2;
    row[piece - 1] -= outer * (t - 2);
    row[piece] += inner * (t - 1);
    row[piece + 1] -= inner * t;
    row[piece + 2] += outer * (t + 1);
}

void PC_KERNEL(pc_trace_saving)(const pc_saving *problem, const double *shares,
                                const double *values, double *influence) {
    const size_t n = problem->balance_count, levels = problem->level_count;
    outlook ahead;
    lanes row;
    for (size_t year = 0; year < problem->year_count; year++) {
        double *next = influence + (year + 1) * levels * n;
        memset(next, 0, levels * n * sizeof *next);
        for (size_t level = 0; level < levels; level++) {
            const size_t start = (year * levels + level) * n;
            look_ahead(problem, year, level, shares + start, values, &ahead);
            for (size_t q = 0, outcome = 0; q < problem->pay_shock_count; q++) {
                memset(row, 0, n * sizeof *row);
                for (size_t j = 0; j < problem->shock_count; j++, outcome++)
                    for (size_t i = 0; i < n; i++)
                        spread(row, n, ahead.place[outcome][i],
                               influence[start + i] * ahead.weight[outcome][i]);
                const double *blend = blend_of(problem, year, level, q);
                for (size_t to = 0; to < levels; to++)
                    for (size_t i = 0; i < n; i++) next[to * n + i] += blend[to] * row[i];
            }
        }
    }
}
