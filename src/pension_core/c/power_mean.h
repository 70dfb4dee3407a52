/* Power means, which are how power utility values a risk. `power` is 1 - risk aversion. */
#ifndef PC_POWER_MEAN_H
#define PC_POWER_MEAN_H

#include "vmath.h"

/* Closer to 0 than this, rounding would cost more than taking the geometric mean does. */
static inline int pc_is_geometric(double power) { return fabs(power) < 1e-7; }

/* The term that an amount adds to the mean, given its log. */
static inline double pc_mean_term(double power, double log_amount) {
    const double term = pc_exp(power * log_amount);
    return pc_is_geometric(power) ? log_amount : term;
}

/* The log of the mean, given the average term. */
static inline double pc_log_mean(double power, double average) {
    const double log_mean = pc_log(average) / power;
    return pc_is_geometric(power) ? average : log_mean;
}

#endif
