"""An open table: which column a name means, and how the cells of each are written."""

from collections.abc import Iterable, Iterator, Mapping

from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note
from pensionsim.base.wording import listed
from pensionsim.files.source import FileSettings
from pensionsim.files.tables.arrays import as_text
from pensionsim.files.tables.conventions import DATE_ORDER, DECIMAL, Convention
from pensionsim.files.tables.faults import Faults
from pensionsim.files.tables.headings import Heading
from pensionsim.files.tables.layout import Layout
from pensionsim.files.tables.rows import Batch
from pensionsim.files.tables.sieve import Sieve

_OPENING_BATCHES = 6


class OpenTable:
    """A layout with the user's settings. `TableReader` reads its rows."""

    def __init__(self, layout: Layout, settings: FileSettings) -> None:
        self.layout = layout
        self.unit: str | None = settings.unit
        self.stated: dict[str, str | None] = {
            DECIMAL.setting: settings.decimal,
            DATE_ORDER.setting: settings.date_order,
        }
        self.usual = dict(layout.usual)  # conventions, where a column does not show its own
        self.settled: dict[tuple[str, int], str] = {}  # by setting and column
        self._mapped: Mapping[str, list[int]] = {
            name: layout.chosen(own) for name, own in settings.columns.items()
        }
        self._given = settings.columns
        self._held: list[Batch] | None = None
        self._last_line = 0  # that has been read
        self._opening: list[Batch] = []  # all that have been read, while they are few
        self._to_confirm: list[tuple[Convention, int, str]] = []  # each column, and its doubt
        self.sieve = Sieve(layout.outline)

    def matching(self, name: str) -> list[int]:
        """Find all the columns that a name fits: one that `columns` maps, or their own."""
        return self._mapped.get(name) or self.layout.matching(name)

    def is_mapped(self, name: str) -> bool:
        """Say whether `columns` has this key."""
        return name in self._mapped

    def position(self, name: str) -> int:
        """Find the one column that a name must fit."""
        found = self.matching(name) or self.layout.chosen(name)
        if len(found) > 1:
            columns = listed([repr(self.layout.names[at]) for at in found[:6]])
            raise InputError(
                f"{self.layout.place}: {self._given.get(name, name)!r} could be either of the "
                f'columns {columns}; choose by its letter, as "{self.layout.letter(found[0])}"'
            )
        return found[0]

    def name(self, name: str) -> str:
        """Give the file's name for a column that must be there."""
        return self.layout.names[self.position(name)]

    def heading(self, name: str) -> Heading:
        """Give all the words over a column."""
        return self.layout.headings[self.position(name)]

    def find(self, *names: str) -> str | None:
        """Give the file's name for the first of `names` that is mapped, or else that is there."""
        mapped_first = sorted(names, key=lambda name: name not in self._mapped)
        return next((self.name(name) for name in mapped_first if self.matching(name)), None)

    def faults(self) -> Faults:
        """Start gathering bad cells."""
        return Faults(self.layout.place, self.layout.line_word)

    def notes(self) -> list[Note]:
        """Say what was assumed and which rows were left out, once all rows have been read."""
        layout, sieve = self.layout, self.sieve
        notes, word = list(layout.notes), layout.line_word
        if sieve.count:
            shown = [f"{word} {line} ({text!r})" for line, text in sorted(sieve.examples)]
            if sieve.count > len(shown):
                shown.append(f"{sieve.count - len(shown):,} more")
            left_out = f"Left out of {layout.title} as totals, headings or footnotes"
            notes.append(Note(f"{left_out}: {listed(shown)}.", topic="method"))
        if sieve.next_table:
            line, text = sieve.next_table
            notes.append(
                Note(
                    f"{layout.title} has another table from {word} {line} ({text!r}), which is "
                    "not read.",
                    f'To read it, set cells = "{layout.cells._replace(top=line)}".',
                )
            )
        return notes

    def settle(self, convention: Convention, at: int, cell: str, likely: str = "") -> str:
        """Settle a doubt from the whole of the column at `at`, filtered out rows included.

        A way that is `likely` holds unless the file suggests the other, which is then not enough.
        """
        key = convention.setting, at
        if key not in self.settled:
            shown = set[str]()
            for batch in self._held or self._from_the_top(at):
                shown |= convention.shown_by(as_text(batch.columns[at]))
                if shown and not self._held and batch.lines.max(initial=0) >= self._last_line:
                    self._to_confirm.append((convention, at, cell))
                    break
            usual = self.usual.get(convention.setting)
            if likely:
                usual = likely if usual in (None, likely) else None
            self.settled[key] = convention.choose(shown, usual, cell)
        return self.settled[key]

    def _from_the_top(self, at: int) -> Iterator[Batch]:
        """Give a column's batches, of which the first few may be at hand."""
        yield from (each for each in self._opening if at in each.columns)
        sieve = self.sieve.afresh()
        yield from sieve.data(self.layout.batches(sorted({at, sieve.lead})))

    def _confirming(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Hold each batch to what earlier ones have settled, so that no file is read twice."""
        for number, batch in enumerate(batches):
            self._opening = [*self._opening[:number], batch] if number < _OPENING_BATCHES else []
            self._last_line = int(batch.lines.max(initial=self._last_line))
            for convention, at, cell in self._to_confirm:
                if at not in batch.columns:
                    continue
                column, way = as_text(batch.columns[at]), self.settled[convention.setting, at]
                if convention.may_show_other(column, way):
                    convention.choose({way, *convention.shown_by(column)}, None, cell)
            yield batch
