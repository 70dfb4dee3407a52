#include "moments.h"

#include <stdbool.h>

#include "vmath.h"

/* A covariance this small beside the product of the means is only rounding. */
#define ROUNDING 1e-13
#define INSTANT 1e-9

/* The partner of a piece in its mean. */
static const pc_piece UNSCALED = {.max_service = INFINITY};
static const double ZEROS[PC_MEMBERS];

/* ---- Once a cohort ---- */

/* The ways of leaving, by the last period served. The last is retirement. */
typedef struct {
    size_t count;
    double chance[PC_MAX_PERIODS]; /* given the outcome of the first period */
    double served[PC_MAX_PERIODS]; /* after the first period */
    size_t last_paid[PC_MAX_PERIODS];
} careers;

static double over(double length, double yearly) {
    return length == 1.0 ? yearly : pc_exp(pc_log(yearly) * length);
}

static void list_careers(const pc_cohort *cohort, careers *ways) {
    const size_t last = cohort->period_count - 1;
    double staying = 1.0;
    ways->count = cohort->period_count;
    ways->chance[0] = 1.0;
    ways->served[0] = 0.0;
    for (size_t t = 1; t <= last; t++) {
        const pc_period period = cohort->periods[t];
        const double stays = t < last ? period.staying : 0.0;
        ways->chance[t] = staying * (1.0 - stays);
        ways->served[t] = ways->served[t - 1] + period.length;
        staying *= stays;
    }
    for (size_t t = 0; t <= last; t++) ways->last_paid[t] = t + (cohort->extra_year && t < last);
}

static pc_piece_period yearly_terms(const pc_cohort *cohort, size_t t, size_t piece) {
    return cohort->piece_periods[t * cohort->piece_count + piece];
}

static double yearly_joint_growth(const pc_cohort *cohort, size_t t, size_t pair) {
    return cohort->joint_growth[t * cohort->growth_count + cohort->pairs[pair].growth];
}

/* A piece's terms over the actual length of a period after the first. */
static pc_piece_period actual_terms(const pc_cohort *cohort, size_t t, size_t piece) {
    pc_piece_period now = yearly_terms(cohort, t, piece);
    now.growth = over(cohort->periods[t].length, now.growth);
    now.deposit *= cohort->pieces[piece].is_prorated ? cohort->periods[t].length : 1.0;
    return now;
}

static pc_terms times(pc_terms terms, double factor) {
    return (pc_terms){terms.joint * factor, terms.first * factor, terms.second * factor,
                      terms.constant * factor};
}

static pc_terms plus(pc_terms terms, pc_terms more, double factor) {
    return (pc_terms){terms.joint + more.joint * factor, terms.first + more.first * factor,
                      terms.second + more.second * factor, terms.constant + more.constant * factor};
}

static pc_terms next_mean(pc_terms mean, pc_piece rules, pc_piece_period now, double weight) {
    mean = times(mean, now.growth * now.kept);
    mean.constant += now.deposit * (rules.is_paid_at_start ? now.growth : 1.0) * weight;
    return mean;
}

/* The part of a scale that is the same for all members who leave after serving this long. */
static double later_part(pc_piece rules, double served) {
    return rules.uses_service ? served : 1.0;
}

/* `moment->exits` comes in as the scaled moment at the end of each period, over which it grows by
 * `growth`, and goes out as each way of leaving's share of the moment at retirement. */
static void settle(const careers *ways, pc_piece one, pc_piece other, const double *growth,
                   pc_moment *moment) {
    double later = 1.0;
    for (size_t t = ways->count - 1; t > 0; t--) {
        later *= growth[t];
        moment->exits[t - 1] = times(moment->exits[t - 1], later);
    }
    const bool is_capped = one.max_service < INFINITY || other.max_service < INFINITY;
    const double vesting_years = fmax(one.vesting_years, other.vesting_years);
    memset(moment->sums, 0, sizeof moment->sums);
    moment->summed_from = 1;
    for (size_t t = 0; t < ways->count; t++) {
        moment->exits[t] = times(moment->exits[ways->last_paid[t]], ways->chance[t]);
        if (t == 0 || is_capped || ways->served[t] < vesting_years) {
            moment->summed_from = t + 1;
            continue;
        }
        const double parts[2][2] = {{1.0, later_part(one, ways->served[t])},
                                    {1.0, later_part(other, ways->served[t])}};
        for (int i = 0; i < 2; i++) {
            for (int j = 0; j < 2; j++)
                moment->sums[i][j] =
                    plus(moment->sums[i][j], moment->exits[t], parts[0][i] * parts[1][j]);
        }
    }
}

static void project_mean(const pc_cohort *cohort, const careers *ways, size_t i,
                         pc_moment *moment) {
    double growth[PC_MAX_PERIODS];
    pc_terms mean = {.first = cohort->periods[0].mean_weight};
    moment->exits[0] = times(mean, yearly_terms(cohort, 0, i).worth);
    for (size_t t = 1; t < ways->count; t++) {
        const pc_piece_period now = actual_terms(cohort, t, i);
        mean = next_mean(mean, cohort->pieces[i], now, cohort->periods[t].mean_weight);
        moment->exits[t] = times(mean, now.worth);
        growth[t] = now.growth;
    }
    settle(ways, cohort->pieces[i], UNSCALED, growth, moment);
}

/* The expected product of the growth of two deposits in the period in which both are paid. */
static double joint_credit(pc_piece one, pc_piece other, double one_growth,
                           double other_growth, double joint_growth) {
    if (one.is_paid_at_start) return other.is_paid_at_start ? joint_growth : one_growth;
    return other.is_paid_at_start ? other_growth : 1.0;
}

static void project_pair(const pc_cohort *cohort, const careers *ways, size_t k,
                         pc_moment *moment) {
    const size_t i = cohort->pairs[k].first, j = cohort->pairs[k].second;
    const pc_piece one = cohort->pieces[i], other = cohort->pieces[j];
    const pc_period first = cohort->periods[0];
    double growth[PC_MAX_PERIODS];
    pc_terms one_mean = {.first = first.early_weight}, other_mean = {.second = first.early_weight};
    pc_terms joint = {.joint = first.early_weight * first.late_weight};
    moment->exits[0] =
        times(joint, yearly_terms(cohort, 0, i).worth * yearly_terms(cohort, 0, j).worth);
    for (size_t t = 1; t < ways->count; t++) {
        const pc_period period = cohort->periods[t];
        const pc_piece_period a = actual_terms(cohort, t, i), b = actual_terms(cohort, t, j);
        const double both = over(period.length, yearly_joint_growth(cohort, t, k));
        const double with_b = (other.is_paid_at_start ? both : a.growth) * b.deposit;
        const double with_a = (one.is_paid_at_start ? both : b.growth) * a.deposit;
        joint = times(joint, both * a.kept * b.kept);
        joint = plus(joint, one_mean, a.kept * with_b * period.late_weight);
        joint = plus(joint, other_mean, b.kept * with_a * period.late_weight);
        joint.constant += a.deposit * b.deposit * cohort->joint_deposits[k] *
                          joint_credit(one, other, a.growth, b.growth, both) *
                          period.early_weight * period.late_weight;
        one_mean = next_mean(one_mean, one, a, period.early_weight);
        other_mean = next_mean(other_mean, other, b, period.early_weight);
        moment->exits[t] = times(joint, a.worth * b.worth);
        growth[t] = both;
    }
    settle(ways, one, other, growth, moment);
}

/* ---- For each member ---- */

typedef struct {
    _Alignas(64) double length[PC_MEMBERS]; /* of the first period */
    double ones[PC_MEMBERS];
    const double *past_service;
    const double *staying; /* the chance of serving beyond the first period */
    size_t first, count;
} block;

#define EACH_MEMBER for (size_t n = 0; n < members->count; n++)

/* Compound a yearly factor over each first period. The answer may be in `room`. */
static const double *grow(const block *members, double yearly, double *restrict room) {
    if (yearly == 1.0) return members->ones;
    if (yearly == 0.0) return ZEROS;
    const double rate = pc_log(yearly);
    if (fabs(rate) < 0.4) EACH_MEMBER room[n] = pc_exp_small(rate * members->length[n]);
    else EACH_MEMBER room[n] = pc_exp(rate * members->length[n]);
    return room;
}

static inline double value(pc_terms terms, double joint, double first, double second) {
    return pc_fma(terms.joint, joint,
                  pc_fma(terms.first, first, pc_fma(terms.second, second, terms.constant)));
}

/* The part of a scale that is the member's own: service up to the end of the first period. */
static inline double own_part(pc_piece rules, const block *members, size_t n) {
    return rules.uses_service *
           pc_fma(rules.counts_past_service, members->past_service[n], members->length[n]);
}

static inline double scale(pc_piece rules, const block *members, size_t n, double served) {
    const double service = own_part(rules, members, n) + later_part(rules, served);
    return service < rules.max_service ? service : rules.max_service;
}

static bool is_unscaled(pc_piece rules) {
    return !rules.uses_service && !rules.vesting_years && rules.max_service == INFINITY;
}

/* Average a moment over the ways of leaving, given its terms at the end of the first period. */
static void average(const careers *ways, const block *members, const pc_moment *moment,
                    pc_piece one, pc_piece other, const double *joint, const double *first,
                    const double *second, double *restrict out) {
    const pc_terms(*sums)[2] = moment->sums;
    if (is_unscaled(one) && is_unscaled(other)) {
        const pc_terms leaving = moment->exits[0], extra = plus(sums[1][1], leaving, -1.0);
        EACH_MEMBER
            out[n] = pc_fma(members->staying[n], value(extra, joint[n], first[n], second[n]),
                            value(leaving, joint[n], first[n], second[n]));
        return;
    }
    EACH_MEMBER {
        const double a = own_part(one, members, n), b = own_part(other, members, n);
        const double own = pc_fma(b, value(sums[0][0], joint[n], first[n], second[n]),
                                  value(sums[0][1], joint[n], first[n], second[n]));
        const double later = pc_fma(b, value(sums[1][0], joint[n], first[n], second[n]),
                                    value(sums[1][1], joint[n], first[n], second[n]));
        out[n] = members->staying[n] * pc_fma(a, own, later);
    }
    for (size_t t = 0; t < moment->summed_from; t++) {
        const pc_terms terms = moment->exits[t];
        const double served = ways->served[t], sign = t ? 1.0 : -1.0, start = t ? 0.0 : 1.0;
        const double vesting_years =
            t + 1 < ways->count ? fmax(one.vesting_years, other.vesting_years) : 0.0;
        const double to_vest = vesting_years - served - INSTANT;
        EACH_MEMBER {
            const double chance = pc_fma(sign, members->staying[n], start);
            const double service = members->past_service[n] + members->length[n];
            const double vested = service < to_vest ? 0.0 : chance;
            const double scales = scale(one, members, n, served) * scale(other, members, n, served);
            out[n] = pc_fma(vested * scales, value(terms, joint[n], first[n], second[n]), out[n]);
        }
    }
}

static void block_moments(const pc_cohort *cohort, const careers *ways, const block *members,
                          pc_moment *work) {
    for (size_t i = 0; i < cohort->piece_count; i++) {
        const pc_piece rules = cohort->pieces[i];
        const pc_piece_period now = yearly_terms(cohort, 0, i);
        double *pot = work[i].pot;
        const double *growth = grow(members, rules.is_paid_at_start ? now.growth : 1.0, pot);
        const double *share = rules.is_prorated ? members->length : members->ones;
        EACH_MEMBER pot[n] = growth[n] * now.deposit * share[n];
        average(ways, members, &work[i], rules, UNSCALED, pot, pot, pot, work[i].at_retirement);
    }
    for (size_t k = 0; k < cohort->pair_count; k++) {
        const size_t i = cohort->pairs[k].first, j = cohort->pairs[k].second;
        const size_t row = cohort->piece_count + k;
        const pc_piece one = cohort->pieces[i], other = cohort->pieces[j];
        /* The pots' mean product is the product of their means, but for shared risk. */
        const bool both_grow = one.is_paid_at_start && other.is_paid_at_start;
        const double apart = yearly_terms(cohort, 0, i).growth * yearly_terms(cohort, 0, j).growth;
        const double deposits = cohort->joint_deposits[k];
        _Alignas(64) double joint[PC_MEMBERS];
        double *covariance = work[row].at_retirement;
        const double *shared =
            grow(members, both_grow ? yearly_joint_growth(cohort, 0, k) / apart : 1.0, joint);
        EACH_MEMBER joint[n] = shared[n] * work[i].pot[n] * work[j].pot[n] * deposits;
        average(ways, members, &work[row], one, other, joint, work[i].pot, work[j].pot, covariance);
        EACH_MEMBER {
            const double product = work[i].at_retirement[n] * work[j].at_retirement[n];
            const double excess = covariance[n] - product;
            covariance[n] = fabs(excess) < ROUNDING * fabs(product) ? 0.0 : excess;
        }
    }
}

/* Give a row for each amount, in units; the unit's own row is 1 over it. Stores are what limit
 * the speed, so each pass takes in two columns. */
static void block_amounts(const pc_cohort *cohort, const pc_census *census, const block *members,
                          double *amounts) {
    const pc_factor *factor = census->factors, *end = factor + census->factor_count;
    for (size_t k = 0; k < census->amount_count; k++) {
        double *row = amounts + k * PC_MEMBERS;
        const double *so_far = k ? amounts : members->ones;
        do {
            const double *columns[2] = {members->ones, members->ones};
            double shared = 1.0;
            for (int taken = 0; taken < 2 && factor < end && factor->amount == k; factor++) {
                if (factor->is_by_member) columns[taken++] = factor->values + members->first;
                else shared *= factor->values[factor->is_by_cohort * cohort->number];
            }
            EACH_MEMBER row[n] = shared * so_far[n] * (columns[0][n] * columns[1][n]);
            so_far = row;
        } while (factor < end && factor->amount == k);
        if (k == 0) EACH_MEMBER row[n] = 1.0 / row[n];
    }
}

static void block_sums(const pc_cohort *cohort, const pc_census *census, const block *members,
                       const pc_moment *work, const double *amounts, double *out, size_t stride) {
    const pc_product *product = census->products, *end = product + census->product_count;
    for (size_t k = 0; k < census->sum_count; k++) {
        double *sum = out + k * stride;
        const double *so_far = ZEROS;
        for (; product < end && (size_t)product->sum == k; product++, so_far = sum) {
            const double *one = amounts + product->one * PC_MEMBERS;
            const double *other = amounts + product->other * PC_MEMBERS;
            const double *moment =
                product->moment < 0 ? members->ones : work[product->moment].at_retirement;
            if (product->moment < (int64_t)cohort->piece_count)
                EACH_MEMBER sum[n] = pc_fma(one[n], moment[n], so_far[n]);
            else
                EACH_MEMBER sum[n] = pc_fma(one[n] * other[n], moment[n], so_far[n]);
        }
        if (so_far == ZEROS) EACH_MEMBER sum[n] = 0.0;
    }
}

void PC_KERNEL(pc_benefit_moments)(const pc_cohort *cohort, const pc_census *census,
                                   pc_moment *work, double *amounts, double *out, size_t stride) {
    careers ways;
    list_careers(cohort, &ways);
    for (size_t i = 0; i < cohort->piece_count; i++) project_mean(cohort, &ways, i, &work[i]);
    for (size_t k = 0; k < cohort->pair_count; k++)
        project_pair(cohort, &ways, k, &work[cohort->piece_count + k]);

    block members;
    _Alignas(64) double staying[PC_MEMBERS];
    for (size_t n = 0; n < PC_MEMBERS; n++) members.ones[n] = 1.0;
    const size_t end = cohort->first_member + cohort->member_count;
    for (members.first = cohort->first_member; members.first < end; members.first += PC_MEMBERS) {
        members.count = end - members.first < PC_MEMBERS ? end - members.first : PC_MEMBERS;
        for (size_t n = 0; n < members.count; n++)
            members.length[n] = cohort->first_end - census->age[members.first + n];
        members.past_service = census->past_service + members.first;
        members.staying = grow(&members, ways.count > 1 ? cohort->periods[0].staying : 0.0, staying);
        block_moments(cohort, &ways, &members, work);
        block_amounts(cohort, census, &members, amounts);
        block_sums(cohort, census, &members, work, amounts, out, stride);
        out += members.count;
    }
}
