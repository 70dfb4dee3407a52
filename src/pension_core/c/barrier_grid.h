/* A lump sum on a running average of pay, taken when the average over pay first meets a barrier.
 *
 * With pay x, its average z and y = z / x, the price is multiple * z + x w(t, y), where
 *
 *   w_t + (b - (b + m) y) w_y + v y^2 w_yy / 2 - (r - m) w + c + multiple (b - (r + b) y) = 0
 *
 * below the barrier, and w = 0 on it and at the last time. Here b is the averaging rate, m and v
 * are the drift and variance of pay, r is the rate of discount, and c is the share of wages that
 * the price includes. The nodes are shares of the barrier, so that it always lies on the last one.
 * Differences are central in y, and backward of second order (BDF2) in time.
 */
#ifndef PC_BARRIER_GRID_H
#define PC_BARRIER_GRID_H

#include <stddef.h>

/* `work` has room for this many doubles a node. */
enum { PC_BARRIER_WORK = 12 };

typedef struct {
    const double *nodes; /* at least 4, rising from 0 to 1 */
    size_t node_count;
    const double *times, *log_pay, *rates; /* the log of expected pay, and r, at each time */
    size_t time_count;
    double multiple, averaging_rate, variance;
} pc_barrier_grid;

/* Raise `barrier` from the myopic one to the one that makes wages plus pension worth most, where
 * w_y = 0 as well. Returns 0 if the search fails at some time. */
int pc_best_barrier(const pc_barrier_grid *grid, double *barrier, double *work);

/* Give w and w_y at each time, at that time's entry in `ratios`. */
void pc_barrier_price(const pc_barrier_grid *grid, const double *barrier, double wage_share,
                      const double *ratios, double *values, double *slopes, double *work);

/* Give the chance that y, which starts at `ratio`, has not met the barrier by each time. */
void pc_barrier_survival(const pc_barrier_grid *grid, const double *barrier, double ratio,
                         double *chances, double *work);

#endif
