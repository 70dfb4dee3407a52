#include "target.h"

#include <stdlib.h>
#include <string.h>

int pc_target(void) {
    const char *forced = getenv("PENSION_CORE_TARGET");
    if (forced && strcmp(forced, "baseline") == 0) return PC_BASELINE;
#ifdef PC_HAVE_AVX2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return PC_AVX2;
#endif
    return PC_BASELINE;
}
