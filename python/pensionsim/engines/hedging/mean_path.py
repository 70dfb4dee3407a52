"""The liability along the expected path of a member who stays until a fixed retirement age."""

from dataclasses import replace

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.engines.hedging.accruals import Accrual
from pensionsim.engines.hedging.pay_columns import Formula, PayColumns, View
from pensionsim.engines.hedging.pay_risk import PayRisk
from pensionsim.engines.hedging.pricer import Payout
from pensionsim.engines.simulation.pay_paths import pay_index
from pensionsim.inputs.member import Member, Members, salary_of
from pensionsim.inputs.plans.defined_benefit import CareerAverage, WeightedAverage
from pensionsim.model.interest.curves import discount
from pensionsim.model.life.mortality import survival


def pension_ahead(
    plan: Formula, member: Member, risk: PayRisk, times: Floats, salary: Floats, average: Floats
) -> Accrual:
    """Follow the member on from each of `times`, as a row with that salary and average."""
    rows = replace(
        Members.of(member).take(np.zeros(len(times), dtype=np.intp)),
        age=member.age + times,
        service=member.service + times,
        salary=salary,
        average_salary=average,
    )
    return Accrual(plan, rows, PayColumns(plan, rows, risk, start=times, detail=2))


def mean_path(plan: Formula, member: Member, risk: PayRisk) -> dict[str, Floats]:
    """Give columns for today, each birthday and retirement, in the money of each date."""
    assumptions, members = risk.assumptions, Members.of(member)
    today = Accrual(plan, members, PayColumns(plan, members, risk, detail=2))
    times, earned = today.pay.edges[0], today.pensions[View.EXPECTED, 0]
    last_paid = times if today.pay.is_continuous else np.minimum(times, times[-2])
    salary = salary_of(member) * pay_index(assumptions, member, last_paid, plan)
    if isinstance(plan, WeightedAverage):
        per_average = np.full(len(times), plan.multiple)
    else:
        per_average = (plan.accrual_rate or 0.0) * today.counted[0]
    average = np.divide(earned, per_average, out=np.zeros(len(times)), where=per_average > 0)

    pensions = pension_ahead(plan, member, risk, times, salary, average).pensions[:, :, -1]
    pensions[View.PRICED, -1] = earned[-1]
    price = Payout(plan, members, assumptions).pension_price
    reach = discount(assumptions, times) * survival(assumptions, members, times)[0]
    price = np.divide(price, reach, out=np.zeros(len(times)), where=reach > 0)
    value, pay_linked = price * pensions[View.PRICED], price * pensions[View.PAY_LINKED]
    is_weighted = isinstance(plan, WeightedAverage)
    accrued = value - pay_linked if is_weighted else price * today.deferred()[View.EXPECTED, 0]
    return {
        "age": member.age + times,
        "salary": salary,
        **({"average_salary": average} if is_weighted or isinstance(plan, CareerAverage) else {}),
        "value": value,
        "accrued_value": accrued,
        "pay_linked": pay_linked,
    }
