"""A plan's rules on when a member may retire, and on death and disability in service."""

from collections.abc import Mapping
from typing import Annotated, Any

from pensionsim.base.errors import InputError
from pensionsim.base.fields import SHARE, Age, Number, Share, Years, check, section
from pensionsim.base.forms import accepts, one_or_list
from pensionsim.base.schedule import Schedule, varying
from pensionsim.base.values import Value
from pensionsim.inputs.assumptions.banded import BandedTable, by_age_and_service

_MOST_CLAUSES = 32


class EarlyReduction(Value):
    """What a pension loses by starting before a normal age."""

    normal_retirement_age: Age | None = None
    early_reduction: Annotated[float | Schedule, check(varying(SHARE))] = 0.0

    def _check(self) -> None:
        if self.early_reduction and self.normal_retirement_age is None:
            raise InputError("is required with early_reduction", "normal_retirement_age")
        if isinstance(self.early_reduction, Schedule) and "service" in self.early_reduction.form:
            raise InputError("may vary with age, and not with service", "early_reduction")


class Clause(EarlyReduction):
    """One way to become eligible to retire, and the share of the pension that it gives.

    Parameters
    ----------
    age, service, points : float, default 0
        The least age, service, and sum of the two.
    factor : float, Schedule or data file, optional
        The share of the accrued pension that is paid, by the age at which it starts and by service.
    normal_retirement_age : float, optional
        The age from which the pension is not reduced.
    early_reduction : float or Schedule, default 0
        Instead of `factor`: the share that is lost for each year short of the normal age.
    """

    age: Age = 0.0
    service: Years = 0.0
    points: Annotated[float, check(Number(0, 200))] = 0.0
    factor: Annotated[float | Schedule | BandedTable, check(by_age_and_service(SHARE))] | None = (
        None
    )

    def _check(self) -> None:
        super()._check()
        if self.factor is not None and self.early_reduction:
            raise InputError("give factor or early_reduction, not both", "early_reduction")
        if not (self.age or self.service or self.points):
            raise InputError("needs a least age, service or points, or anyone could retire")


@accepts(*one_or_list(Clause))
def _clauses(given: Any) -> tuple[Clause, ...]:
    listed = [given] if isinstance(given, Mapping | Clause) else given
    if not isinstance(listed, list | tuple) or len(listed) > _MOST_CLAUSES:
        raise InputError(
            f"must be a list of at most {_MOST_CLAUSES} clauses, such as "
            f"[{{ age = 65, service = 5 }}], got {given!r}"
        )
    clauses = []
    for number, each in enumerate(listed, 1):
        try:
            clauses.append(section(Clause)(each))
        except InputError as error:
            raise InputError(f"clause {number}: {error}") from None
    return tuple(clauses)


Clauses = Annotated[tuple[Clause, ...], check(_clauses)]


class DeathBenefit(Value):
    """What is paid when a member dies in service.

    Parameters
    ----------
    spouse_share : float, optional
        The share of a vested member's accrued pension that a spouse gets at once, for life.
    refund_multiple : float, default 1
        Whoever leaves no such pension gets this multiple of their own contributions.
    """

    spouse_share: Share | None = None
    refund_multiple: Annotated[float, check(Number(0, 20))] = 1.0


class DisabilityBenefit(Value):
    """The accrued pension, unreduced and at once, for a member who becomes disabled.

    Parameters
    ----------
    service : float, default 0
        The service that qualifies. Rates of disability do not apply before it.
    """

    service: Years = 0.0
