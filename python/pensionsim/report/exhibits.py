"""Which tables, rows and columns a reader sees; tables.toml has the choices for each table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pensionsim.analyses.report_section import report_of
from pensionsim.report.cells import MISSING, Column, column, is_error, text
from pensionsim.report.notes import in_words
from pensionsim.report.words import label, table_layouts
from pensionsim.result import Result, plain_rows
from pensionsim.wording import capital

if TYPE_CHECKING:
    import pandas as pd

_PAGE_ROWS, _BRIEF_ROWS = 48, 24  # the most that a table has
_PAGE_STEPS, _BRIEF_STEPS = 14, 7  # the most ages or years of a thinned table
_SAMPLE = 15  # members of a census
_FULL_ROWS = 400
_FEW = 3  # rows, which may agree by chance
_CONTEXT = ("preference", "measure", "target")
_LABELS = ("preference", "plan", "age_band")


@dataclass(frozen=True)
class Exhibit:
    """A table as it is shown. Its `remarks` say what was left out, and hold its notes."""

    name: str
    title: str
    caption: str
    columns: dict[str, Column]
    remarks: list[str]


def key_figures(result: Result, *, brief: bool = False) -> list[tuple[str, str]]:
    """Give the heading and the value of each figure of the summary that exists."""
    summary = result.summary
    names = [name for name in summary if not is_error(name, summary)]
    if brief:
        names = [name for name in names if name not in table_layouts()["minor"]]
    if "member" in result.inputs and "verdict" in result.tables.get("members", ()):
        names = [name for name in names if name.endswith("age") or name == "paths"]  # no head count
    if summary.get("failed") == 0:
        names.remove("failed")
    if summary.get("valued") == summary.get("members"):
        names = [name for name in names if name != "valued"]
    columns = [column(result, "summary", [summary], name) for name in names]
    return [(each.heading, each.cells[0]) for each in columns if each.cells != [MISSING]]


def exhibits(result: Result, *, brief: bool = False) -> Iterator[Exhibit]:
    """Give the tables for the page or, if `brief`, for a terminal."""
    layouts = table_layouts()["tables"]
    keys = {
        name: key if (key := f"{result.analysis}.{name}") in layouts else name
        for name, rows in result.tables.items()
        if len(rows) and _is_shown(result, name)
    }
    order = {key: place for place, key in enumerate(layouts)}
    for name in sorted(keys, key=lambda name: order.get(keys[name], len(order))):
        layout = layouts.get(keys[name], {"brief": "all"})
        is_long = name == "members" and "census" in result.inputs
        if not brief or ("brief" in layout and not is_long):
            yield _exhibit(result, name, layout, brief)


def group_columns(result: Result, rows: pd.DataFrame) -> list[str]:
    """List the columns by which the user groups a census."""
    names = result.inputs.get("census", {}).get("group_by", ())
    return [each for name in names if (each := f"{name}_group") in rows or (each := name) in rows]


def varied_inputs(sweep: pd.DataFrame) -> list[str]:
    """List the columns of a sweep that are its inputs."""
    return [str(name) for name in sweep.columns if "." in str(name)]


def leading_figures(result: Result) -> list[str]:
    """List the columns of a sweep that a reader looks for first."""
    rows = result.tables["sweep"]
    figures = [str(name) for name in rows.select_dtypes("number") if rows[name].notna().any()]
    others = [
        name
        for name in figures
        if name not in ("case", *varied_inputs(rows)) and not is_error(name, rows)
    ]
    leading = [name for name in table_layouts()["leading"] if name in figures] or others
    return [name for name in leading if rows[name].nunique() > 1] or leading[:1]


def _is_shown(result: Result, name: str) -> bool:
    if "census" in result.inputs and "id" in result.tables[name]:
        return report_of(result.inputs).list_members
    if name == "totals" and result.analysis in ("plan_change", "liability"):
        return len(result.tables[name]) > 1  # the summary has the first row
    return not {name, f"{result.analysis}.{name}"} & {*table_layouts()["charted"]}


def _exhibit(result: Result, name: str, layout: Mapping[str, Any], brief: bool) -> Exhibit:
    frame, remarks = _chosen_rows(result, name, layout, brief)
    rows = list(plain_rows(frame))
    names = _chosen_names(result, name, layout, brief)
    columns = {each: column(result, name, rows, each) for each in names if each != "note"}
    blanks = ({MISSING}, {MISSING, "0"})
    columns = {key: each for key, each in columns.items() if {*each.cells} not in blanks}

    constant = [key for key, each in columns.items() if len({*each.cells}) == 1]
    if len(rows) <= _FEW:
        constant = [
            key for key in constant if key in _CONTEXT or columns[key].cells[:2] == ["0"] * 2
        ]
    if 0 < len(constant) < len(columns) - 1:
        shared = [columns.pop(key) for key in constant]
        remarks.insert(0, " ".join(f"{each.heading}: {each.cells[0]}." for each in shared))

    cells = [in_words(result, text(row["note"], "note")) for row in rows] if "note" in names else []
    notes = [note for note in dict.fromkeys(cells) if note != MISSING]
    if notes and len({*cells}) > 1:
        marks = [str(notes.index(cell) + 1) if cell in notes else "" for cell in cells]
        columns["note"] = Column("Note", marks, True)
        notes = [f"Note {place}: {note}" for place, note in enumerate(notes, 1)]
    remarks += [capital(note).rstrip(".") + "." for note in notes]
    title = layout.get("title", capital(label(result, name)))
    return Exhibit(name, title, layout.get("caption", ""), columns, remarks)


def _chosen_names(result: Result, table: str, layout: Mapping[str, Any], brief: bool) -> list[str]:
    frame = result.tables[table]
    hidden = {*table_layouts()["hidden"], *layout.get("hide", ())}
    if table == "members" and "member" in result.inputs:
        hidden |= {"id", "age", "service", "salary"}
    hidden |= {n for n in table_layouts()["hidden_if_zero"] if n in frame and not frame[n].any()}
    if table == "scores" and frame["plan"].nunique() == 1:
        hidden |= {"gap", "ratio"}
    if "age_band" in frame:
        hidden.add("age_from")
    names = [str(n) for n in frame.columns if n not in hidden and not is_error(str(n), frame)]
    kept = layout["brief"] if brief else "all"
    if table == "members" and "census" in result.inputs:
        kept = layout["of_many"]
    if table == "sweep":
        if "cases" not in result.inputs["sweep"]:  # a grid's cases are only numbered
            names.remove("case")
        if "adequacy.target" in names and "target" in names:
            names.remove("target")
        if brief:
            words = [name for name in names if name not in frame.select_dtypes("number")]
            kept = ["case", "age", *varied_inputs(frame), *words, *leading_figures(result)[:4]]
    if kept == "all":
        return names
    labels = (*_LABELS, *group_columns(result, frame))
    return [name for name in names if name in kept or name in labels]


def _chosen_rows(
    result: Result, table: str, layout: Mapping[str, Any], brief: bool
) -> tuple[pd.DataFrame, list[str]]:
    rows, remarks = result.tables[table], []
    count, most = len(rows), _BRIEF_ROWS if brief else _PAGE_ROWS
    if layout.get("in_full") and not brief:
        most = _FULL_ROWS
    elif (along := layout.get("along")) and count > _PAGE_STEPS:
        series = count / rows[along].nunique()
        steps = min(_BRIEF_STEPS if brief or series > 1 else _PAGE_STEPS, int(most / series) - 2)
        rows = rows[rows[along].isin(thinned(sorted(rows[along].unique()), max(steps, 2)))]
    if len(rows) > most:
        most = _SAMPLE if table == "members" else most
        if (largest := layout.get("largest", "")) in rows:
            rows = rows.loc[rows[largest].astype(float).nlargest(most).index]
            remarks = [f"The {len(rows)} largest of {count:,} rows, by {label(result, largest)}."]
        else:
            rows, remarks = rows.head(most), [f"The first {most} of {count:,} rows."]
    elif len(rows) < count:
        remarks = [f"A selection of the {count:,} rows."]
    if "age_band" in rows:  # a plan's or a preference's bands are read together
        by = [name for name in ("preference", "plan") if name in rows]
        if by:
            place = rows.groupby(by, sort=False, observed=True).ngroup()
            rows = rows.loc[place.sort_values(kind="stable").index]
    return rows, remarks


def thinned(values: list[float], most: int) -> list[float]:
    """Keep about `most` of some rising values: both ends, and round ones between if there are."""
    steps = (each * 10**power for power in range(9) for each in (1, 2, 5))
    step = next(step for step in steps if len(values) - 1 <= most * step)
    start = next((at for at, value in enumerate(values[:step]) if value % step == 0), 0)
    return sorted({values[0], *values[start::step], values[-1]})
