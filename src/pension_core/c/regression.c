#include "regression.h"

#include <math.h>
#include <string.h>

/* A term is dropped if the earlier ones explain all but this share of its sum of squares. */
#define NEGLIGIBLE 1e-10

/* The normal equations, as a band: row i holds its columns i, i + 1, ..., i + band - 1. */
typedef struct {
    size_t size, band;
    double *rows, *right;
} equations;

static void gather_cells(const pc_basis *basis, const double *moments, equations *system) {
    const size_t width = pc_width(basis), stride = width + 1;
    for (size_t cell = 0; cell < pc_cells(basis); cell++) {
        for (size_t i = 0; i < width; i++) {
            const double *sums = moments + (cell * stride + i) * stride;
            const size_t row = cell * basis->terms + i;
            for (size_t j = i; j < width; j++) system->rows[row * system->band + j - i] += sums[j];
            system->right[row] += sums[width];
        }
    }
}

/* Each bend of a spline costs as much as missing one path by that amount. This carries the fit
 * across cells with few paths or none, and hardly moves it elsewhere. */
static void penalise_bends(const pc_basis *basis, equations *system) {
    static const double bend[3] = {1, -2, 1};
    const size_t terms = basis->terms;
    for (size_t first = 0; first + 2 * terms < system->size; first++)
        for (size_t i = 0; i < 3; i++)
            for (size_t j = i; j < 3; j++)
                system->rows[(first + i * terms) * system->band + (j - i) * terms] +=
                    bend[i] * bend[j];
}

static size_t reach(const equations *system, size_t row) {
    return system->size - row < system->band ? system->size - row : system->band;
}

/* Eliminate in order, so that it is the later, higher terms that are dropped. */
static size_t eliminate(equations *system, double most_terms, double *diagonal) {
    size_t rank = 0;
    for (size_t i = 0; i < system->size; i++) diagonal[i] = system->rows[i * system->band];
    for (size_t i = 0; i < system->size; i++) {
        double *row = system->rows + i * system->band;
        if (!(row[0] > NEGLIGIBLE * diagonal[i]) || (double)rank >= most_terms) {
            row[0] = 0;
            continue;
        }
        rank++;
        const size_t columns = reach(system, i);
        for (size_t j = 1; j < columns; j++) {
            const double multiple = row[j] / row[0];
            double *below = row + j * system->band;
            for (size_t k = j; k < columns; k++) below[k - j] -= multiple * row[k];
            system->right[i + j] -= multiple * system->right[i];
        }
    }
    return rank;
}

size_t pc_regression_solve(const pc_basis *basis, const double *moments, double *coefficients,
                           double *work) {
    const size_t size = pc_coefficients(basis);
    const size_t band = basis->knots ? 2 * basis->terms + 1 : basis->terms;
    equations system = {size, band, work, coefficients};
    memset(work, 0, size * band * sizeof *work);
    memset(coefficients, 0, size * sizeof *coefficients);
    gather_cells(basis, moments, &system);
    if (basis->knots) penalise_bends(basis, &system);

    const double most_terms = basis->knots ? INFINITY : moments[0] / 2;
    const size_t rank = eliminate(&system, most_terms, work + size * band);
    for (size_t i = size; i-- > 0;) {
        const double *row = system.rows + i * band;
        double rest = coefficients[i];
        for (size_t j = 1; j < reach(&system, i); j++) rest -= row[j] * coefficients[i + j];
        coefficients[i] = row[0] > 0 ? rest / row[0] : 0;
    }
    return rank;
}
