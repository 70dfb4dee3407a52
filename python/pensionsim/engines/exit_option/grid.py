"""The option to leave under a flat rate, on a grid of funding ratios.

Staying is worth staying to retirement, which has a closed form, plus a premium: the value of
swapping that for the transfer value at the best date. Only the premium is on the grid. Each
answer is found again with a half and a quarter of the nodes and steps. Its error is the change at
the first halving or, as two grids may agree by accident, a quarter of that at the second.
"""

import math

import numpy as np

from pension_core.diffusion import Diffusion
from pensionsim.base.schedule import Floats
from pensionsim.engines.exit_option.choice import (
    ExitDates,
    Question,
    Region,
    StayOrLeave,
    places_of,
    region_of,
    step_counts,
)
from pensionsim.engines.exit_option.setting import SchemeEconomy
from pensionsim.engines.exit_option.terms import stay_and_leave_values
from pensionsim.inputs.engine import Engine
from pensionsim.numerics.estimate import Estimate

_NODES = 640
_STEPS_PER_PERIOD = 4
_ROUNDING = 1e-11  # a gain below this share of the pension's value is a tie
_MOST_WORK = 5_000_000  # nodes x steps between chances to notice Ctrl-C


class FundingGrid:
    """Funding ratios from 0, densest near the target. `coarseness` 2 halves nodes and steps."""

    def __init__(
        self, setting: SchemeEconomy, funding: float, engine: Engine, coarseness: int
    ) -> None:
        self._setting, self._coarseness = setting, coarseness
        scheme = setting.scheme
        self._per_year = engine.steps_per_year or 16 * max(1, scheme.recovery_speed)
        self._least_steps = 2 if engine.steps_per_year else _STEPS_PER_PERIOD
        width = min(setting.spread, 1.0)
        top = max(
            3.5 + 4 * min(setting.spread, 3), math.log(1 + 4 * funding / scheme.target_funding)
        )
        even = np.linspace(-math.asinh(7 / width), math.asinh(top / width), _NODES // coarseness)
        self.nodes = np.append(0.0, scheme.target_funding * np.exp(width * np.sinh(even)))
        self.nodes[np.abs(self.nodes - 1).argmin()] = 1.0  # the transfer value has a kink here

    def diffusion(self, *, forward: bool = False) -> Diffusion:
        """Give the operator for values or, if `forward`, for probabilities."""
        setting, nodes = self._setting, self.nodes
        drift = setting.scheme.recovery_speed * (setting.scheme.target_funding - nodes)
        drift += setting.wage_drift * nodes if forward else 0
        return Diffusion(nodes, (setting.volatility * nodes) ** 2 / 2, drift, forward)

    def steps(self, lengths: Floats) -> list[int]:
        """Count the steps for each period."""
        counts = step_counts(lengths, self._per_year, self._least_steps)
        steps: list[int] = np.maximum(counts // self._coarseness, 1).tolist()
        return steps


def choose_on_grid(
    setting: SchemeEconomy, exits: ExitDates, question: Question, engine: Engine
) -> StayOrLeave:
    """Solve a member's choice."""
    end = setting.scheme.working_years - question.service
    times, may_leave = exits.timeline(end, question.years)
    stakes = stay_and_leave_values(setting, question.service, times)
    fundings = np.append(question.fundings, question.funding)
    places = places_of(question.years, times)

    def solve(coarseness: int) -> tuple[list[Region], Floats]:
        grid = FundingGrid(setting, question.funding, engine, coarseness)
        shapes = np.array([np.minimum(grid.nodes, 1), -np.ones_like(grid.nodes), -grid.nodes])
        weights = stakes * may_leave[:, None]
        weights[-1] = 0  # leaving at retirement never pays
        premiums = _premiums(grid, setting.rate, times, weights, shapes, places)
        tie = _ROUNDING * stakes[-1, 0]
        gains = stakes[places] @ shapes - premiums - tie
        at_fundings = np.array([np.interp(fundings, grid.nodes, row) for row in premiums])
        stay = stakes[places, 1:2] + stakes[places, 2:] * fundings + at_fundings
        return [region_of(grid.nodes, row) for row in gains], stay

    solved = [solve(coarseness) for coarseness in (1, 2, 4)]
    stay, rough, rougher = (values for _, values in solved)
    error = np.maximum(np.abs(stay - rough), np.abs(rough - rougher) / 4)
    return StayOrLeave(
        list(map(_with_errors, *(regions for regions, _ in solved))),
        stay[:, :-1],
        error[:, :-1],
        Estimate(float(stay[0, -1]), bound=float(error[0, -1])),
    )


def _premiums(
    grid: FundingGrid,
    rate: float,
    times: Floats,
    weights: Floats,
    shapes: Floats,
    places: list[int],
) -> Floats:
    """Give the premium at each node, at the times in `places`."""
    lengths = np.diff(times)
    steps, discounts = np.array(grid.steps(lengths), dtype=np.int64), np.exp(-rate * lengths)
    diffusion, premium = grid.diffusion(), np.zeros(len(grid.nodes))
    stride = max(_MOST_WORK // (len(premium) * int(steps.max())), 1)
    kept, end = {}, len(lengths)
    for start in sorted({*places, *range(0, end, stride)}, reverse=True):
        part = slice(start, end)
        diffusion.stop(
            premium, lengths[part], steps[part], discounts[part], weights[1:][part], shapes
        )
        kept[start], end = np.maximum(premium, 0), start
    return np.array([kept[place] for place in places])


def _with_errors(region: Region, *rough: Region) -> Region:
    width = region.upper.value - region.lower.value if region.lower and region.upper else 0.0

    def edge(fine: Estimate | None, *others: Estimate | None) -> Estimate | None:
        middle, coarse = others
        if fine is None or middle is None:
            return fine and Estimate(fine.value, bound=width)
        before = abs(middle.value - coarse.value) / 4 if coarse else 0.0
        return Estimate(fine.value, bound=max(abs(fine.value - middle.value), before))

    lower = edge(region.lower, *(each.lower for each in rough))
    return Region(lower, edge(region.upper, *(each.upper for each in rough)), region.note)
