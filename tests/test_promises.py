"""What was released keeps working: names, arguments, flags, and saved scenarios and results.

The files in `released/` are never regenerated. `corrections.toml` there lists each saved figure
that was wrong, with the reason.
"""

import inspect
import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pension_core
import pensionsim as ps
from pensionsim.base.values import Value
from pensionsim.cli import main

RELEASED = Path(__file__).parent / "released"
SAVED = sorted(
    path.relative_to(RELEASED / "format_1").as_posix().removesuffix(".json")
    for path in (RELEASED / "format_1").rglob("*.json")
)
CORRECTIONS = tomllib.loads((RELEASED / "corrections.toml").read_text()).get("correction", [])
METHODS = {
    "Census": ["replace"],
    "Result": ["load", "plot", "save", "to_dict"],
    "Scenario": ["run", "with_inputs"],
    "StoppingRule": ["going_on", "stopping_dates"],
}
RETURNED = ("Paths", "Result", "Stopping")  # callers read these, and do not make them


def arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        place = "" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else f"{place}: "
        default = "" if each.default is each.empty else f" = {each.default!r}"
        yield f"{name}({place}{each.name}{default})"


def interface():
    for name in ps.__all__:
        public = getattr(ps, name)
        yield name
        if inspect.isclass(public) and issubclass(public, Value):
            for key, field in public.model_fields.items():
                yield f"{name}({key}{'' if field.is_required() else f' = {field.default!r}'})"
        elif name in RETURNED:
            yield from (f"{name}.{field}" for field in inspect.signature(public).parameters)
        elif name not in ("AccuracyWarning", "StoppingRule"):
            yield from arguments(name, public)
        for method in METHODS.get(name, ()):
            yield from arguments(f"{name}.{method}", getattr(public, method))
    yield from (f"pension_core.{name}" for name in pension_core.__all__)
    for name, command in main.commands.items():
        yield f"pensionsim {name}"
        yield from (f"pensionsim {name} {flag}" for each in command.params for flag in each.opts)


def test_the_released_interface_is_still_there():
    # A plan's indexation of 0 used to stand for "not given", which None says without ambiguity.
    released = (RELEASED / "interface.txt").read_text()
    released = re.sub(r"(Average|Salary)\(indexation = 0.0", r"\1(indexation = None", released)
    assert set(released.splitlines()) <= set(interface())


def test_the_interface_is_that_of_the_latest_release():
    """Whatever is public is permanent, so a further name is pinned on purpose, in a new file."""
    pinned = {
        line for path in RELEASED.glob("interface_*.txt") for line in path.read_text().splitlines()
    }
    assert pinned == set(interface())


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_result_opens_whole(name, tmp_path):
    path = RELEASED / "format_1" / f"{name}.json"
    result = ps.Result.load(path)
    assert result.to_dict() == json.loads(path.read_text())
    result.save(tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size > 5000


def differences(saved, again):
    """List the table and column of every saved figure that a new result does not give."""
    tables = {"summary": pd.DataFrame([saved.summary]), **saved.tables}
    new_tables = {"summary": pd.DataFrame([again.summary]), **again.tables}
    for table, rows in tables.items():
        assert set(rows) <= set(new_tables[table]), table  # a correction removes no column
        for column in rows:
            # An error is an estimate of its own, and may change with the method.
            if not (column.endswith("_error") or agree(rows, new_tables[table], column)):
                yield table, column


def agree(rows, new_rows, column):
    old, new = rows[column], new_rows[column]
    if len(old) != len(new):
        return False
    if old.dtype.kind == "f":
        return np.allclose(new.astype(float), old, rtol=1e-4, atol=1e-9, equal_nan=True)
    return all(a == b or (pd.isna(a) and pd.isna(b)) for a, b in zip(old, new, strict=True))


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_scenario_gives_every_figure_that_it_gave_unless_that_was_corrected(name):
    path = RELEASED / "format_1" / f"{name}.toml"
    saved = ps.Result.load(path.with_suffix(".json"))
    changed = set(differences(saved, ps.load(path).run()))
    unexplained, old_reading = set(changed), {}
    for correction in (each for each in CORRECTIONS if each["result"] == name):
        explained = {
            (table, column)
            for table, column in changed
            if table == correction["table"] and column in correction.get("columns", [column])
        }
        assert explained, f"nothing needs {correction}"
        unexplained -= explained
        old_reading |= correction.get("old_reading", {})
    assert not unexplained
    if old_reading:
        restored = [c for c in CORRECTIONS if c["result"] == name and "old_reading" in c]
        left = {table for table, _ in differences(saved, ps.load(path, old_reading).run())}
        assert left.isdisjoint(each["table"] for each in restored)


def test_each_correction_names_a_saved_result_and_gives_a_reason():
    assert [c for c in CORRECTIONS if c["result"] not in SAVED or not c["reason"]] == []
