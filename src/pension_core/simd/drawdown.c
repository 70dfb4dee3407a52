#include "drawdown.h"

#include "power_mean.h"

enum { MOST_ROUNDS = 30 };
static const double SHARE_TOLERANCE = 1e-3; /* the value is flat, so it errs by the square */
static const double OUT_OF_REACH = 1e100;

typedef double lanes[PC_MOST_AMOUNTS];

typedef struct {
    const double *invested;
    const pc_drawdown_point *points;
    size_t count;
} year_policy;

static inline double resources_at(year_policy policy, size_t i) {
    return policy.invested[i] + policy.points[i].spending;
}

/* What Hermite's cubic adds to a chord that rises by `rise`, at `part` of the way along, given how
 * far each end's tangent would rise. Both curves here are concave, and so is this. */
static inline double bulge(double part, double rise, double left_rise, double right_rise) {
    const double left = left_rise > rise ? left_rise - rise : 0;
    const double right = rise > right_rise ? rise - right_rise : 0;
    const double near = left < 2 * right ? left : 2 * right, far = right < 2 * left ? right : 2 * left;
    return part * (1 - part) * (near + part * (far - near));
}

typedef struct {
    size_t piece; /* between two points */
    double part, spending, propensity, later;
} reading;

/* Read the policy, searching from `piece`. Below the first point all is spent, and above the last
 * the policy goes on straight. */
static inline reading read_at(year_policy policy, double resources, size_t piece) {
    while (piece + 2 < policy.count && resources >= resources_at(policy, piece + 1)) piece++;
    while (piece > 0 && resources < resources_at(policy, piece)) piece--;
    const pc_drawdown_point *left = policy.points + piece, *right = left + 1;
    const double low = resources_at(policy, piece), span = resources_at(policy, piece + 1) - low;
    if (resources <= low && piece == 0) return (reading){0, 0, resources, 1, left->later};
    const double part = (resources - low) / span, rise = right->spending - left->spending;
    const double width = policy.invested[piece + 1] - policy.invested[piece];
    const double gain = right->later - left->later;
    if (part > 1)
        return (reading){piece, 1, left->spending + part * rise, right->propensity,
                         left->later + part * gain};
    const double extra = bulge(part, rise, span * left->propensity, span * right->propensity);
    const double saved = part - extra / width;
    const double later = saved * gain + bulge(saved, gain, width * left->slope, width * right->slope);
    return (reading){piece, part, left->spending + part * rise + extra,
                     left->propensity + part * (right->propensity - left->propensity),
                     left->later + later};
}

/* Expectations over the year's return at each amount invested. Marginal utility is over that of
 * spending exp(unit), and amounts are over exp(unit), so that no power overflows. */
typedef struct {
    lanes unit, marginal, gain, curvature, terms;
} outlook;

static void look_ahead(const pc_drawdown *problem, const pc_drawdown_year *year, year_policy next,
                       double next_weight, const double *restrict share, outlook *restrict sums) {
    const size_t n = problem->amount_count;
    const double aversion = problem->risk_aversion, power = 1 - aversion;
    const double alive = year->survival, dead = problem->heir_years > 0 ? 1 - alive : 0;
    const double volatility = year->volatility, variance = volatility * volatility;
    const double cash = pc_exp(year->cash), *restrict invested = problem->invested;
    const int yearly = problem->rebalances_yearly;
    lanes growth, tilt, spread, spending, propensity, later;
    for (size_t i = 0; i < n; i++)
        sums->marginal[i] = sums->gain[i] = sums->curvature[i] = sums->terms[i] = 0;

    for (size_t j = 0; j < problem->shock_count; j++) {
        /* `tilt` is the slope of the growth in the share, and `spread` its mean square. */
        const double surprise = year->excess + volatility * problem->shocks[j];
        if (yearly) {
            const double over_cash = cash * (pc_exp(surprise - variance / 2) - 1);
            for (size_t i = 0; i < n; i++) {
                growth[i] = cash + share[i] * over_cash;
                tilt[i] = over_cash;
                spread[i] = over_cash * over_cash;
            }
        } else {
            for (size_t i = 0; i < n; i++) {
                growth[i] = cash * pc_exp(share[i] * (surprise - share[i] * variance / 2));
                tilt[i] = growth[i] * (surprise - share[i] * variance);
                spread[i] = growth[i] * growth[i] * variance;
            }
        }
        reading at = {0, 0, 0, 0, 0};
        for (size_t i = 0; i < n; i++) {
            const double resources = invested[i] * growth[i] + year->next_income;
            if (alive > 0) at = read_at(next, resources, at.piece);
            spending[i] = alive > 0 ? at.spending : problem->heir_income + resources;
            propensity[i] = at.propensity;
            later[i] = alive > 0 && next_weight > 0 ? at.later : spending[i];
        }
        if (j == 0)
            for (size_t i = 0; i < n; i++) sums->unit[i] = pc_log(spending[i]);

        double chance = problem->chances[j] * alive;
        for (size_t i = 0; i < n; i++) {
            const double own = pc_log(spending[i]) - sums->unit[i];
            const double marginal = chance * pc_exp(-aversion * own);
            sums->marginal[i] += marginal * growth[i];
            sums->gain[i] += marginal * tilt[i];
            sums->curvature[i] += marginal * spread[i] * propensity[i] / spending[i];
            const double rest = pc_mean_term(power, pc_log(later[i]) - sums->unit[i]);
            sums->terms[i] += chance * (pc_mean_term(power, own) + next_weight * rest);
        }
        if (dead == 0) continue;
        chance = problem->chances[j] * dead;
        const double years = problem->heir_years, heir_income = problem->heir_income;
        for (size_t i = 0; i < n; i++) {
            const double income = heir_income + invested[i] * growth[i] / years;
            const double own = pc_log(income) - sums->unit[i];
            const double marginal = chance * pc_exp(-aversion * own);
            sums->marginal[i] += marginal * growth[i];
            sums->gain[i] += marginal * tilt[i];
            sums->curvature[i] += marginal * spread[i] / (years * income);
            sums->terms[i] += chance * years * pc_mean_term(power, own);
        }
    }
}

/* Take Newton's step towards the best shares, and say whether any moved much. */
static int improve(const pc_drawdown *problem, const outlook *sums, double *share) {
    int moved = 0;
    for (size_t i = 0; i < problem->amount_count; i++) {
        const double curvature = problem->risk_aversion * problem->invested[i] * sums->curvature[i];
        const double wanted = share[i] + sums->gain[i] / (curvature + 1e-9 * sums->marginal[i]);
        const double allowed = fmin(fmax(wanted, 0), problem->top_share);
        moved |= fabs(allowed - share[i]) > SHARE_TOLERANCE;
        share[i] = allowed;
    }
    return moved;
}

/* Take the slopes of the parabolas through each three points. */
static void set_propensities(year_policy policy, pc_drawdown_point *points) {
    const size_t last = policy.count - 1;
    lanes span, chord;
    for (size_t i = 0; i < last; i++) {
        span[i] = resources_at(policy, i + 1) - resources_at(policy, i);
        chord[i] = (points[i + 1].spending - points[i].spending) / span[i];
    }
    for (size_t i = 1; i < last; i++)
        points[i].propensity =
            (chord[i - 1] * span[i] + chord[i] * span[i - 1]) / (span[i - 1] + span[i]);
    points[0].propensity = 2 * chord[0] - points[1].propensity;
    points[last].propensity = chord[last - 1];
}

void PC_KERNEL(pc_solve_drawdown)(const pc_drawdown *problem, pc_drawdown_point *policy,
                                  double *later_weights) {
    const size_t n = problem->amount_count;
    const double aversion = problem->risk_aversion;
    lanes share = {0};
    outlook sums;
    double next_weight = 0;
    for (size_t k = problem->year_count; k-- > 0;) {
        const pc_drawdown_year *year = problem->years + k;
        pc_drawdown_point *points = policy + k * n;
        const double total =
            year->survival * (1 + next_weight) + (1 - year->survival) * problem->heir_years;
        const double weight = later_weights[k] = year->discount * total;
        if (total == 0) { /* nothing follows, so all is spent */
            for (size_t i = 0; i < n; i++) points[i] = (pc_drawdown_point){OUT_OF_REACH, 1, 0, 1, 0};
            next_weight = 0;
            continue;
        }
        const year_policy next = {problem->invested, points + n, n};
        int rounds = 0;
        do look_ahead(problem, year, next, next_weight, share, &sums);
        while (improve(problem, &sums, share) && ++rounds < MOST_ROUNDS);
        for (size_t i = 0; i < n; i++) {
            const double spending = -pc_log(year->discount * sums.marginal[i]) / aversion;
            const double later = pc_log_mean(1 - aversion, sums.terms[i] / total);
            points[i] = (pc_drawdown_point){pc_exp(sums.unit[i] + spending), 0, share[i],
                                            pc_exp(sums.unit[i] + later),
                                            pc_exp(aversion * (later - spending)) / weight};
        }
        set_propensities((year_policy){problem->invested, points, n}, points);
        next_weight = weight;
    }
}

void PC_KERNEL(pc_read_drawdown)(const double *invested, const pc_drawdown_point *points,
                                 size_t amount_count, const double *resources, size_t count,
                                 double *spending, double *share, double *later) {
    const year_policy policy = {invested, points, amount_count};
    for (size_t i = 0; i < count; i++) {
        size_t piece = 0;
        for (size_t span = amount_count - 1; span > 1; span -= span / 2)
            piece += resources_at(policy, piece + span / 2) <= resources[i] ? span / 2 : 0;
        const reading at = read_at(policy, resources[i], piece);
        const pc_drawdown_point *left = points + at.piece;
        spending[i] = at.spending;
        /* The amount in the fund is far nearer to a straight line than the share is. */
        const double low = (1 - at.part) * invested[at.piece], high = at.part * invested[at.piece + 1];
        share[i] = left->share + (high > 0 ? high / (low + high) : 0) * (left[1].share - left->share);
        later[i] = at.later;
    }
}
