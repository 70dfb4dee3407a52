"""Progress of long runs, for whoever asks to hear of it."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, int, int], None]
_QUIET_SECONDS = 0.5  # a shorter run shows nothing
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report_progress(what: str, done: int, total: int) -> None:
    """Say that `done` of `total` things, such as "members", are finished; 0 is an unknown total."""
    listener = _listener.get()
    if listener is not None:
        listener(what, done, total)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the progress of the runs inside this block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """Drop the progress of the runs inside this block."""
    with listening(lambda *_: None):
        yield


@contextmanager
def on_terminal() -> Iterator[None]:
    """Show the progress of the runs inside this block on standard error, if that is a terminal.

    The bar is gone when the block ends.
    """
    if not sys.stderr.isatty():
        yield
        return

    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task("working", total=None)

    def show(what: str, done: int, total: int) -> None:
        count = f"{done:,} of {total:,}" if total else f"{done:,}"
        bar.update(task, description=f"{count} {what}", completed=done, total=total or None)

    delay = threading.Timer(_QUIET_SECONDS, bar.start)
    delay.start()
    try:
        with listening(show):
            yield
    finally:
        delay.cancel()
        delay.join()
        if bar.live.is_started:
            bar.stop()
