"""How a data file is read, for `pensionsim inspect`."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pensionsim.base.errors import InputError
from pensionsim.base.values import Value
from pensionsim.base.wording import listed
from pensionsim.cli.file_columns import as_table
from pensionsim.cli.file_meanings import KINDS
from pensionsim.cli.file_sections import Section, print_section
from pensionsim.files.formats.life_columns import AGE_NAMES, RATE_NAMES
from pensionsim.files.formats.periods import DATE_NAMES
from pensionsim.files.formats.xtbml import is_xml
from pensionsim.files.source import DataFile, relative_to
from pensionsim.files.tables import TableReader
from pensionsim.inputs.census import Census
from pensionsim.inputs.census.columns import USUAL_NAMES, role_of
from pensionsim.inputs.census.grid import is_grid
from pensionsim.running.cases import Cases
from pensionsim.running.scenario import load
from pensionsim.running.sections import call_of, changed

__all__ = ["inspect_file", "print_section"]

_MOST_TRIED = 20_000_000  # bytes; a larger file is not tried as an assumption
_HINTS = (*USUAL_NAMES, *AGE_NAMES, *RATE_NAMES, *DATE_NAMES)


def inspect_file(
    path: Path, settings: Mapping[str, Any], kind: str | None = None
) -> Iterator[Section]:
    """Describe a file as a table, and as the `kind` that it is or seems to be.

    `settings` are the dotted keys of that kind of file. For a scenario they are the keys of the
    scenario or of its census, and each data file is described as the run will read it.
    """
    if path.suffix.lower() == ".toml":
        if kind is not None:
            raise InputError("is for a data file; a scenario says what its files are", "--as")
        return _of_scenario(path, settings)
    keys = changed({}, {key.removeprefix("census."): value for key, value in settings.items()})
    return _of_file({**keys, "file": path}, kind)


def _of_scenario(path: Path, settings: Mapping[str, Any]) -> Iterator[Section]:
    data = load(
        path,
        {
            "census." * (key.partition(".")[0] in Census.model_fields) + key: value
            for key, value in settings.items()
        },
    ).data
    with relative_to(path.parent):
        cases = Cases.of(data) if "sweep" in data else None
        _, arguments = cases.call if cases else call_of(data)
    files = [*_files_in(arguments, ""), *(_files_in(cases.sweep, "sweep") if cases else ())]
    if not files:
        yield Section(str(path), ["It names no data file."])
    for key, source in files:
        key, kind = key.removeprefix("assumptions."), _kind_at(key, source)
        try:
            sections = (
                [_columns(source.source(), USUAL_NAMES)] if isinstance(source, Census) else []
            )
            sections += KINDS[kind].sections(source) if kind else [_columns(source, ())]
        except InputError as error:
            sections = [Section("", [f"It cannot be read yet: {error}"])]
        first, *others = sections
        lines = [f"{first.title}."] * first.title.startswith("As ") + first.lines
        yield from (replace(first, title=f"{key}: {source.file}", lines=lines), *others)


def _files_in(inputs: object, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(inputs, DataFile | Census):
        yield from [(key, inputs)] if inputs.file else []
    elif isinstance(inputs, Value | Mapping | tuple):
        for name, part in (
            enumerate(inputs, 1) if isinstance(inputs, tuple) else dict(inputs).items()
        ):
            yield from _files_in(part, f"{key}.{name}".lstrip("."))


def _kind_at(key: str, source: Value) -> str | None:
    """Tell a scenario's file by the input that holds it, and a plain one by its key."""
    own = (
        name
        for name, kind in KINDS.items()
        if kind.holder is not DataFile and isinstance(source, kind.holder)
    )
    by_key = (name for name in ("improvement", "mortality") if name in key)
    return next(own, None) or next(by_key, None)


def _columns(source: DataFile, hints: tuple[str, ...] | list[str]) -> Section:
    """Describe the cells. The settings that only a kind of file can apply are left to that."""
    if isinstance(source.sheet, tuple):
        source = source.replace(sheet=source.sheet[0])
    with suppress(InputError):
        return as_table(TableReader.open(source, hints))
    return as_table(TableReader.open(source.replace(where={}, columns={}), hints))


def _of_file(keys: dict[str, Any], kind: str | None) -> Iterator[Section]:
    source = DataFile(**{key: part for key, part in keys.items() if key in DataFile.model_fields})
    kinds = [kind] if kind else _kinds_with(keys)
    if not is_xml(source.file):
        try:
            yield _columns(source, _HINTS)
        except InputError:
            if kind in (None, "table"):
                raise
        if kind is None and "census" in kinds and not _is_census(source, keys):
            kinds.remove("census")
    if kind is not None:
        yield from [] if kind == "table" else KINDS[kind].sections(_held(kind, keys, source))
        return
    is_small = source.file.stat().st_size < _MOST_TRIED
    yield from _first_that_fits(
        [each for each in kinds if is_small or each == "census"], keys, source
    )


def _kinds_with(keys: Mapping[str, Any]) -> list[str]:
    """List the kinds of file that take these keys."""
    kinds = [name for name, kind in KINDS.items() if keys.keys() <= kind.holder.model_fields.keys()]
    if not kinds:
        Census(**keys)  # names the key that is unknown
    return kinds


def _is_census(source: DataFile, keys: Mapping[str, Any]) -> bool:
    if keys.keys() - DataFile.model_fields.keys() or isinstance(source.sheet, tuple):
        return True
    layout = TableReader.open(source.replace(where={}, columns={}), USUAL_NAMES).layout
    roles = {*(role_of(*each.readings) for each in layout.headings), *source.columns}
    return bool(roles & {"salary", "birth_date"}) or is_grid(layout, source.columns)


def _held(kind: str, keys: Mapping[str, Any], source: DataFile) -> Value:
    """Make the input of a kind. A file of curves is shown whole until one curve is chosen."""
    is_general = keys.keys() <= DataFile.model_fields.keys()
    return source if kind == "curve" and is_general else KINDS[kind].holder(**keys)


def _first_that_fits(
    kinds: list[str], keys: Mapping[str, Any], source: DataFile
) -> Iterator[Section]:
    read: dict[str, list[Section]] = {}
    reasons: dict[str, str] = {}
    for kind in kinds:
        if "census" in read or (kind == "scenarios" and (read or "census" in reasons)):
            break  # any block of numbers would pass for scenarios
        try:
            read[kind] = KINDS[kind].sections(_held(kind, keys, source))
        except InputError as error:
            reasons.setdefault(kind, str(error))
    if read:
        first, *others = read
        yield from read[first]
        advice = f"It can also be read with --as {listed(others)}." if others else ""
        yield Section("", [advice or "If it is another kind of file, name that with --as."])
    elif "census" in reasons and not is_xml(source.file):
        yield Section("As a census", [f"It cannot be read yet: {reasons['census']}"])
    elif reasons:
        by_reason = {reason: kind for kind, reason in reversed(reasons.items())}
        lines = [
            f"--as {kind}: {reason.splitlines()[0]}" for reason, kind in reversed(by_reason.items())
        ]
        if is_xml(source.file):
            raise InputError(reasons.get("mortality") or lines[0])
        yield Section("It cannot yet be read as any kind of input", lines)
