/* Translating a program into runs of machine code.
 *
 * Each result has one home for as long as it is needed: vector registers, a slice of scratch
 * memory, or its register in the block if it outlives the run. So a jump over guarded work needs
 * no care. Whatever is more than a few instructions is a call to the same C as the interpreter's.
 */
#include "native.h"

#if defined(__AVX2__) && defined(__x86_64__)
#include <stdlib.h>

#include "bounded_exp.h"
#include "rows.h"
#include "x86.h"

enum { MOST_BYTES = 1024, MOST_CONSTANTS = PC_MOST_TERMS }; /* for one instruction */
enum { LONGEST_RUN = 128 }; /* instructions, whose code the processor then keeps decoded */
enum { LONGEST_STAY = 24 }; /* instructions, in vector registers */
enum { JUMP_COST = 4 };     /* in plain instructions */
enum { RECENT = 256 };      /* constants, which are not stored again */

#define SLICE_WORK(name) \
    static void name(double *restrict out, const double *restrict a, const pc_instruction *line, const pc_block *block)
#define LANE ((size_t)(block->slice - block->registers))
#define ROW(rows) (block->rows.data + line->slot * block->rows.stride + block->done + LANE)
#define LANES_LEFT (block->lanes - LANE)

SLICE_WORK(slice_exp) {
    const double k0 = line->k[0], k1 = line->k[1];
    for (size_t i = 0; i < SLICE; i++) out[i] = pc_exp(X);
}
SLICE_WORK(slice_log) {
    const double k0 = line->k[0], k1 = line->k[1];
    for (size_t i = 0; i < SLICE; i++) out[i] = pc_log(X);
}
SLICE_WORK(slice_lookup) { look_up(SLICE, line, block->tables[line->slot], out, a); }
SLICE_WORK(slice_steps) { find_steps(SLICE, line, block->tables[line->slot], out, a); }
SLICE_WORK(slice_input) { read_input(SLICE, LANES_LEFT, out, ROW(inputs)); }
SLICE_WORK(slice_output) { write_output(SLICE, LANES_LEFT, line, ROW(outputs), a); }

/* The function that carries out an instruction, or 0 if it is written in place. */
static uintptr_t function_for(const pc_instruction *line) {
    switch (line->operation) {
    case PC_EXP: return (uintptr_t)slice_exp;
    case PC_LOG: return (uintptr_t)slice_log;
    case PC_LOOKUP: return HAS_MASKS && line->k[2] >= WINDOW ? 0 : (uintptr_t)slice_lookup;
    case PC_STEPS: return (uintptr_t)slice_steps;
    case PC_INPUT: return (uintptr_t)slice_input;
    case PC_OUTPUT: return (uintptr_t)slice_output;
    default: return 0;
    }
}

static int is_interpreted(int32_t operation) {
    return operation == PC_UNIFORM || operation == PC_NORMAL_PAIR || operation == PC_POISSON ||
           operation == PC_PATH_INDEX;
}

/* What follows an instruction. */
typedef struct {
    size_t last_read; /* of its result */
    size_t next_call; /* of a function, leaving out those that are often skipped */
    int guards_pay[2]; /* of a flag: whether jumps save time where it is 0, and where it is 1 */
} outlook;

static int look_ahead(const pc_program *program, outlook *ahead) {
    size_t *last_reads = calloc(program->register_count, sizeof *last_reads), next_call = SIZE_MAX;
    int32_t savings[PC_GUARDS] = {0};
    if (!last_reads) return -1;
    for (size_t at = program->instruction_count; at--;) {
        const pc_instruction *line = program->instructions + at;
        const int is_call = function_for(line) && !line->guard && line->operation != PC_OUTPUT;
        ahead[at] = (outlook){last_reads[line->result], next_call, {0}};
        if (is_call) next_call = at;
        if (line->operation != PC_ADD_TO) last_reads[line->result] = 0;
        if (!last_reads[line->a]) last_reads[line->a] = at;
        if (line->operation == PC_NORMAL_PAIR) last_reads[line->b] = 0;
        else if (!last_reads[line->b]) last_reads[line->b] = at;
        savings[line->guard] += pc_cost_of(line->operation) - (at && line[-1].guard != line->guard) * JUMP_COST;
        for (int side = 0; line->operation == PC_BELOW && line->slot && side < 2; side++)
            ahead[at].guards_pay[side] = savings[line->slot + side] > 0, savings[line->slot + side] = 0;
    }
    return free(last_reads), 0;
}

/* A slice of vector registers for what is bound for memory, and another for a second operand. */
static const place WORK = {IN_VECTORS, 0, FIRST_FREE_VECTOR, 1};
static const place SECOND = {IN_VECTORS, 0, FIRST_FREE_VECTOR + ABREAST, 1};
enum { FIRST_HOME = FIRST_FREE_VECTOR + 2 * ABREAST, HOMES = (VECTOR_REGISTERS - FIRST_HOME) / ABREAST };

typedef struct {
    writer code;
    const pc_program *program;
    const outlook *ahead;
    place *homes;            /* by register */
    size_t held_until[HOMES]; /* the last instruction that reads each slice of vector registers */
    int32_t holders[HOMES];   /* and the register that it stands for */
    char jumps[PC_GUARDS];
    double *constants;
    int32_t constant_count, recent[RECENT];
} translation;

static place constant(translation *work, double number) {
    int32_t *at = work->recent + (pc_to_bits(number) * 0x9e3779b97f4a7c15ULL >> 32) % RECENT;
    if (!work->constant_count || pc_to_bits(work->constants[*at]) != pc_to_bits(number))
        work->constants[*at = work->constant_count++] = number;
    return (place){CONSTANT, R13, *at * 8, 0};
}

static place in_block(int32_t reg) { return (place){IN_MEMORY, RBX, reg * PC_BLOCK * 8, VECTOR_BYTES}; }
static place in_scratch(int32_t reg) { return (place){IN_MEMORY, RBP, reg * SLICE * 8, VECTOR_BYTES}; }
static place in_processor(int32_t home) { return (place){IN_VECTORS, 0, FIRST_HOME + home * ABREAST, 1}; }

/* Choose the home of an instruction's result, in a run that ends before `end`. */
static place home_for(translation *work, size_t at, size_t end) {
    const pc_instruction *line = work->program->instructions + at;
    const outlook ahead = work->ahead[at];
    if (line->operation == PC_ADD_TO || line->operation == PC_OUTPUT) return work->homes[line->result];
    if (ahead.last_read >= end) return in_block(line->result);
    const int may_stay = !function_for(line) && ahead.last_read < ahead.next_call &&
                         ahead.last_read <= at + LONGEST_STAY;
    for (int32_t home = 0; may_stay && home < HOMES; home++)
        if (work->held_until[home] < at) {
            work->held_until[home] = ahead.last_read, work->holders[home] = line->result;
            return in_processor(home);
        }
    return in_scratch(line->result);
}

/* Where a guard's mask is kept, as an offset from the slice. */
static int32_t mask_offset(const translation *work, int32_t guard) {
    const int32_t byte = guard / 2 * ABREAST, reg = (int32_t)work->program->register_count + byte / (8 * SLICE);
    return in_block(reg).at + byte % (8 * SLICE);
}

/* Give `start` + scale * `numbers`, rounded once. It is worked out in `out`. */
static place plus_scaled(translation *work, place out, place start, double scale, place numbers) {
    writer *code = &work->code;
    if (fabs(scale) == 1) return combine(code, scale > 0 ? ADD : SUBTRACT, out, start, numbers, out);
    copy(code, out, start);
    return combine(code, PLUS_PRODUCT, out, constant(work, scale), numbers, SPARE);
}

/* Give k[0] + k[1] * `numbers`, using `room` if there is anything to work out. */
static place affine(translation *work, const double k[2], place numbers, place room) {
    if (k[1] == 0) return constant(work, k[0]);
    if (k[0] == 0 && k[1] == 1) return numbers;
    if (k[0] == 0 && k[1] > 0) return combine(&work->code, MULTIPLY, room, constant(work, k[1]), numbers, room);
    return plus_scaled(work, room, constant(work, k[0]), k[1], numbers);
}

static void write_bounded_exp(translation *work, const pc_instruction *line, place out, place a) {
    double terms[PC_MOST_TERMS];
    int power = pc_exp_terms(line->slot, line->k[0], line->k[1], terms);
    a = in_vectors(&work->code, a, SECOND);
    copy(&work->code, out, constant(work, terms[power]));
    while (power--) combine(&work->code, TIMES_PLUS, out, a, constant(work, terms[power]), SPARE);
}

/* Work out an instruction's result in the vector registers `out`. */
static void write_arithmetic(translation *work, const pc_instruction *line, place out, place a, place b) {
    writer *code = &work->code;
    if (line->operation == PC_BOUNDED_EXP || line->operation == PC_GROWTH) {
        write_bounded_exp(work, line, out, a);
        if (line->operation == PC_GROWTH) combine(code, MULTIPLY, out, out, b, out);
        return;
    }
    const place x = affine(work, line->k, a, out);
    if (line->operation == PC_SUM || line->operation == PC_SUM_THEN || line->operation == PC_ADD_TO) {
        plus_scaled(work, out, x, line->k[3], b);
        return;
    }
    if (line->operation == PC_LOOKUP) {
        combine(code, GREATER, out, x, constant(work, 0), out);
        combine(code, LESSER, out, out, constant(work, line->k[2] - 1), out);
        read_table(code, out, work->program->tables[line->slot], (int32_t)line->k[2],
                   constant(work, pc_from_bits((uint64_t)-WINDOW)), SECOND, in_scratch(0));
        return;
    }
    const place y = affine(work, line->k + 2, b, SECOND);
    switch (line->operation) {
    case PC_QUOTIENT: combine(code, DIVIDE, out, x, y, out); break;
    case PC_MAXIMUM: combine(code, GREATER, out, y, x, SECOND); break;
    case PC_BELOW:
        compare(code, LESS, x, y, out);
        masked(code, out, constant(work, 1));
        break;
    case PC_CHOSEN: {
        const place flagged = in_vectors(code, x, out);
        compare(code, UNEQUAL, flagged, constant(work, 0), out);
        if (HAS_MASKS) combine(code, MULTIPLY | MASKED, out, flagged, y, out);
        else combine(code, MULTIPLY, out, flagged, masked(code, SECOND, y), out);
        break;
    }
    default: combine(code, MULTIPLY, out, x, y, out);
    }
}

static void write_instruction(translation *work, size_t at, size_t end) {
    const pc_instruction *line = work->program->instructions + at;
    const place a = work->homes[line->a], b = work->homes[line->b];
    const place home = work->homes[line->result] = home_for(work, at, end);
    const uintptr_t function = function_for(line);
    uint8_t *written = NULL;
    if (line->operation == PC_OUTPUT) { /* only a row's last, short slice needs the call */
        uint8_t *const is_short = find_output(&work->code, line->slot);
        store_output(&work->code, in_vectors(&work->code, affine(work, line->k, a, WORK), WORK));
        written = jump_always(&work->code);
        land(is_short, work->code.next);
    }
    if (function) {
        for (int32_t held = 0; held < HOMES; held++)
            if (at && work->held_until[held] >= at) copy(&work->code, in_scratch(work->holders[held]), in_processor(held));
        call(&work->code, function, home, a.kind == IN_VECTORS ? in_scratch(line->a) : a, line);
        for (int32_t held = 0; held < HOMES; held++)
            if (work->held_until[held] > at) copy(&work->code, in_processor(held), in_scratch(work->holders[held]));
        if (written) land(written, work->code.next);
        return;
    }
    const place out = home.kind == IN_VECTORS ? home : WORK;
    write_arithmetic(work, line, out, a, b);
    copy(&work->code, home, out);
    if (line->operation != PC_BELOW || !line->slot) return;
    const int *pay = work->ahead[at].guards_pay;
    work->jumps[line->slot] = (char)pay[0], work->jumps[line->slot + 1] = (char)pay[1];
    if (pay[0] || pay[1]) save_mask(&work->code, mask_offset(work, line->slot));
}

static pc_run write_run(translation *work, size_t first, size_t end) {
    const pc_instruction *lines = work->program->instructions;
    pc_run run = {first, end, NULL};
    memcpy(&run.code, &work->code.next, sizeof run.code);
    const place scratch = in_block((int32_t)work->program->register_count + PC_FLAG_REGISTERS);
    const uint8_t *loop = begin_run(&work->code, scratch.at, work->constants);
    for (size_t at = first; at < end;) {
        const int32_t guard = lines[at].guard;
        uint8_t *jump = work->jumps[guard] ? jump_on_mask(&work->code, mask_offset(work, guard), guard % 2) : NULL;
        for (; at < end && lines[at].guard == guard; at++) write_instruction(work, at, end);
        if (jump) land(jump, work->code.next);
    }
    end_run(&work->code, loop);
    return run;
}

static void write_runs(translation *work, pc_run *runs) {
    const pc_instruction *lines = work->program->instructions;
    const size_t count = work->program->instruction_count;
    for (size_t reg = 0; reg < work->program->register_count; reg++) work->homes[reg] = in_block((int32_t)reg);
    for (size_t first = 0, end; first < count; first = end) {
        end = first + 1;
        if (is_interpreted(lines[first].operation)) {
            work->homes[lines[first].result] = in_block(lines[first].result);
            work->homes[lines[first].b] = in_block(lines[first].b);
            continue;
        }
        while (end < count && end - first < LONGEST_RUN && !is_interpreted(lines[end].operation)) end++;
        *runs++ = write_run(work, first, end);
    }
    *runs = (pc_run){count, count, NULL};
}

void PC_KERNEL(pc_translate)(const pc_program *program, pc_native *native) {
    const size_t count = program->instruction_count + 1;
    const size_t code_start = count * (sizeof(pc_run) + 8 * MOST_CONSTANTS);
    const size_t bytes = code_start + count * MOST_BYTES; /* of which few pages are ever touched */
    *native = (pc_native){0};
    if (bytes > INT32_MAX || 8 * pc_workspace(program->register_count) > INT32_MAX) return;
    pc_run *runs = pc_code_memory(bytes);
    outlook *ahead = malloc(count * sizeof *ahead);
    place *homes = malloc(program->register_count * sizeof *homes);
    *native = (pc_native){runs, bytes};
    const int can_write = runs && ahead && homes && !look_ahead(program, ahead);
    if (can_write) {
        translation work = {.code = {(uint8_t *)runs + code_start}, .program = program, .ahead = ahead,
                            .homes = homes, .constants = (double *)(runs + count)};
        write_runs(&work, runs);
    }
    if (!can_write || pc_seal(runs, bytes)) pc_release(native);
    free(ahead), free(homes);
}
#else
void PC_KERNEL(pc_translate)(const pc_program *program, pc_native *native) {
    (void)program, *native = (pc_native){0};
}
#endif
