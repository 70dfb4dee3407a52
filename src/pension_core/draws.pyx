"""Random numbers by path: a row for each successive draw and a column for each path.

What a path draws depends only on the seed, the stream and the path's index.
"""

from libc.stdint cimport uint64_t

import numpy as np


cdef extern from "draws.h" nogil:
    size_t PC_STATE_WORDS(size_t n)
    int pc_target()
    void pc_philox(const uint64_t* counter, const uint64_t* key, uint64_t* out)
    void pc_seed_paths(
        uint64_t* state, size_t n, uint64_t seed, uint64_t stream, uint64_t first_path
    )
    void pc_bits(int target, uint64_t* state, size_t n, uint64_t* out)
    void pc_uniforms(int target, uint64_t* state, size_t n, double* out)
    void pc_normal_pairs(int target, uint64_t* state, size_t n, double* first, double* second)

cdef enum:
    LANES = 256

cdef enum Law:
    BITS, UNIFORM, NORMAL


def philox(counter, key):
    """Give the Philox4x64-10 block for four counter words and two key words."""
    cdef uint64_t[4] counter_words = counter
    cdef uint64_t[2] key_words = key
    cdef uint64_t[4] block
    pc_philox(counter_words, key_words, block)
    return list(block)


def bits(draws, paths, *, seed, stream=0, first_path=0):
    """Draw raw 64-bit words."""
    return drawn(BITS, draws, paths, seed, stream, first_path).view(np.uint64)


def uniforms(draws, paths, *, seed, stream=0, first_path=0):
    """Draw numbers strictly between 0 and 1."""
    return drawn(UNIFORM, draws, paths, seed, stream, first_path)


def normals(draws, paths, *, seed, stream=0, first_path=0):
    """Draw standard normals."""
    return drawn(NORMAL, draws, paths, seed, stream, first_path)


cdef drawn(
    Law law, Py_ssize_t draws, Py_ssize_t paths, uint64_t seed, uint64_t stream, uint64_t first_path
):
    result = np.empty((draws, paths))
    cdef double[:, ::1] out = result
    cdef uint64_t[::1] state = np.empty(PC_STATE_WORDS(LANES), dtype=np.uint64)
    cdef double[LANES] spare
    cdef double* second
    cdef int target = pc_target()
    cdef Py_ssize_t block, done, row, lanes
    with nogil:
        for block in range((paths + LANES - 1) // LANES if draws else 0):
            done = block * LANES
            lanes = min(<Py_ssize_t>LANES, paths - done)
            pc_seed_paths(&state[0], lanes, seed, stream, first_path + done)
            for row in range(draws):
                if law == BITS:
                    pc_bits(target, &state[0], lanes, <uint64_t*>&out[row, done])
                elif law == UNIFORM:
                    pc_uniforms(target, &state[0], lanes, &out[row, done])
                elif row % 2 == 0:
                    second = &out[row + 1, done] if row + 1 < draws else &spare[0]
                    pc_normal_pairs(target, &state[0], lanes, &out[row, done], second)
    return result
