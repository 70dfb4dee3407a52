/* Exact means and covariances of benefits, for many members, in one pass over the years.
 *
 * A benefit is a sum of pieces. A piece is a pot that takes a deposit d each period while the
 * member is paid, and grows by an independent factor G. On leaving it is multiplied by a known
 * scale (service, vesting), and it goes on growing until retirement. For deposits at the end of
 * the period, the mean m and the raw second moments M of the pots follow
 *
 *   M_ij <- E[G_i G_j] M_ij + E[G_i] m_i d_j + E[G_j] m_j d_i + E[d_i d_j],
 *   m_i  <- E[G_i] m_i + d_i,
 *
 * and these are averaged over the period of leaving. Members of a cohort differ only in their
 * service and in the length of their first period. The recursion is linear, so it is run once a
 * cohort, on the coefficients of the moments at the end of the first period.
 *
 * Pay risk that is independent of returns only weights the terms: a deposit by `mean_weight` in
 * a mean, and two deposits by the earlier's `early_weight` times the later's `late_weight`.
 */
#ifndef PC_MOMENTS_H
#define PC_MOMENTS_H

#include <stddef.h>
#include <stdint.h>

#include "target.h"

enum { PC_MEMBERS = 128, PC_MAX_PERIODS = 132 };

/* Chances, growth and prorated deposits are for a whole year; `length` scales them. */
typedef struct {
    double length, staying, mean_weight, early_weight, late_weight;
} pc_period;

typedef struct {
    double growth, deposit;
    double kept;  /* the share of the pot that a member in service carries into the period */
    double worth; /* the scale for a member whose pay stops at its end */
} pc_piece_period;

/* The scale is 0 for a leaver with less than `vesting_years`. If the piece `uses_service`, it is
 * multiplied by the service, up to `max_service`. All but the first two are flags. */
typedef struct {
    double vesting_years, max_service;
    double uses_service, counts_past_service, is_prorated, is_paid_at_start;
} pc_piece;

typedef struct {
    int64_t first, second, growth; /* two pieces, and their entry in `joint_growth` */
} pc_pair;

typedef struct {
    size_t period_count, piece_count, pair_count, growth_count;
    const pc_piece *pieces;
    const pc_pair *pairs;
    const double *joint_deposits;         /* [pair]: E[d_i d_j] / (d_i d_j) */
    const pc_period *periods;             /* [period] */
    const pc_piece_period *piece_periods; /* [period][piece] */
    const double *joint_growth;           /* [period][growth]: E[G_i G_j] */
    int extra_year;                       /* leavers are paid for one more period */
    double first_end;                     /* the age at the end of the first period */
    size_t number, first_member, member_count;
} pc_cohort;

/* An `amount` is a product of factors, each with a value for each member, or each cohort, or one
 * for all. Amount 0 is the unit, which divides the rest. */
typedef struct {
    size_t amount, is_by_member, is_by_cohort;
    const double *values;
} pc_factor;

/* A `sum` gains a piece's mean times `one` amount, or a pair's covariance times that and `other`.
 * The pieces are numbered before the pairs, and -1 is a sure piece with a mean of 1. */
typedef struct {
    int64_t sum, moment, one, other;
} pc_product;

/* What is known and wanted of the members of all the cohorts. */
typedef struct {
    size_t amount_count, factor_count, product_count, sum_count;
    const double *age, *past_service;          /* [member] */
    const pc_factor *factors;                  /* in order of amount */
    const pc_product *products;                /* in order of sum */
} pc_census;

/* A moment, as multiples of M_ij, m_i and m_j at the end of the first period, and of 1. */
typedef struct {
    double joint, first, second, constant;
} pc_terms;

/* Room for the work on one piece's mean, or on one pair's second moment. */
typedef struct {
    _Alignas(64) double pot[PC_MEMBERS]; /* a piece's mean at the end of the first period */
    double at_retirement[PC_MEMBERS];
    pc_terms exits[PC_MAX_PERIODS]; /* by the last period served, times its chance */
    pc_terms sums[2][2];            /* of the summed exits, times each scale's later part or not */
    size_t summed_from;             /* from this exit on, the scales are straight in service */
} pc_moment;

/* Fill a row of `out` with each sum, for the cohort's members. Rows are `stride` apart. `work` has
 * an entry for each piece and then each pair, and `amounts` has room for PC_MEMBERS of each. */
PC_DECLARE(pc_benefit_moments,
           (const pc_cohort *cohort, const pc_census *census, pc_moment *work, double *amounts,
            double *out, size_t stride),
           (cohort, census, work, amounts, out, stride))

/* Solve score + slope t - bend t^2 = goal, for a bend of at least 0. `out` gets four rows of
 * `count`: the rising root, the falling root, the peak and its height; NaN if there is none. */
PC_DECLARE(pc_solve_quadratics,
           (const double *score, const double *slope, const double *bend, const double *goal,
            size_t count, double *out),
           (score, slope, bend, goal, count, out))

#endif
