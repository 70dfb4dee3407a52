"""What an account's investments earn."""

import math
from collections.abc import Mapping
from typing import Any

from pensionsim.base.schedule import Schedule
from pensionsim.model.career import Employee
from pensionsim.model.ledgers.base import Economy, Portfolio
from pensionsim.model.quantities import Quantity
from pensionsim.model.rate_tables import reader_of
from pensionsim.model.timeline import Period, Step, Time


class Investments:
    """A member's shares in funds, which may follow a glide path."""

    def __init__(
        self, invest: Mapping[str, float | Schedule], employee: Employee, economy: Economy
    ) -> None:
        self._employee, self._economy = employee, economy
        self._shares = [(name, reader_of(invest[name])) for name in sorted(invest)]
        self._is_yearly = economy.is_yearly(tuple((name, 1.0) for name in invest))
        fixed = sorted((name, share) for name, share in invest.items() if isinstance(share, float))
        self._level = tuple(fixed) if len(fixed) == len(invest) else None

    def _portfolio(self, time: Time) -> Portfolio:
        if self._level is not None:
            return self._level
        age, service = self._employee.age + time, self._employee.service + time
        shares: list[Any] = [(name, share(age, service)) for name, share in self._shares]
        return tuple(shares)

    def growth(self, step: Step) -> Quantity:
        """Give the growth over a step, with the shares of its middle or of its period's start."""
        time = step.period.start if self._is_yearly else step.start + step.length / 2
        return self._economy.growth(self._portfolio(time), step)

    def period_growth(self, period: Period) -> Quantity:
        """Give the growth over a whole period."""
        if self._is_yearly:
            return self._economy.period_growth(self._portfolio(period.start), period)
        return math.prod((self.growth(step) for step in period.steps()), start=1.0)
