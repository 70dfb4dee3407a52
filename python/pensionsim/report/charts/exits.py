"""Charts of the option to leave a collective fund."""

from collections.abc import Iterator

import pandas as pd

from pensionsim.report.cells import number
from pensionsim.report.charts.marks import (
    GREY,
    YEARS_AHEAD,
    Axis,
    Chart,
    Level,
    fan,
    line,
    values,
)
from pensionsim.results.record import ResultRecord

_SERVICE = Axis("Service (years)", "years")
_FUNDING = Axis("Funding ratio", "rate")
_BASIS = "Chances are on the basis used for pricing."


def exit_option(result: ResultRecord) -> Iterator[Chart]:
    """Chart who leaves and when, and the outlook for the fund."""
    tables, summary = result.tables, result.summary
    if "thresholds" in tables:
        rows = tables["thresholds"]
        yield Chart(
            "thresholds",
            "When a member leaves",
            "Over one member's career, leaving beats staying when funding is below the solid "
            "line. The right to leave later makes it worth holding on longer.",
            _SERVICE,
            _FUNDING,
            [
                line(rows, "service", "upper", "Leaves below"),
                line(rows, "service", "in_the_money_upper", "If it is the last chance", 1, 1),
                *([line(rows, "service", "lower", "But stays below", 2)] if _above_0(rows) else []),
            ],
        )
    if "values" in tables:
        service = tables["values"]["service"].min()
        rows = tables["values"][tables["values"]["service"] == service]
        yield Chart(
            "values",
            "What staying is worth",
            f"For a member with {service:g} years of service. Staying pays where it is worth more "
            "than leaving.",
            _FUNDING,
            Axis("Value (years' wages)"),
            [
                line(rows, "funding", "stay", "Staying, free to leave"),
                line(rows, "funding", "stay_without_exit", "Staying for good", 1, 1),
                line(rows, "funding", "leave", "Leaving now", GREY, 2),
            ],
        )
    if "cohorts" in tables:
        yield Chart(
            "cohorts",
            "The chain of exits",
            "The funding below which each of today's cohorts leaves. When the young go, older "
            "workers follow sooner; below the collapse level all of them do.",
            _SERVICE,
            _FUNDING,
            [
                line(tables["cohorts"], "service", "upper", "If all others stay"),
                line(
                    tables["cohorts"], "service", "upper_if_youngest", "If the younger left", 1, 1
                ),
                Level("Collapse level", y=number(summary.get("collapse_level"))),
            ],
        )
    barrier = number(summary.get("barrier"))
    if "survival" in tables and barrier is not None:
        yield Chart(
            "survival",
            "Survival of the fund",
            f"The chance that funding has been at least {barrier:.1%} at every exit date so far. "
            + _BASIS,
            YEARS_AHEAD,
            Axis("Chance of survival", "rate", from_zero=True),
            [line(tables["survival"], "years", "probability")],
        )
    if "projection" in tables:
        yield from _outlook(tables["projection"], barrier)


def _above_0(thresholds: pd.DataFrame) -> bool:
    return bool((values(thresholds, "lower").value > 0).any())


def _outlook(rows: pd.DataFrame, barrier: float | None) -> Iterator[Chart]:
    band = f"The line is the median, and the band holds nine outcomes in ten. {_BASIS}"
    marks = [*fan(rows, "years", "", prefix="funding_"), Level("Survival barrier", y=barrier)]
    yield Chart("funding", "The funding ratio", band, YEARS_AHEAD, _FUNDING, marks)
    axis = Axis("Contributions (% of wages)", "rate")
    marks = fan(rows, "years", "", prefix="contribution_")
    yield Chart("contributions", "The contribution rate", band, YEARS_AHEAD, axis, marks)
    if rows[["workers", "retirees"]].round(6).nunique().max() > 1:
        yield Chart(
            "membership",
            "Workers and retirees",
            "The yearly cohorts in the fund, if all newcomers join.",
            YEARS_AHEAD,
            Axis("Cohorts", "count", from_zero=True),
            [
                line(rows, "years", "workers", "Workers"),
                line(rows, "years", "retirees", "Retirees", 1),
            ],
        )
