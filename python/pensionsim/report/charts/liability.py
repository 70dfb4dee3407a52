"""Charts of what a promise of a pension is worth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pensionsim.base.wording import capital, counted
from pensionsim.report.charts.marks import (
    AGE,
    GREY,
    NO_AXIS,
    YEARS_AHEAD,
    Axis,
    Bars,
    Chart,
    Level,
    Line,
    exact,
    fan,
    line,
    split,
    values,
)
from pensionsim.report.exhibits import if_staying
from pensionsim.results.input_words import input_label
from pensionsim.results.record import ResultRecord

_MOST_LIVES = 7
_MARKETS = {"all": GREY, "good": 0, "bad": 1}
_UNSEEN = 1e-3  # of its peak: where a falling line ends


def liability(result: ResultRecord) -> Iterator[Chart]:
    """Chart the value, the hedge, retirement, the payments and the surplus."""
    tables = result.tables
    if "by_age" in tables:
        yield from _by_age(tables["by_age"], if_staying(result))
    if "retirement_law" in tables:
        law = tables["retirement_law"]
        markets = split(law[law["probabilities"] == "real_world"], "markets")
        yield Chart(
            "retirement",
            "When the member retires",
            "The chance of having retired by each age.",
            AGE,
            Axis("Chance of having retired", "rate"),
            [
                line(rows, "age", "retired", f"{capital(name)} markets", _MARKETS[name])
                for name, rows in markets
            ],
        )
    if len(flows := tables.get("cash_flows", pd.DataFrame())) > 1:
        yield Chart(
            "cash_flows",
            "Benefit payments",
            "What the plan expects to pay in each year, in the money of that year.",
            YEARS_AHEAD,
            Axis("Yearly payments", "money", from_zero=True),
            [
                line(flows, "year", "expected", "Expected"),
                line(flows, "year", "priced", "Adjusted for risk", 1, 1),
            ],
        )
    if "hedge_tracking" in tables:
        rows = tables["hedge_tracking"]
        resets = rows["rebalances_per_year"]
        names = [
            f"{counted(int(count), 'reset')} a year" if count else "No hedge" for count in resets
        ]
        yield Chart(
            "hedge_tracking",
            f"How well the hedge works{if_staying(result)}",
            "The standard deviation of assets less benefit at retirement, by how often the hedge "
            "is reset.",
            Axis("Risk left (% of the benefit)", "rate"),
            NO_AXIS,
            [Bars(names, [("", values(rows, "gap_sd_share"))])],
        )
    if "surplus" in tables:
        yield Chart(
            "surplus",
            "Assets above the floor",
            "The surplus under the sponsor's best portfolio. The line is the median, the darker "
            "band holds half of outcomes and the lighter nine in ten.",
            YEARS_AHEAD,
            Axis("Surplus", "money", from_zero=True),
            fan(tables["surplus"], "year", ""),
        )
    if "sensitivities" in tables:
        rows = tables["sensitivities"]
        names = [capital(input_label(key)) for key in rows["input"]]
        yield Chart(
            "sensitivities",
            "Sensitivity to the assumptions",
            "The percentage by which the value moves when an input rises by 1% of itself.",
            Axis("Elasticity of the value (a ratio)"),
            NO_AXIS,
            [Bars(names, [("", values(rows, "elasticity"))])],
        )


def _by_age(career: pd.DataFrame, staying: str) -> Iterator[Chart]:
    rows, ratio = career, values(career, "average_salary").value / values(career, "salary").value
    if (is_retired := ratio >= values(career, "average_to_salary_barrier").value).any():
        rows = career.iloc[: max(int(is_retired.argmax()), 1)]
    yield Chart(
        "by_age",
        f"The liability by age{staying}",
        "The market value of the promise, with pay as expected."
        + " The value in the conclusion also allows for the chance of leaving." * bool(staying),
        AGE,
        Axis("Value", "money", from_zero=True),
        [
            line(rows, "age", "value", "All benefits"),
            line(rows, "age", "accrued_value", "Accrued to date", 1, 1),
        ],
    )
    if rows["hedge_amount"].any():
        yield Chart(
            "hedge",
            f"The hedge by age{staying}",
            "What to hold in the fund that moves with pay; the rest of the value is held in "
            "bonds. Below zero is a short position.",
            AGE,
            Axis("Held in the fund", "money"),
            [line(rows, "age", "hedge_amount"), Level("", y=0)],
        )
    if "average_to_salary_barrier" in rows:
        ratio[len(rows) + 2 :] = np.nan  # it ends just past the barrier
        yield Chart(
            "barrier",
            "The retirement barrier",
            "The member retires when average pay, over current pay, first reaches the barrier. "
            "The myopic barrier is lower, since that rule ignores the value of waiting.",
            AGE,
            Axis("Average pay over current pay (a ratio)"),
            [
                line(career, "age", "average_to_salary_barrier", "Barrier"),
                line(career, "age", "myopic_barrier", "Myopic barrier", 1, 1),
                Line(values(career, "age"), exact(ratio), "With pay as expected", GREY, 2),
            ],
        )
    if "average_salary" in rows:
        yield Chart(
            "pay",
            "Pay and its average",
            "Expected pay, and the weighted average of it on which the benefit is based.",
            AGE,
            Axis("Yearly pay", "money", from_zero=True),
            [
                line(rows, "age", "salary", "Pay"),
                line(rows, "age", "average_salary", "Average pay", 1, 1),
            ],
        )


def annuity(result: ResultRecord) -> Iterator[Chart]:
    """Chart the factors, and the survival and payments behind them."""
    if not {"annuities", "payments"} <= result.tables.keys():
        return
    factors, payments = (
        rows.assign(life=[_life(*each) for each in zip(rows["age"], _sexes(rows), strict=True)])
        for rows in (result.tables["annuities"], result.tables["payments"])
    )
    axis = Axis("Value of a pension of 1 a year", from_zero=True)
    title, caption = "Annuity factors", "Multiply a yearly pension by this to get its value today."
    if len(factors) <= _MOST_LIVES:
        marks = [Bars(list(factors["life"]), [("", values(factors, "factor"))])]
        yield Chart("factors", title, caption, Axis(axis.label), NO_AXIS, marks)
    else:
        curves = [
            line(rows.sort_values("age"), "age", "factor", capital(sex), place)
            for place, (sex, rows) in enumerate(split(factors, "sex"))
        ]
        yield Chart("factors", title, caption, AGE, axis, curves)
    lives = split(payments, "life")
    lives = lives[:: -(-len(lives) // _MOST_LIVES)]
    yield Chart(
        "survival",
        "Survival",
        "The chance that a member of each age today is alive at each later age.",
        AGE,
        Axis("Chance of being alive", "rate", from_zero=True),
        _fading(lives, "attained_age", "survival"),
    )
    yield Chart(
        "payments",
        "Where the value comes from",
        "The value today of each year's expected payments. They add up to the annuity factor.",
        YEARS_AHEAD,
        Axis("Value today, per 1 of pension", from_zero=True),
        _fading(lives, "year", "present_value"),
    )


def _fading(lives: list[tuple[str, pd.DataFrame]], x: str, y: str) -> list[Line]:
    """Draw a line for each life, for as long as it can be told from zero."""
    curves = []
    for place, (name, rows) in enumerate(lives):
        seen = np.flatnonzero(rows[y] >= _UNSEEN * rows[y].max())
        curves.append(line(rows.head(seen.max(initial=0) + 2), x, y, name, place))
    return curves


def _sexes(rows: pd.DataFrame) -> list[object]:
    return list(rows["sex"]) if "sex" in rows else [None] * len(rows)


def _life(age: float, sex: object) -> str:
    return f"{capital(sex)}, {age:g}" if isinstance(sex, str) else f"Age {age:g}"
