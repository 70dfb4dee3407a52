"""Exact means and variances in a yearly economy, for columns of members."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import combinations_with_replacement
from typing import Any, TypeAlias

import numpy as np

from pension_core.moments import benefit_moments
from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Floats, value_at
from pensionsim.engines.shortcuts.moments.cohorts import Cohorts, cohorts_of
from pensionsim.engines.shortcuts.moments.components import (
    Amount,
    BenefitComponent,
    ComponentBuilder,
    Parts,
)
from pensionsim.engines.shortcuts.moments.coverage import MOMENTS
from pensionsim.engines.shortcuts.moments.growth import (
    YearlyGrowth,
    check_funds,
    mean_of,
    table_covariance,
)
from pensionsim.engines.shortcuts.plain_exits import require_plain_exits
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.pay import Pay
from pensionsim.inputs.benefit_requests import Payout, Request, Source
from pensionsim.inputs.member import Members
from pensionsim.inputs.plans.combined import Switch
from pensionsim.inputs.preferences.base import Preference
from pensionsim.inputs.preferences.utility import MeanVariance
from pensionsim.inputs.study import Study
from pensionsim.model.interest.curves import rates_are_random
from pensionsim.model.timeline import INSTANT
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Certain, Measure, Outcome

Pair: TypeAlias = tuple[BenefitComponent, BenefitComponent]
# A piece's mean or a pair's covariance, and the amount held of each of the pieces.
_Product: TypeAlias = tuple[BenefitComponent | Pair, Amount, Amount]
_SLICE = 32_000  # members whose moments stay in the cache until they have been used


@dataclass(frozen=True, kw_only=True)
class Moments:
    """The joint moments of a request's sources in one measure, for some members."""

    members: Members  # each one's `id` is their place among all the members
    means: dict[Source, Floats]
    covariances: dict[tuple[Source, Source], Floats]  # of sources in the same group
    full_pension: Callable[[], Floats]  # the lump sum that pays all of expected final pay
    _penalties: dict[Preference, Floats] = field(default_factory=dict)

    def penalties(self, preference: Preference) -> Floats:
        """Give each member's penalty on variance, under a mean-variance preference."""
        assert isinstance(preference, MeanVariance)
        if (found := self._penalties.get(preference)) is None:
            found = value_at(preference.variance_penalty, self.members.age, self.members.service)
            self._penalties[preference] = found
        return found


class _Recursion:
    """A request in the core's terms, set up once for the members of some cohorts."""

    def __init__(self, request: Request, cohorts: Cohorts, measure: Measure) -> None:
        self._groups, self._cohorts, self._measure = request.groups, cohorts, measure
        self._pay_is_random = _pay_is_random(request.assumptions)
        self._growth = YearlyGrowth(cohorts)
        self._pieces = ComponentBuilder(request, cohorts, self._pay_is_random)
        self._pairs: dict[frozenset[BenefitComponent], Pair] = {}

    def slices(self) -> Iterator[Moments]:
        """Go through the members, a few cohorts at a time."""
        parts = {source: self._pieces.of(source) for group in self._groups for source in group}
        pairs = [pair for group in self._groups for pair in combinations_with_replacement(group, 2)]
        means: list[list[_Product]] = [
            [(piece, amount, amount) for piece, amount in each] for each in parts.values()
        ]
        rows = slice(0, 0)
        for sums in self._add_up(means + [self._crossed(parts[a], parts[b]) for a, b in pairs]):
            rows = slice(rows.stop, rows.stop + sums.shape[1])
            covariances = dict(zip(pairs, sums[len(parts) :], strict=True))
            yield Moments(
                members=self._cohorts.members.take(rows),
                means=dict(zip(parts, sums, strict=False)),
                covariances=covariances | {(b, a): row for (a, b), row in covariances.items()},
                full_pension=partial(self._full_pension_of, rows),
            )

    @cached_property
    def _full_pension(self) -> tuple[Floats, Floats, Floats]:
        return self._cohorts.final_pay(), self._cohorts.members.salary, self._pieces.annuity()

    def _full_pension_of(self, rows: slice) -> Floats:
        _, salary, annuity = self._full_pension
        return self._final_pay[rows] * salary[rows] * annuity[rows]

    @cached_property
    def _final_pay(self) -> Floats:
        return self._cohorts.by_member(self._cohorts.final_pay())

    def _crossed(self, first: Parts, second: Parts) -> list[_Product]:
        """List the products that add up to the covariance of two lump sums."""
        return [
            (self._pair(one, other), one_amount, other_amount)
            for one, one_amount in first
            for other, other_amount in second
            if self._are_linked(one, other)
        ]

    def _pair(self, one: BenefitComponent, other: BenefitComponent) -> Pair:
        """Name a pair as it was first met, since a covariance is the same either way round."""
        return self._pairs.setdefault(frozenset((one, other)), (one, other))

    def _are_linked(self, one: BenefitComponent, other: BenefitComponent) -> bool:
        career = self._cohorts.assumptions.career
        return bool(
            self._pay_is_random
            or (career and career.withdrawal and one.follows_career and other.follows_career)
            or (one.multiples and other.multiples)
            or np.count_nonzero(self._growth.covariance(one.invest, other.invest))
        )

    def _add_up(self, sums: list[list[_Product]]) -> Iterator[Floats]:
        """Give a row for each sum of products, in the measure, slice by slice."""
        wanted = dict.fromkeys(moment for products in sums for moment, *_ in products)
        sure = {} if self._pay_is_random else {self._pieces.sure: -1}
        pieces = [
            moment
            for moment in wanted
            if isinstance(moment, BenefitComponent) and moment not in sure
        ]
        pairs = [moment for moment in wanted if isinstance(moment, tuple)]
        places = {moment: place for place, moment in enumerate([*pieces, *pairs])} | sure
        amounts = {id(amount): amount for products in sums for _, amount, _ in products}
        columns = {key: column for column, key in enumerate(amounts, start=1)}
        return benefit_moments(
            **self._tables(pieces, pairs),
            amounts=[() if self._measure == "lump_sum" else self._full_pension, *amounts.values()],
            products=np.array(
                [
                    (row, places[moment], columns[id(one)], columns[id(other)])
                    for row, products in enumerate(sums)
                    for moment, one, other in products
                ],
                dtype=np.int64,
            ).reshape(-1, 4),
            sum_count=len(sums),
            at_once=_SLICE,
        )

    def _tables(self, pieces: list[BenefitComponent], pairs: list[Pair]) -> dict[str, Any]:
        """Describe the cohorts and the pieces to the core."""
        cohorts, career = self._cohorts, self._cohorts.assumptions.career
        shape = cohorts.years.shape

        def stacked(*tables: Floats | float) -> Floats:
            stack = np.empty((*shape, len(tables)))
            for place, table in enumerate(tables):
                stack[:, :, place] = table
            return stack

        def invested(piece: BenefitComponent) -> Floats | float:
            return np.minimum(cohorts.numbers, 1.0) if piece.waits else 1.0

        growth = {
            piece: (self._growth.mean(piece.invest) * piece.credit) ** invested(piece)
            for piece in pieces
        }

        def joint_growth(one: BenefitComponent, other: BenefitComponent) -> Floats | float:
            credits = one.credit * invested(one) * other.credit * invested(other)
            covariance = self._growth.covariance(one.invest, other.invest)
            return growth[one] * growth[other] + covariance * credits

        # Pairs that grow alike share a table, so that the tables stay few however many the pots.
        kinds: dict[object, BenefitComponent] = {}
        like = {
            each: kinds.setdefault((each.invest, each.credit, each.waits), each) for each in pieces
        }
        joint: dict[Pair, int] = {}
        links = [
            (
                pieces.index(one),
                pieces.index(other),
                joint.setdefault((like[one], like[other]), len(joint)),
            )
            for one, other in pairs
        ]
        by_period = [
            table
            for each in pieces
            for table in (growth[each], each.deposit * _mean_multiple(each), each.kept, each.worth)
        ]
        return {
            "age": np.ascontiguousarray(cohorts.members.age, dtype=float),
            "past_service": np.ascontiguousarray(cohorts.members.service, dtype=float),
            "sizes": cohorts.sizes,
            "period_counts": cohorts.period_counts,
            "first_ends": cohorts.ends[:, 0].copy(),
            "periods": stacked(
                cohorts.ends - cohorts.starts, cohorts.staying, *self._pay_weights()
            ),
            "pieces": np.array([_rules(piece) for piece in pieces], float).reshape(-1, 6),
            "piece_periods": stacked(*by_period).reshape(*shape, len(pieces), 4),
            "pairs": np.array(links, np.int64).reshape(-1, 3),
            "joint_deposits": np.array([_joint_multiple(*pair) for pair in pairs]),
            "joint_growth": stacked(*(joint_growth(*pair) for pair in joint)),
            "extra_year": career is not None and career.leaver_pay == "extra_year",
        }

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
    MOMENTS.require(members)
    require_plain_exits(request.plans, request.assumptions, "moments")
    if np.isnan(members.salary).any():
        raise NotCovered("the moments method needs a salary")
    if _pay_is_random(request.assumptions) and any(
        getattr(plan, "max_pay", None) for plan in request.plans.values()
    ):
        raise NotCovered("the moments method does not cover max_pay with random pay")
    for cohorts in cohorts_of(request.assumptions, request.plans.values(), members):
        yield from _Recursion(request, cohorts, measure).slices()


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
        MOMENTS.require(plan)
        payout = Payout(plan.between[1], frozen=plan.between[0])
    MOMENTS.require(study.member)
    require_plain_exits(study.plans, study.assumptions, "moments")
    request = Request(
        groups=((payout,),),
        plans=study.plans
        if hasattr(plan, "between") or study.member.balance_plan
        else {name: plan},
        assumptions=study.assumptions,
        preferences={},
        engine=study.engine,
    )
    moments = next(moments_of(request, Members.of(study.member), measure))
    mean, variance = moments.means[payout].item(), moments.covariances[payout, payout].item()
    return _TwoMoments(mean, variance) if variance > 0 else Certain(Estimate(mean))


def _check_economy(assumptions: Assumptions) -> None:
    if (
        not isinstance(assumptions.pay, Pay | None)
        or getattr(assumptions.pay, "drift", None) is not None
    ):
        raise NotCovered("the moments method needs pay that moves on birthdays")
    MOMENTS.require(assumptions)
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


def _rules(piece: BenefitComponent) -> tuple[float, ...]:
    return (
        *(piece.vesting_years, piece.max_service, piece.uses_service),
        *(piece.counts_past_service, piece.is_prorated, piece.is_paid_at_start),
    )


def _mean_multiple(piece: BenefitComponent) -> float:
    return mean_of(piece.multiples) if piece.multiples else 1.0


def _joint_multiple(one: BenefitComponent, other: BenefitComponent) -> float:
    """Give the mean product of two deposits over the product of their means."""
    means = _mean_multiple(one) * _mean_multiple(other)
    if not (one.multiples and other.multiples and means):
        return 1.0
    return 1 + table_covariance(one.multiples, other.multiples, 1.0) / means
