"""Adjustments to what mkdocstrings reads from the source, so that it is shown as a user sees it."""

import re

import griffe

PUBLIC_DEFAULTS = {"Named()": "{}", "DEFAULT_ENGINE": "Engine()"}
TYPE_LINE = re.compile(r"^(\w[\w, ]* : )(.*?)(, (?:optional|default .*))?$", re.M)


class AsUsersSeeIt(griffe.Extension):
    """Keeps the words of a type, and spells defaults with public names."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            obj.docstring.value = TYPE_LINE.sub(in_words, obj.docstring.value)

    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        for parameter in func.parameters:
            parameter.default = PUBLIC_DEFAULTS.get(str(parameter.default), parameter.default)


def in_words(line: re.Match[str]) -> str:
    """A list of choices that reads as Python would be shown as a tuple, without its quotes."""
    names, kind, default = line[1], line[2], line[3] or ""
    if kind.startswith("{") and kind.endswith("}"):
        kind = f"one of {kind[1:-1]}"
    elif " or " in kind and re.search('[,"]', kind) and "(" not in kind:
        kind = f"either {kind}"
    return names + kind + default
