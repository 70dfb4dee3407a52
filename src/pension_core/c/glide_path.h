/* The value of saving for retirement along a glide path, and the best path.
 *
 * The state is the log of the account over pay, after the day's deposit, on an even grid that
 * differs from year to year. Where the level of pay matters too, each year has a row for each of a
 * few levels. Values are logs of certainty equivalents, and are interpolated by cubics.
 *
 * With a share s in the fund, and given the year's shock to pay, the log growth of the state is
 * normal: its mean is base + s * excess - s^2 * fund_variance / 2, and its variance is
 * variance[0] + s * variance[1] + s^2 * variance[2].
 */
#ifndef PC_GLIDE_PATH_H
#define PC_GLIDE_PATH_H

#include <stddef.h>

#include "target.h"

enum { PC_MOST_BALANCES = 128, PC_MOST_OUTCOMES = 48 };

typedef struct {
    double lowest, spacing; /* of the grid at the start of the year */
    double deposit;         /* over pay, at the start of the year */
    double base, excess, fund_variance, variance[3];
    double base_per_shock, excess_per_shock; /* how a shock to pay moves these two */
} pc_saving_year;

typedef struct {
    const pc_saving_year *years; /* one more than year_count: the last is the day of retirement */
    size_t year_count, level_count, balance_count;
    const double *shocks, *chances; /* standard normal */
    size_t shock_count;
    const double *pay_shocks, *pay_chances;
    size_t pay_shock_count; /* times shock_count, at most PC_MOST_OUTCOMES */
    const double *blends;   /* [year][level][pay shock][next level]: interpolation in pay */
    double risk_aversion, top_share;
} pc_saving;

typedef enum {
    PC_KEEP_SHARES,
    PC_IMPROVE_BY_AGE, /* one step, from the values and the influence of the shares as they are */
    PC_BEST_BY_BALANCE,
} pc_saving_choice;

/* Fill `values` from the last year's, which is given. All arrays are [year][level][balance]. */
PC_DECLARE(pc_value_saving,
           (const pc_saving *problem, pc_saving_choice choice, const double *influence,
            double *shares, double *values),
           (problem, choice, influence, shares, values))

/* Fill `influence`, the slope of today's value in each later one, from the first year's. */
PC_DECLARE(pc_trace_saving,
           (const pc_saving *problem, const double *shares, const double *values,
            double *influence),
           (problem, shares, values, influence))

#endif
