"""What a plan's members are expected to earn, pay and be paid, as a fund sees it."""

from dataclasses import dataclass

from pensionsim.base.schedule import Floats


@dataclass(frozen=True)
class RisingPensions:
    """The pensions that have one yearly increase: a row for each year, a column for each start.

    Attributes
    ----------
    payments : array
        What is paid in the year.
    values : array
        The value, at the start of the year, of what is paid from then on.
    """

    increase: float
    payments: Floats
    values: Floats


@dataclass(frozen=True, kw_only=True)
class PlanFlows:
    """Today's members and their successors, with every increase granted.

    The arrays have an entry for each year from today, the year after the last return included.

    Attributes
    ----------
    interest : float
        The valuation rate, annual effective.
    pay_time, pension_time : float
        When pay and pensions fall within the year, from 0 to 1. Lump sums fall at its end.
    actives : array
        After the year's entrants have joined, and before its retirements.
    covered_payroll : array
        The part of `payroll` that earns a benefit from the fund.
    normal_cost : array
        At the start of the year, and gross of `member_contributions`.
    account_contributions : array
        What the employer pays into accounts outside the fund, less what is forfeited.
    """

    interest: float
    pay_time: float
    pension_time: float
    actives: Floats
    entrants: Floats
    payroll: Floats
    covered_payroll: Floats
    member_contributions: Floats
    normal_cost: Floats
    pensions: Floats
    lump_sums: Floats
    liability: Floats
    account_contributions: Floats
    rising: tuple[RisingPensions, ...] = ()
