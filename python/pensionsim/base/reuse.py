"""Work that is done once: for an input, for the runs of a batch, or for a comparison's tables."""

import weakref
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import update_wrapper
from typing import Any, TypeVar

T = TypeVar("T")
Given = TypeVar("Given")
_KEPT = 8  # those used last; a census can be large


def once_per_object(work: Callable[[Given], T]) -> Callable[[Given], T]:
    """Remember the answer for an immutable object while it lives, without hashing its parts.

    The answer must not refer to the object, which would then live for ever.
    """
    answers: dict[int, tuple[T, object]] = {}

    def remembered(given: Given) -> T:
        if (key := id(given)) not in answers:
            watch = weakref.ref(given, lambda _: answers.pop(key, None))
            answers.setdefault(key, (work(given), watch))
        return answers[key][0]

    return update_wrapper(remembered, work)


class SharedWork:
    """Answers that are remembered for the length of a block, and not beyond it."""

    def __init__(self, name: str) -> None:
        self._answers: ContextVar[dict[Hashable, Any] | None] = ContextVar(name, default=None)

    @contextmanager
    def reusing(self) -> Iterator[None]:
        """Let `once` remember until this block ends."""
        token = self._answers.set({})
        try:
            yield
        finally:
            self._answers.reset(token)

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Call `make`, unless the enclosing `reusing` block already has the answer for `key`."""
        shared = self._answers.get()
        if shared is None:
            return make()
        found: T = shared.pop(key) if key in shared else make()
        shared[key] = found
        if len(shared) > _KEPT:
            del shared[next(iter(shared))]
        return found


_BATCH = SharedWork("batch")
reusing, once = _BATCH.reusing, _BATCH.once
# Kept apart from the batch's, so that each run does its own work and gets the notes on it.
COMPARISON = SharedWork("comparison")
