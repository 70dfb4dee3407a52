"""The names of results and inputs in a reader's words, which are kept in words.toml."""

import functools
import tomllib
from importlib import resources
from typing import Any

from pensionsim.result import Result, Unit

BY_NAME = ("plans", "preferences", "funds")  # sections whose keys are the user's names
_POINTS = ("p05", "median", "p95")


def resource(name: str) -> str:
    """Read one of this package's text files."""
    return (resources.files("pensionsim.report") / name).read_text(encoding="utf-8")


@functools.cache
def glossary() -> dict[str, Any]:
    """Give the contents of words.toml."""
    return tomllib.loads(resource("words.toml"))


def capital(text: str) -> str:
    """Start with a capital, and leave the rest alone."""
    return text[:1].upper() + text[1:]


def printable(text: object, most: int | None = None) -> str:
    """Make a name from a user's file safe to show on one line, cut in the middle if too long."""
    line = "".join(each if each.isprintable() else " " for each in str(text))
    if most is None or len(line) <= most:
        return line
    end = most // 3
    return f"{line[: most - end - 1]}…{line[-end:]}"


def title(result: Result) -> str:
    """Name the question that a result answers."""
    return str(glossary()["titles"].get(result.analysis, "Results"))


def choice(value: str) -> str:
    """Put one of the program's own values, such as ``"year_end"``, in words."""
    return str(glossary()["values"].get(value, value.replace("_", " ")))


def label(result: Result, name: str, table: str = "summary") -> str:
    """Put the name of a column or a summary figure in words."""
    names = glossary()["names"]
    if name == "value" and "better_below" in result.tables.get(table, ()):
        return f"{input_label(result.inputs['indifference']['vary'])} at the tie"
    for key in (f"{table}.{name}", f"{result.analysis}.{name}", name):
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


def key_label(key: str, section: str = "") -> str:
    """Put one key of a scenario file in words."""
    names = glossary()["inputs"]
    return printable(names.get(f"{section}.{key}", names.get(key, key.replace("_", " "))))


def input_label(key: str) -> str:
    """Put a dotted key in words: ``"funds.equity.volatility"`` is "volatility of equity"."""
    section, *parts = key.split(".")
    if not parts:
        return key_label(section)
    owner = parts.pop(0) if section in BY_NAME and len(parts) > 1 else section
    words = " ".join(key_label(part, section).partition(" (")[0] for part in parts)
    if section in ("funds", "pay") or (section == "rates" and "rate" not in words):
        return printable(f"{words} of {owner}")
    is_ambiguous = section in (*BY_NAME, "mortality", "annuity")
    return printable(f"{words} ({owner})" if is_ambiguous else words)


def input_unit(key: str) -> Unit | None:
    """Give the unit of the input at a dotted key."""
    section, *parts = key.split(".")
    if section in BY_NAME:
        parts = parts[1:]
    if "invest" in parts:
        return "rate"
    while parts and parts[-1].startswith(("from_", "at_", "male", "female")):
        parts.pop()
    for unit, endings in glossary()["input_units"].items():
        if ".".join(parts).endswith(tuple(endings)):
            return None if unit == "plain" else unit
    return None
