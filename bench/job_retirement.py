"""The optimal retirement barrier, against the same grid in NumPy with SciPy's banded solver."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_banded

from harness import Row, race
from pension_core.barrier_grid import BarrierGrid
from pensionsim.engines.retirement_option.barrier import nodes_for

MULTIPLE, AVERAGING, RATE, VOLATILITY, PRICE_OF_RISK = 20, 0.1, 0.05, 0.15, 0.2
SALARY, RATIO, CONVERGED_VALUE = 30_000, 0.8, 417_845.4
MYOPIC = (1 + MULTIPLE * AVERAGING) / (MULTIPLE * (RATE + AVERAGING))
TOLERANCE = 1e-10


def problem(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the nodes, the times from age 40 to 80, and the log of the priced fair wage."""
    times = 40 * np.sin(np.linspace(0, math.pi / 2, size + 1)) ** 2
    output = np.exp(-0.005 * (40 + times)) - np.exp(-0.05 * (40 + times))
    wage = output / (1 + MULTIPLE * AVERAGING * np.exp((AVERAGING + 0.03) * (times - 20)))
    log_pay = np.log(wage) - PRICE_OF_RISK * VOLATILITY * times
    return nodes_for(AVERAGING, VOLATILITY, size), times, log_pay


def compiled(nodes: np.ndarray, times: np.ndarray, log_pay: np.ndarray) -> float:
    terms = {"multiple": MULTIPLE, "averaging_rate": AVERAGING, "volatility": VOLATILITY}
    grid = BarrierGrid(nodes, times, log_pay, RATE, **terms)
    return SALARY * (MULTIPLE * RATIO + grid.price(grid.best_barrier(MYOPIC), RATIO)[0, 0])


def in_numpy(nodes: np.ndarray, times: np.ndarray, log_pay: np.ndarray) -> float:
    """Take the same steps, with the same secant search and all that is fixed set up once."""
    shares, up = nodes[:-1], np.diff(nodes)
    down = np.append(up[0], up[:-1])
    slope = np.array([[1], [0], [-1]]) / (down + up)
    slope[:, 0] = 1 / up[0], -1 / up[0], 0
    bend = np.array([1 / (up * (down + up)), -1 / (up * down), 1 / (down * (down + up))])

    def banded(rows: np.ndarray) -> np.ndarray:
        return np.array([np.roll(rows[0], 1), rows[1], np.roll(rows[2], -1)])

    fixed = banded(-bend * (VOLATILITY * shares) ** 2)
    pushed, pulled = banded(-slope * AVERAGING), banded(slope * shares)
    near, far = 1 - shares[-1], 1 - shares[-2]
    last = before = np.zeros((2, len(shares)))  # rows: with wages, and without
    levels, secant = [math.log(MYOPIC)] * 2, 0.0

    for now in range(len(times) - 2, -1, -1):
        earlier = min(now + 2, len(times) - 1)
        length = times[now + 1] - times[now]
        ratio = length / (times[earlier] - times[now + 1]) if earlier > now + 1 else 0.0
        last_weight, before_weight = (1 + ratio) / length, ratio**2 / (1 + ratio) / length
        weight = last_weight - before_weight
        drift = weight * (log_pay[now + 1] - log_pay[now])
        drift -= before_weight * (log_pay[earlier] - log_pay[now + 1])
        known = last_weight * last - before_weight * before + MULTIPLE * AVERAGING
        known[0] += 1

        level, tried = max(2 * levels[-1] - levels[-2], levels[0]), None
        while True:
            rise = weight * (levels[-1] - level) - before_weight * (levels[-2] - levels[-1])
            matrix = fixed + pushed * math.exp(-level) + pulled * (AVERAGING + drift + rise)
            matrix[1] += weight + RATE - drift
            source = known - MULTIPLE * (RATE + AVERAGING) * math.exp(level) * shares
            values = solve_banded(
                (1, 1), matrix, source.T, overwrite_ab=True, overwrite_b=True, check_finite=False
            ).T
            fall = (values[0, -1] * far / near - values[0, -2] * near / far) / (far - near)
            if tried:
                secant = (fall - tried[1]) / (level - tried[0])
            move = -fall / secant if secant < 0 else math.copysign(0.01, fall)
            if abs(move) < TOLERANCE:
                break
            tried, level = (level, fall), level + min(max(move, -0.01), 0.01)
        levels.append(level)
        last, before = values, last

    place = RATIO / math.exp(levels[-1])
    first = np.searchsorted(nodes, place) - 2
    cubic = np.polyfit(nodes[first : first + 4] - place, last[1, first : first + 4], 3)
    return SALARY * (MULTIPLE * RATIO + cubic[-1])


def measure() -> Iterator[Row]:
    for size in (200, 400):
        grid = problem(size)
        ours, theirs = race(lambda g=grid: compiled(*g), lambda g=grid: in_numpy(*g), rounds=7)
        gaps = [abs(each.answer / CONVERGED_VALUE - 1) for each in (ours, theirs)]
        yield Row(
            job=f"Optimal retirement barrier and value, {size} by {size}",
            peer="NumPy, solve_banded",
            ours=ours.seconds,
            theirs=theirs.seconds,
            target=5,
            accuracy=f"relative errors {gaps[0]:.1e} and {gaps[1]:.1e}",
        )
