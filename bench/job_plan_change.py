"""A census's plan change with the employer's side, against NumPy over members."""

import numpy as np

import job_census as freeze
import pensionsim as ps
from harness import Row, race

MEMBERS, INTEREST, SITES = 300_000, 0.04, 4


def with_pensionsim(staff):
    return ps.plan_change(
        {
            "db": ps.FinalAverage(accrual_rate=freeze.ACCRUAL, average_years=3),
            "dc": ps.DefinedContribution(contribution_rate=freeze.CONTRIBUTION, invest={"f": 1}),
        },
        before="db",
        after="dc",
        census=ps.Census(staff, retirement_age=freeze.RETIREMENT_AGE, group_by=["site"]),
        assumptions=ps.Assumptions(
            pay={"growth": freeze.GROWTH},
            career={"withdrawal": {"from_age": freeze.WITHDRAWAL}},
            rates={"interest_rate": INTEREST},
            funds={"f": {"returns": freeze.RETURNS}},
            annuity={"factor": freeze.ANNUITY},
        ),
        preferences={
            "utility": ps.MeanVariance(
                variance_penalty={"at_age": freeze.PENALTY}, measure="replacement_ratio"
            )
        },
        engine=ps.Engine(method="exact", threads=1),
    )


def costs_with_numpy(staff):
    """Give each member's saving, and the cash before and after by site and year.

    Members are sorted by age, so that each year from today touches only those who may work it.
    """
    staff = staff.sort_values("age")
    order, (age, service, salary, _, site) = staff.index, staff.to_numpy().T.copy()
    birthday, horizon = np.floor(age), freeze.RETIREMENT_AGE - age
    first = birthday + 1 - age
    knots, rates = np.array(freeze.WITHDRAWAL).T
    stays = 1 - rates[np.searchsorted(knots, np.arange(130), "right") - 1]
    back, force = (1 + freeze.GROWTH) ** -np.arange(4), np.log1p(INTEREST)

    years = int(np.ceil(horizon[0]))
    pension, after, pay_value = np.zeros((3, len(age)))
    staying, price, payroll = np.ones_like(age), np.ones_like(age), np.zeros((years, len(age)))
    for year in range(years):
        last, count = np.searchsorted(
            birthday + year, [freeze.RETIREMENT_AGE - 1, freeze.RETIREMENT_AGE]
        )
        now = slice(count)
        length = 1.0 if year else first
        pay = salary[now] * (1 + freeze.GROWTH) ** year
        closing, earned = price[now] * np.exp(-force * length), staying[now] * pay
        pay_value[now] += earned * (price[now] - closing) / force
        after[now] += freeze.CONTRIBUTION * earned * length * closing
        payroll[year, now] += earned * first[now]
        if year:
            payroll[year - 1, now] += earned * (1 - first[now])
        leaving = staying[now] * (1 - stays[birthday[now].astype(int) + year] ** length)
        leaving[last:] = staying[last:count]
        pension[now] += leaving * (service[now] + first[now] + year) * pay * back[:3].mean()
        staying[now] -= leaving
        price[now] = closing

    frozen = service * salary * (1 - first + back[1] + back[2] + first * back[3]) / 3
    before = freeze.ACCRUAL * freeze.ANNUITY * (pension - frozen) * np.exp(-force * horizon)
    is_at = (site == np.arange(SITES)[:, None]).astype(float)
    cash = np.vstack([is_at * (before / pay_value), is_at * freeze.CONTRIBUTION]) @ payroll.T
    saving = np.empty_like(age)
    saving[order] = before - after
    return saving, cash


def with_numpy(staff):
    saving, cash = costs_with_numpy(staff)
    rows = staff.assign(makeup=freeze.with_numpy(staff.drop(columns="site")).clip(0), saving=saving)
    cells = [rows.site, rows.age // 5, rows.service // 5]
    return rows, rows.groupby(cells)[["salary", "makeup", "saving"]].sum(), cash


def measure():
    staff = freeze.workforce(MEMBERS).assign(site=np.arange(MEMBERS) % SITES)
    with_pensionsim(staff[:100])
    ours, theirs = race(lambda: with_pensionsim(staff), lambda: with_numpy(staff))
    rows, _, cash = theirs.answer
    saving = np.abs(ours.answer.members.employer_saving - rows.saving).max()
    yearly = np.abs(ours.answer.employer_cash.cash_before / cash[:SITES].sum(axis=0) - 1).max()
    yield Row(
        job=f"Plan change of {MEMBERS:,} members, with the employer's saving and cash by year",
        peer="NumPy and pandas, written for this one case, with fewer figures and no checks",
        ours=ours.seconds,
        theirs=theirs.seconds,
        accuracy=f"savings differ by {saving:.0e} at most, and a year's cash by {yearly:.0e} of it",
    )
