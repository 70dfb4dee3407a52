"""Build the two extensions: `python setup.py build_ext --inplace`."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

import pension_core

# Cython finds an ordinary install by itself; an editable one has to be pointed out.
packages = str(Path(pension_core.__file__).parents[1])

setup(
    name="embedding-examples",
    ext_modules=[
        *cythonize([Extension("floor_option", ["floor_option.pyx"])], include_path=[packages]),
        Extension("job_moves", ["job_moves.c"], include_dirs=[pension_core.get_include()]),
    ],
)
