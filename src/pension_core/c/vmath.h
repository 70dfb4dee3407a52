/* exp and log, without branches or tables so that loops over them vectorise.
 *
 * The polynomials are Chebyshev fits; results are within a few units of the last place.
 */
#ifndef PC_VMATH_H
#define PC_VMATH_H

#include <math.h>
#include <stdint.h>
#include <string.h>

/* a * b + c: fused where the hardware does it, since emulation is over ten times slower. */
static inline double pc_fma(double a, double b, double c) {
#if defined(__FMA__) || defined(__ARM_FEATURE_FMA)
    return fma(a, b, c);
#else
    return a * b + c;
#endif
}

static inline uint64_t pc_to_bits(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

static inline double pc_from_bits(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* The top 52 bits, as the middle of one of 2^52 equal parts of (0, 1). */
static inline double pc_unit_interval(uint64_t bits) {
    return pc_from_bits((bits >> 12) | 0x3ff0000000000000ULL) - (1.0 - 0x1p-53);
}

/* exp(x) for |x| <= 0.45. Even and odd powers are two short chains, not one long. */
static inline double pc_exp_small(double x) {
    const double xx = x * x;
    double even = pc_fma(2.766319911218468e-07, xx, 2.480139958757889e-05);
    double odd = pc_fma(2.5133534815116705e-08, xx, 2.7557174874490653e-06);
    even = pc_fma(even, xx, 0.001388888902468139);
    odd = pc_fma(odd, xx, 0.00019841269945688819);
    even = pc_fma(even, xx, 0.041666666666322905);
    odd = pc_fma(odd, xx, 0.0083333333333069);
    even = pc_fma(even, xx, 0.5000000000000014);
    odd = pc_fma(odd, xx, 0.16666666666666677);
    return pc_fma(pc_fma(odd, x, even), xx, x) + 1.0;
}

#define PC_LN2_HIGH 0x1.62e42fee00000p-1
#define PC_LN2_LOW 0x1.a39ef35793c76p-33

/* exp(x): 0 below -708, infinite above 709, NaN for NaN. */
static inline double pc_exp(double x) {
    const double shifted = pc_fma(x, 1.4426950408889634, 0x1.8p52 + 1023);
    const double twos = shifted - (0x1.8p52 + 1023);
    const double rest = pc_fma(twos, -PC_LN2_LOW, pc_fma(twos, -PC_LN2_HIGH, x));
    const double y = pc_exp_small(rest) * pc_from_bits(pc_to_bits(shifted) << 52);
    const double floored = x < -708.0 ? 0.0 : y;
    return x > 709.0 ? INFINITY : floored;
}

/* log(x) for a positive, normal, finite x. */
static inline double pc_log_positive(double x) {
    const uint64_t root_half = 0x3fe6a09e667f3bcdULL;
    const uint64_t moved = pc_to_bits(x) + (0x3ff0000000000000ULL - root_half);
    const double twos = pc_from_bits((moved >> 52) | 0x4330000000000000ULL) - (0x1p52 + 1023);
    const double mantissa = pc_from_bits((moved & 0x000fffffffffffffULL) + root_half);
    const double s = (mantissa - 1.0) / (mantissa + 1.0), t = s * s, tt = t * t;
    double even = pc_fma(0.14616576421644387, tt, 0.18182889433757515);
    double odd = pc_fma(0.15331711346672997, tt, 0.22222211130560726);
    even = pc_fma(even, tt, 0.28571428626001427);
    odd = pc_fma(odd, tt, 0.3999999999989945);
    even = pc_fma(even, tt, 0.666666666666667);
    return pc_fma(twos, 0.6931471805599453, s * pc_fma(pc_fma(odd, t, even), t, 2.0));
}

/* log(x): -infinity from 0 to the least normal number, NaN below 0. */
static inline double pc_log(double x) {
    const double y = pc_log_positive(x);
    const double floored = x < 0x1p-1022 ? -INFINITY : y;
    const double capped = x < INFINITY ? floored : x;
    return x < 0.0 ? NAN : capped;
}

#endif
