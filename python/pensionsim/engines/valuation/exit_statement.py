"""One active member's exits, year by year."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from pensionsim.engines.expected.lanes import period_counts
from pensionsim.engines.valuation.actives import PricedCareer
from pensionsim.engines.valuation.exit_prices import RETIREMENT_AGE
from pensionsim.engines.valuation.plan_valuer import PlanValuer
from pensionsim.inputs.member import Member, Members
from pensionsim.model.exits import Exit
from pensionsim.model.prices.tables import Lives
from pensionsim.model.quantities import Quantity, as_float


@dataclass(frozen=True, kw_only=True)
class ExitLine:
    """One way of leaving at one age.

    The amounts are for someone who leaves so, averaged over any choice of a refund and any spouse.
    `value` is today's, and allows for the `chance`.
    """

    age: float
    service: float
    cause: str
    salary: float
    chance: float
    pension: float
    start_age: float | None
    lump_sum: float
    value: float


def exit_lines(valuer: PlanValuer, member: Member) -> Iterator[ExitLine]:
    """List the exits that have any chance, in the order in which they happen."""
    members = Members.of(member)
    lives = Lives.of(members)
    columns = valuer.inputs(valuer.inputs.own(members, lives), lives, [0], on_birthday=False)
    lanes = {name: float(numbers[0]) for name, numbers in columns.items()}
    career = PricedCareer(valuer.careers, 0, lanes, math.ceil(member.service))
    last, salary = int(period_counts(columns)[0]) - 1, lanes["salary"]

    def lines(exits: list[Exit], date: int, time: Quantity) -> Iterator[ExitLine]:
        age = member.age + as_float(time)
        for each in exits:
            cause, chance, due = each
            if chance:
                start_age = age if due.start_age is None else as_float(due.start_age)
                yield ExitLine(
                    age=age,
                    service=member.service + as_float(time),
                    cause=cause.value,
                    salary=salary,
                    chance=as_float(chance),
                    pension=as_float(due.pension),
                    start_age=start_age if due.pension else None,
                    lump_sum=as_float(due.cash + due.lump_sum),
                    value=as_float(career.prices.price(each, date).value),
                )

    for year in islice(career.years(), last + 1):
        step, is_last = year.step, year.step.number == last
        yield from lines(career.settled(year.retiring), step.number, step.start)
        salary = as_float(career.pay.closing)
        date = RETIREMENT_AGE if is_last else step.number + 1
        yield from lines(career.ending(year, is_last=is_last), date, step.end)
