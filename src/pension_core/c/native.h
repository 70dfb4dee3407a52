/* A program as machine code, on x86-64 with AVX2 or AVX-512.
 *
 * The interpreter passes over a whole block for each instruction, so its loads and stores bound
 * it. A run of native code takes a slice of a few lanes through many instructions instead, and
 * keeps their numbers in the processor. It gives the same numbers. Draws stay in the interpreter.
 */
#ifndef PC_NATIVE_H
#define PC_NATIVE_H

#include "program.h"

enum { PC_WIDEST_SLICE = 16, PC_FLAG_REGISTERS = 16 };

/* The numbers that a program needs room for: its registers, the lanes of its flags, and one slice
 * of each register. */
static inline size_t pc_workspace(size_t register_count) {
    return (register_count + PC_FLAG_REGISTERS) * PC_BLOCK + register_count * PC_WIDEST_SLICE;
}

/* The block that is being worked on. */
typedef struct {
    const double *slice; /* of register 0; a run keeps it up to date */
    const double *registers;
    size_t lanes, done; /* from its first to the end of the rows, and before it */
    pc_rows inputs, outputs;
    const double *const *tables;
} pc_block;

/* The instructions from `first` to before `end`, for the slices from `registers` to before `last`. */
typedef struct pc_run {
    size_t first, end;
    void (*code)(double *registers, const double *last, pc_block *block);
} pc_run;

/* The last of the `runs` starts after the program's end. They point into its instructions. */
typedef struct {
    const pc_run *runs;
    size_t bytes; /* of the memory that starts with them */
} pc_native;

/* Leave `native` empty if the target has no such code, or the system refuses to run it. */
PC_DECLARE(pc_translate, (const pc_program *program, pc_native *native), (program, native))

/* Memory for code: first writable, and then, if pc_seal gives 0, executable instead. */
void *pc_code_memory(size_t bytes);
int pc_seal(void *memory, size_t bytes);
void pc_release(pc_native *native);

#endif
