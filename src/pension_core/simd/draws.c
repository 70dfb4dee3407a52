#include "draws.h"

#include "ziggurat.h"

/* One step of Doty-Humphrey's SFC64, for one lane. */
static inline uint64_t next(uint64_t *a, uint64_t *b, uint64_t *c, uint64_t counter) {
    const uint64_t result = *a + *b + counter;
    *a = *b ^ (*b >> 11);
    *b = *c + (*c << 3);
    *c = ((*c << 24) | (*c >> 40)) + result;
    return result;
}

#define WORDS uint64_t *restrict a, uint64_t *restrict b, uint64_t *restrict c, uint64_t counter
#define SPLIT(state, n) state, state + n, state + 2 * n, state[3 * n]

static void fill_bits(WORDS, size_t n, uint64_t *restrict out) {
    for (size_t i = 0; i < n; i++) out[i] = next(a + i, b + i, c + i, counter);
}

static void fill_uniforms(WORDS, size_t n, double *restrict out) {
    for (size_t i = 0; i < n; i++) out[i] = pc_unit_interval(next(a + i, b + i, c + i, counter));
}

static void fill_uniform_pairs(WORDS, size_t n, double *restrict first, double *restrict second) {
    for (size_t i = 0; i < n; i++) {
        first[i] = pc_unit_interval(next(a + i, b + i, c + i, counter));
        second[i] = pc_unit_interval(next(a + i, b + i, c + i, counter + 1));
    }
}

#if defined(__AVX512F__)
#include "draws_avx512.h"
#elif defined(__AVX2__)
#include "draws_avx2.h"
#endif

static void fill_normals(WORDS, size_t n, double *restrict first, double *restrict second) {
    size_t i = 0;
#ifdef __AVX2__
    i = fill_vectors(a, b, c, counter, n, first, second);
#endif
    for (; i < n; i++) {
        first[i] = pc_normal_from_bits(next(a + i, b + i, c + i, counter));
        second[i] = pc_normal_from_bits(next(a + i, b + i, c + i, counter + 1));
    }
}

void PC_KERNEL(pc_seed_lanes)(uint64_t *state, size_t n, uint64_t seed, uint64_t stream,
                              uint64_t first_path) {
    size_t done = 0;
#ifdef __AVX512F__
    done = seed_vectors(state, n, seed, stream, first_path);
#endif
    pc_seed_from(done, state, n, seed, stream, first_path);
}

void PC_KERNEL(pc_bits)(uint64_t *state, size_t n, uint64_t *out) {
    fill_bits(SPLIT(state, n), n, out);
    state[3 * n] += 1;
}

void PC_KERNEL(pc_uniforms)(uint64_t *state, size_t n, double *out) {
    fill_uniforms(SPLIT(state, n), n, out);
    state[3 * n] += 1;
}

void PC_KERNEL(pc_uniform_pairs)(uint64_t *state, size_t n, double *first, double *second) {
    fill_uniform_pairs(SPLIT(state, n), n, first, second);
    state[3 * n] += 2;
}

void PC_KERNEL(pc_normal_pairs)(uint64_t *state, size_t n, double *first, double *second) {
    fill_normals(SPLIT(state, n), n, first, second);
    state[3 * n] += 2;
}

void PC_KERNEL(pc_draw)(pc_law law, uint64_t seed, uint64_t stream, uint64_t first_path,
                        size_t paths, size_t draws, void *out, size_t stride) {
    uint64_t state[PC_STATE_WORDS(PC_LANES)];
    double spare[PC_LANES];
    for (size_t done = 0; draws && done < paths; done += PC_LANES) {
        const size_t lanes = paths - done < PC_LANES ? paths - done : PC_LANES;
        PC_KERNEL(pc_seed_lanes)(state, lanes, seed, stream, first_path + done);
        for (size_t draw = 0; draw < draws; draw += law == PC_NORMALS ? 2 : 1) {
            double *row = (double *)out + draw * stride + done;
            double *next_row = draw + 1 < draws ? row + stride : spare;
            if (law == PC_BITS) PC_KERNEL(pc_bits)(state, lanes, (uint64_t *)row);
            else if (law == PC_UNIFORMS) PC_KERNEL(pc_uniforms)(state, lanes, row);
            else PC_KERNEL(pc_normal_pairs)(state, lanes, row, next_row);
        }
    }
}
