"""Charts of real income through retirement."""

from collections.abc import Iterator

import pandas as pd

from pensionsim.base.wording import printable
from pensionsim.report.charts.marks import AGE, Axis, Chart, fan, lines, split
from pensionsim.results.record import ResultRecord

_MOST_FANS = 2  # that can overlap and still be read
_LEAST_SURVIVAL = 0.02  # later ages would take much of the chart, and few live to see them
_INCOME = Axis("Yearly income, in today's money", "money", from_zero=True)


def income_charts(result: ResultRecord) -> Iterator[Chart]:
    """Chart every plan's income by age: as fans together if they are few, or else apart."""
    rows = result.tables.get("income", pd.DataFrame())
    if not len(rows):
        return
    rows = rows[rows["survival"] >= _LEAST_SURVIVAL]
    plans = split(rows, "plan")
    what = "Income from all sources for a member who is still alive, after inflation."
    if 1 < len(plans) <= _MOST_FANS:
        outer = split(rows.drop(columns=["p25", "p75"]), "plan")
        yield Chart(
            "income",
            "Income for life",
            f"{what} The line is the median, and the band holds nine outcomes in ten.",
            AGE,
            _INCOME,
            [mark for at, (plan, own) in enumerate(outer) for mark in fan(own, "age", plan, at)],
        )
        return
    if len(plans) > 1:
        caption = f"{what} Each line is a plan's median."
        marks = lines(rows, "age", "median", "plan")
        yield Chart("income", "Median income for life", caption, AGE, _INCOME, marks)
    for at, (plan, own) in enumerate(plans):
        if len(plans) == 1 or (own["p95"] > 1.001 * own["p05"]).any():
            yield Chart(
                "income",
                f"Income for life from {printable(plan, 30)}",
                f"{what} The line is the median; the darker band holds half of outcomes and the "
                "lighter nine in ten.",
                AGE,
                _INCOME,
                fan(own, "age", plan, at),
            )
