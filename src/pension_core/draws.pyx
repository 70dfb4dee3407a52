"""Random numbers by path: a row for each successive draw and a column for each path.

What a path draws depends only on the seed, the stream and the path's index.
"""

from libc.stdint cimport uint64_t

import numpy as np


cdef extern from "draws.h" nogil:
    ctypedef enum pc_law:
        PC_BITS, PC_UNIFORMS, PC_NORMALS
    int pc_target()
    void pc_philox(const uint64_t* counter, const uint64_t* key, uint64_t* out)
    void pc_draw(
        int target, pc_law law, uint64_t seed, uint64_t stream, uint64_t first_path, size_t paths,
        size_t draws, void* out, size_t stride,
    )


def philox(counter, key):
    """Give the Philox4x64-10 block for four counter words and two key words."""
    cdef uint64_t[4] counter_words = counter
    cdef uint64_t[2] key_words = key
    cdef uint64_t[4] block
    pc_philox(counter_words, key_words, block)
    return list(block)


def bits(draws, paths, *, seed, stream=0, first_path=0):
    """Draw raw 64-bit words."""
    return drawn(PC_BITS, draws, paths, seed, stream, first_path).view(np.uint64)


def uniforms(draws, paths, *, seed, stream=0, first_path=0):
    """Draw numbers strictly between 0 and 1."""
    return drawn(PC_UNIFORMS, draws, paths, seed, stream, first_path)


def normals(draws, paths, *, seed, stream=0, first_path=0):
    """Draw standard normals."""
    return drawn(PC_NORMALS, draws, paths, seed, stream, first_path)


cdef drawn(
    pc_law law, size_t draws, size_t paths, uint64_t seed, uint64_t stream, uint64_t first_path
):
    result = np.empty((draws, paths))
    if not result.size:
        return result
    cdef double[:, ::1] out = result
    cdef int target = pc_target()
    with nogil:
        pc_draw(target, law, seed, stream, first_path, paths, draws, &out[0, 0], paths)
    return result
