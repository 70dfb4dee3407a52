"""The ledger of an account: contributions, credited growth, fees and vesting."""

from dataclasses import dataclass

from pensionsim.inputs.plans.accounts import (
    Account,
    CashBalance,
    DefinedContribution,
    EquivalentContribution,
    Participating,
    ParYield,
)
from pensionsim.model.career import CareerStep, Cause, JobMoves
from pensionsim.model.eligibility import Eligibility, Standing, has_vested
from pensionsim.model.ledgers.base import NOTHING, Contribution, Earned, Entitlement, LedgerSetting
from pensionsim.model.ledgers.investments import Investments
from pensionsim.model.quantities import Quantity, capped, maximum, power
from pensionsim.model.rate_tables import reader_of
from pensionsim.model.timeline import INSTANT, Period, Step


@dataclass(slots=True)
class _Pot:
    """Part of an account. What is `due` is added with the next deposit, to save work."""

    invested: Quantity = 0.0
    due: Quantity = 0.0

    @property
    def balance(self) -> Quantity:
        return self.invested + self.due

    def grow(self, before: Quantity, growth: Quantity, after: Quantity) -> None:
        self.invested = (self.invested + (self.due + before)) * growth
        self.due = after


class AccountLedger:
    """The account of a resolved plan, in a part that is the member's and one that has yet to vest.

    Attributes
    ----------
    growth : Quantity
        Over the latest step, after fees.
    forfeited : Quantity
        What job moves cost in the latest step.
    """

    def __init__(self, plan: Account, setting: LedgerSetting) -> None:
        assert setting.economy is not None
        assert not isinstance(plan.contribution_rate, EquivalentContribution)
        self.plan, self.setting, self._economy = plan, setting, setting.economy
        self._pay = setting.pay.pensionable(setting.pay_cap(plan)) if setting.pay else None
        self._rate = reader_of(plan.contribution_rate or 0.0)
        self._investments = Investments(plan.invest, setting.employee, setting.economy)
        self._safe, self._at_risk = _Pot(setting.balance), _Pot()  # the second has yet to vest
        self.eligibility = Eligibility(plan)
        self._age, self._service = setting.employee.age, setting.employee.service
        self._tenure = self._service
        self.growth_so_far: Quantity = 1.0
        self._has_joined = False
        self._open_period = self._paid_period = -1
        self._credit: Quantity = 1.0  # for each step, where it is set once a period
        self._multiple: Quantity = 1.0
        self._earned = NOTHING  # towards the contribution at the year's end
        self.contributions = NOTHING, NOTHING
        self.growth: Quantity = 1.0
        self.forfeited: Quantity = 0.0

    def advance(self, career: CareerStep) -> None:
        step = career.step
        if self._pay:
            self._pay.advance(step)
        if step.period.number != self._open_period:
            self._open(step.period)
        before, after = self.contributions = self._contributions(career)
        growth = self.growth = self._growth(step) * power(1 - self.plan.fee, step.length)
        self._tenure, self.forfeited = career.closing_tenure, 0.0
        self._age, self._service = career.age + step.length, career.service + step.length
        self.growth_so_far *= growth
        if not self.plan.vesting_years:
            self._safe.grow(before.total, growth, after.total)
            return
        self._safe.grow(before.own, growth, after.own)
        self._at_risk.grow(before.total - before.own, growth, after.total - after.own)
        if career.moves:
            self._change_employer(career, career.moves)

    def _change_employer(self, career: CareerStep, moves: JobMoves) -> None:
        """Settle all but what later employers pay in during the step."""
        before, after = (each.total - each.own for each in self.contributions)
        length, vesting = career.step.length, self.plan.vesting_years
        vested = has_vested(career.tenure + moves.first_at * length, vesting)
        if self.plan.timing != "continuous":  # a year's contribution is its payer's on the day
            self._settle(moves.moved, vested, after)
            return
        fresh = before + after
        self._settle(moves.moved, vested, fresh * (1 - moves.first_at))
        if moves.last_at is not moves.first_at:
            vested = has_vested((moves.last_at - moves.first_at) * length, vesting)
            self._settle(moves.moved, vested, fresh * (1 - moves.last_at))

    def _settle(self, flag: Quantity, vested: Quantity, staying: Quantity) -> None:
        """Make the employer's part safe, or forfeit it, on the lanes where `flag` is 1."""
        settled = flag * (self._at_risk.balance - staying)
        self._safe.invested += settled * vested
        self._at_risk.invested -= settled
        self.forfeited += settled * (1 - vested)

    def balance(self, vested: Quantity = 1.0) -> Quantity:
        """Give the balance, less the part at risk where the flag `vested` is 0."""
        return self._safe.balance + self._at_risk.balance * vested

    def vested(self, cause: Cause) -> Quantity:
        if cause is not Cause.WITHDRAWAL:
            return 1.0
        return has_vested(self._tenure, self.plan.vesting_years)

    def benefit(self, cause: Cause) -> Entitlement:
        return Entitlement(lump_sum=self.balance(self.vested(cause)))

    def refund(self) -> None:
        return None

    def standing(self) -> Standing:
        if not self.eligibility.clauses:
            return Standing(1.0, 1.0)
        return self.eligibility.standing(self._age, self._service)

    def earned(self) -> Earned:
        return Earned(0.0, self.balance() / self.growth_so_far)

    def _open(self, period: Period) -> None:
        """Set what is decided once a period."""
        self._open_period, plan = period.number, self.plan
        if isinstance(plan, CashBalance):
            rate = plan.crediting_rate
            assert not isinstance(rate, str)
            credited = (
                self._economy.par_yield(period, rate.par_yield_years) + rate.margin
                if isinstance(rate, ParYield)
                else rate
            )
            self._credit = power(1 + credited, period.length / period.step_count)
        elif isinstance(plan, Participating):
            assert not isinstance(plan.participation, str)
            assert not isinstance(plan.guaranteed_rate, str)
            shared = 1 + (self._investments.period_growth(period) - 1) * plan.participation
            credit = maximum(shared, power(1 + plan.guaranteed_rate, period.length))
            self._credit = credit ** (1 / period.step_count)
        elif isinstance(plan, DefinedContribution) and plan.contribution_multiples:
            self._multiple = self._economy.profit_multiple(plan.contribution_multiples, period)

    def _growth(self, step: Step) -> Quantity:
        if isinstance(self.plan, DefinedContribution):
            return self._investments.growth(step)
        return self._credit

    def _contributions(self, career: CareerStep) -> tuple[Contribution, Contribution]:
        """Give what is paid in at the start of the step, and at its end."""
        step, membership, pay = career.step, self.setting.membership, self._pay
        first, last = membership.part_of(step)
        is_member, years, timing = first < last, step.length * (last - first), self.plan.timing
        opening, closing = (pay.opening, pay.closing) if pay else (0.0, 0.0)
        before = after = NOTHING
        if is_member and not self._has_joined:
            self._has_joined = True
            before = self._on_joining(career, opening)

        if is_member and timing == "year_start" and self._paid_period != step.period.number:
            self._paid_period = step.period.number
            ahead = capped(step.period.end, membership.leaves) - (step.start + step.length * first)
            before += self._due(career, opening, ahead)
        elif is_member and timing == "continuous" and self._economy.euler:
            after = self._due(career, opening, years)
        elif is_member and timing == "continuous":
            before += self._due(career, opening, years / 2)
            after = self._due(career, closing, years / 2)
        elif timing == "year_end":
            if is_member:
                self._earned += self._due(career, pay.average() if pay else 0.0, years)
            if step.ends_period:
                after, self._earned = self._earned, NOTHING
        return before, after

    def _on_joining(self, career: CareerStep, pay: Quantity) -> Contribution:
        deposit = Contribution(self.plan.single_premium or 0.0)
        if isinstance(self.plan, DefinedContribution) and self.plan.opening_deposit_years:
            membership, horizon = self.setting.membership, self.setting.employee.horizon
            share = (capped(horizon, membership.leaves) - membership.joins) / horizon
            years = share * self.plan.opening_deposit_years
            deposit += self._due(career, pay, years, at_random=False)
        return deposit

    def _due(
        self, career: CareerStep, pay: Quantity, years: Quantity, *, at_random: bool = True
    ) -> Contribution:
        """Give what is due for `years` at this rate of pay."""
        plan, step = self.plan, career.step
        # Yearly contributions take the rate of the year's start; continuous ones, of the moment.
        since = step.period.start - step.start + INSTANT
        since = step.length / 2 if plan.timing == "continuous" else since
        rate = self._rate(career.age + since, career.service + since)
        rate *= self._multiple if at_random else 1.0
        earned = pay * years
        total = earned * (rate + plan.member_contribution_rate + plan.matched_rate)
        total += years * (plan.annual_premium or 0.0)
        return Contribution(total, earned * plan.member_contribution_rate)
