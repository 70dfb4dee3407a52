"""The law of a fixed real withdrawal, which is paid until the account runs out."""

import math
from typing import NamedTuple

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.engines.policies.real_returns import GrowthMoments, declined
from pensionsim.model.quantities import as_array, column
from pensionsim.model.retirement.drawdown import DrawdownSchedule

_DEVIATIONS = 7.0
_MOST_NODES = 30_000


class BalanceLaw(NamedTuple):
    """The balance at the start of each year, and after the last, for each unit at retirement.

    `chances` has a row for each year and a column for each of `balances`.
    """

    balances: Floats
    chances: Floats

    def drawn(self, schedule: DrawdownSchedule) -> Floats:
        """Give what is drawn from each of the balances."""
        return _drawn(schedule, self.balances)

    def ruined(self, schedule: DrawdownSchedule) -> Floats:
        """Give the chance that each year's withdrawal cannot be paid in full."""
        is_short = self.drawn(schedule) < schedule.shares[0] * (1 - 1e-12)
        return np.asarray(self.chances[:-1, is_short].sum(axis=1))


def _drawn(schedule: DrawdownSchedule, balances: Floats) -> Floats:
    return as_array(schedule.withdrawal(0, column(balances), 1.0), balances.shape)


def balance_law(schedule: DrawdownSchedule, returns: GrowthMoments, *, coarse: bool) -> BalanceLaw:
    """Carry the law forward on an even grid of log balances.

    The withdrawal falls midway between two nodes, so the error falls with the square of the
    spacing. A `coarse` grid has twice the spacing.
    """
    centres = returns.log_mean - returns.variance / 2 + np.log(schedule.credits)
    deviations = np.sqrt(returns.variance)
    if not deviations.any():
        path = [1.0]
        for growth in np.exp(centres):
            path.append((path[-1] - _drawn(schedule, np.array(path[-1:]))[0]) * growth)
        return BalanceLaw(np.array(path), np.eye(len(path)))

    rate, spacing = float(schedule.shares[0]), min(deviations.min() / 6, 0.015) * (1 + coarse)
    top = np.maximum(centres, 0).sum() + _DEVIATIONS * math.sqrt(returns.variance.sum())
    span = top - math.log(rate) + 8 + 2 * _DEVIATIONS * deviations.max()
    if spacing * _MOST_NODES < span * (1 + coarse):
        raise declined("a fixed withdrawal from an account with so little risk")
    below = math.ceil(
        (_DEVIATIONS * deviations.max() - centres.min() - math.log(spacing / 4)) / spacing
    )
    logs = math.log(rate) + spacing * (
        np.arange(-below, (top - math.log(rate)) / spacing + 2) + 0.5
    )
    # The first two balances are off the grid: nothing, and the balance at retirement.
    balances = np.concatenate([[0.0, 1.0], np.exp(logs)])
    left = balances - _drawn(schedule, balances)
    lasts = left > 0
    nodes, parts = _cubic_parts((np.log(left[lasts]) - logs[0]) / spacing, len(logs))
    chances = np.zeros((len(centres) + 1, len(balances)))
    chances[0, 1] = 1.0
    for year, (centre, deviation) in enumerate(zip(centres, deviations, strict=True)):
        invested = np.bincount(nodes.ravel(), (parts * chances[year, lasts]).ravel(), len(logs))
        reach = math.ceil((_DEVIATIONS * deviation + abs(centre)) / spacing)
        moves = np.exp(((np.arange(-reach, reach + 1) * spacing - centre) / deviation) ** 2 / -2)
        chances[year + 1, 2:] = np.convolve(invested, moves / moves.sum())[reach:-reach]
        # A lognormal return can lose any share, however little of that shows on the grid.
        chances[year + 1, 0] = max(chances[year, ~lasts].sum(), 1e-200 if year else 0.0)
    return BalanceLaw(balances, chances)


def _cubic_parts(places: Floats, count: int) -> tuple[np.typing.NDArray[np.intp], Floats]:
    """Share each place among four nodes so that its first three moments are kept."""
    left = np.clip(places, 1, count - 3).astype(np.intp)
    part = np.clip(places, 0, count - 1) - left
    outer, inner = part * (part - 1) / 6, (part + 1) * (part - 2) / 2
    parts = [-outer * (part - 2), inner * (part - 1), -inner * part, outer * (part + 1)]
    return left + np.arange(-1, 3)[:, None], np.array(parts)
