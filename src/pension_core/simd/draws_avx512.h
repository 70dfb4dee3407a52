/* The part of draws.c that is written for AVX-512. */
#include <immintrin.h>

/* A step of SFC64 for eight lanes. */
static inline __m512i next_eight(__m512i *a, __m512i *b, __m512i *c, uint64_t counter) {
    const __m512i result =
        _mm512_add_epi64(_mm512_add_epi64(*a, _mm512_set1_epi64((int64_t)counter)), *b);
    *a = _mm512_xor_si512(*b, _mm512_srli_epi64(*b, 11));
    *b = _mm512_add_epi64(*c, _mm512_slli_epi64(*c, 3));
    *c = _mm512_add_epi64(_mm512_rol_epi64(*c, 24), result);
    return result;
}

/* pc_wide_product for eight lanes, from the four products of halves. */
static inline __m512i eight_products(uint64_t factor, __m512i x, __m512i *high) {
    const __m512i low_factor = _mm512_set1_epi64((int64_t)(factor & 0xffffffffu));
    const __m512i high_factor = _mm512_set1_epi64((int64_t)(factor >> 32));
    const __m512i top = _mm512_srli_epi64(x, 32), least = _mm512_mul_epu32(x, low_factor);
    const __m512i carried =
        _mm512_add_epi64(_mm512_mul_epu32(top, low_factor), _mm512_srli_epi64(least, 32));
    const __m512i middle =
        _mm512_add_epi64(_mm512_mul_epu32(x, high_factor), _mm512_maskz_mov_epi32(0x5555, carried));
    *high = _mm512_add_epi64(
        _mm512_add_epi64(_mm512_mul_epu32(top, high_factor), _mm512_srli_epi64(carried, 32)),
        _mm512_srli_epi64(middle, 32));
    return _mm512_mask_shuffle_epi32(least, 0xAAAA, middle, _MM_PERM_CCAA);
}

/* Seed whole vectors of lanes, two at a time, and say how many. */
static size_t seed_vectors(uint64_t *state, size_t n, uint64_t seed, uint64_t stream,
                           uint64_t first_path) {
    enum { XOR_OF_THREE = 0x96 };
    size_t i = 0;
    for (; i + 16 <= n; i += 16) {
        __m512i x[2][4] = {{{0}}};
        for (size_t half = 0; half < 2; half++)
            x[half][0] = _mm512_add_epi64(_mm512_set1_epi64((int64_t)(first_path + i + 8 * half)),
                                          _mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7));
        for (uint64_t round = 0; round < PC_PHILOX_ROUNDS; round++) {
            const __m512i key0 = _mm512_set1_epi64((int64_t)(seed + round * PC_PHILOX_STEP_0));
            const __m512i key1 = _mm512_set1_epi64((int64_t)(stream + round * PC_PHILOX_STEP_1));
            for (size_t half = 0; half < 2; half++) {
                __m512i *words = x[half], high0, high2;
                const __m512i low0 = eight_products(PC_PHILOX_FACTOR_0, words[0], &high0);
                const __m512i low2 = eight_products(PC_PHILOX_FACTOR_2, words[2], &high2);
                words[0] = _mm512_ternarylogic_epi64(high2, words[1], key0, XOR_OF_THREE);
                words[2] = _mm512_ternarylogic_epi64(high0, words[3], key1, XOR_OF_THREE);
                words[1] = low2;
                words[3] = low0;
            }
        }
        for (size_t half = 0; half < 2; half++)
            for (size_t word = 0; word < 3; word++)
                _mm512_storeu_si512(state + word * n + i + 8 * half, x[half][word]);
    }
    return i;
}

/* Store eight raw draws, and the address of the width of each. */
static inline void note_eight(__m512i bits, uint64_t *raw, const double **widths) {
    const __m512i table = _mm512_set1_epi64((int64_t)(uintptr_t)PC_SLOT_WIDTHS);
    const __m512i offsets = _mm512_slli_epi64(_mm512_srli_epi64(bits, PC_SLOT_SHIFT), 3);
    _mm512_store_si512(raw, bits);
    _mm512_store_si512(widths, _mm512_add_epi64(table, offsets));
}

/* Store their normals, and give a bit for each lane that is a leftover instead. */
static inline uint8_t eight_normals(const uint64_t *raw, const double *const *at, double *out) {
    enum { A_AND_B_OR_C = 0xEA };
    /* Plain loads, since microcode makes the gather instruction slow on many processors. */
#define PAIR(lane) _mm_loadh_pd(_mm_load_sd(at[lane]), at[lane + 1])
    const __m512d widths = _mm512_insertf64x4(
        _mm512_castpd256_pd512(_mm256_set_m128d(PAIR(2), PAIR(0))),
        _mm256_set_m128d(PAIR(6), PAIR(4)), 1);
    const __m512d above_one = _mm512_castsi512_pd(
        _mm512_ternarylogic_epi64(_mm512_load_si512(raw), _mm512_set1_epi64(PC_MANTISSA),
                                  _mm512_set1_epi64(PC_BITS_OF_ONE), A_AND_B_OR_C));
    _mm512_storeu_pd(out, _mm512_mul_pd(_mm512_sub_pd(above_one, _mm512_set1_pd(1.5)), widths));
    return _mm512_movepi64_mask(_mm512_castpd_si512(widths));
}

/* Give their normals to the marked lanes, of at most 64. */
static inline void finish_leftovers(uint64_t marks, const uint64_t *raw, double *out) {
    for (; marks; marks &= marks - 1) {
        const int lane = __builtin_ctzll(marks);
        out[lane] = pc_normal_from_bits(raw[lane]);
    }
}

/* Fill whole vectors of lanes, and say how many. The conversion trails the generator in one loop,
 * because the two keep different parts of the processor busy. Leftovers wait until its end. */
static size_t fill_vectors(WORDS, size_t n, double *restrict first, double *restrict second) {
    enum { LAG = 16 };
    _Alignas(64) uint64_t raw[2][PC_LANES];
    _Alignas(64) const double *widths[2][PC_LANES];
    uint64_t marks[2][PC_LANES / 64] = {{0}};
    const size_t end = n < PC_LANES ? n - n % 8 : PC_LANES;
    for (size_t i = 0; i < end + LAG; i += 8) {
        if (i < end) {
            __m512i x = _mm512_loadu_si512(a + i), y = _mm512_loadu_si512(b + i);
            __m512i z = _mm512_loadu_si512(c + i);
            note_eight(next_eight(&x, &y, &z, counter), raw[0] + i, widths[0] + i);
            note_eight(next_eight(&x, &y, &z, counter + 1), raw[1] + i, widths[1] + i);
            _mm512_storeu_si512(a + i, x);
            _mm512_storeu_si512(b + i, y);
            _mm512_storeu_si512(c + i, z);
        }
        if (i >= LAG) {
            const size_t at = i - LAG;
            ((uint8_t *)marks[0])[at / 8] = eight_normals(raw[0] + at, widths[0] + at, first + at);
            ((uint8_t *)marks[1])[at / 8] = eight_normals(raw[1] + at, widths[1] + at, second + at);
        }
    }
    for (size_t i = 0; i < end; i += 64) {
        finish_leftovers(marks[0][i / 64], raw[0] + i, first + i);
        finish_leftovers(marks[1][i / 64], raw[1] + i, second + i);
    }
    return end;
}
