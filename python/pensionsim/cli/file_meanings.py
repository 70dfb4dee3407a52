"""What a file means as each kind of input, for `pensionsim inspect`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

from pensionsim.base.values import Value
from pensionsim.base.wording import counted, listed
from pensionsim.cli.file_sections import CHUNK, FIRST, InspectionSection, shown
from pensionsim.files.formats.rate_summaries import Kind, describe_rates
from pensionsim.files.formats.series import read_history, read_matrix
from pensionsim.files.formats.yields import describe_yields
from pensionsim.files.parsed import keeping_file_notes
from pensionsim.files.source import DataFile
from pensionsim.files.tables.faults import MAX_LISTED, shortened
from pensionsim.inputs.assumptions.banded import BandedTable
from pensionsim.inputs.assumptions.curves import FileCurve
from pensionsim.inputs.assumptions.recorded import ReturnHistory, ScenarioSet
from pensionsim.inputs.census import Census
from pensionsim.inputs.census.reading import CensusReader
from pensionsim.inputs.census.settings import CensusSettings


@dataclass(frozen=True)
class FileKind:
    """A kind of data file: its name in a title, the input that holds it, and how it is shown."""

    words: str
    holder: type[Value]
    describe: Callable[[Any], Iterator[InspectionSection]]

    def sections(self, source: Value) -> list[InspectionSection]:
        """Read a file as this kind, with the notes that a run would give."""
        with keeping_file_notes() as notes:
            first, *others = self.describe(source)
        return [InspectionSection(f"As {self.words}", [*first.lines, *notes], first.table), *others]


def _as_rates(kind: Kind, source: DataFile) -> Iterator[InspectionSection]:
    summary = describe_rates(source, kind)
    some = summary.rows[:: max(len(summary.rows) // FIRST, 1)]
    rows = [list(some[0]), *([shown(cell) for cell in row.values()] for row in some)]
    yield InspectionSection("", summary.facts, rows)


def _as_curve(source: DataFile) -> Iterator[InspectionSection]:
    if isinstance(source, FileCurve):
        source.read_files()
        curve = source.yields
        points = [
            [shown(years), shown(rate)]
            for years, rate in zip(curve.years, curve.rates, strict=True)
        ]
        line = (
            f"{counted(len(points), f'{curve.quotes} rate')}, with {curve.compounding} compounding."
        )
        yield InspectionSection(
            "", [line], [["years", "rate"], *points[:: max(len(points) // FIRST, 1)]]
        )
        return
    facts = {
        name.replace("_", " "): listed(fact) if isinstance(fact, list) else shown(fact)
        for name, fact in describe_yields(source).items()
    }
    lines = [
        f"{name}: {shortened(fact, 200) or 'for you to state'}" for name, fact in facts.items()
    ]
    yield InspectionSection("", lines)


def _as_history(source: ReturnHistory) -> Iterator[InspectionSection]:
    past = read_history(source)
    line = counted(len(past.returns), "return")
    if past.dates is not None and len(past.dates):
        line += f", from {past.dates[0]} to {past.dates[-1]}"
    if per_year := past.per_year or source.per_year:
        line += f", {per_year} a year"
    if len(past.returns):
        line += f", between {past.returns.min():.2%} and {past.returns.max():.2%}"
    yield InspectionSection(
        "", [line + (", before dividends." if past.dividend_yields.any() else ".")]
    )


def _as_scenarios(source: ScenarioSet) -> Iterator[InspectionSection]:
    matrix = read_matrix(source)
    size = f"{counted(len(matrix), 'path')} of {counted(matrix.shape[1], 'period')}"
    yield InspectionSection("", [f"{size}, from {shown(matrix.min())} to {shown(matrix.max())}."])


def _as_census(census: CensusSettings) -> Iterator[InspectionSection]:
    reader = CensusReader(census.model_copy(update={"bad_rows": "set_aside"}))
    chunks = reader.chunks(CHUNK)
    first = next(chunks)
    rows = people = payroll = 0.0
    bad: list[list[str]] = []
    for chunk in chain([first], chunks):
        members = chunk.members
        rows += len(members)
        people += members.weight.sum()
        payroll += float(members.weight @ members.salary)
        if chunk.rejected is not None:
            bad += chunk.rejected.head(MAX_LISTED - len(bad)).astype(str).to_numpy().tolist()
    lines = [
        f"Columns: {', '.join(f'{role} from {name}' for role, name in reader.columns.items())}.",
        f"{counted(int(rows), 'row')} for {people:,.0f} members, "
        f"whose pay is {payroll:,.0f} a year in all.",
        *chunk.notes,
    ]
    members = first.members.take(slice(FIRST))
    names = ["id", "age", "service", "salary"]
    names += [role for role in reader.columns if role not in names and hasattr(members, role)]
    columns = [map(shown, getattr(members, name)) for name in names]
    yield InspectionSection("", lines, [names, *map(list, zip(*columns, strict=True))])
    if bad:
        advice = 'A run stops at these, unless bad_rows = "set_aside".'
        yield InspectionSection(
            "Bad rows", [advice], [["line", "id", "column", "value", "problem"], *bad]
        )


KINDS = {  # in the order in which they are tried
    "census": FileKind("a census", Census, _as_census),
    "curve": FileKind("yield curves", FileCurve, _as_curve),
    "mortality": FileKind("a mortality table", DataFile, partial(_as_rates, "mortality")),
    "improvement": FileKind("an improvement scale", DataFile, partial(_as_rates, "improvement")),
    "bands": FileKind("rates by band", BandedTable, partial(_as_rates, "bands")),
    "history": FileKind("a history", ReturnHistory, _as_history),
    "scenarios": FileKind("a set of scenarios", ScenarioSet, _as_scenarios),
}
