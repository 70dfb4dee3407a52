"""Notes on a result, and the collecting of those that arise deep inside a run."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal, Self, get_args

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


class Caution(Note):
    """A note that is also given as a warning."""


def as_note(text: str) -> Note:
    """Take plain text as a fact that bears on the result."""
    return text if isinstance(text, Note) else Note(text)


def parts_of_note(note: Note) -> dict[str, Any]:
    """Give a note as plain data, which `note_from_parts` reads back."""
    parts = {"fact": note.fact, "advice": note.advice, "topic": note.topic}
    return {**parts, "is_caution": isinstance(note, Caution)}


def note_from_parts(parts: Any) -> Note:
    """Read what `parts_of_note` gave, raising `ValueError` for anything else."""
    match parts:
        case {"fact": str(fact), "advice": str(advice), "topic": topic} if topic in get_args(Topic):
            return (Caution if parts.get("is_caution") else Note)(fact, advice, topic)
    raise ValueError("the parts of a note must be a fact, advice and a topic")


_kept: ContextVar[set[Note] | None] = ContextVar("notes", default=None)


def add_note(note: Note) -> None:
    """Put a note on the result of the analysis that is running, and warn if it is a `Caution`.

    This works from any depth, and from a chunk of a census on any worker. A note that is added
    many times is shown once. Do not call it inside a cached function, which runs only once.
    """
    if (kept := _kept.get()) is not None:
        kept.add(note)
    if isinstance(note, Caution):
        warnings.warn(str(note), AccuracyWarning, stacklevel=1)


def caution(text: str) -> None:
    """Add a note, or a plain fact, that is also given as a warning."""
    note = as_note(text)
    add_note(Caution(note.fact, note.advice, note.topic))


@contextmanager
def keeping_notes() -> Iterator[set[Note]]:
    """Gather the notes that are added inside this block."""
    kept: set[Note] = set()
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)
