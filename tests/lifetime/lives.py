"""The economy and the members that the tests of inflation and income for life share."""

import numpy as np

import pensionsim as ps

MAKEHAM = {"constant": 0.00022, "level": 2.7e-6, "ageing": 1.124}  # the Standard Ultimate table
INFLATION = ps.Inflation(drift=0.025, persistence=0.6, volatility=0.015, last_year=0.04)
WORLD = ps.Assumptions(
    inflation=INFLATION,
    pay=ps.Pay(drift=0.01, volatility=0.05, real=True),
    rates=ps.Rates(short_rate=0.01, real=True),
    funds={"equity": ps.Fund(drift=0.05, volatility=0.18, real=True)},
    mortality=ps.Mortality(gompertz_makeham=MAKEHAM),
    annuity=ps.Annuity(),
)
LIFE = ps.Lifetime(risk_aversion=4, impatience=0.02)
HEIRS = LIFE.replace(bequest={"years": 10, "income": 30_000})
RETIRING = ps.Member(age=65, retirement_age=65, balance=300_000, state_pension=10_000)
WORKING = ps.Member(age=55, retirement_age=65, salary=40_000, service=10)
SIMULATED = ps.Engine(method="simulation", paths=8192, steps_per_year=1)
INDEXED = {"kind": "annuity", "indexation": "inflation"}


def alive(age=65, years=66):
    """The chance of living each whole number of years, from the law's closed form."""
    t, ageing = np.arange(years), MAKEHAM["ageing"]
    growing = MAKEHAM["level"] * ageing**age * (ageing**t - 1) / np.log(ageing)
    return np.exp(-MAKEHAM["constant"] * t - growing)


def inflation_paths(years, paths, seed=0, inflation=INFLATION):
    """Each year's inflation, as years by paths, from NumPy's generator and in opposite pairs."""
    shocks = np.random.default_rng(seed).standard_normal((years, paths // 2))
    rates, latest = [], inflation.last_year
    for shock in np.hstack([shocks, -shocks]):
        latest = inflation.drift + inflation.persistence * (latest - inflation.drift)
        latest = latest + inflation.volatility * shock
        rates.append(latest)
    return np.array(rates)


def pot(**payout):
    return ps.DefinedContribution(contribution_rate=0, payout=payout)


def compared(plans, member=RETIRING, assumptions=WORLD, preference=LIFE, engine=SIMULATED, **more):
    return ps.compare(
        plans,
        member=member,
        assumptions=assumptions,
        preferences={"life": preference},
        engine=engine,
        **more,
    )
