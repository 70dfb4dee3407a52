"""Job moves and exits along each path."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pension_core.paths import below, log, maximum, minimum, poisson
from pensionsim.base.schedule import accumulated
from pensionsim.engines.simulation.shocks import Shocks
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.member import Member
from pensionsim.model.career import CareerStep, Cause
from pensionsim.model.decrements import staying_chances
from pensionsim.model.quantities import Quantity, never
from pensionsim.model.timeline import Period, Step

_RARE = 0.05  # moves in a step, below which under 0.05% of service lies between two of them


@dataclass(frozen=True, slots=True, kw_only=True)
class DrawnMoves:
    """The `JobMoves` of one step on each path."""

    expected: float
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
    """A member's steps, period by period."""

    def __init__(
        self, assumptions: Assumptions, member: Member, periods: list[Period], shocks: Shocks
    ) -> None:
        self._career = assumptions.career or Career()
        self._member, self._shocks = member, shocks
        self._tenure: Quantity = member.service
        self._staying = staying_chances(assumptions, member, periods).tolist()
        self._flags: dict[float, Quantity] = {0.0: 0.0, 1.0: 1.0}

    def _in_service(self, number: int) -> Quantity:
        chance = self._staying[max(number, 0)]
        if chance not in self._flags:
            self._flags[chance] = below(self._shocks.uniform("withdrawal", 0), chance)
        return self._flags[chance]

    def steps(self, period: Period) -> Iterator[DrawnStep]:
        """Go through the next period."""
        member, lag = self._member, int(self._career.leaver_pay == "extra_year")
        in_service, paid = self._in_service(period.number), self._in_service(period.number - lag)
        serving = in_service if lag else 1.0
        staying: Quantity = 0.0
        exits = [(Cause.RETIREMENT, in_service), (Cause.WITHDRAWAL, paid - in_service)]
        if period.number < len(self._staying) - 1:
            staying = self._in_service(period.number + 1 - lag)
            exits = [(Cause.WITHDRAWAL, paid - staying)]
        steps = list(period.steps())
        edges = np.array([period.start, *(step.end for step in steps)])
        rates = np.diff(accumulated(self._career.job_moves, member.age, member.service, edges))
        for step, expected in zip(steps, rates.tolist(), strict=True):
            tenure = self._tenure
            self._tenure += serving * step.length
            moves = self._moves(step, expected, serving) if expected > 0 else None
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

    def _moves(self, step: Step, expected: float, serving: Quantity) -> DrawnMoves:
        draw = self._shocks.uniform("job moves", step.number)
        moved = below(math.exp(-expected), draw) * serving
        last_at = first_at = minimum(log(draw) / -expected, 1.0)
        if expected > _RARE:  # looking back from the end, moves are Poisson too
            back = log(self._shocks.uniform("last job move", step.number)) / -expected
            last_at = maximum(first_at, 1 - back)
        return DrawnMoves(
            expected=expected,
            draw=draw,
            serving=serving,
            moved=moved,
            first_at=first_at,
            last_at=last_at,
        )
