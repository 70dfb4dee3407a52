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

#if defined(__AVX512F__)
#include <immintrin.h>

/* The same step for eight lanes. */
static inline __m512i next_eight(__m512i *a, __m512i *b, __m512i *c, uint64_t counter) {
    const __m512i result =
        _mm512_add_epi64(_mm512_add_epi64(*a, _mm512_set1_epi64((int64_t)counter)), *b);
    *a = _mm512_xor_si512(*b, _mm512_srli_epi64(*b, 11));
    *b = _mm512_add_epi64(*c, _mm512_slli_epi64(*c, 3));
    *c = _mm512_add_epi64(_mm512_rol_epi64(*c, 24), result);
    return result;
}

/* Store eight normals, but the raw draws of leftovers. Give a bit for each lane that is one. */
static inline __mmask8 eight_normals(__m512i bits, double *out) {
    enum { A_AND_B_OR_C = 0xEA };
    const __m512d widths =
        _mm512_i64gather_pd(_mm512_srli_epi64(bits, PC_SLOT_SHIFT), PC_SLOT_WIDTHS, sizeof *out);
    const __m512d above_one = _mm512_castsi512_pd(_mm512_ternarylogic_epi64(
        bits, _mm512_set1_epi64(PC_MANTISSA), _mm512_set1_epi64(PC_BITS_OF_ONE), A_AND_B_OR_C));
    const __m512d places = _mm512_sub_pd(above_one, _mm512_set1_pd(1.5));
    const __mmask8 leftovers = _mm512_movepi64_mask(_mm512_castpd_si512(widths));
    _mm512_storeu_pd(out, _mm512_mask_blend_pd(leftovers, _mm512_mul_pd(places, widths),
                                               _mm512_castsi512_pd(bits)));
    return leftovers;
}

/* Turn the marked lanes, of at most 64, from raw draws into normals. */
static inline void finish_leftovers(uint64_t marks, double *draws) {
    for (; marks; marks &= marks - 1) {
        double *draw = draws + __builtin_ctzll(marks);
        *draw = pc_normal_from_bits(pc_to_bits(*draw));
    }
}

/* Fill whole vectors of lanes, and say how many. Leftovers wait, so that the loop never branches. */
static size_t fill_vectors(WORDS, size_t n, double *restrict first, double *restrict second) {
    const size_t end = n - n % 8;
    for (size_t start = 0; start < end; start += PC_LANES) {
        const size_t stop = end - start < PC_LANES ? end : start + PC_LANES;
        uint64_t marks[2][PC_LANES / 64] = {{0}};
        uint8_t *first_marks = (uint8_t *)marks[0], *second_marks = (uint8_t *)marks[1];
        for (size_t i = start; i < stop; i += 8) {
            __m512i x = _mm512_loadu_si512(a + i), y = _mm512_loadu_si512(b + i);
            __m512i z = _mm512_loadu_si512(c + i);
            *first_marks++ = eight_normals(next_eight(&x, &y, &z, counter), first + i);
            *second_marks++ = eight_normals(next_eight(&x, &y, &z, counter + 1), second + i);
            _mm512_storeu_si512(a + i, x);
            _mm512_storeu_si512(b + i, y);
            _mm512_storeu_si512(c + i, z);
        }
        for (size_t i = start; i < stop; i += 64) {
            finish_leftovers(marks[0][(i - start) / 64], first + i);
            finish_leftovers(marks[1][(i - start) / 64], second + i);
        }
    }
    return end;
}
#elif defined(__AVX2__)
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
