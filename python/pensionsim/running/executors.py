"""Handing tasks to someone else's executor."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note

_CONNECTING_SECONDS = 10


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    """Connect to a Dask scheduler that is already running."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("needs Dask: pip install 'pensionsim[dask]'", "--scheduler") from None
    connect: Any = Client
    try:
        client = connect(address, timeout=_CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler at {address}: {error}", "--scheduler") from None
    with client:
        yield client


def as_executor(given: Any) -> Executor:
    """Accept an executor, or a Dask client."""
    if hasattr(given, "get_executor"):
        given = given.get_executor(pure=False)
    if not isinstance(given, Executor):
        problem = f"must be a concurrent.futures executor or a Dask client, got {given!r}"
        raise InputError(problem, "executor")
    return given


def targets_of(targets: Iterable[str]) -> tuple[str, list[Note]]:
    """Name the CPU targets that did the work, with a note if there were several."""
    names = sorted(set(targets))
    note = Note(
        f"The workers' CPU targets differed ({', '.join(names)}), so a repeat of this run agrees "
        "to rounding, not to the last bit.",
        topic="method",
    )
    return ", ".join(names), [note] * (len(names) > 1)
