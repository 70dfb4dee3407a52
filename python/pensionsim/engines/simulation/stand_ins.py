"""A member whose numbers are parameters, so that one recording of a career serves many."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pension_core.paths import PathValue, Recorder
from pensionsim.base.schedule import Floats
from pensionsim.engines.expected.lanes import employee_columns, employee_on
from pensionsim.inputs.member import Member, Members, retires_today
from pensionsim.model.career import Employee
from pensionsim.model.quantities import Quantity, apply, minimum
from pensionsim.model.timeline import Period, periods_of

_OLDEST = 130
_USUAL_SERVICE = 50  # years; looking back further has a cost
_NEED_MORE_INPUTS = ("balance", "other_income", "state_pension")  # unless they are 0


class StandIn(Member):
    """Any member of one kind. Each number is a `Quantity`, which no rule can branch on."""

    employee: Any
    example: Member


def kinds_of(members: Members) -> list[NDArray[Any]]:
    """Give the columns in which members must be alike to have the same stand-in."""
    marks = [members.service > _USUAL_SERVICE]
    for name in Member.model_fields:
        column = getattr(members, name)
        if column is None:
            continue
        if column.dtype != float:
            marks.append(column)
        else:
            marks.append(column == 0 if name in _NEED_MORE_INPUTS else np.isnan(column))
    return marks


def stand_in_for(example: Member, recorder: Recorder) -> StandIn:
    """Make the stand-in for all members of the same kind as `example`."""
    parameters = {name: recorder.parameter(name) for name in columns_of(Members.of(example))}
    fields: dict[str, Any] = {
        name: given if given == 0 and name in _NEED_MORE_INPUTS else parameters.get(name, given)
        for name, given in example
        if given is not None
    }
    most_service = _OLDEST if example.service > _USUAL_SERVICE else _USUAL_SERVICE
    employee = employee_on(parameters, most_service)
    return StandIn.model_construct(**fields, employee=employee, example=example)


def columns_of(members: Members) -> dict[str, Floats]:
    """Give the members' own numbers for the parameters of their stand-in."""
    columns = {name: getattr(members, name) for name in Member.model_fields}
    numbers = {n: each for n, each in columns.items() if each is not None and each.dtype == float}
    return numbers | employee_columns(members)


def employee_of(member: Member) -> Employee:
    """Give a member or a stand-in as the ledgers see them."""
    employee: Employee = member.employee if isinstance(member, StandIn) else Employee.of(member)
    return employee


def periods_for(member: Member, steps_per_year: int) -> list[Period]:
    """List the periods to retirement. A stand-in's go on beyond it, with no length."""
    if not isinstance(member, StandIn):
        return [] if retires_today(member) else periods_of(member, steps_per_year)
    employee = member.employee
    birthdays = map(employee.birthday, range(1, _OLDEST + 2))
    edges = [0.0, *(minimum(birthday, employee.horizon) for birthday in birthdays)]
    return [Period(number, *ends, steps_per_year) for number, ends in enumerate(pairwise(edges))]


def for_each(member: StandIn, function: Callable[[Members], Floats]) -> Quantity:
    """Give what a function of many members makes of whoever the stand-in stands for."""
    numbers = {name: given for name, given in member if isinstance(given, PathValue)}

    def on_columns(*columns: Floats) -> Floats:
        alike = Members.of(member.example).take(np.zeros(len(columns[0]), dtype=int))
        own: dict[str, Any] = dict(zip(numbers, columns, strict=True))
        return function(replace(alike, **own))

    return apply(on_columns, *numbers.values())
