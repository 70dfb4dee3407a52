"""Job moves and exits along each path."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pension_core.paths import below, exp, log, maximum, minimum, poisson
from pensionsim.base.notes import Note, add_note
from pensionsim.base.schedule import Schedule
from pensionsim.base.values import Named
from pensionsim.engines.simulation.shocks import Shocks
from pensionsim.engines.simulation.stand_ins import employee_of
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.member import Member
from pensionsim.inputs.plans import Plan
from pensionsim.inputs.plans.defined_benefit import FinalSalary
from pensionsim.model.career import CareerStep, Cause
from pensionsim.model.decrements import Decrements, InService, plan_that_times_exits
from pensionsim.model.quantities import Quantity, at_least, never, where
from pensionsim.model.rate_tables import summed_between
from pensionsim.model.timeline import Period, Step

_RARE = 0.05  # moves in a step, below which under 0.05% of service lies between two of them
_NO_PLANS: Mapping[str, Plan] = Named()
_NEGLIGIBLE = 1e-15  # moves in a step: what rounding may leave of none


@dataclass(frozen=True, slots=True, kw_only=True)
class DrawnMoves:
    """The `JobMoves` of one step on each path."""

    expected: Quantity
    draw: Quantity  # a uniform, above exp(-expected) if there is a move
    serving: Quantity  # flag: the member is there to move
    moved: Quantity
    first_at: Quantity
    last_at: Quantity

    def count(self, share: float = 1.0) -> Quantity:
        """Give the number of moves in this share of the step."""
        return poisson(self.draw, self.expected * share) * self.serving

    def log_kept(self, retained: Quantity, share: float) -> Quantity:
        return self.count(share) * log(retained)


@dataclass(frozen=True, slots=True, kw_only=True)
class DrawnStep(CareerStep):
    """A step of a simulated career. Flags are 1 or 0 on each path.

    Ledgers go on as if the member stayed; these flags say on which paths that is so.
    """

    moves: DrawnMoves | None = None
    in_service: Quantity
    paid: Quantity  # pay counts, which may outlast service by a year
    exits: tuple[tuple[Cause, Quantity], ...]  # at the end of the step
    staying: Quantity  # takes none of them
    retired_today: Quantity = 0.0  # before the first step


class CareerPath:
    """A member's steps, period by period. The member may be a `StandIn`.

    The member has one career under all the `plans`; see `plan_that_times_exits`.
    """

    def __init__(
        self,
        assumptions: Assumptions,
        member: Member,
        periods: list[Period],
        shocks: Shocks,
        plans: Mapping[str, Plan] = _NO_PLANS,
    ) -> None:
        self._career = assumptions.career or Career()
        self._member, self._periods, self._shocks = employee_of(member), periods, shocks
        self._tenure = self._member.service
        name = plan_that_times_exits(plans)
        plan = plans.get(name, FinalSalary())
        self._decrements = Decrements(assumptions, plan, name, self._member.is_female)
        if self._decrements.eligibility.clauses:
            fact = (
                f"Under every plan the member stops work on the same date, which the eligibility "
                f"of {name} decides. A pension that starts at another age counts as one of equal "
                "value from the retirement age."
            )
            add_note(Note(fact))
        retiring = self._decrements.retiring(self._at_start(0), self._member.birthday(1))
        self._staying: list[Quantity] = [1 - retiring]  # the chance of working each period
        self._flags: dict[Quantity, Quantity] = {0.0: 0.0, 1.0: 1.0}  # by that chance

    def _at_start(self, number: int) -> InService:
        member = self._member
        start = self._periods[number].start if number else 0.0
        age, service = member.age + start, member.service + start
        standing = self._decrements.eligibility.standing(age, service)
        return InService(member.whole_age + number, age, service, standing)

    def _remaining(self, number: int) -> tuple[Quantity, Quantity]:
        """Give the chance of remaining after a period's disability, and after its withdrawal."""
        start, length = self._at_start(number), self._periods[number].length
        healthy = self._staying[number] * (1 - self._decrements.disabled(start, length))
        return healthy, healthy * (1 - self._decrements.withdrawing(start, length))

    def in_service(self, number: int) -> Quantity:
        """Flag the paths on which the member works in a period."""
        while (next_up := len(self._staying)) <= number:
            retiring = self._decrements.retiring(self._at_start(next_up))
            self._staying.append(self._remaining(next_up - 1)[1] * (1 - retiring))
        return self._flag(self._staying[max(number, 0)])

    def _flag(self, chance: Quantity) -> Quantity:
        """Flag the paths that last as long as this share of members do."""
        if chance not in self._flags:
            self._flags[chance] = below(self._shocks.uniform("withdrawal", 0), chance)
        return self._flags[chance]

    def _exits_by_cause(
        self, number: int, in_service: Quantity, staying: Quantity, is_last: Quantity
    ) -> list[tuple[Cause, Quantity]]:
        healthy, remaining = map(self._flag, self._remaining(number))
        if not self._decrements.withdraws_at_retirement_age:
            remaining = where(is_last, healthy, remaining)
        return [
            (Cause.DISABILITY, in_service - healthy),
            (Cause.WITHDRAWAL, healthy - remaining),
            (Cause.RETIREMENT, remaining - staying),
        ]

    def steps(self, period: Period) -> Iterator[DrawnStep]:
        """Go through the next period."""
        member, lag = self._member, int(self._career.leaver_pay == "extra_year")
        in_service, paid = self.in_service(period.number), self.in_service(period.number - lag)
        serving = in_service if lag else 1.0
        is_last = at_least(period.end, self._periods[-1].end)
        staying: Quantity = 0.0
        if not never(1 - is_last):
            staying = self.in_service(period.number + 1 - lag) * (1 - is_last)
        retiring = in_service * is_last
        exits = [(Cause.RETIREMENT, retiring), (Cause.WITHDRAWAL, paid - (retiring + staying))]
        if self._career.disability or self._decrements.eligibility.clauses:
            exits = self._exits_by_cause(period.number, in_service, staying, is_last)
        for step in period.steps():
            tenure = self._tenure
            self._tenure += serving * step.length
            moves = self._moves(step, serving)
            if moves:
                self._tenure += moves.moved * ((1 - moves.last_at) * step.length - self._tenure)
            yield DrawnStep(
                step=step,
                age=member.age + step.start,
                service=member.service + step.start,
                tenure=tenure,
                closing_tenure=self._tenure,
                serving=serving,
                moves=moves,
                in_service=in_service,
                paid=paid,
                exits=tuple(each for each in exits if step.ends_period and not never(each[1])),
                staying=staying if step.ends_period else paid,
                retired_today=0.0 if step.number else 1 - in_service,
            )

    def _moves(self, step: Step, serving: Quantity) -> DrawnMoves | None:
        rate = self._career.job_moves
        if isinstance(rate, Schedule):
            now = self._member.age if rate.form.endswith("age") else self._member.service
            expected = summed_between(rate, now + step.start, now + step.end)
            expected *= below(_NEGLIGIBLE, expected)
            rate = max(each for _, each in rate.points)
        else:
            expected = step.length * rate
        if never(expected):
            return None
        draw = self._shocks.uniform("job moves", step.number)
        stretch = -1 / maximum(expected, 1e-300)
        moved = below(exp(-expected), draw) * serving
        last_at = first_at = minimum(log(draw) * stretch, 1.0)
        is_common = below(_RARE, expected) * float(rate > _RARE * step.period.step_count)
        if not never(is_common):  # looking back from the end, moves are Poisson too
            back = log(self._shocks.uniform("last job move", step.number)) * stretch
            last_at = where(is_common, maximum(first_at, 1 - back), first_at)
        return DrawnMoves(
            expected=expected,
            draw=draw,
            serving=serving,
            moved=moved,
            first_at=first_at,
            last_at=last_at,
        )
