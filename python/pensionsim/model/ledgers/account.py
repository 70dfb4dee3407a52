"""The ledger of an account."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from pension_core.paths import maximum
from pensionsim.base.schedule import Schedule, value_for
from pensionsim.engines.simulation.career_paths import CareerStep
from pensionsim.engines.simulation.markets import Markets, Portfolio
from pensionsim.engines.simulation.shocks import Quantity
from pensionsim.inputs.member import Member
from pensionsim.inputs.plans.accounts import (
    Account,
    CashBalance,
    DefinedContribution,
    Participating,
    ParYield,
)
from pensionsim.model.ledgers.base import NOTHING, Deposit, Setting, capped, never
from pensionsim.model.timeline import INSTANT, Period, Step


class Investments:
    """A member's shares in funds, which may follow a glide path."""

    def __init__(
        self, invest: Mapping[str, float | Schedule], member: Member, markets: Markets
    ) -> None:
        self._invest, self._member, self._markets = invest, member, markets
        self._is_yearly = markets.is_yearly(tuple((name, 1.0) for name in invest))

    def _portfolio(self, time: float) -> Portfolio:
        age, service = self._member.age + time, self._member.service + time
        shares = ((name, value_for(share, age, service)) for name, share in self._invest.items())
        return tuple(sorted(shares))

    def growth(self, step: Step) -> Quantity:
        """Give the growth over a step, with the shares of its middle or of its period's start."""
        time = step.period.start if self._is_yearly else step.start + step.length / 2
        return self._markets.growth(self._portfolio(time), step)

    def period_growth(self, period: Period) -> Quantity:
        """Give the growth over a whole period."""
        if self._is_yearly:
            return self._markets.period_growth(self._portfolio(period.start), period)
        return math.prod((self.growth(step) for step in period.steps()), start=1.0)


class Holding:
    """An amount that is invested from the start of a period to retirement, and nothing else."""

    def __init__(self, amount: float, investments: Investments, from_period: int = 0) -> None:
        self._balance: Quantity = amount
        self._investments, self._from_period = investments, from_period

    def advance(self, stage: CareerStep) -> None:
        if stage.step.period.number >= self._from_period:
            self._balance *= self._investments.growth(stage.step)

    def lump_sum(self) -> Quantity:
        return self._balance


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
    """Contributions, credited growth, fees and vesting."""

    def __init__(self, plan: Account, setting: Setting) -> None:
        self.plan, self.setting = plan, setting
        self._investments = Investments(plan.invest, setting.member, setting.markets)
        self._safe, self._at_risk = _Pot(), _Pot()  # the second is forfeited unless vested
        self._has_joined = False
        self._period: Period | None = None
        self._credit: Quantity = 1.0  # for each step, where it is set once a period
        self._multiple: Quantity = 1.0
        self._paid_period = -1
        self._last: tuple[Quantity, Quantity, Quantity] = 0.0, 0.0, 0.0  # of `_counted`
        self._earned = NOTHING  # towards the contribution at the year's end
        self.deposits = NOTHING, NOTHING  # at the two ends of the last step
        self.growth: Quantity = 1.0  # over the last step, after fees
        self.forfeited: Quantity = 0.0  # so far

    def advance(self, stage: CareerStep) -> None:
        step = stage.step
        if step.period != self._period:
            self._open(step.period)
        before, after = self.deposits = self._deposits(stage)
        growth = self.growth = self._growth(step) * (1 - self.plan.fee) ** step.length
        vesting = self.plan.vesting_years
        if not vesting:
            self._safe.grow(before.total, growth, after.total)
            return
        self._safe.grow(before.own, growth, after.own)
        self._at_risk.grow(before.total - before.own, growth, after.total - after.own)
        if not never(stage.moved):
            self._move(stage, vesting)
        if not never(stage.leaving):
            self._settle(stage.leaving, stage.vested_on_leaving(vesting), 0.0)

    def _move(self, stage: CareerStep, vesting: float) -> None:
        """Settle all but what later employers pay in during the step."""
        before, after = (deposit.total - deposit.own for deposit in self.deposits)
        vested = stage.vested_on_move(vesting)
        if self.plan.timing != "continuous":  # a year's contribution is its payer's on the day
            self._settle(stage.moved, vested, after)
            return
        fresh = before + after
        self._settle(stage.moved, vested, fresh * (1 - stage.moved_at))
        if stage.hired_at is not stage.moved_at:
            vested = stage.vested_between_moves(vesting)
            self._settle(stage.moved, vested, fresh * (1 - stage.hired_at))

    def _settle(self, flag: Quantity, vested: Quantity, staying: Quantity) -> None:
        """Make the employer's part safe, or forfeit it, on the paths where `flag` is 1."""
        settled = flag * (self._at_risk.balance - staying)
        self._safe.invested += settled * vested
        self._at_risk.invested -= settled
        self.forfeited += settled * (1 - vested)

    def balance(self, vested: Quantity = 1.0) -> Quantity:
        """Give the balance, less the part at risk where the flag `vested` is 0."""
        return self._safe.balance + self._at_risk.balance * vested

    def lump_sum(self) -> Quantity:
        return self._safe.balance  # whoever leaves or retires has been settled

    def _open(self, period: Period) -> None:
        """Set what is decided once a period."""
        self._period, plan, markets = period, self.plan, self.setting.markets
        if isinstance(plan, CashBalance):
            rate = plan.crediting_rate
            assert not isinstance(rate, str)
            credited = (
                markets.rates.par_yield(period, rate.par_yield_years) + rate.margin
                if isinstance(rate, ParYield)
                else rate
            )
            self._credit = (1 + credited) ** (period.length / period.step_count)
        elif isinstance(plan, Participating):
            assert not isinstance(plan.participation, str)
            assert not isinstance(plan.guaranteed_rate, str)
            shared = 1 + (self._investments.period_growth(period) - 1) * plan.participation
            credit = maximum(shared, (1 + plan.guaranteed_rate) ** period.length)
            self._credit = credit ** (1 / period.step_count)
        elif isinstance(plan, DefinedContribution) and plan.contribution_multiples:
            profits = markets.period_shock({"profits": 1.0}, period)
            self._multiple = markets.drawn_from(plan.contribution_multiples, profits)

    def _growth(self, step: Step) -> Quantity:
        if isinstance(self.plan, DefinedContribution):
            return self._investments.growth(step)
        return self._credit

    def _deposits(self, stage: CareerStep) -> tuple[Deposit, Deposit]:
        """Give what is paid in at the start of the step, and at its end."""
        step, membership, pay = stage.step, self.setting.membership, self.setting.pay
        first, last = membership.part_of(step)
        years = (last - first) * step.length
        opening, closing = (pay.opening, pay.closing) if pay else (0.0, 0.0)
        before = after = NOTHING
        if years and not self._has_joined:
            self._has_joined = True
            before = self._on_joining(stage, opening)

        if years and self.plan.timing == "year_start" and self._paid_period != step.period.number:
            self._paid_period = step.period.number
            ahead = min(step.period.end, membership.leaves) - max(step.start, membership.joins)
            before += self._contribution(stage, opening, ahead)
        elif years and self.plan.timing == "continuous" and self.setting.markets.euler:
            after = self._contribution(stage, opening, years)
        elif years and self.plan.timing == "continuous":
            before += self._contribution(stage, opening, years / 2)
            after = self._contribution(stage, closing, years / 2)
        elif self.plan.timing == "year_end":
            if years:
                self._earned += self._contribution(stage, (opening + closing) / 2, years)
            if step.ends_period:
                after, self._earned = self._earned, NOTHING
        return before, after

    def _on_joining(self, stage: CareerStep, pay: Quantity) -> Deposit:
        deposit = Deposit(stage.paid * (self.plan.single_premium or 0.0))
        if isinstance(self.plan, DefinedContribution) and self.plan.opening_deposit_years:
            membership, horizon = self.setting.membership, self.setting.horizon
            share = (min(membership.leaves, horizon) - membership.joins) / horizon
            years = self.plan.opening_deposit_years * share
            deposit += self._contribution(stage, pay, years, at_random=False)
        return deposit

    def _contribution(
        self, stage: CareerStep, pay: Quantity, years: float, *, at_random: bool = True
    ) -> Deposit:
        """Give what is due for `years` at this rate of pay."""
        plan, step = self.plan, stage.step
        # Yearly contributions take the rate of the year's start; continuous ones, of the moment.
        since = step.period.start - step.start + INSTANT
        since = step.length / 2 if plan.timing == "continuous" else since
        whole = plan.share_of_pay(stage.age + since, stage.service + since)
        fixed = plan.member_contribution_rate + plan.matched_rate
        multiple = self._multiple if at_random else 1.0
        counted = self._counted(stage.paid, pay) * years
        total = counted * (fixed + (whole - fixed) * multiple)
        total += stage.paid * ((plan.annual_premium or 0.0) * years)
        return Deposit(total, counted * plan.member_contribution_rate)

    def _counted(self, paid: Quantity, pay: Quantity) -> Quantity:
        """Give the pay that counts. A step mostly opens on the pay that the last one closed on."""
        if paid is not self._last[0] or pay is not self._last[1]:
            self._last = paid, pay, paid * capped(pay, self.plan.max_pay)
        return self._last[2]
