"""The names and units of inputs in a reader's words, which are kept in input_words.toml."""

import functools
import tomllib
from importlib import resources
from typing import Any

from pensionsim.base.wording import money, printable
from pensionsim.results.record import Unit

BY_NAME = ("plans", "preferences", "funds")  # sections whose keys are the user's names


@functools.cache
def _glossary() -> dict[str, Any]:
    return tomllib.loads(
        (resources.files("pensionsim.results") / "input_words.toml").read_text("utf-8")
    )


def key_label(key: str, section: str = "") -> str:
    """Put one key of a scenario file in words."""
    names = _glossary()["names"]
    return printable(names.get(f"{section}.{key}", names.get(key, key.replace("_", " "))))


def is_input(name: str) -> bool:
    """Tell whether a word with a dot or an underscore in it is a key of a scenario file."""
    section, dot, _ = name.partition(".")
    if dot:
        return section in (*BY_NAME, *_glossary()["sections"])
    return name in _glossary()["names"] or input_unit(f"any.{name}") is not None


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
    for unit, endings in _glossary()["units"].items():
        if ".".join(parts).endswith(tuple(endings)):
            return None if unit == "plain" else unit
    return None


def input_amount(key: str, value: float) -> str:
    """Write a value of the input at a dotted key, for a sentence."""
    return f"{100 * value:.4g}%" if input_unit(key) == "rate" else money(value)
