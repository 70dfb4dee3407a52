"""The charts of each analysis, built from the tables of its result alone."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from pensionsim.base.errors import InputError, unknown
from pensionsim.report.charts import (
    census,
    designs,
    exits,
    funding,
    liability,
    plans,
    sweeps,
    valuation,
)
from pensionsim.report.charts.marks import Chart
from pensionsim.results.record import ResultRecord
from pensionsim.results.report_section import report_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BY_ANALYSIS: dict[str, Callable[[ResultRecord], Iterator[Chart]]] = {
    "compare": plans.compare,
    "bargain": plans.bargain,
    "explain": plans.explain,
    "adequacy": designs.adequacy,
    "plan_change": designs.plan_change,
    "liability": liability.liability,
    "annuity": liability.annuity,
    "funding": funding.funding,
    "valuation": valuation.valuation,
    "exit_option": exits.exit_option,
}


def charts(result: ResultRecord) -> list[Chart]:
    """List the charts that a result has the data for, the main one first."""
    result = replace(result, tables={name: t for name, t in result.tables.items() if len(t)})
    if "sweep" in result.inputs:
        found = list(sweeps.sweep(result))
    else:
        found = list(census.census(result))
        if result.analysis in _BY_ANALYSIS:
            found += _BY_ANALYSIS[result.analysis](result)
    currency = report_of(result.inputs).currency
    return [replace(chart, currency=currency) for chart in found if chart.has_data]


def plot(result: ResultRecord, name: str | None, ax: Axes | None, preference: str | None) -> Axes:
    """Draw one chart, as `Result.plot` describes."""
    from pensionsim.report.charts.drawing import draw, size

    found = charts(result if preference is None else _under(result, preference))
    if not found:
        raise InputError("this result has nothing to draw")
    chart = next((each for each in found if name in (None, each.name)), None)
    if chart is None:
        raise InputError(unknown("chart", name, list(dict.fromkeys(each.name for each in found))))
    if ax is None:
        import matplotlib.pyplot as plt

        width, height = size(chart)
        _, ax = plt.subplots(figsize=(1.25 * width, height + 0.7), layout="constrained")
    draw(chart, ax)
    return ax


def _under(result: ResultRecord, preference: str) -> ResultRecord:
    scored = {name: rows for name, rows in result.tables.items() if "preference" in rows}
    known = list(dict.fromkeys(n for rows in scored.values() for n in rows["preference"].unique()))
    if preference not in known:
        raise InputError(unknown("preference", preference, known))
    chosen = {name: rows[rows["preference"] == preference] for name, rows in scored.items()}
    return replace(result, tables={**result.tables, **chosen})
