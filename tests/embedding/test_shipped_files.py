"""An installed wheel holds what users need and nothing else."""

from importlib import metadata
from pathlib import Path

import pytest

import pension_core
from support import ROOT


def test_the_wheel_holds_the_packages_and_nothing_stray():
    if Path(pension_core.__file__).is_relative_to(ROOT / "src"):
        pytest.skip("the install is editable; .ci/check-wheel runs this")
    # What the installer adds, such as bytecode, has no hash.
    shipped = {
        file.as_posix()
        for file in metadata.files("pensionsim")
        if file.hash and file.parts[0] in ("pensionsim", "pension_core")
    }
    core = ROOT / "src" / "pension_core"
    patterns = ("*.py", "*.pyi", "api.pxd", "py.typed", "include/*")
    expected = {
        file.relative_to(ROOT / "python").as_posix()
        for file in (ROOT / "python" / "pensionsim").rglob("*")
        if file.is_file() and "__pycache__" not in file.parts
    } | {file.relative_to(core.parent).as_posix() for each in patterns for file in core.glob(each)}
    county = (ROOT / "examples" / "public_sector").iterdir()
    expected |= {f"pensionsim/examples/public_sector/{file.name}" for file in county}
    binaries = {name for name in shipped if name.endswith((".so", ".pyd"))}
    assert shipped - binaries == expected
    modules = {Path(name).name.partition(".")[0] for name in binaries}
    assert modules == {file.stem for file in core.glob("*.pyx")} | {"_cyutility"}
