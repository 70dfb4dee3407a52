"""A liability with a free choice of retirement, against its grids in NumPy with `solve_banded`."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_banded

import pensionsim as ps
from harness import Row, race
from pensionsim.engines.retirement_option.barrier import nodes_for

MULTIPLE, AVERAGING, RATE, VOLATILITY, PRICE_OF_RISK = 20, 0.1, 0.05, 0.15, 0.2
SALARY, RATIO = 30_000, 0.8
MYOPIC = (1 + MULTIPLE * AVERAGING) / (MULTIPLE * (RATE + AVERAGING))
TOLERANCE = 1e-10
# The sizes of the grids on which the analysis finds an optimal barrier: for the value, two
# durations and the search for self-consistent ages. It also solves for the myopic rule and the
# law of the retirement age, which the peer leaves out.
SIZES = 16 * (100, 200) + (200, 400)


def problem(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the nodes, the times from age 40 to 80, and the log of the priced fair wage."""
    times = 40 * np.sin(np.linspace(0, math.pi / 2, size + 1)) ** 2
    output = np.exp(-0.005 * (40 + times)) - np.exp(-0.05 * (40 + times))
    wage = output / (1 + MULTIPLE * AVERAGING * np.exp((AVERAGING + 0.03) * (times - 20)))
    log_pay = np.log(wage) - PRICE_OF_RISK * VOLATILITY * times
    return nodes_for(AVERAGING, VOLATILITY, size), times, log_pay


def our_value() -> float:
    pay = ps.ProductivityPay(
        productivity_drift=0,
        volatility=VOLATILITY,
        decays=[0.005, 0.05],
        compounding_rate=0.03,
        assumed_retirement_age=60,
    )
    equity = ps.Fund(drift=RATE + 0.2 * PRICE_OF_RISK, volatility=0.2, pay_correlation=1)
    return ps.liability(
        {"db": ps.WeightedAverage(multiple=MULTIPLE, averaging_rate=AVERAGING)},
        member=ps.Member(
            age=40, service=20, retirement_age=60, salary=SALARY, average_salary=RATIO * SALARY
        ),
        assumptions=ps.Assumptions(pay=pay, rates={"short_rate": RATE}, funds={"equity": equity}),
        retirement="optimal",
        latest_age=80,
        engine=ps.Engine(threads=1),
    ).summary["value"]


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
    our_value()
    ours, theirs = race(our_value, lambda: [in_numpy(*problem(size)) for size in SIZES][-1])
    yield Row(
        job="`liability` with optimal retirement: value, hedge, durations and ages",
        peer=f"NumPy with `solve_banded`: its {len(SIZES)} optimal barriers alone",
        ours=ours.seconds,
        theirs=theirs.seconds,
        accuracy=f"value {ours.answer:,.1f}; peer {theirs.answer:,.1f} on its finest grid",
    )
