"""A result as one HTML page that needs no other file, or as a fragment for a notebook."""

import base64
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined

from pensionsim.base.wording import capital, printable
from pensionsim.report import inputs, preface
from pensionsim.report.cells import cell_unit, fitted, heading, is_error, number
from pensionsim.report.charts import charts
from pensionsim.report.charts.drawing import as_svg
from pensionsim.report.exhibits import Exhibit, as_shown, exhibits, key_figures
from pensionsim.report.notes import client_notes, in_words
from pensionsim.report.words import glossary, resource, title
from pensionsim.results.record import ResultRecord, plain_rows

_WIDTH = 116  # characters of a table that fit across a printed page
_MOST_CHARTS = 14


@dataclass(frozen=True)
class _Picture:
    title: str
    caption: str
    address: str


def page(result: ResultRecord) -> str:
    """Write the whole report."""
    shown = list(exhibits(result))
    cautions, method_notes = client_notes(result)
    return _render(
        "page.html",
        result,
        subject=list(preface.subject(result)),
        conclusion=in_words(result, result.conclusion),
        cautions=cautions,
        terms=list(preface.terms(result)),
        surprises=list(preface.surprises(result)),
        pictures=list(islice(_pictures(result), _MOST_CHARTS)),
        exhibits=shown,
        assumptions=list(inputs.assumptions(result)),
        methods=[*_methods(result), *method_notes],
        engine=inputs.section("engine", _settings(result)),
        errors=list(_errors(result, shown)),
        files=[(inputs.file_name(path), digest) for path, digest in result.files.items()],
    )


def fragment(result: ResultRecord) -> str:
    """Write the conclusion, the main chart and the main tables."""
    return _render(
        "notebook.html",
        result,
        pictures=list(islice(_pictures(result), 1)),
        exhibits=list(exhibits(result, brief=True)),
    )


def _render(template: str, result: ResultRecord, **parts: Any) -> str:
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


def _pictures(result: ResultRecord) -> Iterator[_Picture]:
    for chart in charts(result):
        encoded = base64.b64encode(as_svg(chart).encode()).decode()
        yield _Picture(chart.title, chart.full_caption, f"data:image/svg+xml;base64,{encoded}")


def _methods(result: ResultRecord) -> list[str]:
    names = result.method.split(", ")
    methods = [glossary()["methods"].get(each, f"{capital(each)}.") for each in names]
    if len(names) == 1 or "simulation" not in names:
        return methods
    return [
        f"For {'other' if place else 'some'} figures, {each[0].lower()}{each[1:]}"
        for place, each in enumerate(methods)
    ]


def _settings(result: ResultRecord) -> Mapping[str, Any]:
    """Give the engine's settings; they bear on nothing if nothing is simulated."""
    settings = dict(result.inputs.get("engine", {}))
    settings.pop("threads", None)
    if "simulation" not in result.method:
        return {name: value for name, value in settings.items() if name == "steps_per_year"}
    return settings | {name: result.summary[name] for name in ("paths",) if name in result.summary}


def _errors(result: ResultRecord, shown: list[Exhibit]) -> Iterator[tuple[str, str]]:
    """Give the largest error of the leading figure of the summary and of each table."""
    tables = [("summary", "Key figures", [result.summary])]
    for each in shown:
        rows = as_shown(result, each.name)
        names = (key.partition(" ")[0] for key in each.columns)  # a plan's name may follow
        if name := next((name for name in names if f"{name}_error" in rows), None):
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
