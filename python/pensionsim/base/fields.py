"""Checks for single inputs, used as ``Annotated[float, check(Number(...))]``."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import PlainValidator

from pensionsim.base.errors import InputError, unknown
from pensionsim.base.forms import KindOf, ListOf, PairOf, TableOf, accepts
from pensionsim.base.values import Named, Value

Parser = Callable[[Any], Any]
_NEGLIGIBLE = 1e-50  # anything smaller is read as 0, since its powers and inverse overflow


def check(parser: Parser) -> PlainValidator:
    """Make `parser` the whole check of a field."""
    return PlainValidator(accepts(parser)(lambda given: parser(given)))


@dataclass(frozen=True)
class Number:
    """A finite number from `low` to `high`, with either end left out if it is in `exclude`."""

    low: float = -math.inf
    high: float = math.inf
    exclude: tuple[float, ...] = ()
    percent: bool = False  # a fraction, which may also be written like "4.5%" or "1/60"

    def __call__(self, given: object) -> float:
        value = self._read(given)
        value = 0.0 if abs(value) < _NEGLIGIBLE else value
        if self._allows(value):
            return value
        problem = f"must be {self._range()}, got {given!r}"
        if self.percent and not isinstance(given, str) and self._allows(value / 100):
            problem += f'; if you mean {value:g}%, write {value / 100:g} or "{value:g}%"'
        raise InputError(problem)

    def _read(self, given: object) -> float:
        try:
            if isinstance(given, numbers.Real) and not isinstance(given, bool):
                return float(given)
            if self.percent and isinstance(given, str) and given.strip().endswith("%"):
                return float(given.strip()[:-1].strip() + "e-2")
            if self.percent and isinstance(given, str) and "/" in given:
                return float(given.partition("/")[0]) / float(given.partition("/")[2])
        except (ValueError, ArithmeticError):
            pass
        return math.nan

    def _allows(self, value: float) -> bool:
        return math.isfinite(value) and self.low <= value <= self.high and value not in self.exclude

    def _range(self) -> str:
        ends = [
            f"{strict if end in self.exclude else loose} {end:g}"
            for end, strict, loose in (
                (self.low, "above", "at least"),
                (self.high, "below", "at most"),
            )
            if math.isfinite(end)
        ]
        return f"a number, {' and '.join(ends)}" if ends else "a finite number"


@dataclass(frozen=True)
class Whole:
    """A whole number from `low` to `high`."""

    low: int
    high: int

    def __call__(self, given: Any) -> int:
        is_number = isinstance(given, numbers.Real) and not isinstance(given, bool)
        if is_number and self.low <= given <= self.high and given == int(given):
            return int(given)
        raise InputError(
            f"must be a whole number from {self.low:,} to {self.high:,}, got {given!r}"
        )


def pairs(first: Parser, second: Parser, meaning: str) -> Parser:
    """Check a list of two-item lists; `meaning` names the items, as in "[age, value]"."""

    @accepts(ListOf(PairOf(first, second), 1))
    def parse(given: Any) -> tuple[tuple[Any, Any], ...]:
        try:
            rows = [(left, right) for left, right in given]
        except (TypeError, ValueError):
            rows = []
        if not rows or isinstance(given, str | Mapping):
            raise InputError(f"must be a list of {meaning} pairs, got {given!r}")
        return tuple((first(left), second(right)) for left, right in rows)

    return parse


def chances(outcome: Parser, meaning: str) -> Parser:
    """Check a discrete law, written as [outcome, probability] pairs, and sort it upwards."""
    parse_pairs = pairs(outcome, SHARE, f"[{meaning}, probability]")

    @accepts(parse_pairs)
    def parse(given: Any) -> tuple[tuple[float, float], ...]:
        law = parse_pairs(given)
        total = math.fsum(chance for _, chance in law)
        if abs(total - 1) > 1e-6:
            raise InputError(f"the probabilities must add up to 1, got {total:.8g}")
        return tuple(sorted(law))

    return parse


def by_name(parser: Parser) -> Parser:
    """Check a table whose keys are the user's own names."""

    @accepts(TableOf(parser))
    def parse(given: Any) -> Named[Any]:
        if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
            raise InputError(f"must be a table by name, got {given!r}")
        parsed = {}
        for name, part in given.items():
            try:
                parsed[name] = parser(part)
            except InputError as error:
                raise error.under(name) from None
        return Named(parsed)

    return parse


def section(cls: type[Value]) -> Parser:
    """Accept a `cls`, or a table of its keys."""

    @accepts(cls)
    def parse(given: Any) -> Value:
        if isinstance(given, cls):
            return given
        if isinstance(given, Mapping):
            return cls(**{str(key): part for key, part in given.items()})
        raise InputError(f"must be a table of keys, got {given!r}")

    return parse


def by_kind(*classes: type[Value], default: type[Value] | None = None) -> Parser:
    """Accept one of `classes`, or a table whose `kind` key says which."""
    kinds = {cls.model_fields["kind"].default: cls for cls in classes}

    @accepts(*(cls if cls is default else KindOf(cls) for cls in classes))
    def parse(given: Any) -> Any:
        if isinstance(given, classes):
            return given
        if not isinstance(given, Mapping):
            raise InputError(f"must be a table with a kind ({', '.join(kinds)}), got {given!r}")
        if "kind" not in given:
            if default is None:
                raise InputError(f"is required; choose from {', '.join(kinds)}", "kind")
            return section(default)(given)
        if str(given["kind"]) not in kinds:
            raise InputError(unknown("kind", given["kind"], kinds), "kind")
        return section(kinds[given["kind"]])(given)

    return parse


def or_table(plain: Parser, cls: type[Value]) -> Parser:
    """Accept a `cls` or a table of its keys, and leave anything else to `plain`."""

    @accepts(plain, cls)
    def parse(given: Any) -> Any:
        return (section(cls) if isinstance(given, cls | Mapping) else plain)(given)

    return parse


def or_word(plain: Parser, *words: str) -> Parser:
    """Accept one of `words`, and leave anything else to `plain`."""

    @accepts(plain, *words)
    def parse(given: Any) -> Any:
        if isinstance(given, str) and given in words:
            return given
        try:
            return plain(given)
        except InputError as error:
            if not isinstance(given, str):
                raise
            raise InputError(f"{error.problem}; or write {' or '.join(map(repr, words))}") from None

    return parse


RATE = Number(-0.5, 1, exclude=(1,), percent=True)
SHARE = Number(0, 1, percent=True)
VOLATILITY = Number(0, 1.5, percent=True)
CORRELATION = Number(-1, 1, percent=True)
AGE = Number(0, 130)
YEARS = Number(0, 130)
MONEY = Number(0, 1e15)
POSITIVE = Number(0, 1e15, exclude=(0,))

Rate = Annotated[float, check(RATE)]
Share = Annotated[float, check(SHARE)]
Volatility = Annotated[float, check(VOLATILITY)]
Correlation = Annotated[float, check(CORRELATION)]
Age = Annotated[float, check(AGE)]
Years = Annotated[float, check(YEARS)]
Money = Annotated[float, check(MONEY)]
Positive = Annotated[float, check(POSITIVE)]
Speed = Annotated[float, check(Number(0, 1e6))]
