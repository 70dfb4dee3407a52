# The part of paths.pyx that lays a recording out as a program, and runs it.

from libc.stdlib cimport calloc, malloc
from libc.string cimport memset


cdef extern from "program.h" nogil:
    enum:
        PC_BLOCK, PC_STREAM_WORDS
    ctypedef struct pc_rows:
        double* data
        Py_ssize_t stride
    int pc_target()
    void pc_run_program(
        int target, const pc_program* program, const pc_run* runs, uint64_t seed,
        uint64_t first_path, size_t paths, pc_rows inputs, pc_rows outputs, double* registers,
        uint64_t* states,
    )

cdef extern from "native.h" nogil:
    size_t pc_workspace(size_t register_count)
    void pc_translate(int target, const pc_program* program, pc_native* native)
    void pc_release(pc_native* native)

cdef extern from "recording.h" nogil:
    int pc_assemble(
        pc_recording* recording, pc_instruction* instructions, size_t* instruction_count,
        size_t* register_count,
    )

cdef enum:
    CALL_NUMBERS = 1 << 20  # that are passed to a function at once

BLOCK = PC_BLOCK
WORTH_TRANSLATING = 1_000  # paths; a program that has run as many is turned into machine code


@cython.final
cdef class Program:
    """A compiled projection. It is immutable, so threads may share it."""

    def __cinit__(self):
        self.calls, self.native_target = [], -1

    def __dealloc__(self):
        pc_release(&self.native)
        free(<void*>self.code.instructions)
        free(<void*>self.code.streams)
        free(<void*>self.code.tables)

    def __len__(self):
        return self.code.instruction_count

    @property
    def register_count(self):
        """The most quantities that it holds at once."""
        return self.code.register_count

    @property
    def is_native(self):
        """Whether it has been turned into machine code."""
        return self.native.runs != NULL

    cdef int hold(self, Recorder recorder) except -1:
        """Take the recorder's streams and tables."""
        cdef const double[::1] table
        cdef list streams = list(recorder.slots), tables = list(recorder.tables)
        self.tables = tables
        self.code.streams = <uint64_t*>calloc(len(streams) + 1, sizeof(uint64_t))
        self.code.tables = <const double**>calloc(len(tables) + 1, sizeof(double*))
        if not (self.code.streams and self.code.tables):
            raise MemoryError()
        self.code.stream_count = len(streams)
        for slot, stream in enumerate(streams):
            (<uint64_t*>self.code.streams)[slot] = stream
        for slot, table in enumerate(tables):
            (<const double**>self.code.tables)[slot] = &table[0]
        return 0

    cdef int assemble(self, Excerpt excerpt) except -1:
        """Lay out an excerpt, which is of no further use."""
        cdef pc_recording* recording = &excerpt.recording
        cdef pc_instruction* lines = <pc_instruction*>calloc(
            recording.count + recording.output_count + 1, sizeof(pc_instruction)
        )
        cdef int status = -1
        cdef size_t line
        self.code.instructions = lines
        if lines:
            with nogil:
                status = pc_assemble(
                    recording, lines, &self.code.instruction_count, &self.code.register_count
                )
        if status:
            raise MemoryError()
        for line in range(self.code.instruction_count):
            if lines[line].operation == PC_PARAMETER:
                raise TypeError("a recording with parameters must be fitted to members")
            if lines[line].operation == PC_INPUT:
                self.input_count = max(self.input_count, <Py_ssize_t>lines[line].slot + 1)
        self.output_count = recording.output_count
        return 0

    cdef int link(self, list calls) except -1:
        """Keep the calls that are needed, and give each a row of inputs."""
        cdef pc_instruction* lines = <pc_instruction*>self.code.instructions
        cdef size_t line
        cdef list needed = []
        for line in range(self.code.instruction_count):
            if lines[line].operation == PC_INPUT and lines[line].slot < 0:
                needed.append(line)
                self.calls.append(calls[-1 - lines[line].slot])
        for _, arguments in self.calls:
            self.input_count = max(self.input_count, <Py_ssize_t>arguments.input_count)
        for row, line in enumerate(needed):
            lines[line].slot = self.input_count + row
        return 0

    def run(
        self,
        double[:, :] out not None,
        uint64_t seed,
        uint64_t first_path=0,
        const double[:, :] inputs=None,
    ):
        """Fill `out`, which has a row for each output and a column for each path."""
        cdef Py_ssize_t paths = out.shape[1]
        if out.shape[0] != self.output_count:
            raise ValueError(f"out must have {self.output_count} rows, got {out.shape[0]}")
        if not paths or not self.output_count:
            return
        if (paths > 1 and out.strides[1] != 8) or out.strides[0] % 8:
            raise ValueError("each row of out must be contiguous")
        if self.input_count:
            if inputs is None or inputs.shape[0] < self.input_count or inputs.shape[1] != paths:
                raise ValueError(f"inputs must have {self.input_count} rows of {paths} paths")
            if (paths > 1 and inputs.strides[1] != 8) or inputs.strides[0] % 8:
                raise ValueError("each row of inputs must be contiguous")
        if self.calls:
            self.run_with_calls(out, seed, first_path, inputs)
        else:
            self.execute(out, seed, first_path, inputs if self.input_count else None)

    cdef int run_with_calls(
        self, double[:, :] out, uint64_t seed, uint64_t first_path, const double[:, :] given
    ) except -1:
        cdef Py_ssize_t done, lanes, paths = out.shape[1]
        cdef double[:, ::1] rows
        widest = max([arguments.output_count for _, arguments in self.calls])
        size = PC_BLOCK * (CALL_NUMBERS // (PC_BLOCK * (widest + 1)) + 1)
        for done in range(0, paths, size):
            lanes = min(paths - done, <Py_ssize_t>size)
            rows = inputs = np.empty((self.input_count + len(self.calls), lanes))
            if self.input_count:
                rows[: self.input_count] = given[: self.input_count, done : done + lanes]
            for row, (function, arguments) in enumerate(self.calls, self.input_count):
                values = np.empty((arguments.output_count, lanes))
                arguments.run(values, seed, first_path + done, inputs)
                inputs[row] = function(values, first_path + done)
            self.execute(out[:, done : done + lanes], seed, first_path + done, rows)
        return 0

    cdef const pc_run* native_runs(self, int target, size_t paths) noexcept:
        """Give the machine code for a target, if there is any, making it once it is worth that."""
        cdef pc_native made
        self.paths_run += max(paths, <size_t>PC_BLOCK)  # the interpreter fills whole blocks
        if self.native_target < 0 and self.paths_run >= <size_t>WORTH_TRANSLATING:
            self.native_target = target  # other threads interpret it meanwhile
            with nogil:
                pc_translate(target, &self.code, &made)
            self.native = made
        return self.native.runs if target == self.native_target else NULL

    cdef int execute(
        self, double[:, :] out, uint64_t seed, uint64_t first_path, const double[:, :] inputs
    ) except -1:
        cdef Py_ssize_t paths = out.shape[1]
        cdef size_t numbers = pc_workspace(self.code.register_count)
        cdef size_t words = PC_STREAM_WORDS * self.code.stream_count
        cdef char* memory = <char*>malloc(8 * (numbers + words) + 64)
        if not memory:
            raise MemoryError()
        cdef double* registers = <double*>(memory + -<size_t>memory % 64)
        cdef pc_rows given = pc_rows(NULL, 0)
        if inputs is not None:
            given = pc_rows(<double*>&inputs[0, 0], inputs.strides[0] // 8)
        cdef int target = pc_target()
        cdef const pc_run* runs = self.native_runs(target, paths)
        with nogil:
            memset(registers, 0, 8 * PC_BLOCK)
            pc_run_program(
                target, &self.code, runs, seed, first_path, paths, given,
                pc_rows(&out[0, 0], out.strides[0] // 8),
                registers, <uint64_t*>(registers + numbers),
            )
        free(memory)
        return 0
