/* A pension fund and its contributions, year by year along paths of returns.
 *
 * Year t runs from t to t + 1. Paths go through in blocks, and no path depends on another.
 */
#ifndef PC_FUNDING_H
#define PC_FUNDING_H

#include <stddef.h>

#include "target.h"

enum { PC_FUND_LANES = 64 };

/* What is known of each year on each path. The last two are 0 in the last year. */
enum {
    PC_ASSETS,
    PC_ACTUARIAL_ASSETS,
    PC_LIABILITY,
    PC_FUNDED_RATIO,
    PC_PENSIONS,
    PC_INCREASE_CUT,
    PC_AMORTISATION,
    PC_REQUIRED,
    PC_EMPLOYER_PAYS,
    PC_EMPLOYER_RATE,
    PC_MEMBER_EXTRA_RATE,
    PC_NET_CASH_FLOW,
    PC_GAIN,
    PC_TOP_UP,
    PC_YEARLY_FIGURES
};

/* What is known of each path as a whole. */
enum {
    PC_LOWEST_FUNDED,
    PC_LAST_FUNDED,
    PC_LAST_DEFICIT,
    PC_SHARPEST_RISE,
    PC_CONTRIBUTIONS_VALUE,
    PC_TOP_UPS_VALUE,
    PC_PATH_FIGURES
};

/* What every path has in common in one year, in money, with all increases granted. */
typedef struct {
    double liability, pensions, lump_sums, expenses, member_contributions;
    double normal_cost;     /* with interest to the day of pay */
    double payroll;         /* of everyone */
    double covered_payroll; /* of those who earn a benefit from the fund */
    double outside_cost;    /* what the employer pays into members' own accounts */
    double least;           /* the minimum of the required contribution */
    double stated;          /* the contribution, or NaN if it follows the required one */
    double old_payments;    /* on the layers that exist today */
} pc_fund_year;

typedef struct {
    double assets, interest;
    double pay_time, pension_time; /* within the year, from 0 to 1 */
    double corridor_low, corridor_high; /* NaN for no corridor */
    double old_balance;                 /* of the layers that exist today */
    double first_payment;               /* on a new layer of 1 */
    double payment_growth;
    double cut_below;                   /* the funded ratio below which increases are cut */
    double member_share, member_limit;  /* of a change in the rate */
    double shared_from;                 /* a rate, or NaN for the one required today */
    size_t smoothing_years;
    size_t layer_years; /* 0 if layers are discarded each year */
    size_t lag_years, rise_years;
} pc_fund_rules;

typedef struct {
    pc_fund_rules rules;
    size_t years;             /* steps; there is one more year than this */
    const pc_fund_year *year;
    const double *past_gains; /* smoothing_years - 1, the latest first */
    /* Pensions that may lose an increase, in tiers that have the same one. */
    size_t tiers;
    const double *kept;     /* [tier]: a pension after a cut increase, over one after a full one */
    const double *payments; /* [tier][year][year of starting] */
    const double *values;   /* the same, of all payments from that year on */
} pc_fund;

/* Rows are `stride` apart. A yearly figure that is NULL is not kept. */
typedef struct {
    double *yearly[PC_YEARLY_FIGURES];
    double *whole;
    size_t stride;
} pc_fund_figures;

/* The number of doubles that pc_project_fund needs to work in. */
static inline size_t pc_fund_room(const pc_fund *fund) {
    const size_t by_year = (3 + fund->tiers) * (fund->years + 1);
    return PC_FUND_LANES * (by_year + fund->years + fund->rules.smoothing_years);
}

/* Project paths `first` to `end`. `growth` has a row for each step, as far apart as the figures'. */
PC_DECLARE(pc_project_fund,
           (const pc_fund *fund, const double *growth, size_t first, size_t end, double *work,
            const pc_fund_figures *out),
           (fund, growth, first, end, work, out))

#endif
