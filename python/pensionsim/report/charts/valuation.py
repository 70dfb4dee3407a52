"""Charts of a whole plan's valuation."""

from collections.abc import Iterator

import pandas as pd

from pensionsim.base.wording import capital
from pensionsim.report.charts.marks import (
    AGE,
    NO_AXIS,
    YEARS_AHEAD,
    Axis,
    Bars,
    Chart,
    exact,
    line,
    lines,
    values,
)
from pensionsim.results.record import ResultRecord

_UNSEEN = 2e-3  # of its peak: where the payments end
_VALUE = Axis("Value today", "money")


def valuation(result: ResultRecord) -> Iterator[Chart]:
    """Chart who is owed what, when it is paid, and what moves it."""
    tables = result.tables
    if "exits" in tables:
        rows = tables["exits"].groupby(["cause", "age"], as_index=False, sort=False).sum()
        rows = rows.assign(cause=rows["cause"].map(capital))
        yield Chart(
            "exits",
            "How and when the member stops work",
            "The chance of having left by each age, for each cause.",
            AGE,
            Axis("Chance of having left", "rate", from_zero=True),
            lines(
                rows.assign(left=rows.groupby("cause")["chance"].cumsum()), "age", "left", "cause"
            ),
        )
    else:
        yield _split(tables["statuses"], "status", "What is owed, by status")
    flows = tables["cash_flows"]
    paid = flows["pensions"] + flows["lump_sums"]
    flows = flows.assign(paid=paid)[paid[::-1].cummax()[::-1] > _UNSEEN * paid.max()]
    if len(flows) > 1:
        yield Chart(
            "cash_flows",
            "Benefits and pay of today's members",
            "What is expected in each year, in the money of that year, with no new members.",
            YEARS_AHEAD,
            Axis("Yearly amount", "money", from_zero=True),
            [line(flows, "year", "paid", "Benefits"), line(flows, "year", "payroll", "Pay", 1, 1)],
        )
    if len(tables["plans"]) > 1:
        yield _split(tables["plans"], "plan", "What is owed, by plan")
    if "sensitivities" in tables:
        rows = tables["sensitivities"]
        names = list(map(_change_in_words, rows["assumption"], rows["change"]))
        yield Chart(
            "sensitivities",
            "Sensitivity to the assumptions",
            "How far the accrued liability moves when one assumption changes.",
            Axis("Change in the accrued liability", "rate"),
            NO_AXIS,
            [Bars(names, [("", values(rows, "liability_change"))])],
        )


def _split(rows: pd.DataFrame, by: str, title: str) -> Chart:
    series = [
        ("For past service", values(rows, "accrued_liability")),
        ("For future service", exact(rows["pvfb"] - rows["accrued_liability"])),
    ]
    names = [capital(name) if by == "status" else name for name in rows[by]]
    caption = "The value of all future benefits, divided by the cost method."
    return Chart(f"by_{by}", title, caption, _VALUE, NO_AXIS, [Bars(names, series)])


def _change_in_words(assumption: str, change: float) -> str:
    way = "higher" if change > 0 else "lower"
    if assumption == "mortality":
        return f"Mortality {abs(change):.0%} {way}"
    return f"{'Raises' if assumption == 'pay' else capital(assumption)} a point {way}"
