"""Which build of the vector kernels runs on this machine."""

cdef extern from "target.h":
    int PC_AVX2
    int pc_target()


def cpu_target():
    """Name the kernels in use: "avx2", or "baseline" if forced or all that the CPU has."""
    return "avx2" if pc_target() == PC_AVX2 else "baseline"
