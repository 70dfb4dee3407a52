"""Parse each version of a file once, and pass on what its reading had to say."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TypeVar

from pensionsim.base.errors import InputError
from pensionsim.base.values import parts_of
from pensionsim.files.source import DataFile
from pensionsim.files.versions import edition, one_version

__all__ = ["edition", "file_notes", "keeping_file_notes", "note", "parsed_once"]

T = TypeVar("T")
Source = TypeVar("Source", bound=DataFile)
_kept: ContextVar[list[str] | None] = ContextVar("file_notes", default=None)


def note(*notes: str) -> None:
    """Say how a file is read: what was chosen, assumed or left out."""
    if (kept := _kept.get()) is not None:
        kept.extend(each for each in notes if each not in kept)


@contextmanager
def keeping_file_notes() -> Iterator[list[str]]:
    """Gather the notes of the files that are read inside this block."""
    kept: list[str] = []
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)


def file_notes(inputs: object) -> list[str]:
    """Give the notes of every file among `inputs`, from each part that has `read_files`."""
    with keeping_file_notes() as notes:
        for part in parts_of(inputs):
            if hasattr(part, "read_files"):
                with suppress(InputError):  # whatever needs the file reports it, under its key
                    part.read_files()
    return notes


def parsed_once(parse: Callable[[Source], T]) -> Callable[[Source], T]:
    """Remember what `parse` makes of each file, which callers must therefore leave unchanged."""

    @functools.lru_cache(maxsize=64)
    def parse_edition(source: Source, _: str) -> tuple[T, list[str]]:
        with keeping_file_notes() as notes:
            return parse(source), notes

    @functools.wraps(parse)
    def read(source: Source) -> T:
        with one_version():
            parsed, notes = parse_edition(source, edition(source.file))
        note(*notes)
        return parsed

    return read
