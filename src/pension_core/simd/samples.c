#include "samples.h"

#include "vmath.h"

/* Sums run in this many lanes on every CPU, and the lanes are added up in one order. */
enum { LANES = 16, PIECE = 512, MOST_PASSES = 200 };

#define IN_LANES(count, ...)                                                            \
    do {                                                                                \
        size_t first = 0;                                                               \
        for (; first + LANES <= (count); first += LANES) {                              \
            _Pragma("GCC unroll 1") for (size_t lane = 0; lane < LANES; lane++) {       \
                const size_t i = first + lane;                                          \
                __VA_ARGS__;                                                            \
            }                                                                           \
        }                                                                               \
        for (size_t lane = 0, i = first; i < (count); lane++, i++) { __VA_ARGS__; }     \
    } while (0)
#define EACH_PATH for (size_t i = 0; i < paths; i++)

static double total(const double *lanes) {
    double sum = 0;
    for (size_t lane = 0; lane < LANES; lane++) sum += lanes[lane];
    return sum;
}

void PC_KERNEL(pc_summarise)(const double *x, size_t paths, pc_summary *summary) {
    double sums[LANES] = {0}, squares[LANES] = {0}, fourths[LANES] = {0}, low[LANES], high[LANES];
    for (size_t lane = 0; lane < LANES; lane++) low[lane] = high[lane] = x[0];
    IN_LANES(paths, sums[lane] += x[i], low[lane] = x[i] < low[lane] ? x[i] : low[lane],
             high[lane] = x[i] > high[lane] ? x[i] : high[lane]);
    double least = x[0], most = x[0], mean = total(sums) / (double)paths;
    for (size_t lane = 0; lane < LANES; lane++) {
        least = low[lane] < least ? low[lane] : least;
        most = high[lane] > most ? high[lane] : most;
    }
    if (least == most && mean == mean) mean = least; /* a sure amount has no rounding to spread it */
    IN_LANES(paths, const double gap = x[i] - mean, square = gap * gap; squares[lane] += square;
             fourths[lane] = pc_fma(square, square, fourths[lane]));
    *summary = (pc_summary){mean, total(squares), total(fourths), least, most};
}

/* (exp(y) - 1) / y, for y near 0. */
static inline double relative_growth(double y) {
    double sum = 1.0 / 40320;
    sum = pc_fma(sum, y, 1.0 / 5040), sum = pc_fma(sum, y, 1.0 / 720), sum = pc_fma(sum, y, 1.0 / 120);
    sum = pc_fma(sum, y, 1.0 / 24), sum = pc_fma(sum, y, 1.0 / 6), sum = pc_fma(sum, y, 0.5);
    return pc_fma(sum, y, 1);
}

static int is_small_whole(double order) { return -16 < order && order < 0 && order == floor(order); }

/* Raise each of `inverses` to the power of minus a small whole order. */
static void whole_powers(const double *restrict inverses, double order, size_t paths,
                         double *restrict out) {
    const int power = (int)-order;
    EACH_PATH {
        const double one = inverses[i], two = one * one, four = two * two, eight = four * four;
        out[i] = (power & 1 ? one : 1) * (power & 2 ? two : 1) * ((power & 4 ? four : 1) * (power & 8 ? eight : 1));
    }
}

/* The PC_POWER terms of at most a PIECE of paths. */
static void powers(const double *restrict x, double order, double unit, size_t paths,
                   double *restrict out) {
    double logs[PIECE];
    if (is_small_whole(order)) {
        EACH_PATH logs[i] = unit / x[i];
        whole_powers(logs, order, paths, out);
        return;
    }
    const double scale = 1 / unit;
    EACH_PATH logs[i] = pc_log(x[i] < 0 ? 0 : x[i] * scale);
    if (order == 0) {
        EACH_PATH out[i] = logs[i];
    } else if (fabs(order) > PC_SMALL_ORDER) {
        EACH_PATH out[i] = pc_exp(order * logs[i]);
    } else {
        EACH_PATH {
            const double y = order * logs[i], far = (pc_exp(y) - 1) * (1 / order);
            out[i] = fabs(y) < 0.05 ? logs[i] * relative_growth(y) : far;
        }
    }
}

static size_t piece_of(size_t paths, size_t done) { return paths - done < PIECE ? paths - done : PIECE; }

static void top_up(const double *restrict x, const double *restrict y, double amount, double least,
                   size_t paths, double *restrict out) {
    EACH_PATH {
        const double sum = pc_fma(amount, y[i], x[i]);
        out[i] = sum < least ? least : sum;
    }
}

void PC_KERNEL(pc_terms)(pc_term term, const double *x, const double *y, double p, double q,
                         size_t paths, double *restrict out) {
    switch (term) {
    case PC_TOPPED_UP:
        top_up(x, y, p, q, paths, out);
        break;
    case PC_JOINT_GAP:
        EACH_PATH out[i] = (x[i] - p) * (y[i] - q);
        break;
    case PC_SHORTFALL:
        EACH_PATH {
            const double gap = p - x[i], size = q == 0 ? 1 : q == 1 ? gap : gap * gap;
            out[i] = gap > 0 ? size : gap == gap ? 0 : gap;
        }
        break;
    case PC_POWER:
        for (size_t done = 0; done < paths; done += PIECE)
            powers(x + done, p, q, piece_of(paths, done), out + done);
    }
}

void PC_KERNEL(pc_joint_squares)(const double *const *rows, const double *means, const double *weights,
                                 size_t count, size_t paths, double *squares) {
    double sums[LANES] = {0}, noise[PIECE];
    for (size_t done = 0; done < paths; done += PIECE) {
        const size_t size = piece_of(paths, done);
        for (size_t i = 0; i < size; i++) noise[i] = 0;
        for (size_t row = 0; row < count; row++) {
            const double *restrict x = rows[row] + done, mean = means[row], weight = weights[row];
            if (weight == 0) continue;
            for (size_t i = 0; i < size; i++) noise[i] += weight * (x[i] - mean);
        }
        IN_LANES(size, sums[lane] = pc_fma(noise[i], noise[i], sums[lane]));
    }
    *squares = total(sums);
}

/* The power mean over the target, and the weighted means of y / (x + amount y) and of its square. */
typedef struct {
    double ratio, share, square;
} trial;

static trial tried(const double *x, const double *y, size_t paths, const pc_top_up *search, double *out) {
    const double order = search->order, least = search->floor, target = search->target;
    const int is_small = fabs(order) <= PC_SMALL_ORDER;
    const double base = is_small, stretch = is_small ? order : 1; /* from a term to its power */
    double terms[LANES] = {0}, shares[LANES] = {0}, squares[LANES] = {0}, sums[PIECE], inverses[PIECE];
    for (size_t done = 0; done < paths; done += PIECE, x += PIECE, y += PIECE, out += PIECE) {
        const size_t size = piece_of(paths, done);
        top_up(x, y, search->amount, least, size, sums);
        for (size_t i = 0; i < size; i++) inverses[i] = target / sums[i];
        if (is_small_whole(order)) whole_powers(inverses, order, size, out);
        else powers(sums, order, target, size, out);
        IN_LANES(size, const double share = sums[i] > least ? y[i] * inverses[i] : 0;
                 const double weighted = pc_fma(stretch, out[i], base) * share; terms[lane] += out[i];
                 shares[lane] += weighted; squares[lane] = pc_fma(weighted, share, squares[lane]));
    }
    const double mean = total(terms) / (double)paths, weight = (base + stretch * mean) * (double)paths;
    const double log_ratio = order == 0 ? mean : (is_small ? log1p(order * mean) : log(mean)) / order;
    return (trial){exp(log_ratio), total(shares) / weight / target,
                   total(squares) / weight / (target * target)};
}

/* The amount, below 0, at which the first path has nothing left. */
static double first_ruin(const double *x, const double *y, size_t paths) {
    double most[LANES] = {0}, steepest = 0;
    IN_LANES(paths, const double share = y[i] / x[i]; most[lane] = share > most[lane] ? share : most[lane]);
    for (size_t lane = 0; lane < LANES; lane++) steepest = most[lane] > steepest ? most[lane] : steepest;
    return -1 / steepest;
}

/* Halley's method, which halves its bracket wherever a step would leave it. */
void PC_KERNEL(pc_top_up_power)(const double *x, const double *y, size_t paths, pc_top_up *search,
                                double *out) {
    const double guess = search->amount, order = search->order;
    double low = guess > 0 ? 0 : -INFINITY, high = guess > 0 ? INFINITY : 0;
    if (guess < 0 && order < -0.5) { /* one path with nothing then scores next to nothing */
        low = first_ruin(x, y, paths);
        if (guess <= low) search->amount = 0.9 * low;
    }
    const int is_possible = search->target > search->floor && isfinite(guess) && guess != 0;
    for (int pass = 0; is_possible && pass < MOST_PASSES; pass++) {
        const double amount = search->amount;
        const trial at = tried(x, y, paths, search, out);
        const double excess = at.ratio - 1, slope = at.ratio * at.share;
        const double bend = at.ratio * (order - 1) * (at.square - at.share * at.share);
        const double newton = -excess / slope, damping = 1 + 0.5 * newton * bend / slope;
        const double step = damping > 0.25 ? newton / damping : newton;
        search->slope = slope * search->target;
        if (excess != excess) break;
        /* What is left after a step is of the order of the cube of this. */
        const double reach = fabs(step) * sqrt(at.square) * (1 + fabs(order));
        if (reach < (order > 0 ? 1e-7 : 5e-4)) { /* paths that meet the floor put kinks in the way */
            search->amount += step;
            return;
        }
        if (excess < 0) low = amount;
        else high = amount;
        if (high - low <= 1e-13 * fabs(amount)) return;
        const double inside = isfinite(high - low) ? 0.5 * (low + high) : 2 * amount;
        search->amount = low < amount + step && amount + step < high ? amount + step : inside;
        if (fabs(search->amount) > 1e13 * fabs(guess)) break;
    }
    search->amount = search->slope = NAN;
    EACH_PATH out[i] = NAN;
}
