"""A DC account by simulation, and the 28 indifference points of Chen and Uzelac's Table 1."""

import math
import runpy
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numba
import numpy as np
from scipy import optimize, special, stats

import pensionsim as ps
from harness import Row, Timed, one_core, race

paper = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "db_vs_dc_tables.py"))

PATHS, STEPS, STEP = 1_000_000, 300, 1 / 12
SALARY, PAY_DRIFT, PAY_VOLATILITY, RATE = 1000.0, 0.015, 0.13, 0.0806136
DRIFT, VOLATILITY = 0.02 + 0.57 * 0.035, 0.57 * 0.25
EXACT = 3131.623  # the certainty equivalent at risk aversion 2
PAY_MEAN, PAY_SPREAD = (PAY_DRIFT - PAY_VOLATILITY**2 / 2) * STEP, PAY_VOLATILITY * STEP**0.5
FUND_MEAN, FUND_SPREAD = (DRIFT - VOLATILITY**2 / 2) * STEP, VOLATILITY * STEP**0.5
HALF_DEPOSIT = RATE * STEP / 2
MULTIPLY_ADDS = 25  # in a step: two exponentials of degree 11, two products and a deposit

# The same account with every rule in place.
PATHS_WITH_RULES = 250_000
OWN_RATE, MATCH, MATCHED = 0.04, [(0.03, 1), (0.05, 0.5)], 0.035
FEE, MAX_PAY, VESTING, JOB_MOVES = 0.005, 1500.0, 3.0, 0.25
GLIDE_AGES, EQUITY_SHARES = (40, 65), (0.9, 0.3)  # the rest is in bonds
EQUITY, BONDS = {"drift": 0.055, "volatility": 0.25}, {"drift": 0.03, "volatility": 0.06}


def simulated(**engine: object) -> float:
    inputs = paper["benchmark"](job_moves=0)
    inputs["plans"] = {"dc": inputs["plans"]["dc"].replace(contribution_rate=RATE)}
    result = ps.compare(
        **inputs,
        preferences={"power": ps.Power(risk_aversion=2)},
        engine={"method": "simulation", "paths": PATHS, "threads": 1} | engine,
    )
    return result.scores.certainty_equivalent[0]


def simulated_with_rules() -> tuple[float, float]:
    def gliding(shares: tuple[float, ...]) -> ps.Schedule:
        return ps.Schedule(at_age=list(zip(GLIDE_AGES, shares, strict=True)))

    plan = ps.DefinedContribution(
        contribution_rate=RATE,
        timing="continuous",
        member_contribution_rate=OWN_RATE,
        match=MATCH,
        max_pay=MAX_PAY,
        vesting_years=VESTING,
        fee=FEE,
        invest={
            "equity": gliding(EQUITY_SHARES),
            "bonds": gliding(tuple(1 - share for share in EQUITY_SHARES)),
        },
    )
    scores = ps.compare(
        {"dc": plan},
        member=ps.Member(age=40, retirement_age=65, salary=SALARY),
        assumptions=ps.Assumptions(
            pay={"drift": PAY_DRIFT, "volatility": PAY_VOLATILITY},
            career={"job_moves": JOB_MOVES},
            funds={"equity": EQUITY, "bonds": BONDS},
        ),
        preferences={"power": ps.Power(risk_aversion=2)},
        engine={"method": "simulation", "paths": PATHS_WITH_RULES, "threads": 1},
    ).scores
    return scores.certainty_equivalent[0], scores.certainty_equivalent_error[0]


def generator() -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(1))  # NumPy's fastest


def in_numpy(block: int = 8000) -> float:
    """Work in place, on blocks that stay in cache."""
    rng, factor, total = generator(), np.empty(block), 0.0

    def grow(values: np.ndarray, mean: float, spread: float) -> None:
        rng.standard_normal(out=factor)
        np.multiply(factor, spread, out=factor)
        np.add(factor, mean, out=factor)
        values *= np.exp(factor, out=factor)

    for _ in range(PATHS // block):
        deposit, balance = np.full(block, HALF_DEPOSIT * SALARY), np.full(block, RATE * SALARY)
        for _ in range(STEPS):
            balance += deposit
            grow(balance, FUND_MEAN, FUND_SPREAD)
            grow(deposit, PAY_MEAN, PAY_SPREAD)
            balance += deposit
        total += (1 / balance).sum()
    return PATHS / total


@numba.njit(fastmath=True)
def in_numba(rng: np.random.Generator, paths: int) -> float:
    total = 0.0
    for _ in range(paths):
        deposit, balance = HALF_DEPOSIT * SALARY, RATE * SALARY
        for _ in range(STEPS):
            balance = (balance + deposit) * math.exp(
                FUND_MEAN + FUND_SPREAD * rng.standard_normal()
            )
            deposit *= math.exp(PAY_MEAN + PAY_SPREAD * rng.standard_normal())
            balance += deposit
        total += 1 / balance
    return paths / total


def glide_path() -> tuple[np.ndarray, np.ndarray]:
    """Give the mean and spread of each step's log growth, so that one draw serves both funds."""
    equity = np.interp((np.arange(STEPS) + 0.5) / STEPS, (0, 1), EQUITY_SHARES)
    drift = equity * EQUITY["drift"] + (1 - equity) * BONDS["drift"] + math.log(1 - FEE)
    volatility = np.hypot(equity * EQUITY["volatility"], (1 - equity) * BONDS["volatility"])
    return (drift - volatility**2 / 2) * STEP, volatility * STEP**0.5


@numba.njit(fastmath=True)
def in_numba_with_rules(
    rng: np.random.Generator, paths: int, means: np.ndarray, spreads: np.ndarray
) -> tuple[float, float]:
    """Draw the wait until each job move, which is cheaper than a draw for each step."""
    total = squares = 0.0
    for _ in range(paths):
        pay, safe, at_risk, hired, move = SALARY, 0.0, 0.0, 0.0, rng.exponential(1 / JOB_MOVES)
        closing = min(pay, MAX_PAY) * STEP / 2
        for step in range(STEPS):
            growth = math.exp(means[step] + spreads[step] * rng.standard_normal())
            pay *= math.exp(PAY_MEAN + PAY_SPREAD * rng.standard_normal())
            opening, closing = closing, min(pay, MAX_PAY) * STEP / 2
            safe = (safe + OWN_RATE * opening) * growth + OWN_RATE * closing
            at_risk = (at_risk + (RATE + MATCHED) * opening) * growth + (RATE + MATCHED) * closing
            end = (step + 1) * STEP
            if move < end:
                fresh = (RATE + MATCHED) * (opening + closing) * (end - move) / STEP
                if move - hired >= VESTING:
                    safe += at_risk - fresh
                at_risk, hired, move = fresh, move, end + rng.exponential(1 / JOB_MOVES)
        total += 1 / (safe + at_risk)
        squares += 1 / (safe + at_risk) ** 2
    return paths / total, paths / total * math.sqrt(squares / total**2 - 1 / paths)


def jax_peer(block: int = 8000) -> Callable[[], float] | None:
    """Compile the plain job for blocks that stay in cache, if JAX is installed."""
    try:
        import jax
    except ImportError:
        print("JAX is not installed, so its row is left out.", file=sys.stderr)
        return None
    jax.config.update("jax_enable_x64", True)
    jnp = jax.numpy

    def step(state: tuple, key: jax.Array) -> tuple:
        (deposit, balance), (fund, pay) = state, jax.random.normal(key, (2, block))
        balance = (balance + deposit) * jnp.exp(FUND_MEAN + FUND_SPREAD * fund)
        deposit *= jnp.exp(PAY_MEAN + PAY_SPREAD * pay)
        return (deposit, balance + deposit), None

    def block_total(key: jax.Array) -> jax.Array:
        start = jnp.full(block, HALF_DEPOSIT * SALARY), jnp.full(block, RATE * SALARY)
        (_, balance), _ = jax.lax.scan(step, start, jax.random.split(key, STEPS))
        return (1 / balance).sum()

    with one_core():
        keys = jax.random.split(jax.random.key(1, impl="threefry2x32"), PATHS // block)
        total = jax.jit(lambda keys: jax.lax.map(block_total, keys).sum()).lower(keys).compile()
    return lambda: PATHS / float(total(keys))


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


def peer_row(ours: Timed, name: str, peer: Timed, target: float | None = None) -> Row:
    errors = [f"{each.answer / EXACT - 1:+.2%}" for each in (ours, peer)]
    return Row(
        job="DC account, 1,000,000 paths of 300 steps",
        peer=name,
        ours=ours.seconds,
        theirs=peer.seconds,
        target=target,
        accuracy=f"certainty equivalent off by {errors[0]}; peer {errors[1]}",
    )


def row_at_the_limit(ours: Timed, side: int = 1200) -> Row:
    """Time the job's multiply-adds alone, at the pace of a matrix product."""
    matrix = generator().random((side, side))
    (product,) = race(lambda: matrix @ matrix, rounds=10)
    pace = side**3 / product.seconds
    return Row(
        job="DC account, 1,000,000 paths of 300 steps",
        peer="its multiply-adds alone, at BLAS's pace",
        ours=ours.seconds,
        theirs=MULTIPLY_ADDS * PATHS * STEPS / pace,
        accuracy=f"BLAS does {pace / 1e9:.1f} billion a second",
    )


def row_with_rules() -> Row:
    glide = glide_path()
    in_numba_with_rules(generator(), 2, *glide)
    ours, peer = race(
        simulated_with_rules, lambda: in_numba_with_rules(generator(), PATHS_WITH_RULES, *glide)
    )
    answers = ["{:.1f} ({:.1f})".format(*each.answer) for each in (ours, peer)]
    return Row(
        job=f"DC with fee, vesting, match, pay cap and glide path, {PATHS_WITH_RULES:,} paths",
        peer="Numba",
        ours=ours.seconds,
        theirs=peer.seconds,
        accuracy=f"certainty equivalent (standard error) {answers[0]}; peer {answers[1]}",
    )


def measure() -> Iterator[Row]:
    in_numba(generator(), 1), simulated(paths=1000)  # compile and import
    ours, two, compiled = race(
        simulated, lambda: simulated(threads=2), lambda: in_numba(generator(), PATHS), rounds=5
    )
    yield peer_row(ours, "Numba", compiled, target=5)
    yield peer_row(ours, "NumPy", *race(in_numpy, rounds=1))
    if in_jax := jax_peer():
        with one_core():
            (peer,) = race(in_jax, rounds=1)
        yield peer_row(ours, "JAX", peer)
    yield row_at_the_limit(ours)
    yield Row(
        job="The same on two threads",
        peer="one thread",
        ours=two.seconds,
        theirs=ours.seconds,
        target=1.8,
        accuracy="the same bits" if two.answer == ours.answer else "DIFFERENT BITS",
    )

    yield row_with_rules()

    ours, peer = race(paper["job_moves_table"], table_in_numpy, rounds=5)
    miss = np.abs(peer.answer - ours.answer.to_numpy()).max()
    yield Row(
        job="28 indifference points",
        peer="NumPy, the paper's method",
        ours=ours.seconds,
        theirs=peer.seconds,
        target=10,
        accuracy=f"noise-free; peer up to {miss:.4f} away",
    )

    for paths in (4096, 65_536):
        random, sobol = race(
            *(
                lambda paths=paths, sampling=sampling: stats.tvar(
                    [simulated(paths=paths, sampling=sampling, seed=seed) for seed in range(40)]
                )
                for sampling in ("random", "sobol")
            ),
            rounds=1,
        )
        gain = random.answer / sobol.answer
        yield Row(
            job=f"Sobol sampling, {paths:,} paths",
            peer="random sampling to the same error",
            ours=sobol.seconds / 40,
            theirs=random.seconds / 40 * gain,
            accuracy=(
                f"standard error {sobol.answer**0.5:.2g}; peer {random.answer**0.5:.2g}: "
                f"{gain:,.0f} times less variance over 40 seeds (target 100)"
            ),
        )
