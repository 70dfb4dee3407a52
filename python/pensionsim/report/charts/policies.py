"""Charts of the best ways to invest and to draw an account."""

from collections.abc import Iterator

import pandas as pd

from pensionsim.base.wording import printable
from pensionsim.report.charts.marks import (
    AGE,
    GREY,
    Axis,
    Chart,
    Line,
    Mark,
    ShadedRange,
    by_preference,
    exact,
    line,
    lines,
)
from pensionsim.results.record import ResultRecord

_LEAST_SURVIVAL = 0.02  # later ages would take much of the chart, and few live to see them


def glide_path_charts(result: ResultRecord) -> Iterator[Chart]:
    """Chart the best glide path beside the plan's own."""
    tables = result.tables
    for name, under, path in by_preference(tables.get("glide_path", pd.DataFrame())):
        fund = printable(result.inputs["best_glide_path"]["fund"], 30)
        rules = tables["best_glide_path"].set_index(["preference", "rule"])
        ages = exact(path["age"])
        marks: list[Mark] = [line(path, "age", "share", "Best by age")]
        constant = exact([rules["share"][name, "constant"]] * len(path))
        marks.append(Line(ages, constant, "Best constant", GREY, 1))
        marks.append(line(path, "age", "own_share", "The plan's own", 1))
        caption = "The rest of the account is in cash."
        if "glide_path_by_balance" in tables:
            rows = tables["glide_path_by_balance"]
            shares = rows[rows["preference"] == name].groupby("age")["share"]
            if len(shares):
                low, high = shares.min(), shares.max()
                marks.insert(0, ShadedRange(exact(low.index), exact(low), exact(high)))
                caption += (
                    " The band is the best share for balances from a quarter of the expected one "
                    "to four times it."
                )
        share = Axis(f"Share in {fund}", "rate", from_zero=True)
        yield Chart("glide_path", f"The best glide path{under}", caption, AGE, share, marks)


def drawdown_charts(result: ResultRecord) -> Iterator[Chart]:
    """Chart the income and the share in the fund of each best drawdown."""
    for _, under, rows in by_preference(result.tables.get("drawdown", pd.DataFrame())):
        rows = rows[rows["survival"] >= _LEAST_SURVIVAL]
        yield Chart(
            "drawdown",
            f"The best income to draw{under}",
            "Income from all sources at the median balance, for a member who is still alive.",
            AGE,
            Axis("Yearly income, in today's money", "money", from_zero=True),
            lines(rows, "age", "income", "plan"),
        )
        if rows["share"].any():
            yield Chart(
                "drawdown_share",
                f"The best way to invest in retirement{under}",
                "At the median balance. The rest of the account is in cash.",
                AGE,
                Axis("Share in the fund", "rate", from_zero=True),
                lines(rows, "age", "share", "plan"),
            )
