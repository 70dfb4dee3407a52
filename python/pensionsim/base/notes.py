"""Notes on a result, and the collecting of those that arise deep inside a run."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, Self

from pensionsim.base.errors import AccuracyWarning

# "result" bears on the conclusion, "method" on how it was computed, and "running" is only for
# whoever ran the analysis.
Topic = Literal["result", "method", "running"]


class Note(str):
    """A fact about a result, and any advice to whoever ran it. As text, it is the two together.

    A client's report shows the fact alone. Each part is one or more whole sentences.
    """

    fact: str
    advice: str
    topic: Topic

    def __new__(cls, fact: str, advice: str = "", topic: Topic = "result") -> Self:
        made = super().__new__(cls, f"{fact} {advice}".strip())
        made.fact, made.advice, made.topic = str(fact), advice, topic
        return made

    def __reduce__(self) -> tuple[type[Self], tuple[str, str, Topic]]:
        return type(self), (self.fact, self.advice, self.topic)


_kept: ContextVar[set[str] | None] = ContextVar("notes", default=None)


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
