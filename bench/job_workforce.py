"""A DB freeze under power utility for every member of a census, against a plain Numba loop.

The loop does the same work on the same draws: both benefits on every path, their means, standard
deviations, quantiles and scores, the two make-ups, and the error of each. It is given every
advantage that a plain loop can have: members share the draws and each whole year's growth, the
quantiles come from a partial sort, and the make-ups from Newton's method. pensionsim also
checks the census, looks for rare paths, costs both plans for the employer and adds up its tables.
"""

import math
import warnings

import numba
import numpy as np
import pandas as pd

import pensionsim as ps
from harness import Row, race
from pension_core import draws, stream_of

MEMBERS, PATHS, RETIREMENT_AGE = 2_000, 5_000, 65
GROWTH, INTEREST, DRIFT, VOLATILITY = 0.035, 0.045, 0.055, 0.12
ANNUITY, ACCRUAL, AVERAGE_YEARS, CONTRIBUTION, FEE = 14.0, 0.0125, 3, 0.1, 0.003
WITHDRAWAL = [(20, 0.12), (30, 0.06), (40, 0.03), (55, 0.01)]
SIDE = ("mean", "sd", "certainty_equivalent", "p05", "median", "p95")
FIGURES = [f"{name}_{side}" for side in ("before", "after") for name in SIDE]
FIGURES += ["gain", "makeup", "bond_makeup"]
COLUMNS = [name + suffix for name in FIGURES for suffix in ("", "_error")]
WIDTH = len(COLUMNS)
# For the youngest a few paths decide the score, and a run says so.
warnings.filterwarnings("ignore", "At risk aversion", ps.AccuracyWarning)


def workforce(size):
    """Members with fractional ages and service: no two are alike."""
    rng = np.random.default_rng(0)
    age = rng.uniform(20, 64.9, size)
    service, salary = rng.uniform(0, age - 20), rng.lognormal(11, 0.4, size)
    return pd.DataFrame({"age": age, "service": service, "salary": salary})


def with_pensionsim(members, risk_aversion, threads=1):
    return ps.plan_change(
        {
            "db": ps.FinalAverage(accrual_rate=ACCRUAL, average_years=AVERAGE_YEARS),
            "dc": ps.DefinedContribution(
                contribution_rate=CONTRIBUTION, invest={"fund": 1}, fee=FEE
            ),
        },
        before="db",
        after="dc",
        census=ps.Census(members, retirement_age=RETIREMENT_AGE),
        assumptions=ps.Assumptions(
            pay={"growth": GROWTH},
            career={"withdrawal": {"from_age": WITHDRAWAL}},
            rates={"interest_rate": INTEREST},
            funds={"fund": {"drift": DRIFT, "volatility": VOLATILITY}},
            annuity={"factor": ANNUITY},
        ),
        preferences={"utility": ps.Power(risk_aversion=risk_aversion)},
        engine=ps.Engine(paths=PATHS, threads=threads),
    ).members


@numba.njit
def standard_error(terms):
    return terms.std() / math.sqrt(len(terms) - 1)


@numba.njit
def describe(benefits, order, out):
    """Fill in the figures of `SIDE`, and give each path's pull on the score."""
    paths, mean = len(benefits), benefits.mean()
    squares = (benefits - mean) ** 2
    sd = math.sqrt(squares.mean())
    powers = (benefits / mean) ** order
    score = powers.mean() ** (1 / order) * mean
    pulls = powers * (score / (order * powers.mean()))
    out[0], out[1] = mean, sd / math.sqrt(paths - 1)
    out[2], out[3] = sd, standard_error(squares) / (2 * sd) if sd > 0 else 0.0
    out[4], out[5] = score, standard_error(pulls)
    chances = np.array([0.05, 0.5, 0.95])
    reaches = np.minimum(chances, 1 - chances) * paths**-0.2
    places = np.concatenate((chances - reaches, chances, chances + reaches))
    ranks = np.ceil(places * paths).astype(np.int64) - 1
    low, middle, high = np.partition(benefits, ranks)[ranks].reshape(3, 3)
    out[6:12:2] = middle
    out[7:12:2] = (high - low) / (2 * reaches) * np.sqrt(chances * (1 - chances) / paths)
    return pulls


@numba.njit
def makeup(benefits, unit, order, score, wanted, wanted_pulls):
    """Give the amount of `unit` that restores the score, and its error."""
    ruin = -(benefits / unit).min()
    amount = max((wanted - score) / unit.mean(), 0.9 * ruin)
    powers = np.empty(len(benefits))
    while True:
        total = rise = 0.0
        for path in range(len(benefits)):
            benefit = benefits[path] + amount * unit[path]
            powers[path] = (benefit / wanted) ** order
            total += powers[path]
            rise += powers[path] * unit[path] / benefit
        score = (total / len(benefits)) ** (1 / order) * wanted
        slope = score * rise / total
        step = (wanted - score) / slope
        amount = max(amount + step, (amount + ruin) / 2)
        if abs(step) * slope < 1e-5 * wanted:
            return amount, standard_error(powers * (wanted / order) - wanted_pulls) / slope


@numba.njit
def freeze(members, order, leaving_rates, normals, uniforms):
    out = np.empty((len(members), WIDTH))
    paths, log_growth = len(uniforms), DRIFT - VOLATILITY**2 / 2 + math.log(1 - FEE)
    yearly = np.exp(log_growth + VOLATILITY * normals)
    before, after, unit = np.empty(paths), np.empty(paths), np.empty(paths)
    for row in range(len(members)):
        age, service, salary = members[row]
        birthday = int(age)
        first, years = birthday + 1 - age, RETIREMENT_AGE - birthday
        pay = salary * (1 + GROWTH) ** np.arange(-AVERAGE_YEARS, years)
        part = (1 - first) * pay[AVERAGE_YEARS] + first * pay[0]
        frozen = ACCRUAL * ANNUITY * service * (pay[1:AVERAGE_YEARS].sum() + part) / AVERAGE_YEARS
        staying, pension, deposit, chance = np.empty(years), np.empty(years), np.empty(years), 1.0
        for year in range(years):
            length = 1.0 if year else first
            staying[year] = chance
            chance *= (1 - leaving_rates[birthday + year]) ** length
            average = pay[year + 1 : year + 1 + AVERAGE_YEARS].mean()
            pension[year] = ACCRUAL * ANNUITY * (service + first + year) * average
            deposit[year] = CONTRIBUTION * pay[AVERAGE_YEARS + year] * length

        for path in range(paths):
            grown = math.exp(log_growth * first + VOLATILITY * math.sqrt(first) * normals[path, 0])
            balance, last = deposit[0], 0
            for year in range(1, years):
                grown *= yearly[path, year]
                balance *= yearly[path, year]
                if uniforms[path] < staying[year]:
                    balance, last = balance + deposit[year], year
            before[path], after[path], unit[path] = pension[last], frozen + balance, grown

        own = out[row]
        old, new = describe(before, order, own[:12]), describe(after, order, own[12:24])
        wanted, score = own[4], own[16]
        own[24], own[25] = score - wanted, standard_error(new - old)
        own[26], own[27] = makeup(after, unit, order, score, wanted, old)
        unit[:] = (1 + INTEREST) ** (RETIREMENT_AGE - age)
        own[28], own[29] = makeup(after, unit, order, score, wanted, old)
    return out


def with_numba(members, risk_aversion):
    knots, rates = np.array(WITHDRAWAL).T
    by_age = rates[np.searchsorted(knots, np.arange(RETIREMENT_AGE), "right") - 1]
    normals = draws.normals(RETIREMENT_AGE - 20, PATHS, seed=0, stream=stream_of("fund fund"))
    (uniforms,) = draws.uniforms(1, PATHS, seed=0, stream=stream_of("withdrawal"))
    figures = freeze(members.to_numpy(), 1.0 - risk_aversion, by_age, normals.T.copy(), uniforms)
    return pd.DataFrame(figures, columns=COLUMNS)


def against_numba(members, risk_aversion):
    ours, theirs = race(
        lambda: with_pensionsim(members, risk_aversion), lambda: with_numba(members, risk_aversion)
    )
    gaps = (ours.answer[FIGURES] - theirs.answer[FIGURES]).abs().div(members.salary, axis=0)
    return Row(
        job=f"`plan_change` for {len(members):,} members on {PATHS:,} paths, with withdrawal, "
        f"at risk aversion {risk_aversion:g}",
        peer="a plain Numba loop",
        ours=ours.seconds,
        theirs=theirs.seconds,
        target=2,
        accuracy=f"the same draws; figures differ by {gaps.max(axis=None):.0e} of pay at most",
    )


def measure():
    members = workforce(MEMBERS)
    with_pensionsim(members[:10], 3), with_numba(members[:10], 3)
    yield against_numba(members, 3)
    yield against_numba(members, 3.5)
