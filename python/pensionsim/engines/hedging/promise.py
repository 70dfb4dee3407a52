"""What members who retire at a fixed age are promised, from the plan's ledger on expected pay."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import TypeAlias

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.engines.expected.careers import career_years
from pensionsim.engines.expected.lanes import (
    employee_columns,
    employee_on,
    period_counts,
    run_on_lanes,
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


def expected_promise(
    plan: FormulaPlan, members: Members, risk: PayRisk, start: Floats | float = 0.0
) -> Promise:
    """Weigh the benefit at each time of leaving by its chance. See `check_covered` first.

    The members' today is `start` years after the market's. Where pay moves continuously, the error
    is the change that finer integrals make.
    """

    def read(ledger: PensionLedger) -> Iterator[Callable[[], Sequence[Quantity]]]:
        so_far: list[Quantity] = [0.0, 0.0, 0.0]

        def with_exits(*, is_last: bool) -> list[Quantity]:
            pension, lump_sum, past_service = so_far
            for _, chance, due in year.exits(is_last=is_last):
                pension += due.pension * chance
                lump_sum += due.lump_sum * chance
                past_service += due.pension * chance * ledger.past_share()
            return [pension, lump_sum, past_service]

        for year in career_years(ledger, ledger.setting.employee, risk.assumptions):  # noqa: B007
            yield partial(with_exits, is_last=True)
            so_far = with_exits(is_last=False)

    rough = found = _in_each_view(plan, members, risk, read, start)
    if moves_continuously(risk.assumptions) and not isinstance(plan, FinalSalary):
        rough = _in_each_view(plan, members, risk, read, start, detail=1)
    errors = np.abs(found - rough)
    return Promise(
        pension=found[0],
        lump_sum=found[1],
        pension_error=errors[0],
        lump_sum_error=errors[1],
        past_service=None if isinstance(plan, WeightedAverage) else found[2, View.PRICED],
    )


def earned_today(plan: FormulaPlan, members: Members, risk: PayRisk) -> EarnedToday:
    """Give what the members have earned to date, and what they would keep if they left today."""

    def read(ledger: PensionLedger) -> Iterator[Callable[[], Sequence[Quantity]]]:
        earned, working = ledger.earned_today, below(INSTANT, ledger.setting.employee.horizon)
        kept = (
            Entitlement().plus(ledger.benefit(Cause.WITHDRAWAL), working).plus(earned, 1 - working)
        )
        yield lambda: [earned.pension, earned.lump_sum, kept.pension, kept.lump_sum]

    found = _in_each_view(plan, members, risk, read, only_today=True)
    return EarnedToday(
        pension=found[0], lump_sum=found[1], vested_pension=found[2], vested_lump_sum=found[3]
    )


def _in_each_view(
    plan: FormulaPlan,
    members: Members,
    risk: PayRisk,
    read: _Reading,
    start: Floats | float = 0.0,
    *,
    detail: int = 2,
    only_today: bool = False,
) -> Floats:
    """Give results by views by members. Each view of a member has a lane."""
    own, size = employee_columns(members) | {"start": start + np.zeros(len(members))}, len(members)
    # A benefit that is linear in pay has the same slope over any bump, and a large one is exact.
    bump = SMALL_BUMP if nonlinear_rule(plan, "max_pay") else 1.0
    is_working = own["horizon"] > 0
    views = list(View)[: len(View) - (not risk.hedge_ratio)]  # without a premium, two are the same
    columns = {name: np.tile(numbers, len(views)) for name, numbers in own.items()}
    columns |= {
        "is_priced": np.repeat([float(view != View.EXPECTED) for view in views], size),
        "level_bump": np.hstack([is_working * (bump * (v == View.PAY_LINKED)) for v in views]),
        "drift_bump": np.repeat([bump * (view == View.DRIFT_LINKED) for view in views], size),
    }

    def walk(lanes: Mapping[str, Quantity]) -> Iterator[Callable[[], Sequence[Quantity]]]:
        employee, so_far = employee_on(lanes, members.service.max()), risk.premium(lanes["start"])
        view = PayView(
            premium=lambda time: (
                (risk.premium(lanes["start"] + time) - so_far) * lanes["is_priced"]
            ),
            level_bump=lanes["level_bump"],
            drift_bump=lanes["drift_bump"],
            detail=detail,
        )
        pay = ExpectedSalary(risk.assumptions, plan, employee, view)
        setting = LedgerSetting(employee=employee, assumptions=risk.assumptions, pay=pay)
        return read(PensionLedger(plan, setting))

    counts = period_counts(columns)
    results = run_on_lanes(walk, columns, np.ones_like(counts) if only_today else counts)
    results = results.reshape(len(results), len(views), size)
    priced = results[:, :1]
    expected = results[:, View.EXPECTED :] if risk.hedge_ratio else priced
    slopes = (results[:, View.PAY_LINKED : View.EXPECTED] - priced) / bump
    return np.concatenate([priced, slopes, expected], axis=1)
