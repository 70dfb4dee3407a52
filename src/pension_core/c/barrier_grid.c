#include "barrier_grid.h"

#include <math.h>
#include <string.h>

#include "grid.h"

enum { MOST_TRIALS = 100 };
static const double TOLERANCE = 1e-10; /* on the log of the barrier */

/* A solve in progress. The unknowns are the values at all nodes but the last, which stays 0. */
typedef struct {
    const pc_barrier_grid *grid;
    size_t unknowns;
    pc_stencil *diffusion, *slope, *rows;
    double *values, *last, *before_last;
    /* The step to time `now`, from times `from` and `before`. */
    size_t now, from, before;
    double weight, last_weight, before_weight, direction;
} march;

static march start(const pc_barrier_grid *grid, double *work) {
    const size_t n = grid->node_count;
    const double *s = grid->nodes;
    memset(work, 0, PC_BARRIER_WORK * n * sizeof(double));
    pc_stencil *stencils = (pc_stencil *)(work + 3 * n);
    march m = {.grid = grid, .unknowns = n - 1};
    m.values = work, m.last = work + n, m.before_last = work + 2 * n;
    m.diffusion = stencils, m.slope = stencils + n, m.rows = stencils + 2 * n;
    /* At y = 0 the drift points inward and nothing diffuses, so no condition is needed. */
    m.slope[0] = (pc_stencil){0, -1 / s[1], 1 / s[1]};
    for (size_t i = 1; i < m.unknowns; i++) {
        const double down = s[i] - s[i - 1], up = s[i + 1] - s[i];
        m.diffusion[i] = pc_central(down, up, grid->variance * s[i] * s[i] / 2, 0);
        /* With no weight on the centre, a strong drift stays stable on uneven nodes. */
        m.slope[i] = (pc_stencil){-1 / (down + up), 0, 1 / (down + up)};
    }
    return m;
}

/* Begin a step. The first one has before == from, and is of first order. */
static void step_to(march *m, size_t now, size_t from, size_t before) {
    const double *times = m->grid->times;
    const double length = fabs(times[now] - times[from]);
    const double ratio = before == from ? 0 : length / fabs(times[from] - times[before]);
    m->now = now, m->from = from, m->before = before;
    m->direction = now > from ? 1 : -1;
    m->last_weight = (1 + ratio) / length;
    m->before_weight = ratio * ratio / (1 + ratio) / length;
    m->weight = m->last_weight - m->before_weight;
    double *spare = m->before_last;
    m->before_last = m->last, m->last = m->values, m->values = spare;
}

static void step_back_to(march *m, size_t now) {
    step_to(m, now, now + 1, now + 2 < m->grid->time_count ? now + 2 : now + 1);
}

/* The rate of change of something that rose by `last` in this step and `before` in the last. */
static double speed(const march *m, double last, double before) {
    return m->direction * (m->weight * last - m->before_weight * before);
}

static double pay_drift(const march *m) {
    const double *logs = m->grid->log_pay;
    return speed(m, logs[m->now] - logs[m->from], logs[m->from] - logs[m->before]);
}

/* Set the rows of the step's equations, and their right-hand side apart from any source. */
static void set_rows(march *m, const double *barrier, double growth, double discount) {
    const double *s = m->grid->nodes, rate = m->grid->averaging_rate;
    const double rise = speed(m, log(barrier[m->now] / barrier[m->from]),
                              log(barrier[m->from] / barrier[m->before]));
    const double push = rate / barrier[m->now], pull = rate + growth + rise;
    const double diagonal = m->weight + discount;
    for (size_t i = 0; i < m->unknowns; i++) {
        const double drift = push - pull * s[i];
        const pc_stencil bend = m->diffusion[i], slope = m->slope[i];
        m->rows[i] = (pc_stencil){-bend.lower - drift * slope.lower,
                                  diagonal - bend.centre - drift * slope.centre,
                                  -bend.upper - drift * slope.upper};
        m->values[i] = m->last_weight * m->last[i] - m->before_weight * m->before_last[i];
    }
}

static void solve(march *m) {
    pc_factor(m->rows, m->unknowns);
    pc_solve(m->rows, m->unknowns, m->values);
}

static void solve_price(march *m, const double *barrier, double wage_share) {
    const pc_barrier_grid *grid = m->grid;
    const double rate = grid->rates[m->now], growth = pay_drift(m);
    const double gain = wage_share + grid->multiple * grid->averaging_rate;
    const double loss = grid->multiple * (rate + grid->averaging_rate) * barrier[m->now];
    set_rows(m, barrier, growth, rate - growth);
    for (size_t i = 0; i < m->unknowns; i++) m->values[i] += gain - loss * grid->nodes[i];
    solve(m);
}

/* The fall of w into a trial barrier, which is positive if the barrier is too low. */
static double fall_at(march *m, double *barrier, double log_level) {
    barrier[m->now] = exp(log_level);
    solve_price(m, barrier, 1);
    const size_t n = m->unknowns;
    const double near = 1 - m->grid->nodes[n - 1], far = 1 - m->grid->nodes[n - 2];
    return (m->values[n - 1] * far / near - m->values[n - 2] * near / far) / (far - near);
}

/* Find this step's barrier by the secant method, kept within what is known to bracket it.
 * `slope` carries the secant's slope from one step to the next. */
static int place_barrier(march *m, double *barrier, double *slope) {
    const double least = log(barrier[m->now]), last = log(barrier[m->from]);
    double level = fmax(2 * last - log(barrier[m->before]), least);
    double fall = fall_at(m, barrier, level), low = -INFINITY, high = INFINITY, reach = 0.01;
    for (int trial = 0; trial < MOST_TRIALS && isfinite(fall); trial++, reach *= 2) {
        *(fall > 0 ? &low : &high) = level;
        double move = *slope < 0 ? -fall / *slope : copysign(reach, fall);
        if (fabs(move) < TOLERANCE || high - fmax(low, least) < TOLERANCE) return 1;
        double next = fmax(level + fmin(fmax(move, -reach), reach), least);
        if (isfinite(high - low) && (next <= low || next >= high || trial > 10))
            next = (low + high) / 2;
        const double next_fall = fall_at(m, barrier, next);
        *slope = (next_fall - fall) / (next - level);
        level = next, fall = next_fall;
    }
    return 0;
}

int pc_best_barrier(const pc_barrier_grid *grid, double *barrier, double *work) {
    march m = start(grid, work);
    double slope = 0;
    for (size_t now = grid->time_count - 1; now-- > 0;) {
        step_back_to(&m, now);
        if (!place_barrier(&m, barrier, &slope)) return 0;
    }
    return 1;
}

/* The weights of four nodes in the cubic through them, and in its slope, at one place. */
typedef struct {
    size_t first;
    double value[4], slope[4];
} cubic;

static cubic cubic_at(const pc_barrier_grid *grid, double place) {
    size_t low = 0, high = grid->node_count - 3;
    while (high - low > 1) {
        const size_t middle = (low + high) / 2;
        *(grid->nodes[middle + 1] <= place ? &low : &high) = middle;
    }
    cubic c = {.first = low};
    const double *s = grid->nodes + low;
    for (int i = 0; i < 4; i++) {
        c.value[i] = 1;
        for (int j = 0; j < 4; j++) {
            if (j == i) continue;
            c.slope[i] = (c.slope[i] * (place - s[j]) + c.value[i]) / (s[i] - s[j]);
            c.value[i] *= (place - s[j]) / (s[i] - s[j]);
        }
    }
    return c;
}

void pc_barrier_price(const pc_barrier_grid *grid, const double *barrier, double wage_share,
                      const double *ratios, double *values, double *slopes, double *work) {
    march m = start(grid, work);
    memset(values, 0, grid->time_count * sizeof(double));
    memset(slopes, 0, grid->time_count * sizeof(double));
    for (size_t now = grid->time_count - 1; now-- > 0;) {
        step_back_to(&m, now);
        solve_price(&m, barrier, wage_share);
        if (ratios[now] >= barrier[now]) continue;
        const cubic c = cubic_at(grid, ratios[now] / barrier[now]);
        for (int i = 0; i < 4; i++) {
            values[now] += c.value[i] * m.values[c.first + i];
            slopes[now] += c.slope[i] * m.values[c.first + i] / barrier[now];
        }
    }
}

/* The chance held at each node moves forward by the transpose of the pricing equations. These
 * count in units of pay, which lowers the drift of y by v y; a chance does not. */
void pc_barrier_survival(const pc_barrier_grid *grid, const double *barrier, double ratio,
                         double *chances, double *work) {
    march m = start(grid, work);
    memset(chances, 0, grid->time_count * sizeof(double));
    if (ratio >= barrier[0]) return;
    const cubic c = cubic_at(grid, ratio / barrier[0]);
    for (size_t i = 0; i < 4 && c.first + i < m.unknowns; i++) m.values[c.first + i] = c.value[i];
    chances[0] = 1;
    for (size_t now = 1; now < grid->time_count; now++) {
        step_to(&m, now, now - 1, now > 1 ? now - 2 : 0);
        set_rows(&m, barrier, pay_drift(&m) - grid->variance, 0);
        for (size_t i = 1; i < m.unknowns; i++) {
            const double lower = m.rows[i].lower;
            m.rows[i].lower = m.rows[i - 1].upper;
            m.rows[i - 1].upper = lower;
        }
        solve(&m);
        for (size_t i = 0; i < m.unknowns; i++) chances[now] += m.values[i];
    }
}
