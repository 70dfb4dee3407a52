"""A career year by year, with the chance of each way in which it ends."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from pensionsim.inputs.assumptions import Assumptions
from pensionsim.model.career import CareerStep, Employee
from pensionsim.model.decrements import Decrements
from pensionsim.model.ledgers.base import Ledger
from pensionsim.model.quantities import Quantity, minimum
from pensionsim.model.timeline import Period, Step


@dataclass(frozen=True)
class ExpectedMoves:
    """The `JobMoves` of a step for a pension that is carried through them, on average."""

    expected: Quantity
    moved = first_at = last_at = 0.0

    def log_kept(self, retained: Quantity, share: float) -> Quantity:
        return self.expected * share * (retained - 1)


@dataclass(frozen=True)
class CareerYear:
    """A period that a ledger has just been through.

    On the lanes whose last period it is, all who are in service retire at its end. On the others,
    some withdraw.
    """

    step: Step
    in_service: Quantity  # the chance of working it
    withdrawing: Quantity  # and of leaving at its end


def career_steps(employee: Employee, job_moves: float = 0.0) -> Iterator[CareerStep]:
    """Go through the years of age, without end; after a lane's retirement they have no length."""
    start: Quantity = 0.0
    for number in count():
        end = minimum(employee.birthday(number + 1), employee.horizon)
        period = Period(number, start, end, 1)
        length, service = period.length, employee.service + start
        yield CareerStep(
            step=Step(period, number, start, end, length, True),
            age=employee.age + start,
            service=service,
            tenure=service,
            closing_tenure=employee.service + end,
            moves=ExpectedMoves(length * job_moves) if job_moves else None,
        )
        start = end


def career_years(
    ledger: Ledger, employee: Employee, assumptions: Assumptions
) -> Iterator[CareerYear]:
    """Take a ledger through a career that `check_covered` has accepted."""
    job_moves = assumptions.career.job_moves if assumptions.career else 0.0
    assert isinstance(job_moves, float)
    decrements = Decrements(assumptions)
    in_service: Quantity = 1.0
    for career in career_steps(employee, job_moves):
        ledger.advance(career)
        step = career.step
        length = 1.0 if step.number else step.length  # only the first and the last are short
        staying = decrements.staying(employee.whole_age + step.number, career.service, length)
        yield CareerYear(step, in_service, in_service * (1 - staying))
        in_service *= staying
