#include "program.h"

#include "bounded_exp.h"
#include "native.h"
#include "rows.h"

#define EACH_LANE for (size_t i = 0; i < PC_BLOCK; i++)
#define Y pc_fma(k3, b[i], k2)

/* a + scale * b; just a if b is NULL; and 1 if a is NULL too. */
typedef struct {
    const double *a, *b;
    double scale;
} multiplier;

#ifdef __AVX2__
#include <immintrin.h>

/* Horner's rule waits on each term, so several vectors of lanes go through it side by side. */
#ifdef __AVX512F__
enum { WIDTH = 8, ABREAST = 12 };
typedef __m512d vector;
#define VECTOR(operation) _mm512_##operation##_pd
#define EACH_VECTOR(DO) DO(0) DO(1) DO(2) DO(3) DO(4) DO(5) DO(6) DO(7) DO(8) DO(9) DO(10) DO(11)
#else
enum { WIDTH = 4, ABREAST = 6 };
typedef __m256d vector;
#define VECTOR(operation) _mm256_##operation##_pd
#define EACH_VECTOR(DO) DO(0) DO(1) DO(2) DO(3) DO(4) DO(5)
#endif
#define START(at) vector sum##at = VECTOR(set1)(terms[degree]), x##at = VECTOR(loadu)(a + at * WIDTH);
#define ADD_TERM(at) sum##at = VECTOR(fmadd)(sum##at, x##at, term);
#define TIMES(at) sum##at = VECTOR(mul)(sum##at, VECTOR(loadu)(factor.a + i + at * WIDTH));
#define TIMES_SUM(at)                                                                      \
    sum##at = VECTOR(mul)(sum##at, VECTOR(fmadd)(VECTOR(set1)(factor.scale),               \
                                                 VECTOR(loadu)(factor.b + i + at * WIDTH), \
                                                 VECTOR(loadu)(factor.a + i + at * WIDTH)));
#define STORE(at) VECTOR(storeu)(out + i + at * WIDTH, sum##at);

/* A polynomial in a, times a factor. */
static void polynomial(const double *terms, int degree, double *restrict out, const double *a,
                       multiplier factor) {
    for (size_t i = 0; i < PC_BLOCK; i += ABREAST * WIDTH, a += ABREAST * WIDTH) {
        EACH_VECTOR(START)
        for (int power = degree - 1; power >= 0; power--) {
            const vector term = VECTOR(set1)(terms[power]);
            EACH_VECTOR(ADD_TERM)
        }
        if (factor.b) { EACH_VECTOR(TIMES_SUM) }
        else if (factor.a) { EACH_VECTOR(TIMES) }
        EACH_VECTOR(STORE)
    }
}
#else
static void polynomial(const double *terms, int degree, double *restrict out, const double *a,
                       multiplier factor) {
    if (degree % 2) EACH_LANE out[i] = pc_fma(terms[degree], a[i], terms[degree - 1]);
    else EACH_LANE out[i] = terms[degree];
    for (int power = degree - 1 - degree % 2; power > 0; power -= 2)
        EACH_LANE out[i] = pc_fma(pc_fma(out[i], a[i], terms[power]), a[i], terms[power - 1]);
    if (factor.b) EACH_LANE out[i] *= pc_fma(factor.scale, factor.b[i], factor.a[i]);
    else if (factor.a) EACH_LANE out[i] *= factor.a[i];
}
#endif

static void bounded_exp(const pc_instruction *instruction, double *restrict out,
                        const double *restrict a, multiplier factor) {
    double terms[PC_MOST_TERMS];
    const int degree = pc_exp_terms(instruction->slot, instruction->k[0], instruction->k[1], terms);
    polynomial(terms, degree, out, a, factor);
}

#define ARITHMETIC on_block
#define EACH EACH_LANE
#include "arithmetic.h"

#define ARITHMETIC on_groups
#define EACH                                                                     \
    for (uint32_t rest = groups; rest; rest &= rest - 1)                         \
        _Pragma("GCC unroll 1")                                                  \
        for (size_t lane = 0, i = (size_t)PC_LOWEST_BIT(rest) * PC_GROUP; lane < PC_GROUP; lane++, i++)
#include "arithmetic.h"

enum { GROUPS = PC_BLOCK / PC_GROUP, EVERY_GROUP = (1 << GROUPS) - 1 };

/* Once half the groups are wanted, it is faster to do them all. */
static inline uint32_t few_or_all(uint32_t groups) {
    uint32_t count = groups - (groups >> 1 & 0x55555555);
    count = (count & 0x33333333) + (count >> 2 & 0x33333333);
    count = ((count + (count >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24;
    return 2 * count < GROUPS ? groups : EVERY_GROUP;
}

/* Set a bit of the first guard for each group that has a 1, and of the second if it has a 0. */
static void set_guards(const double *flags, uint32_t *guards) {
    uint32_t ones = 0, zeros = 0;
#ifdef __AVX512F__
    _Alignas(32) uint8_t lanes[32] = {0};
    for (size_t group = 0; group < GROUPS; group++) {
        const __m512i bits = _mm512_loadu_si512(flags + group * PC_GROUP);
        lanes[group] = _mm512_test_epi64_mask(bits, bits);
    }
    const __m256i all = _mm256_load_si256((const __m256i *)lanes);
    ones = ~(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(all, _mm256_setzero_si256()));
    zeros = ~(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(all, _mm256_set1_epi8(-1)));
#elif defined(__AVX2__)
    for (size_t group = 0; group < GROUPS; group++, flags += PC_GROUP) {
        const __m256d low = _mm256_loadu_pd(flags), high = _mm256_loadu_pd(flags + 4);
        const __m256d one = _mm256_set1_pd(1);
        ones |= (uint32_t)!_mm256_testz_si256(_mm256_castpd_si256(_mm256_or_pd(low, high)),
                                              _mm256_castpd_si256(one)) << group;
        zeros |= (uint32_t)!_mm256_testc_si256(_mm256_castpd_si256(_mm256_and_pd(low, high)),
                                               _mm256_castpd_si256(one)) << group;
    }
#else
    for (size_t group = 0; group < GROUPS; group++, flags += PC_GROUP) {
        uint64_t any = 0, every = UINT64_MAX;
        for (size_t i = 0; i < PC_GROUP; i++) any |= pc_to_bits(flags[i]), every &= pc_to_bits(flags[i]);
        ones |= (uint32_t)(any != 0) << group, zeros |= (uint32_t)(every == 0) << group;
    }
#endif
    guards[0] = few_or_all(ones & EVERY_GROUP), guards[1] = few_or_all(zeros & EVERY_GROUP);
}

static void calculate(const pc_instruction *instruction, const double *const *tables,
                      double *restrict out, const double *restrict a, const double *restrict b) {
    const double k0 = instruction->k[0], k1 = instruction->k[1], k2 = instruction->k[2];
    switch (instruction->operation) {
    case PC_BOUNDED_EXP:
    case PC_GROWTH:
        bounded_exp(instruction, out, a, (multiplier){instruction->operation == PC_GROWTH ? b : NULL, NULL, 0});
        break;
    case PC_POISSON:
        EACH_LANE out[i] = X;
        pc_poisson_counts(out, PC_BLOCK, k2, out);
        break;
    case PC_LOOKUP:
        look_up(PC_BLOCK, instruction, tables[instruction->slot], out, a);
        break;
    case PC_STEPS:
        find_steps(PC_BLOCK, instruction, tables[instruction->slot], out, a);
        break;
    }
}

/* Run an instruction and the next in one loop. `c` is the second one's other operand. */
static void run_pair(const pc_instruction *first, double *restrict out, const double *restrict a,
                     const double *restrict b, const double *restrict c) {
    const pc_instruction *second = first + 1;
    const double k0 = first->k[0], k1 = first->k[1], k2 = first->k[2], k3 = first->k[3];
    const double offset = second->k[0], left = second->k[1], right = second->k[3];
    const int is_plain = first->forms == PC_PLAIN * PC_FORMS + PC_PLAIN && second->forms / PC_FORMS == PC_PLAIN;
    if (second->operation == PC_GROWTH) bounded_exp(second, out, c, (multiplier){a, b, k3});
    else if (second->operation == PC_PRODUCT) EACH_LANE out[i] = pc_fma(k3, b[i], a[i]) * c[i];
    else if (second->a == first->result) EACH_LANE out[i] = pc_fma(right, c[i], pc_fma(left, X * Y, offset));
    else if (is_plain) EACH_LANE out[i] = pc_fma(right, a[i] * b[i], c[i]);
    else EACH_LANE out[i] = pc_fma(right, X * Y, pc_fma(left, c[i], offset));
}

/* A stream is seeded at its first draw. Until then its counter is 0. */
enum { COUNTER = 3 * PC_BLOCK };

static uint64_t *state_of(const pc_program *program, ptrdiff_t slot, uint64_t *states,
                          uint64_t seed, uint64_t first_path) {
    uint64_t *state = states + slot * PC_STREAM_WORDS;
    if (PC_UNLIKELY(!state[COUNTER]))
        PC_KERNEL(pc_seed_lanes)(state, PC_BLOCK, seed, program->streams[slot], first_path);
    return state;
}

void PC_KERNEL(pc_run_program)(const pc_program *program, const pc_run *runs, uint64_t seed,
                               uint64_t first_path, size_t paths, pc_rows inputs, pc_rows outputs,
                               double *registers, uint64_t *states) {
    uint32_t guards[PC_GUARDS];
    guards[0] = EVERY_GROUP;
    for (size_t done = 0; done < paths; done += PC_BLOCK) {
        const size_t lanes = paths - done < PC_BLOCK ? paths - done : PC_BLOCK;
        const pc_run *run = runs;
        pc_block block = {NULL, registers, paths - done, done, inputs, outputs, program->tables};
        for (size_t stream = 0; stream < program->stream_count; stream++)
            states[stream * PC_STREAM_WORDS + COUNTER] = 0;

        for (size_t line = 0; line < program->instruction_count; line++) {
            if (run && line == run->first) {
                run->code(registers, registers + lanes, &block);
                line = run++->end - 1;
                continue;
            }
            const pc_instruction *instruction = program->instructions + line;
            const ptrdiff_t slot = instruction->slot;
            double *out = registers + (size_t)instruction->result * PC_BLOCK;
            double *a = registers + (size_t)instruction->a * PC_BLOCK;
            double *b = registers + (size_t)instruction->b * PC_BLOCK;
            const uint32_t groups = guards[instruction->guard];
            if (groups == EVERY_GROUP ? on_block(instruction, groups, out, a, b)
                                      : on_groups(instruction, groups, out, a, b)) {
                if (slot) set_guards(out, guards + slot);
                continue;
            }
            switch (instruction->operation) {
            case PC_SUM_THEN:
            case PC_PRODUCT_THEN: {
                const pc_instruction *second = program->instructions + ++line;
                const int32_t other = second->a == instruction->result ? second->b : second->a;
                run_pair(instruction, out, a, b, registers + (size_t)other * PC_BLOCK);
                break;
            }
            case PC_UNIFORM: {
                uint64_t *state = state_of(program, slot, states, seed, first_path + done);
                const pc_instruction *next = instruction + 1; /* the last is an output */
                double *second = registers + (size_t)next->result * PC_BLOCK;
                if (next->operation != PC_UNIFORM || next->slot != slot) PC_KERNEL(pc_uniforms)(state, PC_BLOCK, out);
                else PC_KERNEL(pc_uniform_pairs)(state, PC_BLOCK, out, second), line++;
                break;
            }
            case PC_NORMAL_PAIR:
                PC_KERNEL(pc_normal_pairs)(state_of(program, slot, states, seed, first_path + done),
                                           PC_BLOCK, out, b);
                break;
            case PC_PATH_INDEX:
                EACH_LANE out[i] = (double)(first_path + done + i);
                break;
            case PC_INPUT:
                read_input(PC_BLOCK, block.lanes, out, inputs.data + slot * inputs.stride + done);
                break;
            case PC_OUTPUT:
                write_output(PC_BLOCK, block.lanes, instruction, outputs.data + slot * outputs.stride + done, a);
                break;
            default:
                if (groups) calculate(instruction, program->tables, out, a, b);
            }
        }
    }
}
