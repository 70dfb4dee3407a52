"""Writing files so that each appears whole or not at all, and never in place of an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pensionsim.base.errors import InputError

AnyPath = str | os.PathLike[str]


def check_destination(path: Path, inputs: Iterable[AnyPath] = ()) -> None:
    """Refuse a path that cannot be written, or that is one of `inputs` under any name."""
    if any(_is_same_file(path, each) for each in inputs):
        raise InputError(f"{path} is an input of this run; choose another name")
    with writing(path):
        folder = path.resolve().parent
        if not folder.is_dir():
            raise InputError(f"{path} cannot be written: there is no folder {folder}")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} cannot be written: it is a folder or a device")
        if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise InputError(f"{path} cannot be written: permission denied")


@contextmanager
def replacing(paths: Sequence[Path], inputs: Iterable[AnyPath] = ()) -> Iterator[list[Path]]:
    """Give a draft to write for each path, and put them all in place if the block succeeds."""
    inputs = list(inputs)
    for path in paths:
        check_destination(path, inputs)
    targets = [path.resolve() for path in paths]  # a link keeps pointing at the new file
    drafts = [each.with_name(f".{each.name[:40]}.{secrets.token_hex(4)}.part") for each in targets]
    try:
        with writing(paths[0]):
            yield drafts
            for draft in drafts:
                with draft.open("r+b") as file:
                    os.fsync(file.fileno())
        for path, draft, target in zip(paths, drafts, targets, strict=True):
            with writing(path):
                if target.exists():
                    shutil.copymode(target, draft)
                draft.replace(target)
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()


def _is_same_file(path: Path, other: AnyPath) -> bool:
    try:
        return path.samefile(other)
    except (OSError, ValueError):  # one of them does not exist
        return False


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a fault of the file system inside this block into a message about `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}") from None
