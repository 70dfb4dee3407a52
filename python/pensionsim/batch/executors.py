"""Handing tasks to someone else's executor."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

from pensionsim.errors import InputError

Task = TypeVar("Task")
Answer = TypeVar("Answer")


def as_executor(given: Any) -> Executor:
    """Accept an executor, or a Dask client."""
    if hasattr(given, "get_executor"):
        given = given.get_executor(pure=False)
    if not isinstance(given, Executor):
        problem = f"must be a concurrent.futures executor or a Dask client, got {given!r}"
        raise InputError(problem, "executor")
    return given


def in_order(
    executor: Executor, work: Callable[[Task], Answer], tasks: Iterable[Task], ahead: int
) -> Generator[Answer, None, None]:
    """Give the answers in order, with at most `ahead` tasks handed out and not yet taken back."""
    waiting: deque[Future[Answer]] = deque()
    try:
        for task in tasks:
            waiting.append(executor.submit(work, task))
            while waiting and (len(waiting) >= ahead or waiting[0].done()):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def targets_of(targets: Iterable[str]) -> tuple[str, list[str]]:
    """Name the CPU targets that did the work, with a note if there were several."""
    names = sorted(set(targets))
    note = (
        f"The workers' CPU targets differed ({', '.join(names)}), so a repeat of this run agrees "
        "to rounding, not to the last bit."
    )
    return ", ".join(names), [note] * (len(names) > 1)
