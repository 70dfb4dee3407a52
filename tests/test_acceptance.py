"""The acceptance scenarios, run in this process."""

import runpy
import subprocess

import pytest
from click.testing import CliRunner

from pensionsim.cli import main
from support import shared

FOLDERS = ("rules", "decisions", "files", "lifetime", "whole_plan", "texas")


@pytest.mark.parametrize(
    "pattern",
    ["*.toml", *(f"{name}/**/*.toml" for name in FOLDERS)],
)
def test_the_scenarios_hold(pattern, monkeypatch):
    def run(command, **_):
        done = CliRunner().invoke(main, command[1:], catch_exceptions=False)
        return subprocess.CompletedProcess(command, done.exit_code, done.stdout, done.stderr)

    faults = runpy.run_path(str(shared("scenarios/check")))["faults"]
    monkeypatch.setattr(subprocess, "run", run)
    found = {path.stem: faults(path) for path in shared("scenarios").glob(pattern)}
    assert found
    assert {name: each for name, each in found.items() if each} == {}
