"""The exact law of a final-salary benefit: lognormal pay, cut by a share at each job move."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pension_core import series
from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Floats, Schedule, accumulated, changes_at, value_at
from pensionsim.engines.selection.coverage import LOGNORMAL_CAREER, MEMBER_IN_SERVICE, Coverage
from pensionsim.engines.shortcuts.lattice import Histogram, Lattice, LatticeLaw, normal_lattice
from pensionsim.engines.shortcuts.law import ExactLaw
from pensionsim.inputs.member import Member, years_to_retirement
from pensionsim.inputs.plans.defined_benefit import FinalSalary
from pensionsim.inputs.study import Study
from pensionsim.model.eligibility import early_factor, pension_age
from pensionsim.model.interest.curves import rates_are_random
from pensionsim.model.ledgers.formulas import share_of_pay
from pensionsim.model.life.annuities import annuity_factor
from pensionsim.model.salary import final_pay, moves_continuously
from pensionsim.model.timeline import periods_of
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Certain, Measure, Outcome, WeightedTail

_SERIES = Coverage(
    "series",
    {
        **LOGNORMAL_CAREER,
        Member: MEMBER_IN_SERVICE,
        FinalSalary: (
            *("accrual_rate", "retained_on_move", "max_service", "indexation"),
            *("normal_retirement_age", "early_reduction"),
            # These matter only to those who withdraw, and nobody does.
            *("vesting_years", "revaluation", "member_contribution_rate"),
        ),
    },
)
# Moments are inverted on the line 0.5 + i * frequency, where no retained share can blow them up.
_LINE, _FREQUENCY_STEP = 0.5, 0.08
_MOST_WORK = 20_000_000  # terms of the series, or of the transform
_MOST_ATOMS, _MOST_NODES = 300_000, 40_000
_DEEPEST_CUT = 40.0  # in logs; nothing that counts is left beyond it


@dataclass(frozen=True, eq=False)
class JumpLaw(ExactLaw):
    """``exp(centre + spread * Z) * product(retained ** N)``, for Poisson counts N.

    Attributes
    ----------
    centre, spread : float
    moves : array
        The expected number of moves that keep each share.
    retained : array
        Distinct shares below 1.
    """

    centre: float
    spread: float
    moves: Floats
    retained: Floats

    @property
    def method(self) -> str:
        return "series"

    def _log_power_mean(self, order: float) -> float:
        cuts = np.log(self.retained)
        with np.errstate(over="ignore"):  # the power mean is then 0
            losses = np.expm1(order * cuts) / order if order else cuts
        return self.centre + order * self.spread**2 / 2 + float(self.moves @ losses)

    def power_mean(self, order: float) -> Estimate:
        return Estimate(math.exp(self._log_power_mean(order)))

    @cached_property
    def _mean(self) -> Estimate:
        return self.power_mean(1)

    def mean(self) -> Estimate:
        return self._mean

    def variance(self) -> Estimate:
        excess = self.spread**2 + float(self.moves @ (1 - self.retained) ** 2)
        return Estimate(self._mean.value**2 * math.expm1(excess))

    def shortfall(self, level: float, order: int) -> Estimate:
        if level <= 0:
            return Estimate(0.0)
        terms = series.term_count(self.moves)
        # The moments fall at least as fast as the lognormal's, to 1e-16 at the last frequency.
        frequencies = 8.6 / (self.spread * _FREQUENCY_STEP) if self.spread else math.inf
        transform_work = frequencies * (1 + len(self.moves))
        if min(terms, transform_work) > _MOST_WORK:
            raise NotCovered("the series method needs some pay risk with so many retained shares")
        if terms <= transform_work:
            return self.by_series(level, order)
        return self.by_transform(level, order)

    def by_series(self, level: float, order: int) -> Estimate:
        """Sum a lognormal shortfall over the counts of moves, one nested sum for each share."""
        value, omitted = series.shortfall_series(
            self.centre, self.spread, self.moves, self.retained, level, order
        )
        return Estimate(value, bound=omitted)

    def by_transform(self, level: float, order: int) -> Estimate:
        """Invert the complex moments, at a cost that is linear in the number of shares."""
        value = series.invert_shortfall(self._log_moments, _LINE, _FREQUENCY_STEP, level, order)
        rounding = 1e-14 * level**order * (1 + math.sqrt(self._mean.value / level))
        return Estimate(max(value, 0.0), bound=rounding)

    @cached_property
    def _log_moments(self) -> NDArray[np.complex128]:
        powers = (_LINE + 1j * np.arange(0, 8.6 / self.spread, _FREQUENCY_STEP)).astype(complex)
        return series.log_moments(self.centre, self.spread, self.moves, self.retained, powers)

    def weighted_tail(self, tail: WeightedTail) -> Estimate:
        return self._lattice_law.weighted_tail(tail)

    @cached_property
    def _lattice_law(self) -> LatticeLaw:
        cuts = [_cut_law(*each) for each in zip(self.moves, self.retained, strict=True)]
        if not self.spread and math.prod(len(logs) for logs, _ in cuts) <= _MOST_ATOMS:
            atoms = self._atoms(cuts)
            return LatticeLaw(lambda _: atoms)
        return LatticeLaw(lambda fineness: self._cells(cuts, fineness))

    def _atoms(self, cuts: list[tuple[Floats, Floats]]) -> Histogram:
        logs, masses = np.array([self.centre]), np.ones(1)
        for more, chances in cuts:
            logs, masses = np.add.outer(logs, more).ravel(), np.outer(masses, chances).ravel()
        order = np.argsort(logs)
        between = np.column_stack([masses[order], np.zeros(len(order))]).ravel()[:-1]
        return Histogram.of(np.repeat(np.exp(logs[order]), 2), between, 0.0)

    def _cells(self, cuts: list[tuple[Floats, Floats]], fineness: int) -> Histogram:
        reach = min(max((-logs[-1] for logs, _ in cuts), default=0.0), _DEEPEST_CUT)
        nodes = _MOST_NODES / math.sqrt(1 + len(cuts))
        spacing = max(min(self.spread, 1.0) / 32, reach / nodes) / fineness
        law = normal_lattice(self.spread / spacing)
        for logs, chances in cuts:
            law = Lattice.spread(logs / spacing, chances).plus(law)
            law = law.held_above(-math.ceil((_DEEPEST_CUT + 40 * self.spread) / spacing))
        return Histogram.of(np.exp(self.centre + law.edges(spacing)), law.masses, self.spread)


def _cut_law(moves: float, retained: float) -> tuple[Floats, Floats]:
    """Give the log of the share that is kept after each count of moves, and its chance."""
    from scipy.special import gammaln

    counts = np.arange(math.ceil(moves + 40 * math.sqrt(moves) + 200))
    logs = counts * math.log(moves) - moves - gammaln(counts + 1)
    counts, logs = counts[logs > -640], logs[logs > -640]
    return np.maximum(counts * math.log(retained), -_DEEPEST_CUT), np.exp(logs)


def jump_law(study: Study, name: str, measure: Measure) -> JumpLaw:
    """Give the law of a final-salary plan of a resolved study, if it is not worthless."""
    plan, member, assumptions = study.plans[name], study.member, study.assumptions
    if not isinstance(plan, FinalSalary):
        raise NotCovered
    if rates_are_random(assumptions):
        raise NotCovered("the series method does not cover random rates")
    _SERIES.require(assumptions, member, plan)
    moves, retained = _moves_by_share(study, plan)
    horizon = years_to_retirement(member)
    factor = share_of_pay(plan, member.service + horizon)
    factor *= early_factor(plan, pension_age(assumptions, member.age + horizon))
    assert isinstance(factor, float)
    factor *= annuity_factor(assumptions, member, plan.indexation)
    if factor == 0:
        raise NotCovered("the series method needs a positive benefit")
    if measure == "replacement_ratio":
        return JumpLaw(math.log(factor / annuity_factor(assumptions, member)), 0.0, moves, retained)
    risky_years = horizon if moves_continuously(assumptions) else len(periods_of(member)) - 1
    spread = (assumptions.pay.volatility if assumptions.pay else 0.0) * math.sqrt(risky_years)
    centre = math.log(factor * final_pay(assumptions, member, plan)) - spread**2 / 2
    return JumpLaw(centre, spread, moves, retained)


def series_outcome(study: Study, name: str, measure: Measure) -> Outcome:
    """Give the outcome of a final-salary plan of a resolved study."""
    law = jump_law(study, name, measure)
    return law if law.spread or len(law.moves) else Certain(law.mean())


def _moves_by_share(study: Study, plan: FinalSalary) -> tuple[Floats, Floats]:
    """Give the expected number of moves for each distinct share retained, and those shares."""
    member, career, retained = study.member, study.assumptions.career, plan.retained_on_move
    intensity, horizon = career.job_moves if career else 0.0, years_to_retirement(member)
    if isinstance(retained, Schedule):
        knots = [
            t
            for each in (intensity, retained)
            for t in changes_at(each, member.age, member.service)
        ]
        edges = np.unique(np.clip([*knots, *range(math.ceil(horizon) + 1)], 0, horizon))
        # Gauss's points are exact for steps, and all but exact for a share that slopes.
        nodes, weights = np.polynomial.legendre.leggauss(4)
        times = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
        at = (member.age + times.ravel(), member.service + times.ravel())
        shares, which = np.unique(retained.at(*at), return_inverse=True)
        years = (np.diff(edges)[:, None] * weights / 2).ravel()
        moves = np.bincount(which, value_at(intensity, *at) * years).astype(float)
    else:
        moves = accumulated(intensity, member.age, member.service, np.array([horizon]))
        if retained is None and moves[0]:
            raise NotCovered("the series method needs retained_on_move")
        shares = np.array([retained or 1.0])
    matters = (moves > 0) & (shares < 1)
    return moves[matters], shares[matters]
