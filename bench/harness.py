"""What every benchmark shares: a timer and a row of the table.

A file named job_*.py has a function `measure()` that yields rows.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Timed:
    """The best time of a call, and what it returned."""

    seconds: float
    answer: Any


@dataclass(frozen=True, kw_only=True)
class Row:
    """One job, done by pensionsim and by a peer in the same run."""

    job: str
    peer: str
    ours: float  # seconds
    theirs: float
    target: float | None = None  # the least ratio that the project aims for
    accuracy: str = ""  # of both sides


def race(*calls: Callable[[], Any], rounds: int = 3) -> list[Timed]:
    """Time each call in turn, round after round, so that all see the same machine."""
    best = [Timed(float("inf"), None) for _ in calls]
    for _ in range(rounds):
        for index, call in enumerate(calls):
            start = time.perf_counter()
            answer = call()
            best[index] = Timed(min(time.perf_counter() - start, best[index].seconds), answer)
    return best


@contextmanager
def one_core() -> Iterator[None]:
    """Hold every thread to one core, for a peer that has no setting for it. It needs Linux."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return

    def confine(cores: set[int]) -> None:
        for thread in Path("/proc/self/task").iterdir():
            with suppress(ProcessLookupError):
                os.sched_setaffinity(int(thread.name), cores)

    allowed = os.sched_getaffinity(0)
    confine({min(allowed)})
    try:
        yield
    finally:
        confine(allowed)
