"""Charts of a sweep: lines against one input, a map over two, or bars by case."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from pensionsim.base.wording import listed, printable
from pensionsim.report.cells import cell_unit, heading, text
from pensionsim.report.charts.marks import (
    NO_AXIS,
    Axis,
    Chart,
    Heat,
    bars,
    lines,
    split,
)
from pensionsim.report.exhibits import as_shown, leading_figures, varied_inputs
from pensionsim.report.inputs import value_text
from pensionsim.results.input_words import input_label
from pensionsim.results.record import ResultRecord, plain_rows

_LABELS = (
    "policy",
    "member",
    "plan",
    "preference",
    "rule",
    "floor",
    "sex",
    "age",
    "age_band",
    "employer_weight",
)
_MOST_FIGURES = 3
_MOST_LINES = 8
_MOST_MAPS = 4
_MOST_BARS = 40


def sweep(result: ResultRecord) -> Iterator[Chart]:
    """Chart the leading figures against what was varied; each is named after its column."""
    if "sweep" not in result.tables:
        return
    rows = as_shown(result, "sweep")
    keys = [key for key in varied_inputs(rows) if rows[key].nunique() > 1]
    numeric = [key for key in keys if pd.api.types.is_numeric_dtype(rows[key])]
    numeric.sort(key=lambda key: -rows[key].nunique())
    is_grid = "cases" not in result.inputs["sweep"] or len(keys) == 1
    for name in leading_figures(result)[:_MOST_FIGURES]:
        for part in _in_one_unit(rows[rows[name].notna()], name):
            labels = [each for each in _LABELS if each in part and part[each].nunique() > 1]
            if name == "value" and "better_below" in part:  # the lowest of several ties
                part = part.drop_duplicates(["case", *labels])
            if part.duplicated(["case", *labels]).any():
                continue
            if is_grid and numeric and len(keys) <= 2:
                others = [key for key in keys if key != numeric[0]]
                yield from _over_grid(result, part, name, numeric[0], others, labels)
            else:
                yield _by_case(result, part, name, labels, keys if is_grid else [])


def _in_one_unit(rows: pd.DataFrame, name: str) -> Iterator[pd.DataFrame]:
    for _, part in split(rows, "measure"):
        yield from (each for _, each in split(part, "rate_of" * name.endswith("rate")))


def _axis(result: ResultRecord, rows: pd.DataFrame, name: str) -> Axis:
    row, words = next(plain_rows(rows.head(1))), heading(result, "sweep", name)
    if name.endswith("rate") and "." not in name and row.get("rate_of"):
        words += f" ({row['rate_of']})"
    return Axis(words, cell_unit(result, "sweep", name, row))


def _title(figure: Axis, keys: list[str]) -> str:
    return f"{figure.label}, by {listed([input_label(key) for key in keys]) or 'case'}"


def _named(rows: pd.DataFrame, columns: list[str]) -> list[str]:
    """Name each row by its labels and its inputs."""

    def words(name: str, value: object) -> str:
        if "." in name:
            return f"{input_label(name)} {value_text(name, value)}"
        return text(value, name) if isinstance(value, str) else f"{input_label(name)} {value}"

    if not columns:
        return [""] * len(rows)
    return [", ".join(words(*cell) for cell in row.items()) for row in plain_rows(rows[columns])]


def _over_grid(
    result: ResultRecord,
    rows: pd.DataFrame,
    name: str,
    x: str,
    others: list[str],
    labels: list[str],
) -> Iterator[Chart]:
    figure, across = _axis(result, rows, name), _axis(result, result.tables["sweep"], x)
    rows = rows.sort_values(x, kind="stable")
    series = _named(rows, labels + others)
    if not others or (len({*series}) <= _MOST_LINES and rows[others[0]].nunique() <= 3):
        # A case with no figure is a gap in its line.
        steps = sorted(result.tables["sweep"][x].dropna().unique())
        every = pd.MultiIndex.from_product([[*dict.fromkeys(series)][:_MOST_LINES], steps])
        rows = rows.assign(series=series).drop_duplicates(["series", x]).set_index(["series", x])
        rows = rows.reindex(every).rename_axis(["series", x]).reset_index()
        caption = f"How the result changes with the {input_label(x)}."
        if rows[name].isna().any():
            caption += " A line breaks off where a case has no answer."
        if len({*series}) > _MOST_LINES:
            caption += f" The first {_MOST_LINES} of {len({*series})} lines are shown."
        marks = lines(rows, x, name, "series")
        yield Chart(name, _title(figure, [x, *others]), caption, across, figure, marks)
        return
    (y,) = others
    for label, part in split(rows.assign(series=_named(rows, labels)), "series")[:_MOST_MAPS]:
        cells = part.pivot_table(index=y, columns=x, values=name, aggfunc="first").rename(
            index=lambda value: value_text(y, value), columns=lambda value: value_text(x, value)
        )
        yield Chart(
            name,
            _title(figure, [x, y]) + f": {printable(label, 50)}" * bool(label),
            "The result for each pair of inputs. A blank cell is a case with no answer.",
            replace(across, unit=None),
            Axis(heading(result, "sweep", y)),
            [Heat(cells, figure, is_signed=bool(part[name].min() < 0 < part[name].max()))],
        )


def _by_case(
    result: ResultRecord, rows: pd.DataFrame, name: str, labels: list[str], keys: list[str]
) -> Chart:
    figure, cases = _axis(result, rows, name), rows["case"].unique()
    shown = cases[: max(_MOST_BARS * len(cases) // len(rows), 1)]
    rows = rows[rows["case"].isin(shown)].assign(series=lambda part: _named(part, labels))
    if len(keys) == 1:
        rows["case"] = [value_text(keys[0], row[keys[0]]) for row in plain_rows(rows[keys])]
    caption = "The result in each case."
    if len(shown) < len(cases):
        caption += f" The first {len(shown)} of {len(cases):,} are shown."
    marks = [bars(rows, "case", name, "series")]
    return Chart(
        name, _title(figure, keys if len(keys) == 1 else []), caption, figure, NO_AXIS, marks
    )
