"""A DC account by simulation: plain, with the usual rules, and with every rule."""

import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numba
import numpy as np

import pensionsim as ps
from harness import Row, Timed, one_core, race, two_threads

PATHS, FEWER_PATHS, STEPS, STEP = 1_000_000, 96_000, 300, 1 / 12
SALARY, PAY_DRIFT, PAY_VOLATILITY, RATE = 1000.0, 0.015, 0.13, 0.0806136
DRIFT, VOLATILITY = 0.02 + 0.57 * 0.035, 0.57 * 0.25
MODERATE = ps.Power(risk_aversion=2)
EXACT = 3131.623  # the certainty equivalent at risk aversion 2
PAY_MEAN, PAY_SPREAD = (PAY_DRIFT - PAY_VOLATILITY**2 / 2) * STEP, PAY_VOLATILITY * STEP**0.5
FUND_MEAN, FUND_SPREAD = (DRIFT - VOLATILITY**2 / 2) * STEP, VOLATILITY * STEP**0.5
HALF_DEPOSIT = RATE * STEP / 2

OWN_RATE, MATCH, MATCHED = 0.04, [(0.03, 1), (0.05, 0.5)], 0.035
FEE, MAX_PAY, VESTING, JOB_MOVES = 0.005, 1500.0, 3.0, 0.25
GLIDE_AGES, EQUITY_SHARES = (40, 65), (0.9, 0.3)  # the rest is in bonds
EQUITY, BONDS = {"drift": 0.055, "volatility": 0.25}, {"drift": 0.03, "volatility": 0.06}


@dataclass(frozen=True)
class Rules:
    """An account with a fee, a pay cap, vesting and job moves, and perhaps more."""

    name: str
    has_match_and_glide: bool
    target: float


RULES = (
    Rules("a fee, a pay cap, vesting and job moves", False, 4),
    Rules("those, a match and a glide path", True, 3.5),
)


def scored(
    plan: ps.DefinedContribution,
    preference: object = MODERATE,
    job_moves: float = 0,
    **engine: object,
) -> tuple[float, float]:
    """Give the certainty equivalent and its error."""
    scores = ps.compare(
        {"dc": plan},
        member=ps.Member(age=40, retirement_age=65, salary=SALARY),
        assumptions=ps.Assumptions(
            pay={"drift": PAY_DRIFT, "volatility": PAY_VOLATILITY},
            career={"job_moves": job_moves},
            funds={
                "equity": EQUITY,
                "bonds": BONDS,
                "mixed": {"drift": DRIFT, "volatility": VOLATILITY},
            },
        ),
        preferences={"power": preference},
        tables=["scores"],
        engine={"method": "simulation", "threads": 1} | engine,
    ).scores
    return scores.certainty_equivalent[0], scores.certainty_equivalent_error[0]


PLAIN = ps.DefinedContribution(
    contribution_rate=RATE, timing="continuous", opening_deposit_years=1, invest={"mixed": 1}
)


def plain(paths: int, threads: int = 1) -> float:
    return scored(PLAIN, paths=paths, threads=threads)[0]


def with_rules(rules: Rules, paths: int) -> tuple[float, float]:
    def gliding(shares: tuple[float, ...]) -> ps.Schedule:
        return ps.Schedule(at_age=list(zip(GLIDE_AGES, shares, strict=True)))

    plan = ps.DefinedContribution(
        contribution_rate=RATE,
        timing="continuous",
        member_contribution_rate=OWN_RATE,
        max_pay=MAX_PAY,
        vesting_years=VESTING,
        fee=FEE,
        invest={"mixed": 1},
    )
    if rules.has_match_and_glide:
        bonds = tuple(1 - share for share in EQUITY_SHARES)
        invest = {"equity": gliding(EQUITY_SHARES), "bonds": gliding(bonds)}
        plan = plan.replace(match=MATCH, invest=invest)
    return scored(plan, job_moves=JOB_MOVES, paths=paths)


def generator() -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(1))  # NumPy's fastest


def in_numpy(paths: int, block: int = 8000) -> float:
    """Work in place, on blocks that stay in cache."""
    rng, factor, total = generator(), np.empty(block), 0.0

    def grow(values: np.ndarray, mean: float, spread: float) -> None:
        rng.standard_normal(out=factor)
        np.multiply(factor, spread, out=factor)
        np.add(factor, mean, out=factor)
        values *= np.exp(factor, out=factor)

    for _ in range(paths // block):
        deposit, balance = np.full(block, HALF_DEPOSIT * SALARY), np.full(block, RATE * SALARY)
        for _ in range(STEPS):
            balance += deposit
            grow(balance, FUND_MEAN, FUND_SPREAD)
            grow(deposit, PAY_MEAN, PAY_SPREAD)
            balance += deposit
        total += (1 / balance).sum()
    return paths / total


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


def growth_by_step(rules: Rules) -> tuple[np.ndarray, np.ndarray]:
    """Give the mean of each step's log growth, and its spread in each fund."""
    equity = np.interp((np.arange(STEPS) + 0.5) / STEPS, (0, 1), EQUITY_SHARES)
    drift = equity * EQUITY["drift"] + (1 - equity) * BONDS["drift"] + math.log(1 - FEE)
    risks = np.column_stack([equity * EQUITY["volatility"], (1 - equity) * BONDS["volatility"]])
    if not rules.has_match_and_glide:
        drift, risks = np.full(STEPS, DRIFT + math.log(1 - FEE)), np.full((STEPS, 1), VOLATILITY)
    return (drift - (risks**2).sum(axis=1) / 2) * STEP, risks * STEP**0.5


@numba.njit(fastmath=True)
def in_numba_with_rules(
    rng: np.random.Generator, paths: int, rate: float, means: np.ndarray, spreads: np.ndarray
) -> tuple[float, float]:
    """Draw the wait until each job move, which is cheaper than a draw for each step."""
    total = squares = 0.0
    for _ in range(paths):
        pay, safe, at_risk, hired, move = SALARY, 0.0, 0.0, 0.0, rng.exponential(1 / JOB_MOVES)
        closing = min(pay, MAX_PAY) * STEP / 2
        for step in range(STEPS):
            log_growth = means[step] + spreads[step, 0] * rng.standard_normal()
            if spreads.shape[1] > 1:
                log_growth += spreads[step, 1] * rng.standard_normal()
            growth = math.exp(log_growth)
            pay *= math.exp(PAY_MEAN + PAY_SPREAD * rng.standard_normal())
            opening, closing = closing, min(pay, MAX_PAY) * STEP / 2
            safe = (safe + OWN_RATE * opening) * growth + OWN_RATE * closing
            at_risk = (at_risk + rate * opening) * growth + rate * closing
            end = (step + 1) * STEP
            if move < end:
                fresh = rate * (opening + closing) * (end - move) / STEP
                if move - hired >= VESTING:
                    safe += at_risk - fresh
                at_risk, hired, move = fresh, move, end + rng.exponential(1 / JOB_MOVES)
        total += 1 / (safe + at_risk)
        squares += 1 / (safe + at_risk) ** 2
    return paths / total, paths / total * math.sqrt(squares / total**2 - 1 / paths)


def jax_peer(paths: int, block: int = 8000) -> Callable[[], float] | None:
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
        keys = jax.random.split(jax.random.key(1, impl="threefry2x32"), paths // block)
        total = jax.jit(lambda keys: jax.lax.map(block_total, keys).sum()).lower(keys).compile()
    return lambda: paths / float(total(keys))


def plain_row(paths: int, ours: Timed, name: str, peer: Timed, target: float | None = None) -> Row:
    errors = [f"{each.answer / EXACT - 1:+.2%}" for each in (ours, peer)]
    return Row(
        job=f"DC account, {paths:,} paths of {STEPS} steps",
        peer=name,
        ours=ours.seconds,
        theirs=peer.seconds,
        target=target,
        accuracy=f"certainty equivalent off by {errors[0]}; peer {errors[1]}",
    )


def rows_with_rules(rules: Rules) -> Iterator[Row]:
    """A portfolio of two funds may be simulated fund by fund, as we must, or with one draw."""
    rate, (means, spreads) = RATE + MATCHED * rules.has_match_and_glide, growth_by_step(rules)
    peers = {"Numba": spreads}
    if rules.has_match_and_glide:
        peers["Numba, with one draw for both funds"] = np.hypot(*spreads.T)[:, None]
    calls = [partial(with_rules, rules, PATHS)]
    for each in peers.values():
        in_numba_with_rules(generator(), 2, rate, means, each)
        calls.append(partial(in_numba_with_rules, generator(), PATHS, rate, means, each))
    ours, *theirs = race(*calls)
    for name, peer in zip(peers, theirs, strict=True):
        answers = ["{:.1f} ({:.1f})".format(*each.answer) for each in (ours, peer)]
        yield Row(
            job=f"DC account with {rules.name}, {PATHS:,} paths",
            peer=name,
            ours=ours.seconds,
            theirs=peer.seconds,
            target=rules.target,
            accuracy=f"certainty equivalent (standard error) {answers[0]}; peer {answers[1]}",
        )


def measure() -> Iterator[Row]:
    in_numba(generator(), 1), plain(1000)  # compile and import
    ours, compiled = race(lambda: plain(PATHS), lambda: in_numba(generator(), PATHS), rounds=5)
    yield plain_row(PATHS, ours, "Numba", compiled, target=6)
    yield two_threads("The same", lambda threads: [plain(PATHS, threads)])
    for rules in RULES:
        yield from rows_with_rules(rules)

    peers = {"NumPy": partial(in_numpy, FEWER_PATHS)}
    if in_jax := jax_peer(FEWER_PATHS):
        peers["JAX"] = in_jax
    with one_core():
        ours, *theirs = race(partial(plain, FEWER_PATHS), *peers.values())
    for name, peer in zip(peers, theirs, strict=True):
        yield plain_row(FEWER_PATHS, ours, name, peer)
