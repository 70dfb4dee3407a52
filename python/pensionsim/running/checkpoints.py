"""A folder of finished chunks, from which a run that was stopped goes on.

Only data are kept, so no code runs when a chunk is read back.
"""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.notes import note_from_parts, parts_of_note
from pensionsim.base.wording import listed
from pensionsim.files.writing.output import replacing, writing
from pensionsim.framework.census_runs import ChunkResult
from pensionsim.framework.member_rows import MemberRows
from pensionsim.framework.totals import Totals

_MANIFEST = "pensionsim_checkpoint.json"
_OWN_FILE = re.compile(
    r"\.?(pensionsim_checkpoint\.json|(chunk|case)-\d+\.(arrow|json))(\.\w+\.part)?"
)
_UNCOMPARABLE = re.compile(r"<.*, given in Python>")
_SHOWN = 5


class Checkpoint:
    """The folder for one run, which is refused if it holds the work of any other.

    Parameters
    ----------
    audit : dict
        The run's `inputs`, `files` and `version`, as in its result.
    """

    def __init__(self, folder: Path, audit: Mapping[str, Any]) -> None:
        self.folder = folder
        manifest, wanted = folder / _MANIFEST, _identity(audit)
        with writing(folder):
            folder.mkdir(exist_ok=True)
            if manifest.exists() and self.has_work():
                self._compare(manifest, wanted)
            elif manifest.exists() or all(_MANIFEST in each.name for each in folder.iterdir()):
                self.write(_MANIFEST, lambda draft: draft.write_text(json.dumps(wanted), "utf-8"))
            else:
                raise InputError(f"{folder} holds other files; name a new folder", "checkpoint")

    def _compare(self, manifest: Path, wanted: Mapping[str, str]) -> None:
        try:
            found = dict(json.loads(manifest.read_bytes()))
        except (ValueError, TypeError):
            raise InputError(
                f"{manifest} is not a checkpoint of pensionsim", "checkpoint"
            ) from None
        changed = [key for key in {**wanted, **found} if found.get(key) != wanted.get(key)]
        if changed:
            names = listed([*changed[:_SHOWN], *["more"] * (len(changed) > _SHOWN)])
            raise InputError(
                f"{self.folder} holds part of a run with other inputs: {names} changed. Undo "
                "that to resume, or delete the folder to start again",
                "checkpoint",
            )

    def has_work(self) -> bool:
        """Say whether any chunk or case is finished."""
        return any(self.folder.glob("chunk-*")) or any(self.folder.glob("case-*"))

    def write(self, name: str, write: Callable[[Path], object]) -> None:
        """Add a file, whole or not at all."""
        with replacing([self.folder / name]) as (draft,):
            write(draft)

    def remove(self) -> None:
        """Delete the files of the checkpoint, and the folder if that empties it."""
        with suppress(OSError):
            self._empty()
            self.folder.rmdir()

    def _empty(self) -> None:
        for each in list(self.folder.iterdir()):
            if _OWN_FILE.fullmatch(each.name):
                each.unlink()


def _identity(audit: Mapping[str, Any]) -> dict[str, str]:
    """Give a digest of everything that bears on the answer, by name."""
    parts = dict(_leaves(audit["inputs"])) | audit["files"] | {"the version": audit["version"]}
    parts.pop("engine.threads", None)
    texts = {key: json.dumps(part) for key, part in parts.items()}
    for key, text in texts.items():
        if _UNCOMPARABLE.search(text):
            problem = f"cannot tell whether {key} has changed, since it is a Python object"
            raise InputError(f"{problem}; give it as a file or as numbers", "checkpoint")
    # Results are laid out in the order of the plans, the preferences and the grid.
    texts["the order of the inputs"] = json.dumps(list(texts))
    return {key: hashlib.sha256(text.encode()).hexdigest() for key, text in texts.items()}


def _leaves(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, part in tree.items():
        if isinstance(part, Mapping):
            yield from _leaves(part, f"{prefix}{key}.")
        else:
            yield prefix + key, part


def write_chunk(valued: ChunkResult, target: str, path: Path) -> None:
    """Write a chunk's rows as an Arrow file, with the rest as JSON in its metadata."""
    import pyarrow as pa

    rest = {each.name: getattr(valued, each.name) for each in fields(valued) if each.name != "rows"}
    rest |= {
        "totals": vars(valued.totals),
        "yearly": valued.yearly and vars(valued.yearly),
        "target": target,
    }
    rest["notes"] = [parts_of_note(note) for note in valued.notes]
    rows = pa.Table.from_pandas(valued.rows.table(), preserve_index=False)
    text = json.dumps(rest, default=np.ndarray.tolist)
    rows = rows.replace_schema_metadata(rows.schema.metadata | {b"pensionsim": text})
    with path.open("wb") as file, pa.ipc.new_file(file, rows.schema) as writer:
        writer.write_table(rows)


def read_chunk(path: Path) -> tuple[ChunkResult, str]:
    """Read what `write_chunk` wrote."""
    import pyarrow as pa

    try:
        rows = pa.ipc.open_file(path.read_bytes()).read_all()
        rows.validate(full=True)
        rest = json.loads(rows.schema.metadata[b"pensionsim"])
        target = rest.pop("target")
        rest |= {
            "totals": Totals.from_data(rest["totals"]),
            "yearly": rest["yearly"] and Totals.from_data(rest["yearly"]),
            **{name: tuple(rest[name]) for name in ("groups", "age_bands")},
            "notes": tuple(map(note_from_parts, rest["notes"])),
            "by_year": rest["by_year"] and np.array(rest["by_year"]),
        }
        return ChunkResult(rows=MemberRows.of(rows.to_pandas()), **rest), target
    except (OSError, ValueError, TypeError, KeyError, pa.ArrowException):
        raise InputError(f"{path} is damaged; delete it and resume", "checkpoint") from None
