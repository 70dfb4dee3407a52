#include "account_grid.h"

#include "grid.h"
#include "vmath.h"

/* One row of 1 - L / 2, which is fixed + z * tilt + z (z - 1) * reaction. */
typedef struct {
    pc_stencil fixed, tilt, first, second;
    double reaction, ratio;
} row;
_Static_assert(sizeof(row) <= sizeof(pc_powers), "a row must fit in one item of the work space");

static double variance_at(const pc_account_step *step, double q) {
    return (1 - q) * ((1 - q) * step->fund_variance + 2 * q * step->covariance) +
           q * q * step->pay_variance;
}

static void set_rows(const pc_account_step *step, row *rows, size_t n) {
    const double fund = step->fund_variance, pay = step->pay_variance, both = step->covariance;
    for (size_t i = 0; i < n; i++) {
        row *r = rows + i;
        double q = step->unpaid * r->ratio;
        /* No path reaches q > 1; there the coefficients only need to be smooth and bounded. */
        if (q > 1) q = 1 + (q - 1) / sqrt(1 + 16 * (q - 1) * (q - 1));
        const double variance = variance_at(step, q);
        const double diffusion = -0.25 * (1 - q) * (1 - q) * (fund + pay - 2 * both);
        const double drift = -0.25 * (variance - pay);
        const double tilt = -0.5 * (1 - q) * ((1 - q) * (both - fund) + q * (pay - both));
        r->fixed = (pc_stencil){diffusion * r->second.lower + drift * r->first.lower,
                                diffusion * r->second.centre + drift * r->first.centre + 1,
                                diffusion * r->second.upper + drift * r->first.upper};
        r->tilt = (pc_stencil){tilt * r->first.lower, tilt * r->first.centre, tilt * r->first.upper};
        r->reaction = -0.25 * (variance - variance_at(step, step->unpaid));
    }
}

static inline void eliminate(const row r, const pc_powers *restrict z,
                             const pc_powers *restrict zz, const pc_powers *restrict value,
                             const pc_powers *restrict last_upper,
                             const pc_powers *restrict last_rest, pc_powers *restrict upper,
                             pc_powers *restrict rest) {
    for (int k = 0; k < PC_POWERS; k++) {
        const double zr = z->real[k], zi = z->imag[k];
        const double lr = pc_fma(zr, r.tilt.lower, r.fixed.lower), li = zi * r.tilt.lower;
        const double ur = pc_fma(zr, r.tilt.upper, r.fixed.upper), ui = zi * r.tilt.upper;
        double cr = pc_fma(zz->real[k], r.reaction, pc_fma(zr, r.tilt.centre, r.fixed.centre));
        double ci = pc_fma(zz->imag[k], r.reaction, zi * r.tilt.centre);
        cr = pc_fma(li, last_upper->imag[k], pc_fma(-lr, last_upper->real[k], cr));
        ci = pc_fma(-li, last_upper->real[k], pc_fma(-lr, last_upper->imag[k], ci));
        const double rr = last_rest->real[k], ri = last_rest->imag[k];
        const double vr = pc_fma(li, ri, pc_fma(-lr, rr, value->real[k]));
        const double vi = pc_fma(-li, rr, pc_fma(-lr, ri, value->imag[k]));
        const double scale = 1 / pc_fma(cr, cr, ci * ci);
        upper->real[k] = pc_fma(ur, cr, ui * ci) * scale;
        upper->imag[k] = pc_fma(ui, cr, -ur * ci) * scale;
        rest->real[k] = pc_fma(vr, cr, vi * ci) * scale;
        rest->imag[k] = pc_fma(vi, cr, -vr * ci) * scale;
    }
}

/* The half step's solution y is carried in `above`; the whole step's is 2 y - value. */
static inline void substitute(const pc_powers *restrict upper, const pc_powers *restrict rest,
                              pc_powers *restrict above, pc_powers *restrict value) {
    for (int k = 0; k < PC_POWERS; k++) {
        const double ur = upper->real[k], ui = upper->imag[k];
        const double yr = pc_fma(ui, above->imag[k], pc_fma(-ur, above->real[k], rest->real[k]));
        const double yi = pc_fma(-ui, above->real[k], pc_fma(-ur, above->imag[k], rest->imag[k]));
        above->real[k] = yr;
        above->imag[k] = yi;
        value->real[k] = yr + yr - value->real[k];
        value->imag[k] = yi + yi - value->imag[k];
    }
}

static void step_back(const row *rows, size_t n, const pc_powers *z, pc_powers *values,
                      pc_powers *upper, pc_powers *rest) {
    pc_powers zz, above = {{0}, {0}};
    for (int k = 0; k < PC_POWERS; k++) {
        zz.real[k] = z->real[k] * (z->real[k] - 1) - z->imag[k] * z->imag[k];
        zz.imag[k] = z->imag[k] * (2 * z->real[k] - 1);
    }
    for (size_t i = 0; i < n; i++)
        eliminate(rows[i], z, &zz, values + i, i ? upper + i - 1 : &above,
                  i ? rest + i - 1 : &above, upper + i, rest + i);
    for (size_t i = n; i-- > 0;) substitute(upper + i, rest + i, &above, values + i);
}

void PC_KERNEL(pc_solve_account)(const pc_account_grid *grid, const pc_powers *powers,
                                 size_t groups, pc_powers *values, pc_powers *work,
                                 double *variance) {
    const size_t n = grid->node_count;
    const double *nodes = grid->nodes;
    row *rows = (row *)(work + 2 * n);
    /* The end nodes are too far out to matter, and get no derivatives. */
    memset(rows, 0, n * sizeof *rows);
    for (size_t i = 0; i < n; i++) {
        rows[i].ratio = pc_exp(nodes[i] < 100 ? nodes[i] : 100);
        if (i == 0 || i == n - 1) continue;
        rows[i].first = pc_central(nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i], 0, 1);
        rows[i].second = pc_central(nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i], 1, 0);
    }
    *variance = 0;
    for (size_t index = grid->step_count; index-- > 0;) {
        const pc_account_step *step = grid->steps + index;
        *variance += variance_at(step, step->unpaid);
        set_rows(step, rows, n);
        for (size_t group = 0; group < groups; group++)
            step_back(rows, n, powers + group, values + group * n, work, work + n);
    }
}
