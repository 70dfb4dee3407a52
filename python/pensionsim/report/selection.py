"""The rows of a table that a reader sees."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pensionsim.report.words import label
from pensionsim.results.record import ResultRecord

if TYPE_CHECKING:
    import pandas as pd

_PAGE_ROWS, _BRIEF_ROWS = 48, 24  # the most that a table has
_PAGE_STEPS, _BRIEF_STEPS = 14, 7  # the most ages or years of a thinned table
_SAMPLE = 15  # members of a census
_FULL_ROWS = 400


def by_plan(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Split a census's table into one for each of several plans; their rows correspond."""
    if "plan" not in rows or rows["plan"].nunique() < 2:
        return {}
    parts = rows.groupby("plan", sort=False, observed=True)
    return {str(plan): part.reset_index(drop=True) for plan, part in parts}


def chosen_rows(
    result: ResultRecord, table: str, rows: pd.DataFrame, layout: Mapping[str, Any], brief: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Thin or cut a long table, and say what was left out."""
    remarks = []
    count, most = len(rows), _BRIEF_ROWS if brief else _PAGE_ROWS
    if layout.get("in_full") and not brief:
        most = _FULL_ROWS
    elif (along := layout.get("along")) and count > _PAGE_STEPS:
        series = count / rows[along].nunique()
        steps = min(_BRIEF_STEPS if brief or series > 1 else _PAGE_STEPS, int(most / series) - 2)
        kept = _thinned(sorted(rows[along].unique()), max(steps, 2))
        rows = rows[rows[along].isin([*kept, *layout.get("keep", ())])]
    if len(rows) > most:
        each = rows["preference"].nunique() if "preference" in rows and table != "sweep" else 1
        most = min(_SAMPLE * each, most) if table == "members" else most
        if (largest := layout.get("largest", "")) in rows:
            rows = rows.loc[rows[largest].astype(float).nlargest(most).index]
            remarks = [f"The {len(rows)} largest of {count:,} rows, by {label(result, largest)}."]
        else:
            rows = rows.head(max(most - most % each, each))
            remarks = [f"The first {len(rows)} of {count:,} rows."]
    elif len(rows) < count:
        remarks = [f"A selection of the {count:,} rows."]
    if "preference" in rows and table in ("age_bands", "groups"):  # each is read on its own
        place = rows.groupby("preference", sort=False, observed=True).ngroup()
        rows = rows.loc[place.sort_values(kind="stable").index]
    return rows, remarks


def _thinned(values: list[float], most: int) -> list[float]:
    """Keep about `most` of some rising values: both ends, and round ones between if there are."""
    steps = (each * 10**power for power in range(9) for each in (1, 2, 5))
    step = next(step for step in steps if len(values) - 1 <= most * step)
    start = next((at for at, value in enumerate(values[:step]) if value % step == 0), 0)
    return sorted({values[0], *values[start::step], values[-1]})
