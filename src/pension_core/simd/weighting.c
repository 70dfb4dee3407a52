#include "weighting.h"

#include "vmath.h"

static inline double power(double x, double exponent) { return pc_exp(exponent * pc_log(x)); }

static void add_multiple(double mass, const double *restrict terms, size_t n, double *restrict out) {
    for (size_t j = 0; j < n; j++) out[j] = pc_fma(mass, terms[j], out[j]);
}

void PC_KERNEL(pc_convolve)(const double *first, size_t n, const double *second, size_t m,
                            double *out) {
    size_t start = 0, end = m; /* the terms outside these are all below `outside` */
    double outside = 0;
    for (size_t i = 0; i < n; i++) {
        if (!(first[i] > PC_LEAST_MASS)) continue;
        const double least = PC_LEAST_MASS / first[i];
        if (least < outside || least > 1e12 * outside) {
            outside = 1e-6 * least;
            for (start = 0; start < m && second[start] < outside;) start++;
            for (end = m; end > start && second[end - 1] < outside;) end--;
        }
        add_multiple(first[i], second + start, end - start, out + i + start);
    }
}

void PC_KERNEL(pc_distort)(int weighting, double exponent, const double *restrict rest, size_t n,
                           double *restrict chances) {
    if (weighting == PC_PRELEC) {
        for (size_t i = 0; i < n; i++) {
            const double q = rest[i], near_one = q * (1 + q * (0.5 + q * (1.0 / 3 + q / 4)));
            const double surprise = -pc_log(chances[i]);
            chances[i] = pc_exp(-power(q < 1e-3 ? near_one : surprise, exponent));
        }
        return;
    }
    for (size_t i = 0; i < n; i++) {
        const double raised = power(chances[i], exponent);
        chances[i] = raised * power(raised + power(rest[i], exponent), -1 / exponent);
    }
}

void PC_KERNEL(pc_cell_powers)(const double *restrict edges, size_t n, double side, double reference,
                               double curvature, double *restrict work, double *restrict out) {
    for (size_t i = 0; i <= n; i++) {
        const double gap = side * (edges[i] - reference);
        work[i] = power(gap > 0 ? gap : 0, curvature);
    }
    for (size_t i = 0; i < n; i++) {
        const double from = side * (edges[i] - reference), to = side * (edges[i + 1] - reference);
        const double width = to - from, ends = 0.5 * (work[i] + work[i + 1]);
        const double exact = (work[i + 1] + from / width * (work[i + 1] - work[i])) / (1 + curvature);
        out[i] = fabs(width) > 1e-6 * fabs(to) ? exact : ends;
    }
}
