"""What members who retire at a fixed age are promised, by simulating the plan's own ledger."""

import math
from collections.abc import Callable, Iterator
from itertools import zip_longest

import numpy as np

from pensionsim.base.progress import report_progress
from pensionsim.base.schedule import Floats
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.engines.hedging.promise import SMALL_BUMP, FormulaPlan, Promise, Promises, View
from pensionsim.engines.simulation.career_paths import CareerPath, DrawnStep
from pensionsim.engines.simulation.followers import FollowedPlan
from pensionsim.engines.simulation.inflation_paths import PricePath
from pensionsim.engines.simulation.markets import Markets
from pensionsim.engines.simulation.pay_paths import PayPath
from pensionsim.engines.simulation.projection import markets_for, steps_per_year
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.member import Member, Members
from pensionsim.model.career import Employee
from pensionsim.model.inflation.process import break_even, rates_are_real
from pensionsim.model.ledgers.base import LedgerSetting
from pensionsim.model.ledgers.pension import PensionLedger
from pensionsim.model.quantities import Quantity, exp
from pensionsim.model.timeline import INSTANT, Step, periods_of
from pensionsim.numerics.estimate import Estimate

DEFAULT_PATHS = 20_000
_VALUES_AT_ONCE = 8_000_000  # quantities x paths
_STEPS_AT_ONCE = 4_000  # members x steps
Mark = Callable[[float], float]  # what to add to the log of future pay that is set at a time


def markets_of(risk: PayRisk, engine: Engine, periods: int) -> Markets:
    """Make the markets for careers of at most this many periods."""
    return markets_for(risk.assumptions, engine, periods, default_paths=DEFAULT_PATHS)


class WorkingLife:
    """One member's simulated career, through which ledgers are taken on real or marked pay."""

    def __init__(
        self,
        plan: FormulaPlan,
        member: Member,
        risk: PayRisk,
        engine: Engine,
        markets: Markets | None = None,
    ) -> None:
        self.plan, self.member = plan, member
        self.periods = periods_of(member, steps_per_year(risk.assumptions, engine))
        self.markets = markets or markets_of(risk, engine, len(self.periods))
        self.pay = PayPath(member, self.markets, plan)
        self.prices = PricePath(self.markets.inflation, self.periods)
        self._pays = [self.pay]
        self._followed: list[FollowedPlan] = []

    def open(self, mark: Mark | None = None) -> FollowedPlan:
        """Follow the plan on real pay, or on marked pay."""
        if mark:
            self._pays.append(_MarkedPay(self, mark))
        setting = LedgerSetting(
            employee=Employee.of(self.member),
            assumptions=self.markets.assumptions,
            pay=self._pays[-1] if mark else self.pay,
            prices=self.prices,
        )
        self._followed.append(FollowedPlan(PensionLedger(self.plan, setting)))
        return self._followed[-1]

    def steps(self) -> Iterator[DrawnStep]:
        """Go through the career, and yield each step once the ledgers have taken it."""
        path = CareerPath(self.markets.assumptions, self.member, self.periods, self.markets.shocks)
        for period in self.periods:
            self.prices.period = period.number
            for career in path.steps(period):
                for pay in self._pays:
                    pay.advance(career.step)
                for followed in self._followed:
                    followed.advance(career)
                yield career

    def discount_surprise(self) -> Quantity:
        """Give each path's discount to retirement over today's price, as inflation bears on it."""
        assumptions, horizon = self.markets.assumptions, self.periods[-1].end
        if not rates_are_real(assumptions):
            return 1.0
        return exp(break_even(assumptions).until(horizon)) / self.prices.at_retirement()

    def means(self, quantities: list[Quantity]) -> list[Estimate]:
        """Average quantities over the paths."""
        shocks = self.markets.shocks
        return [shocks.sample(row).mean() for row in shocks.run(quantities)]


class _MarkedPay(PayPath):
    """A life's pay on the same paths, marked up or down from today on."""

    def __init__(self, life: WorkingLife, mark: Mark) -> None:
        super().__init__(life.member, life.markets, life.plan)
        self._real, self._mark = life.pay, mark

    def advance(self, step: Step) -> None:
        self.opening, self.closing = self._real.opening, self._real.closing
        if self.is_continuous:
            self.opening *= math.exp(self._mark(step.start))
            self.closing *= math.exp(self._mark(step.end))
        elif step.period.number:
            self.opening = self.closing = self.closing * math.exp(self._mark(step.period.start))


def simulated_promise(
    promises: Promises, members: Members, engine: Engine, start: Floats | float = 0.0
) -> Promise:
    """Simulate members in the same markets, on draws that do not depend on who else is there."""
    means, errors = np.zeros((2, 2, len(View), len(members)))
    plan, risk, earned = promises.plan, promises.risk, promises.earned_today(members)
    means[:] = earned.pension, earned.lump_sum  # of those who retire today
    starts = np.broadcast_to(start, len(members))
    working = np.flatnonzero(members.retirement_age - members.age > INSTANT)
    size = min(
        _VALUES_AT_ONCE // (2 * len(View) * (engine.paths or DEFAULT_PATHS)),
        _STEPS_AT_ONCE // (25 * steps_per_year(risk.assumptions, engine)),
    )
    # The layout of Sobol points follows the longest career in the run.
    size = 1 if engine.sampling == "sobol" else max(size, 1)
    for first in range(0, len(working), size):
        rows = working[first : first + size]
        some = [members.member(row) for row in rows.tolist()]
        markets = markets_of(risk, engine, max(len(periods_of(member)) for member in some))
        lives = [WorkingLife(plan, member, risk, engine, markets) for member in some]
        means[..., rows], errors[..., rows] = _views(lives, risk, starts[rows].tolist())
        report_progress("members", int(rows[-1]) + 1, len(members))
    return Promise(
        pension=means[0], lump_sum=means[1], pension_error=errors[0], lump_sum_error=errors[1]
    )


def _views(lives: list[WorkingLife], risk: PayRisk, starts: list[float]) -> Floats:
    """Give the means, then the errors, of each view of the pension and of the lump sum, by life."""
    ledgers = [_ledgers(life, risk, start) for life, start in zip(lives, starts, strict=True)]
    for _ in zip_longest(*(life.steps() for life in lives)):  # in step, so draws stay in cache
        pass
    quantities: list[Quantity] = []
    for life, own in zip(lives, ledgers, strict=True):
        weight = life.discount_surprise()
        for priced, raised, steepened, expected in (
            [followed.taken.pension * weight for followed in own],
            [followed.taken.lump_sum * weight for followed in own],
        ):
            slopes = (raised - priced) / SMALL_BUMP, (steepened - priced) / SMALL_BUMP
            quantities += [priced, *slopes, expected]
    estimates = lives[0].means(quantities)
    cells = [[each.value for each in estimates], [each.error for each in estimates]]
    return np.moveaxis(np.reshape(cells, (2, len(lives), 2, len(View))), 1, -1)


def _ledgers(life: WorkingLife, risk: PayRisk, start: float) -> list[FollowedPlan]:
    """Follow the plan on priced pay, the same raised, the same steepened, and real pay."""
    times = [0.0, *(step.end for period in life.periods for step in period.steps())]
    premiums = risk.premiums(np.add(times, start))
    premium = dict(zip(times, (premiums - premiums[0]).tolist(), strict=True))
    return [
        life.open(lambda time: -premium[time]),
        life.open(lambda time: SMALL_BUMP - premium[time]),
        life.open(lambda time: SMALL_BUMP * time - premium[time]),
        life.open(),
    ]
