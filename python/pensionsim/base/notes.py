"""Doubts about a result, which are both warned of and kept in its notes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pensionsim.base.errors import AccuracyWarning

_kept: ContextVar[set[str] | None] = ContextVar("cautions", default=None)


def caution(sentence: str) -> None:
    """Warn, and keep the sentence for the enclosing `keeping_cautions` block."""
    if (kept := _kept.get()) is not None:
        kept.add(sentence)
    warnings.warn(sentence, AccuracyWarning, stacklevel=1)


@contextmanager
def keeping_cautions() -> Iterator[set[str]]:
    """Gather the cautions that are given inside this block."""
    kept: set[str] = set()
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)
