/* From C: the chance that job moves cut a pension below a level, by series and by simulation. */
#include <pension_core.h>

enum { BLOCK = 1024 };

static const pension_core_api *core;

/* chance_below(level, expected_moves, retained, paths, seed, stream) -> (exact, simulated) */
static PyObject *chance_below(PyObject *module, PyObject *args) {
    double level, moves, retained, exact[2], left[BLOCK];
    unsigned long long seed, stream;
    Py_ssize_t paths, below = 0;
    int status;
    (void)module;
    if (!PyArg_ParseTuple(args, "dddnKK", &level, &moves, &retained, &paths, &seed, &stream))
        return NULL;

    Py_BEGIN_ALLOW_THREADS
    status = core->shortfall_series(0, 0, 1, &moves, &retained, level, 0, exact);
    for (Py_ssize_t first = 0; first < paths && status == PENSION_CORE_OK; first += BLOCK) {
        const size_t count = paths - first < BLOCK ? (size_t)(paths - first) : BLOCK;
        status = core->jump_products(seed, stream, first, count, 1, &moves, &retained, left);
        for (size_t path = 0; path < count; path++) below += left[path] < level;
    }
    Py_END_ALLOW_THREADS

    if (status != PENSION_CORE_OK || paths < 1)
        return PyErr_Format(PyExc_ValueError, "an argument is out of range");
    return Py_BuildValue("dd", exact[0], (double)below / (double)paths);
}

static PyMethodDef methods[] = {{"chance_below", chance_below, METH_VARARGS, NULL}, {0}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "job_moves", .m_methods = methods};

PyMODINIT_FUNC PyInit_job_moves(void) {
    core = pension_core_import();
    return core ? PyModule_Create(&definition) : NULL;
}
