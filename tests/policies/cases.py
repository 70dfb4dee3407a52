"""The reference member and economy of the tests of best policies."""

import atexit
import math
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import pensionsim as ps

# The Standard Ultimate Life Table, ending at 120.
_YEARS = np.arange(56)
SURVIVAL = np.exp(-0.00022 * _YEARS - 2.7e-6 * 1.124**65 * (1.124**_YEARS - 1) / math.log(1.124))
_DEATHS = np.append(1 - SURVIVAL[1:] / SURVIVAL[:-1], 1.0)
_FOLDER = TemporaryDirectory()
atexit.register(_FOLDER.cleanup)
_TABLE = Path(_FOLDER.name, "lives.csv")
_TABLE.write_text("age,qx\n" + "".join(f"{65 + n},{q}\n" for n, q in enumerate(_DEATHS)))
WEIGHTS = SURVIVAL * np.exp(-0.02 * _YEARS)

WORLD = ps.Assumptions(
    pay=ps.Pay(drift=0.01, volatility=0.05, real=True),
    inflation=ps.Inflation(drift=0.025, persistence=0.6, volatility=0.015, last_year=0.04),
    rates=ps.Rates(short_rate=0.01, real=True),
    funds={"equity": ps.Fund(drift=0.05, volatility=0.18, pay_correlation=0.2, real=True)},
    mortality=ps.Mortality(table=_TABLE),
    annuity=ps.Annuity(),
)
LIFE = ps.Lifetime(risk_aversion=4, impatience=0.02)
HEIRS = LIFE.replace(bequest={"years": 10, "income": 30_000})
RETIREE = ps.Member(age=65, retirement_age=65, balance=300_000, state_pension=10_000)
NEW_HIRE = ps.Member(age=25, retirement_age=65, salary=40_000)
INDEXED = {"kind": "annuity", "indexation": "inflation", "load": 0.08}
BEST = {"kind": "best", "fund": "equity"}
SAVER = ps.DefinedContribution(
    contribution_rate=0.12, timing="year_start", invest={"equity": 0.4}, payout=INDEXED
)
EXACT = ps.Engine(method="exact")


def pot(payout):
    return ps.DefinedContribution(contribution_rate=0, payout=payout)


def compared(plan, member=RETIREE, preference=LIFE, world=WORLD, engine=EXACT, **searches):
    plans = plan if isinstance(plan, dict) else {"plan": plan}
    return ps.compare(
        plans,
        member=member,
        assumptions=world,
        preferences={"life": preference},
        engine=engine,
        **searches,
    )


def score(*arguments, **keywords):
    return compared(*arguments, **keywords).scores["certainty_equivalent"].iloc[0]
