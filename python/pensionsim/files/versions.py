"""One version of each data file for a whole run, whatever is saved meanwhile.

Every reader opens its file through `opened`.
"""

import hashlib
import io
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from pensionsim.base.errors import InputError

Chunk = TypeVar("Chunk")
Answer = TypeVar("Answer")
MAX_HELD = 64_000_000  # bytes; a run stops if a larger file changes
_BLOCK = 1 << 21  # bytes that are hashed at a time
MAX_SENT = 4_000_000  # bytes; a worker reads a larger file itself, and checks that it is the same


@dataclass(frozen=True)
class _Version:
    hashing: str | Future[str]
    content: bytes | None = None
    stamp: tuple[int, ...] | None = None  # what this machine's file system says of the file

    @property
    def digest(self) -> str:
        return self.hashing if isinstance(self.hashing, str) else self.hashing.result()

    def __reduce__(self) -> tuple[Any, ...]:
        is_small = self.content is not None and len(self.content) <= MAX_SENT
        return _Version, (self.digest, self.content if is_small else None)


_in_use: ContextVar[dict[Path, _Version] | None] = ContextVar("versions", default=None)


@contextmanager
def one_version() -> Iterator[None]:
    """Keep each file as it is when its `edition` is first asked, to the end of the outer block."""
    if _in_use.get() is not None:
        yield
        return
    with _using({}):
        yield


def carrying_versions(
    work: Callable[[Chunk], Answer], but: Path | None = None
) -> Callable[[Chunk], Answer]:
    """Have `work` see the files as they are here, on any thread, process or machine."""
    versions = {path: each for path, each in (_in_use.get() or {}).items() if path != but}
    return partial(_with_versions, versions, work)


@contextmanager
def hashing_meanwhile(paths: Iterable[Path], pool: Executor) -> Iterator[None]:
    """Keep these files as they are now, and hash the large ones on `pool` during this block."""
    versions, ended = _in_use.get(), threading.Event()
    assert versions is not None
    try:
        for path in paths:
            if path not in versions:
                versions[path] = _version(path, pool, ended)
        yield
    finally:
        ended.set()


def edition(path: Path) -> str:
    """Give the SHA-256 of the version of a file that is in use."""
    versions = _in_use.get()
    if versions is None:
        return _version(path).digest
    return (versions.get(path) or versions.setdefault(path, _version(path))).digest


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """Open the version in use, with any failure of the file system as an `InputError`."""
    versions = _in_use.get() or {}
    version = versions.get(path)
    if version and version.content is None and version.stamp != _stamp(path):
        found = _version(path)
        if found.digest != version.digest:
            raise _changed(path)
        version = versions[path] = found
    content = version.content if version else None
    with _reading(path), path.open("rb") if content is None else io.BytesIO(content) as file:
        yield file


@contextmanager
def _using(versions: dict[Path, _Version]) -> Iterator[None]:
    token = _in_use.set(versions)
    try:
        yield
    finally:
        _in_use.reset(token)
    for path, version in versions.items():
        if version.content is None and version.stamp and version.stamp != _stamp(path):
            raise _changed(path)


def _with_versions(
    versions: dict[Path, _Version], work: Callable[[Chunk], Answer], chunk: Chunk
) -> Answer:
    with _using(dict(versions)):
        return work(chunk)


def _version(
    path: Path, pool: Executor | None = None, ended: threading.Event | None = None
) -> _Version:
    stamp = _stamp(path)
    with _reading(path):
        content = None if stamp[0] > MAX_HELD else path.read_bytes()

    def digest() -> str:
        if content is not None:
            return hashlib.sha256(content).hexdigest()
        found = hashlib.sha256()
        with _reading(path), path.open("rb") as file:
            while block := file.read(_BLOCK):
                if ended and ended.is_set():
                    raise InputError(f"{path} was not read to its end")
                found.update(block)
        if _stamp(path) != stamp:
            raise _changed(path)
        return found.hexdigest()

    hashing = pool.submit(digest) if pool and stamp[0] > _BLOCK else digest()
    return _Version(hashing, content, stamp if content is None else None)


def _stamp(path: Path) -> tuple[int, ...]:
    with _reading(path):
        status = path.stat()
    return status.st_size, status.st_ino, status.st_mtime_ns


def _changed(path: Path) -> InputError:
    return InputError(f"{path} changed during the run; run it again")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from None
