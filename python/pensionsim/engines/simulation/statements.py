"""Yearly statements of a projection: what was paid in, what has built up, what a leaver takes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Schedule
from pensionsim.base.values import parts_of
from pensionsim.engines.expected.linearity import LINEAR_RULES, nonlinear_rule
from pensionsim.engines.selection.coverage import ANY_CAREER, MEMBER_WITH_SAVINGS, Coverage
from pensionsim.engines.selection.dispatcher import exact_or_simulated
from pensionsim.engines.simulation.career_paths import DrawnStep
from pensionsim.engines.simulation.followers import FollowedPlan
from pensionsim.engines.simulation.markets import ExpectedMarkets
from pensionsim.engines.simulation.projection import Benefit, Projection, project, projection_of
from pensionsim.engines.simulation.recorded import for_scenarios
from pensionsim.engines.simulation.shocks import Shocks
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.member import Member
from pensionsim.inputs.plans.accounts import (
    CashBalance,
    DefinedContribution,
    ParYield,
)
from pensionsim.inputs.plans.combined import Mix, Switch
from pensionsim.inputs.plans.defined_benefit import (
    CareerAverage,
    FinalAverage,
    FinalSalary,
    WeightedAverage,
)
from pensionsim.inputs.study import Study
from pensionsim.model.career import Cause
from pensionsim.model.interest.curves import rates_are_random
from pensionsim.model.ledgers.account import AccountLedger
from pensionsim.model.ledgers.base import Entitlement
from pensionsim.model.ledgers.pension import PensionLedger
from pensionsim.model.quantities import Quantity, never
from pensionsim.model.salary import pay_is_random
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.extrapolation import extrapolated
from pensionsim.numerics.outcome import Certain, Outcome

_SINGLE_PLANS = (
    *(FinalSalary, FinalAverage, CareerAverage, WeightedAverage),
    *(DefinedContribution, CashBalance),
)
_FORMULA = Coverage(
    "formula",
    {
        **ANY_CAREER,
        Career: ("leaver_pay",),
        Member: MEMBER_WITH_SAVINGS,
        # The last two turn on pay alone, so they are covered where pay is sure.
        **dict.fromkeys(_SINGLE_PLANS, (*LINEAR_RULES, "max_pay", "min_pension")),
        ParYield: ("par_yield_years", "margin"),
        Mix: ("between", "share"),
        Switch: ("between", "age"),
    },
)
_MOST_PATHS = 20_000  # every line of every statement is held for each path

Key: TypeAlias = tuple[str, int, str]  # plan, period and line
Lines: TypeAlias = dict[Key, Quantity]
Reading: TypeAlias = Callable[[Lines], Lines]


@dataclass(slots=True)
class _RunningTotals:
    """Running totals for one single plan."""

    paid_in: Quantity = 0.0
    own: Quantity = 0.0
    growth: Quantity = 1.0
    forfeited: Quantity = 0.0
    leavers_pension: Quantity = 0.0  # as accrued, before revaluation


@dataclass(frozen=True, slots=True)
class _OnLeaving:
    """A single plan at the end of a period, for a member who has left by then."""

    due: Entitlement
    growth: Quantity  # of the plan's lump sums, from today until then


class StatementRecorder:
    """Watches the ledgers of a benefit, and writes a statement after each period."""

    def __init__(self, projection: Projection, benefit: Benefit) -> None:
        self._projection, self._benefit = projection, benefit
        self._totals = {followed: _RunningTotals() for _, followed in benefit.single_plans()}
        self._earned: Quantity = 0.0
        self._statements: list[dict[str, Quantity]] = []
        self._leavers: list[dict[FollowedPlan, _OnLeaving]] = []
        projection.followers.append(self)

    def advance(self, career: DrawnStep) -> None:
        step, pay, paid = career.step, self._benefit.pay, career.paid
        if pay:
            half = paid * (step.length / 2)
            self._earned += half * (pay.opening + pay.closing)
        for followed, totals in self._totals.items():
            ledger = followed.ledger
            before, after = ledger.contributions
            totals.paid_in += paid * (before.total + after.total)
            totals.own += paid * (before.own + after.own)
            totals.growth *= ledger.growth
            if isinstance(ledger, AccountLedger):
                totals.forfeited += paid * ledger.forfeited
            for cause, flag in career.exits:
                vested = ledger.vested(cause)
                if isinstance(ledger, PensionLedger):
                    totals.leavers_pension += flag * ledger.accrued_pension(vested)
                elif not never(1 - vested):
                    totals.forfeited += flag * (ledger.balance() - ledger.balance(vested))
        if step.ends_period:
            self._write(career)

    def _write(self, career: DrawnStep) -> None:
        statement: dict[str, Quantity] = defaultdict(float)
        statement |= {
            "in_service": career.in_service,
            "pay_to_date": self._earned,
        }
        if self._benefit.pay:
            statement["salary"] = self._benefit.pay.closing
        for share, followed in self._benefit.single_plans():
            ledger, totals = followed.ledger, self._totals[followed]
            statement["contributions_to_date"] += share * totals.paid_in
            statement["own_to_date"] += share * totals.own
            if isinstance(ledger, AccountLedger):
                balance = followed.taken.lump_sum + career.staying * ledger.balance()
                statement["balance"] += share * balance
                statement["deposited_to_date"] += share * totals.paid_in
                statement["forfeited_to_date"] += share * totals.forfeited
            else:
                pension = totals.leavers_pension + career.staying * ledger.accrued_pension()
                statement["accrued_pension"] += share * pension
        self._statements.append(dict(statement))
        self._leavers.append({each: self._on_leaving(each, career) for each in self._totals})

    def _on_leaving(self, followed: FollowedPlan, career: DrawnStep) -> _OnLeaving:
        due = followed.taken.plus(followed.ledger.benefit(Cause.WITHDRAWAL), career.staying)
        return _OnLeaving(due, self._totals[followed].growth)

    def statements(self) -> list[dict[str, Quantity]]:
        """Give each period's statement, once the projection has run.

        `leaver_lump_sum` is what someone who leaves at the period's end has at retirement.
        """
        return [
            statement | self._leaver_lines(leavers)
            for statement, leavers in zip(self._statements, self._leavers, strict=True)
        ]

    def _leaver_lines(self, leavers: Mapping[FollowedPlan, _OnLeaving]) -> dict[str, Quantity]:
        def at_retirement(followed: FollowedPlan) -> Quantity:
            leaver = leavers[followed]
            due = leaver.due.grown(self._totals[followed].growth / leaver.growth)
            return self._projection.worth(due, followed.ledger)

        return {"leaver_lump_sum": self._benefit.combined(at_retirement)}


def statement_lines(projection: Projection, names: Iterable[str]) -> Lines:
    """Run a projection with a recorder on each plan. The last period also has the `outcome`."""
    benefits = {name: projection.open(projection.plans[name]) for name in names}
    recorders = {name: StatementRecorder(projection, benefit) for name, benefit in benefits.items()}
    project([projection])
    lines: Lines = {}
    for name, recorder in recorders.items():
        statements = recorder.statements()
        statements[-1]["outcome"] = projection.outcome(benefits[name], "lump_sum")
        for number, statement in enumerate(statements):
            lines |= {(name, number, line): amount for line, amount in statement.items()}
    return lines


def expected_lines(
    study: Study, read: Reading, *, pricing: bool = False
) -> tuple[dict[Key, Estimate], str]:
    """Give the means of what `read` makes of a resolved study's statements, and the method."""

    def by_formula() -> tuple[dict[Key, Estimate], str]:
        if pricing:
            raise NotCovered("the formula method gives no market prices")
        _require_linear(study)
        varies = any(isinstance(part, Schedule | Switch) for part in parts_of(study))
        steps = 12 if varies else 1
        coarse, fine = (_in_expected_markets(study, read, n) for n in (steps, 2 * steps))
        # The time step's error is of second order, and the extrapolation leaves its square.
        return {
            key: Estimate(extrapolated(coarse[key], amount), bound=_left_over(amount, coarse[key]))
            for key, amount in fine.items()
        }, "formula"

    def simulated(_reason: str) -> tuple[dict[Key, Estimate], str]:
        samples = sampled_lines(study, read, pricing=pricing)
        return {key: outcome.mean() for key, outcome in samples.items()}, "simulation"

    return exact_or_simulated(study.engine, "the yearly figures", by_formula, simulated)


def sampled_lines(
    study: Study, read: Reading, most_paths: int = _MOST_PATHS, *, pricing: bool = False
) -> dict[Key, Outcome]:
    """Simulate what `read` makes of a resolved study's statements."""
    paths = for_scenarios(study.engine, study.assumptions).paths or most_paths
    engine = study.engine.model_copy(update={"paths": min(paths, most_paths)})
    projection = projection_of(study.model_copy(update={"engine": engine}), pricing=pricing)
    lines, shocks = read(statement_lines(projection, study.plans)), projection.markets.shocks
    random = [key for key, amount in lines.items() if not isinstance(amount, int | float)]
    rows = dict(zip(random, shocks.run([lines[key] for key in random]), strict=True))
    return {
        key: Certain(Estimate(amount))
        if isinstance(amount, int | float)
        else shocks.sample(rows[key])
        for key, amount in lines.items()
    }


def _left_over(fine: float, coarse: float) -> float:
    return (fine - coarse) ** 2 / max(abs(fine), abs(coarse), 1e-300)


def _in_expected_markets(study: Study, read: Reading, steps: int) -> dict[Key, float]:
    markets = ExpectedMarkets(study.assumptions, Shocks(Engine()))
    lines = read(
        statement_lines(Projection(study.member, study.plans, markets, steps), study.plans)
    )
    return {key: float(amount) for key, amount in lines.items() if isinstance(amount, int | float)}


def path_lines(study: Study, read: Reading, path: int) -> dict[Key, Estimate]:
    """Give what `read` makes of a resolved study's statements on one randomly sampled path."""
    projection = projection_of(study)
    lines = read(statement_lines(projection, study.plans))
    values = np.empty((len(lines), 1))
    projection.markets.shocks.recorder.compile(lines.values()).run(values, study.engine.seed, path)
    return {key: Estimate(value) for key, value in zip(lines, values[:, 0].tolist(), strict=True)}


def _require_linear(study: Study) -> None:
    """Decline unless every amount is known to be linear in the growth of independent years."""
    assumptions = study.assumptions
    if rates_are_random(assumptions):
        raise NotCovered("the formula method does not cover random rates")
    if assumptions.has_recorded_paths:
        raise NotCovered("the formula method does not cover histories or scenarios")
    _FORMULA.require(assumptions, study.member, study.plans)
    for plan in study.plans.values() if pay_is_random(assumptions) else ():
        if not isinstance(plan, Mix | Switch) and (rule := nonlinear_rule(plan)):
            raise NotCovered(f"the formula method does not cover {rule} with random pay")
