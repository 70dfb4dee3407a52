/* The best way to spend and invest an account in retirement, by endogenous grid points.
 *
 * Each year a retiree with resources M, the account plus that year's other income, spends c and
 * invests M - c. For each amount invested, the first-order condition gives the share in the fund,
 * and the Euler equation the spending that goes with it.
 *
 * What follows a year is valued as a power mean: of later spending and of the heir's income,
 * heir_income + bequest / heir_years, which counts for heir_years years.
 */
#ifndef PC_DRAWDOWN_H
#define PC_DRAWDOWN_H

#include <stddef.h>

#include "target.h"

enum { PC_MOST_AMOUNTS = 256 };

typedef struct {
    double next_income; /* above 0 */
    double survival, discount;
    double cash, excess, volatility; /* continuous: the return on cash, and the fund's over it */
} pc_drawdown_year;

typedef struct {
    const pc_drawdown_year *years;
    size_t year_count;
    const double *invested; /* rising from 0 */
    size_t amount_count;
    const double *shocks, *chances; /* the fund's log return in standard units, rising */
    size_t shock_count;
    double risk_aversion, top_share, heir_years, heir_income;
    int rebalances_yearly;
} pc_drawdown;

/* The choice at one amount invested, and the value of what follows. `propensity` is the slope of
 * spending in resources, and `slope` that of `later` in the amount invested. */
typedef struct {
    double spending, propensity, share, later, slope;
} pc_drawdown_point;

/* Fill `policy`, [year][amount], and each year's `later_weights`: the weight of all that follows,
 * with 1 for the year's own spending. */
PC_DECLARE(pc_solve_drawdown,
           (const pc_drawdown *problem, pc_drawdown_point *policy, double *later_weights),
           (problem, policy, later_weights))

/* Read one year's policy at `count` levels of resources. */
PC_DECLARE(pc_read_drawdown,
           (const double *invested, const pc_drawdown_point *policy, size_t amount_count,
            const double *resources, size_t count, double *spending, double *share, double *later),
           (invested, policy, amount_count, resources, count, spending, share, later))

#endif
