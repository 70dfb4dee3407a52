"""The law of an account, far tails included, where its deposits are certain.

Each period's growth is independent of the last, so the logs convolve. The lattice follows one
path: the guaranteed one, whose atom then stays on a node, or else the median.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np

from pensionsim.base.errors import NotCovered
from pensionsim.base.values import given_beyond
from pensionsim.engines.selection.coverage import Coverage
from pensionsim.engines.shortcuts.lattice import (
    DEPTH,
    MOST_NODES,
    Histogram,
    Lattice,
    LatticeLaw,
    normal_lattice,
)
from pensionsim.engines.shortcuts.premiums import ACCOUNTS_BY_PERIOD, deposits, stretches
from pensionsim.engines.simulation.markets import cash_share
from pensionsim.inputs.assumptions.funds import drift_of
from pensionsim.inputs.plans.accounts import Account, CashBalance, Participating, ParYield
from pensionsim.inputs.study import Study
from pensionsim.model.interest.curves import discount, rates_are_random
from pensionsim.model.life.annuities import annuity_factor
from pensionsim.model.salary import final_pay
from pensionsim.model.timeline import Period, periods_of
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Certain, Measure, Outcome, Scaled

_ENGINE = "convolution"
_COVERAGE = Coverage(_ENGINE, ACCOUNTS_BY_PERIOD)


@dataclass(frozen=True)
class _Growth:
    """A deposit, then ``kept * max(floor, 1 + participation * expm1(centre + spread * Z))``."""

    deposit: float = field(compare=False)  # so that periods of the same law share a lattice
    kept: float
    centre: float
    spread: float = 0.0
    participation: float = 1.0
    floor: float = 0.0

    def log_at(self, score: float) -> float:
        """Give the log of the credited growth, before fees, at a normal score."""
        if not self.floor:
            return self.centre + self.spread * score
        shared = self.participation * math.expm1(min(self.centre + self.spread * score, 700))
        return math.log(max(self.floor, 1 + shared))

    @cached_property
    def is_random(self) -> bool:
        return self.log_at(DEPTH) > self.log_at(-DEPTH)

    @cached_property
    def anchor(self) -> float:
        return math.log(self.floor) if self.floor and self.is_random else self.log_at(0)

    @property
    def floor_score(self) -> float:
        """The normal score below which only the floor is credited."""
        needed = 1 + (self.floor - 1) / self.participation
        return (math.log(needed) - self.centre) / self.spread if needed > 1e-15 else -math.inf

    @property
    def width(self) -> float:
        """About the standard deviation of the log growth, were there no floor."""
        score = min(max(self.floor_score, 0.0), DEPTH) if self.floor else 0.0
        return self.log_at(score + 1) - self.log_at(score)

    def lattice(self, spacing: float) -> Lattice:
        """Give the law of the log growth over the anchor's."""
        low, high = ((self.log_at(score) - self.anchor) / spacing for score in (-DEPTH, DEPTH))
        if high - low > MOST_NODES:
            raise NotCovered(f"the {_ENGINE} method cannot resolve so uneven a law")
        if not self.floor:
            return normal_lattice(self.spread / spacing)
        edges = (np.arange(math.floor(low), math.ceil(high)) + 0.5) * spacing + self.anchor
        funds = np.log(np.maximum(1 + np.expm1(edges) / self.participation, 1e-300))
        return Lattice.rounded(math.floor(low), (funds - self.centre) / self.spread)


def account_law(study: Study, plan: Account) -> Outcome:
    """Give the law of what a resolved account plan itself pays."""
    amounts = deposits(study, plan, _COVERAGE).tolist()
    growths: list[_Growth] = []
    for period in periods_of(study.member):
        growth = _growth(study, plan, period, amounts[period.number])
        if growths and not (growth.deposit or growth.floor or growths[-1].floor):
            last = growths.pop()  # lognormals join exactly
            growth = replace(
                last,
                kept=last.kept * growth.kept,
                centre=last.centre + growth.centre,
                spread=math.hypot(last.spread, growth.spread),
            )
        if growths or growth.deposit:
            growths.append(growth)
    if any(each.is_random for each in growths):
        return LatticeLaw(partial(_cells, growths, amounts[-1]))
    balance = 0.0
    for each in growths:
        balance = (balance + each.deposit) * each.kept * math.exp(each.anchor)
    return Certain(Estimate(balance + amounts[-1]))


def convolved_outcome(study: Study, name: str, measure: Measure) -> Outcome:
    """Give the outcome of an account plan of a resolved study."""
    plan, member, assumptions = study.plans[name], study.member, study.assumptions
    if not isinstance(plan, Account):
        raise NotCovered(f"the {_ENGINE} method covers only accounts")
    if member.balance:
        raise NotCovered(f"the {_ENGINE} method does not cover a balance")
    if measure == "lump_sum" and not member.other_income:
        return account_law(study, plan)
    if rates_are_random(assumptions):
        raise NotCovered(f"the {_ENGINE} method does not cover annuities at random rates")
    factor, scale = annuity_factor(assumptions, member), 1.0
    if measure == "replacement_ratio":
        if assumptions.pay and given_beyond(assumptions.pay, "drift", "growth"):
            raise NotCovered(f"the {_ENGINE} method does not cover a ratio to random pay")
        scale = 1 / (factor * final_pay(assumptions, member, plan))
    return Scaled(account_law(study, plan), scale, scale * factor * member.other_income)


def _growth(study: Study, plan: Account, period: Period, deposit: float) -> _Growth:
    kept = (1 - plan.fee) ** period.length
    if isinstance(plan, CashBalance):
        return _Growth(deposit, kept, period.length * math.log1p(_credited(study, plan, period)))
    assumptions, centre, variance = study.assumptions, 0.0, 0.0
    for each in stretches(study, plan, period, _ENGINE):
        drift = sum(share * drift_of(assumptions.funds, name) for name, share in each.portfolio)
        centre += drift * (each.end - each.start) - each.variance / 2
        variance += each.variance
        if cash := cash_share(each.portfolio):
            start, end = _certain_prices(study, [each.start, each.end])
            centre += cash * math.log(start / end)
    growth = _Growth(deposit, kept, centre, math.sqrt(variance))
    if not isinstance(plan, Participating):
        return growth
    participation, guarantee = float(plan.participation), float(plan.guaranteed_rate)
    floor = max((1 + guarantee) ** period.length, 1 - participation)
    if not floor and participation != 1:
        raise NotCovered(f"the {_ENGINE} method does not cover an account that can be wiped out")
    return replace(growth, participation=participation, floor=floor)


def _credited(study: Study, plan: CashBalance, period: Period) -> float:
    rate = plan.crediting_rate
    if not isinstance(rate, ParYield):
        return float(rate)
    terms = range(rate.par_yield_years + 1)
    now, *later = _certain_prices(study, [period.start + term for term in terms])
    return (now - later[-1]) / sum(later) + rate.margin


def _certain_prices(study: Study, years: list[float]) -> list[float]:
    if rates_are_random(study.assumptions):
        raise NotCovered(f"the {_ENGINE} method does not cover interest at random rates")
    prices: list[float] = discount(study.assumptions, years).tolist()
    return prices


def _cells(growths: list[_Growth], last_deposit: float, fineness: int) -> Histogram:
    from scipy.special import ndtr

    risky = [each for each in growths if each.is_random]
    nodes = max(
        6, round(24 / math.sqrt(len(risky)))
    )  # for each standard deviation; a short sum is rougher
    width = math.sqrt(sum(each.width**2 for each in risky) / len(risky))
    spacing = min(width, 1.0) / (nodes * fineness)
    # The balance is anchor * (1 + exposed * expm1(log)), for a log on the lattice.
    law, anchor, exposed = Lattice(0, np.ones(1)), 0.0, 1.0
    lattice_of = cache(partial(_Growth.lattice, spacing=spacing))  # most periods are alike
    for each in growths:
        if len(law.masses) > 1:
            exposed *= anchor / (anchor + each.deposit)
        anchor = (anchor + each.deposit) * each.kept * math.exp(each.anchor)
        if not each.is_random:
            continue
        if exposed < 1:
            logs = np.logaddexp(law.places * spacing + math.log(exposed), math.log1p(-exposed))
            law = Lattice.spread(np.where(law.places == 0, 0.0, logs / spacing), law.masses)
        law, exposed = law.plus(lattice_of(each)), 1.0

    logs, masses = law.edges(spacing), law.masses
    least = sure = anchor * (1 - exposed) + last_deposit
    if all(each.floor for each in risky):
        least = anchor + last_deposit
        if law.first == 0:  # part of the first node is the guarantee, credited in every period
            atom = min(math.prod(float(ndtr(each.floor_score)) for each in risky), masses[0])
            logs = np.concatenate([[0.0, 0.0], logs[1:]])
            masses = np.concatenate([[atom, masses[0] - atom], masses[1:]])
    slope = math.sqrt(sum(each.spread**2 for each in risky))
    return Histogram.of(anchor * exposed * np.exp(logs) + sure, masses, slope, least)
