/* CPU dispatch.
 *
 * A kernel in simd/ is declared with PC_DECLARE and defined under PC_KERNEL(name), once for each
 * target. Callers use name(target, ...), with a target from pc_target(); other kernels call
 * PC_KERNEL(name)(...).
 */
#ifndef PC_TARGET_H
#define PC_TARGET_H

enum { PC_BASELINE = 0, PC_AVX2 = 1, PC_AVX512 = 2 };

/* The best target of this CPU, or a lesser one that PENSION_CORE_TARGET names. On any CPU,
 * "baseline" asks for the portable kernels. */
int pc_target(void);
const char *pc_target_name(int target);

#ifdef __GNUC__
#define PC_NOINLINE __attribute__((noinline))
#define PC_ALWAYS_INLINE inline __attribute__((always_inline))
#define PC_UNLIKELY(condition) __builtin_expect(condition, 0)
#define PC_PREFETCH(address) __builtin_prefetch(address)
#define PC_LOWEST_BIT(bits) __builtin_ctz(bits)
#else
#define PC_NOINLINE
#define PC_ALWAYS_INLINE inline
#define PC_UNLIKELY(condition) (condition)
#define PC_PREFETCH(address) ((void)0)
static inline int PC_LOWEST_BIT(unsigned bits) { return bits & 1 ? 0 : 1 + PC_LOWEST_BIT(bits >> 1); }
#endif

#define PC_JOIN_(name, suffix) name##_##suffix
#define PC_JOIN(name, suffix) PC_JOIN_(name, suffix)
#define PC_KERNEL(name) PC_JOIN(name, PC_SUFFIX)
#define PC_UNWRAP(...) __VA_ARGS__

#if defined(PC_HAVE_AVX512)
#define PC_SELECT(target, name) \
    ((target) == PC_AVX512 ? name##_avx512 : (target) == PC_AVX2 ? name##_avx2 : name##_baseline)
#elif defined(PC_HAVE_AVX2)
#define PC_SELECT(target, name) ((target) == PC_AVX2 ? name##_avx2 : name##_baseline)
#else
#define PC_SELECT(target, name) ((void)(target), name##_baseline)
#endif

/* `parameters` is the parenthesised parameter list, and `arguments` is just its names. */
#define PC_DECLARE(name, parameters, arguments)                 \
    void name##_baseline parameters;                            \
    void name##_avx2 parameters;                                \
    void name##_avx512 parameters;                              \
    static inline void name(int target, PC_UNWRAP parameters) { \
        PC_SELECT(target, name) arguments;                      \
    }

#endif
