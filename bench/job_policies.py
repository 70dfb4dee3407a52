"""The best drawdown against HARK, and the best glide paths against a NumPy search by simulation."""

import math
import sys
from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import minimize

import pensionsim as ps
from harness import Row, race

CASH, DRIFT, VOLATILITY, AVERSION, IMPATIENCE = 0.01, 0.05, 0.18, 4, 0.02
CONSTANT, LEVEL, AGEING = 0.00022, 2.7e-6, 1.124  # the Standard Ultimate Life Table
BALANCE, STATE_PENSION = 300_000, 10_000
YEARS, SALARY, CONTRIBUTION, LOAD = 40, 40_000, 0.12, 0.08
PAY_DRIFT, PAY_VOLATILITY, PAY_CORRELATION = 0.01, 0.05, 0.2
# From grids that are several times as fine as the default.
BEST_INCOME, BEST_SHARE = 24_864.4, 0.60675
BEST_SCORES = np.array([14_403.01, 14_739.60, 14_764.60])
FITTING_PATHS, SCORING_PATHS = 20_000, 400_000

WORLD = ps.Assumptions(
    pay=ps.Pay(drift=PAY_DRIFT, volatility=PAY_VOLATILITY, real=True),
    inflation=ps.Inflation(drift=0.025, persistence=0.6, volatility=0.015, last_year=0.04),
    rates=ps.Rates(short_rate=CASH, real=True),
    funds={
        "equity": ps.Fund(
            drift=DRIFT, volatility=VOLATILITY, pay_correlation=PAY_CORRELATION, real=True
        )
    },
    mortality=ps.Mortality(
        gompertz_makeham={"constant": CONSTANT, "level": LEVEL, "ageing": AGEING}
    ),
    annuity=ps.Annuity(),
)
LIFE = {"life": ps.Lifetime(risk_aversion=AVERSION, impatience=IMPATIENCE)}
EXACT = ps.Engine(method="exact", threads=1)


def survival() -> np.ndarray:
    """Give the chance of living from 65 to each age up to 120."""
    years = np.arange(56)
    ageing = LEVEL * AGEING**65 * (AGEING**years - 1) / math.log(AGEING)
    return np.exp(-CONSTANT * years - ageing)


def best_drawdown() -> tuple[float, float]:
    payout = {"kind": "best", "fund": "equity", "rebalancing": "yearly"}
    result = ps.compare(
        {"best": ps.DefinedContribution(contribution_rate=0, payout=payout)},
        member=ps.Member(age=65, retirement_age=65, balance=BALANCE, state_pension=STATE_PENSION),
        assumptions=WORLD,
        preferences=LIFE,
        engine=EXACT,
    )
    return result.drawdown["income"].iloc[0], result.drawdown["share"].iloc[0]


def hark_drawdown() -> tuple[float, float]:
    """Solve with seven Gauss-Hermite returns, 200 asset points and 26 shares.

    HARK's own equal-probability returns would put the share 0.06 too high.
    """
    from HARK.ConsumptionSaving.ConsPortfolioModel import PortfolioConsumerType
    from HARK.distributions import DiscreteDistribution

    def returns() -> DiscreteDistribution:
        shocks, weights = np.polynomial.hermite_e.hermegauss(7)
        growth = np.exp(DRIFT - VOLATILITY**2 / 2 + VOLATILITY * shocks)
        return DiscreteDistribution(weights / weights.sum(), growth)

    alive = survival()
    years = len(alive) - 1
    agent = PortfolioConsumerType(
        constructors={
            **PortfolioConsumerType.default_["params"]["constructors"],
            "RiskyDstn": returns,
        },
        T_cycle=years,
        CRRA=float(AVERSION),
        DiscFac=math.exp(-IMPATIENCE),
        Rfree=[math.exp(CASH)] * years,
        LivPrb=(alive[1:] / alive[:-1]).tolist(),
        PermGroFac=[1.0] * years,
        PermShkStd=[0.0] * years,
        TranShkStd=[0.0] * years,
        PermShkCount=1,
        TranShkCount=1,
        UnempPrb=0.0,
        UnempPrbRet=0.0,
        aXtraCount=200,
        ShareCount=26,
    )
    agent.solve()
    first, resources = agent.solution[0], BALANCE / STATE_PENSION + 1
    return STATE_PENSION * float(first.cFuncAdj(resources)), float(first.ShareFuncAdj(resources))


SAVER = ps.Member(age=65 - YEARS, retirement_age=65, salary=SALARY)
PLAN = ps.DefinedContribution(
    contribution_rate=CONTRIBUTION,
    timing="year_start",
    invest={"equity": 0.4},
    payout={"kind": "annuity", "indexation": "inflation", "load": LOAD},
)


def best_glide_paths(tables: list[str] | None) -> np.ndarray:
    """Go from the inputs to the three paths and their scores, and to any other tables."""
    result = ps.compare(
        {"dc": PLAN},
        member=SAVER,
        assumptions=WORLD,
        preferences=LIFE,
        best_glide_path=ps.BestGlidePath(plan="dc", fund="equity"),
        tables=tables,
        engine=EXACT,
    )
    return result.best_glide_path["certainty_equivalent"].to_numpy()[1:]


Rule = Callable[[np.ndarray, int, np.ndarray], np.ndarray | float]
# Each family of rules takes its terms, the year, and the next deposit over the balance.
FAMILIES: list[tuple[Rule, list[float]]] = [
    (lambda terms, year, newness: terms[0], [0.5]),
    (lambda terms, year, newness: terms[0] + terms[1] * (YEARS - year) / (year + 1), [0.3, 0.2]),
    (lambda terms, year, newness: terms[0] + terms[1] * (YEARS - year) * newness, [0.3, 0.2]),
]


def numpy_search() -> np.ndarray:
    """Fit a rule of one or two terms for each kind of path, and score it on fresh paths."""
    generator = np.random.default_rng(0)
    price = (1 + LOAD) * (survival() * np.exp(-CASH * np.arange(56))).sum()

    def draw(paths: int) -> tuple[np.ndarray, np.ndarray]:
        half = generator.standard_normal((2, YEARS, paths // 2))
        fund, own = np.concatenate([half, -half], axis=2)
        shocks = PAY_CORRELATION * fund + math.sqrt(1 - PAY_CORRELATION**2) * own
        raises = PAY_DRIFT - PAY_VOLATILITY**2 / 2 + PAY_VOLATILITY * shocks
        deposits = CONTRIBUTION * SALARY * np.exp(raises.cumsum(axis=0) - raises)
        return DRIFT - CASH + VOLATILITY * fund, deposits

    def log_score(terms: np.ndarray, rule: Rule, excess: np.ndarray, deposits: np.ndarray) -> float:
        balance = np.zeros(excess.shape[1])
        for year in range(YEARS):
            balance += deposits[year]
            newness = deposits[year] / balance if rule is FAMILIES[-1][0] else balance
            share = np.clip(rule(terms, year, newness), 0, 1)
            balance *= np.exp(share * excess[year] + (CASH - share**2 * (VOLATILITY**2 / 2)))
        return math.log(np.mean((balance / price) ** (1 - AVERSION))) / (1 - AVERSION)

    fitting = draw(FITTING_PATHS)
    fitted = [
        minimize(
            lambda terms, rule=rule: -log_score(terms, rule, *fitting),
            start,
            method="L-BFGS-B",
            options={"ftol": 1e-6},
        ).x
        for rule, start in FAMILIES
    ]
    blocks = []
    for _ in range(SCORING_PATHS // FITTING_PATHS):
        fresh = draw(FITTING_PATHS)
        rules = zip(fitted, FAMILIES, strict=True)
        blocks.append([log_score(terms, rule, *fresh) for terms, (rule, _) in rules])
    return np.mean(np.exp((1 - AVERSION) * np.array(blocks)), axis=0) ** (1 / (1 - AVERSION))


def measure() -> Iterator[Row]:
    best_glide_paths(None)
    alone, whole, theirs = race(
        lambda: best_glide_paths(["best_glide_path"]),
        lambda: best_glide_paths(None),
        numpy_search,
        rounds=7,
    )
    for ours, scope, target in ((alone, "", 100), (whole, ", with all of compare's tables", None)):
        errors = (np.abs(each.answer / BEST_SCORES - 1).max() for each in (ours, theirs))
        yield Row(
            job=f"Three best glide paths over 40 years{scope}",
            peer="NumPy search by simulation",
            ours=ours.seconds,
            theirs=theirs.seconds,
            target=target,
            accuracy="scores within {:.4%} and {:.2%}".format(*errors),
        )
    try:
        hark_drawdown()
    except ImportError:
        print("The best drawdown is skipped, since econ-ark is not installed.", file=sys.stderr)
        return
    best_drawdown()
    ours, theirs = race(best_drawdown, hark_drawdown)
    incomes = (abs(each.answer[0] / BEST_INCOME - 1) for each in (ours, theirs))
    shares = (abs(each.answer[1] - BEST_SHARE) for each in (ours, theirs))
    yield Row(
        job="Best drawdown and equity share from 65",
        peer="HARK",
        ours=ours.seconds,
        theirs=theirs.seconds,
        target=50,
        accuracy="income within {:.3%} and {:.3%}; ".format(*incomes)
        + "share within {:.4f} and {:.4f}".format(*shares),
    )
