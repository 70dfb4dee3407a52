"""Which columns of a life table hold the ages, and the rates of each sex."""

import re
from collections.abc import Iterator

from pensionsim.base.errors import InputError
from pensionsim.files.tables import Table
from pensionsim.files.tables.faults import shortened
from pensionsim.files.tables.labels import AXIS_WORDS, sex_in

AGE_NAMES = ("age", "x", "exact age", "attained age", "age x", "ages")
RATE_NAMES = (
    *("rate", "q(x)", "qx", "q", "death probability", "probability of death", "mortality rate"),
    *("mortality", "improvement", "improvement rate"),
)
_AGE_WORDS = re.compile(r"(age|alter|âge|leeftijd|edad)\b.*", re.IGNORECASE)
_CHANCE_OF_DYING = re.compile(
    r"(?<![a-z])q_?\(?[xy](?![a-z])|prob.*(death|dying)|death.*prob|sterbew|sterftekans|quotient",
    re.IGNORECASE,
)
_OTHER_FUNCTION = re.compile(  # of a life table, such as l(x)
    r"(?<![a-z])(([a-eg-pr-t]|mu)_?\(?[xy]|mu)(?![a-z])|expectan|lives|survivors|number of",
    re.IGNORECASE,
)


def age_column(table: Table, beside: str, names: list[str]) -> str:
    """Find the ages of a column of rates: the nearest before it, if several are so called."""
    ages = _ages(table, names)
    at = table.reader.position(beside)
    return next((name for name in ages[::-1] if table.reader.position(name) < at), ages[0])


def column_sex(table: Table, name: str) -> str | None:
    """Give the sex that a column's own heading names, or else the nearest over it."""
    heading = table.heading(name)
    return next(
        filter(None, map(sex_in, (heading.own, *heading.below, *heading.above[::-1]))), None
    )


def rate_columns(table: Table, names: list[str]) -> dict[str | None, str]:
    """Choose one column of rates or one for each sex, and note any others that would fit."""
    ages = set(_ages(table, names))
    names = [name for name in names if name not in ages]
    usable = [name for name in names if not _OTHER_FUNCTION.search(table.heading(name).name)]
    for fitting in _fitting(table, names, usable):
        if chosen := _by_sex(table, fitting):
            table.chose("rate", list(chosen.values()), usable)
            return chosen
    own = dict.fromkeys(table.heading(name).name or name for name in names)
    choices = ", ".join(repr(shortened(name, 40)) for name in list(own)[:20]) or "it has no other"
    raise InputError(
        f'{table.place}: name the column of rates, as columns = {{ rate = "" }}: {choices}. '
        f"{table.layout.ways_in}"
    )


def _ages(table: Table, names: list[str]) -> list[str]:
    """List the columns that are called ages; failing any, the first unless it is service."""
    named = next(filter(None, map(table.matching, AGE_NAMES)), None)
    if named:
        return named
    first = table.heading(names[0]).whole.casefold() if names else "service"
    if re.search(AXIS_WORDS["service"], first) and not re.search(AXIS_WORDS["age"], first):
        raise InputError(
            f'{table.place} has no column of ages; name it, as columns = {{ age = "" }}. '
            f"{table.layout.ways_in}"
        )
    return [name for name in names if re.fullmatch(_AGE_WORDS, table.heading(name).name)] or names[
        :1
    ]


def _fitting(table: Table, names: list[str], usable: list[str]) -> Iterator[list[str]]:
    """Give the sets of columns that may be the rates, the surest first."""
    chances = [name for name in usable if _CHANCE_OF_DYING.search(table.heading(name).whole)]
    if table.reader.is_mapped("rate"):
        mapped = table.matching("rate")
        yield from (mapped, _among(mapped, usable), _among(mapped, chances))
        table.reader.position("rate")  # refuses them, and shows how to choose
    named = next(filter(None, map(table.matching, RATE_NAMES)), [])
    named += table.matching("qy") if named == table.matching("qx") != [] else []
    yield from (named, _among(named, usable))
    by_own_name = [name for name in usable if sex_in(table.heading(name).name)]
    by_group = [name for name in usable if column_sex(table, name)]
    yield by_own_name if len(by_own_name) > 1 else []
    yield chances
    yield by_group if len(by_group) > 1 else []
    yield usable if len(names) == 1 else []


def _among(some: list[str], others: list[str]) -> list[str]:
    allowed = set(others)
    return [name for name in some if name in allowed]


def _by_sex(table: Table, names: list[str]) -> dict[str | None, str]:
    """Give a lone column for anyone, or a pair by sex; qx is for men where qy is beside it."""
    if len(names) != 2:
        return {None: names[0]} if len(names) == 1 else {}
    sexes = [column_sex(table, name) for name in names]
    letters = [re.findall(r"(?<![a-z])q_?\(?([xy])(?![a-z])", name.lower()) for name in names]
    if sexes == [None, None] and sorted(letters) == [["x"], ["y"]]:
        sexes = ["male" if each == ["x"] else "female" for each in letters]
    return dict(zip(sexes, names, strict=True)) if {*sexes} == {"male", "female"} else {}
