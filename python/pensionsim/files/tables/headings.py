"""The headings of a table, which may be stacked, wrapped, repeated or followed by units."""

import re
import statistics
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from pensionsim.base.wording import simplified
from pensionsim.files.tables.labels import parse_band
from pensionsim.files.tables.numerals import looks_numeric
from pensionsim.files.tables.rows import Row, figure_columns, is_figure, is_word
from pensionsim.files.tables.units import without_unit

_MOST_ROWS = 6  # of headings above the main row, and below it
_WRAPPED = re.compile(r"[^\W\d_][^\d_]*")  # the rest of a name, unlike "(years)" or a code


class Heading(NamedTuple):
    """The words over one column: in the main row of headings, and in the rows next to it."""

    own: str
    above: tuple[str, ...] = ()
    below: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """The column's own words, without its group or its unit."""
        return _joined((self.own, *filter(_WRAPPED.fullmatch, map(without_unit, self.below))))

    @property
    def whole(self) -> str:
        """All the words, from top to bottom."""
        return _joined((*self.above, self.own, *self.below))

    @property
    def readings(self) -> list[str]:
        """The name with all the words above it, and then with fewer and fewer."""
        return [_joined((*self.above[at:], self.name)) for at in range(len(self.above) + 1)]

    @property
    def phrases(self) -> list[str]:
        """The words of every run of neighbouring rows, with and without a closing unit."""
        parts = (*self.above, self.own, *self.below)
        ends = range(len(parts) + 1)
        runs = [_joined(parts[start:end]) for end in ends for start in range(end)]
        return [*runs, *map(without_unit, runs)]


@dataclass(frozen=True)
class Top:
    """The first rows of a text file or a sheet, split at the headings."""

    titles: list[Row]  # all that is above the main row of headings
    heading_rows: list[Row]  # the main one and those below it
    headings: list[Heading]
    data: list[Row]

    @staticmethod
    def of(rows: list[Row], hints: Sequence[str], one_row: bool = False) -> "Top":
        """Split rows that are not blank. `hints` are names that the columns may have.

        With `one_row`, whatever is under the main row of headings is data.
        """
        main = _main_row(rows, hints)
        cells = rows[main].cells
        filled = [cell for cell in cells if cell]
        lead = cells.index(filled[0])
        has_corner = any(any(row.cells[:lead]) for row in rows[main + 1 :])
        is_data = is_figure(filled[0]) and all(map(looks_numeric, filled[1:]))
        if is_data and not has_corner and not set(filled) & set(hints):
            return Top(rows[:main], [], [Heading("")] * len(cells), rows[main:])
        first, end = main, main + 1
        while first > max(main - _MOST_ROWS, 0) and _heads(rows[first - 1 : main + 1], rows):
            first -= 1
        while not one_row and end - main <= _MOST_ROWS and _continues(rows[end - 1 : end + 20]):
            end += 1
        headings = _stacked([row.cells for row in rows[first:end]], main - first)
        return Top(rows[:main], rows[main:end], headings, rows[end:])


def one_line(text: str) -> str:
    """Join the lines of a cell, and drop characters that have no width."""
    return re.sub(r"[\s\ufeff\u200b]+", " ", text).strip()


def hint_counts(rows: Sequence[Row], hints: Iterable[str]) -> list[int]:
    """Count the expected column names that are in each row."""
    names = set(map(simplified, hints)) - {""}
    return [len(names.intersection(map(simplified, row.cells))) if names else 0 for row in rows]


def _joined(parts: Iterable[str]) -> str:
    return " ".join(filter(None, parts))


def _lead(row: Row) -> int:
    return next(at for at, cell in enumerate(row.cells) if cell)


def _main_row(rows: Sequence[Row], hints: Sequence[str]) -> int:
    """Find the full row with the most expected names.

    Failing that, it is the full row of labels that comes just before numbers, or else the first.
    """
    filled = [sum(map(bool, row.cells)) for row in rows] + [0]
    usual = statistics.median_high([count for count in filled if count > 1] or [1])
    hinted = hint_counts(rows, hints)

    def is_full(at: int) -> bool:
        if rows[at].cells[_lead(rows[at])].endswith(":"):  # a key and its value, if it is short
            return filled[at] >= max(usual, 3)
        return 2 * filled[at] > usual or hinted[at] > 1

    full = list(filter(is_full, range(len(rows)))) or [0]
    counts = [filled[at] * any(map(looks_numeric, row.cells)) for at, row in enumerate(rows)]

    def fit(at: int) -> tuple[int, bool, bool]:
        under = next(filter(None, counts[at + 1 :]), 0)  # the cells of the next row of numbers
        return hinted[at], 2 * filled[at] > under, filled[at] >= min(usual, filled[at + 1])

    main = max(full, key=fit)
    if not hinted[main]:
        numeric = [bool(counts[at]) for at in full]
        before = (p for p in range(len(full) - 1) if numeric[p + 1] and not numeric[p])
        place = next(before, 0)
        main = full[place if sum(numeric[:place]) < 3 else 0]
    return main + (main + 1 < len(rows) and _spans(rows[main], rows[main + 1]))


def _spans(row: Row, lower: Row) -> bool:
    """Tell whether the lower row holds bands or years, under a heading that spans them all."""
    upper, labels = dict(enumerate(row.cells)), [cell for cell in lower.cells if cell]
    bare = [at for at, cell in enumerate(lower.cells) if cell and not upper.get(at)]
    if _lead(lower) <= _lead(row) or not bare:
        return False
    return len(labels) > sum(map(bool, row.cells)) or all(map(parse_band, labels))


def _heads(stack: Sequence[Row], rows: Sequence[Row]) -> bool:
    """Tell whether the top row of a stack holds headings, and not a title or a key and value."""
    row, lower, main = stack[0], stack[1], stack[-1]
    filled = [cell for cell in row.cells if cell]
    if row.line + 1 + max(cell.count("\n") for cell in filled) < lower.line:
        return False
    if len(filled) > 1:
        return not filled[0].endswith(":")
    return _lead(row) != min(map(_lead, rows)) or _lead(row) < _lead(main)


def _continues(rows: Sequence[Row]) -> bool:
    """Tell whether the second row holds more headings or units, rather than a first bad row."""
    if len(rows) < 3 or any(map(is_figure, rows[1].cells)):
        return False
    cells, numeric = dict(enumerate(rows[1].cells)), figure_columns(rows[2:])
    worded = [at for at in numeric if is_word(cells.get(at, ""))]
    texts = [cells.get(at, "") for at, c in enumerate(rows[-1].cells) if c and at not in numeric]
    if any(re.search(r"\d", text) for text in texts):
        return False
    is_unlike_data = len(worded) == len(numeric) and len({cells[at] for at in worded}) > 1
    return bool(worded) and (is_unlike_data or not (texts and all(texts)))


def _stacked(rows: list[list[str]], main: int) -> list[Heading]:
    width = max(map(len, rows[main:]))
    rows = [[*map(one_line, row[:width]), *[""] * (width - len(row))] for row in rows]
    spread = [_spread(row, rows[at + 1 :]) for at, row in enumerate(rows)]
    headings = []
    for written, wide in zip(zip(*rows, strict=True), zip(*spread, strict=True), strict=True):
        if written[main]:
            above, own, below = wide[:main], written[main], wide[main + 1 :]
        else:
            above = tuple(each for each, cell in zip(wide, written, strict=True) if not cell)
            own, below = _joined(written), ()
        headings.append(Heading(own, tuple(filter(None, above)), tuple(filter(None, below))))
    return headings


def _spread(row: list[str], lower: list[list[str]]) -> list[str]:
    """Give a column with no heading in this row the one before it.

    A heading that is alone over a group of columns between two gaps is given to all of them.
    """
    under = [any(cells) for cells in zip(*lower, strict=True)]
    starts = [at for at, has_more in enumerate(under) if has_more and row[at]]
    spread = list(row)
    for has_more, run in groupby(range(len(under)), under.__getitem__):
        group = list(run) if has_more else []
        within = [at for at in group if row[at]]
        for at in group:
            before = bisect_right(starts, at)
            if len(within) == 1 and (before or len(starts) > 1):
                spread[at] = row[within[0]]
            elif before:
                spread[at] = row[starts[before - 1]]
    return spread
