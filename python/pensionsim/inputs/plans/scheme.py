"""A collective fund, in which all workers pay the same contribution rate."""

import math
from collections.abc import Mapping
from typing import Annotated

from pensionsim.base.errors import InputError
from pensionsim.base.fields import YEARS, Number, Years, by_name, check
from pensionsim.base.values import Value

_SPAN = Number(0.01, 100)


class Scheme(Value):
    """A defined-benefit fund with one cohort of each age, steered to a target by contributions.

    Years of service count from entry, and go on counting in retirement. Money is in annual wages.

    Parameters
    ----------
    working_years, retired_years : float
        Everyone works, and then draws a pension, for exactly this long.
    accrual_rate : float
        The pension earned by a year's work, as a share of the wage.
    target_funding : float, default 1
        The ratio of assets to liabilities that contributions aim at.
    smoothing : float
        The share of a funding gap that is expected to be left after a year.
    invest : dict
        The share held in each fund; the rest earns the short rate.
    participating : (float, float), optional
        The least and the most years since entry among today's members; by default, everyone.
        ``(0, 0)`` is a new fund. All future cohorts are expected to join.
    """

    working_years: Annotated[float, check(_SPAN)]
    retired_years: Annotated[float, check(_SPAN)]
    accrual_rate: Annotated[float, check(Number(0, 0.5, exclude=(0,), percent=True))]
    target_funding: Annotated[float, check(Number(0.1, 5, percent=True))] = 1.0
    smoothing: Annotated[float, check(Number(1e-6, 1, exclude=(1,), percent=True))]
    invest: Annotated[Mapping[str, float], check(by_name(Number(-1, 3, percent=True)))]
    participating: tuple[Years, Years] | None = None

    def _check(self) -> None:
        if self.lifetime > YEARS.high:
            raise InputError(
                f"must add up with working_years to at most {YEARS.high:g}, got {self.lifetime:g}",
                "retired_years",
            )
        youngest, oldest = self.members
        if not youngest <= oldest <= self.lifetime:
            raise InputError(
                f"must be [least, most] years since entry, from 0 to {self.lifetime:g}; "
                f"got [{youngest:g}, {oldest:g}]",
                "participating",
            )
        if youngest >= self.working_years:
            raise InputError(
                f"must start below working_years ({self.working_years:g}), or nobody is left to "
                f"pay contributions; got {youngest:g}",
                "participating",
            )

    @property
    def lifetime(self) -> float:
        """The years from entry to death."""
        return self.working_years + self.retired_years

    @property
    def members(self) -> tuple[float, float]:
        """The least and the most years since entry among today's members."""
        return self.participating or (0.0, self.lifetime)

    @property
    def is_full(self) -> bool:
        """Whether every cohort takes part today."""
        return self.members == (0.0, self.lifetime)

    @property
    def recovery_speed(self) -> float:
        """The continuous yearly rate at which a funding gap is closed."""
        return -math.log(self.smoothing)
