/* Writing x86-64 vector instructions, for AVX-512 (EVEX) or AVX2 (VEX).
 *
 * Each function writes its instruction for every vector of a slice. Volume 2 of Intel's Software
 * Developer's Manual has the encodings.
 */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __AVX512F__
enum { HAS_MASKS = 1, VECTOR_BYTES = 64, VECTOR_REGISTERS = 32 };
#else
enum { HAS_MASKS = 0, VECTOR_BYTES = 32, VECTOR_REGISTERS = 16 };
#endif
enum { ABREAST = 2, SLICE = ABREAST * VECTOR_BYTES / 8 }; /* vectors and lanes in a slice */

/* Where a slice's numbers are. A constant is one number in memory, which serves every lane. */
typedef enum { IN_MEMORY, CONSTANT, IN_VECTORS } storage;
typedef struct {
    storage kind;
    int32_t base, at; /* a general register and an offset; or the first vector register, in `at` */
    int32_t step;     /* from one vector of the slice to the next */
} place;

enum { RAX = 0, RDX = 2, RBX = 3, RBP = 5, RSI = 6, RDI = 7, R13 = 13, R15 = 15 };

static const place SPARE = {IN_VECTORS, 0, 0, 0}; /* one vector register, for a constant */
static const place MASK = {IN_VECTORS, 0, 1, 1};  /* mask registers, if there are any */
enum { FIRST_FREE_VECTOR = HAS_MASKS ? 1 : 1 + ABREAST };

/* The low byte is the opcode. */
enum { SECOND_MAP = 0x100, COMMUTES = 0x200, MASKED = 0x400 };
enum {
    LOAD = 0x28, STORE = 0x29, BROADCAST = 0x19 | SECOND_MAP,
    AND = 0x54, ADD = 0x58 | COMMUTES, MULTIPLY = 0x59 | COMMUTES, SUBTRACT = 0x5c, DIVIDE = 0x5e,
    GREATER = 0x5f,                            /* left if it is above right, and otherwise right */
    LESSER = 0x5d, COMPARE = 0xc2, LOAD_UNALIGNED = 0x10, STORE_UNALIGNED = 0x11,
    /* These are on whole numbers, and for AVX-512 alone. */
    TRUNCATE = 0x7a, SUBTRACT_WHOLE = 0xfb, TEST_BITS = 0x27 | SECOND_MAP,
    SPREAD_GENERAL = 0x7c | SECOND_MAP, PICK_FROM_TWO = 0x77 | SECOND_MAP,
    TIMES_PLUS = 0xa8 | SECOND_MAP,            /* out * left + right */
    PLUS_PRODUCT = 0xb8 | SECOND_MAP | COMMUTES /* out + left * right */
};
typedef enum { UNEQUAL = 0x04, LESS = 0x11 } relation;

typedef struct {
    uint8_t *next;
} writer;

static inline void write_bytes(writer *code, const void *bytes, size_t count) {
    memcpy(code->next, bytes, count);
    code->next += count;
}
#define WRITE(code, ...) write_bytes(code, (uint8_t[]){__VA_ARGS__}, sizeof (uint8_t[]){__VA_ARGS__})
#define WRITE_AS(type, code, number) write_bytes(code, &(type){(type)(number)}, sizeof(type))

/* Write the bytes that name a register and an address. A short offset counts in `unit`s. */
static inline void write_address(writer *code, int reg, int base, int32_t offset, int32_t unit) {
    const int is_short = offset % unit == 0 && -128 * unit <= offset && offset < 128 * unit;
    WRITE(code, (is_short ? 0x40 : 0x80) | (reg & 7) << 3 | (base & 7));
    if (is_short) WRITE_AS(int8_t, code, offset / unit);
    else WRITE_AS(int32_t, code, offset);
}

/* One instruction, on the vector numbered `nth` of `right`. */
static inline void write_one(writer *code, int what, int out, int left, place right, int nth) {
    const int at = right.at + nth * right.step, other = right.kind == IN_VECTORS ? at : right.base;
    const int map = what & SECOND_MAP ? 2 : 1;
    const int high_bits = ((out >> 3 & 1) << 7 | (other >> 4 & 1) << 6 | (other >> 3 & 1) << 5) ^ 0xe0;
    if (HAS_MASKS) {
        const int spreads = right.kind == CONSTANT && (what & ~MASKED) != BROADCAST;
        const int masking = what & MASKED ? 0x80 | (MASK.at + nth) : 0;
        WRITE(code, 0x62, high_bits | (~out >> 4 & 1) << 4 | map, 0x85 | (~left & 15) << 3,
              0x40 | masking | spreads << 4 | (~left >> 4 & 1) << 3, what & 0xff);
    } else {
        WRITE(code, 0xc4, high_bits | map, (what != BROADCAST) << 7 | (~left & 15) << 3 | 0x05, what & 0xff);
    }
    if (right.kind == IN_VECTORS) WRITE(code, 0xc0 | (out & 7) << 3 | (at & 7));
    else if (HAS_MASKS && right.kind == CONSTANT) write_address(code, out, right.base, at, 8);
    else write_address(code, out, right.base, at, HAS_MASKS ? VECTOR_BYTES : 1);
}

static int same_place(place one, place other) { return !memcmp(&one, &other, sizeof one); }

/* Copy numbers. One of the two places is in vector registers. */
static place copy(writer *code, place to, place from) {
    if (same_place(to, from)) return to;
    for (int nth = 0; nth < (to.step ? ABREAST : 1); nth++) {
        if (to.kind == IN_MEMORY) write_one(code, STORE, from.at + nth * from.step, 0, to, nth);
        else write_one(code, from.kind == CONSTANT ? BROADCAST : LOAD, to.at + nth, 0, from, nth);
    }
    return to;
}

/* Give numbers in vector registers, loading them into `room` if need be. */
static place in_vectors(writer *code, place numbers, place room) {
    return numbers.kind == IN_VECTORS ? numbers : copy(code, numbers.kind == CONSTANT ? SPARE : room, numbers);
}

static place as_operand(writer *code, place numbers) {
    return HAS_MASKS || numbers.kind != CONSTANT ? numbers : copy(code, SPARE, numbers);
}

/* Combine two operands, of which at most one is a constant. `room` may be used for `left`. */
static place combine(writer *code, int what, place out, place left, place right, place room) {
    if (what & COMMUTES && right.kind > left.kind) return combine(code, what, out, right, left, room);
    left = in_vectors(code, left, room), right = as_operand(code, right);
    for (int nth = 0; nth < ABREAST; nth++)
        write_one(code, what, out.at + nth, left.at + nth * left.step, right, nth);
    return out;
}

/* Set the MASK on the lanes where a relation holds. */
static void compare(writer *code, relation how, place left, place right, place room) {
    left = in_vectors(code, left, room), right = as_operand(code, right);
    for (int nth = 0; nth < ABREAST; nth++) {
        write_one(code, COMPARE, MASK.at + nth, left.at + nth * left.step, right, nth);
        WRITE(code, how);
    }
}

/* Copy numbers where the MASK is set, and 0 elsewhere. */
static place masked(writer *code, place out, place numbers) {
    if (!HAS_MASKS) return combine(code, AND, out, MASK, numbers, out);
    for (int nth = 0; nth < ABREAST; nth++)
        write_one(code, (numbers.kind == CONSTANT ? BROADCAST : LOAD) | MASKED, out.at + nth, 0, numbers, nth);
    return out;
}

/* Store the MASK, as a byte for each vector, this far from RBX. */
static void save_mask(writer *code, int32_t offset) {
    for (int nth = 0; nth < ABREAST; nth++) {
        if (HAS_MASKS) WRITE(code, 0xc5, 0xf8, 0x93, 0xc0 | (MASK.at + nth)); /* kmovw eax */
        else WRITE(code, 0xc5, 0xfd, 0x50, 0xc0 | (MASK.at + nth));           /* vmovmskpd eax */
        WRITE(code, 0x88), write_address(code, RAX, RBX, offset + nth, 1);    /* mov from al */
    }
}

/* Jump if a saved mask is clear on every lane, or `if_set` on every lane. See `land`. */
static uint8_t *jump_on_mask(writer *code, int32_t offset, int if_set) {
    WRITE(code, 0x0f, 0xb6), write_address(code, RAX, RBX, offset, 1); /* movzx eax */
    for (int nth = 1; nth < ABREAST; nth++)
        WRITE(code, if_set ? 0x22 : 0x0a), write_address(code, RAX, RBX, offset + nth, 1); /* and, or */
    if (if_set) WRITE(code, 0x3c, (1 << VECTOR_BYTES / 8) - 1);                            /* cmp al */
    WRITE(code, 0x0f, 0x84, 0, 0, 0, 0);                                                   /* je */
    return code->next;
}

static uint8_t *jump_always(writer *code) { return WRITE(code, 0xe9, 0, 0, 0, 0), code->next; }

/* Aim the jump that ends at `jump` at `target`. */
static void land(uint8_t *jump, const uint8_t *target) {
    memcpy(jump - 4, &(int32_t){(int32_t)(target - jump)}, 4);
}

enum { WINDOW = 16 }; /* entries of a table, which two vectors of AVX-512 hold */

/* Replace each of some `cells`, which are within a table of at least a WINDOW, by its entry. The
 * window around the middle lane serves all, or else they are read one by one through `scratch`.
 * `outside` is the whole number -WINDOW. */
static void read_table(writer *code, place cells, const double *table, int32_t length, place outside,
                       place room, place scratch) {
    const int middle = cells.at + 1;
    for (int nth = 0; nth < ABREAST; nth++) write_one(code, TRUNCATE, cells.at + nth, 0, cells, nth);
    WRITE(code, 0x62, 0xf1 ^ (middle >> 3 & 1) << 7 ^ (middle >> 4) << 4, 0x7d, 0x08, 0x7e,
          0xc0 | (middle & 7) << 3);                                       /* vmovd eax */
    WRITE(code, 0x31, 0xc9, 0x83, 0xe8, WINDOW / 2, 0x0f, 0x48, 0xc1);     /* eax = max(eax - 8, 0) */
    WRITE(code, 0xb9), WRITE_AS(int32_t, code, length - WINDOW);           /* mov ecx */
    WRITE(code, 0x39, 0xc8, 0x0f, 0x4f, 0xc1);                             /* eax = min(eax, ecx) */
    WRITE(code, 0x48, 0xba), WRITE_AS(uintptr_t, code, table);             /* mov rdx */
    WRITE(code, 0x48, 0x8d, 0x14, 0xc2);                                   /* rdx += 8 * rax */
    write_one(code, SPREAD_GENERAL, SPARE.at, 0, (place){IN_VECTORS, 0, RAX, 0}, 0);
    combine(code, SUBTRACT_WHOLE, cells, cells, SPARE, cells);
    combine(code, TEST_BITS, MASK, cells, outside, cells);
    WRITE(code, 0xc5, 0xf9, 0x98, 0xca, 0x0f, 0x84, 0, 0, 0, 0); /* kortestb k1, k2; je */
    uint8_t *const all_within = code->next;

    copy(code, scratch, cells);
    WRITE(code, 0x48, 0x8d), write_address(code, RSI, scratch.base, scratch.at - 8, 1); /* lea rsi */
    WRITE(code, 0xb9, SLICE, 0, 0, 0);                                                  /* mov ecx */
    WRITE(code, 0x48, 0x8b, 0x04, 0xce, 0x48, 0x8b, 0x04, 0xc2); /* rax = rdx[rsi[rcx]] */
    WRITE(code, 0x48, 0x89, 0x04, 0xce, 0xff, 0xc9, 0x75, 0xf0); /* rsi[rcx] = rax; dec ecx; jnz */
    copy(code, cells, scratch);
    uint8_t *const done = jump_always(code);

    land(all_within, code->next);
    const place window = {IN_MEMORY, RDX, 0, VECTOR_BYTES}, high = {IN_VECTORS, 0, room.at, 0};
    write_one(code, LOAD_UNALIGNED, SPARE.at, 0, window, 0);
    write_one(code, LOAD_UNALIGNED, high.at, 0, window, 1);
    combine(code, PICK_FROM_TWO, cells, SPARE, high, cells);
    land(done, code->next);
}

/* Start a pc_run, which keeps the slice in RBX, the scratch memory in RBP, the constants in R13,
 * the last slice in R14 and the block in R15. Give the start of its loop. */
static uint8_t *begin_run(writer *code, int32_t scratch, const double *constants) {
    WRITE(code, 0xf3, 0x0f, 0x1e, 0xfa);                               /* endbr64 */
    WRITE(code, 0x53, 0x55, 0x41, 0x55, 0x41, 0x56, 0x41, 0x57);       /* push those five */
    WRITE(code, 0x48, 0x89, 0xfb, 0x49, 0x89, 0xf6, 0x49, 0x89, 0xd7); /* mov rbx, r14 and r15 */
    WRITE(code, 0x48, 0x8d), write_address(code, RBP, RBX, scratch, 1); /* lea rbp */
    WRITE(code, 0x49, 0xbd), WRITE_AS(uintptr_t, code, constants);     /* mov r13 */
    WRITE(code, 0x49, 0x89, 0x1f);                                     /* mov [r15], rbx */
    return code->next - 3;
}

static void end_run(writer *code, const uint8_t *loop) {
    WRITE(code, 0x48, 0x81, 0xc3), WRITE_AS(int32_t, code, 8 * SLICE); /* add rbx */
    WRITE(code, 0x4c, 0x39, 0xf3, 0x0f, 0x82, 0, 0, 0, 0);             /* cmp rbx, r14; jb */
    land(code->next, loop);
    WRITE(code, 0x41, 0x5f, 0x41, 0x5e, 0x41, 0x5d, 0x5d, 0x5b); /* pop */
    WRITE(code, 0xc5, 0xf8, 0x77, 0xc3);                         /* vzeroupper; ret */
}

/* Point RAX at this slice of a row of outputs, or jump if the row ends within it. See `land`. */
static uint8_t *find_output(writer *code, int32_t row) {
#define OF_BLOCK(opcode, reg, field) \
    WRITE(code, 0x49, opcode), write_address(code, reg, R15, offsetof(pc_block, field), 1)
    WRITE(code, 0x48, 0x89, 0xda), OF_BLOCK(0x2b, RDX, registers); /* rdx = rbx - registers */
    WRITE(code, 0x48, 0xc1, 0xea, 0x03, 0x48, 0x8d, 0x42, SLICE);  /* rdx /= 8; rax = rdx + SLICE */
    OF_BLOCK(0x3b, RAX, lanes), WRITE(code, 0x0f, 0x87, 0, 0, 0, 0); /* cmp; ja */
    uint8_t *const is_short = code->next;
    OF_BLOCK(0x69, RAX, outputs.stride), WRITE_AS(int32_t, code, row);     /* rax = stride * row */
    OF_BLOCK(0x03, RDX, done), WRITE(code, 0x48, 0x01, 0xc2);              /* rdx += done + rax */
    OF_BLOCK(0x8b, RAX, outputs.data), WRITE(code, 0x48, 0x8d, 0x04, 0xd0); /* rax = data + 8 * rdx */
    return is_short;
}

/* Store a slice at RAX. There are too many rows for the processor to foresee the next. */
static void store_output(writer *code, place numbers) {
    for (int nth = 0; nth < ABREAST; nth++)
        write_one(code, STORE_UNALIGNED, numbers.at + nth * numbers.step, 0, (place){IN_MEMORY, RAX, 0, VECTOR_BYTES}, nth);
    for (int line = 0; line < 8 * SLICE; line += 64)
        WRITE(code, 0x0f, 0x18), write_address(code, 1, RAX, 8 * SLICE + line, 1); /* prefetcht0 */
}

/* Call function(out, in, data, block), which may overwrite every vector register. */
static void call(writer *code, uintptr_t function, place out, place in, const void *data) {
    WRITE(code, 0x48, 0x8d), write_address(code, RDI, out.base, out.at, 1); /* lea rdi */
    WRITE(code, 0x48, 0x8d), write_address(code, RSI, in.base, in.at, 1);   /* lea rsi */
    WRITE(code, 0x48, 0xba), WRITE_AS(uintptr_t, code, data);               /* mov rdx */
    WRITE(code, 0x4c, 0x89, 0xf9);                                          /* mov rcx, r15 */
    WRITE(code, 0x48, 0xb8), WRITE_AS(uintptr_t, code, function);           /* mov rax */
    WRITE(code, 0xff, 0xd0);                                                /* call rax */
}
