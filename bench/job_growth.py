"""How the time grows with ten times the paths, the periods and the members.

The peer is ten runs of the small job, so a ratio of 1 is growth in proportion.
"""

import numpy as np

import job_census
import pensionsim as ps
from harness import Row, bits_verdict, race

PATHS, STEPS_PER_YEAR, MEMBERS = 50_000, 12, 100_000
YEARS, PAY_DRIFT, DRIFT = 25, 0.015, 0.04
EXACT_MEAN = 100 * (np.exp(DRIFT * YEARS) - np.exp(PAY_DRIFT * YEARS)) / (DRIFT - PAY_DRIFT)


def mean_balance(paths=PATHS, steps_per_year=STEPS_PER_YEAR):
    plan = ps.DefinedContribution(contribution_rate=0.1, timing="continuous", invest={"fund": 1})
    scores = ps.compare(
        {"dc": plan},
        member=ps.Member(age=65 - YEARS, retirement_age=65, salary=1000),
        assumptions=ps.Assumptions(
            pay={"drift": PAY_DRIFT, "volatility": 0.13},
            funds={"fund": {"drift": DRIFT, "volatility": 0.14}},
        ),
        preferences={"mean": ps.Power(risk_aversion=0)},
        engine=ps.Engine(
            method="simulation", paths=paths, steps_per_year=steps_per_year, threads=1
        ),
    ).scores
    return scores.certainty_equivalent[0]


def growth_row(job, large, small, accuracy):
    return Row(
        job=f"{job}: {large.seconds / small.seconds:.1f} times the time",
        peer="ten of the job a tenth the size",
        ours=large.seconds,
        theirs=10 * small.seconds,
        extrapolated="ten times the time of one",
        accuracy=accuracy,
    )


def measure():
    small, *larger = race(
        mean_balance,
        lambda: mean_balance(paths=10 * PATHS),
        lambda: mean_balance(steps_per_year=10 * STEPS_PER_YEAR),
    )
    steps = YEARS * STEPS_PER_YEAR
    jobs = f"{PATHS:,} to {10 * PATHS:,} paths", f"{steps} to {10 * steps:,} periods"
    for job, large in zip(jobs, larger, strict=True):
        errors = [f"{each.answer / EXACT_MEAN - 1:+.2%}" for each in (large, small)]
        accuracy = f"mean off by {errors[0]}; small job {errors[1]}"
        yield growth_row(f"DC account, {job}", large, small, accuracy)

    many = job_census.workforce(10 * MEMBERS)
    few = many[:MEMBERS]
    small, large = race(
        lambda: job_census.with_pensionsim(few), lambda: job_census.with_pensionsim(many)
    )
    is_same = np.array_equal(large.answer[:MEMBERS], small.answer, equal_nan=True)
    accuracy = f"both exact; {bits_verdict(is_same)}"
    yield growth_row(
        f"`plan_change`, {MEMBERS:,} to {10 * MEMBERS:,} members", large, small, accuracy
    )
