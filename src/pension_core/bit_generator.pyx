"""The core's random numbers, for `numpy.random.Generator`."""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport uint32_t, uint64_t

import operator

import numpy as np


cdef extern from "draws.h" nogil:
    enum:
        PC_BASELINE
        WORDS "PC_STATE_WORDS(1)"
    void pc_seed_paths(
        uint64_t* state, size_t n, uint64_t seed, uint64_t stream, uint64_t first_path
    )
    void pc_bits(int target, uint64_t* state, size_t n, uint64_t* out)
    void pc_uniforms(int target, uint64_t* state, size_t n, double* out)

# NumPy's documented bitgen_t, set out here so that the build does not need NumPy.
ctypedef struct bitgen_t:
    void* state
    uint64_t (*next_uint64)(void*) noexcept nogil
    uint32_t (*next_uint32)(void*) noexcept nogil
    double (*next_double)(void*) noexcept nogil
    uint64_t (*next_raw)(void*) noexcept nogil


cdef uint64_t next_uint64(void* state) noexcept nogil:
    cdef uint64_t bits
    pc_bits(PC_BASELINE, <uint64_t*>state, 1, &bits)
    return bits


cdef uint32_t next_uint32(void* state) noexcept nogil:
    return <uint32_t>(next_uint64(state) >> 32)


cdef double next_double(void* state) noexcept nogil:
    cdef double uniform
    pc_uniforms(PC_BASELINE, <uint64_t*>state, 1, &uniform)
    return uniform


cdef uint64_t word(name, given) except? 0:
    if not 0 <= operator.index(given) < 2**64:
        raise ValueError(f"{name} must be from 0 to 2**64 - 1, got {given}")
    return given


class PathGenerator(np.random.BitGenerator):
    """What one path draws from one stream, as a NumPy bit generator.

    Its raw words, and `Generator.random`, are those of the simulations. NumPy makes normals from
    them in its own way, so those differ.

    Parameters
    ----------
    seed : int or numpy.random.SeedSequence
    stream : int, default 0
        See `stream_of`.
    path : int, default 0
    """

    def __new__(cls, *args, **kwargs):
        self = np.random.BitGenerator.__new__(cls)
        self._words = np.zeros(WORDS, dtype=np.uint64)  # never replaced: generators point into it
        return self

    def __init__(self, seed, *, stream=0, path=0):
        stream, path = word("stream", stream), word("path", path)
        if isinstance(seed, np.random.SeedSequence):
            parent, seed = seed, seed.generate_state(1, np.uint64)[0]
        else:
            parent = np.random.SeedSequence(word("seed", seed), spawn_key=(stream, path))
        np.random.BitGenerator.__init__(self, parent)
        cdef uint64_t[::1] words = self._words
        pc_seed_paths(&words[0], 1, seed, stream, path)
        cdef bitgen_t* face = <bitgen_t*>PyCapsule_GetPointer(self.capsule, "BitGenerator")
        face[0] = bitgen_t(&words[0], next_uint64, next_uint32, next_double, next_uint64)

    def __reduce__(self):
        return type(self), (0,), self.__getstate__()

    @property
    def state(self):
        """SFC64's three words and its counter."""
        with self.lock:
            return {"bit_generator": "PathGenerator", "state": self._words[:4].tolist()}

    @state.setter
    def state(self, state):
        if not isinstance(state, dict) or state.get("bit_generator") != "PathGenerator":
            raise ValueError(f"state must come from a PathGenerator, got {state!r}")
        words = [word("each word of the state", each) for each in state["state"]]
        if len(words) != 4:
            raise ValueError(f"the state has 4 words, got {len(words)}")
        with self.lock:
            self._words[:4] = words
