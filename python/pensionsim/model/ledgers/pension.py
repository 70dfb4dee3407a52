"""The ledger of a defined benefit: service, job moves, vesting, revaluation and reduction."""

from pensionsim.base.errors import InputError
from pensionsim.inputs.plans.defined_benefit import DefinedBenefit, WeightedAverage
from pensionsim.model.career import CareerStep, Cause, JobMoves
from pensionsim.model.eligibility import (
    Eligibility,
    Standing,
    early_factor,
    has_vested,
    pension_age,
)
from pensionsim.model.ledgers.base import NOTHING, Contribution, Earned, Entitlement, LedgerSetting
from pensionsim.model.ledgers.formulas import Spell, Stretch, formula_of
from pensionsim.model.quantities import Quantity, below, exp, maximum, minimum, never, power, where
from pensionsim.model.rate_tables import reader_of
from pensionsim.model.timeline import INSTANT


class PensionLedger:
    """The pensions of spells that have closed, and the present spell under the plan's formula.

    A moment within a step is given as the share of the step that has passed.

    Attributes
    ----------
    earned_today : Entitlement
        What service before today has earned, as if it were frozen and vested until retirement.
    """

    growth = 1.0  # a refund or a lump sum earns nothing while it waits

    def __init__(self, plan: DefinedBenefit | WeightedAverage, setting: LedgerSetting) -> None:
        self.setting, self.formula = setting, formula_of(plan, setting)
        self.rules, self.pay = self.formula.rules, self.formula.pay
        self.pays_pension = isinstance(plan, DefinedBenefit)  # and not a lump sum
        employee, retained = setting.employee, self.rules.retained_on_move
        self._retained = None if retained is None else reader_of(retained)
        start_age = pension_age(setting.assumptions, employee.retirement_age)
        self._early_factor = early_factor(self.rules, start_age)

        self.spell = self._past_spell = self._spell_so_far()
        self.contributions = NOTHING, NOTHING  # the member's
        self._time: Quantity = 0.0
        self.eligibility = Eligibility(plan)
        self._age, self._service = employee.age, employee.service  # which count for eligibility
        self._standing: Standing | None = None
        self._start_age: Quantity | None = None  # of a leaver's pension
        self._vesting_service = employee.service
        self._closed: Quantity = 0.0  # the pensions of closed spells
        self._deferred: Quantity = 0.0  # the same, as they will stand at retirement
        self._refunds: Quantity = 0.0
        self._log_kept: Quantity = 0.0  # of a pension that is carried through job moves
        self._open = self.formula.accrued(self.spell, 0.0, 0.0)
        self._open_is_known = True
        frozen_today = self._open * self._revaluation(0.0)
        pension = self._topped_up(frozen_today * self._early_factor)
        self.earned_today = (
            Entitlement(pension=pension) if self.pays_pension else Entitlement(lump_sum=pension)
        )
        self.is_frozen = False
        self._has_left_plan = False  # and so has vested, though the freeze waits for a raise
        self._following_pay = setting.membership.until_frozen
        if self._following_pay.leaves <= INSTANT:
            self._freeze(0.0, 0.0)

    def _spell_so_far(self) -> Spell:
        employee, membership = self.setting.employee, self.setting.membership
        is_first = membership.is_first
        paid_in: Quantity = 0.0
        if is_first and (rate := self.rules.member_contribution_rate):
            for past in self.pay.past(-employee.service, 0.0, employee.most_service):
                years = past.end - past.start
                paid_in += past.pay * years * rate * self._interest(years, -past.end)
        if is_first:
            paid_in = where(employee.states_paid_in, employee.paid_in, paid_in)
        return Spell(
            service=employee.service if is_first else 0.0,
            worked=employee.service,
            earnings=self.formula.past_earnings(employee, is_first),
            paid_in=paid_in,
            earlier=employee.service if membership.shares_cap and self.pays_pension else 0.0,
        )

    def advance(self, career: CareerStep) -> None:
        step, self.contributions = career.step, (NOTHING, NOTHING)
        self._age, self._service = (
            career.age + step.length,
            self._service + career.serving * step.length,
        )
        self._standing = self._start_age = None
        self._refunds *= self._interest(0.0, step.length)
        if self.is_frozen:
            return
        self.pay.advance(step)
        first, last = self._following_pay.part_of(step)
        if last == 0:  # a pension that is frozen on a birthday has that day's raise
            self._freeze(step.start, 0.0)
            return
        if rate := self.rules.member_contribution_rate:
            _, left = self.setting.membership.part_of(step)
            half = step.length * (rate * (left - first) / 2)
            before, after = self.pay.opening * half, self.pay.closing * half
            self.contributions = Contribution(before, before), Contribution(after, after)
        opening, self.spell = self.spell, self._worked(self.spell, career, 0.0, last)
        self._time, self._open_is_known = step.end, False
        if self._retained:  # a pension that is carried to the next employer brings its service
            self._vesting_service = self._service
        else:
            self._vesting_service = career.closing_tenure
        if career.moves and self._retained:
            middle = step.length * (first + last) / 2
            retained = self._retained(career.age + middle, career.service + middle)
            self._log_kept += career.moves.log_kept(retained, last - first)
        elif career.moves:
            self._change_employer(opening, career, career.moves, last)
        if last < 1:
            self._freeze(step.start + last * step.length, last)
        self._has_left_plan = self._following_pay.has_ended_by(step.end)

    def _worked(self, spell: Spell, career: CareerStep, start: Quantity, end: Quantity) -> Spell:
        """Add the work between two moments of the step to a spell."""
        step, rate = career.step, self.rules.member_contribution_rate
        joined, left = self.setting.membership.part_of(step)
        worked = in_plan = (end - start) * step.length
        if joined == left:
            in_plan = 0.0
        elif joined or left < 1:
            since, until = (minimum(maximum(each, joined), left) for each in (start, end))
            in_plan = (until - since) * step.length
        stretch = Stretch(step, worked, in_plan, career.serving * in_plan)
        paid_in = spell.paid_in * self._interest(0.0, worked)
        if rate:
            paid_in += self.pay.average() * (in_plan * rate) * self._interest(worked, 0.0)
        return Spell(
            service=spell.service + stretch.served,
            worked=spell.worked + worked,
            earnings=self.formula.earnings_after(spell, stretch),
            paid_in=paid_in,
            earlier=spell.earlier,
        )

    def _interest(self, paid_over: Quantity, years_since: Quantity) -> Quantity:
        """Give the growth of contributions that were paid over a time that ended some years ago."""
        if not self.rules.refund_interest:
            return 1.0
        years = paid_over * (1 - self.setting.pay_timing) + years_since
        return power(1 + self.rules.refund_interest, years)

    def _change_employer(
        self, opening: Spell, career: CareerStep, moves: JobMoves, last: float
    ) -> None:
        """Close the spell on the lanes that move before membership ends, and open the next."""
        step, vesting = career.step, self.rules.vesting_years
        moved, left, hired = moves.moved, moves.first_at, moves.last_at
        if last < 1:
            moved *= below(left, last)
            hired = hired if hired is left else minimum(hired, last)

        def close(spell: Spell, tenure: Quantity, passed: Quantity) -> None:
            time = step.start + passed * step.length
            self._close(moved, has_vested(tenure, vesting), spell, time, passed)

        close(self._worked(opening, career, 0.0, left), career.tenure + left * step.length, left)
        if hired is not left:  # the jobs between the step's first move and its last count as one
            close(self._worked(Spell(), career, left, hired), (hired - left) * step.length, hired)
        self.spell = self.spell.unless(moved, self._worked(Spell(), career, hired, last))

    def _freeze(self, time: Quantity, passed: float) -> None:
        self._close(1.0, 1.0, self.spell, time, passed)
        self.is_frozen = self._has_left_plan = self._open_is_known = True
        self._open, self.spell = 0.0, Spell()

    def _close(
        self, flag: Quantity, vested: Quantity, spell: Spell, time: Quantity, passed: Quantity
    ) -> None:
        """Turn a spell into a deferred pension, or a refund, on the lanes where `flag` is 1."""
        pension = flag * vested * self.formula.accrued(spell, time, passed)
        self._closed += pension
        self._deferred += pension * self._revaluation(time)
        self._refunds += flag * (1 - vested) * spell.paid_in

    def _revaluation(self, time: Quantity, until: Quantity | None = None) -> Quantity:
        """Give the growth of a deferred pension from `time`, by default to retirement."""
        until = self.setting.employee.horizon if until is None else until
        return self.setting.grown(self.rules.revaluation, time, until)

    def _open_pension(self) -> Quantity:
        """Give the pension of the present spell, worked out only when it is asked for."""
        if not self._open_is_known:
            self._open, self._open_is_known = (
                self.formula.accrued(self.spell, self._time, 1.0),
                True,
            )
        return self._open

    def standing(self) -> Standing:
        if self._standing is None:
            start_age = pension_age(self.setting.assumptions, self._age)
            self._standing = self.eligibility.standing(self._age, self._service, start_age)
        return self._standing if self.eligibility.clauses else Standing(1.0, 1.0)

    def vested(self, cause: Cause) -> Quantity:
        has_pension = cause is Cause.DISABILITY and self.rules.on_disability
        if cause is Cause.RETIREMENT or has_pension or self._has_left_plan:
            return 1.0
        return has_vested(self._vesting_service, self.rules.vesting_years)

    def benefit(self, cause: Cause) -> Entitlement:
        vested = self.vested(cause)
        kept = self._deferred + self._open_pension() * vested * self._revaluation(self._time)
        if cause is Cause.DEATH:
            return self._on_death(kept * exp(self._log_kept), vested)
        refund = self._refunds + (1 - vested) * self.spell.paid_in
        return self._due(cause, kept * exp(self._log_kept), refund)

    def refund(self) -> Entitlement | None:
        if not self.pays_pension or never(self.spell.paid_in):
            return None
        return self._due(Cause.WITHDRAWAL, self._deferred, self._refunds + self.spell.paid_in)

    def _due(self, cause: Cause, deferred: Quantity, refund: Quantity) -> Entitlement:
        """Start a pension that is given as it would stand at the retirement age."""
        start_age: Quantity | None = self.setting.employee.retirement_age
        if not self.pays_pension:
            return Entitlement(lump_sum=deferred, start_age=start_age)
        factor = self._early_factor
        if cause is Cause.DISABILITY and self.rules.on_disability:
            start_age, factor = None, 1.0
        elif cause is Cause.RETIREMENT and self.eligibility.clauses:
            start_age, factor = None, self.standing().factor
        elif self.eligibility.clauses:
            start_age = self._deferred_until()
        pension = self._topped_up(self._revalued_to(start_age, deferred) * factor)
        if self.rules.refund_interest is None:
            return Entitlement(pension=pension, lump_sum=refund, start_age=start_age)
        return Entitlement(pension=pension, cash=refund, start_age=start_age)

    def _deferred_until(self) -> Quantity:
        if self._start_age is None:
            otherwise = self.setting.employee.retirement_age
            self._start_age = self.eligibility.deferred_until(self._age, self._service, otherwise)
        return self._start_age

    def _revalued_to(self, start_age: Quantity | None, deferred: Quantity) -> Quantity:
        retirement_age = self.setting.employee.retirement_age
        if start_age is retirement_age or not self.rules.revaluation:
            return deferred
        start_age = self._age if start_age is None else start_age
        start = self.setting.employee.horizon + (start_age - retirement_age)
        return deferred * self._revaluation(self._time, start) / self._revaluation(self._time)

    def _on_death(self, deferred: Quantity, vested: Quantity) -> Entitlement:
        rule, spouse = self.rules.on_death, self.setting.assumptions.spouse
        if rule is None:
            return Entitlement()
        refund = self.spell.paid_in * rule.refund_multiple
        if rule.spouse_share is None:
            return Entitlement(cash=refund)
        if spouse is None and rule.spouse_share:
            raise InputError(
                "is required for a plan that pays a spouse on death in service", "spouse"
            )
        married = spouse.chance if spouse else 0.0
        pension = self._topped_up(self._revalued_to(None, deferred)) * rule.spouse_share
        return Entitlement(pension=pension * married, cash=refund * (1 - vested * married))

    def earned(self) -> Earned:
        if not self.pays_pension:
            return Earned(0.0, self.accrued_pension())
        interest = power(1 + (self.rules.refund_interest or 0.0), self._time)
        return Earned(self.accrued_pension(), (self._refunds + self.spell.paid_in) / interest)

    def _topped_up(self, pension: Quantity) -> Quantity:
        """Raise a pension to the plan's minimum, on the lanes that have one at all."""
        least = self.rules.min_pension
        if not least or never(pension):
            return pension
        return maximum(pension, below(0.0, pension) * least)

    def accrued_pension(self, vested: Quantity = 1.0) -> Quantity:
        """Give the pension so far, before revaluation and reduction.

        The present spell is left out on the lanes where the flag `vested` is 0.
        """
        accrued = (self._closed + self._open_pension() * vested) * exp(self._log_kept)
        return self._topped_up(accrued)

    def pensionable_pay(self) -> Quantity:
        """Give the pay that the present spell's pension is based on."""
        return self.formula.pensionable_pay(self.spell, self._time, 1.0)

    def past_share(self) -> Quantity:
        """Give the share of an unbroken career's pension that was earned before today."""
        return self.formula.share_earned_in(self._past_spell, self.spell)
