#include "cells.h"

#include <math.h>

enum { ABREAST = 8, AT_ONCE = 256 };

void PC_KERNEL(pc_find_runs)(const double *cells, size_t size, size_t *ends, size_t *count) {
    size_t found = 0;
    for (size_t i = 1; i < size; i++) ends[found] = i, found += cells[i] != cells[i - 1];
    ends[found] = size, *count = found + 1;
}

static double total(const double parts[ABREAST]) {
    return ((parts[0] + parts[4]) + (parts[2] + parts[6])) + ((parts[1] + parts[5]) + (parts[3] + parts[7]));
}

/* Do something for each amount, with `part` going round the partial sums. */
#define EACH_AMOUNT(...)                                                            \
    size_t done = 0;                                                                \
    for (; done + ABREAST <= size; done += ABREAST)                                 \
        _Pragma("GCC unroll 1")                                                     \
        for (size_t part = 0, i = done; part < ABREAST; part++, i++) { __VA_ARGS__; } \
    for (size_t part = 0, i = done; i < size; part++, i++) { __VA_ARGS__; }

static void add_plainly(const double *amounts, const double *first, const double *second, size_t size,
                        double *sums) {
    double one[ABREAST] = {0}, other[ABREAST] = {0};
    EACH_AMOUNT(one[part] += amounts[i] * first[i], other[part] += amounts[i] * second[i])
    sums[0] += total(one), sums[1] += total(other);
}

static void add_exactly(const double *amounts, const double *weights, size_t size, double *sums) {
    /* Adding one of these and taking it away rounds to a multiple of 2^-2, or of 2^-36. */
    const double coarse = 0x1.8p50, fine = 0x1.8p16;
    double wholes[ABREAST] = {0}, rests[ABREAST] = {0};
    EACH_AMOUNT(const double amount = amounts[i] * weights[i], quarters = (amount + coarse) - coarse;
                wholes[part] += quarters, rests[part] += ((amount - quarters) + fine) - fine)
    sums[0] += total(wholes), sums[2] += total(rests);
}

void PC_KERNEL(pc_add_run)(const double *amounts, const double *first, const double *second, size_t size,
                           int is_exact, double *sums) {
    if (is_exact) add_exactly(amounts, first, size, sums), add_exactly(amounts, second, size, sums + 1);
    else add_plainly(amounts, first, second, size, sums);
}

static void split(const double *restrict amounts, const double *restrict weights, size_t size,
                  const double *quanta, double parts[restrict PC_LIMBS][AT_ONCE]) {
    double rests[AT_ONCE];
    for (size_t i = 0; i < size; i++) {
        const double amount = amounts[i] * weights[i];
        rests[i] = amount == amount ? amount : 0;
    }
    for (int limb = 0; limb < PC_LIMBS; limb++) {
        const double quantum = quanta[limb], inverse = 1 / quantum;
        for (size_t i = 0; i < size; i++) {
            parts[limb][i] = rint(rests[i] * inverse);
            rests[i] -= parts[limb][i] * quantum;
        }
    }
}

void PC_KERNEL(pc_add_limbs)(const double *amounts, const double *weights, const int64_t *cells,
                             size_t size, const double *quanta, double *limbs) {
    double parts[PC_LIMBS][AT_ONCE];
    for (size_t done = 0; done < size; done += AT_ONCE) {
        const size_t count = size - done < AT_ONCE ? size - done : AT_ONCE;
        split(amounts + done, weights + done, count, quanta, parts);
        for (size_t i = 0; i < count; i++) {
            double *own = limbs + PC_LIMBS * cells[done + i];
            for (int limb = 0; limb < PC_LIMBS; limb++) own[limb] += parts[limb][i];
        }
    }
}
