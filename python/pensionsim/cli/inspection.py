"""How a data file is read, for `pensionsim inspect`."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import rich.box
import rich.table
from rich.console import Console

from pensionsim.base.errors import InputError
from pensionsim.base.wording import counted, listed
from pensionsim.files.formats.rate_summaries import describe_rates
from pensionsim.files.formats.series import read_history
from pensionsim.files.formats.xtbml import is_xml
from pensionsim.files.formats.yields import describe_yields
from pensionsim.files.source import DataFile
from pensionsim.files.tables import Table, TableReader, sheet_names
from pensionsim.files.tables.arrays import missing
from pensionsim.files.tables.faults import MAX_LISTED, shortened
from pensionsim.inputs.census import Census
from pensionsim.inputs.census.columns import DATED, USUAL_NAMES, role_of
from pensionsim.inputs.census.grid import is_grid
from pensionsim.inputs.census.reading import CensusReader
from pensionsim.running.scenario import load

_CHUNK = 100_000
_FIRST = 5
_MOST_RATES = 20_000_000  # bytes; a larger file is not tried as a table of rates


@dataclass(frozen=True)
class Section:
    """Sentences, and perhaps a table whose first row is its header."""

    title: str
    lines: list[str]
    table: list[list[str]] = field(default_factory=list)


def inspect_file(path: Path, settings: Mapping[str, Any]) -> Iterator[Section]:
    """Describe a file as a table and, if it looks like one, as a census.

    `settings` are the dotted keys of a data file, or of a census. For a scenario file, its census
    is described with the settings that it has there.
    """
    settings = {key.removeprefix("census."): value for key, value in settings.items()}
    if path.suffix.lower() == ".toml":
        keys = load(path, {f"census.{key}": value for key, value in settings.items()}).data
        if "census" not in keys:
            raise InputError(f"{path} has no [census]; name a data file to inspect")
        return _sections(path.parent / keys["census"]["file"], keys["census"])
    nested: dict[str, Any] = {}
    for key, value in settings.items():
        name, _, part = key.partition(".")
        earlier = nested.get(name)
        nested[name] = (
            {**(earlier if isinstance(earlier, dict) else {}), part: value} if part else value
        )
    return _sections(path, nested)


def print_section(section: Section, console: Console) -> None:
    """Print a section, with no control character from the file."""

    def printable(text: str) -> str:
        return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)

    console.print(printable(section.title), style="bold", soft_wrap=True)
    for line in section.lines:
        console.print(printable(line), soft_wrap=True)
    if section.table:
        header, *rows = ([printable(cell) for cell in row] for row in section.table)
        columns = (rich.table.Column(name, overflow="fold") for name in header)
        grid = rich.table.Table(*columns, box=rich.box.SIMPLE_HEAD)
        for row in rows:
            grid.add_row(*row)
        console.print(grid)


def _sections(path: Path, settings: Mapping[str, Any]) -> Iterator[Section]:
    general = {key: value for key, value in settings.items() if key in DataFile.model_fields}
    source = DataFile(**{**general, "file": path})
    own = {key: value for key, value in settings.items() if key != "unit"}
    is_census = settings.keys() != general.keys()
    if is_xml(path):
        yield _as_rates(source)
        return
    reader = TableReader.open(source.replace(where={}) if is_census else source, USUAL_NAMES)
    roles = {*map(role_of, reader.layout.header), *source.columns}
    is_census = (
        is_census
        or bool(roles & {"salary", "birth_date"})
        or is_grid(reader.layout, source.columns)
    )
    census = Census(**{**own, "file": path}) if is_census else None
    yield from _as_table(reader, sheet_names(path))
    meanings = list(_as_census(census)) if census else []
    is_read = bool(meanings and meanings[0].table)
    if not is_read and settings.keys() == general.keys() and path.stat().st_size < _MOST_RATES:
        meanings = list(_other_meanings(source)) or meanings
    yield from meanings


def _other_meanings(source: DataFile) -> Iterator[Section]:
    """Describe the file as the first kind of assumption that it can be read as."""
    for describe in (_as_rates, _as_yields, _as_history):
        with suppress(InputError):
            yield describe(source)
            return
    try:
        describe_rates(source, "mortality")
    except InputError as error:
        if "where =" in error.problem:  # it is one, but of several years or groups
            yield Section("As a mortality table", [f"It cannot be read yet: {error}"])


def _as_rates(source: DataFile) -> Section:
    summary = describe_rates(source)
    title = {"mortality": "a mortality table", "improvement": "an improvement scale"}
    shown = summary.rows[:: max(len(summary.rows) // _FIRST, 1)]
    rows = [list(shown[0]), *([_shown(cell) for cell in row.values()] for row in shown)]
    return Section(f"As {title.get(summary.kind, 'rates by band')}", summary.facts, rows)


def _as_yields(source: DataFile) -> Section:
    facts = {
        name.replace("_", " "): listed(fact) if isinstance(fact, list) else _shown(fact)
        for name, fact in describe_yields(source).items()
    }
    lines = [
        f"{name}: {shortened(fact, 200) or 'for you to state'}" for name, fact in facts.items()
    ]
    return Section("As yield curves", lines)


def _as_history(source: DataFile) -> Section:
    past = read_history(source)
    line = counted(len(past.returns), "return")
    if past.dates is not None and len(past.dates):
        line += f", from {past.dates[0]} to {past.dates[-1]}"
    if past.per_year:
        line += f", {past.per_year} a year"
    dividends = "with" if past.dividend_yields.any() else "without a column of"
    return Section("As a history", [f"{line}, {dividends} dividends."])


@dataclass
class _Tally:
    """What one column holds, over the chunks so far."""

    kind: str = "blank"
    blanks: int = 0
    ends: list[Any] = field(default_factory=list)
    values: Counter[str] = field(default_factory=Counter)
    bad: list[str] = field(default_factory=list)
    bad_count: int = 0

    def add(self, table: Table, name: str) -> None:
        cells = table.cells(name)
        blank = missing(cells)
        self.blanks += int(blank.sum())
        if self.kind == "blank" and not blank.all():
            self.kind = _kind(table.take(~blank).take(slice(200)), name)
        if self.kind == "text" and len(self.values) < _CHUNK:
            self.values.update(cells.filter(~blank).to_pylist())
        elif self.kind in ("number", "date"):
            values = _read(table, name, self.kind)
            bad = np.isnan(values) & ~blank
            good = values[~np.isnan(values)]
            self.ends += [good.min(), good.max()] if len(good) else []
            self.bad_count += int(bad.sum())
            word = table.reader.layout.line_word
            for at in np.flatnonzero(bad)[: _FIRST - len(self.bad)]:
                self.bad.append(f"{shortened(cells[at].as_py(), 20)!r} ({word} {table.lines[at]})")

    def holds(self) -> str:
        if self.kind == "text":
            common = ", ".join(shortened(text, 20) for text, _ in self.values.most_common(3))
            return common + (", ..." if len(self.values) > 3 else "")
        return f"{_shown(min(self.ends))} to {_shown(max(self.ends))}" if self.ends else ""


def _read(table: Table, name: str, kind: str) -> Any:
    if kind == "date":
        is_past = role_of(name) in DATED.values()
        return table.dates(name, latest=date.today() if is_past else None, faults=table.faults())
    return table.numbers(name, rate=True, faults=table.faults())


def _kind(sample: Table, name: str) -> str:
    """Say what most of the first cells are. Codes with leading zeros are text."""
    if any(len(cell) > 1 and cell[0] == "0" and cell.isdigit() for cell in sample.text(name)):
        return "text"
    for kind in ("number", "date"):
        if np.isnan(_read(sample, name, kind)).mean() <= 0.5:
            return kind
    return "text"


def _as_table(reader: TableReader, sheets: list[str]) -> Iterator[Section]:
    layout = reader.layout
    tallies = [_Tally() for _ in layout.names]
    doubts: dict[str, str] = {}
    count, overlong = 0, reader.faults()
    for table in reader.chunks(_CHUNK):
        count += len(table)
        table.check_lengths(overlong)
        for name, tally in zip(layout.names, tallies, strict=True):
            try:
                if name not in doubts:
                    tally.add(table, name)
            except InputError as doubt:
                doubts[name], tally.kind, tally.ends = str(doubt), "unclear", []

    lines = [f"Read as {layout.description}."]
    if len(sheets) > 1:
        lines.append(f"Its sheets are {listed(sheets)}.")
    if layout.header_line is not None:
        above = f", under {counted(len(layout.titles), 'title row')}" if layout.titles else ""
        lines.append(f"The header is on {layout.line_word} {layout.header_line}{above}.")
    left_out = f", after where took out {reader.filtered_out:,}" if reader.filtered_out else ""
    lines.append(f"{counted(count, 'row')} of {counted(len(tallies), 'column')}{left_out}.")
    lines += reader.notes()
    for (setting, at), way in reader.settled.items():
        lines.append(f'{layout.names[at]} is read with {setting} = "{way}".')
    lines += doubts.values()
    rows = [["column", "read as", "blank", "holds"]]
    for name, tally in zip(layout.names, tallies, strict=True):
        rows.append([name, tally.kind, f"{tally.blanks:,}", tally.holds()])
        if tally.bad:
            others = counted(tally.bad_count, "cell")
            lines.append(f"{name} has {others} with no {tally.kind}: {', '.join(tally.bad)}.")
    try:
        overlong.refuse()
    except InputError as error:
        lines.append(str(error))
    yield Section(layout.place, lines, rows)


def _as_census(census: Census) -> Iterator[Section]:
    try:
        reader = CensusReader(census.replace(bad_rows="set_aside"))
        chunks = reader.chunks(_CHUNK)
        first = next(chunks)
    except InputError as error:
        yield Section("As a census", [f"It cannot be read yet: {error}"])
        return
    rows = people = payroll = 0.0
    bad: list[list[str]] = []
    for chunk in chain([first], chunks):
        members = chunk.members
        rows += len(members)
        people += members.weight.sum()
        payroll += float(members.weight @ members.salary)
        if chunk.rejected is not None:
            bad += chunk.rejected.head(MAX_LISTED - len(bad)).astype(str).to_numpy().tolist()
    lines = [
        f"Columns: {', '.join(f'{role} from {name}' for role, name in reader.columns.items())}.",
        f"{counted(int(rows), 'row')} for {people:,.0f} members, "
        f"whose pay is {payroll:,.0f} a year in all.",
        *chunk.notes,
    ]
    members = first.members.take(slice(_FIRST))
    names = ["id", "age", "service", "salary"]
    names += [role for role in reader.columns if role not in names and hasattr(members, role)]
    columns = [map(_shown, getattr(members, name)) for name in names]
    yield Section("As a census", lines, [names, *map(list, zip(*columns, strict=True))])
    if bad:
        advice = 'A run stops at these, unless bad_rows = "set_aside".'
        yield Section("Bad rows", [advice], [["line", "id", "column", "value", "problem"], *bad])


def _shown(value: Any) -> str:
    if value is None or value != value:
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.2f}".removesuffix(".00") if abs(value) >= 1e4 else f"{value:.6g}"
