#include "moments.h"

#include <stdbool.h>

#include "vmath.h"

/* A covariance this small beside the product of the means is only rounding. */
#define ROUNDING 1e-13
#define INSTANT 1e-9

/* Where the members of a block stand in the current period. */
typedef struct {
    size_t count;
    const double *past_service;
    double length[PC_MEMBERS];
    double served[PC_MEMBERS];  /* from today, by those who are leaving */
    double staying[PC_MEMBERS]; /* the chance of serving beyond this period */
    double leaving[PC_MEMBERS]; /* the chance that this is the last period paid */
    double notice[PC_MEMBERS];  /* the same for the next period, under the extra year */
} careers;

static inline void set_scale(const careers *restrict block, pc_piece piece, double worth,
                             double vesting_years, double *restrict scale) {
    for (size_t n = 0; n < block->count; n++) {
        const double past = block->past_service[n], served = block->served[n];
        double service = pc_fma(past, piece.counts_past_service, served);
        service = service > piece.min_service ? service : piece.min_service;
        service = service < piece.max_service ? service : piece.max_service;
        const double vested = past + served < vesting_years - INSTANT ? 0.0 : worth;
        scale[n] = vested * service;
    }
}

static inline void serve(careers *block) {
    for (size_t n = 0; n < block->count; n++) block->served[n] += block->length[n];
}

/* In the functions below, `is_part` is a constant: whether the period may be under a year. */

static inline void withdraw(careers *block, double chance, bool extra_year, bool is_part) {
    const double log_chance = is_part ? pc_log(chance) : 0.0;
    double *restrict leaving = extra_year ? block->notice : block->leaving;
    if (extra_year) memcpy(block->leaving, block->notice, sizeof block->leaving);
    for (size_t n = 0; n < block->count; n++) {
        const double staying = is_part ? pc_exp(log_chance * block->length[n]) : chance;
        leaving[n] = block->staying[n] * (1.0 - staying);
        block->staying[n] *= staying;
    }
}

/* One piece in the current period. */
typedef struct {
    pc_piece_period now;
    bool is_prorated, is_paid_at_start;
    const pc_moment *moment;
} side;

static inline side side_of(const pc_cohort *cohort, size_t period, size_t piece,
                           const pc_moment *moments) {
    const pc_piece *rules = &cohort->pieces[piece];
    return (side){cohort->piece_periods[period * cohort->piece_count + piece],
                  rules->is_prorated != 0, rules->is_paid_at_start != 0, &moments[piece]};
}

static inline double growth_of(side piece, size_t n, bool is_part) {
    return is_part ? piece.moment->growth[n] : piece.now.growth;
}

static inline double deposit_of(side piece, double length, bool is_part) {
    return piece.now.deposit * (is_part && piece.is_prorated ? length : 1.0);
}

static inline void advance_pair(const careers *restrict block, pc_period period, side one,
                                side other, double yearly_growth, double joint_deposit,
                                pc_moment *restrict pair, bool is_part) {
    const double log_growth = is_part ? pc_log(yearly_growth) : 0.0;
    for (size_t n = 0; n < block->count; n++) {
        const double length = block->length[n];
        const double growth = is_part ? pc_exp(log_growth * length) : yearly_growth;
        const double one_growth = growth_of(one, n, is_part);
        const double other_growth = growth_of(other, n, is_part);
        /* A deposit at the start of the period grows with the pots. */
        const double by_other = (other.is_paid_at_start ? growth : one_growth) *
                                deposit_of(other, length, is_part) * period.late_weight;
        const double by_one = (one.is_paid_at_start ? growth : other_growth) *
                              deposit_of(one, length, is_part) * period.late_weight;
        const double other_credit = other.is_paid_at_start ? other_growth : 1.0;
        const double late = one.is_paid_at_start ? by_other
                                                 : other_credit * period.late_weight *
                                                       deposit_of(other, length, is_part);
        double moment = late * deposit_of(one, length, is_part) * period.early_weight * joint_deposit;
        moment = pc_fma(by_other * one.now.kept, one.moment->early[n], moment);
        moment = pc_fma(by_one * other.now.kept, other.moment->early[n], moment);
        moment = pc_fma(growth * one.now.kept * other.now.kept, pair->staying[n], moment);
        const double weight = block->leaving[n] * one.moment->scale[n] * other.moment->scale[n];
        pair->staying[n] = moment;
        pair->total[n] = pc_fma(growth, pair->total[n], weight * moment);
    }
}

static inline void advance_piece(const careers *restrict block, pc_period period, side piece,
                                 pc_moment *pot, bool is_part) {
    for (size_t n = 0; n < block->count; n++) {
        const double growth = is_part ? pot->growth[n] : piece.now.growth;
        const double carried = growth * piece.now.kept;
        const double deposit =
            deposit_of(piece, block->length[n], is_part) * (piece.is_paid_at_start ? growth : 1.0);
        const double mean = pc_fma(carried, pot->staying[n], deposit * period.mean_weight);
        pot->staying[n] = mean;
        pot->early[n] = pc_fma(carried, pot->early[n], deposit * period.early_weight);
        pot->total[n] = pc_fma(growth, pot->total[n], block->leaving[n] * pot->scale[n] * mean);
    }
}

static inline void advance(const pc_cohort *cohort, size_t number, careers *block,
                           pc_moment *moments, bool is_part) {
    const pc_period period = cohort->periods[number];
    const bool is_last = number + 1 == cohort->period_count;
    withdraw(block, is_last ? 1.0 : period.staying, cohort->extra_year, is_part);
    if (!cohort->extra_year) serve(block);
    for (size_t i = 0; i < cohort->piece_count; i++) {
        const pc_piece piece = cohort->pieces[i];
        const pc_piece_period now = side_of(cohort, number, i, moments).now;
        set_scale(block, piece, now.worth, piece.vesting_years, moments[i].scale);
        const double log_growth = is_part ? pc_log(now.growth) : 0.0;
        for (size_t n = 0; is_part && n < block->count; n++)
            moments[i].growth[n] = pc_exp(log_growth * block->length[n]);
    }
    if (cohort->extra_year) serve(block);
    for (size_t k = 0; k < cohort->pair_count; k++) {
        advance_pair(block, period, side_of(cohort, number, cohort->pairs[k].first, moments),
                     side_of(cohort, number, cohort->pairs[k].second, moments),
                     cohort->joint_growth[number * cohort->pair_count + k],
                     cohort->joint_deposits[k], &moments[cohort->piece_count + k], is_part);
    }
    for (size_t i = 0; i < cohort->piece_count; i++)
        advance_piece(block, period, side_of(cohort, number, i, moments), &moments[i], is_part);
}

/* Add those who stay to retirement, who are all vested, and centre the second moments. */
static void retire(const pc_cohort *cohort, const careers *restrict block, pc_moment *moments) {
    for (size_t i = 0; i < cohort->piece_count; i++) {
        pc_moment *pot = &moments[i];
        const double worth = side_of(cohort, cohort->period_count - 1, i, moments).now.worth;
        set_scale(block, cohort->pieces[i], worth, 0.0, pot->scale);
        for (size_t n = 0; n < block->count; n++)
            pot->total[n] += block->staying[n] * pot->scale[n] * pot->staying[n];
    }
    for (size_t k = 0; k < cohort->pair_count; k++) {
        const pc_moment *one = &moments[cohort->pairs[k].first];
        const pc_moment *other = &moments[cohort->pairs[k].second];
        pc_moment *restrict pair = &moments[cohort->piece_count + k];
        for (size_t n = 0; n < block->count; n++) {
            const double weight = block->staying[n] * one->scale[n] * other->scale[n];
            const double product = one->total[n] * other->total[n];
            const double covariance = pc_fma(weight, pair->staying[n], pair->total[n]) - product;
            pair->total[n] = fabs(covariance) < ROUNDING * fabs(product) ? 0.0 : covariance;
        }
    }
}

void PC_KERNEL(pc_benefit_moments)(const pc_cohort *cohort, size_t members,
                                   const double *first_length, const double *past_service,
                                   pc_moment *moments) {
    careers block = {.count = members, .past_service = past_service};
    for (size_t n = 0; n < members; n++) block.staying[n] = 1.0;
    for (size_t i = 0; i < cohort->piece_count + cohort->pair_count; i++) {
        for (size_t n = 0; n < members; n++)
            moments[i].total[n] = moments[i].staying[n] = moments[i].early[n] = 0.0;
    }
    for (size_t number = 0; number < cohort->period_count; number++) {
        const double length = cohort->periods[number].length;
        for (size_t n = 0; n < members; n++) block.length[n] = number ? length : first_length[n];
        if (number && length == 1.0)
            advance(cohort, number, &block, moments, false);
        else
            advance(cohort, number, &block, moments, true);
    }
    retire(cohort, &block, moments);
}
