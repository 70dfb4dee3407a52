"""Run many members through one recording, whose parameters stand for any member's numbers."""

from libc.stdint cimport uintptr_t

from pension_core.paths cimport Excerpt, Program, Recorder, pc_node, pc_recording, pc_value

import numpy as np


cdef extern from "recording.h" nogil:
    int pc_fit(
        const pc_recording** templates, size_t members, const double* parameters,
        size_t parameter_count, const double** tables, pc_recording* fitted,
    )
    void pc_evaluate(
        const pc_node* nodes, size_t first, size_t end, const double* parameters, size_t members,
        const double** tables, double* rows,
    )


cdef Program empty_program(Recorder recorder):
    cdef Program program = Program.__new__(Program)
    program.hold(recorder)
    return program


def parameter_table(Recorder recorder not None, columns, Py_ssize_t members):
    """Give every parameter of a recorder, in a row for each member.

    `columns` has the named ones. Each function that gives another is called once, for everyone.
    """
    if members < 1:
        raise ValueError(f"members must be at least 1, got {members}")
    cdef list parameters = list(recorder.parameters)
    cdef Excerpt needed = recorder.excerpt(
        [given for each in parameters if not isinstance(each, str) for given in each[1]]
    )
    cdef Program holder = empty_program(recorder)
    table = np.zeros((len(parameters) + 1, members))
    cdef double[:, ::1] known = table
    cdef double[:, ::1] rows = np.empty((needed.recording.count + 1, members))
    cdef const pc_value* value = needed.recording.outputs
    cdef Py_ssize_t done = 0
    nodes = np.asarray(rows)
    for row, parameter in enumerate(parameters):
        if isinstance(parameter, str):
            table[row] = columns[parameter]
            continue
        arguments = []
        for _ in parameter[1]:
            if value.node >= done:
                pc_evaluate(
                    needed.recording.nodes, done, value.node + 1, &known[0, 0], members,
                    holder.code.tables, &rows[0, 0],
                )
                done = value.node + 1
            varying = nodes[value.node] * value.scale if value.node >= 0 else np.zeros(members)
            arguments.append(varying + value.offset)
            value += 1
        table[row] = parameter[0](*arguments)
    return np.ascontiguousarray(table[: len(parameters)].T)


def fit(list templates not None, const double[:, ::1] parameters not None):
    """Make one program for some members, each with a template and a row of `parameter_table`.

    A template is an excerpt of the recorder. The program's outputs are the first member's, then
    the second's, and so on. No member's bits depend on the others.
    """
    cdef Py_ssize_t members = len(templates), member
    if not members or parameters.shape[0] != members:
        raise ValueError("needs at least one template, and a row of parameters for each")
    templates = templates[:]  # which nobody else can then change
    cdef uintptr_t[::1] addresses = np.empty(members, dtype=np.uintp)
    cdef Excerpt template, first = templates[0]
    for member, template in enumerate(templates):
        if template is None or template.recorder is None or template.recorder is not first.recorder:
            raise ValueError("the templates must be excerpts of one recorder")
        if template.parameter_count > parameters.shape[1]:
            raise ValueError(f"template {member} needs {template.parameter_count} parameters")
        addresses[member] = <uintptr_t>&template.recording
    if first.recorder.calls:
        raise TypeError("a function of paths cannot be part of a template")

    cdef Program program = empty_program(first.recorder)
    cdef Excerpt fitted = Excerpt.__new__(Excerpt)
    cdef const double* numbers = &parameters[0, 0] if parameters.shape[1] else NULL
    cdef int status
    with nogil:
        status = pc_fit(
            <const pc_recording**>&addresses[0], members, numbers, parameters.shape[1],
            program.code.tables, &fitted.recording,
        )
    if status:
        raise MemoryError()
    program.assemble(fitted)
    return program
