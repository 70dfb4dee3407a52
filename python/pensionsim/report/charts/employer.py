"""Charts of the employer's side of a plan change."""

from collections.abc import Iterator

from pensionsim.base.wording import printable
from pensionsim.report.charts.marks import (
    NO_AXIS,
    YEARS_AHEAD,
    Axis,
    Bars,
    Chart,
    by_preference,
    line,
    values,
)
from pensionsim.results.record import ResultRecord


def employer(result: ResultRecord) -> Iterator[Chart]:
    """Chart what each transition saves, and the cash in each year."""
    tables, change = result.tables, result.inputs["plan_change"]
    if "employer_saving" in tables.get("transitions", ()):
        series = {"employer_saving": "Before make-ups", "net_saving": "After make-ups"}
        for _, under, rows in by_preference(tables["transitions"]):
            yield Chart(
                "transitions",
                f"What each transition saves the employer{under}",
                "The saving against keeping the old plan, as a value today: before, and after, "
                "making the losers whole. A bar below zero is a cost.",
                Axis("Saving", "money"),
                NO_AXIS,
                [
                    Bars(
                        [printable(name, 30) for name in rows["transition"]],
                        [(words, values(rows, name)) for name, words in series.items()],
                    )
                ],
            )
    if (cash := tables.get("employer_cash")) is not None and len(cash) > 1:
        yield Chart(
            "employer_cash",
            "The employer's cash, year by year",
            "What the employer expects to pay for today's members, in the money of each year and "
            "before make-ups. A pension is paid for as a level share of each member's pay.",
            YEARS_AHEAD,
            Axis("Cash in the year", "money", from_zero=cash["cash_after"].min() >= 0),
            [
                line(
                    cash,
                    "year",
                    f"cash_{side}",
                    f"{side.title()}: {printable(change[side], 24)}",
                    at,
                )
                for at, side in enumerate(("before", "after"))
            ],
        )
