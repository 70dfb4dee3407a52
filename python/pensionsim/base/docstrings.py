"""What the numpy-style docstring of an input class or an analysis says about its keys."""

import inspect
import re

_PARAMETERS = re.compile(r"^Parameters\n-+\n(.*?)(?=^\w[^\n]*\n---|\Z)", re.M | re.S)
_ENTRY = re.compile(r"^(\w+(?:,\s+\w+)*) *(?::.*)?((?:\n +.*|\n(?=\n +))*)", re.M)


def summary(documented: object) -> str:
    """Give the first paragraph of a docstring."""
    return _unwrapped((inspect.getdoc(documented) or "").partition("\n\n")[0])


def key_meanings(*documented: object) -> dict[str, str]:
    """Give the meaning of each parameter of some functions or classes, inherited ones included."""
    meanings: dict[str, str] = {}
    for each in (relative for source in documented for relative in _relatives(source)):
        section = _PARAMETERS.search(inspect.cleandoc(each.__doc__ or ""))
        for keys, meaning in _ENTRY.findall(section[1] if section else ""):
            if meaning.strip():
                meanings |= dict.fromkeys(re.findall(r"\w+", keys), _unwrapped(meaning))
    return meanings


def _relatives(documented: object) -> list[object]:
    """Where keys are described, in rising order of say: a base may leave that to its subclasses."""
    if not isinstance(documented, type):
        return [documented]
    return [*documented.__subclasses__(), *reversed(documented.__mro__)]


def _unwrapped(text: str) -> str:
    return " ".join(text.split())
