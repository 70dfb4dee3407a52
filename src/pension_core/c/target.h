/* CPU dispatch.
 *
 * A kernel in simd/ is declared with PC_DECLARE, defined under PC_KERNEL(name), and called as
 * PC_SELECT(target, name)(...), with a target from pc_target().
 */
#ifndef PC_TARGET_H
#define PC_TARGET_H

enum { PC_BASELINE = 0, PC_AVX2 = 1 };

/* The best target of this CPU, or the baseline if PENSION_CORE_TARGET=baseline. */
int pc_target(void);

#define PC_JOIN_(name, suffix) name##_##suffix
#define PC_JOIN(name, suffix) PC_JOIN_(name, suffix)
#define PC_KERNEL(name) PC_JOIN(name, PC_SUFFIX)

#define PC_DECLARE(type, name, parameters) \
    type name##_baseline parameters;       \
    type name##_avx2 parameters

#ifdef PC_HAVE_AVX2
#define PC_SELECT(target, name) ((target) == PC_AVX2 ? name##_avx2 : name##_baseline)
#else
#define PC_SELECT(target, name) ((void)(target), name##_baseline)
#endif

#endif
