"""What was released keeps working: names, arguments, flags, and saved scenarios and results.

The files in `released/` are never regenerated.
"""

import inspect
import json
import re
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import pension_core
import pensionsim as ps
from pensionsim.base.values import Value
from pensionsim.cli import main

RELEASED = Path(__file__).parent / "released"
SAVED = sorted(path.stem for path in (RELEASED / "format_1").glob("*.json"))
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
        yield from (f"pensionsim {name} {flag}" for each in command.params for flag in each.opts)


def test_the_released_interface_is_still_there():
    # A plan's indexation of 0 used to stand for "not given", which None says without ambiguity.
    released = (RELEASED / "interface.txt").read_text()
    released = re.sub(r"(Average|Salary)\(indexation = 0.0", r"\1(indexation = None", released)
    assert set(released.splitlines()) <= set(interface())


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_result_opens_whole(name, tmp_path):
    path = RELEASED / "format_1" / f"{name}.json"
    result = ps.Result.load(path)
    assert result.to_dict() == json.loads(path.read_text())
    result.save(tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size > 5000


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_scenario_gives_every_figure_that_it_gave(name):
    saved = ps.Result.load(RELEASED / "format_1" / f"{name}.json")
    again = ps.load(RELEASED / "format_1" / f"{name}.toml").run()
    for key, value in saved.summary.items():
        if not isinstance(value, float):
            assert again.summary[key] == value, key
        elif not key.endswith("_error"):
            assert again.summary[key] == pytest.approx(value, rel=1e-4, abs=1e-9), key
    for table, rows in saved.tables.items():
        assert set(rows) <= set(again.tables[table]), table
    main_table, rows = next(iter(saved.tables.items()))
    figures = [name for name in rows.select_dtypes("float") if not name.endswith("_error")]
    assert_frame_equal(again.tables[main_table][figures], rows[figures], rtol=1e-4, atol=1e-9)
