"""The random draws behind a simulation, by risk factor, and running what is built from them."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from pension_core import stream_of
from pension_core.paths import BLOCK, PathValue, Program, Recorder
from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.simulation.sample import Sample
from pensionsim.engines.threads import in_threads, stop_if_abandoned
from pensionsim.inputs.engine import Engine
from pensionsim.model.quantities import Quantity
from pensionsim.numerics.arrays import aligned_empty

DEFAULT_PATHS = 100_000
SCRAMBLES = 16
_SOBOL_LEVELS = 64  # of each factor's bridge; finer detail gains nothing over random draws
_CHUNK_WORK = 20_000_000  # instructions x paths, about a fiftieth of a second
_MAX_RESULTS = 200_000_000  # outputs x paths held at once
_stream_of = lru_cache(stream_of)


def sobol_size(paths: int) -> int:
    """Round a number of paths up, so that each scramble has a power of two."""
    return SCRAMBLES << max(math.ceil(math.log2(paths / SCRAMBLES)), 0)


class Shocks:
    """Independent draws for each risk factor, numbered by step or year.

    Asking twice for the same draw gives the same value, so all plans and members share paths.
    """

    scrambles = 0

    def __init__(self, engine: Engine, default_paths: int = DEFAULT_PATHS) -> None:
        self.engine = engine
        self.paths = engine.paths or default_paths
        self.recorder = Recorder()
        self._drawn: dict[str, list[Quantity]] = {}

    def normal(self, factor: str, number: int) -> Quantity:
        """Give a standard normal."""
        return self._draw(self.recorder.normal, factor, number)

    def uniform(self, factor: str, number: int) -> Quantity:
        """Give a number between 0 and 1."""
        return self._draw(self.recorder.uniform, factor, number)

    def _draw(self, draw: Callable[[int], PathValue], factor: str, number: int) -> Quantity:
        drawn = self._drawn.setdefault(factor, [])
        while len(drawn) <= number:
            drawn.append(draw(_stream_of(factor)))
        return drawn[number]

    def run(self, quantities: Sequence[Quantity]) -> Floats:
        """Compute quantities on every path: a row for each quantity, a column for each path."""
        check_room(len(quantities), self.paths, "engine.paths")
        program = self.recorder.compile(quantities)
        out = aligned_empty(len(quantities), self.paths)
        self.fill(program, out)
        return out

    def in_blocks(self, quantities: Sequence[Quantity], size: int) -> Iterator[tuple[int, Floats]]:
        """Compute randomly sampled quantities by blocks of paths, each with its first's index."""
        check_room(len(quantities), min(size, self.paths), "size")
        program = self.recorder.compile(quantities)
        for first in range(0, self.paths, size):
            out = aligned_empty(len(quantities), min(size, self.paths - first))
            self._fill_from(first, program, out)
            yield first, out

    def fill(self, program: Program, out: Floats) -> None:
        """Run a program that was made from this recorder, on every path."""
        self._fill_from(0, program, out, "paths")

    def _fill_from(self, first: int, program: Program, out: Floats, what: str = "") -> None:
        size = _chunk_size(program)

        def fill(done: int) -> None:
            program.run(out[:, done : done + size], self.engine.seed, first + done)

        in_threads(fill, range(0, out.shape[1], size), self.engine, what)

    def sample(self, values: Floats) -> Sample:
        """Make an outcome of one row of `run`."""
        check_finite(values)
        return Sample(values, scrambles=self.scrambles)


class SobolShocks(Shocks):
    """Draws from scrambled Sobol points, laid out by a Brownian bridge over `steps` steps.

    The paths are independent runs, each rounded up to a power of two.
    """

    def __init__(self, engine: Engine, steps: int, default_paths: int = DEFAULT_PATHS) -> None:
        super().__init__(engine, default_paths)
        self.paths = sobol_size(self.paths)
        # The points gain most in long runs, so few paths are split into fewer.
        self.scrambles = SCRAMBLES if self.paths > 8192 else SCRAMBLES // 2
        self._steps = steps
        self._bridges: dict[str, list[Quantity]] = {}
        self._firsts: dict[str, Quantity] = {}
        self._inputs: list[tuple[int, str, bool]] = []  # level, factor, and whether normal

    def normal(self, factor: str, number: int) -> Quantity:
        if factor not in self._bridges:
            self._bridges[factor] = self._bridge(factor)
        totals = self._bridges[factor]
        return totals[number + 1] - totals[number]

    def uniform(self, factor: str, number: int) -> Quantity:
        if number > 0:
            return super().uniform(factor, number)
        if factor not in self._firsts:
            self._firsts[factor] = self._input(0, factor, normal=False)
        return self._firsts[factor]

    def _input(self, level: int, factor: str, *, normal: bool) -> PathValue:
        self._inputs.append((level, factor, normal))
        return self.recorder.input(len(self._inputs) - 1)

    def _bridge(self, factor: str) -> list[Quantity]:
        """Give the running totals of a factor's normals: the last first, then ever finer."""
        totals: list[Quantity] = [0.0] * (self._steps + 1)
        totals[-1] = self._input(0, factor, normal=True) * math.sqrt(self._steps)
        gaps, level = deque([(0, self._steps)]), 1
        while gaps:
            left, right = gaps.popleft()
            if right - left < 2:
                continue
            middle = (left + right) // 2
            weight = (middle - left) / (right - left)
            if level < _SOBOL_LEVELS:
                draw: Quantity = self._input(level, factor, normal=True)
            else:
                draw = super().normal(factor, level - _SOBOL_LEVELS)
            between = totals[left] * (1 - weight) + totals[right] * weight
            totals[middle] = between + draw * math.sqrt(weight * (right - middle))
            gaps.extend([(left, middle), (middle, right)])
            level += 1
        return totals

    def fill(self, program: Program, out: Floats) -> None:
        from scipy.special import ndtri
        from scipy.stats import qmc

        if not self._inputs:
            super().fill(program, out)
            return
        # The best dimensions go to the coarsest levels of every factor.
        ranked = sorted(self._inputs)
        dimensions = [ranked.index(each) for each in self._inputs]
        is_normal = np.array([normal for *_, normal in self._inputs])[:, None]
        points = self.paths // self.scrambles
        size = min(points, 4096)

        def fill(scramble: int) -> None:
            rng = np.random.default_rng([self.engine.seed, scramble])
            sobol = qmc.Sobol(len(ranked), bits=32, rng=rng)
            for first in range(scramble * points, (scramble + 1) * points, size):
                stop_if_abandoned()
                inputs = np.ascontiguousarray(sobol.random(size).T[dimensions]) + 2.0**-33
                inputs = np.where(is_normal, ndtri(inputs), inputs)
                program.run(out[:, first : first + size], self.engine.seed, first, inputs)

        in_threads(fill, range(self.scrambles), self.engine, "paths")


def shocks_for(engine: Engine, steps: int, default_paths: int = DEFAULT_PATHS) -> Shocks:
    """Make the draws for a run of at most `steps` steps, sampled as `engine` says."""
    if engine.sampling == "sobol":
        return SobolShocks(engine, steps, default_paths)
    return Shocks(engine, default_paths)


def check_finite(values: Floats) -> None:
    """Refuse simulated values that have overflowed."""
    if not np.isfinite(values).all():
        raise InputError("some paths overflow; check the volatilities, rates and horizon")


def check_room(rows: int, paths: int, key: str) -> None:
    """Refuse more results than may be held at once."""
    if rows * paths > _MAX_RESULTS:
        raise InputError(f"must be at most {_MAX_RESULTS // rows:,} for this run", key)


def _chunk_size(program: Program) -> int:
    return BLOCK * min(max(_CHUNK_WORK // (BLOCK * (len(program) + 1)), 1), 128)
