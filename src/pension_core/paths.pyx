"""Path generation: write the arithmetic of one path, and run it on blocks of many.

Arithmetic on a `PathValue` computes nothing. It is noted on a `Recorder`, which drops what no
output needs and turns the rest into a `Program` of vectorised loops over a block that stays in
cache. Plain floats mix freely with path values, and cost nothing.
"""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, uint64_t
from libc.stdlib cimport calloc, free

import numpy as np


cdef extern from "bounded_exp.h":
    int pc_exp_fit_for(double bound)

cdef extern from "draws.h":
    const double PC_NORMAL_BOUND
    const double PC_MAX_POISSON_MEAN

cdef extern from "<math.h>":
    double c_exp "exp"(double x)
    double c_log "log"(double x)

cdef extern from "program.h" nogil:
    enum:
        PC_BLOCK, PC_STREAM_WORDS
        PC_SUM, PC_PRODUCT, PC_QUOTIENT, PC_MAXIMUM, PC_BELOW, PC_EXP, PC_BOUNDED_EXP
        PC_GROWTH, PC_LOG
        PC_POISSON, PC_LOOKUP, PC_STEPS, PC_UNIFORM, PC_NORMAL_PAIR, PC_PATH_INDEX
        PC_INPUT, PC_OUTPUT
    ctypedef struct pc_instruction:
        int32_t operation, result, a, b, slot
        double k[4]
    ctypedef struct pc_program:
        const pc_instruction* instructions
        size_t instruction_count
        const uint64_t* streams
        size_t stream_count
        const double** tables
    ctypedef struct pc_rows:
        double* data
        Py_ssize_t stride
    int pc_target()
    void pc_run_program(
        int target, const pc_program* program, uint64_t seed, uint64_t first_path, size_t paths,
        pc_rows inputs, pc_rows outputs, double* registers, uint64_t* states,
    )

cdef enum:
    NONE = -1  # no operand
    SECOND_NORMAL = -1  # the operation of a node that the pair before it fills
    MAX_NODES = 1 << 26
    CALL_NUMBERS = 1 << 20  # that are passed to a function at once

# While recording, an instruction's operands are nodes; `compile` turns them into registers.
ctypedef struct Node:
    pc_instruction instruction
    double bound  # on the absolute value

BLOCK = PC_BLOCK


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

    def __pow__(self, double power):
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
        line.a = self.node
        line.k[0], line.k[1], line.k[2] = self.offset, self.scale, parameter
        return result

    cdef PathValue joined(self, int operation, PathValue other):
        """Record an operation on this value and another."""
        if other.recorder is not self.recorder:
            raise ValueError("these path values come from different recorders")
        cdef PathValue result = self.applied(operation, other.offset)
        cdef Node* node = &self.recorder.nodes[result.node]
        node.instruction.b = other.node
        node.instruction.k[3] = other.scale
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
    cdef double bound = value.recorder.nodes[value.node].bound
    cdef int fit = pc_exp_fit_for(fabs(value.scale) * bound)
    cdef pc_instruction* line = &value.recorder.nodes[result.node].instruction
    # The fit's terms hold powers of the scale, which must neither overflow nor vanish.
    if fit >= 0 and 1e-6 < bound < 1e6 and fabs(value.offset) < 100:
        line.operation, line.slot, line.k[0] = PC_BOUNDED_EXP, fit, c_exp(value.offset)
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


def poisson(PathValue uniform not None, double mean):
    """Turn a uniform draw into a Poisson count, which rises with both."""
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


cdef PathValue with_table(PathValue x, int operation, table, Py_ssize_t size):
    cdef PathValue result = x.applied(operation, size)
    x.recorder.nodes[result.node].instruction.slot = len(x.recorder.tables)
    x.recorder.tables.append(table)
    return result


@cython.final
cdef class Recorder:
    """Hands out random draws as path values, and notes the arithmetic done on them.

    A stream is any 64-bit number. What a path draws from it depends only on the seed, the
    stream, the path's index and the draws that the same stream made before.
    """

    cdef Node* nodes
    cdef Py_ssize_t count, capacity
    cdef dict slots  # by stream
    cdef dict spare_normals  # by stream
    cdef list tables
    cdef list calls  # of functions: each, and the program of its arguments

    def __cinit__(self):
        self.slots, self.spare_normals, self.tables, self.calls = {}, {}, [], []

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
        self.spare_normals[stream] = self.record(SECOND_NORMAL, slot, PC_NORMAL_BOUND)
        return first

    def path_index(self):
        """Give each path's own index."""
        return self.record(PC_PATH_INDEX, 0)

    def input(self, int32_t row):
        """Give a row of the array that is passed to `Program.run`."""
        if row < 0:
            raise ValueError(f"row must be at least 0, got {row}")
        return self.record(PC_INPUT, row)

    def call(self, function, arguments):
        """Give what a Python function makes of some path values or floats, block by block.

        It takes an array with a row for each argument and a column for each path, and the index
        of the first path. It returns a number for each path.
        """
        self.calls.append((function, self.compile(arguments)))
        return self.record(PC_INPUT, -len(self.calls))  # `link` gives it a row

    cdef PathValue record(self, int operation, int32_t slot, double bound=INFINITY):
        cdef void* grown
        if self.count == self.capacity:
            if self.count >= MAX_NODES:
                raise MemoryError("the projection has too many operations")
            grown = PyMem_Realloc(self.nodes, (2 * self.count + 1024) * sizeof(Node))
            if not grown:
                raise MemoryError()
            self.nodes, self.capacity = <Node*>grown, 2 * self.count + 1024
        self.nodes[self.count] = Node(
            pc_instruction(operation, 0, NONE, NONE, slot, [0, 0, 0, 0]), bound
        )
        self.count += 1
        return raw_value(self, self.count - 1, 0, 1)

    def compile(self, outputs):
        """Make the program whose output rows are these path values or floats."""
        cdef Program program = Program.__new__(Program)
        outputs = list(outputs)
        wanted = {}  # by node, the rows that it fills
        for row, output in enumerate(outputs):
            if not isinstance(output, PathValue):
                program.constants[row] = float(output)
            elif (<PathValue>output).recorder is not self:
                raise ValueError(f"output {row} comes from a different recorder")
            else:
                wanted.setdefault((<PathValue>output).node, []).append((row, output))
        program.output_count = len(outputs)
        program.hold(list(self.slots), self.tables, self.count + len(outputs))
        self.fuse_growth(self.last_uses(wanted), wanted)
        program.assemble(self.nodes, self.last_uses(wanted), wanted)
        program.link(self.calls)
        return program

    cdef int fuse_growth(self, int32_t[::1] last, dict wanted) except -1:
        """Merge an exponential into the one product that reads it, which changes no bit."""
        cdef int32_t[::1] readers = np.zeros(self.count + 1, dtype=np.int32)  # by node + 1
        cdef pc_instruction* line
        cdef pc_instruction factor
        cdef int32_t node
        for node in range(self.count):
            if last[node] != NONE:
                readers[self.nodes[node].instruction.a + 1] += 1
                readers[self.nodes[node].instruction.b + 1] += 1
        for node in range(self.count):
            line = &self.nodes[node].instruction
            if line.operation != PC_PRODUCT or readers[line.b + 1] != 1 or line.b in wanted:
                continue
            factor = self.nodes[line.b].instruction
            is_plain = line.k[0] == line.k[2] == 0 and line.k[1] == line.k[3] == 1
            if is_plain and factor.operation == PC_BOUNDED_EXP:
                factor.operation, factor.b = PC_GROWTH, line.a
                line[0] = factor
        return 0

    cdef int32_t[::1] last_uses(self, dict wanted):
        """Find the last node that reads each node, or NONE if it is not needed at all."""
        cdef int32_t[::1] last = np.full(self.count, NONE, dtype=np.int32)
        cdef unsigned char[::1] drawn_later = np.zeros(len(self.slots), dtype=np.uint8)
        cdef pc_instruction* line
        cdef int32_t node
        for node in wanted:
            last[node] = node
        for node in range(self.count - 1, -1, -1):
            line = &self.nodes[node].instruction
            if line.operation in (PC_UNIFORM, PC_NORMAL_PAIR, SECOND_NORMAL):
                # A draw that is not used must still be made, to keep the later ones in place.
                if last[node] != NONE:
                    drawn_later[line.slot] = True
                elif drawn_later[line.slot]:
                    last[node] = node
            if last[node] != NONE:
                if line.a != NONE:
                    last[line.a] = max(last[line.a], node)
                if line.b != NONE:
                    last[line.b] = max(last[line.b], node)
        return last


@cython.final
cdef class Program:
    """A compiled projection. It is immutable, so threads may share it."""

    cdef pc_program code
    cdef readonly Py_ssize_t register_count, input_count, output_count
    cdef dict constants
    cdef list tables
    cdef list calls  # whose results follow the caller's rows of inputs

    def __cinit__(self):
        self.constants, self.calls = {}, []
        self.register_count = 1  # register 0 stands in for operands that are not read

    def __dealloc__(self):
        free(<void*>self.code.instructions)
        free(<void*>self.code.streams)
        free(<void*>self.code.tables)

    def __len__(self):
        return self.code.instruction_count

    cdef int hold(self, list streams, list tables, Py_ssize_t most_instructions) except -1:
        cdef const double[::1] table
        self.tables = list(tables)
        self.code.instructions = <pc_instruction*>calloc(
            most_instructions + 1, sizeof(pc_instruction)
        )
        self.code.streams = <uint64_t*>calloc(len(streams) + 1, sizeof(uint64_t))
        self.code.tables = <const double**>calloc(len(tables) + 1, sizeof(double*))
        if not (self.code.instructions and self.code.streams and self.code.tables):
            raise MemoryError()
        self.code.stream_count = len(streams)
        for slot, stream in enumerate(streams):
            (<uint64_t*>self.code.streams)[slot] = stream
        for slot, table in enumerate(tables):
            (<const double**>self.code.tables)[slot] = &table[0]
        return 0

    cdef int assemble(self, Node* nodes, int32_t[::1] last, dict wanted) except -1:
        """Lay out the needed nodes in order, reusing a register once it is last read."""
        cdef int32_t[::1] registers = np.zeros(last.shape[0], dtype=np.int32)
        cdef list idle = []
        cdef pc_instruction line
        cdef PathValue output
        cdef int32_t node, a, b
        for node in range(last.shape[0]):
            if last[node] == NONE:
                continue
            line = nodes[node].instruction
            a, b = line.a, line.b
            if line.operation != SECOND_NORMAL:
                line.result = registers[node] = self.take_register(idle)
                line.a = 0 if a == NONE else registers[a]
                line.b = 0 if b == NONE else registers[b]
                if line.operation == PC_NORMAL_PAIR:
                    line.b = registers[node + 1] = self.take_register(idle)
                elif line.operation == PC_INPUT:
                    self.input_count = max(self.input_count, <Py_ssize_t>line.slot + 1)
                self.append(line)
            for row, output in wanted.get(node, ()):
                self.append(
                    pc_instruction(
                        PC_OUTPUT, 0, registers[node], 0, row, [output.offset, output.scale, 0, 0]
                    )
                )
            if a != NONE and last[a] == node:
                idle.append(registers[a])
            if b != NONE and b != a and last[b] == node:
                idle.append(registers[b])
            if last[node] == node:
                idle.append(registers[node])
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

    cdef int32_t take_register(self, list idle) except -1:
        if idle:
            return idle.pop()
        self.register_count += 1
        return self.register_count - 1

    cdef void append(self, pc_instruction line) noexcept:
        (<pc_instruction*>self.code.instructions)[self.code.instruction_count] = line
        self.code.instruction_count += 1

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
        for row, number in self.constants.items():
            out[<Py_ssize_t>row, :] = <double>number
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

    cdef int execute(
        self, double[:, :] out, uint64_t seed, uint64_t first_path, const double* inputs
    ) except -1:
        cdef Py_ssize_t paths = out.shape[1]
        cdef size_t numbers = self.register_count * PC_BLOCK
        cdef char* memory = <char*>calloc(numbers + PC_STREAM_WORDS * self.code.stream_count + 8, 8)
        if not memory:
            raise MemoryError()
        cdef double* registers = <double*>(memory + -<size_t>memory % 64)
        cdef int target = pc_target()
        with nogil:
            pc_run_program(
                target, &self.code, seed, first_path, paths, pc_rows(<double*>inputs, paths),
                pc_rows(&out[0, 0], out.strides[0] // 8),
                registers, <uint64_t*>(registers + numbers),
            )
        free(memory)
        return 0
