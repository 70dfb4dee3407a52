"""Charts that set one member's plans side by side."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pensionsim.base.wording import capital, printable
from pensionsim.report.cells import number
from pensionsim.report.charts.income import income_charts
from pensionsim.report.charts.marks import (
    AGE,
    NO_AXIS,
    Axis,
    Chart,
    Level,
    Mark,
    Points,
    bars,
    fan,
    line,
    lines,
    measured,
    split,
    values,
)
from pensionsim.report.charts.policies import drawdown_charts, glide_path_charts
from pensionsim.report.words import choice
from pensionsim.results.input_words import input_label, input_unit
from pensionsim.results.record import ResultRecord

_MOST_FANS = 3  # that can overlap and still be read
_MOST_CURVES = 2  # preferences whose ties share a chart
_MOST_TIES = 4
_MOST_COLOURS = 4  # plans that are told apart by the colour of a bar alone
_LEAVING_AGE = Axis("Age on leaving (years)", "years")
_LUMP_SUM = Axis("Lump sum at retirement", "money", from_zero=True)


def compare(result: ResultRecord) -> Iterator[Chart]:
    """Chart the tie, the scores, the outcomes and what leavers keep."""
    tables = result.tables
    if "indifference_curve" in tables:
        for _, rows in split(tables["indifference_curve"], "measure"):
            preferences = split(rows, "preference")
            if len(preferences) <= _MOST_CURVES:
                yield _indifference(result, rows)
            else:
                for name, part in preferences[:_MOST_TIES]:
                    yield _indifference(result, part, f", under {printable(name, 30)}")
    yield from glide_path_charts(result)
    yield from income_charts(result)
    for measure, rows in split(tables.get("scores", pd.DataFrame()), "measure"):
        if len(rows) == 1:
            continue
        sure = "yearly income for life" if measure == "real_income" else "amount at retirement"
        yield Chart(
            "scores",
            "What each plan is worth once risk is counted",
            f"The sure {sure} that the member would swap each plan for. "
            "The longer bar is the better plan.",
            measured(rows, "Certainty equivalent"),
            NO_AXIS,
            [bars(rows, "plan", "certainty_equivalent", "preference")]
            if rows["plan"].nunique() > _MOST_COLOURS
            else [bars(rows, "preference", "certainty_equivalent", "plan")],
        )
    yield from drawdown_charts(result)
    for measure, rows in split(tables.get("quantiles", pd.DataFrame()), "measure"):
        yield Chart(
            "distribution",
            f"The range of the {choice(measure)} at retirement",
            "The chance of ending with less than each amount. A curve further right pays more, "
            "and a steeper one is more certain.",
            measured(rows),
            Axis("Chance of ending with less", "rate"),
            lines(rows, "value", "probability", "plan"),
        )
    yield from _leavers(result)
    if "best_mix" in tables:
        first, second = (printable(each, 30) for each in result.inputs["best_mix"]["between"])
        yield Chart(
            "best_mix",
            "The best mix",
            f"The share in {first} that scores highest; {second} has the rest.",
            Axis(f"Share in {first}", "rate"),
            NO_AXIS,
            [bars(tables["best_mix"], "preference", "share", "")],
        )


def _indifference(result: ResultRecord, curves: pd.DataFrame, under: str = "") -> Chart:
    key, roots = result.inputs["indifference"]["vary"], result.tables["indifference"]
    colours = {name: place for place, name in enumerate(result.inputs["plans"])}
    preferences = split(curves, "preference")
    marks: list[Mark] = []
    ties = []
    for dashes, (preference, rows) in enumerate(preferences):
        plans = split(rows, "plan")
        for plan, curve in plans:
            label = printable(plan, 24) + f", {printable(preference, 20)}" * (len(preferences) > 1)
            marks.append(line(curve, "value", "certainty_equivalent", label, colours[plan], dashes))
        found = roots[(roots["preference"] == preference) & roots["value"].notna()]
        # The flatter curve is the better one to read between its points.
        flatter = min((c for _, c in plans), key=lambda c: np.ptp(c["certainty_equivalent"]))
        at = values(found, "value").value
        ties.append(
            found.assign(y=np.interp(at, flatter["value"], flatter["certainty_equivalent"]))
        )
    tied = pd.concat(ties)
    marks.append(Points(values(tied, "value"), values(tied, "y"), is_read_off=True))
    marks.append(Level("as assumed", x=_assumed(result, key, curves["value"])))
    return Chart(
        "indifference",
        ("Where the better plan changes" if len(tied) else "No tie in the range searched") + under,
        "What each plan is worth to the member as one assumption varies. The higher line is the "
        "better plan" + (", and a dot marks a tie." if len(tied) else "."),
        Axis(capital(input_label(key)), input_unit(key)),
        measured(curves, "Certainty equivalent"),
        marks,
    )


def _assumed(result: ResultRecord, key: str, scanned: "pd.Series[float]") -> float | None:
    """Give the value of an input, if it is a number within the range that was scanned."""
    part: object = result.inputs
    for name in key.split("."):
        part = part.get(name) if isinstance(part, dict) else None
    value = number(part)
    return value if value is not None and scanned.min() <= value <= scanned.max() else None


def _leavers(result: ResultRecord) -> Iterator[Chart]:
    has_moves = bool(result.inputs.get("career", {}).get("job_moves"))
    unmoved = ", with no job move before then" * has_moves
    plans = split(result.tables.get("fan", pd.DataFrame()), "plan")
    if 0 < len(plans) <= _MOST_FANS:
        bands = "the darker band holds half of outcomes and the lighter nine in ten"
        if len(plans) > 1:
            plans = [(plan, rows.drop(columns=["p25", "p75"])) for plan, rows in plans]
            bands = "and the band holds nine outcomes in ten"
        yield Chart(
            "fan",
            "How the benefit and its risk build up",
            f"The lump sum at retirement earned by leaving at each age{unmoved}. The line is the "
            f"median, {bands}.",
            _LEAVING_AGE,
            _LUMP_SUM,
            [mark for at, (plan, rows) in enumerate(plans) for mark in fan(rows, "age", plan, at)],
        )
    if "leavers" in result.tables:
        yield Chart(
            "leavers",
            "What a leaver keeps",
            "The average lump sum at retirement of a member who leaves for good at each age"
            f"{unmoved}.",
            _LEAVING_AGE,
            _LUMP_SUM,
            lines(result.tables["leavers"], "age", "lump_sum", "plan"),
        )


def bargain(result: ResultRecord) -> Iterator[Chart]:
    """Chart the agreed share, and what each share is worth to the parties."""
    first = printable(result.inputs["bargain"]["between"][0], 24)
    share = Axis(f"Share of premiums in {first}", "rate")
    rules = split(result.tables.get("mix", pd.DataFrame()), "rule")
    yield Chart(
        "mix",
        "The agreed share against bargaining power",
        "At 0% the worker decides alone, and at 100% the employer. The additive rule weighs the "
        "sum of their values, and Nash's rule their product.",
        Axis("Employer's bargaining power", "rate"),
        share,
        [
            line(rows.sort_values("employer_weight"), "employer_weight", "share", label, at, at)
            for at, (rule, rows) in enumerate(rules)
            for label in [f"{capital(choice(rule))} rule"]
        ],
    )
    if "values" in result.tables:
        yield Chart(
            "values",
            "What each split is worth to each party",
            "Each party's score for its own gains and losses. Higher is better, and below 0 is "
            "worse than the party's target.",
            share,
            Axis("Prospect value (a score)"),
            [
                line(result.tables["values"], "share", party, capital(party), place + 2)
                for place, party in enumerate(("employer", "worker"))
            ],
        )


def explain(result: ResultRecord) -> Iterator[Chart]:
    """Chart each plan's balance or pension, and the pay and contributions behind them."""
    rows = result.tables.get("projection", pd.DataFrame())
    path = result.inputs.get("explain", {}).get("path")
    basis = "on average" if path is None else f"on simulated path {path}"
    for name, title, what in (
        ("balance", "Account balance", "The account at the end of each year"),
        ("accrued_pension", "Accrued pension", "The yearly pension earned by each age"),
        ("contributions", "Yearly contributions", "What is paid in during each year"),
        ("salary", "Yearly pay", "The rate of pay of a member who stays"),
    ):
        marks = [
            line(part, "age", name, plan, place, place)  # dashed, since plans often coincide
            for place, (plan, part) in enumerate(split(rows, "plan"))
            if values(part, name).exist and part[name].any()
        ]
        yield Chart(name, title, f"{what}, {basis}.", AGE, Axis(title, "money", True), marks)
