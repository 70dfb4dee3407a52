"""The chances of leaving service."""

import numpy as np

from pensionsim.base.schedule import Floats
from pensionsim.inputs.assumptions import Assumptions
from pensionsim.inputs.member import Member
from pensionsim.model.quantities import Quantity, as_array, column, power
from pensionsim.model.rate_tables import reader_of
from pensionsim.model.timeline import Period, whole_years


class Decrements:
    """The chances of a period, read at the age last birthday and the service at its start."""

    def __init__(self, assumptions: Assumptions) -> None:
        self._withdrawal = reader_of(assumptions.career.withdrawal if assumptions.career else 0.0)

    def staying(self, whole_age: Quantity, service: Quantity, length: Quantity = 1.0) -> Quantity:
        """Give the chance of not withdrawing at the end of a period of this many years."""
        return power(1 - self._withdrawal(whole_age, service), length)


def staying_chances(assumptions: Assumptions, member: Member, periods: list[Period]) -> Floats:
    """Give the chance of being in service during each period."""
    starts, ends = np.reshape([(each.start, each.end) for each in periods[:-1]], (-1, 2)).T
    ages = whole_years(member.age) + np.arange(len(starts))
    staying = Decrements(assumptions).staying(
        column(ages), column(member.service + starts), column(ends - starts)
    )
    return np.append(1.0, np.cumprod(as_array(staying, starts.shape)))
