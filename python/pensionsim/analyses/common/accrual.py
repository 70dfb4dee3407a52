"""How two plans build up over a whole career, and the age at which one overtakes the other."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.engines.dispatch.benefit_distributions import Figure, risk_neutral
from pensionsim.engines.dispatch.many_members import Appraisal, Columns, appraise, census_engine
from pensionsim.framework.workforce import Block, rows_of
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.pay import ProductivityPay
from pensionsim.inputs.benefit_requests import Payout, Request
from pensionsim.inputs.member import Member, Members, salary_of, years_to_retirement
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.plans.accounts import Account
from pensionsim.inputs.plans.combined import Combined
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.model.salary import pay_index
from pensionsim.model.timeline import INSTANT, whole_years

if TYPE_CHECKING:
    import pandas as pd

_LEVEL = 1e-6  # two values this close are level, since rates are typed to about seven digits


def at_ages(assumptions: Assumptions, member: Member, ages: Floats) -> Members:
    """Give the member at other ages since hire, on expected pay and with no savings."""
    then = Members.of(Member(age=member.age, retirement_age=member.retirement_age, sex=member.sex))
    return replace(
        then.take(np.zeros(len(ages), dtype=int)),
        id=np.arange(len(ages)),
        age=ages,
        service=np.maximum(ages - (member.age - member.service), 0),
        salary=salary_of(member) * pay_index(assumptions, member, ages - member.age),
    )


def paid_only_by(plan: Plan, **terms: float) -> Plan:
    """Copy an account's rules, with no money paid in but what `terms` say."""
    sources = ("contribution_rate", "single_premium", "annual_premium", "match")
    nothing = {**dict.fromkeys(sources), "member_contribution_rate": 0.0}
    return plan.model_copy(update=nothing | terms)


def staying_means(request: Request, member: Member, payouts: Mapping[str, Payout]) -> Columns:
    """Give each payout's mean for a member who does not withdraw; a row for each preference."""
    scorers = {
        name: each if isinstance(each, Lifetime) else risk_neutral(each.measure)
        for name, each in request.preferences.items()
    }
    found = _means(replace(request, preferences=scorers), Members.of(member), payouts)
    rows = list(found.values())
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: np.concatenate([row.get(name, [0.0]) for row in rows]) for name in names}


def _means(request: Request, members: Members, payouts: Mapping[str, Payout]) -> dict[str, Columns]:
    career = request.assumptions.career
    request = replace(
        request,
        groups=tuple((payout,) for payout in payouts.values()),
        assumptions=request.assumptions.replace(career=career and career.replace(withdrawal=0)),
    )

    def questions(appraisal: Appraisal) -> dict[str, Figure]:
        return {name: appraisal.payoffs[payout].mean for name, payout in payouts.items()}

    return appraise(request, members, questions).columns


def by_age_table(request: Request, member: Member, between: tuple[str, str]) -> pd.DataFrame | None:
    """Value two resolved plans at each age, for a member who has been in both since hire.

    An account's balance at each age is its expected one, taken as known and vested.
    """
    scorers = {n: each for n, each in request.preferences.items() if not isinstance(each, Lifetime)}
    if not scorers or member.salary is None or isinstance(request.assumptions.pay, ProductivityPay):
        return None
    request = replace(request, preferences=scorers)
    plans = {name: request.plans[name] for name in between}
    if any(isinstance(p, Combined) or getattr(p, "single_premium", None) for p in plans.values()):
        return None
    hired, retires = member.age - member.service, member.age + years_to_retirement(member)
    ages = np.append(hired, np.arange(whole_years(hired) + 1, math.ceil(retires - INSTANT)))
    members = at_ages(request.assumptions, member, ages)
    # One run for each age, so at the size of a census whatever the size of the main run.
    engine = request.engine.replace(paths=None)
    engine = census_engine(replace(request, engine=engine))
    request = replace(request, engine=engine, plans=plans)  # other plans may not suit every age

    blocks = []
    hire = members.member(0)
    for name, plan in plans.items():
        final = staying_means(request, hire, {"mean": Payout(name)})
        by_preference = _by_age(request, members, name, plan).items()
        for place, (preference, numbers) in enumerate(by_preference):
            measure = request.preferences[preference].measure
            last = {  # at retirement nothing is left to chance
                column: 0.0 if column.startswith("sd") else _part_of(final, column)[place]
                for column in numbers
            }
            numbers = {column: np.append(numbers[column], last[column]) for column in numbers}
            labels = {"preference": preference, "plan": name, "measure": measure}
            blocks.append(Block(labels, numbers, {}, {}))
    return rows_of(blocks, {"age": np.append(ages, retires)}).table()


def _part_of(final: Columns, column: str) -> Floats:
    """Pick the mean or its error, as `column` is a number or an error."""
    return (
        final.get("mean_error", 0 * final["mean"]) if column.endswith("_error") else final["mean"]
    )


def _by_age(request: Request, members: Members, name: str, plan: Plan) -> dict[str, Columns]:
    plans, future = dict(request.plans), Payout(name)
    balances = np.zeros(len(members))
    if isinstance(plan, Account):
        past = Payout(f"{name}: balance")
        plans[f"{name}: balance"] = paid_only_by(plan, single_premium=1.0, vesting_years=0.0)
        balances[1:] = _balances(request, members, future)
    else:
        past = Payout(frozen=name)

    def questions(appraisal: Appraisal) -> dict[str, Figure]:
        whole, earned = appraisal.payoffs[future], appraisal.payoffs[past]
        accrued = earned.mean
        if isinstance(plan, Account):
            balance = appraisal.figure(balances[appraisal.members.id])
            whole, accrued = whole.plus(earned, balance), accrued * balance
        return {
            "accrued": accrued,
            "mean": whole.mean,
            "sd": whole.sd,
            "certainty_equivalent": whole.score(appraisal.preference),
        }

    request = replace(request, groups=((future, past),), plans=plans)
    return appraise(request, members, questions).columns


def _balances(request: Request, members: Members, payout: Payout) -> Floats:
    """Give an account's expected balance at each age but the first, which is that of hire."""
    if len(members) == 1:
        return np.empty(0)
    hires = members.take(np.zeros(len(members) - 1, dtype=int))
    hires = replace(hires, retirement_age=members.age[1:])
    request = replace(request, preferences={"money": risk_neutral()})
    return _means(request, hires, {"balance": payout})["money"]["balance"]


def break_even_ages(by_age: pd.DataFrame) -> dict[str, float | None]:
    """Give the first age at which the plan that starts behind draws level, under the first
    preference: by certainty equivalent, and traditionally by what has accrued."""
    rows = by_age[by_age["preference"] == by_age["preference"].iloc[0]]
    ages = rows["age"].to_numpy()[::2]

    def first_level(column: str) -> float | None:
        one, other = rows[column].to_numpy().reshape(-1, 2).T
        lead = np.where(np.abs(one - other) > _LEVEL * np.abs(one), np.sign(one - other), 0)
        start = np.argmax(lead != 0)
        later = ages[start:][lead[start:] != lead[start]]
        return float(later[0]) if len(later) else None

    return {
        "break_even_age": first_level("certainty_equivalent"),
        "traditional_break_even_age": first_level("accrued"),
    }
