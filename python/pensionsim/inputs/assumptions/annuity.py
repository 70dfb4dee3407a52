"""How a pension is paid, and so what it is worth."""

from typing import Annotated, Literal

from pensionsim.base.errors import InputError
from pensionsim.base.fields import Age, Number, Positive, Share, Whole, check
from pensionsim.base.values import Value, given_beyond
from pensionsim.inputs.assumptions.inflation import YearlyIncrease
from pensionsim.inputs.assumptions.mortality import Mortality, Sex


class Survivor(Value):
    """A pension that continues to a spouse, whose life is independent of the member's.

    Parameters
    ----------
    share : float
        The part of the pension that the spouse receives after the member's death.
    younger_by : int, default 0
        The member's age less the spouse's.
    chance : float, default 1
        The chance that there is a spouse when the pension starts.
    sex : {"male", "female"}, optional
        By default, not the member's.
    mortality : Mortality, optional
        By default, the same assumption as for the member.
    """

    share: Share
    younger_by: Annotated[int, check(Whole(-60, 60))] = 0
    chance: Share = 1.0
    sex: Sex | None = None
    mortality: Mortality | None = None


class Annuity(Value):
    """The terms on which a pension of 1 a year converts to a lump sum.

    Parameters
    ----------
    factor : float, optional
        The lump sum itself, in place of all other terms.
    timing : {"advance", "mid_year", "arrears", "continuous"}, default "advance"
        Whether each instalment is paid at the start of its period, halfway or at the end.
    payments_per_year : int, default 1
        The number of equal instalments.
    within_year : {"uniform_deaths", "woolhouse"}, optional
        How payments between birthdays are valued: with each year's deaths spread evenly, or by
        Woolhouse's two terms (the 11/24 rule). By default a table has uniform deaths, and a law
        is followed exactly.
    start_age : float, optional
        Payments start at this age or at retirement, whichever is later.
    years : float, optional
        The longest time for which the pension is paid; by default, for life.
    guaranteed_years : int, default 0
        Once started, the pension is paid for this long whoever is alive.
    indexation : float, "inflation" or InflationLink, default 0
        The increase at each anniversary of the start, or continuously if so paid. A plan's own
        `indexation` takes its place.
    survivor : Survivor, optional
        The pension that continues to a second life.
    """

    factor: Positive | None = None
    timing: Literal["advance", "mid_year", "arrears", "continuous"] = "advance"
    payments_per_year: Annotated[int, check(Whole(1, 52))] = 1
    within_year: Literal["uniform_deaths", "woolhouse"] | None = None
    start_age: Age | None = None
    years: Annotated[float, check(Number(0, 130, exclude=(0,)))] | None = None
    guaranteed_years: Annotated[int, check(Whole(0, 130))] = 0
    indexation: YearlyIncrease = 0.0
    survivor: Survivor | None = None

    @property
    def lateness(self) -> float:
        """The share of its period that has passed, on average, when an instalment is paid."""
        return {"advance": 0.0, "arrears": 1.0}.get(self.timing, 0.5)

    def _check(self) -> None:
        if self.factor is not None:
            for name in given_beyond(self, "factor"):
                raise InputError(f"give factor or {name}, not both", name)
        if self.timing == "continuous" and self.payments_per_year != 1:
            raise InputError('does not apply when timing is "continuous"', "payments_per_year")
        if self.years is None:
            return
        if self.guaranteed_years > self.years:
            problem = f"must be at most years ({self.years:g}), got {self.guaranteed_years}"
            raise InputError(problem, "guaranteed_years")
        if self.within_year == "woolhouse" and not self.years.is_integer():
            raise InputError(f'must be whole under "woolhouse", got {self.years:g}', "years")
        instalments = self.years * self.payments_per_year
        is_whole = instalments > 0.5 and abs(instalments - round(instalments)) < 1e-3
        if self.timing != "continuous" and not is_whole:
            problem = f"must hold a whole number of payments, at {self.payments_per_year} a year"
            raise InputError(f"{problem}, got {self.years:g}", "years")
