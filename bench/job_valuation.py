"""A million members of fractional age valued from CSV, beside reading it and a Numba loop."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pandas as pd

import pensionsim as ps
from harness import Row, one_core, race, two_threads

MEMBERS = 1_000_000
AGES = np.arange(121)
RAISES = 0.03 + 0.05 * 0.8 ** np.arange(61)
WITHDRAWAL = 0.02 + 0.13 * 0.75 ** np.arange(61)
DISABILITY = 1e-4 * 1.08 ** np.clip(AGES - 15, 0, 55)
DYING = np.minimum([2e-4 + level * 1.1**AGES for level in (2.5e-5, 1.6e-5)], 1)
DYING[:, -1] = 1
INTEREST, IMPROVEMENT, INCREASE, LAST_AGE = 0.07, 0.01, 0.02, 70
ONE_THREAD = {"threads": 1}


def steps(levels, axis):
    return {f"from_{axis}": [[years, float(level)] for years, level in enumerate(levels)]}


def write_files(folder, size):
    rng = np.random.default_rng(0)
    status = rng.choice(["active", "deferred", "retired"], size, p=[0.6, 0.1, 0.3])
    is_active = status == "active"
    age = np.where(status == "retired", rng.uniform(55, 95, size), rng.uniform(22, 64, size))
    members = {
        "status": status,
        "sex": rng.choice(["M", "F"], size),
        "age": age.round(3),
        "service": np.where(is_active, rng.uniform(0, 1, size) * (age - 21), np.nan).round(3),
        "salary": np.where(is_active, rng.lognormal(11, 0.3, size), np.nan).round(2),
        "pension": np.where(is_active, np.nan, rng.lognormal(10, 0.5, size)).round(2),
    }
    pd.DataFrame(members).to_csv(folder / "members.csv", index=False)
    age = rng.uniform(22, 64, size)
    staff = {
        "age": age.round(3),
        "service": (rng.uniform(0, 1, size) * (age - 21)).round(3),
        "salary": rng.lognormal(11, 0.3, size).round(2),
        "sex": members["sex"],
    }
    pd.DataFrame(staff).to_csv(folder / "staff.csv", index=False)
    lives = {"age": AGES, "male": DYING[0], "female": DYING[1]}
    pd.DataFrame(lives).to_csv(folder / "lives.csv", index=False)


def valuation(folder, **settings):
    plan = ps.FinalAverage(
        accrual_rate=0.02,
        average_years=3,
        vesting_years=5,
        indexation=INCREASE,
        member_contribution_rate=0.07,
        refund_interest=0.02,
        on_death={"refund_multiple": 2},
        on_disability={"service": 10},
        eligibility=[
            {"age": 65, "service": 5},
            {"service": 5, "points": 80},
            {"age": 55, "service": 5, "early_reduction": 0.05, "normal_retirement_age": 65},
        ],
    )
    career = {
        "withdrawal": steps(WITHDRAWAL, "service"),
        "disability": steps(DISABILITY, "age"),
        "retirement": {"unreduced": 0.2, "reduced": 0.04},
        "refund_share": 0.3,
    }
    assumptions = world(folder, career, {"timing": "mid_year"})
    census = ps.Census(folder / "members.csv", retirement_age=LAST_AGE)
    return ps.valuation(
        {"plan": plan}, census=census, assumptions=assumptions, engine=ONE_THREAD, **settings
    )


def liability(folder, threads=1):
    plan = ps.FinalAverage(accrual_rate=0.02, average_years=3, vesting_years=5)
    career = {"withdrawal": steps(WITHDRAWAL, "service")}
    assumptions = world(folder, career, {"payments_per_year": 12})
    census = ps.Census(folder / "staff.csv", retirement_age=65)
    engine = {"threads": threads}
    return ps.liability({"plan": plan}, census=census, assumptions=assumptions, engine=engine)


def world(folder, career, annuity):
    years = {"base_year": 2026, "valuation_year": 2026}
    return ps.Assumptions(
        pay={"growth": steps(RAISES, "service")},
        career=career,
        rates={"interest_rate": INTEREST},
        mortality={"table": folder / "lives.csv", "improvement": IMPROVEMENT, **years},
        annuity=annuity,
    )


@numba.njit
def life_tables(scaling):
    """Give, by sex, age today and age reached: the rate of death, and the share alive."""
    dying, alive = np.ones((2, 100, 123)), np.zeros((2, 100, 124))
    for sex in range(2):
        for today in range(100):
            alive[sex, today, 0] = 1.0
            for age in range(123):
                if age < 120 and DYING[sex, age] < 1:
                    rate = min(DYING[sex, age] * scaling, 1.0)
                    dying[sex, today, age] = min(rate * (1 - IMPROVEMENT) ** (age - today), 1.0)
                alive[sex, today, age + 1] = alive[sex, today, age] * (1 - dying[sex, today, age])
    return dying, alive


@numba.njit(fastmath=True)
def alive_at(dying, alive, age):
    whole = int(age)
    return alive[whole] * (1 - (age - whole) * dying[whole])


@numba.njit(fastmath=True)
def annuity_from(dying, alive, age, v, amount, flows):
    """Value a pension from a fractional age, and add its payments to `flows` if there are any."""
    value, payment, price = 0.0, 1 / alive_at(dying, alive, age), np.sqrt(v)
    for year in range(121 - int(age)):
        paid = payment * alive_at(dying, alive, age + year + 0.5)
        value += paid * price
        if len(flows):
            flows[year] += paid * amount
        payment *= 1 + INCREASE
        price *= v
    return value


@numba.njit(fastmath=True, inline="always")
def early_factor(age, service):
    if service < 5 - 1e-9:
        return 0.0
    if age >= 65 - 1e-9 or age + service >= 80 - 1e-9:
        return 1.0
    return 1 - 0.05 * (65 - age) if age >= 55 - 1e-9 else 0.0


@numba.njit(fastmath=True)
def career(age, service, salary, lives, v, extra, today_annuity, starts, flows):
    """Give the value of benefits and pay, the unit credit sums, and this year's expected pay."""
    dying, alive, annuities = lives
    whole, half = int(age + 1e-9), np.sqrt(1.02)
    elapsed = age - whole
    pay0 = pay1 = pay2 = pay3 = pay = salary
    balance, interest, left = 0.0, 1.0, service
    for back in range(max(int(service) + 2, 4)):
        years = min(left, elapsed if back == 0 else 1.0)
        growth = 1.02 if years == 1 else 1.02**years
        balance += 0.07 * pay * years * interest * (half if years == 1 else np.sqrt(growth))
        interest, left = interest * growth, left - years
        pay /= 1 + extra + RAISES[int(max(service - elapsed - back - 1, 0.0) + 1e-9)]
        pay1, pay2, pay3 = (pay if back == 0 else pay1), (pay if back == 1 else pay2), pay3
        pay3 = pay if back == 2 else pay3
    pension = 0.02 * service * (elapsed * pay0 + pay1 + pay2 + (1 - elapsed) * pay3) / 3
    value = payroll = by_service = by_pension = by_balance = this_year = 0.0
    first_pension, first_balance, first_service, earned = pension, balance, service, 1.0
    staying, price, year_price, today = 1.0, 1.0, np.sqrt(v), 0.0
    later = (1 - v ** (1 - elapsed)) / (1 - v)
    for year in range(LAST_AGE - whole + 1):
        now = whole + year
        length = 1.0 if year else 1 - elapsed
        factor = early_factor(age, service)
        if factor > 0:
            rate = 1.0 if now == LAST_AGE else 0.2 if factor == 1 else 0.04
            rate = rate if year else 1 - (1 - rate) ** length
            amount = staying * rate * factor * pension
            if year:
                worth = amount * price * annuities[now]
                by_service += worth / service
                by_pension += worth / pension
                if len(flows):
                    starts[now, 0] += amount * later
                    starts[now, 1] += amount * (1 - later)
            else:
                today = worth = amount * today_annuity
            value += worth
            staying *= 1 - rate
        if now == LAST_AGE:
            value += staying * balance * price
            break
        paid = staying * pay0 * length
        early = paid * elapsed if year else 0.0
        payroll += (early / v + paid - early) * year_price
        this_year += paid if year == 0 else early if year == 1 else 0.0
        death, disability = dying[now], DISABILITY[now] if service + length >= 10 - 1e-9 else 0.0
        withdrawal = 0.0 if factor > 0 else WITHDRAWAL[int(service + 1e-9)]
        growth, middle = 1.02, half
        if year:
            price *= v
        else:
            death = length * death / (1 - elapsed * death)
            disability, withdrawal = 1 - (1 - disability) ** length, 1 - (1 - withdrawal) ** length
            price, growth = v**length, 1.02**length
            middle = np.sqrt(growth)
        balance, earned = balance * growth + 0.07 * pay0 * length * middle, earned * growth
        rise = 1 + extra + RAISES[int(max(first_service - elapsed + year, 0.0) + 1e-9)]
        age, service, year_price = now + 1.0, service + length, year_price * v
        pension = 0.02 * service * (pay0 + pay1 + pay2) / 3
        dead = staying * death
        disabled = (staying - dead) * disability
        leaving = (staying - dead - disabled) * withdrawal
        staying -= dead + disabled + leaving
        money = (2 * dead + leaving * (0.3 if service >= 5 - 1e-9 else 1.0)) * balance
        pensions, deferred, start = disabled * annuities[now + 1], 0.0, now + 1
        if leaving > 0 and service >= 5 - 1e-9:
            start = max(min(65, int(80 - service + 1 - 1e-9)), now + 1)
            deferred = 0.7 * leaving * alive[start] / alive[now + 1]
            pensions += deferred * annuities[start] * annuities[124 + start - now - 1]
        worth = (pensions * pension + money) * price
        value += worth
        by_service += worth / service
        by_pension += pensions * price
        by_balance += money * price * earned / balance
        if len(flows):
            for at, amount in ((now + 1, disabled * pension), (start, deferred * pension)):
                starts[at, 0] += amount * later
                starts[at, 1] += amount * (1 - later)
            flows[0, year] += paid - early
            flows[0, max(year - 1, 0)] += early
            flows[1, year] += money * later
            flows[1, max(year - 1, 0)] += money * (1 - later)
        pay0, pay1, pay2 = pay0 * rise, pay0, pay1
    unit_credit = today + by_pension * first_pension + by_balance * first_balance
    return value, payroll, today + by_service * first_service, unit_credit, this_year


@numba.njit(fastmath=True)
def one_basis(status, sex, age, service, salary, pension, interest, extra, scaling, with_flows):
    v, (dying, alive) = 1 / (1 + interest), life_tables(scaling)
    annuities, nothing = np.zeros((2, 100, 200)), np.zeros(0)  # then powers of v, from 124 on
    annuities[:, :, 124:] = v ** np.arange(76)
    for one in range(2):
        for today in range(20, 70):
            for start in range(15, LAST_AGE + 1):
                lives = dying[one, today], alive[one, today]
                annuities[one, today, start] = annuity_from(*lives, start + 0.0, v, 0.0, nothing)
    results, starts = np.zeros((len(age), 5)), np.zeros((2, 100, 124, 2))
    no_flows, flows = np.zeros((0, 200)), np.zeros((3 * with_flows, 200))
    paid = flows[2] if with_flows else nothing
    for n in range(len(age)):
        cohort = sex[n], int(age[n] + 1e-9)
        lives = dying[cohort], alive[cohort], annuities[cohort]
        if status[n] == 2:
            value = annuity_from(lives[0], lives[1], age[n], v, pension[n], paid)
            results[n, :2] = pension[n] * value
        elif status[n] == 1:
            amount = pension[n] * lives[1][LAST_AGE] / alive_at(lives[0], lives[1], age[n])
            results[n, :2] = amount * v ** (LAST_AGE - age[n]) * lives[2][LAST_AGE]
            starts[cohort][LAST_AGE, 0] += amount
        else:
            now = 0.0
            if early_factor(age[n], service[n]) > 0:
                now = annuity_from(lives[0], lives[1], age[n], v, 0.0, nothing)
            own = starts[cohort]
            found = career(age[n], service[n], salary[n], lives, v, extra, now, own, flows)
            entry = career(age[n] - service[n], 0.0, 1.0, lives, v, extra, 0.0, own, no_flows)
            rate = entry[0] / entry[1]
            results[n, 0], results[n, 1] = found[0], found[0] - rate * found[1]
            results[n, 2], results[n, 3] = rate * found[4] * np.sqrt(v), found[2]
            results[n, 4] = found[3]
    return results, starts, flows


def numba_valuation(folder, *, sensitivities=True):
    """Read the file, and value it on each basis. The loop has this one plan's rules built in."""
    rows = pd.read_csv(folder / "members.csv")
    status = rows["status"].map({"active": 0, "deferred": 1, "retired": 2}).to_numpy(np.int64)
    numbers = (rows[name].to_numpy() for name in ("age", "service", "salary", "pension"))
    members = status, (rows["sex"] == "F").to_numpy(np.int64), *numbers
    shifts = [(-0.01, 0.0, 1.0), (0.01, 0.0, 1.0), (0.0, 0.01, 1.0), (0.0, 0.0, 0.9)]
    return [
        one_basis(*members, INTEREST + interest, pay, mortality, number == 0)[0][:, 1].sum()
        for number, (interest, pay, mortality) in enumerate(
            [(0.0, 0.0, 1.0), *shifts * sensitivities]
        )
    ]


def peak_megabytes(folder):
    """Value the file in a process that a small one starts, so that it inherits no peak."""
    run = f"from job_valuation import Path, valuation; valuation(Path({str(folder)!r}))"
    report = "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    between = (
        f"import resource, subprocess; subprocess.run({[sys.executable, '-c', run]}); {report}"
    )
    done = subprocess.run(
        [sys.executable, "-c", between], cwd=Path(__file__).parent, capture_output=True, check=True
    )
    return int(done.stdout) / 1024


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder, 1000)
        valuation(folder), liability(folder), numba_valuation(folder)
        write_files(folder, MEMBERS)
        with one_core():  # pandas may read on several
            ours, read, loop, priced, read_staff = race(
                lambda: valuation(folder),
                lambda: pd.read_csv(folder / "members.csv"),
                lambda: numba_valuation(folder),
                lambda: liability(folder),
                lambda: pd.read_csv(folder / "staff.csv"),
                rounds=5,
            )
            plain, plain_loop = race(
                lambda: valuation(folder, sensitivities=False),
                lambda: numba_valuation(folder, sensitivities=False),
            )
        threaded = two_threads("The same", lambda threads: liability(folder, threads).members)
        memory = f"peak memory {peak_megabytes(folder):.0f} MB"
    liabilities = [ours.answer.summary["accrued_liability"]]
    liabilities += ours.answer.sensitivities["accrued_liability"].tolist()
    gap = np.abs(np.divide(liabilities, loop.answer) - 1).max()
    job = "`valuation` of a million members from CSV, with four sensitivities"
    peer = "a Numba loop for this one plan, with its read"
    accuracy = f"the five liabilities agree to {gap:.0e}"
    yield Row(
        job=job, peer=peer, ours=ours.seconds, theirs=loop.seconds, target=1, accuracy=accuracy
    )
    peer = "30 times `pandas.read_csv`"
    yield Row(
        job=job, peer=peer, ours=ours.seconds, theirs=30 * read.seconds, target=1, accuracy=memory
    )
    job = "The same without sensitivities"
    yield Row(job=job, peer="the Numba loop", ours=plain.seconds, theirs=plain_loop.seconds)
    yield Row(job=job, peer=peer, ours=plain.seconds, theirs=30 * read.seconds, target=1)
    job = "`liability` of a million members from CSV, with a monthly life annuity"
    yield Row(job=job, peer=peer, ours=priced.seconds, theirs=30 * read_staff.seconds, target=1)
    yield threaded
