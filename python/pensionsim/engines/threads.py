"""Running chunks of work on threads. The kernels release the GIL."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from pension_core import cpu_target
from pensionsim.engine import Engine
from pensionsim.progress import report_progress

__all__ = ["cpu_target", "in_threads", "thread_count"]

Chunk = TypeVar("Chunk")
Answer = TypeVar("Answer")


def thread_count(engine: Engine) -> int:
    """Choose the number of threads: as set, or ``OMP_NUM_THREADS``, or what the process may use."""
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
    each should take well under a second. Progress is reported if `what` names the work.
    """
    threads = min(thread_count(engine), len(chunks))
    pool = ThreadPoolExecutor(threads) if threads > 1 else None
    answers = []
    try:
        for answer in pool.map(work, chunks) if pool else map(work, chunks):
            answers.append(answer)
            if what:
                report_progress(what, len(answers), len(chunks))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return answers
