/* Least squares for optimal stopping, on the caller's buffers and without global state.
 *
 * The regressors are products of powers or Hermite polynomials of scaled variables. The first
 * `state_terms` hold only what is known at the date, and make up the value of going on. Each of
 * the rest holds a coming standard normal shock, so together they are a martingale increment.
 * With `knots`, each term is multiplied by a linear spline in variable 0, whose scaled value is
 * the position in knots; the end pieces go on as straight lines.
 *
 * Add paths to zeroed moments with pc_regression_add, in as many parts as suit; then solve.
 */
#ifndef PC_REGRESSION_H
#define PC_REGRESSION_H

#include <stddef.h>
#include <stdint.h>

#include "target.h"

#define PC_REGRESSION_BLOCK 256
#define PC_MAX_KNOTS 200

/* term = variable * parent - order * grandparent, both earlier terms. Term 0 is the constant. */
typedef struct {
    int32_t variable, parent, grandparent, order;
} pc_term;

typedef struct {
    size_t variables, terms, state_terms;
    size_t knots; /* 0, or from 2 to PC_MAX_KNOTS */
    const pc_term *recipe;
    const double *centres, *scales; /* scaled = (variable - centre) * scale */
} pc_basis;

/* The moments are a square for each cell between knots: the upper triangle of the sums of
 * products of the `width` regressors that are not zero there, and of the target, which is last. */
static inline size_t pc_cells(const pc_basis *b) { return b->knots ? b->knots - 1 : 1; }
static inline size_t pc_width(const pc_basis *b) { return b->knots ? 2 * b->terms : b->terms; }
static inline size_t pc_coefficients(const pc_basis *b) {
    return b->knots ? b->knots * b->terms : b->terms;
}

/* The classic basis: 1, x, x^2 and x^3, or fewer of them. */
static inline int pc_is_cubic(const pc_basis *b) {
    if (b->knots || b->variables != 1 || b->terms > 4 || b->state_terms != b->terms) return 0;
    for (size_t j = 1; j < b->terms; j++)
        if (b->recipe[j].parent != (int32_t)j - 1 || b->recipe[j].order) return 0;
    return 1;
}

/* The doubles of work space that any function below needs. */
static inline size_t pc_regression_work(const pc_basis *b) {
    return (b->variables + pc_width(b) + 1 + pc_cells(b)) * (PC_REGRESSION_BLOCK + 8) +
           pc_coefficients(b) * (2 * b->terms + 2);
}

/* Add the paths; with `payoffs`, only those whose payoff exceeds `least`. */
PC_DECLARE(pc_regression_add,
           (const pc_basis *basis, const double *const *variables, const double *targets,
            const double *payoffs, double least, size_t paths, double *moments, double *work),
           (basis, variables, targets, payoffs, least, paths, moments, work))

/* Discount cash, by one number if that `is_shared`, and add the `flows` unless they are NULL. */
PC_DECLARE(pc_bring_back,
           (const double *discounts, int is_shared, const double *flows, size_t paths, double *cash),
           (discounts, is_shared, flows, paths, cash))

/* Find the coefficients, by knot and then by term, and return the rank. A term that adds nothing
 * to the earlier ones gets 0, as do the last terms if there are under two paths to a term. */
size_t pc_regression_solve(const pc_basis *basis, const double *moments, double *coefficients,
                           double *work);

/* Give the value of going on and the martingale increment of n <= PC_REGRESSION_BLOCK paths. */
PC_DECLARE(pc_regression_values,
           (const pc_basis *basis, const double *coefficients, const double *const *variables,
            size_t first, size_t n, double *going_on, double *increments, double *work),
           (basis, coefficients, variables, first, n, going_on, increments, work))

/* Take paths back over one date. A path stops if its payoff exceeds both `least` and the value of
 * going on. `cash` follows that rule and `hindsight`, unless NULL, stops at the best date. Both
 * lose the increments, which a fit made `in_the_money` gives only there. A payoff or state that is
 * not finite makes the path's cash NaN. */
PC_DECLARE(pc_regression_decide,
           (const pc_basis *basis, const double *coefficients, const double *const *variables,
            const double *payoffs, double least, int in_the_money, size_t paths, double *cash,
            double *hindsight, double *work),
           (basis, coefficients, variables, payoffs, least, in_the_money, paths, cash, hindsight,
            work))

/* The paths at a date whose basis is the classic one, fitted in the money. */
typedef struct {
    const pc_basis *basis;
    const double *states, *payoffs;
    double least;
} pc_date;

/* Decide, bring back and add in one pass, for a multiple of PC_WHOLE_VECTORS paths. */
#define PC_WHOLE_VECTORS 8
PC_DECLARE(pc_cubic_step,
           (const pc_date *later, const double *coefficients, double discount, const pc_date *earlier,
            size_t paths, double *cash, double *moments),
           (later, coefficients, discount, earlier, paths, cash, moments))

#endif
