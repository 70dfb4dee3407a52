"""One scenario from its sections to its files."""

import json
import shutil
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pensionsim.base.notes import Note
from pensionsim.base.values import as_data
from pensionsim.files.source import data_folder
from pensionsim.files.versions import one_version
from pensionsim.files.writing.output import replacing, writing
from pensionsim.framework.census_runs import running_with
from pensionsim.framework.definition import record
from pensionsim.framework.result import Result
from pensionsim.results.report_section import report_of
from pensionsim.running.cases import Cases
from pensionsim.running.censuses import BatchRunner
from pensionsim.running.checkpoints import Checkpoint
from pensionsim.running.executors import as_executor, targets_of
from pensionsim.running.sections import call_of
from pensionsim.running.sweeps import run_sweep, sweep_record
from pensionsim.storage.saving import check_output, save_result

_STREAMED = (".csv", ".parquet")


@dataclass(frozen=True)
class Finished:
    """A result, and the files that it was written to."""

    result: Result
    written: list[Path]


@one_version()
def run_batch(
    data: Mapping[str, Any],
    spared: Sequence[Path],
    outputs: Sequence[Path],
    executor: Any = None,
    folder: Path | None = None,
) -> Finished:
    """Run a scenario and save it to `outputs`, never in place of its data files or of `spared`.

    With a `folder`, finished work is kept there until all is saved.
    """
    outputs = list(dict.fromkeys(outputs))
    spared = [*spared, *(data_folder() / text for text in _texts(data))]
    for output in outputs:
        check_output(output, spared)
    executor = None if executor is None else as_executor(executor)

    if "sweep" in data:
        cases = Cases.of(data)
        with _resuming(Checkpoint(folder, sweep_record(cases)) if folder else None) as checkpoint:
            result = _with_report(run_sweep(cases, executor, checkpoint), data)
            return Finished(result, _saved(result, outputs, spared))

    run, arguments = call_of(data)
    has_census = arguments.get("census") is not None
    streamed = [each for each in outputs if has_census and each.suffix.lower() in _STREAMED]
    with ExitStack() as stack:
        checkpoint = Checkpoint(folder, record(run, arguments)) if folder else None
        stack.enter_context(_resuming(checkpoint))
        drafts = [stack.enter_context(_draft_of(output)) for output in streamed]
        runner = stack.enter_context(closing(BatchRunner(executor, checkpoint, drafts)))
        with running_with(runner):
            result = _as_run(_with_report(run(**arguments), data), runner, streamed)
        for writer in runner.writers:
            writer.metadata["pensionsim"] = json.dumps(replace(result, tables={}).to_dict())
        if not runner.writers:  # the analysis has no rows for single members
            drafts, streamed = [], []
        runner.close()
        written = [
            path
            for draft, output in zip(drafts, streamed, strict=True)
            for path in _published(result, draft, output, [*spared, *map(Path, result.files)])
        ]
        others = [each for each in outputs if each not in streamed]
        if runner.rows_left_out:
            members = {name: rows for name, rows in result.tables.items() if name != "members"}
            result = replace(result, tables=members)
            for output in others:
                warnings.warn(f"{output} lacks the members; see {streamed[0]}.", stacklevel=4)
        return Finished(result, written + _saved(result, others, spared))


def _saved(result: Result, outputs: Sequence[Path], spared: Sequence[Path]) -> list[Path]:
    return [path for output in outputs for path in save_result(result, output, spared)]


def _with_report(result: Result, data: Mapping[str, Any]) -> Result:
    if "report" not in data:
        return result
    return replace(result, inputs={**result.inputs, "report": as_data(report_of(data))})


def _as_run(result: Result, runner: BatchRunner, streamed: Sequence[Path]) -> Result:
    """Say where the members were valued, and where their rows are if not in the result."""
    target, notes = targets_of(runner.targets or [result.cpu_target])
    if runner.unused:
        fact = f"This run made no use of {runner.unused}, since it values no census in chunks."
        notes.append(Note(fact, topic="running"))
    if runner.rows_left_out:
        files = " and ".join(map(str, streamed))
        fact = f"The table members has {runner.rows_left_out:,} rows, and is only in {files}."
        notes.append(Note(fact, topic="running"))
    return replace(result, cpu_target=target, notes=(*result.notes, *notes))


@contextmanager
def _resuming(checkpoint: Checkpoint | None) -> Iterator[Checkpoint | None]:
    """Remove a checkpoint at the end, unless the run was cut short with some work in it."""
    is_finished = False
    try:
        yield checkpoint
        is_finished = True
    finally:
        if checkpoint and (is_finished or not checkpoint.has_work()):
            checkpoint.remove()


@contextmanager
def _draft_of(output: Path) -> Iterator[Path]:
    """Name a file in a hidden folder beside an output, for as long as the block lasts."""
    place, prefix = output.resolve().parent, f".{output.name[:40]}."
    with writing(output), TemporaryDirectory(".part", prefix, place) as folder:
        yield Path(folder) / f"members{output.suffix}"


def _published(result: Result, draft: Path, output: Path, spared: Sequence[Path]) -> list[Path]:
    """Put the members in place, together with the tables that go beside them."""
    others = draft.parent / "others"
    others.mkdir()
    no_members = {**result.tables, "members": result.members.iloc[:0]}
    _, *beside = save_result(replace(result, tables=no_members), others / output.name)
    paths = [output, *(output.with_name(each.name) for each in beside)]
    with replacing(paths, spared) as places:
        for file, place in zip([draft, *beside], places, strict=True):
            shutil.move(file, place)
    return paths


def _texts(data: object) -> list[str]:
    """List the texts of a scenario, among which are the paths of its data files."""
    if isinstance(data, dict):
        data = list(data.values())
    if isinstance(data, list):
        return [text for part in data for text in _texts(part)]
    return [data] if isinstance(data, str) else []
