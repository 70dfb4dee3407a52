"""The acceptance scenarios for data files, run in this process."""

import runpy
import subprocess

from click.testing import CliRunner

from pensionsim.cli import main
from support import shared


def test_the_scenarios_of_files_hold(monkeypatch):
    def run(command, **_):
        done = CliRunner().invoke(main, command[1:], catch_exceptions=False)
        return subprocess.CompletedProcess(command, done.exit_code, done.stdout, done.stderr)

    faults = runpy.run_path(str(shared("scenarios/check")))["faults"]
    monkeypatch.setattr(subprocess, "run", run)
    found = {path.stem: faults(path) for path in shared("scenarios/files").rglob("*.toml")}
    assert found
    assert {name: each for name, each in found.items() if each} == {}
