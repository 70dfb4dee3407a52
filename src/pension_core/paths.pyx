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
from libc.stdlib cimport free

import numpy as np


cdef extern from "draws.h":
    const double PC_NORMAL_BOUND
    const double PC_MAX_POISSON_MEAN

cdef extern from "<math.h>":
    double c_exp "exp"(double x)
    double c_log "log"(double x)

cdef extern from "program.h" nogil:
    enum:
        PC_SUM, PC_PRODUCT, PC_QUOTIENT, PC_MAXIMUM, PC_BELOW, PC_EXP, PC_LOG
        PC_POISSON, PC_LOOKUP, PC_STEPS, PC_UNIFORM, PC_NORMAL_PAIR, PC_PATH_INDEX
        PC_INPUT

cdef extern from "recording.h" nogil:
    void pc_shorten_exp(pc_instruction* line, double bound)

cdef enum:
    MAX_NODES = 1 << 26
    SMALL_TABLE = 256  # numbers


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


cdef type ARRAY = np.ndarray


cdef inline bint is_array(x) noexcept:
    return type(x) is not float and isinstance(x, ARRAY)


def exp(x):
    """Take the exponential of a float, a path value or an array."""
    if not isinstance(x, PathValue):
        return np.exp(x) if is_array(x) else c_exp(x)
    cdef PathValue value = x
    cdef PathValue result = value.applied(PC_EXP)
    cdef pc_node* nodes = value.recorder.nodes
    pc_shorten_exp(&nodes[result.node].instruction, nodes[value.node].bound)
    return result


def log(x):
    """Take the natural logarithm of a float, a path value or an array."""
    if isinstance(x, PathValue):
        return (<PathValue>x).applied(PC_LOG)
    return np.log(x) if is_array(x) else c_log(x)


def maximum(x, y):
    """Take the greater of two quantities."""
    if isinstance(x, PathValue) or isinstance(y, PathValue):
        return compared(PC_MAXIMUM, x, y)
    return np.maximum(x, y) if is_array(x) or is_array(y) else float(max(x, y))


def minimum(x, y):
    """Take the lesser of two quantities."""
    return np.minimum(x, y) if is_array(x) or is_array(y) else -maximum(-x, -y)


def below(x, y):
    """Give 1 where `x` is below `y`, and 0 elsewhere."""
    if isinstance(x, PathValue) or isinstance(y, PathValue):
        return compared(PC_BELOW, x, y)
    return np.less(x, y).astype(float) if is_array(x) or is_array(y) else float(x < y)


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


include "program.pxi"
