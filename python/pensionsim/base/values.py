"""The base of every input: a small immutable value, checked when made."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NoReturn, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from pensionsim.base.errors import InputError, unknown

T = TypeVar("T")


class Named(dict[str, T]):
    """A read-only dictionary by name, so that a value that holds one can be hashed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type[Self], tuple[dict[str, T]]]:
        return type(self), (dict(self),)

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("inputs are immutable; make a changed copy with replace()")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


class Value(BaseModel):
    """An input whose fields are the keys of its section in a scenario file.

    A field's own check is in its annotation (see `pensionsim.base.fields`); checks across fields go
    in `_check`.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, arbitrary_types_allowed=True
    )

    def __init__(self, /, *unnamed: NoReturn, **inputs: Any) -> None:
        if unnamed:
            keys = ", ".join(type(self).model_fields)
            raise TypeError(f"{type(self).__name__} takes its inputs by keyword: {keys}")
        try:
            super().__init__(**inputs)
        except ValidationError as invalid:
            raise _first_fault(invalid, type(self)) from None
        self._check()

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            # Rules often ask for a field that a kind lacks, which pydantic is slow to say.
            if name[:1] != "_":
                return object.__getattribute__(self, name)
            return super().__getattr__(name)

    def _check(self) -> None:
        """Raise `InputError` if the fields contradict each other."""

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed, checked like a new value."""
        return type(self)(**{**self._given(), **changes})

    def _given(self) -> dict[str, Any]:
        """The fields that differ from their defaults."""
        fields, passed = self.__pydantic_fields__, self.__pydantic_fields_set__
        return {
            name: value
            for name, value in self.__dict__.items()
            if name in passed and not _same(value, fields[name].default)
        }

    def _one_of(self, *names: str, required: bool = True) -> None:
        """Refuse more than one of the fields `names` and, if one is required, none."""
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"give {given[0]} or {given[1]}, not both", given[1])
        if required and not given:
            raise InputError(f"needs one of {', '.join(names)}")

    def __repr_args__(self) -> Any:
        return self._given().items()


def given_beyond(value: Value, *covered: str) -> list[str]:
    """List the fields set on `value` other than `covered`, so that none is silently ignored."""
    return [name for name in value._given() if name not in covered]


def with_input(tree: Any, key: str, new: object) -> Any:
    """Copy nested values and dictionaries, with the input at a dotted `key` replaced."""
    name, _, rest = key.partition(".")
    if not isinstance(tree, Value | Mapping):
        raise InputError(f"has no part named {name!r}")
    parts = vars(tree) if isinstance(tree, Value) else tree
    if name not in parts:
        raise InputError(unknown("key", name, parts))
    if rest:
        try:
            new = with_input(parts[name], rest, new)
        except InputError as error:
            raise error.under(name) from None
    return tree.replace(**{name: new}) if isinstance(tree, Value) else {**parts, name: new}


def as_data(value: object) -> Any:
    """Turn inputs into the plain data of a scenario file; other objects are only described."""
    if value is None or isinstance(value, (float, str, int)):
        return value
    if isinstance(value, list | tuple):
        return [as_data(part) for part in value]
    if isinstance(value, Value | Mapping):
        return {name: as_data(part) for name, part in _items(value) if part is not None}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "as_data"):
        return value.as_data()
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "shape"):
        return f"<{type(value).__name__} of shape {value.shape}, given in Python>"
    return f"<{getattr(value, '__name__', type(value).__name__)}, given in Python>"


def parts_of(value: object) -> Iterator[object]:
    """Go through an input and everything inside it, but for floats and None."""
    waiting = [value]
    while waiting:
        yield (value := waiting.pop())
        if isinstance(value, Value | Mapping):
            value = tuple([part for _, part in _items(value)])
        if isinstance(value, tuple):
            waiting += [part for part in value[::-1] if not (part is None or type(part) is float)]


def _items(value: Value | Mapping[str, Any]) -> Iterable[tuple[str, Any]]:
    if isinstance(value, Value):
        return [item for item in vars(value).items() if item[0][0] != "_"]
    return value.items()


def _same(value: object, default: object) -> bool:
    return value is default or (not hasattr(value, "shape") and bool(value == default))


def _first_fault(invalid: ValidationError, owner: type[Value]) -> InputError:
    # A misspelt key also shows up as a missing one, so it is reported first.
    fault = min(invalid.errors(), key=lambda each: each["type"] != "extra_forbidden")
    place = [part for part in fault["loc"] if isinstance(part, str)]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return cause.under(*place)
    if fault["type"] == "extra_forbidden":
        problem = unknown("key", place[-1], owner.model_fields)
    elif fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
        problem = "is required"
    elif fault["type"] == "model_type":
        problem = f"must be a table of keys, got {fault['input']!r}"
    else:
        problem = f"{fault['msg'].replace('Input should', 'must')}, got {fault['input']!r}"
    return InputError(problem).under(*place)
