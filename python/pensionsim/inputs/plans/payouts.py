"""How an account becomes an income in retirement."""

from collections.abc import Mapping
from typing import Annotated, Literal, TypeAlias

from pensionsim.base.errors import InputError
from pensionsim.base.fields import SHARE, Number, Rate, by_kind, by_name, check, or_word
from pensionsim.base.schedule import Schedule, varying
from pensionsim.base.values import Named, Value
from pensionsim.inputs.assumptions.inflation import YearlyIncrease

Holdings = Annotated[
    Mapping[str, float | Schedule], check(by_name(varying(Number(-1, 3, percent=True))))
]
Fee = Annotated[float, check(Number(0, 0.2, percent=True))]
_DrawnShare = Annotated[float, check(Number(0, 1, exclude=(0,), percent=True))]


class AnnuityPayout(Value):
    """The account buys a pension on the terms of the `Annuity` assumption.

    Parameters
    ----------
    indexation : float, "inflation" or InflationLink, optional
        The yearly increase; by default that of the `Annuity` assumption.
    load : float, default 0
        The insurer charges the fair price times 1 plus this.
    """

    kind: Literal["annuity"] = "annuity"
    indexation: YearlyIncrease | None = None
    load: Annotated[float, check(Number(-0.5, 1, percent=True))] = 0.0


class PartAnnuity(AnnuityPayout):
    """An annuity that is bought with part of an account. See `AnnuityPayout` for its terms.

    Parameters
    ----------
    share : float or "best"
        The part of the account that buys it. "best" needs a payout of the kind "best".
    """

    share: Annotated[float | Literal["best"], check(or_word(SHARE, "best"))]


class Drawdown(Value):
    """What the payouts that keep an account invested share. Income is drawn yearly in advance.

    Parameters
    ----------
    annuity : PartAnnuity, optional
        What is bought at retirement, before the rest is drawn down.
    fee : float, default 0
        The share of the account that is taken each year.
    """

    annuity: PartAnnuity | None = None
    fee: Fee = 0.0


class DrawdownRule(Drawdown):
    """Drawdown by a stated rule. See `Drawdown` for the other parameters.

    Parameters
    ----------
    invest : dict
        The share held in each fund, a number or a `Schedule`; the rest earns the short rate.
    """

    invest: Holdings = Named()

    def _check(self) -> None:
        if self.annuity and self.annuity.share == "best":
            raise InputError('can be "best" only where the payout\'s kind is', "annuity.share")


class FixedDrawdown(DrawdownRule):
    """The same real amount each year, until the money runs out.

    Parameters
    ----------
    rate : float
        The first year's amount, as a share of the account at retirement.
    """

    kind: Literal["fixed"] = "fixed"
    rate: _DrawnShare


class PercentageDrawdown(DrawdownRule):
    """The same share of what is left each year.

    Parameters
    ----------
    rate : float
    """

    kind: Literal["percentage"] = "percentage"
    rate: _DrawnShare


class DivisorDrawdown(DrawdownRule):
    """What is left each year, divided by a life annuity or by a divisor from a table.

    Parameters
    ----------
    interest_rate : float, optional
        The divisor is the life annuity due at this real rate, annual effective.
    divisors : float or Schedule, optional
        The divisor itself by age, such as a table of required minimum distributions.
    """

    kind: Literal["divisor"] = "divisor"
    interest_rate: Rate | None = None
    divisors: Annotated[float | Schedule, check(varying(Number(1, 1000)))] | None = None

    def _check(self) -> None:
        super()._check()
        self._one_of("interest_rate", "divisors")
        if isinstance(self.divisors, Schedule) and "service" in self.divisors.form:
            raise InputError("may vary with age, and not with service", "divisors")


class PooledFund(DivisorDrawdown):
    """Drawdown by a divisor, in a large pool whose survivors share the accounts of those who die.

    Nothing is bequeathed. See `DivisorDrawdown` for the parameters.
    """

    kind: Literal["pooled"] = "pooled"  # type: ignore[assignment]


class BestDrawdown(Drawdown):
    """The spending and the share in one fund that each `Lifetime` preference likes best.

    Parameters
    ----------
    fund : str, optional
        The fund that may be held beside cash. Without it, all is held in cash.
    max_share : float, default 1
        The greatest share in the fund; above 1, the rest is borrowed.
    rebalancing : {"continuous", "yearly"}, default "continuous"
    """

    kind: Literal["best"] = "best"
    fund: str | None = None
    max_share: Annotated[float, check(Number(0, 3, percent=True))] = 1.0
    rebalancing: Literal["continuous", "yearly"] = "continuous"

    def _check(self) -> None:
        if self.rebalancing == "yearly" and self.max_share > 1:
            problem = "must be at most 1 with yearly rebalancing, or more than all could be lost"
            raise InputError(problem, "max_share")


AnyPayout: TypeAlias = (
    AnnuityPayout | FixedDrawdown | PercentageDrawdown | DivisorDrawdown | PooledFund | BestDrawdown
)
CheckedPayout = Annotated[AnyPayout, check(by_kind(*AnyPayout.__args__))]
