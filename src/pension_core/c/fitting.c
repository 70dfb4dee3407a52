/* Fitting a template to members.
 *
 * The template is played again with a member's numbers in place of its parameters. What is then
 * the same on every path is worked out on the spot, and what is multiplied by 0 drops out. A node
 * that an earlier member has made already, such as a year's growth of a fund, is not made again.
 * It would have had the same bits, so nobody's figures depend on who else is there.
 */
#include <stdlib.h>
#include <string.h>

#include "recording.h"
#include "vmath.h"

/* The nodes that have been made, and a hash table of their places, counted from 1. */
typedef struct {
    pc_recording *recording;
    int32_t *places;
    size_t mask, capacity;
} workshop;

static pc_value number(double x) { return (pc_value){PC_NONE, x, 0}; }

static pc_value moved(pc_value x, double offset, double scale) {
    if (scale == 0) return number(offset);
    const pc_value y = {x.node, offset + scale * x.offset, scale * x.scale};
    return x.node == PC_NONE || y.scale == 0 ? number(y.offset) : y;
}

/* What an instruction gives for the plain numbers x and y. */
static double calculate(const pc_instruction *line, double x, double y, const double *const *tables) {
    switch (line->operation) {
    case PC_SUM: return x + y;
    case PC_PRODUCT: return x == 0 || y == 0 ? 0 : x * y;
    case PC_QUOTIENT: return x == 0 ? 0 : x / y;
    case PC_MAXIMUM: return x < y ? y : x;
    case PC_BELOW: return x < y;
    case PC_EXP: return exp(x);
    case PC_LOG: return log(x);
    case PC_LOOKUP: return tables[line->slot][(size_t)fmin(x > 0 ? x : 0, line->k[2] - 1)];
    case PC_STEPS: {
        const size_t edge_count = (size_t)line->k[2];
        const double *edges = tables[line->slot];
        size_t step = 0;
        while (step < edge_count && x > edges[step]) step++;
        return edges[edge_count + step];
    }
    default: return NAN;
    }
}

/* A sum's first offset holds that of both its terms. */
static double second_offset(const pc_instruction *line) {
    return line->operation == PC_SUM ? 0 : line->k[2];
}

void pc_evaluate(const pc_node *nodes, size_t first, size_t end, const double *parameters,
                 size_t members, const double *const *tables, double *rows) {
    for (size_t node = first; node < end; node++) {
        const pc_instruction *line = &nodes[node].instruction;
        double *out = rows + node * members;
        if (line->operation == PC_PARAMETER) {
            memcpy(out, parameters + (size_t)line->slot * members, members * sizeof *out);
            continue;
        }
        const double *a = rows + (size_t)line->a * members;
        const double *b = line->b == PC_NONE ? a : rows + (size_t)line->b * members;
        for (size_t i = 0; i < members; i++)
            out[i] = calculate(line, moved(number(a[i]), line->k[0], line->k[1]).offset,
                               moved(number(b[i]), second_offset(line), line->k[3]).offset, tables);
    }
}

static int32_t *place_of(const workshop *shop, const pc_instruction *line) {
    return pc_find(shop->recording->nodes, shop->places, shop->mask, line);
}

static int make_room(workshop *shop, size_t more) {
    pc_recording *made = shop->recording;
    if (shop->places && made->count + more <= shop->capacity) return 0;
    while (made->count + more > shop->capacity) shop->capacity *= 2;
    if (shop->capacity > INT32_MAX / 2) return -1;
    pc_node *nodes = realloc(made->nodes, shop->capacity * sizeof *nodes);
    if (!nodes) return -1;
    made->nodes = nodes;
    free(shop->places);
    shop->mask = 2 * shop->capacity - 1;
    if (!(shop->places = calloc(shop->mask + 1, sizeof *shop->places))) return -1;
    for (size_t node = 0; node < made->count; node++)
        *place_of(shop, &nodes[node].instruction) = (int32_t)node + 1;
    return 0;
}

static pc_value made(workshop *shop, pc_instruction line, double bound) {
    int32_t *place = place_of(shop, &line);
    if (!*place) {
        shop->recording->nodes[shop->recording->count++] = (pc_node){line, bound, 0};
        *place = (int32_t)shop->recording->count;
    }
    return (pc_value){*place - 1, 0, 1};
}

static pc_value joined(workshop *shop, int32_t operation, pc_value x, pc_value y) {
    const int32_t a = x.node == PC_NONE ? y.node : x.node, b = y.node == PC_NONE ? x.node : y.node;
    const pc_instruction line = {
        .operation = operation, .a = a, .b = b, .k = {x.offset, x.scale, y.offset, y.scale}};
    return made(shop, line, INFINITY);
}

static double bound_of(const workshop *shop, pc_value x) {
    return fabs(x.offset) + fabs(x.scale) * shop->recording->nodes[x.node].bound;
}

/* Write a value, but for its offset, as multiples of one or two flags; give how many, or 0. */
static int as_flags(const workshop *shop, pc_value x, pc_value *flags) {
    const pc_node *nodes = shop->recording->nodes;
    const pc_instruction *line = &nodes[x.node].instruction;
    if (line->operation == PC_BELOW) return flags[0] = (pc_value){x.node, 0, x.scale}, 1;
    if (line->operation != PC_SUM || nodes[line->a].instruction.operation != PC_BELOW ||
        nodes[line->b].instruction.operation != PC_BELOW)
        return 0;
    flags[0] = (pc_value){line->a, 0, x.scale * line->k[1]};
    flags[1] = (pc_value){line->b, 0, x.scale * line->k[3]};
    return 2;
}

/* Cancel a flag that ends one term and starts the next, as when a frozen pension is the same for
 * those who leave in either year. */
static void telescope(const workshop *shop, pc_value *x, pc_value *y) {
    pc_value early[2], late[2];
    const int before = as_flags(shop, *x, early), after = before ? as_flags(shop, *y, late) : 0;
    if (!after || early[before - 1].node != late[0].node || early[before - 1].scale != -late[0].scale)
        return;
    *x = moved(before == 2 ? early[0] : number(0), x->offset, 1);
    *y = moved(after == 2 ? late[1] : number(0), y->offset, 1);
}

static pc_value sum(workshop *shop, pc_value x, pc_value y) {
    if (x.node != PC_NONE && y.node != PC_NONE) telescope(shop, &x, &y);
    if (y.node == PC_NONE) return moved(x, y.offset, 1);
    if (x.node == PC_NONE) return moved(y, x.offset, 1);
    if (x.node == y.node) return moved((pc_value){x.node, 0, 1}, x.offset + y.offset, x.scale + y.scale);
    /* The offset stays outside, since it is most often all that differs between members. */
    const double offset = x.offset + y.offset;
    x.offset = y.offset = 0;
    const pc_instruction line = {.operation = PC_SUM, .a = x.node, .b = y.node, .k = {0, x.scale, 0, y.scale}};
    return moved(made(shop, line, bound_of(shop, x) + bound_of(shop, y)), offset, 1);
}

/* Take the scale out of a value that has no offset, unless it is near to overflow or to nothing. */
static double unscale(pc_value *x) {
    const double scale = x->scale;
    if (x->offset != 0 || !(1e-50 < fabs(scale) && fabs(scale) < 1e50)) return 1;
    return x->offset = 0, x->scale = 1, scale;
}

static pc_value product(workshop *shop, pc_value x, pc_value y) {
    if (y.node == PC_NONE) return moved(x, 0, y.offset);
    if (x.node == PC_NONE) return moved(y, 0, x.offset);
    const double first = unscale(&x), second = unscale(&y);
    return moved(joined(shop, PC_PRODUCT, x, y), 0, first * second);
}

static pc_value below(workshop *shop, pc_value x, pc_value y) {
    const pc_value random = x.node == PC_NONE ? y : x, level = x.node == PC_NONE ? x : y;
    const int32_t operation = shop->recording->nodes[random.node].instruction.operation;
    const int is_uniform = operation == PC_UNIFORM && random.offset == 0 && random.scale == 1;
    if (is_uniform && level.node == PC_NONE && (level.offset <= 0 || level.offset >= 1))
        return number((level.offset >= 1) == (y.node == PC_NONE));
    return joined(shop, PC_BELOW, x, y);
}

static pc_value applied(workshop *shop, const pc_instruction *old, pc_value x, double parameter) {
    pc_instruction line = {.operation = old->operation, .a = x.node, .b = PC_NONE, .slot = old->slot,
                           .k = {x.offset, x.scale, parameter}};
    if (line.operation != PC_EXP) return made(shop, line, INFINITY);
    const double outside = fabs(x.offset) < 100 ? x.offset : 0;
    line.k[0] -= outside;
    pc_shorten_exp(&line, shop->recording->nodes[x.node].bound);
    return moved(made(shop, line, INFINITY), 0, exp(outside));
}

static pc_value draw(workshop *shop, const pc_node *old) {
    pc_instruction line = old->instruction;
    if (line.operation != PC_NORMAL_PAIR) return made(shop, line, old->bound);
    const pc_value first = made(shop, line, old->bound);
    line.operation = PC_SECOND_NORMAL; /* which has to come straight after */
    made(shop, line, old->bound);
    return first;
}

static pc_value fitted_node(workshop *shop, const pc_node *old, const pc_value *values,
                            const double *parameters, const double *const *tables) {
    const pc_instruction *line = &old->instruction;
    if (line->operation == PC_PARAMETER) return number(parameters[line->slot]);
    if (line->a == PC_NONE) return draw(shop, old);
    if (line->operation == PC_BOUNDED_EXP) {
        const pc_value x = moved(values[line->a], 0, line->k[1]);
        const pc_instruction plain = {.operation = PC_EXP};
        return moved(x.node == PC_NONE ? number(exp(x.offset)) : applied(shop, &plain, x, 0), 0, line->k[0]);
    }
    const pc_value x = moved(values[line->a], line->k[0], line->k[1]);
    const pc_value y = line->b == PC_NONE ? number(line->k[2])
                                          : moved(values[line->b], second_offset(line), line->k[3]);
    if (x.node == PC_NONE && y.node == PC_NONE)
        return number(calculate(line, x.offset, y.offset, tables));
    switch (line->operation) {
    case PC_SUM: return sum(shop, x, y);
    case PC_PRODUCT: return product(shop, x, y);
    case PC_QUOTIENT:
        if (y.node == PC_NONE) return moved(x, 0, 1 / y.offset);
        return x.node == PC_NONE && x.offset == 0 ? x : joined(shop, PC_QUOTIENT, x, y);
    case PC_MAXIMUM: return joined(shop, PC_MAXIMUM, x, y);
    case PC_BELOW: return below(shop, x, y);
    case PC_POISSON:
        return y.offset > 0 ? applied(shop, line, x, fmin(y.offset, PC_MAX_POISSON_MEAN)) : number(0);
    default: return applied(shop, line, x, y.offset);
    }
}

int pc_fit(const pc_recording *const *templates, size_t members, const double *parameters,
           size_t parameter_count, const double *const *tables, pc_recording *fitted) {
    size_t longest = 0, outputs = 0;
    *fitted = (pc_recording){0};
    for (size_t member = 0; member < members; member++) {
        const pc_recording *template = templates[member];
        outputs += template->output_count;
        if (template->count > longest) longest = template->count;
        if (template->stream_count > fitted->stream_count) fitted->stream_count = template->stream_count;
    }
    workshop shop = {fitted, NULL, 0, 1024};
    pc_value *values = malloc((longest + 1) * sizeof *values);
    fitted->outputs = malloc((outputs + 1) * sizeof *fitted->outputs);
    int status = values && fitted->outputs ? 0 : -1;
    for (size_t member = 0; member < members && !status; member++, parameters += parameter_count) {
        const pc_recording *template = templates[member];
        if ((status = make_room(&shop, 2 * template->count))) break;
        for (size_t node = 0; node < template->count; node++)
            values[node] = fitted_node(&shop, template->nodes + node, values, parameters, tables);
        for (size_t row = 0; row < template->output_count; row++) {
            const pc_value output = template->outputs[row];
            fitted->outputs[fitted->output_count++] =
                output.node == PC_NONE ? output : moved(values[output.node], output.offset, output.scale);
        }
    }
    free(values), free(shop.places);
    return status;
}
