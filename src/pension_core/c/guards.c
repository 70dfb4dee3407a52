/* Finding the work that matters only where a flag is set.
 *
 * A rule branches by multiplying an amount by a flag. If nothing else reads the amount, it need
 * not be worked out where the flag is 0, nor need what only it reads. A condition is twice the
 * node of a PC_BELOW, plus 1 if it holds where that node is 0.
 */
#include <stdlib.h>

#include "recording.h"

enum { ALWAYS = -1, UNREAD = -2 };
enum { REACH = PC_GUARDS / 2 - 1 }; /* nodes after a flag, before its guards may be reused */
enum { LEAST_SAVING = 4 };          /* plain instructions, to pay for setting the guards */

/* The condition outside which offset + scale * node is 0. */
static int32_t support_of(const pc_node *nodes, const int32_t *supports, int32_t node, const double k[2]) {
    if (k[0] == 0) return supports[node];
    return nodes[node].instruction.operation == PC_BELOW && k[0] + k[1] == 0 ? 2 * node + 1 : ALWAYS;
}

/* Find each node's support, and make the factor that has it the first of a product. The earlier
 * flag of two is taken, since more can follow it. */
static void find_supports(pc_recording *recording, int32_t *supports) {
    for (int32_t node = 0; node < (int32_t)recording->count; node++) {
        pc_instruction *line = &recording->nodes[node].instruction;
        supports[node] = line->operation == PC_BELOW ? 2 * node : ALWAYS;
        if (line->operation != PC_PRODUCT) continue;
        int32_t first = support_of(recording->nodes, supports, line->a, line->k);
        int32_t second = support_of(recording->nodes, supports, line->b, line->k + 2);
        if (node - first / 2 >= REACH) first = ALWAYS;
        if (node - second / 2 >= REACH) second = ALWAYS;
        supports[node] = first;
        if (second == ALWAYS || (first != ALWAYS && first <= second)) continue;
        supports[node] = second;
        *line = (pc_instruction){.operation = PC_PRODUCT, .a = line->b, .b = line->a,
                                 .k = {line->k[2], line->k[3], line->k[0], line->k[1]}};
    }
}

static void want(int32_t *needs, int32_t node, int32_t condition) {
    if (node != PC_NONE) needs[node] = needs[node] == UNREAD || needs[node] == condition ? condition : ALWAYS;
}

/* Say whether a sum adds a flagged amount to a total that no later node reads. The total can then
 * stay where it is, and be touched only where the flag is set. */
static int is_accumulation(const pc_instruction *line, int32_t node, const int32_t *supports,
                           const int32_t *needs) {
    if (line->operation != PC_SUM || line->k[0] != 0 || line->k[1] != 1) return 0;
    if (line->a == line->b || needs[line->a] != UNREAD) return 0;
    return supports[line->b] != ALWAYS && node - supports[line->b] / 2 < REACH;
}

/* Find where each node is needed, and what each flag's guards would save. */
static void find_needs(pc_recording *recording, const int32_t *supports, int32_t *needs,
                       int32_t *savings) {
    for (size_t node = 0; node < recording->count; node++) needs[node] = UNREAD;
    for (size_t row = 0; row < recording->output_count; row++)
        want(needs, recording->outputs[row].node, ALWAYS);
    for (int32_t node = (int32_t)recording->count - 1; node >= 0; node--) {
        pc_instruction *line = &recording->nodes[node].instruction;
        if (needs[node] == UNREAD) continue;
        const int32_t flag = needs[node] / 2, cost = pc_cost_of(line->operation);
        if (!cost || flag >= node || node - flag >= REACH) needs[node] = ALWAYS;
        if (needs[node] != ALWAYS) savings[flag] += cost;
        if (needs[node] == ALWAYS && is_accumulation(line, node, supports, needs)) {
            line->operation = PC_ADD_TO;
            needs[node] = supports[line->b], savings[needs[node] / 2]++;
            want(needs, line->a, ALWAYS), want(needs, line->b, needs[node]);
            continue;
        }
        const int chooses = line->operation == PC_PRODUCT && needs[node] == ALWAYS;
        want(needs, line->a, needs[node]);
        want(needs, line->b, chooses ? supports[node] : needs[node]);
    }
}

/* Make a flagged amount 0 where its flag is, even if a factor is infinite or NaN. It then makes no
 * difference which of those lanes a guard skips. */
static void keep_at_zero(pc_node *nodes, int32_t node) {
    for (; nodes[node].instruction.operation != PC_BELOW; node = nodes[node].instruction.a)
        nodes[node].instruction.operation = PC_CHOSEN;
}

static int16_t first_guard_of(int32_t flag) { return (int16_t)(2 + 2 * (flag % REACH)); }

int pc_guard(pc_recording *recording) {
    const size_t count = recording->count;
    int32_t *const supports = calloc(3 * count + 1, sizeof *supports);
    if (!supports) return -1;
    int32_t *const needs = supports + count, *const savings = needs + count;
    find_supports(recording, supports);
    find_needs(recording, supports, needs, savings);
    for (int32_t node = 0; node < (int32_t)count; node++) {
        pc_instruction *line = &recording->nodes[node].instruction;
        const int32_t flag = needs[node] / 2;
        const int is_guarded = needs[node] >= 0 && savings[flag] >= LEAST_SAVING;
        line->guard = is_guarded ? first_guard_of(flag) + needs[node] % 2 : 0;
        if (line->operation == PC_ADD_TO && !is_guarded) line->operation = PC_SUM;
        if (line->operation == PC_ADD_TO) keep_at_zero(recording->nodes, line->b);
        if (savings[node] >= LEAST_SAVING) line->slot = first_guard_of(node);
        if (line->operation == PC_PRODUCT && needs[node] == ALWAYS && recording->nodes[line->b].instruction.guard)
            line->operation = PC_CHOSEN;
    }
    return free(supports), 0;
}
