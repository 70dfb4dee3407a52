# What templates.pyx shares with paths.pyx. This file is not installed.

cimport cython
from libc.stdint cimport int32_t, uint64_t


cdef extern from "recording.h" nogil:
    enum:
        PC_NONE, PC_SECOND_NORMAL, PC_PARAMETER
    ctypedef struct pc_instruction:
        int32_t operation, result, a, b, slot
        double k[4]
    ctypedef struct pc_program:
        const pc_instruction* instructions
        size_t instruction_count, register_count
        const uint64_t* streams
        size_t stream_count
        const double** tables
    ctypedef struct pc_node:
        pc_instruction instruction
        double bound
        bint by_member
    ctypedef struct pc_value:
        int32_t node
        double offset, scale
    ctypedef struct pc_recording:
        pc_node* nodes
        size_t count
        pc_value* outputs
        size_t output_count, stream_count
    int pc_prune(const pc_recording* recording, pc_recording* pruned)

cdef extern from "native.h" nogil:
    ctypedef struct pc_run:
        pass
    ctypedef struct pc_native:
        const pc_run* runs


@cython.final
cdef class Excerpt:
    cdef pc_recording recording
    cdef Recorder recorder
    cdef Py_ssize_t parameter_count


@cython.final
cdef class Recorder:
    cdef pc_node* nodes
    cdef Py_ssize_t count, capacity
    cdef dict slots  # by stream
    cdef dict spare_normals  # by stream
    cdef list tables
    cdef dict table_slots  # by a small table's contents, or a large one's id
    cdef list calls  # of functions on paths: each, and the program of its arguments
    cdef list parameters  # a name for each, or the function and the arguments that give it

    cdef object record(self, int operation, int32_t slot, double bound=*)


@cython.final
cdef class Program:
    cdef pc_program code
    cdef pc_native native
    cdef int native_target  # or -1, until it has been translated
    cdef size_t paths_run
    cdef readonly Py_ssize_t input_count, output_count
    cdef list tables
    cdef list calls  # whose results follow the caller's rows of inputs

    cdef int hold(self, Recorder recorder) except -1
    cdef int assemble(self, Excerpt excerpt) except -1
    cdef int link(self, list calls) except -1
    cdef int run_with_calls(
        self, double[:, :] out, uint64_t seed, uint64_t first_path, const double[:, :] given
    ) except -1
    cdef const pc_run* native_runs(self, int target, size_t paths) noexcept
    cdef int execute(
        self, double[:, :] out, uint64_t seed, uint64_t first_path, const double[:, :] inputs
    ) except -1
