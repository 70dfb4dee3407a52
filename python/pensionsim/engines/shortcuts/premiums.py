"""What is paid into an account, and how the account's investments move in each period."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Floats, Schedule, value_for
from pensionsim.engines.selection.coverage import ANY_CAREER, MEMBER_WITH_SAVINGS, Coverage, Fields
from pensionsim.engines.shortcuts.plain_exits import require_plain_exits
from pensionsim.engines.simulation.markets import fund_loadings
from pensionsim.engines.simulation.projection import projection_of, steps_per_year
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.assumptions.pay import Pay
from pensionsim.inputs.assumptions.rates import Rates
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.member import Member
from pensionsim.inputs.plans.accounts import (
    Account,
    CashBalance,
    DefinedContribution,
    Participating,
    ParYield,
)
from pensionsim.inputs.study import Study
from pensionsim.model.career import Cause
from pensionsim.model.decrements import staying_chances
from pensionsim.model.ledgers.base import Portfolio
from pensionsim.model.salary import moves_continuously
from pensionsim.model.timeline import Period, Step, periods_of

AccountPlan: TypeAlias = DefinedContribution | CashBalance | Participating

_PAID_IN = (
    *("contribution_rate", "single_premium", "annual_premium", "timing"),
    *("member_contribution_rate", "match", "max_pay"),
)
_ACCOUNT_RULES = (*_PAID_IN, "invest", "fee", "vesting_years")
# What a method covers that takes its premiums from `deposits`, and credits each period's growth.
ACCOUNTS_BY_PERIOD: Fields = {
    **ANY_CAREER,
    Member: MEMBER_WITH_SAVINGS,
    DefinedContribution: _ACCOUNT_RULES,
    CashBalance: (*_ACCOUNT_RULES, "crediting_rate"),
    ParYield: ("par_yield_years", "margin"),
    Participating: (*_ACCOUNT_RULES, "participation", "guaranteed_rate"),
}


def same_premiums(plan: Account, **rules: object) -> DefinedContribution:
    """Give an account that takes the same premiums as `plan`, and holds cash unless `rules` say."""
    own = ("contribution_multiples", "opening_deposit_years")
    paid_in = {name: getattr(plan, name) for name in (*_PAID_IN, *own) if hasattr(plan, name)}
    return DefinedContribution().model_copy(update=paid_in | rules)


def premiums_at(plan: Account, rate: float) -> CashBalance:
    """Give an account that takes the same premiums as `plan`, and earns a fixed yearly rate."""
    paid_in = {name: getattr(plan, name) for name in _PAID_IN}
    return CashBalance(crediting_rate=rate).model_copy(update=paid_in)


def deposits(study: Study, plan: Account, coverage: Coverage, *, expected: bool = False) -> Floats:
    """Give what is paid in at the start of each period and, last, at retirement.

    Random deposits are declined, unless their `expected` amounts will do.
    """
    member, assumptions, engine = study.member, study.assumptions, coverage.method
    coverage.require(plan, member, assumptions)
    require_plain_exits(study.plans, assumptions, engine)
    career, periods = assumptions.career or Career(), periods_of(member)
    staying = staying_chances(assumptions, member, periods)
    if plan.vesting_years and (career.job_moves or staying[-1] < 1):
        raise NotCovered(f"the {engine} method does not cover vesting_years")
    follows_pay = bool(plan.contribution_rate or plan.member_contribution_rate)
    amounts = np.zeros(len(periods) + 1)
    if follows_pay or plan.annual_premium:
        if plan.timing == "continuous":
            raise NotCovered(f"the {engine} method does not cover continuous contributions")
        if staying[-1] < 1 and not expected:
            raise NotCovered(f"the {engine} method does not cover withdrawal")
        pay = _certain_pay(study, plan, engine, expected) if follows_pay else None
        if career.leaver_pay == "extra_year":
            staying = np.append(1.0, staying[:-1])
        lag = int(plan.timing == "year_end")
        amounts[lag : lag + len(periods)] = staying * _contributions(study, plan, pay)
    amounts[0] += plan.single_premium or 0.0
    return amounts


def _certain_pay(study: Study, plan: Account, engine: str, expected: bool) -> Pay | None:
    pay = study.assumptions.pay
    if pay is None:
        return None
    if not isinstance(pay, Pay):
        raise NotCovered(f"the {engine} method does not cover {pay.kind} pay")
    if pay.scenarios:
        raise NotCovered(f"the {engine} method does not cover scenarios")
    if (pay.volatility or pay.raises) and (plan.max_pay or not expected):
        raise NotCovered(f"the {engine} method does not cover contributions from random pay")
    if pay.raises is None:
        return pay.replace(volatility=0.0)
    raises, chances = np.array(pay.raises).T
    return Pay(growth=float(np.average(raises, weights=chances)))


def _contributions(study: Study, plan: Account, pay: Pay | None) -> Floats:
    """Read each period's contribution off the ledger of an account that earns nothing."""
    still = study.assumptions.replace(rates=Rates(short_rate=0.0), pay=pay, career=None, funds={})
    steps = steps_per_year(study.assumptions, study.engine) if moves_continuously(still) else 1
    member = study.member.replace(balance=0.0)
    projection = projection_of(
        study.replace(member=member, assumptions=still, engine=Engine(steps_per_year=steps))
    )
    benefit = projection.open(same_premiums(plan, single_premium=None))
    assert benefit.followed is not None
    totals = [0.0]
    for period in projection.periods:
        projection.advance(period.number)
        total = benefit.followed.ledger.benefit(Cause.RETIREMENT).lump_sum
        assert isinstance(total, float)
        totals.append(total)
    return np.diff(totals)


@dataclass(frozen=True)
class FixedPortfolio:
    """A time over which a portfolio of lognormal funds stays the same."""

    start: float
    end: float
    portfolio: Portfolio
    variance: float  # of the log growth
    rate_loading: float  # the yearly volatility that comes from the short rate's shock


def stretches(study: Study, plan: Account, period: Period, engine: str) -> list[FixedPortfolio]:
    """Cut a period as a simulation does, or leave it whole if the shares never change."""
    member, funds = study.member, study.assumptions.funds
    if any(funds[name].is_yearly for name in plan.invest):
        raise NotCovered(f"the {engine} method covers only lognormal funds")
    glides = any(isinstance(share, Schedule) for share in plan.invest.values())
    count = steps_per_year(study.assumptions, study.engine) if glides else 1
    loadings = fund_loadings(funds)

    def stretch(step: Step) -> FixedPortfolio:
        time = step.start + step.length / 2
        portfolio = tuple(
            (name, value_for(share, member.age + time, member.service + time))
            for name, share in plan.invest.items()
        )
        exposure: dict[str, float] = {}
        for name, share in portfolio:
            for factor, load in loadings[name].items():
                risk = share * (funds[name].volatility or 0.0) * load
                exposure[factor] = exposure.get(factor, 0.0) + risk
        variance = step.length * math.fsum(load**2 for load in exposure.values())
        return FixedPortfolio(step.start, step.end, portfolio, variance, exposure.get("rates", 0.0))

    return [stretch(step) for step in period._replace(step_count=count).steps()]
