"""Where funding and contributions go, and how long the fund stays above a barrier."""

import math
from dataclasses import dataclass

import numpy as np

from pension_core.paths import minimum
from pensionsim.base.errors import InputError
from pensionsim.base.schedule import Floats
from pensionsim.engines.exit_option.choice import ExitDates, places_of
from pensionsim.engines.exit_option.grid import FundingGrid
from pensionsim.engines.exit_option.paths import FundingPaths
from pensionsim.engines.exit_option.setting import SchemeEconomy
from pensionsim.engines.exit_option.terms import population
from pensionsim.engines.simulation.shocks import DEFAULT_PATHS
from pensionsim.engines.threads import in_threads
from pensionsim.inputs.engine import Engine
from pensionsim.model.quantities import Quantity
from pensionsim.numerics.estimate import Estimate

BAND = np.array([0.05, 0.5, 0.95])

_CHUNK_NUMBERS = 2_000_000
_MOST_NUMBERS = 200_000_000


@dataclass(frozen=True)
class FundingOutlook:
    """The funding ratio over time. Each array but `times` holds numbers, and then their errors.

    Attributes
    ----------
    times : array
        Today, the checks and the years asked for.
    survival : array
        By time, the chance that funding was at or above the barrier at every check so far.
    funding, contribution : array
        By year asked for, the quantiles in `BAND`.
    """

    times: Floats
    survival: Floats
    funding: Floats
    contribution: Floats


def outlook_on_grid(
    setting: SchemeEconomy,
    checks: ExitDates,
    funding: float,
    barrier: Estimate,
    years: Floats,
    engine: Engine,
) -> FundingOutlook:
    """Move the law of the funding ratio forward on a grid."""
    times, checked = checks.timeline(years[-1], years)
    lengths, reported = np.diff(times), set(places_of(years, times))

    def solve(coarseness: int) -> tuple[Floats, Floats]:
        grid = FundingGrid(setting, funding, engine, coarseness)
        diffusion, nodes = grid.diffusion(forward=True), grid.nodes
        edges = np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])
        barriers = np.array([[0], [barrier.value], [barrier.value + barrier.error]])
        above = np.clip((edges[1:] - barriers) / np.diff(edges), 0, 1)
        start = np.interp(funding, nodes, np.arange(len(nodes)))
        chances = np.tile(np.maximum(1 - np.abs(np.arange(len(nodes)) - start), 0), (3, 1))
        survival, quantiles = [np.ones(2)], [np.full(len(BAND), funding)]
        for place, (length, steps) in enumerate(zip(lengths, grid.steps(lengths), strict=True), 1):
            for row in chances:
                diffusion.advance(row, length, steps)
            if checked[place]:
                chances *= above
            survival.append(np.clip(chances[1:].sum(axis=1), 0, survival[-1]))
            if place in reported:
                quantiles.append(np.interp(BAND, np.append(0, np.cumsum(chances[0])), edges))
        return np.array(survival).T, np.array(quantiles)

    ((survival, if_higher), quantiles), ((rough, _), rough_quantiles) = solve(1), solve(2)
    error = np.abs(survival - rough) + np.abs(survival - if_higher)
    bands = np.array([quantiles, np.abs(quantiles - rough_quantiles)])
    members = population(setting, years[:, None])
    opposite = np.where(members.funding_relief > 0, bands[:, :, ::-1], bands)
    contribution = [
        members.base_contribution - members.funding_relief * opposite[0],
        np.abs(members.funding_relief) * opposite[1],
    ]
    return FundingOutlook(times, np.array([survival, error]), bands, np.array(contribution))


def outlook_by_simulation(
    setting: SchemeEconomy,
    checks: ExitDates,
    funding: float,
    barrier: Estimate,
    years: Floats,
    engine: Engine,
) -> FundingOutlook:
    """Count simulated paths."""
    times, checked = checks.timeline(years[-1], years)
    reported = set(places_of(years, times))
    walk = FundingPaths(setting, engine, in_wages=False)
    lowest: list[Quantity] = [1e300]
    yearly: list[Quantity] = []
    for place, time in enumerate(times.tolist()):
        if place:
            walk.advance(time - times[place - 1])
            lowest.append(minimum(lowest[-1], walk.funding) if checked[place] else lowest[-1])
        if place in reported:
            yearly += [walk.funding, _contribution(setting, walk, time)]
    program = walk.recorder.compile([*lowest, *yearly])
    count = engine.paths or DEFAULT_PATHS
    if count * len(yearly) > _MOST_NUMBERS:
        most = _MOST_NUMBERS // len(yearly)
        raise InputError(f"must be at most {most:,} for this run", "engine.paths")
    chunk, kept = max(_CHUNK_NUMBERS // program.output_count, 256), np.empty((len(yearly), count))

    def run(first: int) -> Floats:
        out = np.empty((program.output_count, min(chunk, count - first)))
        program.run(out, engine.seed, first, np.full((1, out.shape[1]), float(funding)))
        kept[:, first : first + chunk] = out[len(lowest) :]
        levels = (barrier.value, barrier.value + barrier.error)
        return np.array([(out[: len(lowest)] >= level).sum(axis=1) for level in levels])

    counts = np.sum(in_threads(run, range(0, count, chunk), engine, "paths"), axis=0)
    survival, if_higher = counts / count
    error = np.sqrt(survival * (1 - survival) / count) + survival - if_higher
    kept.sort(axis=1)
    reach = np.sqrt(BAND * (1 - BAND) / count)
    low, middle, high = (
        kept[:, np.clip((BAND + side * reach) * count, 0, count - 1).astype(int)]
        for side in (-2, 0, 2)
    )
    bands = np.array([middle, (high - low) / 4])
    return FundingOutlook(times, np.array([survival, error]), bands[:, ::2], bands[:, 1::2])


def long_run_funding(setting: SchemeEconomy) -> Floats | None:
    """Give the `BAND` of the funding ratio's stationary law, if it has one in closed form."""
    from scipy.special import gammainccinv

    speed, variance = setting.scheme.recovery_speed, setting.volatility**2
    pull, net_speed = speed * setting.scheme.target_funding, speed - setting.wage_drift
    if setting.moving_rates or net_speed <= 0:
        return None
    if variance < 1e-20:
        return np.full(len(BAND), pull / net_speed)
    return np.asarray(2 * pull / variance / gammainccinv(1 + 2 * net_speed / variance, BAND))


def watched_barrier(setting: SchemeEconomy, barrier: Estimate, wait: float) -> Estimate:
    """Raise a barrier so that checks `wait` apart see what constant watching would.

    A random walk overshoots a barrier by 0.5826 of a step's deviation, on average.
    """
    return barrier * math.exp(0.5826 * setting.volatility * math.sqrt(wait))


def _contribution(setting: SchemeEconomy, walk: FundingPaths, time: float) -> Quantity:
    if walk.terms:
        return walk.terms.contribution(walk.place, walk.funding)
    members = population(setting, time)
    return float(members.base_contribution) - walk.funding * float(members.funding_relief)
