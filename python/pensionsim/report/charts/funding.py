"""Charts of a plan's funding, and of what each policy does for the employer and for members."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from pensionsim.base.wording import capital, printable
from pensionsim.report.charts.marks import (
    NO_AXIS,
    YEARS_AHEAD,
    Axis,
    Bars,
    Chart,
    Level,
    Line,
    by_preference,
    fan,
    line,
    lines,
    split,
    values,
)
from pensionsim.results.record import ResultRecord

_MOST_FANS = 4  # policies
_THIN_PAYROLL = 0.05  # of its peak: a rate on less than this would dwarf the rest of a chart
_CHANGES = (("cost_change", 1), ("cost_p95_change", 1), ("gain_share", None))  # and their rows
_FAN = "The line is the median, the darker band holds half of outcomes and the lighter nine in ten."
_FUNDED = Axis("Assets over liability", "rate", from_zero=True)
_RATE = Axis("Employer pays (% of payroll)", "rate", from_zero=True)


def funding(result: ResultRecord) -> Iterator[Chart]:
    """Chart both sides of each reform, then the funded ratio, the rate and the cash flows."""
    tables = result.tables
    if "statement" in tables:
        yield from _one_path(tables["statement"])
    if not {"projection", "membership", "outlook", "risks"} <= tables.keys():
        return
    is_choice = len(tables["risks"]) > 1
    if is_choice and "both_sides" in tables:
        yield from _both_sides(tables["both_sides"])
    figures = dict(split(tables["projection"], "figure"))
    ratios, rates = figures["funded_ratio"], _with_payroll(figures["employer_rate"], result)
    fans = zip(
        _fans("funded_ratio", "Funded ratio", _FUNDED, ratios),
        _fans("employer_rate", "The employer's rate", _RATE, rates),
        strict=False,
    )
    yield from next(fans, ())
    for name, what, axis, rows, point, side in (
        ("low_funding", "Funded ratio", _FUNDED, ratios, "p05", "below"),
        ("high_rate", "The employer's rate", _RATE, rates, "p95", "above"),
    )[: 2 * is_choice]:
        caption = f"In each year, one outcome in twenty is {side} the line."
        marks = _by_policy(rows, point)
        yield Chart(name, f"{what} in a bad case", caption, YEARS_AHEAD, axis, marks)
    yield from chain.from_iterable(fans)
    if tables["outlook"]["chance_exhausted"].any():
        yield Chart(
            "exhausted",
            "Running out of money",
            "The chance that the fund has run out by each year, and the employer has topped it up.",
            YEARS_AHEAD,
            Axis("Chance", "rate", from_zero=True),
            _by_policy(tables["outlook"], "chance_exhausted"),
        )
    first = str(tables["risks"]["policy"].iloc[0])
    flows = {name: rows[rows["policy"] == first] for name, rows in figures.items()}
    yield Chart(
        "cash_flows",
        "Money in and out" + f": {printable(first, 30)}" * is_choice,
        "In the money of each year. Lines are medians, and the bands hold half and nine in ten of "
        "outcomes.",
        YEARS_AHEAD,
        Axis("Yearly amount", "money", from_zero=True),
        [
            *fan(flows["employer_contributions"], "year", "Employer pays", 0),
            *fan(flows["member_contributions"], "year", "Members pay", 2),
            *fan(flows["pensions"], "year", "Pensions", 1),
        ],
    )


def _fans(name: str, title: str, axis: Axis, rows: pd.DataFrame) -> Iterator[Chart]:
    """Give each of the first few policies a chart of its own, on a scale that they share."""
    policies = split(rows, "policy")
    scale = replace(axis, reaches=float(np.nan_to_num(values(rows, "p95").value).max(initial=0)))
    for place, (policy, own) in enumerate(policies[:_MOST_FANS]):
        marks = fan(own, "year", "", place) + [Level("", y=1.0)] * (axis is _FUNDED)
        words = title + f": {printable(policy, 30)}" * (len(policies) > 1)
        yield Chart(f"{name}_{policy}" if place else name, words, _FAN, YEARS_AHEAD, scale, marks)


def _by_policy(rows: pd.DataFrame, name: str) -> list[Line]:
    """Draw a line for each policy, dashed so that those which coincide can be seen."""
    drawn = lines(rows, "year", name, "policy" * (rows["policy"].nunique() > 1))
    return [replace(each, dashes=place) for place, each in enumerate(drawn)]


def _with_payroll(rows: pd.DataFrame, result: ResultRecord) -> pd.DataFrame:
    payroll = result.tables["membership"].groupby("year")["payroll"].min()
    return rows[rows["year"].isin(payroll.index[payroll >= _THIN_PAYROLL * payroll.max()])]


def _both_sides(table: pd.DataFrame) -> Iterator[Chart]:
    for _, ending, rows in by_preference(table):
        (first, own), *others = split(rows, "policy")
        names = ["Employer's cost, on average", "Employer's cost, in a bad case"]
        names += [f"Worth to {member}" for member in own["member"]]
        series = [(first, values(own.iloc[:0].reindex(range(len(names))), "gain_share"))]
        for policy, part in others:
            changes = [
                part[[name, f"{name}_error"]].set_axis(["change", "change_error"], axis=1)[:count]
                for name, count in _CHANGES
            ]
            series.append((policy, values(pd.concat(changes), "change")))
        yield Chart(
            "both_sides",
            f"Both sides of each reform{ending}",
            f"The change from {printable(first, 30)}. The employer gains from a lower cost, and a "
            "member from a higher worth, which counts the member's risk and contributions.",
            Axis(f"Change from {printable(first, 30)}", "rate"),
            NO_AXIS,
            [Bars(names, series), Level("", x=0.0)],
        )


def _one_path(rows: pd.DataFrame) -> Iterator[Chart]:
    for name, axis in (("funded_ratio", _FUNDED), ("employer_rate", _RATE)):
        title = capital(name.replace("_", " ").replace("employer", "the employer's"))
        marks = _by_policy(rows, name)
        yield Chart(name, title, "Each policy on this one path.", YEARS_AHEAD, axis, marks)
    own = rows[rows["policy"] == rows["policy"].iloc[0]]
    yield Chart(
        "assets",
        f"Assets and liability: {printable(own['policy'].iloc[0], 30)}",
        "Contributions are set on the actuarial assets, which take in gains and losses gradually.",
        YEARS_AHEAD,
        Axis("Amount", "money", from_zero=True),
        [
            line(own, "year", "assets", "Market value"),
            line(own, "year", "actuarial_assets", "Actuarial assets", 2, 1),
            line(own, "year", "accrued_liability", "Liability", 1),
        ],
    )
