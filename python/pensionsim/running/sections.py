"""The sections of a scenario, and the call of an analysis that they stand for."""

import importlib
from collections.abc import Mapping
from os import PathLike
from typing import Any

from pensionsim.base.errors import InputError, unknown
from pensionsim.base.values import Value
from pensionsim.base.wording import printable
from pensionsim.files.source import DataFile
from pensionsim.framework.definition import Analysis, checked_inputs, own_keys, parameters
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.census import Census
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.member import Member
from pensionsim.results.record import FORMAT
from pensionsim.results.report_section import report_of

ANALYSES = (
    "compare",
    "adequacy",
    "plan_change",
    "bargain",
    "liability",
    "exit_option",
    "annuity",
    "explain",
    "valuation",
    "funding",
)
_OWNERS: dict[str, type[Value]] = {"census": Census, "member": Member, "engine": Engine}
MAX_DEPTH = 32
TOO_DEEP = f"is nested too deeply; the limit is {MAX_DEPTH} levels"


def call_of(data: Mapping[str, Any]) -> tuple[Analysis, dict[str, Any]]:
    """Give the analysis that a scenario names, and its checked arguments."""
    sections = dict(data)
    _check_format(sections.pop("format", None))
    run = analysis_named(sections.pop("analysis", None))
    report_of(sections)
    sections.pop("report", None)
    return run, checked_inputs(run, _arguments(run, sections))


def changed(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Copy sections, with some inputs set by dotted key."""
    for key, value in changes.items():
        if key.count(".") >= MAX_DEPTH:
            raise InputError(TOO_DEEP, printable(key, 60))
        data = _with(data, key.split("."), 0, value)
    return dict(data)


def _with(tree: Any, names: list[str], depth: int, value: object) -> Any:
    if depth == len(names):
        return value
    if isinstance(tree, str | PathLike) and names[depth] in DataFile.model_fields:
        tree = {"file": tree}
    if not isinstance(tree, Value | Mapping):
        problem = f"cannot be set, because {names[depth - 1]} is not a table"
        raise InputError(problem, ".".join(names))
    name = names[depth]
    parts = dict(tree)
    old = parts.get(name)
    if name not in parts and name.casefold() in (str(each).casefold() for each in parts):
        raise InputError(unknown("name", name, parts), ".".join(names[:depth]))
    new = _with({} if old is None else old, names, depth + 1, value)
    if isinstance(tree, Mapping):
        return {**tree, name: new}
    try:
        return tree.replace(**{name: new})
    except InputError as error:
        raise error.under(*names[:depth]) from None


def _check_format(given: object) -> None:
    if given is None:
        raise InputError(f"is required; start the file with format = {FORMAT}", "format")
    if isinstance(given, bool) or given != FORMAT:
        raise InputError(f"this version reads format {FORMAT}, got {given!r}", "format")


def analysis_named(name: object) -> Analysis:
    """Give the function for the `analysis` of a scenario."""
    if name is None:
        raise InputError(f"is required; choose from {', '.join(ANALYSES)}", "analysis")
    if name not in ANALYSES:
        raise InputError(unknown("analysis", name, ANALYSES), "analysis")
    run: Analysis = getattr(importlib.import_module(f"pensionsim.analyses.{name}"), str(name))
    return run


def _arguments(run: Analysis, sections: dict[str, Any]) -> dict[str, Any]:
    """Sort the sections of a file into the arguments of its analysis."""
    name, own = run.__name__, own_keys(run)
    keys = sections.pop(name, {})
    if not isinstance(keys, Mapping):
        raise InputError(f"must be a section, got {keys!r}", name)
    arguments = {key: value for key, value in keys.items() if key in own}
    others = {key: value for key, value in keys.items() if key not in own}
    if others and name in Assumptions.model_fields:  # [annuity] holds an assumption as well
        sections[name] = others
    elif others:
        raise InputError(unknown("key", next(iter(others)), own), name)

    taken = [each for each in parameters(run) if each not in (*own, "assumptions")]
    for section in sections:
        if section not in (*taken, *Assumptions.model_fields):
            for owner, kind in _OWNERS.items():
                if section in kind.model_fields and owner in (*sections, "engine"):
                    raise InputError(f"is no section; did you mean {owner}.{section}?", section)
            known = [*taken, *Assumptions.model_fields, "report", *([name] if own else [])]
            raise InputError(unknown(f"section for {name}", section, known))
    arguments |= {each: sections.pop(each) for each in taken if each in sections}
    return arguments | {"assumptions": sections}
