"""Parse a file once, and again only when it changes."""

import functools
import os
import time
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TypeVar

from pensionsim.base.errors import InputError
from pensionsim.files.source import DataFile, fingerprints

T = TypeVar("T")
Source = TypeVar("Source", bound=DataFile)
_COARSEST_CLOCK_NS = 2_000_000_000


def edition(path: Path) -> Hashable:
    """Give a key that changes whenever a file does."""
    try:
        status = os.stat(path)  # noqa: PTH116 (called in root searches)
        key = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        # A file written just now could be written again before the file system's clock ticks.
        if abs(time.time_ns() - status.st_mtime_ns) < _COARSEST_CLOCK_NS:
            return *key, *fingerprints(path).values()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    return key


def parsed_once(parse: Callable[[Source], T]) -> Callable[[Source], T]:
    """Remember what `parse` makes of each file, which callers must therefore leave unchanged."""

    @functools.lru_cache(maxsize=64)
    def parse_edition(source: Source, _: Hashable) -> T:
        return parse(source)

    @functools.wraps(parse)
    def read(source: Source) -> T:
        return parse_edition(source, edition(source.file))

    return read
