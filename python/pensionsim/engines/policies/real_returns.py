"""Returns net of inflation, where they are lognormal and independent from year to year."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Floats, Schedule, value_at
from pensionsim.engines.selection.coverage import COMMON, MEMBER_WITH_SAVINGS, Coverage
from pensionsim.engines.shortcuts.premiums import ACCOUNTS_BY_PERIOD
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.annuity import Annuity
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.assumptions.funds import Fund, correlation, drift_of, fund_named, leader
from pensionsim.inputs.assumptions.inflation import Inflation, InflationLink
from pensionsim.inputs.assumptions.pay import Pay
from pensionsim.inputs.assumptions.rates import Rates
from pensionsim.inputs.member import Member
from pensionsim.inputs.plans import payouts
from pensionsim.inputs.plans.accounts import DefinedContribution
from pensionsim.inputs.preferences.lifetime import Bequest, Lifetime
from pensionsim.model.inflation.process import InflationProcess, as_stated, rates_are_real
from pensionsim.model.interest.curves import discount
from pensionsim.model.retirement.years import retiring_age
from pensionsim.model.timeline import periods_of

METHOD = "dynamic programming"
_RULE = ("annuity", "fee", "invest")
COVERAGE = Coverage(
    METHOD,
    {
        Assumptions: (*COMMON[Assumptions], "inflation"),
        Inflation: (
            *("rate", "drift", "volatility", "persistence", "last_year"),
            *("pay_correlation", "rate_correlation", "correlations"),
        ),
        InflationLink: ("share", "floor", "cap"),
        Rates: ("short_rate", "interest_rate", "curve", "real"),
        Fund: (*COMMON[Fund], "real"),
        Pay: ("drift", "growth", "volatility", "real"),
        Career: ("job_moves",),
        Annuity: tuple(name for name in COMMON[Annuity] if name != "start_age"),
        Member: (*MEMBER_WITH_SAVINGS, "state_pension", "balance_plan"),
        DefinedContribution: (*ACCOUNTS_BY_PERIOD[DefinedContribution], "payout"),
        payouts.AnnuityPayout: ("indexation", "load"),
        payouts.PartAnnuity: ("indexation", "load", "share"),
        payouts.FixedDrawdown: (*_RULE, "rate"),
        payouts.PercentageDrawdown: (*_RULE, "rate"),
        payouts.DivisorDrawdown: (*_RULE, "interest_rate", "divisors"),
        payouts.PooledFund: (*_RULE, "interest_rate", "divisors"),
        payouts.BestDrawdown: ("annuity", "fee", "fund", "max_share", "rebalancing"),
        Lifetime: ("risk_aversion", "impatience", "bequest", "mortality"),
        Bequest: ("years", "income"),
    },
)


def declined(what: str) -> NotCovered:
    """Say what the method does not cover."""
    return NotCovered(f"the {METHOD} method does not cover {what}")


class GrowthMoments(NamedTuple):
    """Of a portfolio's real growth over each period: the log of its mean, and the risk of its log.

    `pay_loading` is the yearly volatility that comes from the shock to pay.
    """

    log_mean: Floats
    variance: Floats
    pay_loading: Floats


@dataclass(frozen=True, eq=False)
class RealReturns:
    """A member's periods before retirement, or the years after it.

    Attributes
    ----------
    edges : array
        The times from today at which the periods start and end.
    earlier : int
        The number of years of inflation before the first.
    """

    assumptions: Assumptions
    member: Member
    edges: Floats
    earlier: int = 0

    @classmethod
    def while_working(cls, assumptions: Assumptions, member: Member) -> Self:
        """Take the periods until retirement, of which there may be none, or decline the economy."""
        COVERAGE.require(assumptions, member)
        if not isinstance(assumptions.rates, Rates | None):
            raise declined("random rates")
        periods = periods_of(member) if retiring_age(member) > member.age else []
        return cls(assumptions, member, np.array([0.0, *(period.end for period in periods)]))

    def in_retirement(self, years: int) -> "RealReturns":
        """Take the years that follow these periods."""
        edges = self.edges[-1] + np.arange(years + 1.0)
        return RealReturns(self.assumptions, self.member, edges, len(self.lengths))

    @cached_property
    def lengths(self) -> Floats:
        """Of the periods, in years."""
        return np.diff(self.edges)

    @property
    def process(self) -> InflationProcess:
        """The law of inflation."""
        return InflationProcess.of(self.assumptions.inflation)

    def mean_inflation(self) -> Floats:
        """Give the expected log growth of prices over each period."""
        return self.lengths * self.process.mean(self.earlier + np.arange(1, len(self.edges)))

    def require_certain(self, is_real: bool, what: str) -> None:
        """Decline if inflation puts the real worth of `what` at risk."""
        if not is_real and self.process.volatility and len(self.lengths):
            raise declined(f"nominal {what} under random inflation")

    def erosion(self, is_real: bool, what: str) -> Floats:
        """Give the log of what inflation takes from `what` in each period, if that is certain."""
        self.require_certain(is_real, what)
        return np.zeros(len(self.lengths)) if is_real else self.mean_inflation()

    def cash(self) -> Floats:
        """Give the log of the real growth of cash over each period."""
        stated = -np.diff(np.log(discount(as_stated(self.assumptions), self.edges)))
        return stated - self.erosion(rates_are_real(self.assumptions), "rates")

    def portfolio(self, invest: Mapping[str, float | Schedule], steps: int = 1) -> GrowthMoments:
        """Rebalance continuously, with the shares of the middle of each of a period's steps."""
        funds, member, lengths = self.assumptions.funds, self.member, self.lengths
        times = self.edges[:-1] + lengths * (np.arange(steps)[:, None] + 0.5) / steps
        log_mean, variance, pay_loading = np.zeros((3, len(lengths)))
        in_cash, risks = np.ones(len(lengths)), {}
        for name, schedule in invest.items():
            fund = fund_named(funds, name, "invest")
            if fund.volatility is None:
                raise declined("a fund that is not lognormal")
            shares = value_at(schedule, member.age + times, member.service + times)
            share, risks[name] = shares.mean(axis=0), shares * fund.volatility
            log_mean += share * (drift_of(funds, name) * lengths - self.erosion(fund.real, "funds"))
            pay_loading += share * fund.volatility * funds[leader(funds, name)].pay_correlation
            in_cash -= share
        for name, risk in risks.items():
            for other, other_risk in risks.items():
                variance += correlation(funds, name, other) * (risk * other_risk).mean(axis=0)
        if np.abs(in_cash).max(initial=0.0) > 1e-12:
            log_mean += in_cash * self.cash()
        return GrowthMoments(log_mean, np.maximum(variance, 0.0) * lengths, pay_loading)
