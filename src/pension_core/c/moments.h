/* Exact means and covariances of benefits, for many members, in one pass over the years.
 *
 * A benefit is a sum of pieces. A piece is a pot that takes a deposit d each period while the
 * member is paid, and grows by an independent factor G. On leaving it is multiplied by a known
 * scale (service, vesting), and it goes on growing until retirement. For deposits at the end of
 * the period, the mean m and the raw second moments M of the pots of a member who stays follow
 *
 *   M_ij <- E[G_i G_j] M_ij + E[G_i] m_i d_j + E[G_j] m_j d_i + E[d_i d_j],
 *   m_i  <- E[G_i] m_i + d_i,
 *
 * and each period's leavers add their share to totals that grow by E[G_i] and E[G_i G_j].
 *
 * Pay risk that is independent of returns only weights the terms: a deposit by `mean_weight` in
 * a mean, and two deposits by the earlier's `early_weight` times the later's `late_weight`.
 */
#ifndef PC_MOMENTS_H
#define PC_MOMENTS_H

#include <stddef.h>
#include <stdint.h>

#include "target.h"

/* Members of one cohort are taken side by side, up to this many at a time. */
enum { PC_MEMBERS = 128 };

/* Chances, growth and prorated deposits are for a whole year; `length` scales them. */
typedef struct {
    double length, staying, mean_weight, early_weight, late_weight;
} pc_period;

typedef struct {
    double growth, deposit;
    double kept;  /* the share of the pot that a member in service carries into the period */
    double worth; /* the scale for a member who leaves at its end */
} pc_piece_period;

/* The scale is also multiplied by the service, from `min_service` to `max_service`, and is 0 for
 * a leaver with less than `vesting_years`. The last three are flags. */
typedef struct {
    double vesting_years, min_service, max_service;
    double counts_past_service, is_prorated, is_paid_at_start;
} pc_piece;

typedef struct {
    int64_t first, second;
} pc_pair;

/* What the members of a cohort have in common. */
typedef struct {
    size_t period_count, piece_count, pair_count;
    const pc_piece *pieces;
    const pc_pair *pairs;
    const double *joint_deposits;         /* [pair]: E[d_i d_j] / (d_i d_j) */
    const pc_period *periods;             /* [period] */
    const pc_piece_period *piece_periods; /* [period][piece] */
    const double *joint_growth;           /* [period][pair]: E[G_i G_j] */
    int extra_year;                       /* leavers are paid for one more period */
} pc_cohort;

/* A piece or a pair, for each member of a block. A pair uses only the first two. */
typedef struct {
    double total[PC_MEMBERS], staying[PC_MEMBERS];
    double early[PC_MEMBERS], scale[PC_MEMBERS], growth[PC_MEMBERS];
} pc_moment;

/* Leave in the `total` of `moments` the mean of each piece, then the covariance of each pair.
 * Each member's first period lasts `first_length`, in place of the cohort's. */
PC_DECLARE(pc_benefit_moments,
           (const pc_cohort *cohort, size_t members, const double *first_length,
            const double *past_service, pc_moment *moments),
           (cohort, members, first_length, past_service, moments))

#endif
