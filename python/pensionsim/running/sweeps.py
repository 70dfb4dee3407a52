"""Running the cases of a sweep, and gathering them into one table."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pensionsim.base.errors import InputError, unknown
from pensionsim.base.fields import Number
from pensionsim.base.notes import Note, as_note
from pensionsim.base.progress import quietly, report_progress
from pensionsim.base.reuse import once, reusing
from pensionsim.base.values import as_data
from pensionsim.base.wording import counted, listed, under
from pensionsim.engines.threads import alone, in_order
from pensionsim.files.parsed import file_notes
from pensionsim.files.source import data_folder, fingerprints, relative_to
from pensionsim.files.versions import carrying_versions
from pensionsim.framework.census_runs import Runner, running_with
from pensionsim.framework.definition import record
from pensionsim.framework.result import Result
from pensionsim.inputs.census import Census, CensusRows
from pensionsim.results.input_words import input_label, input_unit
from pensionsim.results.record import Unit, plain_rows, table, unit_of
from pensionsim.running.cases import NAME, Cases, Changes
from pensionsim.running.checkpoints import Checkpoint
from pensionsim.running.executors import targets_of
from pensionsim.running.sections import call_of, changed

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 5_000_000
_TASKS = 64  # for an executor; the cases of one task share their work
_NOTES = 10
_PLANS = 4  # that a sentence names
_SUMMARY = "summary"
# The first of these that a result has holds its main figures.
_MAIN_TABLES = ("totals", "indifference", "best_mix", "scores", "adequacy", "annuities", "members")
_SUMMARISED = ("bargain", "liability", "exit_option")


class _ReadingOnce(Runner):
    def read(self, census: Census) -> Iterable[CensusRows]:
        chunks = super().read(census)
        key = census if census.data is None else id(census)  # so the census is kept as well
        return once(key, lambda: (census, list(chunks)))[1]


@dataclass(frozen=True)
class _Task:
    """Some cases, with all that another process needs to run them."""

    base: Mapping[str, Any]
    folder: Path
    table: str | None
    changes: Sequence[Changes]

    def each(self) -> Iterator[Result | Exception]:
        """Give each case's result, cut down to one table, or why it has none."""
        for changes in self.changes:
            try:
                with relative_to(self.folder), quietly(), running_with(_ReadingOnce()):
                    run, arguments = call_of(changed(self.base, changes))
                    outcome: Result | Exception = self._cut_down(run(**arguments))
            except Exception as error:  # whatever it is, it must not cost the other cases
                outcome = error.with_traceback(None)
            yield outcome

    def all(self) -> list[Result | Exception]:
        with reusing():
            return list(self.each())

    def _cut_down(self, result: Result) -> Result:
        tables = {**result.tables, _SUMMARY: table([result.summary])}
        main = next(each for each in (*_MAIN_TABLES, *tables) if each in tables)
        usual = _SUMMARY if result.analysis in _SUMMARISED else main
        name = self.table or usual
        if name not in tables:
            raise InputError(unknown("table", name, tables), "sweep.table")
        others = {"others": [each for each in tables if each != name]}
        return replace(result, tables={name: tables[name]}, summary=others, inputs={})


def run_sweep(cases: Cases, executor: Executor | None, checkpoint: Checkpoint | None) -> Result:
    """Run every case, and raise the first one's error only if none succeeds."""
    outcomes, rows = [], 0
    sweep_record(cases)  # from here on, the files stay as recorded
    with reusing():
        for outcome in _resumed(cases, executor, checkpoint):
            outcomes.append(outcome)
            report_progress("cases", len(outcomes), len(cases.changes))
            rows += len(_figures(outcome)) if isinstance(outcome, Result) else 1
            if rows > MAX_ROWS:
                problem = f"may give at most {MAX_ROWS:,} rows; choose fewer cases or another table"
                raise InputError(problem, "sweep")
        if isinstance(outcomes[0], Exception) and all(isinstance(o, Exception) for o in outcomes):
            raise outcomes[0]
        return _gathered(cases, outcomes)


def sweep_record(cases: Cases) -> dict[str, Any]:
    """Give the fields of a sweep's result by which it is audited and repeated."""
    audit = record(*cases.call)
    audit["inputs"]["sweep"] = as_data(cases.sweep)
    audit["files"] |= fingerprints((cases.sweep, *cases.files()))
    return audit


def _resumed(
    cases: Cases, executor: Executor | None, checkpoint: Checkpoint | None
) -> Iterator[Result | Exception]:
    """Give every case's outcome, running those that the checkpoint lacks and keeping them in it."""
    if checkpoint is None:
        yield from _outcomes(cases, cases.changes, executor)
        return
    paths = [checkpoint.folder / f"case-{at:05}.json" for at in range(len(cases.changes))]
    kept = {path for path in paths if path.exists()}
    left = [each for each, path in zip(cases.changes, paths, strict=True) if path not in kept]
    outcomes = _outcomes(cases, left, executor)
    for path in paths:
        outcome = Result.load(path) if path in kept else next(outcomes)
        if isinstance(outcome, Result) and path not in kept:
            outcome.save(path)
        yield outcome


def _outcomes(
    cases: Cases, changes: Sequence[Changes], executor: Executor | None
) -> Iterator[Result | Exception]:
    whole = _Task(cases.base, data_folder(), cases.sweep.table, changes)
    if executor is None:
        yield from whole.each()
        return
    size = math.ceil(len(changes) / _TASKS)
    starts = range(0, len(changes), size)
    tasks = (replace(whole, changes=changes[at : at + size]) for at in starts)
    work = carrying_versions(partial(alone, _Task.all))
    with closing(in_order(executor, work, tasks, _TASKS)) as answers:
        for answer in answers:
            yield from answer


def _figures(outcome: Result | Exception) -> pd.DataFrame:
    if isinstance(outcome, Result):
        return next(iter(outcome.tables.values()))
    reason = outcome if isinstance(outcome, InputError) else f"{type(outcome).__name__}: {outcome}"
    return table([{"note": f"This case failed. {reason}"}])


def _gathered(cases: Cases, outcomes: list[Result | Exception]) -> Result:
    results = [each for each in outcomes if isinstance(each, Result)]
    failed = [at for at, each in enumerate(outcomes) if isinstance(each, Exception)]
    keys = list(dict.fromkeys(key for changes in cases.changes for key in changes))
    audit = sweep_record(cases)
    rows = _table(cases, keys, audit["inputs"], outcomes)
    audit["files"] |= {path: digest for each in results for path, digest in each.files.items()}
    audit["cpu_target"], mixed = targets_of(each.cpu_target for each in results)

    (name,), others = results[0].tables, results[0].summary["others"]
    choice = Note(
        f"The figures are each case's {name}.",
        f"Set sweep.table for others: {', '.join(others)}.",
        "running",
    )
    methods = (method for each in results for method in each.method.split(", "))
    result = Result(
        conclusion="",
        summary={"cases": len(outcomes), "failed": len(failed)},
        tables={"sweep": rows},
        units=_units(results, keys),
        method=", ".join(dict.fromkeys(methods)),
        notes=(choice, *_notes(results), *file_notes(cases.sweep), *mixed),
        **audit,
    )
    varied = listed([f"the {input_label(key)}" for key in keys])
    conclusion = (
        f"Over {counted(len(results), 'case')}{f' of {varied}' * bool(keys)}, {_spread(result)}."
    )
    if failed:
        conclusion += (
            f" {counted(len(failed), 'more case')} failed; the first is case "
            f"{cases.names[failed[0]]}: {str(outcomes[failed[0]]).rstrip('.')}."
        )
    return replace(result, conclusion=conclusion)


def _spread(result: Result) -> str:
    """Say how far the leading figure moves, for each plan and under the first preference."""
    from pensionsim.report.cells import column
    from pensionsim.report.exhibits import leading_figures
    from pensionsim.report.words import label

    for name in leading_figures(result):
        rows, context = result.sweep[result.sweep[name].notna()], ""
        if "preference" in rows and rows["preference"].nunique() > 1:
            first = rows["preference"].iloc[0]
            rows, context = rows[rows["preference"] == first], f", {under([first])}"
        by_plan = "plan" in rows and 1 < rows["plan"].nunique() <= _PLANS
        spans = []
        for plan, part in (
            rows.groupby("plan", sort=False, observed=True) if by_plan else [("", rows)]
        ):
            ends = plain_rows(part.loc[[part[name].idxmin(), part[name].idxmax()]])
            low, high = (
                cell.partition(" ±")[0] for cell in column(result, "sweep", list(ends), name).cells
            )
            span = low if low == high else f"from {low} to {high}"
            if name.endswith("rate") and "rate_of" in part and part["rate_of"].nunique() == 1:
                span += f" as {part['rate_of'].iloc[0]}"
            spans.append(span + f" for {plan}" * by_plan)
        gaps = " where it exists" * bool(result.sweep[name].isna().any())
        return f"the {label(result, name, 'sweep')} is {listed(spans)}{gaps}{context}"
    return "no figure exists"


def _table(
    cases: Cases, keys: list[str], base: Mapping[str, Any], outcomes: list[Result | Exception]
) -> pd.DataFrame:
    import pandas as pd

    parts = list(map(_figures, outcomes))
    figures = pd.concat(parts, ignore_index=True).infer_objects()
    notes = figures.pop("note") if "note" in figures else pd.Series(None, figures.index, object)
    inputs = {NAME: cases.names}
    for key in keys:
        unchanged = _looked_up(base, key)
        inputs[key] = _cells([changes.get(key, unchanged) for changes in cases.changes])
    left = table(inputs)
    left = left.loc[left.index.repeat(list(map(len, parts)))].reset_index(drop=True)
    figures = figures.rename(columns={name: f"{name}_result" for name in inputs})
    return pd.concat([left, figures, notes.astype(object).rename("note")], axis=1)


def _looked_up(tree: Any, key: str) -> Any:
    for name in key.split("."):
        tree = tree.get(name) if isinstance(tree, Mapping) else None
    return tree


def _cells(values: list[Any]) -> list[Any]:
    """Show the values of an input as numbers if they all are, and else as text."""
    values = as_data(values)
    given = [value for value in values if value is not None]
    if all(isinstance(value, bool) for value in given):
        return values
    with suppress(InputError):
        number = Number(percent=True)
        return [v if v is None or type(v) is int else number(v) for v in values]
    return [v if v is None or isinstance(v, str) else json.dumps(v) for v in values]


def _units(results: list[Result], keys: list[str]) -> dict[str, Unit]:
    units: dict[str, Unit | None] = {"cases": "count", "failed": "count"}
    units |= {key: input_unit(key) for key in keys}
    for result in results:
        ((name, rows),) = result.tables.items()
        units |= {
            column: unit_of(result, column, name)
            for column in map(str, rows)
            if column not in units
        }
    return {name: unit for name, unit in units.items() if unit and not name.endswith("_error")}


def _notes(results: list[Result]) -> Iterator[Note]:
    """Give the notes of the cases, each once."""
    counts = Counter(as_note(note) for each in results for note in dict.fromkeys(each.notes))
    for note, count in counts.most_common(_NOTES):
        where = "" if count == len(results) else f"In {counted(count, 'case')}: "
        yield Note(where + note.fact, note.advice, note.topic)
    if len(counts) > _NOTES:
        others = counted(len(counts) - _NOTES, "other note")
        yield Note(f"The cases have {others}, which are not shown.")
