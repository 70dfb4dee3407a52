"""The conclusion of a plan change: the members' side, the employer's, and the other terms."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from pensionsim.base.schedule import Schedule
from pensionsim.base.wording import capital, listed, money, under

Row: TypeAlias = Mapping[Any, Any]


def member_sentence(row: Row) -> str:
    """Say how one member fares under one preference."""
    before, after = (row[f"certainty_equivalent_{side}"] for side in ("before", "after"))
    forms = (".2%", ".4%") if row["measure"] == "replacement_ratio" else (",.0f", ",.4f")
    form = next((each for each in forms if format(before, each) != format(after, each)), None)
    opening = f"{capital(under([row['preference']]))}, the member"
    if row["verdict"] == "same":
        stays = " stays in the old plan, and" * (str(row["note"]).startswith("stays"))
        return f"{opening}{stays} neither wins nor loses."
    if form is None:
        return f"{opening} {'wins' if row['verdict'] == 'winner' else 'loses'} next to nothing."
    change = f"the certainty equivalent goes from {before:{form}} to {after:{form}}"
    change += " of final pay" * (row["measure"] == "replacement_ratio")
    if abs(row["gain"]) <= 2 * row.get("gain_error", 0.0):
        return f"{opening}'s case is too close to call: {change}, which is within the error."
    if row["verdict"] == "winner":
        return f"{opening} wins: {change}."
    if np.isnan(row["makeup"]):
        return f"{opening} loses: {change}, and no make-up in these investments restores it."
    return f"{opening} loses: {change}. A make-up of {money(row['makeup'])} restores it."


def census_sentence(row: Row) -> str:
    """Say how a census fares under one preference."""
    counts = [
        f"{row['losers']:,.0f} of {row['valued']:,.0f} members lose",
        f"{row['winners']:,.0f} win",
    ]
    if row.get("stayers"):
        counts.append(f"{row['stayers']:,.0f} stay in the old plan")
    sentence = f"{capital(under([row['preference']]))}, {listed(counts)}."
    if close := row.get("too_close"):
        sentence += f" For {close:,.0f} of them it is too close to call."
    beyond = row["losers_without_makeup"]
    if beyond:
        sentence += f" For {beyond:,.0f} no make-up is enough."
    if row["losers"] > beyond:
        who = "the other losers" if beyond else "losers"
        sentence += f" Making {who} whole costs {row['total_makeup']:,.0f}"
        share = row["total_makeup"] / row["payroll"]
        sentence += f", or {share:.1%} of a year's payroll." if share == share else "."
    return sentence


def employer_sentence(row: Row, *, is_census: bool) -> Iterator[str]:
    """Say what the change saves, before and after make-ups."""
    if "employer_saving" not in row or not row["valued"]:
        return
    before, after, saving = (
        row[name] for name in ("employer_cost_before", "employer_cost_after", "employer_saving")
    )
    opening = "The employer's cost for future service, as a value today,"
    if abs(saving) <= 1e-9 * abs(before):
        yield f"{opening} stays at {money(before)}."
        return
    shares = [row[f"employer_cost_share_{side}"] for side in ("before", "after")]
    of_pay = f" ({shares[0]:.1%} to {shares[1]:.1%} of pay)" if shares[0] == shares[0] else ""
    sentence = f"{opening} goes from {money(before)} to {money(after)}{of_pay}: it {_saves(saving)}"
    if row["total_makeup"]:
        makeups = "the make-ups" if is_census else "the make-up"
        makeups += " that can be made" * bool(row["losers_without_makeup"])
        sentence += f", and after {makeups} it {_saves(row['net_saving'])}"
    yield f"{sentence}."


def _saves(amount: float) -> str:
    return f"saves {money(amount)}" if amount >= 0 else f"pays {money(-amount)} more"


def burden_sentence(bands: Sequence[Row]) -> Iterator[str]:
    """Name the fewest neighbouring bands of age that bear over half of the members' loss."""
    loss = np.array([band.get("total_bond_makeup", band["total_makeup"]) for band in bands])
    if not loss.sum() > 0:
        return
    spans = [slice(first, last + 1) for last in range(len(bands)) for first in range(last + 1)]
    spans = [span for span in spans if loss[span].sum() > loss.sum() / 2]
    span = min(spans, key=lambda each: (each.stop - each.start, -loss[each].sum()))
    share = sum(band["valued"] for band in bands[span]) / sum(band["valued"] for band in bands)
    if share < 1:
        first, last = bands[span][0]["age_band"], bands[span][-1]["age_band"]
        ages = first if first == last else _joined(first, last)
        yield (
            f"Members aged {ages}, who are {share:.0%} of all, bear "
            f"{loss[span].sum() / loss.sum():.0%} of the loss."
        )


def _joined(first: str, last: str) -> str:
    """Name the ages from one band to a later one."""
    start, end = first.partition(" ")[0], last.partition(" to ")[2]
    if start == "under":
        return end if end.startswith("under") else f"up to {end}"
    return f"{start} to {end}" if end else f"{start} and over"


def rate_words(rate: float | Schedule) -> str:
    """Put a solved rate of extra contributions in words."""
    rates = [share for _, share in rate.points] if isinstance(rate, Schedule) else [rate]
    if len({*rates}) == 1:
        return f"{rates[0]:.2%} of pay"
    return f"{min(rates):.2%} to {max(rates):.2%} of pay, by age"


def transition_sentence(rows: Sequence[Row], *, is_census: bool) -> Iterator[str]:
    """Say what each of the other transitions costs beyond the proposed one, and who loses."""
    clauses = []
    for row in rows[1:]:
        leaves = f"leaves {row['losers']:,.0f} worse off"
        if not is_census:
            leaves = f"leaves the member {'' if row['losers'] else 'no '}worse off"
        if (cost := row.get("cost_over_proposed")) is not None:
            leaves = f"costs {money(abs(cost))} {'more' if cost >= 0 else 'less'} and {leaves}"
        clauses.append(f"{row['transition']} {leaves}")
    if clauses:
        yield f"In place of these terms, {'; '.join(clauses)}."
