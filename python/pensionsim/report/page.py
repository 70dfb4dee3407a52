"""A result as one HTML page that needs no other file, or as a fragment for a notebook."""

import base64
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined

from pensionsim.report import inputs
from pensionsim.report.cells import cell_unit, fitted, heading, is_error, number
from pensionsim.report.charts import charts
from pensionsim.report.charts.drawing import as_svg
from pensionsim.report.exhibits import Exhibit, exhibits, key_figures
from pensionsim.report.words import glossary, resource, title
from pensionsim.result import Result, plain_rows
from pensionsim.wording import capital, counted, printable

_WIDTH = 116  # characters of a table that fit across a printed page
_MOST_CHARTS = 14
# A note on simulation, or one that names a key of the scenario, goes with the method.
_TECHNICAL = re.compile(r"\b[a-z]{3,}\.[a-z_]{3,}|\[\w+\]| = |simulated|paths")


@dataclass(frozen=True)
class _Picture:
    title: str
    caption: str
    address: str


def page(result: Result) -> str:
    """Write the whole report."""
    shown = list(exhibits(result))
    methods = glossary()["methods"]
    return _render(
        "page.html",
        result,
        cautions=[note for note in result.notes if not _TECHNICAL.search(note)],
        subject=_subject(result),
        pictures=list(islice(_pictures(result), _MOST_CHARTS)),
        exhibits=shown,
        assumptions=list(inputs.assumptions(result)),
        methods=[methods.get(each, f"{capital(each)}.") for each in result.method.split(", ")],
        engine=inputs.section("engine", _settings(result)),
        errors=list(_errors(result, shown)),
        files=[(inputs.file_name(path), digest) for path, digest in result.files.items()],
    )


def fragment(result: Result) -> str:
    """Write the conclusion, the main chart and the main tables."""
    return _render(
        "notebook.html",
        result,
        pictures=list(islice(_pictures(result), 1)),
        exhibits=list(exhibits(result, brief=True)),
    )


def _render(template: str, result: Result, **parts: Any) -> str:
    paths = sorted(result.files, key=len, reverse=True)

    def without_folders(value: object) -> object:  # a note may quote a file's whole path
        if type(value) is str:
            for path in paths:
                value = value.replace(path, inputs.file_name(path))
        return value

    environment = Environment(
        loader=FunctionLoader(resource),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=without_folders,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    environment.globals["fitted"] = lambda columns: fitted([*columns.values()], _WIDTH)
    return environment.get_template(template).render(
        result=result, title=title(result), figures=key_figures(result), **parts
    )


def _pictures(result: Result) -> Iterator[_Picture]:
    for chart in charts(result):
        encoded = base64.b64encode(as_svg(chart).encode()).decode()
        yield _Picture(chart.title, chart.full_caption, f"data:image/svg+xml;base64,{encoded}")


def _subject(result: Result) -> str:
    if "sweep" in result.inputs:
        return "The same question, asked over a range of assumptions"
    if "census" in result.inputs and (count := number(result.summary.get("members"))):
        return f"A census of {counted(round(count), 'member')}"
    if member := result.inputs.get("member"):
        age = member.get("retirement_age")
        return f"One member aged {member['age']:.4g}" + (f", retiring at {age:.4g}" if age else "")
    return ""


def _settings(result: Result) -> Mapping[str, Any]:
    """Give the engine's settings; they bear on nothing if nothing is simulated."""
    settings = dict(result.inputs.get("engine", {}))
    if "simulation" not in result.method:
        return {name: value for name, value in settings.items() if name == "steps_per_year"}
    return settings | {name: result.summary[name] for name in ("paths",) if name in result.summary}


def _errors(result: Result, shown: list[Exhibit]) -> Iterator[tuple[str, str]]:
    """Give the largest error of the leading figure of the summary and of each table."""
    tables = [("summary", "Key figures", [result.summary])]
    for each in shown:
        rows = result.tables[each.name]
        if name := next((name for name in each.columns if f"{name}_error" in rows), None):
            worst = rows.loc[rows[f"{name}_error"].astype(float).nlargest(1).index]
            worst = worst.filter([name, f"{name}_error", "measure", "input"])
            tables.append((each.name, each.title, list(plain_rows(worst))))
    for table, place, worst_rows in tables:
        for row in worst_rows:
            name = next((name for name in row if is_error(name, row)), "")
            if error := number(row.get(name)):
                name = name.removesuffix("_error")
                is_rate = cell_unit(result, table, name, row) == "rate"
                size = float(f"{error * (100 if is_rate else 1):.2g}")
                amount = f"± {size:,.12g}" if size >= 1e-4 else "under 0.0001"
                yield f"{place}: {heading(result, table, name)}", amount + "%" * is_rate
