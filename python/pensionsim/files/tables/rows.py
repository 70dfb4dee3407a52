"""The rows of a file, singly and in batches, and the kinds of cell that tell them apart."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pensionsim.files.tables.arrays import MISSING, Column, Mask, Positions
from pensionsim.files.tables.dates import names_a_period
from pensionsim.files.tables.labels import parse_band
from pensionsim.files.tables.numerals import looks_numeric

MAX_COLUMNS = 20_000
HEAD_ROWS = 200  # the header is looked for among these

TOTAL = r"(?:grand |sub-? ?)?totals?:?|totaal|totale|gesamt|gesamtergebnis|summe|insgesamt"
STATISTIC = r"sum|averages?|avg|mean|median"
MAYBE_TOTAL = rf"(?:{TOTAL})\W.*|.*\W(?:{TOTAL})|(?:{STATISTIC}|count|all)(?:\W.*)?"
ERROR = re.compile(r"#[A-Z][A-Z/0 _]+[!?]?")  # of a spreadsheet


class Row(NamedTuple):
    """Trimmed cells, with the line of a text file or the row of a sheet that they start on."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Batch:
    """Some columns of some rows."""

    columns: dict[int, Column]  # by position in the file
    lines: Positions
    overlong: Mask  # rows with more cells than the header, whose columns may have slipped
    whole_row: Callable[[int], list[str]] | None = field(default=None, repr=False)

    def take(self, rows: slice | Mask) -> "Batch":
        """Select rows."""
        columns = {
            position: column[rows] if isinstance(rows, slice) else column.filter(rows)
            for position, column in self.columns.items()
        }
        return Batch(columns, self.lines[rows], self.overlong[rows])


def batch_of(rows: Sequence[Row], positions: Sequence[int], width: int) -> Batch:
    """Turn rows into columns, under a header of `width` cells."""
    columns = {
        at: pa.array([cells[at] if at < len(cells) else "" for _, cells in rows], pa.string())
        for at in positions
    }
    lines = np.array([line for line, _ in rows], np.int64)
    overlong = np.array([any(cells[width:]) for _, cells in rows], bool)
    return Batch(columns, lines, overlong, lambda row: rows[row].cells)


def joined(batches: Sequence[Batch]) -> Batch:
    """Put batches end to end."""
    batches = [each for each in batches if len(each.lines)] or batches
    if len(batches) == 1:
        return batches[0]
    return Batch(
        {at: pa.concat_arrays([each.columns[at] for each in batches]) for at in batches[0].columns},
        np.concatenate([each.lines for each in batches]),
        np.concatenate([each.overlong for each in batches]),
    )


def is_total(label: str) -> bool:
    """Tell whether the label of a row or a column may announce a total."""
    return bool(re.fullmatch(f"{TOTAL}|{MAYBE_TOTAL}", label, re.IGNORECASE))


def is_figure(cell: str) -> bool:
    """Tell a number, a date or a band from a word."""
    return looks_numeric(cell) or names_a_period(cell) or parse_band(cell) is not None


def is_word(cell: str) -> bool:
    """Tell a heading from a figure, and from an error or a mark that stands in for one."""
    return not (cell.lower() in MISSING.split("|") or ERROR.fullmatch(cell) or is_figure(cell))


def figure_columns(rows: Sequence[Row]) -> set[int]:
    """Find the columns that hold figures, from the first few rows that have any."""
    found = ({at for at, cell in enumerate(row.cells) if is_figure(cell)} for row in rows)
    return set[int]().union(*islice(filter(None, found), 3))
