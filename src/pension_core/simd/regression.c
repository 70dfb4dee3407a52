#include "regression.h"

#include "vmath.h"

/* Queues are spaced so that they do not compete for one set of the cache. */
enum { BLOCK = PC_REGRESSION_BLOCK, QUEUE = BLOCK + 8, LANES = 16 };
#ifdef __AVX512F__
enum { WIDTH = 8 }; /* numbers in a vector */
#else
enum { WIDTH = 4 };
#endif

/* The work space holds a row of BLOCK paths for each scaled variable, then for each term. */
static double *term_rows(const pc_basis *basis, double *work) {
    return work + basis->variables * BLOCK;
}

static void scale_row(const double *restrict from, double centre, double scale, size_t n,
                      double *restrict to) {
    for (size_t i = 0; i < n; i++) to[i] = (from[i] - centre) * scale;
}

static void next_term(const double *restrict variable, const double *restrict parent,
                      const double *restrict grandparent, double order, size_t n,
                      double *restrict term) {
    if (order == 0)
        for (size_t i = 0; i < n; i++) term[i] = variable[i] * parent[i];
    else
        for (size_t i = 0; i < n; i++)
            term[i] = pc_fma(-order, grandparent[i], variable[i] * parent[i]);
}

static void fill_terms(const pc_basis *basis, size_t n, double *work) {
    double *terms = term_rows(basis, work);
    for (size_t i = 0; i < n; i++) terms[i] = 1;
    for (size_t j = 1; j < basis->terms; j++) {
        const pc_term term = basis->recipe[j];
        next_term(work + term.variable * BLOCK, terms + term.parent * BLOCK,
                  terms + term.grandparent * BLOCK, term.order, n, terms + j * BLOCK);
    }
}

/* The cell of a position among the knots. NaN is in cell 0. */
static inline int32_t cell_of(double position, double last_cell) {
    const double above = position > 0 ? position : 0;
    return (int32_t)(above < last_cell ? above : last_cell);
}

/* n is a multiple of LANES. The lanes are separate sums, so that the loop vectorises. */
static double dot(const double *restrict a, const double *restrict b, size_t n) {
    double sums[LANES] = {0};
    for (const double *end = a + n; a < end; a += LANES, b += LANES)
        for (size_t lane = 0; lane < LANES; lane++)
            sums[lane] = pc_fma(a[lane], b[lane], sums[lane]);
    for (size_t lane = 0; lane < 4; lane++)
        sums[lane] = (sums[lane] + sums[lane + 4]) + (sums[lane + 8] + sums[lane + 12]);
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

/* Share a term between the knots on each side of a cell. */
static void share_term(const double *restrict positions, double cell, size_t n,
                       double *restrict left, double *restrict right) {
    for (size_t i = 0; i < n; i++) {
        right[i] = left[i] * (positions[i] - cell);
        left[i] -= right[i];
    }
}

/* Add n listed paths, which all lie in one cell. */
static void add_listed(const pc_basis *basis, const double *const *variables, const double *targets,
                       const double *listed, size_t n, size_t cell, double *moments, double *work) {
    const size_t width = pc_width(basis), padded = (n + LANES - 1) / LANES * LANES;
    double *rows = term_rows(basis, work), *sums = moments + cell * (width + 1) * (width + 1);
    for (size_t i = 0; i < n; i++) {
        const ptrdiff_t path = (ptrdiff_t)listed[i];
        rows[width * BLOCK + i] = targets[path];
        for (size_t v = 0; v < basis->variables; v++)
            work[v * BLOCK + i] = (variables[v][path] - basis->centres[v]) * basis->scales[v];
    }
    fill_terms(basis, n, work);
    for (size_t j = 0; j < width - basis->terms; j++)
        share_term(work, (double)cell, n, rows + j * BLOCK, rows + (basis->terms + j) * BLOCK);
    for (size_t j = 0; j <= width; j++)
        for (size_t i = n; i < padded; i++) rows[j * BLOCK + i] = 0;
    for (size_t j = 0; j <= width; j++)
        for (size_t k = j; k <= width; k++)
            sums[j * (width + 1) + k] += dot(rows + j * BLOCK, rows + k * BLOCK, padded);
}

/* A date's rows come from main memory, which the processor does not read ahead across pages. */
static inline void fetch_ahead(const double *row) { PC_PREFETCH((const void *)((uintptr_t)row + 4096)); }

static inline double decided(double payoff, double least, double going_on, double later) {
    const double hurdle = going_on > least ? going_on : least;
    return pc_fma(0, payoff + going_on + later, payoff > hurdle ? payoff : later); /* NaN unless all are finite */
}

/* A fit on the classic basis, which has fused loops of its own. Each instruction in them counts. */
typedef struct {
    double shift, scale, least, terms[4];
} cubic;

/* What is added to a state times its scale, to centre it. */
static inline double shift_of(const pc_basis *basis) { return -basis->centres[0] * basis->scales[0]; }

static cubic cubic_of(const pc_basis *basis, const double *coefficients, double least) {
    cubic rule = {shift_of(basis), basis->scales[0], least, {0}};
    memcpy(rule.terms, coefficients, basis->terms * sizeof *coefficients);
    return rule;
}

static inline double decided_by(const cubic rule, double state, double payoff, double later) {
    const double x = pc_fma(state, rule.scale, rule.shift), *c = rule.terms;
    return decided(payoff, rule.least, pc_fma(pc_fma(pc_fma(c[3], x, c[2]), x, c[1]), x, c[0]), later);
}

/* The number, or 0 if the mask is. A choice between the two would be repeated for each power. */
static inline double masked(double number, uint64_t mask) { return pc_from_bits(pc_to_bits(number) & mask); }

/* Its moments are sums of powers. Add whole vectors of paths, and return how many paths that was.
 * Given a `later` rule, first let the paths stop by it, and discount their cash. */
static PC_ALWAYS_INLINE size_t add_cubic(const cubic *later, const double *restrict later_states,
                                         const double *restrict later_payoffs, double discount,
                                         const pc_basis *basis, const double *restrict states,
                                         const double *restrict payoffs, double least, size_t n,
                                         double *restrict cash, double *moments) {
    const double scale = basis->scales[0], shift = shift_of(basis);
    const cubic rule = later ? *later : (cubic){0};
    double powers[7][WIDTH] = {{0}}, products[4][WIDTH] = {{0}}, squares[WIDTH] = {0};
#pragma GCC unroll 1
    for (size_t first = 0; first + WIDTH <= n; first += WIDTH) {
        fetch_ahead(states + first), fetch_ahead(payoffs + first);
#pragma GCC unroll 1
        for (size_t lane = 0; lane < WIDTH; lane++) {
            const size_t i = first + lane;
            double amount = cash[i];
            if (later) cash[i] = amount = decided_by(rule, later_states[i], later_payoffs[i], amount) * discount;
            const uint64_t counts = -(uint64_t)(payoffs[i] > least);
            const double x = masked(pc_fma(states[i], scale, shift), counts), y = masked(amount, counts);
            const double xx = x * x, xxx = xx * x;
            powers[0][lane] = counts ? powers[0][lane] + 1 : powers[0][lane];
            powers[1][lane] += x;
            powers[2][lane] += xx;
            powers[3][lane] += xxx;
            powers[4][lane] = pc_fma(xx, xx, powers[4][lane]);
            powers[5][lane] = pc_fma(xxx, xx, powers[5][lane]);
            powers[6][lane] = pc_fma(xxx, xxx, powers[6][lane]);
            products[0][lane] += y;
            products[1][lane] = pc_fma(x, y, products[1][lane]);
            products[2][lane] = pc_fma(xx, y, products[2][lane]);
            products[3][lane] = pc_fma(xxx, y, products[3][lane]);
            squares[lane] = pc_fma(y, y, squares[lane]);
        }
    }
    const size_t terms = basis->terms, stride = terms + 1;
    for (size_t lane = 0; lane < WIDTH; lane++) {
        for (size_t j = 0; j < terms; j++) {
            for (size_t k = j; k < terms; k++) moments[j * stride + k] += powers[j + k][lane];
            moments[j * stride + terms] += products[j][lane];
        }
        moments[terms * stride + terms] += squares[lane];
    }
    return n / WIDTH * WIDTH;
}

void PC_KERNEL(pc_cubic_step)(const pc_date *later, const double *coefficients, double discount,
                              const pc_date *earlier, size_t paths, double *cash, double *moments) {
    const cubic rule = cubic_of(later->basis, coefficients, later->least);
    add_cubic(&rule, later->states, later->payoffs, discount, earlier->basis, earlier->states,
              earlier->payoffs, earlier->least, paths, cash, moments);
}

void PC_KERNEL(pc_regression_add)(const pc_basis *basis, const double *const *variables,
                                  const double *targets, const double *payoffs, double least,
                                  size_t paths, double *moments, double *work) {
    size_t path = 0;
    if (payoffs && pc_is_cubic(basis)) /* which only reads the targets */
        path = add_cubic(NULL, NULL, NULL, 1, basis, variables[0], payoffs, least, paths, (double *)targets, moments);

    if (path == paths) return;

    /* Paths queue by cell, so that each full queue is a dense block. */
    const size_t cells = pc_cells(basis);
    const double *first = variables[0], centre = basis->centres[0], scale = basis->scales[0];
    double *queues = term_rows(basis, work) + (pc_width(basis) + 1) * BLOCK;
    size_t lengths[PC_MAX_KNOTS] = {0};
    for (; path < paths; path++) {
        const size_t cell = (size_t)cell_of((first[path] - centre) * scale, (double)cells - 1);
        double *queue = queues + cell * QUEUE;
        queue[lengths[cell]] = (double)(ptrdiff_t)path;
        lengths[cell] += !payoffs || payoffs[path] > least;
        if (lengths[cell] == BLOCK) {
            add_listed(basis, variables, targets, queue, BLOCK, cell, moments, work);
            lengths[cell] = 0;
        }
    }
    for (size_t cell = 0; cell < cells; cell++)
        add_listed(basis, variables, targets, queues + cell * QUEUE, lengths[cell], cell, moments,
                   work);
}

void PC_KERNEL(pc_bring_back)(const double *discounts, int is_shared, const double *flows, size_t paths,
                              double *cash) {
    const double shared = discounts[0];
    if (is_shared) for (size_t i = 0; i < paths; i++) cash[i] *= shared;
    else for (size_t i = 0; i < paths; i++) cash[i] *= discounts[i];
    if (flows) for (size_t i = 0; i < paths; i++) cash[i] += flows[i];
}

/* Split positions among the knots into cells and the shares of the way across. */
static void locate(double *restrict positions, size_t knots, size_t n, int32_t *restrict cells) {
    for (size_t i = 0; i < n; i++) {
        cells[i] = cell_of(positions[i], (double)knots - 2);
        positions[i] -= cells[i];
    }
}

static void add_multiple(const double *restrict term, double multiple, size_t n,
                         double *restrict sum) {
    for (size_t i = 0; i < n; i++) sum[i] = pc_fma(multiple, term[i], sum[i]);
}

static void add_spline_multiple(const double *restrict term, const double *restrict at_knots,
                                size_t step, const int32_t *restrict cells,
                                const double *restrict shares, size_t n, double *restrict sum) {
    for (size_t i = 0; i < n; i++) {
        const double *left = at_knots + cells[i] * step;
        sum[i] = pc_fma(pc_fma(left[step] - left[0], shares[i], left[0]), term[i], sum[i]);
    }
}

void PC_KERNEL(pc_regression_values)(const pc_basis *basis, const double *coefficients,
                                     const double *const *variables, size_t first, size_t n,
                                     double *going_on, double *increments, double *work) {
    const double *terms = term_rows(basis, work);
    int32_t cells[BLOCK];
    for (size_t v = 0; v < basis->variables; v++)
        scale_row(variables[v] + first, basis->centres[v], basis->scales[v], n, work + v * BLOCK);
    fill_terms(basis, n, work);
    if (basis->knots) locate(work, basis->knots, n, cells);
    for (size_t i = 0; i < n; i++) going_on[i] = increments[i] = 0;
    for (size_t j = 0; j < basis->terms; j++) {
        double *sum = j < basis->state_terms ? going_on : increments;
        if (basis->knots)
            add_spline_multiple(terms + j * BLOCK, coefficients + j, basis->terms, cells, work, n,
                                sum);
        else
            add_multiple(terms + j * BLOCK, coefficients[j], n, sum);
    }
}

static void decide_cubic(const cubic rule, const double *restrict states, const double *restrict payoffs,
                         size_t n, double *restrict cash) {
    for (size_t i = 0; i < n; i++) cash[i] = decided_by(rule, states[i], payoffs[i], cash[i]);
}

void PC_KERNEL(pc_regression_decide)(const pc_basis *basis, const double *coefficients,
                                     const double *const *variables, const double *payoffs,
                                     double least, int in_the_money, size_t paths, double *cash,
                                     double *hindsight, double *work) {
    if (!hindsight && pc_is_cubic(basis)) {
        decide_cubic(cubic_of(basis, coefficients, least), variables[0], payoffs, paths, cash);
        return;
    }
    double going_on[BLOCK], increments[BLOCK];
    for (size_t first = 0; first < paths; first += BLOCK) {
        const size_t n = paths - first < BLOCK ? paths - first : BLOCK;
        const double *paid = payoffs + first;
        PC_KERNEL(pc_regression_values)(basis, coefficients, variables, first, n, going_on,
                                        increments, work);
        if (in_the_money)
            for (size_t i = 0; i < n; i++) increments[i] *= paid[i] > least ? 1.0 : 0.0;
        for (size_t i = 0; i < n; i++)
            cash[first + i] = decided(paid[i], least, going_on[i], cash[first + i] - increments[i]);
        if (!hindsight) continue;
        for (size_t i = 0; i < n; i++) {
            const double later = hindsight[first + i] - increments[i];
            hindsight[first + i] = decided(paid[i], least, later, later);
        }
    }
}
