/* From a recording to a program.
 *
 * Members who are fitted together share nodes, so how often a node is read depends on who else is
 * there. Whatever is merged here must therefore change no bit.
 */
#include <stdlib.h>

#include "recording.h"

static int is_draw(int32_t operation) {
    return operation == PC_UNIFORM || operation == PC_NORMAL_PAIR || operation == PC_SECOND_NORMAL;
}

/* Find the last of `count` nodes that reads each, or PC_NONE if it is not needed at all. */
static int32_t *last_uses(const pc_recording *recording, size_t count) {
    int32_t *last = calloc(count + recording->stream_count + 1, sizeof *last);
    if (!last) return NULL;
    int32_t *drawn_later = last + count;
    for (size_t node = 0; node < count; node++) last[node] = PC_NONE;
    for (size_t row = 0; row < recording->output_count; row++) {
        const int32_t node = recording->outputs[row].node;
        if (node != PC_NONE) last[node] = node;
    }
    for (int32_t node = (int32_t)count - 1; node >= 0; node--) {
        const pc_instruction *line = &recording->nodes[node].instruction;
        /* A draw that is not used must still be made, to keep the later ones in place. */
        if (is_draw(line->operation)) {
            if (last[node] != PC_NONE) drawn_later[line->slot] = 1;
            else if (drawn_later[line->slot]) last[node] = node;
        }
        if (last[node] == PC_NONE) continue;
        if (line->a != PC_NONE && last[line->a] < node) last[line->a] = node;
        if (line->b != PC_NONE && last[line->b] < node) last[line->b] = node;
    }
    return last;
}

int pc_prune(const pc_recording *recording, pc_recording *pruned) {
    size_t count = 0, needed = 0;
    for (size_t row = 0; row < recording->output_count; row++) {
        const size_t end = (size_t)(recording->outputs[row].node + 1);
        count = end > count ? end : count;
    }
    int32_t *places = last_uses(recording, count);
    if (!places) return -1;
    for (size_t node = 0; node < count; node++) needed += places[node] != PC_NONE;
    *pruned = (pc_recording){malloc((needed + 1) * sizeof(pc_node)), 0,
                             malloc((recording->output_count + 1) * sizeof(pc_value)),
                             recording->output_count, recording->stream_count};
    if (!pruned->nodes || !pruned->outputs) return free(places), -1;
    for (size_t node = 0; node < count; node++) {
        if (places[node] == PC_NONE) continue;
        pc_node copy = recording->nodes[node];
        if (copy.instruction.a != PC_NONE) copy.instruction.a = places[copy.instruction.a];
        if (copy.instruction.b != PC_NONE) copy.instruction.b = places[copy.instruction.b];
        places[node] = (int32_t)pruned->count;
        pruned->nodes[pruned->count++] = copy;
    }
    for (size_t row = 0; row < recording->output_count; row++) {
        pc_value *output = pruned->outputs + row;
        *output = recording->outputs[row];
        if (output->node != PC_NONE) output->node = places[output->node];
    }
    return free(places), 0;
}

/* Let the readers of a node read an equal one before it. One from very long before would hold a
 * register all the while, and push others out of the cache. */
static int merge_repeats(pc_recording *recording) {
    enum { FARTHEST = 4096 };
    size_t size = 64;
    while (size < 2 * recording->count) size *= 2;
    int32_t *const room = calloc(size + recording->count + 1, sizeof *room);
    if (!room) return -1;
    int32_t *const seen = room, *const places = room + size + 1; /* `seen` counts from 1 */
    int32_t kept = 0;
    places[PC_NONE] = PC_NONE;
    for (size_t node = 0; node < recording->count; node++) {
        pc_node copy = recording->nodes[node];
        pc_instruction *line = &copy.instruction;
        line->a = places[line->a], line->b = places[line->b];
        int32_t unique = 0; /* as every draw and input is */
        int32_t *twin = line->a == PC_NONE ? &unique : pc_find(recording->nodes, seen, size - 1, line);
        if (!*twin || kept - *twin > FARTHEST) recording->nodes[kept++] = copy, *twin = kept;
        places[node] = *twin - 1;
    }
    recording->count = (size_t)kept;
    for (size_t row = 0; row < recording->output_count; row++)
        recording->outputs[row].node = places[recording->outputs[row].node];
    return free(room), 0;
}

/* Merge an exponential into the one product that reads it. */
static int fuse_growth(pc_recording *recording) {
    int32_t *const counts = calloc(recording->count + 1, sizeof *counts);
    if (!counts) return -1;
    int32_t *const readers = counts + 1; /* so that PC_NONE has a place */
    for (size_t row = 0; row < recording->output_count; row++) readers[recording->outputs[row].node]++;
    for (size_t node = 0; node < recording->count; node++) {
        readers[recording->nodes[node].instruction.a]++;
        readers[recording->nodes[node].instruction.b]++;
    }
    for (size_t node = 0; node < recording->count; node++) {
        pc_instruction *line = &recording->nodes[node].instruction;
        if (line->operation != PC_PRODUCT || readers[line->b] != 1) continue;
        pc_instruction factor = recording->nodes[line->b].instruction;
        const int is_plain = line->k[0] == 0 && line->k[1] == 1 && line->k[2] == 0 && line->k[3] == 1;
        if (is_plain && factor.operation == PC_BOUNDED_EXP) {
            factor.operation = PC_GROWTH, factor.b = line->a;
            *line = factor;
        }
    }
    return free(counts), 0;
}

typedef struct {
    int32_t *idle;
    size_t idle_count, count;
} register_file;

static int32_t take(register_file *file) {
    return file->idle_count ? file->idle[--file->idle_count] : (int32_t)file->count++;
}

static pc_form form_of(const double k[2]) {
    return k[1] == 0 ? PC_CONSTANT : k[0] == 0 && k[1] == 1 ? PC_PLAIN : PC_AFFINE;
}

/* Let `first` hand its result straight to `second`, its only reader, if a loop exists for both. */
static int join(pc_instruction *first, const pc_instruction *second) {
    enum { BOTH_PLAIN = PC_PLAIN * PC_FORMS + PC_PLAIN };
    if (first->guard || second->guard || second->a == second->b) return 0;
    if (first->operation == PC_PRODUCT && second->operation == PC_SUM) {
        if (first->k[1] == 0 || first->k[3] == 0) return 0;
        return first->operation = PC_PRODUCT_THEN, 1;
    }
    const int multiplies = (second->operation == PC_PRODUCT && second->forms == BOTH_PLAIN) ||
                           (second->operation == PC_GROWTH && second->b == first->result);
    if (first->operation != PC_SUM || first->forms / PC_FORMS != PC_PLAIN || !multiplies) return 0;
    return first->operation = PC_SUM_THEN, 1;
}

/* Make the draws from the node `first` on, a few at once so that what lies between them is one run
 * of native code. Give the node that the next are looked for at. */
static int32_t lay_out_draws(const pc_recording *recording, int32_t first, const int32_t *last,
                             register_file *file, int32_t *registers, pc_instruction **next) {
    enum { AT_ONCE = 16 };
    int32_t node = first;
    for (int made = 0; made < AT_ONCE && (size_t)node < recording->count; node++) {
        pc_instruction line = recording->nodes[node].instruction;
        if (last[node] == PC_NONE || !is_draw(line.operation) || line.operation == PC_SECOND_NORMAL) continue;
        line.a = line.b = 0, line.result = registers[node] = take(file);
        if (line.operation == PC_NORMAL_PAIR) {
            const int is_read = (size_t)node + 1 < recording->count &&
                                recording->nodes[node + 1].instruction.operation == PC_SECOND_NORMAL;
            line.b = take(file);
            if (is_read) registers[node + 1] = line.b;
        }
        pc_instruction *place = (*next)++; /* each stream's draws go together, for its state's sake */
        for (int before = made++; before && place[-1].slot > line.slot; before--, place--) *place = place[-1];
        *place = line;
    }
    return node;
}

static pc_instruction output_line(const pc_recording *recording, int32_t row, int32_t source) {
    const pc_value output = recording->outputs[row];
    return (pc_instruction){
        .operation = PC_OUTPUT, .a = source, .slot = row, .k = {output.offset, output.scale}};
}

int pc_assemble(pc_recording *recording, pc_instruction *instructions, size_t *instruction_count,
                size_t *register_count) {
    const size_t count = recording->count, places = count + 1;
    if (merge_repeats(recording) || fuse_growth(recording) || pc_guard(recording)) return -1;
    int32_t *last = last_uses(recording, count);
    int32_t *registers = calloc(3 * places + recording->output_count, sizeof *registers);
    if (!last || !registers) return free(last), free(registers), -1;
    /* Register 0 stays at 0, and stands in for operands that are not read. */
    register_file file = {registers + places, 0, 1};
    int32_t *first_row = registers + 2 * places, *next_row = registers + 3 * places; /* from 1 */
    pc_instruction *next = instructions;
    for (int32_t row = (int32_t)recording->output_count - 1; row >= 0; row--) {
        const int32_t node = recording->outputs[row].node;
        if (node == PC_NONE) *next++ = output_line(recording, row, 0);
        else next_row[row] = first_row[node], first_row[node] = row + 1;
    }

    int32_t joinable = PC_NONE; /* the node of the latest instruction, if it is still single */
    for (int32_t node = 0, undrawn = 0; node < (int32_t)count; node++) {
        if (last[node] == PC_NONE) continue;
        pc_instruction line = recording->nodes[node].instruction;
        const int32_t a = line.a, b = line.b;
        int32_t reused = line.operation == PC_ADD_TO ? a : PC_NONE; /* whose register it takes over */
        if (!is_draw(line.operation)) {
            line.a = a == PC_NONE ? 0 : registers[a];
            line.b = b == PC_NONE ? 0 : registers[b];
            line.forms = (int16_t)(form_of(line.k) * PC_FORMS + form_of(line.k + 2));
            if (joinable != PC_NONE && last[joinable] == node && join(next - 1, &line)) reused = joinable;
            line.result = registers[node] = reused == PC_NONE ? take(&file) : registers[reused];
            *next++ = line;
        } else if (node >= undrawn && line.operation != PC_SECOND_NORMAL) {
            undrawn = lay_out_draws(recording, node, last, &file, registers, &next);
        }
        joinable = reused == PC_NONE && a != PC_NONE && !first_row[node] ? node : PC_NONE;
        for (int32_t row = first_row[node]; row; row = next_row[row - 1])
            *next++ = output_line(recording, row - 1, registers[node]);
        if (a != reused && a != PC_NONE && last[a] == node) file.idle[file.idle_count++] = registers[a];
        if (b != reused && b != PC_NONE && b != a && last[b] == node) file.idle[file.idle_count++] = registers[b];
        if (last[node] == node) file.idle[file.idle_count++] = registers[node];
    }
    *instruction_count = (size_t)(next - instructions), *register_count = file.count;
    return free(last), free(registers), 0;
}
