"""Job moves and withdrawal along each path."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pension_core.paths import below, log, maximum, minimum
from pensionsim.base.schedule import Floats, accumulated
from pensionsim.engines.simulation.shocks import Quantity, Shocks
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.assumptions.banded import rate_at
from pensionsim.inputs.assumptions.career import Career
from pensionsim.inputs.member import Member
from pensionsim.model.timeline import INSTANT, Period, Step, whole_years

_RARE = 0.05  # moves in a step, below which under 0.05% of service lies between two of them


@dataclass(frozen=True, slots=True, kw_only=True)
class CareerStep:
    """One step of one member's working life. Flags are 1 or 0 on each path."""

    step: Step
    age: float  # at the start of the step
    service: float  # likewise, over the whole career
    tenure: Quantity  # likewise, with the present employer
    serving: Quantity  # flag: service accrues
    paid: Quantity  # flag: pay counts, which may outlast service by a year
    expected_moves: float
    move_draw: Quantity  # a uniform, above exp(-expected_moves) if there is a move
    moved: Quantity  # flag
    moved_at: Quantity  # the share of the step before the first move
    hired_at: Quantity  # and before the last; the same object if a second move is too rare to count
    leaving: Quantity  # flag: withdraws or retires at the end of the step
    retiring: Quantity  # flag: serves to retirement, at the end of the step
    closing_tenure: Quantity

    def vested_on_move(self, vesting_years: float) -> Quantity:
        """Flag the paths on which a member who moves has vested."""
        if not vesting_years:
            return 1.0
        return 1 - below(self.tenure + self.moved_at * self.step.length, vesting_years)

    def vested_between_moves(self, vesting_years: float) -> Quantity:
        """Flag the paths on which the time from the step's first move to its last has vested."""
        if not 0 < vesting_years < self.step.length:
            return float(not vesting_years)
        return below(vesting_years, (self.hired_at - self.moved_at) * self.step.length)

    def vested_on_leaving(self, vesting_years: float) -> Quantity:
        """Flag the paths on which a member who leaves has vested, as all who retire have."""
        if not vesting_years:
            return 1.0
        return 1 - below(self.closing_tenure, vesting_years - INSTANT) * (1 - self.retiring)


def staying_chances(assumptions: Assumptions, member: Member, periods: list[Period]) -> Floats:
    """Give the chance of being in service during each period."""
    withdrawal = assumptions.career.withdrawal if assumptions.career else 0.0
    starts = np.array([period.start for period in periods[:-1]])
    lengths = np.array([period.length for period in periods[:-1]])
    ages = [whole_years(member.age + start) for start in starts]
    rates = rate_at(withdrawal, ages, member.service + starts)
    return np.append(1.0, np.cumprod((1 - rates) ** lengths))


class CareerPath:
    """A member's stages, period by period."""

    def __init__(
        self, assumptions: Assumptions, member: Member, periods: list[Period], shocks: Shocks
    ) -> None:
        self._career = assumptions.career or Career()
        self._member, self._shocks = member, shocks
        self._tenure: Quantity = member.service
        self._staying = staying_chances(assumptions, member, periods).tolist()
        self._flags: dict[float, Quantity] = {0.0: 0.0, 1.0: 1.0}

    def _serving(self, number: int) -> Quantity:
        chance = self._staying[max(number, 0)]
        if chance not in self._flags:
            self._flags[chance] = below(self._shocks.uniform("withdrawal", 0), chance)
        return self._flags[chance]

    def stages(self, period: Period) -> Iterator[CareerStep]:
        """Go through the next period."""
        member, lag = self._member, int(self._career.leaver_pay == "extra_year")
        is_last = period.number == len(self._staying) - 1
        serving, paid = self._serving(period.number), self._serving(period.number - lag)
        steps = list(period.steps())
        edges = np.array([period.start, *(step.end for step in steps)])
        moves = np.diff(accumulated(self._career.job_moves, member.age, member.service, edges))
        for step, expected in zip(steps, np.maximum(moves, 0).tolist(), strict=True):
            tenure = self._tenure
            self._tenure += serving * step.length
            draw: Quantity = 0.0
            moved: Quantity = 0.0
            moved_at: Quantity = 0.0
            hired_at = moved_at
            if expected:
                draw = self._shocks.uniform("job moves", step.number)
                moved = below(math.exp(-expected), draw) * serving
                hired_at = moved_at = minimum(log(draw) / -expected, 1.0)
                if expected > _RARE:  # looking back from the end, moves are Poisson too
                    back = log(self._shocks.uniform("last job move", step.number)) / -expected
                    hired_at = maximum(moved_at, 1 - back)
                self._tenure += moved * ((1 - hired_at) * step.length - self._tenure)
            leaving: Quantity = 0.0
            if step.ends_period:
                leaving = paid if is_last else paid - self._serving(period.number + 1 - lag)
            yield CareerStep(
                step=step,
                age=member.age + step.start,
                service=member.service + step.start,
                tenure=tenure,
                serving=serving,
                paid=paid,
                expected_moves=expected,
                move_draw=draw,
                moved=moved,
                moved_at=moved_at,
                hired_at=hired_at,
                leaving=leaving,
                retiring=serving if is_last and step.ends_period else 0.0,
                closing_tenure=self._tenure,
            )
