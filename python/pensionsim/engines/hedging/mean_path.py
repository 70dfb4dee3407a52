"""The liability along the expected path of a member who stays until a fixed retirement age."""

from dataclasses import replace

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.engines.expected.careers import career_steps
from pensionsim.engines.expected.pay import ExpectedSalary
from pensionsim.engines.hedging.payment_prices import PaymentPrices
from pensionsim.engines.hedging.pricer import LiabilityPricer
from pensionsim.engines.hedging.promise import Promise, View
from pensionsim.engines.selection.dispatcher import preferring_exact
from pensionsim.inputs.member import Member, Members, salary_of
from pensionsim.inputs.plans.defined_benefit import CareerAverage, WeightedAverage
from pensionsim.model.career import Cause, Employee
from pensionsim.model.interest.curves import discount
from pensionsim.model.ledgers.base import LedgerSetting
from pensionsim.model.ledgers.pension import PensionLedger
from pensionsim.model.life.mortality import survival
from pensionsim.model.salary import moves_continuously, pay_index
from pensionsim.model.timeline import periods_of


def promise_ahead(
    pricer: LiabilityPricer, member: Member, times: Floats, salary: Floats, average: Floats
) -> Promise:
    """Follow a member who stays on from each of `times`, with that salary and average."""
    rows = replace(
        Members.of(member).take(np.zeros(len(times), dtype=np.intp)),
        age=member.age + times,
        service=member.service + times,
        salary=salary,
        average_salary=average,
    )
    return pricer.for_those_who_stay().promise(rows, start=times)


def mean_path(pricer: LiabilityPricer, member: Member) -> dict[str, Floats]:
    """Give columns for today, each birthday and retirement, in the money of each date."""
    pricer = replace(pricer, engine=preferring_exact(pricer.engine))
    plan, assumptions, members = pricer.plan, pricer.risk.assumptions, Members.of(member)
    times = np.array([0.0, *(period.end for period in periods_of(member))])
    last_paid = times if moves_continuously(assumptions) else np.minimum(times, times[-2])
    salary = salary_of(member) * pay_index(assumptions, member, last_paid, plan)
    earned, average = _earned_by_age(pricer, member, len(times))

    # At retirement nothing is left to project.
    ahead = promise_ahead(pricer, member, times[:-1], salary[:-1], average[:-1])
    prices = PaymentPrices(plan, members, assumptions)
    reach = discount(assumptions, times) * survival(assumptions, members, times)[0]
    later = np.divide(1.0, reach, out=np.zeros(len(times)), where=reach > 0)
    accrued = prices.value(*earned) * later
    values = prices.value(ahead.pension, ahead.lump_sum) * later[:-1]
    value = np.append(values[View.PRICED], accrued[-1])
    pay_linked = np.append(values[View.PAY_LINKED], 0.0)
    errors = {}
    if pricer.for_those_who_stay().why_simulated():
        error = prices.value(ahead.pension_error, ahead.lump_sum_error)[View.PRICED] * later[:-1]
        errors["value_error"] = np.append(error, 0.0)
    is_weighted = isinstance(plan, WeightedAverage)
    return {
        "age": member.age + times,
        "salary": salary,
        **({"average_salary": average} if is_weighted or isinstance(plan, CareerAverage) else {}),
        "value": value,
        **errors,
        "accrued_value": value - pay_linked if is_weighted else accrued,
        "pay_linked": pay_linked,
    }


def _earned_by_age(pricer: LiabilityPricer, member: Member, dates: int) -> tuple[Floats, Floats]:
    """Give the pension and lump sum earned by each date, and the expected pay behind them."""
    assumptions, employee = pricer.risk.assumptions, Employee.of(member)
    pay = ExpectedSalary(assumptions, pricer.plan, employee)
    setting = LedgerSetting(employee=employee, assumptions=assumptions, pay=pay)
    ledger, steps, rows = PensionLedger(pricer.plan, setting), career_steps(employee), []
    for _ in range(dates):
        due = ledger.benefit(Cause.RETIREMENT)
        rows.append((due.pension, due.lump_sum, ledger.pensionable_pay()))
        ledger.advance(next(steps))
    table = np.array(rows, dtype=float).T
    return table[:2], table[2]
