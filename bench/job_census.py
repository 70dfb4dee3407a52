"""The make-up of every member of a census after a DB freeze, against NumPy over members."""

import numpy as np
import pandas as pd

import pensionsim as ps
from harness import Row, race, two_threads

MEMBERS, RETIREMENT_AGE = 500_000, 65
GROWTH, ANNUITY, ACCRUAL, CONTRIBUTION = 0.045, 10.0, 0.0125, 0.08
RETURNS = [(-0.15, 0.1), (-0.05, 0.15), (0.05, 0.25), (0.1, 0.25), (0.2, 0.25)]
WITHDRAWAL = [(20, 0.2), (30, 0.1), (35, 0.05), (40, 0.025), (45, 0.02), (55, 0.0)]
PENALTY = [(25, 0.5), (35, 1), (45, 2), (55, 3.5), (65, 6)]


def workforce(size):
    """Members with fractional ages and service, and with balances: no two are alike."""
    rng = np.random.default_rng(0)
    age = rng.uniform(20, 64.9, size)
    return pd.DataFrame(
        {
            "age": age,
            "service": rng.uniform(0, age - 20),
            "salary": rng.lognormal(11, 0.4, size),
            "balance": rng.uniform(0, 50_000, size),
        }
    )


def with_pensionsim(members, threads=1):
    utility = ps.MeanVariance(variance_penalty={"at_age": PENALTY}, measure="replacement_ratio")
    return ps.plan_change(
        {
            "db": ps.FinalAverage(accrual_rate=ACCRUAL, average_years=3),
            "dc": ps.DefinedContribution(contribution_rate=CONTRIBUTION, invest={"fund": 1}),
        },
        before="db",
        after="dc",
        census=ps.Census(members, retirement_age=RETIREMENT_AGE),
        assumptions=ps.Assumptions(
            pay={"growth": GROWTH},
            career={"withdrawal": {"from_age": WITHDRAWAL}},
            funds={"fund": {"returns": RETURNS}},
            annuity={"factor": ANNUITY},
        ),
        preferences={"utility": utility},
        engine=ps.Engine(threads=threads),
    ).members.makeup.to_numpy()


def with_numpy(members):
    """The same recursion, written for this one case, in units of each member's current pay.

    Members are sorted by age, so that each year of age touches only those who have reached it.
    """
    members = members.sort_values("age")
    order, (age, service, salary, balance) = members.index, members.to_numpy().T.copy()
    birthday = np.floor(age)
    first = birthday + 1 - age
    gains, chances = np.array(RETURNS).T
    mean, square = chances @ (1 + gains), chances @ (1 + gains) ** 2
    knots, rates = np.array(WITHDRAWAL).T
    average = ((1 + GROWTH) ** -np.arange(3)).mean()

    pay, served, staying = np.ones_like(age), service.copy(), np.ones_like(age)
    pot, pot_square, account, account_square, cross, joint, pension, pension_square = np.zeros(
        (8, len(age))
    )
    unit = mean**first  # the mean of 1 invested today
    for year in range(int(birthday[0]), RETIREMENT_AGE):
        older, count = np.searchsorted(birthday, [year, year + 1])
        now, past = slice(count), slice(older)
        length = np.ones(count)
        length[older:] = first[older:count]
        stays = np.full(count, 1 - rates[np.searchsorted(knots, year, "right") - 1])
        stays[older:] **= length[older:]
        leaving = staying[now] * (1 - stays) if year < RETIREMENT_AGE - 1 else staying[now].copy()
        staying[now] -= leaving
        pay[past] *= 1 + GROWTH
        unit[past] *= mean
        served[now] += length
        deposit = CONTRIBUTION * pay[now] * length
        pot_square[now] = square * pot_square[now] + deposit * (2 * mean * pot[now] + deposit)
        joint[now] = square * joint[now] + unit[now] * deposit
        pot[now] = mean * pot[now] + deposit
        account[now] = mean * account[now] + leaving * pot[now]
        account_square[now] = square * account_square[now] + leaving * pot_square[now]
        cross[now] = square * cross[now] + leaving * joint[now]
        earned = (ACCRUAL * ANNUITY * average) * served[now] * pay[now]
        pension[now] += leaving * earned
        pension_square[now] += leaving * earned * earned

    unit_variance = square ** (RETIREMENT_AGE - age) - unit**2
    covariance, balance = cross - account * unit, balance / salary
    back = (1 + GROWTH) ** -np.arange(4)
    frozen = ACCRUAL * ANNUITY * service * (1 - first + back[1] + back[2] + first * back[3]) / 3
    penalty = np.interp(age, *np.array(PENALTY).T) / (ANNUITY * pay)
    gap = pension - frozen - account - penalty * (pension_square - pension**2)
    gap += penalty * (account_square - account**2 + 2 * balance * covariance)
    slope = unit - 2 * penalty * (covariance + balance * unit_variance)
    with np.errstate(invalid="ignore"):
        spread = np.sqrt(slope**2 - 4 * penalty * unit_variance * gap)
    makeup = np.empty_like(age)
    makeup[order] = np.where((gap > 0) & (slope <= 0), np.nan, 2 * gap / (slope + spread) * salary)
    return makeup


def measure():
    members = workforce(MEMBERS)
    with_pensionsim(members[:100])
    ours, theirs = race(lambda: with_pensionsim(members), lambda: with_numpy(members), rounds=5)
    assert np.array_equal(np.isnan(ours.answer), np.isnan(theirs.answer))
    yield Row(
        job=f"`plan_change` for {MEMBERS:,} members, with checks, all columns and totals",
        peer="NumPy, vectorised over members: the make-ups alone",
        ours=ours.seconds,
        theirs=theirs.seconds,
        accuracy=f"both exact; they differ by {np.nanmax(np.abs(ours.answer - theirs.answer)):.0e}",
    )
    yield two_threads("The same", lambda threads: with_pensionsim(members, threads))
