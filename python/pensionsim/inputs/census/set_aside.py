"""The bad rows that a census goes on without: which they are, and how much they weigh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pensionsim.base.wording import counted
from pensionsim.files.tables import Faults
from pensionsim.inputs.census.rows import SetAsideNote
from pensionsim.inputs.member import Members, Status


@dataclass
class CensusSize:
    """How much of a census some rows are. A number that could not be read counts for nothing."""

    rows: int = 0
    members: float = 0.0
    pay: float = 0.0
    lacks_members: bool = False
    lacks_pay: bool = False

    def add(self, members: Members) -> None:
        """Count some more rows."""
        pay = members.weight * members.salary
        pay = pay if members.status is None else pay[members.status == Status.ACTIVE]
        self.rows += len(members)
        self.members += float(np.nansum(members.weight))
        self.pay += float(np.nansum(pay))
        self.lacks_members |= bool(np.isnan(members.weight).any())
        self.lacks_pay |= bool(np.isnan(pay).any())


def share_set_aside(title: str, gone: CensusSize, kept: CensusSize) -> SetAsideNote:
    """Say what share of the members and of the pay is left out."""

    def share(part: float, rest: float, is_short: bool) -> str:
        percent = 100 * part / (part + rest) if part else 0
        return "at least " * is_short + f"{percent:.{1 if percent >= 0.1 else 4}f}%"

    members = share(gone.members, kept.members, gone.lacks_members) + " of its members"
    pay = share(gone.pay, kept.pay, gone.lacks_pay) + " of its pay"
    if not gone.members and gone.lacks_members:
        members = "an unknown share of its members"
    if not gone.pay and gone.lacks_pay:
        pay = "an unknown share of its pay"
    return SetAsideNote(
        f"{counted(gone.rows, 'row')} of {title} {'is' if gone.rows == 1 else 'are'} set aside "
        f"as bad, with {members} and {pay}.",
        "The table rejected lists the bad cells.",
    )


def bad_cells(members: Members, faults: Faults) -> pd.DataFrame:
    """List each bad cell, with its line and its member."""
    parts = [
        pd.DataFrame(
            {
                "line": bad.lines,
                "id": members.take(bad.rows).with_text_ids().id,
                "column": bad.column,
                "value": bad.cells.to_pylist(),
                "problem": bad.problem,
            }
        )
        for bad in faults.found
    ]
    return pd.concat(parts).sort_values("line", kind="stable")


def stacked(parts: list[pd.DataFrame]) -> pd.DataFrame | None:
    """Join lists of bad cells, if there are any."""
    return pd.concat(parts, ignore_index=True) if parts else None
