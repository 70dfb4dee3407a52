"""Simulation that favours the bad outcomes which decide a very averse member's score.

The run takes the usual draws, moves them by a `Tilt`, and weights each path by its likelihood
ratio. So a poor tilt costs precision but adds no bias, and plans still share their paths.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pension_core.paths import steps
from pensionsim.base.schedule import Floats
from pensionsim.engines.simulation.career_paths import CareerPath
from pensionsim.engines.simulation.importance import expected_moves, with_odds
from pensionsim.engines.simulation.markets import Markets
from pensionsim.engines.simulation.projection import (
    Projection,
    project,
    projection_of,
    steps_per_year,
)
from pensionsim.engines.simulation.sample import Sample
from pensionsim.engines.simulation.shocks import Shocks
from pensionsim.inputs.study import Study
from pensionsim.model.quantities import Quantity
from pensionsim.model.timeline import periods_of
from pensionsim.numerics.outcome import Measure

# Of the draw that decides when a member leaves: the earliest and the latest exits may be rare.
EXIT_EDGES = np.concatenate([[0], 0.5 ** np.arange(5, 1, -1), 1 - 0.5 ** np.arange(1, 12), [1]])
EXIT_WIDTHS = np.diff(EXIT_EDGES)


@dataclass(frozen=True)
class Tilt:
    """How the draws are moved from their true law.

    Attributes
    ----------
    shifts : dict
        By risk factor, the standard deviations that are added in each period: one row for paths
        in service, and one for the rest.
    move_factor : float
        Multiplies the intensity of job moves.
    exit_chances : array, optional
        Of each band of the draw that decides when the member leaves.
    """

    shifts: Mapping[str, Floats] = field(default_factory=dict)
    move_factor: float = 1.0
    exit_chances: Floats | None = None

    def distance_to(self, other: "Tilt") -> float:
        """Give roughly the relative variance that is added by using one tilt for the other."""
        total = abs(math.log(self.move_factor / other.move_factor))
        for factor in sorted({*self.shifts, *other.shifts}):
            gap = self.shifts.get(factor, 0.0) - other.shifts.get(factor, 0.0)
            total += float(np.sum(np.square(gap)))
        return total


class TiltedShocks(Shocks):
    """The draws of `plain` under a tilt. `log_weight` is the log of the likelihood ratio so far."""

    def __init__(self, plain: Shocks, tilt: Tilt, study: Study) -> None:
        super().__init__(plain.engine)
        self.recorder, self._plain, self._tilt = plain.recorder, plain, tilt
        self._steps = steps_per_year(study.assumptions, plain.engine)
        self.expected_moves = expected_moves(study, self._steps).tolist()
        self.normals: dict[str, dict[int, Quantity]] = {}
        self.uniforms: dict[str, dict[int, Quantity]] = {}
        self.log_weight: Quantity = 0.0
        self.periods = periods_of(study.member)
        self.career = CareerPath(study.assumptions, study.member, self.periods, self, study.plans)

    def normal(self, factor: str, number: int) -> Quantity:
        drawn = self.normals.setdefault(factor, {})
        if number not in drawn:
            draw, shifts = self._plain.normal(factor, number), self._tilt.shifts.get(factor)
            if shifts is not None:
                period = min(number // self._steps, shifts.shape[1] - 1, len(self.periods) - 1)
                serving, gone = (shifts[:, period] / math.sqrt(self._steps)).tolist()
                shift = gone + (serving - gone) * self.career.in_service(period)
                self.log_weight -= shift * (draw + shift / 2)
                draw += shift
            drawn[number] = draw
        return drawn[number]

    def uniform(self, factor: str, number: int) -> Quantity:
        drawn = self.uniforms.setdefault(factor, {})
        if number not in drawn:
            draw = self._plain.uniform(factor, number)
            if factor == "job moves" and self._tilt.move_factor != 1:
                draw = self._move(draw, self.expected_moves[number])
            elif factor == "withdrawal" and self._tilt.exit_chances is not None:
                draw = self._exit(draw, self._tilt.exit_chances)
            drawn[number] = draw
        return drawn[number]

    def _move(self, draw: Quantity, expected: float) -> Quantity:
        if expected > 5:  # a move is all but certain
            return draw
        chance = -math.expm1(-expected)
        odds = math.expm1(min(expected * self._tilt.move_factor, 5)) / math.expm1(expected)
        stretched, moved = with_odds(draw, chance, odds)
        self.log_weight += math.log1p((odds - 1) * chance) - moved * math.log(odds)
        return stretched

    def _exit(self, draw: Quantity, chances: Floats) -> Quantity:
        assert not isinstance(draw, float)
        starts, ratios = np.cumsum(chances) - chances, EXIT_WIDTHS / chances
        self.log_weight += steps(draw, starts[1:], np.log(ratios))
        offset = steps(draw, starts[1:], EXIT_EDGES[:-1] - starts * ratios)
        return offset + draw * steps(draw, starts[1:], ratios)


def recorded(
    study: Study, names: Sequence[str], measure: Measure, tilt: Tilt
) -> tuple[Shocks, TiltedShocks, list[Quantity]]:
    """Give the draws that run the outcomes of some plans, their tilted form, and the outcomes."""
    plain = projection_of(study).markets.shocks
    tilted = TiltedShocks(plain, tilt, study)
    markets = Markets(study.assumptions, tilted)
    per_year = steps_per_year(study.assumptions, study.engine)
    projection = Projection(study.member, study.plans, markets, per_year)
    benefits = [projection.open(study.plans[name]) for name in names]
    project([projection])
    return plain, tilted, [projection.outcome(benefit, measure) for benefit in benefits]


def tilted_samples(
    study: Study, names: Sequence[str], measure: Measure, tilt: Tilt
) -> list[Sample]:
    """Simulate outcomes of a resolved study's plans, for `Sample.power_mean` alone."""
    plain, tilted, outcomes = recorded(study, names, measure, tilt)
    *rows, log_weights = plain.run([*outcomes, tilted.log_weight])
    weights = np.exp(log_weights)
    return [replace(plain.sample(row), weights=weights) for row in rows]
