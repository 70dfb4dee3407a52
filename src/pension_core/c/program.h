/* A straight-line program over a block of paths.
 *
 * Each register holds one quantity for PC_BLOCK paths, and each instruction is one vectorised
 * loop over them. Below, x = k[0] + k[1] * a and y = k[2] + k[3] * b, for registers a and b.
 * A loop never writes to a register that it reads under another name.
 *
 * Work that matters only where a flag is set is guarded: it skips the groups of PC_GROUP lanes in
 * which the flag is 0 throughout, and leaves any numbers there for a PC_CHOSEN to discard.
 */
#ifndef PC_PROGRAM_H
#define PC_PROGRAM_H

#include <stddef.h>
#include <stdint.h>

#include "draws.h"

enum { PC_BLOCK = 192, PC_STREAM_WORDS = PC_STATE_WORDS(PC_BLOCK) };
enum { PC_GROUP = 8, PC_GUARDS = 1024 };

typedef enum {
    PC_SUM,         /* x + k[3] * b */
    PC_PRODUCT,     /* x * y */
    PC_QUOTIENT,    /* x / y */
    PC_MAXIMUM,     /* the greater of x and y */
    PC_BELOW,       /* 1 if x < y, and otherwise 0 */
    PC_EXP,         /* exp(x) */
    PC_BOUNDED_EXP, /* k[0] * exp(k[1] * a), by the fit numbered `slot` (bounded_exp.h) */
    PC_GROWTH,      /* the same, times b */
    PC_LOG,         /* log(x) */
    PC_POISSON,     /* the count with mean k[2] at the uniform x */
    PC_LOOKUP,      /* tables[slot][floor(x)], clamped to the table's k[2] entries */
    PC_STEPS,       /* tables[slot] is k[2] edges, then one more level: the level where x falls */
    PC_UNIFORM,     /* the next draw of stream `slot` */
    PC_NORMAL_PAIR, /* the next two draws of stream `slot`, the second into register b */
    PC_PATH_INDEX,
    PC_INPUT, /* row `slot` of the inputs */
    PC_OUTPUT, /* x, into row `slot` of the outputs */
    /* pc_assemble makes the rest, which give the numbers of the instructions that they replace. */
    PC_CHOSEN,      /* x * y, but 0 where x is 0 whatever y is */
    PC_ADD_TO,      /* a + k[3] * b, where the result's register is a */
    PC_SUM_THEN,    /* a + k[3] * b, in one loop with the next instruction: a product or growth */
    PC_PRODUCT_THEN /* x * y, in one loop with the next instruction: a sum */
} pc_operation;

/* What it costs to run an operation, or 0 if it cannot be skipped. */
static inline int pc_cost_of(int32_t operation) {
    switch (operation) {
    case PC_SUM: case PC_PRODUCT: case PC_MAXIMUM: case PC_BELOW: case PC_ADD_TO:
    case PC_CHOSEN: return 1;
    case PC_QUOTIENT: case PC_EXP: case PC_LOG: case PC_BOUNDED_EXP: case PC_GROWTH:
    case PC_LOOKUP: case PC_STEPS: return 3;
    default: return 0;
    }
}

/* How much of x or of y has to be worked out. */
typedef enum { PC_AFFINE, PC_PLAIN, PC_CONSTANT, PC_FORMS } pc_form;

typedef struct {
    int32_t operation, result, a, b, slot;
    /* These two are set by pc_assemble. A PC_BELOW with a `slot` other than 0 sets two guards:
     * that one for where it is 1, and the next for where it is 0. */
    int16_t forms; /* x's times PC_FORMS, plus y's */
    int16_t guard; /* below PC_GUARDS, or 0 for none */
    double k[4];
} pc_instruction;

typedef struct {
    const pc_instruction *instructions;
    size_t instruction_count, register_count;
    const uint64_t *streams;
    size_t stream_count;
    const double *const *tables;
} pc_program;

/* Rows of one number for each path, `stride` numbers apart. */
typedef struct {
    double *data;
    ptrdiff_t stride;
} pc_rows;

struct pc_run;

/* `runs` is the program's native code for this target, or NULL. `registers` is a pc_workspace
 * (native.h), of which register 0 holds 0. `states` has room for PC_STREAM_WORDS a stream. */
PC_DECLARE(pc_run_program,
           (const pc_program *program, const struct pc_run *runs, uint64_t seed, uint64_t first_path,
            size_t paths, pc_rows inputs, pc_rows outputs, double *registers, uint64_t *states),
           (program, runs, seed, first_path, paths, inputs, outputs, registers, states))

#endif
