/* The part of draws.c that is written for AVX2. */
#include <immintrin.h>

/* A step of SFC64 for four lanes. Shifts are the bottleneck, so it rotates by moving bytes. */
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
static size_t fill_vectors(WORDS, size_t n, double *restrict first, double *restrict second) {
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
