"""Incomes for life that can be added, scored and topped up, along one member's paths."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self, TypeAlias

import numpy as np

from pension_core.paths import Program, Recorder
from pensionsim.base.notes import add_note
from pensionsim.base.schedule import Floats
from pensionsim.engines.dispatch.benefit_distributions import TopUp
from pensionsim.engines.dispatch.lifetime import LifetimeAnswer, doubt_about
from pensionsim.engines.dispatch.sources import hold
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.engines.retirement_income.income import ASSUMED_ANNUITY, Means, Retirement, means_of
from pensionsim.engines.retirement_income.scores import certainty_equivalent, lifetime_projection
from pensionsim.engines.simulation.projection import project
from pensionsim.engines.simulation.recorded import for_scenarios
from pensionsim.engines.simulation.sample import Sample
from pensionsim.inputs.benefit_requests import Deposit, Payout, Request, Source
from pensionsim.inputs.member import Member, salary_of
from pensionsim.inputs.plans.payouts import BestDrawdown
from pensionsim.inputs.preferences.base import Preference
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.inputs.study import Study
from pensionsim.model.ledgers.combinations import memberships_in
from pensionsim.model.quantities import Quantity
from pensionsim.model.retirement.score import GREAT_AGE, LifetimeScore
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.roots import root_estimate

_DOUBLINGS = 40
_PATHS = 20_000  # every year's income is held for each
_NOTHING = Estimate(math.nan)
_QUANTILES = {"p05": 0.05, "median": 0.5, "p95": 0.95}
_Terms: TypeAlias = tuple[tuple[Source, float], ...]  # sources, and the amount of each


class MemberIncomes:
    """What each source pays one member in every year of retirement, under one preference."""

    def __init__(self, request: Request, member: Member, name: str) -> None:
        preference = request.preferences[name]
        assert isinstance(preference, Lifetime)
        paths = for_scenarios(request.engine, request.assumptions).paths or _PATHS
        engine, plans = request.engine.replace(paths=paths), request.plans
        study = Study(member=member, assumptions=request.assumptions, plans=plans, engine=engine)
        study = self._study = resolve(study.replace(preferences={name: preference}))
        sources = dict.fromkeys(source for group in request.groups for source in group)
        self.member, self.preference = member, preference
        self.scorer = LifetimeScore.of(preference, study.assumptions, study.member)
        projection = lifetime_projection(study, len(self.scorer.weights))
        self.shocks = projection.markets.shocks
        self._deposits = {s: hold(projection, s) for s in sources if isinstance(s, Deposit)}
        benefits = {
            source: [projection.open(study.plans[n], time) for n, time in memberships_in(source)]
            for source in sources
            if isinstance(source, Payout)
        }
        project([projection])
        self._retirement = Retirement(projection, len(self.scorer.weights), preference)
        self._pay = next((part.pay for parts in benefits.values() for part in parts), None)
        self._means: dict[Source, Means] = {}
        for source, parts in benefits.items():
            means = Means()
            for part in parts:  # further money follows the plan that the member stays in
                means = replace(means, further={}).plus(means_of(part, projection), 1.0, 1.0)
            self._means[source] = means
        self._rows: dict[tuple[Source, Source | None], Floats] = {}
        self._scorings: dict[LifetimeScore, Program] = {}
        self.payoffs = {source: IncomePayoff(self, ((source, 1.0),)) for source in sources}

    def note_doubts(self) -> None:
        """Say so if a plan's score is 0, does not exist, or is decided by the last age."""
        shorter = self.scorer.until(GREAT_AGE)
        for source, payoff in self.payoffs.items():
            if isinstance(source, Payout) and source.plan and source.with_savings:
                early = payoff.scored(shorter).value
                answer = LifetimeAnswer(payoff.score(self.preference), "simulation", early)
                if doubt := doubt_about(answer, self._study, self.preference, is_one_of_many=True):
                    add_note(doubt)

    def real_final_pay(self) -> float:
        """Give the pay that is expected just before retirement, in today's money."""
        pay = self._pay.closing if self._pay else salary_of(self.member)
        return float(self.shocks.run([pay * self._retirement.deflator]).mean())

    def rows(self, terms: _Terms) -> Floats:
        """Give what is paid, what of that is safe from ruin, and what is left: by year and path.

        A deposit and the member's balance are paid out like the first plan among the terms.
        """
        plans = (s for s, _ in terms if s in self._means and self._means[s].further)
        leader = next(plans, None)
        pots = [*(self._means[s] for s, _ in terms if s in self._means)]
        if any(isinstance(p, BestDrawdown) for each in pots for p in (*each.pots, *each.further)):
            return self._run(terms, leader)  # the best policy is not in proportion to the pot
        for source, _ in terms:
            if (source, leader) not in self._rows:
                self._rows[source, leader] = self._run(((source, 1.0),), leader)
        first, *others = (
            self._rows[s, leader] * amount if amount != 1 else self._rows[s, leader]
            for s, amount in terms
        )
        return sum(others, first)

    def felt_lives(self, scorer: LifetimeScore, rows: Floats) -> Floats:
        """Give each path's unit of money and its `felt_life`, from `rows`."""
        if scorer not in self._scorings:
            recorder, years = Recorder(), len(self.scorer.weights)
            inputs = [recorder.input(row) for row in range(len(rows))]
            paid, left = inputs[:years], inputs[years + 1 :]
            unit = scorer.unit_of(paid)
            self._scorings[scorer] = recorder.compile([unit, scorer.felt_life(paid, left, unit)])
        found = np.empty((2, rows.shape[1]))
        self._scorings[scorer].run(found, 0, inputs=np.ascontiguousarray(rows))
        return found

    def _run(self, terms: _Terms, leader: Source | None) -> Floats:
        means = Means(further=self._means[leader].further if leader else {ASSUMED_ANNUITY: 1.0})
        for source, amount in terms:
            if isinstance(source, Deposit):
                means = means.with_money(self._deposits[source]() * amount)
            else:
                means = means.plus(self._means[source], amount)
        with_savings = any(getattr(source, "with_savings", False) for source, _ in terms)
        income = self._retirement.income(means, with_savings=with_savings)
        safe = income.paid[-1] - income.at_stake[-1]
        left: list[Quantity] = income.left if self.scorer.bequest else []
        return self.shocks.run([*income.paid, safe, *left])


@dataclass(frozen=True)
class IncomePayoff:
    """An income for life. Its mean and spread are those of its average over retirement."""

    incomes: MemberIncomes
    terms: _Terms

    @cached_property
    def _rows(self) -> Floats:
        return self.incomes.rows(self.terms)

    @cached_property
    def _average(self) -> Sample:
        weights = self.incomes.scorer.weights
        return self.incomes.shocks.sample(np.einsum("y,yp->p", weights, self._rows[: len(weights)]))

    @property
    def _exists(self) -> bool:
        return all(math.isfinite(amount) for _, amount in self.terms)

    @property
    def mean(self) -> Estimate:
        return self._average.mean() if self._exists else _NOTHING

    @property
    def sd(self) -> Estimate:
        return self._average.variance().sqrt() if self._exists else _NOTHING

    def score(self, preference: Preference) -> Estimate:
        if not self._exists:
            return _NOTHING
        if isinstance(preference, Lifetime):
            return self._score
        return preference.certainty_equivalent(self._average, self.incomes.member)

    @cached_property
    def _score(self) -> Estimate:
        return self.scored(self.incomes.scorer)

    def scored(self, scorer: LifetimeScore) -> Estimate:
        """Give the certainty equivalent of the years that `scorer` weighs."""
        rows, years = self._rows, len(self.incomes.scorer.weights)
        if scorer.order <= 0 and not (rows[years] > 1e-12 * rows[years - 1]).all():
            return Estimate(0.0)
        units, felt = self.incomes.felt_lives(scorer, rows)
        return certainty_equivalent(scorer, units, felt, self.incomes.shocks)

    def tails(self, level: Estimate | None) -> dict[str, Estimate]:
        found = {name: self._average.quantile(chance) for name, chance in _QUANTILES.items()}
        if level is not None:  # a sure income that is on target but for rounding is not below
            found["chance_below_target"] = self._average.shortfall(level.value * (1 - 1e-9), 0)
        return found

    def plus(self, unit: Self, amount: Estimate | Floats | float) -> Self:
        size = np.asarray(amount.value if isinstance(amount, Estimate) else amount).item()
        return replace(self, terms=(*self.terms, *((s, each * size) for s, each in unit.terms)))

    def top_up(self, unit: Self, preference: Preference, target: Estimate) -> TopUp:
        @cache
        def excess(amount: float) -> Estimate:
            return self.plus(unit, amount).score(preference) - target

        gap, per_unit = -excess(0.0), (self.plus(unit, 1.0).mean - self.plus(unit, 0.0).mean).value
        lower = _NOTHING
        if per_unit > 0 and math.isfinite(gap.value):
            lower = _rising_root(excess, gap.value / per_unit) if gap.value else gap * 0.0
        return TopUp(lower, _NOTHING, _NOTHING, _NOTHING)


def _rising_root(excess: Callable[[float], Estimate], guess: float) -> Estimate:
    """Find where a rising function is 0, on the same side of 0 as `guess`."""
    from scipy.optimize import brentq

    for far in (guess * 2.0**doublings for doublings in range(_DOUBLINGS)):
        if excess(far).value * guess >= 0:
            near = 0.0 if far == guess else far / 2
            root = brentq(lambda amount: excess(amount).value, near, far, xtol=1e-7 * abs(far))
            return root_estimate(excess, root, min(0.0, far), max(0.0, far))
    return _NOTHING
