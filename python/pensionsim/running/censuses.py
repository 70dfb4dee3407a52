"""A census on an executor, from a checkpoint, and straight to file."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pensionsim.engines.threads import Pool, alone, cpu_target, in_order
from pensionsim.files.versions import carrying_versions
from pensionsim.framework.census_runs import (
    ChunkResult,
    ChunkTask,
    Runner,
    chunks_under_way,
    valued_here,
)
from pensionsim.framework.member_rows import MemberRows
from pensionsim.inputs.census import Census, CensusRows
from pensionsim.inputs.member import Members
from pensionsim.running.checkpoints import Checkpoint, read_chunk, write_chunk

if TYPE_CHECKING:
    import pandas as pd

    from pensionsim.files.writing.table_writer import TableWriter

ROWS_ALSO_HELD = 200_000  # a longer table that goes to a file is left out of the result


def _value(value: Callable[[Members], ChunkResult], members: Members) -> tuple[ChunkResult, str]:
    return value(members), cpu_target()


class BatchRunner(Runner):
    """Values a census with any of an executor, a checkpoint and drafts of its table `members`.

    Attributes
    ----------
    writers : list
        One for each draft, still open, once a census has been valued.
    rows_left_out : int
        The length of the table, if the result does not hold it.
    targets : set
        The CPU targets that valued the chunks.
    """

    def __init__(
        self, executor: Executor | None, checkpoint: Checkpoint | None, drafts: Sequence[Path]
    ) -> None:
        self._executor, self._checkpoint, self._drafts = executor, checkpoint, drafts
        self._file: Path | None = None
        self._open = ExitStack()
        self.writers: list[TableWriter] = []
        self.rows_left_out = 0
        self.targets: set[str] = set()

    @property
    def unused(self) -> str:
        """Name the executor and the checkpoint, if they were given and no chunk has come."""
        given = {"the executor": self._executor, "the checkpoint": self._checkpoint}
        return (
            "" if self.targets else " or ".join(n for n, each in given.items() if each is not None)
        )

    def close(self) -> None:
        """Finish the drafts."""
        self._open.close()

    def read(self, census: Census) -> Iterable[CensusRows]:
        """Read the members, whose file the workers therefore have no need of."""
        self._file = census.file
        return super().read(census)

    def values(
        self, work: ChunkTask, chunks: Iterator[Members]
    ) -> Generator[ChunkResult, None, None]:
        """Value the chunks that the checkpoint lacks, and keep each in it."""
        number = 0
        while (path := self._path(number)) and path.exists() and next(chunks, None) is not None:
            valued, target = read_chunk(path)
            self.targets.add(target)
            number += 1
            yield valued
        value = partial(_value, work.value)
        if self._executor is None:
            answers = valued_here(value, chunks, work)
        else:
            answers = in_order(
                self._executor,
                carrying_versions(partial(alone, value), but=self._file),
                chunks,
                chunks_under_way(work),
            )
        with closing(answers):
            for place, (valued, target) in enumerate(answers, number):
                self.targets.add(target)
                if self._checkpoint and (path := self._path(place)):
                    self._checkpoint.write(path.name, partial(write_chunk, valued, target))
                yield valued

    def _path(self, number: int) -> Path | None:
        if self._checkpoint is None:
            return None
        return self._checkpoint.folder / f"chunk-{number:06}.arrow"

    def keep(self, parts: Iterator[MemberRows]) -> MemberRows:
        """Write the rows while the next are valued, and hold them only if they are few."""
        if not self._drafts:
            return super().keep(parts)
        from pensionsim.files.writing.table_writer import TableWriter

        self.writers = [
            self._open.enter_context(closing(TableWriter(draft, draft.suffix)))
            for draft in self._drafts
        ]
        held, count = [], 0
        with Pool(1) as scribe:
            for rows in in_order(scribe, self._append, parts, 3):
                count += len(rows)
                held.append(rows)
                if count > ROWS_ALSO_HELD:
                    held = [rows.iloc[:0].copy()]
        self.rows_left_out = count if count > ROWS_ALSO_HELD else 0
        return super().keep(map(MemberRows.of, held))

    def _append(self, rows: MemberRows) -> pd.DataFrame:
        table = rows.table()
        for writer in self.writers:
            writer.append(table)
        return table
