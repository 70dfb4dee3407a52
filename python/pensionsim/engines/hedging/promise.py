"""What members who retire at a fixed age are promised, from the plan's ledger on expected pay."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from itertools import accumulate
from typing import TypeAlias

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.engines.cells import in_order_of
from pensionsim.engines.expected.careers import career_years
from pensionsim.engines.expected.lanes import (
    LaneRunner,
    employee_columns,
    employee_on,
    most_service_of,
    period_counts,
)
from pensionsim.engines.expected.linearity import nonlinear_rule
from pensionsim.engines.expected.pay import ExpectedSalary, PayView
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.inputs.member import Members
from pensionsim.inputs.plans.defined_benefit import (
    FinalSalary,
    PensionPlan,
    WeightedAverage,
)
from pensionsim.model.career import Cause
from pensionsim.model.ledgers.base import Entitlement, LedgerSetting
from pensionsim.model.ledgers.pension import PensionLedger
from pensionsim.model.life.lifetimes import AGES
from pensionsim.model.quantities import Quantity, below
from pensionsim.model.salary import moves_continuously
from pensionsim.model.timeline import INSTANT

FormulaPlan: TypeAlias = PensionPlan | WeightedAverage
_Reading: TypeAlias = Callable[[PensionLedger], Iterator[Callable[[], Sequence[Quantity]]]]
SMALL_BUMP = 1e-6


class View(IntEnum):
    """The four figures that are kept of each amount: two means, and two derivatives in pay."""

    PRICED = 0  # its mean under the pricing measure
    PAY_LINKED = 1  # the derivative of that in the log of all future pay
    DRIFT_LINKED = 2  # the derivative in the drift of future pay
    EXPECTED = 3  # its mean in the real world


@dataclass(frozen=True, kw_only=True)
class Promise:
    """What is due to members who live until retirement. Arrays are views by members."""

    pension: Floats
    lump_sum: Floats
    pension_error: Floats
    lump_sum_error: Floats
    past_service: Floats | None = None  # the priced pension for service so far, on pay at leaving


@dataclass(frozen=True, kw_only=True)
class EarnedToday:
    """What service so far has earned, as it will be at retirement. Arrays are views by members."""

    pension: Floats
    lump_sum: Floats
    vested_pension: Floats
    vested_lump_sum: Floats


class Promises:
    """Takes members through a plan's ledger. It keeps its programs, and threads may share it."""

    def __init__(self, plan: FormulaPlan, risk: PayRisk) -> None:
        self.plan, self.risk = plan, risk
        self._runners: dict[tuple[_Reading, tuple[int, ...], int, int], LaneRunner] = {}

    def expected(self, members: Members, start: Floats | float = 0.0) -> Promise:
        """Weigh the benefit at each time of leaving by its chance. See `check_covered` first.

        The members' today is `start` years after the market's. Where pay moves continuously, the
        error is the change that finer integrals make.
        """
        wanted = len(View), len(View), 1
        pension, lump_sum, past = self._in_views(members, _on_leaving, wanted, start)
        errors = [np.broadcast_to(0.0, pension.shape)] * 2
        if moves_continuously(self.risk.assumptions) and not isinstance(self.plan, FinalSalary):
            rough = self._in_views(members, _on_leaving, wanted, start, detail=1)
            errors = [np.abs(pension - rough[0]), np.abs(lump_sum - rough[1])]
        return Promise(
            pension=pension,
            lump_sum=lump_sum,
            pension_error=errors[0],
            lump_sum_error=errors[1],
            past_service=None if isinstance(self.plan, WeightedAverage) else past[View.PRICED],
        )

    def earned_today(self, members: Members, last: View = View.EXPECTED) -> EarnedToday:
        """Give what the members have earned to date, and would keep on leaving, up to a view."""
        found = self._in_views(members, _today, (last + 1,) * 4)
        return EarnedToday(
            pension=found[0], lump_sum=found[1], vested_pension=found[2], vested_lump_sum=found[3]
        )

    def _in_views(
        self,
        members: Members,
        read: _Reading,
        wanted: tuple[int, ...],
        start: Floats | float = 0.0,
        *,
        detail: int = 2,
    ) -> list[Floats]:
        """Give each result as views by members, in as many of the first views as are `wanted`."""
        lanes = employee_columns(members) | {"start": start + np.zeros(len(members))}
        counts, order = np.ones(len(members), np.intp), None
        if read is not _today:
            counts = period_counts(lanes)
            order = in_order_of(counts * len(AGES) + members.service.astype(np.intp))
        key = read, wanted, most_service_of(members.service), detail
        runner = self._runners.setdefault(key, LaneRunner(partial(self._walk, *key)))
        return np.split(runner.run(lanes, counts, order), list(accumulate(wanted[:-1])))

    def _walk(
        self,
        read: _Reading,
        wanted: tuple[int, ...],
        most_service: int,
        detail: int,
        lanes: Mapping[str, Quantity],
    ) -> Iterator[Callable[[], Sequence[Quantity]]]:
        """Go through the careers in every view abreast, so that what they share is done once."""
        risk, employee = self.risk, employee_on(lanes, most_service)
        so_far = risk.premium(lanes["start"])
        # A benefit that is linear in pay has one slope over any bump, and a large one is exact.
        bump = SMALL_BUMP if nonlinear_rule(self.plan, "max_pay") else 1.0
        expected = PayView(detail=detail)
        priced = replace(
            expected, premium=lambda time: risk.premium(lanes["start"] + time) - so_far
        )
        raised = replace(priced, level_bump=bump * below(0.0, employee.horizon))
        views = [
            priced,
            raised,
            replace(priced, drift_bump=bump),
            *[expected] * bool(risk.hedge_ratio),
        ]

        def walk(view: PayView) -> Iterator[Callable[[], Sequence[Quantity]]]:
            pay = ExpectedSalary(risk.assumptions, self.plan, employee, view)
            setting = LedgerSetting(employee=employee, assumptions=risk.assumptions, pay=pay)
            return read(PensionLedger(self.plan, setting))

        def results(reads: Sequence[Callable[[], Sequence[Quantity]]]) -> list[Quantity]:
            found = []
            for count, value, higher, steeper, *mean in zip(
                wanted, *(each() for each in reads), strict=True
            ):
                slopes = (higher - value) / bump, (steeper - value) / bump
                found += [value, *slopes, *(mean or [value])][:count]
            return found

        return (partial(results, reads) for reads in zip(*map(walk, views), strict=True))


def _on_leaving(ledger: PensionLedger) -> Iterator[Callable[[], Sequence[Quantity]]]:
    so_far: list[Quantity] = [0.0, 0.0, 0.0]

    def with_exits(*, is_last: bool) -> list[Quantity]:
        pension, lump_sum, past_service = so_far
        for _, chance, due in year.exits(is_last=is_last):
            pension += due.pension * chance
            lump_sum += due.lump_sum * chance
            past_service += due.pension * chance * ledger.past_share()
        return [pension, lump_sum, past_service]

    for year in career_years(ledger, ledger.setting.employee, ledger.setting.assumptions):  # noqa: B007
        yield partial(with_exits, is_last=True)
        so_far = with_exits(is_last=False)


def _today(ledger: PensionLedger) -> Iterator[Callable[[], Sequence[Quantity]]]:
    earned, working = ledger.earned_today, below(INSTANT, ledger.setting.employee.horizon)
    kept = Entitlement().plus(ledger.benefit(Cause.WITHDRAWAL), working).plus(earned, 1 - working)
    yield lambda: [earned.pension, earned.lump_sum, kept.pension, kept.lump_sum]
