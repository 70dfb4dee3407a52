"""What members who retire at a fixed age are promised, by simulating the plan's own ledger."""

import math
from collections.abc import Callable, Iterator
from itertools import zip_longest

import numpy as np

from pensionsim.base.progress import report_progress
from pensionsim.base.schedule import Floats
from pensionsim.engines.hedging.accruals import Accrual, Promise
from pensionsim.engines.hedging.pay_columns import Formula, View
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.engines.simulation.career_paths import CareerPath, CareerStep
from pensionsim.engines.simulation.markets import Markets
from pensionsim.engines.simulation.pay_paths import PayPath
from pensionsim.engines.simulation.projection import markets_for, steps_per_year
from pensionsim.engines.simulation.shocks import Quantity
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.member import Member, Members
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit
from pensionsim.model.ledgers.base import Membership, Setting
from pensionsim.model.ledgers.pension import PensionLedger, pension_ledger
from pensionsim.model.timeline import INSTANT, Step, periods_of
from pensionsim.numerics.estimate import Estimate

DEFAULT_PATHS = 20_000
_BUMP = 1e-6
_VALUES_AT_ONCE = 8_000_000  # quantities x paths
_STEPS_AT_ONCE = 4_000  # members x steps
Mark = Callable[[float], float]  # what to add to the log of future pay that is set at a time


def markets_of(risk: PayRisk, engine: Engine, periods: int) -> Markets:
    """Make the markets for careers of at most this many periods."""
    return markets_for(risk.assumptions, engine, periods, default_paths=DEFAULT_PATHS)


class WorkingLife:
    """One member's simulated career, with ledgers that count a pension of 1 a year as 1."""

    def __init__(
        self,
        plan: Formula,
        member: Member,
        risk: PayRisk,
        engine: Engine,
        markets: Markets | None = None,
    ) -> None:
        if isinstance(plan, DefinedBenefit):
            plan = plan.model_copy(update={"early_reduction": 0.0})
        self.plan, self.member = plan, member
        self.periods = periods_of(member, steps_per_year(risk.assumptions, engine))
        self.markets = markets or markets_of(risk, engine, len(self.periods))
        self.pay = PayPath(member, self.markets, plan)
        self._pays = [self.pay]
        self._ledgers: list[PensionLedger] = []

    def open(self, mark: Mark | None = None) -> PensionLedger:
        """Follow the plan on real pay, or on marked pay."""
        if mark:
            self._pays.append(_MarkedPay(self, mark))
        setting = Setting(
            member=self.member,
            horizon=self.periods[-1].end,
            markets=self.markets,
            pay=self._pays[-1] if mark else self.pay,
            membership=Membership(),
            annuity=lambda _: 1.0,
        )
        self._ledgers.append(pension_ledger(self.plan, setting))
        return self._ledgers[-1]

    def stages(self) -> Iterator[CareerStep]:
        """Go through the career, and yield each stage once the ledgers have taken it."""
        career = CareerPath(
            self.markets.assumptions, self.member, self.periods, self.markets.shocks
        )
        for period in self.periods:
            for stage in career.stages(period):
                for pay in self._pays:
                    pay.advance(stage.step)
                for ledger in self._ledgers:
                    ledger.advance(stage)
                yield stage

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


def simulated_promise(accrual: Accrual, members: Members, risk: PayRisk, engine: Engine) -> Promise:
    """Simulate members in the same markets, on draws that do not depend on who else is there."""
    means, errors = np.zeros((2, 2, len(View), len(members)))
    means[0] = accrual.pensions[:, :, 0]  # of those who retire today
    working = np.flatnonzero(accrual.pay.horizon > INSTANT)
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
        lives = [WorkingLife(accrual.plan, member, risk, engine, markets) for member in some]
        means[..., rows], errors[..., rows] = _views(lives, risk)
        report_progress("members", int(rows[-1]) + 1, len(members))
    return Promise(
        pension=means[0], refund=means[1], pension_error=errors[0], refund_error=errors[1]
    )


def _views(lives: list[WorkingLife], risk: PayRisk) -> Floats:
    """Give the means, then the errors, of each view of the pension and of the refund, by life."""
    ledgers = [_ledgers(life, risk) for life in lives]
    for _ in zip_longest(*(life.stages() for life in lives)):  # in step, so draws stay in cache
        pass
    quantities: list[Quantity] = []
    for own in ledgers:
        for priced, raised, steepened, expected in (
            [ledger.lump_sum() - ledger.refunds for ledger in own],
            [ledger.refunds for ledger in own],
        ):
            slopes = (raised - priced) / _BUMP, (steepened - priced) / _BUMP
            quantities += [priced, *slopes, expected]
    estimates = lives[0].means(quantities)
    cells = [[each.value for each in estimates], [each.error for each in estimates]]
    return np.moveaxis(np.reshape(cells, (2, len(lives), 2, len(View))), 1, -1)


def _ledgers(life: WorkingLife, risk: PayRisk) -> list[PensionLedger]:
    """Follow the plan on priced pay, the same raised, the same steepened, and real pay."""
    times = [0.0, *(step.end for period in life.periods for step in period.steps())]
    pay_risk_premium = dict(zip(times, risk.pay_risk_premium(times).tolist(), strict=True))
    return [
        life.open(lambda time: -pay_risk_premium[time]),
        life.open(lambda time: _BUMP - pay_risk_premium[time]),
        life.open(lambda time: _BUMP * time - pay_risk_premium[time]),
        life.open(),
    ]
