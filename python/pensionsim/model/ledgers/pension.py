"""The ledger of a defined benefit: service, job moves, vesting, revaluation and reduction."""

from pensionsim.inputs.plans.defined_benefit import DefinedBenefit, WeightedAverage
from pensionsim.model.career import CareerStep, Cause, JobMoves
from pensionsim.model.eligibility import early_factor, has_vested, pension_age
from pensionsim.model.ledgers.base import NOTHING, Contribution, Entitlement, LedgerSetting
from pensionsim.model.ledgers.formulas import Spell, Stretch, formula_of
from pensionsim.model.quantities import Quantity, below, exp, maximum, minimum, never, power
from pensionsim.model.rate_tables import reader_of
from pensionsim.model.timeline import INSTANT


class PensionLedger:
    """The pensions of spells that have closed, and the present spell under the plan's formula.

    A moment within a step is given as the share of the step that has passed.

    Attributes
    ----------
    earned_today : Entitlement
        What service before today has earned, as if it were frozen and vested.
    """

    growth = 1.0  # a refund or a lump sum earns nothing while it waits

    def __init__(self, plan: DefinedBenefit | WeightedAverage, setting: LedgerSetting) -> None:
        assert setting.pay is not None
        self.setting, self.formula = setting, formula_of(plan, setting.pay)
        self.rules, self.pay = self.formula.rules, self.formula.pay
        self.pays_pension = isinstance(plan, DefinedBenefit)  # and not a lump sum
        employee, retained = setting.employee, self.rules.retained_on_move
        self._retained = None if retained is None else reader_of(retained)
        start_age = pension_age(setting.assumptions, employee.age + employee.horizon)
        self._early_factor = early_factor(self.rules, start_age)

        self.spell = self._past_spell = self._spell_so_far()
        self.contributions = NOTHING, NOTHING  # the member's
        self._time: Quantity = 0.0
        self._vesting_service = employee.service
        self._closed: Quantity = 0.0  # the pensions of closed spells
        self._deferred: Quantity = 0.0  # the same, as they will stand at retirement
        self._refunds: Quantity = 0.0
        self._log_kept: Quantity = 0.0  # of a pension that is carried through job moves
        self._open = self.formula.accrued(self.spell, 0.0, 0.0)
        self._open_is_known = True
        self.earned_today = self._entitlement(self._open * self._revaluation(0.0), 0.0)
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
                paid_in += (past.end - past.start) * past.pay * rate
        return Spell(
            service=employee.service if is_first else 0.0,
            worked=employee.service,
            earnings=self.formula.past_earnings(employee, is_first),
            paid_in=paid_in,
            earlier=employee.service if membership.shares_cap and self.rules.max_service else 0.0,
        )

    def advance(self, career: CareerStep) -> None:
        self.contributions = NOTHING, NOTHING
        if self.is_frozen:
            return
        step = career.step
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
            self._vesting_service += career.serving * step.length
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
        return Spell(
            service=spell.service + stretch.served,
            worked=spell.worked + worked,
            earnings=self.formula.earnings_after(spell, stretch),
            paid_in=spell.paid_in + self.pay.average() * (in_plan * rate) if rate else 0.0,
            earlier=spell.earlier,
        )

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

    def _revaluation(self, time: Quantity) -> Quantity:
        """Give the growth of a deferred pension from `time` to retirement."""
        return power(1 + self.rules.revaluation, self.setting.employee.horizon - time)

    def _open_pension(self) -> Quantity:
        """Give the pension of the present spell, worked out only when it is asked for."""
        if not self._open_is_known:
            self._open, self._open_is_known = (
                self.formula.accrued(self.spell, self._time, 1.0),
                True,
            )
        return self._open

    def vested(self, cause: Cause) -> Quantity:
        if cause is Cause.RETIREMENT or self._has_left_plan:
            return 1.0
        return has_vested(self._vesting_service, self.rules.vesting_years)

    def benefit(self, cause: Cause) -> Entitlement:
        vested = self.vested(cause)
        kept = self._deferred + self._open_pension() * vested * self._revaluation(self._time)
        refund = self._refunds + (1 - vested) * self.spell.paid_in
        return self._entitlement(kept * exp(self._log_kept), refund)

    def _entitlement(self, deferred: Quantity, refund: Quantity) -> Entitlement:
        if not self.pays_pension:
            return Entitlement(lump_sum=deferred)
        return Entitlement(pension=self._topped_up(deferred * self._early_factor), lump_sum=refund)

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
