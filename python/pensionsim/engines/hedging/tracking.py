"""A fund that holds the hedge, simulated beside the benefit that it has to pay."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pension_core.paths import exp
from pensionsim.engines.hedging.mean_path import promise_ahead
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.engines.hedging.pricer import LiabilityPricer
from pensionsim.engines.hedging.promise import View
from pensionsim.engines.hedging.promise_paths import WorkingLife
from pensionsim.engines.simulation.shocks import Shocks
from pensionsim.inputs.engine import DEFAULT_ENGINE
from pensionsim.inputs.member import Member, salary_of
from pensionsim.model.quantities import Quantity, column
from pensionsim.numerics.estimate import Estimate


@dataclass(frozen=True)
class Tracking:
    """Assets less the benefit at retirement, as a share of the benefit's priced mean."""

    mean: Estimate
    deviation: Estimate


def fund_shock(risk: PayRisk, shocks: Shocks, number: int) -> Quantity:
    """Give the hedging fund's standard normal for a step."""
    own = math.sqrt(1 - risk.correlation**2)
    with_pay = shocks.normal("pay", number) * risk.correlation
    return with_pay + shocks.normal(f"fund {risk.fund}", number) * own if own else with_pay


def tracking(pricer: LiabilityPricer, member: Member, rebalances: int) -> Tracking:
    """Hedge a member who stays, resetting the hedge this often a year, or holding none if 0.

    The benefit comes from the plan's ledger and the hedge from the formula, which must be linear
    in pay. Assets are counted in bonds that pay a pension of 1, so rate risk is taken as matched.
    """
    pricer = pricer.for_those_who_stay()
    plan, risk, engine = pricer.plan, pricer.risk, pricer.engine
    every = math.ceil((engine.steps_per_year or 12) / max(rebalances, 1))
    engine = engine.replace(steps_per_year=every * max(rebalances, 1))
    life = WorkingLife(plan, member, risk, engine)
    followed, shocks = life.open(), life.markets.shocks

    times = np.array([0.0, *(step.end for period in life.periods for step in period.steps())])
    excess = np.diff(np.asarray(risk.excess_return(column(times)))).tolist()
    resets = times[:-1:every]
    salary = np.full(len(resets), salary_of(member))
    average = np.full(len(resets), member.average_salary, dtype=float)
    ahead = promise_ahead(replace(pricer, engine=DEFAULT_ENGINE), member, resets, salary, average)
    pensions = ahead.pension + ahead.lump_sum  # a plan has one or the other
    per_pay = (pensions[View.PAY_LINKED] / salary * risk.hedge_ratio).tolist()

    start = float(pensions[View.PRICED, 0])
    assets: Quantity = start
    holding: Quantity = 0.0
    foreseen: Quantity = 0.0  # the log of the coming raise's surprise, as far as the fund shows it
    spanned = 0.0 if life.pay.is_continuous else risk.correlation * risk.volatility
    for career in life.steps():
        step = career.step
        if rebalances and step.number % every == 0:
            holding = life.pay.opening * exp(foreseen) * per_pay[step.number // every]
        shock = fund_shock(risk, shocks, step.number) * math.sqrt(step.length)
        variance = risk.fund_volatility**2 * step.length
        growth = life.markets.lognormal(excess[step.number], shock * risk.fund_volatility, variance)
        assets += holding * (growth - 1)
        holding *= growth
        foreseen += shock * spanned - spanned**2 * step.length / 2
        foreseen = 0.0 if step.ends_period else foreseen
    paid = followed.taken.pension + followed.taken.lump_sum
    gaps = shocks.sample(shocks.run([(assets - paid) / start])[0])
    return Tracking(gaps.mean(), gaps.variance().sqrt())
