"""Simulation that reaches far into both tails, for preferences that overweight rare outcomes.

For each quantity and each of its tails, a ladder of points climbs the most likely way to ever more
extreme values. Paths are drawn around the rungs of all the ladders, and each is weighted by its
likelihood over that of the whole mixture, so a poor ladder costs precision but adds no bias.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pension_core import draws, stream_of
from pension_core.paths import Program, below
from pensionsim.base.schedule import Floats, accumulated
from pensionsim.engines.simulation.markets import Markets
from pensionsim.engines.simulation.projection import (
    Projection,
    project,
    projection_of,
    steps_per_year,
)
from pensionsim.engines.simulation.sample import Sample
from pensionsim.engines.simulation.shocks import DEFAULT_PATHS, SCRAMBLES, Shocks, sobol_size
from pensionsim.engines.threads import in_threads
from pensionsim.inputs.study import Study
from pensionsim.model.quantities import Quantity
from pensionsim.model.timeline import periods_of
from pensionsim.numerics.outcome import Measure, TailSlope

# Opens plans on a projection, and returns what reads the quantities once it has run.
Opening = Callable[[Projection], Callable[[], Sequence[Quantity]]]

_RADII = np.arange(1.5, 34, 1.5)  # of the rungs, in standard deviations; chances end at 1e-250
_FARTHEST = 20_000.0  # at which the limiting slope of a tail is read
_SOBOL_DIRECTIONS = 8
_CHUNK = 4096
_NOISE, _MOVE_ODDS, _FIRST_SCORE = range(3)  # rows of the program's inputs


def expected_moves(study: Study, steps: int) -> Floats:
    """Give the expected number of job moves in each step of the career."""
    member, career = study.member, study.assumptions.career
    ends = [step.end for period in periods_of(member, steps) for step in period.steps()]
    intensity = career.job_moves if career else 0.0
    return np.diff(accumulated(intensity, member.age, member.service, np.array([0.0, *ends])))


def with_odds(draw: Quantity, chance: float, odds: Quantity) -> tuple[Quantity, Quantity]:
    """Stretch a uniform so that its top `chance` has `odds` times its true odds, and flag that."""
    total = odds * chance + (1 - chance)
    staying = draw * total
    moved = below(1 - chance, staying)
    return staying + moved * (1 - (1 - draw) * total / odds - staying), moved


class _SteeredShocks(Shocks):
    """Draws whose total for each factor and period is an input, called a score.

    The finer detail stays random, unless the input `_NOISE` is 0. The input `_MOVE_ODDS`
    multiplies the odds of a job move.
    """

    scrambles = SCRAMBLES

    def __init__(self, study: Study, steps: int) -> None:
        super().__init__(study.engine)
        self.paths = sobol_size(study.engine.paths or DEFAULT_PATHS)
        self.is_uniform: list[bool] = []  # of each score: whether it is read as its probability
        self.steers_all = True
        self.move_chances: list[float] = []
        self.moves: Quantity = 0.0
        self._noise, self._odds = self.recorder.input(_NOISE), self.recorder.input(_MOVE_ODDS)
        self._steps = steps
        self._steered: dict[tuple[str, int], Quantity] = {}
        self._chances = -np.expm1(-expected_moves(study, steps))

    def _score(self, *, is_uniform: bool) -> Quantity:
        self.is_uniform.append(is_uniform)
        return self.recorder.input(_FIRST_SCORE + len(self.is_uniform) - 1)

    def normal(self, factor: str, number: int) -> Quantity:
        if (factor, number) not in self._steered:
            first, draw = number - number % self._steps, super().normal
            details = [draw(factor, first + step) for step in range(self._steps)]
            mean = sum(details) / self._steps
            level = self._score(is_uniform=False) / math.sqrt(self._steps)
            for step, detail in enumerate(details):
                self._steered[factor, first + step] = level + (detail - mean) * self._noise
        return self._steered[factor, number]

    def uniform(self, factor: str, number: int) -> Quantity:
        if (factor, number) not in self._steered:
            if factor == "profits":
                draw = self._score(is_uniform=True)
            elif factor == "job moves":
                draw = self._tilted(super().uniform(factor, number), float(self._chances[number]))
            else:
                self.steers_all &= factor in ("withdrawal", "last job move")  # no outcome is rare
                draw = super().uniform(factor, number)
            # Without noise, the member neither moves nor leaves.
            self._steered[factor, number] = draw * self._noise + (1 - self._noise) * 1e-300
        return self._steered[factor, number]

    def _tilted(self, draw: Quantity, chance: float) -> Quantity:
        stretched, moved = with_odds(draw, chance, self._odds)
        self.move_chances.append(chance)
        self.moves += moved
        return stretched

    def run_at(self, program: Program, scores: Floats, log_odds: Floats, first: int) -> Floats:
        """Run the paths from `first` on, which have these columns of scores."""
        out = np.empty((program.output_count, len(log_odds)))
        program.run(out, self.engine.seed, first, self._inputs(scores, 1.0, np.exp(log_odds)))
        return out

    def probe(self, program: Program, scores: Floats) -> Floats:
        """Run columns of scores without noise."""
        out = np.empty((program.output_count, scores.shape[1]))
        program.run(out, self.engine.seed, 0, self._inputs(scores, 0.0, 1.0))
        return out

    def _inputs(self, scores: Floats, noise: float, odds: Floats | float) -> Floats:
        from scipy.special import ndtr

        inputs = np.empty((_FIRST_SCORE + len(scores), scores.shape[1]))
        inputs[_NOISE], inputs[_MOVE_ODDS], inputs[_FIRST_SCORE:] = noise, odds, scores
        uniforms = _FIRST_SCORE + np.flatnonzero(self.is_uniform)
        if len(uniforms):
            inputs[uniforms] = ndtr(inputs[uniforms])
        return inputs


class _Ladder:
    """The most likely scores behind ever higher values of `height`, and how fast those grow."""

    def __init__(self, height: Callable[[Floats], Floats], dimensions: int) -> None:
        self._height = height
        self._direction = np.zeros(dimensions)
        self.rungs: list[Floats] = []
        self.slope = TailSlope()
        for reach in (1.0, 4.0):  # a guarantee or a discrete law may be flat nearby
            self._turn(0.0, reach)
            if self._direction.any():
                self._climb()
                break

    def _turn(self, radius: float, reach: float) -> None:
        """Turn half way to the gradient, taken over a `reach` that bridges kinks and steps."""
        offsets = reach * np.eye(len(self._direction))
        heights = self._height(radius * self._direction[:, None] + np.hstack([offsets, -offsets]))
        if not np.isfinite(heights).all():
            return
        gradient = np.subtract(*np.split(heights, 2))
        steepest = np.abs(gradient).max(initial=0.0)
        if steepest <= 1e-12 * np.abs(heights).max(initial=0.0):
            return
        # A score that has reached a bound keeps its part, or noise would often undo it.
        is_spent = np.abs(gradient) <= 1e-12 * steepest
        room = math.sqrt(max(1 - float((self._direction[is_spent] ** 2).sum()), 0.0))
        aim = np.where(is_spent, self._direction, room * _unit(gradient / steepest))
        if (turned := self._direction + aim).any():
            self._direction = _unit(turned)

    def _at(self, *radii: float) -> list[float]:
        heights: list[float] = self._height(np.outer(self._direction, radii)).tolist()
        return heights

    def _climb(self) -> None:
        for radius in _RADII.tolist():
            self._turn(radius, 1.0)
            self.rungs.append(radius * self._direction)
        near = far = self._slope(_RADII[-1] - 3, _RADII[-1]) or 0.0
        radius = _RADII[-1]
        while (radius := 2 * radius) < _FARTHEST:
            for _ in range(2):
                self._turn(radius, radius / 30)
            if (slope := self._slope(0.75 * radius, radius)) is None:
                break
            far = slope
        self.slope = TailSlope(near, far)

    def _slope(self, inner: float, outer: float) -> float | None:
        """Give the growth of the log height between two radii, or None if it overflows."""
        low, high = self._at(inner, outer)
        if not abs(high) < 1e300:
            return None
        return math.log(high / low) / (outer - inner) if high > low * (1 + 1e-6) > 0 else 0.0


def _unit(vector: Floats) -> Floats:
    return vector / math.sqrt(float((vector * vector).sum()))


@dataclass(frozen=True)
class _Mixture:
    """Laws from which the paths are drawn: a row of each array for each."""

    centres: Floats  # of the scores
    log_odds: Floats  # of a job move, over the true odds
    shares: Floats
    log_scales: Floats  # so that each law's ratio to the true one has a mean of 1

    @classmethod
    def around(cls, rungs: list[Floats], move_chances: Floats) -> "_Mixture":
        """Give each rung a law, and more with many and with few job moves if there are any."""
        laws = [(rung, float(np.linalg.norm(rung)), 0.0) for rung in rungs]
        if moves := float(move_chances.sum()):
            for rung, radius, _ in [*laws[1:], *((rungs[0], each, 0.0) for each in _RADII)]:
                change = math.log1p(radius / math.sqrt(moves))
                laws += [(rung, radius, change), (rung, radius, -change)]
        centres, radii, log_odds = (np.array(column) for column in zip(*laws, strict=True))
        shares = (1 + radii) ** -1.3
        shares[0] = max(shares[1:].sum() / 4, 1e-9)
        log_scales = (centres**2).sum(axis=1) / 2
        log_scales += np.log1p(np.outer(np.expm1(log_odds), move_chances)).sum(axis=1)
        return cls(centres, log_odds, shares / shares.sum(), log_scales)

    def main_directions(self) -> Floats:
        """Give, as columns, the directions in which the centres differ most."""
        _, _, rows = np.linalg.svd(self.centres * self.shares[:, None], full_matrices=False)
        return np.asarray(rows[:_SOBOL_DIRECTIONS].T)

    def weights(self, scores: Floats, moves: Floats) -> Floats:
        """Give each path's true likelihood over the mixture's."""
        logs = self.centres @ scores + (np.log(self.shares) - self.log_scales)[:, None]
        if self.log_odds.any():
            logs += np.outer(self.log_odds, moves)
        top = logs.max(axis=0)
        logs -= top
        ratios = np.exp(np.maximum(logs, -60, out=logs), out=logs).sum(axis=0)
        return np.asarray(np.exp(-top) / ratios)


def tail_samples(study: Study, opening: Opening) -> list[Sample]:
    """Simulate quantities of a resolved study on the same weighted paths.

    Returns from data cannot be steered, so they give plain samples.
    """
    plain = projection_of(study)
    steps = steps_per_year(study.assumptions, study.engine)
    shocks = _SteeredShocks(study, steps)
    steered = Projection(study.member, study.plans, Markets(study.assumptions, shocks), steps)
    quantities = _projected(steered, opening)
    if study.assumptions.scenario_sets or not shocks.steers_all:
        rows = plain.markets.shocks.run(_projected(plain, opening))
        return [plain.markets.shocks.sample(row) for row in rows]

    program = shocks.recorder.compile([*quantities, shocks.moves])
    origin = np.zeros(len(shocks.is_uniform))

    def ladder(row: int, side: int) -> _Ladder:
        return _Ladder(lambda scores: side * shocks.probe(program, scores)[row], len(origin))

    tails = [(ladder(row, -1), ladder(row, 1)) for row in range(len(quantities))]
    rungs = [rung for both in tails for each in both for rung in each.rungs]
    drawn = _draw(shocks, program, _Mixture.around([origin, *rungs], np.array(shocks.move_chances)))
    return [
        replace(shocks.sample(row), weights=drawn[-1], slopes=(lower.slope, upper.slope))
        for row, (lower, upper) in zip(drawn[:-1], tails, strict=True)
    ]


def _projected(projection: Projection, opening: Opening) -> Sequence[Quantity]:
    read = opening(projection)
    project([projection])
    return read()


def _draw(shocks: _SteeredShocks, program: Program, mixture: _Mixture) -> Floats:
    """Give the program's rows on every path, with weights in place of the last.

    Sobol points choose each path's law and its place in the main directions.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc

    seed, points = shocks.engine.seed, shocks.paths // SCRAMBLES
    size, directions = min(points, _CHUNK), mixture.main_directions()
    bounds = np.cumsum(mixture.shares)[:-1]
    out = np.empty((program.output_count, shocks.paths))

    def fill(first: int) -> None:
        rng = np.random.default_rng([seed, first // points])
        sobol = qmc.Sobol(1 + directions.shape[1], bits=32, rng=rng)
        if first % points:
            sobol.fast_forward(first % points)
        uniforms = sobol.random(size).T + 2.0**-33
        laws = np.searchsorted(bounds, uniforms[0])
        stream = stream_of("scores")
        scores = draws.normals(len(directions), size, seed=seed, stream=stream, first_path=first)
        scores += directions @ (ndtri(uniforms[1:]) - directions.T @ scores)
        scores += mixture.centres.T[:, laws]
        rows = shocks.run_at(program, scores, mixture.log_odds[laws], first)
        rows[-1] = mixture.weights(scores, rows[-1])
        out[:, first : first + size] = rows

    in_threads(fill, range(0, shocks.paths, size), shocks.engine, "paths")
    return out


def tail_sample(study: Study, name: str, measure: Measure) -> Sample:
    """Simulate the outcome of one plan of a resolved study."""

    def opening(projection: Projection) -> Callable[[], Sequence[Quantity]]:
        benefit = projection.open(study.plans[name])
        return lambda: [projection.outcome(benefit, measure)]

    return tail_samples(study, opening)[0]
