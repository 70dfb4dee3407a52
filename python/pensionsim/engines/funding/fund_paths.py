"""One policy's fund on every path. The loop itself is in the core, in simd/funding.c."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from pension_core.funding import LANES, project_fund
from pensionsim.base.schedule import Floats
from pensionsim.engines.funding.flows import PlanFlows
from pensionsim.engines.threads import in_threads
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.funding import FundingPolicy
from pensionsim.model.amortisation import amortisation_factor

_CHUNK = 64 * LANES  # paths
_MOST_HELD = 13_000_000  # numbers; more figures than fit take another pass over the paths


class Figure(IntEnum):
    """What is known of each year on each path, in the core's order.

    A gain and a top-up fall at the end of their year, so the last year has none.
    """

    ASSETS = 0
    ACTUARIAL_ASSETS = 1
    ACCRUED_LIABILITY = 2
    FUNDED_RATIO = 3
    PENSIONS = 4
    INCREASE_CUT = 5  # a flag
    AMORTISATION_PAYMENT = 6
    REQUIRED_CONTRIBUTION = 7
    EMPLOYER_CONTRIBUTIONS = 8
    EMPLOYER_RATE = 9
    MEMBER_EXTRA_RATE = 10
    NET_CASH_FLOW = 11  # of the fund, apart from its return and any top-up
    GAIN = 12
    TOP_UP = 13


@dataclass(frozen=True)
class FundPaths:
    """A projection, with a column for each path. Values are today's, at the valuation rate.

    Attributes
    ----------
    last_deficit : array
        The liability less the assets, in the money of the last year.
    contributions_value : array
        Of all that the employer pays before the last year, top-ups included.
    """

    yearly: Mapping[Figure, Floats]
    lowest_funded: Floats
    last_funded: Floats
    last_deficit: Floats
    sharpest_rise: Floats
    contributions_value: Floats
    top_ups_value: Floats


def kept_by_cut(increase: float, share: float) -> float:
    """Give a pension that had only this share of an increase, over one that had all of it."""
    return (1 + share * increase) / (1 + increase) if increase > 0 else 1.0


@dataclass(frozen=True)
class FundProjection:
    """A policy for some expected flows, and what its investments grow to in each year and path."""

    flows: PlanFlows
    policy: FundingPolicy
    growth: Floats
    engine: Engine

    def run(self, years: int, figures: Sequence[Figure] = ()) -> FundPaths:
        """Project this many years, and keep these figures of each."""
        shape = (years + 1, self.growth.shape[1])
        return self.run_into(years, {figure: np.empty(shape) for figure in figures})

    def in_turn(self, years: int, figures: Sequence[Figure]) -> Iterator[FundPaths]:
        """Give the figures a few at a time, each lot in the memory of the one before.

        Those that are the same on every path come first, and on one path alone.
        """
        certain = [figure for figure in figures if self._is_certain(figure)]
        yield replace(self, growth=self.growth[:, :1].copy()).run(years, certain)
        figures = [figure for figure in figures if figure not in certain]
        shape = (years + 1, self.growth.shape[1])
        count = min(max(_MOST_HELD // math.prod(shape), 1), len(figures))
        room = [np.empty(shape) for _ in range(count)]
        for first in range(0, len(figures), count):
            yield self.run_into(years, dict(zip(figures[first:], room, strict=False)))

    def _is_certain(self, figure: Figure) -> bool:
        if figure in (Figure.PENSIONS, Figure.ACCRUED_LIABILITY):
            return self.policy.conditional_indexation is None
        if figure in (Figure.EMPLOYER_RATE, Figure.EMPLOYER_CONTRIBUTIONS):
            return self.policy.fixed_rate is not None
        return figure is Figure.MEMBER_EXTRA_RATE and self.policy.cost_sharing is None

    def run_into(self, years: int, yearly: Mapping[Figure, Floats]) -> FundPaths:
        """Project this many years, into a matrix for each figure that is wanted."""
        policy, paths = self.policy, self.growth.shape[1]
        gains = np.zeros(policy.smoothing_years - 1)
        gains[: len(policy.past_gains)] = policy.past_gains[: len(gains)]
        terms = (self._rules(), self._by_year(years), gains, *self._cuttable(years), self.growth)
        wanted, whole = [yearly.get(figure) for figure in Figure], np.empty((6, paths))

        def project(first: int) -> None:
            project_fund(*terms, wanted, whole, first, min(first + _CHUNK, paths))

        in_threads(project, range(0, paths, _CHUNK), self.engine)
        return FundPaths(yearly, *whole)

    def _factor(self, payments: int) -> float:
        growth, flows = self.policy.amortisation_growth, self.flows
        return amortisation_factor(payments, flows.interest, growth, flows.pay_time)

    def _old_layers(self) -> tuple[tuple[float, int], ...]:
        return self.policy.layers if self.policy.amortisation == "closed" else ()

    def _rules(self) -> dict[str, float]:
        policy, flows = self.policy, self.flows
        low, high = policy.corridor or (math.nan, math.nan)
        cut, sharing = policy.conditional_indexation, policy.cost_sharing
        shared_from = sharing.from_rate if sharing else None
        return {
            "assets": policy.assets,
            "interest": flows.interest,
            "pay_time": flows.pay_time,
            "pension_time": flows.pension_time,
            "corridor_low": low,
            "corridor_high": high,
            "old_balance": math.fsum(balance for balance, _ in self._old_layers()),
            "first_payment": 1 / self._factor(policy.amortisation_years),
            "payment_growth": policy.amortisation_growth,
            "cut_below": cut.funded if cut else -math.inf,
            "member_share": sharing.share if sharing else 0.0,
            "member_limit": sharing.limit if sharing else 0.0,
            "shared_from": math.nan if shared_from is None else shared_from,
            "smoothing_years": policy.smoothing_years,
            "layer_years": policy.amortisation_years * (policy.amortisation == "closed"),
            "lag_years": policy.lag_years,
            "rise_years": policy.sharp_rise.within_years,
        }

    def _by_year(self, years: int) -> Floats:
        """Lay out what all paths have in common, as the core's pc_fund_year."""
        policy, flows = self.policy, self.flows
        payroll, time = flows.payroll, np.arange(len(flows.payroll))
        normal_cost = flows.normal_cost * (1 + flows.interest) ** flows.pay_time
        expenses = policy.expenses * payroll
        if policy.minimum_rate is None:
            least = np.full(len(time), -math.inf)
        elif policy.minimum_rate == "normal_cost":
            least = np.maximum(normal_cost + expenses - flows.member_contributions, 0.0)
        else:
            least = policy.minimum_rate * payroll
        stated = np.where(time < policy.lag_years, policy.current_rate or 0.0, math.nan)
        if policy.fixed_rate is not None:
            stated[:] = policy.fixed_rate
        old_payments = np.zeros(len(time))
        for balance, left in self._old_layers():
            rising = (1 + policy.amortisation_growth) ** time[:left]
            old_payments[:left] += balance / self._factor(left) * rising
        columns = (
            flows.liability + policy.other_liability * (1 + flows.interest) ** time,
            *(flows.pensions, flows.lump_sums, expenses, flows.member_contributions, normal_cost),
            *(payroll, flows.covered_payroll, flows.account_contributions),
            *(least, stated * payroll, old_payments),
        )
        return np.column_stack(columns)[: years + 1]

    def _cuttable(self, years: int) -> tuple[Floats, Floats]:
        """Give what a cut leaves of each tier that it can touch, and those tiers' pensions."""
        cut, rows = self.policy.conditional_indexation, slice(years + 1)
        tiers = [each for each in self.flows.rising if cut and each.increase > 0]
        cohorts = np.empty((2, len(tiers), years + 1, years + 1))
        for place, tier in enumerate(tiers):
            cohorts[:, place] = tier.payments[rows, rows], tier.values[rows, rows]
        return np.array([kept_by_cut(each.increase, cut.share) for each in tiers if cut]), cohorts
