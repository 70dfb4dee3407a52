"""Bad cells, gathered so that they can all be reported at once."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from pensionsim.base.errors import InputError
from pensionsim.base.wording import listed
from pensionsim.files.tables.arrays import Column, Positions

MAX_LISTED = 100


@dataclass(frozen=True)
class BadCells:
    """Cells of one column that have the same problem, in order of line."""

    rows: Positions  # in the table; those of a grid share their lines
    lines: Positions
    column: str
    cells: Column
    problem: str


class Faults:
    """The bad cells of one table.

    Parameters
    ----------
    place : str
        The file, and the sheet if it has several.
    line_word : str
        "line" in a text file, "row" elsewhere.
    """

    def __init__(self, place: str, line_word: str = "line") -> None:
        self.place = place
        self.line_word = line_word
        self.found: list[BadCells] = []
        self._unlisted = 0

    def __bool__(self) -> bool:
        return bool(self.found)

    def add(self, bad: BadCells) -> None:
        """Record some bad cells."""
        if len(bad.lines):
            self.found.append(bad)

    def absorb(self, later: "Faults") -> None:
        """Take over the faults of a later chunk, only counting those that will not be listed."""
        if sum(len(bad.lines) for bad in self.found) < MAX_LISTED:
            self.found += later.found
        else:
            self._unlisted += sum(len(bad.lines) for bad in later.found)

    def forget(self, rows: Positions) -> None:
        """Drop what was found in some rows."""
        found, self.found = self.found, []
        for bad in found:
            keep = ~np.isin(bad.rows, rows)
            cells = bad.cells.filter(keep)
            self.add(replace(bad, rows=bad.rows[keep], lines=bad.lines[keep], cells=cells))

    def clear(self) -> None:
        """Drop all that was found."""
        self.found, self._unlisted = [], 0

    def rows(self) -> Positions:
        """Give the rows that have a bad cell."""
        return np.unique(np.concatenate([np.empty(0, np.int64), *(b.rows for b in self.found)]))

    def refuse(self, advice: str = "") -> None:
        """Raise one `InputError` that lists the bad cells, if there are any."""
        count = self._unlisted + sum(len(bad.lines) for bad in self.found)
        if count == 0:
            return
        merged: Iterable[tuple[int, str]] = heapq.merge(*map(self._described, self.found))
        shown = [text for _, text in islice(merged, MAX_LISTED)]
        if count == 1:
            raise InputError("; ".join(filter(None, [f"{self.place}, {shown[0]}", advice])))
        if count > MAX_LISTED:
            shown.append(f"and {count - MAX_LISTED:,} more")
        heading = "; ".join(filter(None, [f"{self.place} has {count:,} bad cells", advice]))
        raise InputError("\n  ".join([f"{heading}:", *shown]))

    def _described(self, bad: BadCells) -> Iterator[tuple[int, str]]:
        column = f", column {bad.column!r}" if bad.column else ""
        for line, cell in zip(bad.lines, bad.cells[:MAX_LISTED].to_pylist(), strict=False):
            got = f", got {shortened(cell)!r}" if cell else ""
            yield int(line), f"{self.line_word} {line}{column}: {bad.problem}{got}"


def shortened(text: str, length: int = 60) -> str:
    """Cut a text from a file to a length that suits a message."""
    return text if len(text) <= length else text[: length - 3] + "..."


def quoted(names: Sequence[str], most: int = 12) -> str:
    """List names from a file, as many as suit a message."""
    rest = [f"{len(names) - most:,} more"] * (len(names) > most)
    return listed([*(repr(shortened(name)) for name in names[:most]), *rest])
