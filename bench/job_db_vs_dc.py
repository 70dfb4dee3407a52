"""The 28 indifference points of Chen and Uzelac's Table 1."""

import math
import runpy
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import optimize, special

from harness import Row, race
from job_account import PAY_DRIFT, PAY_VOLATILITY, RATE, SALARY, STEP, STEPS, generator

paper = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "db_vs_dc_tables.py"))


def utilities(mean: float, power_means: dict, shortfalls: tuple, reference: float) -> list[float]:
    """Give numbers that rank outcomes as the table's seven preferences do."""
    gain = mean + shortfalls[0]
    return [
        *power_means.values(),
        *(gain - reference - penalty * loss for loss in shortfalls for penalty in (2.25, 5)),
    ]


def db_utilities(job_moves: float, reference: float) -> list[float]:
    moves, spread = np.arange(120), PAY_VOLATILITY * 5
    chances = np.exp(
        special.xlogy(moves, 25 * job_moves) - 25 * job_moves - special.gammaln(moves + 1)
    )
    centres = np.log(0.2 * 22.407761 * SALARY * 0.95**moves) + 25 * PAY_DRIFT - spread**2 / 2
    moments = {p: np.exp(p * centres + (p * spread) ** 2 / 2) for p in (-3, -1, 0, 1, 2)}
    edge = (math.log(reference) - centres) / spread
    part = [chances @ (moments[p] * special.ndtr(edge - p * spread)) for p in range(3)]
    shortfalls = (
        reference * part[0] - part[1],
        reference**2 * part[0] - 2 * reference * part[1] + part[2],
    )
    powers = {0: chances @ centres} | {p: math.log(chances @ moments[p]) / p for p in (-1, -3)}
    return utilities(chances @ moments[1], powers, shortfalls, reference)


def table_in_numpy(paths: int = 100_000) -> np.ndarray:
    """The paper's method: monthly Euler steps, one run for each equity share."""
    rng, reference, columns = generator(), 5 * RATE * SALARY * math.exp(0.5), []
    factor = np.empty(paths)

    def factors(drift: float, volatility: float) -> np.ndarray:
        rng.standard_normal(out=factor)
        np.multiply(factor, volatility * STEP**0.5, out=factor)
        return np.add(factor, 1 + drift * STEP, out=factor)

    for share in paper["EQUITY_SHARES"]:
        deposit, balance = np.full(paths, RATE * SALARY * STEP), np.full(paths, RATE * SALARY)
        for _ in range(STEPS):
            balance *= factors(0.02 + share * 0.035, share * 0.25)
            balance += deposit
            deposit *= factors(PAY_DRIFT, PAY_VOLATILITY)
        gap = np.maximum(reference - balance, 0)
        powers = {0: np.log(balance).mean()} | {
            p: math.log((balance**p).mean()) / p for p in (-1, -3)
        }
        scores = utilities(balance.mean(), powers, (gap.mean(), (gap**2).mean()), reference)
        columns.append(
            [
                optimize.brentq(
                    lambda x, i=i, s=s: db_utilities(x, reference)[i] - s, 0, 2, xtol=1e-6
                )
                for i, s in enumerate(scores)
            ]
        )
    return np.array(columns).T


def measure() -> Iterator[Row]:
    table = paper["job_moves_table"]
    ours, whole, peer = race(table, lambda: table(tables=None), table_in_numpy)
    miss = np.abs(peer.answer - ours.answer.to_numpy()).max()
    yield Row(
        job="28 indifference points",
        peer="NumPy, the paper's method",
        ours=ours.seconds,
        theirs=peer.seconds,
        target=10,
        accuracy=f"noise-free; peer up to {miss:.4f} away",
    )
    yield Row(
        job="The same, with all of compare's other tables",
        peer="NumPy, the points alone",
        ours=whole.seconds,
        theirs=peer.seconds,
    )
