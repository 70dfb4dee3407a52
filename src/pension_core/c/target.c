#include "target.h"

#include <stdlib.h>
#include <string.h>

/* The portable kernels fuse multiply-adds where every CPU of the build can, which changes bits. */
#if defined(__aarch64__)
#define PORTABLE_NAME "neon"
#elif defined(__FMA__) || defined(__ARM_FEATURE_FMA)
#define PORTABLE_NAME "fused"
#elif defined(__x86_64__) || defined(_M_X64)
#define PORTABLE_NAME "baseline"
#else
#define PORTABLE_NAME "portable"
#endif

static const char *const NAMES[] = {PORTABLE_NAME, "avx2", "avx512"};

static int best_target(void) {
#ifdef PC_HAVE_AVX512
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        return PC_AVX512;
#endif
#ifdef PC_HAVE_AVX2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return PC_AVX2;
#endif
    return PC_BASELINE;
}

int pc_target(void) {
    const char *limit = getenv("PENSION_CORE_TARGET");
    const int best = best_target();
    if (!limit) return best;
    if (strcmp(limit, "baseline") == 0) return PC_BASELINE;
    for (int target = PC_BASELINE; target < best; target++)
        if (strcmp(limit, NAMES[target]) == 0) return target;
    return best;
}

const char *pc_target_name(int target) { return NAMES[target]; }
