"""How much less noise Sobol points and tilted paths leave, over many seeds.

The peer is random sampling, with its time scaled up until its error would be the same.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator

import numpy as np

import job_account
import pensionsim as ps
from harness import Row, race

SEEDS, PATHS, AVERSION = 30, 4096, 5


def noise_row(job: str, ours: Callable[[int], float], theirs: Callable[[int], float]) -> Row:
    answers: tuple[list[float], list[float]] = [], []

    def seed_by_seed(side: Callable[[int], float], kept: list[float]) -> Callable[[], None]:
        seeds = itertools.count()
        return lambda: kept.append(side(next(seeds)))

    timed, peer = race(*map(seed_by_seed, (ours, theirs), answers), rounds=SEEDS)
    scatter, peer_scatter = np.std(answers, axis=1, ddof=1)
    gain = (peer_scatter / scatter) ** 2
    return Row(
        job=job,
        peer="random sampling to the same error",
        ours=timed.seconds,
        theirs=peer.seconds * gain,
        extrapolated="time scaled by the ratio of the variances",
        accuracy=(
            f"scatter {scatter:.2g}; peer {peer_scatter:.2g}: {gain:,.0f} times less variance "
            f"over {SEEDS} seeds (target 100)"
        ),
    )


def score(seed: int, **settings: object) -> float:
    return job_account.scored(job_account.PLAIN, seed=seed, **settings)[0]


def plain_averse_score(seed: int) -> float:
    """Score by a function of one's own, for which paths are never tilted."""
    utility = ps.Utility(function=lambda benefit: -((benefit / 1000) ** (1 - AVERSION)))
    with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):
        return job_account.scored(job_account.PLAIN, utility, seed=seed, paths=PATHS)[0]


def measure() -> Iterator[Row]:
    for paths in (PATHS, 16 * PATHS):
        yield noise_row(
            f"Sobol sampling, {paths:,} paths",
            lambda seed, paths=paths: score(seed, paths=paths, sampling="sobol"),
            lambda seed, paths=paths: score(seed, paths=paths),
        )
    averse = ps.Power(risk_aversion=AVERSION)
    yield noise_row(
        f"Tilted paths at risk aversion {AVERSION}, {PATHS:,} paths",
        lambda seed: score(seed, preference=averse, paths=PATHS),
        plain_averse_score,
    )
