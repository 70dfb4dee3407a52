"""Plans that promise a benefit by a formula in pay."""

from typing import Annotated, Literal, TypeAlias

from pensionsim.base.errors import InputError
from pensionsim.base.fields import (
    Money,
    Number,
    Positive,
    Rate,
    Share,
    Speed,
    Whole,
    Years,
    check,
    or_table,
)
from pensionsim.base.forms import accepts
from pensionsim.base.schedule import Schedule, varying
from pensionsim.base.values import Value
from pensionsim.inputs.assumptions.inflation import Revaluation, YearlyIncrease
from pensionsim.inputs.plans.exit_rules import (
    Clauses,
    DeathBenefit,
    DisabilityBenefit,
    EarlyReduction,
)

_REPLACEMENT = Number(0, 2, percent=True)
_RETAINED = Number(0, 1, exclude=(0,), percent=True)


class BoughtPension(Value):
    """The employer's pension, plus the pension that the member's contributions pay for.

    Parameters
    ----------
    employer_replacement_rate : float
        The pension that the employer pays for, as a share of final pay.
    member_contribution_rate : float
        The share of pay that the member contributes. It earns no interest.
    """

    employer_replacement_rate: Annotated[float, check(_REPLACEMENT)]
    member_contribution_rate: Share


_ACCRUAL = varying(Number(0, 0.5, percent=True))


@accepts(_ACCRUAL)
def _accrual_rate(given: object) -> object:
    rate = _ACCRUAL(given)
    if isinstance(rate, Schedule) and "age" in rate.form:
        raise InputError("may be graded by service, and not by age")
    return rate


class DefinedBenefit(EarlyReduction):
    """The rules shared by plans that pay a pension of accrual rate x service x pensionable pay.

    Parameters
    ----------
    accrual_rate : float or Schedule, optional
        The pension for each year of service, as a share of pensionable pay. With a schedule by
        service, each year earns the rate for that year.
    replacement_rate : float or BoughtPension, optional
        Shorthand for the accrual rate that gives this pension from hire to retirement.
    retained_on_move : float or Schedule, optional
        The share of the whole pension that survives each job move. Without it, each spell of
        employment earns its own pension on its leaving pay.
    vesting_years : float, default 0
        A leaver with less service than this gets no pension.
    max_service : float, optional
        Service beyond this earns nothing.
    max_pay : float, optional
        Pay above this amount a year is not pensionable.
    max_pay_indexation : float, "inflation" or InflationLink, default 0
        The increase of that amount on each birthday.
    revaluation : float, "inflation" or InflationLink, default 0
        The yearly growth of a deferred pension until retirement, annual effective.
    indexation : float, "inflation" or InflationLink, optional
        The yearly growth of the pension in payment, annual effective; by default the annuity's.
    normal_retirement_age : float, optional
        The age from which the pension is not reduced.
    early_reduction : float or Schedule, default 0
        The share of the pension lost for each year that it starts before the normal age. With a
        schedule by age, each such year costs the rate at that age.
    min_pension : float, default 0
        The least that a pension is when it starts, as an amount a year. It is not indexed, and
        gives nothing to a member who has no pension at all.
    member_contribution_rate : float, default 0
        The share of pay that the member pays towards the cost. It buys no extra pension, and is
        refunded to a leaver who has not vested.
    refund_interest : float, optional
        What those contributions earn, annual effective. With it a refund is paid on leaving, and
        without it at retirement.
    eligibility : list of dict, optional
        The ways to become eligible to retire, each with its own reduction; see `Clause`. Without
        any, members retire only at their retirement age, and that always vests.
    on_death : dict, optional
        The `spouse_share` and `refund_multiple` on death in service; without it nothing is paid.
    on_disability : dict, optional
        The `service` that qualifies for the accrued pension at once; without it, a member who
        becomes disabled is an ordinary leaver.
    """

    accrual_rate: Annotated[float | Schedule, check(_accrual_rate)] | None = None
    replacement_rate: (
        Annotated[float | BoughtPension, check(or_table(_REPLACEMENT, BoughtPension))] | None
    ) = None
    retained_on_move: Annotated[float | Schedule, check(varying(_RETAINED))] | None = None
    vesting_years: Years = 0.0
    max_service: Years | None = None
    max_pay: Positive | None = None
    max_pay_indexation: YearlyIncrease = 0.0
    revaluation: Revaluation = 0.0
    indexation: YearlyIncrease | None = None
    min_pension: Money = 0.0
    member_contribution_rate: Share = 0.0
    refund_interest: Rate | None = None
    eligibility: Clauses = ()
    on_death: DeathBenefit | None = None
    on_disability: DisabilityBenefit | None = None

    def _check(self) -> None:
        self._one_of("accrual_rate", "replacement_rate", required=False)
        super()._check()
        if self.max_pay_indexation and self.max_pay is None:
            raise InputError("applies only with max_pay", "max_pay_indexation")
        if self.eligibility and self.early_reduction:
            raise InputError(
                "belongs in the eligibility clause that it applies to", "early_reduction"
            )


class FinalSalary(DefinedBenefit):
    """A pension on pay at leaving. See `DefinedBenefit` for the parameters."""

    kind: Literal["final_salary"] = "final_salary"


class FinalAverage(DefinedBenefit):
    """A pension on average pay over the last years. See `DefinedBenefit` for the other rules.

    Parameters
    ----------
    average_years : int
        The number of years averaged. Years before today are cast back from current pay.
    short_service : {"cast_back", "years_worked"}, default "cast_back"
        For a member who has worked fewer years than that: whether pay is cast back to before
        hire, or only the years with the employer are averaged.
    """

    kind: Literal["final_average"] = "final_average"
    average_years: Annotated[int, check(Whole(1, 60))]
    short_service: Literal["cast_back", "years_worked"] = "cast_back"


class CareerAverage(DefinedBenefit):
    """A pension on average pay over all service. See `DefinedBenefit` for the other rules.

    Parameters
    ----------
    pay_revaluation : float, "inflation" or InflationLink, default 0
        The yearly growth, annual effective, of past pay while the member is in service.
    """

    kind: Literal["career_average"] = "career_average"
    pay_revaluation: YearlyIncrease = 0.0


PensionPlan: TypeAlias = FinalSalary | FinalAverage | CareerAverage


class WeightedAverage(Value):
    """A lump sum that is a multiple of an exponentially weighted average of pay.

    Parameters
    ----------
    multiple : float
        The lump sum for each unit of average pay.
    averaging_rate : float
        The yearly speed at which the average, which is 0 at hire, moves towards current pay.
    """

    kind: Literal["weighted_average"] = "weighted_average"
    multiple: Annotated[float, check(Number(0, 1000))]
    averaging_rate: Speed
