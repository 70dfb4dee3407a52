"""Yearly statements of a projection: what was paid in, what has built up, what a leaver takes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from pension_core.paths import exp
from pensionsim.base.errors import NotCovered
from pensionsim.base.schedule import Schedule
from pensionsim.base.values import parts_of
from pensionsim.engines.simulation.career_paths import CareerStep
from pensionsim.engines.simulation.markets import ExpectedMarkets
from pensionsim.engines.simulation.projection import Benefit, Projection, project, projection_of
from pensionsim.engines.simulation.recorded import for_scenarios
from pensionsim.engines.simulation.shocks import Quantity, Shocks
from pensionsim.inputs.engine import Engine
from pensionsim.inputs.plans.accounts import DefinedContribution, Participating
from pensionsim.inputs.plans.combined import GreaterOf, Switch
from pensionsim.inputs.study import Study
from pensionsim.model.interest.curves import rates_are_random
from pensionsim.model.ledgers.account import AccountLedger
from pensionsim.model.ledgers.pension import PensionLedger
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Certain, Outcome

_MOST_PATHS = 20_000  # every line of every statement is held for each path

SingleLedger: TypeAlias = AccountLedger | PensionLedger
Key: TypeAlias = tuple[str, int, str]  # plan, period and line
Lines: TypeAlias = dict[Key, Quantity]
Reading: TypeAlias = Callable[[Lines], Lines]


@dataclass(slots=True)
class _Totals:
    """Running totals for one single plan. Present values are as of today."""

    paid_in: Quantity = 0.0
    own: Quantity = 0.0
    paid_in_value: Quantity = 0.0
    own_value: Quantity = 0.0
    growth: Quantity = 1.0


@dataclass(frozen=True, slots=True)
class _Position:
    """A single plan at the end of a period, for a member who leaves then."""

    totals: _Totals
    vested: Quantity
    kept: Quantity  # the balance, or the pension at retirement
    refund: Quantity


class StatementRecorder:
    """A ledger that watches a benefit's own ledgers, and writes a statement after each period."""

    def __init__(self, projection: Projection, benefit: Benefit) -> None:
        self._projection, self._benefit = projection, benefit
        self._totals = {ledger: _Totals() for _, ledger in benefit.ledgers()}
        self._has_rates = projection.markets.assumptions.rates is not None
        self._discount: Quantity = 1.0
        self._earned: Quantity = 0.0
        self._earned_value: Quantity = 0.0
        self._statements: list[dict[str, Quantity]] = []
        self._positions: list[dict[SingleLedger, _Position]] = []
        self._past_service = {
            ledger: ledger.accrued_today() * ledger.revaluation_from(0.0)
            for ledger in self._totals
            if isinstance(ledger, PensionLedger) and ledger.setting.membership.is_first
        }
        projection.ledgers.append(self)

    def advance(self, stage: CareerStep) -> None:
        step, pay, opening = stage.step, self._benefit.pay, self._discount
        if self._has_rates:
            self._discount *= exp(-self._projection.markets.rates.log_growth(step))
        closing = self._discount
        if pay:
            half = stage.paid * (step.length / 2)
            self._earned += half * (pay.opening + pay.closing)
            self._earned_value += half * (pay.opening * opening + pay.closing * closing)
        for ledger, totals in self._totals.items():
            before, after = ledger.deposits
            totals.paid_in += before.total + after.total
            totals.own += before.own + after.own
            totals.paid_in_value += before.total * opening + after.total * closing
            totals.own_value += before.own * opening + after.own * closing
            if isinstance(ledger, AccountLedger):
                totals.growth *= ledger.growth
        if step.ends_period:
            self._write(stage)

    def lump_sum(self) -> Quantity:
        return self._benefit.lump_sum()

    def _write(self, stage: CareerStep) -> None:
        ledgers, totals = self._benefit.ledgers(), self._totals
        accounts = [(share, each) for share, each in ledgers if isinstance(each, AccountLedger)]
        pensions = [(share, each) for share, each in ledgers if isinstance(each, PensionLedger)]
        statement = {
            "in_service": stage.serving,
            "pay_to_date": self._earned,
            "pay_value": self._earned_value,
            "contributions_to_date": sum(share * totals[each].paid_in for share, each in ledgers),
            "own_to_date": sum(share * totals[each].own for share, each in ledgers),
        }
        if self._benefit.pay:
            statement["salary"] = self._benefit.pay.closing
        if accounts:
            statement["balance"] = sum(share * each.balance() for share, each in accounts)
            statement["deposited_to_date"] = sum(s * totals[each].paid_in for s, each in accounts)
            statement["forfeited_to_date"] = sum(share * each.forfeited for share, each in accounts)
        if pensions:
            statement["accrued_pension"] = sum(s * each.pension(stage) for s, each in pensions)
        self._statements.append(statement)
        self._positions.append({ledger: self._position(ledger, stage) for ledger in totals})

    def _position(self, ledger: SingleLedger, stage: CareerStep) -> _Position:
        copy = replace(self._totals[ledger])
        if isinstance(ledger, AccountLedger):
            vested = stage.vested_on_leaving(ledger.plan.vesting_years)
            return _Position(copy, vested, ledger.balance(vested), 0.0)
        vested = stage.vested_on_leaving(ledger.rules.vesting_years)
        return _Position(copy, vested, *ledger.on_leaving(stage, vested))

    def statements(self) -> list[dict[str, Quantity]]:
        """Give each period's statement, once the projection has run.

        `leaver_lump_sum` is what someone who leaves at the period's end has at retirement, and
        `leaver_cost` is the present value of what the sponsor pays for that from today.
        """
        return [
            statement | self._on_leaving(positions)
            for statement, positions in zip(self._statements, self._positions, strict=True)
        ]

    def _on_leaving(self, positions: Mapping[SingleLedger, _Position]) -> dict[str, Quantity]:
        def at_retirement(ledger: SingleLedger) -> Quantity:
            position = positions[ledger]
            if isinstance(ledger, PensionLedger):
                return position.kept * ledger.conversion() + position.refund
            return position.kept * self._totals[ledger].growth / position.totals.growth

        lump_sum = promised = self._benefit.combined(at_retirement)
        cost: Quantity = 0.0
        for share, ledger in self._benefit.ledgers():
            position = positions[ledger]
            if isinstance(ledger, AccountLedger) and isinstance(
                ledger.plan, DefinedContribution | Participating
            ):  # paid for by its contributions, which come back to the sponsor if forfeited
                promised -= share * at_retirement(ledger)
                employer = position.totals.paid_in_value - position.totals.own_value
                cost += share * position.vested * employer
            else:
                cost -= share * position.totals.own_value
            if isinstance(ledger, PensionLedger) and ledger in self._past_service:
                earlier = self._past_service[ledger] * position.vested * ledger.conversion()
                promised -= share * earlier
        return {"leaver_lump_sum": lump_sum, "leaver_cost": cost + promised * self._discount}


def statement_lines(projection: Projection, names: Iterable[str]) -> Lines:
    """Run a projection with an auditor on each plan. The last period also has the `outcome`."""
    benefits = {name: projection.open(projection.plans[name]) for name in names}
    auditors = {name: StatementRecorder(projection, benefit) for name, benefit in benefits.items()}
    project([projection])
    lines: Lines = {}
    for name, auditor in auditors.items():
        statements = auditor.statements()
        statements[-1]["outcome"] = projection.outcome(benefits[name], "lump_sum")
        for number, statement in enumerate(statements):
            lines |= {(name, number, line): amount for line, amount in statement.items()}
    return lines


def expected_lines(
    study: Study, read: Reading, *, pricing: bool = False
) -> tuple[dict[Key, Estimate], str]:
    """Give the means of what `read` makes of a resolved study's statements, and the method."""
    if study.engine.method != "simulation" and not pricing and _is_linear(study):
        varies = any(isinstance(part, Schedule | Switch) for part in parts_of(study))
        steps = 12 if varies else 1
        coarse, fine = (_in_expected_markets(study, read, n) for n in (steps, 2 * steps))
        # The time step's error is of second order, and the extrapolation leaves its square.
        return {
            key: Estimate(
                amount + (amount - coarse[key]) / 3, bound=_left_over(amount, coarse[key])
            )
            for key, amount in fine.items()
        }, "formula"
    if study.engine.method == "exact":
        raise NotCovered("the yearly figures of this case need simulation")
    samples = sampled_lines(study, read, pricing=pricing)
    return {key: outcome.mean() for key, outcome in samples.items()}, "simulation"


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


def _is_linear(study: Study) -> bool:
    """Say whether every amount is linear in the growth of independent years."""
    assumptions, career = study.assumptions, study.assumptions.career
    if rates_are_random(assumptions) or (career and (career.job_moves or career.withdrawal)):
        return False
    if assumptions.has_recorded_paths:
        return False
    pay = assumptions.pay
    is_pay_random = pay is not None and bool(pay.volatility or getattr(pay, "raises", None))
    return not any(
        isinstance(plan, Participating | GreaterOf)
        or (is_pay_random and getattr(plan, "max_pay", None))
        for plan in study.plans.values()
    )
