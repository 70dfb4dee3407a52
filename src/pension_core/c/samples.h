/* Scores and searches on one member's simulated paths. */
#ifndef PC_SAMPLES_H
#define PC_SAMPLES_H

#include <stddef.h>

#include "target.h"

/* Orders nearer to 0 than this are worked with (x^order - 1) / order, and not with x^order. */
#define PC_SMALL_ORDER 0.01

/* `squares` is the sum of the squared gaps from the mean, and `fourths` that of their squares. */
typedef struct {
    double mean, squares, fourths, least, most;
} pc_summary;

/* What to make of each path's x and y, with the two numbers p and q. */
typedef enum {
    PC_TOPPED_UP, /* x + p y, and at least q */
    PC_JOINT_GAP, /* (x - p) (y - q) */
    PC_SHORTFALL, /* (p - x)^q where x is below p, for q of 0, 1 or 2 */
    PC_POWER      /* (x / q)^p, with 0 for an x below 0 */
} pc_term;

PC_DECLARE(pc_summarise, (const double *x, size_t paths, pc_summary *summary), (x, paths, summary))

PC_DECLARE(pc_terms,
           (pc_term term, const double *x, const double *y, double p, double q, size_t paths,
            double *out),
           (term, x, y, p, q, paths, out))

/* Add up the squares of the sum over `count` rows of weight * (row - mean). */
PC_DECLARE(pc_joint_squares,
           (const double *const *rows, const double *means, const double *weights, size_t count,
            size_t paths, double *squares),
           (rows, means, weights, count, paths, squares))

/* The search for the `amount` at which the power mean of x + amount y, held above `floor`, is
 * `target`. It starts from a guess of the right sign, and gives NaN if there is no such amount. */
typedef struct {
    double order, target, floor;
    double amount;
    double slope; /* of the power mean in the amount, at the answer */
} pc_top_up;

/* `out` gets the PC_POWER terms at the answer, with the target as their unit. */
PC_DECLARE(pc_top_up_power,
           (const double *x, const double *y, size_t paths, pc_top_up *search, double *out),
           (x, y, paths, search, out))

#endif
