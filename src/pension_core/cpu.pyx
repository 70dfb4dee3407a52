"""Which build of the vector kernels runs on this machine."""

cdef extern from "target.h":
    int pc_target()
    const char* pc_target_name(int target)


def cpu_target():
    """Name the kernels in use: "avx512", "avx2" or "baseline" on x86-64, and "neon" on ARM."""
    return pc_target_name(pc_target()).decode()
