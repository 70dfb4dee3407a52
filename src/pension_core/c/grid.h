/* What the one-dimensional grid solvers share: central differences and tridiagonal systems. */
#ifndef PC_GRID_H
#define PC_GRID_H

#include <stddef.h>

/* The weights of a node's lower neighbour, itself and its upper neighbour. */
typedef struct {
    double lower, centre, upper;
} pc_stencil;

/* diffusion * f'' + drift * f' at an inner node whose neighbours are `down` and `up` away. */
static inline pc_stencil pc_central(double down, double up, double diffusion, double drift) {
    const double lower = (2 * diffusion - drift * up) / (down * (down + up));
    const double upper = (2 * diffusion + drift * down) / (up * (down + up));
    return (pc_stencil){lower, -lower - upper, upper};
}

/* Factor n rows in place, without pivoting, for any number of calls of pc_solve. */
static inline void pc_factor(pc_stencil *rows, size_t n) {
    double carried = 0;
    for (size_t i = 0; i < n; i++) {
        const double inverse = 1 / (rows[i].centre - rows[i].lower * carried);
        carried = rows[i].upper * inverse;
        rows[i] = (pc_stencil){rows[i].lower * inverse, inverse, carried};
    }
}

/* Replace the right-hand side by the solution. */
static inline void pc_solve(const pc_stencil *factored, size_t n, double *values) {
    double carried = 0;
    for (size_t i = 0; i < n; i++)
        values[i] = carried = values[i] * factored[i].centre - factored[i].lower * carried;
    carried = 0;
    for (size_t i = n; i-- > 0;) values[i] = carried = values[i] - factored[i].upper * carried;
}

#endif
