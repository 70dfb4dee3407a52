"""Which of its tables a comparison is to work out."""

from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, TypeAlias

from pensionsim.base.errors import InputError, unknown
from pensionsim.base.fields import check
from pensionsim.base.forms import accepts, one_or_list
from pensionsim.base.notes import Note
from pensionsim.base.wording import listed

_OF_SEARCHES = {
    "indifference": ("indifference", "indifference_curve"),
    "best_mix": ("best_mix",),
    "best_glide_path": ("best_glide_path", "glide_path", "glide_path_by_balance"),
}
_ALL = (
    *("plans", "scores", "income", "distribution", "quantiles", "leavers", "fan"),
    *("best_drawdown", "drawdown", "annuity_equivalent_wealth"),
    *(name for names in _OF_SEARCHES.values() for name in names),
)


@accepts(*one_or_list(str))
def _names(given: object) -> tuple[str, ...]:
    names = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"must be a list of one or more names of tables, got {given!r}")
    for name in names:
        if name not in _ALL:
            raise InputError(unknown("table", name, _ALL))
    return names


TableNames: TypeAlias = Annotated[tuple[str, ...], check(_names)]


def wanted_tables(asked: Collection[str] | None, searches: Mapping[str, object]) -> set[str]:
    """Give the tables that are asked for, and all those of each search that is given."""
    if asked is None:
        return set(_ALL)
    wanted = set(asked)
    for section, names in _OF_SEARCHES.items():
        if searches[section] is not None:
            wanted.update(names)
        elif needy := [name for name in names if name in asked]:
            raise InputError(f"{needy[0]!r} needs [{section}]", "compare.tables")
    return wanted


def choice_notes(asked: Collection[str], found: Collection[str]) -> Iterator[Note]:
    """Say that the result is only a part of the usual one, and what it could not give."""
    fact = "Only some of the comparison's tables were worked out."
    yield Note(fact, "For all of them, leave out compare.tables.", "method")
    if missing := [name for name in asked if name not in found]:
        yield Note(f"These inputs give no table of {listed(missing)}.", topic="running")
