"""What each column of a table holds, for `pensionsim inspect`."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.wording import counted
from pensionsim.cli.file_sections import CHUNK, FIRST, InspectionSection, shown
from pensionsim.files.ranges import column_letters
from pensionsim.files.tables import Table, TableReader
from pensionsim.files.tables.arrays import missing
from pensionsim.files.tables.faults import shortened
from pensionsim.inputs.census.columns import DATED, role_of

_MOST_COLUMNS = 60  # that are described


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
        if self.kind == "text" and len(self.values) < CHUNK:
            self.values.update(cells.filter(~blank).to_pylist())
        elif self.kind in ("number", "date"):
            values = _read(table, name, self.kind)
            bad = np.isnan(values) & ~blank
            good = values[~np.isnan(values)]
            self.ends += [good.min(), good.max()] if len(good) else []
            self.bad_count += int(bad.sum())
            word = table.reader.layout.line_word
            for at in np.flatnonzero(bad)[: FIRST - len(self.bad)]:
                self.bad.append(f"{shortened(cells[at].as_py(), 20)!r} ({word} {table.lines[at]})")

    def holds(self) -> str:
        if self.kind == "text":
            common = ", ".join(shortened(text, 20) for text, _ in self.values.most_common(3))
            return common + (", ..." if len(self.values) > 3 else "")
        return f"{shown(min(self.ends))} to {shown(max(self.ends))}" if self.ends else ""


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


def as_table(reader: TableReader) -> InspectionSection:
    """Read a table through, and describe its format and its first columns."""
    layout = reader.layout
    names = layout.names[layout.cells.left :][:_MOST_COLUMNS]
    tallies = [_Tally() for _ in names]
    doubts: dict[str, str] = {}
    count, overlong = 0, reader.faults()
    for table in reader.chunks(CHUNK, names):
        count += len(table)
        table.check_lengths(overlong)
        for name, tally in zip(names, tallies, strict=True):
            try:
                if name not in doubts:
                    tally.add(table, name)
            except InputError as doubt:
                doubts[name], tally.kind, tally.ends = str(doubt), "unclear", []

    lines = [f"Read as {layout.description}."]
    if layout.outline.heading_rows:
        above = f", under {counted(len(layout.titles), 'title row')}" if layout.titles else ""
        lines.append(
            f"The header is on {layout.line_word} {layout.outline.heading_rows[0].line}{above}."
        )
    width = len(layout.names) - layout.cells.left
    left_out = f", after where took out {reader.filtered_out:,}" if reader.filtered_out else ""
    lines.append(f"{counted(count, 'row')} of {counted(width, 'column')}{left_out}.")
    if width > len(names):
        lines.append(f"The first {len(names)} are listed; set cells to see others.")
    lines += reader.notes()
    for (setting, at), way in reader.settled.items():
        lines.append(f'{layout.names[at]} is read with {setting} = "{way}".')
    lines += doubts.values()
    rows = [["", "column", "read as", "blank", "holds"]]
    for name, tally in zip(names, tallies, strict=True):
        rows.append(
            [
                column_letters(reader.position(name)),
                name,
                tally.kind,
                f"{tally.blanks:,}",
                tally.holds(),
            ]
        )
        if tally.bad:
            others = counted(tally.bad_count, "cell")
            lines.append(f"{name} has {others} with no {tally.kind}: {', '.join(tally.bad)}.")
    try:
        overlong.refuse()
    except InputError as error:
        lines.append(str(error))
    return InspectionSection(layout.place, lines, rows)
