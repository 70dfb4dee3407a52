"""Inputs just past each limit of docs/limits.md are refused by name, within 2 GB of memory.

The test runs this file as a script, so that the cap falls on one process of its own.
"""

import json
import os
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""),
    reason="needs a memory cap, under which the address sanitizer cannot run",
)

CAP = 2 * 2**30
REFUSALS = {
    "scenario size": "at most 2,000,000 bytes",
    "nested lists": "the limit is 32 levels",
    "one long key": "the limit is 32 levels",
    "one long quoted heading": "the limit is 32 levels",
    "one long number": "a whole number is too long",
    "a deep change": "the limit is 32 levels",
    "file size": "at most 100,000,000,000",
    "rows": "at most 20,000,000 rows",
    "columns": "over 20,000 columns",
    "line": "over 1,000,000 characters",
    "free layout size": "at most 50,000,000",
    "free layout rows": "at most 1,100,000 rows",
    "free layout cells": "10,000,000 cells",
    "unpacked workbook": "at most 500,000,000",
    "old workbook": "at most 100,000,000",
    "sheet cells": "at most 10,000,000 cells",
    "xml size": "at most 20,000,000 bytes",
    "xml tags": "at most 500,000 tags",
    "xml nesting": "at most 16 deep",
    "xml entities": "a DOCTYPE is not allowed",
    "result size": "at most 300,000,000",
    "paths": "engine.paths: must be a whole number from 2 to 50,000,000",
    "numbers held": "engine.paths: must be at most",
    "steps a year": "engine.steps_per_year: must be a whole number from 1 to 5,000",
    "steps of a career": "engine.steps_per_year: must be at most 2,000",
    "steps of a scheme": "engine.steps_per_year: must be at most 2,000",
    "age": "member.retirement_age: must be a number, at least 0 and at most 130",
    "lifetime": "scheme.retired_years: must add up with working_years to at most 130",
    "exit dates": "at most 10,000 dates",
    "sweep": "at most 10,000 cases",
}
COMMANDS = {
    "a deep setting": "the limit is 32 levels",
    "out of memory": "not enough memory",
    "too many threads": "not enough memory",
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    # Each thread of the linear algebra would set aside memory that counts against the cap.
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    run = subprocess.run(
        [sys.executable, __file__],
        cwd=tmp_path_factory.mktemp("limits"),
        env=os.environ | one_thread,
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def test_what_is_past_a_limit_is_refused_and_the_command_says_so_in_one_line(outcomes):
    assert outcomes.keys() == REFUSALS.keys() | COMMANDS.keys()
    for name, message in REFUSALS.items():
        assert outcomes[name].startswith("InputError: "), name
        assert message in outcomes[name], name
    for name, message in COMMANDS.items():
        status, said = outcomes[name]
        assert (status, len(said.splitlines())) == (2, 1), name
        assert message in said, name


def written(text, size=None):
    """A file with this text, made up to `size` by a hole that takes no room on the disk."""
    path = Path("input")
    path.write_bytes(text.encode("latin-1"))
    os.truncate(path, size or len(text))
    return path


def workbook(sheet, copies=1):
    with zipfile.ZipFile("input", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
        with archive.open("xl/worksheets/sheet1.xml", "w") as part:
            for _ in range(copies):
                part.write(sheet)
    return Path("input")


def parquet(rows):
    import numpy as np
    import pyarrow.parquet

    pyarrow.parquet.write_table(pyarrow.table({"age": np.zeros(rows, np.int8)}), "input")
    return Path("input")


def attempts():
    from click.testing import CliRunner

    import pensionsim as ps
    from pensionsim.cli import main
    from pensionsim.files.formats.xtbml import read_xtbml
    from pensionsim.files.source import DataFile
    from pensionsim.files.tables import read_cells, read_table

    starters = Path(ps.__file__).parent / "examples"

    def table(path):
        return read_table(DataFile(file=path))

    def cells(path):
        return read_cells(DataFile(file=path))

    def simulated(changes, starter="db_vs_dc"):
        return ps.load(
            starters / f"{starter}.toml", {"engine.method": "simulation"} | changes
        ).run()

    def scheme(changes):
        return simulated({"scheme.working_years": 50} | changes, "exit_option")

    def command(*settings):
        options = [f"--set={each}" for each in ("engine.method=simulation", *settings)]
        run = CliRunner().invoke(main, ["run", str(starters / "db_vs_dc.toml"), *options])
        return run.exit_code, run.output

    def with_little_memory(*settings):
        import resource

        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (min(in_use + 2**27, CAP), CAP))
        return command(*settings)

    def with_no_room_for_a_thread():
        threading.stack_size(2**29)
        return with_little_memory("engine.threads=2")

    century = {"member.age": 20, "member.retirement_age": 120}
    grid = {"pay.drift": [0.01] * 73, "member.salary": [1] * 137}
    return {
        "scenario size": lambda: ps.load(written("#" * 2_000_001)),
        "nested lists": lambda: ps.load(written("a = " + "[" * 32 + "]" * 32)),
        "one long key": lambda: ps.load(written("a." * 999_000 + "a = 1")),
        "one long quoted heading": lambda: ps.load(written("[" + "'a' . \"b\"." * 199_000 + "a]")),
        "one long number": lambda: ps.load(written("format = 0x" + "f" * 5000)),
        "a deep change": lambda: simulated({"a." * 32 + "a": 1}),
        "file size": lambda: table(written("age\n40\n", 100_000_000_001)),
        "rows": lambda: table(parquet(20_000_001)),
        "columns": lambda: table(written("a," * 20_000 + "a\n")),
        "line": lambda: table(written("age\n" + "4" * 1_000_000)),
        "free layout size": lambda: cells(written("1,2\n", 50_000_001)),
        "free layout rows": lambda: cells(written("1\n" * 1_100_001)),
        "free layout cells": lambda: cells(written("1," * 9_999 + "1\n" + "1,1\n" * 1_000)),
        "unpacked workbook": lambda: table(workbook(b" " * 1_000_000, 500)),
        "old workbook": lambda: table(written("\xd0\xcf\x11\xe0", 100_000_001)),
        "sheet cells": lambda: table(workbook(b'<row><c r="J1000001"><v>1</v></c></row>')),
        "xml size": lambda: read_xtbml(written("<XTbML>", 20_000_001)),
        "xml tags": lambda: read_xtbml(written("<XTbML>" + "<Y/>" * 500_000)),
        "xml nesting": lambda: read_xtbml(written("<Axis>" * 17)),
        "xml entities": lambda: read_xtbml(written('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')),
        "result size": lambda: ps.Result.load(written("{", 300_000_001)),
        "paths": lambda: simulated({"engine.paths": 50_000_001}),
        "numbers held": lambda: scheme({"engine.paths": 50_000_000}),
        "steps a year": lambda: simulated({"engine.steps_per_year": 5_001}),
        "steps of a career": lambda: simulated(century | {"engine.steps_per_year": 2_001}),
        "steps of a scheme": lambda: scheme(
            {"scheme.retired_years": 50, "engine.steps_per_year": 2_001}
        ),
        "age": lambda: simulated({"member.retirement_age": 130.5}),
        "lifetime": lambda: scheme({"scheme.retired_years": 80.5}),
        "exit dates": lambda: scheme({"exit_option.dates": [n / 500 for n in range(1, 10_002)]}),
        "sweep": lambda: simulated({"sweep.grid": grid}),
        "a deep setting": lambda: command("a=" + "[" * 5000 + "]" * 5000),
        "out of memory": lambda: with_little_memory("engine.paths=50_000_000"),
        "too many threads": with_no_room_for_a_thread,
    }


def outcome(attempt):
    try:
        return attempt()
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    finally:
        Path("input").unlink(missing_ok=True)


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    json.dump({name: outcome(each) for name, each in attempts().items()}, sys.stdout, default=repr)
