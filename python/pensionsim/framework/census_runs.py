"""Taking a census through a valuation, a chunk at a time.

Chunks are cut and merged in one way, wherever they are valued, so the bits never depend on that.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import chain, islice
from typing import TYPE_CHECKING, TypeVar

from pensionsim.base.errors import InputError
from pensionsim.base.notes import Note, add_note, keeping_notes
from pensionsim.base.progress import quietly, report_progress
from pensionsim.base.schedule import Floats
from pensionsim.base.wording import listed
from pensionsim.engines.threads import on_threads, thread_count
from pensionsim.framework.held_rows import HeldRows
from pensionsim.framework.member_rows import MemberRows
from pensionsim.framework.totals import Totals
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.member import Members
from pensionsim.model.cash_flows import added_by_year

if TYPE_CHECKING:
    import pandas as pd

    from pensionsim.inputs.census import Census, CensusRows

Answer = TypeVar("Answer")
ROWS_READ = 65_536
SIMULATED_CHUNK = 4_096
MAX_HELD = 20_000_000  # rows of a result
_NAMED = 5  # members, in a message
_UNDER_WAY = 600_000  # members who are handed out and not yet taken back


@dataclass(frozen=True)
class ChunkResult:
    """The answer for a chunk of members, or for many merged.

    Attributes
    ----------
    count : int
        The rows of the census.
    horizon : float
        The years until the last member retires.
    by_year : array, optional
        Sums with a column for each year from today.
    yearly : Totals, optional
        Sums by group and by year from today.
    notes : tuple of Note
        Those that were added while the members were valued.
    """

    rows: MemberRows
    totals: Totals
    groups: tuple[str, ...]
    age_bands: tuple[float, ...]
    methods: Mapping[str, str]
    paths: int
    count: int
    horizon: float
    by_year: Floats | None = None
    notes: tuple[Note, ...] = ()
    yearly: Totals | None = None

    def merged(self, *later: ChunkResult) -> ChunkResult:
        """Add up everything but the rows."""
        parts = (self, *later)
        by_year = [each.by_year for each in parts if each.by_year is not None]
        yearly = [each.yearly for each in parts if each.yearly is not None]
        return replace(
            self,
            totals=Totals.of([each.totals for each in parts]),
            count=sum(each.count for each in parts),
            horizon=max(each.horizon for each in parts),
            by_year=reduce(added_by_year, by_year) if by_year else None,
            yearly=Totals.of(yearly) if yearly else None,
            notes=tuple(sorted({note for each in parts for note in each.notes})),
        )


class _ChunkMerger:
    """Adds up chunks as they come, in a time that is linear in their cells.

    A merge goes through every cell so far, so chunks wait until they have more between them.
    """

    def __init__(self) -> None:
        self.count = 0
        self._parts: list[ChunkResult] = []
        self._waiting_cells = 0

    def add(self, chunk: ChunkResult) -> None:
        self.count += chunk.count
        self._parts.append(replace(chunk, rows=MemberRows({})))
        self._waiting_cells += len(chunk.totals.cells)
        if self._waiting_cells > 2 * len(self._parts[0].totals.cells):
            self._parts, self._waiting_cells = [self.whole()], 0

    def whole(self) -> ChunkResult:
        return self._parts[0].merged(*self._parts[1:])


@dataclass(frozen=True)
class ChunkTask:
    """A pure function of members that can be pickled, and how many it takes at a time."""

    value: Callable[[Members], ChunkResult]
    engine: Engine
    size: int = ROWS_READ
    is_simulated: bool | None = None  # None until one member's value has shown it


@dataclass(frozen=True)
class ValuedCensus:
    """The values of a whole census, with the rows set aside and the notes from reading it."""

    valued: ChunkResult
    rejected: pd.DataFrame | None
    notes: tuple[str, ...]


class Runner:
    """Values a census on threads and holds its rows. A batch overrides the steps."""

    def __call__(self, work: ChunkTask, census: Census) -> ValuedCensus:
        import pandas as pd

        rejected: list[pd.DataFrame] = []
        notes: list[str] = []
        no_sex: list[str] = []

        def members() -> Iterator[Members]:
            for read in self.read(census):
                rejected.extend([] if read.rejected is None else [read.rejected])
                notes.extend(read.notes)
                if (codes := read.members.sex_code) is not None and not no_sex:
                    no_sex.extend(map(str, read.members.id[codes == 0][:_NAMED]))
                yield read.members

        with _naming_the_census(no_sex):
            valued = self._merged(replace(work, value=partial(_with_notes, work.value)), members())
        for note in valued.notes:
            add_note(note)
        table = pd.concat(rejected, ignore_index=True) if rejected else None
        return ValuedCensus(valued, table, tuple(notes))

    def _merged(self, work: ChunkTask, members: Iterator[Members]) -> ChunkResult:
        first = next(members)
        if len(first) > SIMULATED_CHUNK and work.is_simulated is None:
            with quietly():
                work = replace(work, is_simulated=work.value(first.take(slice(1))).paths > 0)
        if work.is_simulated:
            work = replace(work, size=SIMULATED_CHUNK)
        chunks = (
            some.take(slice(row, row + work.size))
            for some in chain([first], members)
            for row in range(0, len(some), work.size)
        )
        total = len(first) if len(first) < ROWS_READ // 2 else 0
        merger = _ChunkMerger()

        def rows(values: Iterable[ChunkResult]) -> Iterator[MemberRows]:
            for each in values:
                merger.add(each)
                report_progress("members", merger.count, total if merger.count <= total else 0)
                yield each.rows

        with closing(self.values(work, chunks)) as values:
            kept = self.keep(rows(values))
        return replace(merger.whole(), rows=kept)

    def read(self, census: Census) -> Iterable[CensusRows]:
        """Read the members."""
        from pensionsim.inputs.census.several_files import rows_of_each

        return rows_of_each(census, ROWS_READ, promptly=True)

    def values(
        self, work: ChunkTask, chunks: Iterator[Members]
    ) -> Generator[ChunkResult, None, None]:
        """Value the chunks, in order."""
        return valued_here(work.value, chunks, work)

    def keep(self, parts: Iterator[MemberRows]) -> MemberRows:
        """Take in the rows of every chunk, and give those that the result is to hold."""
        held = HeldRows(MAX_HELD)
        for rows in parts:
            if held.count + len(rows) > MAX_HELD:
                raise InputError(
                    f"gives over {MAX_HELD:,} rows, too many to hold; write them as they come, to "
                    "an output that ends in .parquet or .csv",
                    "census",
                )
            held.add(rows)
        return held.whole()


def _with_notes(value: Callable[[Members], ChunkResult], members: Members) -> ChunkResult:
    """Value a chunk, and bring its notes back from wherever that is done."""
    with keeping_notes() as notes:
        return replace(value(members), notes=tuple(sorted(notes)))


def chunks_under_way(work: ChunkTask) -> int:
    """Give the number of chunks that may be handed out at once."""
    return min(_UNDER_WAY // work.size, 512)


def valued_here(
    value: Callable[[Members], Answer], chunks: Iterator[Members], work: ChunkTask
) -> Generator[Answer, None, None]:
    """Value chunks on this machine's threads, while the next are read.

    A simulation shares out its own work, so it takes two chunks at a time: one keeps the cores
    busy while the other is set up or added up.
    """
    first = list(islice(chunks, 1))
    is_short = bool(first) and len(first[0]) < work.size  # and so perhaps the only one
    first += islice(chunks, int(is_short))
    if is_short and len(first) == 1:
        yield value(first[0])
    elif thread_count(work.engine) == 1:
        yield from map(quietly()(value), chain(first, chunks))
    elif work.is_simulated:
        yield from on_threads(value, chain(first, chunks), 2, nested=True)
    else:
        threads = min(thread_count(work.engine), chunks_under_way(work) - 2)
        yield from on_threads(value, chain(first, chunks), threads)


_runner: ContextVar[Runner | None] = ContextVar("runner", default=None)


@contextmanager
def running_with(runner: Runner) -> Iterator[None]:
    """Have `runner` value any census inside this block."""
    token = _runner.set(runner)
    try:
        yield
    finally:
        _runner.reset(token)


def value_census(work: ChunkTask, census: Census) -> ValuedCensus:
    """Value every member."""
    return (_runner.get() or Runner())(work, census)


@contextmanager
def _naming_the_census(no_sex: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not error.key.startswith("member."):
            raise
        problem = error.problem + ", here or as a column" * (error.problem == "is required")
        if error.key == "member.sex" and no_sex:
            problem += (
                f" for those who have none in the file, such as {listed(list(map(repr, no_sex)))}"
            )
        raise InputError(problem, error.key.replace("member", "census", 1)) from None
