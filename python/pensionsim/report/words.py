"""The names of results and inputs in a reader's words, which are kept in words.toml."""

import functools
import tomllib
from importlib import resources
from typing import Any

from pensionsim.base.wording import printable
from pensionsim.results.input_words import input_label
from pensionsim.results.record import ResultRecord
from pensionsim.results.report_section import report_of

_POINTS = ("p05", "median", "p95")


def resource(name: str) -> str:
    """Read one of this package's text files."""
    return (resources.files("pensionsim.report") / name).read_text(encoding="utf-8")


@functools.cache
def glossary() -> dict[str, Any]:
    """Give the contents of words.toml."""
    return tomllib.loads(resource("words.toml"))


@functools.cache
def table_layouts() -> dict[str, Any]:
    """Give the contents of tables.toml."""
    return tomllib.loads(resource("tables.toml"))


def title(result: ResultRecord) -> str:
    """Give the user's title, or else name the question that a result answers."""
    usual = glossary()["titles"].get(result.analysis, "Results")
    return printable(report_of(result.inputs).title or usual)


def choice(value: str) -> str:
    """Put one of the program's own values, such as ``"year_end"``, in words."""
    return str(glossary()["values"].get(value, value.replace("_", " ")))


def label(result: ResultRecord, name: str, table: str = "summary") -> str:
    """Put the name of a column or a summary figure in words."""
    names = glossary()["names"]
    if name == "value" and "better_below" in result.tables.get(table, ()):
        return f"{input_label(result.inputs['indifference']['vary'])} at the tie"
    own = f"{result.analysis}."
    for key in (f"{own}{table}.{name}", f"{table}.{name}", own + name, name):
        if key in names:
            return str(names[key])
    if "." in name:
        return input_label(name)
    stem, _, ending = name.rpartition("_")
    if stem and ending in ("before", "after"):
        return f"{label(result, stem)} {ending}"
    if stem and ending in _POINTS:
        return f"{label(result, stem)}, {label(result, ending)}"
    opening, _, rest = name.partition("_")
    if rest and opening in ("average", "total"):
        return f"{opening} {label(result, rest)}"
    return printable(name.replace("_", " "))
