"""What every benchmark shares: a timer and a row of the table.

A file named job_*.py has a function `measure()` that yields rows. A row times what a user calls.
Both sides do the same work, in one `race`, so that they get the same rounds.
"""

import multiprocessing
import os
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Timed:
    """The median time of a call, and what it last returned."""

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
    extrapolated: str = ""  # how, if the peer's time was scaled instead of measured


def race(*calls: Callable[[], Any], rounds: int = 3) -> list[Timed]:
    """Time each call in turn, round after round, so that all see the same machine.

    Compile and import beforehand, by making each call once on a small job.
    """
    times: list[list[float]] = [[] for _ in calls]
    answers: list[Any] = [None for _ in calls]
    for _ in range(rounds):
        for index, call in enumerate(calls):
            start = time.perf_counter()
            answer = call()
            times[index].append(time.perf_counter() - start)
            answers[index] = answer  # after the clock, since it frees the last answer
    return list(map(Timed, map(statistics.median, times), answers))


def bits_verdict(is_same: bool) -> str:
    """Say whether two runs that must agree to the last bit did."""
    return "the same bits" if is_same else "DIFFERENT BITS"


def two_threads(job: str, run: Callable[[int], Any], rounds: int = 15) -> Row:
    """Time a job that takes a number of threads and gives an array or a table, on two and on one.

    In the same rounds, two processes each do the whole job on one thread. They share nothing but
    the hardware, so their gain is what the machine allows.
    """
    import pandas as pd

    def alone() -> float:
        return race(lambda: run(1), rounds=1)[0].seconds

    def serve() -> None:
        while theirs.recv():
            theirs.send(alone())

    def side_by_side() -> None:
        ours.send(True)
        rates.append(1 / alone() + 1 / ours.recv())

    rates: list[float] = []  # jobs a second
    ours, theirs = multiprocessing.Pipe()
    twin = multiprocessing.get_context("fork").Process(target=serve, daemon=True)
    twin.start()
    theirs.close()
    side_by_side()  # after which the two no longer share the memory that they write to
    rates.clear()
    one, two, _ = race(lambda: run(1), lambda: run(2), side_by_side, rounds=rounds)
    ours.send(False)
    twin.join()
    same = bits_verdict(pd.DataFrame(one.answer).equals(pd.DataFrame(two.answer)))
    return Row(
        job=f"{job}, on two threads",
        peer="one thread",
        ours=two.seconds,
        theirs=one.seconds,
        target=1.8,
        accuracy=f"{same}; two processes gain {one.seconds * statistics.median(rates):.2f}",
    )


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
