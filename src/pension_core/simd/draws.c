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
#define LOAD(array) _mm256_loadu_si256((const __m256i *)(array + i))
#define STORE(array, value) _mm256_storeu_si256((__m256i *)(array + i), value)
#endif

static void fill_pairs(WORDS, size_t n, double *restrict first, double *restrict second) {
    size_t i = 0;
#ifdef __AVX2__
    for (; i + 4 <= n; i += 4) {
        __m256i four_a = LOAD(a), four_b = LOAD(b), four_c = LOAD(c);
        STORE(first, next_four(&four_a, &four_b, &four_c, counter));
        STORE(second, next_four(&four_a, &four_b, &four_c, counter + 1));
        STORE(a, four_a);
        STORE(b, four_b);
        STORE(c, four_c);
    }
#endif
    for (; i < n; i++) {
        const uint64_t one = next(a + i, b + i, c + i, counter);
        const uint64_t two = next(a + i, b + i, c + i, counter + 1);
        memcpy(first + i, &one, sizeof one);
        memcpy(second + i, &two, sizeof two);
    }
}

static inline uint64_t bits_at(const double *draw) {
    uint64_t bits;
    memcpy(&bits, draw, sizeof bits);
    return bits;
}

/* Replace raw draws, held in the place of doubles, by their normals. */
static void bits_to_normals(double *draws, size_t n) {
    size_t i = 0;
#ifdef __AVX2__
#define WIDTH(lane) (PC_SLOT_WIDTHS + (bits_at(draws + i + lane) >> PC_SLOT_SHIFT))
    for (; i + 4 <= n; i += 4) {
        /* Four plain loads beat the gather instruction on most processors. */
        const __m256d widths = _mm256_set_m128d(_mm_loadh_pd(_mm_load_sd(WIDTH(2)), WIDTH(3)),
                                                _mm_loadh_pd(_mm_load_sd(WIDTH(0)), WIDTH(1)));
        if (__builtin_expect(_mm256_movemask_pd(widths), 0)) {
            for (size_t j = i; j < i + 4; j++) draws[j] = pc_normal_from_bits(bits_at(draws + j));
            continue;
        }
        const __m256i mantissas = _mm256_and_si256(LOAD(draws), _mm256_set1_epi64x(PC_MANTISSA));
        const __m256d above_one = _mm256_or_pd(_mm256_castsi256_pd(mantissas), _mm256_set1_pd(1));
        const __m256d places = _mm256_sub_pd(above_one, _mm256_set1_pd(1.5));
        _mm256_storeu_pd(draws + i, _mm256_mul_pd(places, widths));
    }
#endif
    for (; i < n; i++) draws[i] = pc_normal_from_bits(bits_at(draws + i));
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
    fill_pairs(SPLIT(state, n), n, first, second);
    state[3 * n] += 2;
    bits_to_normals(first, n);
    bits_to_normals(second, n);
}
