"""Charts of a census. They use its totals alone, so their size does not grow with it."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from pensionsim.base.wording import printable
from pensionsim.report.charts.marks import (
    NO_AXIS,
    RATES,
    Axis,
    Bars,
    Chart,
    Heat,
    bars,
    by_preference,
    measured,
    split,
    values,
)
from pensionsim.report.exhibits import group_columns
from pensionsim.results.record import ResultRecord

_AGE_BAND = Axis("Age today (years)")
_MEMBERS = Axis("Members", "count")
_MOST_GROUPS = 10
_MOST_PLANS = 3  # that each get a chart of their own


def census(result: ResultRecord) -> Iterator[Chart]:
    """Chart the totals by age, by age and service, and by group."""
    draw = {
        "plan_change": _plan_change,
        "compare": _compare,
        "adequacy": _adequacy,
        "liability": _liability,
    }.get(result.analysis)
    if not draw or "age_bands" not in result.tables:
        return
    for preference, under, _ in by_preference(result.tables["age_bands"]):
        tables = {
            name: dict(split(result.tables[name], "preference"))[preference]
            for name in ("age_bands", "age_and_service", "groups")
            if name in result.tables
        }
        for name in {"age_bands", "age_and_service"} & tables.keys():
            tables[name] = _with_short_bands(tables[name])
        if "groups" in tables:
            tables["groups"] = _largest_groups(result, tables["groups"])
        yield from draw(tables, under)


def _with_short_bands(rows: pd.DataFrame) -> pd.DataFrame:
    names = rows["age_band"].astype(str)
    for long, short in ((" to under ", "-"), (" to ", "-"), ("under ", "<"), (" and over", "+")):
        names = names.str.replace(long, short)
    rows = rows.assign(age_band=names)
    return rows[rows["valued"] > 0] if "valued" in rows else rows


def _largest_groups(result: ResultRecord, rows: pd.DataFrame) -> pd.DataFrame:
    keys = rows[group_columns(result, rows)].astype(object)
    rows = rows.assign(
        group=keys.where(keys.notna(), "not given").map(printable).agg(",\n".join, axis=1)
    )
    sizes = rows.groupby("group", sort=False)["members"].first()
    return rows[rows["group"].isin(sizes.nlargest(_MOST_GROUPS).index)]


def _columns(rows: pd.DataFrame, by: str, **series: str) -> Bars:
    pairs = [(label, values(rows, name)) for name, label in series.items()]
    return Bars(list(rows[by]), pairs, upright=by == "age_band")


def _by_group(rows: pd.DataFrame, title: str, caption: str, axis: Axis, marks: Bars) -> Chart:
    if rows["group"].nunique() == _MOST_GROUPS:
        caption += f" The {_MOST_GROUPS} largest groups are shown."
    return Chart("groups", title, caption, axis, NO_AXIS, [marks])


def _map(
    rows: pd.DataFrame,
    cells: "pd.Series[float]",
    title: str,
    caption: str,
    scale: Axis,
    *,
    is_signed: bool = False,
) -> Chart:
    grid = rows.assign(cell=cells).pivot(index="service_from", columns="age_band", values="cell")
    grid = grid[list(dict.fromkeys(rows["age_band"]))].rename(index=lambda years: f"{years:g}")
    return Chart(
        "age_and_service",
        title,
        f"{caption} A blank cell has no members.",
        _AGE_BAND,
        Axis("Service, in bands from (years)"),
        [Heat(grid, scale, is_signed)],
    )


def _plan_change(tables: dict[str, pd.DataFrame], under: str) -> Iterator[Chart]:
    bands, cells = tables["age_bands"], tables["age_and_service"]
    beyond = bands["losers_without_makeup"].sum()
    verdicts = {"winners": "Winners", "losers": "Losers"}
    yield Chart(
        "winners",
        f"Winners and losers by age{under}",
        "The members who are better and worse off under the new plan, once risk is counted.",
        _AGE_BAND,
        _MEMBERS,
        [_columns(bands, "age_band", **verdicts)],
    )
    if len(cells):
        before, after = (f"average_certainty_equivalent_{side}" for side in ("before", "after"))
        yield _map(
            cells,
            cells[after] - cells[before],
            f"Gains and losses by age and service{under}",
            "The average change in the certainty equivalent: blue gains, red loses, and grey "
            "changes little.",
            measured(cells, "Average gain"),
            is_signed=True,
        )
    yield Chart(
        "makeup",
        f"The cost of making losers whole{under}",
        "The payments that would restore what losers had, added up for each band of age."
        + f" It leaves out {beyond:,.0f} whom no payment makes whole." * bool(beyond),
        _AGE_BAND,
        Axis("Make-up payments", "money", from_zero=True),
        [_columns(bands, "age_band", total_makeup="")],
    )
    if (groups := tables.get("groups")) is not None:
        caption = "The members of each group who are better and worse off."
        marks = _columns(groups, "group", **verdicts)
        yield _by_group(groups, f"Winners and losers by group{under}", caption, _MEMBERS, marks)


def _best_plans(rows: pd.DataFrame, by: str) -> Bars:
    best = bars(rows, by, "best_for", "plan", upright=by == "age_band")
    if not rows["too_close"].any():
        return best
    close = bars(rows, by, "too_close", "plan").series[0][1]
    return replace(best, series=[*best.series, ("too close to call", close)])


def _compare(tables: dict[str, pd.DataFrame], under: str) -> Iterator[Chart]:
    bands = tables["age_bands"]
    if not len(bands):
        return
    caption = "The members for whom each plan is worth most, once risk is counted."
    if bands["too_close"].any():
        caption += " It is too close to call where another plan is within twice the error."
    yield Chart(
        "best_plan",
        f"The best plan by age{under}",
        caption,
        _AGE_BAND,
        _MEMBERS,
        [_best_plans(bands, "age_band")],
    )
    yield Chart(
        "scores",
        f"What each plan is worth by age{under}",
        "The average, in each band, of the sure amount that members would swap each plan for.",
        _AGE_BAND,
        measured(bands, "Certainty equivalent"),
        [bars(bands, "age_band", "average_certainty_equivalent", "plan", upright=True)],
    )
    plan, cells = split(tables["age_and_service"], "plan")[0]
    if cells["service_from"].nunique() > 1:
        yield _map(
            cells,
            cells["best_for"] / cells["valued"],
            f"Who does best in {printable(plan, 30)}{under}",
            "The share of members of each age and service for whom this plan is clearly best.",
            Axis("Share of members", "rate"),
        )
    if (groups := tables.get("groups")) is not None:
        marks = _best_plans(groups, "group")
        yield _by_group(groups, f"The best plan by group{under}", caption, _MEMBERS, marks)


def _adequacy(tables: dict[str, pd.DataFrame], under: str) -> Iterator[Chart]:
    bands = tables["age_bands"]
    rates = {"average_traditional_rate": "Ignoring risk", "average_rate": "Allowing for risk"}
    for plan, rows in split(bands[bands["rate_of"].isin(RATES)], "plan")[:_MOST_PLANS]:
        kind = rows["rate_of"].iloc[0]
        yield Chart(
            "rates",
            f"The {kind} that {printable(plan, 30)} needs, by age{under}",
            "The average rate that reaches the target, among the members for whom one does.",
            _AGE_BAND,
            RATES[kind],
            [_columns(rows, "age_band", **rates)],
        )
    if "on_target" in bands and len(bands):
        shares = bands.assign(share=bands["on_target"] / bands["valued"])
        yield Chart(
            "on_target",
            f"Who is on target today{under}",
            "The share of members for whom each plan, at its stated rate, is worth the target.",
            _AGE_BAND,
            Axis("Share of members", "rate", from_zero=True),
            [bars(shares, "age_band", "share", "plan", upright=True)],
        )


def _liability(tables: dict[str, pd.DataFrame], under: str) -> Iterator[Chart]:
    series = {"value": "All benefits", "accrued_value": "Accrued to date"}
    caption = "The market value of benefits for all service, and of those earned so far."
    axis = Axis("Value", "money")
    marks = _columns(tables["age_bands"], "age_band", **series)
    yield Chart("by_age", "The liability by age", caption, _AGE_BAND, axis, [marks])
    if (groups := tables.get("groups")) is not None:
        marks = _columns(groups, "group", **series)
        yield _by_group(groups, "The liability by group", caption, axis, marks)
