/* Normal draws by the ziggurat that generators/ziggurat_tables.py describes.
 *
 * The top ten bits of a draw choose a slot, and the low 52 a signed place across it.
 */
#ifndef PC_ZIGGURAT_H
#define PC_ZIGGURAT_H

#include "vmath.h"

#define PC_SLOT_SHIFT 54
#define PC_MANTISSA 0x000fffffffffffffULL
#define PC_BITS_OF_ONE 0x3ff0000000000000ULL

/* Each rectangle's width across both signs; negative for the three slots of leftovers. */
extern const double PC_SLOT_WIDTHS[];

/* A positive draw from what the rectangles leave over. */
double pc_leftover(uint64_t bits);

static inline double pc_normal_from_bits(uint64_t bits) {
    const double place = pc_from_bits((bits & PC_MANTISSA) | PC_BITS_OF_ONE) - 1.5;
    const double width = PC_SLOT_WIDTHS[bits >> PC_SLOT_SHIFT];
    return width > 0 ? place * width : copysign(pc_leftover(bits), place);
}

#endif
