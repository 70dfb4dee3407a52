"""The ledger of a defined benefit."""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from pension_core.paths import below, exp, poisson
from pensionsim.base.schedule import value_for
from pensionsim.engines.simulation.career_paths import CareerStep
from pensionsim.engines.simulation.shocks import Quantity
from pensionsim.inputs.plans.defined_benefit import (
    CareerAverage,
    DefinedBenefit,
    FinalAverage,
    FinalSalary,
    WeightedAverage,
)
from pensionsim.model.ledgers.base import NOTHING, Deposit, Setting, capped, never
from pensionsim.model.timeline import INSTANT


@dataclass(frozen=True, slots=True)
class Spell:
    """What has been built up with the present employer."""

    service: Quantity = 0.0
    earnings: Quantity = 0.0  # the sum or average of past pay, in plans that keep one
    paid_in: Quantity = 0.0  # the member's own contributions

    def unless(self, flag: Quantity, other: "Spell") -> "Spell":
        """Take `other` on the paths where `flag` is 1."""
        return Spell(
            self.service + flag * (other.service - self.service),
            self.earnings + flag * (other.earnings - self.earnings),
            self.paid_in + flag * (other.paid_in - self.paid_in),
        )


class PensionLedger:
    """Service, job moves, vesting and revaluation. A subclass gives the formula in pay.

    Within a step, a time is given as the share of the step that has passed.
    """

    def __init__(self, rules: DefinedBenefit, setting: Setting) -> None:
        assert setting.pay is not None
        self.rules, self.setting, self.pay = rules, setting, setting.pay
        self.accrual = rules.accrual_rate or 0.0
        self.spell = self.past_spell() if setting.membership.is_first else Spell()
        self.deferred: Quantity = 0.0  # pensions from closed spells, as they will be at retirement
        self.closed: Quantity = 0.0  # the same before revaluation
        self.refunds: Quantity = 0.0
        self.deposits = NOTHING, NOTHING  # the member's, at the two ends of the last step
        self._log_retained: Quantity = 0.0
        self._is_frozen = setting.membership.leaves <= INSTANT
        if self._is_frozen:
            self._close(1.0, 1.0, self.spell, self.accrued_today(), 0.0)

    def past_spell(self) -> Spell:
        """Give what was built up before today."""
        service = self.setting.member.service
        if not (service and self.rules.member_contribution_rate):
            return Spell(service)
        past = self.pay.past(service)
        earned = np.diff(past.edges) @ np.minimum(past.levels, self.rules.max_pay or math.inf)
        return Spell(service, paid_in=self.rules.member_contribution_rate * float(earned))

    def accrued_today(self) -> Quantity:
        """Give the pension for past service."""
        raise NotImplementedError

    def accrued(self, spell: Spell, stage: CareerStep, passed: Quantity) -> Quantity:
        """Give the pension of a member who leaves when this share of the step has passed."""
        raise NotImplementedError

    def earnings_after(self, spell: Spell, stage: CareerStep, share: Quantity) -> Quantity:
        """Give the spell's earnings after a further share of the step."""
        return 0.0

    def note_pay(self, stage: CareerStep) -> None:
        """Take in the step's pensionable pay."""
        cap = self.rules.max_pay
        self.opening, self.closing = capped(self.pay.opening, cap), capped(self.pay.closing, cap)
        self.average = (self.opening + self.closing) / 2

    def advance(self, stage: CareerStep) -> None:
        self.deposits = NOTHING, NOTHING
        if self._is_frozen:
            return
        self.note_pay(stage)
        step = stage.step
        first, last = self.setting.membership.part_of(step)
        if first == last:
            return
        if self.rules.member_contribution_rate:
            half = stage.paid * (
                self.rules.member_contribution_rate * (last - first) * step.length / 2
            )
            before, after = half * self.opening, half * self.closing
            self.deposits = Deposit(before, before), Deposit(after, after)
        opening = self.spell
        self.spell = self._served(opening, stage, last - first)
        if stage.expected_moves:
            self._move(opening, stage, first, last)
        if self.setting.membership.leaves <= step.end + INSTANT:
            self._is_frozen = True
            pension = self.accrued(self.spell, stage, last)
            self._close(stage.paid, 1.0, self.spell, pension, step.start + last * step.length)
        elif not never(stage.leaving):
            vested = stage.vested_on_leaving(self.rules.vesting_years)
            pension = self.accrued(self.spell, stage, 1.0)
            self._close(stage.leaving, vested, self.spell, pension, step.end)

    def _served(self, spell: Spell, stage: CareerStep, share: Quantity) -> Spell:
        years = share * stage.step.length
        rate = self.rules.member_contribution_rate
        return Spell(
            spell.service + stage.serving * years,
            self.earnings_after(spell, stage, share),
            spell.paid_in + stage.paid * (self.average * rate * years) if rate else 0.0,
        )

    def _move(self, opening: Spell, stage: CareerStep, first: float, last: float) -> None:
        step, retained = stage.step, self.rules.retained_on_move
        if retained is not None:
            half = step.length * (first + last) / 2
            cut = math.log(value_for(retained, stage.age + half, stage.service + half))
            moves = poisson(stage.move_draw, stage.expected_moves * (last - first))
            self._log_retained += moves * stage.serving * cut
            return
        moved, passed = stage.moved, stage.moved_at
        if (first, last) != (0, 1):
            moved *= below(first, passed) * below(passed, last)
        left = self._served(opening, stage, passed - first)
        vested = stage.vested_on_move(self.rules.vesting_years)
        pension = self.accrued(left, stage, passed)
        self._close(moved, vested, left, pension, step.start + passed * step.length)
        hired = passed
        if stage.hired_at is not passed:
            hired = capped(stage.hired_at, last if last < 1 else None)
            between = self._served(Spell(), stage, hired - passed)
            vested = stage.vested_between_moves(self.rules.vesting_years)
            pension = self.accrued(between, stage, hired)
            self._close(moved, vested, between, pension, step.start + hired * step.length)
        self.spell = self.spell.unless(moved, self._served(Spell(), stage, last - hired))

    def _close(
        self, flag: Quantity, vested: Quantity, spell: Spell, pension: Quantity, time: Quantity
    ) -> None:
        """Turn a spell into a deferred pension, or a refund, on the paths where `flag` is 1."""
        self.deferred += flag * vested * pension * self.revaluation_from(time)
        self.refunds += flag * (1 - vested) * spell.paid_in
        self.closed += flag * vested * pension

    def revaluation_from(self, time: Quantity) -> Quantity:
        """Give the growth of a deferred pension from `time` to retirement."""
        return exp((self.setting.horizon - time) * math.log1p(self.rules.revaluation))

    def conversion(self) -> Quantity:
        """Give the lump sum at retirement for each unit of accrued pension."""
        early = self.rules.early_factor(self.setting.member.age + self.setting.horizon)
        return self.setting.annuity(self.rules.indexation) * early

    def lump_sum(self) -> Quantity:
        return self.deferred * exp(self._log_retained) * self.conversion() + self.refunds

    def _open_pension(self, stage: CareerStep) -> Quantity:
        """Give the pension of the present spell, on the paths where there still is one."""
        if self._is_frozen:
            return 0.0
        return (stage.paid - stage.leaving) * self.accrued(self.spell, stage, 1.0)

    def pension(self, stage: CareerStep) -> Quantity:
        """Give the pension accrued by the end of `stage`, before any revaluation."""
        return (self.closed + self._open_pension(stage)) * exp(self._log_retained)

    def on_leaving(self, stage: CareerStep, vested: Quantity) -> tuple[Quantity, Quantity]:
        """Give the pension at retirement, and the refund, for leaving at the end of `stage`."""
        kept = vested * self._open_pension(stage) * self.revaluation_from(stage.step.end)
        is_open = 0.0 if self._is_frozen else stage.paid - stage.leaving
        refund = self.refunds + is_open * (1 - vested) * self.spell.paid_in
        return (self.deferred + kept) * exp(self._log_retained), refund

    def counted(self, spell: Spell) -> Quantity:
        """Give the service that earns a pension."""
        return capped(spell.service, self.rules.max_service)


class FinalSalaryLedger(PensionLedger):
    """A pension on the rate of pay just before leaving."""

    def accrued_today(self) -> Quantity:
        pay = self.pay.opening if self.pay.is_continuous else float(self.pay.past(1).levels[-1])
        return self.accrual * self.counted(self.spell) * capped(pay, self.rules.max_pay)

    def accrued(self, spell: Spell, stage: CareerStep, passed: Quantity) -> Quantity:
        pay = self.opening * (1 - passed) + self.closing * passed
        return self.accrual * self.counted(spell) * pay


class FinalAverageLedger(PensionLedger):
    """A pension on the pay of the last years, as a difference of running totals."""

    def __init__(self, plan: FinalAverage, setting: Setting) -> None:
        assert setting.pay is not None
        self._years = plan.average_years
        past = setting.pay.past(self._years)
        earned = np.diff(past.edges) * np.minimum(past.levels, plan.max_pay or math.inf)
        self._times: list[float] = past.edges.tolist()
        self._totals: list[Quantity] = [0.0, *np.cumsum(earned).tolist()]
        super().__init__(plan, setting)

    def note_pay(self, stage: CareerStep) -> None:
        super().note_pay(stage)
        self._times.append(stage.step.end)
        self._totals.append(self._totals[-1] + self.average * stage.step.length)

    def _total(self, time: float) -> Quantity:
        at = max(bisect_right(self._times, time + INSTANT) - 1, 0)
        if time <= self._times[at] + INSTANT:
            return self._totals[at]
        share = (time - self._times[at]) / (self._times[at + 1] - self._times[at])
        return self._totals[at] * (1 - share) + self._totals[at + 1] * share

    def _average(self, time: float) -> Quantity:
        return (self._total(time) - self._total(time - self._years)) / self._years

    def accrued_today(self) -> Quantity:
        return self.accrual * self.counted(self.spell) * self._average(0.0)

    def accrued(self, spell: Spell, stage: CareerStep, passed: Quantity) -> Quantity:
        step = stage.step
        if isinstance(passed, float):
            pay = self._average(step.start + passed * step.length)
        else:
            pay = self._average(step.start) * (1 - passed) + self._average(step.end) * passed
        return self.accrual * self.counted(spell) * pay


class CareerAverageLedger(PensionLedger):
    """A pension on the revalued sum of pay. Each period's pay is revalued from the period's end."""

    def __init__(self, plan: CareerAverage, setting: Setting) -> None:
        self._log_revaluation = math.log1p(plan.pay_revaluation)
        super().__init__(plan, setting)

    def past_spell(self) -> Spell:
        spell, member = super().past_spell(), self.setting.member
        counted = min(member.service, self.rules.max_service or math.inf)
        cap = self.rules.max_pay or math.inf
        if member.average_salary is not None or not member.service:
            earnings = min(member.average_salary or 0.0, cap) * counted
        else:
            past = self.pay.past(member.service)
            years = np.diff(np.minimum(past.edges, counted - member.service))
            year_ends = np.ceil(member.age + past.edges[1:] - INSTANT) - member.age
            revalued = np.minimum(past.levels, cap) * np.exp(-self._log_revaluation * year_ends)
            earnings = float(years @ revalued)
        return Spell(spell.service, earnings, spell.paid_in)

    # Earnings are held as they would stand today, so that no step needs to revalue them.
    def earnings_after(self, spell: Spell, stage: CareerStep, share: Quantity) -> Quantity:
        served = Spell(spell.service + stage.serving * share * stage.step.length)
        years = self.counted(served) - self.counted(spell)
        back = math.exp(-self._log_revaluation * stage.step.period.end)
        return spell.earnings + years * self.average * back

    def accrued_today(self) -> Quantity:
        return self.accrual * self.spell.earnings

    def accrued(self, spell: Spell, stage: CareerStep, passed: Quantity) -> Quantity:
        time = stage.step.start + passed * stage.step.length
        return self.accrual * spell.earnings * exp(time * self._log_revaluation)


class WeightedAverageLedger(PensionLedger):
    """A lump sum on an exponentially weighted average of pay."""

    def __init__(self, plan: WeightedAverage, setting: Setting) -> None:
        self._plan = plan
        super().__init__(FinalSalary(), setting)  # the plan has none of the optional rules

    def past_spell(self) -> Spell:
        member = self.setting.member
        if member.average_salary is not None or not member.service:
            return Spell(member.service, member.average_salary or 0.0)
        past = self.pay.past(member.service)
        weights = np.diff(np.exp(self._plan.averaging_rate * past.edges))
        return Spell(member.service, float(weights @ past.levels))

    def earnings_after(self, spell: Spell, stage: CareerStep, share: Quantity) -> Quantity:
        # Exact for pay that is straight over the step, however fast the averaging.
        speed = self._plan.averaging_rate * stage.step.length
        late = 1 / -math.expm1(-speed) - 1 / speed if speed > 1e-4 else 0.5
        pay = self.opening * (1 - late) + self.closing * late
        return pay + (spell.earnings - pay) * exp(share * -speed)

    def accrued_today(self) -> Quantity:
        return self._plan.multiple * self.spell.earnings

    def accrued(self, spell: Spell, stage: CareerStep, passed: Quantity) -> Quantity:
        return self._plan.multiple * spell.earnings

    def conversion(self) -> Quantity:
        return 1.0


def pension_ledger(plan: DefinedBenefit | WeightedAverage, setting: Setting) -> PensionLedger:
    """Open the ledger that has the plan's formula."""
    if isinstance(plan, FinalAverage):
        return FinalAverageLedger(plan, setting)
    if isinstance(plan, CareerAverage):
        return CareerAverageLedger(plan, setting)
    if isinstance(plan, WeightedAverage):
        return WeightedAverageLedger(plan, setting)
    return FinalSalaryLedger(plan, setting)
