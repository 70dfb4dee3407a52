"""Exact means and variances in a yearly economy, for columns of members."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import TypeAlias

import numpy as np

from pension_core.moments import benefit_moments
from pensionsim.assumptions import Assumptions
from pensionsim.assumptions.pay import Pay
from pensionsim.engines.cohorts import Cohorts, cohorts_of
from pensionsim.engines.coverage import only
from pensionsim.engines.curves import rates_are_random
from pensionsim.engines.growth_moments import GrowthMoments, check_funds, mean_of, table_covariance
from pensionsim.engines.payouts import Payout, Request, Source
from pensionsim.engines.pieces import Parts, Piece, Pieces, scaled
from pensionsim.engines.timeline import INSTANT
from pensionsim.errors import NotCovered
from pensionsim.estimate import Estimate
from pensionsim.member import Members
from pensionsim.outcome import Certain, Measure, Outcome
from pensionsim.plans.combined import Switch
from pensionsim.schedule import Floats
from pensionsim.study import Study

Pair: TypeAlias = tuple[Piece, Piece]
_PAIRS_AT_ONCE = 64


class Moments:
    """The joint moments of a request's sources in one measure, for the members of some cohorts.

    Attributes
    ----------
    members : Members
        Each one's `id` is their place among all the members.
    parts : dict
        Each source, as amounts of pieces.
    """

    def __init__(self, request: Request, cohorts: Cohorts, measure: Measure) -> None:
        self.members, self._cohorts, self._measure = cohorts.members, cohorts, measure
        self._pay_is_random = _pay_is_random(request.assumptions)
        self._growth = GrowthMoments(cohorts)
        self._pieces = Pieces(request, cohorts, self._pay_is_random)
        self.parts = {each: self._pieces.of(each) for group in request.groups for each in group}
        if measure == "replacement_ratio":
            ratio = 1 / self.full_pension()
            self.parts = {source: scaled(parts, ratio) for source, parts in self.parts.items()}

        self._means: dict[Piece, Floats | float] = {}
        self._covariances: dict[Pair, Floats] = {}
        if not self._pay_is_random:
            self._means[self._pieces.sure] = 1.0
        pairs: dict[Pair, None] = {}
        for group in request.groups:
            for one, other in combinations_with_replacement(self._pieces_of(group), 2):
                if (other, one) not in pairs and self._are_linked(one, other):
                    pairs[one, other] = None
        pieces = [piece for piece in self._pieces_of(self.parts) if piece not in self._means]
        for first in range(0, max(len(pairs), 1), _PAIRS_AT_ONCE) if pieces else ():
            self._run(pieces, list(pairs)[first : first + _PAIRS_AT_ONCE])

    def full_pension(self) -> Floats:
        """Give the lump sum that pays all of expected final pay."""
        return self._cohorts.final_pay() * self._pieces.annuity()

    def mean(self, parts: Parts) -> Floats:
        """Give each member's expected amount."""
        return self._sum(amount * self._means[piece] for piece, amount in parts)

    def covariance(self, first: Parts, second: Parts) -> Floats:
        """Give each member's covariance of two amounts from the same group."""
        return self._sum(
            one_amount * self._covariances[one, other] * other_amount
            for one, one_amount in first
            for other, other_amount in second
            if (one, other) in self._covariances
        )

    def _sum(self, terms: Iterator[Floats | float]) -> Floats:
        """Add up terms that nothing else holds, in the place of the first."""
        total = next(terms, 0.0)
        if not isinstance(total, np.ndarray):
            total = np.full(len(self.members), total)
        for term in terms:
            total += term
        return total

    def _pieces_of(self, sources: tuple[Source, ...] | Mapping[Source, Parts]) -> list[Piece]:
        return list(dict.fromkeys(piece for each in sources for piece, _ in self.parts[each]))

    def _are_linked(self, one: Piece, other: Piece) -> bool:
        career = self._cohorts.assumptions.career
        return bool(
            self._pay_is_random
            or (career and career.withdrawal and one.follows_career and other.follows_career)
            or (one.multiples and other.multiples)
            or np.any(self._growth.covariance(one.invest, other.invest))
        )

    def _run(self, pieces: list[Piece], pairs: list[Pair]) -> None:
        cohorts, career = self._cohorts, self._cohorts.assumptions.career
        shape = cohorts.years.shape

        def stacked(*tables: Floats | float) -> Floats:
            stack = np.empty((*shape, len(tables)))
            for place, table in enumerate(tables):
                stack[:, :, place] = table
            return stack

        def invested(piece: Piece) -> Floats | float:
            return np.minimum(cohorts.numbers, 1.0) if piece.waits else 1.0

        growth = {
            piece: (self._growth.mean(piece.invest) * piece.credit) ** invested(piece)
            for piece in pieces
        }

        def joint_growth(one: Piece, other: Piece) -> Floats | float:
            credits = one.credit * invested(one) * other.credit * invested(other)
            covariance = self._growth.covariance(one.invest, other.invest)
            return growth[one] * growth[other] + covariance * credits

        by_period = [
            table
            for piece in pieces
            for table in (
                growth[piece],
                piece.deposit * _mean_multiple(piece),
                piece.kept,
                piece.worth,
            )
        ]
        rows = benefit_moments(
            first_length=cohorts.first_length,
            past_service=np.ascontiguousarray(self.members.service, dtype=float),
            sizes=cohorts.sizes,
            period_counts=cohorts.period_counts,
            periods=stacked(cohorts.ends - cohorts.starts, cohorts.staying, *self._pay_weights()),
            pieces=np.array([_rules(piece) for piece in pieces], dtype=float),
            piece_periods=stacked(*by_period).reshape(*shape, len(pieces), -1),
            pairs=np.array([list(map(pieces.index, pair)) for pair in pairs], np.int64).reshape(
                -1, 2
            ),
            joint_deposits=np.array([_joint_multiple(*pair) for pair in pairs]),
            joint_growth=stacked(*(joint_growth(*pair) for pair in pairs)),
            extra_year=career is not None and career.leaver_pay == "extra_year",
        )
        self._means.update(zip(pieces, rows, strict=False))
        for (one, other), row in zip(pairs, rows[len(pieces) :], strict=True):
            self._covariances[one, other] = self._covariances[other, one] = row

    def _pay_weights(self) -> tuple[Floats | float, Floats | float, Floats | float]:
        """Give the weights by which pay risk enters.

        A deposit carries the surprises in the raises before it. In a ratio to final pay those
        cancel, and it is divided by the surprises that come after it.
        """
        pay, before = self._cohorts.assumptions.pay, self._cohorts.numbers.astype(float)
        if not (self._pay_is_random and isinstance(pay, Pay)):
            return 1.0, 1.0, 1.0
        if self._measure == "lump_sum":
            return 1.0, _surprise_moment(pay, 2) ** before, 1.0
        after = self._cohorts.period_counts[:, None] - 1 - before
        once, twice = _surprise_moment(pay, -1), _surprise_moment(pay, -2)
        return once**after, once**-before, once**before * twice**after


def moments_of(request: Request, members: Members, measure: Measure) -> Iterator[Moments]:
    """Go through members who have yet to retire, cohort by cohort, or raise `NotCovered`."""
    _check_economy(request.assumptions)
    if np.isnan(members.salary).any():
        raise NotCovered("the moments method needs a salary")
    if _pay_is_random(request.assumptions) and any(
        getattr(plan, "max_pay", None) for plan in request.plans.values()
    ):
        raise NotCovered("the moments method does not cover max_pay with random pay")
    for cohorts in cohorts_of(request.assumptions, request.plans.values(), members):
        yield Moments(request, cohorts, measure)


@dataclass(frozen=True)
class _TwoMoments(Outcome):
    expected: float
    spread: float

    @property
    def method(self) -> str:
        return "moments"

    def mean(self) -> Estimate:
        return Estimate(self.expected)

    def variance(self) -> Estimate:
        return Estimate(self.spread)


def moment_outcome(study: Study, name: str, measure: Measure) -> Outcome:
    """Give the mean and variance of a plan of a resolved study."""
    plan, payout = study.plans[name], Payout(name)
    if isinstance(plan, Switch) and plan.age <= study.member.age + INSTANT:
        payout = Payout(plan.between[1], frozen=plan.between[0])
    request = Request(
        groups=((payout,),),
        plans=study.plans if hasattr(plan, "between") else {name: plan},
        assumptions=study.assumptions,
        preferences={},
        engine=study.engine,
    )
    moments = next(moments_of(request, Members.of(study.member), measure))
    parts = moments.parts[payout]
    mean, variance = float(moments.mean(parts)[0]), float(moments.covariance(parts, parts)[0])
    return _TwoMoments(mean, variance) if variance > 0 else Certain(Estimate(mean))


def _check_economy(assumptions: Assumptions) -> None:
    only(assumptions, "moments", "pay", "career", "rates", "funds", "mortality", "annuity")
    only(assumptions.career, "moments", "withdrawal", "leaver_pay")
    if (
        not isinstance(assumptions.pay, Pay | None)
        or getattr(assumptions.pay, "drift", None) is not None
    ):
        raise NotCovered("the moments method needs pay that moves on birthdays")
    only(assumptions.pay, "moments", "growth", "raises", "volatility")
    if rates_are_random(assumptions):
        raise NotCovered("the moments method does not cover random rates")
    check_funds(assumptions, _pay_is_random(assumptions))


def _pay_is_random(assumptions: Assumptions) -> bool:
    pay = assumptions.pay
    return isinstance(pay, Pay) and (pay.volatility > 0 or len(pay.raises or ()) > 1)


def _surprise_moment(pay: Pay, power: int) -> float:
    """Give a moment of a raise's factor over its mean."""
    if pay.raises is None:
        return math.exp(power * (power - 1) * pay.volatility**2 / 2)
    raises, chances = np.array(pay.raises).T
    surprises = (1 + raises) / (1 + mean_of(pay.raises))
    return float(np.average(surprises**power, weights=chances))


def _rules(piece: Piece) -> tuple[float, ...]:
    return (
        *(piece.vesting_years, piece.max_service, piece.uses_service),
        *(piece.counts_past_service, piece.is_prorated, piece.is_paid_at_start),
    )


def _mean_multiple(piece: Piece) -> float:
    return mean_of(piece.multiples) if piece.multiples else 1.0


def _joint_multiple(one: Piece, other: Piece) -> float:
    """Give the mean product of two deposits over the product of their means."""
    means = _mean_multiple(one) * _mean_multiple(other)
    if not (one.multiples and other.multiples and means):
        return 1.0
    return 1 + table_covariance(one.multiples, other.multiples, 1.0) / means
