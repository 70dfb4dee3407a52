"""Job moves and exits along each path."""

from collections.abc import Iterator
from dataclasses import dataclass

from pension_core.paths import below, exp, log, maximum, minimum, poisson
from pensionsim.base.schedule import Schedule
from pensionsim.engines.simulation.shocks import Shocks
from pensionsim.engines.simulation.stand_ins import employee_of
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.member import Member
from pensionsim.model.career import CareerStep, Cause
from pensionsim.model.decrements import Decrements
from pensionsim.model.quantities import Quantity, at_least, never, where
from pensionsim.model.rate_tables import summed_between
from pensionsim.model.timeline import Period, Step

_RARE = 0.05  # moves in a step, below which under 0.05% of service lies between two of them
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


class CareerPath:
    """A member's steps, period by period. The member may be a `StandIn`."""

    def __init__(
        self, assumptions: Assumptions, member: Member, periods: list[Period], shocks: Shocks
    ) -> None:
        self._career, self._decrements = assumptions.career or Career(), Decrements(assumptions)
        self._member, self._periods, self._shocks = employee_of(member), periods, shocks
        self._tenure = self._member.service
        self._staying: list[Quantity] = [1.0]  # the chance of working each period
        self._flags: dict[Quantity, Quantity] = {0.0: 0.0, 1.0: 1.0}  # by that chance

    def _in_service(self, number: int) -> Quantity:
        while len(self._staying) <= number:
            member, period = self._member, self._periods[len(self._staying) - 1]
            age, service = member.whole_age + period.number, member.service + period.start
            staying = self._decrements.staying(age, service, period.length)
            self._staying.append(self._staying[-1] * staying)
        chance = self._staying[max(number, 0)]
        if chance not in self._flags:
            self._flags[chance] = below(self._shocks.uniform("withdrawal", 0), chance)
        return self._flags[chance]

    def steps(self, period: Period) -> Iterator[DrawnStep]:
        """Go through the next period."""
        member, lag = self._member, int(self._career.leaver_pay == "extra_year")
        in_service, paid = self._in_service(period.number), self._in_service(period.number - lag)
        serving = in_service if lag else 1.0
        is_last = at_least(period.end, self._periods[-1].end)
        staying: Quantity = 0.0
        if not never(1 - is_last):
            staying = self._in_service(period.number + 1 - lag) * (1 - is_last)
        retiring = in_service * is_last
        exits = [(Cause.RETIREMENT, retiring), (Cause.WITHDRAWAL, paid - (retiring + staying))]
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
