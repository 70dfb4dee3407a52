"""Real income in each year of retirement, along each path."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

from pensionsim.base.schedule import Schedule
from pensionsim.engines.retirement_income.best_drawdown import (
    FollowedDrawdown,
    RealGrowth,
    follow_best,
)
from pensionsim.engines.simulation.projection import Benefit, Projection
from pensionsim.inputs.assumptions.funds import fund_named
from pensionsim.inputs.assumptions.inflation import FULL_LINK, Increase
from pensionsim.inputs.plans.combined import GreaterOf, Switch
from pensionsim.inputs.plans.payouts import (
    AnnuityPayout,
    AnyPayout,
    BestDrawdown,
    DrawdownRule,
)
from pensionsim.inputs.preferences.lifetime import Lifetime
from pensionsim.model.inflation.increases import require_inflation, yearly_factor
from pensionsim.model.ledgers.account import AccountLedger
from pensionsim.model.ledgers.combinations import shares_paid_for
from pensionsim.model.ledgers.investments import Investments
from pensionsim.model.life.annuities import increase_of
from pensionsim.model.quantities import Quantity, below, exp, maximum, never
from pensionsim.model.retirement.drawdown import schedule_of
from pensionsim.model.retirement.years import (
    pension_wait,
    retiring_age,
    survival_in_retirement,
    years_paid,
)
from pensionsim.model.timeline import INSTANT, Period, Step

ASSUMED_ANNUITY = AnnuityPayout.model_construct()
_ROUNDING = 1e-12
Key = TypeVar("Key")


@dataclass
class Means:
    """What a member retires with, in the money of that day.

    Attributes
    ----------
    pensions : dict
        The first yearly payment of pensions, by their increase.
    pots : dict
        Sums of money, by how they are paid out.
    further : dict
        The share of any further money that goes to each payout.
    balance_spent : Quantity
        The share of the member's balance that has gone to pay for a floor.
    """

    pensions: dict[Increase, Quantity] = field(default_factory=dict)
    pots: dict[AnyPayout, Quantity] = field(default_factory=dict)
    further: dict[AnyPayout, Quantity] = field(default_factory=dict)
    balance_spent: Quantity = 0.0

    def plus(self, other: "Means", share: Quantity = 1.0, further: Quantity = 0.0) -> "Means":
        """Add a share of another's pensions and pots, and a share of its claim to further money."""
        return Means(
            _added(self.pensions, other.pensions, share),
            _added(self.pots, other.pots, share),
            _added(self.further, other.further, further),
            self.balance_spent + other.balance_spent * share,
        )

    def with_money(self, amount: Quantity) -> "Means":
        """Add a sum that is paid out as the plan's own account is."""
        return replace(self, pots=_added(self.pots, self.further, amount))


def _added(
    first: Mapping[Key, Quantity], second: Mapping[Key, Quantity], share: Quantity
) -> dict[Key, Quantity]:
    total = dict(first)
    for key, amount in second.items():
        if not (never(amount) or never(share)):
            total[key] = total.get(key, 0.0) + amount * share
    return total


def means_of(benefit: Benefit, projection: Projection) -> Means:
    """Read a plan's pensions and pots, once its projection has run.

    The greater of two plans is the one with the greater value at retirement.
    """
    plan = benefit.combination
    if plan is not None:
        first, second = benefit.parts
        shares: Sequence[Quantity] = shares_paid_for(plan)
        means = Means()
        if isinstance(plan, GreaterOf):
            balance = projection.balance.lump_sum() if projection.balance else 0.0
            lead = benefit.held_by[0] - benefit.held_by[1]  # of the part that holds the balance
            is_second = below(first.lump_sum() + balance * lead, second.lump_sum())
            shares = 1 - is_second, is_second
            means.balance_spent = shares[lead > 0] if lead else 0.0
        further = shares
        if isinstance(plan, Switch):
            has_switched = float(plan.age < retiring_age(projection.member))
            further = 1 - has_switched, has_switched
        means = means.plus(means_of(first, projection), shares[0], further[0])
        return means.plus(means_of(second, projection), shares[1], further[1])
    if benefit.amounts:  # the plan itself comes first, and then what is saved beside it
        means = means_of(benefit.parts[0], projection)
        for part, amount in zip(benefit.parts[1:], benefit.amounts[1:], strict=True):
            means = means.with_money(part.lump_sum() * amount)
        return means
    if benefit.followed is None:
        return Means(further={ASSUMED_ANNUITY: 1.0}).with_money(benefit.lump_sum())
    ledger, due = benefit.followed.ledger, benefit.followed.taken
    if isinstance(ledger, AccountLedger):
        return Means(further={ledger.plan.payout or ASSUMED_ANNUITY: 1.0}).with_money(due.lump_sum)
    pensions = {_increase(projection, ledger.rules.indexation): due.pension}
    return Means(pensions, further={ASSUMED_ANNUITY: 1.0}).with_money(due.lump_sum)


def _increase(projection: Projection, indexation: Increase | None) -> Increase:
    terms = projection.markets.assumptions.annuity
    return increase_of(terms, indexation) if terms else indexation or 0.0


@dataclass
class Income:
    """Real amounts for each year of retirement, in today's money, for a member who is alive.

    Attributes
    ----------
    paid : list
        At the start of the year.
    left : list
        What the heirs get at its end, if the member dies in it.
    ruined : list
        A flag: a fixed withdrawal cannot be paid in full.
    at_stake : list
        The part of `paid` that is a fixed withdrawal from an account that may lose any share.
    best : FollowedDrawdown, optional
        The course of a payout of the kind "best".
    """

    paid: list[Quantity]
    left: list[Quantity]
    ruined: list[Quantity]
    at_stake: list[Quantity]
    best: FollowedDrawdown | None = None


class _YearInRetirement(Period):
    """A period of one step, whose draws follow those of a career that had more in a year."""

    first_step: int

    def steps(self) -> Iterator[Step]:
        yield Step(self, self.first_step, self.start, self.end, self.length, True)


class Retirement:
    """The years that follow a projection, in the same markets.

    Make it once the projection has run. Only a payout of the kind "best" heeds `preference`.
    """

    def __init__(self, projection: Projection, years: int, preference: Lifetime) -> None:
        self.preference = preference
        self.projection, self.member = projection, projection.member
        self.markets = projection.markets
        self.assumptions, last = self.markets.assumptions, projection.last_period
        self.deflator = 1 / projection.prices.at_retirement()
        self.markets.inflation.rate(last)  # the working years' draws come first
        self.years: list[Period] = []
        for year in range(years):
            start = self.years[-1].end if year else last.end
            period = _YearInRetirement(last.number + 1 + year, start, last.end + year + 1, 1)
            period.first_step = (last.number + 1) * last.step_count + year
            self.years.append(period)
        self._pensions: dict[tuple[Increase, float], list[Quantity]] = {}
        self._shares_paid = years_paid(self.assumptions, self.member, years).tolist()

    def income(self, means: Means, *, with_savings: bool = True) -> Income:
        """Pay out a member's means and, `with_savings`, the balance and the other pensions."""
        member, balance = self.member, self.projection.balance
        nothing: list[Quantity] = [0.0] * len(self.years)
        income = Income(list(nothing), list(nothing), list(nothing), list(nothing))
        if with_savings:
            if balance:
                means = means.with_money(balance.lump_sum() * (1 - means.balance_spent))
            _add(income.paid, self._real_pension(0.0), self.deflator * member.other_income)
            _add(income.paid, [1.0] * len(self.years), member.state_pension)
        pensions, drawn = dict(means.pensions), []
        for payout, pot in means.pots.items():
            annuity, spent = payout, pot
            if not isinstance(payout, AnnuityPayout):
                drawn.append((payout, pot))
                if payout.annuity is None or isinstance(payout.annuity.share, str):
                    continue
                annuity, spent = payout.annuity, pot * payout.annuity.share
                drawn[-1] = payout, pot - spent
            assert isinstance(annuity, AnnuityPayout)
            pensions = _added(pensions, self.bought(annuity), spent)
        for increase, first in pensions.items():
            _add(income.paid, self.pension(increase), first * self.deflator)
        # The best policy allows for all other income, so it comes last.
        for payout, pot in sorted(drawn, key=lambda each: isinstance(each[0], BestDrawdown)):
            if isinstance(payout, BestDrawdown):
                self._draw_best(payout, pot * self.deflator, income)
            else:
                self._draw_by_rule(payout, pot * self.deflator, income)
        return income

    def bought(self, annuity: AnnuityPayout) -> dict[Increase, Quantity]:
        """Give the first payment that 1 buys, by its increase."""
        price = self.projection.annuity(annuity.indexation) * (1 + annuity.load)
        return {_increase(self.projection, annuity.indexation): 1 / price}

    def pension(self, increase: Increase) -> list[Quantity]:
        """Give each year's real payment of a pension on the assumed terms that starts at 1."""
        real = self._real_pension(increase, pension_wait(self.assumptions, self.member))
        return [amount * share for amount, share in zip(real, self._shares_paid, strict=True)]

    def _real_pension(self, increase: Increase, wait: float = 0.0) -> list[Quantity]:
        if (increase, wait) not in self._pensions:
            require_inflation(self.assumptions, increase)
            real = self._pensions[increase, wait] = [1.0]
            for year, inflation in enumerate(self._inflations[:-1]):
                is_rising = year + INSTANT >= wait
                factor = yearly_factor(increase, inflation) if is_rising else 1.0
                keeps_up = is_rising and increase == FULL_LINK
                real.append(real[-1] if keeps_up else real[-1] * factor * self._deflators[year])
        return self._pensions[increase, wait]

    @cached_property
    def _inflations(self) -> list[Quantity]:
        return [self.markets.inflation.rate(period) for period in self.years]

    @cached_property
    def _deflators(self) -> list[Quantity]:
        return [exp(-rate) for rate in self._inflations]

    def real_growth(self, invest: Mapping[str, float | Schedule]) -> list[Quantity]:
        """Give what 1 grows to in each year, net of inflation, with the shares of its start."""
        investments = Investments(invest, self.projection.employee, self.markets)
        growth = []
        for period, deflator in zip(self.years, self._deflators, strict=True):
            self.markets.rates.advance(next(period.steps()))
            growth.append(investments.period_growth(period) * deflator)
        return growth

    def _draw_by_rule(self, rule: DrawdownRule, pot: Quantity, income: Income) -> None:
        survival = survival_in_retirement(self.assumptions, self.member)
        schedule = schedule_of(rule, retiring_age(self.member), survival, len(self.years))
        funds, balance = self.assumptions.funds, pot
        has_no_floor = any(funds[name].volatility and share for name, share in rule.invest.items())
        for year, growth in enumerate(self.real_growth(rule.invest)):
            drawn = schedule.withdrawal(year, balance, pot)
            income.paid[year] += drawn
            if schedule.is_fixed:
                short = below(drawn, pot * (float(schedule.shares[year]) * (1 - _ROUNDING)))
                income.ruined[year] = maximum(income.ruined[year], short)
                income.at_stake[year] += drawn * float(has_no_floor and year > 0)
            balance = (balance - drawn) * (growth * float(schedule.credits[year]))
            income.left[year] += balance * float(schedule.bequeaths)

    def _draw_best(self, payout: BestDrawdown, pot: Quantity, income: Income) -> None:
        annuity: list[Quantity] = []
        if payout.annuity and payout.annuity.share == "best":
            ((increase, first),) = self.bought(payout.annuity).items()
            annuity = [real * first for real in self.pension(increase)]
        held = {payout.fund: 1.0} if payout.fund else {}
        for name in held:
            fund_named(self.assumptions.funds, name, "payout.fund")
        growth = RealGrowth(self.real_growth({}), self.real_growth(held))
        best = income.best = follow_best(
            *(payout, self.preference, self.member, self.markets, growth),
            pot=pot,
            income=income.paid,
            annuity=annuity,
        )
        income.paid[: len(best.spending)] = best.spending
        for year, left in enumerate(best.balances[1:]):
            income.left[year] += left


def _add(total: list[Quantity], each_year: Sequence[Quantity], size: Quantity) -> None:
    if not never(size):
        total[:] = [old + new * size for old, new in zip(total, each_year, strict=True)]
