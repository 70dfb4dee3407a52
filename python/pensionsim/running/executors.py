"""Handing tasks to someone else's executor."""

import logging
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from typing import Any

from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note

_CONNECTING_SECONDS = 10
_ADVICE = "a run with --checkpoint resumes where it stopped"


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    """Connect to a Dask scheduler that is already running, for the command.

    A cluster that is lost on the way ends the run with one message.
    """
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("needs Dask: pip install 'pensionsim[dask]'", "--scheduler") from None
    connect: Any = Client
    try:
        client = connect(address, timeout=_CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler at {address}: {error}", "--scheduler") from None
    for name in ("distributed", "distributed.client"):  # these log each broken connection
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    with client:
        try:
            yield client
        except KilledWorker:
            problem = "workers kept dying on the same task, perhaps for lack of memory"
            raise InputError(f"{problem}; {_ADVICE}", "--scheduler") from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            problem = f"the Dask cluster at {address} was lost; {_ADVICE}"
            raise InputError(problem, "--scheduler") from None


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
