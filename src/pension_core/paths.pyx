"""Path generation: write the arithmetic of one path, and run it on blocks of many.

Arithmetic on a `PathValue` computes nothing. It is noted on a `Recorder`, which drops what no
output needs and turns the rest into a `Program` of vectorised loops over a block that stays in
cache. Plain floats mix freely with path values, and cost nothing.

A recording with parameters serves any member: see `templates`.
"""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memset

import numpy as np


cdef extern from "draws.h":
    const double PC_NORMAL_BOUND
    const double PC_MAX_POISSON_MEAN

cdef extern from "<math.h>":
    double c_exp "exp"(double x)
    double c_log "log"(double x)

cdef extern from "program.h" nogil:
    enum:
        PC_BLOCK, PC_STREAM_WORDS
        PC_SUM, PC_PRODUCT, PC_QUOTIENT, PC_MAXIMUM, PC_BELOW, PC_EXP, PC_LOG
        PC_POISSON, PC_LOOKUP, PC_STEPS, PC_UNIFORM, PC_NORMAL_PAIR, PC_PATH_INDEX
        PC_INPUT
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
    void pc_shorten_exp(pc_instruction* line, double bound)
    int pc_assemble(
        pc_recording* recording, pc_instruction* instructions, size_t* instruction_count,
        size_t* register_count,
    )

cdef enum:
    MAX_NODES = 1 << 26
    SMALL_TABLE = 256  # numbers
    CALL_NUMBERS = 1 << 20  # that are passed to a function at once

BLOCK = PC_BLOCK
WORTH_TRANSLATING = 1_000  # paths; a program that has run as many is turned into machine code


@cython.final
@cython.freelist(64)
cdef class PathValue:
    """A number that differs from path to path: ``offset + scale * node``."""

    cdef Recorder recorder
    cdef int32_t node
    cdef double offset, scale

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to us

    def __init__(self):
        raise TypeError("path values come from a Recorder")

    def __bool__(self):
        raise TypeError("a path value is neither true nor false; multiply by below(x, y) instead")

    @property
    def by_member(self):
        """Whether it depends on parameters alone, and so is the same on all of a member's paths."""
        return self.recorder is not None and self.recorder.nodes[self.node].by_member

    def __add__(self, other):
        if not isinstance(other, PathValue):
            return self.moved(other, 1)
        cdef PathValue second = other
        if second.node == self.node and second.recorder is self.recorder:
            return value_of(
                self.recorder, self.node, self.offset + second.offset, self.scale + second.scale
            )
        return self.joined(PC_SUM, second)

    def __radd__(self, double other):
        return self.moved(other, 1)

    def __neg__(self):
        return self.moved(0, -1)

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, double other):
        return self.moved(other, -1)

    def __mul__(self, other):
        if isinstance(other, PathValue):
            return self.joined(PC_PRODUCT, other)
        return self.moved(0, other)

    def __rmul__(self, double other):
        return self.moved(0, other)

    def __truediv__(self, other):
        if isinstance(other, PathValue):
            return self.joined(PC_QUOTIENT, other)
        return self.moved(0, 1 / other)

    def __rtruediv__(self, double other):
        return self.constant(other).joined(PC_QUOTIENT, self) if other else 0.0

    def __pow__(self, power):
        if power == 2:  # which serves below 0 as well
            return self * self
        return self if power == 1 else exp(log(self) * power)

    cdef object moved(self, double offset, double scale):
        return value_of(self.recorder, self.node, offset + scale * self.offset, scale * self.scale)

    cdef PathValue constant(self, double number):
        return raw_value(self.recorder, self.node, number, 0)

    cdef double bound(self) noexcept:
        return fabs(self.offset) + fabs(self.scale) * self.recorder.nodes[self.node].bound

    cdef PathValue applied(self, int operation, double parameter=0, int32_t slot=0):
        """Record an operation on this value alone."""
        if self.recorder is None:
            raise TypeError("path values come from a Recorder")
        cdef PathValue result = self.recorder.record(operation, slot)
        cdef pc_instruction* line = &self.recorder.nodes[result.node].instruction
        self.recorder.nodes[result.node].by_member = self.recorder.nodes[self.node].by_member
        line.a = self.node
        line.k[0], line.k[1], line.k[2] = self.offset, self.scale, parameter
        return result

    cdef PathValue joined(self, int operation, PathValue other):
        """Record an operation on this value and another."""
        if other.recorder is not self.recorder:
            raise ValueError("these path values come from different recorders")
        cdef PathValue result = self.applied(operation, other.offset)
        cdef pc_node* node = &self.recorder.nodes[result.node]
        node.instruction.b = other.node
        node.instruction.k[3] = other.scale
        node.by_member &= self.recorder.nodes[other.node].by_member
        if operation == PC_SUM:
            node.instruction.k[0] += other.offset
            node.bound = self.bound() + other.bound()
        return result


cdef PathValue raw_value(Recorder recorder, int32_t node, double offset, double scale):
    cdef PathValue value = PathValue.__new__(PathValue)
    value.recorder, value.node, value.offset, value.scale = recorder, node, offset, scale
    return value


cdef object value_of(Recorder recorder, int32_t node, double offset, double scale):
    """A path value, or a plain float if it is the same on every path."""
    return raw_value(recorder, node, offset, scale) if scale != 0 else offset


cdef PathValue compared(int operation, first, second):
    """Record an operation on two quantities, of which one at least is a path value."""
    if not isinstance(first, PathValue):
        first = (<PathValue>second).constant(first)
    elif not isinstance(second, PathValue):
        second = (<PathValue>first).constant(second)
    return (<PathValue>first).joined(operation, second)


def exp(x):
    """Take the exponential of a float or a path value."""
    if not isinstance(x, PathValue):
        return c_exp(x)
    cdef PathValue value = x
    cdef PathValue result = value.applied(PC_EXP)
    cdef pc_node* nodes = value.recorder.nodes
    pc_shorten_exp(&nodes[result.node].instruction, nodes[value.node].bound)
    return result


def log(x):
    """Take the natural logarithm of a float or a path value."""
    return (<PathValue>x).applied(PC_LOG) if isinstance(x, PathValue) else c_log(x)


def maximum(x, y):
    """Take the greater of two quantities."""
    if isinstance(x, PathValue) or isinstance(y, PathValue):
        return compared(PC_MAXIMUM, x, y)
    return float(max(x, y))


def minimum(x, y):
    """Take the lesser of two quantities."""
    return -maximum(-x, -y)


def below(x, y):
    """Give 1 where `x` is below `y`, and 0 elsewhere."""
    if isinstance(x, PathValue) or isinstance(y, PathValue):
        return compared(PC_BELOW, x, y)
    return float(x < y)


def poisson(PathValue uniform not None, mean):
    """Turn a uniform draw into a Poisson count, which rises with both."""
    if isinstance(mean, PathValue) and mean.by_member:
        return uniform.joined(PC_POISSON, mean)
    if not 0 <= mean <= PC_MAX_POISSON_MEAN:
        raise ValueError(f"mean must be from 0 to {PC_MAX_POISSON_MEAN:g}, got {mean}")
    return uniform.applied(PC_POISSON, mean) if mean else 0.0


def lookup(table, PathValue place not None):
    """Give ``table[floor(place)]``, held at the ends of the table."""
    table = np.ascontiguousarray(table, dtype=float)
    if table.ndim != 1 or not table.size:
        raise ValueError(f"table must be one row of numbers, got shape {table.shape}")
    return with_table(place, PC_LOOKUP, table, table.size)


def steps(PathValue x not None, edges, levels):
    """Give the level between the rising `edges` where `x` falls; there is one more level."""
    table = np.concatenate([edges, levels], dtype=float)
    if table.ndim != 1 or len(levels) != len(edges) + 1:
        raise ValueError(f"{len(edges)} edges need {len(edges) + 1} levels, got {len(levels)}")
    return with_table(x, PC_STEPS, table, len(edges))


def for_each_member(function, arguments):
    """Give what a function of equally long arrays makes of floats and of values by member."""
    arguments = [each if isinstance(each, PathValue) else float(each) for each in arguments]
    values = [each for each in arguments if isinstance(each, PathValue)]
    if not values or not all([each.by_member for each in values]):
        raise TypeError("needs a value by member, and none that differs from path to path")
    return (<PathValue>values[0]).recorder.parameter((function, arguments))


cdef PathValue with_table(PathValue x, int operation, table, Py_ssize_t size):
    cdef PathValue result = x.applied(operation, size)
    cdef Recorder recorder = x.recorder
    key = table.tobytes() if table.size <= SMALL_TABLE else id(table)
    if key not in recorder.table_slots:  # so that repeated readings look alike
        recorder.table_slots[key] = len(recorder.tables)
        recorder.tables.append(table)
    recorder.nodes[result.node].instruction.slot = recorder.table_slots[key]
    return result


@cython.final
cdef class Excerpt:
    """A copy of as much of a recording as some outputs need."""

    def __dealloc__(self):
        free(self.recording.nodes)
        free(self.recording.outputs)


@cython.final
cdef class Recorder:
    """Hands out random draws as path values, and notes the arithmetic done on them.

    A stream is any 64-bit number. What a path draws from it depends only on the seed, the
    stream, the path's index and the draws that the same stream made before.
    """

    def __cinit__(self):
        self.slots, self.spare_normals, self.tables, self.calls = {}, {}, [], []
        self.parameters, self.table_slots = [], {}

    def __dealloc__(self):
        PyMem_Free(self.nodes)

    def uniform(self, uint64_t stream):
        """Draw the next number between 0 and 1 from a stream."""
        return self.record(PC_UNIFORM, self.slots.setdefault(stream, len(self.slots)), 1)

    def normal(self, uint64_t stream):
        """Draw the next standard normal from a stream."""
        if stream in self.spare_normals:
            return self.spare_normals.pop(stream)
        cdef int32_t slot = self.slots.setdefault(stream, len(self.slots))
        first = self.record(PC_NORMAL_PAIR, slot, PC_NORMAL_BOUND)
        self.spare_normals[stream] = self.record(PC_SECOND_NORMAL, slot, PC_NORMAL_BOUND)
        return first

    def path_index(self):
        """Give each path's own index."""
        return self.record(PC_PATH_INDEX, 0)

    def input(self, int32_t row):
        """Give a row of the array that is passed to `Program.run`."""
        if row < 0:
            raise ValueError(f"row must be at least 0, got {row}")
        return self.record(PC_INPUT, row)

    def parameter(self, name):
        """Give a number that each member has one of."""
        cdef PathValue value = self.record(PC_PARAMETER, len(self.parameters))
        self.nodes[value.node].by_member = True
        self.parameters.append(name)
        return value

    def call(self, function, arguments):
        """Give what a Python function makes of some path values or floats, block by block.

        It takes an array with a row for each argument and a column for each path, and the index
        of the first path. It returns a number for each path.
        """
        self.calls.append((function, self.compile(arguments)))
        return self.record(PC_INPUT, -len(self.calls))  # `link` gives it a row

    cdef object record(self, int operation, int32_t slot, double bound=INFINITY):
        cdef void* grown
        if self.count == self.capacity:
            if self.count >= MAX_NODES:
                raise MemoryError("the projection has too many operations")
            grown = PyMem_Realloc(self.nodes, (2 * self.count + 1024) * sizeof(pc_node))
            if not grown:
                raise MemoryError()
            self.nodes, self.capacity = <pc_node*>grown, 2 * self.count + 1024
        # No two draws may look alike, or they would be taken for one when members are fitted.
        cdef double pair = self.count - (operation == PC_SECOND_NORMAL)
        self.nodes[self.count] = pc_node(
            pc_instruction(operation, 0, PC_NONE, PC_NONE, slot, [pair, 0, 0, 0]), bound, False
        )
        self.count += 1
        return raw_value(self, self.count - 1, 0, 1)

    def excerpt(self, outputs):
        """Copy what is needed to work out these path values or floats."""
        outputs = list(outputs)
        cdef unsigned char[::1] room = np.empty((len(outputs) + 1) * sizeof(pc_value), np.uint8)
        cdef pc_value* values = <pc_value*>&room[0]
        cdef PathValue value
        for row, output in enumerate(outputs):
            if not isinstance(output, PathValue):
                values[row] = pc_value(PC_NONE, output, 0)
                continue
            value = output
            if value.recorder is not self:
                raise ValueError(f"output {row} comes from a different recorder")
            values[row] = pc_value(value.node, value.offset, value.scale)
        cdef pc_recording whole = pc_recording(
            self.nodes, self.count, values, len(outputs), len(self.slots)
        )
        cdef Excerpt excerpt = Excerpt.__new__(Excerpt)
        excerpt.recorder, excerpt.parameter_count = self, len(self.parameters)
        if pc_prune(&whole, &excerpt.recording):
            raise MemoryError()
        return excerpt

    def compile(self, outputs):
        """Make the program whose output rows are these path values or floats."""
        cdef Program program = Program.__new__(Program)
        program.hold(self)
        program.assemble(self.excerpt(outputs))
        program.link(self.calls)
        return program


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
        const double[:, ::1] inputs=None,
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
        if self.calls:
            self.run_with_calls(out, seed, first_path, inputs)
        else:
            self.execute(out, seed, first_path, &inputs[0, 0] if self.input_count else NULL)

    cdef int run_with_calls(
        self, double[:, :] out, uint64_t seed, uint64_t first_path, const double[:, ::1] given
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
            self.execute(out[:, done : done + lanes], seed, first_path + done, &rows[0, 0])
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
        self, double[:, :] out, uint64_t seed, uint64_t first_path, const double* inputs
    ) except -1:
        cdef Py_ssize_t paths = out.shape[1]
        cdef size_t numbers = pc_workspace(self.code.register_count)
        cdef char* memory = <char*>malloc(8 * (numbers + PC_STREAM_WORDS * self.code.stream_count + 8))
        if not memory:
            raise MemoryError()
        cdef double* registers = <double*>(memory + -<size_t>memory % 64)
        cdef int target = pc_target()
        cdef const pc_run* runs = self.native_runs(target, paths)
        with nogil:
            memset(registers, 0, 8 * PC_BLOCK)
            pc_run_program(
                target, &self.code, runs, seed, first_path, paths, pc_rows(<double*>inputs, paths),
                pc_rows(&out[0, 0], out.strides[0] // 8),
                registers, <uint64_t*>(registers + numbers),
            )
        free(memory)
        return 0
