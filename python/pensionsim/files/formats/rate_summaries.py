"""Show how a file of mortality, improvement or banded rates is read."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pensionsim.files.formats.bands import read_bands
from pensionsim.files.formats.life_tables import (
    ImprovementScale,
    MortalityTable,
    read_improvement,
    read_mortality,
)
from pensionsim.files.source import DataFile

Kind = Literal["mortality", "improvement", "bands"]


@dataclass(frozen=True)
class RateSummary:
    """What a file holds: sentences about it, and its rates as tidy rows."""

    facts: list[str]
    rows: list[dict[str, Any]]


def describe_rates(source: DataFile, kind: Kind) -> RateSummary:
    """Read a file as one `kind` of table."""
    return {"mortality": _mortality, "improvement": _improvement, "bands": _bands}[kind](source)


def _title(sex: str | None, table: MortalityTable | ImprovementScale, default: str) -> str:
    return f"{table.name or default:.100}" + (f" ({sex})" if sex else "")


def _mortality(source: DataFile) -> RateSummary:
    facts, rows = [], []
    for sex, table in read_mortality(source).items():
        ages = f"ages {table.first_age} to {table.last_age}"
        facts.append(f"{_title(sex, table, 'Mortality')}: {len(table.rates)} rates, {ages}.")
        if table.select is not None:
            count, years = table.select.shape
            ages = f"{table.first_select_age} to {table.first_select_age + count - 1}"
            facts.append(f"The select period is {years} years, for lives selected at {ages}.")
        facts += filter(None, [table.closing_note])
        own = {"sex": sex} if sex else {}
        rates = enumerate(table.rates.tolist(), table.first_age)
        rows += [{**own, "age": age, "rate": rate} for age, rate in rates]
    return RateSummary(facts, rows)


def _improvement(source: DataFile) -> RateSummary:
    facts, rows = [], []
    for sex, scale in read_improvement(source).items():
        (ages, years), first = scale.rates.shape, scale.first_year
        when = "in every year" if first is None else f"years {first} to {first + years - 1}"
        facts.append(
            f"{_title(sex, scale, 'Improvement')}: {scale.rates.size:,} rates, ages "
            f"{scale.first_age} to {scale.first_age + ages - 1}, {when}."
        )
        for (row, column), rate in np.ndenumerate(scale.rates):
            place = {"sex": sex, "age": scale.first_age + row, "year": first and first + column}
            rows.append({k: v for k, v in place.items() if v is not None} | {"rate": float(rate)})
    facts.append("Other ages and later years take the nearest rate.")
    return RateSummary(facts, rows)


def _bands(source: DataFile) -> RateSummary:
    bands = read_bands(source, getattr(source, "between", None))
    axes = {"age": bands.ages, "service": bands.services}
    used = {axis: lows for axis, lows in axes.items() if len(lows) > 1}
    rows = []
    for place, rate in np.ndenumerate(bands.rates):
        lows = {axis: axes[axis][at] for axis, at in zip(axes, place, strict=True) if axis in used}
        rows.append({f"from_{a}": float(low) for a, low in lows.items()} | {"rate": float(rate)})
    counts = " and ".join(f"{len(lows)} bands of {axis}" for axis, lows in used.items())
    fact = f"Rates from {bands.rates.min():g} to {bands.rates.max():g}, in {counts or 'one band'}."
    return RateSummary([fact, "The outer bands have no end."], rows)
