"""How a check says what may be written for it in a scenario file, for the JSON Schema.

A form is another check, a type (`str`, a `Value` class and so on), a word that stands for itself,
or one of the classes here. The schema lets anything through a check that names no forms.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

Check = TypeVar("Check", bound=Callable[..., Any])


def accepts(*forms: object) -> Callable[[Check], Check]:
    """Mark a check with its forms. With none, its input can be given only from Python."""

    def mark(parser: Check) -> Check:
        vars(parser)["forms"] = forms
        return parser

    return mark


@dataclass(frozen=True)
class ListOf:
    """A list of any length, or of `least` to `most` items."""

    item: object
    least: int = 0
    most: int | None = None


@dataclass(frozen=True)
class PairOf:
    """A list of two items."""

    first: object
    second: object


@dataclass(frozen=True)
class TableOf:
    """A table under the user's own names, or under some of `names`."""

    item: object
    names: Sequence[str] = ()


@dataclass(frozen=True)
class KindOf:
    """The keys of a class, with the `kind` that tells it from others."""

    cls: type


@dataclass(frozen=True)
class KeysOf:
    """The keys of several classes in one table."""

    classes: tuple[type, ...]


def one_or_list(item: object) -> tuple[object, ListOf]:
    """Give the forms of a list whose brackets may be left off round a single item."""
    return item, ListOf(item)
