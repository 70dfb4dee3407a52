"""A member whose numbers are parameters, so that one recording of a career serves many."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pension_core.paths import PathValue, Recorder
from pensionsim.base.schedule import Floats
from pensionsim.engines.cells import number_rows
from pensionsim.engines.expected.lanes import employee_columns, employee_on, period_counts
from pensionsim.inputs.benefit_requests import Request
from pensionsim.inputs.member import Member, Members, retires_today
from pensionsim.model.career import Employee
from pensionsim.model.inflation.process import SCENARIOS
from pensionsim.model.quantities import Quantity, apply, minimum
from pensionsim.model.timeline import Period, periods_of

_OLDEST = 130
_USUAL_SERVICE = 50  # years; looking further back or ahead has a cost
# A member for whom one of these is 0 can do without the assumptions that it needs.
_EXTRAS = {name for name, field in Member.model_fields.items() if field.default == 0} - {"service"}


class StandIn(Member):
    """Any member of one kind. Each number is a `Quantity`, which no rule can branch on."""

    employee: Any
    example: Member
    most_periods: int


class Kind(NamedTuple):
    """What members have in common who can have the same stand-in."""

    most_periods: int
    marks: tuple[object, ...]


def by_kind(members: Members, request: Request) -> Iterator[tuple[Kind, NDArray[np.intp]]]:
    """Give each kind of member that needs its own stand-in, and its rows."""
    periods = period_counts(employee_columns(members))
    # Sobol points are laid out over the career, and scenarios of inflation may end with it.
    if request.engine.sampling != "sobol" and SCENARIOS not in request.assumptions.scenario_sets:
        periods = np.where(periods > _USUAL_SERVICE, _OLDEST + 1, _USUAL_SERVICE)
    columns = [periods, members.service > _USUAL_SERVICE]
    for name in Member.model_fields:
        if (column := getattr(members, name)) is None:
            column = np.full(len(members), None)
        elif column.dtype == float:
            column = column == 0 if name in _EXTRAS else np.isnan(column)
        else:
            column = np.where(column == column, column, np.array(None))
        columns.append(column)
    codes, examples = number_rows(columns)
    for code, row in enumerate(examples):
        most_periods, *marks = (column.item(row) for column in columns)
        yield Kind(most_periods, tuple(marks)), np.flatnonzero(codes == code)


def stand_in_for(kind: Kind, alike: Members, recorder: Recorder) -> StandIn:
    """Make the stand-in for a kind of member, of which these are some."""
    example = alike.member(0)
    parameters = {name: recorder.parameter(name) for name in columns_of(alike)}
    fields: dict[str, Any] = {
        name: given if given == 0 and name in _EXTRAS else parameters.get(name, given)
        for name, given in example
        if given is not None
    }
    most_service = _OLDEST if example.service > _USUAL_SERVICE else _USUAL_SERVICE
    employee = employee_on(parameters, most_service)
    return StandIn.model_construct(
        **fields, employee=employee, example=example, most_periods=kind.most_periods
    )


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
    """List the periods to retirement. A stand-in's go on, with no length, to one that is spare."""
    if not isinstance(member, StandIn):
        return [] if retires_today(member) else periods_of(member, steps_per_year)
    employee = member.employee
    birthdays = map(employee.birthday, range(1, member.most_periods + 2))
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


def rows_for_each(
    member: StandIn, function: Callable[[Members], Floats], rows: int
) -> list[Quantity]:
    """Do the same for a function that gives some rows of numbers. It is called only once."""
    waiting: list[Floats] = []

    def first(members: Members) -> Floats:
        waiting[:] = function(members)[::-1]
        return waiting.pop()

    # The core asks for parameters in the order in which they were recorded.
    top = for_each(member, first)
    return [top, *(apply(lambda _: waiting.pop(), top) for _ in range(rows - 1))]
