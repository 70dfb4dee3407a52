"""The employer's cost of any plan, from one member's simulated careers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from pension_core.paths import Excerpt, Recorder
from pension_core.templates import fit, parameter_table
from pensionsim.base.schedule import Floats
from pensionsim.engines.costs.records import CashTally, EmployerCosts
from pensionsim.engines.costs.watch import CostWatch, WatchedPlan, expected_moves
from pensionsim.engines.expected.lanes import employee_columns, period_counts
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.engines.simulation.career_paths import DrawnStep
from pensionsim.engines.simulation.projection import (
    Projection,
    markets_for,
    project,
    steps_per_year,
)
from pensionsim.engines.simulation.recorded import for_scenarios
from pensionsim.engines.simulation.stand_ins import by_kind, columns_of, stand_in_for
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.assumptions.rates import HullWhite, Vasicek
from pensionsim.inputs.benefit_requests import Payout, Request
from pensionsim.inputs.member import Member, Members
from pensionsim.inputs.plans.combined import GreaterOf
from pensionsim.inputs.study import Study
from pensionsim.model.career import Cause
from pensionsim.model.employer_cost import CostTally
from pensionsim.model.ledgers.base import Membership
from pensionsim.model.quantities import NotRecordable, Quantity, below, exp

_MOST_PATHS = 50_000


def simulated_costs(
    request: Request, members: Members, payouts: Sequence[Payout], cash: CashTally | None = None
) -> EmployerCosts:
    """Cost payouts along paths. Rates, and the funds behind a floor, are at market prices."""
    values, errors = np.empty((2, 1 + len(payouts), len(members)))
    for row, follower, paths in _simulated(request, members, payouts):
        means = paths.mean(axis=1)
        values[:, row] = means[: len(values)]
        errors[1:, row] = [follower.error_of(each) for each in paths[1 : len(errors)]]
        if cash:
            cash.add(np.array([row]), follower.watch.table_of(means[:, None]))
    return EmployerCosts(
        values[0], *(dict(zip(payouts, each[1:], strict=True)) for each in (values, errors))
    )


def _simulated(
    request: Request, members: Members, payouts: Sequence[Payout]
) -> Iterator[tuple[int, "_CostFollower", Floats]]:
    """Give each member's results on every path, from one recording for those who are alike."""
    counts = period_counts(employee_columns(members))
    for kind, rows in by_kind(members, request):
        alike, study = members.take(rows), _resolved(request, members, int(rows[0]))
        templates: dict[int, Excerpt] = {}
        if study.plans == request.plans:
            with suppress(NotRecordable, TypeError):  # a rule branches on a member's number
                stand_in = partial(stand_in_for, kind, alike)
                follower = _CostFollower(study, payouts, int(counts[rows].max()), stand_in)
                templates = follower.templates(set(counts[rows].tolist()))
        if not templates:
            for row in rows.tolist():
                follower = _CostFollower(_resolved(request, members, row), payouts, counts[row])
                yield row, follower, follower.run()
            continue
        shocks = follower.shocks
        with np.errstate(all="ignore"):  # periods after a member's last have no length
            table = parameter_table(shocks.recorder, columns_of(alike), len(rows))
        for place, row in enumerate(rows.tolist()):
            program = fit([templates[counts[row]]], table[place : place + 1])
            paths = np.empty((program.output_count, shocks.paths))
            shocks.fill(program, paths)
            yield row, follower, paths


def _resolved(request: Request, members: Members, row: int) -> Study:
    study = Study(
        member=members.member(row),
        assumptions=request.assumptions,
        plans=request.plans,
        engine=request.engine,
    )
    return resolve(study)


def prices_floors(study: Study) -> bool | None:
    """Say whether the economy has prices for the greater of two plans; None if there is no need."""
    assumptions = study.assumptions
    if not assumptions.rates or not any(isinstance(p, GreaterOf) for p in study.plans.values()):
        return None
    is_yearly = any(fund.is_yearly for fund in assumptions.funds.values())
    return not (is_yearly or assumptions.has_recorded_paths)


def _with_one_employer(study: Study) -> Study:
    """Leave out job moves, and let rates move as today's prices imply."""
    career, rates = study.assumptions.career or Career(), study.assumptions.rates
    steps = steps_per_year(study.assumptions, study.engine)
    paths = for_scenarios(study.engine, study.assumptions).paths or _MOST_PATHS
    engine = study.engine.model_copy(
        update={
            "steps_per_year": max(steps + steps % 2, 4) if career.job_moves else steps,
            "paths": min(paths, _MOST_PATHS),
        }
    )
    study = study.varied("career.job_moves", 0.0).varied("career.leaver_pay", "completed")
    if isinstance(rates, HullWhite | Vasicek) and rates.price_of_risk:
        study = study.varied("rates.price_of_risk", 0.0)
    return study.model_copy(update={"engine": engine})


@dataclass(frozen=True)
class _RetiringToday:
    """Takes the exits that come before the ledgers' first step."""

    watch: CostWatch

    def advance(self, career: DrawnStep) -> None:
        self.watch.leave(Cause.RETIREMENT, career.retired_today)


class _CostFollower:
    """Ends each path's career at its drawn exit, or at its first job move if that is sooner.

    Those who move within a pair of steps leave between the two.
    """

    def __init__(
        self,
        study: Study,
        payouts: Sequence[Payout],
        periods: int,
        stand_in: Callable[[Recorder], Member] | None = None,
    ) -> None:
        self._moves = (study.assumptions.career or Career()).job_moves
        pricing, study = bool(prices_floors(study)), _with_one_employer(study)
        markets = markets_for(study.assumptions, study.engine, int(periods), pricing=pricing)
        self.shocks = markets.shocks
        member = stand_in(self.shocks.recorder) if stand_in else study.member
        steps = steps_per_year(study.assumptions, study.engine)
        projection = self._projection = Projection(member, study.plans, markets, steps)
        pay = projection.pay(study.plans[payouts[0].frozen or payouts[0].plan or ""])
        self.watch = CostWatch(payouts, self._open, pay.pensionable(None) if pay else None)
        self._price: Quantity = 1.0
        self._unmoved: Quantity = 1.0
        projection.followers[:] = [_RetiringToday(self.watch), *projection.followers, self]

    def _open(self, name: str, membership: Membership) -> WatchedPlan:
        projection = self._projection
        benefit = projection.open(projection.plans[name], membership)
        shares = benefit.single_plans()
        tallies = {each: CostTally(each.ledger, each.with_exit) for _, each in shares}

        def floor(amount: Callable[[CostTally], Quantity]) -> Quantity:
            if benefit.followed:
                return 0.0
            parts = sum(share * amount(tallies[each]) for share, each in shares)
            return benefit.combined(lambda each: amount(tallies[each])) - parts

        return WatchedPlan([(share, tallies[each]) for share, each in shares], floor)

    def advance(self, career: DrawnStep) -> None:
        step, markets = career.step, self._projection.markets
        log_rise = markets.rates.log_growth(step)
        self._price *= exp(-log_rise)
        self.watch.advance(step, self._price, log_rise, career.paid * self._unmoved)
        if self._moves and step.number % 2 == 0:
            moves = expected_moves(
                self._moves, self._projection.employee, 0.0, step.end + step.length
            )
            unmoved = below(self.shocks.uniform("first job move", 0), exp(-moves))
            self.watch.leave(Cause.WITHDRAWAL, career.paid * (self._unmoved - unmoved))
            self._unmoved = unmoved
        for cause, flag in career.exits:
            self.watch.leave(cause, flag * self._unmoved)

    def run(self) -> Floats:
        """Give each of the watch's results on every path, for one member."""
        project([self._projection])
        return self.shocks.run(self.watch.results(self._projection.worth))

    def templates(self, counts: set[int]) -> dict[int, Excerpt]:
        """Record a stand-in's results, for careers of each of these numbers of periods."""
        projection, found = self._projection, {}
        for number in range(max(counts)):
            projection.advance(number)
            projection.end_after(number)
            if number + 1 in counts:
                results = self.watch.results(projection.worth)
                found[number + 1] = self.shocks.recorder.excerpt(results)
            projection.markets.forget()
        return found

    def error_of(self, paths: Floats) -> float:
        """Give the error of the mean of one result."""
        return self.shocks.sample(paths).mean().error
