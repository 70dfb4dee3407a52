"""The preference that scores real income for life, and not a sum at retirement."""

from typing import Annotated, Literal

from pensionsim.base.errors import InputError
from pensionsim.base.fields import Number, Positive, check
from pensionsim.base.schedule import Schedule, varying
from pensionsim.base.values import Value
from pensionsim.inputs.assumptions.mortality import Mortality
from pensionsim.inputs.member import Member
from pensionsim.inputs.preferences.base import Preference
from pensionsim.numerics.estimate import Estimate
from pensionsim.numerics.outcome import Outcome


class Bequest(Value):
    """What is left at death is worth what it adds to an heir's spending.

    Parameters
    ----------
    years : float
        The heir spreads it over this many years.
    income : float
        The heir's own yearly income, in today's money.
    """

    years: Annotated[float, check(Number(0, 1000, exclude=(0,)))]
    income: Positive


class Lifetime(Preference):
    """Power utility of each year's real income in retirement, weighted by survival.

    The score is the sure, level income for life, in today's money, that is as good.

    Parameters
    ----------
    risk_aversion : float or Schedule
        It is also the dislike of an uneven income. A schedule is read at the member's current age.
    impatience : float, default 0
        The continuously compounded rate at which later years count for less.
    bequest : Bequest, optional
        Without it, money that is left at death is worth nothing.
    mortality : Mortality, optional
        The member's own, if it is not the one by which annuities are priced.

    Examples
    --------
    >>> import pensionsim as ps
    >>> ps.Lifetime(risk_aversion=4, bequest={"years": 10, "income": 30_000}).bequest.years
    10.0
    """

    kind: Literal["lifetime"] = "lifetime"
    measure: Literal["real_income"] = "real_income"  # type: ignore[assignment]
    risk_aversion: Annotated[float | Schedule, check(varying(Number(0, 100)))]
    impatience: Annotated[float, check(Number(-0.1, 0.5, percent=True))] = 0.0
    bequest: Bequest | None = None
    mortality: Mortality | None = None

    def certainty_equivalent(self, outcome: Outcome, member: Member) -> Estimate:
        problem = '"lifetime" scores an income for life, and this analysis has a sum at retirement'
        raise InputError(problem, "kind")
