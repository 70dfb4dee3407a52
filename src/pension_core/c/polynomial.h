/* The regression of regression.h in its plainest use: one polynomial of a total degree.
 *
 * `states` is [variables][paths]. A fit holds each variable's centre, then each one's scale, then
 * the coefficients. The functions that return int give 0 if memory runs out.
 */
#ifndef PC_POLYNOMIAL_H
#define PC_POLYNOMIAL_H

#include "regression.h"

/* The doubles in a fit, or 0 if there are no variables or too many variables or terms. */
size_t pc_polynomial_size(size_t variables, size_t degree);

int pc_polynomial_fit(int target, size_t variables, size_t degree, size_t paths,
                      const double *states, const double *targets, const double *payoffs,
                      double *fit);
int pc_polynomial_values(int target, size_t variables, size_t degree, size_t paths,
                         const double *states, const double *fit, double *out);

#endif
