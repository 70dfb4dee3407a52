"""Helpers shared by the tests."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).resolve().parents[1]


def shared(name):
    """The path of a public sample or scenario beside the checkout; the test skips without it."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent")
    return path


def row(table, **where):
    """The one row of a result's table that has these values."""
    for column, value in where.items():
        table = table[table[column] == value]
    assert len(table) == 1, f"{len(table)} rows match {where}"
    return table.iloc[0]


def example_script(name):
    """Import a script of examples/ without running it."""
    return SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / f"{name}.py")))
