"""What a search for a best policy adds to a comparison."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from pensionsim.numerics.estimate import Estimate
from pensionsim.results.record import Unit

Row: TypeAlias = dict[str, Any]

POLICY_UNITS: dict[str, Unit] = {
    **dict.fromkeys(("own_loss", "best_drawdown.loss", "annuity_share", "own_share"), "rate"),
    **dict.fromkeys(("balance", "drawdown.income"), "money"),
}


@dataclass
class PolicyFindings:
    """Rows by table, and sentences for the conclusion."""

    tables: dict[str, list[Row]] = field(default_factory=dict)
    sentences: list[str] = field(default_factory=list)

    def add(self, table: str, rows: Iterable[Row]) -> None:
        """Add rows to a table."""
        self.tables.setdefault(table, []).extend(rows)


def loss(score: Estimate, best: Estimate) -> Estimate | None:
    """Give the share of the best score that another falls short by, if that has a meaning."""
    if not (0 < best.value < math.inf and math.isfinite(score.value)):
        return None
    return Estimate(0.0) if score is best else 1 - score / best
