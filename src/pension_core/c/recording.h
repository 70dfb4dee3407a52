/* Recorded arithmetic, and the two ways in which it becomes a program.
 *
 * A recording is a list of nodes. Each is an instruction whose operands are earlier nodes.
 * `pc_assemble` lays it out as it stands. A recording with parameters is a template, which
 * `pc_fit` first rewrites for the numbers of each member.
 */
#ifndef PC_RECORDING_H
#define PC_RECORDING_H

#include <math.h>

#include "bounded_exp.h"
#include "program.h"
#include "vmath.h"

enum {
    PC_NONE = -1,          /* no node */
    PC_SECOND_NORMAL = -1, /* the operation of a node that the pair before it fills */
    PC_PARAMETER = -2      /* and of the member's number in row `slot` */
};

typedef struct {
    pc_instruction instruction;
    double bound;  /* on the absolute value */
    int by_member; /* it depends on parameters alone, so it is the same on every path */
} pc_node;

/* offset + scale * node, or just the offset if the node is PC_NONE. */
typedef struct {
    int32_t node;
    double offset, scale;
} pc_value;

typedef struct {
    pc_node *nodes;
    size_t count;
    pc_value *outputs;
    size_t output_count, stream_count;
} pc_recording;

/* Turn a PC_EXP into one polynomial, if its operand is within `bound` and that is narrow enough. */
static inline void pc_shorten_exp(pc_instruction *line, double bound) {
    const int fit = pc_exp_fit_for(fabs(line->k[1]) * bound);
    /* The fit's terms hold powers of the scale, which must neither overflow nor vanish. */
    if (fit < 0 || !(1e-6 < bound && bound < 1e6 && fabs(line->k[0]) < 100)) return;
    line->operation = PC_BOUNDED_EXP, line->slot = fit, line->k[0] = exp(line->k[0]);
}

static inline size_t pc_hash(const pc_instruction *line) {
    uint64_t mixed = (uint32_t)line->a ^ (uint64_t)(uint32_t)line->b << 24 ^ (uint64_t)line->operation << 48;
    for (int i = 0; i < 4; i++) mixed = (mixed ^ mixed >> 29) * 0x9e3779b97f4a7c15ULL + pc_to_bits(line->k[i]);
    return (size_t)((mixed ^ mixed >> 29) * 0x9e3779b97f4a7c15ULL >> 32);
}

static inline int pc_same(const pc_instruction *x, const pc_instruction *y) {
    return x->operation == y->operation && x->a == y->a && x->b == y->b && x->slot == y->slot &&
           !memcmp(x->k, y->k, sizeof x->k);
}

/* Give the entry of a hash table that has the place of an equal node, counted from 1, or else the
 * 0 where it belongs. The table has `mask` + 1 entries, a power of 2. */
static inline int32_t *pc_find(const pc_node *nodes, int32_t *places, size_t mask, const pc_instruction *line) {
    for (size_t at = pc_hash(line);; at++) {
        int32_t *place = places + (at & mask);
        if (!*place || pc_same(line, &nodes[*place - 1].instruction)) return place;
    }
}

/* The functions below return -1 if memory runs out, and otherwise 0. */

/* Copy what the outputs need. The caller frees the copy's nodes and outputs. */
int pc_prune(const pc_recording *recording, pc_recording *pruned);

/* Guard the nodes that are needed only where a flag is set (program.h). */
int pc_guard(pc_recording *recording);

/* Lay out a recording, which this changes. `instructions` has room for each node and output. */
int pc_assemble(pc_recording *recording, pc_instruction *instructions, size_t *instruction_count,
                size_t *register_count);

/* Record each member's template with their own row of parameters, and all their outputs in turn.
 * The caller frees the nodes and outputs of `fitted`. */
int pc_fit(const pc_recording *const *templates, size_t members, const double *parameters,
           size_t parameter_count, const double *const *tables, pc_recording *fitted);

/* Fill the `rows` from `first` to before `end` with those nodes, which are `by_member`. Both `rows`
 * and `parameters` have a column for each member. */
void pc_evaluate(const pc_node *nodes, size_t first, size_t end, const double *parameters,
                 size_t members, const double *const *tables, double *rows);

#endif
