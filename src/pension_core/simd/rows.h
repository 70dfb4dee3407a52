/* The instructions that read a table or a row, for a block or a slice of `size` lanes. */
#include "program.h"
#include "vmath.h"

#define X pc_fma(k1, a[i], k0)
#define FOR_SIZE for (size_t i = 0; i < size; i++)

/* Lanes that are alike, such as members in order of age, often all read one cell. */
static inline void look_up(size_t size, const pc_instruction *instruction, const double *table,
                           double *restrict out, const double *restrict a) {
    const double k0 = instruction->k[0], k1 = instruction->k[1], last = instruction->k[2] - 1;
    int32_t cells[PC_BLOCK], differences = 0;
    FOR_SIZE {
        const double place = X > 0 ? X : 0;
        cells[i] = (int32_t)(place < last ? place : last);
    }
    FOR_SIZE differences |= cells[i] ^ cells[0];
    if (differences) {
        const volatile int32_t *each = cells; /* which keeps the slow gather instruction out */
        FOR_SIZE out[i] = table[each[i]];
    } else {
        const double entry = table[cells[0]];
        FOR_SIZE out[i] = entry;
    }
}

static inline void find_steps(size_t size, const pc_instruction *instruction, const double *edges,
                              double *restrict out, const double *restrict a) {
    const size_t edge_count = (size_t)instruction->k[2];
    const double k0 = instruction->k[0], k1 = instruction->k[1], *levels = edges + edge_count;
    const double lowest = levels[0];
    FOR_SIZE out[i] = lowest;
    for (size_t step = 0; step < edge_count; step++) {
        const double edge = edges[step], level = levels[step + 1];
        FOR_SIZE out[i] = X > edge ? level : out[i];
    }
}

/* Below, `lanes` are left in the row, which may be more than `size` or fewer. */
static inline void read_input(size_t size, size_t lanes, double *restrict out, const double *restrict row) {
    if (lanes >= size) FOR_SIZE out[i] = row[i];
    else FOR_SIZE out[i] = row[i < lanes ? i : lanes - 1];
}

static inline void write_output(size_t size, size_t lanes, const pc_instruction *instruction,
                                double *restrict row, const double *restrict a) {
    const double k0 = instruction->k[0], k1 = instruction->k[1];
    if (lanes >= size) FOR_SIZE row[i] = X;
    else for (size_t i = 0; i < lanes; i++) row[i] = X;
    /* There are too many rows for the processor to foresee where the next lanes will go. */
    if (lanes >= 2 * size)
        for (size_t i = 0; i < size; i += 8) PC_PREFETCH(row + size + i);
}
