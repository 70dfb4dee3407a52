#include "polynomial.h"

#include <math.h>
#include <stdlib.h>

enum { MAX_VARIABLES = 64, MAX_TERMS = 500 };

typedef struct {
    pc_basis basis;
    pc_term recipe[MAX_TERMS];
    const double *rows[MAX_VARIABLES];
} polynomial;

size_t pc_polynomial_size(size_t variables, size_t degree) {
    if (variables < 1 || variables > MAX_VARIABLES) return 0;
    size_t terms = 1;
    for (size_t power = 1; power <= degree && terms <= MAX_TERMS; power++)
        terms = terms * (variables + power) / power;
    return terms <= MAX_TERMS ? 2 * variables + terms : 0;
}

/* List the terms by degree: each is an earlier one times its own last variable or a later one. */
static void lay_out(polynomial *p, size_t variables, size_t degree, size_t paths,
                    const double *states, const double *fit) {
    const size_t terms = pc_polynomial_size(variables, degree) - 2 * variables;
    p->recipe[0] = (pc_term){0, 0, 0, 0};
    for (int32_t parent = 0, term = 1; (size_t)term < terms; parent++)
        for (int32_t v = p->recipe[parent].variable; (size_t)v < variables; v++)
            p->recipe[term++] = (pc_term){v, parent, 0, 0};
    for (size_t v = 0; v < variables; v++) p->rows[v] = states + v * paths;
    p->basis = (pc_basis){variables, terms, terms, 0, p->recipe, fit, fit + variables};
}

/* Scale the paths that count to a range of 2 about 0. A state that does not vary gets scale 0. */
static void find_scaling(const double *row, const double *payoffs, size_t paths, double *centre,
                         double *scale) {
    double low = INFINITY, high = -INFINITY;
    for (size_t i = 0; i < paths; i++) {
        const int counts = !payoffs || payoffs[i] > 0;
        low = counts && row[i] < low ? row[i] : low;
        high = counts && row[i] > high ? row[i] : high;
    }
    const double reach = high / 2 - low / 2;
    *centre = low <= high ? low + reach : 0;
    *scale = reach > 1e-12 * fabs(*centre) + 1e-300 ? 1 / reach : 0;
}

int pc_polynomial_fit(int target, size_t variables, size_t degree, size_t paths,
                      const double *states, const double *targets, const double *payoffs,
                      double *fit) {
    polynomial p;
    lay_out(&p, variables, degree, paths, states, fit);
    const size_t room = pc_regression_work(&p.basis), side = pc_width(&p.basis) + 1;
    double *work = calloc(room + side * side, sizeof *work);
    if (!work) return 0;
    for (size_t v = 0; v < variables; v++)
        find_scaling(p.rows[v], payoffs, paths, fit + v, fit + variables + v);
    pc_regression_add(target, &p.basis, p.rows, targets, payoffs, 0, paths, work + room, work);
    pc_regression_solve(&p.basis, work + room, fit + 2 * variables, work);
    free(work);
    return 1;
}

int pc_polynomial_values(int target, size_t variables, size_t degree, size_t paths,
                         const double *states, const double *fit, double *out) {
    polynomial p;
    lay_out(&p, variables, degree, paths, states, fit);
    double increments[PC_REGRESSION_BLOCK];
    double *work = malloc(pc_regression_work(&p.basis) * sizeof *work);
    if (!work) return 0;
    for (size_t first = 0; first < paths; first += PC_REGRESSION_BLOCK) {
        const size_t n = paths - first < PC_REGRESSION_BLOCK ? paths - first : PC_REGRESSION_BLOCK;
        pc_regression_values(target, &p.basis, fit + 2 * variables, p.rows, first, n, out + first,
                             increments, work);
    }
    free(work);
    return 1;
}
