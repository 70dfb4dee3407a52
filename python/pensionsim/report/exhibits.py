"""Which tables, rows and columns a reader sees; tables.toml has the choices for each table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pensionsim.base.wording import capital, printable
from pensionsim.report.both_sides import policies_side_by_side
from pensionsim.report.cells import MISSING, PrintedColumn, Row, column, is_error, text
from pensionsim.report.notes import in_words
from pensionsim.report.selection import by_plan, chosen_rows
from pensionsim.report.words import label, table_layouts
from pensionsim.results.record import ResultRecord, plain_rows
from pensionsim.results.report_section import report_of

if TYPE_CHECKING:
    import pandas as pd

_FEW = 3  # rows, which may agree by chance
_CONTEXT = ("preference", "measure", "target")
_LABELS = ("preference", "plan", "rate_of", "age_band")
_OF_MANY = ("members", "winners", "losers", "stayers", "total_")  # say nothing of one member


@dataclass(frozen=True)
class Exhibit:
    """A table as it is shown. Its `remarks` say what was left out, and hold its notes."""

    name: str
    title: str
    caption: str
    columns: dict[str, PrintedColumn]
    remarks: list[str]


def key_figures(result: ResultRecord, *, brief: bool = False) -> list[tuple[str, str]]:
    """Give the heading and the value of each figure of the summary that exists."""
    summary = result.summary
    names = [name for name in summary if not is_error(name, summary)]
    if brief:
        names = [name for name in names if name not in table_layouts()["minor"]]
    if "member" in result.inputs and "verdict" in result.tables.get("members", ()):
        names = [name for name in names if not name.startswith(_OF_MANY)]
    if summary.get("failed") == 0:
        names.remove("failed")
    if summary.get("valued") == summary.get("members"):
        names = [name for name in names if name != "valued"]
    columns = [column(result, "summary", [summary], name) for name in names]
    return [(each.heading, each.cells[0]) for each in columns if each.cells != [MISSING]]


def exhibits(result: ResultRecord, *, brief: bool = False) -> Iterator[Exhibit]:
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
        if name == "both_sides":
            yield Exhibit(name, layout["title"], layout["caption"], *policies_side_by_side(result))
        elif not brief or ("brief" in layout and not is_long):
            yield _exhibit(result, name, layout, brief)


def as_shown(result: ResultRecord, name: str) -> pd.DataFrame:
    """Give a table with its slopes per percentage point."""
    rows = result.tables[name]
    if not {"input", "slope", "slope_error"} <= {*rows}:
        return rows
    return rows.assign(slope=rows["slope"] / 100, slope_error=rows["slope_error"] / 100)


def group_columns(result: ResultRecord, rows: pd.DataFrame) -> list[str]:
    """List the columns by which the user groups a census."""
    names = result.inputs.get("census", {}).get("group_by", ())
    return [each for name in names if (each := f"{name}_group") in rows or (each := name) in rows]


def if_staying(result: ResultRecord) -> str:
    """Give the words that end the title of what ignores the chance of leaving, if there is one."""
    return ", if the member stays" * bool(result.inputs.get("career", {}).get("withdrawal"))


def varied_inputs(sweep: pd.DataFrame) -> list[str]:
    """List the columns of a sweep that are its inputs."""
    return [str(name) for name in sweep.columns if "." in str(name)]


def leading_figures(result: ResultRecord) -> list[str]:
    """List the columns of a sweep that a reader looks for first."""
    rows = result.tables["sweep"]
    figures = [str(name) for name in rows.select_dtypes("number") if rows[name].notna().any()]
    figures = [name for name in figures if not _echoes(rows, name)]
    others = [
        name
        for name in figures
        if name not in ("case", *varied_inputs(rows)) and not is_error(name, rows)
    ]
    leading = [name for name in table_layouts()["leading"] if name in figures] or others
    return [name for name in leading if rows[name].nunique() > 1] or leading[:1]


def _is_shown(result: ResultRecord, name: str) -> bool:
    if "census" in result.inputs and "id" in result.tables[name]:
        return report_of(result.inputs).list_members
    if name == "totals" and result.analysis in ("plan_change", "liability"):
        return len(result.tables[name]) > 1  # the summary has the first row
    return not {name, f"{result.analysis}.{name}"} & {*table_layouts()["charted"]}


def _exhibit(result: ResultRecord, name: str, layout: Mapping[str, Any], brief: bool) -> Exhibit:
    # Any other analysis has a column "plan" only if the census is grouped by one.
    has_plans = "census" in result.inputs and result.analysis in ("compare", "adequacy")
    whole = as_shown(result, name)
    plans = by_plan(whole) if has_plans and layout.get("across") else {}
    whole = next(iter(plans.values()), whole)
    frame, remarks = chosen_rows(result, name, whole, layout, brief)
    rows = list(plain_rows(frame))
    names = _chosen_names(result, name, layout, brief)
    if plans:
        parts = {plan: list(plain_rows(part.loc[frame.index])) for plan, part in plans.items()}
        columns = dict(_side_by_side(result, name, parts, names))
        notes = _notes_of_plans(parts) if "note" in names else []
    else:
        columns = {each: column(result, name, rows, each) for each in names if each != "note"}
        notes = [row["note"] for row in rows] if "note" in names else []
    blanks = ({MISSING}, {MISSING, "0"})
    columns = {key: each for key, each in columns.items() if {*each.cells} not in blanks}

    constant = [key for key in names if key in columns and len({*columns[key].cells}) == 1]
    if len(rows) <= _FEW:
        constant = [
            key for key in constant if key in _CONTEXT or columns[key].cells[:2] == ["0"] * 2
        ]
    if 0 < len(constant) < len(columns) - 1:
        shared = [columns.pop(key) for key in constant]
        remarks.insert(0, " ".join(f"{each.heading}: {each.cells[0]}." for each in shared))

    cells = [text(note, "note") for note in notes]
    cells = cells if brief else [in_words(result, cell) for cell in cells]
    remarks += _footnotes(columns, cells, in_blanks=layout.get("notes_in_blanks", False))
    if "makeup" in columns and (frame["makeup"] < 0).any():
        remarks.insert(0, "A winner's make-up is negative.")
    title = layout.get("title", capital(label(result, name)))
    title += if_staying(result) * layout.get("if_staying", False)
    return Exhibit(name, title, layout.get("caption", ""), columns, remarks)


def _side_by_side(
    result: ResultRecord, table: str, plans: Mapping[str, Sequence[Row]], names: list[str]
) -> Iterator[tuple[str, PrintedColumn]]:
    """Give each plan its own column of the main figures, and keep what the plans share."""
    layouts = table_layouts()
    for name in names:
        if name in layouts["across"]:
            for plan, rows in plans.items():
                own = column(result, table, rows, name)
                kind = f" ({rows[0].get('rate_of')})" * name.endswith("rate")
                heading = f"{own.heading}: {printable(plan, 24)}{kind}"
                yield f"{name} {plan}", replace(own, heading=heading)
        elif name not in layouts["not_across"]:
            yield name, column(result, table, next(iter(plans.values())), name)


def _notes_of_plans(plans: Mapping[str, Sequence[Row]]) -> list[str | None]:
    notes = []
    for rows in zip(*plans.values(), strict=True):
        own = [f"for {row['plan']}, {row['note']}" for row in rows if row["note"]]
        notes.append(rows[0]["note"] if len({row["note"] for row in rows}) == 1 else "; ".join(own))
    return notes


def _footnotes(
    columns: dict[str, PrintedColumn], cells: list[str], *, in_blanks: bool
) -> list[str]:
    """Number the rows' notes, and mark them in `columns`: in a last one, or in place of dashes."""
    notes = [note for note in dict.fromkeys(cells) if note != MISSING]
    if notes and (len({*cells}) > 1 or in_blanks):
        marks = [str(notes.index(cell) + 1) if cell in notes else "" for cell in cells]
        for each in columns.values() if in_blanks else ():
            for row, mark in enumerate(marks):
                if mark and each.cells[row] == MISSING:
                    each.cells[row] = f"note {mark}"
        unmarked = (
            mark and all(each.cells[row] != f"note {mark}" for each in columns.values())
            for row, mark in enumerate(marks)
        )
        if any(unmarked):
            columns["note"] = PrintedColumn("Note", marks, True)
        notes = [f"Note {place}: {note}" for place, note in enumerate(notes, 1)]
    return [capital(note).rstrip(".") + "." for note in notes]


def _chosen_names(
    result: ResultRecord, table: str, layout: Mapping[str, Any], brief: bool
) -> list[str]:
    frame = result.tables[table]
    hidden = {*table_layouts()["hidden"], *layout.get("hide", ())} - {*layout.get("show", ())}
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
        names = [name for name in names if not _echoes(frame, name)]
        if brief:
            words = [name for name in names if name not in frame.select_dtypes("number")]
            kept = ["case", "age", *varied_inputs(frame), *words, *leading_figures(result)[:4]]
    groups = group_columns(result, frame)
    if kept != "all":
        names = [name for name in names if name in (*kept, *_LABELS, *groups)]
    if order := layout.get("in_order"):
        names = [name for name in order if name in names]
    if "census" not in result.inputs or table in ("sweep", "rejected") or "in_order" in layout:
        return names
    # On a phone only the first few columns show, so the results follow a row's name.
    first = ["id" if table == "members" else "age_band", *groups * (table != "members"), *_LABELS]
    first += table_layouts()["results"]
    last = [*groups * (table == "members"), *table_layouts()["background"]]
    ordered = [*first, *(name for name in names if name not in last), *last]
    return [name for name in dict.fromkeys(ordered) if name in names]


def _echoes(sweep: pd.DataFrame, name: str) -> bool:
    """Tell whether a figure only repeats a varied input, for each plan in which it moves."""
    parts = [part for part in by_plan(sweep).values() or [sweep] if part[name].nunique() > 1]
    return bool(parts) and any(
        all(part[name].tolist() == part[key].tolist() for part in parts)
        for key in varied_inputs(sweep)
        if "." not in name
    )
