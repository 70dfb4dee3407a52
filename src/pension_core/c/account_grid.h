/* Complex moments of an account that takes contributions out of random pay.
 *
 * Let n be the account plus the value of the contributions still to come, and s be pay, each
 * over its own mean. Both are martingales, and n ends as the account over its mean. With
 * w = log(s / n), the share of n that is still to come is q = unpaid(t) exp(w), and
 * E[n(T)^z payoff(w(T))] = g(0, 0), where g(T, w) = payoff(w) and
 *
 *   g_t + (1 - q)^2 N g_ww / 2 + ((V - P) / 2 + z (1 - q) K) g_w + z (z - 1) V g / 2 = 0,
 *   N = F + P - 2 C,  V = (1 - q)^2 F + 2 q (1 - q) C + q^2 P,  K = (1 - q)(C - F) + q (P - C),
 *
 * for the yearly variances F of the fund and P of pay, and their covariance C. No deterministic
 * growth is left in the equation, so it stays accurate as the risk goes to zero.
 */
#ifndef PC_ACCOUNT_GRID_H
#define PC_ACCOUNT_GRID_H

#include <stddef.h>

#include "target.h"

/* The powers z are solved side by side, this many at a time. */
enum { PC_POWERS = 8 };

typedef struct {
    double real[PC_POWERS], imag[PC_POWERS];
} pc_powers;

/* One time step. The variances are over the step. */
typedef struct {
    double unpaid, fund_variance, pay_variance, covariance;
} pc_account_step;

typedef struct {
    const double *nodes; /* of w, rising */
    size_t node_count;
    const pc_account_step *steps;
    size_t step_count;
} pc_account_grid;

/* Step `values`, [group][node], from the end to the start by Crank and Nicolson's scheme, leaving
 * out the factor exp(z (z - 1) variance / 2), where `variance` is set to the sum of V at w = 0.
 * `work` has room for 3 * node_count. */
PC_DECLARE(pc_solve_account,
           (const pc_account_grid *grid, const pc_powers *powers, size_t groups, pc_powers *values,
            pc_powers *work, double *variance),
           (grid, powers, groups, values, work, variance))

#endif
