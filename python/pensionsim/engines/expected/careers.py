"""A career year by year, with the chance of each way in which it ends."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count

from pensionsim.inputs.assumptions import Assumptions
from pensionsim.model.career import CareerStep, Cause, Employee
from pensionsim.model.decrements import Decrements, InService
from pensionsim.model.exits import Exit, RefundChoice, exits_by
from pensionsim.model.ledgers.base import Ledger
from pensionsim.model.quantities import Quantity, minimum, never
from pensionsim.model.timeline import Period, Step


@dataclass(frozen=True)
class ExpectedMoves:
    """The `JobMoves` of a step for a pension that is carried through them, on average."""

    expected: Quantity
    moved = first_at = last_at = 0.0

    def log_kept(self, retained: Quantity, share: float) -> Quantity:
        return self.expected * share * (retained - 1)


@dataclass(frozen=True)
class ExitRules:
    """The chances and choices by which members leave.

    Attributes
    ----------
    dying : callable
        The chance of dying in the period with a number, given whether it is the last. By default
        nobody dies, so that chances are for a member who lives.
    """

    decrements: Decrements
    dying: Callable[[int, bool], Quantity] = lambda number, is_last: 0.0
    takes_refund: RefundChoice | None = None


@dataclass(frozen=True, kw_only=True)
class CareerYear:
    """A period that a ledger has just been through. Read its exits before going on.

    On the lanes whose last period it is, all who remain stop work at its end.

    Attributes
    ----------
    before_retirements, in_service : Quantity
        The chance of being in service at its start, and of then working it.
    retiring : list
        The exit of those who retire at its start.
    """

    step: Step
    before_retirements: Quantity
    in_service: Quantity
    retiring: list[Exit]
    _start: InService
    _ledger: Ledger
    _rules: ExitRules
    _chances: dict[bool, dict[Cause, Quantity]] = field(default_factory=dict)

    def chances(self, *, is_last: bool) -> dict[Cause, Quantity]:
        """Give the chance of each exit at the end; under retirement, that of remaining."""
        if is_last not in self._chances:
            step, decrements = self.step, self._rules.decrements
            length = step.length if is_last or not step.number else 1.0
            withdraws = not is_last or decrements.withdraws_at_retirement_age
            rates = {
                Cause.DEATH: self._rules.dying(step.number, is_last),
                Cause.DISABILITY: decrements.disabled(self._start, length),
                Cause.WITHDRAWAL: decrements.withdrawing(self._start, length) if withdraws else 0.0,
            }
            remaining, chances = self.in_service, {}
            for cause, rate in rates.items():
                if not never(rate):
                    chances[cause], remaining = remaining * rate, remaining * (1 - rate)
            self._chances[is_last] = chances | {Cause.RETIREMENT: remaining}
        return self._chances[is_last]

    def staying(self, *, is_last: bool) -> Quantity:
        """Give the chance of remaining at the end, before any retirement."""
        return self.chances(is_last=is_last)[Cause.RETIREMENT]

    def exits(self, *, is_last: bool) -> Iterator[Exit]:
        """Give each exit at the end, with its chance and what is due."""
        for cause, chance in self.chances(is_last=is_last).items():
            if is_last or cause is not Cause.RETIREMENT:
                yield from exits_by(cause, chance, self._ledger, self._rules.takes_refund)


def career_steps(employee: Employee, job_moves: float = 0.0) -> Iterator[CareerStep]:
    """Go through the years of age, without end. Those after a lane's retirement mean nothing."""
    start: Quantity = 0.0
    birthday_service = employee.service + employee.birthday(0)
    for number in count():
        end = employee.birthday(number + 1)
        age, service = employee.age + start, employee.service + start
        if not employee.retires_on_birthday:
            end = minimum(end, employee.horizon)
        elif number:
            age, service = employee.whole_age + number, birthday_service + number
        length = 1.0 if number and employee.retires_on_birthday else end - start
        yield CareerStep(
            step=Step(Period(number, start, end, 1), number, start, end, length, True),
            age=age,
            service=service,
            tenure=service,
            closing_tenure=service + length,
            moves=ExpectedMoves(length * job_moves) if job_moves else None,
        )
        start = end


def career_years(
    ledger: Ledger, employee: Employee, assumptions: Assumptions, rules: ExitRules | None = None
) -> Iterator[CareerYear]:
    """Take a ledger through a career that `check_covered` has accepted.

    Without `rules`, withdrawal is the only early exit.
    """
    job_moves = assumptions.career.job_moves if assumptions.career else 0.0
    assert isinstance(job_moves, float)
    rules = rules or ExitRules(Decrements(assumptions))
    eligibility = rules.decrements.eligibility
    in_service: Quantity = 1.0
    for career in career_steps(employee, job_moves):
        number, is_own = career.step.number, eligibility.clauses == ledger.eligibility.clauses
        standing = (
            ledger.standing()
            if is_own and eligibility.clauses
            else eligibility.standing(career.age, career.service)
        )
        start = InService(employee.whole_age + number, career.age, career.service, standing)
        rate = rules.decrements.retiring(start, 1.0 if number else employee.birthday(1))
        retiring: list[Exit] = []
        if is_own and not never(rate):
            retiring = [Exit(Cause.RETIREMENT, in_service * rate, ledger.benefit(Cause.RETIREMENT))]
        elif not never(rate):
            retiring += exits_by(Cause.RETIREMENT, in_service * rate, ledger, rules.takes_refund)
        ledger.advance(career)
        year = CareerYear(
            step=career.step,
            before_retirements=in_service,
            in_service=in_service * (1 - rate),
            retiring=retiring,
            _start=start,
            _ledger=ledger,
            _rules=rules,
        )
        yield year
        in_service = year.staying(is_last=False)
