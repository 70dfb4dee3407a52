"""Simulation that favours the bad outcomes which decide a very averse member's score.

Expected power utility is an average of ``benefit ** order``. Short pilot runs with yearly steps
find how the draws lean on the paths that make up that average (the cross-entropy method). The
run itself takes the usual draws, moves them that way, and weights each path by its likelihood
ratio. So a poor tilt costs precision but adds no bias, and plans still share their paths.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pension_core.paths import poisson, steps
from pensionsim.base.schedule import Floats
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
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.study import Study
from pensionsim.model.quantities import Quantity
from pensionsim.numerics.outcome import Measure

_PILOT = Engine(paths=8192, steps_per_year=1, seed=2**64 - 1, threads=1)
_MOST_PILOTS = 10
_FEWEST_PATHS = 400  # that the weights of a pilot may come down to
_SETTLED = 0.1  # the relative variance that a further pilot might still remove
# Of the draw that decides when a member leaves: the earliest and the latest exits may be rare.
_EXIT_EDGES = np.concatenate([[0], 0.5 ** np.arange(5, 1, -1), 1 - 0.5 ** np.arange(1, 12), [1]])
_EXIT_WIDTHS = np.diff(_EXIT_EDGES)
_TRUE_SHARE = 0.25  # of exits keep their true law, so that none becomes much rarer


@dataclass(frozen=True)
class Tilt:
    """How the draws are moved from their true law.

    Attributes
    ----------
    shifts : dict
        By risk factor, the standard deviations that are added in each period.
    move_factor : float
        Multiplies the intensity of job moves.
    exit_chances : array, optional
        Of each band of the draw that decides when the member leaves.
    """

    shifts: Mapping[str, Floats] = field(default_factory=dict)
    move_factor: float = 1.0
    exit_chances: Floats | None = None


class _TiltedShocks(Shocks):
    """The draws of `plain` under a tilt. `log_weight` is the log of the likelihood ratio so far."""

    def __init__(self, plain: Shocks, tilt: Tilt, study: Study) -> None:
        super().__init__(plain.engine)
        self.recorder, self._plain, self._tilt = plain.recorder, plain, tilt
        self._steps = steps_per_year(study.assumptions, plain.engine)
        self.expected_moves = expected_moves(study, self._steps).tolist()
        self.normals: dict[str, dict[int, Quantity]] = {}
        self.uniforms: dict[str, dict[int, Quantity]] = {}
        self.log_weight: Quantity = 0.0

    def normal(self, factor: str, number: int) -> Quantity:
        drawn = self.normals.setdefault(factor, {})
        if number not in drawn:
            draw, shifts = self._plain.normal(factor, number), self._tilt.shifts.get(factor)
            if shifts is not None:
                shift = float(shifts[min(number // self._steps, len(shifts) - 1)])
                shift /= math.sqrt(self._steps)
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
        starts, ratios = np.cumsum(chances) - chances, _EXIT_WIDTHS / chances
        self.log_weight += steps(draw, starts[1:], np.log(ratios))
        offset = steps(draw, starts[1:], _EXIT_EDGES[:-1] - starts * ratios)
        return offset + draw * steps(draw, starts[1:], ratios)


def _recorded(
    study: Study, names: Sequence[str], measure: Measure, tilt: Tilt
) -> tuple[Shocks, _TiltedShocks, list[Quantity]]:
    plain = projection_of(study).markets.shocks
    tilted = _TiltedShocks(plain, tilt, study)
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
    plain, tilted, outcomes = _recorded(study, names, measure, tilt)
    *rows, log_weights = plain.run([*outcomes, tilted.log_weight])
    weights = np.exp(log_weights)
    return [replace(plain.sample(row), weights=weights) for row in rows]


def tilt_for(study: Study, name: str, measure: Measure, order: float) -> Tilt | None:
    """Find the tilt for a power of a plan's outcome; None if no draw can usefully be moved.

    It depends on the model alone, not on the engine's seed or paths.
    """
    if study.assumptions.scenario_sets:
        return None
    pilot, tilt = study.model_copy(update={"engine": _PILOT}), Tilt()
    for _ in range(_MOST_PILOTS):
        better, is_tempered = _improved(pilot, name, measure, order, tilt)
        change = sum(
            float(((better.shifts.get(each, 0.0) - tilt.shifts.get(each, 0.0)) ** 2).sum())
            for each in sorted({*better.shifts, *tilt.shifts})
        )
        change += abs(math.log(better.move_factor / tilt.move_factor))
        tilt, was_plain = better, not tilt.shifts and tilt.exit_chances is None
        if change < _SETTLED and not (is_tempered and was_plain):
            break
    return tilt if tilt.shifts or tilt.move_factor != 1 or tilt.exit_chances is not None else None


def _improved(
    pilot: Study, name: str, measure: Measure, order: float, tilt: Tilt
) -> tuple[Tilt, bool]:
    """Give the tilt whose draws have the means of the paths that count."""
    plain, tilted, (outcome,) = _recorded(pilot, [name], measure, tilt)
    move_draws = tilted.uniforms.get("job moves", {})
    moves = sum(poisson(draw, tilted.expected_moves[each]) for each, draw in move_draws.items())
    leaving = tilted.uniforms.get("withdrawal", {}).get(0)
    normals = [draw for drawn in tilted.normals.values() for draw in drawn.values()]
    rows = plain.run(
        [outcome, tilted.log_weight, moves, 0.0 if leaving is None else leaving, *normals]
    )
    values, log_weights, counts, exits = rows[:4]
    if not (values.min() > 0 and values.max() < math.inf):  # the score is 0, or the run refuses
        return Tilt(), False
    shares, is_tempered = _shares(order * np.log(values) + log_weights)
    noise = float(np.einsum("i,i", shares, shares))  # the variance of the mean of a standard draw

    shifts, means = {}, iter(np.einsum("dp,p->d", rows[4:], shares))
    for factor, drawn in tilted.normals.items():
        shift = np.zeros(max(drawn) + 1)
        shift[list(drawn)] = [next(means) for _ in drawn]
        if kept := _credibility(float((shift**2).sum()) / noise, len(drawn)):
            shifts[factor] = shift * kept

    move_factor, exit_chances = 1.0, None
    if expected := sum(tilted.expected_moves[each] for each in move_draws):
        excess = float(np.einsum("i,i", counts, shares)) - expected
        excess *= _credibility(excess**2 / (max(expected, expected + excess) * noise), 1)
        move_factor = max(1 + excess / expected, _TRUE_SHARE)
    if leaving is not None:
        found = np.histogram(exits, _EXIT_EDGES, weights=shares)[0]
        if kept := _credibility(float((found**2 / _EXIT_WIDTHS).sum() - 1) / noise, len(found)):
            exit_chances = _EXIT_WIDTHS + (found - _EXIT_WIDTHS) * kept * (1 - _TRUE_SHARE)
    return Tilt(shifts, move_factor, exit_chances), is_tempered


def _shares(logs: Floats) -> tuple[Floats, bool]:
    """Turn log terms into shares of 1, flattened if so few paths count that they say little."""
    shares = np.exp(logs - logs.max())
    is_tempered = False
    while shares.sum() ** 2 < _FEWEST_PATHS * np.einsum("i,i", shares, shares):
        logs, is_tempered = logs * 0.85, True
        shares = np.exp(logs - logs.max())
    return shares / shares.sum(), is_tempered


def _credibility(chi_square: float, dimensions: int) -> float:
    """Give the share of an estimate to keep: none of one that noise alone would explain."""
    by_chance = (math.sqrt(dimensions) + 3) ** 2
    return 1 - (by_chance / chi_square) ** 2 if chi_square > by_chance else 0.0
