"""Charts of one member's adequacy, and of what a plan change does to one member."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pensionsim.base.wording import printable
from pensionsim.report.cells import number
from pensionsim.report.charts.employer import employer
from pensionsim.report.charts.marks import (
    AGE,
    GREY,
    NO_AXIS,
    RATES,
    Axis,
    Bars,
    Chart,
    Level,
    Mark,
    Points,
    by_preference,
    line,
    lines,
    measured,
    split,
    values,
)
from pensionsim.results.record import ResultRecord

# An accrual and a contribution are in different units, so each kind has its own charts.
_KINDS = {
    "contributions": ("rates", "rate_curve", "contribution rate"),
    "accrual": ("accrual_rates", "accrual_curve", "accrual rate"),
}
_BASES = {"Ignoring risk": "traditional_{}", "Allowing for risk": "{}", "As it stands": "stated_{}"}


def adequacy(result: ResultRecord) -> Iterator[Chart]:
    """Chart the frontier, the rates that reach it, and the score at every rate."""
    for preference, under, rows in by_preference(result.tables.get("adequacy", pd.DataFrame())):
        plans = split(rows, "plan")
        if len(curve := _rows_under(result, "frontier", preference)):
            marks: list[Mark] = [line(curve, "sd", "mean", "Meets the target", GREY)]
            for place, (plan, row) in enumerate(plans):
                on_average = values(row, "traditional_sd"), values(row, "target")
                marks.append(Points(*on_average, "", place, is_hollow=True))
                marks.append(Points(values(row, "sd"), values(row, "mean"), plan, place))
            yield Chart(
                "frontier",
                f"The adequacy frontier{under}",
                "A riskier plan must pay more on average to be worth the target. A hollow dot is "
                "the plan at the rate that ignores risk, and a solid one at the rate that allows "
                "for it.",
                measured(rows, "Risk: standard deviation"),
                measured(rows, "Average outcome"),
                marks,
            )
        cost, rate = (values(rows, f"traditional_{name}").value for name in ("cost", "rate"))
        if (abs(cost - rate) > 1e-9).any():
            yield Chart(
                "costs",
                f"What it costs to reach the target{under}",
                "The level share of pay that each plan needs, whoever pays it. For a defined "
                "benefit this is the entry-age cost, at the valuation rate.",
                Axis("Yearly cost (% of pay)", "rate"),
                NO_AXIS,
                [_on_each_basis(rows, "cost")],
            )
        curves = dict(split(_rows_under(result, "rate_curve", preference), "plan"))
        colours = {plan: place for place, (plan, _) in enumerate(plans)}
        for kind, part in split(rows, "rate_of"):
            if kind in _KINDS:
                yield from _rates(part, kind, under, curves, colours)


def _on_each_basis(rows: pd.DataFrame, name: str) -> Bars:
    rows = rows[np.isfinite(values(rows, f"traditional_{name}").value)]
    series = [(basis, values(rows, form.format(name))) for basis, form in _BASES.items()]
    return Bars(list(rows["plan"].astype(str)), series)


def _rates(
    rows: pd.DataFrame,
    kind: str,
    under: str,
    curves: dict[str, pd.DataFrame],
    colours: dict[str, int],
) -> Iterator[Chart]:
    bars_name, curve_name, rate = _KINDS[kind]
    yield Chart(
        bars_name,
        f"The {rate} that reaches the target{under}",
        "The yearly pension that each year of service must earn. This is not a cost."
        if kind == "accrual"
        else "What must be paid into each account every year.",
        RATES[kind],
        NO_AXIS,
        [_on_each_basis(rows, "rate")],
    )
    marks: list[Mark] = []
    has_peak = False
    for plan in filter(curves.__contains__, rows["plan"]):
        rising = int(np.nan_to_num(values(curves[plan], "certainty_equivalent").value).argmax()) + 1
        has_peak |= rising < len(curves[plan])
        shown = curves[plan].head(rising)
        marks.append(line(shown, "rate", "certainty_equivalent", plan, colours[plan]))
    yield Chart(
        curve_name,
        f"What each {rate} is worth{under}",
        "A plan is adequate where its line is above the target."
        + " A line that levels off ends at its peak: beyond it, this preference counts the added "
        "risk for more than the added pension." * has_peak,
        RATES[kind],
        measured(rows, "Certainty equivalent"),
        [*marks, Level("target", y=number(rows["target"].iloc[0]))],
    )


def plan_change(result: ResultRecord) -> Iterator[Chart]:
    """Chart any one member's side of the change, and then the employer's."""
    yield from _member_side(result)
    yield from employer(result)


def _member_side(result: ResultRecord) -> Iterator[Chart]:
    """Chart the member before and after, and the two plans over a career."""
    if "member" not in result.inputs or "members" not in result.tables:
        return
    for preference, under, row in by_preference(result.tables["members"]):
        sides = {
            side: f"{side.title()}: {printable(result.inputs['plan_change'][side], 24)}"
            for side in ("before", "after")
        }
        figures = pd.concat(
            row.set_axis(row.columns.str.removeprefix(prefix), axis="columns")
            for prefix in ("mean_", "certainty_equivalent_")
        )
        yield Chart(
            "change",
            f"Before and after the change{under}",
            "What the member has at retirement. The certainty equivalent allows for risk, and "
            "decides who wins or loses.",
            measured(row),
            NO_AXIS,
            [
                Bars(
                    ["Average", "Certainty equivalent"],
                    [(words, values(figures, side)) for side, words in sides.items()],
                )
            ],
        )
        if len(curves := _rows_under(result, "frontier", preference)):
            marks: list[Mark] = [*lines(curves, "sd", "mean", "plan")]
            for colour, side in enumerate((*sides, "made_whole")):
                point = values(row, f"sd_{side}"), values(row, f"mean_{side}")
                marks.append(Points(*point, "" if side in sides else "with the make-up", colour))
            yield Chart(
                "frontier",
                f"Risk against reward{under}",
                "A dot is what the member has under each plan. Every point on its curve is worth "
                "the same, and the higher curve is the better plan.",
                measured(row, "Risk: standard deviation"),
                measured(row, "Average outcome"),
                marks,
            )
        if len(by_age := _rows_under(result, "by_age", preference)):
            is_first = preference == next(iter(result.inputs.get("preferences", [preference])))
            yield from _career(result, by_age, under, has_ages=is_first)


def _career(
    result: ResultRecord, rows: pd.DataFrame, under: str, *, has_ages: bool
) -> Iterator[Chart]:
    """The summary's break-even ages are those of the first preference alone."""

    def break_even(name: str) -> Level:
        age = number(result.summary.get(name)) if has_ages else None
        return Level("" if age is None else f"break-even at {age:.3g}", x=age)

    yield Chart(
        "accrual",
        f"Accrued benefit, for someone in each plan since hire{under}",
        "The traditional view: what has been earned by each age. It compares whole careers, not a "
        "change of plan today.",
        AGE,
        measured(rows, "Accrued benefit"),
        [*lines(rows, "age", "accrued", "plan"), break_even("traditional_break_even_age")],
    )
    yield Chart(
        "break_even",
        f"Worth allowing for risk, to someone in each plan since hire{under}",
        "What each plan is worth at each age, counting future service and its risks. It compares "
        "whole careers, not a change of plan today.",
        AGE,
        measured(rows, "Certainty equivalent"),
        [*lines(rows, "age", "certainty_equivalent", "plan"), break_even("break_even_age")],
    )


def _rows_under(result: ResultRecord, table: str, preference: str) -> pd.DataFrame:
    rows = result.tables.get(table, pd.DataFrame({"preference": []}))
    return rows[rows["preference"] == preference]
