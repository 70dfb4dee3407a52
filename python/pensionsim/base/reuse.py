"""Work that the runs of one batch share, such as reading a census."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
_KEPT = 8  # those used last; a census can be large
_shared: ContextVar[dict[Hashable, Any] | None] = ContextVar("shared", default=None)


@contextmanager
def reusing() -> Iterator[None]:
    """Let `once` remember until this block ends."""
    token = _shared.set({})
    try:
        yield
    finally:
        _shared.reset(token)


def once(key: Hashable, make: Callable[[], T]) -> T:
    """Call `make`, unless the enclosing `reusing` block already has the answer for `key`."""
    shared = _shared.get()
    if shared is None:
        return make()
    found: T = shared.pop(key) if key in shared else make()
    shared[key] = found
    if len(shared) > _KEPT:
        del shared[next(iter(shared))]
    return found
