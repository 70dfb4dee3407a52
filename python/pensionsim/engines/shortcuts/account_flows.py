"""A DC account with lognormal funds and pay, resolved to arrays over a grid of times."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Floats, Schedule, changes_at, value_at
from pensionsim.engines.selection.coverage import LOGNORMAL_CAREER, MEMBER_IN_SERVICE, Coverage
from pensionsim.engines.simulation.markets import fund_loadings
from pensionsim.inputs.assumptions.funds import balance_fund, correlation, drift_of, leader
from pensionsim.inputs.member import Member, years_to_retirement
from pensionsim.inputs.plans.accounts import DefinedContribution, EquivalentContribution
from pensionsim.inputs.plans.combined import Mix
from pensionsim.inputs.study import Study
from pensionsim.model.interest.curves import discount, rates_are_random
from pensionsim.model.salary import moves_continuously, pay_index
from pensionsim.model.timeline import INSTANT, periods_of

GRID = Coverage(
    "grid",
    {
        **LOGNORMAL_CAREER,
        Member: (*MEMBER_IN_SERVICE, "balance", "balance_fund"),
        DefinedContribution: (
            *("contribution_rate", "single_premium", "annual_premium", "timing", "invest"),
            *("member_contribution_rate", "match", "fee", "opening_deposit_years"),
        ),
        Mix: ("between", "share"),
    },
)
_COARSEST_STEPS = 24


@dataclass(frozen=True)
class Flows:
    """An account whose deposits are made at the edges of its time steps.

    Attributes
    ----------
    worth : array
        The expected value at retirement of the deposit at each edge.
    fund_variance, pay_variance, covariance : array
        Of log growth over each step.
    """

    worth: Floats
    fund_variance: Floats
    pay_variance: Floats
    covariance: Floats

    def variance(self) -> float:
        """Give the variance at retirement.

        Two deposits share pay risk until the earlier is made and fund risk after the later is;
        in between, the earlier one's fund risk meets the later one's pay risk.
        """
        fund, pay, both = (
            np.append(0.0, np.cumsum(each))
            for each in (self.fund_variance, self.pay_variance, self.covariance)
        )
        early, late = np.expm1(pay - both), np.expm1(both + fund[-1] - fund)

        def up_to(terms: Floats) -> Floats:  # earlier deposits count twice, the same one once
            return 2 * np.cumsum(terms) - terms

        shared = up_to(self.worth * early) * (1 + late) + up_to(self.worth) * late
        return float(self.worth @ shared)

    def steps(self) -> Floats:
        """Give the rows that the core's grid takes."""
        unpaid = np.cumsum(self.worth[::-1])[-2::-1] / self.worth.sum()
        return np.column_stack([unpaid, self.fund_variance, self.pay_variance, self.covariance])


class AccountFlows:
    """Lays a DC plan of a resolved study out on time grids, each twice as fine as the last."""

    def __init__(self, study: Study, name: str) -> None:
        plan = study.plans[name]
        if not isinstance(plan, DefinedContribution):
            raise NotCovered
        self._study, self._plan = study, plan
        pay = study.assumptions.pay
        self.pay_volatility = pay.volatility if pay else 0.0
        self._check_covered()

    def _check_covered(self) -> None:
        plan, member, assumptions = self._plan, self._study.member, self._study.assumptions
        if rates_are_random(assumptions):
            raise NotCovered("the grid method does not cover random rates")
        GRID.require(assumptions, member, plan)
        fund_loadings(assumptions.funds)
        if any(assumptions.funds[name].is_yearly for name in plan.invest):
            raise NotCovered("the grid method covers only lognormal funds")
        if member.balance and (
            plan.fee or plan.invest != {balance_fund(assumptions.funds, member.balance_fund): 1}
        ):
            raise NotCovered("the grid method needs a balance to be invested like the plan")
        if self.pay_volatility and (plan.annual_premium or not moves_continuously(assumptions)):
            raise NotCovered("the grid method covers pay risk only with a drift and a share of pay")
        if moves_continuously(assumptions) and plan.timing == "year_end":
            raise NotCovered('the grid method covers timing = "year_end" only with yearly pay')

    def at(self, level: int) -> Flows:
        """Lay the account out with its steps halved `level` times."""
        member, assumptions = self._study.member, self._study.assumptions
        edges = self._edges(level)
        lengths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        funds, names = assumptions.funds, list(self._plan.invest)
        shares = np.array(
            [
                value_at(share, member.age + middles, member.service + middles)
                for share in self._plan.invest.values()
            ]
        ).reshape(len(names), len(middles))
        log_growth = lengths * (np.array([drift_of(funds, name) for name in names]) @ shares)
        log_growth += lengths * math.log1p(-self._plan.fee)
        cash = 1 - shares.sum(axis=0)
        if np.abs(cash).max() > 1e-12:
            log_growth -= cash * np.diff(np.log(discount(assumptions, edges)))
        risks = shares * np.array([funds[name].volatility for name in names]).reshape(-1, 1)
        between = np.array([correlation(funds, one, other) for one in names for other in names])
        with_pay = np.array([funds[leader(funds, name)].pay_correlation for name in names])
        fund_variance = (between.reshape(len(names), len(names)) @ risks * risks).sum(axis=0)
        to_retirement = np.exp(np.append(np.cumsum(log_growth[::-1])[::-1], 0.0))
        return Flows(
            self._deposits(edges) * to_retirement,
            lengths * np.maximum(fund_variance, 0),
            lengths * self.pay_volatility**2,
            lengths * self.pay_volatility * (with_pay @ risks),
        )

    def _edges(self, level: int) -> Floats:
        plan, member, assumptions = self._plan, self._study.member, self._study.assumptions
        horizon = years_to_retirement(member)
        varying = [
            plan.contribution_rate,
            getattr(assumptions.pay, "drift", None),
            *plan.invest.values(),
        ]
        knots = [time for each in varying for time in changes_at(each, member.age, member.service)]
        if plan.timing != "continuous" or (assumptions.pay and not moves_continuously(assumptions)):
            knots += [period.end for period in periods_of(member)]
        kept = [0.0]
        for time in sorted(knots):
            if kept[-1] + INSTANT < time < horizon - INSTANT:
                kept.append(time)
        pieces = [
            np.linspace(
                start, end, math.ceil((end - start) / horizon * _COARSEST_STEPS) * 2**level + 1
            )[1:]
            for start, end in pairwise([*kept, horizon])
        ]
        return np.concatenate([[0.0], *pieces])

    def _deposits(self, edges: Floats) -> Floats:
        """Give the expected deposit at each edge; continuous ones follow the trapezoid rule."""
        plan, member = self._plan, self._study.member
        deposits = np.zeros(len(edges))
        if plan.timing == "continuous":
            starts, ends = edges[:-1], edges[1:]
            middles, halves = (starts + ends) / 2, np.diff(edges) / 2
            is_smooth = moves_continuously(self._study.assumptions)
            deposits[:-1] += halves * self._yearly(middles, starts if is_smooth else middles)
            deposits[1:] += halves * self._yearly(middles, ends if is_smooth else middles)
        else:
            starts, ends = np.array([(each.start, each.end) for each in periods_of(member)]).T
            paid = np.searchsorted(
                edges, (starts if plan.timing == "year_start" else ends) - INSTANT
            )
            np.add.at(deposits, paid, (ends - starts) * self._yearly(starts, starts))
        now = np.zeros(1)
        deposits[0] += plan.opening_deposit_years * self._yearly(now, now)[0]
        deposits[0] += member.balance + (plan.single_premium or 0.0)
        return deposits

    def _yearly(self, rate_times: Floats, pay_times: Floats) -> Floats:
        """Give the expected contribution for a year, at the rate and the pay of these times."""
        plan, member = self._plan, self._study.member
        assert not isinstance(plan.contribution_rate, EquivalentContribution)
        rate: float | Schedule = plan.contribution_rate or 0.0
        rates = value_at(rate, member.age + rate_times, member.service + rate_times)
        rates = rates + plan.member_contribution_rate + plan.matched_rate
        pay = (member.salary or 0.0) * pay_index(self._study.assumptions, member, pay_times, plan)
        return rates * pay + (plan.annual_premium or 0.0)
