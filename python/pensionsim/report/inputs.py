"""A run's inputs, laid out for a reader."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import PureWindowsPath
from typing import Any

from pensionsim.base.wording import capital, counted, printable
from pensionsim.report.cells import number
from pensionsim.report.exhibits import varied_inputs
from pensionsim.report.words import choice, glossary
from pensionsim.results.input_words import BY_NAME, input_label, input_unit, key_label
from pensionsim.results.record import ResultRecord

_FIRST = ("sweep", "member", "census", "scheme", "plans", "preferences")
_USERS_KEYS = ("invest", "correlations", "where")
_LAWS = ("returns", "raises", "contribution_multiples")
_SCHEDULES = ("from_age", "at_age", "from_service", "at_service")
_OF_A_CENSUS = ("age_bands", "bad_rows")
_MOST_ITEMS = 60
_VARIED = "varied from case to case"


@dataclass(frozen=True)
class Section:
    """One section of a scenario: a heading and lines for each input, and the inputs that are 0."""

    title: str
    rows: list[tuple[str, list[str]]]
    zeros: list[str]


def file_name(path: str) -> str:
    """Give the last part of a path, whichever system it was written on."""
    return PureWindowsPath(path).name


def assumptions(result: ResultRecord) -> Iterator[Section]:
    """Give every section of the inputs but the engine's."""
    names = [name for name in _FIRST if name in result.inputs]
    names += [name for name in result.inputs if name not in (*_FIRST, "engine", "report")]
    varied = varied_keys(result)
    for name in names:
        keys = result.inputs[name]
        if name in BY_NAME:
            yield from (section(name, part, own, varied) for own, part in keys.items())
        elif name == "sweep":
            yield section(name, _swept(result))
        elif name == "funding":
            yield from _funding(keys, varied)
        elif isinstance(keys, Mapping):
            yield section(name, _REARRANGED.get(name, dict)(keys), varied=varied)


def _funding(keys: Mapping[str, Any], varied: set[str]) -> Iterator[Section]:
    """Give the defaults, and then what each policy changes. Sample members have a table."""
    policies = keys.get("policies", {})
    for name, own in [(None, keys), *policies.items()]:
        shown = {key: part for key, part in own.items() if key not in ("policies", "members")}
        if not any("future_plan" in each for each in (keys, *policies.values())):
            shown.pop("past_service", None)
        if isinstance(entrants := shown.get("entrants"), Mapping):
            own_keys = {key: part for key, part in entrants.items() if key not in _OF_A_CENSUS}
            shown["entrants"] = _with_rows_counted(own_keys)
        path = "funding." + ("" if name is None else f"policies.{name}.")
        moved = [f"funding.{key.removeprefix(path)}" for key in varied if key.startswith(path)]
        part = section("funding", shown, varied=[key for key in moved if ".policies" not in key])
        if name is None:
            yield part
        elif part.rows or part.zeros:
            yield replace(part, title=f"Policy: {printable(name)}")


def varied_keys(result: ResultRecord) -> set[str]:
    """Give the dotted keys of the inputs that a sweep varies."""
    return {*varied_inputs(result.tables["sweep"])} if "sweep" in result.tables else set()


def section(
    name: str, keys: Mapping[str, Any], own_name: str | None = None, varied: Iterable[str] = ()
) -> Section:
    """Lay out one section, or one plan, preference or fund."""
    title = capital(glossary()["sections"].get(name, name.replace("_", " ")))
    prefix = name
    if own_name is not None:
        title, prefix = f"{title}: {printable(own_name)}", f"{name}.name"
    path = name if own_name is None else f"{name}.{own_name}"
    for key in varied:
        if key == path:
            keys = {"kind": _VARIED}
        elif key.startswith(f"{path}."):
            keys = _marked(keys, key.removeprefix(f"{path}."))
    rows, zeros = [], []
    for key in sorted(keys, key=lambda key: key != "kind"):
        words = input_label(key) if "." in key else key_label(key, name)
        if number(keys[key]) == 0 and key not in ("seed", "path"):
            zeros.append(words)
        elif lines := _lines(key if "." in key else f"{prefix}.{key}", keys[key]):
            rows.append((capital(words), lines))
    return Section(title, rows, zeros)


def _marked(tree: Any, key: str) -> dict[str, Any]:
    name, _, rest = key.partition(".")
    parts = dict(tree) if isinstance(tree, Mapping) else {}
    return parts | {name: _marked(parts.get(name), rest) if rest else _VARIED}


def _with_range_in_words(search: Mapping[str, Any]) -> dict[str, Any]:
    ends = (value_text(search["vary"], end) for end in search["range"])
    return {**search, "vary": input_label(search["vary"]), "range": " to ".join(ends)}


def _swept(result: ResultRecord) -> dict[str, Any]:
    sweep = result.inputs["sweep"]
    grid, cases = sweep.get("grid", {}), sweep.get("cases", {})
    by_case = dict.fromkeys(sorted(varied_keys(result) - grid.keys()), "as in the table of results")
    return {**grid, **by_case, "cases": len(cases) if isinstance(cases, list) else cases}


def _without_idle_terms(annuity: Mapping[str, Any]) -> dict[str, Any]:
    if "factor" in annuity:
        return {"factor": annuity["factor"]}
    is_continuous = annuity.get("timing") == "continuous"
    return {k: v for k, v in annuity.items() if not (is_continuous and k == "payments_per_year")}


def _without_idle_selection(mortality: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in mortality.items() if k != "selected" or "table" in mortality}


def _with_rows_counted(census: Mapping[str, Any]) -> dict[str, Any]:
    rows = census.get("data")
    return {**census, "data": counted(len(rows), "row")} if isinstance(rows, list) else {**census}


_REARRANGED = {
    "census": _with_rows_counted,
    "indifference": _with_range_in_words,
    "annuity": _without_idle_terms,
    "mortality": _without_idle_selection,
}


def _lines(key: str, value: Any) -> list[str]:
    name = key.rpartition(".")[2]
    if isinstance(value, Mapping):
        return [line for part in value.items() for line in _part_lines(key, *part)]
    if not isinstance(value, list | tuple):
        words = glossary()["settings"].get(f"{name}.{value}", value_text(key, value))
        return [words] if words else []
    if name == "corridor":
        return [" to ".join(value_text(key, edge) for edge in value)]
    items = value[:_MOST_ITEMS]
    more = [f"and {len(value) - len(items):,} more"] if len(value) > len(items) else []
    if all(isinstance(item, list | tuple) and len(item) == 2 for item in items):
        return [_pair(key, name, *item) for item in items] + more
    return [", ".join(["; ".join(_lines(key, item)) for item in items] + more)]


def _part_lines(key: str, name: str, value: Any) -> list[str]:
    lines = _lines(f"{key}.{name}", value)
    if name in (*_SCHEDULES, "file", "kind") or not lines:
        return lines
    is_users = key.endswith(_USERS_KEYS)
    words = printable(name) if is_users else input_label(name)
    return [f"{words}: {'; '.join(lines)}"]


def _pair(key: str, name: str, first: Any, second: Any) -> str:
    if name in _LAWS:
        return f"{value_text(key, first)} with chance {value_text(key, second)}"
    if name in _SCHEDULES:
        where, _, what = name.partition("_")
        at = f"age {first:g}" if what == "age" else f"{first:g} years of service"
        return f"{value_text(key, second)} {where} {at}"
    if name == "match":
        return f"{value_text(key, second)} of contributions in the band to {value_text(key, first)}"
    if name == "layers":
        return f"{value_text(key, first)} with {counted(second, 'payment')} left"
    if name == "points":
        return f"{value_text(key, second)} at {first:g} years"
    return f"{value_text(key, first)}, {value_text(key, second)}"


def value_text(key: str, value: Any) -> str:
    """Write the value of an input in its unit, with the figures that it was given with."""
    name = key.rpartition(".")[2]
    if isinstance(value, bool):
        return "yes" if value else "no"
    if (amount := number(value)) is None:
        if name == "file" or PureWindowsPath(str(value)).root:
            return printable(file_name(str(value)))
        return choice(value) if name in glossary()["choices"]["inputs"] else printable(value)
    if name.endswith(("seed", "_year")) or ".where." in key:
        return str(value)
    unit = input_unit(key)
    if unit == "rate":
        return f"{100 * amount:,.8g}%"
    in_years = unit == "years" and "years" not in key_label(name, key.partition(".")[0])
    return f"{amount:,.12g}" + (" year" + "s" * (amount != 1)) * in_years
