"""How each kind of defined benefit turns service and pay into an accrued pension."""

from dataclasses import dataclass
from functools import partial

from pensionsim.inputs.plans.defined_benefit import (
    CareerAverage,
    DefinedBenefit,
    FinalAverage,
    WeightedAverage,
)
from pensionsim.model.career import Employee
from pensionsim.model.ledgers.base import LedgerSetting
from pensionsim.model.quantities import (
    Quantity,
    at_least,
    capped,
    exp,
    maximum,
    minimum,
    never,
    where,
)
from pensionsim.model.rate_tables import summed_between
from pensionsim.model.salary import PensionablePay
from pensionsim.model.timeline import INSTANT, Step

_NEXT_TO_NOTHING = 1e-300  # keeps a share of nothing from dividing by 0


def counted_service(rules: DefinedBenefit, service: Quantity) -> Quantity:
    """Give the service that earns a pension."""
    return capped(service, rules.max_service)


def share_of_pay(rules: DefinedBenefit, service: Quantity) -> Quantity:
    """Give the pension that this service earns, as a share of pensionable pay."""
    return summed_between(rules.accrual_rate or 0.0, 0.0, counted_service(rules, service))


@dataclass(frozen=True, slots=True)
class Spell:
    """What has been built up with one employer."""

    service: Quantity = 0.0  # in the plan
    worked: Quantity = 0.0  # the years paid, whether in the plan or not
    earnings: Quantity = 0.0  # the sum or average of past pay, in plans that keep one
    paid_in: Quantity = 0.0  # the member's own contributions
    earlier: Quantity = 0.0  # service in an earlier plan, which uses up part of this plan's cap

    def unless(self, flag: Quantity, other: "Spell") -> "Spell":
        """Take `other` on the lanes where `flag` is 1."""
        return Spell(
            self.service + flag * (other.service - self.service),
            self.worked + flag * (other.worked - self.worked),
            self.earnings + flag * (other.earnings - self.earnings),
            self.paid_in + flag * (other.paid_in - self.paid_in),
            self.earlier + flag * (other.earlier - self.earlier),
        )


@dataclass(frozen=True, slots=True)
class Stretch:
    """Part of a step that is spent with one employer, in years."""

    step: Step
    worked: Quantity
    in_plan: Quantity
    served: Quantity  # in the plan, and counted as service


class BenefitFormula:
    """Accrual rate x service x the rate of pay just before leaving. Subclasses average pay."""

    def __init__(self, rules: DefinedBenefit, pay: PensionablePay) -> None:
        self.rules, self.pay = rules, pay

    def share_of_pay(self, service: Quantity) -> Quantity:
        """Give the benefit that this service earns, for each unit of pensionable pay."""
        return share_of_pay(self.rules, service)

    def earned_share(self, spell: Spell, more: Quantity = 0.0) -> Quantity:
        """Give `share_of_pay` for a spell's service in this plan, and for `more` years after it."""
        whole = self.share_of_pay(spell.earlier + spell.service + more)
        return whole if never(spell.earlier) else whole - self.share_of_pay(spell.earlier)

    def past_earnings(self, employee: Employee, is_first: bool) -> Quantity:
        """Give `Spell.earnings` as of today; `is_first` if past service was in this plan."""
        return 0.0

    def earnings_after(self, spell: Spell, stretch: Stretch) -> Quantity:
        """Give `Spell.earnings` after a further stretch."""
        return 0.0

    def pensionable_pay(self, spell: Spell, time: Quantity, passed: Quantity) -> Quantity:
        """Give the pay that counts for one who leaves at `time`, this far through the step."""
        if isinstance(passed, float) and passed in (0, 1):
            return self.pay.closing if passed else self.pay.opening
        return self.pay.opening * (1 - passed) + self.pay.closing * passed

    def accrued(self, spell: Spell, time: Quantity, passed: Quantity) -> Quantity:
        """Give the pension of one who leaves at `time`, when this share of the step has passed."""
        return self.earned_share(spell) * self.pensionable_pay(spell, time, passed)

    def share_earned_in(self, earlier: Spell, spell: Spell) -> Quantity:
        """Give the share of a spell's pension that its earlier part earned, on pay at leaving."""
        return self.earned_share(earlier) / maximum(self.earned_share(spell), _NEXT_TO_NOTHING)


class FinalAverageFormula(BenefitFormula):
    """A pension on the average pay of the last years.

    Under ``short_service = "years_worked"`` the earnings are all the pay since hire, which is
    averaged instead until that many years have been worked.
    """

    def __init__(self, plan: FinalAverage, pay: PensionablePay) -> None:
        super().__init__(plan, pay)
        self._years, self._counts_years_worked = (
            plan.average_years,
            plan.short_service != "cast_back",
        )

    def past_earnings(self, employee: Employee, is_first: bool) -> Quantity:
        if not self._counts_years_worked:
            return 0.0
        since = -minimum(employee.service, float(self._years))
        past = self.pay.past(since, 0.0, min(self._years, employee.most_service))
        return sum(((each.end - each.start) * each.pay for each in past), 0.0)

    def earnings_after(self, spell: Spell, stretch: Stretch) -> Quantity:
        if not self._counts_years_worked:
            return 0.0
        return spell.earnings + self.pay.average() * stretch.worked

    def pensionable_pay(self, spell: Spell, time: Quantity, passed: Quantity) -> Quantity:
        recent = self.pay.recent_average(passed)
        if not self._counts_years_worked:
            return recent
        since_hire = spell.earnings / maximum(spell.worked, INSTANT)
        return where(at_least(spell.worked, float(self._years)), recent, since_hire)


class CareerAverageFormula(BenefitFormula):
    """A pension on each year's own pay, which is revalued from the end of that year of age.

    Earnings are the pension itself as it would stand today, so that no step needs to revalue it.
    """

    def __init__(self, plan: CareerAverage, pay: PensionablePay, setting: LedgerSetting) -> None:
        super().__init__(plan, pay)
        self._revalued = partial(setting.grown, plan.pay_revaluation)

    def past_earnings(self, employee: Employee, is_first: bool) -> Quantity:
        if not is_first:
            return 0.0
        service = employee.service
        cast_back: Quantity = 0.0
        for past in self.pay.past(
            -service, counted_service(self.rules, service) - service, employee.most_service
        ):
            share = self.share_of_pay(service + past.end) - self.share_of_pay(service + past.start)
            cast_back += share * past.pay * self._revalued(past.next_birthday, 0.0)
        stated = capped(employee.average_salary, self.rules.max_pay) * self.share_of_pay(service)
        return where(employee.states_average, stated, cast_back)

    def earnings_after(self, spell: Spell, stretch: Stretch) -> Quantity:
        share = self.earned_share(spell, stretch.served) - self.earned_share(spell)
        as_of_today = self._revalued(stretch.step.period.end, 0.0)
        return spell.earnings + share * self.pay.average() * as_of_today

    def pensionable_pay(self, spell: Spell, time: Quantity, passed: Quantity) -> Quantity:
        whole = maximum(self.earned_share(spell), _NEXT_TO_NOTHING)
        return self.accrued(spell, time, passed) / whole

    def accrued(self, spell: Spell, time: Quantity, passed: Quantity) -> Quantity:
        return spell.earnings * self._revalued(0.0, time)

    def share_earned_in(self, earlier: Spell, spell: Spell) -> Quantity:
        return earlier.earnings / maximum(spell.earnings, _NEXT_TO_NOTHING)


class WeightedAverageFormula(BenefitFormula):
    """A lump sum on an exponentially weighted average of pay, which the earnings hold."""

    def __init__(self, plan: WeightedAverage, pay: PensionablePay) -> None:
        super().__init__(DefinedBenefit(), pay)  # the plan has none of the optional rules
        self._multiple, self._speed = plan.multiple, plan.averaging_rate

    def past_earnings(self, employee: Employee, is_first: bool) -> Quantity:
        if not is_first:
            return 0.0
        speed = self._speed
        cast_back: Quantity = 0.0
        for past in self.pay.past(-employee.service, 0.0, employee.most_service, speed):
            cast_back += (exp(past.end * speed) - exp(past.start * speed)) * past.pay
        return where(employee.states_average, employee.average_salary, cast_back)

    def earnings_after(self, spell: Spell, stretch: Stretch) -> Quantity:
        pay = self.pay.average(self._speed)
        return pay + (spell.earnings - pay) * exp(stretch.in_plan * -self._speed)

    def pensionable_pay(self, spell: Spell, time: Quantity, passed: Quantity) -> Quantity:
        return spell.earnings

    def share_of_pay(self, service: Quantity) -> Quantity:
        return self._multiple


def formula_of(plan: DefinedBenefit | WeightedAverage, setting: LedgerSetting) -> BenefitFormula:
    """Give a plan's formula, on the pay that counts under it."""
    salary = setting.pay
    assert salary is not None
    if isinstance(plan, WeightedAverage):
        return WeightedAverageFormula(plan, salary.pensionable(None))
    cap = setting.pay_cap(plan)
    if isinstance(plan, FinalAverage):
        return FinalAverageFormula(plan, salary.pensionable(cap, plan.average_years))
    if isinstance(plan, CareerAverage):
        return CareerAverageFormula(plan, salary.pensionable(cap), setting)
    return BenefitFormula(plan, salary.pensionable(cap))
