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

#ifdef __AVX2__
#include <immintrin.h>

/* The same step for four lanes. Shifts are the bottleneck, so it rotates by moving bytes. */
static inline __m256i next_four(__m256i *a, __m256i *b, __m256i *c, uint64_t counter) {
    const __m256i rotation = _mm256_setr_epi64x(0x0403020100070605, 0x0c0b0a09080f0e0d,
                                                0x0403020100070605, 0x0c0b0a09080f0e0d);
    const __m256i result =
        _mm256_add_epi64(_mm256_add_epi64(*a, _mm256_set1_epi64x((int64_t)counter)), *b);
    *a = _mm256_xor_si256(*b, _mm256_srli_epi64(*b, 11));
    *b = _mm256_add_epi64(*c, _mm256_slli_epi64(*c, 3));
    *c = _mm256_add_epi64(_mm256_shuffle_epi8(*c, rotation), result);
    return result;
}

#define LOAD(array) _mm256_loadu_si256((const __m256i *)(array))
#define STORE(array, value) _mm256_storeu_si256((__m256i *)(array), value)

static inline uint64_t bits_at(const double *draw) {
    uint64_t bits;
    memcpy(&bits, draw, sizeof bits);
    return bits;
}

static PC_NOINLINE void four_normals_with_leftovers(double *draws) {
    for (int lane = 0; lane < 4; lane++) draws[lane] = pc_normal_from_bits(bits_at(draws + lane));
}

/* Replace four raw draws, held in the place of doubles, by their normals. */
static inline void four_normals(double *draws) {
#define WIDTH(lane) (PC_SLOT_WIDTHS + (bits_at(draws + lane) >> PC_SLOT_SHIFT))
    /* Four plain loads beat the gather instruction on most processors. */
    const __m256d widths = _mm256_set_m128d(_mm_loadh_pd(_mm_load_sd(WIDTH(2)), WIDTH(3)),
                                            _mm_loadh_pd(_mm_load_sd(WIDTH(0)), WIDTH(1)));
    if (PC_UNLIKELY(_mm256_movemask_pd(widths))) {
        four_normals_with_leftovers(draws);
        return;
    }
    const __m256i mantissas = _mm256_and_si256(LOAD(draws), _mm256_set1_epi64x(PC_MANTISSA));
    const __m256d above_one = _mm256_or_pd(_mm256_castsi256_pd(mantissas), _mm256_set1_pd(1));
    _mm256_storeu_pd(draws, _mm256_mul_pd(_mm256_sub_pd(above_one, _mm256_set1_pd(1.5)), widths));
}

/* Fill whole fours of lanes, and say how many. The conversion trails the generator in one loop,
 * because the two keep different parts of the processor busy. */
static size_t fill_fours(WORDS, size_t n, double *restrict first, double *restrict second) {
    enum { LAG = 16 };
    const size_t end = n - n % 4;
    for (size_t i = 0; i < end + LAG; i += 4) {
        if (i < end) {
            __m256i four_a = LOAD(a + i), four_b = LOAD(b + i), four_c = LOAD(c + i);
            STORE(first + i, next_four(&four_a, &four_b, &four_c, counter));
            STORE(second + i, next_four(&four_a, &four_b, &four_c, counter + 1));
            STORE(a + i, four_a);
            STORE(b + i, four_b);
            STORE(c + i, four_c);
        }
        if (i >= LAG) {
            four_normals(first + i - LAG);
            four_normals(second + i - LAG);
        }
    }
    return end;
}
#endif

static void fill_normals(WORDS, size_t n, double *restrict first, double *restrict second) {
    size_t i = 0;
#ifdef __AVX2__
    i = fill_fours(a, b, c, counter, n, first, second);
#endif
    for (; i < n; i++) {
        first[i] = pc_normal_from_bits(next(a + i, b + i, c + i, counter));
        second[i] = pc_normal_from_bits(next(a + i, b + i, c + i, counter + 1));
    }
}

void PC_KERNEL(pc_bits)(uint64_t *state, size_t n, uint64_t *out) {
    fill_bits(SPLIT(state, n), n, out);
    state[3 * n] += 1;
}

void PC_KERNEL(pc_uniforms)(uint64_t *state, size_t n, double *out) {
    fill_uniforms(SPLIT(state, n), n, out);
    state[3 * n] += 1;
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
        pc_seed_paths(state, lanes, seed, stream, first_path + done);
        for (size_t draw = 0; draw < draws; draw += law == PC_NORMALS ? 2 : 1) {
            double *row = (double *)out + draw * stride + done;
            double *next_row = draw + 1 < draws ? row + stride : spare;
            if (law == PC_BITS) PC_KERNEL(pc_bits)(state, lanes, (uint64_t *)row);
            else if (law == PC_UNIFORMS) PC_KERNEL(pc_uniforms)(state, lanes, row);
            else PC_KERNEL(pc_normal_pairs)(state, lanes, row, next_row);
        }
    }
}
