"""How a data file is read, for `pensionsim inspect`."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note
from pensionsim.base.values import Value
from pensionsim.base.wording import listed
from pensionsim.cli.file_columns import as_table
from pensionsim.cli.file_meanings import KINDS
from pensionsim.cli.file_sections import InspectionSection, print_section
from pensionsim.files.formats.life_columns import AGE_NAMES, RATE_NAMES
from pensionsim.files.formats.periods import DATE_NAMES
from pensionsim.files.formats.series import read_matrix
from pensionsim.files.formats.xtbml import is_xml
from pensionsim.files.source import DataFile, relative_to
from pensionsim.files.tables import TableReader
from pensionsim.inputs.census import Census
from pensionsim.inputs.census.columns import USUAL_NAMES, role_of
from pensionsim.inputs.census.grid import is_grid
from pensionsim.inputs.census.settings import CensusSettings
from pensionsim.running.cases import Cases
from pensionsim.running.scenario import load
from pensionsim.running.sections import call_of, changed

__all__ = ["inspect_file", "print_section"]

_MOST_TRIED = 20_000_000  # bytes; a larger file is not tried as an assumption
_LARGEST_RETURN = 4  # a block of larger numbers is not guessed to be scenarios
_MOST_COLUMNS = 1000  # of a file that is tried as anything but a census or scenarios
_HINTS = (*USUAL_NAMES, *AGE_NAMES, *RATE_NAMES, *DATE_NAMES)


def inspect_file(
    path: Path, settings: Mapping[str, Any], kind: str | None = None
) -> Iterator[InspectionSection]:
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


def _of_scenario(path: Path, settings: Mapping[str, Any]) -> Iterator[InspectionSection]:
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
        yield InspectionSection(str(path), ["It names no data file."])
    for key, source in files:
        key, kind = key.removeprefix("assumptions."), _kind_at(key, source)
        try:
            sections = (
                [_without_notes(_columns(source.source(), USUAL_NAMES))] if kind == "census" else []
            )
            sections += KINDS[kind].sections(source) if kind else [_columns(source, ())]
        except InputError as error:
            sections = [InspectionSection("", [f"It cannot be read yet: {error}"])]
        first, *others = sections
        lines = [f"{first.title}."] * first.title.startswith("As ") + first.lines
        yield from (replace(first, title=f"{key}: {source.file}", lines=lines), *others)


def _files_in(inputs: object, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(inputs, Census):
        parts = (part.model_copy(update={"also": ()}) for part in inputs.parts())
        yield from ((key, part) for part in parts if part.file)
    elif isinstance(inputs, DataFile):
        yield from [(key, inputs)] if inputs.file else []
    elif isinstance(inputs, Value | Mapping | tuple):
        for name, part in (
            enumerate(inputs, 1) if isinstance(inputs, tuple) else dict(inputs).items()
        ):
            yield from _files_in(part, f"{key}.{name}".lstrip("."))


def _kind_at(key: str, source: Value) -> str | None:
    """Tell a scenario's file by the input that holds it, and a plain one by its key."""
    if isinstance(source, CensusSettings):
        return "census"
    own = (
        name
        for name, kind in KINDS.items()
        if kind.holder is not DataFile and isinstance(source, kind.holder)
    )
    by_key = (name for name in ("improvement", "mortality") if name in key)
    return next(own, None) or next(by_key, None)


def _columns(source: DataFile, hints: tuple[str, ...] | list[str]) -> InspectionSection:
    """Describe the cells. The settings that only a kind of file can apply are left to that."""
    if isinstance(source.sheet, tuple):
        source = source.replace(sheet=source.sheet[0])
    with suppress(InputError):
        return as_table(TableReader.open(source, hints))
    return as_table(TableReader.open(source.replace(where={}, columns={}), hints))


def _of_file(keys: dict[str, Any], kind: str | None) -> Iterator[InspectionSection]:
    source = DataFile(**{key: part for key, part in keys.items() if key in DataFile.model_fields})
    kinds = [kind] if kind else _kinds_with(keys)
    if is_xml(source.file):
        yield from _first_that_fits([kind] if kind else ["mortality", "improvement"], keys, source)
        return
    table = _columns(source, _HINTS)
    if kind is None:
        kinds = _worth_trying(kinds, source, keys)
    try:
        meanings = [] if kind == "table" or not kinds else _first_that_fits(kinds, keys, source)
    except InputError as error:
        yield table
        if kind is not None:
            raise
        yield InspectionSection("It cannot be read yet", [str(error)])
        return
    yield from (_without_notes(table), *meanings) if meanings else [table]


def _without_notes(table: InspectionSection) -> InspectionSection:
    """Leave the notes to the kind of file, which knows what a run makes of the table."""
    return replace(table, lines=[line for line in table.lines if not isinstance(line, Note)])


def _kinds_with(keys: Mapping[str, Any]) -> list[str]:
    """List the kinds of file that take these keys."""
    kinds = [name for name, kind in KINDS.items() if keys.keys() <= kind.holder.model_fields.keys()]
    if not kinds:
        Census(**keys)  # names the key that is unknown
    return kinds


def _worth_trying(kinds: list[str], source: DataFile, keys: Mapping[str, Any]) -> list[str]:
    """Leave out a census unless the file looks like one, and the kinds that are never so large."""
    if isinstance(source.sheet, tuple) or kinds == ["census"]:
        return kinds
    layout = TableReader.open(source.replace(where={}, columns={}), USUAL_NAMES).layout
    roles = {*(role_of(*each.readings) for each in layout.headings), *source.columns}
    is_small = source.file.stat().st_size <= _MOST_TRIED
    likely = {
        "census": bool(roles & {"salary", "birth_date"}) or is_grid(layout, source.columns),
        "scenarios": is_small,
    }
    return [k for k in kinds if likely.get(k, is_small and len(layout.names) <= _MOST_COLUMNS)]


def _held(kind: str, keys: Mapping[str, Any], source: DataFile) -> Any:
    """Make the input of a kind. A file of curves is shown whole until one curve is chosen."""
    is_general = keys.keys() <= DataFile.model_fields.keys()
    return source if kind == "curve" and is_general else KINDS[kind].holder(**keys)


def _first_that_fits(
    kinds: list[str], keys: Mapping[str, Any], source: DataFile
) -> list[InspectionSection]:
    """Describe a file as the first kind that it can be read as, or give each kind's reason."""
    read: dict[str, list[InspectionSection]] = {}
    errors: dict[str, InputError] = {}
    for kind in kinds:
        is_guess = kind == "scenarios" and len(kinds) > 1
        if "census" in read or (is_guess and read):
            break
        try:
            sections = KINDS[kind].sections(held := _held(kind, keys, source))
            if not is_guess or abs(read_matrix(held)).max() < _LARGEST_RETURN:
                read[kind] = sections
        except InputError as error:
            errors[kind] = error
    if read:
        first, *others = read
        also = [f"It can also be read with --as {listed(others)}."] if others else []
        return [*read[first], InspectionSection("", also)]
    if "census" in errors or len({str(error) for error in errors.values()}) == 1:
        raise next(iter(errors.values()))
    lines = ["It fits no kind of input. For the whole reason, give --as."]
    for kind, fault in errors.items():
        reason = re.split(r"\n|\. The headings", str(fault))[0]
        lines.append(f"as {kind}: {reason.replace(str(source.file), source.file.name)}")
    raise InputError("\n  ".join(lines))
