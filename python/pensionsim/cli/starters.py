"""The starter scenarios that are installed with the package, and their data files."""

import csv
import io
import json
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

from pensionsim.base.errors import InputError, unknown
from pensionsim.files.writing.output import replacing, writing

_FILE_NAME = re.compile(r'"([\w-]+\.csv)"')
_CENSUS_ROWS = re.compile(r"^\[census\].*\n((?:\w.*\n)*?)data = \[\n(?: .*\n)*\]\n", re.M)


@dataclass(frozen=True)
class Starter:
    """A commented scenario, and the folder that holds it."""

    name: str
    folder: Traversable

    @property
    def text(self) -> str:
        """The scenario as it is installed."""
        return (self.folder / f"{self.name}.toml").read_text(encoding="utf-8")

    @property
    def question(self) -> str:
        """Its opening comment, up to the first line that ends a sentence."""
        comment = re.split(r"(?<=[.?])\n|\n(?!#)", self.text, maxsplit=1)[0]
        return comment.removeprefix("# ").replace("\n# ", " ")

    def data_files(self) -> dict[str, Traversable]:
        """Give the installed files that the scenario names."""
        named = _FILE_NAME.findall(self.text)
        return {file.name: file for file in self.folder.iterdir() if file.name in named}

    def standing_alone(self) -> str:
        """Give the scenario so that it runs wherever it is saved, on the installed data files."""
        text = self.text
        for name, file in self.data_files().items():
            text = text.replace(f'"{name}"', json.dumps(str(file), ensure_ascii=False))
        return text

    def write(self, folder: Path) -> list[Path]:
        """Put the scenario and its data in a folder, and list them; nothing there is replaced."""
        files = {folder / name: text for name, text in self._files().items()}
        with writing(folder):
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder} is a file; --out takes a folder")
            missing = [path for path in files if not path.exists()]
            changed = [
                str(path)
                for path, text in files.items()
                if path not in missing and not _holds(path, text)
            ]
            if changed:
                raise InputError(
                    f"nothing was written, because the starter would replace {', '.join(changed)}; "
                    "choose another folder"
                )
            folder.mkdir(parents=True, exist_ok=True)
        if missing:
            with replacing(missing) as drafts:
                for path, draft in zip(missing, drafts, strict=True):
                    draft.write_bytes(files[path].encode())
        return missing

    def _files(self) -> dict[str, str]:
        """The text of each file. Members who are listed in the scenario get a file of their own."""
        text = self.text
        data = {name: file.read_text(encoding="utf-8") for name, file in self.data_files().items()}
        if listed := _CENSUS_ROWS.search(text):
            name = f"{self.name}_members.csv"
            data[name] = _as_csv(tomllib.loads(text)["census"]["data"])
            keys = f'[census]\nfile = "{name}"  # invented; put your own members here\n{listed[1]}'
            text = text.replace(listed[0], keys)
        return {f"{self.name}.toml": text, **dict(sorted(data.items()))}


def starters() -> dict[str, Starter]:
    """Give every starter by name, in order."""
    found = _within(resources.files("pensionsim") / "examples")
    return {each.name: each for each in sorted(found, key=lambda each: each.name)}


def starter_named(name: str) -> Starter:
    """Give one starter, or refuse its name."""
    known = starters()
    if name not in known:
        raise InputError(unknown("example", name, known))
    return known[name]


def _within(folder: Traversable) -> Iterator[Starter]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _within(entry)
        elif entry.name.endswith(".toml"):
            yield Starter(entry.name.removesuffix(".toml"), folder)


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes().splitlines() == text.encode().splitlines()


def _as_csv(rows: list[dict[str, object]]) -> str:
    text = io.StringIO()
    columns = list(dict.fromkeys(column for row in rows for column in row))
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
