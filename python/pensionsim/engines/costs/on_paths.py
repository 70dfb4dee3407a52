"""The employer's cost of any plan, from one member's simulated careers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pensionsim.base.schedule import accumulated
from pensionsim.engines.costs.records import EmployerCosts, YearlyAmounts
from pensionsim.engines.costs.watch import CostWatch, WatchedPlan
from pensionsim.engines.resolve.shorthands import resolve
from pensionsim.engines.simulation.career_paths import DrawnStep
from pensionsim.engines.simulation.followers import FollowedPlan
from pensionsim.engines.simulation.projection import project, projection_of, steps_per_year
from pensionsim.engines.simulation.recorded import for_scenarios
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.assumptions.rates import HullWhite, Vasicek
from pensionsim.inputs.benefit_requests import Payout, Request
from pensionsim.inputs.member import Members
from pensionsim.inputs.plans.combined import GreaterOf
from pensionsim.inputs.study import Study
from pensionsim.model.career import Cause
from pensionsim.model.employer_cost import CostTally
from pensionsim.model.ledgers.base import Membership
from pensionsim.model.quantities import Quantity, below, exp
from pensionsim.numerics.estimate import Estimate

_MOST_PATHS = 50_000


def simulated_costs(request: Request, members: Members, payouts: Sequence[Payout]) -> EmployerCosts:
    """Cost payouts one member at a time. Rates and the funds behind a floor are at market."""
    count = len(payouts)
    values, errors = np.empty((2, 1 + 2 * count, len(members)))
    yearly: list[YearlyAmounts] = []
    for row in range(len(members)):
        study = Study(
            member=members.member(row),
            assumptions=request.assumptions,
            plans=request.plans,
            engine=request.engine,
        )
        follower = _CostFollower(resolve(study), payouts)
        found = follower.estimates()
        means = np.array([each.value for each in found])
        values[:, row] = means[: len(values)]
        errors[:, row] = [each.error for each in found[: len(errors)]]
        yearly.append(follower.watch.yearly_amounts(np.array([row]), means[:, None]))
    return EmployerCosts(
        pay_value=values[0],
        values=dict(zip(payouts, values[1:], strict=False)),
        deposited=dict(zip(payouts, values[1 + count :], strict=True)),
        errors=dict(zip(payouts, errors[1:], strict=False)),
        yearly=yearly,
    )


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

    def __init__(self, study: Study, payouts: Sequence[Payout]) -> None:
        self._member, self._moves = study.member, (study.assumptions.career or Career()).job_moves
        projection = projection_of(_with_one_employer(study), pricing=bool(prices_floors(study)))
        self._projection = projection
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

        def taken(followed: FollowedPlan) -> Quantity:
            return projection.worth(tallies[followed].taken, followed.ledger)

        def floor() -> Quantity:
            if benefit.followed:
                return 0.0
            return benefit.combined(taken) - sum(share * taken(each) for share, each in shares)

        return WatchedPlan([(share, tallies[each]) for share, each in shares], floor)

    def advance(self, career: DrawnStep) -> None:
        step, markets = career.step, self._projection.markets
        log_rise = markets.rates.log_growth(step)
        self._price *= exp(-log_rise)
        self.watch.advance(step, self._price, log_rise, career.paid * self._unmoved)
        if self._moves and step.number % 2 == 0:
            until = np.array([step.end + step.length])
            moves = accumulated(self._moves, self._member.age, self._member.service, until)
            unmoved = below(markets.shocks.uniform("first job move", 0), float(np.exp(-moves[0])))
            self.watch.leave(Cause.WITHDRAWAL, career.paid * (self._unmoved - unmoved))
            self._unmoved = unmoved
        for cause, flag in career.exits:
            self.watch.leave(cause, flag * self._unmoved)

    def estimates(self) -> list[Estimate]:
        """Run the projection, and give the mean of each of the watch's results."""
        project([self._projection])
        shocks = self._projection.markets.shocks
        rows = shocks.run(self.watch.results(self._projection.worth))
        return [shocks.sample(row).mean() for row in rows]
