"""Running chunks of work on threads. The kernels release the GIL."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from pension_core import cpu_target
from pensionsim.base.progress import listening, report_progress
from pensionsim.inputs.engine import Engine

__all__ = [
    "Pool",
    "alone",
    "cpu_target",
    "in_order",
    "in_threads",
    "on_threads",
    "stop_if_abandoned",
    "thread_count",
]

Chunk = TypeVar("Chunk")
Answer = TypeVar("Answer")
_is_worker: ContextVar[bool] = ContextVar("is_worker", default=False)
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


class Pool(ThreadPoolExecutor):
    """A thread pool that raises `MemoryError` when there is no room to start a thread."""

    def submit(self, work: Callable[..., Answer], /, *args: Any, **kwargs: Any) -> Future[Answer]:
        try:
            return super().submit(work, *args, **kwargs)
        except RuntimeError as error:
            if "new thread" not in str(error):
                raise
            raise MemoryError("there is no room for another thread") from error


def thread_count(engine: Engine) -> int:
    """Choose the number of threads: as set, or ``OMP_NUM_THREADS``, or what the process may use."""
    if _is_worker.get():
        return 1
    if engine.threads is not None:
        return engine.threads
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(usable or 1, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):  # no container, or one without a quota
        return usable or 1


def in_threads(
    work: Callable[[Chunk], Answer], chunks: Sequence[Chunk], engine: Engine, what: str = ""
) -> list[Answer]:
    """Apply `work` to each chunk, and return the answers in order.

    No thread outlives the call, so the process can fork. Ctrl-C is noticed between chunks, so
    each should take well under a second, or call `stop_if_abandoned` that often. Progress is
    reported if `what` names the work.
    """
    threads = min(thread_count(engine), len(chunks))
    pool = Pool(threads) if threads > 1 else None
    answers, context, abandoned = [], copy_context(), threading.Event()
    context.run(_abandoned.set, abandoned)

    def in_context(chunk: Chunk) -> Answer:
        return context.copy().run(work, chunk)

    try:
        for answer in pool.map(in_context, chunks) if pool else map(work, chunks):
            answers.append(answer)
            if what:
                report_progress(what, len(answers), len(chunks))
    finally:
        abandoned.set()
        if pool:
            pool.shutdown(cancel_futures=True)
    return answers


def stop_if_abandoned() -> None:
    """End a long chunk of `in_threads` early, once Ctrl-C or an error has ended the call."""
    if (abandoned := _abandoned.get()) and abandoned.is_set():
        raise CancelledError


def alone(work: Callable[[Chunk], Answer], chunk: Chunk) -> Answer:
    """Do one worker's share, without threads of its own: the other workers have the other cores."""
    token = _is_worker.set(True)
    try:
        return work(chunk)
    finally:
        _is_worker.reset(token)


def in_order(
    executor: Executor, work: Callable[[Chunk], Answer], chunks: Iterable[Chunk], ahead: int
) -> Generator[Answer, None, None]:
    """Give the answers in order, with at most `ahead` chunks handed out and not yet taken back."""
    waiting: deque[Future[Answer]] = deque()
    try:
        for chunk in chunks:
            waiting.append(executor.submit(work, chunk))
            while waiting and (len(waiting) >= ahead or waiting[0].done()):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def on_threads(
    work: Callable[[Chunk], Answer], chunks: Iterable[Chunk], threads: int, *, nested: bool = False
) -> Generator[Answer, None, None]:
    """Give the answers to a stream of chunks in order, taking in only a few at a time.

    The same threads draw on the stream, so that reading it takes no further core.
    Once the generator is closed, work that is under way stops where it next reports progress.
    The work has no threads of its own, unless it is `nested`.
    """
    closed, stream = threading.Event(), iter(chunks)

    def stop_if_closed(*_: object) -> None:
        if closed.is_set():
            raise CancelledError

    def drawn() -> Iterator[Chunk]:
        coming = pool.submit(drawing.run, list, islice(stream, 1))
        while taken := coming.result():
            coming = pool.submit(drawing.run, list, islice(stream, 1))
            yield from taken

    def in_context(chunk: Chunk) -> Answer:
        return context.copy().run(work if nested else partial(alone, work), chunk)

    with listening(stop_if_closed):
        context, drawing = copy_context(), copy_context()
    pool = Pool(threads)
    try:
        yield from in_order(pool, in_context, drawn(), threads + 2)
    finally:
        closed.set()
        pool.shutdown(cancel_futures=True)
