"""Which rows under the headings are data, and where the table ends."""

import re
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from pensionsim.files.tables.arrays import (
    Column,
    Mask,
    among,
    blanks,
    bytes_at,
    matches,
    text_bytes,
)
from pensionsim.files.tables.faults import shortened
from pensionsim.files.tables.numerals import looks_numeric
from pensionsim.files.tables.rows import (
    ERROR,
    MAYBE_TOTAL,
    STATISTIC,
    TOTAL,
    Batch,
    Row,
    is_figure,
    is_total,
    is_word,
)

_SURELY_TOTAL = rf"{STATISTIC}|(?:{TOTAL}) *(?:[-:(\d].*|(?:for|of|all) .*|employees|members)"
_USUALLY_SPARSE = 200  # rows of a batch, as when pensioners have no pay
_MOST_BETWEEN = 50  # rows of titles, notes and headings between two tables
_SUMMARY = re.compile(rf"\b(?:{STATISTIC}|summary|statistics)\b", re.IGNORECASE)
_REMARK = r"[#*].*|.*:|.*: .*|(?:notes?|source)\b.*"


@dataclass(frozen=True)
class Outline:
    """What the top of a table shows, by which its later rows are sorted."""

    header: Sequence[str] = ()  # each column's own heading
    heading_rows: Sequence[Row] = ()
    titles: Sequence[Row] = ()
    figures: Set[int] = frozenset()  # the columns that hold them
    may_end: bool = False  # before the file does, or the range that the user gave


class Sieve:
    """Takes out blank rows, totals, repeated headings and footnotes, and says which it took.

    It stops where another table starts. Only the few rows whose first cell or blanks stand out,
    and those after them, are looked at one by one.

    Parameters
    ----------
    any_label : bool
        A row is data whatever it is called, unless it is written as a footnote.
    in_sections : bool
        The rows under a further title belong to the table too, unless their headings differ.
    """

    def __init__(
        self,
        outline: Outline,
        *,
        keep_totals: bool = False,
        any_label: bool = False,
        in_sections: bool = False,
    ) -> None:
        self._outline = outline
        self._header = [cell for cell in outline.header if cell]
        self._headings = {_filled(row) for row in outline.heading_rows}
        self._repeated = self._headings | {_filled(row) for row in outline.titles}
        self._keep_totals, self._any_label = keep_totals or any_label, any_label
        self._in_sections = in_sections
        self._between: list[Row] = []  # the rows since the last that had figures
        self._has_data = False
        self.lead = min(
            (at for at, cell in enumerate(outline.header) if cell),
            default=min(outline.figures, default=0),
        )
        self.count = 0
        self.examples: list[tuple[int, str]] = []
        self.next_table: tuple[int, str] | None = None  # its line, and its first words

    def afresh(self) -> "Sieve":
        """Make the same sieve, for another pass."""
        return Sieve(
            self._outline,
            keep_totals=self._keep_totals,
            any_label=self._any_label,
            in_sections=self._in_sections,
        )

    def data(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Give the rows of data. A remark is a footnote only if no data come after it."""
        held: list[Batch] = []
        footnotes: list[tuple[int, str]] = []
        for batch in batches:
            keep, remarks = self._sort(batch)
            data = np.flatnonzero(keep)
            data = data[~np.isin(data, list(remarks))] if remarks else data
            end = int(data[-1]) + 1 if len(data) else 0
            if end:
                yield from held
                held, footnotes = [], []
                yield batch if keep.all() and not remarks else batch.take(_upto(keep, end))
            if keep[end:].any():
                held.append(batch.take(keep & ~_upto(keep, end)))
                footnotes += [(batch.lines[at], text) for at, text in remarks.items() if at >= end]
            if self.next_table:
                break
        for line, text in footnotes:
            if not self.next_table or line < self.next_table[0]:
                self._leave_out(line, text)

    def _sort(self, batch: Batch) -> tuple[Mask, dict[int, str]]:
        """Mark the rows that may be data, and give the text of those that may be footnotes."""
        keep = np.ones(len(batch.lines), bool)
        remarks: dict[int, str] = {}
        if batch.whole_row is None:
            return keep, {}
        odd = self._stand_out(batch)
        waiting = [*np.flatnonzero(odd[1:])[::-1] + 1, 0][: len(keep)]
        while waiting:
            at = int(waiting.pop())
            row = Row(int(batch.lines[at]), batch.whole_row(at))
            filled = _filled(row)
            if self._ends_before(row):
                assert self.next_table is not None
                return keep & (batch.lines < self.next_table[0]), remarks
            if self._between and at + 1 < len(keep) and not odd[at + 1]:
                waiting.append(at + 1)
            if not filled:
                keep[at] = False
            elif filled in self._repeated or self._is_total(filled) or _is_comment(filled):
                keep[at] = False
                self._leave_out(row.line, filled[0])
            elif self._is_remark(filled) or self._opening(self._between):
                remarks[at] = filled[0]
        return keep, remarks

    def _ends_before(self, row: Row) -> bool:
        """Take in a row, and say whether it shows that another table has started."""
        filled = _filled(row)
        if self._any_label or not self._outline.may_end:
            return False
        is_header = filled in self._headings or (len(filled) > 1 and filled[0] in self._header[:1])
        if not is_header and any(map(is_figure, filled)):
            between, self._between = self._between, []
            opening = self._opening(between)
            if opening:
                self.next_table = opening.line, shortened(" ".join(_filled(opening)), 60)
                kept = [each for each in self.examples if each[0] < opening.line]
                self.count, self.examples = self.count - len(self.examples) + len(kept), kept
            self._has_data = True
            return opening is not None
        self._between = [*self._between, row] if len(self._between) < _MOST_BETWEEN else []
        return False

    def _opening(self, between: list[Row]) -> Row | None:
        """Find the first row of another table, among rows without figures between two with."""
        if not self._has_data or not between:
            return None
        gap = next((at for at, row in enumerate(between) if not any(row.cells)), len(between))
        new = [row for row in between if any(row.cells) and _filled(row) not in self._repeated]
        after_gap = [row for row in new if gap < len(between) and row.line > between[gap].line]
        if any(map(self._is_other_header, after_gap)):
            return after_gap[0]
        if self._in_sections or not new:
            return None
        is_headed_again = any(_filled(row) in self._headings for row in between)
        is_summary = any(_SUMMARY.search(_filled(row)[0]) for row in after_gap)
        return (after_gap or new)[0] if is_headed_again or is_summary else None

    def _is_other_header(self, row: Row) -> bool:
        """Tell it by words over figures, or outside the table, which no row of data has."""
        header, figures = self._outline.header, self._outline.figures
        words = [at for at, cell in enumerate(row.cells) if is_word(cell)]
        odd = [at for at in words if at in figures or at >= len(header) or not header[at]]
        is_full = not self._in_sections or len(odd) > 1 or len(words) == 2
        return bool(odd) and len(_filled(row)) > 1 and is_full

    def _stand_out(self, batch: Batch) -> Mask:
        lead = batch.columns[self.lead]
        odd = np.asarray(2 * sum(map(blanks, batch.columns.values())) >= len(batch.columns))
        if np.count_nonzero(odd) > _USUALLY_SPARSE:
            odd &= _may_be_words(batch, lead, odd)
        odd |= blanks(lead)
        text, _ = text_bytes(lead)
        are_figures = ord(".") <= text.min(initial=ord("0")) and text.max(initial=0) <= ord("9")
        if not are_figures:
            labels = pc.unique(lead)
            labels = labels.filter(matches(labels, f"{TOTAL}|{MAYBE_TOTAL}|{_REMARK}"))
            odd |= among(lead, [*labels.to_pylist(), *(each[0] for each in self._repeated)])
        return np.asarray(odd)

    def _is_total(self, filled: Sequence[str]) -> bool:
        if self._keep_totals:
            return False
        labels = [
            cell for cell in filled if any(map(str.isalnum, cell)) and not looks_numeric(cell)
        ]
        has_blanks = len(filled) < len(self._header)
        candidates = labels[:2] if has_blanks else filled[:1]
        if any(re.fullmatch(TOTAL, cell, re.IGNORECASE) for cell in candidates):
            return True
        # A department may be called Total Rewards, but its members have more than numbers.
        if labels != [filled[0]]:
            return False
        return (
            is_total(filled[0])
            if has_blanks
            else bool(re.fullmatch(_SURELY_TOTAL, filled[0], re.I))
        )

    def _is_remark(self, filled: Sequence[str]) -> bool:
        first = filled[0]
        if len(self._header) < 2 or looks_numeric(first) or ERROR.fullmatch(first):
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


def _may_be_words(batch: Batch, lead: Column, sparse: Mask) -> Mask:
    """Mark the `sparse` rows that may be totals or remarks, in a table that has many."""
    counts = pc.value_counts(lead)
    rare = counts.field("values").filter(pc.less(counts.field("counts"), _USUALLY_SPARSE))
    found = among(lead, rare.filter(matches(rare, r"\D*|.*[ :].*")).to_pylist())
    for cells in batch.columns.values():
        labels = pc.unique(cells.filter(sparse & (bytes_at(cells, 0) > ord("9"))))
        if totals := labels.filter(matches(labels, TOTAL)).to_pylist():
            found = found | among(cells, totals)
    return np.asarray(found)


def _filled(row: Row) -> tuple[str, ...]:
    return tuple(filter(None, row.cells))


def _is_comment(filled: Sequence[str]) -> bool:
    """Tell a comment, or a rule drawn with dashes."""
    is_rule = bool(re.fullmatch(r"[-=_+ ]{3,}", " ".join(filled)))
    return is_rule or (filled[0].startswith("# ") and not any(map(looks_numeric, filled[1:])))


def _upto(keep: Mask, end: int) -> Mask:
    return keep & (np.arange(len(keep)) < end)
