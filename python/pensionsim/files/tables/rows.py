"""Which rows of a file are data, and which are its header, totals and footnotes."""

import re
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pensionsim.base.wording import simplified
from pensionsim.files.tables.arrays import Column, Mask, Positions, among, blanks, matches
from pensionsim.files.tables.faults import shortened
from pensionsim.files.tables.numerals import looks_numeric

MAX_COLUMNS = 20_000
HEAD_ROWS = 200  # the header is looked for among these

_TOTAL = r"(?:grand |sub-? ?)?totals?:?|totaal|totale|gesamt|gesamtergebnis|summe|insgesamt"
_STATISTIC = r"sum|averages?|avg|mean|median"
_MAYBE_TOTAL = rf"(?:{_TOTAL})\W.*|.*\W(?:{_TOTAL})|(?:{_STATISTIC}|count|all)(?:\W.*)?"
_SURELY_TOTAL = rf"{_STATISTIC}|(?:{_TOTAL}) *(?:[-:(\d].*|(?:for|of|all) .*|employees|members)"
_REMARK = r"[#*].*|.*:|.*: .*|(?:notes?|source)\b.*"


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
    return Batch(
        {at: pa.concat_arrays([each.columns[at] for each in batches]) for at in batches[0].columns},
        np.concatenate([each.lines for each in batches]),
        np.concatenate([each.overlong for each in batches]),
    )


def is_total(label: str) -> bool:
    """Tell whether the label of a row or a column may announce a total."""
    return bool(re.fullmatch(f"{_TOTAL}|{_MAYBE_TOTAL}", label, re.IGNORECASE))


def hint_counts(rows: Sequence[Row], hints: Iterable[str]) -> list[int]:
    """Count the expected column names that are in each row."""
    names = set(map(simplified, hints)) - {""}
    return [len(names.intersection(map(simplified, row.cells))) if names else 0 for row in rows]


def find_header(rows: Sequence[Row], hints: Sequence[str]) -> int:
    """Find the header among the first rows that are not blank.

    It is the full row with the most expected names. Failing that, it is the full row of labels
    that comes just before numbers, or else the first full row.
    """
    filled = [sum(map(bool, row.cells)) for row in rows]
    usual = statistics.median_high([count for count in filled if count > 1] or [1])
    full = [
        at
        for at, row in enumerate(rows)
        if 2 * filled[at] > usual and not next(filter(None, row.cells)).endswith(":")
    ] or [0]
    hinted = hint_counts(rows, hints)
    best = max(full, key=lambda at: (hinted[at], filled[at] >= usual))
    if hinted[best]:
        return best
    numeric = [any(map(looks_numeric, rows[at].cells)) for at in full]
    for place in range(len(full) - 1):
        if numeric[place + 1] and not numeric[place] and sum(numeric[:place]) < 3:
            return full[place]
    return full[0]


class Sieve:
    """Takes out blank rows, totals, repeated headers and footnotes, and says which it took.

    Only the few rows whose first cell or blanks stand out are looked at one by one. With
    `any_label`, a row is data whatever it is called, unless it is written as a footnote.
    """

    def __init__(self, header: Sequence[str], *, keep_totals: bool, any_label: bool) -> None:
        self._header = [cell for cell in header if cell]
        self._keep_totals, self._any_label = keep_totals or any_label, any_label
        self.lead = next((at for at, cell in enumerate(header) if cell), 0)
        self.count = 0
        self.examples: list[tuple[int, str]] = []

    def data(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Give the rows of data. A remark is a footnote only if no data come after it."""
        held: list[Batch] = []
        footnotes: list[tuple[int, str]] = []
        for batch in batches:
            keep, remarks = self._sort(batch)
            data = np.flatnonzero(keep & ~np.isin(np.arange(len(keep)), list(remarks)))
            end = int(data[-1]) + 1 if len(data) else 0
            if end:
                yield from held
                held, footnotes = [], []
                yield batch if keep.all() and not remarks else batch.take(_upto(keep, end))
            if keep[end:].any():
                held.append(batch.take(keep & ~_upto(keep, end)))
                footnotes += [(batch.lines[at], text) for at, text in remarks.items() if at >= end]
        for line, text in footnotes:
            self._leave_out(line, text)

    def _sort(self, batch: Batch) -> tuple[Mask, dict[int, str]]:
        """Mark the rows that may be data, and give the text of those that may be footnotes."""
        keep, remarks = np.ones(len(batch.lines), bool), {}
        if batch.whole_row is None:
            return keep, {}
        for at in np.flatnonzero(self._stand_out(batch)).tolist():
            cells = batch.whole_row(at)
            filled = [cell for cell in cells if cell]
            if not filled:
                keep[at] = False
            elif filled == self._header or self._is_total(filled) or _is_comment(filled):
                keep[at] = False
                self._leave_out(batch.lines[at], filled[0])
            elif self._is_remark(filled):
                remarks[at] = filled[0]
        return keep, remarks

    def _stand_out(self, batch: Batch) -> Mask:
        lead = batch.columns[self.lead]
        odd = blanks(lead) | (2 * sum(map(blanks, batch.columns.values())) >= len(batch.columns))
        if not pc.all(pc.ascii_is_decimal(lead)).as_py():
            labels = pc.unique(lead)
            labels = labels.filter(matches(labels, f"{_TOTAL}|{_MAYBE_TOTAL}|{_REMARK}"))
            odd |= among(lead, [*labels.to_pylist(), *self._header[:1]])
        return np.asarray(odd)

    def _is_total(self, filled: list[str]) -> bool:
        if self._keep_totals:
            return False
        labels = [
            cell for cell in filled if any(map(str.isalnum, cell)) and not looks_numeric(cell)
        ]
        has_blanks = len(filled) < len(self._header)
        candidates = labels[:2] if has_blanks else filled[:1]
        if any(re.fullmatch(_TOTAL, cell, re.IGNORECASE) for cell in candidates):
            return True
        # A department may be called Total Rewards, but its members have more than numbers.
        if labels != filled[:1]:
            return False
        return (
            is_total(filled[0])
            if has_blanks
            else bool(re.fullmatch(_SURELY_TOTAL, filled[0], re.I))
        )

    def _is_remark(self, filled: list[str]) -> bool:
        first = filled[0]
        if len(self._header) < 2 or looks_numeric(first):
            return False
        if self._any_label:
            return len(filled) == 1 and bool(re.fullmatch(_REMARK, first, re.IGNORECASE))
        if len(filled) == 1:
            return " " in first or ":" in first or not any(map(str.isdigit, first))
        few_numbers = sum(map(looks_numeric, filled)) < 2
        return few_numbers and bool(re.fullmatch(_REMARK, first, re.IGNORECASE))

    def _leave_out(self, line: int, text: str) -> None:
        self.count += 1
        if len(self.examples) < 10:
            self.examples.append((int(line), shortened(text, 40)))


def _is_comment(filled: list[str]) -> bool:
    """Tell a comment, or a rule drawn with dashes."""
    is_rule = all(re.fullmatch(r"[-=_+ ]{3,}", cell) for cell in filled)
    return is_rule or (filled[0].startswith("# ") and not any(map(looks_numeric, filled[1:])))


def _upto(keep: Mask, end: int) -> Mask:
    return keep & (np.arange(len(keep)) < end)
